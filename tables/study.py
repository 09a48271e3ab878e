"""What the scripts share: keys, the quick mode, and writing CSV files."""

import csv
import itertools
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import jaxtail

Row = dict[str, Any]
Rows = Iterator[Row]


class Study:
    """The state of one table's run. Keys count up from 1 in the order that they are asked for."""

    def __init__(self, quick: bool) -> None:
        self.quick = quick
        self._keys = itertools.count(1)

    def key(self) -> int:
        return next(self._keys)

    def skip_keys(self, count: int) -> None:
        """Pass over keys that a method was adjusted on, so that it is measured on fresh ones."""
        self._keys = itertools.islice(self._keys, count, None)

    def draws(self, count: int, quick: int = 200) -> int:
        return min(count, quick) if self.quick else count

    def some(self, settings: Iterable[Any]) -> list[Any]:
        """All of the settings, or in quick mode the first."""
        return list(settings)[: 1 if self.quick else None]

    def write(self, table: Callable[["Study"], Rows], path: Path) -> int:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*replicates failed")  # the tables count them
            warnings.filterwarnings("ignore", ".*ties to bias")  # some measure that bias
            rows = [{name: cell(value) for name, value in row.items()} for row in table(self)]
        with path.open("w", newline="") as file:
            writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)
        return len(rows)


def cell(value: Any) -> Any:
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else f"{value:.4g}"
    return value


def rate(events: np.ndarray, name: str = "rate") -> Row:
    """The share of events, with its binomial error."""
    share = np.mean(events) if len(events) else np.nan
    return {name: share, f"{name}_error": np.sqrt(share * (1 - share) / max(len(events), 1))}


def rejections(pvalues: np.ndarray, name: str) -> Row:
    """The share that a test at 5% rejects, of the samples that it does not decline."""
    return rate(pvalues[~np.isnan(pvalues)] <= 0.05, name)


def coverage(interval: Any, truth: Any, name: str) -> Row:
    """The share of the intervals that hold the truth, of those that were not declined."""
    low, high = (np.zeros(0),) * 2 if interval is None else interval
    truth = 0 if interval is None else truth
    return rate(((low <= truth) & (truth <= high))[~np.isnan(low)], name)


def samples(study: Study, law: Any, n: int, count: int, top: int | None = None) -> np.ndarray:
    """Simulated samples of ``n`` as rows: whole and in time order, or just the ``top`` values."""
    statistic = (lambda tail: tail.values) if top else jaxtail.on_series(lambda series: series)
    run = {"n_draws": study.draws(count), "key": study.key()}
    return jaxtail.monte_carlo(law, statistic, n=n, k=top, **run).replicates

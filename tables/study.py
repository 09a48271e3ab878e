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
_SETTINGS = ("law", "statistic", "n", "k")
_FIGURES = ("rejection_rate", "coverage", "rmse")


class Study:
    """The state of one table's run. Keys count up from 1 in the order that they are asked for.

    ``first_cell`` cuts a grid down to what its first row needs.
    """

    def __init__(self, quick: bool, first_cell: bool = False) -> None:
        self.quick = quick
        self.first_cell = first_cell or quick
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

    def run(self, laws: Any, statistics: Any, draws: int, **grid: Any) -> jaxtail.Study:
        """`jaxtail.study`, with this table's next key."""
        if self.first_cell:
            laws, statistics = _first(laws), _first(statistics)
            grid |= {name: _first(grid[name]) for name in ("n", "k") if name in grid}
        return jaxtail.study(laws, statistics, n_draws=self.draws(draws), key=self.key(), **grid)

    def grid(self, laws: Any, statistics: Any, draws: int, **grid: Any) -> Rows:
        """The rows of `run`. An answer named ``"row: column"`` gives its figure to that column."""
        found = self.run(laws, statistics, draws, **grid)
        rows: dict[tuple[Any, ...], Row] = {}
        for own in found.to_frame().to_dict("records"):
            own["statistic"], _, column = own["statistic"].rpartition(": ")
            setting = {name: own[name] for name in _SETTINGS if own[name] not in ("", None)}
            first = setting | {"declined": own["n_failed"] / found.n_draws}
            row = rows.setdefault(tuple(setting.values()), first)
            known = (name for name in _FIGURES if not np.isnan(own.get(name, np.nan)))
            figure = next(known, None)
            row[column] = own.get(figure, np.nan)
            row[f"{column}_error"] = own.get(f"{figure}_error", np.nan)
        yield from rows.values()

    def write(self, table: Callable[["Study"], Rows], path: Path) -> int:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*replicates failed")  # the tables count them
            warnings.filterwarnings("ignore", ".*ties to (bias|distort)")  # some measure that
            rows = [{name: cell(value) for name, value in row.items()} for row in table(self)]
        with path.open("w", newline="") as file:
            writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)
        return len(rows)


def _first(items: Any) -> Any:
    if isinstance(items, dict):
        name, item = next(iter(items.items()))
        return {name: item[:1] if isinstance(item, tuple) else item}
    return items[:1] if isinstance(items, list | tuple) else items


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

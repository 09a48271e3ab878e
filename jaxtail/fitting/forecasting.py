"""Running a forecast's kernel on every window, through the engine."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxtail.aliases import Tree
from jaxtail.core.forecasts import (
    Filter,
    Filtered,
    HurriedFiltered,
    Risk,
    hurried_risk_in_units,
    risk_in_units,
)
from jaxtail.core.garch import Parameters
from jaxtail.core.garch_search import STRIDE, Peak, Search
from jaxtail.core.paths import Simulated
from jaxtail.core.windows import Cuts, Scaling, tails_of_windows, windows_to_filter
from jaxtail.data.tails import Tails
from jaxtail.data.windows import Windows
from jaxtail.engine.batches import batch_size
from jaxtail.engine.options import Run
from jaxtail.engine.padding import padded_size
from jaxtail.engine.replicates import InStream, seed_words
from jaxtail.engine.resident import take
from jaxtail.engine.rows import map_rows

_MANY = 2**20
_FEWEST_TO_STRIDE = 512
_FULL_BATCH = 4096  # so many rows take the same program as any more would on a CPU


def _numbers(some: slice) -> np.ndarray:
    return np.arange(some.start, some.stop)


def unfiltered(windows: Windows, cuts: Cuts, most: int, p: np.ndarray, run: Run) -> Risk:
    """The risk of each window's own values, of which a tail has at most ``most``."""
    size = padded_size(most, _MANY)

    def on_the_host(some: np.ndarray) -> tuple[Tree, ...]:
        sample = windows.as_sample(some)
        k, threshold = map(np.asarray, cuts.of(windows.series(some), sample.n))
        if np.isnan(threshold[0]):
            tails = Tails.of_top(sample, sample.series, k)
        else:
            tails = Tails.above(sample, sample.series, threshold)
        units = tails.units(run.dtype, centre=True)
        return tails.padded(size, units), units.origin, units.unit

    load = windows.loader(on_the_host, tails_of_windows, (size, run.dtype), cuts, may_decline=True)
    return map_rows(
        risk_in_units,
        lambda some: load(_numbers(some)),
        len(windows.n),
        run=run,
        cost=max(size, windows.shape.longest // 4),
        shared=(p.astype(run.dtype),),
        hurried=hurried_risk_in_units,
    )


class Volatility(NamedTuple):
    """A filter: what ``search`` finds, or else one of ``fixed`` parameters.

    It works about each window's own mean if ``centred``, and otherwise about zero. It skips runs of
    ``halt`` or more equal values, unless that is 0.
    """

    search: Search | None = None
    fixed: Parameters | None = None
    centred: bool = False
    halt: int = 0


@dataclass(frozen=True)
class Filtering:
    """The windows of a series under a filter. A tail of residuals has at most ``most`` values."""

    windows: Windows
    cuts: Cuts
    most: int
    volatility: Volatility
    p: np.ndarray
    run: Run

    @property
    def _size(self) -> int:
        return padded_size(self.windows.shape.longest + 1, _MANY)

    @property
    def _depth(self) -> int:
        return min(padded_size(self.most, _MANY), self._size - 1)

    def _loader(self) -> Callable[[np.ndarray], Tree]:
        windows = self.windows
        scaling = Scaling(self._size, self.run.dtype, self.volatility.centred, self.volatility.halt)

        def on_the_host(some: np.ndarray) -> Tree:
            return scaling(windows.cut(some), windows.n[some], self.cuts, windows.series(some))

        return windows.loader(on_the_host, windows_to_filter, (scaling,), self.cuts)

    def _of_some(
        self, picks: np.ndarray, given: Callable[[np.ndarray], Peak], batch: int | None = None
    ) -> tuple[Risk, Filter]:
        load, search = self._loader(), self.volatility.search
        return map_rows(
            Filtered(search, self._depth),
            lambda some: (load(picks[some]), given(picks[some])),
            len(picks),
            run=self.run,
            cost=4 * self._size,
            shared=(self.p.astype(self.run.dtype),),
            batch=batch,
            hurried=HurriedFiltered(search, self._depth) if search and search.is_thorough else None,
        )

    def one_day(self) -> tuple[Risk, Filter]:
        """The risk of each window's residuals, and its filter.

        Neighbouring windows have nearly the same fit. So in a long series a few are searched first,
        and the rest start from those, which halves their steps.
        """
        every = np.arange(len(self.windows.n))
        days = self.windows.shape.days
        search = self.volatility.search
        row = self.volatility.fixed or np.full(len(Parameters()), np.nan)

        def alike(picks: np.ndarray) -> Peak:
            rows = np.tile(np.asarray(row, np.float64), (len(picks), 1))
            return Peak(rows, np.zeros(len(picks), self.run.dtype))

        if search is None or not search.is_thorough or days < _FEWEST_TO_STRIDE:
            return self._of_some(every, alike)
        is_early = every % days % STRIDE == 0
        like = max(int(is_early.sum()), min(len(every), _FULL_BATCH))
        early = self._of_some(every[is_early], alike, batch_size(self.run, like, 4 * self._size))
        latest = np.cumsum(is_early) - 1  # never a later one, so that nothing looks ahead
        hints = Peak(early[1].parameters, np.asarray(early[1].lead))
        return self._of_some(every, lambda picks: take(hints, latest[picks]))

    def over(self, horizon: int, fitted: Filter, n_draws: int, seed: int) -> Risk:
        """The risk of the sum of ``horizon`` days, in the units of the data."""
        windows, load = self.windows, self._loader()
        streams = windows.sample.streams(np.arange(len(windows.sample.n))).astype(np.uint32)
        beyond = min(int(self.p.max() * (n_draws + 1)) + 1, n_draws)

        def rows(some: slice) -> tuple[Tree, ...]:
            picks = _numbers(some)
            series, day = np.divmod(picks, windows.shape.days)
            return (load(picks), fitted.parameters[some], day.astype(np.uint32)), streams[series]

        return map_rows(
            InStream(Simulated(self._depth, n_draws, beyond)),
            rows,
            len(windows.n),
            run=self.run,
            cost=self._size + n_draws,
            shared=(self.p.astype(self.run.dtype), np.int32(horizon), seed_words(seed)),
        )

"""What a point process is fitted to: the exceedances, and then the thresholds that they passed."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from jaxtail.aliases import Tree
from jaxtail.core import Status
from jaxtail.core.models.gev_kernel import FEWEST_MAXIMA
from jaxtail.core.models.observations import Observations
from jaxtail.data.exceedances import Exceedances
from jaxtail.engine.options import Run
from jaxtail.fitting.cases import Cases
from jaxtail.fitting.problems import are_collinear
from jaxtail.fitting.scaling import Scaling
from jaxtail.results.base import first_status


@dataclass(frozen=True, eq=False, kw_only=True)
class PointCases(Cases):
    """Its blocks are periods of ``per_period`` values, of which ``periods_a_year`` make a year.

    Both have an entry for each series. Times that share their covariates and their threshold are
    one case, so a process with neither has a single one.
    """

    exceedances: Exceedances
    per_period: np.ndarray
    periods_a_year: np.ndarray

    @functools.cached_property
    def _groups(self) -> tuple[np.ndarray, np.ndarray]:
        """A time in each group of like ones, and the group of every time."""
        threshold, length = self.exceedances.threshold, self.sample.length
        if not (self.design.slopes or threshold.shape[1] > 1):
            return np.zeros(1, np.int64), np.zeros(length, np.int64)
        levels = np.unique(np.nan_to_num(threshold), axis=0) if threshold.shape[1] > 1 else ()
        columns = np.vstack([self._matrix, *levels])
        _, first, group = np.unique(columns, axis=1, return_index=True, return_inverse=True)
        return first, group.ravel()

    @property
    def _room(self) -> int:
        return self.exceedances.places.shape[1]

    @functools.cached_property
    def width(self) -> int:
        return self._room + len(self._groups[0])

    @property
    def are_blocks(self) -> bool:
        return False

    @property
    def why_not_simulated(self) -> str:
        return "a point process is not drawn from"

    @property
    def blocks_a_year(self) -> np.ndarray:
        return self.periods_a_year[self.tails.series]

    @property
    def own_fields(self) -> dict[str, Tree]:
        levels, shape = self.sample.sign * self.exceedances.threshold, self.tails.k.shape
        levels = levels.reshape(shape + levels.shape[1:] * (levels.shape[1] > 1))
        own = {"threshold": levels, "k": self.count, "per_period": self.per_period.reshape(shape)}
        return super().own_fields | own

    @functools.cached_property
    def scaling(self) -> Scaling:
        spread = self.exceedances.medians[self.tails.series] / math.log(2)
        spread = np.where(spread > 0, spread, 1)
        return Scaling(self.tails.threshold, spread, spread, np.zeros(spread.shape, bool))

    @functools.cached_property
    def problem(self) -> np.ndarray:
        is_flat = self.tails.maximum == self.sample.ends[1, self.tails.series]
        return first_status(
            (is_flat & (self.tails.n > FEWEST_MAXIMA), Status.CONSTANT_TAIL),
            (self.count < FEWEST_MAXIMA + len(self.design.slopes), Status.TOO_FEW),
            (self.exceedances.are_constant[self.tails.series], Status.CONSTANT_TAIL),
            (are_collinear(self), Status.COLLINEAR),
        )

    def times(self, rows: np.ndarray) -> np.ndarray:
        first = self._groups[0]
        places = self.exceedances.places[self.tails.series[rows]]
        return np.concatenate([places, np.broadcast_to(first, (len(rows), len(first)))], axis=1)

    def _exposure(self, rows: np.ndarray) -> np.ndarray:
        """How many periods each group of times was observed for."""
        first, group = self._groups
        series = self.tails.series[rows]
        counts = self.sample.n[series, None]
        if len(first) > 1:
            present = ~np.isnan(self.sample.values[series])
            counts = np.array([np.bincount(group, own, len(first)) for own in present])
        return np.nan_to_num(counts / self.per_period[series, None])

    def values(self, rows: np.ndarray) -> np.ndarray:
        found, series = self.exceedances, self.tails.series[rows]
        threshold = found.threshold[:, self._groups[0] % found.threshold.shape[1]][series]
        threshold = np.where(self._exposure(rows) > 0, threshold, np.nan)
        origin, unit = (part[rows, None] for part in self.scaling[:2])
        peaks = found.levels[series] - origin + found.excesses[series]
        return (np.concatenate([peaks, threshold - origin], axis=1) / unit)[:, None]

    def observations(self, rows: np.ndarray, size: int, dtype: DTypeLike) -> Observations:
        exposure = np.pad(self._exposure(rows), ((0, 0), (self._room, size - self.width)))
        return self._padded_observations(rows, size, dtype)._replace(
            exposure=exposure.astype(dtype)
        )

    def by_time(self, variates: np.ndarray) -> np.ndarray:
        """An exceedance's Gumbel variate passes that of its threshold by a unit exponential."""
        found = np.full((len(variates), self.sample.length), np.nan)
        fit, case = np.nonzero(np.arange(self._room) < self.count[:, None])
        times = self.exceedances.places[self.tails.series[fit], case]
        found[fit, times] = variates[fit, case] - variates[fit, self._room + self._groups[1][times]]
        return found

    def settled(self, run: Run) -> Run:
        """The rate is the sum of many small chances, which float32 blurs."""
        return run.in_float64()

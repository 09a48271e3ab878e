"""Maxima or excesses with their covariates, standardised, and running a kernel on each series."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import jax
import numpy as np
from numpy.typing import DTypeLike

from jaxtail.aliases import Data, Tree
from jaxtail.core import Status
from jaxtail.core.order import in_units
from jaxtail.core.regression.families import EXCESSES, LOCATION, MAXIMA, SCALE, SHAPE, Family
from jaxtail.core.regression.likelihood import Observations, Structure
from jaxtail.core.regression.maxima import FEWEST_MAXIMA, LOCATION_QUANTILES, SPAN, observations_of
from jaxtail.data.design import Design
from jaxtail.data.maxima import Maxima
from jaxtail.data.sample import Sample
from jaxtail.engine.compiling import Effort
from jaxtail.engine.options import Run
from jaxtail.engine.padding import padded_size
from jaxtail.engine.rows import map_rows
from jaxtail.results.base import first_status

_WORKING_MEMORY = 8  # of a kernel, in copies of its values
_MOST_ALONE = 64  # rows; more repay a batched program
_MANY = 2**20
_FINEST = 1e-4


@dataclass(frozen=True, eq=False)
class Cases:
    """What a likelihood reads. Arrays run over the series first.

    ``values`` are by rank and case, less ``origin`` and over ``unit``; absent ones are NaN.
    ``places`` say at which time each case occurred. ``threshold`` has one column, or one a time.
    """

    family: Family
    sample: Sample
    design: Design
    standardised: np.ndarray | None
    """The ``values``, or None if they are the sample's own, which then stay where they are."""
    places: np.ndarray
    censored: np.ndarray
    origin: np.ndarray
    unit: np.ndarray
    problem: np.ndarray
    threshold: np.ndarray | None = None
    given_xi: float = np.nan
    resolution: np.ndarray | None = None
    """Standardised, and never so fine that an interval's chance is lost in rounding."""

    @property
    def structure(self) -> Structure:
        return Structure(self.family, self.design.roles)

    @functools.cached_property
    def values(self) -> np.ndarray:
        if self.standardised is not None:
            return self.standardised
        return in_units(self.sample.values, self.origin, self.unit, np.dtype(float))[:, None]

    @property
    def depth(self) -> int:
        """How many ranks each case has."""
        return self.censored.shape[1]

    @functools.cached_property
    def count(self) -> np.ndarray:
        """How many blocks or exceedances each series has."""
        if self.standardised is None:
            return self.sample.n
        return np.count_nonzero(~np.isnan(self.values[:, 0]), axis=1)

    @functools.cached_property
    def n_values(self) -> np.ndarray:
        if self.depth == 1:
            return self.count
        return np.count_nonzero(~np.isnan(self.values), axis=(1, 2))

    @property
    def n_coefficients(self) -> int:
        """How many are fitted, with those of any rate."""
        return self.design.size - (not self.family.of_maxima) - (not np.isnan(self.given_xi))

    @property
    def threshold_varies(self) -> bool:
        return self.threshold is not None and self.threshold.shape[1] > 1

    @functools.cached_property
    def _matrix(self) -> np.ndarray:
        return self.design.matrix(LOCATION, SCALE, SHAPE)

    @property
    def log_units(self) -> np.ndarray:
        """What standardising adds to the log-likelihood."""
        n_uncapped = self.n_values
        if self.sample.censored is not None:
            n_uncapped = n_uncapped - np.count_nonzero(self.censored, axis=(1, 2))
        if self.resolution is None or self.sample.resolution is None:
            return n_uncapped * np.log(self.unit)
        return n_uncapped * np.log(self.resolution * self.unit / self.sample.resolution)

    def parameters(self, coefficients: np.ndarray) -> np.ndarray:
        """The standardised ``mu``, ``sigma`` and ``xi`` on a first axis, by series and case."""
        found = np.zeros((3, *np.broadcast_shapes(coefficients[:, :1].shape, self.places.shape)))
        found += coefficients.T[:3, :, None]
        for slope, role in enumerate(self.design.roles):
            found[role] += coefficients[:, 3 + slope, None] * self._matrix[slope, self.places]
        found[SCALE] = np.exp(found[SCALE])
        return found

    def size_for(self, repeats: int = _MANY) -> int:
        return padded_size(self.places.shape[1], repeats * self.depth * _WORKING_MEMORY)

    def cost(self, size: int) -> int:
        return size * self.depth * _WORKING_MEMORY

    def observations(self, series: np.ndarray, size: int, dtype: DTypeLike) -> Tree:
        """Those of some series, padded, as rows for the engine."""
        if self.standardised is None:
            return self.sample.rows.table.cut(
                observations_of,
                series,
                np.where(self.problem[series] == 0, self.origin[series], np.nan),
                self.unit[series],
                static=(size, np.dtype(dtype)),
                shared=(self._matrix, np.float64(self.given_xi)),
            )

        def padded(array: np.ndarray, filler: Data, kind: DTypeLike) -> np.ndarray:
            whole = np.full((*array.shape[:-1], size), filler, kind)
            with np.errstate(over="ignore"):  # overflow becomes a status in the kernel
                whole[..., : array.shape[-1]] = array
            return whole

        values = np.where(self.problem[series, None, None] == 0, self.values[series], np.nan)
        return Observations(
            values=padded(values, np.nan, dtype),
            censored=padded(self.censored[series], False, bool),
            design=padded(self._matrix[:, self.places[series]].swapaxes(0, 1), 0, dtype),
            given_xi=np.full(len(series), self.given_xi, dtype),
            resolution=None if self.resolution is None else self.resolution[series].astype(dtype),
        )

    def apply(
        self,
        kernel: Callable[..., Tree],
        series: np.ndarray,
        load: Callable[[slice], tuple[Tree, ...]] = lambda _: (),
        *,
        run: Run,
        alone: bool = False,
        effort: Effort | None = None,
        hurried: Callable[..., Tree] | None = None,
    ) -> Tree:
        """``kernel(observations, *arguments)`` for some series; ``load`` gives the arguments."""
        run = run.for_work(len(series) * self.cost(self.size_for()))
        is_few = len(series) <= _MOST_ALONE and run.plan.few_rows > 0
        alone = (alone or is_few) and not run.batch
        size = self.size_for(1 if alone else _MANY)
        return map_rows(
            kernel,
            lambda rows: (self.observations(series[rows], size, run.dtype), *load(rows)),
            len(series),
            run=run,
            cost=self.cost(size),
            batch=1 if alone else None,
            effort=None if alone else effort,
            hurried=hurried,
        )


def rows_of(*arrays: Tree) -> Callable[[slice], tuple[Tree, ...]]:
    """The ``load`` of arguments that are at hand."""
    return lambda rows: jax.tree.map(lambda array: array[rows], arrays)


def _collinear(design: Design, places: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Where the times that a series is fitted at do not tell its coefficients apart."""
    found = np.zeros(len(places), bool)
    partial = np.flatnonzero(present.sum(axis=1) < design.length)
    for role in set(design.roles):
        matrix = np.vstack([np.ones(design.length), design.matrix(role)])
        rows = matrix[:, places[partial]].swapaxes(0, 1) * present[partial, None]
        found[partial] |= np.linalg.eigvalsh(rows @ rows.swapaxes(1, 2))[:, 0] < 1e-9
    return found


def cases_of_maxima(sample: Maxima, design: Design, given_xi: float) -> Cases:
    n = sample.n
    ranks = [*((share * n).astype(int) for share in LOCATION_QUANTILES), (n - 1) // 2]
    low, origin, high, middle = sample.at(np.arange(len(n)), np.maximum(n - 1 - ranks, 0))
    most, least = sample.ends
    spread = np.where(high > low, high - low, most - least)
    places = np.broadcast_to(np.arange(design.length), (len(n), design.length))
    may_be_collinear = design.roles and sample.rows.has_gaps
    problem = first_status(
        (n < FEWEST_MAXIMA + len(design.roles), Status.TOO_FEW),
        (spread == 0, Status.CONSTANT_TAIL),
        (middle == least, Status.PILED),
        (
            _collinear(design, places, ~np.isnan(sample.values)) if may_be_collinear else False,
            Status.COLLINEAR,
        ),
    )
    unit = np.where(spread > 0, spread / SPAN, 1)
    largest = sample.largest
    return Cases(
        family=MAXIMA,
        sample=sample,
        design=design,
        standardised=None
        if largest is None
        else (largest - origin[:, None, None]) / unit[:, None, None],
        places=places,
        censored=np.broadcast_to(False, (len(n), sample.depth, design.length)),
        origin=origin,
        unit=unit,
        problem=problem,
        given_xi=given_xi,
    )


def cases_of_excesses(
    sample: Sample, design: Design, threshold: np.ndarray, exceeds: np.ndarray
) -> Cases:
    """``exceeds`` has the shape of the sample's values."""
    count = np.count_nonzero(exceeds, axis=1)
    series, times = np.nonzero(exceeds)
    present = np.arange(max(count.max(), 1)) < count[:, None]
    places = np.zeros(present.shape, np.int64)
    places[present] = times
    excesses = np.full(present.shape, np.nan)
    levels = np.broadcast_to(threshold, exceeds.shape)
    excesses[present] = sample.values[series, times] - levels[series, times]
    capped = np.zeros(present.shape, bool)
    if sample.censored is not None:
        capped[present] = sample.censored[series, times]
    ascending = np.sort(excesses)
    rows = np.arange(len(count))
    problem = first_status(
        (count - capped.sum(axis=1) < 3 + len(design.roles), Status.TOO_FEW),
        (ascending[:, 0] == ascending[rows, count - 1], Status.CONSTANT_TAIL),
        (_collinear(design, places, present), Status.COLLINEAR),
    )
    unit = np.where(count > 0, ascending[rows, count // 2 % ascending.shape[1]] / np.log(2), 1)
    unit = np.where(unit > 0, unit, 1)
    step = sample.resolution
    return Cases(
        family=EXCESSES,
        sample=sample,
        design=design,
        standardised=(excesses / unit[:, None])[:, None],
        places=places,
        censored=capped[:, None],
        origin=np.fmin.reduce(threshold, axis=1),
        unit=unit,
        problem=problem,
        threshold=threshold,
        resolution=None if step is None else np.maximum(step / unit, _FINEST),
    )

"""What a model is fitted to: excesses or maxima, with their covariates, flags and steps.

Kernels see standardised values, so that a solver's steps and tolerances suit any units.
"""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import jax
import numpy as np
from numpy.typing import DTypeLike

from jaxtail.aliases import Output, Tree
from jaxtail.core import Model
from jaxtail.core.models.likelihood import Structure
from jaxtail.core.models.observations import Observations, rows_of_a_table
from jaxtail.data.design import Design
from jaxtail.data.exceedances import Exceedances
from jaxtail.data.history import Historical
from jaxtail.data.inexact import is_inexact
from jaxtail.data.rounding import at_interval_edges
from jaxtail.data.sample import Sample, as_a_count
from jaxtail.data.tails import MOST_ALONE, Tails
from jaxtail.data.volumes import Volumes
from jaxtail.engine.compiling import Effort
from jaxtail.engine.options import Run
from jaxtail.engine.padding import padded_size
from jaxtail.engine.rows import map_rows
from jaxtail.fitting import problems
from jaxtail.fitting.scaling import Scaling, scaling_of
from jaxtail.fitting.weighing import Weight, weight_of

_WORKING_MEMORY = 8  # of a kernel, in copies of its values
_MANY = 2**20
_FINEST = 1e-4  # of a unit; the chance of a finer interval would be lost in rounding


@dataclass(frozen=True, eq=False)
class Cases:
    """``tails`` has an entry for each fit; that of maxima holds them all.

    Excesses are read by rank from the sorted sample, unless ``in_time`` has them in time order.
    The parameters in ``held`` are not fitted. ``requested`` is the tails before any rounding moved
    their thresholds. ``history`` and ``regional_skew`` have a row for each series. What reads the
    values needs the fits in one axis.
    """

    design: Design
    tails: Tails
    held: Mapping[str, float] = field(default_factory=dict)
    in_time: Exceedances | None = None
    requested: Tails | None = None
    history: Historical | None = None
    regional_skew: np.ndarray | None = None
    volumes: Volumes | None = None
    """For a list of events whose intensity varies."""
    stands_for: np.ndarray | None = None
    """For each fit, how many of the values that its rate is a share of there are to each listed."""

    @classmethod
    def of_tails(cls, model: Model, tails: Tails, held: Mapping[str, float] = {}) -> "Cases":
        if tails.sample.resolution is None:
            return cls(Design(model), tails, held)
        return cls(Design(model), at_interval_edges(tails), held, requested=tails)

    def mapped(self, function: Callable[[np.ndarray], np.ndarray]) -> "Cases":
        """With the entries picked or repeated."""
        requested = self.requested and self.requested.mapped(function)
        many = jax.tree.map(function, self.stands_for)
        tails = self.tails.mapped(function)
        cases = replace(self, tails=tails, requested=requested, stands_for=many)
        known = {name: vars(self)[name] for name in ("scaling", "problem") if name in vars(self)}
        vars(cases).update(jax.tree.map(function, known))
        return cases

    @property
    def model(self) -> Model:
        return self.design.model

    @property
    def sample(self) -> Sample:
        return self.tails.sample

    @property
    def structure(self) -> Structure:
        return Structure(self.model, self.design.slopes)

    @property
    def is_plain(self) -> bool:
        """Whether it is a tail with no covariates, short of which the sample speaks for itself."""
        return self.in_time is None and not self.model.of_maxima

    @property
    def are_blocks(self) -> bool:
        """Whether each case is a block, and not an exceedance."""
        return self.model.of_maxima

    @property
    def blocks_a_year(self) -> np.ndarray | None:
        """For each fit, where that is not for its sample to say."""
        return None

    @property
    def why_not_simulated(self) -> str:
        """Why no sample like this one can be drawn from its fit; empty if one can."""
        if self.sample.weights is not None:
            return "weighted values are not drawn from"
        return "a history is not drawn from" if self.history else ""

    @property
    def own_fields(self) -> dict[str, Tree]:
        """Those of the result of a fit to maxima that describe its data."""
        return {"r": self.depth}

    @property
    def n_at_floor(self) -> np.ndarray:
        """How many of each fit's maxima were left out, as they lie on the floor."""
        return self.sample.as_observed.n[self.tails.series] - self.tails.n

    @property
    def share_at_floor(self) -> np.ndarray:
        return self.n_at_floor / np.maximum(self.n_at_floor + self.tails.n, 1)

    @property
    def is_exact(self) -> bool:
        """Whether none of the values that are fitted is rounded, capped or reweighted."""
        sample = self.sample
        if sample.resolution is not None or sample.is_reweighted:
            return False
        return sample.censored is None or not self.n_capped.any()

    @property
    def threshold_varies(self) -> bool:
        return self.in_time is not None and self.in_time.threshold.shape[1] > 1

    @property
    def count(self) -> np.ndarray:
        """How many blocks or exceedances each fit has."""
        is_strict = self.is_plain and not self.model.tuned.logarithmic
        return self.tails.n_above if is_strict else self.tails.k

    @property
    def n_capped(self) -> np.ndarray:
        if self.in_time is None:
            return self.tails.n_censored(self.count)
        return np.count_nonzero(self.in_time.capped, axis=1)[self.tails.series]

    def by_case(self, array: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """From an array in the shape of the values, the entries of some fits' exceedances, or 0."""
        series = self.tails.series.ravel()[rows, None]
        if self.in_time is not None:
            places = self.in_time.places[series[:, 0]]
        else:
            assert self.sample.kaplan_meier is not None
            places = self.sample.kaplan_meier.order[series[:, 0], : self.width]
        is_fitted = np.arange(self.width) < self.count.ravel()[rows, None]
        return np.where(is_fitted, array[series, places], 0)

    @functools.cached_property
    def weight(self) -> Weight:
        return weight_of(self)

    @property
    def tally(self) -> np.ndarray:
        """The `count`, with any repeats."""
        return self.count if self.sample.repeats is None else as_a_count(self.weight.total)

    def truncation(self, rows: np.ndarray) -> np.ndarray | None:
        """The excess of each case's deductible, standardised as its value is; 0 if it has none."""
        if (levels := self.sample.truncation) is None:
            return None
        origin, unit = (part[rows, None] for part in self.scaling[:2])
        if self.in_time is not None:
            origin = self.in_time.levels[self.tails.series[rows]]
            unit = origin if self.model.tuned.logarithmic else unit
        is_fitted = np.arange(self.width) < self.count[rows, None]
        return np.where(is_fitted, np.fmax(self.by_case(levels, rows) - origin, 0) / unit, 0)

    @property
    def _largest(self) -> np.ndarray | None:
        return getattr(self.sample, "largest", None)

    @property
    def depth(self) -> int:
        """How many ranks each case has."""
        return 1 if self._largest is None else self._largest.shape[1]

    @property
    def n_values(self) -> np.ndarray:
        if self._largest is None:
            if self.sample.weights is not None:
                return self.weight.effective
            return self.count + (self.history.n_peaks[self.tails.series] if self.history else 0)
        return np.count_nonzero(~np.isnan(self._largest), axis=(1, 2))[self.tails.series]

    @property
    def n_coefficients(self) -> int:
        """How many are fitted, with those of any rate."""
        return len(self.design.in_own_units) - len(self.held)

    @functools.cached_property
    def scaling(self) -> Scaling:
        return scaling_of(self)

    @functools.cached_property
    def problem(self) -> np.ndarray:
        """The status of each fit whose data rule it out."""
        return problems.status_of(self)

    def to_data_units(self) -> tuple[np.ndarray, np.ndarray]:
        """The factor and the shift that take each standardised coefficient to the data's units."""
        model = self.model
        places = np.array(self.structure.places)
        origin, unit = (part[..., None] for part in self.scaling[:2])
        is_intercept = np.arange(len(places)) < len(model._predictors)
        shift = np.log(unit) * (is_intercept & (places == 1) & (not model.tuned.logarithmic))
        shift += origin * (is_intercept & (places == 0) & model.of_maxima)
        return np.where(places == 0, unit, 1), shift

    @functools.cached_property
    def _held(self) -> np.ndarray:
        """By fit, the standardised value of each predictor that is held."""
        model = self.model
        given = np.array([self.held.get(name or "", np.nan) for name in model._predictors])
        np.log(given, out=given, where=[name in model.positive for name in model._predictors])
        if self.held.keys() <= {model._roles.get("shape")}:
            return np.broadcast_to(given, (len(self.count), len(given)))
        factor, shift = (part[:, : len(given)] for part in self.to_data_units())
        return (given - shift) / factor

    @functools.cached_property
    def _resolution(self) -> np.ndarray | None:
        if (step := self.sample.resolution) is None:
            return None
        _, unit, spread, _ = self.scaling
        finest = _FINEST * spread
        if self.model.tuned.logarithmic:  # its excesses may be a tiny share of its threshold
            finest = np.minimum(finest, _FINEST * (self.tails.maximum - self.tails.threshold))
        return np.maximum(step[self.tails.series], finest) / unit

    @property
    def log_units(self) -> np.ndarray:
        """What standardising adds to the log-likelihood."""
        unit = self.scaling.unit
        if self.model.tuned.logarithmic and self.in_time is not None and self.threshold_varies:
            counts = ~np.isnan(self.in_time.excesses) & ~self.in_time.capped
            logs = np.log(self.in_time.levels, where=counts, out=0.0 * counts)
            if (weights := self.sample.weights) is not None:
                logs *= self.by_case(weights, np.arange(len(logs)))
            return np.sum(logs, axis=1)
        if (step := self.sample.resolution) is not None:
            unit = unit * self._resolution / step[self.tails.series]
        total = self.n_values if self.sample.weights is None else self.weight.total
        return (total - self.weight.capped) * np.log(unit)

    @functools.cached_property
    def width(self) -> int:
        """The most cases that a fit has room for."""
        if self.in_time is not None:
            return self.in_time.places.shape[1]
        return self.sample.length if self.model.of_maxima else max(int(self.count.max()), 1)

    def times(self, rows: np.ndarray) -> np.ndarray:
        """When each case of some fits occurred; for a plain tail, its rank."""
        if self.in_time is not None:
            return self.in_time.places[self.tails.series[rows]]
        return np.broadcast_to(np.arange(self.width), (len(rows), self.width))

    def values(self, rows: np.ndarray) -> np.ndarray:
        """Those of some fits, standardised, by fit, rank and case."""
        series = self.tails.series[rows]
        origin, unit = (part[rows, None, None] for part in self.scaling[:2])
        if self.in_time is not None:
            own = self.in_time.levels[series, None] if self.model.tuned.logarithmic else unit
            return self.in_time.excesses[series, None] / own
        if self._largest is not None:
            return (self._largest[series] - origin) / unit
        if self.model.of_maxima:
            return (self.sample.values[series, None] - origin) / unit
        is_fitted = self.times(rows) < self.count[rows, None]
        top = np.where(is_fitted, self.sample.top(series, self.width), np.nan)
        return (top[:, None] - origin) / unit

    def capped(self, rows: np.ndarray) -> np.ndarray | None:
        """Which of the `values` are only lower bounds."""
        series = self.tails.series[rows]
        if (flags := self.sample.censored) is None:
            return None
        if self.in_time is not None or self.model.of_maxima:
            return (flags if self.in_time is None else self.in_time.capped)[series, None]
        assert self.sample.kaplan_meier is not None
        return np.diff(self.sample.kaplan_meier.n_censored[series, None, : self.width + 1]) > 0

    @functools.cached_property
    def _matrix(self) -> np.ndarray:
        if not self.design.slopes:
            return np.zeros((0, self.sample.length))
        return self.design.matrix(*range(self.design.rate))

    def size_for(self, repeats: int = _MANY) -> int:
        room = self.history.peaks.shape[1] if self.history else 0
        return padded_size(self.width + room, repeats * self.depth * _WORKING_MEMORY)

    def cost(self, size: int) -> int:
        return size * self.depth * _WORKING_MEMORY

    def observations(self, rows: np.ndarray, size: int, dtype: DTypeLike) -> Observations:
        """Those of some fits, padded, as rows for the engine."""
        model, held = self.model, self._held
        is_simple = model.is_built_in and self.depth == 1 and not held.strides[0]
        is_simple &= self.history is None and self.regional_skew is None
        if not (model.of_maxima and is_simple) or is_inexact(self.sample):
            return self._padded_observations(rows, size, dtype)
        origin, unit = (part[rows] for part in self.scaling[:2])
        each = (self.tails.series[rows], origin + self._blanks(rows), unit)
        shared, static = (self._matrix, held[0]), (size, np.dtype(dtype))
        # They stay on a device.
        return self.sample.rows.table.cut(rows_of_a_table, *each, static=static, shared=shared)

    def _blanks(self, rows: np.ndarray) -> np.ndarray:
        """NaN for each fit that has a `problem`, so that a solver stops at once."""
        return np.where(self.problem[rows] == 0, 0, np.nan)

    def _padded_observations(self, rows: np.ndarray, size: int, dtype: DTypeLike) -> Observations:
        def padded(array: np.ndarray, filler: float, kind: DTypeLike) -> np.ndarray:
            whole = np.full((*array.shape[:-1], size), filler, kind)
            with np.errstate(over="ignore"):  # overflow becomes a status in the kernel
                whole[..., : array.shape[-1]] = array
            return whole

        series, values, intervals = self.tails.series[rows], self.values(rows), None
        origin, unit = (part[rows, None, None] for part in self.scaling[:2])
        if self.history is not None:  # its exact peaks are cases like the others
            values = np.append(values, (self.history.peaks[series, None] - origin) / unit, axis=-1)
            ends, count = np.split(self.history.intervals[series], [2], axis=1)
            ends = np.where(
                count > 0, (ends - origin) / unit, np.fmax.reduce(values, -1)[..., None]
            )
            intervals = np.append(ends, count, axis=1).astype(dtype)
        capped, step, skew = self.capped(rows), self._resolution, self.regional_skew
        weights, truncation = self.sample.weights, self.truncation(rows)
        if weights is not None:
            weights = self.by_case(weights, rows) / self.weight.unit[rows, None]
        return Observations(
            values=padded(values + self._blanks(rows)[:, None, None], np.nan, dtype),
            design=padded(self._matrix[:, self.times(rows)].swapaxes(0, 1), 0, dtype),
            held=self._held[rows].astype(dtype),
            censored=None if capped is None else padded(capped, False, bool),
            resolution=None if step is None else step[rows].astype(dtype),
            units=None if self.model.tuned.starts else np.c_[origin[:, 0], unit[:, 0]],
            intervals=intervals,
            regional_skew=None if skew is None else skew[series].astype(dtype),
            weights=None if weights is None else padded(weights, 0, dtype),
            truncation=None if truncation is None else padded(truncation, 0, dtype),
        )

    def by_time(self, variates: np.ndarray) -> np.ndarray:
        """From a row of cases for each fit to one of times; for a plain tail, of ranks."""
        if self.in_time is None:
            return variates[:, : self.width]
        return self.at_their_times(variates, np.arange(len(variates)))

    def at_their_times(self, by_case: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """For some fits in time order; NaN at the times that have no case."""
        found = np.full((len(rows), self.sample.length), np.nan)
        fit, case = np.nonzero(np.arange(self.width) < self.count[rows, None])
        found[fit, self.times(rows)[fit, case]] = by_case[fit, case]
        return found

    def settled(self, run: Run) -> Run:
        """An interval's chance is a difference, which float32 blurs.

        So it does values that cannot be centred, and it may a user's model.
        """
        tuned = self.model.tuned
        is_centred = self.model.is_built_in and not (tuned.sign or tuned.unscaled)
        is_safe = is_centred and self.sample.resolution is None and self.history is None
        is_safe &= not self.sample.is_reweighted
        return run if is_safe else run.in_float64()

    def apply(
        self,
        kernel: Callable[..., Output],
        rows: np.ndarray,
        load: Callable[[slice], tuple[Tree, ...]] = lambda _: (),
        *,
        run: Run,
        alone: bool = False,
        effort: Effort | None = None,
        hurried: Callable[..., tuple[Output, jax.Array]] | None = None,
    ) -> Output:
        """``kernel(observations, *arguments)`` for some fits; ``load`` gives the arguments."""
        run = self.settled(run).for_work(len(rows) * self.cost(self.size_for()))
        is_few = len(rows) <= MOST_ALONE and run.plan.few_rows > 0
        alone = (alone or is_few) and not run.batch
        size = self.size_for(1 if alone else _MANY)
        return map_rows(
            kernel,
            lambda some: (self.observations(rows[some], size, run.dtype), *load(some)),
            len(rows),
            run=run,
            cost=self.cost(size),
            batch=1 if alone else None,
            effort=None if alone else effort,
            hurried=hurried,
        )


def rows_of(*arrays: Tree) -> Callable[[slice], tuple[Tree, ...]]:
    """The ``load`` of arguments that are at hand."""
    return lambda rows: jax.tree.map(lambda array: array[rows], arrays)

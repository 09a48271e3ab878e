"""A quantity of some fits, at the covariates and the chances or levels that were asked about."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import jax
import numpy as np

from jaxtail.aliases import Data, Index
from jaxtail.core.models.law import TailLaw
from jaxtail.core.models.quantities import (
    COMBINATION,
    LEVEL,
    LEVEL_CHANGE,
    LOG_LAYER,
    LOG_LEVEL_RATIO,
    SHORTFALL,
    GradientOf,
    Quantity,
    Setting,
)
from jaxtail.data.covariates import Columns
from jaxtail.data.tails import require_room
from jaxtail.engine.rows import elementwise
from jaxtail.fitting.fitted import Fitted


class At(NamedTuple):
    """Settings of the covariates, with each fit's threshold at each if that varies."""

    columns: Columns
    shape: tuple[int, ...] = ()
    threshold: np.ndarray | None = None
    has_exposure: bool = False

    @property
    def exposure(self) -> np.ndarray | None:
        return self.columns["exposure"] if self.has_exposure else None

    def part(self, span: slice) -> "At":
        """Some of the settings. A lone one goes with each of any others."""
        if not self.shape:
            return self
        columns = {name: values[span] for name, values in self.columns.items()}
        threshold = None if self.threshold is None else self.threshold[:, span]
        return At(columns, (len(range(*self.shape)[span]),), threshold, self.has_exposure)


ANYWHERE = At({})
SIDES = np.reshape([-1, 1], (2, 1, 1, 1))
"""The way to the low limit and to the high one, against the arrays of a target."""


class Coefficient(NamedTuple):
    """``weights`` has a row for each setting. ``parameter`` is the one that it is, if any."""

    place: int
    weights: np.ndarray
    parameter: str | None
    is_slope: bool


@dataclass(frozen=True, eq=False)
class Target:
    """Its arrays are by fit, setting of the covariates and ``given`` chance or level.

    ``fitted`` is flat. ``convert`` takes its `values` to the user's, and is increasing if ``sign``
    is 1. ``asked`` has the arguments that an interval repeats.
    """

    fitted: Fitted
    name: str
    quantity: Quantity
    shape: tuple[int, ...]
    """That of the answer."""
    given: np.ndarray
    convert: Callable[[np.ndarray], np.ndarray] = np.asarray
    sign: int = 1
    at: At = ANYWHERE
    versus: At | None = None
    width: np.ndarray | None = None
    coefficient: Coefficient | None = None
    asked: dict[str, np.ndarray] = field(default_factory=dict)
    rate_from_dates: bool = False
    """Whether it rests on the record's own number of values in a year, taken as an estimate."""
    arguments: Mapping[str, Data] = field(default_factory=dict)
    """The user's own, of which an interval keeps a record."""
    whole: "Target | None" = None
    """If some values lie on a floor, the question about all of them, which this one answers."""

    def __post_init__(self) -> None:
        require_room(self.shape)

    @property
    def settings(self) -> list[At]:
        return [self.at] if self.versus is None else [self.at, self.versus]

    @property
    def grid(self) -> tuple[int, int, int]:
        count = max(math.prod(at.shape) for at in self.settings)
        return len(self.given), count, self.given.shape[-1]

    @property
    def is_level(self) -> bool:
        """Whether it is a level of the data, and ``given`` has chances."""
        return self.quantity in (LEVEL, SHORTFALL)

    @property
    def takes_chances(self) -> bool:
        """Whether ``given`` has chances, and not levels."""
        return self.is_level or self.quantity in (LEVEL_CHANGE, LOG_LEVEL_RATIO)

    @property
    def of_a_life(self) -> bool:
        """Whether its `settings` are the years of one life."""
        return False

    @property
    def in_logs(self) -> bool:
        """Whether the quantity is the log of the `values`."""
        positive = self.coefficient and self.coefficient.parameter in self.fitted.model.positive
        return self.quantity is LOG_LAYER or bool(positive)

    @property
    def count_is_random(self) -> np.ndarray:
        """For each fit, whether its intervals must allow for the number of events in the record."""
        tails = self.fitted.tails
        # The error of an intensity already holds that of the count.
        if not self.rate_from_dates or self.fitted.model.of_maxima or self.fitted.cases.volumes:
            return np.zeros((1, 1, 1), bool)
        return each(tails.sample.count_is_random[tails.series])

    def part(self, span: slice) -> "Target":
        return replace(self, at=self.at.part(span), versus=self.versus and self.versus.part(span))

    @functools.cached_property
    def rows(self) -> np.ndarray:
        """By setting, law and predictor, the weights of the coefficients."""
        design = self.fitted.cases.design
        each = [design.rows(at.columns, math.prod(at.shape)) for at in self.settings]
        return np.stack(np.broadcast_arrays(*each), axis=1)

    def _law_at(self, which: int, law: TailLaw, slopes: np.ndarray | None, fits: Index) -> TailLaw:
        law = jax.tree.map(lambda a: a[..., None, None], law)
        if slopes is not None:
            # Not a matrix product, since the threads of BLAS would then compete with the engine's.
            rows = np.ascontiguousarray(self.rows[:, which].transpose(2, 1, 0))
            *shifts, of_the_rate = np.einsum("...c,cpn->p...n", slopes, rows)[..., None]
            with np.errstate(over="ignore", divide="ignore"):
                rate = self.fitted.rates.moved(law.rate, of_the_rate)
                law = replace(law.moved([*shifts, np.zeros(())]), rate=rate)
        if (exposure := self.settings[which].exposure) is not None:
            law = replace(law, rate=law.rate * exposure[:, None])
        if (threshold := self.settings[which].threshold) is None:
            return law
        law = replace(law, threshold=threshold[fits][..., None])
        if law.model.tuned.logarithmic:
            return replace(law, parameters=(law.parameters[0], law.parameters[0] * law.threshold))
        return law

    def setting_of(self, law: TailLaw, slopes: np.ndarray | None, fits: Index) -> Setting:
        """For laws with any leading axes, which belong to these ``fits``."""
        own, *other = (self._law_at(i, law, slopes, fits) for i in range(len(self.settings)))
        width = None if self.width is None else self.width[fits]
        return Setting(own, self.given[fits], width, other[0] if other else None)

    @functools.cached_property
    def setting(self) -> Setting:
        return self.setting_of(self.fitted.law, self.fitted.all_slopes, slice(None))

    def values_of(self, law: TailLaw, slopes: np.ndarray | None, fits: Index) -> np.ndarray:
        """What the model alone says, for laws as in `setting_of`."""
        if self.coefficient is not None:
            return self._coefficient_of(law, slopes, fits)[..., None]
        return self._of(self.setting_of(law, slopes, fits))

    @functools.cached_property
    def values(self) -> np.ndarray:
        """Those of the fits."""
        if self.quantity is COMBINATION:
            return self.values_of(self.fitted.law, self.fitted.all_slopes, slice(None))
        return self._of(self.setting)

    @functools.cached_property
    def slopes(self) -> np.ndarray:
        """Those of the quantity along each law's predictors, and last the log of its rate."""
        found = elementwise(GradientOf(self.quantity), self.setting)
        return np.broadcast_to(found, (*self.grid, *np.shape(found)[3:]))

    @property
    def gradient(self) -> np.ndarray:
        """That of the quantity in the fits' coefficients, on a last axis."""
        if self.coefficient is not None:
            weights = self.coefficient.weights
            return np.broadcast_to(weights[:, None], (*self.grid, weights.shape[1]))
        slopes = np.array(self.slopes)
        for which, law in enumerate(self.setting.laws):
            slopes[..., which, -1] *= self.fitted.rates.slope_of_the_log(law.rate)
        return np.einsum("fngwp,nwpc->fngc", slopes, self.rows)

    def _of(self, setting: Setting) -> np.ndarray:
        found = np.asarray(elementwise(self.quantity, setting))
        return np.exp(found) if self.in_logs else found

    def _coefficient_of(self, law: TailLaw, slopes: np.ndarray | None, fits: Index) -> np.ndarray:
        assert self.coefficient is not None
        place, weights, parameter, is_slope = self.coefficient
        model = law.model
        leading = (*law.parameters[0].shape, len(weights))
        shift = np.zeros(leading) if slopes is None else slopes @ weights.T
        if place == len(model._predictors):
            intercept = self.fitted.rates.intercept(law.rate, fits)[..., None]
            return shift if is_slope else shift + intercept
        name = parameter or model._predictors[place]
        centre = dict(zip(model.parameters, law.parameters, strict=True))[name or ""][..., None]
        if self.in_logs:
            with np.errstate(over="ignore"):
                return np.multiply(np.exp(shift, out=shift), centre, out=shift)
        shift += 0 * centre if is_slope else np.log(centre) if name in model.positive else centre
        return shift

    @functools.cached_property
    def in_body(self) -> np.ndarray:
        """Where a level lies short of a threshold, so that the model says nothing of it."""
        fitted = self.fitted
        if fitted.cases.are_blocks or self.quantity is COMBINATION:
            return np.zeros(self.grid, bool)
        if fitted.model.of_maxima:  # a point process, which knows nothing under its least threshold
            levels = self.given
            if self.takes_chances:
                each_law = (Setting(law, self.given) for law in self.setting.laws)
                levels = np.fmin.reduce([elementwise(LEVEL, own) for own in each_law])
            return np.broadcast_to(levels < each(fitted.tails.threshold), self.grid)
        given, law, other = self.setting.given, self.setting.law, self.setting.laws[-1]
        if not self.takes_chances:
            found = given < np.fmax(law.threshold, other.threshold)
        elif fitted.cases.is_plain:
            found = given >= law.rate
        else:
            found = given > np.fmin(law.rate, other.rate) * (1 + 1e-12)
        return np.broadcast_to(found & ~each(fitted.failed), self.grid)


def each(values: np.ndarray) -> np.ndarray:
    """A value for each fit, against the arrays of a target."""
    return values[:, None, None]

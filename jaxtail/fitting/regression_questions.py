"""What is asked of a regression: a coefficient, a level, a chance, a ratio or a layer's cost."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from jaxtail.aliases import Data
from jaxtail.core.models.law import Layer
from jaxtail.core.regression.claims import (
    LEVEL,
    LINEAR,
    LOG_LAYER,
    LOG_ODDS,
    LOG_RATIO,
    LOG_SHORTFALL,
    Claim,
    QuantityOf,
    Setting,
)
from jaxtail.core.regression.families import LOCATION, RATE, SCALE, SHAPE, Point
from jaxtail.data import arguments
from jaxtail.data.covariates import read_setting
from jaxtail.data.tails import require_room
from jaxtail.engine.rows import elementwise
from jaxtail.fitting.cases import Cases
from jaxtail.fitting.regression import Regression
from jaxtail.notices import warn

PARAMETERS = {"mu": LOCATION, "sigma": SCALE, "xi": SHAPE}
# An answer takes some twenty times its own memory while it is worked on.
_LEAST_BLOCK, _MOST_BLOCKS = 2**16, 40


class Places(NamedTuple):
    """Settings of the covariates: their rows, and each series' standardised threshold at each.

    Both are made for a slice of the settings, as for all of them they may outweigh the answer.
    """

    rows: Callable[[slice], np.ndarray]
    threshold: Callable[[slice], np.ndarray]
    shape: tuple[int, ...]


def _names(cases: Cases) -> list[str]:
    return list(dict.fromkeys([*cases.design.columns, *["threshold"] * cases.threshold_varies]))


def in_words(cases: Cases, at: Data) -> str:
    """One setting of the covariates."""
    columns = read_setting(at, _names(cases), "at")[0]
    return ", ".join(f"{name} = {values[0]:.6g}" for name, values in columns.items())


def places_at(cases: Cases, at: Data, argument: str = "at") -> Places:
    """Those that were given, or else every time of the record if they differ."""
    design = cases.design
    names = _names(cases)
    threshold = cases.origin[:, None] if cases.threshold is None else cases.threshold
    if at is None:
        columns = design.columns
        shape: tuple[int, ...] = (design.length,) if names else ()
    else:
        columns, shape = read_setting(at, names, argument)
        if cases.threshold_varies:
            threshold = cases.sample.sign * columns["threshold"]
    count = math.prod(shape)
    threshold = np.broadcast_to(threshold, (len(cases.unit), count))

    def rows(span: slice) -> np.ndarray:
        span = span if shape else slice(None)  # a lone setting goes with each of the other point's
        some = {name: values[span] for name, values in columns.items()}
        return design.rows(some, len(range(count)[span]))

    def standard(span: slice) -> np.ndarray:
        levels = threshold[:, span] if shape else threshold
        return (levels - cases.origin[:, None]) / cases.unit[:, None]

    return Places(rows, standard, shape)


@dataclass(frozen=True, eq=False)
class Asked:
    """A question. Its arrays are by series, setting of the covariates and ``given`` value.

    ``at`` and ``versus`` are the two points of a `Setting`. ``convert`` takes the claim's quantity
    to the user's, and is increasing if ``sign`` is 1. ``role`` is a coefficient's.
    """

    cases: Cases
    parameter: str
    claim: Claim
    at: Places
    given: np.ndarray
    axes: tuple[int, ...]
    convert: Callable[[np.ndarray], np.ndarray]
    sign: int = 1
    role: int | None = None
    is_slope: bool = False
    width: np.ndarray | None = None
    """That of each layer, shaped like ``given``."""
    versus: Places | None = None
    span: slice = field(default_factory=lambda: slice(None))
    """The settings that its arrays cover."""

    def __post_init__(self) -> None:
        require_room(self.shape)

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the answer."""
        return self.cases.sample.shape + self.axes

    @property
    def grid(self) -> tuple[int, int, int]:
        count = math.prod(self.at.shape or (self.versus or self.at).shape)
        return len(self.cases.unit), len(range(count)[self.span]), self.given.shape[1]

    @functools.cached_property
    def rows(self) -> np.ndarray:
        """By setting, point, role and coefficient."""
        rows = self.at.rows(self.span)
        return _paired(rows, self.versus.rows(self.span) if self.versus else rows, axis=1)

    @functools.cached_property
    def threshold(self) -> np.ndarray:
        """By series, setting and point."""
        own = self.at.threshold(self.span)
        return _paired(own, self.versus.threshold(self.span) if self.versus else own, axis=2)

    def points(self, coefficients: np.ndarray, series: Data = slice(None)) -> np.ndarray:
        """By row of the coefficients, setting, point and role."""
        # Not a matrix product, since the threads of BLAS would then compete with the engine's.
        rows = np.ascontiguousarray(self.rows.transpose(3, 1, 2, 0))
        points = np.einsum("sc,cprn->sprn", coefficients, rows).transpose(0, 3, 1, 2)
        points[..., LOCATION] += self.threshold[series]
        return points

    def setting(self, coefficients: np.ndarray, series: Data = slice(None)) -> Setting:
        at, versus = self.points(coefficients, series).transpose(2, 3, 0, 1)[..., None]
        width = None if self.width is None else self.width[series, None]
        return Setting(Point(*at), Point(*versus), self.given[series, None], width)

    def quantity(self, coefficients: np.ndarray, series: Data = slice(None)) -> np.ndarray:
        return self._quantity_at(self.setting(coefficients, series))

    def _quantity_at(self, setting: Setting) -> np.ndarray:
        if self.claim is LINEAR:
            return setting.at.mu
        if self.versus is None:  # it would be copied for each answer, and never read
            setting = setting._replace(versus=Point(None, None, None, None))
        return elementwise(QuantityOf(self.cases.family, self.claim), setting)

    def in_body(self, fit: Regression) -> np.ndarray:
        """Where a level lies short of a threshold, so that the model says nothing of it."""
        return self._in_body_at(self.setting(fit.coefficients))

    def _in_body_at(self, setting: Setting) -> np.ndarray:
        at, versus, given, _ = setting
        if self.cases.family.of_maxima or self.claim is LINEAR:
            return np.zeros(self.grid, bool)
        if self.claim in (LOG_ODDS, LOG_RATIO, LOG_LAYER):
            return (given < at.mu) | (given < versus.mu)
        return given > special.log_expit(at.logit_rate) + 1e-12

    def _in_blocks(self, fit: Regression) -> tuple[np.ndarray, int]:
        """The estimates, a few settings at a time, and how many of a good fit's lie in the body."""
        estimates = np.empty(self.grid)
        count = estimates.shape[1]
        blocks = min(count, _MOST_BLOCKS, 1 + estimates.size // _LEAST_BLOCK)
        if self.claim is LINEAR:  # its `convert` takes all the settings at once
            blocks = 1
        outside = 0
        for block in range(blocks):
            span = slice(block * count // blocks, (block + 1) * count // blocks)
            part = replace(self, span=span) if blocks > 1 else self
            setting = part.setting(fit.coefficients)
            in_body = part._in_body_at(setting)
            with np.errstate(over="ignore", divide="ignore"):
                values = self.convert(self._quantity_at(setting))
            estimates[:, span] = np.where(in_body, np.nan, values)
            outside += int(np.count_nonzero(in_body & ~_each(fit.failed)))
        return estimates, outside

    def estimates(self, fit: Regression) -> np.ndarray:
        return self._in_blocks(fit)[0]

    def answer(self, fit: Regression) -> np.ndarray:
        estimates, outside = self._in_blocks(fit)
        if outside:
            warn(
                f"{outside:,} of the answers are NaN, as their level lies short of the threshold, "
                "where the model says nothing; ask about a rarer one"
            )
        return estimates.reshape(self.shape)[()]


def _each(values: np.ndarray) -> np.ndarray:
    """A value for each series, against the arrays of a question."""
    return values[:, None, None]


def _paired(at: np.ndarray, versus: np.ndarray, axis: int) -> np.ndarray:
    return np.stack(np.broadcast_arrays(at, versus), axis=axis)


def ask_coefficient(fit: Regression, name: str, at: Data) -> Asked:
    """One of the `Regression.named`, or a parameter, which is at zero covariates by default."""
    cases = fit.cases
    design = cases.design
    role, weights = design.in_own_units()["log_sigma" if name == "sigma" else name]
    is_slope = weights[design.places(role)[0]] == 0
    axes: tuple[int, ...] = ()
    if at is not None:
        if is_slope:
            raise ValueError(f"at does not apply to the slope {name}")
        columns, axes = read_setting(at, list(design.columns), "at")
        weights = design.rows(columns, math.prod(axes))[:, role]
    weights = np.atleast_2d(weights)
    size = np.linalg.norm(weights, axis=1, keepdims=True)
    rows = np.zeros((len(weights), RATE + 1, design.size))
    rows[:, LOCATION] = weights / size
    threshold = np.broadcast_to(0.0, (len(cases.unit), len(rows)))
    factor, shift = map(_each, fit.to_own_units(role, not is_slope))

    def convert(value: np.ndarray) -> np.ndarray:
        linear = factor * size * value + shift
        return np.exp(linear) if name == "sigma" else linear

    return Asked(
        cases=cases,
        parameter=name,
        claim=LINEAR,
        at=Places(lambda span: rows[span], lambda span: threshold[:, span], axes),
        versus=Places(lambda _: np.zeros_like(rows[:1]), lambda _: threshold[:, :1], ()),
        given=np.zeros((len(factor), 1)),
        axes=axes,
        convert=convert,
        sign=cases.sample.sign if role == LOCATION else 1,
        role=role,
        is_slope=is_slope,
    )


def parameter_at(fit: Regression, name: str, at: Data) -> np.ndarray:
    """The answer to `ask_coefficient` for one of the `PARAMETERS`, in little memory."""
    if at is None:
        return ask_coefficient(fit, name, at).answer(fit)
    design = fit.cases.design
    role = PARAMETERS[name]
    columns, axes = read_setting(at, list(design.columns), "at")
    factor, shift = (a[:, None] for a in fit.to_own_units(role, True))
    own = factor * fit.coefficients[:, design.places(role)]
    values = own[:, 1:] @ design.terms[role].standardised(columns, math.prod(axes)).T
    values += own[:, :1] + shift
    if name == "sigma":
        with np.errstate(over="ignore"):
            np.exp(values, out=values)
    return values.reshape(fit.cases.sample.shape + axes)[()]


def ask_level(cases: Cases, parameter: str, chance: np.ndarray, at: Data) -> Asked:
    """The level that is passed with a ``chance``, whose first axis runs over the series."""
    places = places_at(cases, at)
    return Asked(
        cases=cases,
        parameter=parameter,
        claim=LEVEL,
        given=np.log(chance).reshape(len(chance), -1),
        axes=places.shape + chance.shape[1:],
        convert=lambda level: cases.sample.sign * (_each(cases.origin) + _each(cases.unit) * level),
        sign=cases.sample.sign,
        at=places,
    )


def ask_shortfall(cases: Cases, chance: np.ndarray) -> Asked:
    """The mean beyond the level of `ask_level`, for an upper tail with no covariates."""
    return replace(
        ask_level(cases, "expected_shortfall", chance, None),
        claim=LOG_SHORTFALL,
        convert=lambda log_mean: _each(cases.origin) + _each(cases.unit) * np.exp(log_mean),
    )


def ask_layer(cases: Cases, layer: Layer, count: np.ndarray, at: Data) -> Asked:
    """The mean cost of ``count`` values. The first axis of each array runs over the series.

    The layer's start is a level of the sample's values.
    """
    places = places_at(cases, at)
    start, width = (np.reshape(part, (len(part), -1)) for part in layer)
    return Asked(
        cases=cases,
        parameter="layer_cost",
        claim=LOG_LAYER,
        given=(start - cases.origin[:, None]) / cases.unit[:, None],
        width=width / cases.unit[:, None],
        axes=places.shape + layer.start.shape[1:],
        convert=lambda log_cost: _each(count * cases.unit) * np.exp(log_cost),
        at=places,
    )


def _standard_levels(cases: Cases, level: Data) -> tuple[np.ndarray, tuple[int, ...]]:
    """For a grid, a DataArray gives each series a level of its own."""
    layout = cases.sample.layout
    values, by_label = layout.align(level, "level")
    arguments.require(
        np.isfinite(values) | (np.isnan(values) & by_label), values, "level", "finite"
    )
    shape = values.shape[len(layout.shape) :] if by_label else values.shape
    levels = cases.sample.sign * values.reshape(-1, math.prod(shape))
    return (levels - cases.origin[:, None]) / cases.unit[:, None], shape


def ask_chance(cases: Cases, parameter: str, level: Data, at: Data) -> Asked:
    """The chance that a level is passed."""
    places = places_at(cases, at)
    given, shape = _standard_levels(cases, level)
    return Asked(
        cases=cases,
        parameter=parameter,
        claim=LOG_ODDS,
        given=given,
        axes=places.shape + shape,
        convert=special.expit,
        at=places,
    )


def ask_ratio(cases: Cases, level: Data, at: Data, versus: Data) -> Asked:
    if not (cases.design.columns or cases.threshold_varies):
        raise ValueError(
            "a risk ratio compares two settings of the covariates, and this fit has none"
        )
    if at is None or versus is None:
        raise ValueError("a risk ratio needs both at and versus")
    first = places_at(cases, at)
    second = places_at(cases, versus, "versus")
    if first.shape and second.shape and first.shape != second.shape:
        raise ValueError(f"at and versus differ in length: {first.shape[0]} and {second.shape[0]}")
    given, shape = _standard_levels(cases, level)
    return Asked(
        cases=cases,
        parameter="risk_ratio",
        claim=LOG_RATIO,
        given=given,
        axes=(first.shape or second.shape) + shape,
        convert=np.exp,
        at=first,
        versus=second,
    )

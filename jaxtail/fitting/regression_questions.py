"""What is asked of a regression: a coefficient, a level, a chance, a ratio or a layer's cost."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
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


class Places(NamedTuple):
    """Settings of the covariates: their rows, and each series' standardised threshold at each."""

    rows: np.ndarray
    threshold: np.ndarray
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
    standard = (threshold - cases.origin[:, None]) / cases.unit[:, None]
    return Places(
        design.rows(columns, count), np.broadcast_to(standard, (len(standard), count)), shape
    )


@dataclass(frozen=True, eq=False)
class Asked:
    """A question. Its arrays are by series, setting of the covariates and ``given`` value.

    ``rows`` and ``threshold`` have an axis for the two points of a `Setting`. ``convert`` takes the
    claim's quantity to the user's, and is increasing if ``sign`` is 1. ``role`` is a coefficient's.
    """

    cases: Cases
    parameter: str
    claim: Claim
    rows: np.ndarray
    threshold: np.ndarray
    given: np.ndarray
    axes: tuple[int, ...]
    convert: Callable[[np.ndarray], np.ndarray]
    sign: int = 1
    role: int | None = None
    is_slope: bool = False
    width: np.ndarray | None = None
    """That of each layer, shaped like ``given``."""

    def __post_init__(self) -> None:
        require_room(self.shape)

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the answer."""
        return self.cases.sample.shape + self.axes

    @property
    def grid(self) -> tuple[int, int, int]:
        return len(self.cases.unit), len(self.rows), self.given.shape[1]

    def points(self, coefficients: np.ndarray, series: Data = slice(None)) -> np.ndarray:
        """By row of the coefficients, setting, point and role."""
        points = np.einsum("nprc,sc->snpr", self.rows, coefficients)
        points[..., LOCATION] += self.threshold[series]
        return points

    def setting(self, coefficients: np.ndarray, series: Data = slice(None)) -> Setting:
        at, versus = self.points(coefficients, series).transpose(2, 3, 0, 1)[..., None]
        width = None if self.width is None else self.width[series, None]
        return Setting(Point(*at), Point(*versus), self.given[series, None], width)

    def quantity(self, coefficients: np.ndarray, series: Data = slice(None)) -> np.ndarray:
        setting = self.setting(coefficients, series)
        if self.claim is LINEAR:
            return setting.at.mu
        return elementwise(QuantityOf(self.cases.family, self.claim), setting)

    def in_body(self, fit: Regression) -> np.ndarray:
        """Where a level lies short of a threshold, so that the model says nothing of it."""
        at, versus, given, _ = self.setting(fit.coefficients)
        if self.cases.family.of_maxima or self.claim is LINEAR:
            return np.zeros(self.grid, bool)
        if self.claim in (LOG_ODDS, LOG_RATIO, LOG_LAYER):
            return (given < at.mu) | (given < versus.mu)
        return given > special.log_expit(at.logit_rate) + 1e-12

    def estimates(self, fit: Regression) -> np.ndarray:
        with np.errstate(over="ignore", divide="ignore"):
            return np.where(
                self.in_body(fit), np.nan, self.convert(self.quantity(fit.coefficients))
            )

    def answer(self, fit: Regression) -> np.ndarray:
        if outside := np.count_nonzero(self.in_body(fit) & ~fit.failed[:, None, None]):
            warn(
                f"{outside:,} of the answers are NaN, as their level lies short of the threshold, "
                "where the model says nothing; ask about a rarer one"
            )
        return self.estimates(fit).reshape(self.shape)[()]


def _each(values: np.ndarray) -> np.ndarray:
    """A value for each series, against the arrays of a question."""
    return values[:, None, None]


def _at(places: Places, versus: Places | None = None) -> dict[str, np.ndarray]:
    other = versus or places
    return {
        "rows": np.stack(np.broadcast_arrays(places.rows, other.rows), axis=1),
        "threshold": np.stack(np.broadcast_arrays(places.threshold, other.threshold), axis=2),
    }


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
    rows = np.zeros((len(weights), 2, RATE + 1, design.size))
    rows[:, 0, LOCATION] = weights / size
    factor, shift = map(_each, fit.to_own_units(role, not is_slope))

    def convert(value: np.ndarray) -> np.ndarray:
        linear = factor * size * value + shift
        return np.exp(linear) if name == "sigma" else linear

    return Asked(
        cases=cases,
        parameter=name,
        claim=LINEAR,
        rows=rows,
        threshold=np.zeros((len(factor), len(rows), 2)),
        given=np.zeros((len(factor), 1)),
        axes=axes,
        convert=convert,
        sign=cases.sample.sign if role == LOCATION else 1,
        role=role,
        is_slope=is_slope,
    )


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
        **_at(places),  # type: ignore[arg-type]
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
        **_at(places),  # type: ignore[arg-type]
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
        **_at(places),  # type: ignore[arg-type]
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
        **_at(first, second),  # type: ignore[arg-type]
    )

"""What is asked of a fit, as claims that some quantity has a given value.

A claim is written as a gap that is zero where it holds. A gap can stay smooth where the quantity
itself is infinite, as the return period of a level beyond the law's end is.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxtail.aliases import Numbers
from jaxtail.core.regression.families import Family, Point


class Setting(NamedTuple):
    """The parameters at the covariates that were asked about, and at those to compare with.

    ``given`` is the log of a chance, or a standardised level.
    """

    at: Point
    versus: Point
    given: Numbers


@dataclass(frozen=True)
class Claim:
    """A quantity beyond ``farthest``, on either side, counts as infinite."""

    quantity: Callable[[Family, Setting], Array]
    gap: Callable[[Family, Setting, Array], Array]
    farthest: float


def _linear(_: Family, setting: Setting) -> Array:
    return setting.at.mu


def _linear_gap(_: Family, setting: Setting, value: Array) -> Array:
    return setting.at.mu - value


def _level(family: Family, setting: Setting) -> Array:
    return setting.at.level(family.variate_at(setting.at, setting.given))


def _level_gap(family: Family, setting: Setting, value: Array) -> Array:
    """Levels grow exponentially with ``xi``, which ``arcsinh`` straightens."""
    return _arcsinh(_level(family, setting)) - _arcsinh(value)


@jax.custom_jvp
def _arcsinh(x: Array) -> Array:
    """A far shorter program than JAX's own."""
    return jnp.copysign(jnp.log(jnp.abs(x) + jnp.sqrt(1 + x * x)), x)


@_arcsinh.defjvp
def _arcsinh_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return _arcsinh(*primals), tangents[0] / jnp.sqrt(1 + primals[0] ** 2)


def _log_chance(family: Family, point: Point, level: Array) -> Array:
    return family.log_chance(point, point.variate(level))


def _log_odds(family: Family, setting: Setting) -> Array:
    log_chance = jnp.minimum(_log_chance(family, setting.at, setting.given), 0)
    return log_chance - jnp.log(0 - jnp.expm1(log_chance))


def _log_odds_gap(family: Family, setting: Setting, value: Array) -> Array:
    return _level_gap(family, setting._replace(given=jax.nn.log_sigmoid(value)), setting.given)


def _log_ratio(family: Family, setting: Setting) -> Array:
    at, versus, level = setting
    return _log_chance(family, at, level) - _log_chance(family, versus, level)


def _log_ratio_gap(family: Family, setting: Setting, value: Array) -> Array:
    """The likelier climate gives a chance, and the claim then names the other one's."""
    likelier, rarer = (
        Point(*(jnp.where(value >= 0, a, b) for a, b in zip(first, second, strict=True)))
        for first, second in ((setting.at, setting.versus), (setting.versus, setting.at))
    )
    log_chance = _log_chance(family, likelier, setting.given) - jnp.abs(value)
    gap = _level_gap(family, Setting(rarer, rarer, log_chance), setting.given)
    return jnp.where(value >= 0, -gap, gap)


LINEAR = Claim(_linear, _linear_gap, farthest=1e6)
"""A weighted sum of coefficients, which is passed in the place of ``mu``."""
LEVEL = Claim(_level, _level_gap, farthest=1e15)
LOG_ODDS = Claim(_log_odds, _log_odds_gap, farthest=30.0)
"""Of passing a level."""
LOG_RATIO = Claim(_log_ratio, _log_ratio_gap, farthest=30.0)
"""Of the chances of passing a level."""


@dataclass(frozen=True)
class QuantityOf:
    """A kernel for a claim's quantity."""

    family: Family
    claim: Claim

    def __call__(self, setting: Setting) -> Array:
        return self.claim.quantity(self.family, setting)


@dataclass(frozen=True)
class GradientOf(QuantityOf):
    """A kernel for its gradient, with a row for each of the two points."""

    def __call__(self, setting: Setting) -> Array:
        slopes = jax.grad(lambda s: self.claim.quantity(self.family, s))(setting)
        return jnp.array([slopes.at, slopes.versus])

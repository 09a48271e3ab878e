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
from jaxtail.core import gpd
from jaxtail.core.regression.families import Family, Point

_AT_THE_END = 0.02  # of the distance from a law's location to its end


class Setting(NamedTuple):
    """The parameters at the covariates that were asked about, and at those to compare with.

    ``given`` is the log of a chance, or a standardised level. A layer starts there, and has a
    ``width``.
    """

    at: Point
    versus: Point
    given: Numbers
    width: Numbers = None


@dataclass(frozen=True)
class Claim:
    """A quantity beyond ``farthest``, on either side, counts as infinite."""

    quantity: Callable[[Family, Setting], Array]
    gap: Callable[[Family, Setting, Array], Array]
    farthest: float
    is_void: Callable[[Setting], Array] | None = None
    """Whether a setting lies so near a point of 0 / 0 that every value can be claimed there."""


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
    level = setting.given
    return _log_chance(family, setting.at, level) - _log_chance(family, setting.versus, level)


def _log_ratio_gap(family: Family, setting: Setting, value: Array) -> Array:
    """The likelier climate gives a chance, and the claim then names the other one's."""
    likelier, rarer = (
        Point(*(jnp.where(value >= 0, a, b) for a, b in zip(first, second, strict=True)))
        for first, second in ((setting.at, setting.versus), (setting.versus, setting.at))
    )
    log_chance = _log_chance(family, likelier, setting.given) - jnp.abs(value)
    gap = _level_gap(family, Setting(rarer, rarer, log_chance), setting.given)
    return jnp.where(value >= 0, -gap, gap)


def _ends_both_laws(setting: Setting) -> Array:
    def room(point: Point) -> Array:
        return 1 + point.xi * (setting.given - point.mu) * jnp.exp(-point.log_sigma)

    return jnp.maximum(room(setting.at), room(setting.versus)) < _AT_THE_END


def _log_over_room(log_size: Array, xi: Array) -> Array:
    """The log of a mean, ``size / (1 - xi)``, which is infinite from ``xi = 1`` on."""
    return jnp.where(xi < 1, log_size - jnp.log1p(-jnp.where(xi < 1, xi, 0)), jnp.inf)


def _log_shortfall_size(family: Family, setting: Setting) -> Array:
    return jnp.log(_level(family, setting) - setting.at.mu + jnp.exp(setting.at.log_sigma))


def _log_shortfall(family: Family, setting: Setting) -> Array:
    return _log_over_room(_log_shortfall_size(family, setting), setting.at.xi)


def _log_shortfall_gap(family: Family, setting: Setting, value: Array) -> Array:
    return jnp.exp(_log_shortfall_size(family, setting) - value) + setting.at.xi - 1


def _layer_parts(family: Family, setting: Setting) -> tuple[Array, Array]:
    """The log of the chance of reaching a layer times the scale there, and its width over that."""
    at = setting.at
    scale = jnp.exp(at.log_sigma) + at.xi * (setting.given - at.mu)
    log_size = _log_chance(family, at, setting.given) + jnp.log(jnp.where(scale > 0, scale, 1))
    width = jnp.where(jnp.isinf(setting.width), 1, setting.width)
    return log_size, jnp.where(scale > 0, width / jnp.where(scale > 0, scale, 1), jnp.inf)


def _log_layer(family: Family, setting: Setting) -> Array:
    log_size, width = _layer_parts(family, setting)
    width = jnp.where(jnp.isinf(setting.width), jnp.inf, width)
    return log_size + jnp.log(gpd.limited_mean(width, setting.at.xi))


def _log_layer_gap(family: Family, setting: Setting, value: Array) -> Array:
    """A claimed cost names the level at which the layer starts, which may lie past the law's end.

    With no limit the cost has a pole at ``xi = 1`` instead, and the gap is that of a shortfall.
    """
    at = setting.at
    log_size, width = _layer_parts(family, setting)
    is_open = jnp.isinf(setting.width)
    unlimited = jnp.exp(jnp.where(is_open, log_size - value, 0)) + at.xi - 1
    growth = jnp.log1p(jnp.maximum(at.xi, 0) * (setting.given - at.mu) * jnp.exp(-at.log_sigma))
    log_reach = family.log_chance(at, 0 * value) + at.log_sigma + growth
    log_reach += jnp.log(gpd.limited_mean(width, at.xi))
    start = at.level((log_reach - value) / (1 - jnp.minimum(at.xi, 0)))
    return jnp.where(is_open, unlimited, _arcsinh(start) - _arcsinh(setting.given))


LINEAR = Claim(_linear, _linear_gap, farthest=1e6)
"""A weighted sum of coefficients, which is passed in the place of ``mu``."""
LEVEL = Claim(_level, _level_gap, farthest=1e15)
LOG_ODDS = Claim(_log_odds, _log_odds_gap, farthest=30.0)
"""Of passing a level."""
LOG_RATIO = Claim(_log_ratio, _log_ratio_gap, farthest=30.0, is_void=_ends_both_laws)
"""Of the chances of passing a level."""
LOG_SHORTFALL = Claim(_log_shortfall, _log_shortfall_gap, farthest=16.0)
"""Of the mean excess over the threshold, of the values beyond a level."""
LOG_LAYER = Claim(_log_layer, _log_layer_gap, farthest=25.0)
"""Of one value's mean share of a layer."""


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

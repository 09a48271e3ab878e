"""What can be asked of a law, each with the constraint that holds it at a given value.

A profile likelihood is a maximum under such a constraint. The constraint is zero where the
quantity has that value, and it stays smooth where the quantity itself is infinite, as the return
period of a level beyond the law's end is. Most of them compare two levels.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxtail.aliases import Numbers
from jaxtail.core.models.law import TailLaw, whole_mean
from jaxtail.core.models.life import Life

_AT_THE_END = 0.02  # of the distance from a law's middle to its end
_WIDEST = 100.0  # scales; few who reach a light tail's layer are paid more


class Setting(NamedTuple):
    """The law at the covariates that were asked about, and any ``other`` to compare with.

    ``given`` is a chance or a level. A layer starts at that level, and has a ``width``.
    """

    law: TailLaw
    given: Numbers
    width: Numbers | None = None
    other: TailLaw | None = None
    combination: Numbers | None = None
    """A weighted sum of the coefficients, if that is what is asked."""
    origin: Numbers | None = None
    """What is added to the laws' levels before they are divided, if they are not the data's."""

    @property
    def laws(self) -> list[TailLaw]:
        return [self.law] if self.other is None else [self.law, self.other]


@dataclass(frozen=True)
class Quantity:
    """A function of a `Setting`. Beyond ``farthest``, on either side, it counts as infinite."""

    of: Callable[[Setting], Numbers]
    constraint: Callable[[Setting, Numbers], Array]
    farthest: float
    is_indeterminate: Callable[[Setting], Array] | None = None
    """Whether a setting lies so near a point of 0 / 0 that any value holds there."""
    is_intricate: bool = False
    """Whether the exact Hessian of its constraint would take too long to compile."""

    def __call__(self, setting: Setting) -> Numbers:
        return self.of(setting)


@jax.custom_jvp
def _arcsinh(x: Numbers) -> Array:
    """A far shorter program than JAX's own."""
    return jnp.copysign(jnp.log(jnp.abs(x) + jnp.sqrt(1 + x * x)), x)


@_arcsinh.defjvp
def _arcsinh_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return _arcsinh(*primals), tangents[0] / jnp.sqrt(1 + primals[0] ** 2)


def _gap(law: TailLaw, log_chance: Array, level: Numbers) -> Array:
    """Levels grow exponentially with ``xi``, which ``arcsinh`` straightens."""
    return _arcsinh(law.level(log_chance)) - _arcsinh(level)


def _combination(setting: Setting) -> Numbers:
    assert setting.combination is not None
    return setting.combination


def _hold_combination(setting: Setting, value: Numbers) -> Array:
    return jnp.subtract(_combination(setting), value)


def _level(setting: Setting) -> Numbers:
    return setting.law.level(jnp.log(setting.given))


def _hold_level(setting: Setting, value: Numbers) -> Array:
    return _gap(setting.law, jnp.log(setting.given), value)


def _level_change(setting: Setting) -> Numbers:
    assert setting.other is not None
    return _level(setting) - _level(setting._replace(law=setting.other))


def _hold_level_change(setting: Setting, value: Numbers) -> Array:
    return _arcsinh(_level_change(setting)) - _arcsinh(value)


def _log_level_ratio(setting: Setting) -> Array:
    assert setting.other is not None
    origin = 0 if setting.origin is None else setting.origin
    own, other = (origin + _level(setting._replace(law=law)) for law in setting.laws)
    return jnp.log(own / other)


def _hold_log_level_ratio(setting: Setting, value: Numbers) -> Array:
    return _log_level_ratio(setting) - value


def _log_odds(setting: Setting) -> Array:
    log_chance = jnp.minimum(setting.law.log_chance(setting.given), 0)
    return log_chance - jnp.log(0 - jnp.expm1(log_chance))


def _hold_log_odds(setting: Setting, value: Numbers) -> Array:
    return _gap(setting.law, jax.nn.log_sigmoid(value), setting.given)


def _log_ratio(setting: Setting) -> Array:
    assert setting.other is not None
    return setting.law.log_chance(setting.given) - setting.other.log_chance(setting.given)


def _hold_log_ratio(setting: Setting, value: Numbers) -> Array:
    """The likelier law gives a chance, and the ratio then names the other one's."""
    laws = (setting.law, setting.other)
    likelier, rarer = jax.tree.map(lambda a, b: jnp.where(value >= 0, a, b), laws, laws[::-1])
    gap = _gap(rarer, likelier.log_chance(setting.given) - jnp.abs(value), setting.given)
    return jnp.where(value >= 0, -gap, gap)


def _ends_both_laws(setting: Setting) -> Array:
    def ends(law: TailLaw) -> Array:
        middle, end = law.threshold + law.excess_at(jnp.array([0.46 * law.model.of_maxima, 40.0]))
        return end - setting.given < _AT_THE_END * (end - middle)

    assert setting.other is not None
    return ends(setting.law) & ends(setting.other)


def _shortfall(setting: Setting) -> Numbers:
    law = setting.law
    return law.threshold + whole_mean(*law.mean_beyond(jnp.log(law.rate / setting.given)))


def _hold_shortfall(setting: Setting, value: Numbers) -> Array:
    """Multiplied through by ``1 - xi``, so that it has no pole."""
    law = setting.law
    numerator, room = law.mean_beyond(jnp.log(law.rate / setting.given))
    return (numerator - room * (value - law.threshold)) / jnp.sqrt(1 + value**2)


def _log_layer(setting: Setting) -> Array:
    law = setting.law
    assert setting.width is not None
    return jnp.log(law.rate * law.layer_mean(setting.given - law.threshold, setting.width))


def _hold_log_layer(setting: Setting, value: Numbers) -> Array:
    """A cost names the level at which the layer must start, which has a gradient past the end too.

    That level is one Newton step, in hazard, from a start that the law does reach. Towards the
    end of a law of index ``xi``, the log of a cost falls at the rate ``1 - xi``. A layer with no
    limit has a pole instead, and is held as a shortfall is.
    """
    law = setting.law
    start = setting.given - law.threshold
    assert setting.width is not None
    is_open = jnp.isinf(setting.width)
    width = jnp.where(is_open, 1, setting.width)
    wanted = value - jnp.log(law.rate)
    deepest = jnp.where(is_open, 1e3, jnp.log(jnp.minimum(width, _WIDEST)) - wanted)
    entered = law.hazard_of(start)
    hazard = jnp.minimum(entered, jnp.maximum(deepest, 0))
    reached = jnp.where(hazard < entered, law.excess_at(hazard), start)
    first, second = jnp.diff(law.excess_at(jnp.array([4.0, 5.0, 6.0])))
    surplus = jnp.log(law.layer_mean(reached, width, is_limited=True)) - wanted
    step = surplus / (1 + jnp.maximum(jnp.log(first / second), 0))
    base = hazard + 4 * law.model.of_maxima  # which have no negative hazards to step into
    shift = law.excess_at(base + step) - law.excess_at(base)
    limited = _arcsinh(reached + shift) - _arcsinh(start)
    numerator, room = law.mean_beyond(hazard)
    unlimited = jnp.exp(jnp.where(is_open, -hazard - wanted, 0)) * (numerator - room * start) - room
    return jnp.where(is_open, unlimited, limited)


COMBINATION = Quantity(_combination, _hold_combination, farthest=1e6)
LEVEL = Quantity(_level, _hold_level, farthest=1e100)
LEVEL_CHANGE = Quantity(_level_change, _hold_level_change, farthest=1e100)
LOG_LEVEL_RATIO = Quantity(_log_level_ratio, _hold_log_level_ratio, farthest=30.0)
SHORTFALL = Quantity(_shortfall, _hold_shortfall, farthest=9e6)
LOG_ODDS = Quantity(_log_odds, _hold_log_odds, farthest=30.0)
"""Of passing a level."""
LOG_RATIO = Quantity(_log_ratio, _hold_log_ratio, 30.0, is_indeterminate=_ends_both_laws)
"""Of the chances of passing a level."""
LOG_LAYER = Quantity(_log_layer, _hold_log_layer, farthest=25.0, is_intricate=True)
"""Of one value's mean share of a layer."""


@dataclass(frozen=True)
class GradientOf:
    """A kernel for a quantity's gradient along `TailLaw.moved`, with a row for each law."""

    quantity: Quantity

    def __call__(self, setting: Setting) -> Array:
        law, other = setting.law, setting.other
        if isinstance(law, Life):
            shape = (len(law.laws.rate), len(law.laws.model._predictors) + 1)
            along = jax.grad(lambda by: self.quantity(setting._replace(law=law.moved(by))))
            return along(jnp.zeros(shape, law.laws.rate.dtype))

        def moved(by: Array) -> Numbers:
            own, others = law.moved(list(by[0])), other and other.moved(list(by[-1]))
            return self.quantity(setting._replace(law=own, other=others))

        shape = (len(setting.laws), len(law.model._predictors) + 1)
        return jax.grad(moved)(jnp.zeros(shape, law.rate.dtype))

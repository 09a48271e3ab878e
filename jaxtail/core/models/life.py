"""The law of an average year of a structure's life, when each year has a law of its own.

A level is not passed in the whole life with the product of the years' chances (Rootzen and Katz,
2013). So the years' hazards add, where a hazard is minus the log of that chance, or for a tail the
rate of exceedances. The law whose hazard is their mean has the same risk over the same life.
"""

from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxtail.aliases import Numbers
from jaxtail.core.models.law import TailLaw

_HALVINGS = 48


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Life:
    """It has the two methods of a `TailLaw` that levels and chances need. ``laws`` has a row."""

    laws: TailLaw

    def log_chance(self, level: Numbers) -> Array:
        chances = jnp.exp(self.laws.log_chance(level))
        if not self.laws.model.of_maxima:
            return jnp.log(jnp.mean(chances))
        return jnp.log(-jnp.expm1(jnp.mean(jnp.log1p(-chances))))

    def level(self, log_chance: Array) -> Array:
        """It lies between the years' own levels, and is found by halving.

        Two steps along the slope at the root then give it its first and its second derivatives.
        """
        still, wanted = lax.stop_gradient((self, log_chance))
        own = jnp.asarray(still.laws.level(wanted))

        def halve(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
            middle = (ends[0] + ends[1]) / 2
            is_low = still.log_chance(middle) > wanted
            return jnp.where(is_low, middle, ends[0]), jnp.where(is_low, ends[1], middle)

        root = lax.fori_loop(0, _HALVINGS, halve, (jnp.min(own), jnp.max(own)))[0]
        slope = jax.jvp(still.log_chance, (root,), (jnp.ones_like(root),))[1]
        for _ in range(2):
            root -= (self.log_chance(root) - log_chance) / jnp.where(slope < 0, slope, -jnp.inf)
        return root

    def moved(self, by: Array) -> "Life":
        """As `TailLaw.moved`, with a row of ``by`` for each year."""
        return replace(self, laws=self.laws.moved(list(by.T)))

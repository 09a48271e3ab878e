"""How much ties weigh on a test that assumes continuous data."""

from collections.abc import Callable
from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array, lax

from jaxtail.aliases import Tree
from jaxtail.core.tail import Tail


def tie_load(tail: Tail) -> Array:
    """What ties add to the Cramer-von Mises statistic: ``sum(m**3 - m) / (12 k**2)``.

    The sum is over groups of ``m`` equal values among the top ``k``. Without ties the statistic
    of a fitted GPD averages about 0.06.
    """
    ranks = jnp.arange(len(tail.values))
    starts = jnp.where(tail.values == jnp.roll(tail.values, 1), 0, ranks)
    earlier = jnp.where(tail.mask, ranks - lax.cummax(starts), 0).astype(tail.values.dtype)
    return jnp.sum(earlier * (earlier + 1)) / (4 * jnp.asarray(tail.k, earlier.dtype) ** 2)


@dataclass(frozen=True)
class WithTies:
    """A kernel for a statistic of a tail and its fit, with the `tie_load` beside it."""

    statistic: Callable[[Tail, Tree], Array]

    def __call__(self, tail: Tail, fit: Tree) -> tuple[Array, Array]:
        return self.statistic(tail, fit), tie_load(tail)

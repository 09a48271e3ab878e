"""The largest values of each block, on a device."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxtail.aliases import Numbers, Tree


class Spacing(NamedTuple):
    """The places of the values by block and time, and for each place its weight and its moment.

    Two values of a block both count only if their moments are more than ``apart``.
    """

    order: Numbers
    weights: Numbers
    moments: Numbers
    apart: float


def largest_of_blocks(
    count: int, r: int, data: tuple[Array, Array, Spacing], series: Array
) -> tuple[Array, Array, Array]:
    """By series, block and rank, the values or NaN and their places or -1; and the weight that
    each block has observed. ``data`` has the table, and the block of each place or -1."""
    table, member, (order, weights, moments, apart) = data
    block = member[order]
    moments = moments[order]
    index = jnp.arange(len(order))
    by_block: Tree = {"segment_ids": block, "num_segments": count, "indices_are_sorted": True}

    def take_largest(left: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
        best = jax.ops.segment_max(left, **by_block)
        first = jax.ops.segment_min(jnp.where(left == best[block], index, len(index)), **by_block)
        found = best > -jnp.inf
        first = jnp.where(found, first, 0)
        left = jnp.where(jnp.abs(moments - moments[first][block]) <= apart, -jnp.inf, left)
        return left, (jnp.where(found, best, jnp.nan), jnp.where(found, order[first], -1))

    def of_one(row: Array) -> tuple[Array, Array, Array]:
        present = ~jnp.isnan(row)
        values, places = lax.scan(take_largest, jnp.where(present, row, -jnp.inf), length=r)[1]
        return values.T, places.T, jax.ops.segment_sum(present * weights[order], **by_block)

    return jax.vmap(of_one)(table[series][:, order])

"""The circular block bootstrap (Politis and Romano, 1992), of a series or of its top alone."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxtail.core.sampling import smallest_uniforms


def block_times(key: Array, n: int, block_size: Array) -> Array:
    """The times that make up a resample: runs of ``block_size`` from random starts, wrapped."""
    block, offset = jnp.divmod(jnp.arange(n), block_size)
    return (jax.random.randint(key, (n,), 0, n, jnp.int32)[block] + offset) % n


def block_counts(key: Array, times: Array, n: Array, block_size: Array, room: int) -> Array:
    """How often a resample holds each of ``times``. ``room`` bounds the number of blocks."""
    whole_key, last_key = jax.random.split(key)
    n_whole, remainder = jnp.divmod(n, block_size)
    starts = jnp.floor(n * smallest_uniforms(whole_key, n_whole, room)).astype(jnp.int32)

    def started_by(time: Array) -> Array:
        turns, place = jnp.divmod(time, n)
        return turns * n_whole + jnp.searchsorted(starts, place, side="right")

    last_start = jax.random.randint(last_key, (), 0, n)
    in_last = (times - last_start) % n < remainder
    return started_by(times) - started_by(times - block_size) + in_last


def row_counts(key: Array, rows: Array, n: Array, room: int) -> Array:
    """How often ``n`` draws from ``n`` single rows hold each of ``rows``.

    Only the ``room`` lowest draws are made, so these must pass the highest of ``rows``.
    """
    uniforms = smallest_uniforms(key, n, room)
    drawn = jnp.where(uniforms < 1, jnp.minimum(n * uniforms, n - 1), room).astype(jnp.int32)
    return jnp.zeros(room, jnp.int32).at[drawn].add(1, mode="drop")[rows]


def repeated(descending: Array, counts: Array, size: int) -> Array:
    """The first ``size`` values, when each comes so many times. The last fills any that remain."""
    ranks = jnp.cumsum(jnp.zeros(size, jnp.int32).at[jnp.cumsum(counts)].add(1, mode="drop"))
    return descending[jnp.minimum(ranks, len(descending) - 1)]


def block_top(
    key: Array,
    descending: Array,
    times: Array,
    *,
    n: Array,
    span: Array,
    size: int,
    block_size: Array,
    room: int,
) -> Array:
    """The ``size`` largest values of a block resample, with no sort.

    ``descending`` is the top of the sorted series, and ``times`` says when each value occurred,
    of ``span`` times that include any gaps. Each is repeated as often as the blocks cover it.
    Results past the ``n``-th are ``-inf``.
    """
    counts = block_counts(key, times, span, block_size, room)
    top = repeated(descending, jnp.where(jnp.arange(len(times)) < n, counts, 0), size)
    return jnp.where(jnp.arange(size) < n, top, -jnp.inf)

"""The bootstrap schemes: how a key becomes a resampled tail or series."""

from dataclasses import dataclass
from typing import NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxtail.aliases import Numbers
from jaxtail.core import Tail, resample_excesses, resample_top, smallest_uniforms, spliced_top
from jaxtail.core.blocks import block_times, block_top
from jaxtail.core.models.law import TailLaw

MOST_OMISSIONS = 128
_NONE = np.iinfo(np.int32).max
NONE_OMITTED = np.full(1 + MOST_OMISSIONS, _NONE, np.int32)


class Source(NamedTuple):
    """What resamples of size ``m`` are drawn from: the sorted top of a series, or all of it."""

    values: Array
    n: Array
    m: Array
    k: Array | None = None
    threshold: Array | None = None
    law: TailLaw | None = None
    """For the fitted schemes."""
    block_size: Array | None = None
    times: Array | None = None
    """For blocks: when each of the sorted ``values`` occurred."""
    span: Array | None = None
    """For blocks: the number of times, gaps included."""
    observed: ArrayLike = np.False_
    """Return the data themselves, so that the estimate needs no program of its own."""
    omitted: Numbers = NONE_OMITTED
    """With ``observed``, the rank that each replicate leaves out: a jackknife, likewise."""

    @property
    def blocks(self) -> tuple[Array, Array, Array]:
        """The ``block_size``, ``times`` and ``span`` of a tail that is drawn in blocks."""
        return cast(tuple[Array, Array, Array], (self.block_size, self.times, self.span))


def _from_the_data(scheme: "TailScheme", key: Array, source: Source) -> Array:
    return resample_top(key, source.values, source.n, scheme.size + 1, source.m)


def _from_the_law(scheme: "TailScheme", key: Array, source: Source) -> Array:
    law = source.law
    assert law is not None
    count = jnp.round(law.rate * source.n)
    survival = smallest_uniforms(key, count, scheme.size + 1, source.values.dtype)
    return law.model.isf(survival, *law.parameters) + law.threshold


def _from_the_splice(scheme: "TailScheme", key: Array, source: Source) -> Array:
    assert source.law is not None
    return spliced_top(key, source.values, source.n, scheme.size + 1, source.law)


def _in_blocks(scheme: "TailScheme", key: Array, source: Source) -> Array:
    block_size, times, span = source.blocks
    return block_top(
        key,
        source.values,
        times,
        n=source.n,
        span=span,
        size=scheme.size + 1,
        block_size=block_size,
        room=scheme.room,
    )


FITTED_SCHEMES = ("parametric", "semiparametric")
SCHEMES = {
    "nonparametric": _from_the_data,
    "parametric": _from_the_law,
    "semiparametric": _from_the_splice,
    "m_out_of_n": _from_the_data,
    "block": _in_blocks,
}


@dataclass(frozen=True)
class TailScheme:
    """Draws tails of ``size`` values. ``k`` is static, unless they are padded.

    ``room`` bounds the number of blocks in the block scheme.
    """

    name: str
    size: int
    k: int | None
    by_threshold: bool
    room: int = 0

    def _cut(self, top: Array, source: Source, n: Array) -> Tail:
        assert source.k is not None
        assert source.threshold is not None
        if self.by_threshold:
            return Tail.above(top[: self.size], source.threshold, n)
        return Tail.from_descending(top[: self.size + 1], self.k or source.k, n)

    def _ended(self, top: Array, n: Array, least: Array, shortened: Numbers | bool = True) -> Array:
        """If only ``k`` values are left, the least of them has to serve as the threshold too."""
        past_the_end = jnp.where(shortened & (not self.by_threshold), least, -jnp.inf)
        return jnp.where(jnp.arange(len(top)) < n, top, past_the_end)

    def draw(self, key: Array, source: Source, omitted: Numbers | int = _NONE) -> Tail:
        data = source.values
        size = self.size + 1
        fewer = (omitted != _NONE) * jnp.ones_like(source.n)
        kept = jnp.where(jnp.arange(size) < omitted, data[:size], data[1 : size + 1])
        least = data[source.n - 1 - (omitted == source.n - 1)]
        whole = self._ended(kept, source.n - fewer, least, shortened=fewer > 0)
        top = jnp.where(source.observed, whole, SCHEMES[self.name](self, key, source))
        return self._cut(top, source, source.m - fewer)

    def without(self, index: Array, source: Source) -> Tail:
        """The tail with the value of this rank left out, or with this block."""
        ranks = jnp.arange(self.size + 1)
        if source.block_size is None:
            n = source.n - 1
            kept = ranks + (ranks >= index)
        else:
            block_size, times, span = source.blocks
            length = jnp.minimum(block_size, span - index * block_size)
            n = source.n - length * source.n // span
            (kept,) = jnp.nonzero(times // block_size != index, size=len(ranks))
        top = source.values[kept]
        return self._cut(self._ended(top, n, top[jnp.minimum(n - 1, self.size)]), source, n)

    def redraw(self, key: Array, tail: Tail) -> Tail:
        return resample_excesses(key, tail)


@dataclass(frozen=True)
class SeriesScheme:
    """Draws ``size`` values of a series with replacement, one by one or in blocks."""

    size: int

    def draw(self, key: Array, source: Source, omitted: Numbers | int = _NONE) -> Array:
        if source.block_size is None:
            picks = jax.random.randint(key, (self.size,), 0, len(source.values), jnp.int32)
        else:
            picks = block_times(key, self.size, source.block_size)
        return source.values[jnp.where(source.observed, jnp.arange(self.size), picks)]

    def without(self, index: Array, source: Source) -> Array:
        times = jnp.arange(self.size - 1)
        return source.values[times + (times >= index)]

    def redraw(self, key: Array, series: Array) -> Array:
        size = jnp.asarray(self.size)
        return self.draw(key, Source(series, size, size))

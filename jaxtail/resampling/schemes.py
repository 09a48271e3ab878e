"""The bootstrap schemes: how a key becomes a resampled tail or series."""

from dataclasses import dataclass
from typing import NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxtail.aliases import Numbers, Tree
from jaxtail.core import Tail, resample_excesses, resample_top, smallest_uniforms, spliced_top
from jaxtail.core.blocks import block_counts, block_times, block_top, repeated, row_counts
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
    """For blocks and paired rows: when each of the sorted ``values`` occurred."""
    span: Array | None = None
    """For those too: the number of times, gaps included."""
    places: Array | None = None
    """For paired whole series with gaps: which of the ``values`` each row holds, or -1."""
    observed: ArrayLike = np.False_
    """Return the data themselves, so that the estimate needs no program of its own."""
    omitted: Numbers = NONE_OMITTED
    """With ``observed``, the rank that each replicate leaves out: a jackknife, likewise."""

    def with_rows(self, **fields: np.ndarray | None) -> "Source":
        """With more fields from the host, which have a row for each series as the others do."""
        return self._replace(**cast(dict[str, Tree], fields))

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


def _by_shared_rows(scheme: "TailScheme", key: Array, source: Source) -> tuple[Array, Array]:
    """The top of a paired resample, and how many values it has.

    With gaps, that number is random. Only the tail's share of it is drawn, and the rest is taken
    at its mean. A resample that is left with too few values for ``k`` fails.
    """
    _, times, span = source.blocks
    assert source.k is not None
    if source.block_size is None:
        counts = row_counts(key, times, span, scheme.room)
    else:
        counts = block_counts(key, times, span, source.block_size, scheme.room)
    ranks = jnp.arange(len(times))
    counts = jnp.where(ranks < source.n, counts, 0)
    top = repeated(source.values, counts, scheme.size + 1)
    is_drawn = jnp.arange(len(top)) < counts.sum()
    in_tail = jnp.where(ranks < source.k, counts, 0).sum()
    filled = (source.n - source.k) / jnp.maximum(span - source.k, 1)
    n = in_tail + jnp.round(jnp.maximum(span - in_tail, 0) * filled).astype(source.n.dtype)
    return jnp.where(is_drawn, top, -jnp.inf if scheme.by_threshold else jnp.nan), n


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

    ``room`` bounds the number of blocks in the block scheme, or of the ``paired`` rows that matter.
    """

    name: str
    size: int
    k: int | None
    by_threshold: bool
    room: int = 0
    paired: bool = False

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
        n = source.m - fewer
        if self.paired:
            drawn, count = _by_shared_rows(self, key, source)
            n = jnp.where(source.observed, n, count)
        else:
            drawn = SCHEMES[self.name](self, key, source)
        return self._cut(jnp.where(source.observed, whole, drawn), source, n)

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
    """Draws ``size`` values of a series with replacement, one by one or in blocks.

    Paired series with gaps keep their lengths. They share a list of rows, as long as ``rounds``
    tables, and each takes the first ``size`` of those in which it has a value.
    """

    size: int
    rounds: int = 1

    @staticmethod
    def _picks(key: Array, size: int, among: int, block_size: Array | None) -> Array:
        if block_size is None:
            return jax.random.randint(key, (size,), 0, among, jnp.int32)
        return block_times(key, size, block_size)

    def _of_shared_rows(self, key: Array, places: Array, block_size: Array | None) -> Array:
        def one_round(index: Array) -> Array:
            return self._picks(jax.random.fold_in(key, index), len(places), len(places), block_size)

        found = places[jax.vmap(one_round)(jnp.arange(self.rounds)).ravel()]
        slots = jnp.where(found >= 0, jnp.cumsum(found >= 0) - 1, self.size)
        return jnp.zeros(self.size, found.dtype).at[slots].set(found, mode="drop")

    def draw(self, key: Array, source: Source, omitted: Numbers | int = _NONE) -> Array:
        if source.places is None:
            picks = self._picks(key, self.size, len(source.values), source.block_size)
        else:
            picks = self._of_shared_rows(key, source.places, source.block_size)
        return source.values[jnp.where(source.observed, jnp.arange(self.size), picks)]

    def without(self, index: Array, source: Source) -> Array:
        times = jnp.arange(self.size - 1)
        return source.values[times + (times >= index)]

    def redraw(self, key: Array, series: Array) -> Array:
        size = jnp.asarray(self.size)
        return self.draw(key, Source(series, size, size))

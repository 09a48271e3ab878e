"""Joint exceedances of pairs of series, from their ranks.

Ranks count from the most extreme value, and ties share their average. They are kept doubled, so
that they are whole numbers and compare exactly in any precision.

A joint exceedance is an exceedance of the first series, so a pair needs only the rows in that
series' tail: a product of indicators with its zeros left out.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxtail.aliases import Numbers
from jaxtail.core.arrays import namespace, sums_by_bin
from jaxtail.core.logarithms import log

ABSENT = np.iinfo(np.int32).max
"""The doubled rank of padding, which exceeds no threshold."""
_PRIOR_COUNT = 5  # joint exceedances that the series' own clustering counts for


class Cut(NamedTuple):
    """A threshold on ``n`` rows, which are taken in blocks of ``block_size``."""

    n: Numbers
    rank: Numbers
    """The doubled rank at which it lies, ``2 p (n + 1)``."""
    last: Numbers
    """The last whole doubled rank short of that."""
    block_size: Numbers


class Ranking(NamedTuple):
    """For each series: its rows from the most extreme on, and where each row's ties lie."""

    order: Numbers
    above: Numbers
    """How many values are more extreme than that of each row."""
    through: Numbers
    """How many are at least as extreme; 0 where the value is missing."""


class Margins(NamedTuple):
    """The exceedances of some series, each by itself. The series are the last axis."""

    by_block: Numbers
    mean_excess: Numbers
    """Of ``-ln(rank)``. It is just under 1, unless ties move it."""


class Joint(NamedTuple):
    """What the estimates and the intervals of a pair need."""

    both_count: Numbers
    mean_excess: Numbers
    """Of ``-ln(rank)``, for the less extreme of the two ranks."""
    share: Numbers
    """Of the joint exceedances, those in which the first series is the less extreme."""
    rank_effect: Numbers
    """The variance of ``both_count`` for independent rows, over that of a binomial count."""
    inflation: Numbers
    """Its variance by blocks, over that for independent rows."""
    first_count: Numbers
    second_count: Numbers
    first_excess: Numbers
    second_excess: Numbers


def margins(ranks: Numbers, rows: Numbers, cut: Cut, n_blocks: int) -> Margins:
    """From the doubled ranks of each series' most extreme rows. It runs under NumPy too."""
    xp = namespace(ranks)
    exceeds = (ranks <= cut.last).astype(cut.rank.dtype)
    excesses = exceeds * xp.log(cut.rank / ranks.astype(exceeds.dtype))
    blocks = xp.minimum(rows // cut.block_size, n_blocks - 1)
    by_block = sums_by_bin(blocks, exceeds, n_blocks).astype(exceeds.dtype)
    return Margins(by_block.T, excesses.sum(axis=1) / xp.maximum(exceeds.sum(axis=1), 1))


def _variance_by_blocks(sums: Numbers, cut: Cut) -> jax.Array:
    """That of a total, from its sums over blocks. The last block may be short."""
    sizes = jnp.clip(cut.n - cut.block_size * jnp.arange(len(sums)), 0, cut.block_size)
    shares = sizes.astype(sums.dtype)[:, None] / jnp.maximum(cut.n, 1).astype(sums.dtype)
    squares = jnp.sum((sums - shares * sums.sum(axis=0)) ** 2, axis=0)
    return squares / jnp.maximum(1 - jnp.sum(shares**2), 1e-6)


def _own_inflation(series: Margins, cut: Cut) -> jax.Array:
    count = series.by_block.sum(axis=0)
    binomial = count * (1 - count / jnp.maximum(cut.n, 1).astype(count.dtype))
    return _variance_by_blocks(series.by_block, cut) / jnp.maximum(binomial, 0.5)


def _joint(
    own: Numbers, others: Numbers, rows: Numbers, first: Margins, second: Margins, cut: Cut
) -> Joint:
    """One series against a column of ``others`` each, from their ranks at its most extreme rows.

    The thresholds are estimates. If a series passes its true one once more, its rank threshold
    rises, and the joint count loses ``c``, the chance that the other series exceeds when this one
    is at its threshold. So each row adds ``both - c1 first - c2 second`` to the count's error.
    Where the joint tail falls as a power, ``c1 + c2 = chi / eta``, split in the ratio of how often
    each series is the less extreme.
    """
    dtype = cut.rank.dtype
    lesser = jnp.maximum(own[:, None], others)
    both = (lesser <= cut.last).astype(dtype)
    by_block = jax.ops.segment_sum(both, rows // cut.block_size, len(first.by_block))
    count = by_block.sum(axis=0)
    some = jnp.maximum(count, 1)
    mean_excess = jnp.sum(both * log(cut.rank / lesser.astype(dtype)), axis=0) / some
    share = 0.5 + jnp.sum(both * jnp.sign(own[:, None] - others).astype(dtype), axis=0) / (2 * some)

    a, b = first.by_block.sum(axis=0), second.by_block.sum(axis=0)
    chi = 2 * count / jnp.maximum(a + b, 1)
    attainable = jnp.maximum(first.mean_excess + second.mean_excess, 1e-6) / 2
    slope = chi / jnp.clip(mean_excess / attainable, 0.5, 1)
    c1, c2 = jnp.minimum(share * slope, 1), jnp.minimum((1 - share) * slope, 1)
    squares = count * (1 - c1 - c2) ** 2 + (a - count) * c1**2 + (b - count) * c2**2
    by_rows = squares - (count - c1 * a - c2 * b) ** 2 / jnp.maximum(cut.n, 1).astype(dtype)
    by_blocks = _variance_by_blocks(by_block - c1 * first.by_block - c2 * second.by_block, cut)

    # A few joint exceedances cannot show how they cluster, so the ratio leans on the two series.
    prior = jnp.minimum(_own_inflation(first, cut), _own_inflation(second, cut))
    inflation = (by_blocks + _PRIOR_COUNT * prior) / (by_rows + _PRIOR_COUNT)
    rank_effect = (by_rows + 1) / (count * (1 - chi) + 1)
    parts = (count, mean_excess, share, rank_effect, inflation, a, b)
    return Joint(*jnp.broadcast_arrays(*parts, first.mean_excess, second.mean_excess))


def with_all_others(
    series: Numbers, rows: Numbers, level: Numbers, cut: Cut, ranks: Numbers, every: Margins
) -> Joint:
    """One series against all that have the same rows, which are the columns of ``ranks``.

    ``rows`` are its most extreme, and ``every`` has the margins at each ``level`` of threshold.
    """
    second = jax.tree.map(lambda a: a[level], every)
    first = jax.tree.map(lambda a: a[..., series, None], second)
    return _joint(ranks[rows, series], ranks[rows], rows, first, second, cut)


def _counts_before(flags: jax.Array) -> jax.Array:
    """How many of a row of flags are set before each place. Its length is a multiple of 32.

    XLA's running sum is slow on a CPU, so it runs over words of 32 flags, whose bits are counted.
    """
    bits = jnp.uint32(1) << jnp.arange(32, dtype=jnp.uint32)
    words = jnp.sum(jnp.where(flags.reshape(-1, 32), bits, 0), axis=1, dtype=jnp.uint32)
    in_words = jnp.bitwise_count(words).astype(jnp.int32)
    earlier = jnp.cumsum(in_words, dtype=jnp.int32) - in_words
    return (earlier[:, None] + jnp.bitwise_count(words[:, None] & (bits - 1))).ravel()


def on_shared_rows(
    pair: Numbers, cut: Cut, ranking: Ranking, places: Numbers, blocks: Numbers
) -> Joint:
    """Two series, ranked again on the rows that they share. That needs a count, and no sort.

    The ranking must end in a missing row. ``places`` counts from 1 to the depth of a tail, and
    ``blocks`` has an entry for each block.
    """
    order, above, through = (table[pair] for table in ranking)
    shared = jnp.all(through > 0, axis=0)
    # How many shared rows lie among each series' 0, 1, 2, ... most extreme.
    seen = jax.vmap(_counts_before)(shared[order])
    found = jax.vmap(jnp.searchsorted, (0, None))(seen, places) - 1
    rows = jnp.take_along_axis(order, found, axis=1, mode="clip")

    def ranks_of(series: int, at: jax.Array) -> jax.Array:
        doubled = seen[series, above[series, at]] + seen[series, through[series, at]] + 1
        return jnp.where(places <= cut.n, doubled, ABSENT)

    own = jnp.stack([ranks_of(0, rows[0]), ranks_of(1, rows[1])])
    in_time = _counts_before(shared)[rows]
    two = margins(own, in_time, cut, len(blocks))
    first, second = (Margins(two.by_block[:, [i]], two.mean_excess[i, None]) for i in range(2))
    joint = _joint(own[0], ranks_of(1, rows[0])[:, None], in_time[0], first, second, cut)
    return jax.tree.map(lambda a: a[0], joint)

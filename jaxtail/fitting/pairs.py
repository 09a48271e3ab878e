"""Counting the joint exceedances of every pair of series, at every threshold.

Arrays have a row for each pair of `numpy.triu_indices`, which pairs each series with itself too,
and a column for each threshold.
"""

import math
from typing import NamedTuple

import jax
import numpy as np
from scipy import special

from jaxtail.aliases import Numbers, Tree
from jaxtail.core import pairs
from jaxtail.core.pairs import ABSENT, Cut, Joint, Ranking
from jaxtail.data.ranks import ranking_of, with_the_usual_rows
from jaxtail.data.sample import Sample
from jaxtail.engine.memory import require_memory
from jaxtail.engine.options import Run
from jaxtail.engine.padding import close_size, fit_to, padded_size
from jaxtail.engine.rows import map_rows

MOST_DISTORTION = 0.25
"""By ties, of the size of a tail. Past it there is no estimate, so no deeper rows are read."""
_BYTES_PER_ENTRY = 256  # of a matrix: the result, and the arrays that it is made from
_BYTES_PER_VALUE = 64
_LONGEST = 2**30 - 1  # doubled ranks are 32-bit
_ROUNDING = 1e-13  # relative; a rank that equals the threshold but for this does not exceed it


class Counts(NamedTuple):
    """``p`` of the ``n`` shared rows, or ``k`` of them without ties, pass each threshold."""

    joint: Joint
    n: np.ndarray
    p: np.ndarray
    k: np.ndarray
    block_size: np.ndarray

    @property
    def distortion(self) -> np.ndarray:
        """How far ties move the size of each series' tail or its mean excess, as shares of them."""
        k = np.maximum(self.k, 1)
        untied = np.log(self.p * (self.n + 1)) - special.gammaln(k + 1) / k
        counts = np.array([self.joint.first_count, self.joint.second_count])
        excesses = np.array([self.joint.first_excess, self.joint.second_excess])
        # One value more or less is no fault, even in a short tail.
        miscount = np.where(np.abs(counts - k) > 1, np.abs(counts / k - 1), 0)
        return np.maximum(miscount, np.abs(excesses - untied))


def _most_blocks(n: int, block_size: int | None) -> int:
    if block_size is None:
        return math.isqrt(n) + 2
    return 1 if block_size == 1 else -(-n // block_size)


def require_room(sample: Sample, n_levels: int, block_size: int | None) -> None:
    """Raise unless the ranks and the matrices fit in memory."""
    count, length = len(sample.n), sample.length
    if length > _LONGEST:
        raise ValueError(f"a series of a pair may hold at most {_LONGEST:,} values; got {length:,}")
    matrices = count**2 * n_levels * _BYTES_PER_ENTRY
    tables = count * (length + n_levels * _most_blocks(length, block_size)) * _BYTES_PER_VALUE
    what = f"the {math.comb(count, 2):,} pairs of {count:,} series at {n_levels:,} threshold(s)"
    require_memory(matrices + tables, what)


def _padded(table: Numbers, shape: tuple[int, int], fill: int) -> np.ndarray:
    widths = [(0, size - own) for size, own in zip(shape, table.shape, strict=True)]
    return np.pad(table, widths, constant_values=fill)


def _few_sizes(count: int) -> int:
    """Of series or thresholds, so that small calls share a program."""
    return 8 if count <= 8 else 32 if count <= 32 else close_size(count)


def _on_common_rows(ranking: Ranking, cut: Cut, depth: int, n_blocks: int, run: Run) -> Joint:
    """All the pairs of series that have the same gaps, as (series, threshold, series)."""
    count, n_levels, n = len(ranking.order), len(cut.n), int(cut.n[0])
    present = ranking.through[0] > 0
    width = _few_sizes(count)
    doubled = (ranking.above + ranking.through + 1)[:, present]
    # The last row is padding, at which a list of rows that is deeper than the series points.
    ranks = _padded(doubled.T, (padded_size(n + 1, width), width), ABSENT)
    ranks = np.ascontiguousarray(ranks)
    rows = (np.cumsum(present, dtype=np.int32) - 1)[ranking.order[:, : min(depth, n)]]
    rows = _padded(rows, (width, depth), len(ranks) - 1)
    tops = np.take_along_axis(ranks.T, rows, axis=1)
    each = [pairs.margins(tops, rows, Cut(*one), n_blocks) for one in zip(*cut, strict=True)]
    every = jax.tree.map(lambda *a: fit_to(np.stack(a), _few_sizes(n_levels)), *each)

    def load(items: slice) -> tuple[Tree, ...]:
        series, level = np.divmod(np.arange(items.start, items.stop), n_levels)
        return series, rows[series], level, Cut(*(part[level] for part in cut))

    found = map_rows(
        pairs.with_all_others,
        load,
        count * n_levels,
        run=run,
        cost=(depth + n_blocks) * width,
        shared=(ranks, every),
    )
    return Joint(*(part.reshape(count, n_levels, width) for part in found))


def _on_shared_rows(
    ranking: Ranking, members: np.ndarray, cut: Cut, depth: int, n_blocks: int, run: Run
) -> Joint:
    """Some pairs whose gaps differ, as (pair, threshold)."""
    count, length = ranking.order.shape
    shape = (_few_sizes(count), padded_size(length + 1, count))
    tables = Ranking(
        order=_padded(ranking.order, shape, length),
        above=_padded(ranking.above, shape, 0),
        through=_padded(ranking.through, shape, 0),
    )
    n_levels = cut.n.shape[1]

    def load(items: slice) -> tuple[Tree, ...]:
        pair, level = np.divmod(np.arange(items.start, items.stop), n_levels)
        return members[pair], Cut(*(part[pair, level] for part in cut))

    found = map_rows(
        pairs.on_shared_rows,
        load,
        cut.n.size,
        run=run,
        cost=shape[1],
        shared=(tables, np.arange(1, depth + 1, dtype=np.int32), np.arange(n_blocks)),
    )
    return Joint(*(part.reshape(cut.n.shape) for part in found))


def _shared_counts(present: np.ndarray) -> np.ndarray:
    if present.all():
        return np.full((len(present),) * 2, present.shape[1])
    indicators = present.astype(np.float64)
    return (indicators @ indicators.T).astype(np.int64)


def count_pairs(
    sample: Sample, levels: np.ndarray, are_counts: bool, block_size: int | None, run: Run
) -> Counts:
    """``levels`` are values of ``k`` or else of ``p``. By default a block has ``sqrt(n)`` rows."""
    ranking = ranking_of(sample)
    present = np.greater(ranking.through, 0)
    first, second = np.triu_indices(len(present))
    n = _shared_counts(present)[first, second, None]
    n, p = np.broadcast_arrays(n, levels / np.maximum(n, levels) if are_counts else levels)
    rank = 2 * p * (n + 1)
    last = np.ceil(rank * (1 - _ROUNDING)).astype(np.int32) - 1
    sizes = np.full(n.shape, block_size) if block_size else np.ceil(np.sqrt(np.maximum(n, 1)))
    # Independent rows need no blocks, and one is the least work.
    in_kernel = np.maximum(n, 1) if block_size == 1 else sizes
    cut = Cut(n.astype(np.int32), rank.astype(run.dtype), last, in_kernel.astype(np.int32))

    depth = padded_size(int((1 + MOST_DISTORTION) * last.max() / 2) + 2, n.size)
    n_blocks = _few_sizes(max(_most_blocks(sample.length, block_size), 128))
    joint = Joint(*np.zeros((len(Joint._fields), *n.shape)))

    usual = with_the_usual_rows(present)
    place = np.full(len(present), -1)
    place[usual] = np.arange(len(usual))
    is_usual = (place[first] >= 0) & (place[second] >= 0) & (n[:, 0] > 0) & (len(usual) > 1)
    if is_usual.any():
        group = Ranking(*(table[usual] for table in ranking))
        one_cut = Cut(*(part[is_usual.argmax()] for part in cut))
        found = _on_common_rows(group, one_cut, depth, n_blocks, run)
        for whole, part in zip(joint, found, strict=True):
            whole[is_usual] = part[place[first[is_usual]], :, place[second[is_usual]]]
    if (others := ~is_usual & (n[:, 0] > 0)).any():
        members = np.stack([first[others], second[others]], axis=1)
        own_cuts = Cut(*(part[others] for part in cut))
        found = _on_shared_rows(ranking, members, own_cuts, depth, n_blocks, run)
        for whole, part in zip(joint, found, strict=True):
            whole[others] = part
    return Counts(joint, n, p, np.minimum(last // 2, n), sizes.astype(np.int64))

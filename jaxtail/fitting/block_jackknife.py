"""The covariance of many series' Hill estimates, from leaving out one block of time after another.

Influence values summed over blocks would be the first-order form of this. They miss how far the
threshold falls when one episode holds much of a tail, and so are too small for volatile series.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from jaxtail.core.arrays import along, sums_by_bin
from jaxtail.data.tails import Tails
from jaxtail.data.time_series import ranked_above
from jaxtail.fitting.hill_in_time import MOST_BLOCKS, log_ratios

DEPTH = 3  # in tails: how far a threshold may fall when a block is left out


class Blocks(NamedTuple):
    """The block of each time, and the share of each series' values in each block."""

    of_time: np.ndarray
    shares: np.ndarray


def common_blocks(present: np.ndarray, count: int) -> Blocks:
    """Blocks of time that cut even the shortest series into about ``count`` parts."""
    n = present.sum(axis=1)
    lengths = np.broadcast_to(n[:, None], present.shape)
    density = 1 / np.min(lengths, axis=0, where=present, initial=np.iinfo(n.dtype).max)
    total = min(round(count * density.sum()), MOST_BLOCKS)
    middles = (np.cumsum(density) - density / 2) / density.sum()
    wanted = np.minimum(np.floor(total * middles + 1e-7), total - 1)
    _, starts, of_time = np.unique(wanted, return_index=True, return_inverse=True)
    counts = [part.sum(axis=1) for part in np.split(present, starts[1:], axis=1)]
    return Blocks(of_time, np.transpose(counts) / n[:, None])


def _evened(logs: np.ndarray, k: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """With the values near rank ``k`` spaced as a Pareto tail's are on average.

    The jackknife would take the chance spacings there for variance, as it does for a quantile.
    """
    reach = np.minimum(0.4 * k, 3 * np.sqrt(k)).astype(np.int64)
    ends = np.stack([k - reach, np.minimum(k + reach, depth - 1)], axis=1)
    hazards = special.digamma(np.arange(1, logs.shape[1] + 1))
    share = (hazards - hazards[ends[:, :1]]) / np.diff(hazards[ends])
    high, low = np.split(along(logs, ends), 2, axis=1)
    return np.where((share > 0) & (share < 1), high + share * (low - high), logs)


def _hill_of(logs: np.ndarray, kept: np.ndarray, k: np.ndarray) -> np.ndarray:
    """Of the values that are kept, at ``k`` or as near to it as they reach."""
    ranks = np.cumsum(kept, axis=1, dtype=np.int32)
    k = np.minimum(k, ranks[:, -1] - 1)[:, None]
    threshold = along(logs, np.argmax(ranks > k, axis=1, keepdims=True))
    total = np.sum(logs * (kept & (ranks <= k)), axis=1, keepdims=True)
    return (total / np.where(k > 0, k, np.nan) - threshold)[:, 0]


def _ranked(tails: Tails, blocks: Blocks) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The logarithms of the top values over the threshold, their blocks, and how many are usable.

    A value that ties with the first one left out has the block -1.
    """
    sample, series = tails.sample, tails.series
    floor = 0 if sample.cut_at is None else np.maximum(sample.cut_at.ravel()[series], 0)
    depth = np.clip(sample.count_above(series, floor), tails.k + 1, DEPTH * tails.k)
    values = sample.top(series, int(depth.max()))
    usable = (np.arange(values.shape[1]) < depth[:, None]) & (values > 0)
    logs = log_ratios(np.where(usable, values, tails.threshold[:, None]), tails.threshold)
    level = np.where(depth < tails.n, sample.at(series, np.minimum(depth, tails.n - 1)), -np.inf)
    times = ranked_above(sample, series, level, values.shape[1])[1]
    return logs, np.where(times >= 0, blocks.of_time[times], -1), depth


def shifts_of_hill(
    tails: Tails, blocks: Blocks, at_fixed_levels: bool
) -> tuple[np.ndarray, np.ndarray]:
    """How far each estimate moves without each block, and how many exceedances the block has."""
    k = tails.k
    logs, block, depth = _ranked(tails, blocks)
    ranks = np.arange(logs.shape[1])
    exceeds = ranks < k[:, None]
    total = blocks.shares.shape[1]
    counts = np.asarray(sums_by_bin(np.maximum(block, 0), exceeds, total))
    if at_fixed_levels:
        sums = np.asarray(sums_by_bin(np.maximum(block, 0), logs * exceeds, total))
        xi = sums.sum(axis=1, keepdims=True) / k[:, None]
        left = k[:, None] - counts
        return (counts * xi - sums) / np.where(left > 0, left, np.nan), counts

    logs = _evened(logs, k, depth)
    usable = ranks < depth[:, None]
    whole = _hill_of(logs, usable, k)
    shifts = np.zeros(counts.shape)
    for left_out, share in enumerate(blocks.shares.T):
        rows = np.flatnonzero(share)
        fewer = np.round(k[rows] * (1 - share[rows])).astype(np.int64)
        kept = usable[rows] & (block[rows] != left_out)
        shifts[rows, left_out] = _hill_of(logs[rows], kept, fewer) - whole[rows]
    return shifts, counts


def terms_of(replicates: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Rows whose products are the jackknife's covariances, for blocks of any sizes."""
    weights = np.where(shares > 0, 1 - shares, 0)
    total = weights.sum(axis=1, keepdims=True)
    mean = np.sum(weights * replicates, axis=1, keepdims=True) / np.where(total > 0, total, np.nan)
    return np.sqrt(weights) * (mean - replicates)

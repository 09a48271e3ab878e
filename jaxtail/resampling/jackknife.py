"""The jackknife of a resampled statistic, and what it says of the statistic's sampling law."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from jaxtail.aliases import Tree
from jaxtail.core.arrays import along, first_true, scattered
from jaxtail.engine.padding import fit_to, padded_size
from jaxtail.engine.resident import take
from jaxtail.engine.statistic import Statistic
from jaxtail.engine.tiles import replicate_all
from jaxtail.resampling.resampler import Resampler
from jaxtail.resampling.schemes import MOST_OMISSIONS, SeriesScheme, Source, TailScheme


class Jackknife(NamedTuple):
    """A statistic with one value or block left out, and how many of those each entry stands for.

    Both run over the series first. Entries of no weight fill the shorter ones.
    """

    values: Tree
    weights: np.ndarray


@dataclass(frozen=True)
class _Deleted:
    scheme: TailScheme | SeriesScheme
    statistic: Statistic
    indexed = True

    def __call__(self, _: Array, setting: tuple[Source, Array], index: Array) -> Tree:
        source, deletions = setting
        key = jax.random.key(0, impl="threefry2x32")  # shared, so that only the deletion differs
        return self.statistic.evaluate(key, self.scheme.without(deletions[index], source))


def _extreme_blocks(source: Source) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The blocks that hold the tail, in its order, and then one that does not."""
    k, block_size, times, span = map(np.asarray, (source.k, *source.blocks))
    n_blocks = -(-span // block_size)
    reach = np.minimum(k + 1, source.n)[:, None]
    ranks = np.arange(reach.max() + 1)
    blocks = along(times, np.minimum(ranks, reach - 1)) // block_size[:, None]
    order = np.argsort(blocks, axis=1, kind="stable")
    ascending = along(blocks, order)
    is_new = np.diff(ascending, axis=1, prepend=-1) > 0
    found = np.asarray(along(blocks, first_true(scattered(is_new, order), len(ranks))))
    count = is_new.sum(axis=1)
    first_quiet = np.sum(is_new & (ascending == np.cumsum(is_new, axis=1) - 1), axis=1)
    found[np.arange(len(found)), count] = first_quiet
    count += first_quiet < n_blocks
    return found, count, n_blocks - count


def _representatives(count: int, grouped: bool) -> tuple[np.ndarray, np.ndarray]:
    """Which of ``count`` deletions to make, and how many each stands for.

    The groups grow with the distance from the maximum, where influence changes fastest.
    """
    edges = np.arange(count + 1)
    if grouped and count > MOST_OMISSIONS:
        growing = np.geomspace(1, count - 2, MOST_OMISSIONS - 2).round().astype(np.int64)
        edges = np.unique([0, *growing, *edges[-2:]])
    return (edges[:-1] + edges[1:]) // 2, np.diff(edges)


def _deletions(source: Source, grouped: bool) -> tuple[np.ndarray, np.ndarray]:
    """The ranks or blocks to leave out, from the most extreme down, and their weights.

    Leaving out anything below the threshold gives the same tail, so the last stands for those.
    """
    blocks = None
    n = np.asarray(source.n)
    counts = n if source.k is None else np.minimum(source.k + 2, n)
    others = n - counts
    if source.k is not None and source.block_size is not None:
        blocks, counts, others = _extreme_blocks(source)
    distinct, which = np.unique(counts, return_inverse=True)
    each = [_representatives(count, grouped) for count in distinct.tolist()]
    lengths = np.array([len(chosen) for chosen, _ in each])
    chosen = np.stack([fit_to(chosen, lengths.max()) for chosen, _ in each])[which]
    weights = np.stack([np.pad(own, (0, lengths.max() - len(own))) for _, own in each])[which] * 1.0
    weights[np.arange(len(which)), lengths[which] - 1] += others
    return chosen if blocks is None else np.asarray(along(blocks, chosen)), weights


def units_of(source: Source) -> np.ndarray:
    """Of paired tails, the shared rows or blocks in the order in which they are left out."""
    if source.block_size is not None:
        return _extreme_blocks(source)[0]
    return np.asarray(source.times)[:, : np.max(np.asarray(source.k)) + 2]


def jackknife(resampler: Resampler, grouped: bool = False) -> Jackknife:
    """Leave out each value, or block, in turn.

    If ``grouped``, one deletion stands for its neighbours in rank, so the cost is O(k).
    """
    deletions, weights = _deletions(resampler.source, grouped)
    count = deletions.shape[1]
    values = replicate_all(
        _Deleted(resampler.scheme, resampler.statistic),
        (resampler.source, fit_to(deletions, padded_size(count), axis=1)),
        resampler.streams,
        count,
        seed=0,
        run=resampler.run,
        cost=resampler.scheme.size,
        like=MOST_OMISSIONS,
    )
    return Jackknife(values, weights)


def estimate_with_jackknife(
    resampler: Resampler, count: int, seed: int
) -> tuple[Tree, Jackknife | None]:
    """The estimate, and for a tail its grouped jackknife, if possible from one short run."""
    if not isinstance(resampler.scheme, TailScheme):
        return resampler.estimate(count, seed), None
    if resampler.source.block_size is not None or resampler.statistic.needs_key:
        return resampler.estimate(count, seed), jackknife(resampler.aside(), grouped=True)
    deletions, weights = _deletions(resampler.source, grouped=True)
    found = resampler.of_the_data(count, seed, deletions)
    return take(found, np.s_[:, 0]), Jackknife(take(found, np.s_[:, 1:]), weights)


def influence_shape(
    values: np.ndarray, weights: np.ndarray, rounding: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Efron's acceleration, and Satterthwaite's degrees of freedom for the jackknife variance.

    They come from the skewness and kurtosis of the influences. Those under ``rounding`` are zero.
    """
    values = values.astype(np.float64)
    weights = weights.reshape(weights.shape + (1,) * (values.ndim - 2))
    count = weights.sum(axis=1)
    influence = np.sum(weights * values, axis=1, keepdims=True) / count[:, None] - values
    size = np.abs(influence).max(axis=1, keepdims=True)
    influence = np.where(size <= rounding[:, None], 0, influence / size)
    squares = influence * influence
    second, third, fourth = (np.sum(weights * squares * a, axis=1) for a in (1, influence, squares))
    degrees = 2 / np.maximum(fourth / second**2 - 1 / count, 2 / (count - 1))
    flat = second == 0
    return np.where(flat, 0, third / (6 * second**1.5)), np.where(flat, np.inf, degrees)

"""The jackknife of a resampled statistic, and what it says of the statistic's sampling law."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from jaxtail.aliases import Tree
from jaxtail.engine.batches import batch_size
from jaxtail.engine.padding import fit_to
from jaxtail.engine.rows import map_rows
from jaxtail.engine.statistic import Statistic
from jaxtail.resampling.resampler import Resampler
from jaxtail.resampling.schemes import MOST_OMISSIONS, SeriesScheme, Source, TailScheme

_GROUPS = MOST_OMISSIONS


class Jackknife(NamedTuple):
    """A statistic with one value or block left out, and how many of those each row stands for."""

    values: Tree
    weights: np.ndarray


@dataclass(frozen=True)
class _Deleted:
    scheme: TailScheme | SeriesScheme
    statistic: Statistic

    def __call__(self, index: Array, source: Source) -> Tree:
        key = jax.random.key(0, impl="threefry2x32")  # shared, so that only the deletion differs
        return self.statistic.evaluate(key, self.scheme.without(index, source))


def _distinct_deletions(source: Source) -> tuple[np.ndarray, int]:
    """What to leave out, from the most extreme down, and how many others act like the last.

    Leaving out anything below the threshold gives the same tail.
    """
    n = int(source.n)
    if source.k is None:
        return np.arange(n), 0
    reach = int(source.k) + 1
    if source.block_size is None:
        return np.arange(min(reach + 1, n)), max(n - reach - 1, 0)
    n_blocks = -(-int(source.span) // int(source.block_size))
    blocks = source.times[: min(reach, n)] // source.block_size
    extreme = blocks[np.sort(np.unique(blocks, return_index=True)[1])]
    quiet = np.setdiff1d(np.arange(min(len(extreme) + 1, n_blocks)), extreme)[:1]
    return np.append(extreme, quiet), n_blocks - len(extreme) - len(quiet)


def jackknife(resampler: Resampler, grouped: bool = False, count: int = 0) -> Jackknife:
    """Leave out each value, or block, in turn.

    If ``grouped``, one deletion stands for its neighbours in rank. The groups grow with the
    distance from the maximum, where influence changes fastest, so the cost is O(k). Given
    the ``count`` of a run's replicates, that run's program is used where it can be.
    """
    deletions, others = _distinct_deletions(resampler.source)
    edges = np.arange(len(deletions) + 1)
    if grouped and len(deletions) > _GROUPS:
        growing = np.geomspace(1, len(deletions) - 2, _GROUPS - 2).round().astype(np.int64)
        edges = np.unique([0, *growing, *edges[-2:]])
    chosen = deletions[(edges[:-1] + edges[1:]) // 2]
    weights = np.diff(edges).astype(np.float64)
    weights[-1] += others
    source = resampler.source
    if count and source.block_size is None and not resampler.statistic.needs_key:
        source = source._replace(omitted=fit_to(chosen, MOST_OMISSIONS).astype(np.int32))
        values = replace(resampler, source=source).pilot(len(chosen), count, 0, 0, observed=True)
        return Jackknife(values, weights)
    run = resampler.run
    cost = resampler.scheme.size
    values = map_rows(
        _Deleted(resampler.scheme, resampler.statistic),
        lambda rows: (chosen[rows],),
        len(chosen),
        run=run,
        cost=cost,
        shared=(resampler.source,),
        batch=min(batch_size(run, 2**16, cost), _GROUPS),
    )
    return Jackknife(values, weights)


def influence_shape(
    values: np.ndarray, weights: np.ndarray, rounding: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Efron's acceleration, and Satterthwaite's degrees of freedom for the jackknife variance.

    They come from the skewness and kurtosis of the influences. Those under ``rounding`` are zero.
    """
    values = values.astype(np.float64)
    influence = np.average(values, 0, weights) - values
    size = np.abs(influence).max(axis=0)
    influence = np.where(size <= rounding, 0, influence / size)
    second, third, fourth = (np.tensordot(weights, influence**power, 1) for power in (2, 3, 4))
    count = weights.sum()
    degrees = 2 / np.maximum(fourth / second**2 - 1 / count, 2 / (count - 1))
    flat = second == 0
    return np.where(flat, 0, third / (6 * second**1.5)), np.where(flat, np.inf, degrees)

"""Refusing a statistic that reads a tail's padding as data, which would leave no other sign."""

from dataclasses import replace

import jax
import numpy as np

from jaxtail.core import Tail
from jaxtail.engine.resident import take
from jaxtail.engine.statistic import Statistic
from jaxtail.resampling.resampler import Resampler
from jaxtail.resampling.schemes import TailScheme
from jaxtail.resampling.summaries import deviation, simulated_mean

_DRAWS = 256
_READS_PADDING = (
    "with threshold=, the number of exceedances varies, so tail.values is padded with the "
    "threshold, and this statistic changes with the padding; use tail.mask and tail.k in it, or "
    "pass k= instead"
)


def may_read_padding(resampler: Resampler) -> np.ndarray:
    """Whose own tail is padded, for a statistic that is not known to allow for it."""
    scheme = resampler.scheme
    padded = isinstance(scheme, TailScheme) and scheme.by_threshold
    if not padded or resampler.statistic.ignores_padding:
        return np.zeros(len(resampler.streams), bool)
    return np.asarray(resampler.source.k) < scheme.size


def _agree(padded: np.ndarray, bare: np.ndarray, resampled: np.ndarray) -> bool:
    """Whether the means differ by no more than chance, rounding, and a trifle of the error."""
    if padded.shape != bare.shape:
        return False
    one, error = simulated_mean(padded)
    other, its_error = simulated_mean(bare)
    rounding = 16 * np.finfo(np.result_type(padded, np.float32)).eps * np.abs(one)
    trifle = np.fmin(1e-3 * np.abs(one), 1e-2 * deviation(resampled))
    allowed = np.nan_to_num(6 * np.hypot(error, its_error)) + rounding + trifle
    same = (one == other) | (np.isnan(one) & np.isnan(other))
    return bool(np.all(same | (np.abs(one - other) <= np.nan_to_num(allowed, posinf=0))))


def require_padding_safe(resampler: Resampler, count: int, seed: int) -> None:
    """Compare the statistic of one series with and without the padding; over keys, if random."""
    resampler = replace(resampler, streams=np.zeros(1, np.int64))
    k = np.asarray(resampler.source.k).item()
    bare = replace(resampler, scheme=replace(resampler.scheme, size=k))
    keys = _DRAWS if resampler.statistic.needs_key else 2
    versions = (
        resampler.pilot(keys, count, seed, observed=True),
        bare.pinned().pilot(keys, 2, seed, observed=True),
        resampler.pilot(_DRAWS, count, seed, observed=False),
    )
    with np.errstate(all="ignore"):
        safe = all(
            _agree(*leaves) for leaves in zip(*map(jax.tree.leaves, take(versions, 0)), strict=True)
        )
    if not safe:
        raise ValueError(_READS_PADDING)


def require_mask_is_used(statistic: Statistic, tail: Tail) -> None:
    """Compare the statistic of one simulated tail with and without its padding."""
    bare = tail._replace(values=tail.values[: max(int(tail.k), 1)])
    keys = jax.random.split(jax.random.key(0), _DRAWS if statistic.needs_key else 2)
    evaluate = jax.jit(jax.vmap(statistic.evaluate, (0, None)))
    padded, unpadded = (jax.tree.map(np.asarray, evaluate(keys, each)) for each in (tail, bare))
    pairs = zip(jax.tree.leaves(padded), jax.tree.leaves(unpadded), strict=True)
    with np.errstate(all="ignore"):
        if not all(
            _agree(one, other, np.stack([0 * one[0], 1e-3 * one[0]])) for one, other in pairs
        ):
            raise ValueError(_READS_PADDING)

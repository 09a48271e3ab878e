"""The level at which pointwise intervals hold a given share of whole replicates."""

import functools
from collections.abc import Sequence

import numpy as np
from scipy import special

from jaxtail.aliases import Numbers, Tree
from jaxtail.resampling.summaries import Ranked, percentile_limits

_HALVINGS = 9


def _leaves_the_band(values: Numbers, low: Numbers, high: Numbers) -> Tree:
    """By replicate and series. A NaN lies on neither side."""
    return ((values < low) | (values > high)).any(axis=tuple(range(2, values.ndim)))


def by_series(values: np.ndarray, like: np.ndarray) -> np.ndarray:
    """A value for each series, against an array whose first axis runs over them."""
    return values.reshape(-1, *[1] * (like.ndim - 1))


def _share_outside(parts: Sequence[Ranked], z: np.ndarray) -> np.ndarray:
    """Of the replicates of each series, how many leave the percentile band at ``z`` deviations."""

    def outside(part: Ranked) -> np.ndarray:
        # A replicate helps to set the band that judges it, which is worth half a rank on each side.
        share = np.minimum(special.ndtr(-by_series(z, part.valid)) + 0.5 / part.total, 0.5)
        return part.ask(_leaves_the_band, *percentile_limits(part, share, 1 - share, widen=False))

    return functools.reduce(np.logical_or, map(outside, parts)).mean(axis=0)


def pointwise_levels(parts: Sequence[Ranked], level: float) -> np.ndarray:
    """For each series, over all the numbers of a statistic's ``parts``.

    It lies between ``level``, which serves if the numbers move as one, and Bonferroni's.
    """
    sizes = sum((part.valid > 0).reshape(len(part.valid), -1).sum(axis=1) for part in parts)
    high = -special.ndtri((1 - level) / 2 / np.maximum(sizes, 1))
    low = np.full(high.shape, special.ndtri((1 + level) / 2))
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        holds = _share_outside(parts, middle) <= 1 - level
        low, high = np.where(holds, low, middle), np.where(holds, middle, high)
    return np.where(np.greater(sizes, 1), 1 - 2 * special.ndtr(-high), level)

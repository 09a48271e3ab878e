"""Risk below the threshold, where the sample speaks for itself."""

import numpy as np
from scipy import special

from jaxtail.data.tails import Tails


def rank(tails: Tails, p: np.ndarray) -> np.ndarray:
    """``floor(n p)``, where a product that is whole but for rounding counts as whole."""
    return np.minimum(np.floor(tails.n * p * (1 + 1e-14)), tails.n - 1).astype(np.int64)


def quantile(tails: Tails, p: np.ndarray) -> np.ndarray:
    """The smallest value that at most a share ``p`` of the sample exceeds."""
    return tails.sample.descending[tails.series, rank(tails, p)]


def quantile_integral(tails: Tails, k: np.ndarray, p: np.ndarray) -> np.ndarray:
    """The integral of `quantile` from ``k / n`` to ``p``."""
    values = tails.sample.descending
    index = np.maximum(rank(tails, p), 0)
    # Summed from the bottom up, so that a huge maximum cannot swamp the body.
    below = np.nancumsum(values[:, index.max() :: -1], axis=1)[:, ::-1]
    whole = below[tails.series, np.minimum(k, index)] - below[tails.series, index]
    return (whole + (tails.n * p - index) * values[tails.series, index]) / np.maximum(tails.n, 1)


def quantile_limits(
    tails: Tails, p: np.ndarray, level: float, inflation: np.ndarray | float = 1.0
) -> np.ndarray:
    """Order statistics that enclose the quantile whatever the law; last axis is low, high.

    ``inflation`` multiplies the variance of the number of values beyond the quantile.
    """
    n = np.maximum(np.round(tails.n / inflation), 1)
    outside = (1 - level) / 2
    limits = []
    for probability, shift, beyond in ((1 - outside, 0, -np.inf), (outside, -1, np.inf)):
        count = np.where((1 - p) ** n >= probability, 0, np.ceil(special.bdtrik(probability, n, p)))
        index = np.round(count * tails.n / n).astype(np.int64) + shift
        value = tails.sample.descending[tails.series, np.clip(index, 0, np.maximum(tails.n, 1) - 1)]
        limits.append(np.where((index >= 0) & (index < tails.n), value, beyond))
    return np.stack(limits, axis=-1)

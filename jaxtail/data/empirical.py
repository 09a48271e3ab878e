"""Risk below the threshold, where the sample speaks for itself."""

import numpy as np
from scipy import special

from jaxtail.data.tails import Tails

_ROUNDING = 1 + 1e-14
_OF_A_PRODUCT = 1 + 1e-12


def share_beyond(tails: Tails, k: np.ndarray) -> np.ndarray:
    """The chance of passing the level that ``k`` values do: ``k / n`` for a plain sample."""
    law = tails.sample.kaplan_meier
    return k / np.maximum(tails.n, 1) if law is None else law.beyond[tails.series, k]


def share_variance(tails: Tails, k: np.ndarray) -> np.ndarray:
    """``k`` times the variance of the log of `share_beyond`."""
    law = tails.sample.kaplan_meier
    return 1 - share_beyond(tails, k) if law is None else k * law.log_variance[tails.series, k]


def effective_size(tails: Tails, k: np.ndarray) -> np.ndarray:
    """How many uncensored values would give `share_beyond` as precisely."""
    if tails.sample.kaplan_meier is None:
        return tails.n
    share = share_beyond(tails, k)
    spread = share * share_variance(tails, k)
    return np.where(spread > 0, k * (1 - share) / np.where(spread > 0, spread, 1), tails.tally)


def rank(tails: Tails, p: np.ndarray) -> np.ndarray:
    """``floor(n p)``, where a product that is whole but for rounding counts as whole."""
    law = tails.sample.kaplan_meier
    if law is None:
        return np.minimum(np.floor(tails.n * p * _ROUNDING), tails.n - 1).astype(np.int64)
    return np.minimum(law.count_within(tails.series, p * _OF_A_PRODUCT), tails.n - 1)


def quantile(tails: Tails, p: np.ndarray) -> np.ndarray:
    """The smallest value that at most a share ``p`` of the sample exceeds."""
    return tails.sample.at(tails.series, rank(tails, p))


def quantile_integral(tails: Tails, k: np.ndarray, p: np.ndarray) -> np.ndarray:
    """The integral of `quantile` from ``k / n`` to ``p``."""
    values = tails.sample.descending
    index = np.maximum(rank(tails, p), 0)
    law = tails.sample.kaplan_meier
    weighted = values if law is None else values * np.diff(law.beyond) * tails.sample.n[:, None]
    # Summed from the bottom up, so that a huge maximum cannot swamp the body.
    below = np.nancumsum(weighted[:, index.max() :: -1], axis=1)[:, ::-1]
    whole = below[tails.series, np.minimum(k, index)] - below[tails.series, index]
    part = (p - share_beyond(tails, index)) * values[tails.series, index]
    return whole / np.maximum(tails.n, 1) + part


def _binomial_quantile(probability: float, n: np.ndarray, p: np.ndarray) -> np.ndarray:
    """Each is a search, and most series ask for the same."""
    pairs = n + 1j * p
    distinct, which = np.unique(pairs, return_inverse=True)
    return np.ceil(special.bdtrik(probability, distinct.real, distinct.imag))[which].reshape(
        pairs.shape
    )


def _poisson_quantile(probability: float, mean: np.ndarray) -> np.ndarray:
    return np.where(np.exp(-mean) >= probability, 0, np.ceil(special.pdtrik(probability, mean)))


def quantile_limits(
    tails: Tails,
    p: np.ndarray,
    level: float,
    inflation: np.ndarray | float = 1.0,
    count_is_random: np.ndarray | bool = False,
) -> np.ndarray:
    """Order statistics that enclose the quantile whatever the law; last axis is low, high.

    ``inflation`` multiplies the variance of the number of values beyond the quantile. That number
    is binomial, or Poisson where ``n`` is itself a Poisson count and ``n p`` is known.
    """
    n = np.maximum(np.round(effective_size(tails, rank(tails, np.nan_to_num(p))) / inflation), 1)
    outside = (1 - level) / 2
    limits = []
    for probability, shift, beyond in ((1 - outside, 0, -np.inf), (outside, -1, np.inf)):
        count = np.where((1 - p) ** n >= probability, 0, _binomial_quantile(probability, n, p))
        if np.any(count_is_random):
            count = np.where(count_is_random, _poisson_quantile(probability, n * p), count)
        index = np.round(count * tails.n / n).astype(np.int64) + shift
        if (law := tails.sample.kaplan_meier) is not None:
            # A step of one goes to the next repeat, which may be in the same row.
            step = shift * (tails.sample.repeats is not None) * (count > 0)
            share = (count + step) / n * _OF_A_PRODUCT
            index = law.count_within(tails.series, share) + shift - step
        value = tails.sample.at(tails.series, np.clip(index, 0, np.maximum(tails.n, 1) - 1))
        limits.append(np.where((index >= 0) & (index < tails.n), value, beyond))
    return np.stack(limits, axis=-1)


def layer_moments(
    tails: Tails, k: np.ndarray, start: np.ndarray, width: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of one value's share of a layer that ends at or below the threshold."""
    sample = tails.sample
    mean = np.zeros(np.shape(width))
    square = np.zeros(np.shape(width))
    for index in map(tuple, np.argwhere(width > 0)):
        series = tails.series[index]
        n = sample.n[series]
        law = sample.kaplan_meier
        beyond = np.arange(n + 1) / n if law is None else law.beyond[series, : n + 1]
        paid = np.clip(sample.descending[series, k[index] : n] - start[index], 0, width[index])
        paid = np.append(width[index], paid)
        chances = np.diff(beyond[k[index] :], prepend=0)
        mean[index] = chances @ paid
        square[index] = chances @ paid**2
    return mean, np.maximum(square - mean**2, 0)

"""Summaries of replicates: an array of them along its first axis, or a running `Summary`.

NaN marks a replicate that failed.
"""

from typing import NamedTuple

import numpy as np

from jaxtail.aliases import Value
from jaxtail.engine.summary import Summary

Replicates = np.ndarray | Summary


class Simulated(NamedTuple):
    """A figure that was found by simulation.

    Attributes
    ----------
    value
        The figure.
    error
        Its Monte Carlo standard error.
    """

    value: Value
    error: Value


class _Sorted:
    """Kept replicates, with the ranks that a `Summary` offers."""

    def __init__(self, values: np.ndarray) -> None:
        self._ordered = np.sort(np.asarray(values, np.float64), axis=0)
        self.total, self.valid = counts(values)

    def at(self, rank: np.ndarray) -> np.ndarray:
        return np.take_along_axis(self._ordered, rank[None], 0)[0]


def counts(values: Replicates) -> tuple[int, np.ndarray]:
    """How many replicates there are, and how many of each number succeeded."""
    if isinstance(values, Summary):
        return values.total, values.valid
    return len(values), np.asarray(np.count_nonzero(~np.isnan(values), axis=0))


def share_below(values: Replicates, value: np.ndarray, rounding: np.ndarray) -> np.ndarray:
    """The share of the successful replicates below ``value``; those that tie count as half."""
    if isinstance(values, Summary):
        return values.below(value) / values.valid
    tied = np.abs(values - value) <= rounding
    return (np.sum((values < value) & ~tied, axis=0) + np.sum(tied, axis=0) / 2) / counts(values)[1]


def _ranked(values: Replicates) -> Summary | _Sorted:
    return values if isinstance(values, Summary) else _Sorted(values)


def _interpolate(ranked: Summary | _Sorted, position: np.ndarray) -> np.ndarray:
    """Linear interpolation among the replicates that succeeded; infinite outside them."""
    valid = ranked.valid
    below, above = (
        ranked.at(np.asarray(np.clip(f(position), 0, np.maximum(valid - 1, 0)), np.int64))
        for f in (np.floor, np.ceil)
    )
    with np.errstate(invalid="ignore"):
        value = below + (position - np.floor(position)) * (above - below)
    value = np.where(np.isinf(below), below, np.where(np.isinf(above), above, value))
    return np.where(position < 0, -np.inf, np.where(position > valid - 1, np.inf, value))


def percentile_limits(
    values: Replicates, lower: Value, upper: Value, widen: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """Two quantiles. With ``widen``, each takes the failed replicates to lie beyond it."""
    ranked = _ranked(values)
    valid = ranked.valid
    total = np.full(valid.shape, ranked.total) if widen else valid
    low = _interpolate(ranked, lower * (total - 1) - (total - valid))
    high = _interpolate(ranked, upper * (total - 1))
    return np.where(valid > 0, low, -np.inf), np.where(valid > 0, high, np.inf)


def moments(values: Replicates, about: Value, orders: tuple[int, ...]) -> list[np.ndarray]:
    """Means of powers of ``replicate - about``, over the replicates that succeeded."""
    if isinstance(values, Summary):
        return [values.moments(about)[order - 1] for order in orders]
    succeeded = ~np.isnan(values)
    with np.errstate(all="ignore"):
        centred = np.subtract(values, about, dtype=np.float64)
        return [np.sum(centred**j, 0, where=succeeded) / succeeded.sum(axis=0) for j in orders]


def deviation(values: Replicates) -> np.ndarray:
    """The standard deviation of the replicates that succeeded; infinite if one of them is."""
    (mean,) = moments(values, 0.0, (1,))
    valid = counts(values)[1]
    (square,) = moments(values, np.where(np.isfinite(mean), mean, 0), (2,))
    return np.where(valid > 1, np.sqrt(np.abs(square) * valid / np.maximum(valid - 1, 1)), np.nan)


def simulated_mean(values: Replicates, about: Value = 0.0) -> Simulated:
    """The mean of ``replicate - about``."""
    error = deviation(values) / np.sqrt(np.maximum(counts(values)[1], 1))
    return Simulated(moments(values, about, (1,))[0][()], error[()])


def simulated_rmse(values: Replicates, about: Value) -> Simulated:
    """The root mean square of ``replicate - about``, with its error by the delta method."""
    square, fourth = moments(values, about, (2, 4))
    with np.errstate(all="ignore"):
        error = np.sqrt(np.abs(fourth - square**2) / (4 * square * (counts(values)[1] - 1)))
    error = np.select([square == 0, np.isinf(fourth)], [0, np.inf], error)
    return Simulated(np.sqrt(np.abs(square))[()], error[()])


def simulated_quantile(values: Replicates, q: np.ndarray) -> Simulated:
    """Quantiles, on leading axes.

    The error comes from the ranks two binomial deviations to either side, and is infinite if the
    draws do not reach them.
    """
    ranked = _ranked(values)
    valid = ranked.valid

    def at(level: float, deviations: int) -> np.ndarray:
        rank = level * (valid - 1) + deviations * np.sqrt(valid * level * (1 - level))
        return np.where(valid > 0, _interpolate(ranked, rank), np.nan)

    low, value, high = (
        np.reshape([at(level, d) for level in q.flat], q.shape + valid.shape) for d in (-2, 0, 2)
    )
    with np.errstate(invalid="ignore"):
        return Simulated(value[()], np.where(np.isinf(value), np.inf, (high - low) / 4)[()])

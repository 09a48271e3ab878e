"""Summaries of replicates along their first axis, where NaN marks one that failed."""

from typing import Any, NamedTuple

import numpy as np


def _interpolate(ordered: np.ndarray, position: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Linear interpolation among the first ``valid`` entries; infinite outside them."""
    last = np.maximum(valid - 1, 0)
    below, above = (
        np.take_along_axis(ordered, np.clip(f(position), 0, last).astype(np.int64)[None], 0)[0]
        for f in (np.floor, np.ceil)
    )
    with np.errstate(invalid="ignore"):
        value = below + (position - np.floor(position)) * (above - below)
    value = np.where(np.isinf(below), below, np.where(np.isinf(above), above, value))
    return np.where(position < 0, -np.inf, np.where(position > valid - 1, np.inf, value))


def percentile_limits(
    values: np.ndarray, lower: Any, upper: Any, widen: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """Two quantiles. With ``widen``, each takes the failed replicates to lie beyond it."""
    ordered = np.sort(np.asarray(values, np.float64), axis=0)
    valid = np.count_nonzero(~np.isnan(ordered), axis=0)
    total = np.full(np.shape(valid), len(ordered)) if widen else valid
    low = _interpolate(ordered, lower * (total - 1) - (total - valid), valid)
    high = _interpolate(ordered, upper * (total - 1), valid)
    return np.where(valid > 0, low, -np.inf), np.where(valid > 0, high, np.inf)


def deviation(values: np.ndarray) -> np.ndarray:
    """The standard deviation of the replicates that succeeded; infinite if one of them is."""
    valid = np.count_nonzero(~np.isnan(values), axis=0)
    usable = np.isfinite(values)
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        centred = values - np.sum(values, 0, np.float64, where=usable) / valid
        spread = np.sqrt(np.sum(centred**2, axis=0, where=usable) / (valid - 1))
    return np.where(np.isinf(values).any(axis=0), np.inf, np.where(valid > 1, spread, np.nan))


class Simulated(NamedTuple):
    """A figure found by simulation, and its Monte Carlo standard error."""

    value: Any
    error: Any


def simulated_mean(values: np.ndarray) -> Simulated:
    """The mean of the replicates that succeeded."""
    valid = np.count_nonzero(~np.isnan(values), axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        return Simulated(
            np.nansum(values, 0, np.float64) / valid, deviation(values) / np.sqrt(valid)
        )


def simulated_quantile(values: np.ndarray, q: np.ndarray) -> Simulated:
    """Quantiles, on leading axes.

    The error comes from the ranks two binomial deviations to either side, and is infinite if the
    draws do not reach them.
    """
    ordered = np.sort(np.asarray(values, np.float64), axis=0)
    valid = np.count_nonzero(~np.isnan(ordered), axis=0)

    def at(level: float, deviations: int) -> np.ndarray:
        rank = level * (valid - 1) + deviations * np.sqrt(valid * level * (1 - level))
        return np.where(valid > 0, _interpolate(ordered, rank, valid), np.nan)

    low, value, high = (
        np.reshape([at(level, d) for level in q.flat], q.shape + values.shape[1:])
        for d in (-2, 0, 2)
    )
    with np.errstate(invalid="ignore"):
        return Simulated(value[()], np.where(np.isinf(value), np.inf, (high - low) / 4)[()])

"""Plotting positions: how often each observed value is passed, judged by its rank alone."""

from typing import NamedTuple

import numpy as np

from jaxtail.fitting.cases import Cases
from jaxtail.fitting.point_cases import PointCases


class PlottingPositions(NamedTuple):
    """The observations of one series, from the most extreme inwards.

    Attributes
    ----------
    values : array
        Each one, or the middle of its range. If that is open, it is the end that is known.
    p : array
        The chance that a block's maximum passes it.
    low, high : array
        The ends of its range, which are the value itself if that is exact.
    is_historical : array of bool
        Whether it comes from a `History`.
    """

    values: np.ndarray
    p: np.ndarray
    low: np.ndarray
    high: np.ndarray
    is_historical: np.ndarray


def _chances(values: np.ndarray, floors: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """Hirsch and Stedinger's (1987), for descending values that are known above their ``floors``.

    ``periods`` has a row for each: its threshold and its length. The chance of passing a threshold
    comes from the years in which that would have been seen, and the values between two thresholds
    share the chance between them evenly. With one period these are Weibull's ``rank / (n + 1)``.
    """
    found = np.full(len(values), np.nan)
    passed, upper = 0.0, np.inf
    for threshold in np.unique(periods[:, 0])[::-1]:
        is_seen = floors <= threshold
        between = is_seen & (values >= threshold) & (values < upper)
        years = periods[periods[:, 0] <= threshold, 1].sum() - np.sum(is_seen & (values >= upper))
        count = np.count_nonzero(between)
        further = (1 - passed) * count / max(years, 1)
        found[between] = passed + further * np.arange(1, count + 1) / (count + 1)
        passed, upper = passed + further, threshold
    # A peak short of its own period's threshold says nothing of chances, and lies among the rest.
    is_placed = ~np.isnan(found)
    return np.where(is_placed, found, np.interp(-values, -values[is_placed], found[is_placed]))


def plotting_positions(cases: Cases) -> PlottingPositions:
    """For one fit of a law of maxima."""
    sample, sign = cases.sample.as_observed, cases.sample.sign
    present = ~np.isnan(sample.values[0])
    if isinstance(cases, PointCases):  # where the threshold varies, its highest is always seen
        present &= sample.values[0] > np.nanmax(cases.exceedances.threshold)
    low = sample.values[0, present]
    high = low if sample.censored is None else np.where(sample.censored[0, present], np.inf, low)
    ranges, floors, periods = (
        [np.c_[low, high]],
        [np.full(len(low), -np.inf)],
        [(-np.inf, len(low))],
    )
    for period in cases.history.periods[0] if cases.history else ():
        ranges.append(period._ranges(sign))
        floors.append(np.full(len(period.peaks), sign * period.threshold))
        periods.append((sign * period.threshold, period._length))
    ends, floor = np.concatenate(ranges), np.concatenate(floors)
    values = np.where(np.isinf(ends[:, 1]), ends[:, 0], ends.mean(axis=1))
    order = np.lexsort((-ends[:, 1], -values))
    chances = _chances(values[order], floor[order], np.array(periods))
    if isinstance(cases, PointCases):
        chances = -np.expm1(-chances * len(low) * cases.per_period[0] / sample.n[0])
    low, high = np.sort(sign * ends[order]).T + 0.0
    return PlottingPositions(sign * values[order] + 0.0, chances, low, high, floor[order] > -np.inf)

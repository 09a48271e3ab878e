"""The values over a threshold in time order, as covariates and a threshold that varies need."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jaxtail.aliases import Data
from jaxtail.data import arguments
from jaxtail.data.covariates import along_time, has_dates
from jaxtail.data.fill_values import warn_of_fill_values
from jaxtail.data.rounding import at_interval_edges
from jaxtail.data.sample import Sample
from jaxtail.data.tails import Tails


class Exceedances(NamedTuple):
    """A row for each series. ``places`` say when each excess occurred, over which of ``levels``.

    ``threshold`` has one column, or one for each time. Absent excesses are NaN.
    """

    threshold: np.ndarray
    places: np.ndarray
    levels: np.ndarray
    excesses: np.ndarray
    capped: np.ndarray
    medians: np.ndarray
    are_constant: np.ndarray


def exceedances_of(
    sample: Sample, threshold: np.ndarray, exceeds: np.ndarray
) -> tuple[Tails, Exceedances]:
    """``exceeds`` has the shape of the values. The tails have each series' lowest threshold."""
    count = np.count_nonzero(exceeds, axis=1)
    rows = np.arange(len(count))
    present = np.arange(max(count.max(), 1)) < count[:, None]
    places = np.zeros(present.shape, np.int64)
    places[present] = np.nonzero(exceeds)[1]
    own = (rows[:, None], places)
    levels = np.broadcast_to(threshold, exceeds.shape)[own]
    excesses = np.where(present, sample.values[own] - levels, np.nan)
    capped = present & (sample.censored is not None and sample.censored[own])
    ascending = np.sort(excesses)
    medians = ascending[rows, count // 2 % ascending.shape[1]]
    are_constant = ascending[:, 0] == ascending[rows, count - 1]
    lowest = np.fmin.reduce(threshold, axis=1)
    tails = Tails(sample, sample.series, count.reshape(sample.shape), lowest.reshape(sample.shape))
    return tails, Exceedances(threshold, places, levels, excesses, capped, medians, are_constant)


def exceedances_in(tails: Tails) -> tuple[Tails, Exceedances]:
    """The strict ones of one tail for each series. Near ties go as sorting took them."""
    sample = tails.sample
    if tails.k.shape != sample.shape:
        raise ValueError(
            "k must be a single value, and threshold a single value, one for each series, or one "
            f"for each of the {sample.length} times"
        )
    flat = at_interval_edges(tails).raveled()
    count = flat.n_above
    lowest, below = (sample.at(flat.series, np.clip(count + i, 0, sample.n - 1)) for i in (-1, 0))
    halfway = np.where(count < sample.n, lowest / 2 + below / 2, -np.inf)
    level = np.fmax(np.where(halfway < lowest, halfway, below), flat.threshold)
    exceeds = (sample.values > level[:, None]) & (count > 0)[:, None]
    return exceedances_of(sample, flat.threshold[:, None], exceeds)


def varying_threshold(sample: Sample, threshold: Data) -> np.ndarray | None:
    """A row for each series, if the user's threshold runs along time."""
    length = sample.length
    if threshold is None or isinstance(threshold, Mapping):
        return None
    is_plain = not (
        arguments.is_pandas(threshold, "Series", "DataFrame") or hasattr(threshold, "dims")
    )
    if has_dates(threshold) or (not sample.many and np.shape(threshold) == (length,)):
        levels = along_time(threshold, sample, "threshold")
    elif is_plain and np.shape(threshold) == (*sample.shape, length):
        levels = arguments.as_float_array(threshold, "threshold").reshape(-1, length)
    else:
        return None
    levels = sample.sign * np.broadcast_to(levels, sample.values.shape)
    arguments.require(np.isfinite(levels) | np.isnan(sample.values), levels, "threshold", "finite")
    if sample.cut_at is not None and (levels < sample.cut_at.reshape(-1, 1)).any():
        raise ValueError("the peaks of clusters cannot be fitted short of their own threshold")
    if sample.resolution is not None:
        raise ValueError(
            "a threshold that varies cannot allow for resolution=, as it would cut through the "
            "intervals"
        )
    warn_of_fill_values(sample)
    return levels

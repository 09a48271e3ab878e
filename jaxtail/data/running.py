"""Means and totals over a running window, such as seven days of flow or six hours of rain."""

from dataclasses import replace

import numpy as np

from jaxtail.aliases import Data
from jaxtail.data import arguments
from jaxtail.data.durations import as_days, duration_in_words
from jaxtail.data.rows import Rows
from jaxtail.data.sample import Sample
from jaxtail.data.time_series import time_series_of
from jaxtail.engine.memory import require_memory

_WHOLE = 0.01  # of a step, by which a duration may miss a whole number of them


def steps_of(sample: Sample) -> np.ndarray:
    """The days between the readings of each series; where that changes, in its coarsest part."""
    if sample.timeline is None:
        raise sample.lack_of_dates("a duration needs dates", "; give times=")
    exposure = sample.exposure
    if exposure.kind not in ("regular", "weekdays"):
        raise ValueError(
            "a duration needs readings at a regular step, and these dates have none; put them on "
            "one, as with x.resample('1h').sum(), and set the gaps to NaN"
        )
    if (np.diff(sample.timeline.moments) == 0).any():
        raise ValueError(
            "some dates are repeated, so a window would count them twice; drop the copies, or for "
            "several members or gauges use record(x, pool=)"
        )
    steps = np.full(len(sample.n), sample.timeline.structure.step)
    for series, own in exposure.own.items():
        steps[series] = own.step
    return steps


def counts_of(sample: Sample, days: np.ndarray, name: str) -> np.ndarray:
    """The steps in some durations, by series and duration; 0 where that is no whole number."""
    steps = steps_of(sample)
    ratios = days / steps[:, None]
    counts = np.where(np.abs(ratios - ratios.round()) < _WHOLE, ratios.round(), 0).astype(np.int64)
    if (unusable := ~counts[sample.n > 0].any(axis=0)).any():
        raise ValueError(
            f"{name} must be a whole number of the readings' steps, and no finer than one; got "
            f"{duration_in_words(days[unusable][0])}, with steps of "
            f"{duration_in_words(steps.min())}"
            + " in the coarsest part of the record, which you could cut off"
            * sample.exposure.shares_ticks
        )
    return counts


def _window_sums(values: np.ndarray, count: int) -> np.ndarray:
    """By doubling, as the difference of two long sums would lose digits to any huge value."""
    total, done, width = np.zeros(len(values)), 0, 1
    while width <= count:
        if count & width:
            total[done:] += values[: max(len(values) - done, 0)]
            done += width
        values = values + np.pad(values, (width, 0))[: len(values)]
        width *= 2
    return total


def running(sample: Sample, counts: np.ndarray, totals: bool) -> Sample:
    """Over the window of ``counts`` steps of each series that ends at each reading.

    A mean is missing unless its window is whole. A total takes a gap as dry, and so errs low.
    """
    found = np.full(sample.values.shape, np.nan)
    for series in np.flatnonzero((counts > 0) & (sample.n > 0)).tolist():
        values, places, ticks = time_series_of(sample, series)
        ticks, count = ticks - ticks[0], int(counts[series])
        require_memory(32 * int(ticks[-1]), "a window over these dates")
        by_step: np.ndarray = np.bincount(ticks, values)
        if not totals:
            with np.errstate(invalid="ignore"):
                by_step = by_step / (np.bincount(ticks) * count)
        sums = _window_sums(by_step, count)
        sums[: 0 if totals else count - 1] = np.nan
        found[series, places] = sums[ticks]
    return replace(sample, rows=Rows(found, np.count_nonzero(~np.isnan(found), axis=1)))


def running_means(sample: Sample, duration: Data) -> Sample:
    """For the user's ``duration``: a length of time, or a number of steps."""
    if (days := as_days(duration, "duration")) is None:
        counts = np.full(len(sample.n), arguments.count(duration, "duration", 1, sample.length))
    else:
        counts = counts_of(sample, np.array([days]), "duration")[:, 0]
        arguments.require(counts <= sample.length, counts, "duration", "shorter than the record")
    return running(sample, counts, totals=False)

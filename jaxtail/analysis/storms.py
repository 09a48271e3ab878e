"""Counting a persistent record in storms: how long they last, and where their peaks stand.

Only the series that are counted so come to the host, one at a time.
"""

from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np

from jaxtail.aliases import Data
from jaxtail.analysis.causes import Causes
from jaxtail.data.durations import as_days
from jaxtail.data.sample import Sample
from jaxtail.data.time_series import (
    RunLength,
    TimeSeries,
    clear_of_ties,
    moments_of,
    runs_of,
    time_series_of,
)

_HIGH = 20  # one reading in so many is high, when the length is measured
_FORGOTTEN = 0.1  # the correlation of high readings at which a storm is over
_LULL = 6  # it must stay over for so many times as long, or a tide's ebb would end it
# A storm hides the lesser ones near it. At a twelfth of a year, it hides one in twelve of those
# that pass the yearly level; at a hundredth of the record, it leaves some fifty peaks.
_IN_A_YEAR, _IN_A_RECORD = 12, 100
_YEAR_AT_LEAST = 360  # readings; a shorter period of undated data may be a day or a week
_STORMY = 50  # a storm reaches the top one in so many readings, which no calm spell does
_FEWEST, _FEWEST_A_YEAR = 200, 3  # but a few long storms can fill those, so this many are kept


def checked_setting(sample: Sample, storms: Data) -> RunLength | str | None:
    """The user's ``storms``: a length, "auto" or None."""
    if storms is None or (isinstance(storms, str) and storms == "auto"):
        return storms
    wrong = ValueError(
        "storms must be 'auto', None, a whole number of steps, or a positive duration such as "
        f"'48h' or '3D'; got {storms!r}"
    )
    try:
        days = as_days(storms, "storms")
    except ValueError:
        raise wrong from None
    if days is None:
        number: Data = storms
        is_number = isinstance(storms, Real) and not isinstance(storms, bool)
        if not (is_number and number >= 0 and float(number).is_integer()):
            raise wrong
        return RunLength(float(number)) if number else None  # as `Analysis.storms` says none
    if not days:
        raise wrong
    if sample.timeline is None:
        remedy = "; give times=, or a number of steps"
        raise sample.lack_of_dates(f"storms={storms!r} needs dates", remedy)
    structure = sample.timeline.structure
    steps = days / (structure.step or 1)
    if structure.kind != "events" and not (steps := int(steps + 1e-6)):
        raise ValueError(f"storms={storms!r} is shorter than the step between the readings")
    return RunLength(steps, days)


def _readings_a_year(sample: Sample, per_period: float | None) -> np.ndarray:
    """NaN where that is not known."""
    if (sampling := sample.sampling) is not None:
        return np.ravel(sampling.per_year)
    is_a_year = per_period is not None and per_period >= _YEAR_AT_LEAST
    return np.full(len(sample.n), per_period if is_a_year else np.nan)


def storm_length(ordered: TimeSeries, per_year: float) -> int:
    """Twice the lag, in steps, beyond which one high reading says little of another.

    A length that is too short counts a storm twice, while one that is too long only hides a few
    lesser storms. It is read from ranks, and so is the same in time when the record is thinned.
    """
    values, n = ordered.values, len(ordered.values)
    longest = max(int(np.fmin(n / _IN_A_RECORD, per_year / _IN_A_YEAR)), 2)
    reach = _LULL * longest
    level = np.partition(values, n - 1 - n // _HIGH)[n - 1 - n // _HIGH]
    is_high = values > level if level < values.max() else values >= level
    # No pair spans a gap that is longer than the reach, so such a gap can be cut short.
    ticks = np.cumsum(np.minimum(np.diff(ordered.ticks, prepend=ordered.ticks[0]), reach + 1))
    size = 2 ** int(ticks[-1] + reach + 1).bit_length()
    high, present = (np.fft.rfft(np.bincount(own) > 0, size) for own in (ticks[is_high], ticks))
    both, pairs = np.rint(np.fft.irfft(high.conj() * np.array([high, present]))[:, : reach + 1])
    share = is_high.mean()
    is_linked = both > pairs * (share + _FORGOTTEN * (1 - share))
    linked = np.flatnonzero(is_linked)
    is_last = np.append(linked[1:] > _LULL * np.maximum(linked[:-1], 1), True)
    return min(2 * (int(linked[is_last][0]) + 1), longest)


def _largest_between(values: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """The maximum of each ``values[first:last]``, which may be empty."""
    found = np.maximum.reduceat(np.append(values, -np.inf), np.ravel([first, last], "F"))[::2]
    return np.where(first < last, found, -np.inf)


def window_peaks(values: np.ndarray, moments: np.ndarray, length: float) -> np.ndarray:
    """The indices of the values that are the largest within ``length`` on each side.

    Of equal values the first counts. Each window is four times the last and has a quarter of its
    candidates, so the work hardly grows with the length.
    """
    rises = np.diff(values, prepend=-np.inf) > 0
    at = np.flatnonzero(rises | (np.diff(moments, prepend=-np.inf) > length))
    for power in range(int(np.log(np.clip(length, 1, len(values))) / np.log(4)), -1, -1):
        reach = length / 4**power
        first = np.searchsorted(moments, moments[at] - reach)
        last = np.searchsorted(moments, moments[at] + reach, "right")
        tops_earlier = values[at] > _largest_between(values, first, at)
        at = at[tops_earlier & (values[at] >= _largest_between(values, at, last))]
    return at


def _stormy_level(values: np.ndarray, peaks: np.ndarray, per_year: float) -> float:
    """The highest of the peaks that are left out as those of calm spells, or else the lowest."""
    n = len(values)
    high = np.partition(values, n - 1 - n // _STORMY)[n - 1 - n // _STORMY]
    fewest = np.fmax(_FEWEST, _FEWEST_A_YEAR * n / per_year)
    count = int(max(np.count_nonzero(peaks > high), fewest))
    return float(np.sort(peaks)[::-1][min(count, len(peaks) - 1)])


class Peaks(NamedTuple):
    """Which values are storms' peaks, and the ``floor`` of each series, which they all pass.

    A series whose ``length`` is 0 is not counted in storms.
    """

    length: np.ndarray
    are_peaks: np.ndarray
    floor: np.ndarray

    @property
    def n_peaks(self) -> np.ndarray:
        return self.are_peaks.sum(axis=1)

    def without(self, series: np.ndarray) -> "Peaks":
        """With those that a mask marks no longer counted in storms."""
        return self._replace(length=np.where(series, 0, self.length))

    def alone(self, sample: Sample, under: np.ndarray | float = 0) -> Sample:
        """The sample with all but the peaks at their floor, or so much ``under`` it.

        It keeps its length and its dates, so that a share of it is still a rate in time.
        """
        is_kept = self.are_peaks | (self.length == 0)[:, None] | np.isnan(sample.values)
        values = np.where(is_kept, sample.values, (self.floor - under)[:, None])
        censored = None if sample.censored is None else sample.censored & is_kept
        return sample.with_values(values, censored=censored)


@dataclass(frozen=True)
class Search:
    """``spread`` has the values of ``sample``, spread over their ``rounding``."""

    sample: Sample
    spread: Sample
    rounding: np.ndarray
    causes: Causes
    per_period: float | None

    def peaks(self, setting: RunLength | str, threshold: np.ndarray | None) -> Peaks | None:
        """Those of runs over any ``threshold``, or else of windows. None if no series has any."""
        sample = self.sample
        is_given = isinstance(setting, RunLength)
        if not (wanted := sample.n > 0 if is_given else self.causes.are_persistent).any():
            return None
        count = len(sample.n)
        found = Peaks(np.zeros(count), np.zeros(sample.values.shape, bool), np.zeros(count))
        per_year = _readings_a_year(sample, self.per_period)
        if threshold is not None:
            found.floor[:] = np.ravel(threshold)
            wanted = wanted & ~np.isnan(found.floor)
            levels = clear_of_ties(self.spread, np.arange(count), np.nan_to_num(found.floor))
        steadied = np.asarray(self.causes.steadied.values)
        for series in np.flatnonzero(wanted).tolist():
            ordered = time_series_of(sample, series)
            if isinstance(setting, RunLength):
                length = setting
            else:  # a season or a trend would pass for one long storm
                steady = ordered._replace(values=steadied[series, ordered.places])
                length = RunLength(storm_length(steady, per_year[series]))
            values, (moments, reach) = ordered.values, moments_of(sample, ordered, length)
            if threshold is None:
                at = window_peaks(values, moments, reach)
                level = _stormy_level(values, values[at], per_year[series])
                found.floor[series] = level + self.rounding[series] / 2
                at = at[self.spread.values[series, ordered.places[at]] > found.floor[series]]
            else:
                at = np.flatnonzero(self.spread.values[series, ordered.places] > levels[series])
                at = at[runs_of(values[at], moments[at], reach)[0]]
            found.are_peaks[series, ordered.places[at]] = True
            found.length[series] = length.steps
        return found

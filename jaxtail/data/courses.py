"""One series in time order, with its gaps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxtail.aliases import Data
from jaxtail.data import arguments
from jaxtail.data.dates import as_days
from jaxtail.data.sample import Sample
from jaxtail.data.timeline import Timeline
from jaxtail.notices import warn


class Course(NamedTuple):
    """The values that are present, where they stand in the user's data, and when they occurred.

    ``ticks`` count sampling steps, so a gap is a jump, be it NaN values or absent rows.
    """

    values: np.ndarray
    places: np.ndarray
    ticks: np.ndarray

    def clock(self, longest_gap: float) -> np.ndarray:
        """The ticks from zero, with each gap shortened to at most this many steps."""
        return np.cumsum(np.minimum(np.diff(self.ticks, prepend=self.ticks[:1]), 1 + longest_gap))

    def unbroken(self, lags: int) -> np.ndarray:
        """The first index of each stretch of ``lags + 1`` values that holds no gap."""
        gaps_before = np.cumsum(np.diff(self.ticks, prepend=self.ticks[:1]) > 1)
        return np.flatnonzero(gaps_before[lags:] == gaps_before[: max(len(gaps_before) - lags, 0)])

    @property
    def is_sorted(self) -> bool:
        """Whether it only rises or only falls."""
        steps = np.diff(self.values)
        return bool((steps >= 0).all() or (steps <= 0).all())


def course_of(sample: Sample, series: int) -> Course:
    values = sample.values[series]
    places = ticks = np.arange(len(values))
    if sample.timeline is not None:
        places = sample.timeline.order
        ticks = sample.timeline.structure.ticks
        values = values[places]
    if sample.n[series] == len(values):
        return Course(values, places, ticks)
    present = ~np.isnan(values)
    ticks = ticks[present]
    if sample.timeline is not None and series in sample.exposure.own:
        ticks = sample.exposure.own[series].ticks
    return Course(values[present], places[present], ticks)


def exceeding(sample: Sample, series: int, course: Course, level: float) -> np.ndarray:
    """The indices in a course of the values above a level. Near ties go as sorting took them."""
    ascending = sample.descending[series, : sample.n[series]][::-1]
    below = np.searchsorted(ascending, level, side="right")
    if below == len(ascending):
        return np.zeros(0, np.int64)
    if below:
        halfway = ascending[below - 1] / 2 + ascending[below] / 2
        level = halfway if halfway < ascending[below] else ascending[below - 1]
    return np.flatnonzero(course.values > level)


def waits_between(course: Course, indices: np.ndarray) -> np.ndarray:
    """The steps from each exceedance to the next.

    A gap must keep storms apart, yet a long one is no evidence of a quiet spell. So it counts for
    at most the mean wait.
    """
    return np.diff(course.clock(len(course.values) // max(len(indices), 1))[indices])


class RunLength(NamedTuple):
    """How long a quiet spell ends a cluster: in sampling steps, and in days if it was so given."""

    steps: float
    days: float | None = None


def run_length_of(sample: Sample, given: Data, least: int) -> RunLength:
    """The user's ``run_length``, which is a count or a duration."""
    days = as_days(given, "run_length")
    if days is None:
        return RunLength(arguments.count(given, "run_length", least))
    if sample.timeline is None:
        raise ValueError(f"run_length={given!r} needs dates; give times=, or a count of values")
    structure = sample.timeline.structure
    steps = days / (structure.step or 1)
    return RunLength(steps if structure.kind == "events" else int(steps + 1e-6), days)


def moments_of(sample: Sample, course: Course, run_length: RunLength) -> tuple[np.ndarray, float]:
    """When each value occurred, and the longest wait within a cluster, on one scale."""
    if run_length.days is None or sample.timeline is None:
        return course.ticks, run_length.steps
    dates = sample.timeline.dates
    # Daily readings stay a day apart when the clocks change.
    is_daily = sample.timeline.structure.kind != "events" and sample.timeline.structure.step > 0.9
    return (dates.wall_days if is_daily else dates.days)[course.places], run_length.days + 1e-8


def report_on_order(sample: Sample, method: str) -> None:
    """Warn of whatever would mislead a method that reads the order of the values."""
    sample.report_on_dates()
    courses = (course_of(sample, series) for series in np.flatnonzero(sample.n >= 10).tolist())
    if count := sum(course.is_sorted and np.ptp(course.values) > 0 for course in courses):
        which = f"{count:,} of the series are" if sample.many else "the data are"
        warn(f"{which} sorted by value, so their order in time is lost and {method} means nothing")


def require_dates(sample: Sample) -> Timeline:
    """The timeline that ``years=`` needs."""
    if sample.timeline is None:
        raise ValueError(
            "years= needs dates, or per_period=, the number of values in a year. Dates come from "
            "a datetime index, column or coordinate, or from times= in the call that reads the data"
        )
    return sample.timeline


def yearly_rates(
    sample: Sample, series: np.ndarray, exceedances: Callable[[tuple[int, ...]], np.ndarray]
) -> np.ndarray:
    """The rate that turns a chance for one value into exceedances a year, for each of ``series``.

    ``exceedances`` gives their places for an index of it. Those that share a tick count once.
    """
    timeline = require_dates(sample)
    sample.report_on_dates()
    sampling = sample.sampling
    assert sampling is not None
    if not np.any(sampling.years):
        raise ValueError("years= needs dates that span some time, and these are all the same")
    rates = np.array(np.ravel(sampling.per_year)[series])
    if sample.exposure.shares_ticks:
        tick_at = np.empty(len(timeline.order), np.int64)
        for index in np.ndindex(series.shape):
            course = course_of(sample, int(series[index]))
            tick_at[course.places] = course.ticks
            ticks = tick_at[exceedances(index)]
            rates[index] *= max(len(np.unique(ticks)), 1) / max(len(ticks), 1)
    return rates


def values_per_year(sample: Sample, series: np.ndarray, threshold: np.ndarray) -> np.ndarray:
    """`yearly_rates` for tails that each have one threshold."""

    def exceedances(index: tuple[int, ...]) -> np.ndarray:
        row = int(series[index])
        course = course_of(sample, row)
        return course.places[exceeding(sample, row, course, float(threshold[index]))]

    return yearly_rates(sample, series, exceedances)

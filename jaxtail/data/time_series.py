"""Series in time order, with their gaps: one on the host, or many wherever they lie."""

import functools
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np

from jaxtail.aliases import Data, Tree
from jaxtail.core import order as ordering
from jaxtail.core import time_series as kernels
from jaxtail.data import arguments
from jaxtail.data.durations import as_days
from jaxtail.data.sample import Sample
from jaxtail.engine.padding import close_size, fit_to
from jaxtail.notices import warn


class TimeSeries(NamedTuple):
    """The values that are present, where they stand in the user's data, and when they occurred.

    ``ticks`` count sampling steps, so a gap is a jump, be it NaN values or absent rows.
    """

    values: np.ndarray
    places: np.ndarray
    ticks: np.ndarray


def time_series_of(sample: Sample, series: int) -> TimeSeries:
    values = sample.row(series)
    places = ticks = np.arange(len(values))
    if sample.timeline is not None:
        places = sample.timeline.order
        ticks = sample.timeline.structure.ticks
        values = values[places]
    if sample.n[series] == len(values):
        return TimeSeries(values, places, ticks)
    present = ~np.isnan(values)
    ticks = ticks[present]
    if sample.timeline is not None and series in sample.exposure.own:
        ticks = sample.exposure.own[series].ticks
    return TimeSeries(values[present], places[present], ticks)


def in_time_order(sample: Sample) -> np.ndarray:
    """Where each value stands, from the earliest on."""
    return np.arange(sample.length) if sample.timeline is None else sample.timeline.order


def labels_of(sample: Sample, places: np.ndarray) -> Data:
    """The dates of some values as the user wrote them, or else their labels or positions."""
    timeline, labels = sample.timeline, sample.row_labels
    if timeline is not None and not timeline.was_read_from(labels):
        return timeline.stamps[places]
    return places if labels is None else labels[places]


def time_order_of(sample: Sample) -> np.ndarray | None:
    """The columns of the sample's table from the earliest on; None if they stand so."""
    if sample.timeline is None or (np.diff(order := sample.timeline.order) > 0).all():
        return None
    return np.append(order, np.arange(sample.length, sample.rows.table.array.shape[1]))


def by_time(sample: Sample, values: np.ndarray) -> np.ndarray:
    """A row with an entry for each time from the earliest on, as wide as the sample's table."""
    return fit_to(values, sample.rows.table.array.shape[1])[None]


class Question(NamedTuple):
    """``function(*static, panel, *each, *shared)``, to be put to the `Panel` of some series."""

    sample: Sample
    function: Callable[..., Tree]
    static: tuple[Hashable, ...] = ()
    shared: tuple[Tree, ...] = ()

    def _put(self, apply: Callable[..., Tree], series: np.ndarray, each: tuple[Tree, ...]) -> Tree:
        return apply(
            kernels.on_panel,
            series,
            self.sample.n[series],
            *each,
            static=(self.function, self.static, self.sample.rows.has_gaps),
            shared=(time_order_of(self.sample), *self.shared),
        )

    def cut(self, series: np.ndarray, *each: Tree) -> Tree:
        """As rows for the engine."""
        return self._put(self.sample.rows.table.cut, series, each)

    def ask(self, series: np.ndarray, *each: Tree) -> Tree:
        """On the host."""
        ask = functools.partial(self.sample.rows.table.ask, cost=self.sample.length)
        return self._put(ask, series, each)


def are_monotone(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """Which series never both rise and fall, and which of those are not constant."""
    rises, falls = Question(sample, kernels.rises_and_falls).ask(np.arange(len(sample.n)))
    return ~(rises & falls), rises != falls


def clear_of_ties(sample: Sample, series: np.ndarray, level: np.ndarray) -> np.ndarray:
    """Levels that the unsorted values pass if their sorted ones do, near ties and all."""
    k = sample.count_above(series, level)
    n = sample.n[series]
    above, below = sample.at(series, np.clip([k - 1, k], 0, np.maximum(n, 1) - 1))
    halfway = below / 2 + above / 2
    return np.select([k == 0, k == n, halfway < above], [np.inf, level, halfway], below)


def exceeding(sample: Sample, series: int, ordered: TimeSeries, level: float) -> np.ndarray:
    """The indices in `ordered` of the values above a level. Near ties go as sorting took them."""
    return np.flatnonzero(ordered.values > clear_of_ties(sample, np.array(series), np.array(level)))


def ranked_above(
    sample: Sample, series: np.ndarray, level: np.ndarray, depth: int
) -> tuple[np.ndarray, np.ndarray]:
    """When the values over each level occurred, from the largest down, and then -1 to ``depth``.

    The first array counts a series' own values, and the second the times of the whole sample.
    """
    question = Question(sample, kernels.ranked_above, (close_size(depth),))
    index, times = question.ask(series, clear_of_ties(sample, series, level))
    return index[:, :depth].astype(np.int64), times[:, :depth].astype(np.int64)


def presence_in_time(sample: Sample) -> np.ndarray:
    """Where each series has a value, from the earliest time on."""
    if not sample.rows.has_gaps:
        return np.broadcast_to(True, (len(sample.n), sample.length))
    masks = sample.rows.table.ask(ordering.presence, np.arange(len(sample.n)), cost=sample.length)
    return np.unpackbits(masks, axis=1, count=sample.length).view(bool)[:, in_time_order(sample)]


def runs_of(
    values: np.ndarray, moments: np.ndarray, longest: float
) -> tuple[np.ndarray, np.ndarray]:
    """Of some exceedances, the index of each run's largest, and its size. A longer gap ends one."""
    member_of = np.cumsum(np.append(False, np.diff(moments) > longest))[: len(values)]
    sizes = np.bincount(member_of)
    return np.lexsort((-values, member_of))[np.cumsum(sizes) - sizes], sizes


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
        remedy = "; give times=, or a count of values"
        raise sample.lack_of_dates(f"run_length={given!r} needs dates", remedy)
    structure = sample.timeline.structure
    steps = days / (structure.step or 1)
    return RunLength(steps if structure.kind == "events" else int(steps + 1e-6), days)


def moments_of(
    sample: Sample, ordered: TimeSeries, run_length: RunLength
) -> tuple[np.ndarray, float]:
    """When each value occurred, and the longest wait within a cluster, on one scale."""
    if run_length.days is None or sample.timeline is None:
        return ordered.ticks, run_length.steps
    moments = np.empty(sample.length)
    moments[sample.timeline.order] = sample.timeline.moments
    return moments[ordered.places], run_length.days + 1e-8


def clock_of(sample: Sample, run_length: RunLength | None = None) -> kernels.Clock:
    """`TimeSeries.ticks` and `moments_of`, for all the series."""
    timeline = sample.timeline
    ticks = np.arange(sample.length) if timeline is None else timeline.structure.ticks
    is_regular = not sample.rows.has_gaps and (np.diff(ticks) == 1).all()
    clock = kernels.Clock(None if is_regular else by_time(sample, ticks))
    if run_length is None:
        return clock
    if run_length.days is None or timeline is None:
        return clock._replace(run_length=np.float64(run_length.steps))
    days = by_time(sample, timeline.moments)
    return clock._replace(moments=days, run_length=np.float64(run_length.days + 1e-8))


def own_ticks(sample: Sample, series: np.ndarray) -> np.ndarray | None:
    """The ticks of some series as rows, if any series of the sample keeps a time of its own."""
    if sample.timeline is None or not sample.exposure.own:
        return None
    ticks = (time_series_of(sample, row).ticks for row in series.tolist())
    return np.concatenate([by_time(sample, own if len(own) else np.zeros(1, int)) for own in ticks])


def report_on_order(sample: Sample, method: str) -> None:
    """Warn of whatever would mislead a method that reads the order of the values."""
    sample.report_on_dates()
    if count := np.count_nonzero(are_monotone(sample)[1] & (sample.n >= 10)):
        which = f"{count:,} of the series are" if sample.many else "the data are"
        warn(f"{which} sorted by value, so their order in time is lost and {method} means nothing")


def require_years(sample: Sample) -> None:
    """Raise unless the time observed is known."""
    if not sample.knows_years:
        raise sample.lack_of_dates(
            "years= needs dates",
            ", or per_period=, the number of values in a year. Dates come from a datetime index, "
            "column or coordinate, or from times= in the call that reads the data; record(x, "
            "years=) states the time observed without them",
        )


def yearly_rates(
    sample: Sample, series: np.ndarray, exceedances: Callable[[tuple[int, ...]], np.ndarray]
) -> np.ndarray:
    """The rate that turns a chance for one value into exceedances a year, for each of ``series``.

    ``exceedances`` gives their places for an index of it. Those that share a tick count once.
    """
    require_years(sample)
    sampling = sample.sampling
    assert sampling is not None
    for note in sampling.notes:
        warn(note)
    if not sample.n.any():
        raise ValueError("x holds no values: all of them are missing")
    if not np.any(sampling.years):
        raise ValueError("years= needs dates that span some time, and these are all the same")
    rates = np.array(np.ravel(sampling.per_year)[series])
    if sample.timeline is not None and sample.exposure.shares_ticks:
        tick_at = np.empty(sample.length, np.int64)
        for index in np.ndindex(series.shape):
            ordered = time_series_of(sample, int(series[index]))
            tick_at[ordered.places] = ordered.ticks
            ticks = tick_at[exceedances(index)]
            rates[index] *= max(len(np.unique(ticks)), 1) / max(len(ticks), 1)
    return rates


def values_per_year(sample: Sample, series: np.ndarray, threshold: np.ndarray) -> np.ndarray:
    """`yearly_rates` for tails that each have one threshold."""

    def exceedances(index: tuple[int, ...]) -> np.ndarray:
        row = int(series[index])
        ordered = time_series_of(sample, row)
        return ordered.places[exceeding(sample, row, ordered, float(threshold[index]))]

    return yearly_rates(sample, series, exceedances)

"""How long each series of a dated sample was observed, where they do not all have every date."""

from typing import NamedTuple

import numpy as np

from jaxtail.data.timeline import SPARSE, Timeline, leaves_out_a_season

_NEARLY_WHOLE = 0.94  # of its span; a series with more is neither coarser nor seasonal

_BLANK_EVENTS = (
    "some dates have no value, and were taken as dates with no event; if they are events of "
    "unknown size, give the number of events in a year as per_period="
)
_MANY_GAPS = (
    "a series is blank for much of the time that it spans, or for the same part of every year, and "
    "a year means a whole year of readings; if the blanks are there by design, as for one season "
    "or for days with no event, give the number of values in a year as per_period="
)


class Exposure(NamedTuple):
    """The days that each series observes, and what is odd about their missing values."""

    days: np.ndarray
    notes: tuple[str, ...] = ()


def _of_one(timeline: Timeline, present: np.ndarray) -> tuple[float, tuple[str, ...]]:
    """``present`` is in time order."""
    shared = timeline.structure
    places = timeline.order[present]
    if shared.kind == "events":
        return timeline.only(places).as_events().durations.sum(), (_BLANK_EVENTS,)
    days = shared.durations[present].sum()
    first, last = np.flatnonzero(present)[[0, -1]]
    covered = days / shared.durations[first : last + 1].sum()
    if covered > _NEARLY_WHOLE:
        return days, ()
    # A table blanks a weekly series, or one of weekdays, on the dates of its finer neighbours.
    alone = timeline.only(places)
    own = alone.structure
    is_coarser = own.step > 1.5 * shared.step or own.kind != shared.kind
    if own.kind != "events" and is_coarser and not own.notes:
        return own.durations.sum(), ()
    is_odd = covered < SPARSE or leaves_out_a_season(alone.dates, shared.step)
    return days, (_MANY_GAPS,) * is_odd


def exposure_of(timeline: Timeline, values: np.ndarray, n: np.ndarray) -> Exposure:
    """``values`` has a row for each series, of which ``n`` entries are not NaN."""
    days = np.where(n > 0, timeline.structure.durations.sum(), 0)
    notes: set[str] = set()
    for series in np.flatnonzero((n > 0) & (n < values.shape[1])):
        days[series], own = _of_one(timeline, ~np.isnan(values[series, timeline.order]))
        notes.update(own)
    return Exposure(days, tuple(sorted(notes)))

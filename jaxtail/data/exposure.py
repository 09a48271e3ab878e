"""How long each series of a dated sample was observed, where they do not all have every date."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from jaxtail.core import order
from jaxtail.data.rows import Rows
from jaxtail.data.timeline import SPARSE, Structure, Timeline, leaves_out_a_season

_NEARLY_WHOLE = 0.94  # of its span; a series with more is neither coarser nor seasonal
_FEWEST_FOR_A_STEP = 20  # values; fewer may lie evenly by chance
_MOST_NOTES = 4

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
    """The days that each series observes, and what is odd about their dates."""

    days: np.ndarray
    notes: tuple[str, ...]
    own: Mapping[int, Structure]
    """For each series that keeps a time of its own, the structure of the values that it has."""
    shares_ticks: bool
    """Whether any series has repeated dates, or a finer part."""


class _Reading(NamedTuple):
    days: float
    notes: tuple[str, ...]
    own: Structure | None = None


def few_of(notes: Iterable[str]) -> tuple[str, ...]:
    """Distinct notes, in a fixed order. A grid could have one for every cell."""
    return tuple(sorted(set(notes))[:_MOST_NOTES])


def _read(timeline: Timeline, present: np.ndarray) -> _Reading:
    """A table blanks each series on the dates that only its neighbours have, which are no gaps.

    ``present`` is in time order.
    """
    shared = timeline.structure
    days = shared.durations[present].sum()
    first, last = np.flatnonzero(present)[[0, -1]]
    covered = days / (shared.durations[first : last + 1].sum() or 1)
    if covered > _NEARLY_WHOLE and shared.kind != "events" and not shared.shares_ticks:
        return _Reading(days, shared.notes)
    alone = Timeline(timeline.dates.only(timeline.order[present]))
    own = alone.structure
    own_days = own.durations.sum()
    if own.kind == "events" and shared.kind == "events":
        return _Reading(own_days, (*own.notes, _BLANK_EVENTS), own)
    is_alike = np.allclose([own_days, own.step], [days, shared.step], rtol=0.02, atol=0)
    has_a_step = own.kind != "events" and len(own.ticks) >= _FEWEST_FOR_A_STEP
    if has_a_step and not (is_alike and own.kind == shared.kind):
        return _Reading(own_days, own.notes, own)
    is_odd = covered < SPARSE or leaves_out_a_season(alone.dates, shared.step)
    return _Reading(days, (*shared.notes, _MANY_GAPS) if is_odd else shared.notes)


def exposure_of(timeline: Timeline, rows: Rows) -> Exposure:
    n = rows.n
    shared = timeline.structure
    days = np.where(n > 0, shared.durations.sum(), 0)
    own = {}
    readings: dict[bytes, _Reading] = {}  # the cells of a grid often have the same gaps
    gapped = np.flatnonzero((n > 0) & (n < rows.length))
    masks = rows.table.ask(order.presence, gapped, cost=rows.length) if len(gapped) else ()
    for series, mask in zip(gapped.tolist(), masks, strict=True):
        if (pattern := mask.tobytes()) not in readings:
            readings[pattern] = _read(timeline, np.unpackbits(mask).view(bool)[timeline.order])
        days[series], _, structure = readings[pattern]
        if structure is not None:
            own[series] = structure
    notes = [note for reading in readings.values() for note in reading.notes]
    if (n == rows.length).any():
        notes.extend(shared.notes)
    shares_ticks = any(structure.shares_ticks for structure in (shared, *own.values()))
    return Exposure(days, few_of(notes), own, shares_ticks)

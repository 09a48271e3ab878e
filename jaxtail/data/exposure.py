"""How long each series of a sample was observed, and the line that says so."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from jaxtail.aliases import Count, Value
from jaxtail.core import order
from jaxtail.data.rows import Rows
from jaxtail.data.time.timeline import Observed, Structure, Timeline

_MOST_NOTES = 4


class Sampling(NamedTuple):
    """How the time of a record was read.

    Attributes
    ----------
    kind : {"regular", "weekdays", "irregular", "events", "maxima"}
        Readings at a fixed step, where a longer step is a gap; the same on trading days; readings
        at irregular times; a list of events, which is taken to be complete from the first to the
        last; or the maxima of blocks.
    step : str or None
        The time between readings, such as ``"1 day"``. It is empty if there are no dates.
    years
        The time that each series observes, in years, with its gaps left out.
    per_year
        How many values each series has in such a year.
    notes : tuple of str
        Whatever is odd about the dates, such as repeats.
    """

    kind: str
    step: str | None
    years: Value
    per_year: Value
    notes: tuple[str, ...]


def range_of(values: Value | Count) -> str:
    """Such as "48" or "12.5 to 48"."""
    ends = (np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None))
    low, high = (f"{end:,.0f}" if end >= 1000 else f"{end:.3g}" for end in ends)
    return low if low == high else f"{low} to {high}"


def describe(sampling: Sampling) -> str:
    """One line on how the dates were taken, and how many years they count."""
    kinds = {
        "regular": f"readings at steps of {sampling.step}" if sampling.step else "readings",
        "weekdays": "readings on weekdays",
        "irregular": f"readings at irregular steps of about {sampling.step}",
        "events": "dated events" if sampling.step is None else "events",
        "maxima": f"maxima, {range_of(sampling.per_year)} a year",
    }
    return f"{range_of(sampling.years)} years of {kinds[sampling.kind]}"


class Exposure(NamedTuple):
    """The days that each series observes, and what is odd about their dates."""

    days: np.ndarray
    are_events: np.ndarray
    notes: tuple[str, ...]
    own: Mapping[int, Structure]
    """For each series that keeps a time of its own, the structure of the values that it has."""
    shares_ticks: bool
    """Whether any series has repeated dates, or a finer part."""
    kind: str
    step: float
    """The kind and the step are the shared ones, or the longest series' if all have their own."""


def few_of(notes: Iterable[str]) -> tuple[str, ...]:
    """Distinct notes, in a fixed order. A grid could have one for every cell."""
    return tuple(sorted(set(notes))[:_MOST_NOTES])


def exposure_of(timeline: Timeline, rows: Rows) -> Exposure:
    n = rows.n
    shared = timeline.structure
    days = np.where(n > 0, shared.durations.sum(), 0)
    are_events = np.full(len(n), shared.kind == "events")
    own = {}
    known: dict[bytes, Observed] = {}  # the cells of a grid often have the same gaps
    gapped = np.flatnonzero((n > 0) & (n < rows.length))
    masks = rows.table.ask(order.presence, gapped, cost=rows.length) if len(gapped) else ()
    for series, mask in zip(gapped.tolist(), masks, strict=True):
        if (pattern := mask.tobytes()) not in known:
            known[pattern] = timeline.observed_by(np.unpackbits(mask).view(bool)[timeline.order])
        days[series], _, structure = known[pattern]
        if structure is not None:
            own[series] = structure
            are_events[series] = structure.kind == "events"
    notes = [note for observed in known.values() for note in observed.notes]
    if (n == rows.length).any():
        notes.extend(shared.notes)
    shares_ticks = any(structure.shares_ticks for structure in (shared, *own.values()))
    usual = own.get(int(n.argmax()), shared) if len(own) == np.count_nonzero(n) else shared
    return Exposure(days, are_events, few_of(notes), own, shares_ticks, usual.kind, usual.step)

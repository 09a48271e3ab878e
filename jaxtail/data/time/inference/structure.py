"""What kind of record some dates make, where its gaps are, and how long it was observed."""

from typing import NamedTuple

import numpy as np

from jaxtail.data.durations import duration_in_words
from jaxtail.data.time.dates import Dates
from jaxtail.data.time.inference.maxima import blocks_in_a_year, first_month_of_years
from jaxtail.data.time.inference.steps import (
    DOUBTFUL,
    FEWEST,
    MOST_COPIES,
    REGULAR,
    SHORTEST_MONTH,
    STATE_POOL,
    STEADY,
    Arrangement,
    commonest,
    distinct_in,
    near,
    quiet_season,
    repeat_evenly,
    some_of,
    strays,
)

_MINOR = 0.05  # a step with less than this share of a record is a run of gaps
_LONGEST_CLOSURE = 7.5  # days, of a market that trades on weekdays
_SPARSE = 0.6  # of its span, below which a record's coverage is reported
_NEARLY_WHOLE = 0.94  # of its span; a series with more is neither coarser nor seasonal
_FAR_APART = 1000  # steps, which no cluster or lag bridges
ONE_SEASON = "as for one season"
"""The words by which a note on a sparse record is known."""
_STATE_YEARS = "give the years observed to record(x, years=), or the number of {} as per_period="
_OF_VALUES, _OF_EVENTS = (_STATE_YEARS.format(f"{w} in a year") for w in ("values", "events"))


class Structure(NamedTuple):
    """Arrays run over the values in time order.

    ``ticks`` count sampling steps, so a gap is a jump. Repeated dates share a tick, and so do
    readings within one step of the coarsest part of a record. ``durations`` are the days that each
    value stands for.
    """

    kind: str
    step: float
    ticks: np.ndarray
    durations: np.ndarray
    notes: tuple[str, ...]

    @property
    def shares_ticks(self) -> bool:
        return bool((self.ticks[1:] == self.ticks[:-1]).any())


def _sampling_steps(steps: np.ndarray) -> np.ndarray:
    """The sampling step that is in force at each step."""
    usual = commonest(steps)
    is_other = ~near(steps, usual)
    if np.count_nonzero(is_other[1:] & is_other[:-1]) < STEADY - 1:  # no other can be steady
        return np.broadcast_to(usual, steps.shape)
    run = np.cumsum(np.append(False, ~near(steps[1:], steps[:-1])))
    steady = np.bincount(run)[run] >= STEADY
    in_force = np.full(len(steps), np.nan)
    left = steady.copy()

    def matters(some: np.ndarray) -> bool:
        return max(some.sum() / steady.sum(), steps[some].sum() / steps[steady].sum()) >= _MINOR

    while left.any() and matters(left):
        step = commonest(steps[left])
        members = left & near(steps, step)
        if matters(members):
            in_force[members] = step
        left &= ~members
    is_known = ~np.isnan(in_force)
    if not is_known.any():
        return np.broadcast_to(usual, steps.shape)
    return in_force[is_known][np.maximum(np.cumsum(is_known) - 1, 0)]


def _leaves_out_a_season(dates: Dates, order: np.ndarray, step: float) -> bool:
    """Whether readings over some years, ``step`` days apart, always miss the same month or more."""
    years = np.sort(dates.at(some_of(order)).years)
    lull = quiet_season(years)[1] * dates.year_length
    n_years = 1 + np.count_nonzero(np.diff(np.floor(years - years[0])))
    return bool(n_years > 2 and lull > SHORTEST_MONTH + 1.2 * step)


def _weekends(dates: Dates, places: np.ndarray, steps: np.ndarray) -> np.ndarray | None:
    """Which steps of daily readings pass over the one or two days of a week that have none."""
    weekday = (np.floor(dates.wall_days[places]) % 7).astype(np.int8)
    counts = np.bincount(weekday, minlength=7)
    is_closed = counts <= 0.02 * counts.max()
    if not 1 <= is_closed.sum() <= 2 or len(places) * is_closed.sum() < 2 * FEWEST:
        return None
    next_day, day_after = (np.roll(is_closed, -days)[weekday[:-1]] for days in (1, 2))
    return (steps > 1.5) & (steps < 3.4) & (next_day | day_after & (steps > 2.5))


def _longest_by_chance(count: int) -> float:
    """In mean waits. Events at random leave a longer one once in a million lists."""
    return np.log(count) + 14


def _usual_wait_of_readings(dates: Dates, places: np.ndarray, steps: np.ndarray) -> float | None:
    """The mean step of readings at irregular times; None if these look like events.

    The waits between events vary as much as their mean, or more. Those of readings vary less, or
    else come daily and then stop for a month or more.
    """
    usual = some_of(steps)
    usual = usual[usual <= 1.5 * np.median(usual) * _longest_by_chance(len(steps))]
    mean, variation = usual.mean(), usual.std() / usual.mean()
    if len(steps) < 50 or mean > 2 * SHORTEST_MONTH:
        return None
    stops = mean <= 1 and variation < 1.1 and steps.max() > SHORTEST_MONTH
    is_of_readings = variation < 0.6 or (stops and not _leaves_out_a_season(dates, places, mean))
    return float(mean) if is_of_readings else None


def _as_events(rows: Arrangement, days: np.ndarray, stray: float, *notes: str) -> Structure:
    """A complete list. Its last date lasts as long as the others, which may be a whole year."""
    count = len(rows.order)
    span = days[-1] - days[0] - stray
    wait = span / max(len(days) - 1, 1) * len(days) / count
    steps = np.diff(days)
    longest = steps.max(initial=0, where=steps != stray)
    if longest > max(span / 10, span / len(days) * _longest_by_chance(len(days))):
        notes += (
            f"no event is listed for {duration_in_words(longest)}, which is counted as time "
            f"observed; if it was not, {_OF_EVENTS}",
        )
    ticks = np.arange(count)
    if rows.originals is not None:
        ticks = np.cumsum(np.append(0, np.diff(rows.originals) != 0))
        notes += (
            f"{count - ticks[-1] - 1:,} row(s) are repeated, with the same value at the same time "
            "or minutes later; each counts once in rates, but the fit takes every row, so consider "
            "dropping the copies",
        )
    return Structure("events", wait, ticks, np.full(count, wait), notes)


def _as_maxima(dates: Dates, rows: Arrangement, *notes: str) -> Structure:
    count, own = blocks_in_a_year(dates, rows, is_stated=True)
    step = dates.year_length / count
    ticks = np.cumsum(np.append(0, np.maximum(np.round(np.diff(rows.days) / step), 1)))
    durations = np.full(len(ticks), step)
    return Structure("maxima", step, ticks.astype(np.int64), durations, (*notes, *own))


def _are_annual_peaks(dates: Dates, places: np.ndarray, steps: np.ndarray) -> bool:
    """One in year after year, on any day, and never two. A dozen events are seldom like that."""
    years = steps.sum() / dates.year_length
    if not 12 <= len(places) <= years + 3 or np.ptp((steps + 5) % dates.year_length) < 3:
        return False  # those on one day of the year are regular
    months = dates.at(places).months
    start = first_month_of_years(months)
    return start is not None and bool(np.mean(np.diff((months - start) // 12) == 1) > 0.8)


def _of_one(dates: Dates, rows: Arrangement, kind: str | None) -> Structure:
    first, repeats = distinct_in(rows.days)
    has_repeats = len(first) < len(rows.days)
    days, places = (rows.days[first], rows.order[first]) if has_repeats else (rows.days, rows.order)
    if kind == "maxima":
        return _as_maxima(dates, rows)
    if len(days) < (2 if kind == "readings" else 3):
        return _as_events(rows, days, 0)
    steps = np.diff(days)
    stray, notes = strays(dates, places, steps)
    own = repeats  # the rows of each date that are no copies
    if rows.originals is not None:
        own = 1 + rows.originals[first + repeats - 1] - rows.originals[first]
    is_coarsely_dated = has_repeats and (
        not repeat_evenly(own) or np.median(some_of(own)) > MOST_COPIES
    )
    if kind == "events" or (is_coarsely_dated and kind is None):
        return _as_events(rows, days, stray, *notes)

    if kind is None and not has_repeats and _are_annual_peaks(dates, places, steps):
        return _as_maxima(dates, rows, *notes)

    in_force = _sampling_steps(steps)
    finest, coarsest = in_force.min(), in_force.max()
    is_daily = near(np.array([finest, coarsest]), 1).all()
    weekend = _weekends(dates, places, steps) if is_daily and kind != "regular" else None
    share = np.mean(near(steps, in_force) | (False if weekend is None else weekend))
    name = "regular" if weekend is None else "weekdays"
    longest = 1.5 * in_force if weekend is None else _LONGEST_CLOSURE
    if share < (DOUBTFUL[0] if kind else REGULAR):
        wait = _usual_wait_of_readings(dates, places, steps)
        name = "events" if wait is None and kind is None else "irregular"
        finest = coarsest = wait or np.median(some_of(steps)) / np.log(2)
        in_force = np.broadcast_to(coarsest, steps.shape)
        longest = coarsest * _longest_by_chance(len(steps))
    if kind is None and name != "irregular" and DOUBTFUL[0] < share < DOUBTFUL[1]:
        taken = "a complete list of events" if name == "events" else "readings with gaps"
        notes += (
            f"only {share:.0%} of the dates follow at the usual step, so they may be readings "
            f"with gaps or a list of events; they were taken as {taken}. If that is wrong, say so "
            f"with record(x, kind=), or {_OF_VALUES}",
        )
    if name == "events":
        return _as_events(rows, days, stray, *notes)

    if stray:  # or millions of empty blocks would lie before it
        steps[steps.argmax()] = _FAR_APART * coarsest
    unbroken = steps <= longest
    durations = np.append(np.where(unbroken, steps, in_force), in_force[-1])
    if finest < coarsest:
        elapsed = np.cumsum(np.append(0, steps)) if stray else days - days[0]
        ticks = np.floor(elapsed / coarsest + 1e-6).astype(np.int64)
        change = np.flatnonzero(np.diff(in_force))[0] + 1
        before, after = map(duration_in_words, in_force[[change - 1, change]])
        notes += (
            f"the sampling step changes from {before} to {after} at "
            f"{dates.label(places[change])}; exceedances within one step of "
            f"{duration_in_words(coarsest)} count once in rates and clusters, but the fit "
            "leans on the finer part, so consider taking maxima over that step first",
        )
    else:
        ticks = np.ones(len(days), np.int64)
        missed = steps[~unbroken] / coarsest * (5 / 7 if name == "weekdays" else 1)
        ticks[0], ticks[1:][~unbroken] = 0, np.maximum(np.round(missed), 2)
        np.cumsum(ticks, out=ticks)
    covered = durations.sum() / (days[-1] - days[0] - stray + in_force[-1])
    if has_repeats:
        are_echoes = (dates.days[rows.order] != rows.days).any()
        notes += (
            f"{np.count_nonzero(repeats > 1):,} date(s) are repeated, from "
            f"{dates.label(places[np.argmax(repeats > 1)])} on"
            f"{', with the same value minutes later' * bool(are_echoes)}; each counts once in "
            "rates and clusters, but the fit takes every row, so consider dropping the copies",
        )
        ticks, durations = np.repeat(ticks, repeats), np.repeat(durations / repeats, repeats)
    if covered < _SPARSE or _leaves_out_a_season(dates, places, coarsest):
        notes += (
            f"the readings cover {covered:.0%} of the time that they span, and a year means a "
            f"whole year of readings; if the rest is left out by design, {ONE_SEASON}, "
            + _OF_VALUES,
        )
    elif name == "irregular" and kind is None and covered < _NEARLY_WHOLE:
        notes += (
            f"the times are irregular, and their long pauses, {1 - covered:.0%} of the span, were "
            "taken as gaps in readings; if they are quiet spells in a complete list, say so with "
            "record(x, kind='events'), or state its years=",
        )
    return Structure(name, float(coarsest), ticks, durations, notes)


def structure_of(dates: Dates, rows: Arrangement, kind: str | None) -> Structure:
    """``kind`` is what has been stated, if anything. "regular" readings have no weekends."""
    if rows.members is None:
        alone = _of_one(dates, rows, kind)
        return alone._replace(notes=(*rows.notes, *alone.notes))
    known: dict[bytes, Structure] = {}  # members often have the same dates
    parts, ticks, start = [], [], 0
    for member in rows.parts():
        if (key := member.days.tobytes()) not in known:
            known[key] = _of_one(dates, member, kind)
        parts.append(known[key])
        ticks.append(start + parts[-1].ticks)
        start = ticks[-1][-1] + 1 + min(len(member.days), _FAR_APART)
    longest = max(parts, key=lambda part: len(part.ticks))
    notes = dict.fromkeys(note for part in known.values() for note in part.notes)
    return longest._replace(
        ticks=np.concatenate(ticks),
        durations=np.concatenate([part.durations for part in parts]),
        notes=(*rows.notes, *notes),
    )


class Observed(NamedTuple):
    """The days that one series observes. It has its ``own`` structure if it needs one."""

    days: float
    notes: tuple[str, ...]
    own: Structure | None = None


def observed_by(
    present: np.ndarray, dates: Dates, rows: Arrangement, shared: Structure, kind: str | None
) -> Observed:
    """A table blanks each series on the dates that only its neighbours have, which are no gaps.

    ``present`` is in time order.
    """
    days = shared.durations[present].sum()
    first, last = np.flatnonzero(present)[[0, -1]]
    covered = days / (shared.durations[first : last + 1].sum() or 1)
    is_dense = covered > _NEARLY_WHOLE and shared.kind != "events" and not shared.shares_ticks
    if is_dense or (shared.kind == "maxima" and kind is None):
        return Observed(days, shared.notes)
    alone = rows.only(present)
    own = structure_of(dates, alone, kind)
    own_days = own.durations.sum()
    if own.kind == "events" and shared.kind == "events":
        note = (
            "some dates have no value, and were taken as dates with no event; if they are events "
            f"of unknown size, {_OF_EVENTS}"
        )
        return Observed(own_days, (*own.notes, note), own)
    is_alike = np.allclose([own_days, own.step], [days, shared.step], rtol=0.02, atol=0)
    has_a_step = own.kind != "events" and len(own.ticks) >= FEWEST
    has_a_step &= own.kind != "irregular" or shared.kind in ("events", "irregular")
    if own.kind == "maxima" or (has_a_step and not (is_alike and own.kind == shared.kind)):
        return Observed(own_days, own.notes, own)
    if covered >= _SPARSE and not _leaves_out_a_season(dates, alone.order, shared.step):
        return Observed(days, shared.notes)
    note = (
        "a series is blank for much of the time that it spans, or for the same part of every year, "
        "and a year means a whole year of readings; if the blanks are there by design, "
        f"{ONE_SEASON} or for days with no event, {_OF_VALUES}"
    )
    return Observed(days, (*shared.notes, note))


def kind_of_record(structure: str, step_in_years: float) -> str:
    """One value a year is taken for that year's largest."""
    if structure in ("events", "maxima"):
        return structure
    return "maxima" if abs(step_in_years - 1) < 0.05 else "readings"


def unsettled(notes: tuple[str, ...]) -> tuple[str, ...]:
    """The notes that still matter once the years are stated."""
    return tuple(note for note in notes if "years=" not in note and STATE_POOL not in note)

"""How many blocks make a year of dated maxima, and whether they are maxima at all."""

import numpy as np

from jaxtail.data.arguments import is_pandas
from jaxtail.data.time.dates import Dates
from jaxtail.data.time.inference.steps import (
    REGULAR,
    Arrangement,
    commonest,
    distinct_in,
    near,
    quiet_season,
    some_of,
    strays,
)

_SHORTEST_BLOCK = 6.5  # days; values closer than this are readings


def usual_wait(rows: Arrangement) -> float:
    """The median step between distinct dates, in days."""
    steps = np.diff(rows.days)
    return float(np.median(some_of(steps[steps > 0]))) if (steps > 0).any() else np.inf


def are_readings(rows: Arrangement) -> bool:
    """Whether the values lie too close to be the maxima of blocks."""
    return usual_wait(rows) < _SHORTEST_BLOCK


def _one_in_each(months: np.ndarray, span: int, share: float = 1.0) -> int | None:
    """A month, from 0, at which blocks of this span can begin so that none holds two of them."""
    for start in sorted(range(span), key=lambda start: (start != 0, start != 9)):
        if len(np.unique((months - start) // span)) >= share * len(months):
            return start
    return None


def first_month_of_years(months: np.ndarray) -> int | None:
    """From 0: January if it will do, or else October, in which water years mostly begin."""
    exact = _one_in_each(months, 12)
    return _one_in_each(months, 12, 0.97) if exact is None else exact  # lists have the odd slip


def years_of_stamps(dates: Dates) -> np.ndarray:
    """The first month of the year that each of some annual dates stands for.

    Those on the first of one month open their years, and those on its last day close them. Others,
    and the first of July, which is also the middle, stand for years of the calendar.
    """
    months, day = dates.months, dates.days_into_the_month
    if len(set(months % 12)) == 1:
        is_a_middle = months[0] % 12 == 6 and not is_pandas(dates.stamps, "PeriodIndex")
        if (day < 1).all() and not is_a_middle:
            return months
        if (dates.month_starts(months + 1) - dates.wall_days <= 1).all():
            return months - 11
    return months - months % 12


def _blocks_in_a_season(years: np.ndarray) -> float | None:
    """How many blocks a year has, if it has several and they always leave out the same part."""
    if np.ptp(years) < 2 or len(years) < 1.5 * len(np.unique(np.floor(years + 0.01))):
        return None
    middle, length = quiet_season(years)
    if length < 1.5 * np.quantile(np.diff(years), 0.4):
        return None
    return float(np.unique(np.floor(years - middle), return_counts=True)[1].max())


def _blocks_by_their_waits(waits: np.ndarray) -> float:
    """A maximum may be dated anywhere in its block, so only the usual wait is known, roughly."""
    rate = 1 / float(np.median(waits))
    if rate < 1 and waits.min() < 1.5:  # annual maxima, with years missing
        return 1.0
    shortest = waits[waits < 1.15 * waits.min()]
    if rate > 1.3 and len(shortest) > len(waits) / 4:  # dated by their blocks, with some missing
        rate = 1 / float(np.median(shortest))
    return next((whole for whole in (1.0, 2.0, 4.0, 12.0) if 0.75 < rate / whole < 1.3), rate)


def _keep_to_blocks(distinct: Dates, count: float) -> bool:
    """Whether each date can have a block to itself, of the calendar or of a fixed length."""
    waits = np.diff(distinct.days)
    drift = np.ptp(distinct.days - waits.mean() * np.arange(len(distinct.days)))
    if drift <= 1.1 * waits.mean() or np.mean(near(waits, commonest(waits))) >= REGULAR:
        return True
    span = round(12 / count) if count in (1, 2, 4) else 1
    return _one_in_each(distinct.months, span) is not None


def blocks_in_a_year(
    dates: Dates, rows: Arrangement, is_stated: bool = False
) -> tuple[float, tuple[str, ...]]:
    """Of maxima with these dates, and what is odd about them. Pooled members must agree."""
    member = max(rows.parts(), key=lambda part: len(part.days))
    first, repeats = distinct_in(member.days)
    distinct = dates.at(member.order[first])
    waits = np.diff(distinct.days) / dates.year_length
    notes = rows.notes
    if (repeats > 1).any() and not any("repeated" in note for note in notes):
        notes += (
            f"{np.count_nonzero(repeats > 1):,} date(s) of the maxima are repeated, from "
            f"{distinct.label(int(np.argmax(repeats > 1)))} on, and each row is fitted as a block "
            "of its own; drop any copies, or give record(x, pool=True) for several gauges",
        )
    if not len(waits):
        return 1.0, notes
    notes += strays(dates, member.order[first], np.diff(distinct.days))[1]
    may_be_annual = len(waits) < 1.1 * waits.sum() + 2 and waits.min() < 1.5
    if may_be_annual and first_month_of_years(distinct.months) is not None:
        return 1.0, notes
    in_a_season = _blocks_in_a_season(distinct.years)
    count = in_a_season or _blocks_by_their_waits(waits)
    if are_readings(member) and not is_stated:
        return count, notes
    if not _keep_to_blocks(distinct, 12 if in_a_season else count):
        notes += (
            f"these maxima do not fall one to a block, and were taken as {count:.3g} a year; give "
            "record(x, pool=True) if they are the annual peaks of several gauges, or state the "
            "years that they cover with record(x, years=); of a list of events, take block_maxima",
        )
    return count, notes

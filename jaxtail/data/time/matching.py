"""Matching a dated argument to the data's times, whatever the calendar of each."""

from collections.abc import Iterator

import numpy as np

from jaxtail.data.time import inference
from jaxtail.data.time.dates import Dates
from jaxtail.data.time.timeline import Timeline
from jaxtail.notices import warn

_SECONDS = 86_400


def places_among(wanted: np.ndarray, given: np.ndarray) -> np.ndarray:
    """Where each stands, or -1. If one of ``given`` is repeated, none can be told."""
    if np.array_equal(wanted, given):
        return np.arange(len(given))
    order = np.argsort(given, kind="stable")
    ascending = given[order]
    if not len(given) or (ascending[1:] == ascending[:-1]).any():
        return np.full(len(wanted), -1)
    found = np.minimum(np.searchsorted(ascending, wanted), len(given) - 1)
    return np.where(ascending[found] == wanted, order[found], -1)


def _seconds(dates: Dates) -> np.ndarray:
    """By the calendar and the local clock, as if each month had 32 days."""
    return np.round((32 * dates.months + dates.days_into_the_month) * _SECONDS).astype(np.int64)


def _by_year(ours: Dates, theirs: Dates) -> np.ndarray:
    """Each time takes the year that holds it. Annual peaks take that in which their own ends."""
    openings = inference.years_of_stamps(theirs)
    months, start = ours.months, openings[0] % 12
    are_few = len(months) <= np.ptp(months) / 12 + 2 and not start
    own_start = (inference.first_month_of_years(months) if are_few else 0) or 0
    years = (months + -own_start % 12 - start) // 12
    found = places_among(years, openings // 12)
    if own_start and (found >= 0).all():
        warn(
            "two of the peaks share a year of the calendar, so each was matched to the covariates "
            "of the year in which its own year, such as a water year, ends; date the covariates as "
            "the peaks are to match them otherwise"
        )
    elif not start and (theirs.months % 12 == 6).all() and (theirs.days_into_the_month < 1).all():
        warn(
            "the covariates are dated 1 July, which was taken as the middle of a year of the "
            "calendar; if their years begin then, index them by pandas periods such as 'Y-JUN'"
        )
    return found


def _candidates(ours: Dates, theirs: Dates, coarsely: bool) -> Iterator[np.ndarray]:
    if ours.origin is theirs.origin or repr(ours.origin) == repr(theirs.origin):
        yield places_among(ours.days, theirs.days)
    wanted, given = _seconds(ours), _seconds(theirs)
    yield places_among(wanted, given)
    yield places_among(wanted // _SECONDS, given // _SECONDS)
    apart = np.median(np.diff(np.sort(theirs.months))) if coarsely and len(given) > 1 else 0
    if apart >= 1:
        yield places_among(ours.months, theirs.months)
    if apart >= 12:
        yield _by_year(ours, theirs)


def places_in(argument: Timeline, data: Timeline, *, coarsely: bool) -> np.ndarray:
    """Where each of the data's times stands in an argument, or -1.

    It goes by the instant, or else by the date. ``coarsely``, an argument with one value a month
    or a year serves every time within that.
    """
    best = np.full(len(data), -1)
    for found in _candidates(data._dates, argument._dates, coarsely):
        if coarsely:
            best = max(best, found, key=lambda places: np.count_nonzero(places >= 0))
        elif (found >= 0).any():
            return found
        if (best >= 0).all():
            break
    return best

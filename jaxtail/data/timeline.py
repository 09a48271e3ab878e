"""What dates say of a record: whether it is regular, where its gaps are, and how long it runs."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxtail.aliases import Value
from jaxtail.data.dates import Dates, duration_in_words, years_since_1970

_ALIKE = 0.12  # steps this close are equal, as months are, and days when the clocks change
_STEADY = 8  # equal steps in a row that show a sampling step
_MINOR = 0.05  # a step with less than this share of a record is a run of gaps
_REGULAR, _DOUBTFUL = 0.6, (0.35, 0.85)  # the share of the steps that are the sampling step
_LONGEST_CLOSURE = 7.5  # days, of a market that trades on weekdays
_MOST_COPIES = 4  # of a date; more are different values that it dates coarsely
SPARSE = 0.6  # of its span, below which a record's coverage is reported


class Sampling(NamedTuple):
    """How a dated record was read.

    Attributes
    ----------
    kind : {"regular", "weekdays", "events"}
        Readings at a fixed step, where a longer step is a gap; the same on trading days; or a
        list of events, which is taken to be complete from the first to the last.
    step : str or None
        The time between regular readings, such as ``"1 day"``.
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


def describe(sampling: Sampling) -> str:
    """One line on how the dates were taken, and how many years they count."""
    low, high = (f"{years:,.3g}" for years in (np.min(sampling.years), np.max(sampling.years)))
    kinds = {
        "regular": f"readings at steps of {sampling.step}",
        "weekdays": "readings on weekdays",
        "events": "dated events",
    }
    return f"{low if low == high else f'{low} to {high}'} years of {kinds[sampling.kind]}"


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
        return not np.diff(self.ticks).all()


def _near(steps: np.ndarray, step: Value | float) -> np.ndarray:
    return np.abs(steps - step) <= _ALIKE * step


def _commonest(steps: np.ndarray) -> float:
    candidates = np.quantile(steps, [0.1, 0.3, 0.5, 0.7, 0.9], method="lower")
    best = max(candidates, key=lambda step: np.count_nonzero(_near(steps, step)))
    return float(np.median(steps[_near(steps, best)]))


def _sampling_steps(steps: np.ndarray) -> np.ndarray:
    """The sampling step that is in force at each step."""
    run = np.cumsum(np.append(False, ~_near(steps[1:], steps[:-1])))
    steady = np.bincount(run)[run] >= _STEADY
    in_force = np.full(len(steps), np.nan)
    left = steady.copy()
    while (
        left.any()
        and max(left.sum() / steady.sum(), steps[left].sum() / steps[steady].sum()) >= _MINOR
    ):
        step = _commonest(steps[left])
        members = left & _near(steps, step)
        if max(members.sum() / steady.sum(), steps[members].sum() / steps[steady].sum()) >= _MINOR:
            in_force[members] = step
        left &= ~members
    known = np.flatnonzero(~np.isnan(in_force))
    if not len(known):
        return np.full(len(steps), _commonest(steps))
    latest = np.searchsorted(known, np.arange(len(steps)), side="right") - 1
    return in_force[known[np.maximum(latest, 0)]]


def quiet_season(dates: Dates) -> tuple[float, float]:
    """The middle and the length, in years, of the longest part of the year that has no date."""
    phases = np.sort(years_since_1970(dates) % 1)
    lulls = np.diff(phases, append=phases[0] + 1)
    return phases[lulls.argmax()] + lulls.max() / 2, lulls.max()


def leaves_out_a_season(dates: Dates, step: float) -> bool:
    """Whether readings over some years, ``step`` days apart, always miss the same month or more."""
    spans_years = np.ptp(dates.days) > 2 * dates.year_length
    return bool(spans_years and quiet_season(dates)[1] * dates.year_length > 27 + 1.2 * step)


@dataclass(frozen=True, eq=False)
class Timeline:
    """The dates that the series of a sample share. Nothing is worked out until it is needed."""

    dates: Dates

    @functools.cached_property
    def order(self) -> np.ndarray:
        """Where each value stands in the user's data, from the earliest on."""
        return np.argsort(self.dates.days, kind="stable")

    @functools.cached_property
    def structure(self) -> Structure:
        days, first, repeats = np.unique(
            self.dates.days[self.order], return_index=True, return_counts=True
        )
        # A stretch that is present twice repeats its dates evenly, as events on one day do not.
        uneven = np.count_nonzero(np.diff(repeats)) > min(4 + len(days) / 50, len(days) / 4)
        if len(days) < 3 or uneven or np.median(repeats) > _MOST_COPIES:
            return self._as_events(days, ())
        places = self.order[first]
        steps = np.diff(days)
        in_force = _sampling_steps(steps)
        weekday = (np.floor(self.dates.wall_days[places]) + 3) % 7
        on_weekdays = len(days) >= 20 and _near(in_force, 1).all() and (weekday < 5).all()
        weekend = on_weekdays & (weekday[:-1] == 4) & _near(steps, 3)
        share = np.mean(_near(steps, in_force) | weekend)
        notes = []
        if _DOUBTFUL[0] < share < _DOUBTFUL[1]:
            taken = "readings with gaps" if share >= _REGULAR else "a complete list of events"
            notes.append(
                f"only {share:.0%} of the dates follow at the usual step, so they may be readings "
                f"with gaps or a list of events; they were taken as {taken}, and per_period= sets "
                "the rate if that is wrong"
            )
        if share < _REGULAR:
            return self._as_events(days, tuple(notes))

        unbroken = steps <= (_LONGEST_CLOSURE if on_weekdays else 1.5 * in_force)
        durations = np.append(np.where(unbroken, steps, in_force), in_force[-1])
        coarsest = in_force.max()
        if in_force.min() < coarsest:
            ticks = np.floor((days - days[0]) / coarsest + 1e-6)
            change = np.flatnonzero(np.diff(in_force))[0] + 1
            before, after = map(duration_in_words, in_force[[change - 1, change]])
            notes.append(
                f"the sampling step changes from {before} to {after} at "
                f"{self.dates.label(places[change])}; exceedances within one step of "
                f"{duration_in_words(coarsest)} count once in rates and clusters, but the fit "
                "leans on the finer part, so consider taking maxima over that step first"
            )
        else:
            missed = np.maximum(np.round(steps / coarsest * (5 / 7 if on_weekdays else 1)), 2)
            ticks = np.cumsum(np.append(0, np.where(unbroken, 1, missed)))
        if (repeats > 1).any():
            notes.append(
                f"{np.count_nonzero(repeats > 1):,} date(s) are repeated, from "
                f"{self.dates.label(places[np.argmax(repeats > 1)])} on; each counts once in rates "
                "and clusters, but the fit takes every row, so consider dropping the copies"
            )
        covered = durations.sum() / (np.ptp(days) + in_force[-1])
        if covered < SPARSE or leaves_out_a_season(self.dates, coarsest):
            notes.append(
                f"the readings cover {covered:.0%} of the time that they span, and a year means a "
                "whole year of readings; if the rest is left out by design, as for one season, "
                "give the number of values in a year as per_period="
            )
        return Structure(
            kind="weekdays" if on_weekdays else "regular",
            step=coarsest,
            ticks=np.repeat(ticks.astype(np.int64), repeats),
            durations=np.repeat(durations / repeats, repeats),
            notes=tuple(notes),
        )

    def _as_events(self, days: np.ndarray, notes: tuple[str, ...]) -> Structure:
        """A complete list. Its last date lasts as long as the others, which may be a whole year."""
        count = len(self.order)
        wait = np.ptp(days) / max(len(days) - 1, 1) * len(days) / count
        longest = np.diff(days).max(initial=0)
        # Events at random leave so long a wait once in a million lists.
        if longest > max(np.ptp(days) / 10, np.ptp(days) / len(days) * (np.log(len(days)) + 14)):
            notes += (
                f"no event is listed for {duration_in_words(longest)}, which is counted as time "
                "observed; if it was not, give the number of events in a year as per_period=",
            )
        return Structure("events", wait, np.arange(count), np.full(count, wait), notes)

"""What all the guesses share: the rows in time order, and the steps between their dates."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxtail.aliases import Value
from jaxtail.data.time.dates import Dates

_ALIKE = 0.12  # steps this close are equal, as months are, and days when the clocks change
REGULAR, DOUBTFUL = 0.6, (0.35, 0.85)  # the share of the steps that are the sampling step
FEWEST = 20  # dates; fewer may lie evenly by chance
MOST_COPIES = 4  # of a date; more are different values that it dates coarsely
SHORTEST_MONTH = 27  # days, with some slack
ENOUGH = 100_000  # steps, from which their usual size is known
STEADY = 8  # equal steps in a row that show a sampling step
STATE_POOL = (
    "record(x, pool=True) says that they are members or gauges, whose years add up, and "
    "pool=False that they share the same years"
)


class Arrangement(NamedTuple):
    """``order`` says where each row stands in the user's data; the other arrays follow it.

    Pooled ``members`` lie end to end. Copies of a row share its number in ``originals``.
    """

    order: np.ndarray
    days: np.ndarray
    members: np.ndarray | None = None
    originals: np.ndarray | None = None
    notes: tuple[str, ...] = ()

    def only(self, kept: np.ndarray | slice) -> "Arrangement":
        order, days, members, originals = (a if a is None else a[kept] for a in self[:4])
        return Arrangement(order, days, members, originals, self.notes)  # type: ignore[arg-type]

    def parts(self) -> Iterator["Arrangement"]:
        """Each member by itself."""
        if self.members is None:
            yield self
            return
        ends = [0, *(1 + np.flatnonzero(np.diff(self.members))), len(self.days)]
        for span in map(slice, ends, ends[1:]):
            yield self.only(span)._replace(members=None, notes=())


def some_of(values: np.ndarray) -> np.ndarray:
    """A fixed random choice of them, since an even one could keep step with a weekly pattern."""
    if len(values) <= ENOUGH:
        return values
    return values[np.random.default_rng(0).integers(len(values), size=ENOUGH)]


def near(steps: np.ndarray, step: Value | float) -> np.ndarray:
    return np.abs(steps - step) <= _ALIKE * step


def distinct_in(days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each date first stands among ascending ones, and how often it comes."""
    first = np.flatnonzero(np.append(True, days[1:] != days[:-1]))
    return first, np.diff(first, append=len(days))


def commonest(steps: np.ndarray) -> float:
    steps = some_of(steps)
    candidates = np.quantile(steps, [0.1, 0.3, 0.5, 0.7, 0.9], method="lower")
    best = max(candidates, key=lambda step: np.count_nonzero(near(steps, step)))
    return float(np.median(steps[near(steps, best)]))


def repeat_evenly(repeats: np.ndarray) -> bool:
    """As a stretch that is present twice does, and events on one day do not."""
    return int(np.count_nonzero(np.diff(repeats))) <= min(4 + len(repeats) / 50, len(repeats) / 4)


def quiet_season(years: np.ndarray) -> tuple[float, float]:
    """The middle and the length, in years, of the longest part of the year that has no date."""
    phases = np.sort(some_of(years) % 1)
    lulls = np.diff(phases, append=phases[0] + 1)
    return phases[lulls.argmax()] + lulls.max() / 2, lulls.max()


def strays(dates: Dates, places: np.ndarray, steps: np.ndarray) -> tuple[float, tuple[str, ...]]:
    """The days between a record and a few dates that lie absurdly far from it."""
    widest = int(steps.argmax())
    is_few = min(widest + 1, len(steps) - widest) <= 3 and len(steps) >= FEWEST
    if not is_few or steps[widest] < max(2 * (steps.sum() - steps[widest]), 20 * dates.year_length):
        return 0.0, ()
    stray = places[widest + (widest > len(steps) / 2)]
    note = (
        f"the date {dates.label(stray)}, at position {stray}, lies "
        f"{steps[widest] / dates.year_length:,.0f} years from the others, which are not counted as "
        "observed; correct it if it is mistyped"
    )
    return steps[widest], (note,)

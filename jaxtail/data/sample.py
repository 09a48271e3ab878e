"""Clean series, one in each row and sorted once, with all that is known about them."""

import copy
import functools
from dataclasses import dataclass, field, replace
from typing import Self, TypeVar

import numpy as np

from jaxtail.aliases import Data
from jaxtail.core import order
from jaxtail.data.durations import duration_in_words
from jaxtail.data.exposure import Exposure, Sampling, exposure_of
from jaxtail.data.kaplan_meier import KaplanMeier, kaplan_meier
from jaxtail.data.layout import Layout, mismatch, order_of
from jaxtail.data.reading import About
from jaxtail.data.rows import Rows
from jaxtail.data.table import Table
from jaxtail.data.time.timeline import ONE_SEASON, Timeline, unsettled
from jaxtail.engine.padding import close_size
from jaxtail.notices import warn

NEGATED = "the lower tail is the upper tail of -x, for which "
_LEAST_PILE = 0.02  # of a series; fewer equal values are chance ties, and move no count by much


def as_a_count(totals: np.ndarray) -> np.ndarray:
    """Sums of weights, as integers if they are whole."""
    return totals if (totals % 1).any() else totals.astype(np.int64)


@dataclass(frozen=True, eq=False)
class Sample:
    """Series as the rows of ``values``, in time order. Missing ones are NaN; ``n`` counts the rest.

    The values are the user's times ``sign``, so the extreme ones are always the largest.
    ``ids`` number the series within a grid of which this is a chunk. ``cut_at`` is the threshold of
    declustered series, short of which they say nothing.
    """

    rows: Rows
    layout: Layout
    sign: int = 1
    timeline: Timeline | None = None
    ids: np.ndarray | None = None
    cut_at: np.ndarray | None = None
    row_labels: Data = None
    """The user's own labels along time, by which covariates are matched."""
    censored: np.ndarray | None = None
    """Which values are only lower bounds, in the shape of ``values``; None if none is."""
    resolution: np.ndarray | None = None
    """The step to which each series was rounded, if its values are to be read as intervals."""
    weights: np.ndarray | None = None
    """How many values each stands for, in the shape of ``values``; 0 for one that is missing."""
    of_a_survey: bool = False
    """Whether the weights say how the values were sampled, and do not count repeats."""
    truncation: np.ndarray | None = None
    """The level short of which each value would not have been listed."""
    about: About = field(default_factory=About)
    known_floor: np.ndarray | None = None
    """`n_in_floor`, where the values no longer show it, as after rounded ones have been spread."""

    @property
    def as_observed(self) -> "Sample":
        """With any values that were set apart from a fit, as those on a floor are."""
        return self

    @property
    def n(self) -> np.ndarray:
        return self.rows.n

    @property
    def length(self) -> int:
        """Of each row, with its missing values."""
        return self.rows.length

    @property
    def values(self) -> np.ndarray:
        """All of them on the host, which may mean fetching them from a device."""
        return self.rows.values

    @functools.cached_property
    def times_with_data(self) -> np.ndarray:
        """Where some series has a value."""
        if self.n.max() == self.length:
            return np.ones(self.length, bool)
        masks = self.rows.table.ask(order.presence, np.arange(len(self.n)), cost=self.length)
        return np.unpackbits(np.bitwise_or.reduce(masks), count=self.length).view(bool)

    def row(self, series: int) -> np.ndarray:
        """``values[series]``, which leaves the others where they are."""
        if self.rows.are_on_the_host:
            return self.values[series]
        return self.rows.table.ask(order.leading, np.array([series]), static=(self.length,))[0]

    def with_values(self, values: np.ndarray, **changes: Data) -> Self:
        """Other values in the place of each that is present."""
        changes.setdefault("known_floor", None)
        return replace(self, rows=Rows(values, self.n), **changes)

    @property
    def shape(self) -> tuple[int, ...]:
        """The leading shape of results."""
        return self.layout.shape

    @property
    def tail(self) -> str:
        return "upper" if self.sign > 0 else "lower"

    @property
    def many(self) -> bool:
        return bool(self.shape)

    @property
    def series(self) -> np.ndarray:
        """The row of each series, in the user's own shape."""
        return np.arange(len(self.n)).reshape(self.shape)

    @property
    def longest(self) -> int:
        """The length that arguments are checked against. Shorter series get a status."""
        return self.length if self.many else int(self.n[0])

    @property
    def _varying_rows(self) -> Rows:
        """Once they are sorted, the user may have changed the values, so those are not read."""
        if not self.rows.are_sorted:
            self.require_variation()
        return self.rows

    @property
    def sorted(self) -> Table:
        """Each row descending, with its missing values last and near ties made exact."""
        return self._varying_rows.sorted

    @property
    def descending(self) -> np.ndarray:
        """All of `sorted` on the host. The methods below leave it where it is."""
        return self._varying_rows.descending

    @property
    def ends(self) -> np.ndarray:
        """The largest and the least value of each series, as two rows."""
        return self._varying_rows.ends[:2]

    def at(self, series: Data, rank: Data) -> np.ndarray:
        """``descending[series, rank]``."""
        if self.sorted.home is not None:  # there a row may be longer
            rank = np.where(np.less(rank, 0), np.add(rank, self.length), rank)
        return self.sorted.at_each(order.entries, series, rank)

    def top(self, series: np.ndarray, depth: int) -> np.ndarray:
        """``descending[series, :depth]``, for a row of series."""
        size = depth if self.sorted.home is None else close_size(depth)
        found = self.sorted.ask(order.leading, series, static=(size,), cost=size)
        return found[:, : min(depth, self.length)]

    def count_above(self, series: Data, level: Data) -> np.ndarray:
        """How many values of each series exceed its level, by enough for a kernel to see it."""
        level = np.asarray(level, np.float64) + order.TINY
        found = self.sorted.at_each(order.count_above, series, level)
        return found.astype(np.int64, copy=False)

    @property
    def n_in_floor(self) -> np.ndarray:
        """How many values of each series only mark that nothing happened, as dry days do.

        They are those at or below ``cut_at``, or a pile at the least value. Rounding alone ties
        values too, so a pile must be over twice as large as that at the next value.
        """
        series = np.arange(len(self.n))
        size = self.known_floor
        if size is None:
            size = np.zeros_like(self.n)
            _, least, _, next_to_least = self._varying_rows.ends[:4]
            if (least == next_to_least).any():
                above = self.count_above(series, least)
                next_up = self.at(series, np.maximum(above - 1, 0))
                tied, tied_next = self.n - above, above - self.count_above(series, next_up)
                size = np.where((tied > 2 * tied_next) & (tied >= _LEAST_PILE * self.n), tied, 0)
        if self.cut_at is None:
            return size
        # A series that was not cut, among others that were, has its least value there at most.
        below = self.n - self.count_above(series, self.cut_at.ravel())
        return np.where(below > 1, below, size)

    @property
    def is_reweighted(self) -> bool:
        """Whether some of its values stand for more of their law than others do."""
        return self.weights is not None or self.truncation is not None

    @property
    def repeats(self) -> np.ndarray | None:
        """The weights, if they count repeated values."""
        return None if self.of_a_survey else self.weights

    @functools.cached_property
    def tally(self) -> np.ndarray:
        """``n``, with any repeats."""
        return self.n if self.repeats is None else as_a_count(self.repeats.sum(axis=1))

    @functools.cached_property
    def kaplan_meier(self) -> KaplanMeier | None:
        """The law of a censored or reweighted sample, by rank in `descending`."""
        if self.censored is None and not self.is_reweighted:
            return None
        kept = (self.censored, self.weights, self.truncation)
        return kaplan_meier(self.values, *kept, of_a_survey=self.of_a_survey)

    def require_uncensored(self, what: str) -> None:
        """Raise if its values are censored, truncated or weighted."""
        kinds = {"censored": self.censored, "truncated": self.truncation, "weighted": self.weights}
        for word in (word for word, given in kinds.items() if given is not None):
            raise ValueError(f"{what} cannot allow for {word} values")

    def _twin(self, **changes: Data) -> Self:
        """Unlike `dataclasses.replace`, this keeps what was computed."""
        twin = copy.copy(self)
        vars(twin).update(changes)
        return twin

    def at_face_value(self) -> Self:
        """The same values, taken as exact."""
        plain = dict.fromkeys(("censored", "weights", "truncation", "kaplan_meier", "resolution"))
        return self._twin(**plain, of_a_survey=False, tally=self.n)

    def streams(self, series: np.ndarray) -> np.ndarray:
        """Which stream of random numbers each series takes, however its grid is chunked."""
        return np.asarray(series if self.ids is None else self.ids[series])

    def in_one_stream(self) -> Self:
        """With the same random numbers for every series."""
        return self._twin(ids=np.zeros(len(self.n), np.int64))

    @functools.cached_property
    def exposure(self) -> Exposure:
        """The time that each series of a dated sample observes, with its gaps left out."""
        assert self.timeline is not None
        return exposure_of(self.timeline, self.rows)

    @property
    def knows_years(self) -> bool:
        """Whether it has a `sampling`."""
        return self.timeline is not None or self.about.years is not None or self.kind == "maxima"

    @property
    def kind(self) -> str:
        """Readings, events or maxima."""
        if self.about.kind or self.timeline is None:
            return self.about.kind or "readings"
        return self.timeline.kind_of(self.exposure.kind, self.exposure.step)

    @property
    def count_is_random(self) -> np.ndarray:
        """Which series are lists of events, whose number in a year is itself an estimate."""
        if self.timeline is None:
            return np.full(len(self.n), self.kind == "events")
        return self.exposure.are_events

    def _sampled(
        self, kind: str, step: str | None, years: Data, notes: tuple[str, ...]
    ) -> Sampling:
        """With the years that the user has stated in the place of those that were found."""
        if self.about.years is not None:
            years, notes = self.about.years, unsettled(notes)
        years = np.reshape(years, self.shape)
        per_year = self.n.reshape(self.shape) / np.where(years > 0, years, np.nan)
        return Sampling(kind, step, years[()], per_year[()], notes)

    @property
    def sampling(self) -> Sampling | None:
        """How the time was read, if it is known. Maxima that say nothing of it are annual."""
        if self.timeline is None:
            kind = "regular" if self.kind == "readings" else self.kind
            return self._sampled(kind, "", 1.0 * self.n, ()) if self.knows_years else None
        kind, step = self.exposure.kind, self.exposure.step
        years = self.exposure.days / self.timeline.year_length
        words = None if kind in ("events", "maxima") else duration_in_words(step)
        return self._sampled(kind, words, years, self.exposure.notes)

    @property
    def notes_on_dates(self) -> tuple[str, ...]:
        """Whatever is odd about the dates, or why they were not read."""
        if (undated := self.about.undated) is not None:
            return (f"{undated.reason}. Until then the rows are taken in their order",)
        return sampling.notes if (sampling := self.sampling) else ()

    def report_on_dates(self, may_be_seasonal: bool = False) -> None:
        if not (self.about.undated and self.about.undated.is_known):
            for note in self.notes_on_dates:
                if not (may_be_seasonal and ONE_SEASON in note):
                    warn(note)

    def lack_of_dates(self, need: str, remedy: str) -> ValueError:
        """The error for a question that needs dates, with the cause if they were there unread."""
        undated = self.about.undated
        return ValueError(f"{need}, but {undated.reason}" if undated else f"{need}{remedy}")

    def require_variation(self) -> None:
        """Raise if this is one series, and constant."""
        if not self.many and self.rows.extremes[0] == self.rows.extremes[1]:
            value = self.sign * self.rows.extremes[0]
            raise ValueError(f"the sample is constant: all {self.n[0]} values equal {value:g}")

    def error(self, message: str) -> ValueError:
        """An error whose message speaks of ``values``, and so of ``-x`` for a lower tail."""
        return ValueError(message if self.sign > 0 else NEGATED + message)

    def with_sign(self, sign: int) -> Self:
        """The same ``values``. With a sign of 1, a lower tail becomes the upper one of ``-x``."""
        return self._twin(sign=sign)

    def relabelled(self, layout: Layout) -> Self:
        """The same series under other labels. Those of a sweep name no series, and are not kept."""
        return self._twin(layout=layout) if layout.shape == self.shape else self

    def only(self, series: np.ndarray, layout: Layout | None = None) -> "Sample":
        """The values of some series, with no dates."""
        layout = layout or Layout(series.shape)
        cut_at = None if self.cut_at is None else self.cut_at.ravel()[series].reshape(layout.shape)
        rows = Rows(self.values[series], self.n[series])
        floor = None if self.known_floor is None else self.known_floor[series]
        about = self.about.of(series)
        return Sample(rows, layout, self.sign, cut_at=cut_at, about=about, known_floor=floor)

    def matched_to(self, other: "Sample", argument: str, may_differ: bool = False) -> "Sample":
        """These series in the order of another sample's, by label if both have labels.

        If they ``may_differ``, series that share no label at all go by position.
        """
        if self.layout.dims and set(self.layout.dims) == set(other.layout.dims):
            grid = self.layout.coords.to_dataset()
            rows = grid.assign(row=(self.layout.dims, self.series))["row"]
            places = other.layout.align(rows, argument).values.astype(np.int64)
            if places.shape == other.shape:
                return self.only(places.ravel(), other.layout)
        wanted = other.layout.labels_to_match
        given = self.layout.labels_to_match
        if wanted and given and not (may_differ and set(wanted).isdisjoint(given)):
            if (found := order_of(wanted, given)) is not None:
                return self.only(found, other.layout)
            if given != tuple(range(len(given))) and wanted != tuple(range(len(wanted))):
                raise mismatch(wanted, given, argument)
        if self.shape != other.shape:
            raise ValueError(
                f"x and {argument} must hold equally many series; got {len(other.n)} and "
                f"{len(self.n)}"
            )
        return self

    def random_halves(self, seed: int) -> tuple["Sample", "Sample"]:
        """Split each series in two at random. The halves are sorted, so their order is lost."""
        values = np.full((2, len(self.n), (self.length + 1) // 2), np.nan)
        floors = np.zeros((2, len(self.n)), np.int64)
        for series, (n, floor) in enumerate(zip(self.n, self.n_in_floor, strict=True)):
            rng = np.random.default_rng([seed, int(self.streams(np.array(series)))])
            in_second = rng.permutation(n) % 2 == 0
            for half, members in zip(values, (~in_second, in_second), strict=True):
                half[series, : members.sum()] = self.descending[series, :n][members]
            floors[:, series] = np.bincount(in_second[n - floor :], minlength=2)
        first, second = (
            Sample(Rows.of_sorted(half, n), self.layout, self.sign, ids=self.ids, known_floor=floor)
            for half, n, floor in zip(values, (self.n // 2, (self.n + 1) // 2), floors, strict=True)
        )
        return first, second


S = TypeVar("S", bound=Sample)

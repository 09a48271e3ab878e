"""The one owner of a record's time. It answers questions, and hands out no dates to reason from."""

import functools
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

import numpy as np

from jaxtail.aliases import Data
from jaxtail.data import tables
from jaxtail.data.arguments import is_pandas
from jaxtail.data.durations import duration_in_words
from jaxtail.data.time import inference, spellings
from jaxtail.data.time.dates import Dates, as_years, dates_in, first_unread, given_dates
from jaxtail.data.time.inference import ONE_SEASON, Arrangement, Observed, Structure, unsettled
from jaxtail.data.time.spellings import Undated, looks_like_a_date

__all__ = [
    "ONE_SEASON",
    "Observed",
    "Structure",
    "Timeline",
    "Undated",
    "looks_like_a_date",
    "unsettled",
    "why_undated",
]


@dataclass(frozen=True, eq=False)
class Timeline:
    """The dates that the series of a sample share. Nothing is worked out until it is needed."""

    _dates: Dates
    kind: str | None = None
    """As the user has stated it."""
    pool: np.ndarray | bool | None = None
    """As the user has stated it, or a number for the member that each row belongs to."""
    _values: np.ndarray | None = None
    """One for each row, if some share a time. They tell copies from members."""

    @classmethod
    def given(cls, times: Data) -> "Timeline":
        """The user's ``times``."""
        return cls(given_dates(times))

    @classmethod
    def found_in(cls, column: Data) -> "Timeline | None":
        """That of an index, a column or a coordinate; None if it holds something else."""
        dates = dates_in(column)
        return None if dates is None else cls(dates)

    @classmethod
    def of_years(cls, years: Data) -> "Timeline":
        return cls(as_years(years))

    def __len__(self) -> int:
        return len(self._dates.days)

    @property
    def unread(self) -> tuple[int, int, str]:
        """How many dates are missing, and the position of the first and what stands there."""
        return first_unread(self._dates)

    @property
    def has_repeats(self) -> bool:
        return len(np.unique(self._dates.days)) < len(self)

    def repeated(self, count: int) -> "Timeline":
        """For so many members, one after the other."""
        dates = self._dates.at(np.tile(np.arange(len(self)), count))
        members = np.repeat(np.arange(count), len(self))
        return Timeline(replace(dates, notes=self._dates.notes), self.kind, members)

    def beside(self, totals: Callable[[], np.ndarray]) -> "Timeline":
        """With the sum of the series at each time, which is fetched only if it is needed."""
        members = self.pool if isinstance(self.pool, np.ndarray) else None
        if self._values is not None or not inference.needs_values(self._dates, members):
            return self
        values = totals()
        # So that the lower tail of -x is read as the upper tail of x is.
        return replace(self, _values=values * (1 if values.mean() >= np.median(values) else -1))

    def taken_literally(self) -> "Timeline":
        """With no members, and with the rows of one date in the order in which they came."""
        return Timeline(self._dates, pool=False)

    @functools.cached_property
    def _rows(self) -> Arrangement:
        return inference.arrange(self._dates, self._values, self.kind, self.pool)

    @property
    def order(self) -> np.ndarray:
        """Where each value stands in the user's data: from the earliest on, member by member."""
        return self._rows.order

    @functools.cached_property
    def structure(self) -> Structure:
        return inference.structure_of(self._dates, self._rows, self.kind)

    def kind_of(self, structure: str, step: float) -> str:
        """Readings, events or maxima, for a kind of `structure` with this step."""
        return inference.kind_of_record(structure, step / self.year_length)

    @functools.cached_property
    def n_members(self) -> int:
        members = self._rows.members
        return 1 if members is None else 1 + int(np.count_nonzero(np.diff(members)))

    @property
    def year_length(self) -> float:
        return self._dates.year_length

    def observed_by(self, present: np.ndarray) -> Observed:
        """For a series that has values where ``present``, which is in time order."""
        return inference.observed_by(present, self._dates, self._rows, self.structure, self.kind)

    def _where(self, present: np.ndarray | None) -> Arrangement:
        return self._rows if present is None else self._rows.only(present[self.order])

    def blocks_in_a_year(self, present: np.ndarray) -> tuple[float, tuple[str, ...]]:
        """For maxima that stand where ``present``, and what is odd about their dates."""
        if not present.any():
            return 1.0, ()
        return inference.blocks_in_a_year(self._dates, self._where(present), self.kind == "maxima")

    def step_of_readings(self, present: np.ndarray | None = None) -> str | None:
        """The usual step in words, unless the values may be the maxima of blocks."""
        rows = self._where(present)
        if self.kind == "maxima" or not (self.kind or inference.are_readings(rows)):
            return None
        return duration_in_words(min(inference.usual_wait(rows), 1e9))

    @functools.cached_property
    def moments(self) -> np.ndarray:
        """The days of the values in time order, for waits between them. Members lie far apart."""
        structure = self.structure
        # Daily readings stay a day apart when the clocks change.
        is_daily = structure.kind != "events" and structure.step > 0.9
        days = self._dates.wall_days[self.order] if is_daily else self._rows.days
        if (members := self._rows.members) is None:
            return days
        return days + 2 * (np.ptp(days) + self.year_length) * members

    @property
    def cycles(self) -> np.ndarray:
        """Each time in years since 1970, whose fractional part is the time of year."""
        return self._dates.years

    def years_from(self, month: int = 1) -> np.ndarray:
        """The calendar year in which each time's year began, if years begin with this month."""
        return 1970 + (self._dates.months - month + 1) // 12

    @property
    def stamps(self) -> Data:
        """The dates, for showing."""
        return self._dates.stamps

    @property
    def was_converted(self) -> bool:
        """Whether they were read from labels of another type, such as text."""
        return self._dates.written is not None

    def was_read_from(self, index: Data) -> bool:
        """Whether they were converted from this index."""
        written = self._dates.written
        return is_pandas(written, "Index") and is_pandas(index, "Index") and written.equals(index)

    def label(self, place: int) -> str:
        return self._dates.label(place)

    @property
    def span(self) -> tuple[str, str]:
        """The first and the last date, in words."""
        days = self._dates.days
        return self.label(int(days.argmin())), self.label(int(days.argmax()))

    def stamps_at(self, places: np.ndarray) -> Data:
        """The dates at some places, with a missing one at -1."""
        if places.ndim == 1 and (places >= 0).all():
            return self.stamps[places]
        stamps = np.asarray(self.stamps)
        missing: Data = None if stamps.dtype == object else np.nan
        if stamps.dtype.kind == "M":
            missing = np.array("NaT", stamps.dtype)
        return np.where(places >= 0, stamps[places], missing)

    @property
    def abscissae(self) -> tuple[np.ndarray, str]:
        """Dates as matplotlib takes them, or years where it cannot."""
        dates = self._dates
        years = 1970 + dates.wall_days / dates.year_length
        if dates.year_length % 1 and not dates.are_years and years.min() > 1 and years.max() < 9999:
            return np.round(dates.wall_days * 86_400_000).astype("datetime64[ms]"), "date"
        return years, "year"

    @property
    def digest(self) -> np.ndarray:
        """The numbers by which a checkpoint knows these dates."""
        return self._dates.days


def why_undated(column: Data, label: Hashable) -> Undated | None:
    """For labels that look like dates, and in which no `Timeline` was found."""
    if is_pandas(column, "MultiIndex"):
        return next(filter(None, (why_undated(level, level.name) for level in column.levels)), None)
    if is_pandas(column, "RangeIndex") and not spellings.names_time(label):
        return None
    return spellings.why_unread(np.asarray(tables.as_column(column)), label)

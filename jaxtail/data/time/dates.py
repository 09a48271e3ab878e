"""Dates from any library, as days on one axis. None of those libraries is imported here."""

import datetime
import functools
from dataclasses import dataclass, replace

import numpy as np

from jaxtail.aliases import Data
from jaxtail.data import tables
from jaxtail.data.arguments import as_float_array, is_from, is_pandas
from jaxtail.data.durations import YEAR
from jaxtail.data.time import spellings
from jaxtail.notices import warn

SLACK = 1e-7  # days; a date given in years may fall a rounding short of its boundary
_LATEST_YEAR = 5000  # that a record is likely to mean
_CALENDARS = {
    "360_day": 360.0,
    "noleap": 365.0,
    "365_day": 365.0,
    "all_leap": 366.0,
    "366_day": 366.0,
}
_DAY = datetime.timedelta(days=1)


@dataclass(frozen=True, eq=False)
class Dates:
    """The time of each value, in the user's order. A missing one is NaN.

    ``stamps`` are for showing. ``days`` measure elapsed time, and ``wall_days`` read the local
    clock; both count from the start of 1970.
    """

    stamps: Data
    days: np.ndarray
    wall_days: np.ndarray
    origin: Data = None
    """For a calendar of cftime's, its start of 1970."""
    are_years: bool = False
    """Whether they were given as numbers of years."""
    written: Data = None
    """The labels that they were read from, if those are not themselves of a type for dates."""
    groups: np.ndarray | None = None
    """A number for each combination of the other levels of their index."""
    notes: tuple[str, ...] = ()

    @property
    def year_length(self) -> float:
        return YEAR if self.origin is None else _CALENDARS.get(self.origin.calendar, YEAR)

    @property
    def is_gregorian(self) -> bool:
        return self.origin is None and not self.are_years

    def at(self, places: np.ndarray) -> "Dates":
        days = self.days[places]
        wall_days = days if self.wall_days is self.days else self.wall_days[places]
        return Dates(self.stamps[places], days, wall_days, self.origin, self.are_years)

    def label(self, place: int) -> str:
        """One date in words, with no time of day if that is midnight."""
        stamp = self.stamps[place]
        if self.is_gregorian:
            stamp = np.datetime64(round(self.wall_days[place] * 86_400), "s")
        return str(stamp).replace("T", " ").removesuffix(" 00:00:00")

    @property
    def years(self) -> np.ndarray:
        """Since 1970. Their fractional part is the time of year."""
        # The calendar's own mean year is a little short of the 365.25 days that rates use.
        has_leap_years = self.year_length % 1 and not self.are_years
        return self.wall_days / (365.2425 if has_leap_years else self.year_length)

    def month_starts(self, months: np.ndarray) -> np.ndarray:
        """The first day of each month, with months counted from January 1970."""
        if self.are_years:
            return months * YEAR / 12
        if self.origin is None:
            return months.astype("M8[M]").astype("M8[D]").astype(np.float64)
        # Some calendars have no year 0, so earlier months borrow from those of whole leap cycles.
        cycles = np.maximum(0, -((months // 12 + 1969) // 4))
        later = (months + 48 * cycles).tolist()
        starts = [self.origin.replace(year=1970 + m // 12, month=1 + m % 12) for m in later]
        days = np.array([(start - self.origin) / _DAY for start in starts])
        return days - 4 * self.year_length * cycles

    @functools.cached_property
    def months(self) -> np.ndarray:
        """That of each date, counted from January 1970."""
        days = self.wall_days + SLACK
        earliest, latest = (int(day / self.year_length * 12) for day in (days.min(), days.max()))
        margin = 4 + max(abs(earliest), abs(latest)) // 20_000
        months = np.arange(earliest - margin, latest + margin)
        return months[np.searchsorted(self.month_starts(months), days, side="right") - 1]

    @property
    def days_into_the_month(self) -> np.ndarray:
        first = self.months.min()
        starts = self.month_starts(np.arange(first, self.months.max() + 1))
        return self.wall_days + SLACK - starts[self.months - first]


def _days(stamps: np.ndarray) -> np.ndarray:
    if np.datetime_data(stamps.dtype)[0] in ("Y", "M"):
        stamps = stamps.astype("datetime64[D]")
    return (stamps - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")


def _from_datetime64(stamps: Data, universal: np.ndarray, local: np.ndarray | None = None) -> Dates:
    days = _days(universal)
    return Dates(stamps, days, days if local is None else _days(local))


def _from_spelling(spelt: spellings.Spelt | None, written: Data) -> Dates | None:
    if spelt is None:
        return None
    wall_days = _days(spelt.local)
    days = wall_days - spelt.ahead if np.any(spelt.ahead) else wall_days
    dates = Dates(spelt.local, days, wall_days, written=written)
    if spelt.vague is None or not spelt.vague.any():
        return dates
    note = (
        f"{np.count_nonzero(spelt.vague):,} date(s) have a day or a month of zero, such as "
        f"{np.asarray(written)[spelt.vague.argmax()]}, and were placed on the first"
    )
    return replace(dates, notes=(note,))


def _from_levels(index: Data) -> Dates | None:
    """The first level that holds dates. A level is read once for each of its distinct values."""
    for place, (level, codes) in enumerate(zip(index.levels, index.codes, strict=True)):
        if len(level) and (dates := _from_pandas(level)) is not None:
            dates = dates.at(codes)
            others = np.delete(np.array(index.codes, np.int64), place, axis=0)
            groups = np.zeros(len(index), np.int64)
            for other in others:
                groups = np.unique(groups * (other.max() + 2) + other, return_inverse=True)[1]
            days = np.where(codes < 0, np.nan, dates.days)
            return replace(dates, days=days, written=index, groups=groups)
    return None


def _from_pandas(index: Data) -> Dates | None:
    import pandas

    if isinstance(index, pandas.MultiIndex):
        return _from_levels(index)
    if isinstance(index, pandas.PeriodIndex):
        return _from_datetime64(index, index.asfreq("s", how="start").asi8.astype("M8[s]"))
    if isinstance(index, pandas.DatetimeIndex):
        if index.tz is None:
            return _from_datetime64(index, index.to_numpy())
        clocks = (index.tz_convert(None), index.tz_localize(None))
        return _from_datetime64(index, *(clock.to_numpy() for clock in clocks))
    if isinstance(index, pandas.RangeIndex) and index.start < 10**7:
        return None
    if isinstance(index, pandas.CategoricalIndex):
        dates = _from_pandas(pandas.Index(index.to_series().astype(object).tolist()))
    elif index.dtype.kind == "M":  # Arrow's
        dates = _from_pandas(pandas.DatetimeIndex(index))
    else:
        dates = _from_array(index.to_numpy())
        if dates is None or dates.written is None:
            return dates
    return dates and replace(dates, written=index)


def _from_objects(stamps: np.ndarray) -> Dates | None:
    first = stamps[0]
    if is_from(first, "cftime", "datetime") and all(type(s) is type(first) for s in stamps):
        origin = first.replace(year=1970, month=1, day=1, hour=0, minute=0, second=0, microsecond=0)
        days = np.array([(stamp - origin) / _DAY for stamp in stamps])
        return Dates(stamps, days, days, origin)
    if not all(isinstance(stamp, datetime.date) and stamp == stamp for stamp in stamps):
        return None
    wall = _days(np.array([_naive(stamp) for stamp in stamps], "datetime64[us]"))
    offsets = [
        getattr(stamp, "utcoffset", lambda: None)() or datetime.timedelta() for stamp in stamps
    ]
    return Dates(stamps, wall - [offset / _DAY for offset in offsets], wall)


def _naive(stamp: datetime.date) -> datetime.date:
    return stamp.replace(tzinfo=None) if isinstance(stamp, datetime.datetime) else stamp


def _from_array(items: np.ndarray) -> Dates | None:
    if items.dtype.kind == "M":
        return _from_datetime64(items, items)
    if items.ndim != 1 or not items.size:
        return None
    if items.dtype.kind in "iu":
        return _from_spelling(spellings.from_digits(items), items)
    dates = _from_objects(items) if items.dtype == object else None
    if dates is None and items.dtype.kind in "OU":
        return _from_spelling(spellings.from_text(items), items)
    return dates


def dates_in(column: Data) -> Dates | None:
    """The dates that an index, a column or a coordinate holds; None if it holds something else."""
    column = tables.as_column(tables.in_memory(column))
    if isinstance(column, tables.Zoned):
        return _from_datetime64(column.local, *column)
    if is_from(column, "xarray", "DataArray") and column.ndim == 1:
        if column.name in column.indexes and column.name == column.dims[0]:
            return _from_pandas(column.to_index())
        # Only in pandas' own array does a coordinate keep its time zone.
        column = column.values if isinstance(column.dtype, np.dtype) else column.to_index()
    if is_pandas(column, "Series"):
        if column.dtype.kind in "fb":
            return None
        column = column.to_frame("date").set_index("date").index
    return _from_pandas(column) if is_pandas(column, "Index") else _from_array(np.asarray(column))


def as_years(times: Data) -> Dates:
    days = (as_float_array(times, "times") - 1970) * YEAR
    return Dates(np.asarray(times), days, days, are_years=True)


def first_unread(dates: Dates) -> tuple[int, int, str]:
    """How many are missing, and the position of the first and what stands there."""
    lost = np.flatnonzero(~np.isfinite(dates.days))
    if not len(lost):
        return 0, 0, ""
    labels = dates.stamps if dates.written is None else dates.written
    return len(lost), int(lost[0]), str(labels[lost[0]])


def given_dates(times: Data) -> Dates:
    """The user's ``times``, which may also be numbers of years."""
    if not isinstance(times, tables.Zoned) and np.ndim(times) != 1:
        raise ValueError(f"times must hold one date for each value; got shape {np.shape(times)}")
    dates = dates_in(times)
    if dates is None and tables.kind_of(items := np.asarray(times)) == "text":
        row = next(i for i in range(len(items)) if spellings.from_text(items[i : i + 1]) is None)
        raise ValueError(
            f"times holds {str(items[row])!r} at position {row}, which is not a date like "
            "'2024-02-01'. Other forms are ambiguous, so convert them first, as with "
            "pandas.to_datetime(..., format=...), or give read_csv parse_dates= and dayfirst="
        )
    if dates is None:
        dates = as_years(times)
        if (latest := np.fmax.reduce(dates.days, initial=0) / YEAR + 1970) > _LATEST_YEAR:
            warn(
                f"numbers in times are read as years, and these reach {latest:,.0f}; if they are "
                f"dates, {spellings.CONVERSIONS}"
            )
    count, row, label = first_unread(dates)
    if count:
        raise ValueError(
            f"times holds {count} missing date(s), such as {label!r} at position {row}; drop "
            "those rows"
        )
    return replace(dates, written=None)

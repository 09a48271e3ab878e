"""Dates from any library, as days on one axis. None of those libraries is imported here."""

import datetime
import re
from dataclasses import dataclass

import numpy as np

from jaxtail.aliases import Data
from jaxtail.data.arguments import as_float_array, is_from, is_pandas
from jaxtail.notices import warn

YEAR = 365.25  # days
_LATEST_YEAR = 5000  # that a record is likely to mean
_CALENDARS = {
    "360_day": 360.0,
    "noleap": 365.0,
    "365_day": 365.0,
    "all_leap": 366.0,
    "366_day": 366.0,
}
_ISO = re.compile(r"\s*-?\d{4,}-\d\d(-\d\d([T ]\d\d(:\d\d(:\d\d(\.\d+)?)?)?)?)?\s*")
_DURATION = re.compile(r"\s*(\d+\.?\d*)\s*([A-Za-z]+)\s*")
_SECONDS = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1),
    **dict.fromkeys(("min", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86_400),
    **dict.fromkeys(("w", "week", "weeks"), 604_800),
}


@dataclass(frozen=True, eq=False)
class Dates:
    """The time of each value, in the user's order. A missing one is NaN.

    ``stamps`` are for showing. ``days`` measure elapsed time, and ``wall_days`` read the local
    clock; both count from the start of 1970.
    """

    stamps: Data
    days: np.ndarray
    wall_days: np.ndarray
    year_length: float = YEAR

    def only(self, places: np.ndarray) -> "Dates":
        return Dates(
            self.stamps[places], self.days[places], self.wall_days[places], self.year_length
        )

    def label(self, place: int) -> str:
        """One date in words, with no time of day if that is midnight."""
        stamp = self.stamps[place]
        if isinstance(stamp, np.datetime64):
            return str(np.datetime_as_string(stamp, unit="auto"))
        return re.sub(r" 00:00:00([+-]\d\d:\d\d)?$", "", str(stamp))


def years_since_1970(dates: Dates) -> np.ndarray:
    """Their fractional part is the time of year."""
    is_gregorian = dates.year_length % 1 and np.asarray(dates.stamps).dtype.kind not in "iuf"
    # The calendar's own mean year is a little short of the 365.25 days that rates use.
    return dates.wall_days / (365.2425 if is_gregorian else dates.year_length)


def _days(stamps: np.ndarray) -> np.ndarray:
    if np.datetime_data(stamps.dtype)[0] in ("Y", "M"):
        stamps = stamps.astype("datetime64[D]")
    return (stamps - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")


def _from_datetime64(stamps: np.ndarray) -> Dates:
    days = _days(stamps)
    return Dates(stamps, days, days)


def _from_pandas(index: Data) -> Dates | None:
    if is_pandas(index, "PeriodIndex"):
        seconds = index.asfreq("s", how="start").asi8.astype("datetime64[s]")
        return Dates(index, _days(seconds), _days(seconds))
    if is_pandas(index, "DatetimeIndex"):
        universal = index if index.tz is None else index.tz_convert(None)
        return Dates(index, _days(universal.to_numpy()), _days(index.tz_localize(None).to_numpy()))
    return _from_array(index.to_numpy()) if index.dtype == object else None


def _from_polars(column: Data) -> Dates | None:
    if column.dtype.base_type().__name__ not in ("Date", "Datetime"):
        return None
    zoned = getattr(column.dtype, "time_zone", None)
    wall = (column.dt.replace_time_zone(None) if zoned else column).to_numpy()
    return Dates(wall, _days(column.to_numpy()), _days(wall))


def _from_array(stamps: np.ndarray) -> Dates | None:
    if stamps.dtype.kind == "M":
        return _from_datetime64(stamps)
    if stamps.dtype != object or not stamps.size:
        return None
    first = stamps[0]
    if type(first).__module__.startswith("cftime") and all(type(s) is type(first) for s in stamps):
        origin = first.replace(year=1970, month=1, day=1, hour=0, minute=0, second=0, microsecond=0)
        days = np.array([(stamp - origin) / datetime.timedelta(days=1) for stamp in stamps])
        return Dates(stamps, days, days, _CALENDARS.get(first.calendar, YEAR))
    if not all(isinstance(stamp, datetime.date) and stamp == stamp for stamp in stamps):
        return None
    wall = _days(np.array([_naive(stamp) for stamp in stamps], "datetime64[us]"))
    offsets = [
        getattr(stamp, "utcoffset", lambda: None)() or datetime.timedelta() for stamp in stamps
    ]
    return Dates(stamps, wall - [offset / datetime.timedelta(days=1) for offset in offsets], wall)


def _naive(stamp: datetime.date) -> datetime.date:
    return stamp.replace(tzinfo=None) if isinstance(stamp, datetime.datetime) else stamp


def dates_in(column: Data) -> Dates | None:
    """The dates that an index, a column or a coordinate holds; None if it holds something else."""
    if is_pandas(column, "Series"):
        if column.dtype.kind in "iufb":
            return None
        return _from_pandas(column.to_frame("date").set_index("date").index)
    if is_pandas(column, "Index"):
        return _from_pandas(column)
    if is_from(column, "polars", "Series"):
        return _from_polars(column)
    if (
        is_from(column, "xarray", "DataArray")
        and column.ndim == 1
        and column.name in column.indexes
    ):
        return _from_pandas(column.to_index())
    return _from_array(np.asarray(column))


def given_dates(times: Data) -> Dates:
    """The user's ``times``, which may also be ISO 8601 text or numbers of years."""
    if np.ndim(times) != 1:
        raise ValueError(f"times must hold one date for each value; got shape {np.shape(times)}")
    dates = dates_in(times)
    array = np.asarray(times)
    if dates is None and any(isinstance(item, str) for item in array):
        for row, item in enumerate(array):
            if not (isinstance(item, str) and _ISO.fullmatch(item)):
                raise ValueError(
                    f"times holds {item!r} at position {row}, which is not a date like "
                    "'2024-02-01'. Other forms are ambiguous, so convert them first, as with "
                    "pandas.to_datetime(..., format=...)"
                )
        dates = _from_datetime64(np.array([item.strip() for item in array], "datetime64"))
    if dates is None:
        years = as_float_array(times, "times")
        if (years > _LATEST_YEAR).any():
            warn(
                f"numbers in times are read as years, and these reach {np.nanmax(years):,.0f}; if "
                "they count days, as a spreadsheet's do, or spell dates such as 20240201, convert "
                "them first, as with pandas.to_datetime"
            )
        dates = Dates(array, (years - 1970) * YEAR, (years - 1970) * YEAR)
    if missing := np.count_nonzero(~np.isfinite(dates.days)):
        raise ValueError(f"times holds {missing} missing date(s); drop those rows")
    return dates


def is_text_out_of_order(labels: Data) -> bool:
    """Whether row labels are ISO 8601 text, as an unparsed file has, that does not ascend."""
    if labels is None or not all(isinstance(text, str) and _ISO.fullmatch(text) for text in labels):
        return False
    return list(labels) != sorted(labels)


def as_days(duration: Data, name: str) -> float | None:
    """A length of time such as ``"48h"`` in days; None if it is a plain number."""
    if isinstance(duration, str):
        match = _DURATION.fullmatch(duration)
        if not match or match[2].lower() not in _SECONDS:
            raise ValueError(
                f"{name} must be a count, or a duration such as '90min', '48h', '3D' or '1W'; got "
                f"{duration!r}"
            )
        return float(match[1]) * _SECONDS[match[2].lower()] / 86_400
    if not isinstance(duration, datetime.timedelta | np.timedelta64):
        return None
    days = float(duration / np.timedelta64(1, "D"))
    if not days >= 0:
        raise ValueError(f"{name} must not be negative; got {duration!r}")
    return days


def duration_in_words(days: float) -> str:
    """Such as "10 minutes" or "1 month"."""
    units = {"year": YEAR, "month": YEAR / 12, "day": 1, "hour": 1 / 24, "minute": 1 / 1440}
    unit = next((name for name, length in units.items() if days > 0.9 * length), "second")
    count = float(f"{days / units.get(unit, 1 / 86_400):.2g}")
    count = 1 if abs(count - 1) < 0.1 else count
    return f"{count:g} {unit}{'s' * (count != 1)}"

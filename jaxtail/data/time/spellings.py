"""Dates that are written as text or as digits. Only those that begin with the year are read."""

import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from jaxtail.aliases import Data

_ISO = re.compile(r"-?\d{4,}-\d\d(-\d\d([T ]\d\d(:\d\d(:\d\d(\.\d+)?)?)?)?)?")
_YEAR_FIRST = re.compile(
    r"""\s*(?: (?P<year>-?\d{4,}) (?:[-/]|\.(?=\d+\.)) (?P<month>\d\d?) (?:[-/.](?P<day>\d\d?))?
             | (?P<digits>[12]\d{7}) )
        (?: [T ]+ (?P<hour>\d\d?) (?::?(?P<minute>\d\d) (?::?(?P<second>\d\d(?:\.\d+)?))?)?
            \s* (?: Z | UTC | GMT | (?P<sign>[+-]) (?P<east>\d\d) :? (?P<more>\d\d)? )? )?\s*""",
    re.VERBOSE,
)
_MONTH_NAME = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_YEAR_LAST = re.compile(r"\s*(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?!\d)")
_NAMED_MONTH = re.compile(
    rf"\s*([a-z]+,? )?(\d\d?\w*[-/. ]*{_MONTH_NAME}|{_MONTH_NAME} ?\d*\w*)[-/., ]*\d{{2,4}}\b",
    re.IGNORECASE,
)
_OTHER_TIME = re.compile(r"\s*(\d{4})[-/.]\d\d?[-/.]\d\d?[T ]")
_NAME_OF_TIME = re.compile(r"(^|[\W_])(date|datum|datetime|time|timestamp|day)($|[\W_])", re.I)
CONVERSIONS = (
    "convert them with pandas.to_datetime, giving unit='D', origin='1899-12-30' for serial dates, "
    "unit='s' or 'ms' for time since 1970, or a format= such as '%d%m%Y' for digits"
)
_MOSTLY = 0.8
_GLANCE = 8  # labels that are looked at before all of them are
_SERIAL_DAYS = (3000, 110_000)  # the last of a record; smaller numbers may be years


class Spelt(NamedTuple):
    """The local time of each, which is NaT if it could not be read, and its days ahead of UTC."""

    local: np.ndarray
    ahead: np.ndarray | float = 0.0
    vague: np.ndarray | None = None
    """Which have a day or a month of zero, as old flood records write what is not known."""


class Undated(NamedTuple):
    """Why labels that look like dates were not read, and what to do about it."""

    reason: str
    may_be_annual: bool = True
    is_known: bool = False
    """Whether a call that needs only their order need not say so: it was said, or they ascend."""


def _assembled(year: np.ndarray, month: np.ndarray, day: np.ndarray, seconds: Data) -> Spelt:
    months = ((year - 1970) * 12 + np.maximum(month, 1) - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (np.maximum(day, 1) - 1).astype("m8[D]")
    is_date = (month <= 12) & (days.astype("M8[M]") == months) & (seconds <= 86_400)
    if np.any(seconds):
        days = days + np.round(1e6 * seconds).astype("m8[us]")
    days[~is_date] = np.array("NaT", days.dtype)
    return Spelt(days, vague=is_date & (month * day == 0))


def _fields(item: object) -> tuple[float, ...]:
    """Year, month, day, seconds, and days ahead of UTC. What is no date has a month of 13."""
    if not (match := isinstance(item, str) and _YEAR_FIRST.fullmatch(item)):
        return 1970, 13, 1, 0, 0
    year, month, day, digits, hour, minute, second, sign, east, more = match.groups()
    if digits:
        year, month, day = digits[:4], digits[4:6], digits[6:]
    seconds = 3600 * int(hour or 0) + 60 * int(minute or 0) + float(second or 0)
    ahead = (int(east) / 24 + int(more or 0) / 1440) * int(sign + "1") if sign else 0
    return int(year), int(month), int(day or 1), seconds, ahead


def _glance_at(items: Sequence[object] | np.ndarray) -> list[str]:
    some = items[:: max(len(items) // _GLANCE, 1)]
    return [item for item in some if isinstance(item, str)]


def from_text(items: np.ndarray) -> Spelt | None:
    """None unless most of them are dates."""
    seen = _glance_at(items)
    if not any(map(_YEAR_FIRST.fullmatch, seen)):
        return None
    if all(map(_ISO.fullmatch, seen)):
        text = items.astype(str)
        if (np.strings.str_len(text) == len(seen[0])).all():  # so none has an offset, or is "now"
            try:
                return Spelt(text.astype("datetime64"))
            except ValueError:
                pass  # the slower way finds the row
    *date, seconds, ahead = np.array(list(map(_fields, items.tolist()))).T
    year, month, day = (part.astype(np.int64) for part in date)
    spelt = _assembled(year, month, day, seconds)._replace(ahead=ahead)
    return spelt if np.mean(~np.isnat(spelt.local)) >= _MOSTLY else None


def from_digits(numbers: np.ndarray) -> Spelt | None:
    """Such as 20240201, perhaps with the hour and the minute. None unless all of them are dates."""
    extra = len(str(numbers[0])) - 8
    if extra not in (0, 2, 4) or not 1000 <= numbers[0] // 10 ** (4 + extra) < 3000:
        return None
    date, clock = np.divmod(numbers.astype(np.int64), 10**extra)
    hour, minute = np.divmod(clock * 10 ** (4 - extra), 100)
    year = date // 10_000
    spelt = _assembled(year, date // 100 % 100, date % 100, 3600 * hour + 60 * minute)
    is_date = ~np.isnat(spelt.local) & (year >= 1000) & (year < 3000) & (minute < 60)
    return spelt if is_date.all() and np.mean(~np.asarray(spelt.vague)) >= _MOSTLY else None


def names_time(label: Hashable) -> bool:
    return isinstance(label, str) and bool(_NAME_OF_TIME.search(label))


def looks_like_a_date(text: object) -> bool:
    forms = (_YEAR_FIRST.fullmatch, _YEAR_LAST.match, _NAMED_MONTH.match, _OTHER_TIME.match)
    return isinstance(text, str) and any(form(text) for form in forms)


def _of_other_text(items: np.ndarray) -> Undated | None:
    seen = _glance_at(items)
    if sum(map(looks_like_a_date, seen)) <= len(seen) / 2:
        return None
    example = next(filter(looks_like_a_date, seen))
    some = [item for item in items[:2000].tolist() if isinstance(item, str)]
    parts = [match.groups() for match in map(_YEAR_LAST.match, some) if match]
    years = {year for item in some for year in re.findall(r"\d{4}", item)} or {p[3] for p in parts}
    may_be_annual = len(some) < 3 * len(years) or not years
    if not parts:
        return Undated(
            f"the dates are text, such as {example!r}, and were not read; give read_csv "
            "index_col= with parse_dates=True, or convert them with pandas.to_datetime",
            may_be_annual,
        )
    is_month_first = any(int(second) > 12 for _, _, second, _ in parts)
    is_sure = is_month_first or any(int(first) > 12 for first, *_ in parts)
    advice = f"dayfirst={not is_month_first}" + " if the day comes first" * (not is_sure)
    return Undated(
        f"the dates are text, such as {example!r}, in which the order of day and month is "
        f"ambiguous; give read_csv index_col= with parse_dates=True and {advice}, or convert "
        "them with pandas.to_datetime(..., format=...)",
        may_be_annual,
    )


def why_unread(items: np.ndarray, label: Hashable) -> Undated | None:
    """For labels that are none of the above. None if they do not look like dates at all."""
    if items.dtype.kind in "OU":
        return _of_other_text(items)
    if items.dtype.kind not in "iuf" or not names_time(label) or len(items) < 2:
        return None
    least, most = np.fmin.reduce(items), np.fmax.reduce(items)
    if not most > _SERIAL_DAYS[0] or least < 2:  # years, or a count from 1
        return None
    rises = bool((items[1:] >= items[:-1]).all())
    shown = f"{label!r} holds numbers such as {items[0]:.15g}"
    if most < _SERIAL_DAYS[1]:
        return Undated(
            f"{shown}, which look like a spreadsheet's serial dates; {CONVERSIONS}",
            may_be_annual=len(items) < 3 * (most - least) / 365,
        )
    if not ("dat" in str(label).lower() or rises or (items[1:] <= items[:-1]).all()):
        return None
    return Undated(f"{shown}, which were not read as dates; {CONVERSIONS}", is_known=rises)

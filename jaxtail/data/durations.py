"""Lengths of time, from the user's words and back into them."""

import datetime
import re

import numpy as np

from jaxtail.aliases import Data

YEAR = 365.25  # days
_DURATION = re.compile(r"\s*(\d+\.?\d*)\s*([A-Za-z]+)\s*")
_SECONDS = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1),
    **dict.fromkeys(("min", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86_400),
    **dict.fromkeys(("w", "week", "weeks"), 604_800),
}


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

"""Reading rain: its durations, and depths from readings or from a table of annual maxima."""

import contextlib
import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from jaxtail.aliases import Data
from jaxtail.data import arguments, tables
from jaxtail.data.durations import as_days
from jaxtail.data.fill_values import warn_of_fill_values
from jaxtail.data.running import steps_of
from jaxtail.data.sample import Sample

_USUAL_HOURS = np.array([1 / 12, 1 / 6, 1 / 4, 1 / 2, 1, 2, 3, 6, 12, 24, 48, 72, 120])
_MOST_DURATIONS, _LONGEST = 64, 24 * 90
_SPANS = "s|sec|min|h|hr|hour|d|day"
_RATE = re.compile(rf"(.*?)\s*(?:/\s*({_SPANS})|\b({_SPANS})\^?-1)", re.IGNORECASE)


def hours_of(durations: Data) -> np.ndarray:
    """Plain numbers are hours."""
    given = [durations] if isinstance(durations, str) or not np.ndim(durations) else durations
    arguments.require_few(len(given), "durations", _MOST_DURATIONS)
    days = [as_days(own, "a duration") for own in given]
    hours = [own if day is None else 24 * day for own, day in zip(given, days, strict=True)]
    found = arguments.positive(hours, "a duration").round(9)
    arguments.require(found <= _LONGEST, found, "a duration", f"at most {_LONGEST:,} hours")
    return found if given is durations else found[0]


def by_duration(rain: Data) -> dict[float, Data] | None:
    """The columns of a table of annual maxima, which is known by their names."""
    if isinstance(rain, Mapping):
        return {float(hours_of(label)): column for label, column in rain.items()}
    if tables.is_table(rain):
        pairs = [pair for pair in tables.numeric_columns(rain) if str(pair[0]).lower() != "year"]
        with contextlib.suppress(ValueError):
            days = [as_days(label, "") for label, _ in pairs]
            if len(days) > 1 and None not in days:
                return {float(hours_of(label)): column for label, column in pairs}
    return None


def require_depths(sample: Sample) -> None:
    warn_of_fill_values(sample, will_sort=False)
    if (least := sample.rows.extremes[0]) < 0:
        raise ValueError(
            f"rain cannot be negative; got {least:g}. If that marks a gap, pass "
            f"record(rain, missing={least:g})"
        )


def usual_hours(sample: Sample) -> np.ndarray:
    """Those that its readings can give, and at least its first few multiples."""
    step = 24 * np.median(steps_of(sample)[sample.n > 0])
    multiples = _USUAL_HOURS / step
    hours = _USUAL_HOURS[(np.abs(multiples - multiples.round()) < 0.01) & (multiples > 0.9)]
    hours = hours[hours <= max(72, 5 * step)]
    return hours if len(hours) > 3 else step * np.array([1, 2, 3, 5])


def as_depths(sample: Sample) -> Sample:
    """The depth of each reading. Units such as mm/h say that the values are rates."""
    steps = steps_of(sample)
    require_depths(sample)
    assert sample.timeline is not None
    span = np.ptp(sample.timeline.moments) / sample.timeline.n_members
    if sample.rows.extremes[0] > 0 and sample.n.max() * steps.min() < span / 2:
        raise ValueError(
            "no reading is dry and most times have none, so these look like the wet times alone; "
            "put them on a regular step, as with rain.resample('1h').sum(), and set any gaps to NaN"
        )
    if not (rate := _RATE.fullmatch(sample.layout.units or "")):
        return sample
    if sample.exposure.shares_ticks:
        raise ValueError("these are rates, and their step changes; give the depth of each reading")
    days = as_days(f"1{(rate[2] or rate[3]).lower().replace('hr', 'h')}", "units")
    layout = replace(sample.layout, units=rate[1])
    return sample.with_values(sample.values * (steps / days)[:, None], layout=layout)

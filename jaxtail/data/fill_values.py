"""Numbers that files use for "missing", found at either end of the values."""

import numpy as np

from jaxtail.data.sample import Sample
from jaxtail.notices import warn

_NINES = [10.0**digits - last for digits in range(3, 10) for last in (1, 0.1, 0.01, 0.001)]
# After them: the ends of 16- and 32-bit integers, and the defaults of CMIP, NetCDF and GDAL.
_EXACT = np.array([*_NINES, 32767, 32768, 65535, 2**31, 1e20, 1e30, 9.96921e36, 3.4028235e38])
# In float32 the longest of the nines are round numbers, which real data may well hold.
_CODES = np.union1d(_EXACT, np.setdiff1d(_EXACT.astype(np.float32), 10.0 ** np.arange(10)))
_APART = 1.25  # times as far from the median as the next value
_APART_AT_THE_QUIET_END = 3  # where a real 999, such as a low pressure, does no harm
_MOST_SHOWN = 5


def _headed_by_a_code(sample: Sample, side: int) -> np.ndarray:
    """``side`` is 1 for the most extreme value of each series, and -1 for the least."""
    end = np.abs(sample.ends[0 if side > 0 else 1])
    if not (found := end >= _CODES[0]).any():
        return found
    found[found] = np.isin(end[found], _CODES)
    apart = _APART if side > 0 else _APART_AT_THE_QUIET_END
    for series in np.flatnonzero(found):
        values = side * sample.top(np.array([series]), sample.length)[0, : sample.n[series]][::side]
        rest = values[values < values[0]]
        middle = rest[len(rest) // 2] if len(rest) else values[0]
        found[series] = len(rest) and values[0] - middle > apart * (rest[0] - middle)
    return found


def ends_in_a_code(sample: Sample) -> np.ndarray:
    """Which series have such a number as their most extreme, clear of the other values."""
    return _headed_by_a_code(sample, 1)


def begins_with_a_code(sample: Sample) -> np.ndarray:
    """Which have one as their least extreme, where it passes for a quiet day that was observed."""
    return _headed_by_a_code(sample, -1)


def listing(sample: Sample, series: int, level: float, side: int = 1) -> str:
    """The values from a level up, or down if ``side`` is -1, each with its date or position."""
    values = sample.row(series)
    places = np.flatnonzero(side * values >= side * level)
    items = []
    for place in places[:_MOST_SHOWN]:
        when = (
            f"on {sample.timeline.dates.label(place)}"
            if sample.timeline
            else f"at position {place}"
        )
        items.append(f"{sample.sign * values[place]:.7g} {when}")
    more = f", and {len(places) - _MOST_SHOWN:,} more" * (len(places) > _MOST_SHOWN)
    return ", ".join(items) + more


def least_listed(sample: Sample, series: int) -> str:
    return listing(sample, series, sample.ends[1, series], side=-1)


def _which(sample: Sample, found: np.ndarray) -> str:
    name = sample.layout.name_of(np.unravel_index(int(found[0]), sample.shape))
    return f" in {len(found):,} series, such as {name}" * sample.many


def warn_of_fill_values(sample: Sample) -> None:
    advice = "if they are not real, set them to NaN and pass nan_policy='omit'"
    if len(found := np.flatnonzero(ends_in_a_code(sample))):
        warn(
            f"the most extreme values look like a code for missing data{_which(sample, found)}: "
            f"{listing(sample, found[0], sample.ends[0, found[0]])}. They are fitted as "
            f"they stand; {advice}"
        )
    if len(found := np.flatnonzero(begins_with_a_code(sample))):
        warn(
            f"the least extreme values look like a code for missing data{_which(sample, found)}: "
            f"{least_listed(sample, found[0])}. They are counted as observed; {advice}"
        )

"""Numbers that files use for "missing", found among the most extreme values."""

import numpy as np

from jaxtail.data.sample import Sample
from jaxtail.notices import warn

_NINES = [10.0**digits - last for digits in range(3, 10) for last in (1, 0.1, 0.01, 0.001)]
# After them: the ends of 16- and 32-bit integers, and the defaults of CMIP, NetCDF and GDAL.
_EXACT = np.array([*_NINES, 32767, 32768, 65535, 2**31, 1e20, 1e30, 9.96921e36, 3.4028235e38])
# In float32 the longest of the nines are round numbers, which real data may well hold.
_CODES = np.union1d(_EXACT, np.setdiff1d(_EXACT.astype(np.float32), 10.0 ** np.arange(10)))
_APART = 1.25  # times as far from the median as the next value
_MOST_SHOWN = 5


def ends_in_a_code(sample: Sample) -> np.ndarray:
    """Which series have such a number as their most extreme, clear of the other values."""
    top = sample.descending[:, 0]
    found = np.isin(np.abs(top), _CODES)
    for series in np.flatnonzero(found):
        values = sample.descending[series, : sample.n[series]]
        rest = values[values < top[series]]
        middle = rest[len(rest) // 2] if len(rest) else top[series]
        found[series] = len(rest) and top[series] - middle > _APART * (rest[0] - middle)
    return found


def listing(sample: Sample, series: int, level: float) -> str:
    """The values from a level up, each with its date or else its position."""
    places = np.flatnonzero(sample.values[series] >= level)
    items = []
    for place in places[:_MOST_SHOWN]:
        when = (
            f"on {sample.timeline.dates.label(place)}"
            if sample.timeline
            else f"at position {place}"
        )
        items.append(f"{sample.sign * sample.values[series, place]:.7g} {when}")
    more = f", and {len(places) - _MOST_SHOWN:,} more" * (len(places) > _MOST_SHOWN)
    return ", ".join(items) + more


def warn_of_fill_values(sample: Sample) -> None:
    if len(found := np.flatnonzero(ends_in_a_code(sample))):
        first = int(found[0])
        name = sample.layout.name_of(np.unravel_index(first, sample.shape))
        where = f" in {len(found):,} series, such as {name}" * sample.many
        warn(
            f"the most extreme values look like a code for missing data{where}: "
            f"{listing(sample, first, sample.descending[first, 0])}. They are fitted as they "
            "stand; if they are not real, set them to NaN and pass nan_policy='omit'"
        )

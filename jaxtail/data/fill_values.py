"""Numbers that files use for "missing", found at either end of the values."""

import numpy as np

from jaxtail.core.order import TINY
from jaxtail.data.sample import Sample
from jaxtail.notices import warn

_NINES = [10.0**digits - last for digits in range(2, 10) for last in (1, 0.1, 0.01, 0.001)]
# After them: the ends of 16- and 32-bit integers, and the defaults of CMIP, NetCDF and GDAL.
_EXACT = np.array([*_NINES, 32767, 32768, 65535, 2**31, 1e20, 1e30, 9.96921e36, 3.4028235e38])
# In float32 the longest of the nines are round numbers, which real data may well hold.
_CODES = np.union1d(_EXACT, np.setdiff1d(_EXACT.astype(np.float32), 10.0 ** np.arange(10)))
_APART = 1.25  # times as far from the median as the next value
_APART_AT_THE_QUIET_END = 3  # where a real 999, such as a low pressure, does no harm
_APART_FOR_A_LONE_99 = 3  # which real data often hold
_FEWEST_OTHERS = 10
_MOST_SHOWN = 5
_IN_THE_CACHE = 2**17  # values


def _run_from(sample: Sample, series: np.ndarray, level: np.ndarray, side: int) -> np.ndarray:
    """How many values equal a level, or lie beyond it on this side."""
    if side > 0:
        return sample.count_above(series, np.nextafter(level - 2 * TINY, -np.inf))
    return sample.n[series] - sample.count_above(series, level)


def _are_codes(sample: Sample, series: np.ndarray, end: np.ndarray, side: int) -> np.ndarray:
    """A well-known code that lies clear of the rest, or a run of any value that lies far off."""
    n = sample.n[series]

    def inwards(*ranks: np.ndarray) -> np.ndarray:
        rank = np.minimum(ranks, n - 1)
        return side * sample.at(series, rank if side > 0 else n - 1 - rank)

    count = _run_from(sample, series, end, side)
    others = n - count
    following, upper, middle, lower = inwards(*(count + others * i // 4 for i in range(4)))
    gap, reach = side * end - following, following - middle
    apart = np.where(count > 1, _APART, _APART if side > 0 else _APART_AT_THE_QUIET_END)
    apart = np.where((count == 1) & (np.abs(end) < 100), _APART_FOR_A_LONE_99, apart)
    apart = np.where((count > 1) & (side < 0), 2, apart)
    is_known = np.isin(np.abs(end), _CODES) & (others > 0) & (gap > (apart - 1) * reach)
    is_far = gap > np.maximum(reach, upper - lower)
    # A fifth of the values, between zero and the rest, are a floor such as a limit of detection.
    is_a_floor = (side < 0) & (5 * count >= n) & (end * following < 0) & (abs(end) < abs(following))
    is_far &= ~is_a_floor
    if not (is_far := is_far & (count > 2) & (others >= np.maximum(count, _FEWEST_OTHERS))).any():
        return is_known
    # Rounded values repeat too, and so do a record's copies, but then their neighbours do as well.
    beyond = _run_from(sample, series, side * following, side)
    step = following - inwards(beyond)[0]
    stands_out = (2 * (beyond - count) <= count) if side > 0 else beyond < n
    return is_known | (is_far & stands_out & (step > 0) & (gap > 3 * step))


def _headed_by_a_code(sample: Sample, side: int) -> np.ndarray:
    """``side`` is 1 for the most extreme value of each series, and -1 for the least."""
    end, neighbour = sample.rows.ends[[0, 2] if side > 0 else [1, 3]]
    found = _are_suspect(end, end == neighbour) & (sample.about.codes != ())
    if len(series := np.flatnonzero(found)):
        found[series] = _are_codes(sample, series, end[series], side)
    return found


def _are_suspect(end: np.ndarray, is_repeated: np.ndarray) -> np.ndarray:
    """Zeros are dry days, and not codes."""
    is_large = np.abs(end) >= _CODES[0]
    is_large[is_large] = np.isin(np.abs(end[is_large]), _CODES)
    return is_large | (is_repeated & (end != 0))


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
        when = f"on {sample.timeline.label(place)}" if sample.timeline else f"at position {place}"
        items.append(f"{sample.sign * values[place]:.7g} {when}")
    more = f", and {len(places) - _MOST_SHOWN:,} more" * (len(places) > _MOST_SHOWN)
    return ", ".join(items) + more


def least_listed(sample: Sample, series: int) -> str:
    return listing(sample, series, sample.rows.ends[1, series], side=-1)


def _suspects(sample: Sample) -> np.ndarray:
    """Without sorting: the series that could have a code at either end."""
    ends = np.empty((2, len(sample.n)))
    is_repeated = np.zeros(ends.shape, bool)
    height = max(1, _IN_THE_CACHE // sample.length)
    for first in range(0, len(sample.n), height):
        some = slice(first, first + height)
        values = sample.values[some]
        for side, extreme in enumerate((np.fmax, np.fmin)):
            ends[side, some] = end = extreme.reduce(values, axis=1)
            if end.any() and np.count_nonzero(equal := values == end[:, None]) > np.sum(end == end):
                is_repeated[side, some] = equal.sum(axis=1) > 1
    return np.flatnonzero(_are_suspect(ends, is_repeated).any(axis=0))


def notes_on_codes(sample: Sample, will_sort: bool = True) -> list[str]:
    """Unless the caller ``will_sort`` the values anyway, only the series in doubt are sorted."""
    series, looked_at = np.arange(len(sample.n)), sample
    if not (will_sort or sample.rows.are_sorted or sample.rows.table.home is not None):
        if not len(series := _suspects(sample)):
            return []
        looked_at = sample.only(series)
    notes = []
    for side, end in enumerate(looked_at.rows.ends[:2]):
        if not len(found := np.flatnonzero(_headed_by_a_code(looked_at, 1 - 2 * side))):
            continue
        first, code = series[found[0]], end[found[0]]
        name = sample.layout.name_of(np.unravel_index(first, sample.shape))
        which = f" in {len(found):,} series, such as {name}" * sample.many
        codes = [f"{each:.7g}" for each in (*(sample.about.codes or ()), sample.sign * code)]
        advice = f"[{', '.join(codes)}]" if codes[1:] else codes[0]
        notes.append(
            f"the {('most', 'least')[side]} extreme values look like a code for missing "
            f"data{which}: {listing(sample, first, code, 1 - 2 * side)}. They are "
            f"{('fitted as they stand', 'counted as observed')[side]}; if they are not real, read "
            f"the data with record(x, missing={advice}), and otherwise with "
            "missing=[]"
        )
    return notes + _note_on_a_total(sample)


def _note_on_a_total(sample: Sample) -> list[str]:
    """For the first series of a table, whose last row may have summed up the others."""
    if sample.row_labels is None or sample.timeline is not None or sample.n[0] < 20:
        return []
    if not sample.rows.are_on_the_host:
        return []
    values = sample.values[0]
    if not (values[-1] and np.isclose(values[-1], np.nansum(values[:-1]), rtol=1e-5, atol=0)):
        return []
    return [
        f"the last value, {sample.sign * values[-1]:.7g}, is the sum of all the others; if it is a "
        "total, drop it, or give read_csv skipfooter=1 and engine='python'"
    ]


def warn_of_fill_values(sample: Sample, will_sort: bool = True) -> None:
    if will_sort:
        sample.sorted  # noqa: B018, as a constant sample is an error before it is anything else
    for note in notes_on_codes(sample, will_sort):
        warn(note)

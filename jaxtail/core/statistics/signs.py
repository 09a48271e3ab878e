"""The sums that show a record to wander, or to have a trend, a season or outliers.

They are taken of many series at once, under NumPy or JAX. `jaxtail.analysis.causes` judges them.
"""

import math
from typing import NamedTuple

from jaxtail.aliases import Numbers
from jaxtail.core.arrays import along, first_true, namespace, scattered, sums_by_bin
from jaxtail.core.time_series import Panel

STRETCHES = 12
MOST_PEAKS = 600  # values among which outliers are sought
REFERENCE = 40  # peaks below an outlier, against which it is judged
_MOST_OUTLIERS = 8  # distinct values that are tested
_OUTLIER_LEVELS = (0.003, 0.0004)  # for the largest value, and for each of the next few
_SEASONS = 24


def _scaled(panel: Panel, low: Numbers, middle: Numbers, high: Numbers) -> tuple[Numbers, Numbers]:
    """The values, clipped to a range and measured in it, and their variance."""
    xp = namespace(panel.values)
    reach = xp.where(high > low, high - low, 1)[:, None]
    values = (xp.clip(panel.values, low[:, None], high[:, None]) - middle[:, None]) / reach
    values = xp.where(panel.present, values, 0)
    variance = xp.einsum("ij,ij->i", values, values) / panel.n
    return values, variance - (values.sum(axis=1) / panel.n) ** 2


def memory(panel: Panel, low: Numbers, middle: Numbers, high: Numbers) -> Numbers:
    """The correlation of each value with the one before, with all clipped to a range."""
    xp = namespace(panel.values)
    values, variance = _scaled(panel, low, middle, high)
    steps = xp.where(panel.present[:, 1:], xp.diff(values, axis=1), 0)
    found = 1 - xp.einsum("ij,ij->i", steps, steps) / (panel.n - 1) / (2 * variance)
    return xp.where(high > low, found, 0)


def memory_at(panel: Panel, lag: Numbers, *levels: Numbers) -> Numbers:
    """The same with the value that is ``lag`` before."""
    xp = namespace(panel.values)
    values, variance = _scaled(panel, *levels)
    earlier = xp.arange(values.shape[1]) - lag[:, None]
    steps = values - along(values, xp.maximum(earlier, 0))
    steps = xp.where(panel.present & (earlier >= 0), steps, 0)
    return 1 - xp.einsum("ij,ij->i", steps, steps) / (panel.n - lag) / (2 * variance)


def persistence(panel: Panel, top: Numbers, high: Numbers) -> Numbers:
    """Of the values that reach ``top``, the share that pass ``high`` with both their neighbours."""
    is_high = panel.values > high[:, None]
    is_top = is_high[:, 1:-1] & (panel.values[:, 1:-1] >= top[:, None])
    return (is_top & is_high[:, :-2] & is_high[:, 2:]).sum(axis=1) / is_top.sum(axis=1)


def memory_and_persistence(panel: Panel, *levels: Numbers) -> tuple[Numbers, Numbers]:
    """Both in one pass, from the three levels of the first and the two of the second."""
    return memory(panel, *levels[:3]), persistence(panel, *levels[3:])


def _share_of_time(panel: Panel, at: Numbers, cycles: Numbers | None) -> tuple[Numbers, Numbers]:
    """How far through the record some values occur, and in which stretch. Events go by date."""
    xp = namespace(at)
    n = xp.maximum(panel.n, 1)[:, None]
    share, stretch = (at + 0.5) / n, (2 * at + 1) * STRETCHES // (2 * n)
    if cycles is None:
        return share, stretch
    own = panel.of_each(cycles)
    first, last = along(own, 0 * n), along(own, n - 1)
    by_date = (along(own, at) - first) / (last - first) * (1 - 1e-9)
    share = xp.where(last > first, by_date, share)
    return share, xp.where(last > first, (share * STRETCHES).astype(stretch.dtype), stretch)


class Trend(NamedTuple):
    """How many large values each stretch has, and their mean share of the record's time."""

    counts: Numbers
    mean_share: Numbers


class Season(NamedTuple):
    """For the first two harmonics, the squared size of the large values' pull towards one time of
    the year, and the sum of the same over single years. Then their count in each twelfth."""

    pull: Numbers
    yearly_pulls: Numbers
    weight: Numbers
    n_years: Numbers
    n_dates: Numbers
    counts: Numbers
    n_observed: Numbers


def _season(panel: Panel, large: Numbers, cycles: Numbers, years: int, even: bool) -> Season:
    """Unless events are ``even`` in time, each year's mean is taken off its weights. That allows
    for the seasons that were observed, and for a trend."""
    xp = namespace(large)
    present = panel.present
    at, is_large = xp.maximum(large, 0), large >= 0
    own = panel.of_each(cycles)

    def changes(rows: Numbers) -> Numbers:
        return (xp.diff(rows, axis=1, prepend=rows[:, :1]) != 0) & present

    new_year = changes(xp.floor(own - own[:, :1]))
    year = xp.minimum(xp.cumsum(new_year, axis=1), years - 1)
    year_of_large = along(year, at)
    counts = sums_by_bin(year_of_large, is_large, years)
    means = counts / xp.maximum(sums_by_bin(year, present, years), 1) * (not even)

    def yearly(wave: Numbers) -> Numbers:
        wave = panel.of_each(wave)
        of_large = sums_by_bin(year_of_large, along(wave, at) * is_large, years)
        return of_large - means * sums_by_bin(year, wave * present, years)

    angles = [2 * math.pi * harmonic * cycles for harmonic in (1, 2)]
    pulls = xp.stack([xp.stack([yearly(xp.cos(a)), yearly(xp.sin(a))], 1) for a in angles], 1)
    twelfth = panel.of_each(xp.floor(cycles % 1 * 12).astype(at.dtype) % 12)
    each = xp.zeros((len(at), 1), at.dtype)
    return Season(
        pull=(pulls.sum(axis=3) ** 2).sum(axis=2),
        yearly_pulls=(pulls**2).sum(axis=(2, 3)),
        weight=(counts * (1 - means)).sum(axis=1),
        n_years=each[:, 0] + 1 + new_year.sum(axis=1),
        n_dates=each[:, 0] + 1 + changes(own).sum(axis=1),
        counts=sums_by_bin(along(twelfth, at), is_large, 12),
        n_observed=each + sums_by_bin(twelfth, present, 12),
    )


def timing(
    most: int, years: int, are_events: bool, panel: Panel, level: Numbers, cycles: Numbers
) -> tuple[Trend, Season | None]:
    """When the values over a level occur. ``cycles`` has each time in years or periods, if any."""
    xp = namespace(panel.values)
    large = panel.above(level, most)
    share, stretch = _share_of_time(panel, xp.maximum(large, 0), cycles if are_events else None)
    counts = sums_by_bin(xp.clip(stretch, 0, STRETCHES - 1), large >= 0, STRETCHES)
    trend = Trend(counts, xp.where(large >= 0, share, 0).sum(axis=1) / counts.sum(axis=1))
    return trend, None if cycles is None else _season(panel, large, cycles, years, are_events)


def _peaks(panel: Panel, level: Numbers) -> Numbers:
    """The values over a level that top the three on each side, descending, and then NaN."""
    xp = namespace(panel.values)
    large = panel.above(level, MOST_PEAKS)

    def neighbours(lag: int) -> Numbers:
        inside = (large + lag >= 0) & (large + lag < panel.n[:, None])
        return xp.where(inside, along(panel.values, xp.where(inside, large + lag, 0)), -xp.inf)

    values = neighbours(0)
    is_peak = large >= 0
    for lag in (1, 2, 3):
        is_peak = is_peak & (values > neighbours(-lag)) & (values >= neighbours(lag))
    return -xp.sort(xp.where(is_peak, -values, xp.nan), axis=1)


def least_outlier(panel: Panel, middle: Numbers, level: Numbers) -> Numbers:
    """A level under the least of the top values that stand too far above the rest, or else NaN.

    Above the median, a spacing of logs times its rank is about exponential, with a mean that does
    not rise towards the top of any usual tail. Only local peaks count, as a cluster is one event.
    """
    xp = namespace(panel.values)
    peaks = _peaks(panel, level)
    n_spacings = (~xp.isnan(peaks)).sum(axis=1, keepdims=True) * 2 // 3 - 1
    logs = xp.log(peaks - middle[:, None])
    ranks = xp.arange(MOST_PEAKS - 1)
    spacings = xp.where(ranks < n_spacings, -xp.diff(logs, axis=1), 0)
    weighted = spacings * (ranks + 1)
    tested = first_true(spacings > 0, _MOST_OUTLIERS)
    last = xp.maximum(tested, 0)
    below = last[:, :, None] + 1 + xp.arange(REFERENCE)
    reference = along(weighted, below.reshape(len(last), -1)).reshape(below.shape)
    size = xp.clip(n_spacings - last - 1, 0, REFERENCE)
    chance = (1 + along(weighted, last) / reference.sum(axis=2)) ** -size
    levels = xp.where(xp.arange(_MOST_OUTLIERS) > 0, _OUTLIER_LEVELS[1], _OUTLIER_LEVELS[0])
    gap = along(spacings, last)
    stands_out = (gap > math.log(2)) & ((reference != 0).sum(axis=2) >= 4) & (chance <= levels)
    found = xp.where(stands_out & (tested >= 0), xp.exp(along(logs, last) - gap / 2), xp.inf)
    return xp.where(found.min(axis=1) < xp.inf, middle + found.min(axis=1), xp.nan)


def _same_law_throughout(values: Numbers, strata: Numbers, count: int) -> Numbers:
    """The same values, dealt out again so that each stratum keeps its order and gets its share."""
    xp = namespace(values)
    strata = xp.where(xp.isnan(values), count, strata)
    order = xp.lexsort((values, strata))
    own = along(strata, order)
    sizes = sums_by_bin(strata, xp.ones(()), count + 1)
    rank = xp.arange(values.shape[1]) - along(xp.cumsum(sizes, axis=1) - sizes, own)
    share = xp.where(own < count, (rank + 0.5) / along(sizes, own), 2)
    return scattered(xp.sort(values, axis=1), along(order, xp.argsort(share, axis=1, stable=True)))


def without_season(panel: Panel, cycles: Numbers) -> Numbers:
    """Each series' values, rearranged so that they have one law throughout the year."""
    strata = namespace(cycles).floor(cycles % 1 * _SEASONS).astype(panel.times.dtype)
    dealt = _same_law_throughout(panel.values, panel.of_each(strata), _SEASONS + 1)
    return panel.as_given(dealt)


def without_trend(panel: Panel) -> Numbers:
    """Each series' values, rearranged so that they have one law throughout the record."""
    every = namespace(panel.values).arange(panel.values.shape[1])[None]
    stretch = _share_of_time(panel, every, None)[1]
    return panel.as_given(_same_law_throughout(panel.values, stretch, STRETCHES))

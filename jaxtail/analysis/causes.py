"""Signs that a record is not what a tail model assumes, each with its evidence in words.

The trend and the season are read from when the large values occur, so a heavy tail does not disturb
them. Each is judged against the scatter between stretches of the record, so clusters do not either.
"""

import calendar
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from jaxtail.aliases import Tree
from jaxtail.core.arrays import along, sums_by_bin
from jaxtail.core.order import TINY
from jaxtail.core.statistics import signs
from jaxtail.core.statistics.signs import REFERENCE, STRETCHES
from jaxtail.data.bounds import bounds_of, n_at_bounds
from jaxtail.data.fill_values import begins_with_a_code, ends_in_a_code, least_listed, listing
from jaxtail.data.maxima import Maxima
from jaxtail.data.sample import Sample
from jaxtail.data.time_series import (
    Question,
    are_monotone,
    by_time,
    clear_of_ties,
)
from jaxtail.engine.padding import close_size

_FEWEST = 30  # values in a series
_TREND_LEVEL, _SEASON_LEVEL, _CAP_LEVEL = 0.002, 0.002, 0.001
_HEAP, _NEIGHBOURS = 6, 3  # equal values, and the single ones on each side of them
_MEAN_REVERSIONS = 40  # n (1 - autocorrelation); a random walk has fewer in 99.9% of samples
_LONG_STEPS = 400  # in a record; ten to a reversion, so that none is stepped over
# In a persistent record, this share of the top hundredth has both neighbours in the top tenth. It
# is under 0.2 for returns and daily rain, and 0.5 if clusters have two values on average.
_PERSISTENT, _FEWEST_TOP = 0.6, 20


class Causes(NamedTuple):
    """``evidence`` has, under each flag, text for each series; it is empty where there is none.

    ``steadied`` is the sample with any trend and season taken out of the order of its values.
    ``are_persistent`` marks the series whose extremes come in long runs even then.
    """

    evidence: dict[str, np.ndarray]
    steadied: Sample
    are_persistent: np.ndarray

    def found(self, flag: str) -> np.ndarray:
        return np.asarray(self.evidence[flag] != "")


def _texts(applies: np.ndarray, words: Callable[[int], str]) -> np.ndarray:
    texts = np.full(len(applies), "", object)
    texts[applies] = [words(series) for series in np.flatnonzero(applies).tolist()]
    return texts


def _levels(sample: Sample, series: np.ndarray) -> np.ndarray:
    """Those of `signs.memory_and_persistence`."""
    n = sample.n[series]
    top = np.minimum(np.maximum(n // 100, _FEWEST_TOP), n - 1)
    return sample.at(series, np.maximum([n - 1 - n // 100, n // 2, n // 100, top, n // 10], 0))


def _memory(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """How like each value is to the one before, and how many of the extremes lie within runs."""
    every = np.arange(len(sample.n))
    return Question(sample, signs.memory_and_persistence).ask(every, *_levels(sample, every))


def _wandering(sample: Sample, memory: np.ndarray, looked_at: np.ndarray) -> np.ndarray:
    """A smooth record hardly moves in one step, so it is asked again over a longer one.

    A random walk has as few reversions at every step, while a river then shows its own.
    """
    wanders = looked_at & (memory > 0.9) & (sample.n * (1 - memory) < _MEAN_REVERSIONS)
    if len(series := np.flatnonzero(wanders & (sample.n >= 2 * _LONG_STEPS))):
        n = sample.n[series]
        lag = n // _LONG_STEPS
        slow = Question(sample, signs.memory_at).ask(series, lag, *_levels(sample, series)[:3])
        wanders[series] = n / lag * (1 - slow) < _MEAN_REVERSIONS
    return _texts(
        wanders, lambda i: f"each value is nearly the one before (correlation {memory[i]:.3f})"
    )


def _trend(trend: signs.Trend, looked_at: np.ndarray) -> np.ndarray:
    counts = trend.counts.astype(np.int64)
    count = counts.sum(axis=1)
    roots = np.sqrt(counts + 3 / 8)  # of a Poisson count, this has a variance of 1/4
    roots -= roots.mean(axis=1, keepdims=True)
    stretch = np.arange(STRETCHES) - (STRETCHES - 1) / 2
    explained = (roots @ stretch) ** 2 / (stretch @ stretch)
    scatter = np.maximum((np.sum(roots**2, axis=1) - explained) / (STRETCHES - 2), 1 / 8)
    by_scatter = special.fdtrc(1, STRETCHES - 2, explained / scatter)
    by_chance = 2 * special.ndtr(-np.sqrt(12 * count) * np.abs(trend.mean_share - 0.5))
    early, _, late = counts.reshape(len(counts), 3, -1).sum(axis=2).T
    return _texts(
        looked_at & (np.maximum(by_scatter, by_chance) <= _TREND_LEVEL),
        lambda i: (
            f"of the {count[i]:,} most extreme values, {early[i]:,} fall in the first third of the "
            f"record and {late[i]:,} in the last"
        ),
    )


def _season(season: signs.Season, looked_at: np.ndarray, months: bool) -> np.ndarray:
    # Dates that name only the year or the quarter cannot show a season.
    looked_at = looked_at & (season.n_years >= 4) & (season.n_dates > 4 * season.n_years)
    years = np.maximum(season.n_years, 2)[:, None]
    scatter = np.maximum((season.yearly_pulls - season.pull / years) / (years - 1), 1e-12)
    by_scatter = special.fdtrc(2, 2 * (years - 1), season.pull / years / scatter)
    by_chance = np.exp(-season.pull / np.where(season.weight > 0, season.weight, np.inf)[:, None])
    counts = season.counts.astype(np.int64)
    most = counts.argmax(axis=1)
    fewest = np.where(season.n_observed > 0, counts, np.inf).argmin(axis=1)
    names = (
        calendar.month_name[1:] if months else [f"twelfth {i} of the period" for i in range(1, 13)]
    )
    return _texts(
        looked_at & (np.maximum(by_scatter, by_chance) <= _SEASON_LEVEL).any(axis=1),
        lambda i: (
            f"of the {counts[i].sum():,} most extreme values, {counts[i, most[i]]:,} fall in "
            f"{names[most[i]]} and {counts[i, fewest[i]]:,} in {names[fewest[i]]}"
        ),
    )


def _pile(descending: np.ndarray) -> int:
    """How many values equal the maximum, if rounding cannot explain so many; otherwise 0."""
    starts = np.flatnonzero(np.diff(descending, prepend=np.inf))[:51]
    counts = np.diff(starts)
    if len(counts) < 4 or counts[0] < 3:
        return 0
    pile, below = counts[0], counts[1:11]
    step = -np.diff(descending[starts]).max()
    cells = (descending[0] - descending[starts[len(below)]]) / step
    chance = special.bdtrc(pile - 1, pile + below.sum(), 1 / (cells + 1))
    return int(pile) if chance <= _CAP_LEVEL and pile >= 3 * np.median(below) else 0


def _cycles(sample: Sample, per_period: float | None) -> np.ndarray | None:
    """Each time in years, or in the user's periods."""
    if sample.timeline is not None:
        return by_time(sample, sample.timeline.cycles[sample.timeline.order])
    return None if per_period is None else by_time(sample, np.arange(sample.length) / per_period)


def _dealt_again(sample: Sample, texts: np.ndarray, *question: Tree) -> Sample:
    """With the values of the series that have a text rearranged."""
    if not len(series := np.flatnonzero(texts != "")):
        return sample
    table = sample.rows.table.with_rows(Question(sample, *question).cut, series)
    return replace(sample, rows=sample.rows.rearranged(table))


def _of_the_order(sample: Sample, looked_at: np.ndarray, per_period: float | None) -> Causes:
    """Those that rest on the order in time."""
    n = sample.n
    every = np.arange(len(n))
    looked_at = looked_at & ~are_monotone(sample)[0]
    memory, in_runs = _memory(sample)
    found = {"levels": _wandering(sample, memory, looked_at), "season": np.full(len(n), "", object)}
    rank = np.maximum(n // 10, np.minimum(100, n // 3))
    level = clear_of_ties(sample, every, sample.at(every, rank))
    are_events = sample.kind == "events"
    by_date = sample  # pooled members share their trend, which is lost if they lie end to end
    if sample.timeline is not None and sample.timeline.n_members > 1:
        by_date = replace(sample, timeline=sample.timeline.taken_literally())
    cycles = _cycles(by_date, per_period)
    years = 0 if cycles is None else close_size(int(min(np.ptp(cycles), sample.length)) + 3)
    static = (close_size(int(rank.max())), years, are_events)
    trend, season = Question(by_date, signs.timing, static, (cycles,)).ask(every, level)
    looked_at &= (found["levels"] == "") & (trend.counts.sum(axis=1) >= 10)
    found["trend"] = _trend(trend, looked_at)
    if season is not None:
        found["season"] = _season(season, looked_at, months=sample.timeline is not None)
    are_persistent = looked_at & (in_runs > _PERSISTENT) & (sample.kind == "readings")
    if not are_events:
        cycles = cycles if by_date is sample else _cycles(sample, per_period)
        sample = _dealt_again(sample, found["season"], signs.without_season, (), (cycles,))
        sample = _dealt_again(sample, found["trend"], signs.without_trend)
    if (are_persistent & ((found["season"] != "") | (found["trend"] != ""))).any():
        are_persistent &= _memory(sample)[1] > _PERSISTENT
    return Causes(found, sample, are_persistent)


def _heaps(top: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The size, or 0, and the level of a pile among each series' largest values that rounding
    cannot explain, as one of many limits makes."""
    ascending = np.sort(top, axis=1)
    level = np.cumsum(np.diff(ascending, axis=1, prepend=ascending[:, :1]) > 0, axis=1)
    counts = sums_by_bin(level, ~np.isnan(ascending), top.shape[1]).astype(np.int64)
    place = counts.argmax(axis=1)[:, None]
    around = along(
        np.pad(counts, ((0, 0), (_NEIGHBOURS,) * 2)), place + np.arange(2 * _NEIGHBOURS + 1)
    )
    size = counts.max(axis=1)
    is_lone = (np.delete(around, _NEIGHBOURS, axis=1) == 1).all(axis=1)
    first = (level == place).argmax(axis=1)[:, None]
    return size * (is_lone & (size >= _HEAP)), np.take_along_axis(ascending, first, axis=1)[:, 0]


def _caps(sample: Sample, looked_at: np.ndarray) -> np.ndarray:
    top = sample.top(np.arange(len(sample.n)), REFERENCE)
    sizes, levels = _heaps(top)
    caps = sample.sign * levels
    texts = _texts(
        looked_at & (sizes > 0),
        lambda i: f"{sizes[i]} of the largest equal {caps[i]:,.7g}, unlike their neighbours",
    )
    piled = np.flatnonzero(looked_at & (np.sum(top == top[:, :1], axis=1) >= 3))
    for series in piled.tolist():
        if pile := _pile(sample.top(np.array([series]), sample.length)[0, : sample.n[series]]):
            cap = sample.sign * top[series, 0]
            texts[series] = f"{pile:,} values equal {cap:.7g}, and none lies beyond"
    return texts


def _zeros(sample: Sample) -> np.ndarray:
    count, bound = n_at_bounds(sample)
    # A tail is not fitted to the quiet end of its data.
    is_fitted = isinstance(sample, Maxima) | (sample.sign * sample.ends[0] == bound)
    return _texts(
        is_fitted & (count > 1),
        lambda i: f"{count[i]:,} of the {sample.n[i]:,} values equal {bound[i]:g}",
    )


def _outliers(sample: Sample, looked_at: np.ndarray, has_code: np.ndarray) -> np.ndarray:
    n = sample.n
    every = np.arange(len(n))
    middle, high = sample.at(every, [n // 2, np.clip(n - 1, 0, signs.MOST_PEAKS)])
    level = clear_of_ties(sample, every, np.maximum(middle, high))
    least = Question(sample, signs.least_outlier).ask(every, middle, level)
    least = np.where(np.isnan(least) & has_code, sample.ends[0], least)
    k = sample.count_above(every, np.nextafter(least - 2 * TINY, -np.inf))
    rest = sample.sign * sample.at(every, np.minimum(k, np.maximum(n, 1) - 1))
    return _texts(
        looked_at & ~np.isnan(least),
        lambda i: f"{listing(sample, i, least[i])}; the next is {rest[i]:.4g}",
    )


def find_causes(sample: Sample, per_period: float | None) -> Causes:
    """Look at each series. ``per_period`` gives the cycle of data that have no dates."""
    has_code = ends_in_a_code(sample)
    looked_at = (sample.n >= _FEWEST) | has_code
    evidence, steadied, are_persistent = _of_the_order(sample, looked_at, per_period)
    evidence["outlier"] = _outliers(sample, looked_at, has_code)
    evidence["zeros"] = _zeros(sample)
    may_be_capped = (evidence["zeros"] == "") | (sample.ends[0] < bounds_of(sample)[:, 1])
    evidence["capped"] = _caps(sample, looked_at & (evidence["outlier"] == "") & may_be_capped)
    for series in np.flatnonzero(begins_with_a_code(sample)).tolist():
        found = (evidence["outlier"][series], f"{least_listed(sample, series)}, at the quiet end")
        evidence["outlier"][series] = "; and ".join(filter(None, found))
        evidence["levels"][series] = ""  # a run of codes passes for a series that wanders
    if sample.censored is not None:
        evidence["capped"][sample.censored.any(axis=1)] = ""
    shaped = {flag: texts.reshape(sample.shape) for flag, texts in evidence.items()}
    return Causes(shaped, steadied, are_persistent)

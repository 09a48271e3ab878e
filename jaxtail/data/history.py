"""What is known of the floods before a gauge was built."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxtail.aliases import Data
from jaxtail.data import arguments
from jaxtail.data.maxima import Maxima
from jaxtail.notices import warn

_MOST_ENTRIES = 10_000  # periods and peaks of one series
_LONGEST = 10**7  # years


def _span(years: Data) -> int | tuple[int, int]:
    if not np.ndim(years):
        return arguments.count(years, "years", 1, _LONGEST)
    ends = arguments.integers(years, "years", -_LONGEST, _LONGEST)
    if ends.shape != (2,) or ends[0] > ends[1]:
        raise ValueError(
            f"years must be a count, or the first and the last year; got {years!r:.60}"
        )
    return int(ends[0]), int(ends[1])


def _peak(peak: Data) -> float | tuple[float, float]:
    if not np.ndim(peak):
        return arguments.single(arguments.finite(peak, "a peak"), "a peak")
    ends = arguments.as_float_array(peak, "a peak")
    if ends.shape != (2,) or not ends[0] <= ends[1] or np.isinf(ends).all():
        raise ValueError(
            f"a peak must be a number, or (low, high), of which one may be infinite; got {peak!r}"
        )
    return float(ends[0]), float(ends[1])


@dataclass(frozen=True)
class History:
    """A period without a gauge, in which every flood beyond a level was recorded.

    Each of its years that has no peak is known to have stayed short of that level.

    Parameters
    ----------
    years : int or (int, int)
        How many years it lasted, or its first and its last. With those, a fit to dated maxima can
        check that it does not overlap them.
    threshold : float
        The level beyond which no flood would have gone unrecorded.
    peaks : sequence
        The maximum of each year that is known, as a number or as ``(low, high)``. For one that is
        known only to have passed the threshold, give ``(threshold, np.inf)``.

    Examples
    --------
    >>> History((1800, 1894), 400_000, [460_000, (410_000, 520_000)])
    History(years=(1800, 1894), threshold=400000.0, peaks=(460000.0, (410000.0, 520000.0)))
    """

    years: int | tuple[int, int]
    threshold: float
    peaks: Sequence[float | tuple[float, float]] = ()

    def __post_init__(self) -> None:
        peaks: Data = self.peaks
        if isinstance(peaks, Mapping):
            peaks = peaks.values()
        elif arguments.is_pandas(peaks, "DataFrame"):
            peaks = peaks.to_numpy()
        elif isinstance(peaks, str) or not np.iterable(peaks):
            raise ValueError(f"peaks must be a list, even of one; got {peaks!r}")
        threshold = arguments.single(arguments.finite(self.threshold, "threshold"), "threshold")
        checked = (_span(self.years), threshold, tuple(map(_peak, peaks)))
        for name, value in zip(("years", "threshold", "peaks"), checked, strict=True):
            object.__setattr__(self, name, value)
        if self._has_years_for_lows():
            raise ValueError(
                "each peak starts with a year of the period, but a pair is read as (low, high); "
                "give the peaks alone, or as a dict by year"
            )
        if len(self.peaks) > self._length:
            raise ValueError(
                f"a history has at most one peak a year; got {len(self.peaks)} in {self._length}"
            )

    def _has_years_for_lows(self) -> bool:
        if isinstance(self.years, int) or not all(isinstance(own, tuple) for own in self.peaks):
            return False
        lows, highs = self._ranges(1).T
        are_years = (lows % 1 == 0) & (lows >= self.years[0]) & (lows <= self.years[1])
        is_odd = (lows < self.threshold) | (highs > 2 * lows)
        return bool((are_years & np.isfinite(highs)).all() and is_odd.any())

    @property
    def _length(self) -> int:
        return self.years if isinstance(self.years, int) else self.years[1] - self.years[0] + 1

    def _ranges(self, sign: int) -> np.ndarray:
        """A row for each peak of values times ``sign``: the least and the most that it can be."""
        ends = [peak if isinstance(peak, tuple) else (peak, peak) for peak in self.peaks]
        return np.sort(sign * np.reshape(ends, (-1, 2)))

    def _inputs(self) -> tuple[object, ...]:
        """What identifies this to a checkpoint."""
        return self.years, self.threshold, self._ranges(1)


class Historical(NamedTuple):
    """The ``periods`` of each series, and those as padded rows of its upper tail.

    ``peaks`` are the exact ones. ``intervals`` has three rows for each series: the two ends of a
    range, and the number of years in it.
    """

    periods: tuple[tuple[History, ...], ...]
    peaks: np.ndarray
    intervals: np.ndarray
    overlaps: np.ndarray

    @property
    def n_peaks(self) -> np.ndarray:
        return np.count_nonzero(~np.isnan(self.peaks), axis=1)

    @property
    def years(self) -> np.ndarray:
        return self.n_peaks + self.intervals[:, 2].sum(axis=1).astype(int)

    def levels(self) -> np.ndarray:
        """Every level that it names, in a row for each series, and otherwise NaN."""
        ends = np.where(self.intervals[:, 2:] > 0, self.intervals[:, :2], np.nan)
        ends = np.where(np.isinf(ends), np.nan, ends).reshape(len(ends), -1)
        return np.concatenate([self.peaks, ends], axis=1)


def _as_periods(given: Data) -> tuple[History, ...] | None:
    if given is None or isinstance(given, History):
        return () if given is None else (given,)
    is_a_list = isinstance(given, list | tuple) and all(isinstance(own, History) for own in given)
    return tuple(given) if is_a_list else None


def _by_series(history: Data, sample: Maxima) -> list[tuple[History, ...]]:
    count = len(sample.n)
    if (shared := _as_periods(history)) is not None:
        return [shared] * count
    each: list[Data] = [history]
    if isinstance(history, Mapping) and sample.many:
        each = [None] * count
        for label, own in history.items():
            each[sample.series[sample.layout.index_of(label, "a key of history")]] = own
    elif isinstance(history, list | tuple) and len(history) == count:
        each = list(history)
    periods = [found for own in each if (found := _as_periods(own)) is not None]
    if len(periods) < count:
        raise ValueError(
            "history must be a list of History(years, threshold, peaks); for many series, a dict "
            f"of such lists by label, or one list for each; got {history!r:.80}"
        )
    return periods


def _overlaps(periods: Sequence[History], gauged: np.ndarray) -> tuple[int, int] | None:
    """The first period that holds a gauged year. Periods that share a year are an error."""
    spans = sorted(own.years for own in periods if isinstance(own.years, tuple))
    for earlier, later in itertools.pairwise(spans):
        if later[0] <= earlier[1]:
            raise ValueError(f"the periods {earlier} and {later} of a history overlap")
    return next((own for own in spans if ((gauged >= own[0]) & (gauged <= own[1])).any()), None)


def _is_at_odds(period: History, gauged: np.ndarray, sign: int) -> bool:
    """Whether most gauged years pass its threshold, and far fewer of its own did."""
    share = np.mean(gauged > sign * period.threshold) if len(gauged) else 0
    return bool(
        share > 0.5 and period._length >= 10 and len(period.peaks) < share * period._length / 4
    )


def _padded(rows: Sequence[np.ndarray], filler: float) -> np.ndarray:
    """To a multiple of eight entries, so that histories of like size share their programs."""
    width = -(-max(map(len, rows)) // 8) * 8
    table = np.full((len(rows), width, *rows[0].shape[1:]), filler)
    for place, row in enumerate(rows):
        table[place, : len(row)] = row
    return table


def read_history(history: Data, sample: Maxima) -> Historical | None:
    """The user's ``history``; None if it says nothing."""
    periods = _by_series(history, sample)
    if not any(periods):
        return None
    is_annual = sample.per_year is None or not (np.abs(sample.per_year - 1) > 0.01).any()
    if sample.depth > 1 or not is_annual:
        raise ValueError("a history counts years, so it needs one maximum a year, and r=1")
    sign, years = sample.sign, sample.calendar_years
    peaks, intervals, overlaps = [], [], []
    at_odds: list[History] = []
    for series, own in enumerate(periods):
        arguments.require_few(
            sum(1 + len(p.peaks) for p in own), "periods and peaks", _MOST_ENTRIES
        )
        gauged = np.zeros(0) if years is None else years[~np.isnan(sample.values[series])]
        if (span := _overlaps(own, gauged)) and not sample.many:
            raise ValueError(
                f"the history of {span[0]} to {span[1]} overlaps the gauged years, which run from "
                f"{gauged.min()} to {gauged.max()}; those years would count twice"
            )
        values = sample.values[series][~np.isnan(sample.values[series])]
        at_odds.extend(period for period in own if _is_at_odds(period, values, sign))
        ranges = np.concatenate([np.zeros((0, 2)), *(period._ranges(sign) for period in own)])
        if (ranges[:, 0] == -np.inf).any():
            raise ValueError("a peak may be open at its extreme end, but not at its quiet one")
        is_exact = ranges[:, 0] == ranges[:, 1]
        quiet = [(-np.inf, sign * p.threshold, p._length - len(p.peaks)) for p in own]
        vague = np.c_[ranges[~is_exact], np.ones((~is_exact).sum())]
        peaks.append(ranges[is_exact, 0])
        intervals.append(np.concatenate([np.reshape(quiet, (-1, 3)), vague]))
        overlaps.append(span is not None)
    if at_odds:
        warn(
            f"most of the gauged years pass the threshold {at_odds[0].threshold:g} of a history, "
            f"which says that only {len(at_odds[0].peaks)} of its {at_odds[0]._length} years did; "
            "check that it is in the data's units, and that every flood beyond it is listed"
        )
    table = _padded(intervals, 0.0).swapaxes(1, 2)
    return Historical(tuple(periods), _padded(peaks, np.nan), table, np.array(overlaps))

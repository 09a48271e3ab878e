"""Signs that a record is not what a tail model assumes, each with its evidence in words.

The trend and the season are read from when the large values occur, so a heavy tail does not disturb
them. Each is judged against the scatter between stretches of the record, so clusters do not either.
"""

import calendar
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from jaxtail.data.courses import Course, course_of, exceeding
from jaxtail.data.dates import years_since_1970
from jaxtail.data.fill_values import begins_with_a_code, ends_in_a_code, least_listed, listing
from jaxtail.data.sample import Sample

_FLAGS = ("levels", "trend", "season", "capped", "outlier")
_FEWEST = 30  # values in a series
_STRETCHES = 12
_TREND_LEVEL, _SEASON_LEVEL, _CAP_LEVEL = 0.002, 0.002, 0.001
_OUTLIER_LEVELS = (0.003, 0.0004)  # for the largest value, and for each of the next few
_MOST_OUTLIERS, _REFERENCE = 8, 40  # distinct values that are tested, and peaks below them
_HEAP, _NEIGHBOURS = 6, 3  # equal values, and the single ones on each side of them
_MEAN_REVERSIONS = 40  # n (1 - autocorrelation); a random walk has fewer in 99.9% of samples


class Causes(NamedTuple):
    """``evidence`` has, under each flag, text for each series; it is empty where there is none.

    ``steadied`` is the sample with any trend and season taken out of the order of its values.
    """

    evidence: dict[str, np.ndarray]
    steadied: Sample

    def found(self, flag: str) -> np.ndarray:
        return np.asarray(self.evidence[flag] != "")


def _wandering(course: Course, descending: np.ndarray) -> str:
    n = len(descending)
    values = np.clip(course.values, descending[-1 - n // 100], descending[n // 100])
    values = (values - descending[n // 2]) / (np.ptp(values) or 1)
    memory = 1 - np.mean(np.diff(values) ** 2) / (2 * np.var(values) or 1) if np.ptp(values) else 0
    wanders = memory > 0.9 and n * (1 - memory) < _MEAN_REVERSIONS
    return f"each value is nearly the one before (correlation {memory:.3f})" if wanders else ""


def _trend(share_of_time: np.ndarray) -> str:
    """``share_of_time`` says how far through the observed time each large value occurs."""
    count = len(share_of_time)
    per_stretch = np.bincount((share_of_time * _STRETCHES).astype(int), minlength=_STRETCHES)
    roots = np.sqrt(per_stretch + 3 / 8)  # of a Poisson count, this has a variance of 1/4
    roots -= roots.mean()
    stretch = np.arange(_STRETCHES) - (_STRETCHES - 1) / 2
    explained = (roots @ stretch) ** 2 / (stretch @ stretch)
    scatter = max((roots @ roots - explained) / (_STRETCHES - 2), 1 / 8)
    by_scatter = special.fdtrc(1, _STRETCHES - 2, explained / scatter)
    by_chance = 2 * special.ndtr(-np.sqrt(12 * count) * abs(share_of_time.mean() - 0.5))
    if max(by_scatter, by_chance) > _TREND_LEVEL:
        return ""
    early = np.count_nonzero(share_of_time < 1 / 3)
    late = np.count_nonzero(share_of_time >= 2 / 3)
    return (
        f"of the {count:,} most extreme values, {early:,} fall in the first third of the record "
        f"and {late:,} in the last"
    )


def _season(cycles: np.ndarray, large: np.ndarray, even_in_time: bool, months: bool) -> str:
    """``cycles`` is each value's time in years, or in the user's periods."""
    year = np.floor(cycles - cycles[0]).astype(np.int64)
    n_years = len(np.unique(year))
    # Dates that name only the year or the quarter cannot show a season.
    if n_years < 4 or len(np.unique(cycles)) <= 4 * n_years:
        return ""
    weights = np.zeros(len(cycles))
    weights[large] = 1
    if not even_in_time:  # allows for the seasons that were observed, and for a trend
        weights -= (np.bincount(year, weights) / np.maximum(np.bincount(year), 1))[year]
    for harmonic in (1, 2):
        pulls = weights * np.exp(2j * np.pi * harmonic * cycles)
        yearly = np.bincount(year, pulls.real) + 1j * np.bincount(year, pulls.imag)
        pull = abs(yearly.sum()) ** 2
        scatter = max((np.sum(np.abs(yearly) ** 2) - pull / n_years) / (n_years - 1), 1e-12)
        by_scatter = special.fdtrc(2, 2 * (n_years - 1), pull / n_years / scatter)
        if max(by_scatter, np.exp(-pull / np.sum(weights**2))) <= _SEASON_LEVEL:
            twelfth = np.floor(cycles % 1 * 12).astype(int) % 12
            counts = np.bincount(twelfth[large], minlength=12)
            names = (
                calendar.month_name[1:]
                if months
                else [f"twelfth {i} of the period" for i in range(1, 13)]
            )
            most, fewest = (
                counts.argmax(),
                np.where(np.bincount(twelfth, minlength=12), counts, np.inf).argmin(),
            )
            return (
                f"of the {len(large):,} most extreme values, {counts[most]:,} fall in "
                f"{names[most]} and {counts[fewest]:,} in {names[fewest]}"
            )
    return ""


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


def _least_outlier(course: Course, descending: np.ndarray) -> float | None:
    """The least of the top values that stand too far above the rest, if any do.

    Above the median, a spacing of logs times its rank is about exponential, with a mean that does
    not rise towards the top of any usual tail. Only local peaks count, as a cluster is one event.
    """
    middle = descending[len(descending) // 2]
    large = np.flatnonzero(course.values > max(middle, descending[min(600, len(descending) - 1)]))
    padded = np.pad(course.values, 3, constant_values=-np.inf)
    before, after = (
        np.max([padded[large + 3 + side * lag] for lag in (1, 2, 3)], axis=0) for side in (-1, 1)
    )
    peaks = course.values[large][(course.values[large] > before) & (course.values[large] >= after)]
    logs = np.log(np.sort(peaks - middle)[::-1][: len(peaks) * 2 // 3])
    spacings = -np.diff(logs)
    weighted = spacings * np.arange(1, len(logs))
    least = None
    for order, last in enumerate(np.flatnonzero(spacings > 0)[:_MOST_OUTLIERS]):
        reference = weighted[last + 1 :][:_REFERENCE]
        if spacings[last] > np.log(2) and np.count_nonzero(reference) >= 4:
            chance = (1 + weighted[last] / reference.sum()) ** -len(reference)
            if chance <= _OUTLIER_LEVELS[order > 0]:
                least = middle + np.exp(logs[last] - spacings[last] / 2)
    return least


def _same_law_throughout(values: np.ndarray, strata: np.ndarray) -> np.ndarray:
    """The same values, dealt out again so that each stratum keeps its order and gets its share."""
    order = np.lexsort((values, strata))
    sizes = np.bincount(strata)
    rank = np.arange(len(values)) - (np.cumsum(sizes) - sizes)[strata[order]]
    dealt = np.empty_like(values)
    dealt[order[np.argsort((rank + 0.5) / sizes[strata[order]], kind="stable")]] = np.sort(values)
    return dealt


def _cycles(sample: Sample, course: Course, per_period: float | None) -> np.ndarray | None:
    if sample.timeline is not None:
        return years_since_1970(sample.timeline.dates)[course.places]
    return None if per_period is None else course.ticks / per_period


def _of_the_order(
    sample: Sample, series: int, course: Course, per_period: float | None
) -> tuple[dict[str, str], np.ndarray]:
    """The evidence that rests on the order in time, and the values with those causes taken out."""
    n = len(course.values)
    descending = sample.descending[series, :n]
    values = course.values
    if course.is_sorted:
        return {}, values
    if wandering := _wandering(course, descending):
        return {"levels": wandering}, values
    large = exceeding(sample, series, course, descending[max(n // 10, min(100, n // 3))])
    if len(large) < 10:
        return {}, values
    are_events = sample.timeline is not None and sample.timeline.structure.kind == "events"
    cycles = _cycles(sample, course, per_period)
    share_of_time = (np.arange(n) + 0.5) / n
    if are_events and cycles is not None and np.ptp(cycles):
        share_of_time = (cycles - cycles[0]) / np.ptp(cycles) * (1 - 1e-9)
    found = {"trend": _trend(share_of_time[large])}
    if cycles is not None:
        found["season"] = _season(cycles, large, are_events, months=sample.timeline is not None)
        if found["season"] and not are_events:
            values = _same_law_throughout(values, np.floor(cycles % 1 * 24).astype(int))
    if found["trend"] and not are_events:
        values = _same_law_throughout(values, (share_of_time * _STRETCHES).astype(int))
    return found, values


def _heap(descending: np.ndarray) -> tuple[int, float] | None:
    """A pile among the largest values that rounding cannot explain, as one of many limits makes."""
    levels, counts = np.unique(descending[:_REFERENCE], return_counts=True)
    place = counts.argmax()
    around = np.delete(counts, place)[max(place - _NEIGHBOURS, 0) : place + _NEIGHBOURS]
    is_lone = len(around) == 2 * _NEIGHBOURS and (around == 1).all()
    return (counts[place], levels[place]) if counts[place] >= _HEAP and is_lone else None


def _of_the_top(sample: Sample, series: int, course: Course, has_code: bool) -> dict[str, str]:
    descending = sample.descending[series, : len(course.values)]
    least = _least_outlier(course, descending)
    if least is None and has_code:
        least = descending[0]
    if least is not None:
        rest = sample.sign * descending[descending < least][0]
        return {"outlier": f"{listing(sample, series, least)}; the next is {rest:.4g}"}
    if pile := _pile(descending):
        cap = sample.sign * descending[0]
        return {"capped": f"{pile:,} values equal {cap:.7g}, and none lies beyond"}
    if heap := _heap(descending):
        count, level = heap
        cap = sample.sign * level
        return {"capped": f"{count} of the largest equal {cap:,.7g}, unlike their neighbours"}
    return {}


def find_causes(sample: Sample, per_period: float | None) -> Causes:
    """Look at each series. ``per_period`` gives the cycle of data that have no dates."""
    evidence = {flag: np.full(len(sample.n), "", object) for flag in _FLAGS}
    has_code = ends_in_a_code(sample)
    steadied = sample.values
    for series in np.flatnonzero((sample.n >= _FEWEST) | has_code).tolist():
        course = course_of(sample, series)
        in_time, values = _of_the_order(sample, series, course, per_period)
        for flag, text in (in_time | _of_the_top(sample, series, course, has_code[series])).items():
            evidence[flag][series] = text
        if values is not course.values:
            steadied = np.array(steadied) if steadied is sample.values else steadied
            steadied[series, course.places] = values
    for series in np.flatnonzero(begins_with_a_code(sample)).tolist():
        found = (evidence["outlier"][series], f"{least_listed(sample, series)}, at the quiet end")
        evidence["outlier"][series] = "; and ".join(filter(None, found))
        evidence["levels"][series] = ""  # a run of codes passes for a series that wanders
    if sample.censored is not None:
        evidence["capped"][sample.censored.any(axis=1)] = ""
    return Causes(
        evidence={flag: texts.reshape(sample.shape) for flag, texts in evidence.items()},
        steadied=sample if steadied is sample.values else replace(sample, values=steadied),
    )

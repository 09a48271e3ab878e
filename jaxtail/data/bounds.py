"""The levels that a series cannot pass, such as zero for a flow: as stated, or as guessed."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from jaxtail.aliases import Data
from jaxtail.data.maxima import Maxima
from jaxtail.data.reading import checked_floor
from jaxtail.data.rows import Rows
from jaxtail.data.sample import S, Sample
from jaxtail.notices import warn

_NEIGHBOURS = 10  # distinct values beside zero, whose counts show what rounding explains
_PILE = 3  # times their median count
_NEAREST, _LEVEL = 2, 0.01  # of the test that zero is no commoner than its neighbours


def _sorted_series(sample: Sample, wanted: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    if len(chosen := np.flatnonzero(wanted)):
        for series, row in zip(chosen.tolist(), sample.top(chosen, sample.length), strict=True):
            yield series, row[: sample.n[series]]


def _is_a_pile(inwards: np.ndarray) -> bool:
    """Whether more of a sorted series equal its first value than rounding explains."""
    counts = np.diff(np.flatnonzero(np.diff(inwards, prepend=np.inf, append=np.inf)))
    beside = counts[1 : 1 + _NEIGHBOURS]
    if not len(beside):
        return False
    # In a long record the counts rise steeply inwards, but the nearest suffice for a test.
    nearest = beside[:_NEAREST]
    chance = special.bdtrc(counts[0] - 1, counts[0] + nearest.sum(), 1 / (len(nearest) + 1))
    return bool(beside.max() == 1 or counts[0] >= _PILE * np.median(beside) or chance < _LEVEL)


def _guessed(sample: Sample) -> np.ndarray:
    """Zero is a bound where values pile on it, and none lies beyond.

    A lone zero is no sign, as data less their minimum have one. A tail says nothing of the quiet
    end of its data, so that end is looked at for maxima alone.
    """
    bounds = np.tile([-np.inf, np.inf], (len(sample.n), 1))
    first, last, second, last_but_one = sample.rows.ends[:4] == 0
    for side, has_two in enumerate(
        [last & last_but_one & isinstance(sample, Maxima), first & second]
    ):
        for series, descending in _sorted_series(sample, has_two & (sample.n > 2)):
            if _is_a_pile(descending if side else descending[::-1]):
                bounds[series, side] = 0
    return bounds


def bounds_of(sample: Sample) -> np.ndarray:
    """For each series, the least and the most that its ``values`` can be, which may be infinite."""
    return _guessed(sample) if sample.about.bounds is None else sample.about.bounds


def with_settled_bounds(sample: S) -> S:
    """For a sample whose values are about to be moved, which would hide a pile."""
    return replace(sample, about=sample.about._replace(bounds=bounds_of(sample)))


def within_bounds(sample: Sample, series: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Levels of the sample's upper tail, held within the bounds of ``series``, which broadcasts."""
    low, high = bounds_of(sample).T[:, series]
    return np.asarray(np.clip(levels, low, high))


def n_at_bounds(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """How many values of each series lie on a bound, and that bound as a level of the data."""
    low, high = bounds_of(sample).T
    at_high = sample.ends[0] == high
    bound = np.where(at_high, high, low)
    count = np.zeros(len(bound), np.int64)
    for series, row in _sorted_series(sample, at_high | (sample.ends[1] == low)):
        count[series] = np.count_nonzero(row == bound[series])
    return count, np.where(bound == 0, 0, sample.sign * bound)  # never -0


def with_floor(sample: S, floor: Data) -> S:
    """With the user's ``floor``, if one is given."""
    if floor is None:
        return sample
    level = checked_floor(floor, lambda: np.min(sample.sign * np.array(sample.rows.extremes)))
    if sample.about.floor not in (None, level):
        raise ValueError(f"floor={level:g} contradicts the record's own, {sample.about.floor:g}")
    about = sample.about._replace(floor=level).for_rows(len(sample.n), sample.sign)
    return replace(sample, about=about)


def off_the_floor(sample: Maxima) -> Maxima:
    """Without the maxima on a stated floor, which are a share of their own, unless censored.

    A pile of zeros that nothing accounts for gets a warning.
    """
    floor = sample.about.floor
    is_unexplained = sample.about.bounds is None and sample.censored is None
    if is_unexplained and (count := n_at_bounds(sample)[0]).any():
        where = f", in {np.count_nonzero(count):,} series" * sample.many
        warn(
            f"{count.sum():,} of the values are exactly zero{where}, and no law of maxima has such "
            "a pile. If values cannot be negative, pass floor=0, and the zeros become a share of "
            "their own; floor=-np.inf says that they are ordinary values"
        )
    if floor is None or np.isinf(floor) or sample.whole is not None:
        return sample
    is_dry = sample.values == sample.sign * floor
    if sample.censored is not None:
        is_dry &= ~sample.censored
    if not is_dry.any():
        return sample
    if sample.depth > 1:
        raise ValueError("blocks on the floor have no r largest values; fit them with r=1")
    rows = Rows(np.where(is_dry, np.nan, sample.values), sample.n - is_dry.sum(axis=1))
    return replace(sample, rows=rows, whole=sample)


def facts_on_bounds(sample: Sample) -> dict[str, str]:
    """The line that a fit prints about them."""
    if (floor := sample.about.floor) is not None:
        return {"floor": f"{floor:g}, as stated"} if np.isfinite(floor) else {}
    if not (count := np.isfinite(bounds_of(sample)).any(axis=1).sum()):
        return {}
    where = f" in {count:,} series" * sample.many
    return {"bound": f"0{where}, as values pile there; floor=-inf lifts it"}

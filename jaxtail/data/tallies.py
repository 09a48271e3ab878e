"""The distinct values at the top of each series with their counts, on the scale of logs."""

from typing import NamedTuple

import numpy as np

from jaxtail.core.order import TINY
from jaxtail.core.power_law import Tally
from jaxtail.data.sample import Sample
from jaxtail.engine.padding import padded_size


def log_over(values: np.ndarray, origin: np.ndarray) -> np.ndarray:
    """``ln(values / origin)``, precise near the origin and free of overflow far from it."""
    with np.errstate(all="ignore"):
        near = np.log1p((values - origin) / origin)
        return np.where(np.abs(near) < 0.5, near, np.log(values) - np.log(origin))


def count_from(sample: Sample, series: np.ndarray, level: np.ndarray) -> np.ndarray:
    """How many values are positive, and at least the level."""
    below = np.nextafter(level, -np.inf) - 2 * TINY  # which a count adds once
    return sample.count_above(series, np.maximum(below, 0))


class Levels(NamedTuple):
    """Rows of descending ``values``, and how many of a series are ``at_least`` each.

    Short rows are padded with their last entry.
    """

    values: np.ndarray
    at_least: np.ndarray

    def tally(self, discrete: bool, dtype: np.dtype) -> Tally:
        """With its last value as each row's origin."""
        t = log_over(self.values, self.values[:, -1:]).astype(dtype)
        step = (1 / self.values).astype(dtype) if discrete else None
        return Tally(t, step, self.at_least.astype(dtype))  # type: ignore[arg-type]


def levels_of(
    sample: Sample, series: np.ndarray, depth: np.ndarray, end: np.ndarray | None = None
) -> Levels:
    """Of the ``depth`` largest values of each series. Given an ``end``, the padding lies there."""
    top = sample.top(series, int(depth.max()))
    ranks = np.arange(1, top.shape[1] + 1)
    is_last = (np.diff(top, append=-np.inf) != 0) & (ranks <= depth[:, None])
    count = is_last.sum(axis=1)
    width = padded_size(count.max() + 1, len(series))
    is_level = np.arange(width) < count[:, None]
    end = top[np.arange(len(series)), depth - 1] if end is None else end
    values, at_least = (np.repeat(last[:, None], width, axis=1) for last in (end, depth))
    values[is_level], at_least[is_level] = top[is_last], np.nonzero(is_last)[1] + 1
    return Levels(values, at_least)


def are_whole(sample: Sample, series: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """Whether the ``depth`` largest values of each series are all whole numbers."""
    top = sample.top(series, int(depth.max()))
    return np.all(top == np.floor(top), axis=1, where=np.arange(top.shape[1]) < depth[:, None])

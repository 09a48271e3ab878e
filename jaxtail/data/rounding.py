"""Rounded values, each of which stands for an interval: its edges, and a point drawn within it."""

import zlib
from dataclasses import replace

import numpy as np

from jaxtail.aliases import Data
from jaxtail.core import order
from jaxtail.data import arguments
from jaxtail.data.bounds import with_settled_bounds
from jaxtail.data.grid_steps import FEWEST_CELLS, step_of_levels
from jaxtail.data.layout import Aligned
from jaxtail.data.sample import S, Sample
from jaxtail.data.tails import Tails, expand
from jaxtail.engine.padding import close_size
from jaxtail.notices import warn

_ON_THE_GRID = 1e-6  # of a step
_SERIES_CHECKED, _VALUES_CHECKED = 32, 256


def _warn_if_finer(sample: Sample, steps: np.ndarray) -> None:
    """Most rounded values are the commonest of their interval, even if some were read finer."""
    chosen = np.unique(np.linspace(0, len(steps) - 1, _SERIES_CHECKED).astype(int))
    for row, step in zip(sample.top(chosen, _VALUES_CHECKED), steps[chosen], strict=True):
        levels, counts = np.unique(row[np.isfinite(row)], return_counts=True)
        if len(levels) < FEWEST_CELLS:
            continue
        cells = np.round((levels - levels[counts.argmax()]) / step)
        commonest = np.maximum.reduceat(counts, np.unique(cells, return_index=True)[1])
        if 2 * commonest.sum() < counts.sum():
            warn(
                f"the values were not rounded to a resolution of {step:g}, as most lie closer "
                "together than that; give the step in the units of the data"
            )
            return


def checked_steps(sample: Sample, resolution: Data) -> np.ndarray:
    steps = sample.layout.align(resolution, "resolution").values
    if steps.shape not in ((), sample.shape):
        raise ValueError(
            f"resolution must be one value, or one for each series; got shape {steps.shape}"
        )
    arguments.require(np.isfinite(steps) & (steps > 0), steps, "resolution", "positive and finite")
    steps = np.broadcast_to(steps, sample.shape).ravel()
    _warn_if_finer(sample, steps)
    return steps


def rounded_to(sample: S, resolution: Data) -> S:
    """The sample with the user's ``resolution``, for a likelihood of intervals."""
    if resolution is None:
        return sample
    return replace(sample, resolution=checked_steps(sample, resolution))


def steps_down(lowest: np.ndarray, level: np.ndarray, step: np.ndarray) -> np.ndarray:
    """How many steps lead from the lowest value above a level to one that is not above it."""
    return np.maximum(np.ceil((lowest - level) / step - _ON_THE_GRID), 1)


def _edges(sample: Sample, series: np.ndarray, level: np.ndarray, step: np.ndarray) -> np.ndarray:
    """The lower edge of the first interval whose own value would lie above each level."""
    k = sample.count_above(series, level)
    lowest, below = sample.at(series, np.clip([k - 1, k], 0, sample.n[series] - 1))
    moves = (k > 0) & (step > 0)
    cells = steps_down(lowest, level, np.where(moves, step, 1))
    edge = lowest - (cells - 0.5) * step
    # Values that are not quite on a grid must stay on their own side.
    between = np.minimum(lowest / 2 + below / 2, below + step / 2)
    edge = np.where((k < sample.n[series]) & (edge <= below), between, edge)
    return np.where(moves, edge, level)


def at_interval_edges(tails: Tails) -> Tails:
    """The same exceedances, over the level at which rounding starts to make them so."""
    sample = tails.sample
    if sample.resolution is None:
        return tails
    step = sample.resolution[tails.series]
    return Tails.above(sample, tails.series, _edges(sample, tails.series, tails.threshold, step))


def _jittered(sample: Sample, steps: np.ndarray) -> Sample:
    """The noise is seeded by the pattern of ties, so it depends on neither units nor order."""
    values = np.array(sample.values)
    for series in np.flatnonzero(steps > 0).tolist():
        n = sample.n[series]
        descending = sample.descending[series, :n]
        seed = zlib.crc32(np.packbits(np.diff(descending) == 0).tobytes())
        noise = steps[series] * (np.random.default_rng(seed).random(n) - 0.5)
        capped = (
            np.zeros(values.shape[1], bool) if sample.censored is None else sample.censored[series]
        )
        places = np.lexsort((~capped, -values[series]))[:n]
        values[series, places] = descending + noise * ~capped[places]
    settled = with_settled_bounds(sample)
    return settled.with_values(values, resolution=None, known_floor=sample.n_in_floor)


def _cut_at_an_edge(sample: Sample, steps: np.ndarray) -> Sample:
    """Clusters' lesser values were lowered to their threshold, and no noise may lift them over."""
    assert sample.cut_at is not None
    level = sample.cut_at.reshape(-1, 1)
    is_peak = sample.values > level
    lowest = np.min(sample.values, axis=1, where=is_peak, initial=np.inf, keepdims=True)
    with np.errstate(invalid="ignore", divide="ignore"):  # a series may have no peak, or no step
        under = lowest - steps_down(lowest, level, steps) * steps
    under = np.where(np.isfinite(under), under, level)
    values = np.where(is_peak, sample.values, np.minimum(sample.values, under))
    return sample.with_values(values, cut_at=(under + steps / 2).reshape(sample.shape))


def unrounded_at(sample: Sample, steps: np.ndarray, threshold: Data) -> tuple[Sample, Data]:
    """`unrounded`, with a step for each series, which is 0 for one that is to be left alone."""
    if not steps.any():
        return sample, threshold
    if sample.cut_at is not None:
        sample = _cut_at_an_edge(sample, steps[:, None])
    if threshold is not None:
        aligned = sample.layout.align(threshold, "threshold")
        levels = sample.sign * aligned.values
        if levels.ndim == 0 or not sample.many or levels.shape == sample.shape:
            sweep = () if sample.many else levels.shape
            series = expand(sample.series, sweep)
            edges = _edges(sample, series, np.broadcast_to(levels, series.shape), steps[series])
            threshold = Aligned(sample.sign * edges, by_label=sample.many)
    return _jittered(sample, steps), threshold


def unrounded(sample: Sample, resolution: Data, threshold: Data = None) -> tuple[Sample, Data]:
    """The sample with each value drawn evenly from its interval, and a threshold to go with it.

    This serves the methods that have no likelihood: they then see no ties.
    """
    if resolution is None:
        return sample, threshold
    return unrounded_at(sample, checked_steps(sample, resolution), threshold)


def evident_steps(sample: Sample, depth: np.ndarray, least_load: float) -> np.ndarray:
    """The step of each series whose top ``depth`` values are heavily tied on a grid; else 0."""
    steps = np.zeros(len(sample.n))
    depth = np.minimum(depth, sample.n)
    most = close_size(int(depth.max()) + 1)
    every = np.arange(len(depth))
    tied = np.flatnonzero(
        sample.sorted.ask(order.has_ties, every, depth, static=(most,), cost=most)
    )
    find_step = sample.about.find_step or step_of_levels
    for series, row in zip(tied.tolist(), sample.top(tied, most), strict=True):
        steps[series] = find_step(*np.unique(row[: depth[series]], return_counts=True), least_load)
    return steps

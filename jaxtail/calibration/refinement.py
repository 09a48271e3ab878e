"""From a functional's law on several grids to its law on a continuous path, after Richardson.

If each refinement moves the quantiles by a ``ratio`` times the move before it, all the moves to
come add up to ``ratio / (1 - ratio)`` times the last. With four times the points, the ratio is 1/2
for a supremum and 1/4 for an integral; it is measured, as the functional is unknown. All grids see
the same paths, so the moves have little noise. Doing this again from the next coarser grid gives a
worse answer, and the gap between the two is the stated error.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

LARGEST_RATIO = 0.7
"""Above it the moves to come are too many to guess, and may add up to infinity."""
_EDGES = special.ndtr(np.linspace(-3, 3, 13))  # of the bins of ranks that are averaged
_LEAST_MOVE = 1e-4  # in widths of a bin; a smaller one may be rounding
_ATOM = 0.01  # the share of equal draws from which a law counts as having an atom


class Correction(NamedTuple):
    """An increasing map from values on a grid to those of the limit: linear between the knots."""

    knots: np.ndarray
    shifts: np.ndarray

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return (values + np.interp(values, self.knots, self.shifts)).astype(values.dtype)


_NONE = Correction(np.zeros(1), np.zeros(1))


class Refined(NamedTuple):
    """The ``correction`` of the finest grid, and ascending draws of a cruder law to compare."""

    correction: Correction
    cruder: np.ndarray
    ratio: float


def _bin_means(ascending: np.ndarray, edges: np.ndarray) -> np.ndarray:
    return np.add.reduceat(ascending, edges, axis=-1)[..., :-1] / np.diff(edges)


def _ratio(means: np.ndarray, widths: np.ndarray, counts: np.ndarray) -> float:
    """The slope of the last move on the one before it, which noise pulls towards 0 and not 1."""
    scale = widths + (np.median(widths) or widths.max() or abs(means).max() or 1)
    last, before = (means[:2] - means[1:3]) / scale
    if min(abs(last).max(), abs(before).max()) < _LEAST_MOVE:
        return 0.0
    return max(float((counts * last) @ before / ((counts * before) @ before)), 0.0)


def _correction(means: np.ndarray, ratio: float) -> Correction:
    limits = means[0] + (means[0] - means[1]) * ratio / (1 - ratio)
    return Correction(means[0], np.maximum.accumulate(limits) - means[0])


def refine(draws: np.ndarray) -> Refined:
    """``draws`` has a row for each path, and a column for each of four grids, finest first."""
    ascending = np.sort(draws.T.astype(np.float64), axis=1)
    edges = np.unique((_EDGES * len(draws)).astype(int))
    means = _bin_means(ascending, edges)
    ratio, cruder_ratio = (
        _ratio(means[level:], np.diff(ascending[level, edges]), np.diff(edges)) for level in (0, 1)
    )
    run = int(_ATOM * len(draws)) + 1
    has_atom = (ascending[0, run:] == ascending[0, :-run]).any()
    if has_atom or ratio > LARGEST_RATIO:  # a shift would move an atom, whose mass is what errs
        return Refined(_NONE, ascending[1], ratio)
    cruder = _correction(means[1:], min(cruder_ratio, LARGEST_RATIO))(ascending[1])
    return Refined(_correction(means, ratio), np.sort(cruder), ratio)

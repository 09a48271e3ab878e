"""Which values of ``k`` a threshold rule is offered."""

import numpy as np

from jaxtail.core.rules.record import COARSE, FINE, RuleTuning
from jaxtail.data.sample import Sample
from jaxtail.engine.padding import fit_to, padded_size

# A longer list is not tried whole unless k_max asks. Its usual count is 470 or more, which is
# ample, and each further length would compile a program and cost more than all other candidates.
LONGEST_LIST = 4096
_DEFAULT_WORK, _MOST_WORK = 2**22, 2**28  # elements fitted, up to which every k is a candidate


def deepest_k(sample: Sample, is_logarithmic: bool) -> np.ndarray:
    """The largest ``k`` of each series that has a usable threshold."""
    series = sample.series.ravel()
    deepest = sample.count_above(series, 0.0) - 1 if is_logarithmic else sample.n - 1
    if sample.cut_at is None:
        return deepest
    # Short of that level, declustered series say nothing, so no threshold may lie there.
    level = sample.cut_at.ravel()
    peaks = np.minimum(sample.count_above(series, level), deepest)
    return peaks - (sample.at(series, peaks) < level)


def n_in_list(sample: Sample, fewest: int) -> np.ndarray:
    """How many values of each series lie above its floor, or all if that leaves too few."""
    above = sample.n - sample.n_in_floor
    return np.where(above >= fewest, above, sample.n)


def grid_of(
    tuned: RuleTuning, fits_each: int, k_min: int, k_max: int, *, size: int | None, is_given: bool
) -> np.ndarray:
    """Ascending values of ``k``: every one if that is affordable, else a geometric grid."""
    if tuned.grid is None:
        return np.array([k_min])
    every = np.arange(k_min, k_max + 1)
    if tuned.suits is not None and tuned.suits(every).any():
        every = every[tuned.suits(every)]
    work = len(every) * k_max * fits_each
    affordable = work <= _MOST_WORK if is_given else work <= _DEFAULT_WORK and tuned.grid == FINE
    count = size or tuned.grid
    if len(every) <= count or (size is None and tuned.exhaustive and affordable):
        return every
    grid = np.geomspace(every[0], every[-1], count).round()
    return np.unique(every[np.searchsorted(every, grid)])


def stacked(rows: list[np.ndarray], spare: int) -> np.ndarray:
    """One row for each series, padded to a common length by repeating the last candidate.

    There is ``spare`` room beside a grid, so that one program serves with or without more.
    """
    longest = max(map(len, rows)) - spare
    width = next((w for w in (1, COARSE, FINE) if w >= longest), padded_size(longest, 2**20))
    return np.stack([fit_to(row, width + spare) for row in rows])

"""The step to which tied values were rounded, read from their distinct levels and counts."""

import numpy as np

_CELLS = 24  # distinct values whose gaps show the step
FEWEST_CELLS = 5
_FULLEST = 96  # levels that are compared in pairs; so many fix a step to about three digits
_DWARFED = 4  # times fewer values than a level of the grid; chance seldom does that to a neighbour
# In steps. A grid that is shown in other units is uneven: inches in millimetres have gaps of both
# 0.2 and 0.3, and either may be taken for the step at first.
_SAME_CELL, _WIDEST_GAP = 0.6, 1.875


def _load(counts: np.ndarray, k: int) -> float:
    """As `core.statistics.ties.tie_load`."""
    return float(np.sum(1.0 * counts**3 - counts) / (12 * k**2))


def _are_single(gaps: np.ndarray, among: np.ndarray) -> np.ndarray:
    return np.asarray(gaps < _WIDEST_GAP * np.sort(among)[(len(among) - 1) // 4])


def step_of_lowest_levels(levels: np.ndarray, counts: np.ndarray, least_load: float) -> float:
    """The mean of their gaps, or 0 if they are not heavily tied.

    The lowest levels of a tail are the fullest, so their gaps are single steps.
    """
    k, counts = int(counts.sum()), counts[:_CELLS]
    full = min(len(counts), FEWEST_CELLS + int(np.cumprod(counts[1:] > 2).sum()))
    if _load(counts, k) <= least_load or full < FEWEST_CELLS or np.median(counts[:full]) <= 1:
        return 0.0
    gaps = np.diff(levels[:full])
    return float(gaps[_are_single(gaps, gaps)].mean())


def _main_levels(levels: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The places of those that are the fullest of their cell, on the grid that most values have."""
    places = np.sort(np.argsort(-counts, kind="stable")[:_FULLEST])
    counts = counts[places]
    above = levels[places, None] - levels[places]
    # A first step: how far most values lie above the next level that theirs does not dwarf.
    drops = np.where((above > 0) & (_DWARFED * counts > counts[:, None]), above, np.inf).min(axis=1)
    weights = counts * np.isfinite(drops)
    by_size = np.argsort(drops)
    step = drops[by_size][np.searchsorted(np.cumsum(weights[by_size]), weights.sum() / 2)]
    rank = np.argsort(np.argsort(-counts, kind="stable"))
    is_outdone = ((np.abs(above) < _SAME_CELL * step) & (rank < rank[:, None])).any(axis=1)
    return places[~is_outdone & (counts > 2)]


def _step_of_main_levels(levels: np.ndarray, counts: np.ndarray, least_load: float) -> float:
    """The slope of a line through them, which averages out a second rounding; or 0."""
    main = _main_levels(levels, counts)
    main = main[main > 0]  # the tail may hold only a part of its lowest level
    if len(main) < FEWEST_CELLS or _load(counts[main[:_CELLS]], counts.sum()) <= least_load:
        return 0.0
    gaps = np.diff(levels[main])
    # The lowest may be a stray, whose own cell lies short of the tail.
    main = main[1 : 2 + int(np.cumprod(_are_single(gaps[1:], gaps[:_CELLS])).sum())]
    if len(main) < FEWEST_CELLS:
        return 0.0
    strays = np.delete(counts[main[0] : main[-1] + 1], main - main[0])
    if len(strays) and (
        _DWARFED * np.median(strays) > np.median(counts[main]) or strays.sum() > counts[main].sum()
    ):
        return 0.0
    cells = np.arange(len(main)) - (len(main) - 1) / 2
    heights = levels[main] - levels[main].mean()
    step = cells @ heights / (cells @ cells)
    return float(step) if np.abs(heights - step * cells).max() < step / 3 else 0.0


def step_of_levels(levels: np.ndarray, counts: np.ndarray, least_load: float) -> float:
    """The step that most values have, if their ties weigh more than ``least_load``; else 0.

    ``levels`` ascend. A few values may have been read more finely, and all may have been converted
    to other units and rounded again.
    """
    if len(levels) < FEWEST_CELLS or _load(counts, counts.sum()) <= least_load:
        return 0.0
    given = (levels, counts, least_load)
    return _step_of_main_levels(*given) or step_of_lowest_levels(*given)

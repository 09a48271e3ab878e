"""Values that are equal but for floating-point error, as differences of rounded readings are.

Taken as distinct, they are excesses of almost zero, on which a likelihood builds a spike.
"""

import numpy as np

from jaxtail.core import order
from jaxtail.core.order import CLEAR, REPEATS, WINDOW
from jaxtail.data.table import Table
from jaxtail.engine.padding import close_size

_ERROR = 1e-3  # relative; allows for differences in float32
_HEIGHT = 2**14  # series that are inspected at once


def merge_near_ties(descending: np.ndarray, n: np.ndarray) -> None:
    """Make such values equal to their largest, in place, in each row that lies on a grid."""
    for first in range(0, len(n), _HEIGHT):
        _merge_rows(descending[first : first + _HEIGHT], n[first : first + _HEIGHT])


def _merge_rows(descending: np.ndarray, n: np.ndarray) -> None:
    """`core.order` tells a device which rows this may change, and must follow any change here."""
    width = min(WINDOW + 1, descending.shape[1])
    windows = np.lib.stride_tricks.sliding_window_view(descending, width, axis=1)
    middle = windows[np.arange(len(n)), np.maximum(n - width, 0) // 2]
    with np.errstate(over="ignore"):
        tiny = (middle[:, :1] - middle[:, -1:]) / (width * CLEAR)
        ties = np.count_nonzero(middle[:, :-1] - middle[:, 1:] <= tiny, axis=1)
        for row in np.flatnonzero((ties >= REPEATS) | (n < width)):
            _merge(descending[row, : n[row]])


def _snap_to_ticks(values: np.ndarray, sizes: np.ndarray) -> bool:
    """Round differences of float32 prices to their tick, which may be only a few roundings long.

    Such values are multiples of a small power of two, and lie within a few of it from multiples of
    a decimal tick. ``sizes`` are the gaps between distinct values, ascending.
    """
    if len(sizes) < 2 * REPEATS or sizes[0] >= 1 or np.frexp(sizes[0])[0] != 0.5:
        return False
    jumps = np.flatnonzero((sizes[1:] > 3 * sizes[:-1]) & (sizes[:-1] <= 64 * sizes[0]))
    if not len(jumps) or len(sizes) - jumps[-1] <= REPEATS:
        return False
    error = sizes[jumps[-1]]
    shortest = sizes[jumps[-1] + 1]
    for digits in (1, 2):
        # A tick is longer than the gap between its neighbours' blurs, by about their width.
        for tick in {float(f"{shortest + blur * error:.{digits}g}") for blur in (0, 1, 2)}:
            snapped = np.round(np.round(values / tick) * tick, 12)
            if tick > 5 * error and (np.abs(values - snapped) <= min(3 * error, tick / 4)).all():
                values[:] = snapped
                return True
    return False


def _merge(values: np.ndarray) -> None:
    gaps = -np.diff(values)
    sizes = np.sort(gaps[gaps > 0])
    if _snap_to_ticks(values, sizes):
        return
    below = sizes[:-REPEATS]
    step = sizes[1 : 1 - REPEATS]
    repeat = sizes[REPEATS:]
    errors = below[(step > CLEAR * below) & (repeat < 1.01 * step)]
    if len(errors):
        starts = np.flatnonzero(np.append(True, gaps > errors[0]))
        tops = np.repeat(values[starts], np.diff(starts, append=len(values)))
        np.copyto(values, tops, where=tops - values <= _ERROR * np.abs(tops))


def past_near_ties(
    descending: Table, series: np.ndarray, k: np.ndarray, levels: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Raise each level to the lowest of its ``k`` exceedances, if that is a blurred copy of it.

    It may be so in data with ties, or in float32. A value with a short decimal form is exact,
    and a level just under it is taken as meant. Returns the counts and the levels.
    """
    lowest = descending.at_each(order.entries, series, np.maximum(k - 1, 0))
    with np.errstate(over="ignore"):
        close = (k > 0) & (lowest - levels <= _ERROR * np.abs(levels))
        if not close.any():
            return np.array(k), np.array(levels)
        second = descending.at_each(order.entries, series, np.maximum(k - 2, 0))
        close &= (second == lowest) | (second - lowest > CLEAR * (lowest - levels))
        in_float32 = levels.astype(np.float32)
    counts = np.array(k)
    raised = np.array(levels)
    depth = close_size(int(k.max(where=close, initial=0)) + WINDOW)
    rows = np.unique(series[close])
    tops = descending.ask(order.leading, rows, static=(depth,), cost=depth)
    for index in map(tuple, np.argwhere(close)):
        top = tops[np.searchsorted(rows, series[index]), : k[index] + WINDOW]
        value = lowest[index]
        higher = top[top > value]
        blurred = np.sum(top[1:] == top[:-1]) >= REPEATS or value == in_float32[index]
        clear = len(higher) and higher[-1] - value > CLEAR * (value - levels[index])
        if blurred and clear and float(f"{value:.12g}") != value:
            counts[index] = len(higher)
            raised[index] = value
    return counts, raised

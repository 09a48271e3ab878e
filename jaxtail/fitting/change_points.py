"""The cumulative sum of log-excesses in time order, with its variance from blocks of time."""

from typing import NamedTuple

import numpy as np

from jaxtail.core.arrays import sums_by_bin
from jaxtail.data.tails import Tails
from jaxtail.data.time_series import ranked_above
from jaxtail.fitting.hill_in_time import MOST_BLOCKS, Flaws, flaws_of, log_excesses

_USUAL_WINDOWS = 30
_STRETCHES = 24  # in which exceedances are counted, to see how they bunch
_TRIMMED = 0.8  # what is left of the mean of 23 squared normals without the largest


class Cusum(NamedTuple):
    """Rows with an entry for each exceedance in time order, and then padding."""

    times: np.ndarray
    """Among those of the sample."""
    sums: np.ndarray
    """Of the centred log-excesses up to each, over the deviation of their total."""
    ends_block: np.ndarray


class Change(NamedTuple):
    """What each tail's `Cusum` shows. ``time`` is that of the first exceedance after the change."""

    largest: np.ndarray
    n_blocks: np.ndarray
    roughness: np.ndarray
    time: np.ndarray
    k_before: np.ndarray
    xi_before: np.ndarray
    xi_after: np.ndarray


def _count_windows(index: np.ndarray, k: np.ndarray, n: np.ndarray) -> np.ndarray:
    """Many where exceedances come singly, for power, and few where they bunch, for a true size.

    Bunching is the variance of their counts over that of Poisson counts. It is read from the
    differences of neighbours, less the largest, so that the change itself does not raise it.
    """
    stretch = np.maximum(index, 0) * _STRETCHES // n[:, None]
    counts = sums_by_bin(stretch, index >= 0, _STRETCHES)
    squares = np.sort(np.diff(counts) ** 2)[:, :-1]
    bunching = np.maximum(squares.mean(axis=1) / (2 * _TRIMMED * k / _STRETCHES), 1)
    return np.clip(k / (2 * bunching**2), _USUAL_WINDOWS, MOST_BLOCKS).astype(np.int64)


def _block_ends(index: np.ndarray, n: np.ndarray, windows: np.ndarray) -> np.ndarray:
    """A block ends at the longest wait that touches each window, so that clusters stay whole."""
    rows = np.arange(len(index))[:, None]
    window = np.maximum(index, 0) * windows[:, None] // n[:, None]
    is_wait = index[:, 1:] >= 0
    # Of equal waits the last counts as the longest.
    waits = np.where(is_wait, np.diff(index) * index.shape[1] + np.arange(is_wait.shape[1]), -1)
    sides = (window[:, :-1], window[:, 1:])
    longest = np.zeros((len(index), windows.max()), np.int64)
    for side in sides:
        np.maximum.at(longest, (rows, side), waits)
    is_cut = (waits == longest[rows, sides[0]]) | (waits == longest[rows, sides[1]])
    is_cut |= sides[1] > sides[0] + 1
    return np.pad(is_cut | ~is_wait, ((0, 0), (0, 1)), constant_values=True) & (index >= 0)


def find_changes(tails: Tails, windows: int | None) -> tuple[Change, Flaws, Cusum]:
    """For a list of tails whose thresholds are positive."""
    k = tails.k
    logs = log_excesses(tails)
    flaws = flaws_of(logs, k)
    index, times = ranked_above(tails.sample, tails.series, tails.threshold, logs.shape[1])
    order = np.argsort(np.where(index >= 0, index, tails.sample.length), axis=1)
    logs, index, times = (np.take_along_axis(part, order, 1) for part in (logs, index, times))
    xi = logs.sum(axis=1) / k
    centred = np.where(index >= 0, logs - xi[:, None], 0)

    counts = _count_windows(index, k, tails.n) if windows is None else np.full(len(k), windows)
    ends = _block_ends(index, tails.n, counts)
    n_blocks = ends.sum(axis=1)
    steps = sums_by_bin(np.cumsum(ends, axis=1) - ends, centred, n_blocks.max() + 1)
    deviation = np.sqrt(np.sum(steps**2, axis=1, keepdims=True))
    # Where every block has the same mean, only rounding is left.
    deviation[deviation <= 1e-9 * np.abs(centred).max(axis=1, keepdims=True)] = np.nan

    sums = np.cumsum(centred, axis=1)
    k_before = np.minimum(np.abs(sums).argmax(axis=1) + 1, k - 1)
    rows = np.arange(len(k))
    gap = sums[rows, k_before - 1]
    change = Change(
        largest=np.max(np.abs(sums) * ends / deviation, axis=1),
        n_blocks=n_blocks,
        roughness=np.sum(np.abs(steps / deviation) ** 3, axis=1),
        time=times[rows, k_before],
        k_before=k_before,
        xi_before=xi + gap / k_before,
        xi_after=xi - gap / (k - k_before),
    )
    return change, flaws, Cusum(times, sums / deviation, ends)

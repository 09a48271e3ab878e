"""The few sizes that arrays are padded to, since each new shape costs a compilation."""

import numpy as np

_SMALL_JOB = 2**19  # elements; below this, compiling costs far more than computing on padding


def padded_size(size: int, repeats: int = 1) -> int:
    """Round up to a power of four, or by at most a quarter when it is used ``repeats`` times."""
    size = int(size)
    coarse = 4 ** max(4, ((size - 1).bit_length() + 1) // 2)
    if coarse * repeats <= _SMALL_JOB:
        return coarse
    return close_size(max(1, -(-size // 32)) * 32)


def close_size(count: int) -> int:
    """Round up by at most a quarter."""
    count = int(count)
    step = 1 << max(0, (count - 1).bit_length() - 3)
    return max(1, -(-count // step)) * step


def fit_to(array: np.ndarray, size: int, axis: int = 0) -> np.ndarray:
    """Cut to ``size`` along ``axis``, or extend by repeating the last entry."""
    length = array.shape[axis]
    if length >= size:
        return array[(slice(None),) * axis + (slice(size),)]
    return np.concatenate([array, array.take(np.full(size - length, length - 1), axis)], axis)


def beyond_reach(count: float | np.ndarray) -> np.int64:
    """A bound that a binomial or gamma count of this mean passes with probability under 1e-14."""
    return np.ceil(count + 8 * np.sqrt(count) + 14).astype(np.int64)

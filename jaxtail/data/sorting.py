"""Sorting each series, which for many short ones takes as long as fitting them."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import DTypeLike

from jaxtail.engine.plans import cores

_PIECE = 2**17  # values that are copied and sorted while they are in the cache


def sorted_rows(rows: np.ndarray, dtype: DTypeLike, has_gaps: bool) -> np.ndarray:
    """A descending copy in float64, with any NaN last. ``dtype`` must hold the values exactly."""
    result = np.empty(rows.shape)
    height = max(1, _PIECE // rows.shape[1])

    def sort_piece(first: int) -> None:
        target = result[first : first + height]
        piece = target if dtype == np.float64 else np.empty(target.shape, dtype)
        np.multiply(rows[first : first + height], -1 if has_gaps else 1, out=piece)
        piece.sort()
        if has_gaps or piece is not target:
            np.multiply(piece, -1 if has_gaps else 1, out=target)

    starts = range(0, len(rows), height)
    if len(starts) == 1:
        sort_piece(0)
    else:
        with ThreadPoolExecutor(cores()) as pool:
            list(pool.map(sort_piece, starts))
    return result if has_gaps else result[:, ::-1]

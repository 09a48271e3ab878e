"""Adjusting p-values for the number of tests."""

from collections.abc import Callable

import numpy as np


def _holm(ascending: np.ndarray) -> np.ndarray:
    return np.maximum.accumulate(ascending * np.arange(len(ascending), 0, -1))


def _benjamini_hochberg(ascending: np.ndarray) -> np.ndarray:
    scaled = ascending * len(ascending) / np.arange(1, len(ascending) + 1)
    return np.minimum.accumulate(scaled[::-1])[::-1]


def _benjamini_yekutieli(ascending: np.ndarray) -> np.ndarray:
    return _benjamini_hochberg(ascending) * np.sum(1 / np.arange(1, len(ascending) + 1))


ADJUSTMENTS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "bh": _benjamini_hochberg,
    "by": _benjamini_yekutieli,
    "holm": _holm,
}


def adjust(pvalues: np.ndarray, method: str) -> np.ndarray:
    """All the entries but the NaNs are one family of tests."""
    flat = pvalues.ravel()
    order = np.argsort(flat)[: np.count_nonzero(~np.isnan(flat))]
    adjusted = np.full(flat.shape, np.nan)
    adjusted[order] = np.minimum(ADJUSTMENTS[method](flat[order]), 1)
    return adjusted.reshape(pvalues.shape)


def lone_factor(count: int, method: str) -> float:
    """What the least of ``count`` p-values is multiplied by, if all the others are large."""
    return float(ADJUSTMENTS[method](np.append(1.0, np.full(count - 1, np.inf)))[0])

"""Kaplan and Meier's estimate of the law of a sample in which some values are only lower bounds."""

from typing import NamedTuple

import numpy as np


class KaplanMeier(NamedTuple):
    """A row for each series. Column ``k`` is about its top ``k`` values.

    ``beyond`` is the chance of passing the level that they pass, which is ``k / n`` if nothing is
    censored, and ``log_variance`` is Greenwood's variance of its log.
    """

    beyond: np.ndarray
    log_variance: np.ndarray
    n_censored: np.ndarray

    @property
    def is_censored(self) -> np.ndarray:
        """For each value, from the largest down."""
        return np.diff(self.n_censored) > 0

    def count_within(self, series: np.ndarray, p: np.ndarray) -> np.ndarray:
        """The most values whose level is passed with a chance of at most ``p``."""
        series, p = np.broadcast_arrays(series, p)
        counts = np.zeros(series.shape, np.int64)
        for row in np.unique(series):
            own = series == row
            counts[own] = np.searchsorted(self.beyond[row], p[own], side="right") - 1
        return np.maximum(counts, 0)


def _from_the_bottom(terms: np.ndarray, accumulate: np.ufunc) -> np.ndarray:
    totals = accumulate.accumulate(terms[:, ::-1], axis=1)[:, ::-1]
    return np.pad(totals, ((0, 0), (0, 1)), constant_values=accumulate.identity)


def kaplan_meier(values: np.ndarray, censored: np.ndarray) -> KaplanMeier:
    """A capped value ranks above an uncapped one of the same size, which its true size passes."""
    order = np.lexsort((~censored, -values))
    capped = np.take_along_axis(censored, order, axis=1)
    is_exact = ~capped & ~np.isnan(np.take_along_axis(values, order, axis=1))
    at_risk = np.arange(1.0, values.shape[1] + 1)
    return KaplanMeier(
        beyond=_from_the_bottom(1 - is_exact / at_risk, np.multiply),
        log_variance=_from_the_bottom(is_exact / (at_risk * np.maximum(at_risk - 1, 1)), np.add),
        n_censored=np.pad(np.cumsum(capped, axis=1), ((0, 0), (1, 0))),
    )

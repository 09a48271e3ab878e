"""The product-limit estimate of a sample's law, where values are capped, weighted or truncated."""

from typing import NamedTuple

import numpy as np

_ROUNDING = 1e-12  # of a sum of weights


class KaplanMeier(NamedTuple):
    """A row for each series. Column ``k`` is about its top ``k`` values.

    ``beyond`` is the chance of passing the level that they pass, which is ``k / n`` for a plain
    sample, and ``log_variance`` is Greenwood's variance of its log. ``order`` has the place of each
    value, from the largest down.
    """

    beyond: np.ndarray
    log_variance: np.ndarray
    n_censored: np.ndarray
    order: np.ndarray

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


def from_the_top(terms: np.ndarray) -> np.ndarray:
    """Column ``k`` has the sum of the first ``k`` terms."""
    return np.pad(np.cumsum(terms, axis=1), ((0, 0), (1, 0)))


def _unseen(descending: np.ndarray, weights: np.ndarray, truncation: np.ndarray) -> np.ndarray:
    """At each value, the weight of the larger ones that would not have been listed at that size."""
    # A claim that equals its deductible shows that such a claim is listed.
    entry = np.where(descending == truncation, np.nextafter(truncation, -np.inf), truncation)
    entry = np.where(np.isnan(descending), -np.inf, entry)
    order = np.argsort(-entry, axis=1)
    totals = from_the_top(np.take_along_axis(weights, order, axis=1))
    rows = zip(totals, np.take_along_axis(entry, order, axis=1), descending, strict=True)
    return np.array([total[np.searchsorted(-own, -x, side="right")] for total, own, x in rows])


def _design_effect(weights: np.ndarray) -> np.ndarray:
    """The variance of each share under survey weights, over that under counts."""
    above, squares = from_the_top(weights), from_the_top(weights**2)
    with np.errstate(invalid="ignore", divide="ignore"):
        share = above / above[:, -1:]
        variance = squares * (1 - share) ** 2 + _from_the_bottom(weights**2, np.add) * share**2
        return np.nan_to_num(variance / (above * (1 - share)), nan=1, posinf=1)


def kaplan_meier(
    values: np.ndarray,
    censored: np.ndarray | None,
    weights: np.ndarray | None = None,
    truncation: np.ndarray | None = None,
    *,
    of_a_survey: bool = False,
) -> KaplanMeier:
    """A capped value ranks above an uncapped one of the same size, which its true size passes.

    A truncated value is at risk only beyond its own deductible (Lynden-Bell, 1971). Where no larger
    value is at risk, nothing links the two parts of the sample, and the chance is carried over.
    """
    censored = np.zeros(values.shape, bool) if censored is None else censored
    order = np.lexsort((~censored, -values))

    def by_rank(array: np.ndarray) -> np.ndarray:
        return np.take_along_axis(array, order, axis=1)

    descending, capped = by_rank(values), by_rank(censored)
    own = np.where(np.isnan(descending), 0.0, 1 if weights is None else by_rank(weights))
    at_risk = all_larger = np.cumsum(own, axis=1)
    if truncation is not None:
        at_risk = at_risk - _unseen(descending, own, by_rank(truncation))
    is_alone = at_risk - own <= _ROUNDING * all_larger
    ending = own * (~capped & (~is_alone | (np.arange(values.shape[1]) == 0)))
    at_risk = np.where(ending > 0, at_risk, 1)
    hazard = np.where(is_alone, 1.0 * (ending > 0), ending / at_risk)
    going_on = np.where(is_alone, 1, at_risk - ending)
    variance = _from_the_bottom(ending / (at_risk * going_on), np.add)
    return KaplanMeier(
        beyond=_from_the_bottom(1 - hazard, np.multiply),
        log_variance=variance * _design_effect(own) if of_a_survey else variance,
        n_censored=from_the_top(capped),
        order=order,
    )

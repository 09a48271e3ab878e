"""Running any estimator of the extreme value index on a sample, and its limits."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from jaxtail.aliases import Count, Data, Value
from jaxtail.calibration.index_laws import tabulated_limits
from jaxtail.calibration.path_laws import path_deviates
from jaxtail.core import Status
from jaxtail.core.estimators import HILL
from jaxtail.core.estimators.record import Estimator, OnPath, WithDeviation
from jaxtail.data.cutting import (
    checked_counts,
    choose_tails,
    counts_for,
    largest_positive_k,
    require_varying,
)
from jaxtail.data.fill_values import warn_of_fill_values
from jaxtail.data.inexact import is_inexact
from jaxtail.data.padding_check import require_ignores_padding
from jaxtail.data.rounding import at_interval_edges, rounded_to, unrounded
from jaxtail.data.sample import Sample
from jaxtail.data.tails import Tails
from jaxtail.engine.options import Run
from jaxtail.fitting.bands import levels_at
from jaxtail.fitting.inexact_pareto import fit_inexact_pareto
from jaxtail.results.base import first_status


class Indices(NamedTuple):
    """Estimates, with the estimator's own ``k`` and the tails that they read."""

    estimator: Estimator
    xi: np.ndarray
    standard_error: np.ndarray
    k: np.ndarray
    status: np.ndarray
    tails: Tails
    exact_size: np.ndarray | None = None
    """How many exact values would be as informative, if some are capped or rounded."""


def deepest_k(estimator: Estimator, sample: Sample) -> int:
    """The largest ``k`` at which the estimator works on some series."""
    if estimator.logarithmic:
        return max(largest_positive_k(sample), 1)
    span = estimator.tuned.span
    return max(int(sample.n.max() - (span == 1)) // span, 1)


def _spanning_tails(
    span: int, sample: Sample, k: Data, threshold: Data
) -> tuple[np.ndarray, Tails]:
    """The tails of ``span * k`` values, with the last as threshold."""
    if sample.longest < span:
        raise ValueError(
            f"x must hold at least {span} values for this estimator; got {sample.longest}"
        )
    if threshold is None:
        why = f", as {span} k may not exceed n = {sample.longest}"
        series, k = counts_for(sample, checked_counts(sample, k, 1, sample.longest // span, why))
    else:
        beyond = choose_tails(sample, k, threshold, least=span)
        series = beyond.series
        k = beyond.k // span
    short = Tails.of_top(sample, series, span * k - 1)
    if threshold is None:
        warn_of_fill_values(sample)
    tails = Tails(sample, series, np.where(short.k > 0, short.k + 1, 0), short.threshold)
    require_varying(tails)
    return k, tails


def index_tails(
    estimator: Estimator, sample: Sample, k: Data, threshold: Data
) -> tuple[np.ndarray, Tails]:
    """The estimator's ``k`` for each entry of a result, and the tails that it reads for them."""
    sample.require_variation()
    if isinstance(k, str) and k == "auto":
        raise ValueError(
            "k='auto' applies to tail_index with method='corrected_hill'; for other estimators, "
            "select_threshold chooses k"
        )
    least = estimator.least_k
    if k is None and threshold is None:
        k = np.arange(1, deepest_k(estimator, sample) + 1)
        least = 1
    if estimator.tuned.span > 1:
        return _spanning_tails(estimator.tuned.span, sample, k, threshold)
    logarithmic = estimator.title if estimator.logarithmic else None
    tails = choose_tails(sample, k, threshold, least=least, logarithmic=logarithmic)
    if k is None:
        return tails.k, tails
    return counts_for(sample, checked_counts(sample, k, 1, sample.longest, ""))[1], tails


def _from_paths(
    estimator: Estimator, tails: Tails, k: np.ndarray, usable: np.ndarray, run: Run
) -> list[np.ndarray]:
    """Compute each series' path as far as it is needed, and pick the wanted ``k`` from it."""
    assert estimator.tuned.path is not None
    depths = np.where(usable, tails.k, 0).reshape(len(tails.sample.n), -1)
    deepest = np.arange(len(depths)) * depths.shape[1] + depths.argmax(axis=1)
    kernel = WithDeviation(estimator.tuned.path, estimator.deviation)
    apply = partial(tails.raveled().select(deepest).apply, run=run, centre=estimator.tuned.span > 1)
    # Whole paths are far more than is wanted of many series. But checkpoints hold them, and a few
    # series share the program of their plots.
    if depths.shape[1] == 1 and len(depths) > run.plan.few_rows and not run.checkpoint:
        picked = apply(OnPath(kernel), np.broadcast_to(k, tails.k.shape).ravel())
        return [np.asarray(values).reshape(tails.k.shape) for values in picked]
    paths = map(np.asarray, apply(kernel))
    return [path[tails.series, np.minimum(k, path.shape[1]) - 1] for path in paths]


def allowing_for_rounding(
    estimator: object, sample: Sample, resolution: Data, threshold: Data
) -> tuple[Sample, Data]:
    """Hill's estimate is of a likelihood, and so takes intervals. For others they are spread."""
    if estimator is HILL:
        return rounded_to(sample, resolution), threshold
    return unrounded(sample, resolution, threshold)


def estimate_index(
    estimator: Estimator, sample: Sample, k: Data, threshold: Data, run: Run
) -> Indices:
    if not estimator.is_built_in:
        require_ignores_padding(estimator.kernel, f"the kernel of {estimator!r}")
    if estimator is not HILL:
        sample.require_uncensored(estimator.title)
    k, tails = index_tails(estimator, sample, k, threshold)
    size = None
    if is_inexact(sample):
        tails = at_interval_edges(tails)
        k = k if sample.resolution is None else tails.k
        xi, _, size, status = fit_inexact_pareto(tails)
        error = xi / np.sqrt(size)
    else:
        nonpositive = (tails.threshold <= 0) & estimator.logarithmic
        if estimator.tuned.path is not None and (threshold is None or estimator.tuned.span > 1):
            xi, deviation = _from_paths(estimator, tails, k, ~nonpositive, run)
        else:
            kernel = WithDeviation(estimator.kernel, estimator.deviation)
            xi, deviation = map(np.asarray, tails.apply(kernel, run=run))
        status = first_status(
            ((tails.k == 0) | (k < estimator.least_k), Status.TOO_FEW),
            (nonpositive, Status.NONPOSITIVE_THRESHOLD),
            (tails.constant, Status.CONSTANT_TAIL),
            (np.isnan(xi), estimator.tuned.failure),
        )
        error = deviation / np.sqrt(np.maximum(k, 1))
    xi, error = (np.where(status == 0, part, np.nan).astype(run.dtype) for part in (xi, error))
    return Indices(estimator, xi, error, k, status, tails, size)


def has_a_known_law(estimator: Estimator) -> bool:
    """Whether it has `inverted_limits`."""
    return estimator.tuned.exact_limits is not None or estimator.tuned.table is not None


def path_levels(
    estimator: Estimator, xi: np.ndarray, k: np.ndarray, level: float, is_wald: bool
) -> np.ndarray:
    """At each estimate, the pointwise level of the band of its row, which is one series' path."""
    levels = levels_at(path_deviates(estimator, xi, k, level, is_wald), level)
    return np.broadcast_to(levels[:, None], xi.shape)


def at_each_level(
    limits: Callable[[float, Data], np.ndarray], level: float, levels: np.ndarray | None
) -> np.ndarray:
    """Limits on a first axis, at one ``level`` or else at `path_levels`.

    ``limits`` takes a level, and an index of the entries that have it.
    """
    if levels is None:
        return limits(level, ())
    found = np.empty((2, *levels.shape))
    for own in np.unique(levels).tolist():
        found[:, levels == own] = limits(own, levels == own)
    return found


def inverted_limits(
    estimator: Estimator, xi: Value, k: Count | Value, level: float
) -> np.ndarray | None:
    """The two limits on a first axis, from the estimator's law at this ``k``, if that is known."""
    if estimator.tuned.exact_limits is not None:
        return np.asarray(estimator.tuned.exact_limits(xi, k, level))
    if estimator.tuned.table is not None:
        return np.asarray(tabulated_limits(estimator, xi, k, level))
    return None


def wald_limits(xi: Value, standard_error: Value, level: float) -> np.ndarray:
    reach = special.ndtri((1 + level) / 2) * standard_error
    return np.array([xi - reach, xi + reach])

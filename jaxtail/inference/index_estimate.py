"""An estimate of the extreme value index, and how any estimator is run on a sample."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from jaxtail.aliases import Data, Value
from jaxtail.calibration.index_laws import tabulated_limits
from jaxtail.core import Status
from jaxtail.core.estimators import ESTIMATORS, HILL
from jaxtail.core.estimators.record import Estimator, OnPath, WithDeviation
from jaxtail.data import arguments
from jaxtail.data.cutting import (
    checked_counts,
    choose_tails,
    counts_for,
    largest_positive_k,
    require_varying,
)
from jaxtail.data.inexact import is_inexact
from jaxtail.data.padding_check import require_ignores_padding
from jaxtail.data.rounding import at_interval_edges, rounded_to, unrounded
from jaxtail.data.sample import Sample
from jaxtail.data.tails import Tails
from jaxtail.docstrings import documented
from jaxtail.engine.options import Run
from jaxtail.fitting.inexact_pareto import fit_inexact_pareto
from jaxtail.results.base import Result, first_status
from jaxtail.results.interval import Interval


@dataclass(frozen=True, eq=False, repr=False)
class IndexEstimate(Result):
    """An estimate of the extreme value index. Arrays run over the series, and then over ``k``.

    Attributes
    ----------
    xi
        Positive for a heavy tail. NaN wherever ``status`` is not ``OK``.
    standard_error
        The asymptotic one, at the estimate.
    k, n
        The estimator's number of extremes, and the number of values that are not missing.
    threshold
        The level given; or the last value used, which is the ``k + 1``-th or for Pickands's
        estimator the ``4 k``-th.
    status : Status or array
        Why there is no estimate, if there is none.
    method : str
        The estimator's name.
    """

    xi: Value
    standard_error: Value
    k: Value
    n: Value
    threshold: Value
    status: Value
    method: str
    _estimator: Estimator
    _exact_size: Value = None
    """How many exact values would be as informative, if some are capped or rounded."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.method in ESTIMATORS and self.method != self._estimator.name:  # it was replaced
            object.__setattr__(self, "_estimator", ESTIMATORS[self.method])

    @documented
    def confidence_interval(
        self, confidence_level: float = 0.95, *, calibration: str = "auto"
    ) -> Interval:
        """An interval for ``xi``.

        Parameters
        ----------
        calibration : {"auto", "paper"}
            The default inverts the estimator's law at this ``k``: Hill's on a Pareto tail,
            Pickands's on a GPD, and the tabulated ones of the moment and generalised Hill
            estimators on a Pareto tail or a bounded one far from zero. With ``"paper"`` or
            ``"asymptotic"``, and for an estimator of your own, it is the estimate plus or minus a
            normal multiple of the standard error.

        Examples
        --------
        >>> from jaxtail import datasets, hill
        >>> low, high = hill(datasets.danish_fire(), 109).confidence_interval()
        >>> print(f"{low:.2f} to {high:.2f}")
        0.53 to 0.77
        """
        level = arguments.confidence(confidence_level)
        calibrated = arguments.calibration(calibration) != "asymptotic"
        tuned = self._estimator.tuned
        k = self.k if self._exact_size is None else self._exact_size
        method = "inversion"
        if calibrated and tuned.exact_limits is not None:
            low, high = tuned.exact_limits(self.xi, k, level)
        elif calibrated and tuned.table is not None:
            low, high = tabulated_limits(self._estimator, self.xi, self.k, level)
        else:
            method = "wald"
            reach = special.ndtri((1 + level) / 2) * self.standard_error
            low = self.xi - reach
            high = self.xi + reach
        return Interval(
            low=low,
            high=high,
            confidence_level=level,
            method=method,
            status=self.status,
            estimate=self.xi,
            parameter="xi",
            _layout=self._layout,
        )

    def __repr__(self) -> str:
        return self._listing(self._estimator.title, "xi", "standard_error", "k", "n", "threshold")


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
        return [values.reshape(tails.k.shape) for values in picked]
    paths = apply(kernel)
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
) -> tuple[IndexEstimate, Tails]:
    """The estimates, and the tails that they read."""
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
            xi, deviation = tails.apply(kernel, run=run)
        status = first_status(
            ((tails.k == 0) | (k < estimator.least_k), Status.TOO_FEW),
            (nonpositive, Status.NONPOSITIVE_THRESHOLD),
            (tails.constant, Status.CONSTANT_TAIL),
            (np.isnan(xi), estimator.tuned.failure),
        )
        error = deviation / np.sqrt(np.maximum(k, 1))
    estimate = IndexEstimate(
        xi=np.where(status == 0, xi, np.nan).astype(run.dtype),
        standard_error=np.where(status == 0, error, np.nan).astype(run.dtype),
        k=k,
        n=tails.n,
        threshold=tails.level,
        status=status,
        method=estimator.name,
        _estimator=estimator,
        _exact_size=size,
        _layout=sample.layout,
    )
    return estimate, tails

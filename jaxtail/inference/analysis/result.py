"""What `analyze` returns."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxtail.inference.analysis import report
from jaxtail.inference.common.export import as_frame
from jaxtail.inference.common.results import Result, Value
from jaxtail.inference.dependence import ExtremalIndex
from jaxtail.inference.evc import EVCTest
from jaxtail.inference.fit import TailFit
from jaxtail.inference.fit_bootstrap import FitTest
from jaxtail.inference.threshold import ThresholdChoice


class Estimate(NamedTuple):
    """A value, the ends of its interval, and the interval's `Status` code."""

    value: Value
    low: Value
    high: Value
    status: Value


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Result):
    """A whole analysis, which prints as a report. For many series, arrays run over them first.

    For the lower tail, ``threshold`` and the three risk measures are levels of ``x``, while
    ``fit`` and the other steps' results describe the upper tail of ``-x``.

    Attributes
    ----------
    xi : Estimate
    value_at_risk, expected_shortfall : Estimate
        With a last axis for ``p``.
    return_level : Estimate
        With a last axis for ``period``. A cluster of exceedances counts once.
    warnings : tuple of str
        For many series, one such tuple for each.
    flags : dict
        Whether each warning applies: ``no_fit``, ``few_exceedances``, ``ties``, ``clustering``,
        ``uneven``, ``boundary``, ``poor_estimator``, ``condition_rejected``, ``fit_rejected``,
        ``infinite_mean`` and ``extrapolation``.
    threshold
    theta
        The extremal index that was used, which is 1 unless clustering was evident or given.
    ties
        What ties among the fitted values add to a statistic of fit. Above 0.01 they are heavy.
    fit : TailFit
    choice : ThresholdChoice or None
    evc : EVCTest or None
    fit_test : FitTest or None
    extremal_index : ExtremalIndex or None
    estimators : dict of Estimate
        Hill's, the moment and Pickands's estimates of ``xi`` from the same exceedances. Their
        intervals allow for neither the choice of threshold nor clustering.
    skipped : dict
        Why the data ruled out a step.
    status : Status or array
        That of the fit.
    tail, p, period, per_period, confidence_level, key, labels
    """

    xi: Estimate
    value_at_risk: Estimate
    expected_shortfall: Estimate
    return_level: Estimate
    warnings: tuple[Any, ...]
    flags: dict[str, Value]
    threshold: Value
    theta: Value
    ties: Value
    fit: TailFit
    choice: ThresholdChoice | None
    evc: EVCTest | None
    fit_test: FitTest | None
    extremal_index: ExtremalIndex | None
    estimators: dict[str, Estimate]
    skipped: dict[str, str]
    status: Value
    tail: str
    p: np.ndarray
    period: np.ndarray
    per_period: float
    confidence_level: float
    key: int
    labels: tuple[Any, ...] | None

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each series: estimates, limits, p-values and flags."""
        columns = {"status": self.status, "n": self.fit.n, "k": self.fit.k}
        columns |= {"threshold": self.threshold, "sigma": self.fit.sigma, "theta": self.theta}
        estimates = {"xi": self.xi, **self.estimators}
        for name, at, estimate in report.risk_measures(self):
            estimates[f"{name}({at:.12g})"] = estimate
        for name, estimate in estimates.items():
            ends = {f"{name}.low": estimate.low, f"{name}.high": estimate.high}
            columns |= {name: estimate.value, **ends}
        for name in ("evc", "fit_test"):
            if test := getattr(self, name):
                columns[f"{name}.pvalue"] = test.pvalue
        return as_frame(columns | self.flags, np.shape(self.status), self.labels)

    def __repr__(self) -> str:
        return report.as_text(report.compose(self))

    def _repr_html_(self) -> str:
        return report.as_html(report.compose(self))

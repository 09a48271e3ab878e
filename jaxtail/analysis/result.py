"""What `analyze` returns."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from jaxtail.aliases import Flag, Frame, Tree, Value
from jaxtail.analysis.report import compose
from jaxtail.data.exposure import Sampling
from jaxtail.inference.dependence import ExtremalIndex
from jaxtail.inference.evc import EVCTest
from jaxtail.inference.fit_result import TailFit
from jaxtail.inference.fit_test import FitTest
from jaxtail.inference.posterior import Posterior
from jaxtail.inference.threshold import ThresholdChoice
from jaxtail.results.axes import Ragged, Shared
from jaxtail.results.base import Statuses
from jaxtail.results.grids import Axis
from jaxtail.results.report import Report, Reported

# Programs may read a frame by position, so these columns keep their places.
_LEADING_FLAGS = (
    "no_fit",
    "few_exceedances",
    "ties",
    "clustering",
    "uneven",
    "boundary",
    "poor_estimator",
    "condition_rejected",
    "fit_rejected",
    "infinite_mean",
    "extrapolation",
)


class Estimate(NamedTuple):
    """A number with its interval.

    Attributes
    ----------
    value
        The estimate.
    low, high
        The ends of its interval.
    status
        The interval's `Status` code.
    """

    value: Value
    low: Value
    high: Value
    status: Statuses


def interval_source(choice: ThresholdChoice | None, fit: TailFit) -> ThresholdChoice | TailFit:
    """What gives the intervals of this fit's own estimator, allowing for any choice."""
    if choice is None or choice.fit is fit:
        return choice or fit
    return replace(choice, fit=fit, xi=fit.xi, threshold=fit.threshold, k=fit._fitted.tails.k)


class AnalysisBase(Reported):
    """What the analyses of a tail and of maxima share: their risk measures, table and report."""

    def _asked(self) -> dict[str, tuple[str, np.ndarray]]:
        """The last axis of each risk measure."""
        given = vars(self)
        spans = {"return_level": ("period" if given["years"] is None else "years", given["period"])}
        if "p" not in given:
            return spans
        return dict.fromkeys(("value_at_risk", "expected_shortfall"), ("p", given["p"])) | spans

    def _asked_axis(self, attribute: str) -> Axis:
        return self._asked().get(attribute)

    def _observed_years(self) -> Value | None:
        return vars(self)["fit"]._observed_years()

    def _risk_measures(self) -> Iterator[tuple[str, float, Estimate]]:
        """Each measure's name and its ``p`` or period, with the estimates of every series."""
        for name, (_, values) in self._asked().items():
            for place, at in enumerate(values):
                yield name, at, Estimate(*(part[..., place] for part in getattr(self, name)))

    def _estimate_columns(self, indices: dict[str, Estimate], *tests: str) -> dict[str, Value]:
        """The estimates of ``xi`` and of risk with their limits, and the p-values of the tests."""
        risks = {f"{name}({at:.12g})": risk for name, at, risk in self._risk_measures()}
        columns: dict[str, Value] = {}
        for name, (value, low, high, _) in (indices | risks).items():
            columns |= {name: value, f"{name}.low": low, f"{name}.high": high}
        return columns | self._test_columns("pvalue", *tests)

    def _test_columns(self, part: str, *tests: str) -> dict[str, Value]:
        return {f"{n}.{part}": getattr(test, part) for n in tests if (test := getattr(self, n))}

    def _report(self) -> Report:
        return compose(self)


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(AnalysisBase):
    """A whole analysis, which prints as a report. For many series, arrays run over them first.

    For the lower tail, ``threshold``, the risk measures and ``posterior`` give levels of ``x``,
    while ``fit`` and the other steps' results describe the upper tail of ``-x``.

    Attributes
    ----------
    xi : Estimate
        The extreme value index.
    value_at_risk, expected_shortfall : Estimate
        With a last axis for ``p``.
    return_level : Estimate
        With a last axis for ``period`` or ``years``. A cluster of exceedances counts once.
    warnings : tuple of str
        For many series, a flat tuple that has one such tuple for each.
    flags : dict
        Whether each warning applies: ``no_fit``, ``levels``, ``trend``, ``season``, ``capped``,
        ``zeros``, ``outlier``, ``dates``, ``few_exceedances``, ``ties``, ``clustering``,
        ``uneven``, ``boundary``, ``impossible``, ``poor_estimator``, ``condition_rejected``,
        ``fit_rejected``, ``drift``, ``infinite_mean`` and ``extrapolation``.
    threshold
        The level at which the tail begins.
    theta
        The extremal index that was used, which is 1 unless clustering was evident or given.
        It is 1 for storms, whose peaks are independent.
    storms
        The length of a storm in sampling steps, or 0 if the series was not counted in storms.
    ties
        What ties among the fitted values add to a statistic of fit. Above 0.01 they are heavy.
    resolution
        The step of rounding that was allowed for, and otherwise 0.
    posterior : Posterior or None
        The average over thresholds, if one was taken. ``xi`` and the three risk measures are then
        its medians and central intervals, but for a series whose status there is not ``OK``.
    fit : TailFit
        The model, fitted at one threshold. The tests and the other estimators take that one too.
    choice : ThresholdChoice or None
        How the threshold was chosen, unless it was given.
    evc : EVCTest or None
        The test of the extreme value condition.
    fit_test : FitTest or None
        The test of fit.
    extremal_index : ExtremalIndex or None
        The estimate of clustering among the readings.
    estimators : dict of Estimate
        Hill's, the moment and Pickands's estimates of ``xi`` from the same exceedances. Their
        intervals allow for neither the choice of threshold nor clustering.
    skipped : dict
        Why the data ruled out a step.
    status : Status or array
        That of the fit.
    tail, p, period, years, per_period, confidence_level, key
        The arguments, with their defaults filled in. Given ``years``, ``period`` repeats them and
        ``per_period`` is the number of values in a year.
    """

    xi: Estimate
    value_at_risk: Estimate
    expected_shortfall: Estimate
    return_level: Estimate
    warnings: Ragged[tuple[Any, ...]]
    flags: dict[str, Flag]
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
    status: Statuses
    tail: str
    p: Shared[np.ndarray]
    period: Shared[np.ndarray]
    per_period: Value
    confidence_level: float
    key: int
    years: Shared[np.ndarray | None] = None
    resolution: Value | float = 0.0
    storms: Value | float = 0.0
    posterior: Posterior | None = None

    @property
    def sampling(self) -> Sampling | None:
        """How the dates were read, and how many years they count; None if there are no dates."""
        return self.fit.sampling

    def _variables(self) -> dict[str, Tree]:
        names = ("xi", "value_at_risk", "expected_shortfall", "return_level", "threshold", "theta")
        variables = {name: getattr(self, name) for name in (*names, "status", "tail", "key")}
        variables |= {"k": self.fit.k, "n": self.fit.n, "sigma": self.fit.sigma}
        variables |= {"per_period": self.per_period, "storms": self.storms}
        return variables | {"confidence_level": self.confidence_level, "flag": self.flags}

    def to_frame(self) -> Frame:
        """A pandas DataFrame with a row for each series: estimates, limits, p-values and flags.

        Examples
        --------
        >>> import jaxtail
        >>> jaxtail.analyze(jaxtail.datasets.danish_fire()).to_frame()["k"].tolist()
        [200]
        """
        columns: dict[str, Tree] = {"status": self.status, "n": self.fit.n, "k": self.fit.k}
        columns |= {"threshold": self.threshold, "sigma": self.fit.sigma, "theta": self.theta}
        columns |= self._estimate_columns({"xi": self.xi, **self.estimators}, "evc", "fit_test")
        flags = {name: self.flags[name] for name in _LEADING_FLAGS} | self.flags
        frame = self._frame_of(columns | flags)
        last = {"storms": self.storms} | self._test_columns("at_floor", "evc", "fit_test")
        shape = np.shape(self.status)
        return frame.assign(**{n: np.broadcast_to(v, shape).ravel() for n, v in last.items()})

"""The steps of an analysis. They hold no statistics of their own."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from jaxtail.core import Status
from jaxtail.core.ties import tie_load
from jaxtail.engine.options import plan
from jaxtail.inference.analysis.result import Estimate
from jaxtail.inference.analysis.runner import Runner
from jaxtail.inference.common.arguments import Usual
from jaxtail.inference.common.results import Interval
from jaxtail.inference.dependence import ExtremalIndex, extremal_index
from jaxtail.inference.evc import EVCTest, evc_test
from jaxtail.inference.fit import TailFit, fit_gpd, fit_pareto
from jaxtail.inference.fit_bootstrap import FitTest
from jaxtail.inference.goodness_of_fit import SAME_DATA, gpd_test
from jaxtail.inference.index import hill, moment, pickands
from jaxtail.inference.threshold import ThresholdChoice, select_threshold

_LARGE_K = 200  # from here the moment estimator's normal interval is near enough, and quicker


def _merged(result: Any, other: Any, where: Any) -> Any:
    """One result, with the entries of another for some series."""
    arrays = (
        n for n, v in result._public().items() if isinstance(v, np.ndarray | np.generic | Status)
    )
    return replace(
        result, **{n: np.where(where, getattr(other, n), getattr(result, n)) for n in arrays}
    )


def choose_and_fit(
    runner: Runner, k: Any, threshold: Any, select: Any, model: str, method: str, seed: int
) -> tuple[ThresholdChoice | None, TailFit]:
    """The choice of threshold, unless it was given, and the fit above it."""
    function: Any = fit_pareto if model == "pareto" else partial(fit_gpd, method=method)
    fit_at = partial(runner.at_one_threshold, function, **runner.options)
    if k is not None or threshold is not None:
        if select is not None:
            raise ValueError("give just one of k, threshold and select")
        return None, fit_at(k=k, threshold=runner.level(threshold))
    rule = dict(select) if isinstance(select, Mapping) else {"method": select or "auto"}
    if rule.setdefault("model", model) != model:
        raise ValueError(f"give model={rule['model']!r} to analyze itself, and not in select")
    choice = runner.required(select_threshold, **({"key": seed} | runner.options | rule))
    if method == "mle" or np.isnan(choice.threshold).all():
        return choice, choice.fit
    fit = fit_at(threshold=choice.threshold)
    return choice, replace(fit, status=np.where(choice.status != 0, choice.status, fit.status))


def rehearse(runner: Runner) -> None:
    """Compile the fit and its interval on a second core, while the threshold is being chosen."""
    options = runner.options | {"progress": False}
    fit = fit_gpd(np.geomspace(1, 100, 64), 32, **options)
    fit.confidence_interval(calibration="asymptotic", **options)


def find_clusters(runner: Runner, fit: TailFit, wish: Any) -> tuple[ExtremalIndex | None, Any]:
    """The estimate, and the extremal index to go on with: 1 unless clustering is evident."""
    sample, ones = runner.sample, np.ones(runner.sample.shape)
    if not isinstance(wish, bool | Mapping):
        return None, fit._theta(wish)
    if wish is True and sample.is_monotone().all():
        runner.skipped["extremal_index"] = "the data are sorted, so their order in time is lost"
        return None, ones

    def in_top(share: float, count: int) -> ExtremalIndex | None:
        rank = np.minimum(np.maximum(share * sample.n, count), sample.n // 2).astype(np.int64)
        level = sample.sorted().values[np.arange(len(rank)), rank].reshape(sample.shape)
        usual = {"threshold": np.maximum(fit.threshold, level), **runner.options}
        return runner.optional("extremal_index", extremal_index, wish, **usual)

    # A lower level shows clusters more surely, but a higher one shows those that matter for risk.
    if not (index := in_top(0.1, 20)):
        return None, ones
    if np.any(index.clustered) and (high := in_top(0.02, 100)):
        index = _merged(index, high, index.clustered & high.clustered & (high.k < index.k))
    return index, np.where(index.clustered, index.theta, ones)


def check_condition(runner: Runner, wish: Any, model: str, usual: dict[str, Any]) -> EVCTest | None:
    """The test that goes with the model. E, which moves with the origin, only where T declines."""
    calibration = "asymptotic" if plan(runner.options).resumes_format_1 else "auto"
    run = partial(runner.optional, "evc", evc_test, wish, calibration=calibration, **usual)
    test = run(method="T" if model == "gpd" else "PE")
    if not test or not np.any(declined := test.status == Status.USE_E):
        return test
    other = run(method="auto")
    return replace(_merged(test, other, declined), null=other.null)


def check_fit(
    runner: Runner, wish: Any, model: str, chosen: bool, usual: dict[str, Any]
) -> FitTest | None:
    """The test of fit, with a note if it is at a threshold that these data chose."""
    count = Usual(199 if runner.sample.many else 999)
    test = runner.optional("fit_test", gpd_test, wish, model=model, n_resamples=count, **usual)
    if chosen and test and np.array_equal(test.threshold, usual["threshold"], equal_nan=True):
        return replace(test, note=SAME_DATA)
    return test


def weigh_ties(fit: TailFit) -> Any:
    """What ties among the fitted values would add to a statistic of fit."""
    return fit._tails.apply(tie_load, run=plan({"progress": False}))


def other_estimators(runner: Runner, fit: TailFit, level: float) -> dict[str, Estimate]:
    """Each on the fit's own exceedances, with the interval that takes the threshold as given."""
    found, many, failed = {}, runner.sample.many, np.isnan(fit.xi)
    for function, share, least in ((hill, 1, 1), (moment, 1, 2), (pickands, 4, 1)):
        name, k = function.__name__, np.maximum(np.minimum(fit.k, fit.n - 1) // share, least)
        usual = {"k": k[:, None] if many else k, "dtype": runner.options.get("dtype")}
        if index := runner.optional(name, function, True, **usual):
            quick = function is moment and not many and k >= _LARGE_K
            ends = index.confidence_interval(level, calibration="asymptotic" if quick else "auto")
            value, low, high = np.where(
                failed, np.nan, np.reshape([index.xi, *ends], (3, *k.shape))
            )
            status = np.where(failed, fit.status, np.reshape(ends.status, k.shape))
            found[name] = Estimate(value, low, high, status)
    return found


def _estimate(value: Any, interval: Interval, sign: int = 1) -> Estimate:
    low, high = interval if sign > 0 else (-interval.high, -interval.low)
    return Estimate(sign * value, low, high, interval.status)


def estimate_risks(
    runner: Runner, choice: ThresholdChoice | None, fit: TailFit, theta: np.ndarray, level: float,
    p: np.ndarray, periods: dict[str, Any],
) -> dict[str, Estimate]:  # fmt: skip
    """The index and the risk measures, with intervals that allow for any choice and clusters."""
    source, sign, options = choice or fit, runner.sign, runner.options
    interval = partial(
        source.confidence_interval, confidence_level=level, extremal_index=theta, **options
    )
    found = {"xi": _estimate(fit.xi, interval("xi"))}
    for name in ("value_at_risk", "expected_shortfall"):
        found[name] = _estimate(getattr(fit, name)(p), interval(name, p=p), sign)
    levels = fit.return_level(**periods, extremal_index=theta)
    return found | {"return_level": _estimate(levels, interval("return_level", **periods), sign)}

"""The steps of an analysis. They hold no statistics of their own."""

import contextlib
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from jaxtail.aliases import Data, Flag, Tree, Value
from jaxtail.analysis.drift import Drift, find_drift
from jaxtail.analysis.result import Estimate, interval_source
from jaxtail.analysis.runner import Runner
from jaxtail.core import Status
from jaxtail.core.estimators import ESTIMATORS
from jaxtail.core.models import MODELS
from jaxtail.core.rules.ordered_tests import usual_count
from jaxtail.core.statistics.ties import tie_load
from jaxtail.data import arguments
from jaxtail.data.cutting import choose_tails
from jaxtail.data.inexact import is_inexact
from jaxtail.data.layout import Aligned
from jaxtail.data.rounding import checked_steps, evident_steps
from jaxtail.data.sample import Sample
from jaxtail.data.tails import Tails
from jaxtail.data.time_series import are_monotone
from jaxtail.engine.options import plan
from jaxtail.fitting import posterior_answers as answers
from jaxtail.fitting.average import average_of
from jaxtail.fitting.estimation import at_its_peak
from jaxtail.fitting.periods import checked_theta
from jaxtail.fitting.search import rule_of
from jaxtail.inference.dependence import ExtremalIndex, extremal_index
from jaxtail.inference.evc import EVCTest, evc_test
from jaxtail.inference.fit import fit_gpd, fit_tail
from jaxtail.inference.fit_result import TailFit
from jaxtail.inference.fit_test import FitTest
from jaxtail.inference.goodness_of_fit import SAME_DATA, gpd_test
from jaxtail.inference.index import tail_index
from jaxtail.inference.threshold import ThresholdChoice, select_threshold
from jaxtail.notices import held_back
from jaxtail.results.base import Result
from jaxtail.results.hypothesis import HEAVY_TIES
from jaxtail.results.interval import Interval

R = TypeVar("R", bound=Result)
_SEARCHED, _FEWEST_SEARCHED = 4, 50  # rounding is sought in the top quarter of a sample
_FEWEST_CENSORED = 25


class Fitting(NamedTuple):
    """A tail: its data, any choice of threshold, its fit, and its extremal index once known."""

    runner: Runner
    choice: ThresholdChoice | None
    fit: TailFit
    theta: Data = None


def _merged(result: R, other: R, where: Flag) -> R:
    """One result, with the entries of another for some series."""
    arrays = (
        n for n, v in result._public().items() if isinstance(v, np.ndarray | np.generic | Status)
    )
    return replace(
        result, **{n: np.where(where, getattr(other, n), getattr(result, n)) for n in arrays}
    )


def find_rounding(sample: Sample, setting: Data, k: Data, threshold: Data) -> np.ndarray:
    """The step of each series that is to be allowed for, or 0."""
    if setting is not None and not isinstance(setting, str):
        return checked_steps(sample, setting)
    if setting is not None:
        arguments.choice(setting, "resolution", ["auto"])
    if setting is None or sample.cut_at is not None:
        return np.zeros(len(sample.n))
    depth = np.maximum(sample.n // _SEARCHED, _FEWEST_SEARCHED)
    if (k is None) != (threshold is None):
        with held_back(), contextlib.suppress(ValueError):  # the fit reports on its own arguments
            depth = choose_tails(sample, k, threshold).k.reshape(depth.shape)
    return evident_steps(sample, depth, HEAVY_TIES)


def choose_and_fit(
    runner: Runner,
    *,
    k: Data,
    threshold: Data,
    select: Data,
    model: str,
    method: str,
    seed: int,
    n: np.ndarray | None = None,
) -> tuple[ThresholdChoice | None, TailFit]:
    """The choice of threshold, unless it was given, and the fit above it.

    ``n`` counts the values that a tail can be taken from, if not all of them.
    """
    fit_at = partial(
        runner.at_one_threshold, fit_tail, model=model, method=method, **runner.options
    )
    if k is not None or threshold is not None:
        if select is not None:
            raise ValueError("give just one of k, threshold and select")
        return None, fit_at(k=k, threshold=runner.level(threshold))
    if runner.sample.censored is not None:
        if select is not None:
            runner.sample.require_uncensored("a rule for the threshold")
        n = (runner.sample.n if n is None else n).reshape(runner.sample.shape)
        counts = (
            np.maximum(np.minimum(np.maximum(usual_count(n), _FEWEST_CENSORED), n // 2), 2) // 1
        )
        runner.skipped["choice"] = "no test of fit can allow for censored values"
        return None, fit_at(k=Aligned(counts, by_label=runner.sample.many))
    if not (select is None or isinstance(select, Mapping)):
        select = {"method": "auto" if select == "" else select}
        rule_of(select["method"], model, "select", "average")
    rule = {"method": "auto"} if select is None else dict(select)
    if rule.setdefault("model", model) != model:
        raise ValueError(f"give model={rule['model']!r} to analyze itself, and not in select")
    choice = runner.required(select_threshold, **{"key": seed, **runner.options, **rule})
    if method == "mle" or np.isnan(choice.threshold).all():
        return choice, choice.fit
    fit = fit_at(threshold=choice.threshold)
    return choice, TailFit._of(fit._fitted.without(choice.status != 0, choice.status))


def _lies_in_one_interval(runner: Runner, spread: TailFit) -> bool:
    """As a tail does that holds nothing but a pile of zeros. Its intervals then have no fit."""
    sample = runner.for_likelihood.sample
    return bool(Tails.above(sample, sample.series, np.asarray(spread.threshold)).constant)


def _with_the_same_exceedances(runner: Runner, spread: TailFit) -> np.ndarray:
    """A threshold that is a value drawn low in its interval would let that value itself pass."""
    sample = runner.for_likelihood.sample
    assert sample.resolution is not None
    level = np.asarray(spread.threshold)
    raised = level + sample.resolution[sample.series] / 2
    own, fewer = (sample.count_above(sample.series, np.nan_to_num(u)) for u in (level, raised))
    return np.where((own > fewer) & (fewer == spread.k), raised, level)


def fit_intervals(runner: Runner, spread: TailFit, k: Data, model: str) -> TailFit:
    """The fit to rounded values by the likelihood of their intervals, where ``spread`` was made."""
    where = {"threshold": _with_the_same_exceedances(runner, spread)} if k is None else {"k": k}
    if k is None and not runner.sample.many and _lies_in_one_interval(runner, spread):
        return spread
    with held_back():
        fit = runner.for_likelihood.required(fit_tail, model=model, **where, **runner.options)
    return TailFit._of(fit._fitted.without(spread._fitted.failed, spread.status))


def rehearse(runner: Runner, is_averaged: bool) -> None:
    """Compile the fit and its interval on a second core, while the threshold is being chosen."""
    options: Data = {**runner.options, "progress": False}
    fit = fit_gpd(np.geomspace(1, 100, 64), 32, **options)
    if is_averaged:
        run = plan(options)
        answers.median(answers.question(average_of(fit._fitted, np.ones(()), None, run), "xi"), run)
    else:
        fit.confidence_interval(calibration="asymptotic", **options)


def find_clusters(
    runner: Runner, fit: TailFit, setting: Data
) -> tuple[ExtremalIndex | None, Value]:
    """The estimate, and the extremal index to go on with: 1 unless clustering is evident."""
    sample = runner.sample
    ones = np.ones(sample.shape)
    if not isinstance(setting, bool | Mapping):
        return None, checked_theta(fit._fitted, setting)
    if setting is True and are_monotone(sample)[0].all():
        runner.skipped["extremal_index"] = "the data are sorted, so their order in time is lost"
        return None, ones

    def in_top(share: float, count: int) -> ExtremalIndex | None:
        rank = np.minimum(np.maximum(share * sample.n, count), sample.n // 2).astype(np.int64)
        level = sample.at(np.arange(len(rank)), rank).reshape(sample.shape)
        usual = {"threshold": np.maximum(fit.threshold, level), **runner.options}
        return runner.optional("extremal_index", extremal_index, setting, **usual)

    # A lower level shows clusters more surely, but a higher one shows those that matter for risk.
    if not (index := in_top(0.1, 20)):
        return None, ones
    if np.any(index.clustered) and (high := in_top(0.02, 100)):
        index = _merged(index, high, index.clustered & high.clustered & (high.k < index.k))
    return index, np.where(index.clustered, index.theta, ones)


def check_condition(
    runner: Runner, setting: Data, model: str, usual: dict[str, Data]
) -> EVCTest | None:
    """The test that goes with the model. E, which moves with the origin, only where T declines."""
    run = partial(runner.optional, "evc", evc_test, setting, **usual)
    test = run(method="PE" if MODELS[model].tuned.logarithmic else "T")
    if not test or not np.any(declined := test.status == Status.USE_E):
        return test
    other = run(method="auto")
    return replace(_merged(test, other, declined), null=other.null)


def check_fit(
    runner: Runner, setting: Data, model: str, chosen: bool, usual: dict[str, Data]
) -> FitTest | None:
    """The test of fit, with a note if it is at a threshold that these data chose."""
    count = arguments.IfNeeded(199 if runner.sample.many else 999)
    usual = usual | {"model": model, "n_resamples": count}
    if runner.rounded is not None:
        steps = np.asarray(runner.rounded.resolution).reshape(runner.sample.shape)
        usual["resolution"] = Aligned(steps, by_label=runner.sample.many)
    test = runner.for_likelihood.optional("fit_test", gpd_test, setting, **usual)
    if chosen and test and np.array_equal(test.threshold, usual["threshold"], equal_nan=True):
        return replace(test, note=SAME_DATA)
    return test


def check_drift(
    runner: Runner, choice: ThresholdChoice | None, fit: TailFit, n_peaks: np.ndarray
) -> Drift:
    """A threshold that was given, or that a rule held back, may mark a sharp start of the tail."""
    is_sharp = True if choice is None else choice._was_held_back
    return find_drift(runner, fit._fitted, is_sharp, n_peaks)


def weigh_ties(fit: TailFit) -> Value:
    """What ties among the fitted values would add to a statistic of fit."""
    tails = fit._fitted.tails
    if is_inexact(tails.sample):  # the likelihood expects these ties
        return np.zeros(tails.k.shape)
    return np.asarray(tails.apply(tie_load, run=plan({"progress": False})))


def other_estimators(runner: Runner, fit: TailFit, level: float) -> dict[str, Estimate]:
    """Each on the fit's own exceedances, with the interval that takes the threshold as given."""
    found = {}
    failed = np.isnan(fit.xi)
    for name, estimator in ESTIMATORS.items():
        if not estimator.tuned.in_analysis:
            continue
        k = np.maximum(np.minimum(fit.k, fit.n - 1) // estimator.tuned.span, estimator.least_k)
        own, where = runner, {"k": k[..., None] if runner.sample.many else k}
        if name == "hill" and runner.rounded is not None:  # no other has a likelihood
            own, where = runner.for_likelihood, {"threshold": fit.threshold}
        if index := own.optional(
            name, tail_index, True, method=name, dtype=runner.run.dtype, **where
        ):
            interval = index.confidence_interval(level)
            numbers = np.reshape([index.xi, *interval], (3, *k.shape))
            status = np.where(failed, fit.status, np.reshape(interval.status, k.shape))
            value, low, high = np.where(failed, np.nan, numbers)
            found[name] = Estimate(value, low, high, status)
    return found


def as_estimate(interval: Interval, sign: int = 1) -> Estimate:
    interval = interval._times(sign)
    return Estimate(interval.estimate, interval.low, interval.high, interval.status)


def estimate_risks(
    peaks: Fitting, readings: Fitting, *, level: float, p: np.ndarray, periods: dict[str, Tree]
) -> dict[str, Estimate]:
    """The index and the risk measures, with intervals that allow for any choice and clusters."""

    def estimate(tail: Fitting, name: str, **at: Data) -> Estimate:
        runner, choice, fit, theta = tail
        interval = interval_source(choice, fit).confidence_interval(
            name, confidence_level=level, extremal_index=theta, **at, **runner.options
        )
        return as_estimate(interval, 1 if name == "xi" else runner.sign)

    return {
        "xi": estimate(peaks, "xi"),
        "value_at_risk": estimate(readings, "value_at_risk", p=p),
        "expected_shortfall": estimate(readings, "expected_shortfall", p=p),
        "return_level": estimate(peaks, "return_level", **periods),
    }


def off_the_likelihood(
    peaks: Fitting, readings: Fitting, own: dict[str, Estimate], **asked: Data
) -> Value:
    """Where some of an estimator's ``own`` answers lie outside the likelihood's intervals.

    ``asked`` has the arguments of `estimate_risks`.
    """

    def by_likelihood(tail: Fitting) -> TailFit:
        fitted = tail.fit._fitted
        peak = at_its_peak(fitted, tail.runner.run).without(fitted.failed, tail.fit.status)
        return TailFit._of(replace(peak, storms=fitted.storms))

    outside = np.zeros(peaks.runner.sample.shape, bool)
    if not peaks.fit._fitted.method.by_likelihood:
        first = by_likelihood(peaks)
        second = first if readings.runner is peaks.runner else by_likelihood(readings)
        found = estimate_risks(peaks._replace(fit=first), readings._replace(fit=second), **asked)
        for name, (_, low, high, _) in found.items():
            is_out = (own[name].value < low) | (own[name].value > high)
            outside |= np.reshape(is_out, (*outside.shape, -1)).any(axis=-1)
    return outside[()]

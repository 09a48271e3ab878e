"""`analyze`, which only composes the public functions."""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Unpack

import jax
import numpy as np

from jaxtail.core import Status
from jaxtail.engine.options import RunOptions, seed_of
from jaxtail.inference.analysis.cautions import cautions
from jaxtail.inference.analysis.result import Analysis, Estimate
from jaxtail.inference.common import arguments
from jaxtail.inference.common.calls import with_run_options
from jaxtail.inference.common.data import Sample, read
from jaxtail.inference.common.hypothesis import caller_reports_ties
from jaxtail.inference.common.models import GPD_METHODS, MODEL_METHODS
from jaxtail.inference.common.results import Interval
from jaxtail.inference.dependence import ExtremalIndex, extremal_index
from jaxtail.inference.evc import EVCTest, evc_test
from jaxtail.inference.fit import TailFit, fit_gpd, fit_pareto, resolve_parameter
from jaxtail.inference.goodness_of_fit import SAME_DATA, gpd_test
from jaxtail.inference.index import hill, moment, pickands
from jaxtail.inference.threshold import ThresholdChoice, select_threshold

_CLUSTER_SHARE = 0.1  # clusters are sought in at most this top share, where they are distinct
_LEAST_FOR_CLUSTERS = 20
_LARGE_K = 200
_SHORT = 10**5  # longer work stays in the caller's thread, where an interrupt stops it


@dataclass
class _Steps:
    """The data and options that the steps share, and why any step was left out."""

    sample: Sample
    options: Any
    skipped: dict[str, str] = field(default_factory=dict)

    def optional(self, name: str, function: Callable[..., Any], wish: Any, **usual: Any) -> Any:
        """Run a step that the data may rule out. With the user's own arguments it must succeed."""
        if wish is False:
            return None
        if isinstance(wish, Mapping):
            if "k" in wish or "select" in wish:
                usual.pop("threshold")
            return function(self.sample, **(usual | dict(wish)))
        try:
            return function(self.sample, **usual)
        except ValueError as error:
            self.skipped[name] = str(error)
            return None

    @property
    def overlap(self) -> bool:
        """A first call mostly compiles, and that can overlap. Checkpoints and hosts need order."""
        in_order = self.options.get("checkpoint") is not None or jax.process_count() > 1
        return not (in_order or self.sample.many or self.sample.longest > _SHORT)

    def side_by_side(self, tasks: Mapping[str, Callable[[], Any]]) -> dict[str, Any]:
        """Run the tasks, in threads if they may `overlap`, with no Python warning of ties."""

        def quietly(task: Callable[[], Any]) -> Any:
            before = caller_reports_ties.set(True)
            try:
                return task()
            finally:
                caller_reports_ties.reset(before)

        if not self.overlap:
            return {name: quietly(task) for name, task in tasks.items()}
        with ThreadPoolExecutor(3) as pool:
            return dict(zip(tasks, pool.map(quietly, tasks.values()), strict=True))


def _fit(
    steps: _Steps, k: Any, threshold: Any, select: Any, model: str, method: str, seed: int
) -> tuple[ThresholdChoice | None, TailFit]:
    choice = None
    if k is None and threshold is None:
        rule: Any = dict(select) if isinstance(select, Mapping) else {"method": select or "auto"}
        choice = select_threshold(steps.sample, model=model, key=seed, **rule, **steps.options)
        if method == "mle" or np.isnan(choice.threshold).all():
            return choice, choice.fit
        threshold = choice.threshold
    elif select is not None:
        raise ValueError("give just one of k, threshold and select")
    function: Any = fit_pareto if model == "pareto" else partial(fit_gpd, method=method)
    fit = function(steps.sample, k, threshold=threshold, **steps.options)
    if np.shape(fit.k) != steps.sample.shape:
        raise ValueError("k or threshold must be a single value for each series")
    return choice, fit


def _rehearse(steps: _Steps) -> None:
    """Compile the fit and its interval on a second core, while the threshold is being chosen."""
    options = steps.options | {"progress": False}
    fit = fit_gpd(np.geomspace(1, 100, 64), 32, **options)
    fit.confidence_interval(calibration="asymptotic", **options)


def _clusters(steps: _Steps, fit: TailFit, wish: Any) -> tuple[ExtremalIndex | None, np.ndarray]:
    """The estimate, and the extremal index to go on with: 1 unless clustering is evident."""
    sample, ones = steps.sample, np.ones(steps.sample.shape)
    if not isinstance(wish, bool | Mapping):
        return None, fit._theta(wish)
    ordered = sample.is_monotone()
    if wish is True and ordered.all():
        steps.skipped["extremal_index"] = "the data are sorted, so their order in time is lost"
        return None, ones
    share = min(max(_CLUSTER_SHARE, _LEAST_FOR_CLUSTERS / sample.longest), 0.5)
    level = np.maximum(fit.threshold, fit.value_at_risk(share))
    index = steps.optional("extremal_index", extremal_index, wish, threshold=level, **steps.options)
    if index is None:
        return None, ones
    return index, np.where((index.confidence_interval().high < 1) & ~ordered, index.theta, ones)


def _condition(steps: _Steps, wish: Any, model: str, tested: dict[str, Any]) -> EVCTest | None:
    """The test that goes with the model. E, which moves with the origin, only where T declines."""
    run = partial(steps.optional, "evc", evc_test, wish, calibration="asymptotic", **tested)
    test = run(method="T" if model == "gpd" else "PE")
    if not test or not np.any(declined := test.status == Status.USE_E):
        return test
    other = run(method="auto")
    differing = ("statistic", "pvalue", "status", "method", "eta", "xi", "k", "ties")
    merged = {n: np.where(declined, getattr(other, n), getattr(test, n)) for n in differing}
    return replace(test, null=other.null, **merged)


def _other_estimators(steps: _Steps, fit: TailFit, level: float) -> dict[str, Estimate]:
    """Each on the fit's own exceedances, with the interval that takes the threshold as given."""
    found, dtype = {}, steps.options.get("dtype")
    for function, share in ((hill, 1), (moment, 1), (pickands, 4)):
        k = np.clip(np.minimum(fit.k, fit.n - 1) // share, 2 if share == 1 else 1, None)
        k = k[:, None] if steps.sample.many else k
        if index := steps.optional(function.__name__, function, True, k=k, dtype=dtype):
            quick = (
                function is moment and not steps.sample.many and k >= _LARGE_K
            )  # spares a simulation
            interval = index.confidence_interval(
                level, calibration="asymptotic" if quick else "auto"
            )
            failed = np.isnan(fit.xi)
            value, low, high, status = (
                np.reshape(a, np.shape(fit.k)) for a in (index.xi, *interval, interval.status)
            )
            value, low, high = np.where(failed, np.nan, [value, low, high])
            found[function.__name__] = Estimate(
                value, low, high, np.where(failed, fit.status, status)
            )
    return found


def _estimate(value: Any, interval: Interval, sign: int = 1) -> Estimate:
    low, high = interval if sign > 0 else (-interval.high, -interval.low)
    return Estimate(sign * value, low, high, interval.status)


def _risks(
    source: ThresholdChoice | TailFit, fit: TailFit, theta: np.ndarray, level: float, sign: int,
    p: np.ndarray, periods: dict[str, Any], options: Any,
) -> dict[str, Estimate]:  # fmt: skip
    interval = partial(
        source.confidence_interval, confidence_level=level, extremal_index=theta, **options
    )
    found = {"xi": _estimate(fit.xi, interval("xi"))}
    for name in ("value_at_risk", "expected_shortfall"):
        found[name] = _estimate(getattr(fit, name)(p), interval(name, p=p), sign)
    levels = fit.return_level(**periods, extremal_index=theta)
    return found | {"return_level": _estimate(levels, interval("return_level", **periods), sign)}


def _row(values: np.ndarray, name: str) -> np.ndarray:
    if values.ndim > 1 or not values.size:
        raise ValueError(f"{name} must be one value or a list of them; got shape {values.shape}")
    return np.array(values, ndmin=1)


def _periods(period: Any, per_period: Any, longest: int) -> dict[str, Any]:
    if period is None:
        period = longest if per_period is None else (10, 100)
    each = arguments.positive(1 if per_period is None else per_period, "per_period")
    periods = _row(arguments.positive(period, "period"), "period")
    resolve_parameter("return_level", None, periods, each)
    return {"period": periods, "per_period": arguments.single(each, "per_period")}


@with_run_options
def analyze(
    x: Any,
    *,
    tail: str = "upper",
    p: Any = (0.01, 0.001),
    period: Any = None,
    per_period: float | None = None,
    confidence_level: float = 0.95,
    k: int | None = None,
    threshold: Any = None,
    select: str | Mapping[str, Any] | None = None,
    model: str = "gpd",
    method: str = "mle",
    evc: bool | Mapping[str, Any] = True,
    fit_test: bool | Mapping[str, Any] = True,
    clustering: Any = True,
    key: Any = None,
    axis: int | None = None,
    nan_policy: str = "raise",
    **options: Unpack[RunOptions],
) -> Analysis:
    """Choose a threshold, fit and test the tail, and estimate risk, with warnings in plain words.

    Parameters
    ----------
    x, axis, nan_policy
        As for `fit_gpd`, in time order if there is one.
    tail : {"upper", "lower"}
        For the lower tail, ``p`` is the probability of falling below a level.
    p : float or sequence of float
        For value at risk and expected shortfall.
    period, per_period
        For return levels. The default is the length of the record; or, given ``per_period``,
        10 and 100 periods.
    confidence_level : float
    k, threshold : optional
        Fix the threshold. The intervals then take it as given.
    select : str or dict, optional
        Otherwise, the method of `select_threshold`, or a dict of its arguments.
    model : {"gpd", "pareto"}
    method : str
        That of `fit_gpd`.
    evc, fit_test : bool or dict
        False leaves out `evc_test` or `gpd_test`; a dict holds arguments for it.
    clustering : bool, dict or float
        Likewise for `extremal_index`, whose estimate is used if its 95% interval is below 1. A
        number is the index to use.
    key : int or JAX key, optional
    **options
        See `RunOptions`.

    Returns
    -------
    Analysis
        It prints as a report. A series that cannot be fitted has a status and a warning.

    Examples
    --------
    >>> from jaxtail import datasets
    >>> analysis = analyze(datasets.danish_fire(), p=0.001, key=0)
    >>> print(f"{analysis.xi.value:.2f} {analysis.value_at_risk.value[0]:.0f} {analysis.warnings}")
    0.65 122 ()
    """
    sign = 1 if arguments.choice(tail, "tail", ("upper", "lower")) == "upper" else -1
    arguments.choice(method, "method", GPD_METHODS)
    if arguments.choice(model, "model", MODEL_METHODS) == "pareto" and method != "mle":
        raise ValueError(f"method applies to model='gpd' only; got method={method!r}")
    for name, wish in (("evc", evc), ("fit_test", fit_test)):
        if not isinstance(wish, bool | Mapping):
            raise ValueError(f"{name} must be True, False or a dict of arguments; got {wish!r}")
    sample, seed = read(x, axis, nan_policy), seed_of(key)
    level, p = arguments.confidence(confidence_level), _row(arguments.probabilities(p, "p"), "p")
    periods = _periods(period, per_period, max(int(sample.n.max()), 2))
    if sign < 0:
        sample.require_variation()
        sample = replace(sample, values=-sample.values)
        threshold = None if threshold is None else -arguments.as_float_array(threshold, "threshold")
    steps = _Steps(sample, options)
    first: dict[str, Any] = {"fit": partial(_fit, steps, k, threshold, select, model, method, seed)}
    if steps.overlap and model == "gpd":
        first["rehearsal"] = partial(_rehearse, steps)
    choice, fit = steps.side_by_side(first)["fit"]

    def risks() -> dict[str, Any]:
        index, theta = _clusters(steps, fit, clustering)
        found = _risks(choice or fit, fit, theta, level, sign, p, periods, options)
        return found | {"extremal_index": index, "theta": theta}

    tested = {"threshold": fit.threshold, "key": seed ^ 1, **options}
    resampled = {"model": model, "n_resamples": 199 if sample.many else 999}
    found = steps.side_by_side({
        "risks": risks,
        "fit_test": partial(steps.optional, "fit_test", gpd_test, fit_test, **tested, **resampled),
        "evc": partial(_condition, steps, evc, model, tested),
        "estimators": partial(_other_estimators, steps, fit, level),
    })  # fmt: skip
    test = found["fit_test"]
    if choice and test and np.array_equal(test.threshold, fit.threshold, equal_nan=True):
        found["fit_test"] = replace(test, note=SAME_DATA)
    analysis = Analysis(
        tail=tail, threshold=sign * fit.threshold, p=p, confidence_level=level, choice=choice,
        fit=fit, status=fit.status, skipped=dict(sorted(steps.skipped.items())), key=seed,
        labels=sample.labels, flags={}, warnings=(), **periods, **found.pop("risks"), **found,
    )  # fmt: skip
    flags, warnings = cautions(analysis)
    return replace(analysis, flags=flags, warnings=warnings)

"""The whole analysis in one call."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np

from jaxtail.engine.options import RunOptions, seed_of
from jaxtail.inference.analysis import steps
from jaxtail.inference.analysis.cautions import cautions
from jaxtail.inference.analysis.result import Analysis
from jaxtail.inference.analysis.runner import Runner
from jaxtail.inference.common import arguments
from jaxtail.inference.common.calls import with_run_options
from jaxtail.inference.common.data import read
from jaxtail.inference.common.models import GPD_METHODS, MODEL_METHODS
from jaxtail.inference.fit import resolve_parameter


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


def _wish(value: Any, name: str) -> bool | Mapping[str, Any]:
    if not isinstance(value, bool | np.bool_ | Mapping):
        raise ValueError(f"{name} must be True, False or a dict of arguments; got {value!r}")
    return value if isinstance(value, Mapping) else bool(value)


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
        That of `fit_gpd`. Intervals and tests rest on the likelihood, whichever it is.
    evc, fit_test : bool or dict
        False leaves out `evc_test` or `gpd_test`; a dict holds arguments for it.
    clustering : bool, dict or float
        Likewise for `extremal_index`, whose estimate is used if clustering is evident. A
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
    evc, fit_test = _wish(evc, "evc"), _wish(fit_test, "fit_test")
    if clustering is None or isinstance(clustering, np.bool_ | str):
        clustering = _wish(clustering, "clustering")
    sample, seed = read(x, axis, nan_policy), seed_of(key)
    level, p = arguments.confidence(confidence_level), _row(arguments.probabilities(p, "p"), "p")
    periods = _periods(period, per_period, max(int(sample.n.max()), 2))
    sample.require_variation()
    runner = Runner(sample if sign > 0 else replace(sample, values=-sample.values), sign, options)
    first: dict[str, Any] = {
        "fit": partial(steps.choose_and_fit, runner, k, threshold, select, model, method, seed)
    }
    if runner.overlap and model == "gpd":
        first["rehearsal"] = partial(steps.rehearse, runner)
    choice, fit = runner.side_by_side(first)["fit"]

    def risks() -> dict[str, Any]:
        index, theta = steps.find_clusters(runner, fit, clustering)
        found = steps.estimate_risks(runner, choice, fit, theta, level, p, periods)
        return found | {"extremal_index": index, "theta": theta}

    tested = {"threshold": fit.threshold, "key": seed ^ 1, **options}
    found = runner.side_by_side({
        "fit_test": partial(steps.check_fit, runner, fit_test, model, choice is not None, tested),
        "risks": risks,
        "evc": partial(steps.check_condition, runner, evc, model, tested),
        "estimators": partial(steps.other_estimators, runner, fit, level),
        "ties": partial(steps.weigh_ties, fit),
    })  # fmt: skip
    analysis = Analysis(
        tail=tail, threshold=sign * fit.threshold, p=p, confidence_level=level, choice=choice,
        fit=fit, status=fit.status, skipped=dict(sorted(runner.skipped.items())), key=seed,
        labels=sample.labels, flags={}, warnings=(), **periods, **found.pop("risks"), **found,
    )  # fmt: skip
    flags, warnings = cautions(analysis)
    return replace(analysis, flags=flags, warnings=warnings)

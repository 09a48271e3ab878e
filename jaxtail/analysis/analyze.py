"""The whole analysis in one call."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np

from jaxtail.aliases import Data, Key, Tree
from jaxtail.analysis import steps
from jaxtail.analysis.causes import find_causes
from jaxtail.analysis.cautions import cautions, is_too_coarse
from jaxtail.analysis.maxima import analyze_maxima, maxima_in
from jaxtail.analysis.maxima_result import MaximaAnalysis
from jaxtail.analysis.result import Analysis
from jaxtail.analysis.runner import Runner
from jaxtail.core import Model, Rule
from jaxtail.core.models import MODELS, gpd_family
from jaxtail.data import arguments, reading
from jaxtail.data.inexact import with_censoring
from jaxtail.data.maxima import Maxima
from jaxtail.data.reading import Where
from jaxtail.data.rounding import rounded_to, unrounded_at
from jaxtail.data.sample import Sample, read
from jaxtail.data.time_series import require_years, values_per_year
from jaxtail.docstrings import documented
from jaxtail.engine.options import RunOptions, seed_of
from jaxtail.fitting.estimation import checked_method
from jaxtail.fitting.periods import observations_in, require_one_kind, warn_of_bare_period
from jaxtail.inference.maxima import BlockMaxima
from jaxtail.notices import held_back
from jaxtail.results.calls import takes_data_whole, with_run_options

_USUAL_P = (0.01, 0.001)


def _row(values: np.ndarray, name: str) -> np.ndarray:
    if values.ndim > 1 or not values.size:
        raise ValueError(f"{name} must be one value or a list of them; got shape {values.shape}")
    arguments.require_few(values.size, f"values of {name}")
    return np.array(values, ndmin=1)


def _periods(sample: Sample, period: Data, years: Data, per_period: Data) -> dict[str, Tree]:
    """The arguments of the return levels, with their defaults."""
    if years is not None:
        require_one_kind(period, years)
        if per_period is None:
            require_years(sample)
        return {
            "years": _row(arguments.positive(years, "years"), "years"),
            "per_period": per_period,
        }
    if period is None:
        period = max(int(sample.n.max()), 2) if per_period is None else (10, 100)
    elif per_period is None:
        warn_of_bare_period(sample)
    periods = _row(arguments.positive(period, "period"), "period")
    observations_in(periods, per_period)
    return {"period": periods, "per_period": per_period or 1.0}


def _step_setting(value: Data, name: str) -> bool | Mapping[str, Data]:
    if not isinstance(value, bool | np.bool_ | Mapping):
        raise ValueError(f"{name} must be True, False or a dict of arguments; got {value!r}")
    return value if isinstance(value, Mapping) else bool(value)


def _check_steps(sample: Sample, *settings: Data) -> None:
    """Of the steps' own arguments, those that the steps would ignore, or refuse too late."""
    for setting in settings:
        if isinstance(setting, Mapping):
            given = {name: setting[name] for name in reading.NAMES if name in setting}
            reading.check_against(sample.sign, "the steps of the analysis", **given)
            for count in (setting.get("n_resamples"), setting.get("n_draws")):
                if count is not None:
                    arguments.resamples(count)


def _periods_of_maxima(
    sample: Maxima, period: Data, years: Data, per_period: Data
) -> dict[str, Tree]:
    require_one_kind(period, years)
    by_default = period is None and per_period is None and sample.per_year is not None
    in_years = years is not None or by_default
    name = "years" if in_years else "period"
    given = period if years is None else years
    periods = arguments.positive((10, 100) if given is None else given, name)
    return {name: _row(periods, name), "per_period": per_period}


def _is_of_maxima(given: Mapping[str, Data]) -> bool:
    return isinstance(given.get("model"), str) and given["model"] == "gev"


@takes_data_whole(_is_of_maxima)
@with_run_options
@documented
def analyze(
    x: Data,
    *,
    tail: str | None = None,
    p: Data = _USUAL_P,
    period: Data = None,
    years: Data = None,
    per_period: float | None = None,
    confidence_level: float = 0.95,
    k: int | None = None,
    threshold: Data = None,
    select: str | Rule | Mapping[str, Data] | None = None,
    model: str = "gpd",
    method: str = "mle",
    evc: bool | Mapping[str, Data] = True,
    fit_test: bool | Mapping[str, Data] = True,
    clustering: Data = True,
    censored: Data = None,
    resolution: Data = "auto",
    key: Key = None,
    axis: int | None = None,
    dim: Hashable = None,
    times: Data = None,
    nan_policy: str = "raise",
    **options: Unpack[RunOptions],
) -> Analysis | MaximaAnalysis:
    """Choose a threshold, fit and test the tail, and estimate risk, with warnings in plain words.

    Parameters
    ----------
    period : float or sequence of float, optional
        The return periods. The default is the length of the record; or, given ``per_period``,
        10 and 100 periods.
    k, threshold : optional
        Fix the threshold. The intervals then take it as given.
    select : str, core.Rule or dict, optional
        Otherwise, the method of `select_threshold`, or a dict of its arguments.
    model : {"gpd", "pareto", "gev"}
        What is fitted. For ``"gev"``, ``x`` holds block maxima, or dated readings whose annual
        maxima are taken; the levels are by default those of 10 and 100 years, and the arguments
        about a threshold, ``p``, ``evc`` and ``clustering`` do not apply.
    method : str
        That of `fit_gpd` or `fit_gev`. The intervals are that estimator's own. The choice of
        threshold and the tests of a tail rest on the likelihood, whichever it is.
    evc, fit_test : bool or dict
        False leaves out `evc_test` or `gpd_test`; a dict holds arguments for it.
    clustering : bool, dict or float
        Likewise for `extremal_index`, whose estimate is used if clustering is evident. A
        number is the index to use.
    censored : array_like of bool, optional
        As for `fit_gpd`. Tests and rules that cannot allow for capped values are then left out.
    resolution : float, "auto" or None
        The step to which the data were rounded. The fit by ``"mle"``, its intervals, its test and
        Hill's estimate then use the likelihood of the intervals, as `fit_gpd` does. For the other
        steps each value is drawn from its interval, so that they see no ties. By default a step
        is sought if the tail has many ties. Then all steps take the drawn values, which is much
        quicker, unless every series has a step and one is coarse enough to bias its fit. Dask's
        chunks always take them. A warning names any such bias. Among maxima no step is sought.

    Returns
    -------
    Analysis or MaximaAnalysis
        It prints as a report. A series that cannot be fitted has a status and a warning.

    Examples
    --------
    >>> from jaxtail import datasets
    >>> analysis = analyze(datasets.danish_fire(), p=0.001, key=0)
    >>> print(f"{analysis.xi.value:.2f} {analysis.value_at_risk.value[0]:.0f} {analysis.warnings}")
    0.52 101 ()
    """
    if per_period is not None:
        per_period = arguments.single(arguments.positive(per_period, "per_period"), "per_period")
    if _is_of_maxima({"model": model}):
        are_switches = isinstance(evc, bool) and isinstance(clustering, bool)
        unusual = arguments.differs(p, _USUAL_P) or not are_switches
        if unusual or any(given is not None for given in (k, threshold, select)):
            raise ValueError(
                "k, threshold, select, p, evc and clustering do not apply to model='gev'"
            )
        blocks, maxima = maxima_in(x, tail, Where(axis, dim, times), nan_policy)
        if censored is not None and maxima is not None and not isinstance(x, BlockMaxima):
            raise ValueError("censored must flag the maxima, so take block_maxima of x first")
        blocks = with_censoring(blocks, censored, Where(axis, dim))
        blocks = rounded_to(blocks, None if isinstance(resolution, str) else resolution)
        _check_steps(blocks, fit_test)
        is_unknown = isinstance(resolution, str) and resolution != "auto"
        arguments.warn_of_unused("on model='gev'", resolution=is_unknown)
        return analyze_maxima(
            blocks,
            maxima,
            periods=_periods_of_maxima(blocks, period, years, per_period),
            method=method,
            fit_test=_step_setting(fit_test, "fit_test"),
            level=arguments.confidence(confidence_level),
            seed=seed_of(key),
            options=options,
        )
    if isinstance(model, str):
        arguments.choice(model, "model", (*MODELS, "gev"))
    elif isinstance(model, Model) and not model.is_built_in:
        raise ValueError(
            f"no threshold rule or test of the tail knows the law of {model!r}; analyse with a "
            "built-in model, and give yours to fit_tail or fit_maxima"
        )
    record = gpd_family(model)
    model = record.name
    if len(record.tuned.methods) == 1 and method != "mle":
        raise ValueError(f"method applies to model='gpd' only; got method={method!r}")
    checked_method(record, method)
    evc = _step_setting(evc, "evc")
    fit_test = _step_setting(fit_test, "fit_test")
    if clustering is None or isinstance(clustering, np.bool_ | str):
        clustering = _step_setting(clustering, "clustering")
    sample = read(x, tail=tail, axis=axis, dim=dim, times=times, nan_policy=nan_policy)
    sample = with_censoring(sample, censored, Where(axis, dim))
    _check_steps(sample, select, evc, fit_test, clustering)
    seed = seed_of(key)
    level = arguments.confidence(confidence_level)
    p = _row(arguments.exceedance_probabilities(p), "p")
    periods = _periods(sample, period, years, per_period)
    sample.require_variation()
    causes = find_causes(sample, None if per_period is None else periods["per_period"])
    rounding = steps.find_rounding(sample, resolution, k, threshold)
    as_given = sample
    sample, threshold = unrounded_at(sample, rounding, threshold)
    runner = Runner(sample.with_sign(1), sample.sign, options)
    if sample.cut_at is not None and k is None and threshold is None:
        threshold = sample.sign * sample.cut_at
    where = {"k": k, "threshold": threshold, "select": select}
    first: dict[str, Callable[[], Any]] = {
        "fit": partial(steps.choose_and_fit, runner, model=model, method=method, seed=seed, **where)
    }
    if runner.overlap and record.tuned.profile and sample.censored is None:
        first["rehearsal"] = partial(steps.rehearse, runner)
    choice, fit = runner.side_by_side(first)["fit"]
    if method == "mle" and rounding.all() and (sample.many or not fit._fitted.failed):
        # A grid's chunks must all be fitted alike, so none may decide by its own series.
        is_coarse = is_too_coarse(fit, rounding.reshape(sample.shape)).any() and sample.ids is None
        if is_coarse or not isinstance(resolution, str):
            rounded = replace(as_given, resolution=rounding, cut_at=sample.cut_at)
            runner.rounded = rounded.with_sign(1)
            fit = steps.fit_intervals(runner, fit, k, model)

    def risks() -> dict[str, Tree]:
        # A trend or a season would pass for clusters, so those are sought with both taken out.
        steadied = replace(runner, sample=causes.steadied.at_face_value().with_sign(1))
        index, theta = steps.find_clusters(steadied, fit, clustering)
        by = partial(
            steps.estimate_risks, runner, choice, theta=theta, level=level, p=p, periods=periods
        )
        found = by(fit)
        is_poor = steps.off_the_likelihood(runner, fit, found, by)
        return found | {"extremal_index": index, "theta": theta, "is_poor": is_poor}

    tested = {"threshold": fit.threshold, "key": seed ^ 1, **options}
    tasks: dict[str, Callable[[], Any]] = {
        "fit_test": partial(steps.check_fit, runner, fit_test, model, choice is not None, tested),
        "risks": risks,
        "evc": partial(steps.check_condition, runner, evc, model, tested),
        "estimators": partial(steps.other_estimators, runner, fit, level),
        "ties": partial(steps.weigh_ties, fit),
    }
    found = runner.side_by_side(tasks)
    # These fits are too quick to need a checkpoint.
    unsaved = replace(runner, options={**options, "checkpoint": None})
    drift = steps.check_drift(unsaved, choice, fit)
    if (each := periods["per_period"]) is None:
        with held_back():
            each = values_per_year(sample, sample.series, np.asarray(fit.threshold))
    is_poor = found["risks"].pop("is_poor")
    analysis = Analysis(
        tail=sample.tail,
        threshold=sample.sign * fit.threshold,
        p=p,
        confidence_level=level,
        choice=choice,
        fit=fit,
        status=fit.status,
        skipped=dict(sorted(runner.skipped.items())),
        key=seed,
        flags={},
        warnings=(),
        _layout=sample.layout,
        period=periods["period" if years is None else "years"],
        years=periods.get("years"),
        per_period=each,
        resolution=rounding.reshape(sample.shape),
        **found.pop("risks"),
        **found,
    )
    flags, warnings = cautions(analysis, causes, drift, is_poor, sample)
    return replace(analysis, flags=flags, warnings=warnings)

"""The whole analysis in one call."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np

from jaxtail.aliases import Data, Key, Tree
from jaxtail.analysis import averaging, steps, tails
from jaxtail.analysis.causes import Causes, find_causes
from jaxtail.analysis.cautions import cautions
from jaxtail.analysis.maxima import analyze_maxima, maxima_in
from jaxtail.analysis.maxima_result import MaximaAnalysis
from jaxtail.analysis.result import Analysis
from jaxtail.analysis.storms import checked_setting
from jaxtail.analysis.tails import Asked, TwoTails
from jaxtail.core import Model, Rule
from jaxtail.core.models import MODELS, gpd_family
from jaxtail.data import arguments, reading
from jaxtail.data.inexact import with_censoring
from jaxtail.data.intake import read
from jaxtail.data.maxima import Maxima
from jaxtail.data.reading import Where
from jaxtail.data.rounding import rounded_to
from jaxtail.data.sample import Sample
from jaxtail.data.time_series import RunLength, require_years, values_per_year
from jaxtail.docstrings import documented
from jaxtail.engine.options import RunOptions, seed_of
from jaxtail.fitting.estimation import checked_method
from jaxtail.fitting.periods import observations_in, require_one_kind, warn_of_bare_period
from jaxtail.inference.declustering import Clusters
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


def _checked_model(model: Data, method: str) -> Model:
    if isinstance(model, str):
        arguments.choice(model, "model", (*MODELS, "gev"))
    elif isinstance(model, Model) and not model.is_built_in:
        raise ValueError(
            f"no threshold rule or test of the tail knows the law of {model!r}; analyse with a "
            "built-in model, and give yours to fit_tail or fit_maxima"
        )
    record = gpd_family(model)
    if len(record.tuned.methods) == 1 and method != "mle":
        raise ValueError(f"method applies to model='gpd' only; got method={method!r}")
    checked_method(record, method)
    return record


def _storm_setting(sample: Sample, storms: Data, clustering: Data) -> RunLength | str | None:
    """An extremal index that the user has settled leaves no storms to be guessed."""
    setting = checked_setting(sample, storms)
    if isinstance(setting, RunLength) and sample.cut_at is not None:
        raise ValueError(
            "x holds the peaks of clusters already; leave storms out, or give the record itself"
        )
    return None if setting == "auto" and clustering is not True else setting


def _from_the_cut(sample: Sample) -> Sample:
    """Declustered series with nothing to be seen short of their threshold."""
    cut_at = np.reshape(np.asarray(sample.cut_at), (-1, 1))
    return sample.with_values(np.where(sample.values < cut_at, cut_at, sample.values))


def _examine(
    both: TwoTails, asked: Asked, causes: Causes, settings: dict[str, Data], **wanted: Data
) -> dict[str, Tree]:
    """The tests of the peaks' fit, and the risk measures that are ``wanted``."""
    runner, choice, fit, _ = both.peaks
    model = asked.model.name

    def risks() -> dict[str, Tree]:
        readings = both.readings
        # A trend or a season would pass for clusters, so those are sought with both taken out.
        steadied = readings.runner.sample if both.came_as_peaks else causes.steadied
        own = replace(readings.runner, sample=steadied.at_face_value().with_sign(1))
        index, theta = steps.find_clusters(own, readings.fit, settings["clustering"])
        known = both.with_theta(theta)
        peaks = known.for_the_user()
        if asked.is_averaged:
            found = averaging.averaged_risks(
                peaks, known.readings, asked.prior, asked.rounding, **wanted
            )
        else:
            found = steps.estimate_risks(peaks, known.readings, **wanted)
        is_poor = steps.off_the_likelihood(peaks, known.readings, found, **wanted)
        if both.came_as_peaks:  # the index is that of their record, and says nothing of them
            index = None
        of_the_fit = {"choice": peaks.choice, "fit": peaks.fit, "theta": peaks.theta}
        return found | of_the_fit | {"extremal_index": index, "is_poor": is_poor}

    tested = {"threshold": fit.threshold, "key": asked.seed ^ 1, **asked.options}
    is_chosen = choice is not None
    tasks: dict[str, Callable[[], Any]] = {
        "fit_test": partial(
            steps.check_fit, runner, settings["fit_test"], model, is_chosen, tested
        ),
        "risks": risks,
        "evc": partial(steps.check_condition, runner, settings["evc"], model, tested),
        "estimators": partial(steps.other_estimators, runner, fit, wanted["level"]),
        "ties": partial(steps.weigh_ties, fit),
    }
    found = runner.side_by_side(tasks)
    # These fits are too quick to need a checkpoint.
    unsaved = replace(runner, options={**asked.options, "checkpoint": None})
    found["drift"] = steps.check_drift(unsaved, choice, fit, both.n_peaks)
    found |= {"skipped": dict(sorted(runner.skipped.items())), "storms": both.storms}
    return found.pop("risks") | found | {"spread": runner.sample}


def _reported(
    found: dict[str, Tree],
    sample: Sample,
    asked: Asked,
    causes: Causes,
    *,
    level: float,
    p: np.ndarray,
    periods: dict[str, Tree],
) -> Analysis:
    """The result, with its warnings."""
    fit, is_poor, drift, spread = found["fit"], *map(found.pop, ("is_poor", "drift", "spread"))
    if (each := periods["per_period"]) is None:
        with held_back():
            each = values_per_year(spread, spread.series, np.asarray(fit.threshold))
    analysis = Analysis(
        tail=sample.tail,
        threshold=sample.sign * fit.threshold,
        p=p,
        confidence_level=level,
        status=fit.status,
        key=asked.seed,
        flags={},
        warnings=(),
        _layout=sample.layout,
        period=periods["years" if "years" in periods else "period"],
        years=periods.get("years"),
        per_period=each,
        resolution=asked.rounding.reshape(sample.shape),
        **found,
    )
    flags, warnings = cautions(analysis, causes, drift, is_poor, sample)
    return replace(analysis, flags=flags, warnings=warnings)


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
    prior: Data = None,
    model: str = "gpd",
    method: str = "mle",
    evc: bool | Mapping[str, Data] = True,
    fit_test: bool | Mapping[str, Data] = True,
    clustering: Data = True,
    storms: Data = "auto",
    censored: Data = None,
    resolution: Data = "auto",
    key: Key = None,
    axis: int | None = None,
    dim: Hashable = None,
    times: Data = None,
    nan_policy: str = "raise",
    **options: Unpack[RunOptions],
) -> Analysis | MaximaAnalysis:
    """Fit and test the tail, and estimate risk over several thresholds, with plain warnings.

    Parameters
    ----------
    period : float or sequence of float, optional
        The return periods. The default is the length of the record; or, given ``per_period``,
        10 and 100 periods.
    k, threshold : optional
        Fix the threshold. The intervals then take it as given.
    select : str, core.Rule or dict, optional
        Otherwise ``"average"``, the default, mixes the posteriors of five thresholds, and keeps the
        one that `select_threshold` chooses for the fit and the tests. The name of one of that
        function's methods, or a dict of its arguments, takes one threshold alone. So does the
        default for another ``model`` or ``method``, for censored values and for clusters.
    prior : str, function or SciPy law, optional
        That of ``xi`` in the average, as for `TailFit.posterior`. The default, ``"adaptive"``,
        draws a heavy estimate towards zero, unless it is evident.
    model : {"gpd", "pareto", "gev"}
        What is fitted. For ``"gev"``, ``x`` holds block maxima, or dated readings whose annual
        maxima are taken; the levels are by default those of 10 and 100 years, and the arguments
        about a threshold, ``p``, ``evc``, ``clustering`` and ``storms`` do not apply.
    method : str
        That of `fit_gpd` or `fit_gev`. The intervals are that estimator's own. The choice of
        threshold and the tests of a tail rest on the likelihood, whichever it is.
    evc, fit_test : bool or dict
        False leaves out `evc_test` or `gpd_test`; a dict holds arguments for it.
    clustering : bool, dict or float
        Likewise for `extremal_index`, whose estimate is used if clustering is evident. A
        number is the index to use.
    storms : "auto", int, str, timedelta or None
        Count the record in storms of this length, a duration such as ``"48h"`` or a number of
        steps. A storm's peak is the most extreme reading within that length on each side; or, given
        ``k`` or ``threshold``, that of a run of exceedances, as for `decluster`. The index, the
        return levels and the tests then come from the peaks, and value at risk and shortfall from
        all the readings. By default a length is found for each series that is persistent, as
        hourly waves and daily flows are, unless ``clustering`` is given. None counts no storms.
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
    >>> print(f"{analysis.xi.value:.2f} {analysis.value_at_risk.value[0]:.0f}")
    0.58 104
    """
    if per_period is not None:
        per_period = arguments.single(arguments.positive(per_period, "per_period"), "per_period")
    if _is_of_maxima({"model": model}):
        are_switches = isinstance(evc, bool) and isinstance(clustering, bool)
        unusual = arguments.differs(p, _USUAL_P) or not are_switches
        if unusual or any(given is not None for given in (k, threshold, select, prior)):
            raise ValueError(
                "k, threshold, select, prior, p, evc and clustering do not apply to model='gev'"
                + "; use analysis.fit.posterior(prior)" * (prior is not None)
            )
        if storms is not None and not (isinstance(storms, str) and storms == "auto"):
            raise ValueError("storms does not apply to model='gev', as a block has one maximum")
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
    record = _checked_model(model, method)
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
    counting = _storm_setting(sample, storms, clustering)
    is_fixed = k is not None or threshold is not None
    is_averaged = averaging.is_wanted(sample, record, method, select, is_fixed)
    checked_prior = averaging.prior_of(prior, is_averaged)
    sample.require_variation()
    are_clusters = counting is not None and isinstance(x, Clusters)
    cycle = None if per_period is None else periods["per_period"]
    causes = find_causes(_from_the_cut(sample) if are_clusters else sample, cycle)
    rounding = steps.find_rounding(sample, resolution, k, threshold)
    is_stated = not isinstance(resolution, str)
    rule = "auto" if averaging.is_named(select) else select
    asked = Asked(record, method, k, threshold, rule, rounding, is_stated, seed, options)
    asked = replace(asked, is_averaged=is_averaged, prior=checked_prior)
    if are_clusters:
        both = tails.of_clusters(sample, x._original, asked)
    else:
        both = tails.of_a_record(sample, asked, counting, causes, cycle)
    settings = {"evc": evc, "fit_test": fit_test, "clustering": clustering}
    found = _examine(both, asked, causes, settings, level=level, p=p, periods=periods)
    return _reported(found, sample, asked, causes, level=level, p=p, periods=periods)

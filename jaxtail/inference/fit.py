"""How bad can it get? Fitting a model to the excesses over a threshold."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Unpack

import numpy as np
import optax

from jaxtail.aliases import Data
from jaxtail.core.models import GPD, PARETO, Model, model_of
from jaxtail.data import reading
from jaxtail.data.claims import hides_nothing, with_truncation, with_weights
from jaxtail.data.covariates import has_dates
from jaxtail.data.cutting import choose_tails
from jaxtail.data.design import Design
from jaxtail.data.exceedances import exceedances_in, exceedances_of, varying_threshold
from jaxtail.data.inexact import with_censoring
from jaxtail.data.intake import read
from jaxtail.data.reading import Where
from jaxtail.data.rounding import rounded_to
from jaxtail.data.sample import Sample
from jaxtail.data.tails import Tails
from jaxtail.data.volumes import spans_time, volumes_of, warn_if_not_of_the_date
from jaxtail.docstrings import documented
from jaxtail.engine.options import RunOptions, plan
from jaxtail.fitting.cases import Cases
from jaxtail.fitting.estimation import checked_method, fit_cases
from jaxtail.fitting.models import held_parameters, prepared
from jaxtail.fitting.ties import warn_if_ties_bias
from jaxtail.inference.fit_result import TailFit
from jaxtail.inference.gpd_regression import GPDRegression
from jaxtail.notices import held_back, warn
from jaxtail.results.calls import takes_data_whole, with_run_options
from jaxtail.results.chunks import is_chunked

_COVARIATES = ("scale", "shape", "rate")


def tails_for(model: Model, sample: Sample, k: Data, threshold: Data, least: int = 0) -> Tails:
    """The tails at ``k`` or ``threshold``, checked against what the model needs."""
    if model.tuned.logarithmic:
        return choose_tails(sample, k, threshold, least=max(least, 1), logarithmic="The Pareto fit")
    return choose_tails(sample, k, threshold, least=max(least, len(model.parameters)))


def _varies(given: Mapping[str, Data]) -> bool:
    """Whether these arguments ask for a regression."""
    has_covariates = any(given.get(name) is not None for name in (*_COVARIATES, "exposure"))
    return has_covariates or has_dates(given.get("threshold"))


def _in_time(design: Design, sample: Sample, k: Data, threshold: Data) -> Cases:
    """The exceedances of a threshold that may vary."""
    levels = None if k is not None else varying_threshold(sample, threshold)
    if levels is None:
        tails, found = exceedances_in(tails_for(design.model, sample, k, threshold, least=3))
    else:
        tails, found = exceedances_of(sample, levels, sample.values > levels)
    is_varying = levels is not None or design.rate in design.terms
    short = sample.censored is not None and sample.censored & (sample.values <= found.threshold)
    if is_varying and (count := np.count_nonzero(short)):
        raise ValueError(
            f"{count} censored values do not pass the threshold, so a rate that varies cannot "
            "tell whether their true sizes do; lower the threshold, or leave out every value "
            "whose limit lies short of it"
        )
    return Cases(design, tails, in_time=found)


def _as_kept(given: Mapping[str, Data]) -> Sample:
    """The data, with all that the call says of how each value was recorded."""
    where = Where(given["axis"], given["dim"])
    sample = read(given["x"], **{name: given[name] for name in reading.NAMES})
    sample = with_censoring(sample, given["censored"], where)
    sample = with_weights(sample, given["weights"], given["weights_are"], where)
    sample = with_truncation(sample, given["truncation"], where)
    return rounded_to(sample, given["resolution"])


def _cases(
    model: Model, sample: Sample, covariates: Mapping[str, Data], given: Mapping[str, Data]
) -> Cases:
    k, threshold = given["k"], given["threshold"]
    # But for the GPD, a few thresholds that happen to have dates are a sweep.
    moves = has_dates(threshold) and (model is GPD or len(threshold) >= sample.length)
    if not (covariates or moves or given["exposure"] is not None):
        return Cases.of_tails(model, tails_for(model, sample, k, threshold))
    return _in_time(Design.read(model, sample, covariates), sample, k, threshold)


def _with_an_intensity(cases: Cases, exposure: Data) -> Cases:
    """A rate that varies in a list of events is that of their number in time."""
    sample, design = cases.sample, cases.design
    if exposure is not None and "exposure" in design.columns:
        raise ValueError("a covariate is called 'exposure', as exposure= is in at=; rename it")
    are_events = sample.count_is_random.any() or sample.truncation is not None
    are_events &= design.rate in design.terms
    if exposure is not None or (are_events and spans_time(sample)):
        volumes = volumes_of(sample, exposure)
        warn_if_not_of_the_date(
            sample, {n: design.columns[n] for n in design.names_of(design.rate)}
        )
        return replace(cases, volumes=volumes)
    if are_events:
        warn(
            "these values are not spread over dates, so rate= moves only the share of them that "
            "pass the threshold, and cannot see their number change; give their dates as times="
        )
    return cases


def _fit(model: Model, given: Mapping[str, Data]) -> TailFit | GPDRegression:
    """``given`` has the arguments of the call, by name."""
    x = given["x"]
    method = checked_method(model, given.get("method", "mle"), given["optimizer"])
    covariates = {name: given[name] for name in _COVARIATES if given.get(name) is not None}
    if _varies(given) and is_chunked(x):
        raise ValueError("a fit with covariates cannot go through chunks; load x first")
    sample = _as_kept(given)
    cases = _cases(model, sample, covariates, given)
    if hides_nothing(cases.tails):
        with held_back():  # all that is odd about the data has been said
            cases = _cases(model, replace(sample, truncation=None), covariates, given)
    cases = _with_an_intensity(cases, given["exposure"])
    held = held_parameters(cases.design, given.get("fixed"), given["xi"], sample.sign)
    fitted = fit_cases(
        replace(cases, held=held), plan(given["options"]), method, given["optimizer"]
    )
    if not cases.threshold_varies:
        warn_if_ties_bias(x, fitted.tails, needs_mle=not fitted.method.by_likelihood)
    return (TailFit if cases.is_plain else GPDRegression)._of(fitted)


@takes_data_whole(_varies)
@with_run_options
@documented
def fit_tail(
    x: Data,
    k: Data = None,
    *,
    threshold: Data = None,
    model: str | Model = "gpd",
    method: str = "mle",
    optimizer: optax.GradientTransformation | None = None,
    scale: Data = None,
    shape: Data = None,
    rate: Data = None,
    xi: float | None = None,
    fixed: Mapping[str, float] | None = None,
    censored: Data = None,
    truncation: Data = None,
    weights: Data = None,
    weights_are: str | None = None,
    exposure: Data = None,
    resolution: Data = None,
    tail: str | None = None,
    axis: int | None = None,
    dim: Hashable = None,
    times: Data = None,
    nan_policy: str = "raise",
    **options: Unpack[RunOptions],
) -> TailFit | GPDRegression:
    """Fit any model to the excesses over a threshold.

    Parameters
    ----------
    model : {"gpd", "pareto"} or core.Model
        The model of `fit_gpd` or of `fit_pareto`, or your own. Yours is fitted in float64.
    method : str
        ``"mle"`` is maximum likelihood. The GPD also has the methods of `fit_gpd`.

    Returns
    -------
    TailFit or GPDRegression
        As for `fit_gpd`.

    Examples
    --------
    >>> from jaxtail import datasets
    >>> print(f"{fit_tail(datasets.danish_fire(), 109, model='pareto').xi:.3f}")
    0.631
    """
    return _fit(prepared(model_of(model)), locals())


@takes_data_whole(_varies)
@with_run_options
@documented
def fit_gpd(
    x: Data,
    k: Data = None,
    *,
    threshold: Data = None,
    method: str = "mle",
    optimizer: optax.GradientTransformation | None = None,
    scale: Data = None,
    shape: Data = None,
    rate: Data = None,
    xi: float | None = None,
    fixed: Mapping[str, float] | None = None,
    censored: Data = None,
    truncation: Data = None,
    weights: Data = None,
    weights_are: str | None = None,
    exposure: Data = None,
    resolution: Data = None,
    tail: str | None = None,
    axis: int | None = None,
    dim: Hashable = None,
    times: Data = None,
    nan_policy: str = "raise",
    **options: Unpack[RunOptions],
) -> TailFit | GPDRegression:
    """Fit a generalised Pareto distribution (GPD) to the excesses over a threshold.

    Values tied with the threshold are left out, and the result's ``k`` is the count that was used.
    The threshold may lie short of all the data, as when they are excesses already.

    Parameters
    ----------
    method : {"mle", "pwm", "lmoments", "mom", "zhang_stephens"}
        ``"mle"`` is the global maximum of the likelihood over ``xi >= -1``. The others are
        probability-weighted moments, L-moments, plain moments, and Zhang and Stephens's method.
        Formulas and citations are with the ``fit_`` functions of `jaxtail.core`.

    Returns
    -------
    TailFit or GPDRegression
        The second if anything varies. A fit that fails has NaN estimates and a status. Among
        many series that includes constant and empty tails, which for one series are errors.

    Examples
    --------
    >>> from jaxtail import datasets
    >>> fit = fit_gpd(datasets.danish_fire(), threshold=10)
    >>> print(f"{fit.xi:.3f} {fit.k} {fit.value_at_risk(0.001):.1f}")
    0.497 109 94.3
    """
    return _fit(GPD, locals())


@takes_data_whole(_varies)
@with_run_options
@documented
def fit_pareto(
    x: Data,
    k: Data = None,
    *,
    threshold: Data = None,
    optimizer: optax.GradientTransformation | None = None,
    shape: Data = None,
    rate: Data = None,
    xi: float | None = None,
    censored: Data = None,
    truncation: Data = None,
    weights: Data = None,
    weights_are: str | None = None,
    exposure: Data = None,
    resolution: Data = None,
    tail: str | None = None,
    axis: int | None = None,
    dim: Hashable = None,
    times: Data = None,
    nan_policy: str = "raise",
    **options: Unpack[RunOptions],
) -> TailFit | GPDRegression:
    """Fit the Pareto tail ``(k / n) (x / threshold)**(-1 / xi)``, with Hill's estimate of ``xi``.

    Its value at risk is Weissman's (1978) estimator, and ``sigma`` is ``xi`` times the size of the
    threshold, which must lie beyond zero. A given ``k`` is kept even if some of those values tie
    with the threshold, unless they are rounded. Covariates for ``shape`` move ``ln xi``.

    Returns
    -------
    TailFit or GPDRegression

    Examples
    --------
    >>> from jaxtail import datasets
    >>> print(f"{fit_pareto(datasets.danish_fire(), k=109).value_at_risk(0.001):.1f}")
    117.2
    """
    return _fit(PARETO, locals())

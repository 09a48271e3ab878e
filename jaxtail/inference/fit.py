"""How bad can it get? Fitting a model to the excesses over a threshold."""

from collections.abc import Hashable, Mapping
from typing import Unpack

import optax

from jaxtail.aliases import Data
from jaxtail.core.models import GPD, PARETO, model_of
from jaxtail.core.models.record import Model, likelihood_name, methods_of
from jaxtail.data import arguments
from jaxtail.data.containers import Where
from jaxtail.data.covariates import has_dates
from jaxtail.data.cutting import choose_tails
from jaxtail.data.inexact import with_censoring
from jaxtail.data.rounding import rounded_to, unrounded
from jaxtail.data.sample import Sample, read
from jaxtail.data.tails import Tails
from jaxtail.docstrings import documented
from jaxtail.engine.options import RunOptions, plan
from jaxtail.engine.users_records import as_it_is_now
from jaxtail.fitting.fitted import fit_tails
from jaxtail.fitting.regression import fit_cases
from jaxtail.inference.fit_result import TailFit
from jaxtail.inference.gpd_regression import GPDRegression, read_excesses
from jaxtail.results.calls import is_chunked, takes_data, takes_data_whole, with_run_options


def tails_for(model: Model, sample: Sample, k: Data, threshold: Data, least: int = 0) -> Tails:
    """The tails at ``k`` or ``threshold``, checked against what the model needs."""
    if model.tuned.logarithmic:
        method = f"The {model.tuned.title} fit"
        return choose_tails(sample, k, threshold, least=max(least, 1), logarithmic=method)
    return choose_tails(sample, k, threshold, least=max(least, len(model.parameters)))


def checked_method(model: Model, method: str) -> str:
    """The model's own name for a way to fit it. Every model has ``"mle"``."""
    others = list(methods_of(model))[1:]
    if arguments.choice(method, "method", ("mle", *others)) == "mle":
        return likelihood_name(model)
    return method


@takes_data
@with_run_options
@documented
def fit_tail(
    x: Data,
    k: Data = None,
    *,
    threshold: Data = None,
    model: str | Model = "gpd",
    method: str = "mle",
    tail: str | None = None,
    axis: int | None = None,
    dim: Hashable = None,
    times: Data = None,
    nan_policy: str = "raise",
    **options: Unpack[RunOptions],
) -> TailFit:
    """Fit any model to the excesses over a threshold.

    Parameters
    ----------
    model : {"gpd", "pareto"} or core.Model
        The model of `fit_gpd` or of `fit_pareto`, or your own. Yours is fitted in float64, to the
        nearest maximum of its likelihood.
    method : str
        ``"mle"`` is maximum likelihood. The GPD also has the methods of `fit_gpd`.

    Returns
    -------
    TailFit

    Examples
    --------
    >>> from jaxtail import datasets
    >>> print(f"{fit_tail(datasets.danish_fire(), 109, model='pareto').xi:.3f}")
    0.631
    """
    record = as_it_is_now(model_of(model))
    name = checked_method(record, method)
    tails = tails_for(
        record,
        read(x, tail=tail, axis=axis, dim=dim, times=times, nan_policy=nan_policy),
        k,
        threshold,
    )
    return TailFit._of(fit_tails(tails, record, plan(options), method=name))


_COVARIATES = ("scale", "shape", "rate")


def _varies(given: Mapping[str, Data]) -> bool:
    """Whether these arguments of `fit_gpd` ask for a regression."""
    return any(given.get(name) is not None for name in _COVARIATES) or has_dates(
        given.get("threshold")
    )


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
    censored: Data = None,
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
    optimizer : optax.GradientTransformation, optional
        Replaces the Newton steps of ``"mle"``.
    scale, shape, rate : array_like, dict or DataFrame, optional
        Covariates on which ``ln sigma``, ``xi`` and the log-odds of passing the threshold depend
        linearly, with a row for each value of ``x`` and no intercept. With any of them, or if it
        is labelled by dates, ``threshold`` may also have a value for each time.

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
    checked_method(GPD, method)
    if optimizer is not None and not isinstance(optimizer, optax.GradientTransformation):
        raise ValueError(f"optimizer must be like optax.lbfgs(); got {optimizer!r}")
    if optimizer is not None and method != "mle":
        raise ValueError(f"optimizer applies to method='mle' only; got method={method!r}")
    covariates = {"scale": scale, "shape": shape, "rate": rate}
    is_regression = _varies(covariates | {"threshold": threshold})
    if is_regression and (method != "mle" or optimizer is not None):
        raise ValueError("covariates are fitted by method='mle', with its own optimizer")
    if is_regression and is_chunked(x):
        raise ValueError("a GPD with covariates cannot go through chunks; load x first")
    sample = read(x, tail=tail, axis=axis, dim=dim, times=times, nan_policy=nan_policy)
    sample = rounded_to(with_censoring(sample, censored, Where(axis, dim)), resolution)
    if is_regression:
        cases = read_excesses(sample, k, threshold, covariates)
        return GPDRegression._of(fit_cases(cases, "mle", plan(options)))
    tails = tails_for(GPD, sample, k, threshold)
    return TailFit._of(fit_tails(tails, GPD, plan(options), method=method, optimizer=optimizer))


@takes_data
@with_run_options
@documented
def fit_pareto(
    x: Data,
    k: Data = None,
    *,
    threshold: Data = None,
    censored: Data = None,
    resolution: Data = None,
    tail: str | None = None,
    axis: int | None = None,
    dim: Hashable = None,
    times: Data = None,
    nan_policy: str = "raise",
    **options: Unpack[RunOptions],
) -> TailFit:
    """Fit the Pareto tail ``(k / n) (x / threshold)**(-1 / xi)``, with Hill's estimate of ``xi``.

    Its value at risk is Weissman's (1978) estimator, and ``sigma`` is ``xi`` times the size of the
    threshold, which must lie beyond zero. A given ``k`` is kept even if some of those values tie
    with the threshold. Failures are as for `fit_gpd`.

    Returns
    -------
    TailFit

    Examples
    --------
    >>> from jaxtail import datasets
    >>> print(f"{fit_pareto(datasets.danish_fire(), k=109).value_at_risk(0.001):.1f}")
    117.2
    """
    sample = read(x, tail=tail, axis=axis, dim=dim, times=times, nan_policy=nan_policy)
    sample = with_censoring(sample, censored, Where(axis, dim))
    sample, threshold = unrounded(sample, resolution, threshold)
    tails = tails_for(PARETO, sample, k, threshold)
    return TailFit._of(fit_tails(tails, PARETO, plan(options)))

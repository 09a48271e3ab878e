"""The one place that chooses a solver: a model's shortcut where one applies, or else the search."""

from collections.abc import Callable
from dataclasses import replace

import jax
import numpy as np
import optax

from jaxtail.core import Model, Status, fit_mle
from jaxtail.core.models.formulas import Method
from jaxtail.core.models.gpd_mle import WithOptimizer
from jaxtail.core.models.observations import Estimates, Observations
from jaxtail.core.models.peaks import ByLikelihood, Hurried, is_small
from jaxtail.core.models.record import fields_of, likelihood_name, methods_of
from jaxtail.core.refitting import OnSortedExcesses
from jaxtail.data import arguments
from jaxtail.data.inexact import is_inexact
from jaxtail.data.tails import Tails
from jaxtail.engine.options import Run
from jaxtail.fitting.cases import Cases
from jaxtail.fitting.fitted import Fitted, from_coefficients
from jaxtail.fitting.inexact_pareto import fit_inexact_pareto
from jaxtail.fitting.intensity import yearly_rate
from jaxtail.fitting.rates import rate_in_time
from jaxtail.notices import warn
from jaxtail.results.base import first_status


def checked_method(model: Model, method: str, optimizer: object = None) -> str:
    """The model's own name for an estimator. Every model has ``"mle"``."""
    methods = methods_of(model)
    synonyms = {"penalized": "penalised"} | ({"mom": "moments"} if model.of_maxima else {})
    spelling = synonyms.get(method, method) if isinstance(method, str) else method
    name = arguments.choice(spelling, "method", ("mle", *list(methods)[1:]))
    name = likelihood_name(model) if name == "mle" else name
    if optimizer is not None and not isinstance(optimizer, optax.GradientTransformation):
        raise ValueError(f"optimizer must be like optax.lbfgs(); got {optimizer!r}")
    if optimizer is not None and not methods[name].by_likelihood:
        raise ValueError(f"optimizer applies to method='mle' only; method={name!r} takes no steps")
    return name


def _require_suited(cases: Cases, name: str, method: Method) -> None:
    if method.prior is not None and "xi" in cases.held:
        raise ValueError(f"the penalty acts on xi, which is given; leave out method={name!r}")
    is_simple = not (cases.design.terms or cases.in_time or cases.history)
    is_simple &= not is_inexact(cases.sample)
    may_hold = {cases.model._roles["shape"]} if method.of_maxima else set()
    if not (method.by_likelihood or (is_simple and cases.depth == 1 and {*cases.held} <= may_hold)):
        raise ValueError(
            f"method={name!r} is a formula for exact values of one law, so it takes neither "
            "covariates, a history, censored, rounded, truncated or weighted values, fixed "
            "parameters nor r above 1; use method='mle'"
        )


def kernel_of(cases: Cases, method: Method) -> Callable[[Observations], Estimates]:
    """What fits the observations of these cases, or a simulation of them."""
    if method.by_likelihood:
        return ByLikelihood(cases.structure._replace(prior=method.prior))
    if method.of_maxima is not None:
        return method.of_maxima
    assert method.fit is not None
    return OnSortedExcesses(method.fit)


def _by_shortcut(
    cases: Cases, method: Method, optimizer: optax.GradientTransformation | None, run: Run
) -> tuple[tuple[np.ndarray, ...], np.ndarray, np.ndarray]:
    """The parameters, the log-likelihood and the status, of exact tails."""
    model = cases.model
    tails = cases.tails.at_face_value()
    centre = not model.tuned.logarithmic
    assert method.fit is not None
    output = tails.apply(
        method.fit if optimizer is None else WithOptimizer(optimizer),
        run=run,
        centre=centre,
        memory=method.memory,
        roomy=method.roomy and optimizer is None,
        hurried=method.hurried if optimizer is None else None,
    )
    found = {name: np.asarray(values) for name, values in fields_of(output).items()}
    unit = tails.units(run.dtype, centre).unit
    units = (unit if name == "sigma" else np.ones_like(unit) for name in model.parameters)
    parameters = tuple(found[name] * own for name, own in zip(model.parameters, units, strict=True))
    return parameters, found["loglik"] - cases.count * np.log(unit), found["status"]


def _estimates(
    cases: Cases,
    kernel: Callable[[Observations], Estimates],
    optimizer: optax.GradientTransformation | None,
    run: Run,
) -> Estimates:
    """A batch is as slow as its slowest row, so the few that need a thorough search go apart."""
    tuned, count = cases.model.tuned, np.maximum(cases.count, 1)
    rows = np.arange(len(count))
    if not isinstance(kernel, ByLikelihood):
        return cases.apply(kernel, rows, run=run)
    # A model's own starts take the values as they stand, and may miss a reweighted sample's peak.
    is_thorough = tuned.starts is None or cases.sample.is_reweighted
    kernel = replace(kernel, optimizer=optimizer, thorough=is_thorough)
    is_quick = not (kernel.thorough or optimizer or is_small(cases.structure, count.mean()))
    found = cases.apply(kernel, rows, run=run, hurried=Hurried(kernel) if is_quick else None)
    if kernel.thorough or kernel.structure.prior or cases.model._roles["shape"] in cases.held:
        return found
    assert found.rest is not None
    if len(doubtful := np.flatnonzero(~found.rest.converged & (cases.problem == 0))):
        again = cases.apply(replace(kernel, thorough=True), doubtful, run=run)
        for whole, part in zip(jax.tree.leaves(found), jax.tree.leaves(again), strict=True):
            whole[doubtful] = part
    return found


def _by_search(
    cases: Cases, name: str, optimizer: optax.GradientTransformation | None, run: Run
) -> Fitted:
    """For a row of cases."""
    model, problem = cases.model, cases.problem
    if problem[0] and not (cases.sample.many or cases.is_plain):
        cases.sample.require_variation()
        raise ValueError(f"there is no fit: {Status(problem[0]).message}")
    found = _estimates(cases, kernel_of(cases, methods_of(model)[name]), optimizer, run)
    found = jax.tree.map(lambda a: a.astype(float, copy=False) if a.dtype.kind == "f" else a, found)
    rate, of_the_rate = rate_in_time(cases, run) if cases.in_time else (None, 0 * problem)
    yearly, of_the_year = yearly_rate(cases, found.coefficients, rate, run)
    of_the_rate = np.where(of_the_year != 0, of_the_year, of_the_rate)
    status = first_status(
        (problem != 0, problem),
        (of_the_rate == Status.NOT_CONVERGED, of_the_rate),
        (found.status != 0, found.status),
        (True, of_the_rate),
    )
    if (status == Status.SEPARATED).any():
        warn(Status.SEPARATED.message)
    lost = np.where((problem != 0) | (of_the_rate == Status.NOT_CONVERGED), np.nan, 0)
    factor, shift = cases.to_data_units()
    coefficients = found.coefficients * factor + shift + lost[:, None]
    parameters = from_coefficients(model, coefficients.T, cases.tails.threshold)
    return Fitted(
        cases=cases,
        method_name=name,
        parameters=tuple(  # those that were held keep their last digits
            cases.held[own] + 0 * values if own in cases.held else values
            for own, values in zip(model.parameters, parameters, strict=True)
        ),
        loglik=found.loglik * cases.weight.unit - cases.log_units + lost,
        k=cases.count,
        status=status,
        inflation=np.ones(len(status)),
        dtype=run.dtype,
        slopes=coefficients[:, len(model._predictors) :],
        rate_fit=rate,
        rest=found.rest,
        yearly=yearly,
    )


def fit_cases(
    cases: Cases,
    run: Run,
    method: str | None = None,
    optimizer: optax.GradientTransformation | None = None,
) -> Fitted:
    """By default by maximum likelihood. Trouble with a lone series in time is an error."""
    model = cases.model
    name = method or likelihood_name(model)
    estimator = methods_of(model)[name]
    _require_suited(cases, name, estimator)
    run = cases.settled(run)
    has_shortcut = cases.is_plain and not (cases.held or cases.sample.is_reweighted)
    if has_shortcut and cases.is_exact and (optimizer is None or estimator.fit is fit_mle):
        parameters, loglik, status = _by_shortcut(cases, estimator, optimizer, run)
    elif has_shortcut and model.tuned.logarithmic and optimizer is None:
        xi, loglik, _, status = fit_inexact_pareto(cases.tails)
        parameters = (xi, xi * cases.tails.threshold)
    else:
        flat = _by_search(cases.mapped(np.ravel), name, optimizer, run)
        return flat.reshaped(cases.tails.k.shape)
    k = cases.count
    return Fitted(cases, name, parameters, loglik, k, status, np.ones(k.shape), run.dtype)


def fit_tails(tails: Tails, model: Model, run: Run, *, method: str | None = None) -> Fitted:
    """`fit_cases`, for tails with no covariates."""
    return fit_cases(Cases.of_tails(model, tails), run, method)


def at_its_peak(fitted: Fitted, run: Run) -> Fitted:
    """The fit itself, if it is the peak of a likelihood in float64; else that peak of its cases."""
    by_likelihood = fitted.method.by_likelihood
    if by_likelihood and fitted.dtype == np.float64 and not fitted.is_replaced:
        return fitted
    peak = fit_cases(fitted.cases, run.in_float64(), fitted.method_name if by_likelihood else None)
    peak = replace(peak, inflation=fitted.inflation)
    return peak if fitted.cases.stands_for is None else peak.by_the_year

"""How far the order statistics of a sample stray from its own fit, if the model is right."""

import functools
from dataclasses import replace

import numpy as np
from scipy import special

from jaxtail.aliases import Key
from jaxtail.core.gev import gumbel_variate
from jaxtail.core.models.law import TailLaw
from jaxtail.core.models.record import likelihood_name, methods_of
from jaxtail.engine.options import plan, seed_of
from jaxtail.engine.rows import elementwise
from jaxtail.fitting.regression import Regression
from jaxtail.inference.fit import fit_tail
from jaxtail.inference.fit_result import TailFit

_DRAWS, _LARGEST = 999, 256
_REFITS = 399


@functools.lru_cache(maxsize=8)
def _refitted_survival(law: TailLaw, method: str, size: int, seed: int) -> np.ndarray:
    """Each simulated sample's survival probabilities under its own fit, ascending."""
    model = law.model
    uniforms = np.sort(1 - np.random.default_rng(seed).random((_DRAWS, size)))
    excesses = elementwise(model.isf, uniforms, *law.parameters)
    # Small groups go through the program that a lone fit has compiled, if that suits any length.
    groups = np.array_split(law.threshold + excesses, 16 if methods_of(model)[method].roomy else 1)
    name = "mle" if method == likelihood_name(model) else method
    refits = [
        fit_tail(group, threshold=law.threshold, model=model, method=name) for group in groups
    ]
    parameters = (
        np.concatenate([fit.parameters[each] for fit in refits]) for each in model.parameters
    )
    return np.exp(elementwise(model.logsf, excesses, *(values[:, None] for values in parameters)))


def survival_envelope(fit: TailFit, ranks: np.ndarray, level: float, key: Key) -> np.ndarray:
    """Pointwise limits of the fitted survival probability of the excess at each rank, from 1.

    With known parameters that probability has a beta law, and fitting narrows it. The narrowing
    is simulated on at most 256 values, and carried over to the same share of a longer tail.
    """
    size = min(int(fit.k), _LARGEST)
    few = np.arange(1, size + 1)
    model = fit._fitted.model
    origin = float(fit.threshold) * model.tuned.logarithmic
    law = TailLaw(model, tuple(map(float, fit.parameters.values())), origin, rate=1.0)
    survival = _refitted_survival(law, fit.method, size, seed_of(key))
    limits = np.nanquantile(survival, [(1 - level) / 2, (1 + level) / 2], axis=0)
    narrowed = special.betainc(few, size + 1 - few, limits)
    shares = [np.interp(ranks / (fit.k + 1), few / (size + 1), row) for row in narrowed]
    return special.betaincinv(ranks, fit.k + 1 - ranks, np.array(shares))


def censored_envelope(survival: np.ndarray, size: np.ndarray, level: float) -> np.ndarray:
    """`survival_envelope` for shares as precise as those of ``size`` values, with no narrowing."""
    outside = np.array([[1 - level], [1 + level]]) / 2
    return special.betaincinv(survival * (size + 1), (1 - survival) * (size + 1), outside)


def residual_survival(variates: np.ndarray, of_maxima: bool) -> np.ndarray:
    """The chance of passing a standard Gumbel or exponential value."""
    with np.errstate(over="ignore"):
        return -np.expm1(-np.exp(-variates)) if of_maxima else np.exp(-variates)


def regression_envelope(fit: Regression, ranks: np.ndarray, level: float, key: Key) -> np.ndarray:
    """`survival_envelope` for residuals. The refits go through the program of the fit itself."""
    cases = fit.cases
    cases.sample.require_uncensored("a plot of residuals")
    of_maxima = cases.family.of_maxima
    coefficients = np.asarray(fit.own if fit.rest is None else fit.rest.x)
    mu, sigma, xi = cases.parameters(coefficients)[:, :, None]
    shape = (_REFITS, *cases.values.shape[1:])
    variates = np.random.default_rng(seed_of(key)).exponential(size=shape)
    if of_maxima:
        variates = -np.log(np.cumsum(variates, axis=1))
    values = mu + sigma * variates * special.exprel(xi * variates) + 0 * cases.values
    drawn = replace(
        cases,
        standardised=values,
        places=np.repeat(cases.places, _REFITS, axis=0),
        censored=np.repeat(cases.censored, _REFITS, axis=0),
        problem=np.repeat(cases.problem, _REFITS, axis=0),
        resolution=None,
    )
    refits = drawn.apply(fit.kernel, np.arange(_REFITS), run=plan({"progress": False}), alone=True)
    mu, sigma, xi = drawn.parameters(refits.coefficients)
    residuals = elementwise(gumbel_variate, values[:, 0], xi, mu, sigma)
    survival = np.sort(residual_survival(residuals, of_maxima))[:, ranks - 1]
    return np.nanquantile(survival, [(1 - level) / 2, (1 + level) / 2], axis=0)

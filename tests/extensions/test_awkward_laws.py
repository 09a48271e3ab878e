"""Laws as users first write them: with functions that JAX half knows, open ends, and mistakes."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import gammaincc, ndtri
from jax.scipy.stats import gamma, norm
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import jaxtail
from jaxtail import Status, core
from jaxtail.core.models.differences import twice_differentiable
from jaxtail.fitting.models import prepared

pytestmark = pytest.mark.usefixtures("least_effort")


def gamma_isf(p, scale, shape):
    """Newton's steps from the approximation of Wilson and Hilferty."""

    def step(_, x):
        chance = gammaincc(shape, x)
        return x + jnp.log(chance / p) * chance / gamma.pdf(x, shape)

    first = shape * (1 - 1 / (9 * shape) - ndtri(p) / (3 * jnp.sqrt(shape))) ** 3
    return scale * jax.lax.fori_loop(0, 5, step, first)


GAMMA = core.Model(
    "gamma",
    ("scale", "shape"),
    logpdf=lambda y, scale, shape: gamma.logpdf(y, shape, scale=scale),
    logsf=lambda y, scale, shape: jnp.log(gammaincc(shape, y / scale)),
    isf=gamma_isf,
    start=lambda tail: (tail.excesses.sum() / tail.k / 2, 2.0),
    positive=("scale", "shape"),
)
LOGNORMAL = core.Model(
    "lognormal",
    ("loc", "scale", "shape"),
    logpdf=lambda z, loc, scale, s: (
        norm.logpdf(jnp.log((z - loc) / scale), 0, s) - jnp.log(z - loc)
    ),
    logsf=lambda z, loc, scale, s: norm.logsf(jnp.log((z - loc) / scale), 0, s),
    isf=lambda p, loc, scale, s: loc + scale * jnp.exp(-s * ndtri(p)),
    start=lambda tail: (tail.threshold - 1, 1 + tail.excesses.sum() / tail.k, 0.5),
    positive=("scale", "shape"),
    of_maxima=True,
    bounds={"shape": (0, 2)},
    peak="highest",
)
SHIFTED = core.Model(
    "shifted exponential",
    ("loc", "scale"),
    logpdf=lambda z, loc, scale: -(z - loc) / scale - jnp.log(scale),
    logsf=lambda z, loc, scale: -(z - loc) / scale,
    isf=lambda p, loc, scale: loc - scale * jnp.log(p),
    start=lambda tail: (tail.threshold - 1, 1.0),
    positive=("scale",),
)
NORMAL = replace(
    SHIFTED, logpdf=norm.logpdf, logsf=norm.logsf, isf=lambda p, loc, s: loc - s * ndtri(p)
)
X = np.random.default_rng(0).gamma(3, 2, 60)


@pytest.mark.usefixtures("x64")
def test_differences_give_the_curvature_that_jax_lacks():
    assert twice_differentiable(jnp.hypot, 2) is jnp.hypot
    function = twice_differentiable(gammaincc, 2)
    at, steps = np.array([2.5, 1.7]), 1e-4 * np.eye(2)
    found = jax.jit(jax.hessian(lambda x: function(*x)))(at)

    def second_difference(a, b):
        corners = at + np.array([a + b, a - b, b - a, -a - b])
        return np.dot(special.gammaincc(*corners.T), [1, -1, -1, 1]) / 4e-8

    assert_allclose(found, [[second_difference(a, b) for a in steps] for b in steps], rtol=1e-5)


@pytest.mark.thorough
def test_a_censored_gamma_law_has_scipys_fit_and_profile():
    capped = X >= 9

    def loss(scale, shape):
        law = stats.gamma(shape, scale=scale)
        return -law.logpdf(X[~capped]).sum() - capped.sum() * law.logsf(9)

    fit = jaxtail.fit_maxima(np.minimum(X, 9), model=GAMMA, censored=capped)
    best = optimize.minimize(lambda x: loss(*x), [2, 3], method="Nelder-Mead", tol=1e-10)
    assert_allclose([fit.parameters.scale, fit.parameters.shape], best.x, rtol=1e-6)
    for level in fit.confidence_interval("return_level", period=100, calibration="paper"):
        held = optimize.minimize_scalar(
            lambda shape, level=level: loss(level / stats.gamma.isf(0.01, shape), shape), (2, 3)
        )
        assert 2 * (held.fun - best.fun) == pytest.approx(stats.chi2.isf(0.05, 1), abs=1e-4)


def test_an_edge_is_no_estimate_if_the_likelihood_rises_towards_an_open_end():
    """A lognormal law is skewed to the right, so the best for these is its normal limit."""
    assert jaxtail.fit_maxima(-X, model=LOGNORMAL).status == Status.NO_PEAK
    fit = jaxtail.fit_maxima(X, model=LOGNORMAL)
    assert fit.status == Status.OK
    assert fit.loglik == pytest.approx(stats.lognorm.logpdf(X, *stats.lognorm.fit(X)).sum())


@pytest.mark.parametrize(
    ("fault", "model", "of_maxima"),
    [
        ("logsf is not 0 at an excess of 0", NORMAL, False),
        ("logpdf is finite beyond an end", SHIFTED, True),
        ("isf is not the inverse", replace(NORMAL, isf=norm.ppf), True),
        ("logpdf is not the log of the density", replace(NORMAL, logpdf=norm.pdf), True),
    ],
)
def test_formulas_that_describe_no_law_get_a_warning(fault, model, of_maxima):
    with pytest.warns(RuntimeWarning, match=fault):
        prepared(model, of_maxima)


@pytest.mark.parametrize(
    ("advice", "changes"),
    [
        ("a value for each of loc, scale", {"start": lambda tail: (1.0,)}),
        ("a value for each of loc, scale", {"start": lambda tail: {"loc": 1.0, "scale": 1.0}}),
        ("start must be a function", {"start": (1.0, 1.0)}),
        ("math.inf for an open end", {"bounds": {"scale": (1, None)}}),
    ],
)
def test_a_mistake_in_a_model_is_named(advice, changes):
    with pytest.raises(ValueError, match=advice):
        jaxtail.fit_maxima(X, model=replace(NORMAL, **changes))


def test_a_number_is_not_a_covariate():
    with pytest.raises(ValueError, match="use fixed="):
        jaxtail.fit_gev(X, scale=2.0)

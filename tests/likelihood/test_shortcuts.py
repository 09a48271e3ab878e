"""Each built-in model's shortcuts give what the general path does from its formulas alone."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import jaxtail
from jaxtail import core
from jaxtail.core.models import GEV, GPD
from jaxtail.core.models.likelihood import automatic_terms
from jaxtail.core.models.observations import Observations

THRESHOLD = 10
PLAIN = {
    "gpd": core.Model(
        "plain GPD",
        ("xi", "sigma"),
        core.gpd.logpdf,
        core.gpd.logsf,
        core.gpd.isf,
        start=lambda tail: (0.0, tail.excesses.sum() / tail.n_exceedances),
        positive=("sigma",),
        bounds={"xi": (-1, np.inf)},
        peak="highest",
    ),
    "pareto": core.Model(
        "plain Pareto",
        ("xi",),
        logpdf=lambda y, xi: -(1 + 1 / xi) * jnp.log1p(y / THRESHOLD) - jnp.log(xi * THRESHOLD),
        logsf=lambda y, xi: -jnp.log1p(y / THRESHOLD) / xi,
        isf=lambda p, xi: THRESHOLD * jnp.expm1(-xi * jnp.log(p)),
        start=lambda tail: (1.0,),
        positive=("xi",),
    ),
    "gev": core.Model(
        "plain GEV",
        ("xi", "mu", "sigma"),
        core.gev.logpdf,
        core.gev.logsf,
        core.gev.isf,
        start=lambda tail: (0.0, tail.threshold, tail.excesses.sum() / tail.k),
        positive=("sigma",),
        of_maxima=True,
        bounds={"xi": (-1, 3)},
    ),
}


@functools.cache
def both_fits(name, xi):
    """By the general path, and by the built-in model."""
    rng = np.random.default_rng(0)
    if name == "gev":
        fit = functools.partial(jaxtail.fit_maxima, stats.genextreme(-xi, 5, 2).rvs(60, rng))
    else:
        x = np.r_[stats.genpareto(xi, THRESHOLD, 4).rvs(60, rng), rng.random(140)]
        fit = functools.partial(jaxtail.fit_tail, x, threshold=THRESHOLD)
    return fit(model=PLAIN[name]), fit(model=name)


@pytest.mark.parametrize("xi", [-0.4, 0, 0.4])
@pytest.mark.parametrize("name", PLAIN)
def test_the_fits_agree(name, xi):
    general, tuned = both_fits(name, xi)
    assert general.status == tuned.status == 0
    for parameter, value in general.parameters.items():
        assert value == pytest.approx(tuned.parameters[parameter], abs=1e-6)
    assert_allclose([general.loglik, general.aic], [tuned.loglik, tuned.aic], rtol=1e-10)


@pytest.mark.thorough
@pytest.mark.parametrize("name", PLAIN)
def test_the_means_and_the_profile_limits_agree(name):
    for xi in (-0.3, 0.3):
        general, tuned = both_fits(name, xi)
        assert_allclose(*(fit.expected_shortfall(0.01) for fit in (general, tuned)), rtol=1e-6)
        assert_allclose(*(fit.layer_cost(11, 5) for fit in (general, tuned)), rtol=1e-5)
        questions = {own: {} for own in general.parameters} | {"value_at_risk": {"p": 0.002}}
        for quantity, asked in questions.items():
            found, want = (
                tuple(fit.confidence_interval(quantity, calibration="asymptotic", **asked))
                for fit in (general, tuned)
            )
            assert_allclose(found, want, 1e-5, 1e-6, equal_nan=False, err_msg=quantity)


@pytest.mark.thorough
def test_both_paths_stop_on_the_edge_of_the_gpd():
    """A density that rises to its end is best fitted by the uniform law, where ``xi`` is -1."""
    x = np.r_[THRESHOLD + np.linspace(0.01, 1, 60) ** 0.5, np.zeros(140)]
    for model in (PLAIN["gpd"], "gpd"):
        fit = jaxtail.fit_tail(x, threshold=THRESHOLD, model=model)
        assert fit.status == jaxtail.Status.BOUNDARY
        assert_allclose([fit.xi, fit.sigma, fit.loglik], [-1, 1, 0], atol=1e-4)


# On both sides of the switch to a series, and at the point where the closed forms are 0 / 0.
SHAPES = np.array([-0.6, -0.1, -1e-3, -1e-4, 0, 1e-9, 3e-4, 2e-3, 0.3, 2.5, -0.6, 0.3])


@pytest.mark.parametrize(
    ("model", "ranks", "is_censored", "step"),
    [
        pytest.param(GEV, 3, False, None, id="the largest of a block"),
        pytest.param(GPD, 1, True, None, id="censored excesses"),
        pytest.param(GPD, 1, True, 0.5, id="censored and rounded excesses"),
    ],
)
def test_derivatives_by_hand_equal_automatic_ones(model, ranks, is_censored, step, rng, x64):
    """The last case is absent. The interval of the one before it holds the end of its law."""
    count = len(SHAPES)
    values = -np.sort(-rng.uniform(0.3, 1.3, (ranks, count)), axis=0)
    values[1:, ::4] = values[2:, 1::4] = values[:, -1] = np.nan
    values[0, -2] = 1.6
    log_sigma = np.append(rng.uniform(0, 0.5, count - 2), [0, 0])
    at = [rng.uniform(0, 0.3, count) * model.of_maxima, log_sigma, SHAPES]
    censored = np.arange(count)[None] % 3 == 2 if is_censored else None
    data = Observations(values, np.zeros((0, count)), np.full(3, np.nan), censored, step)

    @functools.partial(jax.jit, compiler_options={"xla_backend_optimization_level": 0})
    def both(data, at):
        return model.tuned.terms(data, at), automatic_terms(model, data, at)

    by_hand, automatic = both(data, at)
    assert len(automatic.second) == (6 if model.of_maxima else 3)
    assert_allclose(by_hand.value, automatic.value, rtol=1e-12, equal_nan=False)
    for ours, wanted in zip(by_hand[1:], automatic[1:], strict=True):
        for place, want in wanted.items():
            assert_allclose(ours[place], want, 1e-7, 1e-9, equal_nan=False, err_msg=str(place))


EDGES = np.array([0.5, 1.5, 4.5, 12.5])
INEXACT = {
    "coarse": (1, np.inf),
    "fine": (1 / 31, np.inf),
    "censored": (None, 40),
    "coarse and censored": (1, 40),
}


def inexact_pareto(kind):
    """The values, and the options that describe them. All the `EDGES` lie between intervals."""
    step, cap = INEXACT[kind]
    x = stats.pareto.rvs(1, scale=0.5, size=600, random_state=0)
    caps = cap * (1 + np.arange(600) % 3)
    values = np.minimum(np.round(x / step) * step if step else x, caps)
    return values, {"resolution": step, "censored": x > caps if cap < np.inf else None}


def literal_loglik(xi, x, threshold, resolution, censored):
    def sf(level):
        return (level / threshold) ** (-1 / xi)

    chances = sf(x - resolution / 2) - sf(x + resolution / 2) if resolution else sf(x) / (xi * x)
    chances = chances if censored is None else np.where(censored, sf(x), chances)
    return np.log(chances[x > threshold]).sum()


@pytest.mark.parametrize("kind", INEXACT)
def test_a_sweep_of_inexact_pareto_fits_maximises_the_literal_likelihood(kind):
    x, options = inexact_pareto(kind)
    fit = jaxtail.fit_pareto(x, threshold=EDGES, **options)
    assert_array_equal(fit.k, (x > EDGES[:, None]).sum(axis=1))
    for threshold, xi, loglik in zip(EDGES, fit.xi, fit.loglik, strict=True):
        best = optimize.minimize_scalar(
            lambda own, threshold=threshold: -literal_loglik(own, x, threshold, **options),
            bounds=(0.3, 5),
            options={"xatol": 1e-9},
        )
        assert xi == pytest.approx(best.x, rel=1e-6)
        assert loglik == pytest.approx(-best.fun, rel=1e-9)
    assert_allclose(jaxtail.hill(x, threshold=EDGES, **options).xi, fit.xi)


@pytest.mark.parametrize("kind", ["censored", "coarse and censored"])
def test_the_general_search_finds_the_same_inexact_pareto_fits(kind):
    """An optimizer rules out the shortcut."""
    x, options = inexact_pareto(kind)
    shortcut = jaxtail.fit_pareto(x, threshold=EDGES, **options)
    searched = jaxtail.fit_pareto(x, threshold=EDGES, optimizer=optax.adam(0.05), **options)
    assert_allclose([searched.xi, searched.loglik], [shortcut.xi, shortcut.loglik], rtol=1e-7)

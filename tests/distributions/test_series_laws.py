"""GARCH, and laws from a user's sampler."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, stats

import jaxtail
from jaxtail import core
from jaxtail import distributions as d

STUDY = {"n": 99, "k": 9, "n_resamples": 200, "key": 0}


def kesten(alpha, beta, law, highest):
    def excess(power):
        def integrand(z):
            return np.exp(power / 2 * np.log(alpha * z**2 + beta) + law.logpdf(z))

        return integrate.quad(integrand, *law.support())[0] - 1

    return 1 / optimize.brentq(excess, 0.1, highest, xtol=1e-7)


@pytest.mark.parametrize(
    ("alpha", "beta", "ours", "theirs", "highest"),
    [
        (0.1, 0.85, d.Normal(3, 2), stats.norm(), 20),
        (0.02, 0.9, d.Normal(), stats.norm(), 80),
        (0.05, 0.8, d.StudentT(4), stats.t(4, scale=0.5**0.5), 3.95),
        (0.2, 0.7, d.from_isf(lambda p: jnp.log1p(-p)), stats.expon(-1), 10),
    ],
)
def test_the_index_solves_kestens_equation(alpha, beta, ours, theirs, highest):
    assert_allclose(d.GARCH(1, alpha, beta, ours).xi, kesten(alpha, beta, theirs, highest), 1e-4)


def test_indices_that_are_known_exactly():
    assert_allclose(d.GARCH(1, 0.1, 0.9, d.StudentT(2.1)).xi, 0.5, rtol=1e-6)  # integrated
    assert_allclose(d.GARCH(1, 3**-0.5, 0).xi, 0.25, rtol=1e-6)  # E Z**4 = 3
    assert_allclose(d.GARCH(1, 0.25, 0, d.Normal(0, 2), standardise=False).xi, 0.5, rtol=1e-6)
    assert d.GARCH(1, 0, 0.5, d.StudentT(4)).xi == 0.25
    assert d.GARCH(1, 0.1, 0.5, d.GPD(-1)).xi is None  # the variance is bounded


@pytest.mark.usefixtures("x64")
def test_garch_follows_its_recursion():
    law = d.GARCH(2e-6, 0.1, 0.85, d.StudentT(5))
    variance, series = 1.0, []
    for z in np.asarray(law.innovations.sample(7, law.burn_in + 99)) * 0.6**0.5:
        series.append(variance**0.5 * z)
        variance = 2e-6 + 0.1 * series[-1] ** 2 + 0.85 * variance
    assert_allclose(law.sample(7, 99), series[-99:], rtol=1e-6)
    draw = jax.jit(lambda law, key: law.tail(key, 99, 5, np.float32).values)
    exported = jax.export.export(draw, platforms=["cuda"])(law, jax.random.PRNGKey(0))
    assert exported.out_avals[0].dtype == np.float32


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0, 0.1, 0.8), "omega of GARCH must be positive"),
        ((1, -0.1, 0.8), "alpha of GARCH must be 0 or more"),
        ((1, 0.2, 0.9), "stationary"),
        ((1, 0, 1), "stationary"),
        ((1, 3.57, 0), "stationary"),  # the bound is 2 exp(Euler's constant), or 3.562
        ((1, 0.1, 0.8, d.StudentT(2)), "standardise=False"),
        ((1, 0.1, 0.8, "t"), "innovations must be a law"),
        ((1, 0.1, 0.8, d.Normal(), True, 1.5), "burn_in"),
    ],
)
def test_bad_garch(arguments, message):
    with pytest.raises(ValueError, match=message):
        d.GARCH(*arguments)


def test_a_sampler_is_known_by_what_it_computes(tmp_path):
    power = {"alpha": 2.0}
    law = d.from_sampler(lambda key, n: jax.random.pareto(key, power["alpha"], (n,)), xi=0.5)
    first = jaxtail.monte_carlo(law, core.hill, checkpoint=tmp_path, **STUDY)
    assert abs(first.bias().value) < 4 * first.bias().error
    assert first.distribution == "from_sampler(<lambda>, xi=0.5)"
    twin = d.from_sampler(lambda key, n: jax.random.pareto(key, 2.0, (n,)), xi=0.5)
    again = jaxtail.monte_carlo(twin, core.hill, checkpoint=tmp_path, **STUDY)
    assert_array_equal(again.replicates, first.replicates)
    power["alpha"] = 4.0
    with pytest.raises(ValueError, match="checkpoint"):
        jaxtail.monte_carlo(law, core.hill, checkpoint=tmp_path, **STUDY)
    halved = jaxtail.monte_carlo(law, core.hill, dtype="float32", **STUDY).replicates
    assert halved.dtype == np.float32
    assert_allclose(halved, first.replicates / 2, rtol=1e-4)
    assert_allclose(jaxtail.monte_carlo(law, core.hill, **STUDY).replicates, first.replicates / 2)


@pytest.mark.usefixtures("x64")
def test_a_sampler_may_take_the_precision_and_be_differentiated():
    law = d.from_sampler(lambda key, n, dtype: jax.random.normal(key, (n,), dtype))
    key = jax.random.key(0)
    assert_array_equal(law.sample(key, 5, np.float32), jax.random.normal(key, (5,), np.float32))

    def total(scale):
        return d.from_sampler(lambda key, n: scale * law.sample(key, n)).sample(key, 5).sum()

    assert_allclose(jax.grad(total)(2.0), total(1.0))
    assert repr(d.from_isf(jnp.negative)) == "from_isf(negative)"


GENERATOR = np.random.default_rng(0)


@pytest.mark.parametrize(
    ("sampler", "message"),
    [
        (lambda key, n: jax.random.normal(key, (n, 1)), r"with n=99 got shape \(99, 1\)"),
        (lambda key, n: jax.random.normal(key, (100,)), r"got shape \(100,\)"),
        (lambda key, n: (jax.random.normal(key, (n,)),), "got a tuple"),
        (lambda key, n: None, "got a NoneType"),
        (lambda key, n: jax.random.bernoulli(key, 0.5, (n,)), "real numbers; got bool"),
        (lambda key, n: jax.random.split(key, n), "real numbers; got key"),
        (lambda key, n: GENERATOR.normal(size=n), "ignores its key"),
        (jax.jit(lambda key, n: GENERATOR.normal(size=n), static_argnums=1), "ignores its key"),
        (lambda key, n: jax.random.normal(jax.random.key(0), (n,)), "ignores its key"),
        (lambda key, n: GENERATOR.normal() * jax.random.normal(key, (n,)), "outside JAX"),
        (lambda key, n: GENERATOR.normal(size=n) + jax.random.normal(key), "outside JAX"),
        (lambda key, n: np.random.default_rng(key).normal(size=n), "pure JAX function"),
        (lambda n: jnp.ones(n), "function of a key and n"),
        ("normal", "function of a key and n"),
    ],
)
def test_bad_samplers(sampler, message):
    with pytest.raises(ValueError, match=message):
        jaxtail.monte_carlo(d.from_sampler(sampler), core.hill, **STUDY)

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxtail
from jaxtail import Status, core
from tests import reference


def fit_ragged(samples):
    padded = np.full((len(samples), max(map(len, samples))), np.nan)
    for row, y in zip(padded, samples, strict=True):
        row[: len(y)] = y
    return jaxtail.fit_gpd(padded, threshold=0, nan_policy="omit")


def assert_global(samples):
    fit = fit_ragged(samples)
    shortfall = np.array([reference.mle(y)[2] for y in samples]) - fit.loglik
    print(f"largest shortfall in log-likelihood: {shortfall.max():.2g}")
    assert shortfall.max() < 1e-6
    for y, xi, sigma, loglik in list(zip(samples, fit.xi, fit.sigma, fit.loglik, strict=True))[
        :300
    ]:
        assert_allclose(stats.genpareto.logpdf(y, xi, scale=sigma).sum(), loglik, atol=1e-6)


@pytest.mark.parametrize("count", [400, pytest.param(20_000, marks=pytest.mark.slow)])
def test_never_below_a_grid_search(rng, count):
    sizes = np.exp(rng.uniform(np.log(8), np.log(1001), count)).astype(int)
    shapes = rng.uniform(-0.9, np.where(np.arange(count) % 2, 5, 0.5))
    assert_global(
        [reference.gpd_sample(rng, *setting) for setting in zip(shapes, sizes, strict=True)]
    )


@pytest.mark.parametrize("count", [300, pytest.param(10_000, marks=pytest.mark.slow)])
def test_finds_the_higher_peak_for_mixtures_of_scales(rng, count):
    def mixture(k):
        y = reference.gpd_sample(rng, rng.uniform(-1, 1), k)
        return y * np.where(rng.random(k) < rng.random(), 1, 10 ** rng.uniform(-8, 0))

    assert_global([mixture(k) for k in rng.integers(3, 200, count)])


def excess_tail(y):
    return core.Tail(jnp.sort(y, descending=True), len(y), len(y), jnp.zeros((), y.dtype))


@pytest.mark.parametrize("optimizer", [optax.lbfgs(), optax.adam(0.1)], ids=["lbfgs", "adam"])
@pytest.mark.thorough
def test_other_optimizers_reach_the_same_fit(rng, optimizer):
    x = reference.gpd_sample(rng, np.linspace(-0.95, 3, 40)[:, None], (40, 60))
    fit, default = (jaxtail.fit_gpd(x, threshold=0, optimizer=o) for o in (optimizer, None))
    assert set(default.status) == {Status.OK, Status.BOUNDARY}
    assert (fit.status == default.status).all()
    assert_allclose(fit.xi, default.xi, atol=1e-7)


def test_an_optimizer_that_stalls_gives_a_status_and_no_number(danish):
    fit = jaxtail.fit_gpd(danish, k=100, optimizer=optax.sgd(1e-9))
    assert fit.status is Status.NOT_CONVERGED
    assert np.isnan([fit.xi, fit.sigma, fit.value_at_risk(0.5), fit.sf(0.0)]).all()


@pytest.mark.usefixtures("x64")
@pytest.mark.thorough
def test_gradient_matches_differences_of_the_grid_search(rng):
    y, direction = reference.gpd_sample(rng, 0.4, 50), rng.normal(size=50)
    jacobian = jax.jit(jax.jacrev(lambda y: jnp.stack(core.fit_mle(excess_tail(y))[:3])))(y)
    up, down = (np.array(reference.mle(y * (1 + h * direction))) for h in (1e-3, -1e-3))
    assert_allclose(jacobian @ (y * direction), (up - down) / 2e-3, rtol=2e-3)


@pytest.mark.usefixtures("x64")
@pytest.mark.thorough
def test_gradient_on_the_boundary_follows_the_maximum():
    gradient = jax.grad(lambda y: core.fit_mle(excess_tail(y)).sigma)(jnp.arange(1.0, 9))
    assert_allclose(gradient, np.eye(8)[-1])


@pytest.mark.usefixtures("x64")
def test_an_estimate_of_exactly_zero():
    y = np.array([1, 1, 1, 1, 6.0])  # the second moment is twice the squared mean
    assert_allclose(core.fit_mle(excess_tail(y))[:2], [0, 2], atol=1e-9)


def test_newton_stays_inside_its_bracket():
    optimizer, x = core.newton(max_step=100.0), jnp.array(3.0)
    state = optimizer.init(x)
    for _ in range(12):  # plain Newton diverges on sqrt(1 + x**2) from here
        step, state = optimizer.update(x / jnp.hypot(1, x), state, x, hessian=jnp.hypot(1, x) ** -3)
        x += step
    assert abs(x) < 1e-6

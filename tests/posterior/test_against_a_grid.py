"""The quadrature against a plain grid over the parameters."""

import math
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxtail
from tests.laws.kinds import seeded
from tests.posterior.plain_grid import SHARES, Excesses, Maxima
from tests.posterior.samples import (
    N_MAXIMA,
    K,
    N,
    default,
    flat,
    limits,
    maxima,
    readings,
    thorough,
)

P = 1e-3
TOLERANCE = 0.02  # of an interval's width
# The lattice's error is one of weight, which the long tail that a flat prior leaves can stretch
# into several percent of the width.
OF_THE_WEIGHT = 0.01
NORMAL, TIGHT = stats.norm(0.1, 0.15), stats.norm(0.6, 0.02)
BETA = stats.beta(9, 6, -0.5)
# What the user gives, its density, and the shapes that it allows.
PRIORS = {
    "default": ("default", default, None),
    "flat": ("flat", flat, None),
    "own_default": (default, default, None),
    "own_flat": (flat, flat, None),
    "density": (lambda xi: 7 * NORMAL.pdf(xi), NORMAL.pdf, None),
    "log_density": (lambda xi: -(((xi - 0.1) / 0.15) ** 2) / 2, NORMAL.pdf, None),
    "scalars_only": (lambda xi: math.exp(-(((xi - 0.1) / 0.15) ** 2) / 2), NORMAL.pdf, None),
    "scipy": (BETA, BETA.pdf, (-0.5, 0.5)),
    "bounded": (lambda xi: (xi > 0) & (xi < 0.25), flat, (0, 0.25)),
    "tight": (TIGHT, TIGHT.pdf, (0.4, 0.8)),
}


@cache
def of_a_tail(xi, k, prior):
    given, density, shapes = PRIORS[prior]
    x = readings(xi)
    fit = jaxtail.fit_gpd(x, k)
    return fit.posterior(given), Excesses(x, fit.threshold, density, shapes or (-1, 15))


@cache
def of_maxima(xi, n, prior):
    given, density, shapes = PRIORS[prior]
    z = maxima(xi, n)
    return jaxtail.fit_gev(z).posterior(given), Maxima(z, density, shapes or (-1, 4))


def assert_agrees(posterior, grid, values, name, **asked):
    found = limits(posterior, name, **asked)
    expected = grid.quantiles(values)
    assert_array_equal(np.isinf(found), np.isinf(expected))
    is_inner = np.isfinite(expected) & (expected != 0)
    found, expected, shares = (np.array(a)[is_inner] for a in (found, expected, SHARES))
    # An interval that is endless has no width to measure by.
    if posterior.prior == "flat" or not is_inner.all():
        assert_allclose(grid.shares_below(values, found), shares, rtol=0, atol=OF_THE_WEIGHT)
    else:
        assert_allclose(found, expected, rtol=0, atol=TOLERANCE * np.ptp(expected))


def assert_levels_agree(posterior, grid):
    for name in posterior.parameters:
        assert_agrees(posterior, grid, getattr(grid, name), name)
    assert_agrees(posterior, grid, grid.level(P), "value_at_risk", p=P)


def assert_the_rest_agrees(posterior, grid):
    assert_agrees(posterior, grid, grid.shortfall(P), "expected_shortfall", p=P)
    start, end = posterior.value_at_risk([0.02, 0.005])
    assert_agrees(posterior, grid, grid.sf(end), "sf", level=end)
    cost = grid.layer(start, end - start)
    assert_agrees(posterior, grid, cost, "layer_cost", attachment=start, limit=end - start)


def assert_predicts(posterior, grid):
    """The level is passed, on the grid's average, as often as it claims."""
    for p in (0.01, P):
        level = posterior.predictive_level(1 / p, per_period=1)
        assert np.sum(grid.weights * grid.sf(level)) == pytest.approx(p, rel=TOLERANCE)


BOTH = ("default", "own_default")
TAILS = [
    *((xi, K, "default") for xi in (-0.6, 0.1, 0.9)),
    (0.1, 12, "flat"),
    (0.1, K, "bounded"),
    *(thorough(xi, k, prior) for xi in (-0.6, 0.9) for k in (20, 300) for prior in BOTH),
    *(thorough(-0.95, K, prior) for prior in BOTH),
    thorough(0.1, 12, "own_flat"),
    thorough(2.5, K, "flat"),
    *(thorough(0.3, K, prior) for prior in PRIORS),
]
MAXIMA = [
    (0.1, N_MAXIMA, "default"),
    *(thorough(xi, N_MAXIMA, prior) for xi in (-0.5, 0.7) for prior in BOTH),
    *(thorough(0.1, 15, prior) for prior in ("flat", "own_flat")),
    thorough(0.1, 200, "flat"),
    *(thorough(0.1, N_MAXIMA, prior) for prior in ("scipy", "bounded", "tight")),
]


@pytest.mark.parametrize(("xi", "k", "prior"), TAILS)
def test_a_tail(xi, k, prior):
    assert_levels_agree(*of_a_tail(xi, k, prior))
    assert_predicts(*of_a_tail(xi, k, prior))


@pytest.mark.parametrize(("xi", "n", "prior"), MAXIMA)
def test_maxima(xi, n, prior):
    assert_levels_agree(*of_maxima(xi, n, prior))
    assert_predicts(*of_maxima(xi, n, prior))


@pytest.mark.parametrize("prior", ["default", thorough("own_default")])
@pytest.mark.parametrize("xi", [thorough(-0.6), 0.1, thorough(0.9)])
def test_shortfall_chances_and_layers_of_a_tail(xi, prior):
    assert_the_rest_agrees(*of_a_tail(xi, K, prior))


@pytest.mark.thorough
@pytest.mark.parametrize("xi", [-0.5, 0.1, 0.7])
def test_shortfall_chances_and_layers_of_maxima(xi):
    assert_the_rest_agrees(*of_maxima(xi, N_MAXIMA, "default"))


def test_the_grid_tells_one_prior_from_another():
    with pytest.raises(AssertionError):
        assert_levels_agree(of_a_tail(0.9, K, "default")[0], of_a_tail(0.9, K, "flat")[1])


def test_a_list_of_events_has_a_poisson_rate():
    """Most of the events pass, so a share of the list would be known far better than their rate."""
    x = readings(0.1)[:70]
    hours = np.sort(seeded("events").choice(30 * 8766, len(x), replace=False))
    events = pd.Series(x, pd.Timestamp("1990") + pd.to_timedelta(hours, "h"))
    fit = jaxtail.fit_gpd(jaxtail.record(events, kind="events"), K)
    grid = Excesses(x, fit.threshold, default, counted=True)
    for years in (1.5, 100):
        levels = grid.level(fit.sampling.years / len(x) / years)
        assert_agrees(fit.posterior(default), grid, levels, "return_level", years=years)


def test_clusters_leave_the_likelihood_less_weight():
    """With an index of a half, exceedances are worth a third as many, and clusters half as many."""
    x = readings(0.1)
    fit = jaxtail.fit_gpd(x, 2 * K)
    posterior = fit.posterior(default, extremal_index=0.5)
    grid = Excesses(x, fit.threshold, default, power=1 / 3)
    assert_levels_agree(posterior, grid)
    assert_agrees(posterior, grid, grid.level(2 * P), "return_level", period=1000)


def assert_drawn_from(draws, grid, values):
    shares = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
    found = np.mean(draws[:, None] < grid.quantiles(values, shares), axis=0)
    assert_allclose(found, shares, atol=0.015)  # four standard errors at the median


N_DRAWS = 20_000


def test_draws_of_a_tail():
    posterior, grid = of_a_tail(0.1, K, "default")
    draws = posterior.sample(N_DRAWS, key=0)
    assert_drawn_from(draws.xi, grid, grid.xi)
    assert_drawn_from(draws.sigma, grid, grid.sigma)
    level = stats.genpareto.isf(P / draws.rate, draws.xi, draws.threshold, draws.sigma)
    assert_drawn_from(level, grid, grid.level(P))
    assert stats.kstest(draws.rate, stats.beta(K + 0.5, N - K + 0.5).cdf).statistic < 0.015
    assert abs(np.corrcoef(draws.xi[1:], draws.xi[:-1])[0, 1]) < 4 / np.sqrt(N_DRAWS)


@pytest.mark.thorough
def test_draws_of_maxima():
    posterior, grid = of_maxima(0.1, N_MAXIMA, "default")
    draws = posterior.sample(N_DRAWS, key=0)
    for name in ("xi", "mu", "sigma"):
        assert_drawn_from(draws[name], grid, getattr(grid, name))
    level = stats.genextreme.isf(P, -draws.xi, draws.mu, draws.sigma)
    assert_drawn_from(level, grid, grid.level(P))

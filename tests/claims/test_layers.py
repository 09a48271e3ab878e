import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import jaxtail
from jaxtail import core
from jaxtail.core.models import GPD
from jaxtail.core.models.law import TailLaw
from jaxtail.engine.rows import elementwise

OWN_GPD = core.Model(
    "my GPD",
    ("xi", "sigma"),
    core.gpd.logpdf,
    core.gpd.logsf,
    core.gpd.isf,
    start=lambda tail: (0.1, jnp.mean(tail.excesses[:3])),
    positive=("sigma",),
)


def by_quadrature(xi, sigma, start, width):
    law = stats.genpareto(xi, scale=sigma)
    end = max(min(start + width, law.support()[1]), start)
    return integrate.quad(law.sf, start, end, epsabs=1e-13, epsrel=1e-12, limit=200)[0]


@pytest.mark.parametrize(("model", "tolerance"), [(GPD, 1e-10), (OWN_GPD, 1e-6)])
def test_costs_match_quadrature_through_the_special_shapes(model, tolerance):
    near = np.array([-1e-3, -1e-9, 0, 1e-9, 1e-3])
    shapes = np.concatenate([[-0.6, -0.2, 0.5, 2.5], near, 1 + near])
    for start, width in ((0, 1), (3, 40), (12, 1e-3)):
        found = elementwise(TailLaw.layer_mean, TailLaw(model, (shapes, 2), 0, 1), start, width)
        want = [by_quadrature(xi, 2, start, width) for xi in shapes]
        assert_allclose(found, want, tolerance, 1e-15)
    shapes = np.array([-0.3, 0, 0.5, 1, 1.5])
    found = elementwise(TailLaw.layer_mean, TailLaw(model, (shapes, 2), 0, 1), 1, np.inf)
    want = [by_quadrature(xi, 2, 1, np.inf) if xi < 1 else np.inf for xi in shapes]
    assert_allclose(found, want, 1e-5)


def test_short_of_the_threshold_the_sample_pays(danish):
    fit = jaxtail.fit_gpd(danish, threshold=10)
    paid = np.clip(danish - 3, 0, 4)
    assert_allclose(fit.layer_cost(3, 4), paid.mean())
    reach = stats.norm.ppf(0.975) * paid.std() / np.sqrt(len(paid))
    ends = fit.confidence_interval("layer_cost", attachment=3, limit=4)
    assert_allclose(tuple(ends), paid.mean() + reach * np.array([-1, 1]))
    assert_allclose(fit.layer_cost(3, 47), fit.layer_cost([3, 7, 20], [4, 13, 30]).sum())


@pytest.mark.parametrize("limit", [100, np.inf])
@pytest.mark.thorough
def test_profile_limits_lie_on_the_cutoff(limit, danish):
    fit = jaxtail.fit_gpd(danish, threshold=10)
    excesses = danish[danish > 10] - 10
    ends = fit.confidence_interval("layer_cost", attachment=40, limit=limit, calibration="paper")
    for end in ends:

        def loss(xi, end=end):
            def gap(sigma):
                law = stats.genpareto(xi, scale=sigma)
                terms = [(sigma + xi * y) * law.sf(y) for y in (30, 30 + limit) if y < np.inf]
                return 109 / len(danish) * (terms[0] - sum(terms[1:])) / (1 - xi) - end

            return stats.genpareto.nnlf((xi, 0, optimize.brentq(gap, 1e-3, 1e3)), excesses)

        least = optimize.minimize_scalar(loss, bounds=(0.05, 0.99)).fun
        assert_allclose(2 * (fit.loglik + least), stats.chi2.ppf(0.95, 1), atol=1e-3)


@pytest.mark.thorough
def test_ones_own_model_has_the_same_profile(danish):
    asked = {"attachment": 20, "limit": 30, "calibration": "paper"}
    own, built_in = (
        jaxtail.fit_tail(danish, threshold=10, model=model).confidence_interval(
            "layer_cost", **asked
        )
        for model in (OWN_GPD, "gpd")
    )
    assert_allclose(tuple(own), tuple(built_in), 1e-4)


def test_a_pareto_layer_follows_its_index(danish):
    fit = jaxtail.fit_pareto(danish, threshold=10)
    ends = fit.confidence_interval("layer_cost", attachment=20, limit=30, calibration="paper")
    shapes = fit.confidence_interval("xi", calibration="paper")
    want = [109 / len(danish) * by_quadrature(xi, 10 * xi, 10, 30) for xi in shapes]
    assert_allclose(tuple(ends), want)


@pytest.mark.thorough
def test_the_bootstrap_prices_each_refit(danish):
    run = {"n_resamples": 199, "key": 0}
    fit = jaxtail.fit_gpd(danish, threshold=10)
    ends = fit.confidence_interval("layer_cost", attachment=20, limit=30, method="bootstrap", **run)
    refits, rates = jaxtail.bootstrap(
        danish, lambda tail: (core.fit_mle(tail), tail.k / tail.n), threshold=10, **run
    ).replicates
    costs = rates * np.vectorize(by_quadrature)(refits.xi, refits.sigma, 10, 30)
    assert_allclose(tuple(ends), np.quantile(costs, [0.025, 0.975]), 1e-6)


def test_a_layer_past_the_fitted_end_costs_nothing_and_may_cost_something():
    x = stats.genpareto.isf((np.arange(60) + 0.5) / 60, -0.2)
    fit = jaxtail.fit_gpd(x, threshold=0)
    interval = fit.confidence_interval("layer_cost", attachment=-1.1 * fit.sigma / fit.xi, limit=1)
    assert interval.estimate == interval.low == 0 < interval.high < 0.01


def test_periods_years_and_the_lower_tail(danish):
    one = jaxtail.fit_gpd(danish, threshold=10).layer_cost(20, 30)
    dated = pd.Series(-danish, pd.date_range("1980", periods=len(danish)))
    fit = jaxtail.fit_gpd(dated, threshold=-10, tail="lower")
    assert_allclose(fit.layer_cost(-20, 30), one)
    assert_allclose(fit.layer_cost(-20, 30, period=2, per_period=100), 200 * one)
    assert_allclose(fit.layer_cost(-20, 30, years=2), 730.5 * one, 1e-3)


def test_a_regression_prices_a_layer_at_its_covariates(danish):
    fit = jaxtail.fit_gpd(danish, threshold=10, scale=np.arange(len(danish)))
    at = fit.parameters_at(500)
    want = 109 / len(danish) * by_quadrature(at.xi, at.sigma, 10, 30)
    assert_allclose(fit.layer_cost(20, 30, at=500), want)


def test_a_regression_repeats_a_layer_as_it_was_given(danish):
    fit = jaxtail.fit_gpd(danish, threshold=10, scale=np.arange(len(danish)))
    asked = {"attachment": [20, 30], "at": 500, "method": "wald"}
    assert fit.confidence_interval("layer_cost", **asked).limit is None
    limited = fit.confidence_interval("layer_cost", limit=5, **asked)
    assert (limited.attachment.tolist(), limited.limit.tolist()) == ([20, 30], 5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs attachment"),
        ({"attachment": np.nan}, "attachment"),
        ({"attachment": 20, "limit": 0}, "limit"),
        ({"attachment": [1, 2], "limit": [1, 2, 3]}, "match in shape"),
        ({"attachment": 20, "p": 0.1}, "p does not apply"),
        ({"attachment": 20, "years": 1}, "needs dates"),
    ],
)
def test_bad_layers(options, message, danish):
    with pytest.raises(ValueError, match=message):
        jaxtail.fit_gpd(danish, threshold=10).confidence_interval("layer_cost", **options)

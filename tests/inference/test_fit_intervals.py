import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxtail
from jaxtail import Status
from tests import reference


def best_loglik(y, parameters, low, high):
    """The largest log-likelihood along a curve, by a grid and then Brent's method."""

    def loss(t):
        xi, sigma = parameters(np.asarray(t, float)[..., None])
        return np.minimum(-stats.genpareto.logpdf(y, xi, scale=sigma).sum(-1), 1e100)

    grid = np.linspace(low, high, 2001)
    i = loss(grid).argmin()
    bounds = grid[max(i - 1, 0)], grid[min(i + 1, 2000)]
    return -min(
        optimize.minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-12}).fun, loss(grid[i])
    )


@pytest.mark.parametrize(("xi", "k"), [(-0.7, 20), (-0.4, 60), (0.0, 200), (0.5, 12), (3.0, 40)])
def test_chi_squared_limits_lie_on_the_likelihood_contour(xi, k, rng):
    for y in reference.gpd_sample(rng, xi, (4, k)):
        fit = jaxtail.fit_gpd(y, threshold=0)
        curves = {
            "xi": lambda c: (lambda t: (c, max(-c * y.max(), 0) + np.exp(t)), -25, 10),  # noqa: B023
            "sigma": lambda s: (lambda t: (t, s), -1, 12),
            "value_at_risk": lambda q: (lambda t: (t, q / stats.genpareto.isf(0.01, t)), -1, 12),
        }
        for name, curve in curves.items():
            p = 0.01 if name == "value_at_risk" else None
            for limit in fit.confidence_interval(name, 0.9, p=p, calibration="asymptotic"):
                ratio = 2 * (fit.loglik - best_loglik(y, *curve(limit)))
                if limit == -1:
                    assert ratio < stats.chi2.ppf(0.9, 1)
                else:
                    assert_allclose(ratio, stats.chi2.ppf(0.9, 1), atol=1e-4, err_msg=name)


@pytest.mark.parametrize(
    ("xi", "k"), [(-0.7, 20), (-0.1, 8), (0.0, 200), (0.5, 30), (1.1, 60), (3.0, 40)]
)
def test_shortfall_limits_lie_on_the_likelihood_contour(xi, k, rng):
    def curve(shortfall):
        return lambda t: (t, shortfall * (1 - t) / (1 + stats.genpareto.isf(0.01, t)))

    for y in reference.gpd_sample(rng, xi, (4, k)):
        fit, options = jaxtail.fit_gpd(y, threshold=0), {"calibration": "asymptotic"}
        limits = fit.confidence_interval("expected_shortfall", 0.9, p=0.01, **options)
        for limit, shape in zip(limits, fit.confidence_interval("xi", 0.9, **options), strict=True):
            assert np.isinf(limit) == (shape >= 1)
            if shape < 1:
                ratio = 2 * (fit.loglik - best_loglik(y, curve(limit), -1, 1 - 1e-9))
                assert_allclose(ratio, stats.chi2.ppf(0.9, 1), atol=1e-4)


def test_ties_at_the_maximum_do_not_shorten_an_interval(rng):
    x = reference.gpd_sample(rng, 0.25, 1000)
    fit = jaxtail.fit_gpd(np.minimum(x, np.sort(x)[-90:-30, None]), k=100)
    low, _ = fit.confidence_interval("value_at_risk", p=0.001)
    # The uniform law stays the best, so only the exceedance rate gives way, and by as much in each.
    beyond = stats.uniform(fit.threshold, fit.sigma).sf(low)
    assert_allclose(beyond, beyond[-1], rtol=1e-6)
    assert 1.5 < np.log(beyond[-1] / 0.01) / np.sqrt(0.9 / 100) < 3


def coverage(fit, name, truth, **options):
    low, high = fit.confidence_interval(name, **options)
    return np.mean((low <= truth) & (truth <= high))


@pytest.mark.parametrize("xi", [-0.4, 0.3])
@pytest.mark.thorough
def test_default_intervals_cover(xi, rng):
    x = reference.gpd_sample(rng, xi, (5000, 500))
    fit = jaxtail.fit_gpd(x, k=50)
    rates = [
        coverage(fit, "xi", xi),
        coverage(fit, "sigma", 1 + xi * fit.threshold),
        coverage(fit, "expected_shortfall", (stats.genpareto.isf(1e-3, xi) + 1) / (1 - xi), p=1e-3),
        *(coverage(fit, "value_at_risk", stats.genpareto.isf(p, xi), p=p) for p in (1e-3, 0.08)),
    ]
    assert_allclose(rates, 0.95, atol=reference.binomial_slack(0.95, 5000))
    if xi < 0:
        assert coverage(fit, "xi", xi, calibration="asymptotic") < 0.93


@pytest.mark.parametrize("name", ["value_at_risk", "expected_shortfall"])
def test_intervals_cover_on_both_sides_of_the_threshold(name, rng):
    xi, count = 0.2, 1000
    p = np.array([0.085, 0.1, 0.105, 0.3])
    truth = stats.genpareto.isf(p, xi)
    if name == "expected_shortfall":
        truth = (truth + 1) / (1 - xi)
    fit = jaxtail.fit_gpd(reference.gpd_sample(rng, xi, (count, 250)), k=25)
    low, high = fit.confidence_interval(name, p=p)
    rates = np.mean((low <= truth) & (truth <= high), axis=0)
    assert_allclose(rates, 0.95, atol=reference.binomial_slack(0.95, count))


@pytest.mark.parametrize("method", ["profile", "wald"])
def test_the_limits_of_a_shortfall_pass_smoothly_into_the_sample(danish, method):
    fit = jaxtail.fit_gpd(danish, k=109)
    p = 109 / len(danish) * np.array([1 - 1e-6, 1 + 1e-6])
    for limits in fit.confidence_interval("expected_shortfall", p=p, method=method):
        assert_allclose(*limits, rtol=1e-4)


def test_a_shortfall_deep_in_the_sample_has_the_error_of_a_mean(rng):
    x = rng.exponential(size=20_000)
    beyond = np.maximum(x - np.median(x), 0) / 0.5
    low, high = jaxtail.fit_gpd(x, k=200).confidence_interval("expected_shortfall", p=0.5)
    assert_allclose((high - low) / 2, stats.norm.isf(0.025) * stats.sem(beyond), rtol=0.02)


def test_an_endless_mean_gives_endless_limits_across_the_threshold(rng):
    fit = jaxtail.fit_gpd(reference.gpd_sample(rng, 2.0, 500), k=50)
    assert fit.confidence_interval("expected_shortfall", p=0.3).high == np.inf
    assert fit.confidence_interval("layer_cost", attachment=1).high == np.inf


def test_pareto_intervals_cover(rng):
    fit = jaxtail.fit_pareto(rng.pareto(2, (20_000, 200)) + 1, k=20)
    rates = [coverage(fit, "xi", 0.5)]
    rates += [coverage(fit, "value_at_risk", p**-0.5, p=p) for p in (1e-4, 0.03)]
    assert_allclose(rates, 0.95, atol=reference.binomial_slack(0.95, 20_000))


def test_pareto_chi_squared_limits(danish):
    fit = jaxtail.fit_pareto(danish, threshold=10)
    for xi in fit.confidence_interval("xi", calibration="asymptotic"):
        loglik = stats.pareto.logpdf(danish[danish > 10], 1 / xi, scale=10).sum()
        assert_allclose(2 * (fit.loglik - loglik), stats.chi2.ppf(0.95, 1))


@pytest.mark.parametrize("method", ["mle", "pwm", "mom", "zhang_stephens"])
@pytest.mark.thorough
def test_wald_errors_are_the_spread_of_the_estimates(method, rng):
    fit = jaxtail.fit_gpd(reference.gpd_sample(rng, -0.1, (1500, 2000)), threshold=1, method=method)
    estimates = {"xi": fit.xi, "sigma": fit.sigma}
    estimates |= {
        name: getattr(fit, name)(0.02) for name in ("value_at_risk", "expected_shortfall")
    }
    for name, values in estimates.items():
        low, high = fit.confidence_interval(name, method="wald", p=0.02 if "_" in name else None)
        assert_allclose((low + high) / 2, values, atol=1e-12)
        assert_allclose(np.median(high - low) / (2 * 1.96), values.std(), rtol=0.08)


def test_no_wald_error_below_minus_a_half_and_the_sweep_finishes(rng):
    x = np.append(
        rng.exponential(size=3000).clip(max=2.9), 3 + reference.gpd_sample(rng, -0.8, 200)
    )
    fit = jaxtail.fit_gpd(x, k=[150, 3000])
    interval = fit.confidence_interval("xi", method="wald")
    assert fit.xi[0] < -0.5 < fit.xi[1]
    assert interval.status.tolist() == [Status.IRREGULAR, Status.OK]
    assert np.isnan(interval.low).tolist() == [True, False]
    assert "profile" in repr(interval)


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore:the most extreme values look like a code")  # as resamples do
def test_bootstrap_interval_matches_refitting_resamples(danish, rng):
    fit = jaxtail.fit_gpd(danish, threshold=10, method="pwm")
    refits = jaxtail.fit_gpd(rng.choice(danish, (4000, len(danish))), threshold=10, method="pwm")
    for name, p, values in (
        ("xi", None, refits.xi),
        ("value_at_risk", 0.001, refits.value_at_risk(0.001)),
    ):
        interval = fit.confidence_interval(name, 0.8, p=p, method="bootstrap", key=1)
        assert interval.key == 1
        assert_allclose([np.mean(values < end) for end in interval], [0.1, 0.9], atol=0.023)


def test_return_levels_and_arrays_of_p(danish):
    fit = jaxtail.fit_gpd(danish, k=109)
    both = fit.confidence_interval("value_at_risk", p=[1 / 500, 0.3], calibration="asymptotic")
    one = fit.confidence_interval(
        "return_level", period=50, per_period=10, calibration="asymptotic"
    )
    assert_allclose(np.array(both)[:, 0], one)
    ranks = stats.binom.ppf([0.975, 0.025], 2167, 0.3).astype(int) - [0, 1]
    assert_allclose(np.array(both)[:, 1], np.sort(danish)[::-1][ranks])


@pytest.mark.parametrize("method", ["profile", "wald"])
def test_batched_intervals_scale_with_the_data_and_skip_failed_fits(method, rng):
    x = rng.pareto(3, 500)
    fit = jaxtail.fit_gpd([x, 1e-30 * x, 1e30 * x, 0 * x], k=50)
    interval = fit.confidence_interval("value_at_risk", p=0.001, method=method)
    alone = jaxtail.fit_gpd(x, k=50).confidence_interval("value_at_risk", p=0.001, method=method)
    assert_allclose(interval, np.outer(alone, [1, 1e-30, 1e30, np.nan]), rtol=1e-6)
    assert interval.status.tolist() == [0, 0, 0, Status.CONSTANT_TAIL]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"parameter": "shape"}, "parameter must be one of"),
        ({"parameter": "value_at_risk"}, "needs p"),
        ({"parameter": "xi", "p": 0.1}, "p does not apply"),
        ({"parameter": "return_level", "period": 0.5}, "more than 1"),
        ({"extremal_index": 0.5, "method": "bootstrap"}, "independent"),
        ({"confidence_level": 95}, "between 0 and 1"),
    ],
)
def test_bad_arguments(danish, arguments, message):
    with pytest.raises(ValueError, match=message):
        jaxtail.fit_gpd(danish, k=109).confidence_interval(**arguments)


@pytest.mark.filterwarnings("ignore:.*ties to bias")
def test_a_pareto_fit_with_ties_is_resampled_at_its_own_k(danish, rng):
    x = np.ceil(danish)
    fit = jaxtail.fit_pareto(x, 480)
    assert np.sum(x > fit.threshold) < 400
    literal = [reference.hill(rng.choice(x, len(x)), 480) for _ in range(3000)]
    interval = fit.confidence_interval(method="bootstrap", key=0)
    assert_allclose(interval, np.quantile(literal, [0.025, 0.975]), rtol=0.03)

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxtail
from jaxtail import Status, core
from tests import reference

NAMES = ["hill", "pickands", "moment"]


@pytest.mark.parametrize("name", NAMES)
def test_real_data(name, samples, expected):
    for data, k in (("danish_fire", 109), ("sp500_closes", 150), ("eu_stock_closes", 100)):
        estimate = getattr(jaxtail, name)(samples[data], k)
        assert estimate.status is Status.OK
        assert_allclose(estimate.xi, expected[data][f"k_{k}"][name], atol=1e-6)


@pytest.mark.parametrize("name", NAMES)
def test_path_and_core_follow_the_definition(name, rng, x64):
    x = rng.standard_t(3, 400)
    path = getattr(jaxtail, name)(x)
    assert_array_equal(path.k, np.arange(1, 101 if name == "pickands" else (x > 0).sum()))
    want = [getattr(reference, name)(x, k) for k in path.k[1:]]
    assert_allclose(path.xi[1:], want, rtol=1e-9)
    assert_allclose(getattr(jaxtail, name)(x, [30, 2]).xi, [want[28], want[0]], rtol=1e-9)
    tail = core.Tail.from_sample(x, 120 if name == "pickands" else 30)
    assert_allclose(getattr(core, name)(tail), want[28], rtol=1e-9)


def test_moment_keeps_its_digits_far_from_the_origin(rng):
    x = 1e9 + rng.random(500)
    assert_allclose(jaxtail.moment(x, 100).xi, reference.moment(1e4 + (x - 1e9), 100), atol=1e-4)


@pytest.mark.parametrize(
    ("name", "xi"),
    [("hill", 0.5), ("moment", 0.5), ("moment", -0.3), ("pickands", 0.0), ("pickands", 1.0)],
)
def test_standard_error_is_the_spread_of_the_estimates(name, xi, rng):
    x = reference.gpd_sample(rng, xi, (2000, 1600)) + (1 / xi if xi > 0 else 1000)
    estimate = getattr(jaxtail, name)(x, 400)
    assert_allclose(estimate.standard_error.mean(), estimate.xi.std(), rtol=0.07)


def test_hill_intervals(danish):
    estimate = jaxtail.hill(danish, 20)
    low, high = estimate.confidence_interval(0.9)
    assert_allclose(stats.gamma.cdf(20 * estimate.xi / np.array([low, high]), 20), [0.95, 0.05])
    wald = estimate.confidence_interval(0.9, calibration="asymptotic")
    assert_allclose(wald, stats.norm.interval(0.9, estimate.xi, estimate.xi / np.sqrt(20)))


@pytest.mark.parametrize("name", NAMES)
@given(seed=st.integers(0, 1000), decades=st.integers(-30, 30), k=st.integers(2, 25))
def test_free_of_units_and_order(name, seed, decades, k):
    x = np.random.default_rng(seed).pareto(2, 100)
    estimator = getattr(jaxtail, name)
    assert_allclose(estimator(x[::-1] * 10.0**decades, k).xi, estimator(x, k).xi, atol=1e-8)


@pytest.mark.parametrize("function", [jaxtail.hill, jaxtail.moment, jaxtail.fit_pareto])
def test_a_threshold_at_or_below_zero(function, rng):
    x = np.append(1 + rng.random(30), -np.arange(70.0))
    assert function(x, 29).status is Status.OK
    with pytest.raises(ValueError, match=r"positive threshold.*largest k that works is 29"):
        function(x, 30)
    many = function([x, x + 100], [20, 30])
    assert many.status.tolist() == [[0, Status.NONPOSITIVE_THRESHOLD], [0, 0]]
    assert_array_equal(np.isnan(many.xi), many.status != 0)


@pytest.mark.filterwarnings("ignore:.*ties to bias")
def test_pickands_limits(rng):
    with pytest.raises(ValueError, match="from 1 to 25"):
        jaxtail.pickands(rng.random(100), 26)
    tied = jaxtail.pickands(np.repeat([1.0, 2.0], 20), 10)
    assert tied.status is Status.TIED_QUANTILES
    assert np.isnan(tied.xi)


@pytest.mark.parametrize("xi", [-0.3, 0.7])
def test_the_moment_interval_misses_equally_on_each_side(xi, rng):
    x = reference.gpd_sample(rng, xi, (5000, 200)) + (1 / xi if xi > 0 else 1000)
    low, high = jaxtail.moment(x, 50).confidence_interval()
    misses = [np.mean(low > xi), np.mean(high < xi)]
    assert_allclose(misses, 0.025, atol=reference.binomial_slack(0.025, 5000))

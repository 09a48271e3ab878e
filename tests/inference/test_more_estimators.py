"""The corrected and the generalised Hill estimators, and L-moments for the GPD."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import jaxtail
from tests import reference


@pytest.mark.parametrize("xi", [-0.3, 0.0, 0.6])
def test_generalised_hill_follows_its_definition(xi, rng):
    x = 1 + reference.gpd_sample(rng, xi, 1000)
    index = jaxtail.tail_index(x, [10, 200], method="generalised_hill")
    assert_allclose(index.xi, [reference.generalised_hill(x, k) for k in (10, 200)], rtol=1e-9)


def test_lmoments_match_those_of_scipy(danish):
    fit = jaxtail.fit_gpd(danish, threshold=10, method="lmoments")
    mean, spread = stats.lmoment(danish[danish > 10] - 10, order=[1, 2])
    law = stats.genpareto(fit.xi, scale=fit.sigma)
    half_gap = law.expect(lambda y: y * (2 * law.cdf(y) - 1))
    assert_allclose([law.mean(), half_gap], [mean, spread], rtol=1e-6)


@pytest.mark.parametrize("law", [stats.t(4), stats.burr12(2, 2)], ids=["t", "burr"])
def test_corrected_hill_follows_its_definition(law, rng):
    x = law.rvs(2000, rng)
    n = np.sum(x > 0)
    rho, beta = reference.second_order(x)
    k = int(((1 - rho) ** 2 * n ** (-2 * rho) / (-2 * rho * beta**2)) ** (1 / (1 - 2 * rho)))
    chosen = jaxtail.tail_index(x, "auto", method="corrected_hill")
    assert_allclose([chosen.rho, chosen.beta, chosen.k], [rho, beta, k], rtol=1e-7)
    for index in (chosen, jaxtail.tail_index(x, 150, method="corrected_hill")):
        bias = beta * (n / index.k) ** rho / (1 - rho)
        assert_allclose(index.xi, reference.hill(x, index.k) * (1 - bias), rtol=1e-7)


def test_the_corrected_quantile_is_closer_than_weissmans():
    law = stats.burr12(2, 2)
    x = law.isf((np.arange(2000) + 0.5) / 2000)
    corrected = jaxtail.tail_index(x, 200, method="corrected_hill").value_at_risk(1e-4)
    plain = jaxtail.fit_pareto(x, 200).value_at_risk(1e-4)
    errors = np.abs(np.log(np.array([corrected, plain]) / law.isf(1e-4)))
    assert errors[0] < errors[1] / 2


@given(
    st.sampled_from(["corrected_hill", "generalised_hill"]), st.floats(-30, 30), st.floats(0.5, 3)
)
def test_units_change_nothing_and_a_power_scales_corrected_hill(method, log_unit, power):
    x = np.random.default_rng(0).pareto(2, 500)
    power = power if method == "corrected_hill" else 1
    plain, changed = (
        jaxtail.tail_index(values, 80, method=method).xi for values in (x, 10**log_unit * x**power)
    )
    assert_allclose(changed, power * plain, rtol=1e-6)


@pytest.mark.thorough
@pytest.mark.parametrize("law", [stats.t(4), stats.burr12(2, 2)], ids=["t", "burr"])
def test_corrected_hill_errs_less_and_its_interval_holds(law, rng):
    x = law.rvs((600, 2000), rng)
    index = jaxtail.tail_index(x, "auto", method="corrected_hill")
    plain = jaxtail.hill(x, index.k[:, None]).xi
    errors = [np.sqrt(np.mean((xi - 0.25) ** 2)) for xi in (index.xi, plain)]
    assert errors[0] < 0.75 * errors[1]
    low, high = index.confidence_interval()
    assert np.mean((low <= 0.25) & (high >= 0.25)) > 0.9

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxtail
from jaxtail import Status, core, distributions
from tests import reference


@pytest.mark.parametrize("method", ["E", "PE", "T"])
@pytest.mark.parametrize("eta", [0.5, 1, 2, 3.3])
def test_statistics_match_quadrature(method, eta, rng):
    x = 1 + reference.gpd_sample(rng, np.array([[-0.15], [0.1], [2]]), (3, 500))
    ours = jaxtail.evc_test(x, 120, method=method, eta=eta, calibration="asymptotic").statistic
    want = [reference.evc_statistic(method, row, 120, eta) for row in x]
    print(f"largest relative error: {np.abs(ours / want - 1).max():.1g}")
    assert_allclose(ours, want, rtol=1e-6)


@pytest.mark.parametrize(
    ("data", "k"), [("danish_fire", 109), ("sp500_closes", 150), ("eu_stock_closes", 100)]
)
def test_real_data(data, k, samples, expected):
    for method, eta in (("E", 2), ("PE", 0.5), ("T", 1)):
        test = jaxtail.evc_test(samples[data], k, method=method, calibration="asymptotic")
        want = expected[data][f"k_{k}"][f"{method}_eta_{eta}"]
        assert_allclose(test.statistic, want["statistic"], rtol=2e-6)
        assert_allclose(test.pvalue, want["asymptotic_pvalue"], atol=1e-3)


@pytest.mark.parametrize(("k", "xi"), [(25, 0.2), (100, 1.0)])
@pytest.mark.thorough
def test_default_holds_its_level_on_pareto_samples(k, xi, rng):
    test = jaxtail.evc_test(rng.random((10_000, k + 1)) ** -xi, k, key=0)
    assert 0.035 < np.mean(test.pvalue <= 0.05) < 0.065


def test_power_against_a_law_outside_every_domain(rng):
    t = 1 / rng.random((200, 2000))
    x = t**2 * (1 + 0.7 * np.sin(2 * np.log(t)))
    assert np.mean(jaxtail.evc_test(x, 120, key=0).pvalue <= 0.05) > 0.5


@pytest.mark.parametrize("method", ["E", "T"])
@pytest.mark.thorough
def test_interpolating_the_limit_over_xi(method, rng):
    x = 50 + reference.gpd_sample(rng, np.linspace(-0.4, 1.5, 12)[:, None], (12, 200))
    test = jaxtail.evc_test(x, 199, method=method, calibration="asymptotic")
    ok = test.status == 0
    exact = [
        jaxtail.limit_law(method, xi=xi).sf(s)
        for xi, s in zip(test.xi[ok], test.statistic[ok], strict=True)
    ]
    assert_allclose(test.pvalue[ok], exact, atol=1e-3)


@pytest.mark.thorough
def test_interpolating_the_simulation_over_xi_and_k(rng):
    test = jaxtail.evc_test(rng.pareto(3, 38), 37, method="T", n_draws=50_000, key=0)
    with pytest.warns(RuntimeWarning, match="failed"):
        study = jaxtail.monte_carlo(
            distributions.GPD(test.xi), lambda t: core.t_statistic(t, core.fit_mle(t)),
            n=38, k=37, n_draws=50_000, key=1,
        )  # fmt: skip
    direct = study.rejection_rate(critical_value=test.statistic)
    assert abs(test.pvalue - direct.value) < 4 * np.sqrt(2) * direct.error


def test_a_long_tail_is_near_the_limit(rng):
    x = rng.pareto(2, 50_001) + 1
    ours, limit = (
        jaxtail.evc_test(x, 50_000, method="PE", calibration=c, n_draws=2000, key=0).pvalue
        for c in ("auto", "asymptotic")
    )
    assert 0 < abs(ours - limit) < 0.02


def test_auto_follows_the_papers_advice(rng):
    u = rng.random(1000)
    test = jaxtail.evc_test([u**-0.5, 2 - u**0.3, u**-0.5 - 100], 100, calibration="asymptotic")
    assert test.method.tolist() == ["T", "E", "T"]
    assert_allclose(test.pvalue[0], test.pvalue[2])
    assert "max-domain of attraction" in repr(test)


def test_t_declines_light_tails_and_points_to_e(rng):
    test = jaxtail.evc_test(rng.random(1000), 100, method="T")
    assert test.status is Status.USE_E
    assert np.isnan([test.statistic, test.pvalue]).all()
    assert "method='E'" in repr(test)


def test_paths_units_and_shifts(danish):
    alone = jaxtail.evc_test(danish, 109, method="T", key=3)
    many = jaxtail.evc_test(
        [danish * 1e-30, danish * 1e30, danish + 1e9], [60, 109], method="T", key=3
    )
    assert_allclose(many.pvalue[:, 1], alone.pvalue, atol=2e-4)
    assert alone.key == 3


def test_heavy_ties_warn(danish):
    with pytest.warns(RuntimeWarning, match="ties"):
        jaxtail.evc_test(np.round(danish), 109, calibration="asymptotic")


@pytest.mark.parametrize("method", ["E", "PE"])
def test_a_threshold_at_or_below_zero(method, danish):
    with pytest.raises(ValueError, match="largest k that works is 108"):
        jaxtail.evc_test(danish - 10, 200, method=method)

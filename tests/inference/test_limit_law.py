import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxtail
from jaxtail.calibration.chi_square_sum import ChiSquareSum
from tables.huesler_li import LEVELS, PRINTED_QUANTILES

MISPRINTS = {0.25: 0.200, -0.45: 0.272, -0.499: 0.284}  # T, at p = 0.7


@pytest.mark.thorough
def test_quantiles_of_a_separate_program(expected):
    for name, want in expected["limit_law_quantile_0.95"].items():
        method, *_, eta = name.split("_")
        xi = None if method == "PE" else float(name.split("_")[2])
        assert_allclose(jaxtail.limit_law(method, xi=xi, eta=float(eta)).ppf(0.95), want, atol=1e-4)


def test_the_papers_tables():
    for (method, xi, eta), printed in PRINTED_QUANTILES.items():
        want = np.divide(printed, 1000)
        if method == "T" and xi in MISPRINTS:
            want[3] = MISPRINTS[xi]
        assert_allclose(jaxtail.limit_law(method, xi=xi, eta=eta).ppf(LEVELS), want, rtol=0.04)


@pytest.mark.parametrize("draws", [50_000, pytest.param(10**6, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("method", "xi", "eta"),
    [("E", 0, 2), ("E", -0.47, 0.5), ("E", -0.499, 1), ("E", 4, 0.5), ("PE", 0, 0.5),
     ("T", -0.47, 1), ("T", -0.499, 0.5), ("T", 4, 0.5), ("T", 0, 0.1)],
)  # fmt: skip
@pytest.mark.thorough
def test_the_two_routes_agree(method, xi, eta, draws):
    law, q = jaxtail.limit_law(method, xi=xi, eta=eta), [0.1, 0.5, 0.95, 0.99]
    value, error = law.simulate_quantiles(q, draws, key=0)
    print(f"largest gap: {np.abs((value - law.ppf(q)) / error).max():.1f} standard errors")
    assert (np.abs(value - law.ppf(q)) < 4 * error).all()
    assert (error < 4 * value / np.sqrt(draws)).all()


@pytest.mark.parametrize("options", [{"grid": "uniform", "points": 1000}, {"dtype": "float32"}])
def test_other_grids_and_precisions(options):
    law = jaxtail.limit_law("T", xi=0.3)
    assert stats.kstest(law.simulate(5000, key=0, **options), law.cdf).pvalue > 1e-3


def test_e_and_t_share_a_law_at_zero():
    x = np.geomspace(0.02, 20, 30)
    assert_allclose(
        jaxtail.limit_law("E", eta=1.3).sf(x), jaxtail.limit_law("T", xi=0, eta=1.3).sf(x), 1e-6
    )


def test_inversion_against_exact_laws():
    x = np.geomspace(0.2, 1200, 200)
    assert_allclose(
        ChiSquareSum(np.ones(6)).score(x), stats.norm.isf(stats.chi2.sf(x, 6)), atol=1e-6
    )
    two_exponentials = 2 * np.exp(-x / 2) - np.exp(-x)
    score = ChiSquareSum(np.array([1, 1, 0.5, 0.5])).score(x)
    assert_allclose(stats.norm.sf(score), two_exponentials, rtol=1e-4)


def test_far_tails_are_monotone_probabilities():
    law, x = jaxtail.limit_law("E", xi=-0.3), np.geomspace(1e-6, 1e6, 50_000)
    assert (np.diff(law.sf(x)) <= 0).all()
    assert (np.diff(law.cdf(x)) >= 0).all()
    assert law.sf([-1, 0, 1e6, np.inf]).tolist() == [1, 1, 0, 0]
    assert 0 < law.sf(20) < 1e-100
    assert_allclose(law.cdf(law.ppf([0, 1e-9, 0.5, 1])), [0, 1e-9, 0.5, 1], rtol=1e-9)


@pytest.mark.parametrize(
    ("method", "options"),
    [("T", {}), ("T", {"xi": -0.5}), ("PE", {"xi": -0.1}), ("E", {"eta": 0}), ("Q", {})],
)
def test_bad_arguments(method, options):
    with pytest.raises(ValueError, match=r"xi|eta|method"):
        jaxtail.limit_law(method, **options)

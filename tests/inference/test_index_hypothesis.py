import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxtail
from jaxtail.core.estimators.pickands import pickands_tail
from tests import reference

METHODS = ["hill", "pickands", "moment", "zhang_stephens", "likelihood_ratio"]


def test_the_papers_statistics(danish):
    ln2, k, xi0 = np.log(2), 40, 0.5
    want = {
        "hill": np.sqrt(k) * (reference.hill(danish, k) - xi0) / xi0,
        "moment": np.sqrt(k) * (reference.moment(danish, k) - xi0) / np.sqrt(1 + xi0**2),
        "pickands": 2 * ln2 * np.sqrt(k) * (reference.pickands(danish, k) - xi0) * (2**xi0 - 1)
        / (xi0 * np.sqrt(2 ** (2 * xi0 + 1) + 1)),
    }  # fmt: skip
    for method, z in want.items():
        sides = {
            "greater": stats.norm.sf(z),
            "less": stats.norm.cdf(z),
            "two-sided": 2 * stats.norm.sf(abs(z)),
        }
        for side, p in sides.items():
            test = jaxtail.tail_index_test(
                danish, xi0, k, method=method, alternative=side, calibration="asymptotic"
            )
            assert_allclose([test.statistic, test.pvalue], [z, p])


@pytest.mark.parametrize("xi0", [0.0, -0.2, 0.9])
def test_likelihood_ratio(xi0, danish):
    top = reference.descending(danish)
    y = top[:109] - top[109]
    floor = max(-xi0 * y[0], 0) + 1e-9
    null = optimize.minimize_scalar(
        lambda s: -stats.genpareto.logpdf(y, xi0, scale=s).sum(),
        bounds=(floor, 99),
        options={"xatol": 1e-9},
    )
    test = jaxtail.tail_index_test(
        danish, xi0, 109, method="likelihood_ratio", calibration="asymptotic"
    )
    assert_allclose(test.statistic**2, 2 * (reference.mle(y)[2] + null.fun), rtol=1e-7)
    assert np.sign(test.statistic) == np.sign(test.xi - xi0)


@pytest.mark.thorough
def test_zhang_stephens_with_a_bootstrap_variance(samples, rng):
    x = samples["sp500_closes"]
    top = reference.descending(x)
    y = top[:150] - top[150]
    error = np.std([reference.zhang_stephens(rng.choice(y, 150))[0] for _ in range(3000)])
    test = jaxtail.tail_index_test(
        x, 0, 150, method="zhang_stephens", calibration="asymptotic", n_resamples=3000, key=0
    )
    assert_allclose(test.statistic, 0.1919 / error, rtol=0.06)


@pytest.mark.parametrize("xi", [-3.0, -0.4, 0.0, 2.0])
@pytest.mark.parametrize("k", [1, 10])
def test_exact_law_of_pickands_estimator(xi, k, rng):
    top = -np.sort(stats.uniform.rvs(size=(20_000, 4 * k), random_state=rng))[
        :, [k - 1, 2 * k - 1, -1]
    ]
    top = -np.log(-top) if xi == 0 else (-top) ** -xi / xi
    estimates = np.log2((top[:, 0] - top[:, 1]) / (top[:, 1] - top[:, 2]))
    q = np.array([0.005, 0.05, 0.5, 0.95])
    lower, upper = (pickands_tail(np.quantile(estimates, q), xi, k, side) for side in (False, True))
    assert (np.abs(lower - q) < reference.binomial_slack(q, 20_000)).all()
    assert_allclose(lower + upper, 1)


@pytest.mark.parametrize(
    ("method", "xi0"),
    [("hill", 0.5), ("pickands", 0.5), ("moment", 0.5), ("moment", 0.0), ("moment", -0.3),
     ("zhang_stephens", 0.5), ("likelihood_ratio", -0.3)],
)  # fmt: skip
@pytest.mark.thorough
def test_defaults_hold_their_level_on_each_side_and_have_power(method, xi0, rng):
    x = reference.gpd_sample(rng, xi0, (8000, 120)) + (2 if method == "hill" else 0)
    for side in ("greater", "less"):
        test = jaxtail.tail_index_test(x, xi0, 25, method=method, alternative=side, key=0)
        assert 0.035 < np.mean(test.pvalue <= 0.05) < 0.065
    heavier = 1 + rng.pareto(1 / (xi0 + 1), (200, 120))
    test = jaxtail.tail_index_test(heavier, xi0, 25, method=method, alternative="greater", key=0)
    assert np.mean(test.pvalue <= 0.05) > 0.3


@pytest.mark.parametrize("method", ["hill", "pickands"])
def test_intervals_invert_the_exact_tests(method, danish):
    interval = jaxtail.tail_index_test(danish, 0.5, [2, 50], method=method).confidence_interval(0.9)
    for k, limits in zip([2, 50], np.transpose(interval), strict=True):
        pvalues = [jaxtail.tail_index_test(danish, xi0, k, method=method).pvalue for xi0 in limits]
        assert_allclose(pvalues, 0.1, rtol=1e-7)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.thorough
def test_paths_units_and_bad_series(method, danish):
    alone = jaxtail.tail_index_test(danish, 0.5, 25, method=method, key=0)
    many = jaxtail.tail_index_test(
        [danish * 1e-30, danish * 1e30, danish * 0 + 1], 0.5, [20, 25], method=method, key=0
    )
    assert_allclose(many.pvalue[:, 1], [alone.pvalue, alone.pvalue, np.nan], atol=1e-6)
    assert many.status[2, 1] == jaxtail.Status.CONSTANT_TAIL
    assert "xi != 0.5" in repr(alone)


def test_bad_arguments_and_ties(danish):
    for xi0, method in ((0, "hill"), (-1.5, "likelihood_ratio"), ([1, 2], "hill")):
        with pytest.raises(ValueError, match="xi0 must be"):
            jaxtail.tail_index_test(danish, xi0, 50, method=method)
    with pytest.warns(RuntimeWarning, match="ties"):
        jaxtail.tail_index_test(np.round(danish), 0.5, 200)

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxtail
from jaxtail import Status
from tests import reference


@pytest.mark.parametrize("statistic", ["ks", "ad", "cvm"])
def test_statistics_and_given_parameters_against_scipy(statistic, danish):
    y, law = danish[danish > 10] - 10, stats.genpareto(0.3, scale=8.5)
    test = jaxtail.gpd_test(
        danish, threshold=10, statistic=statistic, xi=0.3, sigma=8.5, n_resamples=9999, key=0
    )
    known = {"c": 0.3, "loc": 0, "scale": 8.5}
    theirs = stats.goodness_of_fit(
        law.dist, y, known_params=known, statistic=statistic, random_state=0
    )
    assert_allclose(test.distance or test.statistic, theirs.statistic)
    assert_allclose(test.pvalue, theirs.pvalue, atol=0.03)


def test_distances_on_real_data(samples, expected):
    for data, k in (("sp500_closes", 150), ("eu_stock_closes", 100)):
        for calibration, count in (("auto", k), ("asymptotic", len(samples[data]))):
            test = jaxtail.gpd_test(samples[data], k, calibration=calibration, n_resamples=19)
            want = expected[data][f"k_{k}"]["mle"]["ks_distance"]
            assert_allclose([test.distance, test.statistic / np.sqrt(count)], want, rtol=2e-6)


def rejection_rate(test):
    return np.mean(test.pvalue[~np.isnan(test.pvalue)] <= 0.05)


@pytest.mark.parametrize(
    "options",
    [
        {"threshold": 3},
        {"k": 40, "statistic": "ad", "model": "pareto"},
        {"select": "weighted_pickands", "k_max": 120},
    ],
)
@pytest.mark.thorough
def test_holds_its_level(options, rng):
    x = 1 + rng.pareto(2, (1500, 400))
    test = jaxtail.gpd_test(x, n_resamples=59, key=0, **options)
    assert abs(rejection_rate(test) - 0.05) < reference.binomial_slack(0.05, 1500)


SHARES = [pytest.param(1, marks=pytest.mark.thorough), pytest.param(3, marks=pytest.mark.slow)]


@pytest.mark.parametrize("share", SHARES)
def test_the_papers_way_of_selecting_almost_never_rejects(rng, share):
    x, options = rng.pareto(2, (100 * share, 400)), {"select": "weighted_pickands", "k_max": 120}
    test = jaxtail.gpd_test(x, calibration="asymptotic", n_resamples=59, key=0, **options)
    assert rejection_rate(test) < 0.01
    assert "too rarely" in repr(test)


def test_power_and_the_smallest_pvalue(rng):
    test = jaxtail.gpd_test(rng.gamma(3, size=300), threshold=0, n_resamples=59, key=0)
    assert test.pvalue == 1 / 60


@pytest.mark.thorough
def test_failed_replicates_count_as_extreme(rng):
    test = jaxtail.gpd_test(rng.pareto(1, 1000), k=3, key=0)
    assert abs(test.n_failed / 999 - stats.binom.cdf(1, 1000, 0.003)) < 0.05
    assert test.pvalue > test.n_failed / 1000


@pytest.mark.thorough
def test_a_value_on_or_past_the_endpoint():
    x = np.linspace(0.05, 1, 20)
    fitted = jaxtail.gpd_test(x, threshold=0, statistic="ad", key=0)
    assert (fitted.status, fitted.statistic) == (Status.BOUNDARY, np.inf)
    assert fitted.pvalue > 0.5
    given = jaxtail.gpd_test(x, threshold=0, statistic="ad", xi=-0.5, sigma=0.4, key=0)
    assert (given.status, given.statistic, given.pvalue) == (Status.PAST_ENDPOINT, np.inf, 0.001)
    far = jaxtail.gpd_test(x, threshold=0, statistic="ad", xi=0, sigma=1e-4, key=0)
    assert_allclose(far.statistic, reference.anderson_darling(x, 0, 1e-4))


def test_units_shifts_and_ties(danish):
    forms = (danish, danish * 1e-30, danish + 1e9)
    assert len({jaxtail.gpd_test(x, 109, n_resamples=999, key=0).pvalue for x in forms}) == 1
    # A tabulated p-value is continuous, so it follows the rounding of the shifted data.
    assert np.ptp([jaxtail.gpd_test(x, 109).pvalue for x in forms]) < 1e-6
    with pytest.warns(RuntimeWarning, match="ties"):
        jaxtail.gpd_test(np.round(danish), 109)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"select": True, "k": 50}, "just one"),
        ({"k": 50, "xi": 0.1}, "both xi and sigma"),
        ({"k": 50, "k_min": 5}, "go with select"),
    ],
)
def test_bad_arguments(options, message, danish):
    with pytest.raises(ValueError, match=message):
        jaxtail.gpd_test(danish, **options)


@pytest.mark.parametrize("share", SHARES)
def test_a_second_sample(rng, share):
    x, y = rng.pareto(3, (2, 200 * share, 400))
    options = {"k": 40, "n_resamples": 59, "key": 0}
    size = rejection_rate(jaxtail.same_tail_test(x, y, **options))
    assert abs(size - 0.05) < reference.binomial_slack(0.05, len(x))
    x, y = x[:100], y[:100]
    assert rejection_rate(jaxtail.same_tail_test(x, y, calibration="asymptotic", **options)) > 0.3
    assert rejection_rate(jaxtail.same_tail_test(x, 4 * y, **options)) > 0.3
    assert rejection_rate(jaxtail.same_tail_test(x, 4 * y, refit=True, **options)) < 0.15


@pytest.mark.thorough
def test_a_second_sample_may_exceed_the_threshold_more_often(rng):
    x, y = rng.pareto(3, (2, 150, 400)) * np.where(np.arange(400) < [[[30]], [[200]]], 1, -1)
    test = jaxtail.same_tail_test(x, y, threshold=0, n_resamples=59, key=0)
    assert rejection_rate(test) < 0.05 + reference.binomial_slack(0.05, 150)
    assert test.at_floor.tolist() == (test.pvalue == (1 + test.n_failed) / 60).tolist()


@pytest.mark.thorough
def test_series_that_share_batches_get_the_same_replicates(rng, tmp_path):
    x, options = rng.pareto(3, (20, 300)) + 1, {"model": "pareto", "n_resamples": 99, "key": 0}
    together, apart = (jaxtail.gpd_test(x, 40, checkpoint=c, **options) for c in (None, tmp_path))
    assert together.pvalue.tolist() == apart.pvalue.tolist()
    assert len(set(together.pvalue)) > 10

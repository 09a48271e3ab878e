import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxtail
from jaxtail import Status


def test_against_scipy(rng):
    x, errors = rng.gamma(20, size=100), rng.uniform(1, 2, 100)
    tests = jaxtail.normality_tests(
        x, 19.5, standard_errors=errors, calibration="asymptotic", key=0
    )
    from_summary = jaxtail.bias_test(np.mean(x - 19.5), np.sqrt(np.mean((x - 19.5) ** 2)), 100)
    pairs = [
        (tests.bias, stats.ttest_1samp(x, 19.5)),
        (from_summary, stats.ttest_1samp(x, 19.5)),
        (tests.studentized, stats.ttest_1samp((x - 19.5) / errors, 0)),
        (tests.jarque_bera, stats.jarque_bera(x)),
    ]
    for ours, theirs in pairs:
        assert_allclose([ours.statistic, ours.pvalue], [theirs.statistic, theirs.pvalue])
    theirs = stats.goodness_of_fit(stats.norm, x, statistic="ks", random_state=rng)
    assert_allclose(tests.lilliefors.statistic, theirs.statistic)
    assert_allclose(tests.lilliefors.pvalue, theirs.pvalue, atol=0.03)


def test_levels_in_small_samples(rng):
    for test in jaxtail.normality_tests(rng.normal(size=(10_000, 20)), 0, key=0)[:3]:
        assert 0.035 < np.mean(test.pvalue <= 0.05) < 0.065


def test_van_zyls_table_3():
    bias, rmse = [0.16, 0.05, 0.3, 0.04], [0.46, 0.22, 0.38, 0.14]
    assert_allclose(
        jaxtail.bias_test(bias, rmse, 50_000).statistic, [82.9561, 52.1854, 287.6118, 66.6667], 2e-5
    )
    rescaled = jaxtail.bias_test(bias, rmse, 50_000, rescale_to=1000)
    assert_allclose(rescaled.statistic, [11.7318, 7.3801, 40.6745, 9.4281], 6e-4)
    with pytest.raises(ValueError, match="rmse must be larger"):
        jaxtail.bias_test(0.13, 0.13, 50_000)


def test_units_and_bad_studies(rng):
    x = rng.normal(size=20)
    rows = [x * 1e-30, x * 1e30, x * 0, x * np.nan]
    tests = jaxtail.normality_tests(rows, 0, key=0, nan_policy="omit")
    for test, alone in zip(tests[:3], jaxtail.normality_tests(x, 0, key=0), strict=False):
        assert test.status.tolist() == [0, 0, Status.CONSTANT_TAIL, Status.TOO_FEW]
        assert_allclose(test.pvalue, [alone.pvalue, alone.pvalue, np.nan, np.nan])
    assert tests.studentized is None
    assert "Lilliefors" in repr(tests)

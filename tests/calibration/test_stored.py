"""The shipped laws, against simulations made now."""

from importlib import resources

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import jaxtail
from jaxtail.calibration import cutoffs, index_laws, ordered_tests, regression_cutoffs, stored
from jaxtail.calibration.null_laws import K_NODES
from jaxtail.calibration.pvalues import TABLE_SCORES
from jaxtail.core.models.gpd_profile import QUANTILE, SHORTFALL, XI, XI_NODES
from tables import null_laws
from tables.null_laws import NULL_LAWS, draws


def test_every_file_has_a_simulation():
    files = (file.name for file in resources.files(stored).iterdir())
    assert {name[:-4] for name in files if name.endswith(".npy")} == set(null_laws.SIMULATIONS)


@pytest.mark.thorough
def test_cells_of_the_likelihood_ratio():
    cells = [(XI, 12), (QUANTILE, 40, 3.0, 0.9), (SHORTFALL, 128, 0.7, 0.3)]
    for cell in (cutoffs.Cell(*cell) for cell in cells):
        shipped = stored.table("likelihood_ratio")[cutoffs.CELLS.index(cell)]
        assert_allclose(shipped, cutoffs.simulate_departures(cell, draws(8192)), atol=1e-4)


@pytest.mark.thorough
def test_cells_of_the_regressions():
    again = regression_cutoffs.simulate_gev(30, XI_NODES[5], draws(8192))
    assert_allclose(stored.table("gev_likelihood_ratio")[:, 2, 5], again, atol=0.01)
    again = regression_cutoffs.simulate_slope(
        *regression_cutoffs.SLOPES[3], 30, XI_NODES[6], draws(4096)
    )
    assert_allclose(stored.table("slope_likelihood_ratio")[3, 2, 6], again, atol=0.01)


@pytest.mark.thorough
@pytest.mark.parametrize("estimator", null_laws.TABULATED_ESTIMATORS, ids=str)
def test_a_cell_of_an_estimators_law(estimator):
    again = index_laws.simulate_departures(estimator, cutoffs.K_NODES[5], draws(16_384))
    assert_allclose(stored.table(estimator.name)[5], again, atol=1e-5)


@pytest.mark.thorough
@pytest.mark.parametrize("model", ["gpd", "pareto"])
def test_the_table_of_the_ordered_tests(model):
    assert_allclose(ordered_tests.null_table(model), ordered_tests.simulate(model), rtol=1e-5)


@pytest.mark.thorough
@pytest.mark.parametrize("law", NULL_LAWS, ids=lambda law: law.table)
def test_cells_of_the_tests_on_a_fresh_key(law):
    scores = np.array([-1.0, 0.0, 1.0, 1.6, 2.3])
    for row, column in ((0, 12), (-1, 19), (len(law.tabulated) // 2, 21)):
        fresh = law.simulate(law.tabulated[row], K_NODES[column], draws(8000, seed=1))
        shipped = np.interp(scores, TABLE_SCORES, stored.table(law.table)[row, column])
        share = special.ndtr(scores)
        error = np.sqrt(share * (1 - share) * (1 / len(fresh) + 1 / 30_000))
        assert (np.abs(np.searchsorted(fresh, shipped) / len(fresh) - share) < 4 * error).all()


@pytest.mark.parametrize("method", ["E", "PE", "T"])
def test_a_long_tail_nears_the_limit_law(method):
    x = stats.pareto.rvs(2, size=60_001, random_state=0)
    tabulated = jaxtail.evc_test(x, 60_000, method=method)
    limit = jaxtail.evc_test(x, 60_000, method=method, calibration="asymptotic")
    assert tabulated.calibration == "tabulated"
    assert tabulated.pvalue == pytest.approx(limit.pvalue, abs=0.02)


def test_pareto_pvalues_are_those_of_scipys_test_of_exponentiality():
    x = stats.pareto.rvs(2, size=70, random_state=1)
    options = {"known_params": {"loc": 0}, "statistic": "ks", "rng": 0}
    theirs = stats.goodness_of_fit(stats.expon, np.log(x), **options)
    ours = jaxtail.gpd_test(x, threshold=1, model="pareto")
    assert (ours.calibration, ours.n_resamples) == ("tabulated", 0)
    assert ours.pvalue == pytest.approx(theirs.pvalue, abs=0.02)


@pytest.mark.parametrize("asked", [{"calibration": "simulated"}, {"n_draws": 9999}, {"eta": 0.6}])
def test_a_law_is_simulated_on_request_and_off_its_table(danish, asked):
    test = jaxtail.evc_test(danish, 32, method="PE", key=3, **asked)
    assert (test.calibration, test.key) == ("simulated", 3)
    if "eta" not in asked:
        usual = jaxtail.evc_test(danish, 32, method="PE")
        assert test.pvalue == pytest.approx(usual.pvalue, abs=0.02)


@pytest.mark.thorough
def test_cutoffs_that_are_drawn_afresh_give_nearly_the_same_interval(danish):
    interval = jaxtail.fit_gpd(danish, 40).confidence_interval
    afresh = interval(calibration="simulated", key=5)
    assert afresh.key == 5
    # Each cut-off has a Monte Carlo error of 0.03, so their difference has one of 0.04.
    narrow, wide = (interval("xi", 2 * special.ndtr(1.96 + gap) - 1) for gap in (-0.16, 0.16))
    assert wide.low < afresh.low < narrow.low < narrow.high < afresh.high < wide.high
    assert tuple(afresh) != tuple(interval())
    shipped = interval(calibration="simulated", key=0, n_resamples=8192)
    assert_allclose(tuple(shipped), tuple(interval()), rtol=1e-6)

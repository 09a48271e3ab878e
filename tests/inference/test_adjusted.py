"""Adjusted p-values, and p-values at their floors."""

import re
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxtail

RNG = np.random.default_rng(0)
PARETO = 1 + RNG.pareto(3, (40, 200))
LUMPY = RNG.poisson(3, 200) + 1e-3 * RNG.random(200)
MIXED = np.vstack([LUMPY, PARETO[1:]])
FEW = {"n_resamples": 99, "key": 0}


def holm(pvalues):
    """The least level at which the step-down procedure reaches each test."""
    factors = [np.sum(pvalues >= p) for p in pvalues]
    return [min(max((pvalues * factors)[pvalues <= p]), 1) for p in pvalues]


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.lists(st.floats(0, 1) | st.sampled_from([np.nan, 0.01]), min_size=1, max_size=12))
def test_against_scipy_and_the_definition(values):
    pvalues = np.array([values, values[::-1]])
    test = replace(jaxtail.bias_test(np.zeros(pvalues.shape), 1, 10), pvalue=pvalues)
    known = ~np.isnan(pvalues)
    for method in ("bh", "by", "holm"):
        assert_array_equal(np.isnan(test.adjusted(method)), ~known)
    assert_allclose(test.adjusted("holm")[known], holm(pvalues[known]))
    for method in ("bh", "by"):
        theirs = stats.false_discovery_control(pvalues[known], method=method)
        assert_allclose(test.adjusted(method)[known], theirs, atol=1e-300)


def test_one_test_and_bad_arguments():
    test = jaxtail.bias_test(0.1, 1, 100)
    assert (test.adjusted("by"), test.at_floor) == (test.pvalue, False)
    assert "at_floor" not in repr(test)
    with pytest.raises(ValueError, match="method must be"):
        test.adjusted("fdr")
    with pytest.raises(ValueError, match="alpha must be"):
        test.adjusted(alpha=5)


@pytest.mark.thorough
def test_a_grid_is_one_family_however_it_is_chunked():
    values = MIXED.reshape(4, 10, 200).copy()
    values[3] = np.nan
    grid = xr.DataArray(values, {"lat": [1, 2, 3, 4]}, ("lat", "lon", "time"))
    options = {"model": "pareto", "nan_policy": "omit", **FEW}
    whole, chunked = (jaxtail.gpd_test(x, [50, 60], **options) for x in (grid, grid.chunk(lat=1)))
    with pytest.warns(RuntimeWarning, match="of the 60 p-values"):
        adjusted = chunked.adjusted()
    assert adjusted.dims == chunked.at_floor.dims == chunked.pvalue.dims
    xr.testing.assert_equal(adjusted.lat, grid.lat)
    assert_allclose(
        adjusted[:3], stats.false_discovery_control(whole.pvalue[:3], axis=None).reshape(3, 10, 2)
    )
    assert_array_equal(chunked.to_xarray()["at_floor"], np.isclose(whole.pvalue, 0.01))


@pytest.mark.parametrize("method", ["bh", "by", "holm"])
def test_the_advice_on_a_simulated_floor_works(method):
    test = jaxtail.gpd_test(MIXED[:10], 60, model="pareto", **FEW)
    assert (
        test.to_frame()["at_floor"].tolist() == test.to_dict()["at_floor"] == [True] + [False] * 9
    )
    assert "1 of the p-values are the least" in repr(test)
    assert test.adjusted(method, alpha=0.5)[0] < 0.5  # nothing is hidden, so there is no warning
    with pytest.warns(RuntimeWarning, match="may hide up to 1 discoveries") as caught:
        assert test.adjusted(method)[0] > 0.05
    count = int(re.search(r"n_resamples=(\d+)", str(caught[0].message))[1])
    again = jaxtail.gpd_test(MIXED[:10], 60, model="pareto", n_resamples=count, key=0)
    assert again.adjusted(method)[0] < 0.05


def test_the_advice_on_too_few_blocks_works():
    light = RNG.random((40, 200))
    x = np.vstack([light[:1], 1 / light[1:]])
    test = jaxtail.ar_tail_test(x, 1.5, order=0, delta=0.35)
    assert_array_equal(test.at_floor, test.count == 0)
    with pytest.warns(RuntimeWarning, match="delta=") as caught:
        test.adjusted()
    delta = float(re.search(r"delta=([\d.]+)", str(caught[0].message))[1])
    assert jaxtail.ar_tail_test(x, 1.5, order=0, delta=delta).adjusted()[0] < 0.05


def test_a_gross_misfit_off_the_table_goes_below_the_simulations_floor():
    test = jaxtail.gpd_test(LUMPY, 60, key=0)
    assert test.xi > 5
    assert (test.calibration, test.pvalue < 1e-4, test.at_floor) == ("simulated", True, False)
    asked = jaxtail.gpd_test(LUMPY, 60, n_resamples=999, key=0)
    assert (asked.pvalue, asked.at_floor) == (0.001, True)


def _backtest(**options):
    losses = np.where(np.arange(250) < 50, 3 + PARETO[:2].ravel()[:250] / 100, 0)
    return jaxtail.backtest(losses, 2.0, p=0.01, expected_shortfall=2.1, **options)


TWO_LUMPS = np.linspace(1, 1.1, 200) + (np.arange(200) >= 100)
AT_FLOOR = {
    "evc": (lambda: jaxtail.evc_test(TWO_LUMPS, 150, method="PE", **FEW), 0.01),
    "evc table": (lambda: jaxtail.evc_test(np.linspace(1, 2, 3000), 2500, method="PE"), 1e-12),
    "index": (lambda: jaxtail.tail_index_test(PARETO[0], -1, 64, method="moment", **FEW), 0.02),
    "normality": (lambda: jaxtail.normality_tests(TWO_LUMPS, 0, **FEW).lilliefors, 0.01),
    "shortfall": (lambda: _backtest(**FEW).shortfall, 0.01),
    "coverage": (lambda: _backtest(**FEW).conditional_coverage, 1e-13),
}


@pytest.mark.thorough
@pytest.mark.parametrize("name", AT_FLOOR)
def test_every_test_knows_its_floor(name):
    run, floor = AT_FLOOR[name]
    test = run()
    assert_allclose(test.pvalue, floor)
    assert test.at_floor
    assert "pvalue is the least" in repr(test)


def test_a_backtest_shows_its_floors():
    result = _backtest(**FEW)
    assert re.search(r"shortfall +<=0.01", repr(result))
    row = result.to_frame().iloc[0]
    assert (row["shortfall.at_floor"], row["kupiec.at_floor"]) == (True, False)

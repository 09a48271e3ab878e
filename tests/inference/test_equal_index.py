"""The test of equal indices, against its definition and on awkward tables."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxtail
from jaxtail import Status, equal_index_test
from jaxtail.calibration.block_laws import variance_ratio_pvalue

DAYS = pd.date_range("2001-01-01", periods=2000)
X = 1 + np.random.default_rng(0).pareto(2, (4, 2000))
FRAME = pd.DataFrame(X.T, DAYS, list("abcd"))
OMIT = {"nan_policy": "omit"}


def hill(x, k):
    top = np.sort(x)[::-1]
    return np.log(top[:k] / top[k]).mean()


def evened(x, k, reach):
    order = np.argsort(-x)[k - reach : k + reach + 1]
    hazards = np.cumsum(np.append(0, 1 / np.arange(k - reach + 1, k + reach + 1)))
    x = x.copy()
    x[order] = x[order[0]] * (x[order[-1]] / x[order[0]]) ** (hazards / hazards[-1])
    return x


def jackknife_terms(replicates):
    roots = np.cbrt(replicates)
    return (roots - roots.mean(axis=1, keepdims=True)) * np.sqrt(19 / 20)


BLOCKS = np.split(np.arange(2000), 20)


def test_the_definition():
    replicates = [
        [hill(np.delete(even, block), 95) - hill(even, 100) + hill(x, 100) for block in BLOCKS]
        for x, even in ((x, evened(x, 100, 30)) for x in X)
    ]
    covariance = (terms := jackknife_terms(replicates)) @ terms.T
    test = equal_index_test(X, 100)
    roots, centring = np.cbrt([hill(x, 100) for x in X]), np.eye(4) - 1 / 4
    assert_allclose(test.xi, roots**3)
    assert_allclose(test.standard_error, 3 * roots**2 * np.sqrt(np.diag(covariance)))
    assert_allclose(test.statistic, roots @ centring @ roots / np.trace(centring @ covariance))


def test_two_series_over_a_fixed_level_give_students_test():
    def mean_log(x):
        return np.log(x[x > 4] / 4).mean()

    terms = jackknife_terms([[mean_log(np.delete(x, b)) for b in BLOCKS] for x in X[:2]])
    gap = np.cbrt(mean_log(X[0])) - np.cbrt(mean_log(X[1]))
    score = gap / np.linalg.norm(terms[0] - terms[1])
    counts = (X[:2] > 4).reshape(2, 20, -1).sum(axis=2)
    shares = (counts / counts.sum(axis=1, keepdims=True) ** 2).sum(axis=0)
    pvalue = 2 * stats.t.sf(abs(score), shares.sum() ** 2 / np.sum(shares**2) - 1)
    test = equal_index_test(X[:2], threshold=4)
    assert_allclose([test.statistic, test.pvalue], [score**2, pvalue])
    assert_allclose(test.by_series.statistic, [score, -score])
    assert_allclose(test.by_series.pvalue, pvalue)


@pytest.mark.parametrize("spike", [1, 8])
def test_the_law_holds_with_more_series_than_blocks(rng, spike):
    deviations = np.append(spike, np.ones(59))[:, None]
    draws = deviations * rng.normal(size=(2000, 60, 20))
    pvalues = [
        variance_ratio_pvalue(np.sum(z[:, 0] ** 2) * 19 / np.sum(z[:, 1:] ** 2), z[:, 1:], 19)
        for z in draws
    ]
    assert 0.03 < np.mean(np.less(pvalues, 0.05)) < 0.07
    assert np.mean(np.less(pvalues, 0.001)) < 0.004


def test_the_odd_series_is_named_and_no_other():
    test = equal_index_test(FRAME.assign(c=FRAME["c"] ** 3), 400)
    assert test.pvalue < 1e-12
    assert test.by_series.to_frame().query("differs").index.tolist() == ["c"]
    assert "differing       [c]" in repr(test)
    assert "differing       none" in repr(equal_index_test(FRAME, 400))


def test_shared_extremes_sharpen_the_test():
    pair = np.array([X[0], (X[0] * X[1] ** 0.05) ** 1.15])
    assert equal_index_test(pair, 100).pvalue < 1e-4
    assert equal_index_test([pair[0], pair[1, ::-1]], 100).pvalue > 0.05


@settings(max_examples=10)
@given(seed=st.integers(0, 2**32 - 1), exponent=st.floats(-30, 30))
def test_units_signs_and_orders_change_nothing(seed, exponent):
    rng = np.random.default_rng(seed)
    frame = FRAME * (1 + rng.pareto(4, FRAME.shape))
    frame.iloc[: rng.integers(1500), 0] = np.nan
    k = pd.Series(rng.integers(20, 200, 4), frame.columns)
    want = equal_index_test(frame, k, **OMIT)
    other = -frame.iloc[rng.permutation(2000), ::-1] * 10.0 ** (exponent * rng.random(4))
    found = equal_index_test(other, k, tail="lower", **OMIT)
    assert_allclose(found.pvalue, want.pvalue, 1e-7)
    assert_allclose(found.standard_error[::-1], want.standard_error, 1e-7)
    assert_allclose(want.xi, jaxtail.hill(frame, k, **OMIT).xi)


def test_a_sweep_is_a_test_at_each_k():
    sweep = equal_index_test(FRAME, [50, 200])
    for place, k in enumerate([50, 200]):
        alone = equal_index_test(FRAME, k)
        assert_allclose(sweep.pvalue[place], alone.pvalue)
        assert_allclose(sweep.by_series.pvalue[:, place], alone.by_series.pvalue)
    assert sweep.to_frame()["k"].tolist() == [50, 200]


def test_failed_series_are_left_out():
    few = FRAME["a"].where(DAYS < "2001-01-20")
    test = equal_index_test(FRAME.assign(e=np.nan, f=1.0, g=-FRAME["a"], h=few), 100, **OMIT)
    causes = [Status.TOO_FEW, Status.CONSTANT_TAIL, Status.NONPOSITIVE_THRESHOLD, Status.TOO_FEW]
    assert test.by_series.status[4:].tolist() == causes
    assert (test.n_series, test.pvalue) == (4, pytest.approx(equal_index_test(X, 100).pvalue))
    assert "positive threshold" in repr(test)
    lone = equal_index_test([X[0], -X[1]], 100)
    assert (lone.status, np.isnan(lone.pvalue)) == (Status.NONPOSITIVE_THRESHOLD, True)
    assert equal_index_test(-X, 100).n_series == 0
    assert equal_index_test([X[0], 7 * X[0]], 100).status == Status.COPIES


def test_a_short_series_gets_blocks_of_its_own():
    short = np.where(np.arange(2000) < 100, X[1], np.nan)
    test = equal_index_test([X[0], short], [[200], [40]], **OMIT)
    assert test.n_blocks == 39
    assert_allclose(test.standard_error[:, 0], test.xi[:, 0] / np.sqrt([200, 40]), 0.4)


def test_grids_and_exports():
    want = equal_index_test(FRAME, 100)
    grid = xr.DataArray(X.reshape(2, 2, -1), {"lat": [1, 2], "lon": [3, 4], "time": DAYS})
    for x in (grid, grid.chunk(lat=1), jaxtail.record(grid)):
        test = equal_index_test(x, 100)
        assert_allclose(test.pvalue, want.pvalue)
        assert test.xi.sel(lat=2, lon=3) == pytest.approx(want.xi[2])
        assert test.by_series.to_xarray()["differs"].dims == ("lat", "lon")
        assert "n_series" in repr(test)
    copy = pickle.loads(pickle.dumps(want))
    assert json.loads(json.dumps(copy.to_dict()))["by_series"]["labels"] == list("abcd")
    assert_array_equal(copy.to_xarray()["pvalue"], want.pvalue)


def test_peaks_of_clusters_are_compared_over_their_threshold():
    peaks = jaxtail.decluster(FRAME, 100, run_length=2)
    test = equal_index_test(peaks)
    assert_allclose(test.xi, jaxtail.fit_pareto(peaks).xi)
    assert_allclose(test.standard_error, test.xi / np.sqrt(peaks.n_clusters), 0.5)


def test_what_cannot_be_tested_is_said(rng):
    with pytest.raises(ValueError, match="at least 2 series"):
        equal_index_test(X[0], 100)
    with pytest.raises(ValueError, match="n_blocks must be an integer from 5 to 1000; got 2"):
        equal_index_test(X, 100, n_blocks=2)
    with pytest.raises(ValueError, match="k must be an integer from 8 to 1999"):
        equal_index_test(X, 3)
    with pytest.warns(RuntimeWarning, match="axis=0 if they are its columns"):
        equal_index_test(np.tile(X[:, :50], (13, 1)), 8)
    with pytest.warns(RuntimeWarning, match="sorted by value"):
        equal_index_test(np.sort(X), 100)
    with pytest.warns(RuntimeWarning, match="Hill's estimator needs a heavy tail"):
        equal_index_test(rng.uniform(size=(2, 2000)), 200)
    with pytest.warns(RuntimeWarning, match="ties.*resolution="):
        equal_index_test((2 * X).round(), 200)
    assert equal_index_test((2 * X).round(), 200, resolution=1).status == Status.OK


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore:.*look light")  # as a rare clustered sample does
def test_clusters_across_series_and_in_time_raise_no_false_alarms(rng):
    def pvalue():
        shocks = np.maximum(rng.pareto(2, (3, 1001)), rng.pareto(2, 1001)) + 1
        return equal_index_test(np.maximum(shocks[:, 1:], 0.9 * shocks[:, :-1]), 100).pvalue

    rejected = sum(pvalue() <= 0.05 for _ in range(1000))
    assert stats.binomtest(int(rejected), 1000, 0.05).pvalue > 0.001


def test_a_far_off_series_in_one_spell_does_not_mark_the_others():
    x = 1 + np.random.default_rng(0).pareto(3, (4, 5000))
    x[0] = 1 + np.arange(5000)
    with pytest.warns(RuntimeWarning, match="sorted by value|look light"):
        assert not equal_index_test(x, 100).by_series.differs[1:].any()

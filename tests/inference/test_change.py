"""The test of a change in the index, against its definition and on awkward records."""

import itertools
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxtail
from jaxtail import Status, change_test, plot
from jaxtail.calibration.block_laws import cusum_bound, cusum_pvalue

DAYS = pd.date_range("2001-01-01", periods=2000)
STEADY = 1 + np.random.default_rng(0).pareto(2, 2000)
# Both parts pass the level 3 equally often.
BROKEN = pd.Series(3 * (STEADY / 3) ** np.repeat([1, 3], [1200, 800]), DAYS, name="loss")


def by_definition(x, k, windows):
    threshold = np.sort(x)[-k - 1]
    when = np.flatnonzero(x > threshold)
    logs = np.log(x[when] / threshold)
    window = when * windows // len(x)
    cuts = set()
    for place in range(windows):
        touching = [i for i in range(k - 1) if window[i] <= place <= window[i + 1]]
        if touching:
            cuts.add(1 + max(touching, key=lambda i: (when[i + 1] - when[i], i)))
    steps = np.array([block.sum() for block in np.split(logs - logs.mean(), sorted(cuts))])
    before = 1 + np.abs(np.cumsum(logs - logs.mean())).argmax()
    largest = np.abs(np.cumsum(steps)).max() / np.linalg.norm(steps)
    return largest, len(steps), when[before], logs[:before].mean(), logs[before:].mean()


@pytest.mark.parametrize(("k", "windows"), [(25, 60), (200, 30), (700, 100)])
def test_the_definition(k, windows):
    for x in (STEADY, BROKEN.to_numpy()):
        test = change_test(x, k, n_windows=windows)
        found = test.statistic, test.n_blocks, test.at, test.xi_before, test.xi_after
        assert_allclose(found, by_definition(x, k, windows))


def test_the_law_tends_to_kolmogorovs_and_its_bound_inverts_it():
    sums = np.array([0.6, 1.36, 3])
    assert_allclose(cusum_pvalue(sums, 1e9, 0), stats.kstwobign.sf(sums), 1e-5)
    for alpha, n_blocks in itertools.product((0.05, 1e-6), (12, 200)):
        assert_allclose(cusum_pvalue(cusum_bound(alpha, n_blocks, 0.2), n_blocks, 0.2), alpha)


def test_a_change_is_found_and_dated():
    test = change_test(BROKEN, 600)
    assert test.pvalue < 1e-8
    assert abs(test.at - DAYS[1200]) < pd.Timedelta(days=120)
    assert test.xi_after > 2 * test.xi_before
    assert str(test.at.date()) in repr(test)


def test_newest_first_and_gaps_give_the_same_date():
    holed = BROKEN.mask(DAYS.year == 2002)
    want = change_test(holed.dropna(), 200)
    for x in (holed, holed[::-1], holed.dropna()[::-1]):
        test = change_test(x, 200, nan_policy="omit")
        assert (test.at, test.pvalue) == (want.at, pytest.approx(want.pvalue))
        assert x.index[test.position] == want.at


def test_series_and_sweeps_are_as_if_alone():
    frame = pd.DataFrame({"broken": BROKEN, "steady": STEADY, "empty": np.nan})
    test = change_test(frame, [50, 300], nan_policy="omit")
    for (row, name), (column, k) in itertools.product(
        enumerate(["broken", "steady"]), enumerate([50, 300])
    ):
        alone = change_test(frame[name], k)
        assert test.at[row, column] == alone.at
        assert_allclose(test.pvalue[row, column], alone.pvalue)
    assert np.isnat(test.at[2]).all()
    assert (test.position[2] == -1).all()
    assert test.to_frame().loc["empty", "at"].isna().all()


@pytest.mark.parametrize("zone", [None, "Europe/Oslo"])
def test_dates_are_exported(zone, tmp_path):
    series = BROKEN.tz_localize(zone)
    for x in (series, pd.DataFrame({"a": series, "b": np.nan})):
        test = change_test(x, 200, nan_policy="omit")
        day = str(change_test(series, 200).at.date())
        assert day in str(test.to_dict()["at"])
        assert day in str(test.to_frame()["at"].iloc[0])
        test.to_xarray().to_netcdf(tmp_path / "test.nc", engine="scipy")


def test_a_chunked_grid_has_its_dates():
    grid = xr.DataArray([BROKEN, STEADY * np.nan, STEADY], {"site": [1, 2, 3], "time": DAYS})
    whole, chunked = (change_test(x, 200) for x in (grid, grid.chunk(site=1)))
    assert_array_equal(chunked.at, whole.at)
    assert whole.at.sel(site=1) == change_test(BROKEN, 200).at


def test_clusters_do_not_raise_false_alarms(rng):
    shocks = 1 + rng.pareto(2, (2000, 1502))
    x = np.maximum(shocks[:, 2:], 0.9 * np.maximum(shocks[:, 1:-1], shocks[:, :-2]))
    rejected = np.count_nonzero(change_test(x, 150).pvalue <= 0.05)
    assert stats.binomtest(rejected, len(x), 0.05).pvalue > 0.001


def test_what_cannot_be_tested_is_said(rng):
    with pytest.warns(RuntimeWarning, match="sorted by value"):
        assert change_test(np.sort(STEADY), 50).status == Status.FEW_BLOCKS
    with pytest.warns(RuntimeWarning, match="Hill's estimator needs a heavy tail"):
        change_test(rng.uniform(size=2000), 200)
    with pytest.raises(ValueError, match="n_windows must be an integer from 10 to 1000; got 3"):
        change_test(STEADY, 50, n_windows=3)
    members = xr.DataArray([BROKEN, STEADY], {"member": [1, 2], "time": DAYS})
    with pytest.raises(ValueError, match="pools 2 members"):
        change_test(members, 50, dim=["member", "time"])


def test_the_figure_tells_the_tests_story():
    test = pickle.loads(pickle.dumps(change_test(BROKEN[::-1], 60)))
    ax = plot.change(test, alpha=test.pvalue)
    _, ends, bound, _, moment = ax.lines
    assert_allclose([np.abs(ends.get_ydata()).max(), bound.get_ydata()[0]], test.statistic)
    assert moment.get_xdata()[0] == test.at
    plt.close(ax.figure)
    with pytest.raises(ValueError, match="one series at one threshold"):
        plot.change(change_test(STEADY, [50, 60]))
    with pytest.raises(ValueError, match="expected the result of change_test"):
        plot.change(jaxtail.hill(STEADY, 50))

"""Grids answer on their own coordinates, in memory or chunk by chunk."""

import dataclasses

import dask.array
import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import jaxtail
from jaxtail import Status

DAYS = pd.date_range("1990-01-01", periods=1500)
VALUES = np.random.default_rng(0).pareto(5, (1500, 4, 3))
VALUES[:, :2, :2] = np.nan  # a whole chunk of sea
VALUES[:, 3, 0] = 0  # a dry cell
GRID = xr.DataArray(VALUES, {"time": DAYS, "lat": [50.0, 51, 52, 53], "lon": [0, 1, 2]}, name="pr")
CHUNKED = GRID.chunk(lat=2, lon=2)


def test_results_are_on_the_coordinates():
    fit = jaxtail.fit_gpd(GRID, 100)
    levels = fit.return_level(years=[10, 100])
    assert levels.dims == ("lat", "lon", "years")
    alone = jaxtail.fit_gpd(VALUES[:, 2, 1], 100).return_level(36_525)
    assert_allclose(levels.sel(lat=52, lon=1, years=100), alone)
    assert fit.status.sel(lat=50, lon=0) == Status.TOO_FEW
    assert fit.status.sel(lat=53, lon=0) != Status.OK
    assert int(levels.isnull().sum()) == 2 * 5
    assert fit.to_frame().loc[(52, 1), "xi"] == fit.xi.sel(lat=52, lon=1)


@pytest.mark.parametrize("grid", [GRID, CHUNKED], ids=["in memory", "chunked"])
def test_a_threshold_map_is_matched_by_label(grid):
    levels = GRID.fillna(0).quantile(0.9, "time")
    fit = jaxtail.fit_gpd(grid, threshold=levels.T.isel(lat=slice(None, None, -1)))
    assert_allclose(fit.threshold.sel(lat=52), levels.sel(lat=52))
    with pytest.raises(ValueError, match="none for 53"):
        jaxtail.fit_gpd(grid, threshold=levels.isel(lat=[0, 1, 2]))


def _answers(grid, **run):
    fit = jaxtail.fit_gpd(grid, 100, **run)
    return fit.confidence_interval("return_level", years=100, **run).to_xarray().assign(xi=fit.xi)


@pytest.mark.parametrize("chunks", [{"lat": 2, "lon": 2}, {"time": 400}])
def test_chunks_change_nothing(chunks):
    xr.testing.assert_allclose(_answers(GRID.chunk(chunks)), _answers(GRID), rtol=1e-7)


def test_random_numbers_do_not_depend_on_the_chunks():
    tests = [jaxtail.gpd_test(grid, 100, n_resamples=39, key=0) for grid in (GRID, CHUNKED)]
    xr.testing.assert_allclose(tests[0].pvalue, tests[1].pvalue)


def _assert_same(found, expected):
    xr.testing.assert_allclose(found, expected, rtol=1e-7)


def test_a_joined_fit_answers_for_every_chunk():
    joined, whole = (jaxtail.fit_gpd(grid, 100) for grid in (CHUNKED, GRID))
    for ask in (
        lambda fit: fit.aic,
        lambda fit: fit.standard_error.sigma,
        lambda fit: fit.return_period([0.1, 3], per_period="year"),
        lambda fit: fit.layer_cost([2, 3], 1),
        lambda fit: dataclasses.replace(fit, xi=fit.xi / 2).value_at_risk([0.001]),
    ):
        _assert_same(ask(joined), ask(whole))
    assert joined.return_period([2, 3], per_period="year").dims == ("lat", "lon", "level")
    assert repr(joined.summary()) == repr(whole.summary())


def test_each_cell_of_a_joined_fit_may_have_its_own_level():
    levels = GRID.fillna(0).quantile([0.5, 0.99], "time").where(lambda q: q > 0, 1)
    joined, whole = (jaxtail.fit_gpd(grid, 100) for grid in (CHUNKED, GRID))
    for level in levels.drop_vars("quantile"):  # the first lies short of the threshold
        periods = joined.return_period(level, per_period="year")
        assert periods.dims == ("lat", "lon")
        _assert_same(periods, whole.return_period(level, per_period="year"))
    assert_allclose(joined.return_period(levels[0], per_period=1).sel(lat=52), 2)


@pytest.mark.parametrize("step", [0.1, 0.1 + 0.1 * (GRID.lon > 0)], ids=["one", "by cell"])
def test_a_joined_fit_remembers_the_rounding(step):
    rounded = [(grid / step).round() * step for grid in (CHUNKED, GRID)]
    joined, whole = (jaxtail.fit_gpd(grid, 100, resolution=step) for grid in rounded)
    _assert_same(joined.standard_error.xi, whole.standard_error.xi)
    assert "resolution" in repr(joined)


def test_the_resampled_interval_of_a_moment_fit_does_not_depend_on_the_chunks():
    joined, whole = (
        jaxtail.fit_gpd(grid, 100, method="pwm").confidence_interval() for grid in (CHUNKED, GRID)
    )
    assert (joined.method, joined.key) == ("reflected_bootstrap", 0)
    _assert_same(joined.to_xarray(), whole.to_xarray())


def test_maxima_from_chunks():
    joined, whole = (jaxtail.fit_maxima(jaxtail.block_maxima(grid, 50)) for grid in (CHUNKED, GRID))
    _assert_same(joined.expected_shortfall([0.01]), whole.expected_shortfall([0.01]))
    _assert_same(joined.layer_cost([2, 3], 1), whole.layer_cost([2, 3], 1))
    assert joined.layer_cost([2, 3], 1).dims == ("lat", "lon", "attachment")
    assert joined.residuals.dims == ("lat", "lon", "time")


def test_the_names_of_a_users_outputs_mean_nothing():
    def statistic(tail):
        return {"p": (tail.values[0], tail.threshold)}

    joined, whole = (
        jaxtail.bootstrap(grid, statistic, k=100, n_resamples=9, key=0) for grid in (CHUNKED, GRID)
    )
    assert_allclose(joined.estimate["p"], whole.estimate["p"])
    assert_allclose(joined.replicates["p"], whole.replicates["p"])


def test_no_step_holds_more_than_a_chunk():
    sizes = []

    def record(key, result, *_):
        sizes.append(getattr(result, "size", 0))

    with dask.callbacks.Callback(posttask=record):
        fit = jaxtail.fit_gpd(CHUNKED + 0, 100)
        fit.confidence_interval()
    assert max(sizes) == 1500 * 4
    with pytest.raises(ValueError, match="stayed in their Dask chunks"):
        jaxtail.fit_gpd(jaxtail.decluster(CHUNKED, 100))


def test_a_grid_that_must_be_loaded_and_cannot_is_refused(tmp_path):
    huge = xr.DataArray(dask.array.ones((10**6, 10**6), chunks=10**5), dims=("site", "time"))
    with pytest.raises(ValueError, match="loading x from its Dask chunks would need"):
        jaxtail.fit_gpd(huge, 100, checkpoint=tmp_path)


@pytest.mark.thorough
def test_a_local_cluster():
    from distributed import Client

    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None):
        found = _answers(CHUNKED, devices=jax.devices("cpu")[0])
    xr.testing.assert_allclose(found, _answers(GRID), rtol=1e-7)


@pytest.mark.parametrize("grid", [GRID, CHUNKED], ids=["in memory", "chunked"])
def test_results_go_through_netcdf(grid, tmp_path):
    analysis = jaxtail.analyze(grid, k=100, years=[10, 20])
    assert analysis.return_level.high.dims == ("lat", "lon", "years")
    assert "lat=52.0, lon=1" in repr(analysis)
    fit = analysis.fit
    for result in (analysis, fit, fit.summary(p=0.001, years=[10, 20]), analysis.fit_test):
        dataset = result.to_xarray()
        dataset.to_netcdf(tmp_path / "result.nc", engine="scipy")
        xr.testing.assert_equal(xr.load_dataset(tmp_path / "result.nc", engine="scipy"), dataset)
        assert dataset["status"].attrs["flag_meanings"].split()[Status.TOO_FEW] == "TOO_FEW"

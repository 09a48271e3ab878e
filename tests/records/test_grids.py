"""Grids answer on their own coordinates, in memory or chunk by chunk."""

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

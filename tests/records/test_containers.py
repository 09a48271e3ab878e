"""NumPy, pandas, polars and xarray forms of the same data give the same numbers."""

import dask.array
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import jaxtail
from tests.hard_inputs.calls import CALLS, X

ROWS = np.array([np.roll(X, 7 * i) ** (1 + i / 50) for i in range(3)])
DAYS = pd.date_range("2001-01-01", periods=len(X))
FRAME = pd.DataFrame(ROWS.T, DAYS, ["a", "b", "c"])
TABLE = FRAME.assign(checked=True).reset_index(names="day")
GRID = xr.DataArray(ROWS.T, {"time": DAYS, "site": ["a", "b", "c"]})
POLARS = pl.DataFrame({name: column.to_numpy() for name, column in TABLE.items()})


# `normality_tests` takes simulated estimates, which are no record.
@pytest.mark.parametrize("name", sorted(CALLS.keys() - {"normality_tests"}))
@pytest.mark.filterwarnings("ignore:these data have dates")
@pytest.mark.thorough
def test_every_form_gives_the_same_numbers(name):
    call = CALLS[name]
    lazy = [] if name == "same_tail_test" else [GRID.chunk(site=2)]
    want = call.number(call.run(ROWS, 20))
    for form in (FRAME, TABLE, POLARS, GRID, *lazy):
        result = call.run(form, 20)
        assert_allclose(call.number(result), want, 1e-9)
        assert result.labels == ("a", "b", "c")
        assert "\n" in repr(result)
    assert result.status.dims == ("site",)
    assert result.to_xarray()["status"].sizes == {"site": 3}


def test_every_form_has_its_dates():
    want = jaxtail.fit_gpd(ROWS, 20).return_level(3 * 365.25)
    as_text = TABLE.assign(day=DAYS.strftime("%Y-%m-%d"))
    fits = [jaxtail.fit_gpd(form, 20) for form in (FRAME, TABLE, POLARS, GRID)]
    fits += [jaxtail.fit_gpd(as_text, 20), jaxtail.fit_gpd(as_text, 20, times="day")]
    fits.append(jaxtail.fit_gpd(POLARS.with_columns(pl.col("day").cast(pl.Date)), 20))
    for fit in fits:
        assert_allclose(fit.return_level(years=3), want)
    with pytest.raises(ValueError, match="times='day'"):
        jaxtail.fit_gpd(as_text.assign(day="unknown"), 20)
    with pytest.raises(ValueError, match="name one as times="):
        jaxtail.fit_gpd(TABLE.assign(other=DAYS), 20)


def test_masks_and_nulls_are_missing_values():
    masked = np.ma.masked_equal(np.append(X, [1e20] * 5), 1e20)
    lazy = dask.array.from_array(masked, chunks=50)
    forms = [lazy, xr.DataArray(lazy), xr.DataArray(masked), pl.Series([*X, None])]
    for form in forms:
        assert jaxtail.fit_gpd(form, 20, nan_policy="omit").xi == jaxtail.fit_gpd(X, 20).xi
        with pytest.raises(ValueError, match="missing value"):
            jaxtail.fit_gpd(form, 20)
    grid = xr.DataArray(dask.array.stack([lazy, lazy]), dims=["site", "time"])
    assert_allclose(jaxtail.fit_gpd(grid, 20, nan_policy="omit").xi, jaxtail.fit_gpd(X, 20).xi)


def test_a_grid_with_no_time_asks_for_its_dimension():
    grid = xr.DataArray(ROWS, dims=["site", "member"])
    with pytest.raises(ValueError, match="say with dim="):
        jaxtail.hill(grid.expand_dims(model=2), 20)
    assert_array_equal(jaxtail.hill(grid, 20, dim="member").xi, jaxtail.hill(ROWS, 20).xi)
    with pytest.raises(ValueError, match="for other data use axis"):
        jaxtail.hill(ROWS, 20, dim="member")


@pytest.mark.filterwarnings("ignore:.*ties to bias")
def test_differences_of_float32_prices_are_ties(rng):
    cents = 500_000 + np.cumsum(np.round(8 * rng.standard_t(3, 5000)))
    exact = jaxtail.fit_gpd(np.diff(cents) / 100, 400)
    blurred = jaxtail.fit_gpd(np.diff((cents / 100).astype(np.float32)), 400)
    assert blurred.k == exact.k
    assert_allclose(blurred.xi, exact.xi, 1e-6)

"""Ways of calling that release 0.1.0 allowed, and that dates, grids and labels could break."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import jaxtail
from jaxtail import plot

X = np.random.default_rng(0).pareto(2, (3, 400)) + 1
TABLE = pd.DataFrame(X.T, columns=list("abc"))
XI = np.log(np.sort(X)[:, -40:] / np.sort(X)[:, [-41]]).mean(axis=1)


@pytest.mark.parametrize("name", ["loss", pd.NA])
def test_the_row_of_a_named_series_is_still_row_0(name):
    frame = jaxtail.hill(pd.Series(X[0], name=name), 40).to_frame()
    assert_allclose(frame.loc[0, "xi"], XI[0])


def test_a_bare_data_array_is_an_array():
    assert_allclose(jaxtail.hill(xr.DataArray(X), 40).xi.tolist(), XI)
    grid = xr.DataArray(X, dims=("site", "time"))
    assert jaxtail.fit_pareto(grid, threshold=xr.DataArray([2, 2.5, 3])).xi.shape == (3,)


def test_columns_of_unusual_floats_are_read():
    table = TABLE.astype({"a": "float16", "b": "Float64"})
    assert_allclose(jaxtail.hill(table, 40).xi, XI, rtol=1e-3)


def test_a_filtered_series_of_counts_is_a_sweep():
    counts = pd.Series([10, 20, 40])
    assert_allclose(jaxtail.hill(TABLE, counts[counts > 15]).xi[:, 1], XI)
    with pytest.raises(ValueError, match="matched by label"):
        jaxtail.hill(TABLE, {1: 20, 2: 40})


def test_two_samples_may_have_other_names():
    options = {"model": "pareto", "n_resamples": 99, "key": 0}
    named = jaxtail.same_tail_test(TABLE[["a"]], TABLE[["b"]], 40, **options)
    assert_allclose(named.statistic, jaxtail.same_tail_test(X[0], X[1], 40, **options).statistic)


def test_standard_errors_may_have_other_names():
    named, bare = (
        jaxtail.normality_tests(TABLE, 2.0, standard_errors=errors, calibration="asymptotic")
        for errors in (TABLE.add_suffix("_se"), TABLE)
    )
    assert named.to_dict()["jarque_bera"] == bare.to_dict()["jarque_bera"]


def test_new_columns_follow_the_old_ones():
    dated = pd.Series(X[0], pd.date_range("2000", periods=400))
    clusters = jaxtail.decluster(dated, 40, run_length=2).to_frame()
    assert list(clusters) == ["position", "peak", "size", "time"]
    columns = list(jaxtail.analyze(X[0], key=0).to_frame())
    assert columns.index("extrapolation") - columns.index("no_fit") == 10


def test_a_table_of_one_column_can_be_plotted():
    drawn = plot.mean_excess(pl.DataFrame({"a": X[0]})).lines[0].get_ydata().copy()
    assert_allclose(drawn, plot.mean_excess(X[0]).lines[-1].get_ydata())

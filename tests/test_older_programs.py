"""Ways of calling that release 0.1.0 allowed, and that dates, grids and labels could break."""

import dataclasses
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import jaxtail
from jaxtail import core, datasets, plot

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


@pytest.mark.parametrize("chunks", [None, 1])
@pytest.mark.parametrize("names", [{"name": "rain"}, {"dims": ("site", "day")}, {}])
def test_a_data_array_with_no_time_dimension_is_an_array(names, chunks):
    grid = xr.DataArray(X, **names)
    assert_allclose(jaxtail.hill(grid.chunk(chunks) if chunks else grid, 40).xi.tolist(), XI)


@pytest.mark.parametrize(
    "grid", [xr.DataArray(X, dims=("year", "site")), xr.DataArray(X.T, name="x")]
)
def test_a_doubtful_last_dimension_is_stated(grid):
    with pytest.warns(RuntimeWarning, match="along the last.*dim="):
        guessed = jaxtail.hill(grid, 2)
    assert_allclose(jaxtail.hill(grid, 2, dim=grid.dims[-1]).xi, guessed.xi)


def test_a_chunked_grid_is_loaded_where_chunks_will_not_do(tmp_path):
    grid = xr.DataArray(X, dims=("site", "time")).chunk(site=1)
    assert_allclose(jaxtail.fit_pareto(grid, 40, checkpoint=tmp_path / "fit").xi, XI)
    interval = jaxtail.fit_pareto(grid, 40).confidence_interval(checkpoint=tmp_path / "interval")
    assert_allclose(interval.low, jaxtail.fit_pareto(X, 40).confidence_interval().low)
    options = {"model": "pareto", "n_resamples": 99, "key": 0}
    assert_allclose(
        jaxtail.same_tail_test(grid, grid, 40, **options).statistic,
        jaxtail.same_tail_test(X, X, 40, **options).statistic,
    )


def test_a_series_that_names_no_column_is_a_sweep():
    assert_allclose(jaxtail.hill(TABLE, pd.Series({"low": 20, "high": 40})).xi[:, 1], XI)
    levels = TABLE.stack().quantile([0.8, 0.9])
    counts = (X[:, :, None] > levels.to_numpy()).sum(axis=1)
    assert jaxtail.fit_pareto(TABLE, threshold=levels).k.tolist() == counts.tolist()


def test_one_value_a_series_under_other_names_goes_by_position_and_says_so():
    with pytest.warns(RuntimeWarning, match="none of the labels of threshold"):
        fit = jaxtail.fit_pareto(TABLE, threshold=pd.Series({"x": 2, "y": 3, "z": 4}))
    assert fit.threshold.tolist() == [2, 3, 4]
    with pytest.raises(ValueError, match="none for 'c'"):
        jaxtail.fit_pareto(TABLE, threshold=pd.Series({"a": 2, "b": 3, "z": 4}))


def test_paired_arguments_may_have_other_names():
    first, second = pd.Series({"a": 0.1, "b": 0.2}), pd.Series({"c": 1.0, "d": 4.0})
    assert_allclose(
        jaxtail.bias_test(first, second, 100).pvalue,
        jaxtail.bias_test([0.1, 0.2], [1, 4], 100).pvalue,
    )
    fit = jaxtail.fit_pareto(X[0], 40)
    assert_allclose(fit.return_level(1000 * first, per_period=second), fit.return_level([100, 800]))


TWO, FINE = np.array([0.5, 0.7]), np.zeros(2, int)
BUILT = {
    jaxtail.Interval: (TWO, TWO + 1, 0.95, "mine", FINE, None),
    jaxtail.HypothesisTest: (TWO, TWO, FINE, "Mine", "it holds", "it does not", "exact", None),
    jaxtail.IndexEstimate: (TWO, TWO / 9, FINE + 81, FINE + 900, TWO, FINE, "hill"),
    jaxtail.ExtremalIndex: (TWO, TWO / 9, FINE + 81, FINE + 900, TWO, FINE, "intervals", None),
    jaxtail.Clusters: (([3.0], [4.0]), ([0], [1]), ([1], [1]), X[:2], TWO, TWO, TWO, TWO, FINE),
}


@pytest.mark.parametrize("kind", BUILT)
def test_a_result_is_built_with_labels(kind):
    for result in kind(*BUILT[kind], ("a", "b")), kind(*BUILT[kind], labels=("a", "b")):
        assert result.labels == ("a", "b")
        assert result.to_frame().index.tolist() == ["a", "b"]
        assert "status" in repr(result)


def test_an_interval_still_takes_its_estimate_by_position():
    interval = jaxtail.Interval(*BUILT[jaxtail.Interval], TWO + 0.5)
    assert (interval.labels, interval.estimate.tolist()) == (None, [1.0, 1.2])


def test_labels_are_a_field():
    estimate = jaxtail.hill(TABLE, 40)
    assert dataclasses.asdict(estimate)["labels"] == vars(estimate)["labels"] == ("a", "b", "c")
    renamed = dataclasses.replace(estimate, labels=("p", "q", "r"))
    assert_allclose(renamed.confidence_interval().to_frame().loc["q", "estimate"], XI[1])
    assert dataclasses.replace(estimate, labels=None).to_frame().index.tolist() == [0, 1, 2]
    with pytest.raises(ValueError, match="labels must name the 3 series; got 1"):
        dataclasses.replace(estimate, labels=("p",))


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["k", "threshold", "fit"])
def test_a_default_threshold_that_was_passed_on_resumes(tmp_path, name):
    losses = datasets.danish_fire()

    def program(**rule):
        choice = jaxtail.select_threshold(losses, **rule)
        run = {"n_resamples": 200, "key": 1, "checkpoint": tmp_path / name}
        if name == "fit":
            return tuple(choice.fit.confidence_interval(method="bootstrap", **run))
        return jaxtail.bootstrap(
            losses, core.hill, **{name: getattr(choice, name)}, **run
        ).replicates

    shutil.unpack_archive(Path(__file__).with_name("passed_on_in_0_1_0.zip"), tmp_path)
    stored = np.load(tmp_path / f"{name}.npy")
    with pytest.warns(RuntimeWarning, match="goes on there"):
        assert_allclose(program(), stored, rtol=1e-6)
    assert_allclose(program(method="tempered_stop"), stored, rtol=1e-6)
    assert not list((tmp_path / name).glob("release-*/run-?????"))
    with pytest.raises(ValueError, match="differs"):
        program(method="fraction")


def test_arguments_match_the_coordinates_of_a_data_array_with_no_time_dimension():
    grid = xr.DataArray(X, {"site": ["c", "a", "b"]}, ("site", "day"))
    levels = grid.quantile(0.9, "day").sortby("site")
    for given in (levels, levels.to_series()):
        fit = jaxtail.fit_pareto(grid, threshold=given)
        assert_allclose(fit.threshold, np.quantile(X, 0.9, axis=1))
        assert fit.to_frame().index.tolist() == [0, 1, 2]

"""Exports say what their numbers refer to, and can be written."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import jaxtail
from jaxtail.results.netcdf import fit_for_netcdf

DAYS = pd.date_range("2000-01-01", periods=1461)
YEARS = np.array([1461, 1096]) / 365.25
WALD = {"method": "wald"}


@pytest.fixture(scope="module")
def grid():
    """Four years at one height, and three at the other."""
    values = np.random.default_rng(0).exponential(size=(2, len(DAYS)))
    values[1, :365] = np.nan
    coords = {"level": [850, 500], "time": DAYS}
    return xr.DataArray(values, coords, ("level", "time"), attrs={"units": "mm"})


def fitted(grid):
    return jaxtail.fit_gpd(grid, threshold=2.5, dim="time", nan_policy="omit")


@pytest.fixture(scope="module")
def trend():
    year = np.arange(1950, 2020)
    values = np.random.default_rng(0).gumbel(0.003 * year, 0.15)
    return jaxtail.fit_gev(values, location={"year": year})


def written(dataset, tmp_path):
    dataset.to_netcdf(tmp_path / "result.nc", engine="scipy")
    return xr.load_dataset(tmp_path / "result.nc", engine="scipy")


def in_units(dataset):
    return {name for name, own in dataset.variables.items() if own.attrs.get("units") == "mm"}


@pytest.mark.parametrize("in_chunks", [False, True])
def test_years_and_units_of_a_grid(grid, in_chunks, tmp_path):
    fit = fitted(grid.chunk(level=1) if in_chunks else grid)
    levels = fit.confidence_interval("return_level", years=[2, 10], **WALD)
    for result, names in ((fit, {"sigma", "threshold"}), (levels, {"low", "high", "estimate"})):
        dataset, frame = written(result.to_xarray(), tmp_path), result.to_frame()
        plain = json.loads(json.dumps(result.to_dict()))
        assert in_units(dataset) == names
        assert set(frame["units"]) == {plain["units"]} == {"mm"}
        assert_allclose(dataset["years_observed"], YEARS)
        assert_allclose(plain["years_observed"], YEARS)
        assert_allclose(frame["years_observed"].groupby("level", sort=False).mean(), YEARS)
    for own in (fit.sigma, fit.parameters.sigma, fit.return_level(years=10), levels.low):
        assert own.attrs == {"units": "mm"}
    for own in (fit.xi, fit.k, fit.sf(5), fit.return_period(5, per_period="year"), levels.status):
        assert own.attrs == {}


def test_what_is_unknown_or_beside_the_point_is_left_out(grid):
    undated = jaxtail.fit_gpd(grid.values[0], threshold=2.5)
    for result in (undated, fitted(grid).confidence_interval("xi", **WALD)):
        for exported in (result.to_dict(), result.to_frame(), result.to_xarray()):
            assert "units" not in exported
            assert "years_observed" not in exported


def test_a_summary_keeps_its_period_and_the_units_of_each_row(grid, tmp_path):
    summary = fitted(grid).summary(years=50)
    dataset, frame = written(summary.to_xarray(), tmp_path), summary.to_frame()
    ends = ("", "_low", "_high")
    assert in_units(dataset) == {name + end for name in ("sigma", "return_level") for end in ends}
    assert dataset.attrs["years"] == 50
    assert frame.index.names == ["quantity", "level"]
    assert frame["units"].xs(850, level="level").tolist() == ["", "mm", "mm"]
    assert_allclose(frame.loc["xi", "years_observed"], YEARS)


def test_a_risk_estimate_keeps_its_years_and_units(grid):
    risk = jaxtail.value_at_risk(grid, 0.1, method="empirical", dim="time", nan_policy="omit")
    assert in_units(risk.to_xarray()) == {"estimate"}
    assert_allclose(risk.to_frame()["years_observed"], YEARS)


@pytest.mark.thorough
def test_an_analysis_and_its_choice_keep_their_years_and_units(grid, tmp_path):
    off = dict.fromkeys(("evc", "fit_test", "clustering"), False)
    report = jaxtail.analyze(grid, years=10, dim="time", nan_policy="omit", **off)
    risks = ("value_at_risk", "expected_shortfall", "return_level")
    names = {name + end for name in risks for end in ("", "_low", "_high")}
    assert in_units(written(report.to_xarray(), tmp_path)) == names | {"threshold", "sigma"}
    assert report.return_level.high.attrs == report.choice.curve.sigma.attrs == {"units": "mm"}
    assert report.return_level.status.attrs == report.xi.value.attrs == {}
    for result in (report, report.choice):
        assert_allclose(result.to_frame()["years_observed"], YEARS)


def test_levels_that_were_asked_about_stay_apart_from_a_grid_of_heights(grid, tmp_path):
    fit = fitted(grid)
    shared = fit.confidence_interval("sf", level=[4, 5, 6], **WALD)
    assert shared.low.dims == ("level", "sweep")
    assert_array_equal(written(shared.to_xarray(), tmp_path)["asked_level"], [4, 5, 6])
    assert shared.to_frame().reset_index()["asked_level"].tolist() == [4, 5, 6] * 2
    own = fit.confidence_interval("sf", level=xr.DataArray([5, 4], {"level": [500, 850]}), **WALD)
    assert_array_equal(own.to_xarray()["asked_level"], [4, 5])
    assert own.to_dict()["level"] == own.to_frame()["asked_level"].tolist() == [4, 5]


def test_a_list_of_covariates_is_an_axis(trend, tmp_path):
    at, periods = {"year": [2026, 2075]}, [10, 100]
    levels = trend.confidence_interval("return_level", period=periods, at=at, **WALD)
    dataset, frame = written(levels.to_xarray(), tmp_path), levels.to_frame()
    assert dataset["low"].dims == ("sweep", "period")
    assert frame.index.names == ["sweep", "period_index"]
    assert frame.index.tolist() == [(0, 0), (0, 1), (1, 0), (1, 1)]
    assert levels.to_dict()["at"] == at
    expected = trend.return_level(10, at=2075)
    assert_allclose(dataset["estimate"].swap_dims(sweep="at_year").loc[2075, 10], expected)
    assert_allclose(frame.set_index(["at.year", "period"]).loc[(2075, 10), "estimate"], expected)


def test_a_ratio_keeps_both_settings_and_its_level(trend):
    ratio = trend.confidence_interval("risk_ratio", level=6.3, at=2020, versus=[1950, 1980], **WALD)
    columns = ratio.to_frame()[["level", "at.year", "versus.year"]]
    assert columns.to_numpy().tolist() == [[6.3, 2020, 1950], [6.3, 2020, 1980]]
    dataset = ratio.to_xarray()
    assert (dataset.attrs["level"], dataset.attrs["at_year"]) == (6.3, 2020)
    assert_array_equal(dataset["versus_year"], [1950, 1980])


@pytest.mark.thorough
def test_a_summary_keeps_its_covariates(trend):
    summary = trend.summary(period=100, at=2050)
    assert summary.to_frame().loc["return_level", "at.year"] == 2050
    assert summary.to_xarray().attrs["at_year"] == 2050


def test_a_layer_keeps_its_years(grid):
    layers = fitted(grid).confidence_interval("layer_cost", attachment=[3, 4], years=5, **WALD)
    dataset = layers.to_xarray()
    assert dataset.attrs["years"] == 5
    assert in_units(dataset) == {"low", "high", "estimate", "attachment", "limit"}


def test_forecasts_on_zoned_dates_are_written_in_utc(tmp_path):
    times = pd.date_range("2021-03-01", periods=120, tz="Europe/Paris")
    x = pd.Series(np.random.default_rng(0).exponential(size=120), times)
    found = written(jaxtail.rolling(x, window=100, k=20).to_xarray(), tmp_path)["time"]
    assert found.attrs["time_zone"] == "Europe/Paris"
    assert found.to_index().tz_localize("UTC").tolist() == times[100:].tolist()


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (pd.period_range("2000-01", periods=2, freq="M"), pd.to_datetime(["2000-01", "2000-02"])),
        (DAYS[:2].date, DAYS[:2]),
        (pd.Index(["1 May", "2 May"]), ["1 May", "2 May"]),
        (pd.CategoricalIndex(["a", "b"]), ["a", "b"]),
        (pd.Index([1, "b"]), ["1", "b"]),
        (pd.to_datetime([0, 10**15 + 1000]), pd.to_datetime([0, 10**15 + 1000])),
    ],
    ids=["periods", "dates", "text", "categories", "mixed", "microseconds"],
)
def test_any_labels_can_be_written(labels, expected, tmp_path):
    dataset = fit_for_netcdf(xr.Dataset({"xi": ("time", [0.1, 0.2])}, {"time": labels}))
    assert written(dataset, tmp_path).indexes["time"].tolist() == list(expected)


def test_a_calendar_is_kept(tmp_path):
    pytest.importorskip("cftime")
    times = xr.date_range("2000-02-29", periods=2, calendar="360_day", use_cftime=True)
    dataset = fit_for_netcdf(xr.Dataset({"xi": ("time", [0.1, 0.2])}, {"time": times}))
    assert written(dataset, tmp_path).indexes["time"].equals(times)

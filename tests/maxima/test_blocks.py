"""Block maxima, against pandas and against cases worked by hand."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import jaxtail
from jaxtail import Status, block_maxima, datasets, fit_gev

RAIN = datasets.rain(dated=True)


@pytest.mark.parametrize(
    ("options", "rule", "ends"),
    [
        ({"block": "year"}, "YS", slice(None)),
        ({"block": "year", "start_month": 10}, "YS-OCT", slice(1, -1)),
        ({"block": "season"}, "QS-DEC", slice(1, -1)),
        ({"block": "season", "start_month": 1}, "QS-JAN", slice(None)),
        ({"block": "month"}, "MS", slice(None)),
    ],
)
def test_blocks_are_those_of_pandas(options, rule, ends):
    maxima = block_maxima(RAIN.sample(frac=1, random_state=0), **options)
    assert_array_equal(maxima.values, RAIN.resample(rule).max()[ends])
    assert_array_equal(RAIN[maxima.times], maxima.values)
    minima = block_maxima(-RAIN, tail="lower", **options)
    assert_array_equal(minima.values, -maxima.values)


def test_boundaries_go_by_the_local_clock():
    hours = pd.date_range("2019-07-01", "2022-12-31 23:00", freq="h", tz="Australia/Sydney")
    series = pd.Series(np.arange(len(hours)) % 7 / 7, hours)
    series["2020-12-31 23:00"] = 5
    series["2021-01-01 03:00"] = 9
    maxima = block_maxima(series, min_coverage=1)
    assert (maxima.blocks.tolist(), maxima.values[:2].tolist(), maxima.dropped) == (
        [2020, 2021, 2022],
        [5, 9],
        (2019,),
    )
    assert block_maxima(series, "month", min_coverage=1).dropped == ()


def test_thin_and_empty_years_are_listed_whether_blank_or_absent():
    holed = RAIN.copy()
    holed["1920-01-05":"1921-12-31"] = np.nan
    for record in (holed, holed.dropna()):
        maxima = block_maxima(record, nan_policy="omit")
        assert maxima.dropped == (1920, 1921)
        assert_array_equal(maxima.values, RAIN.resample("YS").max().drop(["1920", "1921"]))
    assert block_maxima(holed, min_coverage=0, nan_policy="omit").dropped == (1921,)
    table = block_maxima(pd.DataFrame({"a": RAIN, "b": holed, "c": np.nan}), nan_policy="omit")
    assert (table.dropped[:2], table.status.tolist()) == (
        ((), (1920, 1921)),
        [0, 0, Status.TOO_FEW],
    )
    assert_allclose(fit_gev(table).xi[1], fit_gev(maxima).xi)
    assert len(table.to_frame().loc["b"]) == 46


@pytest.mark.parametrize(("calendar", "days"), [("360_day", 360), ("noleap", 365)])
def test_other_calendars_and_far_years(calendar, days, rng):
    time = xr.date_range("2290", periods=5 * days, calendar=calendar, use_cftime=True)
    values = rng.normal(size=len(time))
    maxima = block_maxima(xr.DataArray(values, {"time": time}), min_coverage=1)
    assert_array_equal(maxima.values, values.reshape(5, -1).max(axis=1))
    assert maxima.blocks.tolist() == list(range(2290, 2295))


def test_counts_months_and_the_largest_few():
    x = [9, 8, 1, 7, 2, 3, 0, 5, 6, 4, 1]
    assert block_maxima(x, 5).dropped == (2,)
    assert block_maxima(x, 5, r=3).values.tolist() == [[9, 8, 7], [6, 5, 4]]
    assert_array_equal(
        block_maxima(x, 5, r=3, run_length=1).values, [[9, 7, np.nan], [6, 3, np.nan]]
    )
    storms = block_maxima(RAIN, r=3, run_length="48h")
    assert np.diff(np.sort(storms.times)).min() > np.timedelta64(2, "D")
    assert fit_gev(storms).loglik == fit_gev(storms.values, r=3).loglik
    assert storms.to_frame()["rank"].tolist()[:4] == [1, 2, 3, 1]
    summers = block_maxima(RAIN, months=[6, 7, 8])
    assert_array_equal(summers.values, RAIN[RAIN.index.month.isin([6, 7, 8])].resample("YS").max())


def test_years_and_covariates_follow_the_blocks():
    monthly = fit_gev(block_maxima(RAIN, "month"))
    assert monthly.return_level(years=50) == monthly.return_level(50, per_period=12)
    with pytest.warns(RuntimeWarning, match="12 blocks a year"):
        monthly.return_level(50)
    maxima = block_maxima(RAIN.drop(RAIN["1930":"1931"].index))
    want = fit_gev(maxima, location=np.sqrt(maxima.blocks))
    years = np.arange(2000, 1900, -1)
    for index in (years, pd.to_datetime([f"{year}-07-01" for year in years])):
        assert_allclose(
            fit_gev(maxima, location=pd.Series(np.sqrt(years), index)).loglik, want.loglik
        )


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (RAIN.to_numpy(), {}, "needs dates"),
        (RAIN, {"block": "week"}, "'season'"),
        (RAIN, {"block": 365, "start_month": 10}, "calendar"),
        (RAIN, {"start_month": 13}, "from 1 to 12"),
        (RAIN, {"min_coverage": 90}, "from 0 to 1"),
        (RAIN[:200], {}, "no block is covered"),
    ],
)
def test_bad_input_is_named(x, options, message):
    with pytest.raises(ValueError, match=message):
        block_maxima(x, **options)


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.thorough
def test_a_grid(chunked, rng):
    values = rng.exponential(size=(7305, 2, 3))
    values[:, 0] = np.nan
    grid = xr.DataArray(
        values, {"time": xr.date_range("2000", periods=7305), "lat": [1, 2], "lon": [4, 5, 6]}
    )
    maxima = block_maxima(grid.chunk(lat=1) if chunked else grid)
    assert maxima.values.dims == ("lat", "lon", "block")
    annual = grid.resample(time="YS").max()
    assert_array_equal(maxima.values, annual.transpose(..., "time"))
    fit = fit_gev(maxima, location={"year": maxima.years})
    assert fit.return_level([10, 50], at=[2000, 2020]).dims == ("lat", "lon", "at", "period")
    assert fit.status.sel(lat=1).values.tolist() == [Status.TOO_FEW] * 3
    alone = fit_gev(annual.values[:, 1, 2], location=maxima.years)
    assert_allclose(fit.coefficients.mu_year.sel(lat=2, lon=6), alone.coefficients.mu_x0)
    assert_allclose(fit.confidence_interval().high[1, 2], alone.confidence_interval().high)
    assert_allclose(fit_gev(annual.chunk(lat=1), location=maxima.years).xi, fit.xi)
    assert jaxtail.compare(fit_gev(maxima), fit).pvalue.dims == ("lat", "lon")
    assert "coefficients_mu_year" in fit.to_xarray()
    analysis = jaxtail.analyze(grid.chunk(lat=1) if chunked else grid, model="gev", fit_test=False)
    assert analysis.return_level.high.dims == ("lat", "lon", "years")
    assert "no fit" in " ".join(repr(analysis).split())
    assert "flag_trend" in analysis.to_xarray()

"""Dates that are irregular, seasonal, mistyped or of another calendar."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import jaxtail
from jaxtail import record
from tests.records.examples import DAILY, DAYS, annual_level, peaks


def test_a_peak_whose_day_is_unknown_keeps_its_year(rng):
    x = peaks(rng)
    text = list(x.index.strftime("%Y-%m-%d"))
    text[5] = text[5][:-2] + "00"
    with pytest.warns(RuntimeWarning, match=f"day or a month of zero, such as {text[5]}"):
        fit = jaxtail.fit_gev(x.to_numpy(), times=text)
    assert_allclose(fit.return_level(years=100), annual_level(fit))
    text[5] = "1986-02-30"
    with pytest.raises(ValueError, match="'1986-02-30' at position 5"):
        jaxtail.fit_gev(x.to_numpy(), times=text)


@pytest.mark.parametrize("form", ["%d%m%Y", "%y%m%d", "%s"])
def test_other_numbers_for_dates_are_not_passed_over(form):
    days = DAYS[:2000]
    numbers = days.as_unit("s").asi8 if form == "%s" else days.strftime(form).astype(int)
    x = DAILY[:2000].set_axis(pd.Index(numbers, name="date"))[::-1]
    for call in (lambda: jaxtail.decluster(x, 50), lambda: jaxtail.hill(x.reset_index(), 50)):
        with pytest.warns(RuntimeWarning, match="pandas.to_datetime"):
            call()


@pytest.mark.parametrize("waits", ["uniform", "exponential"])
def test_irregular_readings_have_gaps(rng, waits):
    hours = rng.uniform(2, 10, 15_000) if waits == "uniform" else rng.exponential(6, 15_000)
    times = pd.Timestamp("2000") + pd.to_timedelta(np.cumsum(hours), "h")
    x = pd.Series(rng.gumbel(size=len(times)), times)[:"2009"]
    x = x[(x.index.year % 5 != 3) | (x.index.day_of_year < 10)]
    assert_allclose(record(x).years, 8 + 18 / 365, rtol=2e-3)
    with pytest.warns(RuntimeWarning, match="taken as gaps.*kind='events'"):
        assert jaxtail.block_maxima(x).dropped == (2003, 2008)
    assert jaxtail.block_maxima(record(x, kind="readings")).dropped == (2003, 2008)


@pytest.mark.parametrize("months", [[12, 1, 2], [1, 2, 12], [10, 11, 12, 1, 2, 3]])
def test_one_winter_is_one_block(months):
    winters = DAILY[DAYS.month.isin(months)]
    want = winters.groupby(winters.index.year + (winters.index.month > 6)).max()[1:-1]
    found = jaxtail.block_maxima(DAILY, months=months)
    assert_array_equal([found.blocks, found.values], [want.index, want])


def test_a_record_of_one_season_is_told_how_to_take_its_maxima():
    summers = DAILY[DAYS.month.isin([6, 7, 8])]
    with warnings.catch_warnings(action="ignore"), pytest.raises(ValueError, match=r"\[6, 7, 8\]"):
        jaxtail.analyze(summers, model="gev")
    assert len(jaxtail.block_maxima(summers, months=[6, 7, 8]).values) == 30
    with pytest.raises(TypeError, match=r"block_maxima\(x, start_month="):
        jaxtail.analyze(DAILY, model="gev", start_month=10)


@pytest.mark.parametrize("unit", ["Y", "D"])
def test_the_order_among_equal_dates_means_nothing(rng, unit):
    dates = DAYS[rng.integers(3000 if unit == "Y" else 300, size=3000)].to_period(unit)
    claims = pd.Series(rng.pareto(2, 3000), dates)
    listed = claims.sort_values().sort_index(kind="stable")
    found = [
        jaxtail.extremal_index(x, 300, tail=tail).theta
        for x, tail in [
            (claims, None),
            (listed, None),
            (3 * listed[::-1], None),
            (-listed, "lower"),
        ]
    ]
    assert_allclose(found, found[0])
    assert found[0] > 0.8


@pytest.mark.parametrize(
    ("week", "days"), [("Sun Mon Tue Wed Thu", 5), ("Sat Sun Mon Tue Wed", 5), ("1111110", 6)]
)
def test_each_market_has_its_own_trading_days(rng, week, days):
    own = pd.bdate_range("2010", periods=1500, freq="C", weekmask=week) + pd.Timedelta("13h")
    other = pd.bdate_range("2010", periods=1500) + pd.Timedelta("21h")
    columns = [pd.Series(rng.standard_t(5, 1500), dates) for dates in (own, other)]
    found = record(pd.concat(columns, axis=1, sort=True))
    assert (found.kind, found.notes) == ("readings", ())
    assert_allclose(found.per_year, 365.25 / 7 * np.array([days, 5]), rtol=2e-3)


@pytest.mark.parametrize("calendar", ["standard", "julian", "noleap", "360_day"])
def test_the_first_year_of_a_calendar(rng, calendar):
    time = xr.date_range("0001-01-01", "0004-01-01", calendar=calendar, use_cftime=True)[:-1]
    x = xr.DataArray(rng.gumbel(size=len(time)), {"time": time})
    assert_array_equal(jaxtail.block_maxima(x).values, x.groupby("time.year").max())
    assert len(jaxtail.block_maxima(x, "season").values) == 11


@pytest.mark.parametrize("step", [1, 37])
def test_a_mistyped_year_is_named_and_not_counted(rng, step):
    x = DAILY if step == 1 else DAILY[rng.random(len(DAYS)) < 1 / step]
    dates = x.index.to_numpy("M8[D]").copy()
    dates[50] = np.datetime64("9024-03-01")
    assert_allclose(record(x.to_numpy(), times=dates).years, 30, rtol=0.02)
    with pytest.warns(RuntimeWarning, match="9024-03-01, at position 50"):
        maxima = jaxtail.block_maxima(x.to_numpy(), times=dates)
    assert len(maxima.values) <= 30
    with pytest.warns(RuntimeWarning, match="9024-03-01"):
        assert len(jaxtail.block_maxima(x.to_numpy(), 10, times=dates).dropped) < 200

"""A covariate is matched to a record by its dates."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import jaxtail
from tests.records.examples import DAILY, DAYS, peaks


def test_covariates_match_by_date_month_or_year(rng):
    def loglik(z, covariate):
        return jaxtail.fit_gev(z, location=covariate).loglik

    z = DAILY[DAILY.groupby(DAYS.year).idxmax()]
    index = pd.Series(rng.normal(size=50), np.arange(1980, 2030))
    want = loglik(z, index.loc[1991:2020].to_numpy())
    assert_allclose(loglik(z, index[::-1]), want)
    dated = index.set_axis(pd.date_range("1980", periods=50, freq="YE"))
    assert_allclose([loglik(z, dated), loglik(z.set_axis(z.index.year), dated)], want)
    with pytest.raises(ValueError, match="none for '2020-"):
        loglik(z, index.loc[:2019])
    water = peaks(rng)
    with pytest.warns(RuntimeWarning, match="water year"):
        assert_allclose(loglik(water, index), loglik(water, index.loc[1981:2020].to_numpy()))

    daily = pd.Series(rng.normal(size=len(DAYS)), DAYS)
    time = xr.date_range("1991", "2020-12-31", calendar="noleap", use_cftime=True)
    kept = DAYS.strftime("%m%d") != "0229"
    model = xr.DataArray(DAILY[kept].to_numpy(), {"time": time})
    found, want = (jaxtail.fit_gpd(model, 100, scale=c) for c in (daily, daily[kept].to_numpy()))
    assert_allclose(found.loglik, want.loglik)


@pytest.mark.parametrize("freq", ["YS", "YE", "YS-OCT", "YE-SEP", "YS-APR", "MS", "ME", "Y-JUN"])
def test_a_coarse_covariate_serves_the_time_that_it_stands_for(freq):
    if freq == "Y-JUN":
        groups = DAILY.groupby(DAYS.to_period(freq))
    else:
        groups = DAILY.groupby(pd.Grouper(freq=freq))
    found, want = (
        jaxtail.fit_gpd(DAILY, 100, scale=covariate)
        for covariate in (groups.mean(), groups.transform("mean").to_numpy())
    )
    assert_allclose(found.loglik, want.loglik)


def test_a_covariate_of_the_year_before_is_named():
    maxima = jaxtail.block_maxima(DAILY, start_month=10)
    with pytest.warns(RuntimeWarning, match="1991-12-31 goes to the block 1992"):
        jaxtail.fit_gev(maxima, location=DAILY.resample("YE").mean())
    jaxtail.fit_gev(maxima, location=DAILY.resample("YS").mean())
    with pytest.raises(ValueError, match="such as their mean"):
        jaxtail.fit_gev(maxima, location=DAILY.resample("MS").mean())


def test_years_match_although_the_lengths_agree():
    data = pd.DataFrame(jaxtail.datasets.fremantle()).astype({"year": int})
    newest_first = data[["year", "sea_level"]][::-1].reset_index(drop=True)
    found = jaxtail.fit_gev(newest_first, times="year", location=data.set_index("year")["soi"])
    assert_allclose(found.loglik, jaxtail.fit_gev(data["sea_level"], location=data["soi"]).loglik)


def test_a_lone_column_serves_as_a_series_and_for_part_of_the_record(rng):
    x = pd.Series(rng.standard_t(5, 600), DAYS[:600])
    spread = pd.Series(rng.uniform(1, 2, 600), x.index)
    whole = jaxtail.rolling(x[100:], 400, 40, volatility=spread[100:])
    with pytest.warns(RuntimeWarning, match="100 window"):
        part = jaxtail.rolling(x, 400, 40, volatility=spread[100:].to_frame("sigma"))
    assert_allclose(part.value_at_risk[100:], whole.value_at_risk)
    as_text = x.set_axis(x.index.strftime("%Y/%m/%d"))
    assert jaxtail.backtest(as_text, whole).violations == jaxtail.backtest(x, whole).violations
    table = whole.to_frame()[["value_at_risk"]]
    assert jaxtail.backtest(x, table, 0.01).violations == jaxtail.backtest(x, whole).violations

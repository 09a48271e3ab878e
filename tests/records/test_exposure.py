"""A year holds the right number of values, whatever shares the table and however it is dated."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import jaxtail

DAYS = pd.date_range("1980", "2019-12-31")
DAILY = pd.Series(np.random.default_rng(0).pareto(8, len(DAYS)) * 40, DAYS)


def claims(rng, count):
    days = np.sort(rng.uniform(0, 3652, count))
    return pd.Series(rng.pareto(4, count) * 20, pd.Timestamp("2000") + pd.to_timedelta(days, "D"))


def test_lists_of_events_in_one_table_keep_their_own_rates(rng):
    few, many = claims(rng, 500), claims(rng, 4500)
    fit = jaxtail.fit_gpd(pd.DataFrame({"few": few, "many": many}), threshold=10, nan_policy="omit")
    assert_allclose(fit.sampling.per_year, [50, 450], rtol=0.02)
    with pytest.warns(RuntimeWarning, match="taken as dates with no event"):
        level = fit.return_level(years=50)[0]
    assert_allclose(level, jaxtail.fit_gpd(few, threshold=10).return_level(years=50))


@pytest.mark.parametrize(
    "coarse", [DAILY[::7], DAILY[DAYS.day_of_week < 5]], ids=["weeks", "weekdays"]
)
def test_a_coarser_column_keeps_its_own_step(coarse):
    table = pd.DataFrame({"daily": DAILY, "coarse": coarse})
    fit = jaxtail.fit_gpd(table, k=100, nan_policy="omit")
    assert_allclose(fit.sampling.years, 40, rtol=1e-3)
    alone = jaxtail.fit_gpd(coarse, k=100)
    assert_allclose(fit.return_level(years=50)[1], alone.return_level(years=50))


@pytest.mark.parametrize("counts", [[190, 210, 205, 195, 200], [200] * 5])
def test_claims_dated_by_year_count_their_last_year(counts, rng):
    losses = rng.pareto(4, 1000) * 20
    years = np.repeat(np.arange(2015, 2020), counts)
    fit = jaxtail.fit_gpd(losses, k=100, times=years)
    assert fit.threshold > 10
    assert_allclose(fit.layer_cost(0, 10, years=1), np.minimum(losses, 10).sum() / 5)
    assert_allclose(jaxtail.block_maxima(losses, "year", times=years).values[-1], max(losses[800:]))


@pytest.mark.parametrize("blank", [False, True])
def test_a_season_that_is_missing_every_year_is_reported(blank):
    thawed = DAYS.month.isin(range(3, 13))
    record = DAILY.where(thawed) if blank else DAILY[thawed]
    fit = jaxtail.fit_gpd(record, threshold=20, nan_policy="omit")
    with pytest.warns(RuntimeWarning, match="as for one season"):
        fit.return_level(years=50)


def test_one_long_gap_is_not_a_season():
    fit = jaxtail.fit_gpd(DAILY.mask(DAYS.year // 10 == 199), threshold=20, nan_policy="omit")
    assert fit.sampling.notes == ()
    assert_allclose(fit.sampling.years, 30, rtol=1e-3)


def test_a_record_present_twice_has_the_same_layers_and_levels_with_covariates():
    seasons = jaxtail.harmonics(DAILY)
    at = jaxtail.harmonics(["2025-04-01"])

    def answers(record):
        seasonal = jaxtail.fit_gpd(record, threshold=20, scale=seasons)
        return [
            jaxtail.fit_gpd(record, threshold=20).layer_cost(25, 20, years=1),
            *seasonal.layer_cost(25, 20, years=1, at=at),
            *seasonal.return_level(years=50, at=at),
            *seasonal.return_period(60, at=at, per_period="year"),
        ]

    with pytest.warns(RuntimeWarning, match="repeated"):
        twice = answers(pd.concat([DAILY, DAILY]))
    assert_allclose(twice, answers(DAILY), rtol=1e-6)


def test_storms_price_no_layer_below_their_threshold():
    fit = jaxtail.fit_gpd(jaxtail.decluster(DAILY, threshold=20, run_length="5D"))
    assert fit.layer_cost(20, 20, years=1) > 0
    with pytest.raises(ValueError, match="attaches short of their threshold"):
        fit.layer_cost([10, 25], 20, years=1)


@pytest.mark.parametrize("months", [[6, 7, 8], [12, 1], list(range(2, 13)), list(range(1, 13))])
def test_dated_monthly_maxima_know_how_many_a_year_has(months):
    maxima = DAILY.resample("MS").max()
    maxima = maxima[maxima.index.month.isin(months)]
    expected = jaxtail.fit_gev(maxima.to_numpy()).return_level(50, per_period=len(months))
    assert_allclose(jaxtail.fit_gev(maxima).return_level(years=50), expected)


def test_annual_maxima_that_fall_around_the_new_year_are_annual():
    winter = DAILY * (1 + 9 * DAYS.month.isin([12, 1]))
    maxima = winter[winter.groupby(DAYS.year).idxmax()]
    expected = jaxtail.fit_gev(maxima.to_numpy()).return_level(50)
    assert_allclose(jaxtail.fit_gev(maxima).return_level(years=50), expected)


def test_a_trend_is_found_in_maxima_whose_years_are_out_of_order(rng):
    maxima = pd.Series(rng.gumbel(50, 5, 60) + 0.3 * np.arange(60), np.arange(1960, 2020))
    ordered, ranked = (
        jaxtail.analyze(z, model="gev", fit_test=False).trend.pvalue
        for z in (maxima, maxima.sort_values())
    )
    assert ordered < 1e-4
    assert_allclose(ranked, ordered, rtol=1e-5)


def test_a_spreadsheets_day_numbers_are_not_silently_years():
    with pytest.warns(RuntimeWarning, match="read as years"):
        jaxtail.fit_gpd(DAILY.to_numpy(), k=100, times=(DAYS - pd.Timestamp("1899-12-30")).days)


@pytest.mark.parametrize(("tail", "sign"), [("upper", 1), ("lower", -1)])
def test_a_code_for_missing_data_at_the_quiet_end_is_named(tail, sign):
    coded = sign * DAILY.mask(DAYS.year // 4 == 498, -9999)
    with pytest.warns(RuntimeWarning, match="least extreme .*9999 on 1992-01-01"):
        jaxtail.fit_gpd(coded, k=100, tail=tail)
    analysis = jaxtail.analyze(coded, tail=tail, key=0)
    assert analysis.flags["outlier"]
    assert not analysis.flags["levels"]


def test_claims_dated_by_year_show_no_season(rng):
    years = np.repeat(np.arange(2012, 2020), rng.poisson(200, 8))
    assert not jaxtail.analyze(rng.pareto(4, len(years)), times=years, key=0).flags["season"]


def in_a_table(series, neighbour):
    return pd.concat({"own": series, "other": neighbour}, axis=1, sort=True)


def test_a_series_that_is_mostly_blank_is_reported():
    fit = jaxtail.fit_gpd(DAILY.where(DAILY > 5), threshold=20, nan_policy="omit")
    with pytest.warns(RuntimeWarning, match="blank for much of the time"):
        fit.return_level(years=50)


@pytest.mark.filterwarnings("ignore:the sampling step changes")
@pytest.mark.parametrize(
    ("series", "neighbour"),
    [
        (DAILY[(DAYS.year >= 1995) | (np.arange(len(DAYS)) % 7 == 0)], DAILY),
        (DAILY[DAYS.year // 10 != 199], DAILY.shift(freq="9h")),
        (DAILY, DAILY["2010":].resample("6h").ffill()),
        (DAILY[::7], DAILY),
    ],
    ids=["weekly, then daily", "another hour", "a finer neighbour", "weekly"],
)
def test_a_column_answers_as_it_does_alone(series, neighbour):
    def answers(x):
        options = {"k": 300, "nan_policy": "omit"}
        found = [
            jaxtail.fit_gpd(x, **options).return_level(years=2),
            jaxtail.extremal_index(x, method="runs", run_length=3, **options).theta,
            jaxtail.fit_gev(jaxtail.block_maxima(x["1995":], "year", nan_policy="omit")).mu,
        ]
        return [np.ravel(answer)[0] for answer in found]

    assert_allclose(answers(in_a_table(series, neighbour)), answers(series), rtol=1e-7)


@pytest.mark.thorough
def test_dated_peaks_of_many_gauges_are_annual(rng):
    gauges = [pd.Series(rng.gumbel(size=len(DAYS)), DAYS) for _ in range(80)]
    peaks = [gauge[gauge.groupby(DAYS.year).idxmax()] for gauge in gauges]
    fit = jaxtail.fit_gev(pd.concat(peaks, axis=1, sort=True), nan_policy="omit")
    expected = jaxtail.fit_gev(np.array(peaks)).return_level(50)
    assert_allclose(fit.return_level(years=50), expected, rtol=1e-6)


def test_missing_years_do_not_lengthen_the_blocks(rng):
    maxima = rng.gumbel(size=30)
    years = 1930 + np.cumsum(np.tile([1, 2, 3], 10))
    expected = jaxtail.fit_gev(maxima).return_level(50)
    assert_allclose(jaxtail.fit_gev(maxima, times=years).return_level(years=50), expected)
    summers = DAILY.resample("MS").max()
    summers = summers.where(summers.index.month.isin([6, 7, 8]))
    summers["1990":"2012"] = np.nan
    fit = jaxtail.fit_gev(summers, nan_policy="omit")
    assert_allclose(fit.return_level(years=50), fit.return_level(50, per_period=3))


@pytest.mark.filterwarnings("ignore:the sampling step changes")
def test_years_with_a_few_evenly_spaced_readings_are_left_out():
    thinned = DAILY.where((DAYS.year >= 1990) | (DAYS.day == 1))
    assert jaxtail.block_maxima(thinned, nan_policy="omit").dropped == tuple(range(1980, 1990))


def test_monthly_maxima_stay_monthly_with_half_of_them_missing(rng):
    maxima = DAILY.resample("MS").max()
    fit = jaxtail.fit_gev(maxima.where(rng.random(len(maxima)) < 0.4), nan_policy="omit")
    assert_allclose(fit.return_level(years=50), fit.return_level(50, per_period=12))


@pytest.mark.filterwarnings("ignore:the sampling step changes")
def test_chunks_count_a_finer_part_as_memory_does(rng):
    hours = pd.date_range("2000", "2003", freq="h")
    values = np.convolve(rng.exponential(size=len(hours)), np.ones(8), "same")
    thinned = np.where((hours.year == 2000) & (hours.hour % 6 != 0), np.nan, values)
    grid = xr.DataArray([values, thinned], dims=("site", "time"), coords={"time": hours})
    whole, chunked = (
        jaxtail.fit_gpd(x, k=100, nan_policy="omit").return_level(years=1)
        for x in (grid, grid.chunk(site=1))
    )
    assert_allclose(chunked, whole)


def test_a_code_at_the_quiet_end_hides_no_trend():
    rising = DAILY * np.linspace(1, 3, len(DAYS))
    rising.iloc[7] = -999
    flags = jaxtail.analyze(rising, k=200, evc=False, fit_test=False).flags
    assert flags["trend"]
    assert flags["outlier"]


@pytest.mark.thorough
def test_a_choice_that_is_made_again_uses_each_series_own_rate():
    table = pd.DataFrame({"daily": DAILY[:2000], "weekly": DAILY[::7][:2000]})
    choice = jaxtail.select_threshold(table, nan_policy="omit")
    found = choice.confidence_interval(
        "return_level", years=20, method="percentile", n_resamples=49, key=0
    )
    assert ((found.low < found.estimate) & (found.estimate < found.high)).all()
    weekly = choice.confidence_interval(
        "return_level",
        0.95,
        period=20,
        per_period=365.25 / 7,
        method="percentile",
        n_resamples=49,
        key=0,
    )
    assert_allclose([found.low[1], found.high[1]], [weekly.low[1], weekly.high[1]], rtol=1e-6)

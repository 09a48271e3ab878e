"""What a record is taken to be, what it says of that, and what can be stated in its place."""

import ast
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxtail
from jaxtail import plot, record
from tests.hard_inputs.calls import CALLS, X

DAYS = pd.date_range("1991", "2020-12-31")
DAILY = pd.Series(np.random.default_rng(0).exponential(7, len(DAYS)), DAYS, name="rain")


def level(x, years=100):
    return jaxtail.fit_gpd(x, threshold=35, nan_policy="omit").return_level(years=years)


def by_hand(values, years_observed, years=100):
    fit = jaxtail.fit_gpd(np.ravel(values), threshold=35)
    return fit.return_level(years, per_period=np.size(values) / years_observed)


def annual_level(fit):
    return stats.genextreme.isf(0.01, -fit.xi, fit.mu, fit.sigma)


def text_of(x):
    return " ".join(str(x).split())


def test_a_record_says_how_it_was_read():
    coded = DAILY.drop(DAILY["2000":"2001"].index)
    coded.iloc[100:107] = -99.9
    found = record(coded, units="mm")
    assert (found.kind, found.n, found.units) == ("readings", len(coded), "mm")
    assert_allclose([found.years, found.per_year], [len(coded) / 365.25, 365.25])
    line = "28 years of readings at steps of 1 day"
    for part in ("Daily readings of rain, in mm, from 1991-01-01 to 2020-12-31", line, "-99.9"):
        assert part in text_of(found)
    clean = record(found, missing=-99.9)
    assert (clean.n_missing, clean.notes, clean.units) == (7, (), "mm")
    assert line in repr(jaxtail.fit_gpd(clean, 100))
    assert_allclose(level(clean), level(coded.mask(coded < 0)))


def test_a_record_is_read_once_and_keeps_its_values():
    values = DAILY.to_numpy(copy=True)
    found = record(values, times=DAYS)
    values[:] = 0
    first, second = (jaxtail.fit_gpd(found, k) for k in (50, 60))
    assert first._fitted.tails.sample is second._fitted.tails.sample
    assert first.xi == jaxtail.fit_gpd(DAILY, 50).xi
    assert jaxtail.fit_gpd(found, 50, tail="lower").xi == jaxtail.fit_gpd(-DAILY, 50).xi
    assert_allclose(level(pickle.loads(pickle.dumps(found))), level(DAILY))
    assert plot.record(found).get_xlabel() == "date"
    with pytest.warns(RuntimeWarning, match="times has no effect on the record"):
        jaxtail.hill(found, 50, times=DAYS)


def test_stated_years_need_no_dates_and_overrule_them():
    values = DAILY.to_numpy()
    assert record(values).years is None
    assert_allclose(level(record(values, years=40)), by_hand(values, 40))
    summers = DAILY[DAYS.month.isin([6, 7, 8])]
    assert_allclose(level(record(summers, years=30)), by_hand(summers, 30))
    table = pd.DataFrame({"a": DAILY, "b": DAILY})
    want = [by_hand(values, 60), by_hand(values, 15)]
    assert_allclose(level(record(table, years={"b": 15, "a": 60})), want)
    grid = xr.DataArray(table, dims=("time", "site")).chunk(site=1)
    assert_allclose(level(record(grid, years=[60, 15])), want)


def test_a_stated_kind_settles_a_doubt():
    wet = DAILY[DAILY > 2.5]
    assert "record(x, kind=)" in record(wet).notes[0]
    events, readings = (record(wet, kind=kind) for kind in ("events", "readings"))
    assert (events.kind, events.notes, readings.notes) == ("events", (), ())
    assert_allclose([events.years, readings.years], [30, len(wet) / 365.25], rtol=1e-3)
    maxima = record(DAILY[:40], kind="maxima")
    assert jaxtail.fit_gev(maxima).n == 40
    assert jaxtail.fit_gpd(record(X, kind="maxima"), 20).sampling.years == len(X)


MEMBERS = np.random.default_rng(1).exponential(7, (4, len(DAYS)))
ENSEMBLE = xr.DataArray(MEMBERS, {"member": list("abcd"), "time": DAYS})
LONG = ENSEMBLE.to_series().rename("rain")
STACKED = LONG.droplevel("member")
POOLED = {
    "dims": lambda: record(ENSEMBLE, dim=["time", "member"]),
    "a dimension": lambda: record(ENSEMBLE.T, pool="member"),
    "chunks": lambda: record(ENSEMBLE.chunk(member=1), pool=True),
    "columns": lambda: record(LONG.unstack("member"), pool=True),
    "an array": lambda: record(MEMBERS, times=DAYS, pool=True),
    "a level": lambda: record(LONG.sample(frac=1, random_state=0), pool="member"),
    "a column": lambda: record(LONG.reset_index("member")["rain"], pool=LONG.index.codes[0]),
    "runs": lambda: record(STACKED, pool=True),
    "turns": lambda: record(STACKED.sort_index(kind="stable"), pool=True),
}


@pytest.mark.parametrize("how", POOLED)
def test_pooled_members_add_their_years_and_keep_their_own_blocks_and_clusters(how):
    pooled = POOLED[how]()
    assert pooled.notes == ()
    assert_allclose(level(pooled), by_hand(MEMBERS, MEMBERS.size / 365.25))
    assert_array_equal(
        jaxtail.block_maxima(pooled).values,
        np.ravel(jaxtail.block_maxima(MEMBERS, times=DAYS).values),
    )
    for run_length in (20, "20D"):
        apart = jaxtail.decluster(MEMBERS, times=DAYS, threshold=10, run_length=run_length)
        together = jaxtail.decluster(pooled, threshold=10, run_length=run_length)
        assert together.n_clusters == apart.n_clusters.sum()


def test_a_list_of_dimensions_pools_in_any_call_and_in_chunks():
    grid = xr.concat([ENSEMBLE, 2 * ENSEMBLE], "site")
    for x in (grid, grid.chunk(site=1, member=3)):
        fit = jaxtail.fit_gpd(x, threshold=[35, 70], dim=["member", "time"])
        want = by_hand(MEMBERS, MEMBERS.size / 365.25) * np.array([1, 2])
        assert_allclose(fit.return_level(years=100), want)
    table = record(LONG.reset_index(), pool="member")
    assert_allclose(table.years, [MEMBERS.size / 365.25])
    maxima = jaxtail.block_maxima(ENSEMBLE, dim=["member", "time"])
    by_year = pd.Series(np.arange(30.0), pd.date_range("1991", periods=30, freq="YE"))
    found, want = (jaxtail.fit_gev(maxima, location=c) for c in (by_year, np.tile(by_year, 4)))
    assert_allclose(found.loglik, want.loglik)


@pytest.mark.parametrize(
    "x",
    [
        ENSEMBLE.stack(row=("time", "member")),
        LONG,
        STACKED,
        STACKED.sample(frac=1, random_state=0),
    ],
    ids=["stacked", "levels", "runs", "shuffled"],
)
def test_members_that_were_not_stated_are_pooled_with_a_warning(x):
    with pytest.warns(RuntimeWarning, match="pooled as 4 records.*pool=True"):
        assert_allclose(level(x), by_hand(MEMBERS, MEMBERS.size / 365.25))
    assert_allclose(record(x, pool=False).years, 30, rtol=1e-3)


def test_a_trend_that_pooled_members_share_is_found():
    def flags(x):
        return jaxtail.analyze(record(x, pool=True), k=200, evc=False, fit_test=False).flags

    members = MEMBERS[:, :10_000].reshape(16, 2500)
    steady = xr.DataArray(members, {"member": range(16), "time": DAYS[:2500]})
    assert not any(flags(steady)[flag] for flag in ("trend", "season", "dates"))
    assert flags(steady * np.linspace(1, 1.3, 2500))["trend"]


def test_claims_of_several_lines_share_their_years(rng):
    days = [DAYS[np.sort(rng.choice(len(DAYS), 300, replace=False))] for _ in range(3)]
    claims = pd.concat({i: pd.Series(rng.pareto(2, 300), own) for i, own in enumerate(days)})
    for x in (claims, claims.droplevel(0)):
        found = record(x)
        assert (found.kind, found.notes) == ("events", ())
        assert_allclose(found.years, 30, rtol=0.01)


def peaks(rng, years=40):
    """One for each water year, on any of its days."""
    starts = pd.date_range("1980-10-01", periods=years, freq="12MS")
    days = pd.to_timedelta(rng.choice([15, 50, 190, 230], years) + rng.integers(9, size=years), "D")
    return pd.Series(rng.gumbel(100, 30, years), starts + days)


def test_peaks_dated_by_their_day_are_annual(rng):
    for _ in range(20):
        found = record(peaks(rng).iloc[np.arange(40) != 7])
        assert (found.kind, found.years, found.notes) == ("maxima", 39, ())
    assert record(peaks(rng, 60).iloc[np.r_[:10, 40:60]]).years == 30
    fit = jaxtail.fit_gev(found)
    assert_allclose(fit.return_level(years=100), annual_level(fit))
    assert "39 years of maxima, 1 a year" in repr(fit)


@pytest.mark.parametrize("count", [2, 10])
@pytest.mark.parametrize("is_sorted", [False, True])
def test_peaks_of_several_gauges_are_never_blocks_of_one_in_silence(rng, count, is_sorted):
    gauges = pd.concat([peaks(rng) for _ in range(count)])
    gauges = gauges.sort_index() if is_sorted else gauges
    with pytest.warns(RuntimeWarning, match="pool=True"):
        jaxtail.fit_gev(gauges)
    for stated in ({"pool": True}, {"kind": "maxima", "years": 40 * count}):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*of the maxima are repeated")
            fit = jaxtail.fit_gev(record(gauges, **stated))
        assert_allclose(fit.return_level(years=100), annual_level(fit))


@pytest.mark.parametrize("is_sorted", [False, True])
def test_two_quantities_in_one_column_are_named(rng, is_sorted):
    for flow, call in ((peaks(rng), jaxtail.fit_gev), (30 + DAILY, level)):
        both = pd.concat([flow, 0.3 * flow**0.45])
        with pytest.warns(RuntimeWarning, match="repeated") as caught:
            call(both.sort_index() if is_sorted else both)
        assert any("stage and discharge" in str(each.message) for each in caught)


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


@pytest.mark.parametrize("per_year", [1, 12, 365])
def test_equal_claims_are_no_copies(danish, per_year):
    times = 1980 + np.floor(np.arange(len(danish)) / len(danish) * 11 * per_year) / per_year
    found = record(danish, times=times)
    assert (found.kind, found.notes) == ("events", ()) or per_year == 365
    assert not any("repeated" in note for note in found.notes)
    with warnings.catch_warnings(action="ignore"):
        level = jaxtail.fit_gpd(record(found, years=11), threshold=10).return_level(years=100)
    assert_allclose(level, jaxtail.fit_gpd(danish, threshold=10).return_level(100, per_period=197))


@pytest.mark.parametrize("form", ["%d%m%Y", "%y%m%d", "%s"])
def test_other_numbers_for_dates_are_not_passed_over(form):
    days = DAYS[:2000]
    numbers = days.as_unit("s").asi8 if form == "%s" else days.strftime(form).astype(int)
    x = DAILY[:2000].set_axis(pd.Index(numbers, name="date"))[::-1]
    for call in (lambda: jaxtail.decluster(x, 50), lambda: jaxtail.hill(x.reset_index(), 50)):
        with pytest.warns(RuntimeWarning, match="pandas.to_datetime"):
            call()


def test_a_second_code_is_advised_with_the_first():
    x = DAILY.copy()
    x.iloc[:3], x.iloc[3:6] = -999, -99.9
    assert "missing=[-999, -99.9]" in record(x, missing=-999).notes[0]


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


@pytest.mark.parametrize("share", [1, 0.3])
@pytest.mark.parametrize("are_events", [False, True])
def test_rows_that_were_sent_twice_do_not_inflate_the_rate(share, are_events):
    once = DAILY[DAILY > 20] if are_events else DAILY
    again = once[: int(share * len(once))].shift(freq="4min")
    fit = jaxtail.fit_gpd(pd.concat([once, again]).sort_index(), threshold=35)
    with pytest.warns(RuntimeWarning, match="repeated.*minutes later"):
        found = fit.return_level(years=10)
    assert_allclose(fit.sf(found) * fit.n / fit.k * (once > 35).sum() / 30, 0.1, rtol=0.02)


@pytest.mark.parametrize(
    "name", sorted(CALLS.keys() - {"normality_tests"})
)  # which takes no record
def test_every_function_warns_of_a_run_of_one_far_value(name):
    coded = X.copy()
    coded[[3, 50, 90]] = -4e5 / 3
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = CALLS[name].run(coded, 20)
    said = [*map(str, (each.message for each in caught)), *getattr(result, "warnings", ())]
    assert any("-133333" in text for text in said)


@pytest.mark.parametrize("code", [-9999, -99.9, 99.0, 99.99])
@pytest.mark.parametrize("tail", ["upper", "lower"])
@pytest.mark.parametrize(("unit", "count"), [(1, 1), (1 / 25.4, 3), (np.float32(1.8), 40)])
def test_codes_are_found_in_any_units_and_the_advice_works(rng, code, tail, unit, count):
    x = rng.normal(12, 3, 3000).round(1)
    x[rng.choice(3000, count, replace=False)] = code
    x = (unit * x).astype(type(unit) if unit != 1 else float)
    for call in (jaxtail.block_maxima, lambda x, n, **o: jaxtail.backtest(x, 12, 0.5, **o)):
        with pytest.warns(RuntimeWarning, match="code for missing") as caught:
            call(x, 100, tail=tail)
    advised = float(str(caught[0].message).split("missing=")[1].split(")")[0])
    assert record(x, missing=advised).n_missing == count
    assert record(x, missing=[]).notes == ()


def test_honest_ties_are_no_codes(rng):
    laws = [
        rng.pareto(1.5, (300, 2000)).round() + 1,
        rng.geometric(0.5, (300, 2000)),
        rng.normal(12, 3, (300, 2000)).round(),
        rng.exponential(7, (300, 2000)).round(1) * (rng.random((300, 2000)) < 0.4),
        np.minimum(rng.pareto(1, (300, 2000)), 30),
        np.where(rng.random((300, 2000)) < 0.3, 0.5, 10 + rng.exponential(size=(300, 2000))),
        np.tile(rng.pareto(1, (300, 700)), 3),
    ]
    flagged = [bool(record(row).notes) for law in laws for row in law[::3]]
    assert np.mean(flagged) <= 0.005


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


class Sheet:
    columns = ("a", "b")

    def __array__(self, dtype=None, copy=None):
        return np.ones((50, 2))


@pytest.mark.parametrize(
    ("x", "stated", "message"),
    [
        (Sheet(), {}, "Sheet, whose columns cannot be read"),
        (X, {"kind": "daily"}, "kind must be one of"),
        (X, {"years": 0}, "years must be positive"),
        (X, {"years": [1, 2]}, "one for each series"),
        (X, {"missing": "n/a"}, "missing must hold real numbers"),
        (X, {"units": 3}, "units must be text"),
        (DAILY, {"pool": "member"}, "none called 'member'"),
        (DAILY, {"pool": [1, 2]}, "a label for each"),
        (DAILY[DAILY > 20], {"pool": True}, "cannot tell the members apart"),
        (ENSEMBLE, {"dim": ["time", "site"]}, "dim must be one of"),
        ([1, 2, np.nan], {"nan_policy": "raise"}, "1 missing value"),
    ],
)
def test_errors(x, stated, message):
    with pytest.raises(ValueError, match=message):
        record(x, **stated)


def test_nothing_outside_the_timeline_looks_at_dates():
    """The import check keeps the modules apart; this keeps a timeline's dates to itself."""
    package = Path(jaxtail.__file__).parent
    for file in set(package.rglob("*.py")) - set((package / "data" / "time").rglob("*.py")):
        used = {n.attr for n in ast.walk(ast.parse(file.read_text())) if hasattr(n, "attr")}
        assert not used & {"_dates", "wall_days"}, file

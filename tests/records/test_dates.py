"""Return levels in years, from every kind of date."""

import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import jaxtail
from jaxtail import datasets, plot

RAIN = datasets.rain(dated=True)
BARE = jaxtail.fit_gpd(RAIN.to_numpy(), threshold=30)


def level(x, **options):
    return jaxtail.fit_gpd(x, threshold=30, **options).return_level(years=100)


def test_years_agree_with_a_period_of_days():
    fit = jaxtail.fit_gpd(RAIN, threshold=30)
    by_period = {"period": [10, 100], "per_period": 365.25}
    assert_allclose(fit.return_level(years=[10, 100]), BARE.return_level(**by_period), 1e-12)
    interval = fit.confidence_interval("return_level", years=[10, 100])
    assert_allclose(tuple(interval), tuple(BARE.confidence_interval("return_level", **by_period)))
    assert (interval.years.tolist(), interval.period) == ([10, 100], None)
    assert fit.return_level(years=100, per_period=100) == BARE.return_level(10_000)
    assert "48 years of readings at steps of 1 day" in repr(fit)
    assert "return level, 100 years" in repr(fit.summary(years=100))


def test_blanked_years_are_not_counted():
    lost = (RAIN.index.year >= 1930) & (RAIN.index.year < 1940)
    want = jaxtail.fit_gpd(RAIN.to_numpy()[~lost], threshold=30).return_level(100 * 365.25)
    assert_allclose([level(RAIN.mask(lost), nan_policy="omit"), level(RAIN[~lost])], want, 1e-12)
    assert_allclose(jaxtail.fit_gpd(RAIN[~lost], 100).sampling.years, (~lost).sum() / 365.25)


@given(st.lists(st.tuples(st.integers(0, 17_000), st.integers(1, 500)), max_size=8))
def test_holes_are_the_same_as_nan_or_as_absent_rows(holes):
    lost = np.zeros(len(RAIN), bool)
    for start, length in holes:
        lost[start : start + length] = True
    assert_allclose(level(RAIN.mask(lost), nan_policy="omit"), level(RAIN[~lost]), 1e-12)


def _days(start):
    return np.datetime64(start) + np.arange(len(RAIN), dtype="m8[D]")


FORMS = {
    "periods": lambda: level(RAIN.to_period("D")),
    "shuffled": lambda: level(RAIN.sample(frac=1, random_state=0)),
    "time zone": lambda: level(
        RAIN.set_axis(RAIN.index + pd.Timedelta("9h")).tz_localize("Europe/London")
    ),
    "text": lambda: level(RAIN.to_numpy(), times=_days("1914-01-01").astype(str).tolist()),
    "date objects": lambda: level(RAIN.to_numpy(), times=_days("1914-01-01").tolist()),
    "years": lambda: level(RAIN.to_numpy(), times=np.arange(len(RAIN)) / 365.25),
    "before 1678": lambda: level(RAIN.to_numpy(), times=_days("0850-01-01")),
    "past 2262": lambda: level(RAIN.to_numpy(), times=_days("2300-01-01")),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_date(form):
    assert_allclose(FORMS[form](), BARE.return_level(100 * 365.25), 1e-6)


@pytest.mark.parametrize(("calendar", "days"), [("360_day", 360), ("noleap", 365)])
def test_model_calendars(calendar, days):
    time = xr.date_range("2300-01-01", periods=len(RAIN), calendar=calendar, use_cftime=True)
    grid = xr.DataArray(RAIN.to_numpy(), {"time": time})
    assert_allclose(level(grid), BARE.return_level(100 * days), 1e-12)


def test_events_count_the_time_that_they_span(rng, danish):
    days = np.sort(rng.integers(0, 4018, len(danish))).astype("m8[D]")
    fit = jaxtail.fit_gpd(danish, threshold=10, times=np.datetime64("1980-01-01") + days)
    assert fit.sampling.kind == "events"
    assert_allclose([fit.sampling.years, fit.sampling.per_year], [11, 197], 0.005)
    assert "dated events" in repr(fit)


def test_a_year_of_trading_days():
    returns = np.log(datasets.sp500_closes(dated=True)).diff().dropna()
    sampling = jaxtail.fit_gpd(returns, 100, tail="lower").sampling
    assert (sampling.kind, sampling.notes) == ("weekdays", ())
    assert_allclose(sampling.per_year, 252, 0.005)


def test_a_stretch_that_is_present_twice_does_not_inflate_the_rate():
    fit = jaxtail.fit_gpd(pd.concat([RAIN, RAIN["1950":"1959"]]), threshold=30)
    with pytest.warns(RuntimeWarning, match="repeated, from 1950-01-01"):
        found = fit.return_level(years=100)
    assert_allclose(fit.sf(found) * fit.n / fit.k * BARE.k / (len(RAIN) / 365.25), 0.01)


def test_a_finer_step_does_not_inflate_the_rate(rng):
    hours = pd.Series(rng.exponential(size=17_532), pd.date_range("2020", periods=17_532, freq="h"))
    finer = hours["2021":].resample("10min").ffill()
    fit = jaxtail.fit_gpd(pd.concat([hours[:"2020"], finer]), threshold=4)
    with pytest.warns(RuntimeWarning, match="from 1 hour to 10 minutes at 2021-01-01"):
        found = fit.return_level(years=1)
    assert_allclose(fit.sf(found) * fit.n / fit.k * (hours > 4).sum() / 2, 1, 0.01)


def test_a_bare_period_warns_on_dated_data_and_keeps_its_meaning():
    fit = jaxtail.fit_gpd(RAIN, threshold=30)
    with pytest.warns(RuntimeWarning, match="period= counts single values") as caught:
        assert fit.return_level(1000) == BARE.return_level(1000)
    assert caught[0].filename == __file__
    assert fit.return_level(1000, per_period=1) == BARE.return_level(1000)
    with pytest.warns(RuntimeWarning, match="period= counts single values"):
        jaxtail.analyze(RAIN, threshold=30, period=1000)


def test_the_analysis_and_its_plots_speak_in_years():
    analysis = jaxtail.analyze(RAIN, threshold=30, years=100, clustering=False, resolution=None)
    assert_allclose(analysis.return_level.value, BARE.return_level([36_525]))
    assert "return level, 100 years" in repr(analysis)
    assert "17,531 values (48 years)" in repr(jaxtail.analyze(RAIN, threshold=30))
    for source in (analysis, analysis.fit):
        ax = plot.return_levels(source)
        assert ax.get_xlabel() == "return period, in years"
        assert_allclose(ax.lines[0].get_xdata().max(), 48, 0.001)
    line = plot.record(RAIN.drop(RAIN["1930":"1939"].index)).lines[0]
    assert line.get_xdata().dtype.kind == "M"
    assert np.isnan(line.get_ydata()).sum() == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: BARE.return_level(years=100), "years= needs dates"),
        (lambda: BARE.return_level(10, years=100), "not both"),
        (lambda: BARE.return_level(), "period or years"),
        (lambda: BARE.confidence_interval("xi", years=10), "years does not apply"),
        (lambda: level(RAIN, times=RAIN.index[1:]), "17531 dates"),
        (lambda: level([40, 50, 60], times=["01/02/2020"] * 3), "ambiguous"),
        (lambda: level([40, 50, 60], times=[datetime.date(2020, 1, 1)] * 3), "span some time"),
        (lambda: level([40, 50, 60], times=np.array(["NaT", "2020", "2021"], "M8[D]")), "missing"),
    ],
)
def test_errors(call, message):
    with pytest.raises(ValueError, match=message):
        call()

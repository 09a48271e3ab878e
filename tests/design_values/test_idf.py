"""Curves of intensity, duration and frequency, against pandas and SciPy."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal, stats

import jaxtail
from jaxtail import Status, plot
from tests.design_values.references import highest

HOURS = np.array([1, 3, 6, 24])


def _rain():
    rng, times = np.random.default_rng(0), pd.date_range("2001", "2013", freq="h", inclusive="left")
    wetness = signal.lfilter([0.5], [1, -0.85], rng.normal(size=len(times)))
    rain = pd.Series(np.maximum(wetness - 1.2, 0) ** 1.5 * rng.lognormal(1, 0.4, len(times)), times)
    rain[rng.random(len(times)) < 0.01] = np.nan
    rain["2005-03":"2005-08"] = np.nan
    return rain


RAIN = _rain()


@pytest.fixture(scope="module")
def curves():
    return jaxtail.idf(jaxtail.record(RAIN, units="mm"), ["1h", "180min", 6, pd.Timedelta(days=1)])


def test_the_maxima_are_those_of_running_totals(curves):
    totals = [RAIN.fillna(0).rolling(n, min_periods=1).sum().where(RAIN.notna()) for n in HOURS]
    want = [own.groupby(own.index.year).max().drop(2005) for own in totals]
    assert_allclose(curves.maxima, want)
    assert_allclose(jaxtail.idf(RAIN.dropna()[::-1], HOURS).maxima, want)


def test_the_fit_is_the_peak(curves):
    def loglik(mu, sigma, xi, root, eta):
        factor = (HOURS[:, None] + root**2) ** -eta
        return stats.genextreme.logpdf(
            curves.maxima / HOURS[:, None], -xi, mu * factor, sigma * factor
        ).sum()

    found = np.array([curves.mu, curves.sigma, curves.xi, np.sqrt(curves.theta), curves.eta])
    assert loglik(*found) == pytest.approx(highest(loglik, found + 0.02)[1], abs=1e-6)
    want = (
        stats.genextreme.isf(0.01, -curves.xi, curves.mu, curves.sigma)
        / (2 + curves.theta) ** curves.eta
    )
    assert curves.return_level(years=100, durations="2h") == pytest.approx(want)
    assert curves.return_level(years=100, durations=2, depth=True) == pytest.approx(2 * want)


@pytest.mark.filterwarnings("ignore:the curves miss", "ignore:the intensity hardly")
@given(seed=st.integers(0, 10**6), power=st.floats(-0.3, 1))
def test_the_curves_never_cross(seed, power):
    """Not even where the maxima do, or fall with the duration."""
    depths = np.random.default_rng(seed).gumbel(10, 2, (4, 12)) * HOURS[:, None] ** power
    curves = jaxtail.idf(dict(zip(HOURS, depths, strict=True)))
    intensity, depth = (curves.return_level([2, 10, 100], depth=own) for own in (False, True))
    if curves.status in (Status.OK, Status.BOUNDARY):
        assert (np.diff(intensity, axis=1) > 0).all()
        assert (np.diff(intensity, axis=0) < 1e-9).all()
        assert (np.diff(depth, axis=0) > -1e-9).all()
    else:
        assert np.isnan(depth).all()


@pytest.mark.parametrize(("units", "factor"), [("mm/h", 1), ("mm s-1", 1 / 3600), ("mm/day", 24)])
def test_rates_are_known_by_their_units(units, factor):
    depths = RAIN.resample("3h").sum(min_count=1)
    rates = jaxtail.idf(jaxtail.record(factor * depths / 3, units=units), [3, 6, 12, 24])
    assert_allclose(
        rates.return_level(10), jaxtail.idf(depths, [3, 6, 12, 24]).return_level(10), 1e-6
    )


def test_a_table_of_maxima_in_other_units(curves):
    table = pd.DataFrame(1e9 * curves.maxima.T, columns=["1h", "3h", "6h", "1D"]).iloc[:, ::-1]
    assert_allclose(jaxtail.idf(table).return_level(50), 1e9 * curves.return_level(50), 1e-6)


def test_the_gauges_of_each_duration_are_matched_by_label(curves):
    tables = {
        d: pd.DataFrame({"a": z, "b": 2 * z}) for d, z in zip(HOURS, curves.maxima, strict=True)
    }
    found = jaxtail.idf(tables | {1: tables[1][["b", "a"]]})
    assert_allclose(found.return_level(10), np.outer([1, 2], curves.return_level(10)), 1e-6)


@pytest.mark.thorough
def test_a_coarse_or_short_gauge_harms_no_other(curves):
    daily = RAIN.resample("D").sum()
    table = pd.DataFrame({"good": RAIN, "daily": daily, "short": RAIN[:"2003"]})
    found = jaxtail.idf(xr.DataArray(table, dims=("time", "gauge"), attrs={"units": "mm"}), HOURS)
    assert found.status.values.tolist() == [Status.OK, Status.TOO_COARSE, Status.TOO_FEW]
    assert found.return_level([10, 100]).dims == ("gauge", "duration", "period")
    many, alone = (
        own.confidence_interval(years=[10, 100], n_resamples=99) for own in (found, curves)
    )
    assert_allclose(many.high[0], alone.high, 1e-6)
    assert np.isnan(many.high[1:]).all()
    assert many.high.attrs["units"] == "mm/h"
    assert found.to_xarray()["maxima"].dims == ("gauge", "duration", "year")
    assert found.to_frame()["eta"].iloc[0] == pytest.approx(curves.eta)


@pytest.mark.thorough
def test_the_table_and_the_figure(curves):
    frame = jaxtail.design_table(curves, [10, 100], depth=True).to_frame()
    assert frame["duration_hours"].tolist() == np.repeat(HOURS, 2).tolist()
    assert_allclose(frame["level"], curves.return_level([10, 100], depth=True).ravel())
    assert set(frame["units"]) == {"mm"}
    ax = plot.idf(curves, 10)
    assert ax.get_ylabel() == "intensity (mm/h)"
    assert_allclose(ax.lines[1].get_ydata()[[0, -1]], curves.return_level(10)[[0, -1]])
    low, high = curves.confidence_interval("eta")
    assert 0 < low < curves.eta < high <= 1


@pytest.mark.parametrize(
    ("rain", "durations", "message"),
    [
        (RAIN, ["30min", "1h"], "no finer than one"),
        (RAIN, ["90min", "1h"], "whole number"),
        (RAIN, ["1h"], "two durations"),
        (RAIN, ["1h", "a week"], "such as '90min'"),
        (RAIN.to_numpy(), [1, 2], "needs dates"),
        (RAIN[RAIN > 0], [1, 2], "wet times alone"),
        (RAIN - 1, [1, 2], "cannot be negative"),
        (RAIN[:"2003"], [1, 2], "under five years"),
        (pd.concat([RAIN, RAIN[:99]]), [1, 2], "repeated"),
    ],
)
def test_bad_input(rain, durations, message):
    with pytest.raises(ValueError, match=message):
        jaxtail.idf(rain, durations)


def test_what_the_record_does_not_support_is_warned_of(curves):
    with pytest.warns(RuntimeWarning, match="says nothing of durations"):
        curves.return_level(10, durations="5min")
    with pytest.warns(RuntimeWarning, match="intensities and not depths"):
        jaxtail.idf(dict(zip(HOURS, curves.maxima / HOURS[:, None] ** 1.5, strict=True)))
    with pytest.warns(RuntimeWarning, match="running total"):
        jaxtail.idf(RAIN.cumsum(), HOURS)

"""Rivers that run dry, and dry years: values that pile at zero and are never negative."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxtail

PERIODS = [2, 5, 100]
_CHANCES = (np.arange(60) + 0.5) / 60
_MIXED = np.random.default_rng(0).permutation(60)
# Six of the sixty minima are zero, and so are eight of the maxima.
LOWS = np.maximum(stats.weibull_min.ppf(_CHANCES, 3, -4.6, 10), 0)[_MIXED]
PEAKS = np.maximum(stats.gumbel_r.ppf(_CHANCES, 7, 10), 0)[_MIXED]


def free(x):
    return jaxtail.record(x, floor=-np.inf)


UNSTATED = pytest.mark.filterwarnings("ignore:.*pass floor=0")


@UNSTATED
@pytest.mark.parametrize("method", ["mle", "lmoments"])
def test_no_low_flow_or_limit_is_negative(method):
    fit, unbounded = (jaxtail.fit_gev(z, tail="lower", method=method) for z in (LOWS, free(LOWS)))
    law = stats.genextreme(-fit.xi, -fit.mu, fit.sigma)
    levels = -law.isf(1 / np.array(PERIODS))
    assert levels[-1] < 0
    assert_allclose(unbounded.return_level(PERIODS), levels)
    assert_allclose(fit.return_level(PERIODS), np.maximum(levels, 0))
    assert "floor=-inf" in repr(fit)
    assert_array_equal(fit.return_period([-0.01, 0.5]), [np.inf, unbounded.return_period(0.5)])
    if method == "mle":
        own, other = (
            f.confidence_interval("return_level", period=PERIODS) for f in (fit, unbounded)
        )
        assert_allclose(list(own), np.maximum(list(other), 0))


@UNSTATED
def test_dry_years_among_maxima():
    fit, unbounded = jaxtail.fit_gev(PEAKS), jaxtail.fit_gev(free(PEAKS))
    assert unbounded.return_level(1.01) < fit.return_level(1.01) == 0
    assert fit.return_level(100) == unbounded.return_level(100)


@UNSTATED
def test_the_other_sign_has_the_mirrored_levels():
    lows, highs = jaxtail.fit_gev(LOWS, tail="lower"), jaxtail.fit_gev(-LOWS)
    assert_allclose(highs.return_level(PERIODS), -lows.return_level(PERIODS))


def test_values_that_happen_to_be_positive_are_not_held_unless_that_is_stated():
    frosts = stats.norm.ppf(_CHANCES, 10, 2)[_MIXED]
    level = jaxtail.fit_gev(frosts, tail="lower").return_level(1000)
    for shift in (frosts.min() - 0.01, frosts.min()):
        assert_allclose(
            jaxtail.fit_gev(frosts - shift, tail="lower").return_level(1000), level - shift, 1e-6
        )
    assert level < frosts.min()
    stated = jaxtail.record(frosts, floor=frosts.min() - 0.01)
    assert jaxtail.fit_gev(stated, tail="lower").return_level(1000) == frosts.min() - 0.01


@pytest.mark.parametrize(("z", "tail"), [(LOWS, "lower"), (PEAKS, "upper")])
def test_zeros_are_a_share_of_their_own_once_the_warning_is_heeded(z, tail):
    with pytest.warns(RuntimeWarning, match="pass floor=0"):
        jaxtail.fit_gev(z, tail=tail)
    fit, rest = jaxtail.fit_gev(z, tail=tail, floor=0), jaxtail.fit_gev(z[z > 0], tail=tail)
    share, sign = np.mean(z == 0), 1 if tail == "upper" else -1
    assert (fit.n, fit.share_at_floor) == (60, share)
    assert_allclose([fit.xi, fit.loglik], [rest.xi, rest.loglik])
    law = stats.genextreme(-rest.xi, sign * rest.mu, rest.sigma)
    p = np.array([0.95, 0.5, 0.2, 0.01])
    of_the_rest = np.clip((p - share * (sign < 0)) / (1 - share), 0, 1)
    levels = np.maximum(sign * law.isf(of_the_rest), 0) * (of_the_rest % 1 > 0)
    assert_allclose(fit.return_level(1 / p), levels)
    assert_allclose(fit.return_period(levels[1:3]), 1 / p[1:3])
    found = fit.confidence_interval("return_level", period=1 / p)
    assert ((found.low >= 0) & (found.low <= levels + 1e-9) & (levels <= found.high + 1e-9)).all()
    stated = jaxtail.fit_gev(jaxtail.record(z, floor=0), tail=tail)
    assert stated.return_level(5) == fit.return_level(5)


@pytest.mark.thorough
def test_means_allow_for_the_share():
    fit = jaxtail.fit_gev(PEAKS, floor=0)
    chances = np.geomspace(1e-12, 0.5, 20_000)
    mean = np.trapezoid(fit.value_at_risk(chances), chances) / 0.5
    assert fit.expected_shortfall(0.5) == pytest.approx(mean, rel=1e-5)
    assert fit.layer_cost(fit.value_at_risk(0.5)) == pytest.approx(
        (mean - fit.value_at_risk(0.5)) / 2, rel=1e-4
    )
    lows = jaxtail.fit_gev(LOWS, tail="lower", floor=0)
    assert lows.expected_shortfall(0.05) == 0
    mean = np.trapezoid(lows.value_at_risk(chances), chances) / 0.5
    assert lows.expected_shortfall(0.5) == pytest.approx(mean, rel=0.01)


@pytest.mark.thorough
def test_the_error_of_the_share_widens_limits_and_only_where_there_is_one():
    z = np.array([LOWS, LOWS + 1, 0 * LOWS])
    fit = jaxtail.fit_maxima(z, model="lp3", tail="lower", floor=0)
    assert fit.status[2] == jaxtail.Status.TOO_FEW
    found = fit.confidence_interval("return_level", period=8)
    assert found.low[0] == 0 < found.estimate[0]  # six zeros in sixty allow a share of an eighth
    alone = jaxtail.fit_maxima(z[1], model="lp3", tail="lower").confidence_interval(
        "return_level", period=8
    )
    assert_allclose([found.low[1], found.high[1]], list(alone), 1e-5)


def test_a_stated_floor_goes_with_the_maxima_of_a_record():
    days = pd.Series(50.0, pd.date_range("1961", "2020-12-31"))
    days[days.index.day_of_year == 200] = LOWS
    minima = jaxtail.block_maxima(free(days), tail="lower")
    assert jaxtail.fit_gev(minima).return_level(100) < 0


@pytest.mark.parametrize("floor", [1, np.nan, np.inf, [0, 0], "zero"])
def test_bad_floors(floor):
    with pytest.raises((ValueError, TypeError), match="floor"):
        jaxtail.record(LOWS, floor=floor)
    with pytest.raises((ValueError, TypeError), match="floor"):
        jaxtail.fit_gev(LOWS, floor=floor)


def test_each_series_has_its_own_floor_even_in_chunks(rng):
    flows = np.maximum(rng.normal(3, 1, (2, 4000)), [[0], [-9]])
    grid = xr.DataArray(flows, dims=("site", "time"))
    for x in (flows, grid.chunk(site=1)):
        dry, other = np.asarray(jaxtail.fit_gpd(x, 400, tail="lower").value_at_risk(1e-4))
        assert other < dry == 0


@pytest.mark.thorough
@pytest.mark.parametrize(("z", "tail"), [(LOWS, "lower"), (PEAKS, "upper")])
def test_a_report_names_zeros_among_maxima(z, tail):
    report = jaxtail.analyze(z, model="gev", tail=tail, fit_test=False)
    assert report.flags["zeros"]
    assert not report.flags["capped"]
    assert f"{np.sum(z == 0)} of the 60 values equal 0" in " ".join(report.warnings)
    assert (report.return_level.low >= 0).all()


@pytest.mark.thorough
@pytest.mark.parametrize("digits", [1, 12])
def test_a_report_names_zeros_in_a_lower_tail(rng, digits):
    flows = np.maximum(rng.normal(2.3, 1, 4000), 0).round(digits)
    report = jaxtail.analyze(flows, tail="lower", evc=False, fit_test=False, key=0)
    assert report.flags["zeros"]
    assert not report.flags["capped"]
    for name in ("value_at_risk", "expected_shortfall", "return_level"):
        assert (getattr(report, name).low >= 0).all()
    assert "censored=x <= bound" in " ".join(report.warnings)
    advised = jaxtail.analyze(flows, tail="lower", p=[0.03, 0.001], censored=flows <= 0, key=0)
    _, low, high, _ = advised.value_at_risk
    truth = np.maximum(stats.norm.ppf([0.03, 0.001], 2.3), 0)
    assert ((low <= truth) & (truth <= high)).all()

"""A persistent record is counted in storms, and all that an analysis shows shares their rate."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats

import jaxtail
from jaxtail.analysis.storms import storm_length, window_peaks
from jaxtail.data.time_series import TimeSeries

HOURS = pd.date_range("2000", periods=17_532, freq="h")  # two years
CENTRES = np.arange(60, len(HOURS) - 60, 140)
YEARS, P = [0.25, 2], [0.01, 0.001]
QUICK = {"evc": False, "fit_test": False, "key": 0, "years": YEARS}
PEAKS = 2 + stats.genpareto.rvs(-0.1, size=len(CENTRES), random_state=0)


def sea():
    """Storms of 40 hours, whose peaks are known."""
    rng, lags = np.random.default_rng(0), np.arange(-20, 21)
    x = rng.uniform(0.2, 1, len(HOURS))
    at = CENTRES[:, None] + lags + rng.integers(-20, 20, (len(CENTRES), 1))
    x[at] = np.maximum(x[at], PEAKS[:, None] * (1 - abs(lags) / 20))
    return pd.Series(x, HOURS)


def noise():
    return pd.Series(np.random.default_rng(1).exponential(size=len(HOURS)), HOURS)


@cache
def analysed(**given):
    return jaxtail.analyze(sea(), **QUICK, **given)


def assert_same_risks(found, expected, names=("return_level", "value_at_risk"), at=(), sign=1):
    for name in names:
        value, *ends = (sign * np.asarray(part)[at] for part in getattr(found, name)[:3])
        assert_allclose([value, *ends[::sign]], getattr(expected, name)[:3], rtol=1e-5)


@pytest.mark.parametrize("length", [1, 3, 17, 70.5])
def test_peaks_are_the_first_largest_values_within_the_length(length):
    rng = np.random.default_rng(0)
    moments = np.cumsum(rng.choice([1, 2, 40], 500, p=[0.8, 0.18, 0.02]))
    values = rng.integers(0, 12, 500).astype(float)
    near = [np.flatnonzero(abs(moments - moment) <= length) for moment in moments]
    expected = [i for i, own in enumerate(near) if own[values[own].argmax()] == i]
    assert_array_equal(window_peaks(values, moments, length), expected)


def test_length_is_one_of_time_and_outlasts_a_tide():
    def length(x):
        return storm_length(TimeSeries(x, np.arange(len(x)), np.arange(len(x))), np.nan)

    x = signal.lfilter([0.2], [1, -0.98], np.random.default_rng(0).normal(size=200_000))
    assert 3 * length(x[::3]) == pytest.approx(length(x), rel=0.1)
    assert length(x + 2 * np.cos(np.arange(len(x)) * 2 * np.pi / 12.42)) > 50


def test_the_fit_is_that_of_the_true_peaks():
    analysis = analysed()
    u = analysis.threshold
    excesses = PEAKS[u < PEAKS] - u
    assert analysis.fit.k == len(excesses)
    assert (analysis.theta, analysis.flags["clustering"]) == (1, True)
    xi, _, sigma = stats.genpareto.fit(excesses, floc=0)
    levels = u + stats.genpareto.isf(2 / (np.array(YEARS) * len(excesses)), xi, scale=sigma)
    assert_allclose(analysis.fit.return_level(years=YEARS), levels, rtol=1e-3)


def test_report_fit_figure_and_exports_agree():
    analysis = analysed()
    assert f"({analysis.storms:.0f} steps)" in " ".join(repr(analysis).split())
    assert analysis.to_frame().iloc[0, -1] == analysis.to_dict()["storms"] == analysis.storms
    assert_allclose(analysis.posterior.return_level(years=YEARS), analysis.return_level.value)
    alone = analysed(select="auto")
    assert_allclose(alone.fit.return_level(years=YEARS), alone.return_level.value)
    lines = {line.get_label(): line for line in jaxtail.plot.return_levels(analysis).lines}
    assert_allclose(lines["observed"].get_ydata(), np.sort(PEAKS)[::-1][: analysis.fit.k])
    assert lines["observed"].get_xdata().max() == pytest.approx(2, rel=0.01)
    points = jaxtail.plot.pp(analysis).lines[0].get_xydata()
    assert np.abs(np.diff(points)).max() < 1.36 / np.sqrt(len(points))  # Kolmogorov's 5% point


def test_value_at_risk_is_that_of_the_readings():
    analysis, plain = analysed(), analysed(storms=None)
    assert plain.storms == 0
    assert plain.theta < 0.2
    assert_same_risks(analysis, plain, ("value_at_risk", "expected_shortfall"))
    assert_allclose(analysis.fit.value_at_risk(P), sea().quantile(1 - np.array(P)), rtol=0.05)
    assert analysis.fit.sf(1.5) == pytest.approx(np.mean(sea() > 1.5), rel=0.1)
    assert analysis.fit.layer_cost(1, 2) == pytest.approx((sea() - 1).clip(0, 2).mean(), rel=0.1)
    own = analysis.fit.confidence_interval("value_at_risk", p=P, extremal_index=analysis.theta)
    assert_allclose(tuple(own), tuple(plain.fit.confidence_interval("value_at_risk", p=P)))
    with pytest.warns(RuntimeWarning, match="which was not replaced"):
        replace(analysis.fit, xi=0.3)


def test_a_fit_carries_its_extremal_index_unless_one_is_typed():
    plain = analysed(storms=None, select="auto")
    assert_allclose(plain.fit.return_level(years=YEARS), plain.return_level.value)
    typed = plain.fit.return_level(years=2, extremal_index=1)
    assert typed == pytest.approx(plain.fit.value_at_risk(1 / len(HOURS)))
    assert np.isnan(plain.fit.return_level(2, per_period=1))


@pytest.mark.parametrize("storms", ["auto", None])
def test_draws_give_the_return_levels_of_the_report(storms):
    analysis = jaxtail.analyze(sea(), storms=storms, **QUICK)
    draws = analysis.posterior.sample(20_000, key=0)
    expected = draws.cluster_rate * analysis.sampling.per_year * YEARS[-1]
    levels = stats.genpareto.isf(1 / expected, draws.xi, draws.threshold, draws.sigma)
    assert np.median(levels) == pytest.approx(analysis.return_level.value[-1], rel=0.01)
    assert np.isnan(draws.rate).all() == bool(storms)


def test_no_level_is_passed_more_often_than_clusters_come():
    fit = jaxtail.fit_gpd(jaxtail.decluster(sea(), threshold=2, run_length=10))
    gap = 2 / len(PEAKS)  # in years
    for source in (fit, fit.posterior()):
        short, long = source.return_level(years=[0.9 * gap, 1.5 * gap])
        assert np.isnan(short)
        assert long == pytest.approx(np.quantile(PEAKS, 1 / 3), rel=0.05)
        assert np.isnan(source.return_period(1.9, per_period="year"))


@pytest.mark.thorough
def test_the_bootstrap_of_a_clustered_fit_warns():
    with pytest.warns(RuntimeWarning, match="too narrow"):
        analysed(storms=None).fit.confidence_interval(method="bootstrap", n_resamples=40, key=0)


def test_a_given_length_and_threshold_agree_with_decluster():
    clusters = jaxtail.decluster(sea(), threshold=2.5, run_length="48h")
    counted, handed = analysed(threshold=2.5, storms="48h"), jaxtail.analyze(clusters, **QUICK)
    assert counted.fit.k == handed.fit.k == np.sum(PEAKS > 2.5)
    assert (counted.storms, handed.storms, handed.theta) == (48, 0, 1)
    assert_same_risks(counted, handed)


def test_nothing_is_said_of_levels_under_the_peaks():
    fit = analysed(threshold=2.5, storms="48h").fit
    assert np.isnan(fit.return_period(2, per_period="year"))
    interval = fit.confidence_interval("return_level", years=np.array([1.9, 2.1]) / fit.k)
    assert interval.status[0] == jaxtail.Status.NOT_IN_TAIL
    assert interval.low[1] == sea().min()


def test_the_stated_length_repeats_the_guess():
    assert_same_risks(analysed(storms=analysed().storms), analysed())


def test_a_lower_tail_with_no_dates_gives_the_same():
    lower = jaxtail.analyze(-sea().to_numpy(), tail="lower", per_period=8766, **QUICK)
    assert_same_risks(lower, analysed(), sign=-1)


def test_too_few_storms_leave_the_readings_and_a_warning():
    analysis = analysed(k=30)
    assert (analysis.storms, analysis.fit.k) == (0, 30)
    assert "too few of its storms" in " ".join(analysis.warnings)


def test_a_share_of_the_readings_is_not_taken_of_the_peaks():
    analysis = analysed(select="fraction")
    assert (analysis.storms, analysis.fit.k) == (0, len(HOURS) // 10)


def test_a_settled_index_leaves_no_storms():
    assert analysed(clustering=False).storms == analysed(clustering=0.5).storms == 0


@pytest.mark.thorough
@pytest.mark.parametrize("chunked", [False, True])
def test_each_series_of_a_grid_is_as_if_alone(chunked):
    grid = xr.DataArray([noise(), sea()], {"time": HOURS}, ("site", "time"))
    found = jaxtail.analyze(grid.chunk(site=1) if chunked else grid, dim="time", **QUICK)
    for at, alone in enumerate([jaxtail.analyze(noise(), **QUICK), analysed()]):
        assert found.storms[at] == alone.storms
        assert_same_risks(found, alone, at=at)
    assert found.storms[0] == 0
    assert_allclose(found.posterior.value_at_risk(P), found.value_at_risk.value)
    assert_allclose(found.posterior.return_level(years=YEARS), found.return_level.value)
    assert_allclose(found.fit.return_level(years=YEARS)[1], alone.fit.return_level(years=YEARS))


@pytest.mark.parametrize("storms", [True, -1, 2.5, np.nan, "often", "0h", "5min", [3], "20W"])
def test_bad_lengths_are_refused(storms):
    with pytest.raises(ValueError, match="storms"):
        jaxtail.analyze(sea(), storms=storms)


def test_lengths_that_cannot_apply_are_refused():
    with pytest.raises(ValueError, match="needs dates"):
        jaxtail.analyze(sea().to_numpy(), storms="48h")
    with pytest.raises(ValueError, match="does not apply"):
        jaxtail.analyze(PEAKS, model="gev", storms=3)
    with pytest.raises(ValueError, match="peaks of clusters already"):
        jaxtail.analyze(jaxtail.decluster(sea(), threshold=2.5), storms=3)

"""In a list of events the count is random, and intervals in years allow for that."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxtail

N = 120
PERIODS = np.geomspace(0.4, 200, 16)


@pytest.fixture(scope="module")
def events():
    rng = np.random.default_rng(31)
    hours = np.sort(rng.integers(0, 30 * 8766, N))
    dates = pd.Timestamp("1980") + pd.to_timedelta(hours, "h")
    return pd.Series(1 + stats.genpareto.rvs(0.2, size=N, random_state=rng), dates)


def both(fit, name, **asked):
    """With the rate from the dates, and with the same rate given as known."""
    known = asked | {"per_period": float(fit.sampling.per_year)}
    return fit.confidence_interval(name, **asked), fit.confidence_interval(name, **known)


def count_margins(n):
    return np.log(stats.gamma.ppf([0.025, 0.975], n + 0.5) / n)


@pytest.mark.parametrize("theta", [1, 0.5])
def test_margins_of_a_level_add_in_quadrature_in_the_log_of_its_chance(events, theta):
    fit = jaxtail.fit_gpd(events, threshold=1)
    found, known = both(fit, "return_level", years=2, extremal_index=theta)
    law = stats.genpareto(fit.xi, 1, fit.sigma)
    own = law.logsf(known.estimate) - law.logsf(list(known))
    margins = np.hypot(own, count_margins(N * theta / (2 - theta))) * [-1, 1]
    assert_allclose(list(found), law.isf(law.sf(known.estimate) * np.exp(-margins)))


@pytest.mark.parametrize(
    ("name", "asked", "side"),
    [
        ("layer_cost", {"attachment": 2, "limit": 3, "years": 1}, 1),
        ("return_period", {"level": 2.5, "per_period": "year"}, -1),
    ],
)
def test_margins_of_a_cost_or_a_period_add_in_logs(events, name, asked, side):
    found, known = both(jaxtail.fit_gpd(events, threshold=1), name, method="wald", **asked)
    margins = np.hypot(np.log(np.array(list(known)) / known.estimate), count_margins(N)[::side])
    assert_allclose(list(found), known.estimate * np.exp(margins * [-1, 1]))


def test_a_level_in_the_body_has_the_order_statistics_of_a_poisson_count(events):
    fit = jaxtail.fit_gpd(events, 20)
    fewest, most = stats.poisson.ppf([0.025, 0.975], fit.sampling.years / 0.5).astype(int)
    descending = np.sort(events)[::-1]
    found = fit.confidence_interval("return_level", years=0.5)
    assert_array_equal(list(found), descending[[most, fewest - 1]])


@pytest.mark.parametrize("threshold", [1, 1.8])
@pytest.mark.parametrize("fitter", [jaxtail.fit_gpd, jaxtail.fit_pareto])
def test_limits_hold_the_estimate_and_grow_and_rise(events, fitter, threshold):
    fit = fitter(events, threshold=threshold)
    narrow, wide = (fit.confidence_interval("return_level", c, years=PERIODS) for c in (0.8, 0.95))
    ordered = np.array([wide.low, narrow.low, narrow.estimate, narrow.high, wide.high])
    assert (ordered[1:] >= ordered[:-1]).all()
    assert (ordered[:, 1:] >= ordered[:, :-1]).all()


def test_no_level_is_short_of_a_threshold_that_every_event_passes(events):
    fit = jaxtail.fit_gpd(events, threshold=1)
    assert fit.confidence_interval("return_level", years=1.05 / fit.sampling.per_year).low == 1


def test_a_lower_tail_is_the_mirror_image(events):
    upper = jaxtail.fit_gpd(events, threshold=1.8)
    lower = jaxtail.fit_gpd(-events, threshold=-1.8, tail="lower")
    low, high = upper.confidence_interval("return_level", years=PERIODS)
    assert_allclose(list(lower.confidence_interval("return_level", years=PERIODS)), [-high, -low])


def test_readings_and_the_asymptotic_calibration_take_the_rate_as_known(events):
    readings = events.set_axis(pd.date_range("1980", periods=N, freq="7D"))
    for x, how in ((readings, {}), (events, {"calibration": "asymptotic"})):
        found, known = both(jaxtail.fit_gpd(x, threshold=1), "return_level", years=2, **how)
        assert_allclose(list(found), list(known), rtol=1e-12)


def test_chunks_give_the_intervals_of_each_list_alone(events):
    grid = xr.DataArray([events, events**2], {"site": ["a", "b"], "time": events.index.values})
    asked = {"parameter": "return_level", "years": [0.5, 10]}
    fit = jaxtail.fit_pareto(grid.chunk(site=1), threshold=1.8, dim="time")
    alone = jaxtail.fit_pareto(events**2, threshold=1.8).confidence_interval(**asked)
    assert_allclose([end[1] for end in fit.confidence_interval(**asked)], list(alone))


@pytest.mark.thorough
def test_a_choice_and_an_analysis_allow_for_the_count(events):
    off = dict.fromkeys(("evc", "fit_test", "clustering"), False)
    report = jaxtail.analyze(events, years=3, select="auto", **off)
    for how in ({"method": "percentile", "n_resamples": 39, "key": 0}, {}):
        found, known = (
            report.choice.confidence_interval("return_level", years=3, per_period=each, **how)
            for each in (None, report.per_period)
        )
        assert found.low < known.low < known.high < found.high
    assert_allclose(np.ravel(report.return_level[1:3]), list(found))


@pytest.mark.thorough
def test_an_average_allows_for_the_count(events):
    report = jaxtail.analyze(events, years=3, evc=False, fit_test=False, clustering=False)
    known = report.posterior.confidence_interval(
        "return_level", years=3, per_period=report.per_period
    )
    _, low, high, _ = report.return_level
    assert low < known.low < known.high < high

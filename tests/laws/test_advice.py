"""Advice in a message works when followed.

Each test draws the complaint, checks that it gives the advice, and follows it. Warnings are
errors here, so a call that returns has no complaint left.
"""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxtail
from jaxtail import Status
from tests.laws.arguments import capped, maxima
from tests.laws.catalogue import call, fit
from tests.laws.kinds import BLOCK, DATES, Data, K, N, gev, gpd, rounded, seeded

HEAVY, DATED = Data("heavy"), Data("dated")
QUICK = {"k": K, "evc": False, "fit_test": False, "key": 0}


def refused(advice):
    return pytest.raises(ValueError, match=re.escape(advice))


def warned(advice):
    return pytest.warns(RuntimeWarning, match=re.escape(advice))


def assert_advises(report, flag, advice):
    assert report.flags[flag]
    assert any(advice in warning for warning in report.warnings)


def assert_usable(fitted, quantity="xi", **asked):
    found = fitted.confidence_interval(quantity, **asked)
    assert found.low < found.estimate < found.high, found


@pytest.mark.parametrize("name", ["gpd", "pareto", "hill", "moment", "pickands"])
def test_omit_missing_values(name):
    x = np.append(HEAVY.values, np.nan)
    with refused('nan_policy="omit"'):
        call(name, HEAVY, x=x)
    assert call(name, HEAVY, x=x, nan_policy="omit").xi == pytest.approx(fit(name, HEAVY).xi)


@pytest.mark.parametrize("function", [jaxtail.hill, jaxtail.moment, jaxtail.fit_pareto])
def test_take_the_largest_k_that_works(function):
    x = HEAVY.values - np.sort(HEAVY.values)[-K]
    with refused("the largest k that works is") as caught:
        function(x, 2 * K)
    largest = int(str(caught.value).split()[-1])
    assert function(x, largest).status == Status.OK
    with refused("positive threshold"):
        function(x, largest + 1)


def test_fill_ragged_rows():
    short = HEAVY.values[:-20]
    with refused("fill them with NaN and pass nan_policy='omit'"):
        jaxtail.fit_gpd([list(HEAVY.values), list(short)], K)
    rows = [list(HEAVY.values), [*short, *[np.nan] * 20]]
    found = jaxtail.fit_gpd(rows, K, nan_policy="omit")
    assert_allclose(found.xi, [fit("gpd", HEAVY).xi, jaxtail.fit_gpd(short, K).xi], rtol=1e-6)


def test_give_years_their_dates_or_their_length():
    undated = jaxtail.fit_gpd(DATED.values, K)
    for advice in ("per_period=", "times="):
        with refused(advice):
            undated.return_level(years=100)
    right = undated.value_at_risk(1 / (100 * BLOCK))
    assert undated.return_level(years=100, per_period=BLOCK) == pytest.approx(right)
    dated = jaxtail.fit_gpd(DATED.values, K, times=DATES)
    assert dated.return_level(years=100) == pytest.approx(right, rel=1e-3)  # months are uneven


def test_say_what_a_period_counts():
    fitted = fit("gpd", DATED)
    with warned("use years=, or pass per_period=1"):
        bare = fitted.return_level(100)
    assert fitted.return_level(100, per_period=1) == bare
    assert fitted.return_level(years=100) > bare


def test_name_the_column_of_dates():
    table = pd.DataFrame({"day": DATES.strftime("%Y-%m-%d"), "level": DATED.values})
    table["entered"] = table["day"].iloc[-1]
    with refused("name one as times="):
        jaxtail.fit_gpd(table, K)
    found = jaxtail.fit_gpd(table, K, times="day").return_level(years=100)
    assert_allclose(found, fit("gpd", DATED).return_level(years=100))


def test_give_blocks_their_dates_or_their_size():
    with refused("give times=, or the number of values in a block"):
        jaxtail.block_maxima(DATED.values)
    right = DATED.values.reshape(-1, BLOCK).max(axis=1)
    assert_allclose(jaxtail.block_maxima(DATED.values, times=DATES).values, right)
    assert_allclose(jaxtail.block_maxima(DATED.values, BLOCK).values, right)


def test_give_maxima_to_the_gev():
    z = maxima(DATED)["z"]
    with refused("give them to fit_gev, or analyze with model='gev'"):
        jaxtail.fit_gpd(z, 20)
    assert jaxtail.analyze(z, model="gev", fit_test=False).xi.value == jaxtail.fit_gev(z).xi


def test_give_the_simpler_fit_first():
    simpler, richer = fit("gev", HEAVY), fit("gev_location", HEAVY)
    with refused("Give the simpler first"):
        jaxtail.compare(richer, simpler)
    assert jaxtail.compare(simpler, richer).df == 1


def test_negate_flags_that_mean_observed():
    given = capped(HEAVY)
    with warned("negate flags"):
        jaxtail.hill(**given | {"censored": ~given["censored"]})
    low, high = jaxtail.hill(**given).confidence_interval()
    assert low < fit("hill", HEAVY).xi < high


def test_use_the_profile_where_wald_has_no_errors():
    fitted = jaxtail.fit_gpd(gpd(seeded("irregular"), -0.7, 5 * N), 5 * K)
    status = fitted.confidence_interval(method="wald").status
    assert "use the profile interval" in status.message
    assert_usable(fitted, method="profile")


@pytest.mark.parametrize("method", ["mom", "pwm"])
def test_use_the_profile_where_moments_have_no_errors(method):
    fitted = fit(f"gpd_{method}", Data("very_heavy"))
    assert "use the profile interval" in fitted.confidence_interval(method="wald").status.message
    assert_usable(fitted, method="profile")


def test_use_the_likelihood_where_moments_fail():
    x = Data("very_heavy").values
    assert_advises(jaxtail.analyze(x, method="mom", **QUICK), "poor_estimator", "method='mle'")
    report = jaxtail.analyze(x, method="mle", **QUICK)
    assert not report.flags["poor_estimator"]
    assert report.xi.low < 0.9 < report.xi.high


@pytest.mark.parametrize("method", ["penalised", "lmoments"])
@pytest.mark.filterwarnings("ignore:.*pass floor=0")
def test_use_another_method_where_the_likelihood_has_no_peak(method):
    z = np.maximum(10 * gev(seeded("dry years"), 0.1, N // BLOCK), 0)  # over a third are zero
    assert repr(method) in jaxtail.fit_gev(z).status.message
    assert_usable(jaxtail.fit_gev(z, method=method), "return_level", period=100)


def test_mark_capped_values():
    x = np.minimum(HEAVY.values, limit := np.sort(HEAVY.values)[-20])
    assert_advises(jaxtail.analyze(x, **QUICK), "capped", "censored=x >= limit")
    report = jaxtail.analyze(x, censored=x >= limit, **QUICK)
    assert not report.flags["capped"]
    assert report.xi.low < 0.4 < report.xi.high


def test_set_codes_to_nan():
    x = DATED.values.copy()
    x[[100, 300]] = 99_999
    assert_advises(jaxtail.analyze(x, **QUICK), "outlier", "NaN and pass nan_policy='omit'")
    report = jaxtail.analyze(np.where(x == 99_999, np.nan, x), nan_policy="omit", **QUICK)
    assert not report.flags["outlier"]
    assert report.fit.xi == pytest.approx(jaxtail.fit_gpd(np.delete(x, [100, 300]), K).xi)


def test_give_the_rounding_step_to_a_report():
    x = 4 * rounded(Data("light").values / 4)
    assert_advises(jaxtail.analyze(x, resolution=None, **QUICK), "ties", "resolution=")
    report = jaxtail.analyze(x, resolution=1, **QUICK)
    assert not report.flags["ties"]
    assert report.xi.low < 0 < report.xi.high


def test_give_the_rounding_step_to_a_test():
    """The law is exactly Pareto, so the test should keep its true index."""
    x = np.round(stats.pareto.rvs(1.5, scale=0.5, size=30 * N, random_state=seeded("counts")))
    with warned("resolution="):
        jaxtail.tail_index_test(x, 1 / 1.5, threshold=0.5)
    assert jaxtail.tail_index_test(x, 1 / 1.5, threshold=0.5, resolution=1).pvalue > 1e-3


@pytest.mark.thorough
def test_fit_the_trend():
    years = DATES.year.to_numpy(float)
    x = pd.Series(Data("light").values * np.exp(0.02 * (years - 1971)), DATES)
    assert_advises(jaxtail.analyze(x, **QUICK), "trend", "fit_gpd with years as scale= and rate=")
    fitted = jaxtail.fit_gpd(x, K, scale=years, rate=years)
    assert fitted.status == Status.OK
    early, late = fitted.return_level(years=50, at=[2000, 2020])
    assert late > early

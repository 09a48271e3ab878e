"""The intensity of a list of events, with and without an exposure."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxtail
from jaxtail import plot

YEARS = np.arange(2000, 2020)
POLICIES = pd.Series(1000 * 1.15 ** np.arange(20), YEARS)
_rng = np.random.default_rng(1)
YEAR = np.repeat(YEARS, _rng.poisson(POLICIES / 100))
X = _rng.random(len(YEAR)) ** -0.5
DATES = pd.to_datetime(YEAR.astype(str)) + pd.to_timedelta(364 * _rng.random(len(X)), "D")
LOSS, U = pd.Series(X, DATES), 2.0
K = np.bincount(YEAR[X > U] - 2000, minlength=20)


def poisson_regression(offsets=1.0):
    def loss(q):
        return -stats.poisson.logpmf(K, offsets * np.exp(q[0] + q[1] * (YEARS - 2010))).sum()

    options = {"xatol": 1e-10, "fatol": 1e-13}
    best = optimize.minimize(
        loss, [np.log(K.mean() / np.mean(offsets)), 0], method="Nelder-Mead", options=options
    )
    return best.x, -best.fun


def trend(**more):
    return jaxtail.fit_gpd(X, threshold=U, times=YEAR, rate={"year": YEAR}, **more)


def test_claims_dated_by_year_have_the_poisson_regression():
    fit, ((middle, slope), loglik) = trend(), poisson_regression()
    assert_allclose(fit.coefficients.log_rate_year, slope, 1e-6)
    a_year = 1 / fit.return_period(U, at=[2010, 2030], per_period="year")
    assert_allclose(
        a_year, np.exp(middle + slope * np.array([0, 20])), 1e-3
    )  # years differ in days
    test = jaxtail.compare(jaxtail.fit_gpd(X, threshold=U, times=YEAR), fit)
    gain = loglik - stats.poisson.logpmf(K, K.mean()).sum()
    assert_allclose(test.statistic, 2 * gain, 1e-6)
    assert_allclose(test.aic_simpler - test.aic_richer, 2 * gain - 2, 1e-6)
    assert_allclose(fit.risk_ratio(9, at=2015, versus=2005), np.exp(10 * slope), 1e-6)


def test_the_share_of_the_listed_claims_is_still_there():
    fit, undated = trend(), jaxtail.fit_gpd(X, threshold=U, rate={"year": YEAR})
    for name, value in undated.coefficients.items():
        assert_allclose(fit.coefficients[name], value)
        assert_allclose(fit.standard_error[name], undated.standard_error[name])
    for own in ({}, {"years": 1, "per_period": 200}):
        assert_allclose(
            fit.layer_cost(5, 5, at=2019, **own), undated.layer_cost(5, 5, at=2019, **own)
        )
    errors = np.sqrt(np.diag(fit.covariance))
    assert np.linalg.eigvalsh(fit.covariance / np.outer(errors, errors)).min() > 0


def test_a_list_of_large_claims_alone():
    over = X > U
    fit = jaxtail.fit_gpd(X[over], threshold=U, times=YEAR[over], rate={"year": YEAR[over]})
    assert fit.status == 0
    assert_allclose(
        fit.layer_cost(5, 5, at=2019, years=1), trend().layer_cost(5, 5, at=2019, years=1), 1e-3
    )


@pytest.mark.parametrize(
    "exposure",
    [
        POLICIES,
        POLICIES[::-1].to_dict(),
        POLICIES.to_frame(),
        POLICIES.set_axis(pd.period_range("2000", periods=20, freq="Y")),
        POLICIES.set_axis(pd.date_range("2000", periods=20, freq="YE")),
        POLICIES.set_axis(YEARS.astype(str)),
    ],
    ids=["series", "dict", "table", "periods", "ends of years", "text"],
)
def test_the_rate_is_the_count_over_the_exposure(exposure):
    fit, rate = jaxtail.fit_gpd(LOSS, threshold=U, exposure=exposure), K.sum() / POLICIES.sum()
    assert_allclose(np.exp(fit.coefficients.log_rate), rate)
    assert_allclose(fit.standard_error.log_rate, K.sum() ** -0.5)
    cost = jaxtail.fit_gpd(X[X > U], threshold=U).layer_cost(5, 5)
    assert_allclose(fit.layer_cost(5, 5, years=1), cost * rate * POLICIES.iloc[-1])
    assert_allclose(fit.layer_cost(5, 5, years=1, at=[1, 2]), cost * rate * np.array([1, 2]))


def test_an_exposure_for_each_claim_and_a_trend_beside_it():
    want = poisson_regression(POLICIES.to_numpy())[0][1]
    for exposure in (POLICIES, POLICIES[YEAR].to_numpy()):
        fit = trend(exposure=exposure)
        assert_allclose(fit.coefficients.log_rate_year, want, atol=1e-5)
    with pytest.raises(ValueError, match="lacks 'exposure'"):
        fit.layer_cost(5, 5, years=1, at={"year": 2020})


def test_a_life_takes_each_years_exposure():
    fit = jaxtail.fit_gpd(LOSS, threshold=U, exposure=POLICIES)
    hazard = np.sum(1 / fit.return_period(30, at=[1000, 3000], per_period="year"))
    assert_allclose(fit.chance_within(30, at=[1000, 3000]), -np.expm1(-hazard))


def test_quiet_years_count_unless_that_is_implausible():
    few = LOSS[(LOSS > 5) & (YEAR > 2002) & (YEAR != 2010)]
    fit = jaxtail.fit_gpd(few, threshold=5, exposure=POLICIES)
    assert_allclose(np.exp(fit.coefficients.log_rate), len(few) / POLICIES.sum())
    with pytest.warns(RuntimeWarning, match="also covers 2020, where no event"):
        fit = jaxtail.fit_gpd(LOSS, threshold=U, exposure=POLICIES.to_dict() | {2020: 2e4})
    assert_allclose(np.exp(fit.coefficients.log_rate), K.sum() / POLICIES.sum())


def test_a_list_that_ends_in_mid_year_is_priced_for_a_whole_one():
    earned = POLICIES * np.where(YEARS == 2019, 0.5, 1)
    cut = LOSS[DATES < "2019-07-02"]
    with pytest.warns(RuntimeWarning, match="exposure of 2019 is taken as that earned until"):
        fit = jaxtail.fit_gpd(cut, threshold=U, exposure=earned)
    assert_allclose(np.exp(fit.coefficients.log_rate), np.sum(cut > U) / earned.sum())
    whole = fit.layer_cost(5, 5, years=1, at={"exposure": POLICIES[2019]})
    assert_allclose(fit.layer_cost(5, 5, per_period="year"), whole, 0.03)
    jaxtail.fit_gpd(LOSS[DATES.month < 7], threshold=U, exposure=POLICIES)  # a season is no part


def test_likely_mistakes_are_named():
    fit = jaxtail.fit_gpd(LOSS, threshold=U, exposure=POLICIES)
    with pytest.warns(RuntimeWarning, match="2020 looks like a year"):
        found = fit.layer_cost(5, 5, years=1, at=2020)
    assert found == fit.layer_cost(5, 5, years=1, at={"exposure": 2020})
    with pytest.warns(RuntimeWarning, match="kind changes from one event to the next"):
        jaxtail.fit_gpd(LOSS, threshold=U, rate={"kind": np.arange(len(X)) % 5 == 0})
    with pytest.warns(RuntimeWarning, match="truncation has the other sign"):
        jaxtail.fit_gpd(X, threshold=U, truncation=-np.floor(X))


def test_hidden_claims_count_in_the_intensity():
    levels = np.where(YEAR > 2009, 3.0, 0)
    seen = levels < X
    fit = jaxtail.fit_pareto(LOSS[seen], threshold=U, truncation=levels[seen], exposure=POLICIES)
    count = np.sum((np.maximum(levels, U) / U)[seen & (X > U)] ** (1 / fit.xi))
    assert_allclose(np.exp(fit.coefficients.log_rate), count / POLICIES.sum())


def test_a_replaced_intensity_is_followed():
    fit = jaxtail.fit_gpd(LOSS, threshold=U, exposure=POLICIES)
    doubled = dataclasses.replace(
        fit, coefficients={"log_rate": fit.coefficients.log_rate + np.log(2)}
    )
    assert_allclose(doubled.layer_cost(5, 5, years=1), 2 * fit.layer_cost(5, 5, years=1))
    assert_allclose(doubled.layer_cost(5, 5), fit.layer_cost(5, 5))


def test_the_figure_is_of_the_latest_year():
    fit = jaxtail.fit_gpd(LOSS, threshold=U, exposure=POLICIES)
    years, levels = plot.return_levels(fit, years=[2, 10]).lines[-1].get_data()
    assert_allclose(levels, fit.return_level(years=years))


@pytest.mark.parametrize(
    ("exposure", "message"),
    [
        (POLICIES.drop(2007), rf"lacks the year 2007, which row {np.sum(YEAR < 2007)} \(2007-"),
        (POLICIES.where(YEARS != 2007), "lacks the year 2007"),
        (POLICIES * (YEARS != 2000), r"positive exposure; row 0 \(2000-"),
        (-POLICIES, "2000 has -1000"),
        (POLICIES.to_numpy(), "one number for each.* whose index is the year"),
        (1000, "size of the book in each year"),
        ({"all": 1000}, "years as its keys"),
    ],
)
def test_an_exposure_that_cannot_be_is_refused(exposure, message):
    with pytest.raises(ValueError, match=message):
        jaxtail.fit_gpd(LOSS, threshold=U, exposure=exposure)


def test_an_intensity_needs_dates():
    with pytest.raises(ValueError, match="times="):
        jaxtail.fit_gpd(X, threshold=U, exposure=POLICIES)
    with pytest.warns(RuntimeWarning, match="cannot see their number change"):
        jaxtail.fit_gpd(jaxtail.record(X, kind="events", years=20), threshold=U, rate=YEAR)

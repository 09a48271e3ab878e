"""The risk over a life, and over the parts of a year, against products of SciPy's laws."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxtail
from jaxtail import Status, datasets
from tests.design_values.references import floods, highest, law

PAST, LIFE = np.arange(-60.0, 0), np.arange(30.0)
Z = floods() + 0.4 * PAST
RAIN = datasets.rain(dated=True)
CUTOFF = stats.chi2.ppf(0.95, 1)


def risk_under(mu, slope, log_sigma, xi, level):
    return 1 - np.prod(law("gev", mu + slope * LIFE, np.exp(log_sigma), xi).cdf(level))


def test_a_steady_life():
    fit = jaxtail.fit_gev(Z)
    own = law("gev", fit.mu, fit.sigma, fit.xi)
    assert_allclose(
        fit.design_life_level([0.05, 0.5], years=50), own.ppf(np.array([0.95, 0.5]) ** 0.02)
    )
    assert fit.chance_within(250, at={"year": range(50)}) == pytest.approx(1 - own.cdf(250) ** 50)
    found = fit.confidence_interval("design_life_level", risk=1 - 0.99**50, years=50)
    assert_allclose(list(found), list(fit.confidence_interval("return_level", period=100)), 1e-6)
    assert found.to_frame()[["risk", "years"]].values.tolist() == [[1 - 0.99**50, 50]]
    tail = jaxtail.fit_gpd(RAIN, threshold=30)
    assert tail.chance_within(tail.return_level(years=100), 50) == pytest.approx(1 - np.exp(-0.5))


def test_a_life_under_a_trend():
    fit = jaxtail.fit_gev(Z, location=PAST)
    level = fit.design_life_level(0.1, at=LIFE)
    assert risk_under(*fit.coefficients.values(), level) == pytest.approx(0.1)
    assert_allclose(fit.chance_within([level, -1e3], at=LIFE), [0.1, 1])
    assert fit.chance_within(level, years=60, at=LIFE) == pytest.approx(1 - 0.9**2)
    assert fit.design_life_level(0.01, years=1, at=5) == pytest.approx(fit.return_level(100, at=5))


@pytest.mark.thorough
def test_its_limits_lie_on_the_profile():
    fit = jaxtail.fit_gev(Z, location=PAST)
    asked = {"at": LIFE, "calibration": "paper"}
    low, high = fit.confidence_interval("design_life_level", risk=0.1, **asked)
    for limit, start in ((low, [0.3, 3.4, 0.0]), (high, [0.4, 3.6, 0.3])):

        def held(slope, log_sigma, xi, limit=limit):
            mu = optimize.brentq(
                lambda m: risk_under(m, slope, log_sigma, xi, limit) - 0.1, -1e5, 1e4
            )
            return law("gev", mu + slope * PAST, np.exp(log_sigma), xi).logpdf(Z).sum()

        assert 2 * (fit.loglik - highest(held, start)[1]) == pytest.approx(CUTOFF, abs=1e-3)
    chances = fit.confidence_interval("chance_within", level=[low, high], **asked)
    assert_allclose([chances.low[0], chances.high[1]], 0.1, 1e-3)
    for how in ({"method": "wald"}, {"method": "bootstrap", "n_resamples": 49, "key": 0}):
        found = fit.confidence_interval("design_life_level", risk=0.1, at=LIFE, **how)
        assert found.low < found.estimate < found.high
        assert_allclose(list(found), [low, high], rtol=0.3)  # as other methods agree, at 60 years


@pytest.mark.thorough
def test_the_days_of_a_seasonal_tail_make_up_a_year():
    seasons = jaxtail.harmonics(RAIN)
    fit = jaxtail.fit_gpd(RAIN, threshold=30, scale=seasons, rate=seasons)
    days = seasons["1950-01-01":"1950-12-31":7]
    found = fit.confidence_interval("design_life_level", risk=0.01, years=1, at=days)
    assert 365.25 * fit.sf(found.estimate, at=days).mean() == pytest.approx(-np.log(0.99), rel=1e-4)
    assert found.low < found.estimate < found.high
    with pytest.warns(RuntimeWarning, match="short of the threshold"):
        assert np.isnan(fit.chance_within(20, years=1, at=days))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs at="),
        ({"at": [2030, 2080]}, r"np.arange\(2030, 2081\)"),
        ({"at": 3}, "needs years="),
        ({"at": 3, "years": [2030, 2080]}, "one number"),
    ],
)
@pytest.mark.filterwarnings("ignore:at has")
def test_a_life_must_be_stated(options, message):
    with pytest.raises(ValueError, match=message):
        jaxtail.fit_gev(Z, location=PAST).design_life_level(0.1, **options)


SEASONS = floods(), floods(seed=1) * 1.2 - 30


def test_seasons_multiply():
    fits = [jaxtail.fit_gev(z) for z in SEASONS]
    year = jaxtail.combine(dict(zip(("wet", "dry"), fits, strict=True)))
    levels = year.return_level([2, 100])
    below = np.prod([law("gev", f.mu, f.sigma, f.xi).cdf(levels) for f in fits], axis=0)
    assert_allclose(below, [0.5, 0.99])
    assert_allclose(year.return_period(levels), [2, 100])
    assert_allclose(
        jaxtail.plot.probability_paper(year, years=[2, 100]).lines[0].get_ydata(), levels
    )
    assert year.chance_within(year.design_life_level(0.1, 50), 50) == pytest.approx(0.1)
    lows = jaxtail.combine([jaxtail.fit_gev(-z, tail="lower") for z in SEASONS])
    assert_allclose(lows.return_level([2, 100]), -levels)
    assert_allclose(jaxtail.combine(jaxtail.fit_gev(SEASONS)).return_level([2, 100]), levels)


@pytest.mark.thorough
def test_the_limits_of_seasons_are_their_joint_profile():
    """Gumbel laws have a plain cut-off, and few enough parameters for a search."""
    fits = [jaxtail.fit_gev(z, xi=0) for z in SEASONS]
    for limit in jaxtail.combine(fits).confidence_interval(years=100):

        def held(share, *scales, limit=limit):
            hazards = -np.log(0.99) * np.array([share, 1 - share])
            laws = zip(SEASONS, limit + scales * np.log(hazards), scales, strict=True)
            return sum(stats.gumbel_r.logpdf(*each).sum() for each in laws)

        drop = sum(fit.loglik for fit in fits) - highest(held, [0.5, 33, 36])[1]
        assert 2 * drop == pytest.approx(CUTOFF * (1 + 2 / 60), rel=0.02)


def test_the_rates_of_tails_add_however_the_year_is_shared_out():
    is_summer = RAIN.index.quarter.isin([2, 3])
    blanked = [RAIN.where(own) for own in (is_summer, ~is_summer)]
    fits = [jaxtail.fit_gpd(x, threshold=25, nan_policy="omit") for x in blanked]
    rate = sum(f.k * stats.genpareto.sf(35, f.xi, scale=f.sigma) for f in fits) / (
        len(RAIN) / 365.25
    )
    stated = [jaxtail.fit_gpd(x.dropna().to_numpy(), threshold=25) for x in blanked]
    for year in (jaxtail.combine(fits), jaxtail.combine(stated, per_year=[183, 182.25])):
        assert year.chance_within(60, 1) == pytest.approx(-np.expm1(-rate), rel=1e-3)
    for parts in ([fits[0], jaxtail.fit_gpd(RAIN, threshold=25)], fits[:1]):
        with pytest.raises(ValueError, match="per_year="):
            jaxtail.combine(parts)


@pytest.mark.thorough
def test_a_site_whose_season_failed_harms_no_other():
    tables = [
        pd.DataFrame({"a": z, "b": z * own}) for z, own in zip(SEASONS, (1, np.nan), strict=True)
    ]
    found = jaxtail.combine(
        [jaxtail.fit_gev(t, nan_policy="omit") for t in tables]
    ).confidence_interval(years=50)
    alone = jaxtail.combine([jaxtail.fit_gev(z) for z in SEASONS]).confidence_interval(years=50)
    assert found.status.tolist() == [Status.OK, Status.TOO_FEW]
    assert_allclose(list(found), np.c_[list(alone), [np.nan] * 2], 1e-5)


def test_parts_must_be_alike():
    fit = jaxtail.fit_gev(Z)
    for fits, message in (
        ([fit, jaxtail.fit_gev(Z, tail="lower")], "same tail"),
        ([fit, jaxtail.fit_gev(Z, location=PAST)], "needs at="),
        ([jaxtail.fit_gev(pd.DataFrame(dict.fromkeys(n, Z))) for n in ("ab", "ba")], "same order"),
        ([Z, Z], "results of fit_gev"),
    ):
        with pytest.raises(ValueError, match=message):
            jaxtail.combine(fits)

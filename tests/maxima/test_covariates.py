"""Covariates in both laws, against SciPy's densities and optimisers."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import jaxtail
from jaxtail import Status, compare, datasets, fit_gev, fit_gpd

TABLE = pd.DataFrame(datasets.fremantle()).set_index("year", drop=False)
Z = TABLE["sea_level"]
TIME = (TABLE["year"].to_numpy() - 1950) / 50
RAIN = datasets.rain(dated=True)
SEASONS = jaxtail.harmonics(RAIN)


def least(loss, start):
    found = optimize.minimize(
        loss, start, method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-11, "maxfev": 20_000}
    )
    assert found.success
    return found


def trend_loss(mu, slope, log_sigma, xi):
    return -stats.genextreme.logpdf(Z.to_numpy(), -xi, mu + slope * TIME, np.exp(log_sigma)).sum()


def test_every_parameter_may_vary():
    soi = TABLE["soi"].to_numpy()
    fit = fit_gev(Z, location={"t": TIME}, scale={"soi": soi}, shape={"t": TIME})
    assert list(fit.coefficients) == ["mu", "mu_t", "log_sigma", "log_sigma_soi", "xi", "xi_t"]
    ours = np.array(list(fit.coefficients.values()))

    def loss(p):
        return trend_loss(p[0], p[1], p[2] + p[3] * soi, p[4] + p[5] * TIME)

    found = least(loss, ours + 0.01)
    assert_allclose([*ours, fit.loglik], [*found.x, -found.fun], atol=1e-5)
    hessian = optimize.approx_fprime(ours, lambda p: optimize.approx_fprime(p, loss, 1e-5), 1e-5)
    assert_allclose(np.diag(fit.covariance), np.diag(np.linalg.inv(hessian)), rtol=0.01)
    at = fit.parameters_at()
    assert_allclose(
        stats.gumbel_r.cdf(fit.residuals), stats.genextreme.cdf(Z, -at.xi, at.mu, at.sigma)
    )
    assert_allclose(fit.return_level(50), stats.genextreme.isf(0.02, -at.xi, at.mu, at.sigma))


@pytest.mark.thorough
def test_the_limits_of_a_slope_and_a_risk_ratio_lie_on_the_profile():
    fit = fit_gev(Z, location={"t": TIME})
    bound = stats.chi2.ppf(0.95, 1) / 2 - fit.loglik
    for slope in fit.confidence_interval("mu_t", calibration="paper"):
        found = least(lambda p, slope=slope: trend_loss(p[0], slope, p[1], p[2]), [1.5, -2, -0.1])
        assert_allclose(found.fun, bound, atol=1e-5)

    def at_ratio(p, ratio):
        mu, log_sigma, xi = p
        now = stats.genextreme.sf(1.7, -xi, mu, np.exp(log_sigma))
        return trend_loss(
            mu, stats.genextreme.isf(now / ratio, -xi, mu, np.exp(log_sigma)) - 1.7, log_sigma, xi
        )

    interval = fit.confidence_interval(
        "risk_ratio", level=1.7, at=0, versus=-1, calibration="paper"
    )
    assert_allclose(interval.estimate, fit.sf(1.7, at=0) / fit.sf(1.7, at=-1))
    for ratio in interval:
        assert_allclose(
            least(lambda p, r=ratio: at_ratio(p, r), [1.5, -2, -0.1]).fun, bound, atol=1e-5
        )
    mirrored = fit.confidence_interval(
        "risk_ratio", level=1.7, at=-1, versus=0, calibration="paper"
    )
    assert_allclose(tuple(mirrored), [1 / interval.high, 1 / interval.low], rtol=1e-4)


@pytest.mark.thorough
def test_a_risk_ratio_may_be_infinite():
    fit = fit_gev(Z, location={"t": TIME})
    end = fit.mu - fit.sigma / fit.xi
    interval = fit.confidence_interval("risk_ratio", level=[2.1, end - 0.05, 9], at=0.8, versus=-1)
    assert np.isfinite(interval.estimate[0])
    assert interval.high[0] == interval.high[1] == interval.estimate[1] == np.inf
    assert (interval.low[:2] > 1).all()
    assert (interval.low[:2] < 100).all()
    assert interval.status.tolist() == [0, 0, Status.BEYOND_END]


def test_every_form_of_covariates_gives_the_same_fit():
    import formulaic
    import patsy

    both = TABLE[["year", "soi"]]
    want = fit_gev(Z, location=both)
    forms = [
        both[::-1],
        pd.concat([both, pd.DataFrame({"year": [1], "soi": [np.nan]}, index=[1])]),
        {"year": both["year"].sample(frac=1, random_state=0), "soi": both["soi"].to_list()},
        both.to_numpy(),
        pl.DataFrame(both.to_dict("list")),
        xr.Dataset.from_dataframe(both.rename_axis("time")[::-1]),
        patsy.dmatrix("year + soi", both),
        formulaic.model_matrix("year + soi", both[::-1]),
    ]
    for form in forms:
        fit = fit_gev(Z, location=form)
        assert_allclose(list(fit.coefficients.values()), list(want.coefficients.values()))
    assert list(fit.coefficients) == list(want.coefficients)
    level = want.return_level(10, at={"soi": 0.5, "year": 1980})
    for at in (
        [1980, 0.5],
        pd.Series({"soi": 0.5, "year": 1980}),
        pd.DataFrame({"soi": [0.5], "year": [1980]}),
    ):
        assert_allclose(want.return_level(10, at=at), level)
    assert want.return_level([10, 20, 30], at=both[:2]).shape == (2, 3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"location": TABLE["soi"].drop(1950)}, "none for 1950"),
        ({"location": TIME[1:]}, "each of the 86"),
        ({"location": np.r_[np.nan, TIME[1:]]}, "1 missing"),
        ({"scale": {"a": TIME, "b": 2 * TIME + 1}}, "'b' of scale follows"),
        ({"shape": {"a": 0 * TIME}}, "constant"),
        ({"location": {"a": TIME}, "scale": {"a": TIME**2}}, "both called 'a'"),
        ({"location": pd.date_range("2000", periods=86)}, "holds dates"),
        ({"shape": TIME, "xi": 0}, "given xi"),
    ],
)
def test_bad_covariates_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        fit_gev(Z, **options)


def test_bad_questions_are_named():
    fit = fit_gev(Z, location=TABLE[["year", "soi"]])
    for ask, message in (
        (lambda: fit.return_level(10, at={"year": 1990}), "lacks 'soi'"),
        (lambda: fit.return_level(10, at=1990), "by name"),
        (lambda: fit.return_level(1), "above 1"),
        (lambda: fit.confidence_interval(0.9), "first argument"),
        (lambda: fit.confidence_interval("xi", period=10), "does not apply"),
        (lambda: fit.confidence_interval("risk_ratio", level=2), "both at and versus"),
        (lambda: fit.summary(period=10), "needs at="),
        (lambda: fit_gev(Z).risk_ratio(2, at=0, versus=1), "has none"),
    ):
        with pytest.raises(ValueError, match=message):
            ask()


def test_comparing_fits():
    plain = fit_gev(Z)
    trend = fit_gev(Z, location=TIME)
    both = fit_gev(Z, location=TABLE[["year", "soi"]])
    test = compare(trend, both, calibration="asymptotic")
    assert (test.df, test.aic_richer, test.bic_simpler) == (1, both.aic, trend.bic)
    assert_allclose(test.statistic, 2 * (53.89875 - 49.91281), rtol=1e-5)
    assert_allclose(test.pvalue, stats.chi2.sf(test.statistic, 1))
    assert test.pvalue < compare(trend, both).pvalue < 2 * test.pvalue
    assert compare(fit_gev(Z, xi=0), trend).df == 2
    for simpler, richer, message in (
        (trend, plain, "not nested"),
        (trend, fit_gev(Z, location=TABLE["soi"]), "not nested"),
        (plain, plain, "and more"),
        (fit_gev(Z + 1), trend, "same law and data"),
        (fit_gev(Z, method="lmoments"), trend, "maximum likelihood"),
        (Z, trend, "result of fit_gev"),
    ):
        with pytest.raises(ValueError, match=message):
            compare(simpler, richer)


@pytest.mark.thorough
def test_the_tabulated_factor_agrees_with_a_simulation():
    fits = fit_gev(Z[:35]), fit_gev(Z[:35], location=TIME[:35])
    simulated = compare(*fits, n_resamples=8000, key=0)
    assert simulated.calibration == "simulated"
    error = np.sqrt(simulated.pvalue / 8000)
    assert compare(*fits).pvalue == pytest.approx(simulated.pvalue, abs=4 * error)
    steep = Z[:35] + np.ptp(Z) * np.arange(35) / 10
    gross = compare(fit_gev(steep), fit_gev(steep, location=TIME[:35]), n_resamples=8000, key=0)
    assert (gross.at_floor, simulated.at_floor) == (True, False)


def test_a_seasonal_gpd():
    fit = fit_gpd(RAIN, threshold=30, scale=SEASONS, rate=SEASONS)
    design = np.c_[np.ones(len(RAIN)), SEASONS]
    above = RAIN.to_numpy() > 30
    sizes = least(
        lambda p: (
            -stats.genpareto.logpdf(
                RAIN.to_numpy()[above], p[3], 30, np.exp(design[above] @ p[:3])
            ).sum()
        ),
        [2, 0.1, 0.1, 0.1],
    )
    rates = optimize.root(lambda p: design.T @ (special.expit(design @ p) - above), [-5, 0, 0]).x
    assert_allclose(list(fit.coefficients.values()), [*sizes.x, *rates], atol=1e-5)
    assert_allclose(fit.loglik, -sizes.fun)
    chance = special.expit(design @ rates)
    assert_allclose(fit.rate_loglik, stats.bernoulli.logpmf(above, chance).sum())
    want = stats.genpareto.isf(
        1 / 36_525 / chance[:2], fit.xi, 30, np.exp(design[:2] @ sizes.x[:3])
    )
    assert_allclose(fit.return_level(years=100, at=SEASONS[:2]), want, rtol=1e-5)
    assert_allclose(
        fit.return_period(want[0], at=SEASONS.iloc[0], per_period="year"), 100, rtol=1e-4
    )
    test = compare(fit_gpd(RAIN, threshold=30), fit)
    assert (test.df, test.pvalue < 1e-4) == (4, True)
    with pytest.warns(RuntimeWarning, match="short of the threshold"):
        assert np.isnan(fit.value_at_risk(0.2, at=SEASONS.iloc[0]))


def test_a_constant_threshold_series_gives_the_plain_fit():
    plain = fit_gpd(RAIN, threshold=30)
    fit = fit_gpd(RAIN, threshold=0 * RAIN[::-1] + 30)
    assert_allclose(
        [fit.xi, fit.sigma, fit.loglik], [plain.xi, plain.sigma, plain.loglik], rtol=1e-7
    )
    ours = fit.confidence_interval("return_level", years=100, at={"threshold": 30})
    assert_allclose(
        tuple(ours), tuple(plain.confidence_interval("return_level", years=100)), rtol=1e-3
    )


def test_a_threshold_that_varies_is_taken_off():
    shift = 5 * SEASONS["cos1"]
    fit = fit_gpd(RAIN, threshold=25 + shift, scale=SEASONS)
    flat = fit_gpd(RAIN - shift, threshold=25, scale=SEASONS)
    assert_allclose(fit.return_level(years=10), flat.return_level(years=10) + shift)
    lower = fit_gpd(-RAIN, threshold=-25 - shift, scale=SEASONS, tail="lower")
    assert_allclose(lower.return_level(years=10), -fit.return_level(years=10))
    with pytest.raises(ValueError, match="lacks 'threshold'"):
        fit.return_level(years=10, at=SEASONS[:1])


def test_harmonics_follow_the_calendar():
    assert_allclose(SEASONS.loc[["1920-01-01", "1960-01-01"], "cos1"], 1, atol=1e-3)
    assert_allclose(jaxtail.harmonics([1999.25], 2)["cos2"], -1)
    assert_allclose(jaxtail.harmonics(RAIN.to_xarray())["sin1"], SEASONS["sin1"])
    assert_allclose(jaxtail.harmonics([3], per_period=12)["sin1"], 1)

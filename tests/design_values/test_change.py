"""The point process and scaling, against their likelihoods as they are written."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxtail
from jaxtail import Status, datasets, plot
from tests.design_values.references import floods, highest, law
from tests.extensions.generalised_logistic import GENERALISED_LOGISTIC

RAIN = datasets.rain()
WARMING = np.linspace(-0.2, 1, 60)
Z = floods() * 1.3**WARMING


def process_loglik(x, threshold, mu, sigma, xi):
    own = stats.genextreme(-xi, mu, sigma)
    terms = np.where(x > threshold, own.logpdf(x) - own.logcdf(x), 0)
    return np.nansum(terms + np.where(np.isnan(x), 0, own.logcdf(threshold)) / 365)


def test_with_no_covariates_it_is_the_gpd_in_other_parameters():
    fit, tail = (
        jaxtail.fit_point_process(RAIN, threshold=30, per_period=365),
        jaxtail.fit_gpd(RAIN, threshold=30),
    )
    assert_allclose([fit.xi, fit.sigma + fit.xi * (30 - fit.mu)], [tail.xi, tail.sigma], 1e-6)
    assert -np.log1p(-fit.sf(30)) == pytest.approx(365 * tail.k / tail.n)
    assert fit.loglik == pytest.approx(process_loglik(RAIN, 30, fit.mu, fit.sigma, fit.xi))
    excesses = stats.genpareto.logsf(RAIN[RAIN > 30] - 30, tail.xi, scale=tail.sigma)
    assert_allclose(fit.residuals[RAIN > 30], -excesses, 1e-5)
    dated = jaxtail.fit_point_process(datasets.rain(dated=True), threshold=30)
    assert dated.return_level(years=100) == pytest.approx(fit.return_level(100), rel=1e-3)


@pytest.mark.thorough
def test_covariates_gaps_and_a_threshold_that_varies():
    x = np.where(np.arange(4000) % 37 == 0, np.nan, RAIN[:4000])
    wave = np.cos(2 * np.pi * np.arange(4000) / 365)
    threshold = 18 + 3 * wave
    options = {"threshold": threshold, "per_period": 365, "nan_policy": "omit"}
    fit = jaxtail.fit_point_process(x, location=wave, **options)
    found = np.array(list(fit.coefficients.values()))

    def loglik(mu, slope, log_sigma, xi):
        return process_loglik(x, threshold, mu + slope * wave, np.exp(log_sigma), xi)

    assert fit.loglik == pytest.approx(loglik(*found))
    assert fit.loglik == pytest.approx(highest(loglik, found)[1], abs=1e-6)
    test = jaxtail.compare(jaxtail.fit_point_process(x, **options), fit)
    assert test.df == 1
    assert "varies" in repr(fit)
    assert plot.diagnostics(fit).shape == (2, 3)


@pytest.mark.thorough
def test_a_short_series_harms_no_other():
    x = np.array([RAIN[:5000], RAIN[:5000] / 10])
    fit = jaxtail.fit_point_process(x, threshold=25, per_period=365)
    assert fit.status.tolist() == [Status.OK, Status.TOO_FEW]
    assert fit.xi[0] == pytest.approx(
        jaxtail.fit_point_process(x[0], threshold=25, per_period=365).xi
    )


def test_a_process_says_nothing_short_of_its_threshold():
    fit = jaxtail.fit_point_process(RAIN, threshold=50, per_period=365)
    with pytest.warns(RuntimeWarning, match="short of the threshold"):
        assert np.isnan(fit.return_level([2, 100])).tolist() == [True, False]
    found = fit.confidence_interval("return_period", level=[40, 60], method="wald")
    assert found.status.tolist() == [Status.NOT_IN_TAIL, Status.OK]


def test_floods_that_last_are_warned_of_until_they_are_declustered():
    flows = np.repeat(RAIN[:4000], 4) * np.tile([0.97, 1, 0.99, 0.98], 4000)
    with pytest.warns(RuntimeWarning, match="decluster"):
        jaxtail.fit_point_process(flows, threshold=25, per_period=1460)
    peaks = jaxtail.decluster(flows, threshold=25, run_length=4)
    fit = jaxtail.fit_point_process(peaks, per_period=1460)
    assert -np.log1p(-fit.sf(25)) == pytest.approx(peaks.n_clusters * 365 / 4000)


def test_years_in_the_place_of_a_warming_are_warned_of():
    with pytest.warns(RuntimeWarning, match="the fit saw only -0.2 to 1"):
        jaxtail.fit_gev(Z, scaling=WARMING).risk_ratio(200, at=2020, versus=0)


def test_a_process_needs_to_know_its_time():
    with pytest.raises(ValueError, match="per_period="):
        jaxtail.fit_point_process(RAIN, threshold=30)
    events = jaxtail.record(RAIN[RAIN > 20], kind="events", years=48)
    with pytest.raises(ValueError, match="whole record"):
        jaxtail.fit_point_process(events, threshold=30, location=np.arange(events.n))


def scaled(name, mu, sigma, shape, slope, at):
    return law(name, mu * np.exp(slope * at), sigma * np.exp(slope * at), shape)


@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("gev", "gev"),
        pytest.param("pe3", "pe3", marks=pytest.mark.thorough),
        pytest.param("glo", GENERALISED_LOGISTIC, marks=pytest.mark.thorough),
    ],
)
def test_scaling_is_the_peak(name, model):
    fit = jaxtail.fit_maxima(Z, model=model, scaling={"g": WARMING})
    shape = fit.parameters["skew" if name == "pe3" else "xi"]
    found = np.array([fit.mu, fit.sigma, shape, fit.coefficients["log_mu_g"]])
    peak, height = highest(lambda *at: scaled(name, *at, WARMING).logpdf(Z).sum(), 1.02 * found)
    assert_allclose(found, peak, 1e-4)
    assert fit.loglik == pytest.approx(height, abs=1e-6)
    now, then = (scaled(name, *found, at) for at in (1, 0))
    assert fit.risk_ratio(250, at=1, versus=0) == pytest.approx(now.sf(250) / then.sf(250))
    assert fit.level_change(50, at=1, versus=0) == pytest.approx(now.isf(0.02) - then.isf(0.02))
    assert fit.level_ratio(50, at=1, versus=0) == pytest.approx(np.exp(found[3]))
    assert fit.parameters_at(1).sigma == pytest.approx(found[1] * np.exp(found[3]))


@pytest.mark.thorough
def test_changes_that_are_slopes_have_the_slopes_limits():
    asked = {"period": 50, "at": 1, "versus": 0, "calibration": "paper"}
    for sign, tail in ((1, "upper"), (-1, "lower")):
        shift = jaxtail.fit_gev(sign * Z, location={"g": WARMING}, tail=tail)
        slope = shift.confidence_interval("mu_g", calibration="paper")
        assert_allclose(list(shift.confidence_interval("level_change", **asked)), list(slope), 1e-4)
    fit = jaxtail.fit_gev(Z, scaling={"g": WARMING})
    slope = fit.confidence_interval("log_mu_g", calibration="paper")
    assert_allclose(
        list(fit.confidence_interval("level_ratio", **asked)), np.exp(list(slope)), 1e-4
    )
    steady = jaxtail.fit_gev(Z)
    assert jaxtail.compare(steady, fit).statistic == pytest.approx(2 * (fit.loglik - steady.loglik))


@pytest.mark.thorough
def test_an_event_that_was_impossible_has_a_lower_limit():
    z = law("gev", 100, 10, -0.4).rvs(60, random_state=1) * 1.3**WARMING
    fit = jaxtail.fit_gev(z, scaling=WARMING)
    ratio = fit.confidence_interval("risk_ratio", level=fit.return_level(20, at=1), at=1, versus=0)
    assert ratio.estimate == ratio.high == np.inf
    assert ratio.low > 1
    assert ratio.status == Status.OK


@pytest.mark.thorough
def test_scaling_of_minima_and_of_values_far_from_zero():
    for z, tail, sign in ((Z, "lower", -1), ((floods() + 5000) * 1.003**WARMING, "upper", 1)):
        fit = jaxtail.fit_gev(z, scaling={"g": WARMING}, tail=tail)
        found = [sign * fit.mu, fit.sigma, fit.xi, fit.coefficients["log_mu_g"]]
        height = highest(
            lambda *at, z=sign * z: scaled("gev", *at, WARMING).logpdf(z).sum(), found
        )[1]
        assert fit.loglik == pytest.approx(height, abs=1e-6)
        found = fit.confidence_interval("return_level", period=50, at=1)
        assert found.low < found.estimate < found.high


@pytest.mark.parametrize(
    ("z", "options", "message"),
    [
        (Z, {"location": WARMING}, "leave out location"),
        (Z, {"method": "lmoments"}, "takes no covariates"),
        (Z - 150, {}, "positive values"),
    ],
)
def test_bad_scaling(z, options, message):
    with pytest.raises(ValueError, match=message):
        jaxtail.fit_gev(z, scaling=WARMING, **options)

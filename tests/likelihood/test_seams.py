"""Where features meet: each pair gives the right number, or a status or an error that says why."""

import dataclasses
import tracemalloc

import jax.numpy as jnp
import numpy as np
import optax
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import jaxtail
from jaxtail import Status, core
from tables import hostile_samples

N = 400
TIME = np.linspace(-1, 1, N)
X = stats.genpareto.rvs(0.2, size=N, random_state=0) * np.exp(TIME / 2)
STEPPED = np.floor(2 * X) / 2 + 0.25
Z = stats.genextreme.rvs(-0.1, size=40, random_state=0)


def least(loss, start):
    tight = {"xatol": 1e-8, "fatol": 1e-10}
    return optimize.minimize(loss, start, method="Nelder-Mead", options=tight)


def test_rounded_excesses_with_a_covariate_have_the_likelihood_of_their_intervals():
    fit = jaxtail.fit_gpd(STEPPED, threshold=1, scale={"t": TIME}, resolution=0.5)
    y, time = STEPPED[STEPPED > 1] - 1, TIME[STEPPED > 1]

    def loss(point):
        xi, log_sigma, slope = point
        ends = stats.genpareto.cdf([y - 0.25, y + 0.25], xi, scale=np.exp(log_sigma + slope * time))
        return -np.log(np.maximum(ends[1] - ends[0], 1e-300)).sum()

    best = least(loss, [0.2, 0.1, 0.3])
    found = [fit.coefficients[name] for name in ("xi", "log_sigma", "log_sigma_t")]
    assert_allclose([*found, fit.loglik], [*best.x, -best.fun], atol=1e-6)


def test_a_season_with_no_exceedance_separates_the_rate():
    """The wet season's rate is still known, and so is the law of the excesses."""
    wet = np.arange(N) % 2.0
    x = X * wet
    with pytest.warns(RuntimeWarning, match="no value passes the threshold"):
        fit = jaxtail.fit_gpd(x, threshold=1, rate={"wet": wet})
    alone = jaxtail.fit_gpd(x[wet > 0], threshold=1)
    assert fit.status == Status.SEPARATED
    assert_allclose(fit.value_at_risk(0.01, at=1), alone.value_at_risk(0.01), rtol=1e-5)
    slope = fit.confidence_interval("logit_rate_wet", method="wald")
    assert slope.status == Status.SEPARATED
    assert np.isnan(tuple(slope)).all()
    levels = fit.confidence_interval("value_at_risk", p=0.01, at=[0, 1], method="wald")
    assert_array_equal(np.isnan(levels.low), [True, False])


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_covariate_that_is_constant_but_for_rounding_is_refused(dtype):
    tenths = np.arange(len(Z), dtype=dtype) / 100
    blurred = (tenths + dtype(0.7)) - tenths
    assert np.ptp(blurred) > 0
    with pytest.raises(ValueError, match="only by rounding error"):
        jaxtail.fit_gev(Z, location=blurred)


@pytest.mark.parametrize(
    "fit", [jaxtail.fit_pareto, pytest.param(jaxtail.fit_gpd, marks=pytest.mark.thorough)]
)
def test_a_censored_sweep_never_holds_every_tail_at_once(fit):
    x = stats.pareto.rvs(3, size=10_000, random_state=0)
    thresholds = np.linspace(1, 3, 1000)
    tracemalloc.start()
    try:
        sweep = fit(np.minimum(x, 8), threshold=thresholds, censored=x > 8)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < x.nbytes * len(thresholds) / 2
    assert_array_equal(sweep.status, 0)


def gpd(x=STEPPED, **options):
    return jaxtail.fit_gpd(x, **{"threshold": 1, "resolution": 0.5} | options)


def trend(**options):
    return gpd(scale={"t": TIME}, **options)


REFUSED = {
    "another threshold": (lambda: (gpd(threshold=1.5), trend()), "differ in their data"),
    "other values": (lambda: (gpd(STEPPED + (STEPPED > 3)), trend()), "differ in their data"),
    "another order": (lambda: (gpd(STEPPED[::-1]), trend()), "differ in their data"),
    "another step": (lambda: (gpd(X, resolution=None), gpd(X, resolution=1e-9)), "differ in"),
    "censored in one": (
        lambda: (
            jaxtail.fit_pareto(X, threshold=1, censored=X > 6),
            jaxtail.fit_gpd(X, threshold=1),
        ),
        "differ in their censored values",
    ),
    "the richer first": (lambda: (trend(), gpd()), "not nested"),
    "another covariate": (lambda: (gpd(scale=TIME**2), trend()), "not nested"),
    "the same fit": (lambda: (trend(), trend()), "and more"),
    "held at another value": (lambda: (gpd(xi=0), trend(xi=0.1)), "every coefficient"),
    "by moments": (
        lambda: (jaxtail.fit_gpd(X, threshold=1, method="pwm"), trend()),
        "maximum likelihood",
    ),
}


@pytest.mark.parametrize("name", REFUSED)
def test_compare_refuses(name):
    make, reason = REFUSED[name]
    fits = make()
    with pytest.raises(ValueError, match=reason):
        jaxtail.compare(*fits)


EXPONENTIAL = core.Model(
    "exponential",
    ("mean",),
    logpdf=lambda y, mean: -y / mean - jnp.log(mean),
    logsf=lambda y, mean: -y / mean,
    isf=lambda p, mean: -mean * jnp.log(p),
    start=lambda tail: (1.0,),
    positive=("mean",),
)


def test_a_fit_whose_search_fails_is_nan_throughout():
    fit = jaxtail.fit_tail(X, threshold=1, model=EXPONENTIAL, optimizer=optax.scale(np.nan))
    interval = fit.confidence_interval("value_at_risk", p=0.01)
    assert fit.status == interval.status == Status.NOT_CONVERGED
    assert np.isnan([fit.parameters.mean, fit.loglik, fit.aic, fit.sf(5), *interval]).all()


def test_a_limit_whose_search_fails_is_nan_and_not_the_estimate():
    """This law has no quantiles once its mean is a little above the estimate."""
    most = 1.02 * np.mean(X[X > 1] - 1)
    broken = dataclasses.replace(
        EXPONENTIAL, isf=lambda p, mean: jnp.where(mean < most, -mean * jnp.log(p), jnp.nan)
    )
    fit = jaxtail.fit_tail(X, threshold=1, model=broken)
    interval = fit.confidence_interval("value_at_risk", p=0.01)
    assert (fit.status, interval.status) == (Status.OK, Status.NOT_CONVERGED)
    assert interval.low < interval.estimate
    assert np.isnan(interval.high)


@pytest.mark.thorough
def test_a_penalised_fit_profiles_the_penalised_likelihood():
    """The sample's own shape is beyond the prior's range, where the plain profile lies."""
    z = stats.genextreme.rvs(-0.9, size=60, random_state=0)

    def loss(xi, mu, log_sigma):
        loglik = stats.genextreme.logpdf(z, -xi, mu, np.exp(log_sigma)).sum()
        return -loglik - stats.beta.logpdf(xi + 0.5, 9, 6)

    best = least(lambda point: loss(*point), [0.3, 0.1, 0.5])
    interval = jaxtail.fit_gev(z, method="penalised").confidence_interval(calibration="asymptotic")
    assert interval.estimate == pytest.approx(best.x[0], abs=1e-6)
    assert interval.low < interval.estimate < interval.high
    for end in interval:
        held = least(lambda point, end=end: loss(end, *point), best.x[1:])
        assert 2 * (held.fun - best.fun) == pytest.approx(stats.chi2.isf(0.05, 1), abs=1e-4)


@pytest.mark.thorough
def test_a_moment_fit_is_resampled_as_a_moment_fit():
    """Plain moments never give ``xi`` above 1/2, where the likelihood's whole interval lies."""
    x = stats.genpareto.rvs(1, size=N, random_state=0)
    fit = jaxtail.fit_gpd(x, threshold=1, method="mom")
    assert fit.confidence_interval().method == "reflected_bootstrap"
    assert fit.confidence_interval(method="bootstrap", n_resamples=99, key=0).high < 0.5
    profile, by_likelihood = fit.confidence_interval(method="profile"), gpd(x, resolution=None)
    assert profile.estimate == by_likelihood.xi
    assert tuple(profile) == tuple(by_likelihood.confidence_interval())
    assert profile.low > 0.5


@pytest.mark.thorough
@pytest.mark.parametrize(("name", "row"), [("GPD, censored", 9266), ("GEV", 4094)])
def test_a_peak_that_hides_is_found(name, row):
    """One lies behind another on the scale of two tiny excesses, and one next to the cap on xi."""
    case = hostile_samples.CASES[name]
    values = hostile_samples.samples(case, row + 1)[row]
    fit = case.fits(values)[0]
    assert fit.status == Status.OK
    assert fit.loglik == pytest.approx(hostile_samples.best_loglik(case, values), abs=1e-4)


@pytest.mark.thorough
@pytest.mark.parametrize("row", [2334, 7639])
def test_a_steep_slope_that_makes_an_edge_higher_is_noticed(row):
    case = hostile_samples.CASES["GEV with a slope"]
    values = hostile_samples.samples(case, row + 1)[row]
    fit = case.fits(values)[0]
    assert hostile_samples.best_loglik(case, values) > fit.loglik + 1
    assert fit.status == Status.LOCAL_PEAK


def test_a_model_written_with_numpy_is_told_so():
    model = dataclasses.replace(EXPONENTIAL, logpdf=lambda y, mean: -y / mean - np.log(mean))
    with pytest.raises(TypeError, match=r"use jax\.numpy"):
        jaxtail.fit_tail(X, 50, model=model)

"""What the posterior of a fit makes of bad priors, odd fits, failed series and labels."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from scipy import stats

import jaxtail
from jaxtail import Status
from tests.posterior.samples import N_MAXIMA, SITES, K, N, limits, maxima, readings, table, thorough

X, Z = readings(0.1), maxima(0.1)
PERIODS = {"period": [100, 1000], "per_period": 1}

BAD_PRIORS = {
    "a misspelt name": ("flatt", "prior must be .*'flat'"),
    "the average's": ("adaptive", "prior must be .*'default'"),
    "a number": (0.1, "a function of xi or a SciPy law"),
    "a pair": ((0, 0.2), "a function of xi or a SciPy law"),
    "a discrete law": (stats.poisson(1), "a function of xi or a SciPy law"),
    "NaN": (np.sqrt, "it is nan at xi = -1"),
    "a pole": (lambda xi: 1 / xi**2, "it is inf at xi = 0"),
    "zero": (lambda xi: 0, "allows no xi .* pass 'flat'"),
    "a false condition": (lambda xi: xi > 20, "allows no xi"),
    "out of range": (stats.uniform(20, 1), "allows no xi"),
    "a spike": (stats.norm(0.1, 1e-4), "too narrow .* give the fit xi="),
    "too few numbers": (lambda xi: xi[:3], "one number for each xi"),
    "text": (lambda xi: "flat", "real numbers"),
    "nothing": (lambda xi: None, "it is nan"),
}


@pytest.mark.parametrize(("prior", "message"), BAD_PRIORS.values(), ids=BAD_PRIORS)
def test_bad_priors(prior, message):
    with pytest.raises(ValueError, match=message):
        jaxtail.fit_gpd(X, K).posterior(prior)


def test_a_prior_says_how_it_was_read():
    fit = jaxtail.fit_gpd(X, K)
    assert fit.posterior(None).prior == "default"
    assert fit.posterior(lambda xi: np.exp(-(xi**2))).prior.endswith("a density")
    assert fit.posterior(lambda xi: -(xi**2)).prior.endswith("a log-density")
    assert fit.posterior(stats.norm(0.1, scale=0.2)).prior == "norm(0.1, scale=0.2)"


def test_a_condition_is_a_prior_in_either_spelling():
    fit = jaxtail.fit_gpd(X, K)
    found = limits(fit.posterior(lambda xi: 0.3 < xi < 0.5), "xi")
    assert_array_equal(found, limits(fit.posterior(lambda xi: (xi > 0.3) & (xi < 0.5)), "xi"))
    assert 0.3 < found[0] < found[2] < 0.5


@pytest.mark.parametrize(("low", "high"), [(-0.9, -0.7), (3, 4)])
def test_a_prior_far_from_the_data_is_obeyed(low, high):
    found = limits(jaxtail.fit_gpd(X, K).posterior(stats.uniform(low, high - low)), "xi")
    assert low - 0.005 < found[0] < found[2] < high + 0.005  # the step of the prior's table


@pytest.mark.parametrize(
    ("fit", "reason"),
    [
        (lambda: jaxtail.fit_pareto(X, K), "is of another model"),
        (lambda: jaxtail.fit_gpd(X, K, xi=0.1), "holds a parameter"),
        thorough(lambda: jaxtail.fit_gev(Z, xi=0), "holds a parameter"),
        thorough(lambda: jaxtail.fit_gpd(X, K, scale=np.arange(N)), "has covariates"),
        thorough(lambda: jaxtail.fit_gev(Z, location=np.arange(N_MAXIMA)), "has covariates"),
        thorough(lambda: jaxtail.fit_gpd(X, K, censored=X.max() == X), "is to censored"),
        thorough(lambda: jaxtail.fit_gpd(X.round(1), K, resolution=0.1), "is to the intervals"),
        thorough(lambda: jaxtail.fit_gev(jaxtail.block_maxima(X, 12, r=2)), "takes several"),
    ],
)
def test_fits_that_have_no_posterior(fit, reason):
    with pytest.raises(ValueError, match=f"this fit {reason}.*confidence_interval"):
        fit().posterior()


def test_the_method_of_the_fit_hardly_matters():
    """It only says where the quadrature first looks."""
    found, expected = (
        limits(jaxtail.fit_gpd(X, K, method=method).posterior(), "xi") for method in ("pwm", "mle")
    )
    assert_allclose(found, expected, atol=0.02 * np.ptp(expected))


@pytest.mark.parametrize("k", [3, 4])
def test_too_few_values(k):
    posterior = jaxtail.fit_gpd(X, k).posterior()
    interval = posterior.confidence_interval("value_at_risk", p=1e-3)
    assert posterior.status == interval.status == Status.TOO_FEW
    assert np.isnan([posterior.xi, *interval, posterior.predictive_level(1000)]).all()


@pytest.mark.parametrize("xi", [-0.6, 0.1, 0.9])
def test_the_fewest_values_that_will_do(xi):
    fit = jaxtail.fit_gpd(readings(xi), 5)
    assert fit.posterior().status == Status.OK
    low, middle, high = limits(fit.posterior(), "value_at_risk", p=1e-3)
    assert fit.threshold < low < middle < high < np.inf


def test_levels_short_of_the_threshold_are_the_sample_s_own():
    posterior = jaxtail.fit_gpd(X, K).posterior()
    low, middle, high = limits(posterior, "value_at_risk", p=0.3)
    shares = [np.mean(level < X) for level in (low, middle, high)]
    assert_allclose(shares, stats.binom.ppf([0.975, 0.5, 0.025], N, 0.3) / N, atol=3 / N)


def numbers(posterior):
    interval = posterior.confidence_interval("return_level", **PERIODS)
    return np.array([*interval, interval.estimate, posterior.predictive_level(**PERIODS)])


def test_a_batch_is_its_series_one_by_one_though_some_fail():
    rows = np.array([X, np.full(N, np.nan), np.ones(N), readings(0.9), readings(-0.6)])
    rows[3, :100] = np.nan
    fit = jaxtail.fit_gpd(rows, K, nan_policy="omit")
    posterior = fit.posterior()
    assert_array_equal(posterior.status, [0, *fit.status[1:3], 0, 0])
    assert fit.status[1:3].all()
    found, draws = numbers(posterior), posterior.sample(9, key=0).xi
    assert np.isnan(found[:, 1:3]).all()
    assert_array_equal(np.isnan(draws).any(axis=1), posterior.status != Status.OK)
    for i in (0, 3, 4):
        alone = jaxtail.fit_gpd(rows[i], K, nan_policy="omit").posterior()
        assert_allclose(found[:, i], numbers(alone), rtol=1e-7, equal_nan=False)


def test_a_sweep_is_its_thresholds_one_by_one():
    found = numbers(jaxtail.fit_gpd(X, [4, 40, K]).posterior())
    for i, k in enumerate([4, 40, K]):
        assert_allclose(found[:, i], numbers(jaxtail.fit_gpd(X, k).posterior()), rtol=1e-7)


@pytest.mark.parametrize(
    "fit",
    [
        lambda sign, **how: jaxtail.fit_gpd(sign * X, K, **how),
        thorough(lambda sign, **how: jaxtail.fit_gev(sign * Z, **how)),
    ],
    ids=["gpd", "gev"],
)
def test_the_lower_tail_has_mirrored_parameters_and_draws(fit):
    upper, lower = fit(1).posterior(), fit(-1, tail="lower").posterior()
    assert_array_equal(lower.thresholds, -upper.thresholds)
    for read in (lambda own: own.parameters, lambda own: own.sample(9, key=0)):
        for name, values in read(upper).items():
            assert_allclose(read(lower)[name], -values if name in ("mu", "threshold") else values)


def test_draws_follow_their_key():
    posterior = jaxtail.fit_gpd(X, K).posterior()
    first, again, other = (posterior.sample(9, key=key).xi for key in (1, 1, 2))
    assert_array_equal(first, again)
    assert not np.any(first == other)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda own: own.sample(0), "n_draws"),
        (lambda own: own.sample(10**12), "n_draws"),
        (lambda own: own.value_at_risk(1.5), "p must"),
        (lambda own: own.confidence_interval("xi", 95), "confidence_level"),
        (lambda own: own.confidence_interval("mu"), "'mu'"),
        (lambda own: own.confidence_interval("predictive_level", period=10), "predictive_level"),
        (lambda own: own.return_level(years=10), "dates"),
    ],
)
def test_bad_questions(ask, message):
    with pytest.raises(ValueError, match=message):
        ask(jaxtail.fit_gpd(X, K).posterior())


def test_a_table_keeps_its_labels_in_every_export():
    posterior = jaxtail.fit_gpd(table(), K).posterior()
    frame, plain, grid = posterior.to_frame(), posterior.to_dict(), posterior.to_xarray()
    assert list(frame.index) == list(posterior.labels) == SITES
    assert json.loads(json.dumps(plain))["labels"] == SITES
    for exported in (frame, plain, grid):
        for name, median in posterior.parameters.items():
            assert_array_equal(exported[name], median)
    interval = posterior.confidence_interval("return_level", years=[10, 100])
    assert_array_equal(interval.to_frame().loc[SITES[1], "high"], interval.high[1])
    assert_equal(posterior.summary(years=[10, 100]).intervals["return_level"].low, interval.low)
    copy = pickle.loads(pickle.dumps(posterior))
    pd.testing.assert_frame_equal(copy.to_frame(), frame)


def test_a_prior_that_cannot_be_pickled_leaves_a_posterior_that_can():
    posterior = jaxtail.fit_gpd(X, K).posterior(lambda xi: xi < 0)
    assert pickle.loads(pickle.dumps(posterior)).xi == posterior.xi < 0


@pytest.mark.parametrize("chunks", [None, thorough({"site": 2})], ids=["in memory", "dask"])
def test_a_grid_keeps_its_labels(chunks):
    grid = xr.DataArray(table(), dims=["time", "site"], attrs={"units": "mm"})
    posterior = jaxtail.fit_gpd(grid.chunk(chunks) if chunks else grid, K).posterior()
    plain = jaxtail.fit_gpd(table(), K).posterior()
    for axis, ask in [
        ("years", lambda own: own.predictive_level(years=[10, 100])),
        ("years", lambda own: own.confidence_interval("return_level", years=[10, 100]).high),
        ("part", lambda own: own.thresholds),
        ("draw", lambda own: own.sample(9, key=0).sigma),
    ]:
        found = ask(posterior)
        assert (found.dims, list(found.site)) == (("site", axis), SITES)
        assert_allclose(found, ask(plain), rtol=1e-7)
    assert posterior.return_level(years=10).attrs["units"] == "mm"
    assert "units" not in posterior.xi.attrs


@pytest.mark.thorough
def test_chunks_remember_the_arguments_of_their_posterior():
    grid = xr.DataArray(table(), dims=["time", "site"])
    theta = xr.DataArray([0.4, 0.7, 1], {"site": SITES[::-1]})
    found, expected = (
        numbers(jaxtail.fit_gpd(x, K).posterior(lambda xi: xi < 0.2, extremal_index=theta))
        for x in (grid.chunk(site=2), grid)
    )
    assert_allclose(found, expected, rtol=1e-7, equal_nan=False)

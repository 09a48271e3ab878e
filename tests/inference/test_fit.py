import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import jaxtail
from jaxtail import Status
from tests import reference

METHODS = ["mle", "pwm", "mom", "zhang_stephens"]
CASES = {
    "danish_fire": ("threshold", 10),
    "rain": ("threshold", 30),
    "sp500_closes": ("k", 150),
    "eu_stock_closes": ("k", 100),
}


@pytest.mark.parametrize("data", CASES)
def test_real_data(data, samples, expected):
    name, value = CASES[data]
    want, found = expected[data][f"{name}_{value}"], []
    for method in METHODS:
        fit = jaxtail.fit_gpd(samples[data], method=method, **{name: value})
        assert (fit.k, fit.n, fit.status) == (want["exceedances"], want["n"], Status.OK)
        found += [(getattr(fit, field), want[method][field]) for field in ("xi", "sigma")]
    fit, mle = jaxtail.fit_gpd(samples[data], **{name: value}), want["mle"]
    interval = fit.confidence_interval("xi", method="profile", calibration="asymptotic")
    found += [
        (fit.threshold, want["threshold"]),
        (fit.loglik, mle["loglik"]),
        (fit.value_at_risk(0.001), mle["value_at_risk_0.001"]),
        (fit.expected_shortfall(0.001), mle["expected_shortfall_0.001"]),
        *zip(interval, mle["profile_interval_xi_95"], strict=True),
    ]
    if data == "rain":
        found.append((fit.return_level(100, per_period=365), mle["return_level_100_years_of_365"]))
    errors = [abs(ours - theirs) / max(1, abs(theirs)) for ours, theirs in found]
    print(f"largest error: {max(errors):.2g}")
    assert np.max(errors) < 1e-6


@pytest.mark.parametrize("method", METHODS[1:])
@pytest.mark.parametrize("k", [3, 16, 250])
def test_closed_forms_follow_their_definitions(method, k, rng):
    y = reference.gpd_sample(rng, 0.2, k)
    fit = jaxtail.fit_gpd(y, threshold=0, method=method)
    assert fit.k == fit.n == k
    assert_allclose([fit.xi, fit.sigma], getattr(reference, method)(y), rtol=1e-10)
    assert_allclose(fit.loglik, stats.genpareto.logpdf(y, fit.xi, scale=fit.sigma).sum())


def test_pareto_fit(danish):
    fit, xi = jaxtail.fit_pareto(danish, k=109), reference.hill(danish, 109)
    law = stats.pareto(1 / xi, scale=np.sort(danish)[-110])
    share = 0.001 * 2167 / 109
    assert_allclose(fit.xi, xi)
    assert_allclose(fit.loglik, law.logpdf(np.sort(danish)[-109:]).sum())
    assert_allclose(fit.value_at_risk(0.001), law.isf(share))
    assert_allclose(fit.expected_shortfall(0.001), law.isf(share) / (1 - xi))


def test_below_the_threshold_risk_is_empirical(danish):
    fit, p = jaxtail.fit_gpd(danish[:2000], k=100), np.array([0.05, 0.0503, 0.29, 0.5, 0.9999])
    top = np.sort(danish[:2000])[::-1]
    with pytest.warns(RuntimeWarning, match="probably meant"):
        assert_allclose(fit.value_at_risk(p), top[[100, 100, 580, 1000, 1999]])
    assert_allclose(fit.sf([-np.inf, 2, np.inf]), [1, np.mean(top > 2), 0])
    assert_allclose(fit.sf(fit.value_at_risk([0.05, 1e-7])), [0.05, 1e-7])
    tail_mean = fit.threshold + stats.genpareto.mean(fit.xi, scale=fit.sigma)
    want = [tail_mean, (100 * tail_mean + top[100:580].sum() + 0.5 * top[580]) / 580.5]
    assert_allclose(fit.expected_shortfall([0.05, 580.5 / 2000]), want)


def test_an_infinite_mean(rng):
    fit = jaxtail.fit_gpd(rng.pareto(0.5, 1000), k=200)
    assert (fit.expected_shortfall([0.01, 0.5]) == np.inf).all()


@pytest.mark.parametrize("method", METHODS)
@given(seed=st.integers(0, 1000), decades=st.integers(-30, 30), shift=st.sampled_from([0, 1e9]))
def test_free_of_units_and_shifts(method, seed, decades, shift):
    x, unit = np.random.default_rng(seed).pareto(3, 200) + shift - shift, 10.0**decades
    fit, moved = (jaxtail.fit_gpd(y, k=50, method=method) for y in (x, (x + shift) * unit))
    slack = 1e-4 if shift else 1e-8
    assert_allclose([moved.xi, moved.sigma / unit], [fit.xi, fit.sigma], atol=slack)
    assert_allclose(moved.value_at_risk(0.01) / unit - shift, fit.value_at_risk(0.01), slack)


@pytest.mark.parametrize("method", METHODS)
def test_float32_survives_offsets_and_units(method, rng):
    x = (reference.gpd_sample(rng, np.array([[-0.3], [0.3], [4]]), (3, 500)) + 1e9) * 1e30
    fit, rough = (jaxtail.fit_gpd(x, k=200, method=method, dtype=d) for d in (None, "float32"))
    assert_allclose(rough.xi, fit.xi, atol=2e-3)
    assert_allclose(rough.sigma, fit.sigma, rtol=2e-3)
    assert_allclose(rough.loglik, fit.loglik, rtol=1e-4)


def test_twenty_uniforms_fit_on_the_boundary(rng):
    x = rng.random((30, 20))
    fit = jaxtail.fit_gpd(x, threshold=0)
    edge = np.array([reference.mle(y)[0] == -1 for y in x])
    assert edge.sum() > 15
    assert ((fit.status == Status.BOUNDARY) == edge).all()
    assert (fit.xi[edge] == -1).all()
    assert (fit.sigma[edge] == x.max(axis=1)[edge]).all()
    assert_allclose(fit.loglik[edge], -20 * np.log(x.max(axis=1)[edge]))


def test_ties_with_the_threshold_are_left_out(samples):
    rain = samples["rain"]
    fit = jaxtail.fit_gpd(rain, k=155)
    assert fit.k == (rain > fit.threshold).sum() < 155
    assert_allclose(fit.xi, reference.mle(rain[rain > fit.threshold] - fit.threshold)[0], atol=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.filterwarnings("ignore:.*ties to bias")
def test_odd_tails_give_an_estimate_or_a_cause(method, rng):
    y = rng.exponential(size=40)
    odd = [
        np.repeat([1.0, 2.0], 20),
        np.repeat([1.0, 2.0, 50.0], [30, 9, 1]),
        np.maximum(y, np.quantile(y, 0.3)),
        np.append(y[1:], 1e100),
        y * np.repeat([1e-100, 1], 20),
    ]
    fit = jaxtail.fit_gpd(odd, threshold=0, method=method)
    assert np.isfinite(fit.xi[:4]).all()
    assert np.isfinite(fit.xi[4]) or fit.status[4] == Status.OUT_OF_RANGE
    if method == "mle":
        assert_allclose(fit.loglik[:4], [reference.mle(y)[2] for y in odd[:4]], atol=1e-6)


def test_sweeps_and_thresholds_for_each_series(rng):
    x = rng.exponential(size=(3, 300))
    alone = np.array([[jaxtail.fit_gpd(row, threshold=u).xi for u in (0.5, 1, 2)] for row in x])
    assert_allclose(jaxtail.fit_gpd(x[0], threshold=[0.5, 1, 2]).xi, alone[0], atol=1e-9)
    assert_allclose(jaxtail.fit_gpd(x, threshold=[0.5, 1, 2]).xi, np.diag(alone), atol=1e-9)
    sweep = jaxtail.fit_gpd(x, threshold=[[0.5, 1, 2]])
    assert_allclose(sweep.xi, alone, atol=1e-9)
    assert (
        sweep.value_at_risk([0.8, 0.001]).shape
        == sweep.expected_shortfall([0.8, 0.001]).shape
        == (3, 3, 2)
    )
    assert_allclose(
        sweep.expected_shortfall(0.8)[1, 2],
        jaxtail.fit_gpd(x[1], threshold=2).expected_shortfall(0.8),
    )
    with pytest.raises(ValueError, match="each of the 3 series"):
        jaxtail.fit_gpd(x, threshold=[0.5, 1])
    assert (jaxtail.fit_gpd(x, threshold=[0.5, np.nan, 99]).status[1:] == Status.TOO_FEW).all()


def test_results_are_frozen_readable_and_independent_of_the_input(danish):
    x = danish.copy()
    fit = jaxtail.fit_gpd(x, k=[50, 109])
    median = fit.value_at_risk(0.5)
    x[:] = 0
    assert_allclose(pickle.loads(pickle.dumps(fit)).value_at_risk(0.5), median)
    assert "[50, 109]" in repr(fit)
    with pytest.raises(AttributeError):
        fit.xi = 0
    with pytest.raises(ValueError, match="read-only"):
        fit.xi[0] = 0


@pytest.mark.filterwarnings("ignore:.*ties to bias")
@pytest.mark.parametrize("method", ["pwm", "mom"])
def test_a_fit_that_rules_out_its_own_data_says_so(method):
    x = np.array([0] * 50 + [1] * 9 + [2] if method == "mom" else [0] * 50 + [1] * 5 + [2] * 5)
    fit = jaxtail.fit_gpd(x, threshold=0, method=method)
    assert -fit.sigma / fit.xi < 2
    assert (fit.status, fit.loglik) == (Status.IMPOSSIBLE, -np.inf)
    assert "impossible" in repr(fit)
    assert fit.confidence_interval(method="wald").status == Status.IMPOSSIBLE
    assert jaxtail.analyze(x, threshold=0, method=method).flags["impossible"]


@pytest.mark.parametrize("method", METHODS)
def test_the_status_tells_exactly_which_fits_end_too_soon(method, rng):
    x = rng.uniform(size=(300, 12))
    fit = jaxtail.fit_gpd(x, threshold=0, method=method)
    beyond = (fit.xi < 0) & (x.max(axis=1) > -fit.sigma / fit.xi * (1 + 1e-12))
    assert beyond.any() == (method in ("pwm", "mom"))
    assert ((fit.status == Status.IMPOSSIBLE) == beyond).all()


def test_standard_errors_are_those_of_the_fisher_information(danish):
    fit = jaxtail.fit_gpd(danish, [109, 300])
    xi, sigma = fit.xi, fit.sigma
    want = (1 + xi) / fit.k * np.array([[1 + xi, -sigma], [-sigma, 2 * sigma**2]])
    assert_allclose(fit.covariance, np.moveaxis(want, -1, 0))
    assert_allclose(
        [fit.standard_error.xi, fit.standard_error["sigma"]], np.sqrt(want[[0, 1], [0, 1]])
    )
    assert np.isnan(jaxtail.fit_gpd(np.arange(30.0), 20).standard_error.xi)
    pareto = jaxtail.fit_pareto(danish, 109)
    assert_allclose(pareto.standard_error.xi, jaxtail.hill(danish, 109).standard_error)


def test_a_summary_holds_the_estimates_and_their_intervals(danish):
    fit = jaxtail.fit_gpd(pd.Series(danish, name="fires"), threshold=10)
    summary = fit.summary(p=[0.01, 0.001], period=100, per_period=197, confidence_level=0.9)
    table = summary.to_frame()
    names = ["xi", "sigma", *["value_at_risk"] * 2, *["expected_shortfall"] * 2, "return_level"]
    assert table.index.tolist() == names
    interval = fit.confidence_interval("return_level", 0.9, period=100, per_period=197)
    assert (interval.estimate, interval.period) == (fit.return_level(100, per_period=197), 100)
    row = table.loc["return_level", ["period", "estimate", "low", "high"]]
    assert row.tolist() == [100, interval.estimate, *interval]
    assert (
        table.loc["value_at_risk", "estimate"].tolist() == fit.value_at_risk([0.01, 0.001]).tolist()
    )
    assert all("fires" in text for text in (repr(fit), repr(interval), repr(summary)))
    assert fit.series_name == fit.to_frame().index.name == "fires"
    assert "90% interval" in summary._repr_html_()
    both = jaxtail.fit_gpd(pd.DataFrame({"a": danish, "b": 2 * danish}), 109).summary(p=0.001)
    assert both.to_frame().loc[("sigma", "b"), "low"] == both.intervals["sigma"].low[1]
    assert "\n  b\n" in repr(both)


def test_a_confidence_level_in_the_wrong_place_shows_the_right_call(danish):
    for result in (jaxtail.fit_gpd(danish, 109), jaxtail.select_threshold(danish)):
        with pytest.raises(ValueError, match=r"confidence_interval\('xi', 0.9\)"):
            result.confidence_interval(0.9)
    with pytest.raises(ValueError, match="needs no name"):
        jaxtail.hill(danish, 109).confidence_interval("xi")

"""The GEV's fits and intervals, against reference fits, SciPy and literal formulas."""

import json
import pickle
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats

import jaxtail
from jaxtail import Status, core, datasets, distributions, fit_gev
from jaxtail.core import gev
from tables import gev_peaks
from tables.study import Study

EXPECTED = json.loads((Path(__file__).parents[1] / "expected_models.json").read_text())
FREMANTLE = pd.DataFrame(datasets.fremantle())
VENICE = datasets.venice()
PIRIE = datasets.port_pirie()["sea_level"]
CASES = {
    "port_pirie": (PIRIE, {}),
    "potomac": (datasets.potomac()["peak_flow"], {}),
    "fremantle": (FREMANTLE["sea_level"], {}),
    "fremantle, location on year": (FREMANTLE["sea_level"], {"location": FREMANTLE["year"]}),
    "fremantle, location on year and soi": (
        FREMANTLE["sea_level"],
        {"location": FREMANTLE[["year", "soi"]]},
    ),
    **{f"venice, r = {r}": (VENICE["sea_level"], {"r": r}) for r in (1, 5, 10)},
    "venice, r = 5, location on year": (VENICE["sea_level"], {"r": 5, "location": VENICE["year"]}),
}


def test_every_reference_fit_is_listed():
    assert set(CASES) == {name for name in EXPECTED if "liability" not in name}


@pytest.mark.parametrize("name", CASES)
def test_a_reference_fit(name):
    z, options = CASES[name]
    want = EXPECTED[name]
    fit = fit_gev(z, **options)
    assert fit.status is Status.OK
    assert_allclose(fit.loglik, want["loglik"], rtol=1e-6)
    assert_allclose(
        [fit.mu, fit.sigma, fit.xi], [want[p] for p in ("mu", "sigma", "xi")], rtol=1e-5
    )
    slopes = [value for key, value in fit.coefficients.items() if key.startswith("mu_")]
    assert_allclose(slopes, want.get("slopes", []), rtol=1e-5)
    if "return_level_100" in want:
        assert_allclose(fit.return_level(100), want["return_level_100"], rtol=1e-6)
        interval = fit.confidence_interval("return_level", period=100, calibration="asymptotic")
        assert_allclose(tuple(interval), want["profile_interval_100"], rtol=1e-5)


@settings(max_examples=8)
@given(
    exponent=st.sampled_from([-30, -10, 10, 30]) | st.floats(-10, 10),
    origin=st.sampled_from([1896, 0]),
)
def test_units_and_the_origin_of_time_change_nothing(exponent, origin):
    unit = 10.0**exponent
    usual = fit_gev(FREMANTLE["sea_level"], location=FREMANTLE["year"])
    fit = fit_gev(unit * (FREMANTLE["sea_level"] + 1000), location=FREMANTLE["year"] - origin)
    assert_allclose(
        [fit.xi, fit.coefficients.mu_year / unit], [usual.xi, usual.coefficients.mu_year], rtol=1e-8
    )
    ours = fit.confidence_interval("return_level", period=100, at=1989 - origin)
    want = usual.confidence_interval("return_level", period=100, at=1989)
    assert_allclose(np.array(tuple(ours)) / unit - 1000, tuple(want), rtol=1e-6)


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("xi", [-1.0, -0.4, -1e-8, 0.0, 1e-8, 0.3, 2.0])
def test_the_law_is_scipys(xi):
    x = np.array([-np.inf, -30, -2, 0.5, 1, 2.5, 3, 40, np.inf])
    law = stats.genextreme(-xi, 1, 2)
    with np.errstate(all="ignore"):
        for name in ("sf", "cdf"):
            assert_allclose(
                getattr(gev, name)(x, xi, 1.0, 2.0), getattr(law, name)(x), rtol=1e-7, atol=1e-300
            )
        assert_allclose(gev.logpdf(x[1:-1], xi, 1.0, 2.0), law.logpdf(x[1:-1]), rtol=1e-7)
        assert_allclose(gev.logsf(x, xi, 1.0, 2.0), np.log(law.sf(x)), rtol=1e-7, atol=1e-15)
    p = np.array([0, 1e-12, 0.3, 0.999, 1])
    assert_allclose(gev.isf(p, xi, 1.0, 2.0), law.isf(p), rtol=1e-7)
    assert_allclose(distributions.GEV(xi, 1, 2).isf(p), law.isf(p), rtol=1e-7)
    for function in (gev.logpdf, gev.logsf):
        assert np.isfinite(jax.grad(function, (1, 2, 3))(1.5, xi, 1.0, 2.0)).all()


@pytest.mark.usefixtures("x64")
def test_the_density_of_the_largest_values_is_what_is_maximised():
    fit = fit_gev(VENICE["sea_level"], r=10)
    total = gev.largest_logpdf(VENICE["sea_level"], fit.xi, fit.mu, fit.sigma).sum()
    assert_allclose(total, EXPECTED["venice, r = 10"]["loglik"], rtol=1e-6)


def test_lmoments_are_matched():
    fit = fit_gev(PIRIE, method="lmoments")
    quantiles = stats.genextreme.ppf(
        (np.arange(200_000) + 0.5) / 200_000, -fit.xi, fit.mu, fit.sigma
    )
    assert_allclose(stats.lmoment(quantiles, [1, 2, 3]), stats.lmoment(PIRIE, [1, 2, 3]), rtol=1e-4)
    assert_allclose(fit.loglik, stats.genextreme.logpdf(PIRIE, -fit.xi, fit.mu, fit.sigma).sum())
    gumbel = fit_gev(PIRIE, method="lmoments", xi=0)
    assert_allclose(gumbel.sigma, stats.lmoment(PIRIE, 2) / np.log(2))
    assert_allclose(gumbel.mu, PIRIE.mean() - np.euler_gamma * gumbel.sigma)


def test_the_gumbel_and_the_penalised_fit():
    gumbel = fit_gev(PIRIE, xi=0)
    assert_allclose([gumbel.mu, gumbel.sigma], stats.gumbel_r.fit(PIRIE), rtol=1e-7)
    assert gumbel.aic == pytest.approx(4 - 2 * gumbel.loglik)
    assert "Gumbel" in repr(gumbel)

    def loglik(p):
        return stats.genextreme.logpdf(PIRIE[:15], -p[0], p[1], p[2]).sum()

    best = optimize.fmin(
        lambda p: -loglik(p) - stats.beta.logpdf(p[0] + 0.5, 9, 6),
        [0.1, 3.9, 0.2],
        xtol=1e-9,
        ftol=1e-12,
        disp=False,
    )
    fit = fit_gev(PIRIE[:15], method="penalised")
    assert_allclose([fit.xi, fit.mu, fit.sigma, fit.loglik], [*best, loglik(best)], rtol=1e-5)


def test_standard_errors_are_those_that_coles_prints():
    errors = fit_gev(PIRIE).standard_error
    assert_allclose([errors.mu, errors.sigma, errors.xi], [0.028, 0.020, 0.098], atol=5e-4)
    assert_allclose(
        tuple(fit_gev(PIRIE).confidence_interval(method="wald")), [-0.242, 0.142], atol=1e-3
    )


def test_levels_periods_and_chances_are_inverse():
    fit = fit_gev(PIRIE)
    levels = fit.return_level([2, 100])
    assert_allclose(fit.return_period(levels), [2, 100])
    assert_allclose(fit.sf(levels), [0.5, 0.01])
    assert fit.return_level(years=100) == levels[1] == pytest.approx(fit.value_at_risk(0.01))
    monthly = fit.return_level(100, per_period=12)
    assert_allclose(stats.genextreme.cdf(monthly, -fit.xi, fit.mu, fit.sigma) ** 12, 0.99)
    assert_allclose(fit.return_period(monthly, per_period=12), 100)
    assert fit.return_period([-5, 50]).tolist() == [1, np.inf]
    low, high = fit.confidence_interval("return_level", period=100, calibration="paper")
    periods = fit.confidence_interval("return_period", level=[low, high], calibration="paper")
    assert_allclose([periods.high[0], periods.low[1]], 100, rtol=1e-4)


def test_a_level_beyond_the_end_still_has_a_shortest_period():
    fit = fit_gev(FREMANTLE["sea_level"])
    level = fit.mu - fit.sigma / fit.xi + 0.05
    interval = fit.confidence_interval("return_period", level=level, calibration="paper")
    assert interval.estimate == interval.high == np.inf
    again = fit.confidence_interval("return_level", period=interval.low, calibration="paper")
    assert_allclose(again.high, level, rtol=1e-5)


def test_minima_are_negated_maxima():
    upper = fit_gev(FREMANTLE["sea_level"], location=FREMANTLE["year"])
    lower = fit_gev(-FREMANTLE["sea_level"], location=FREMANTLE["year"], tail="lower")
    assert (lower.xi, lower.mu) == (upper.xi, -upper.mu)
    assert lower.sf(-1.8, at=1950) == upper.sf(1.8, at=1950)
    for name, asked in (("mu_year", {}), ("return_level", {"period": 50, "at": 1950})):
        low, high = upper.confidence_interval(name, **asked)
        assert_allclose(tuple(lower.confidence_interval(name, **asked)), (-high, -low))


@pytest.mark.filterwarnings("ignore:.*pass floor=0")
def test_bad_series_among_many_get_a_status(rng):
    dry = np.where(np.arange(65) % 3, 0, PIRIE)
    short = np.where(np.arange(65) < 4, PIRIE, np.nan)
    holed = np.where(np.arange(65) % 5, PIRIE, np.nan)
    frame = pd.DataFrame({"a": PIRIE, "b": dry, "c": 0.0, "d": short, "e": np.nan, "f": holed})
    fit = fit_gev(frame, nan_policy="omit")
    few = Status.TOO_FEW
    assert fit.status.tolist() == [0, Status.PILED, Status.CONSTANT_TAIL, few, few, 0]
    alone = fit_gev(holed[~np.isnan(holed)])
    assert_allclose(fit.xi, [fit_gev(PIRIE).xi, *[np.nan] * 4, alone.xi])
    interval = fit.confidence_interval("return_level", period=[10, 100])
    assert_array_equal(interval.status[:, 0], fit.status)
    assert_allclose(
        interval.high[5], alone.confidence_interval("return_level", period=[10, 100]).high
    )
    assert fit.to_frame().loc["a", "coefficients.xi"] == fit.xi[0]
    assert json.dumps(pickle.loads(pickle.dumps(fit)).to_dict()) == json.dumps(fit.to_dict())


def test_the_edges_of_the_range_get_a_status():
    bounded = np.r_[-5, -3, -2, -1, -0.5, -0.2, -0.1, -0.05, -0.01, 0]
    fit = fit_gev(bounded)
    assert (fit.status, fit.xi) == (Status.BOUNDARY, -1)
    assert_allclose(
        [fit.mu + fit.sigma, fit.loglik], [0, -10 * np.log(-bounded.mean()) - 10], atol=1e-12
    )
    assert fit.confidence_interval().low == -1
    wild = fit_gev(10.0 ** np.arange(8))
    assert wild.status is Status.NO_PEAK
    assert np.isnan(wild.return_level(10))


@pytest.mark.parametrize(
    ("z", "options", "message"),
    [
        (PIRIE[:4], {}, "too few"),
        (np.ones(30), {}, "constant"),
        (np.r_[np.zeros(20), PIRIE[:9]], {}, "dry cell"),
        (np.r_[PIRIE, np.nan], {}, "nan_policy"),
        (np.r_[PIRIE, np.inf], {}, "infinite"),
        (["1,5"] * 9, {}, "text"),
        (PIRIE, {"method": "pwm"}, "lmoments"),
        (PIRIE, {"xi": -1}, "xi must be from"),
        (PIRIE, {"r": 2}, "last axis"),
        (VENICE["sea_level"], {"r": 11}, "from 1 to 10"),
        (VENICE["sea_level"], {"r": 2, "method": "lmoments"}, "neither"),
        (pd.DataFrame(np.c_[VENICE["year"], VENICE["sea_level"]]), {"r": 2}, "counts upwards"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*pass floor=0")
def test_bad_input_is_named(z, options, message):
    with pytest.raises(ValueError, match=message):
        fit_gev(z, **options)


def test_daily_readings_and_fill_values_are_warned_of():
    with pytest.warns(RuntimeWarning, match="block_maxima"):
        fit_gev(pd.Series(PIRIE, pd.date_range("2000", periods=65)))
    with pytest.warns(RuntimeWarning, match="999.9 at position 65"):
        fit_gev(np.r_[PIRIE, 999.9])


@pytest.mark.thorough
def test_float32_and_batches_agree_with_lone_fits(rng):
    z = 1e5 + stats.genextreme.rvs(-0.2, size=(100, 40), random_state=rng)
    together = fit_gev(z)
    assert_allclose(together.xi[:5], [fit_gev(row).xi for row in z[:5]], atol=1e-8)
    assert_allclose(fit_gev(z, dtype="float32").xi, together.xi, atol=1e-3)


@pytest.mark.thorough
def test_the_kernel_is_a_statistic_with_derivatives():
    result = jaxtail.bootstrap(PIRIE, core.fit_gev, n_resamples=500, key=0)
    assert_allclose(result.estimate.xi, EXPECTED["port_pirie"]["xi"], rtol=1e-5)
    assert result.standard_error.mu == pytest.approx(0.028, rel=0.2)
    with jax.enable_x64(True):
        gradient = jax.grad(lambda z: core.fit_gev(z).xi)(jnp.asarray(PIRIE))
    step = 1e-5 * np.sin(np.arange(65))
    assert_allclose(
        2 * np.asarray(gradient) @ step,
        fit_gev(PIRIE + step).xi - fit_gev(PIRIE - step).xi,
        rtol=1e-3,
    )


@pytest.mark.thorough
def test_the_bootstrap_interval_is_that_of_refits_by_numpy(rng):
    fit = fit_gev(PIRIE, method="lmoments")
    interval = fit.confidence_interval(
        "return_level", 0.8, period=100, method="bootstrap", n_resamples=4000, key=0
    )
    again = stats.genextreme.rvs(-fit.xi, fit.mu, fit.sigma, size=(4000, 65), random_state=rng)
    assert_allclose(
        tuple(interval),
        np.quantile(fit_gev(again, method="lmoments").return_level(100), [0.1, 0.9]),
        atol=0.025,
    )


@pytest.mark.thorough
def test_scipy_finds_no_higher_likelihood():
    for row in gev_peaks.misses(Study(quick=False), count=4):
        assert (row["silent"], row["not_converged"]) == (0, 0)
        assert row["agree"] + row["local_peak"] + row["no_peak"] >= 4


@pytest.mark.thorough
def test_default_intervals_cover_with_thirty_maxima(rng):
    fit = fit_gev(stats.genextreme.rvs(0.3, size=(3000, 30), random_state=rng))
    for name, truth, asked in (
        ("xi", -0.3, {}),
        ("return_level", stats.genextreme.isf(0.01, 0.3), {"period": 100}),
    ):
        low, high = fit.confidence_interval(name, **asked)
        assert_allclose([np.mean(low > truth), np.mean(high < truth)], 0.025, atol=0.012)


@pytest.mark.thorough
def test_the_test_of_fit(rng):
    flows = datasets.potomac()["peak_flow"]
    fit = fit_gev(flows)
    law = stats.genextreme(-fit.xi, fit.mu, fit.sigma)
    test = jaxtail.gev_test(flows, statistic="cvm", n_resamples=64, key=0)
    assert_allclose(test.statistic, stats.cramervonmises(flows, law.cdf).statistic)
    variates = rng.gumbel(size=(600, 40))
    pvalues = jaxtail.gev_test(
        variates * special.exprel(0.2 * variates), n_resamples=19, key=1
    ).pvalue
    assert stats.binomtest(int(np.sum(pvalues <= 0.2)), 600, 0.2).pvalue > 0.001
    mixed = np.r_[rng.normal(size=20), 9 + rng.normal(size=20)]
    misfit = jaxtail.gev_test(mixed, n_resamples=64, key=2)
    assert misfit.pvalue < 0.05
    assert (misfit.at_floor, test.at_floor) == (True, False)

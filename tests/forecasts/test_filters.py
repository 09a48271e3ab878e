"""The filters: their likelihood and its highest peak, halts, and a user's own volatility."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import jaxtail
from jaxtail import Status, datasets
from jaxtail.core import garch
from jaxtail.core.windows import is_halted
from tables import garch_peaks
from tests.forecasts.literal_garch import filtered, parameters_of

DAX = -100 * np.diff(np.log(datasets.eu_stock_closes()["DAX"]))
X = DAX[1000:1530]
P = [0.01, 0.05]
WINDOW = 500
GJR = pytest.param("gjr", marks=pytest.mark.thorough)


def rolling(x, name="garch", **options):
    return jaxtail.rolling(x, WINDOW, 50, P, filter=name, **options)


@pytest.mark.parametrize("name", ["garch", "gjr"])
def test_a_filtered_window_equals_the_two_steps_by_hand(name):
    forecasts = rolling(X, name)
    for place in (0, 29):
        window = X[place : place + WINDOW]
        residuals, loglik, mean, variance = filtered(window, **parameters_of(forecasts, place))
        level = jaxtail.fit_gpd(residuals, 50).value_at_risk(P)
        assert_allclose(forecasts.garch.loglik[place], loglik, 1e-10)
        assert_allclose(forecasts.volatility[place], np.sqrt(variance), 1e-9)
        assert_allclose(forecasts.value_at_risk[place], mean + np.sqrt(variance) * level, 1e-7)


@pytest.mark.thorough
def test_the_derivatives_by_hand_are_those_of_autodiff(rng):
    names = garch.Parameters._fields
    with jax.enable_x64(True):
        days = garch.Days.of(garch.Window(jnp.pad(rng.normal(size=40), (0, 8)), 40))
        at = jnp.array([0.2, 0.1, 0.08, 0.8, -0.3, 0.1])

        def loss(values):
            return garch.loss_of(days, *garch.variances(days, garch.Parameters(*values)))

        near = jax.jit(lambda at: garch.loss_near(days, garch.Parameters(*at), names))(at)
        assert_allclose(near.gradient, jax.jit(jax.grad(loss))(at), 1e-9)
        assert_allclose(near.hessian, jax.jit(jax.hessian(loss))(at), 1e-9)


@pytest.mark.parametrize("name", ["garch", GJR])
def test_windows_with_crashes_reach_the_peak_of_a_many_start_search(name, rng):
    windows = np.array([garch_peaks.hostile_window(rng)[0] for _ in range(30)])
    with pytest.warns(RuntimeWarning, match="trading halt"):
        found = rolling(np.c_[windows, windows[:, 0]], name).garch.loglik[:, 0]
    for window, ours in zip(windows[:8], found, strict=False):
        traded = garch_peaks.without_halts(window)
        assert ours > garch_peaks.best_loglik(traded, name == "gjr", rng) - 0.05


@pytest.mark.thorough
def test_a_richer_filter_has_no_lower_likelihood():
    crashed = np.where(np.arange(len(X)) == 60, 40, X)
    nested = [("garch_no_mean", None), ("garch", 0), ("garch", None), ("gjr", None)]
    logliks = [rolling(crashed, name, mean=mean).garch.loglik for name, mean in nested]
    assert (np.diff(logliks, axis=0) > -1e-6).all()


@pytest.mark.thorough
def test_a_long_series_gives_what_its_windows_give_alone():
    whole = rolling(DAX[100:1200])
    for first in (0, 301):
        alone = rolling(DAX[100 + first : 630 + first])
        assert_allclose(whole.value_at_risk[first : first + 30], alone.value_at_risk, 1e-5)


def test_losses_raise_the_volatility_of_an_index_more_than_gains_whatever_their_sign():
    returns = 100 * np.diff(np.log(datasets.sp500_closes()))[:530]
    lower, upper = rolling(returns, "gjr", tail="lower"), rolling(-returns, "gjr")
    model = arch_model(returns[:WINDOW], mean="AR", lags=1, o=1)
    theirs = model.fit(
        disp="off", backcast=returns[:WINDOW].var()
    ).params  # from our first variance
    assert theirs["gamma[1]"] > 0.1
    assert_allclose(lower.garch.gamma[0], theirs["gamma[1]"], atol=0.003)
    assert_allclose(lower.value_at_risk, -upper.value_at_risk, 1e-9)
    assert_allclose(lower.garch.mu, -upper.garch.mu, 1e-9)
    assert_allclose(rolling(returns, "gjr").garch.gamma, -lower.garch.gamma, atol=1e-5)


@pytest.mark.parametrize("name", ["garch", "ewma"])
def test_a_halt_is_skipped_as_missing_days_are(name):
    x = np.where((np.arange(len(X)) >= 440) & (np.arange(len(X)) < 510), 0, X)
    with pytest.warns(RuntimeWarning, match="70 values .* trading halt"):
        found = rolling(x, name)
    assert (found.status == Status.OK).all()
    for place in (0, 10, 29):  # in the halt, at its end, and after it
        traded = np.delete(x, np.s_[440:510])[place : max(440, place + 430)]
        own = {"phi": 0, "omega": 0, "alpha": 0.06, "beta": 0.94}
        own = parameters_of(found, place) if name == "garch" else own
        assert_allclose(found.volatility[place] ** 2, filtered(traded, **own)[3], 1e-8)
    assert found.value_at_risk[:, 0].min() > 0.5 * np.quantile(X, 0.99)


def test_a_window_that_ends_in_a_kept_halt_or_is_all_halt_has_a_status():
    x = np.where(np.arange(len(X)) >= 510, 0, X)
    with pytest.warns(RuntimeWarning, match="15 window.* gave no forecast"):
        kept = rolling(x, halt=None)
    assert_array_equal(kept.status, [Status.OK] * 15 + [Status.NO_PEAK] * 15)
    with pytest.warns(RuntimeWarning, match="trading halt|gave no forecast"):
        short = rolling(np.where(np.arange(len(X)) >= 40, 0, X))
    assert (short.status == Status.TOO_FEW).all()
    assert np.isnan(short.value_at_risk).all()


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([0.0, 1.0, np.nan]), min_size=6, max_size=30), st.integers(2, 5))
def test_halted_values_are_those_in_long_runs(values, halt):
    series = pd.Series(values)
    lengths = series.groupby((series != series.shift()).cumsum()).transform("size")
    assert_array_equal(is_halted(np.array([values]), halt)[0], lengths >= halt)


def test_a_filter_about_zero_warns_of_a_mean():
    with pytest.warns(RuntimeWarning, match="give mean=, such as 1"):
        rolling(1 + X / 100, "ewma")


@pytest.fixture(scope="module")
def of_arch():
    returns = pd.Series(-DAX, pd.bdate_range("1991-07", periods=len(DAX)))
    fit = arch_model(returns, mean="AR", lags=1).fit(disp="off")
    return returns, fit.conditional_volatility, fit.forecast(start=1).variance


def own(returns, volatility):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*gave no forecast")  # arch has none for the first days
        return jaxtail.rolling(returns, WINDOW, 50, P, volatility=volatility, tail="lower")


def test_the_volatility_of_arch_is_taken_as_it_comes_and_the_advice_on_it_works(of_arch):
    returns, conditional, variance = of_arch
    with pytest.warns(RuntimeWarning, match=r"seen its own day.* volatility.shift\(1\)"):
        own(returns, np.sqrt(variance))
    with pytest.warns(RuntimeWarning, match="give its square root"):
        own(returns, variance.shift(1))
    shifted = own(returns, np.sqrt(variance).shift(1))
    assert_allclose(shifted.value_at_risk[50:], own(returns, conditional).value_at_risk[50:], 1e-3)


def test_a_moving_deviation_that_holds_its_own_day_is_noticed(of_arch):
    returns = of_arch[0]
    with pytest.warns(RuntimeWarning, match="seen its own day"):
        own(returns, returns.rolling(60).std())
    own(returns, returns.rolling(60).std().shift(1))

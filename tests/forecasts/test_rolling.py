import warnings

import numpy as np
import pandas as pd
import pytest
from arch.univariate import ARX, GARCH
from numpy.testing import assert_allclose, assert_array_equal

import jaxtail
from jaxtail import Status, datasets
from tests.forecasts.literal_garch import filtered

RETURNS = {
    name: -np.diff(np.log(closes))
    for name, closes in (datasets.eu_stock_closes() | {"S&P": datasets.sp500_closes()}).items()
}
X = 100 * RETURNS["DAX"][:530]
P = [0.01, 0.05]
WINDOW = 500


@pytest.mark.parametrize("growing", [False, pytest.param(True, marks=pytest.mark.thorough)])
@pytest.mark.parametrize("name", [None, "ewma", "garch"])
def test_a_forecast_never_looks_ahead(name, growing):
    changed = X.copy()
    changed[515:] = 40 * X[:15]
    before, after = (
        jaxtail.rolling(x, WINDOW, p=P, filter=name, growing=growing) for x in (X, changed)
    )
    for measure in ("value_at_risk", "expected_shortfall"):
        assert_array_equal(getattr(before, measure)[:16], getattr(after, measure)[:16])
    assert (before.value_at_risk[-1] != after.value_at_risk[-1]).all()


@pytest.mark.parametrize("growing", [False, True])
def test_each_window_equals_a_separate_fit(growing):
    forecasts = jaxtail.rolling(X, WINDOW, 50, P, growing=growing)
    assert_array_equal(forecasts.times, np.arange(WINDOW, len(X)))
    for day in range(WINDOW, len(X), 7):
        fit = jaxtail.fit_gpd(X[0 if growing else day - WINDOW : day], 50)
        assert_allclose(forecasts.value_at_risk[day - WINDOW], fit.value_at_risk(P), 1e-7)
        assert_allclose(forecasts.expected_shortfall[day - WINDOW], fit.expected_shortfall(P), 1e-7)
        assert_allclose(forecasts.xi[day - WINDOW], fit.xi, atol=1e-7)
    last = jaxtail.fit_gpd(X if growing else X[-WINDOW:], 50)
    assert_allclose(forecasts.tomorrow.value_at_risk, last.value_at_risk(P), 1e-7)


@pytest.mark.parametrize("unit", [1, 100])
@pytest.mark.parametrize("name", RETURNS)
def test_the_quasi_likelihood_is_no_lower_than_archs(name, unit):
    x = unit * RETURNS[name][: WINDOW + 30]
    ours = jaxtail.rolling(x, WINDOW, 50, P, filter="garch").garch.loglik
    for place in (0, 29):
        window = 100 / unit * x[place : place + WINDOW]  # arch does best in per cent
        window = window - window.mean()
        model = ARX(window, lags=1, volatility=GARCH(), rescale=False)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            constant, phi, *others = model.fit(disp="off", backcast=np.mean(window**2)).params
        theirs = filtered(window, phi, *others, mu=constant / (1 - phi))[1]
        assert -1e-4 < ours[place] - theirs - (WINDOW - 1) * np.log(100 / unit) < 5


def test_gross_returns_have_the_forecasts_of_net_ones_plus_one():
    net = jaxtail.rolling(X / 100, WINDOW, 50, P, filter="garch", tail="lower")
    gross = jaxtail.rolling(1 + X / 100, WINDOW, 50, P, filter="garch", tail="lower")
    assert_allclose(gross.value_at_risk - 1, net.value_at_risk, 1e-6)


@pytest.mark.parametrize("name", ["ewma", "garch"])
def test_a_filter_takes_a_known_mean(name):
    net = jaxtail.rolling(X, WINDOW, 50, P, filter=name, mean=0, tail="lower")
    gross = jaxtail.rolling(100 + X, WINDOW, 50, P, filter=name, mean=100, tail="lower")
    assert_allclose(gross.value_at_risk - 100, net.value_at_risk, 1e-6)
    phi = net.garch.phi if name == "garch" else 0
    assert_allclose(net.mean, phi * X[WINDOW - 1 : -1], atol=1e-12)


def test_the_ewma_is_an_exponentially_weighted_mean_of_squares():
    forecasts = jaxtail.rolling(X, WINDOW, 50, P, filter="ewma", decay=0.9)
    variance = pd.Series(X**2).ewm(alpha=0.1, adjust=False).mean()
    assert_allclose(forecasts.volatility, np.sqrt(variance[WINDOW - 1 : -1]), 1e-9)


def test_ones_own_volatility_scales_the_fit_of_the_standardised_values():
    volatility = 1 + np.sin(np.arange(len(X))) ** 2
    own = jaxtail.rolling(X, WINDOW, 50, P, mean=np.full(len(X), 0.1), volatility=volatility)
    plain = jaxtail.rolling((X - 0.1) / volatility, WINDOW, 50, P)
    assert_allclose(own.value_at_risk, 0.1 + volatility[WINDOW:, None] * plain.value_at_risk)


def test_tables_keep_their_dates_and_labels_and_either_tail():
    days = pd.bdate_range("2020", periods=len(X))
    frame = pd.DataFrame({"a": -X, "b": -2 * X}, index=days)
    forecasts = jaxtail.rolling(frame[::-1], WINDOW, 50, P, tail="lower")
    alone = jaxtail.rolling(X, WINDOW, 50, P).value_at_risk
    assert_allclose(forecasts.value_at_risk, [-alone, -2 * alone], 1e-7)
    assert list(forecasts.to_frame().loc["b"].index) == list(days[WINDOW:])


def test_a_window_that_fails_has_a_status_and_is_counted():
    x = np.concatenate([np.zeros(60), X[:60]])
    with pytest.warns(RuntimeWarning, match="gave no forecast"):
        forecasts = jaxtail.rolling(x, 50, 10, 0.05)
    assert forecasts.status[0] != Status.OK
    assert forecasts.n_failed == np.isnan(forecasts.value_at_risk).sum() >= 11
    assert np.isfinite(forecasts.value_at_risk[-1])


def test_a_checkpoint_gives_the_same_forecasts(tmp_path):
    first, second = (jaxtail.rolling(X, WINDOW, 50, P, checkpoint=tmp_path / "run") for _ in "ab")
    assert_array_equal(first.value_at_risk, second.value_at_risk)
    with pytest.raises(ValueError, match="checkpoint"):
        jaxtail.rolling(X, WINDOW, 40, P, checkpoint=tmp_path / "run")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 531}, "window"),
        ({"k": 500}, "k must"),
        ({"filter": "arima"}, "filter"),
        ({"decay": 0.9}, "decay"),
        ({"mean": 1}, "mean"),
        ({"filter": "garch", "mean": np.ones(len(X))}, "one number"),
        ({"volatility": np.ones(5)}, "volatility"),
        ({"volatility": -np.ones(len(X))}, "volatility"),
        ({"filter": "garch", "halt": 1}, "halt"),
        ({"horizon": 0}, "horizon"),
        ({"horizon": 2.5}, "horizon"),
        ({"horizon": 10, "n_draws": 999}, "n_draws"),
        ({"horizon": 10, "n_draws": 10**12}, "n_draws"),
        ({"horizon": 10, "p": 1e-8}, "p must"),
        ({"horizon": 10, "threshold": 1}, "give k"),
        ({"horizon": 10, "volatility": np.ones(len(X))}, "needs a filter"),
        ({"filter": "garch", "volatility": np.ones(len(X))}, "volatility"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        jaxtail.rolling(X, **{"window": WINDOW} | options)


def test_unparsed_dates_that_run_backwards_are_read(rng):
    x = pd.Series(rng.standard_t(4, 400), pd.bdate_range("2010", periods=400).strftime("%Y-%m-%d"))
    backwards = jaxtail.rolling(x[::-1], window=300)
    assert_allclose(backwards.value_at_risk, jaxtail.rolling(x.to_numpy(), 300).value_at_risk)
    assert list(backwards.to_frame().index) == list(x.index[300:])
    mended = jaxtail.rolling(x[::-1], window=300, times=x.index[::-1])
    assert_allclose(mended.value_at_risk, jaxtail.rolling(x, window=300).value_at_risk)

"""`compare_forecasts`, and what it and `backtest` say of forecasts that cannot be meant."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal, stats

import jaxtail
from jaxtail import Status, compare_forecasts, datasets, plot
from tables.forecasts import comparisons
from tables.study import Study

X = 100 * np.diff(np.log(datasets.eu_stock_closes()["DAX"]))
DAYS = pd.bdate_range("1991-07", periods=len(X))


@pytest.fixture(scope="module")
def plain():
    return jaxtail.rolling(pd.Series(X, DAYS), 500, 50, tail="lower")


def test_the_papers_statistic_is_a_t_test_of_the_losses(plain):
    test = compare_forecasts(pd.Series(X, DAYS), plain, -2.0, calibration="paper")
    x = X[500:]
    first, second = (((x < q) - 0.01) * (q - x) for q in (plain.value_at_risk, -2))
    assert_allclose(test.difference, np.mean(first - second))
    expected = stats.ttest_rel(first, second).statistic * np.sqrt(len(x) / (len(x) - 1))
    assert_allclose([test.statistic, test.pvalue], [expected, 2 * stats.norm.sf(abs(expected))])
    assert_allclose(plot.forecast_losses(test).lines[-1].get_ydata(), np.cumsum(first - second))


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.floats(-30, 30), st.floats(1, 4))
def test_units_and_the_sign_change_nothing_and_the_order_only_the_sign(power, level):
    unit = 10**power
    test = compare_forecasts(X, level, 4.5, 0.01)
    other = compare_forecasts(-unit * X, -unit * 4.5, -unit * level, 0.01, tail="lower")
    assert_allclose([-other.statistic, other.pvalue], [test.statistic, test.pvalue], 1e-6)


def test_only_the_days_that_both_have_are_compared(plain):
    later = pd.Series(-2.0, DAYS[900:])
    test = compare_forecasts(pd.Series(X, DAYS), plain, later)
    cut = compare_forecasts(X[900:], plain.value_at_risk[400:], -2.0, 0.01, tail="lower")
    assert test.n == len(later)
    assert_allclose(test.pvalue, cut.pvalue)


def test_a_horizon_compares_sums_of_periods():
    sums = X[:1850].reshape(-1, 10).sum(axis=1)
    test = compare_forecasts(X, 4.0, 7.0, 0.05, horizon=10)
    assert_allclose(test.statistic, compare_forecasts(sums, 4.0, 7.0, 0.05).statistic)


def test_each_series_has_its_own_answer_or_status():
    frame = pd.DataFrame({"worse": X, "same": X, "short": np.where(DAYS[5] > DAYS, X, np.nan)})
    second = pd.DataFrame({"worse": 1.0, "same": 2.6, "short": 2.0}, frame.index)
    test = compare_forecasts(frame, 2.6, second, 0.01, nan_policy="omit")
    assert list(test.status) == [Status.OK, Status.UNDEFINED, Status.TOO_FEW]
    assert list(test.to_frame()["better"]) == ["first", "neither", "neither"]


def test_forecasts_of_different_things_are_refused(plain):
    x = pd.Series(X, DAYS)
    with pytest.raises(ValueError, match="own tail"):
        compare_forecasts(x, plain, jaxtail.rolling(x, 500, 50))
    with pytest.raises(ValueError, match="among those of the forecasts"):
        compare_forecasts(x, plain, jaxtail.rolling(x, 500, 50, 0.02, tail="lower"))
    with pytest.raises(ValueError, match="one horizon"):
        compare_forecasts(x, plain, -5.0, horizon=10)
    with pytest.raises(ValueError, match="give p"):
        compare_forecasts(x, 2.0, 3.0)


@pytest.mark.thorough
def test_equally_good_forecasts_are_seldom_told_apart():
    class Smaller(Study):
        def draws(self, count, quick=None):
            return 400

    for row in comparisons(Smaller(quick=False)):
        rejected = round(400 * row["default"])
        side = "greater" if row["days"] < 1000 else "two-sided"
        assert stats.binomtest(rejected, 400, 0.05, alternative=side).pvalue > 1e-3, row


@pytest.mark.parametrize(
    ("x", "message"),
    [(X / 100, "100 times x"), (X * 100, "0.01 times x"), (-X, "other sign"), (100 + X, "units")],
    ids=["fractions", "basis points", "losses", "gross"],
)
def test_a_backtest_warns_of_other_data_than_were_forecast(plain, x, message):
    with pytest.warns(RuntimeWarning, match=message):
        assert "Warning" in repr(jaxtail.backtest(x, plain, n_resamples=19))
    with pytest.warns(RuntimeWarning, match=message):
        compare_forecasts(x, plain, np.quantile(x, 0.01))


@pytest.mark.parametrize(
    ("levels", "message"),
    [
        (-260.0, "times as far out"),
        (-0.026, "in the middle of x"),
        (2.6, "most days pass"),
        (-2.6 * np.sqrt(pd.Series(X**2).ewm(alpha=0.06).mean() + 0.1), "seen its own day"),
    ],
    ids=["per cent", "fractions", "sign", "hindsight"],
)
def test_a_backtest_warns_of_anyones_absurd_levels(levels, message):
    with pytest.warns(RuntimeWarning, match=message):
        jaxtail.backtest(X, levels, 0.01, tail="lower")


@pytest.mark.parametrize("days", [2, 10, 60])
def test_overlapping_sums_are_named_with_their_length(days):
    sums = np.convolve(X, np.ones(days), "valid")
    with pytest.warns(RuntimeWarning, match=f"horizon={days}$"):
        jaxtail.rolling(sums, 500, 50)
    with pytest.warns(RuntimeWarning, match=f"horizon={days}$"):
        jaxtail.backtest(sums, np.quantile(sums, 0.99), 0.01)


@pytest.mark.parametrize("phi", [0.5, 0.9, 1.0])
def test_other_persistent_series_are_not_called_overlapping(phi, rng):
    x = signal.lfilter([1], [1, -phi], rng.standard_t(4, (200, 500)))
    assert (jaxtail.backtest(x, np.quantile(x, 0.9, 1)[:, None] + 0 * x, 0.1).n == 500).all()


def test_what_rolling_found_amiss_is_repeated_with_each_verdict():
    seen = np.sqrt(pd.Series(X**2).ewm(alpha=0.06).mean().to_numpy() + 0.1)
    with pytest.warns(RuntimeWarning, match="seen its own day"):
        forecasts = jaxtail.rolling(X, 500, 50, volatility=seen, tail="lower")
    with pytest.warns(RuntimeWarning, match="seen its own day"):
        printed = repr(jaxtail.backtest(X, forecasts, n_resamples=19))
    with pytest.warns(RuntimeWarning, match="seen its own day"):
        printed += repr(compare_forecasts(X, forecasts, -2.6))
    assert printed.count("seems to have seen") == 2


def test_prices_and_gross_returns_are_named():
    with pytest.warns(RuntimeWarning, match="as prices do"):
        jaxtail.rolling(datasets.sp500_closes(), 500, 50)
    with pytest.warns(RuntimeWarning, match="gross returns"):
        jaxtail.rolling(1 + X[:530] / 100, 500, 50, filter="ewma", mean=1, horizon=2)


@pytest.mark.parametrize("shortfall", [-330.0, -0.033, 3.3])
def test_a_shortfall_that_cannot_be_is_named(shortfall):
    with pytest.warns(RuntimeWarning, match="expected_shortfall should lie"):
        jaxtail.backtest(X, -2.6, 0.01, expected_shortfall=shortfall, tail="lower", n_resamples=19)


def test_a_report_says_which_tail_it_took_for_the_losses():
    assert "those are its gains" in " ".join(repr(jaxtail.backtest(X, 2.6, 0.01)).split())
    assert "gains" not in repr(jaxtail.backtest(X, 2.6, 0.01, tail="upper"))


def test_days_in_a_halt_are_not_counted():
    x = np.where((np.arange(700) >= 560) & (np.arange(700) < 620), 0, X[1000:1700])
    with pytest.warns(RuntimeWarning, match="trading halt"):
        forecasts = jaxtail.rolling(x, 500, 50, filter="ewma")
    test = jaxtail.backtest(x, forecasts, n_resamples=19)
    assert (test.n, test.n_missing) == (140, 60)

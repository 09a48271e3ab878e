"""Forecasts of the sum of several days, and their backtests."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxtail
from jaxtail import datasets, plot
from tests.forecasts.literal_garch import filtered, parameters_of

X = -100 * np.diff(np.log(datasets.eu_stock_closes()["DAX"]))[1000:1530]
P = [0.01, 0.05]
WINDOW = 500


def rolling(x, name="ewma", **options):
    return jaxtail.rolling(x, WINDOW, 50, P, filter=name, **{"horizon": 10, "key": 0} | options)


def innovations(residuals, size, rng):
    drawn = rng.choice(residuals, size)
    picked = drawn.copy()
    for sign in (1, -1):
        fit = jaxtail.fit_gpd(sign * residuals, 50)
        beyond = sign * picked > fit.threshold
        excesses = stats.genpareto.rvs(fit.xi, 0, fit.sigma, beyond.sum(), random_state=rng)
        drawn[beyond] = sign * (fit.threshold + excesses)
    return drawn


@pytest.mark.parametrize("name", ["gjr", pytest.param("garch", marks=pytest.mark.thorough)])
def test_the_levels_are_those_of_paths_simulated_by_hand(name, rng):
    found = rolling(X, name)
    chances, ratios = [], []
    for place in range(30):
        at = {"gamma": 0} | parameters_of(found, place)
        residuals, _, mean, variance = filtered(X[place : place + WINDOW], **at)
        sums = 0
        for drawn in innovations(residuals, (10, 20_000), rng):
            error = np.sqrt(variance) * drawn
            sums += mean + error
            mean = at["mu"] + at["phi"] * (mean + error - at["mu"])
            weight = at["alpha"] + at["gamma"] * (error > 0)
            variance = at["omega"] + weight * error**2 + at["beta"] * variance
        beyond = sums[:, None] > found.value_at_risk[place]
        chances.append(beyond.mean(axis=0))
        ratios.append(sums @ beyond / beyond.sum(axis=0) / found.expected_shortfall[place])
    assert (np.abs(np.mean(chances, axis=0) - P) < 4 * stats.sem(chances)).all()
    assert (np.abs(np.mean(ratios, axis=0) - 1) < 4 * stats.sem(ratios)).all()


def test_with_no_filter_normal_days_have_a_normal_sum(rng):
    x = 3 + 2 * rng.permutation(stats.norm.ppf(np.arange(0.5, WINDOW) / WINDOW))
    found = rolling(x, None, horizon=9)
    assert found.volatility is None
    assert_allclose((found.tomorrow.value_at_risk - 27) / 6, stats.norm.isf(P), atol=0.15)


def test_a_key_repeats_them_in_any_batch_and_nothing_looks_ahead():
    found = rolling(X, key=None)
    changed = rolling(np.append(X[:515], 9 * X[:15]), key=found.key)
    assert_array_equal(found.value_at_risk[:16], changed.value_at_risk[:16])
    assert (found.value_at_risk[-1] != changed.value_at_risk[-1]).all()
    assert (found.value_at_risk != rolling(X, key=found.key ^ 1).value_at_risk).all()
    assert (found.expected_shortfall > found.value_at_risk).all()


def test_units_a_known_mean_and_the_sign_change_nothing_else():
    moved = rolling(1 - X / 100, mean=1, tail="lower")
    assert_allclose(100 * (10 - moved.value_at_risk), rolling(X).value_at_risk, 1e-6)


@pytest.mark.thorough
@pytest.mark.parametrize("options", [{"batch": 7}, {"dtype": "float32"}], ids=str)
def test_run_options_give_the_same_paths(options):
    assert_allclose(rolling(X, **options).value_at_risk, rolling(X).value_at_risk, 2e-3)


def test_a_checkpoint_keeps_the_key(tmp_path):
    first, second = (rolling(X, key=None, checkpoint=tmp_path / "run") for _ in "ab")
    assert_array_equal(first.value_at_risk, second.value_at_risk)
    with pytest.raises(ValueError, match="horizon differs"):
        rolling(X, horizon=5, key=None, checkpoint=tmp_path / "run")


def test_a_backtest_takes_periods_that_do_not_overlap():
    found = rolling(X, horizon=4)
    test = jaxtail.backtest(X, found, key=0)
    sums, levels = X[WINDOW:-2].reshape(7, 4).sum(axis=1)[:, None], found.value_at_risk[:28:4]
    assert_array_equal(test.n, 7)
    assert_allclose(test.quantile_loss, np.mean(((sums > levels) - P) * (sums - levels), axis=0))
    assert "periods of 4 days" in repr(test)
    assert plot.violations(test).get_ylabel().endswith("sum of 4 days")
    with pytest.raises(ValueError, match="one horizon"):
        jaxtail.backtest(X, found, horizon=5)


def test_periods_skip_each_series_own_missing_days(rng):
    frame = pd.DataFrame(rng.normal(size=(400, 2)), pd.bdate_range("2020", periods=400))
    frame.iloc[[7, 50, 51], 1] = np.nan
    levels = pd.DataFrame(2 + rng.random((400, 2)), frame.index)[3:]
    test = jaxtail.backtest(frame[::-1], levels, 0.1, horizon=5, nan_policy="omit")
    for name in frame:
        days = frame[name][3:].dropna()
        sums = days.rolling(5).sum().shift(-4)[::5].dropna()
        assert test.n[name] == len(sums)
        assert test.violations[name] == (sums > levels[name][sums.index]).sum()

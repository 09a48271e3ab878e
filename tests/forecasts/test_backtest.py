import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import jaxtail


def of_hits(hits, p, **options):
    hits = np.asarray(hits, float)
    return jaxtail.backtest(hits, np.full(hits.shape, 0.5), p, **options)


def best_loglik(ones, zeros):
    total = max(ones + zeros, 1)
    return special.xlogy(ones, ones / total) + special.xlogy(zeros, zeros / total)


def kupiec(hits, p):
    ones = sum(hits)
    zeros = len(hits) - ones
    return 2 * (best_loglik(ones, zeros) - ones * np.log(p) - zeros * np.log1p(-p))


def christoffersen(hits):
    pairs = list(itertools.pairwise(hits))
    n00, n01, n10, n11 = (pairs.count(pair) for pair in itertools.product((0, 1), repeat=2))
    apart = best_loglik(n01, n00) + best_loglik(n11, n10)
    return 2 * (apart - best_loglik(n01 + n11, n00 + n10))


def test_the_statistics_follow_their_definitions(rng):
    hits = (rng.random(400) < 0.06).astype(int).tolist()
    found = of_hits(hits, 0.04, calibration="paper")
    assert (found.violations, found.expected, found.n) == (sum(hits), 16, 400)
    assert_allclose(found.binomial.pvalue, stats.binomtest(sum(hits), 400, 0.04).pvalue)
    assert_allclose(found.kupiec.pvalue, stats.chi2.sf(kupiec(hits, 0.04), 1))
    assert_allclose(found.independence.pvalue, stats.chi2.sf(christoffersen(hits), 1))
    both = kupiec(hits, 0.04) + christoffersen(hits)
    assert_allclose(found.conditional_coverage.pvalue, stats.chi2.sf(both, 2))
    assert_allclose(found.quantile_loss, np.mean((np.array(hits) - 0.04) * (np.array(hits) - 0.5)))


def test_exact_pvalues_match_a_list_of_every_sequence():
    hits = (0, 1, 1, 1, 0, 0, 0, 0, 0, 1, 0)
    every = list(itertools.product((0, 1), repeat=len(hits)))
    counts = np.sum(every, axis=1)
    chances = 0.2**counts * 0.8 ** (len(hits) - counts)
    rate = np.array([kupiec(each, 0.2) for each in every]) - kupiec(hits, 0.2)
    memory = np.array([christoffersen(each) for each in every]) - christoffersen(hits)
    found = of_hits(hits, 0.2)
    assert_allclose(found.kupiec.pvalue, chances @ (rate > -1e-9))
    assert_allclose(found.conditional_coverage.pvalue, chances @ (rate + memory > -1e-9))
    assert_allclose(found.independence.pvalue, np.mean(memory[counts == 4] > -1e-9))


@pytest.mark.parametrize(("count", "zone"), [(4, "green"), (5, "amber"), (9, "amber"), (10, "red")])
def test_the_basel_zones(count, zone):
    assert of_hits(np.arange(250) < count, 0.01).traffic_light == zone


def test_a_shortfall_that_is_too_mild_is_rejected(rng):
    x = rng.exponential(size=3000)
    level = np.full(3000, np.log(50))
    pvalues = [
        jaxtail.backtest(x, level, 0.02, expected_shortfall=level + gap, key=0).shortfall.pvalue
        for gap in (0.4, 1.6)
    ]
    assert pvalues[0] < 0.01 < 0.9 < pvalues[1]


def test_forecasts_are_matched_by_date_and_missing_days_are_left_out(rng):
    x = pd.Series(rng.normal(size=300), pd.bdate_range("2020", periods=300))
    levels = pd.Series(rng.normal(1.6, 0.3, 300), x.index)
    levels.iloc[:50] = np.nan
    found = jaxtail.backtest(-x, -levels[::-1], 0.05, tail="lower")
    assert (found.violations, found.n, found.n_missing) == ((x > levels).sum(), 250, 50)


def test_it_takes_the_result_of_rolling_and_prints_a_table(danish):
    forecasts = jaxtail.rolling(danish, 1000, p=[0.01, 0.05])
    found = jaxtail.backtest(danish, forecasts, key=0)
    by_hand = np.sum(danish[1000:, None] > forecasts.value_at_risk, axis=0)
    assert found.violations.tolist() == by_hand.tolist()
    assert "Kupiec" in repr(found)
    with pytest.raises(ValueError, match="forecasts"):
        jaxtail.backtest(danish[:1500], forecasts)
    with pytest.raises(ValueError, match=r"\bp\b"):
        jaxtail.backtest(danish[1000:], forecasts.value_at_risk)


def test_undated_values_are_not_matched_to_forecasts_that_were_put_in_order(rng):
    newest_first = pd.Series(rng.standard_t(4, 400), pd.bdate_range("2010", periods=400))[::-1]
    forecasts = jaxtail.rolling(newest_first, window=300, p=0.05)
    with pytest.raises(ValueError, match="pass times="):
        jaxtail.backtest(newest_first.to_numpy(), forecasts)
    test = jaxtail.backtest(newest_first.to_numpy(), forecasts, times=newest_first.index, key=0)
    assert test.violations == np.sum(newest_first.sort_index()[300:] > forecasts.value_at_risk)


def test_data_and_forecasts_are_tested_on_the_days_that_they_share(rng):
    x = pd.Series(rng.standard_t(4, 900), pd.bdate_range("2010", periods=900))
    theirs = x.rolling(250).quantile(0.95).shift().dropna()
    test = jaxtail.backtest(x, theirs, 0.05)
    assert test.violations == np.sum(x[250:] > theirs)
    assert test.expected == pytest.approx(0.05 * 650)
    ours = jaxtail.rolling(x, window=300, p=0.05, filter="ewma")
    test = jaxtail.backtest(x[500:800], ours, key=0)
    assert test.violations == np.sum(x[500:800] > ours.value_at_risk[200:500])
    assert test.expected == pytest.approx(0.05 * 300)
    with pytest.raises(ValueError, match="matched by label"):
        jaxtail.backtest(x[:200], theirs, 0.05)


def test_series_of_unequal_length_each_get_their_exact_pvalues(rng):
    hits = np.where(rng.random((40, 9)) < 0.3, np.nan, rng.random((40, 9)) < 0.4)
    hits[:4] = [[0], [1], [np.nan], [1]]
    hits[3, 1:] = np.nan
    p = [0.05, 0.5]
    found = jaxtail.backtest(hits, np.full((*hits.shape, 2), 0.5), p, nan_policy="omit")
    assert np.isnan(found.kupiec.pvalue[2:4]).all()
    for row, place in np.argwhere(found.n >= 2):
        own = hits[row, ~np.isnan(hits[row])].astype(int).tolist()
        every = list(itertools.product((0, 1), repeat=len(own)))
        counts = np.sum(every, axis=1)
        chances = p[place] ** counts * (1 - p[place]) ** (len(own) - counts)
        rate = np.array([kupiec(each, p[place]) for each in every]) - kupiec(own, p[place])
        memory = np.array([christoffersen(each) for each in every]) - christoffersen(own)
        expected = {
            "binomial": stats.binomtest(sum(own), len(own), p[place]).pvalue,
            "kupiec": chances @ (rate > -1e-9),
            "independence": np.mean(memory[counts == sum(own)] > -1e-9),
            "conditional_coverage": chances @ (rate + memory > -1e-9),
        }
        for name, pvalue in expected.items():
            assert_allclose(getattr(found, name).pvalue[row, place], pvalue, err_msg=name)


def test_each_series_has_the_t_statistic_of_its_own_violations(rng):
    x = rng.exponential(size=(6, 400))
    x[np.arange(400) >= np.array([[400], [250], [90], [2], [400], [400]])] = np.nan
    x[4] = np.where(np.arange(400) % 10, 0, 5)
    spread = rng.uniform(1, 2, x.shape)
    spread[4], spread[5, x[5].argmax()] = 1, np.nan
    levels = np.broadcast_to([1.0, 2.0], (*x.shape, 2))
    options = {"expected_shortfall": levels + 1, "volatility": spread, "nan_policy": "omit"}
    found = jaxtail.backtest(x, levels, [0.37, 0.14], n_resamples=99, key=0, **options).shortfall
    for row, place in itertools.product(range(3), range(2)):
        errors = ((x[row] - place - 2) / spread[row])[x[row] > place + 1]
        assert_allclose(found.statistic[row, place], stats.ttest_1samp(errors, 0).statistic)
    few, undefined = jaxtail.Status.FEW_VIOLATIONS, jaxtail.Status.UNDEFINED
    assert found.status[3:].tolist() == [[few] * 2, [undefined] * 2, [undefined] * 2]

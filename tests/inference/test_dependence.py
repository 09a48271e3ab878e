import itertools

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxtail
from jaxtail import core, distributions
from tests import reference


def max_ar(rng, a, shape):
    shocks = 1 / rng.exponential(size=shape)
    for t in range(1, shape[-1]):
        shocks[..., t] = np.maximum(a * shocks[..., t - 1], (1 - a) * shocks[..., t])
    return shocks


def intervals_estimator(x, u):
    gaps = np.diff(np.flatnonzero(x > u))
    if gaps.max() <= 2:
        return min(1, 2 * gaps.sum() ** 2 / (len(gaps) * (gaps**2).sum()))
    return min(1, 2 * (gaps - 1).sum() ** 2 / (len(gaps) * ((gaps - 1) * (gaps - 2)).sum()))


def literal_clusters(x, u, run_length):
    clusters, quiet = [], run_length
    for time, value in enumerate(x):
        if value > u:
            if quiet >= run_length:
                clusters.append([])
            clusters[-1].append(time)
        quiet = 0 if value > u else quiet + 1
    return clusters


def test_estimators_and_clusters_against_their_definitions(samples, rng):
    dense = np.tile([1.0, 2, 0, 3], 20)
    for x, u in ((samples["rain"], 30), (max_ar(rng, 0.7, (500,)), 5), (dense, 0.5)):
        assert_allclose(jaxtail.extremal_index(x, threshold=u).theta, intervals_estimator(x, u))
        for run_length in (1, 2, 7):
            want = literal_clusters(x, u, run_length)
            index = jaxtail.extremal_index(x, threshold=u, method="runs", run_length=run_length)
            assert_allclose(index.theta, len(want) / np.sum(x > u))
            found = jaxtail.decluster(x, threshold=u, run_length=run_length)
            assert found.positions.tolist() == [max(c, key=x.__getitem__) for c in want]
            assert found.sizes.tolist() == list(map(len, want))
            assert_array_equal(found.declustered[found.declustered > u], x[found.positions])
            assert_array_equal(found.declustered[x <= u], x[x <= u])


def test_the_automatic_run_length_gives_the_estimated_number_of_clusters(rng):
    x = max_ar(rng, 0.6, (20_000,))
    clusters, theta = jaxtail.decluster(x, 200), jaxtail.extremal_index(x, 200).theta
    shorter = jaxtail.decluster(x, 200, run_length=clusters.run_length - 1)
    assert clusters.n_clusters <= np.floor(200 * theta) + 1 < shorter.n_clusters


def test_positions_and_runs_count_missing_values():
    clusters = jaxtail.decluster(
        [5, np.nan, 6, 0, 0, 9], threshold=1, run_length=1, nan_policy="omit"
    )
    assert clusters.to_frame().to_numpy().tolist() == [[0, 5, 1], [2, 6, 1], [5, 9, 1]]


@pytest.mark.parametrize("a", [0.25, 0.75])
@pytest.mark.thorough
def test_the_index_of_a_max_autoregression_is_recovered(a, rng):
    x = max_ar(rng, a, (400, 20_000))
    for method in ("intervals", "runs"):
        index = jaxtail.extremal_index(x, 300, method=method)
        assert abs(index.theta.mean() - (1 - a)) < 0.025  # a bias of order k / n remains
        assert_allclose(index.standard_error.mean(), index.theta.std(), rtol=0.15)
        low, high = index.confidence_interval(0.9)
        assert 0.84 < np.mean((low <= 1 - a) & (1 - a <= high)) < 0.96


def test_max_ar_draws(x64):
    law = distributions.MaxAR(0.6)
    draws = jaxtail.monte_carlo(law, jaxtail.on_series(lambda s: s), n=20, n_draws=4000, key=0)
    x = draws.replicates
    for values, scale in ((x[:, 0], 1), (x[:, -1], 1), (x.max(axis=1), 1 + 19 * law.theta)):
        assert stats.kstest(values, stats.invweibull(1, scale=scale).cdf).pvalue > 1e-3
    with pytest.raises(ValueError, match="below 1"):
        distributions.MaxAR(1)


def literal_blocks(rng, x, size, count):
    starts = rng.integers(len(x), size=(count, -(-len(x) // size), 1))
    return x[((starts + np.arange(size)) % len(x)).reshape(count, -1)[:, : len(x)]]


@pytest.mark.parametrize("size", [1, 23, 250])
@pytest.mark.thorough
def test_block_resamples_have_the_law_of_joining_blocks(size, rng):
    x = max_ar(rng, 0.8, (503,))
    x[-1] = x[0] = 1e4  # so that wrapping round matters
    literal, run = literal_blocks(rng, x, size, 4000), {"scheme": "block", "block_size": size}
    top, u = -np.sort(-literal), np.sort(x)[-31]

    def of_a_tail(tail):
        return tail.values[jnp.array([0, 2, 10, 29])]

    def of_a_series(series):
        return jnp.log(series[1:] / series[:-1]).var()

    tails = jaxtail.bootstrap(x, of_a_tail, k=30, n_resamples=4000, key=1, **run)
    counts = jaxtail.bootstrap(x, lambda t: t.k, threshold=u, n_resamples=4000, key=2, **run)
    series = jaxtail.bootstrap(x, jaxtail.on_series(of_a_series), n_resamples=4000, key=3, **run)
    assert_array_equal(tails.estimate, -np.sort(-x)[[0, 2, 10, 29]])
    pairs = itertools.chain(
        zip(tails.replicates.T, top[:, [0, 2, 10, 29]].T, strict=True),
        [(counts.replicates, (literal > u).sum(axis=1))],
        [(series.replicates, np.log(literal[:, 1:] / literal[:, :-1]).var(axis=1))],
    )
    for ours, theirs in pairs:
        assert stats.ks_2samp(ours, theirs, method="asymp").pvalue > 1e-3


def test_block_arguments(danish):
    with pytest.raises(ValueError, match="block_size goes with"):
        jaxtail.bootstrap(danish, core.hill, k=50, block_size=5)
    with pytest.raises(ValueError, match="from 1 to 1083"):
        jaxtail.bootstrap(danish, core.hill, k=50, scheme="block", block_size=2000)
    result = jaxtail.bootstrap(danish, core.hill, k=50, scheme="block", n_resamples=50)
    with pytest.raises(ValueError, match="independent"):
        result.confidence_interval(method="studentized")


def test_return_levels_count_a_cluster_once(rng):
    x = max_ar(rng, 0.75, (2, 200_000))
    fit, theta = jaxtail.fit_pareto(x, 10_000), np.array([0.25, 0.5])
    levels = fit.return_level([10, 20], per_period=100, extremal_index=theta)
    assert_allclose(levels[1, 1], fit.value_at_risk(1 / (0.5 * 2000))[1])
    exceeded = np.mean(x[0].reshape(-1, 100).max(axis=1) > levels[0, 0])
    assert abs(exceeded - -np.expm1(-0.1)) < reference.binomial_slack(0.1, 2000)
    for bad, message in ((0, r"\(0, 1\]"), ([1, 1, 1], "shape")):
        with pytest.raises(ValueError, match=message):
            fit.return_level(1000, extremal_index=bad)
    interval = fit.confidence_interval("return_level", period=3, extremal_index=theta)
    assert interval.status.tolist() == [jaxtail.Status.NOT_IN_TAIL, 0]
    assert np.isnan(fit.return_level(3, extremal_index=theta)).tolist() == [True, False]


@pytest.mark.parametrize("function", [jaxtail.fit_gpd, jaxtail.fit_pareto])
@pytest.mark.thorough
def test_the_index_restores_coverage(function, rng):
    fit = function(max_ar(rng, 0.5, (600, 4000)), 300)
    for name, p, truth in (("xi", None, 1), ("value_at_risk", 1e-3, -1 / np.log1p(-1e-3))):
        rates = []
        for theta in (0.5, 1):
            low, high = fit.confidence_interval(name, p=p, extremal_index=theta)
            rates.append(np.mean((low <= truth) & (truth <= high)))
        assert abs(rates[0] - 0.95) < reference.binomial_slack(0.95, 600)
        assert rates[1] < 0.85


def test_only_the_times_of_exceedances_matter(rng):
    x = max_ar(rng, 0.5, (2000,))
    events, index = (x > 20) * 1, jaxtail.extremal_index(x, threshold=20)
    assert jaxtail.extremal_index(events, threshold=0.5).theta == index.theta
    assert jaxtail.decluster([0, 5, 0], threshold=1, run_length=1).peaks.tolist() == [5]
    fit = jaxtail.fit_gpd(x, 100)
    assert fit.return_level(99, extremal_index=index) == fit.value_at_risk(1 / (99 * index.theta))


@pytest.mark.parametrize("options", [{}, {"method": "runs"}, {"method": "runs", "run_length": 5}])
def test_chance_neighbours_are_no_evidence_of_clustering(options, rng):
    alone, clustered = (
        jaxtail.extremal_index(max_ar(rng, a, (400, 2000)), 200, **options) for a in (0, 0.5)
    )
    assert alone.clustered.mean() < 0.06
    assert clustered.clustered.mean() > 0.9


def test_one_burst_is_not_passed_as_independent(rng):
    x = rng.normal(size=2000)
    x[1000:1200] += 10
    assert jaxtail.extremal_index(x, 200).status == jaxtail.Status.UNEVEN
    assert jaxtail.analyze(x, k=200, fit_test=False).flags["uneven"]


@pytest.mark.parametrize("run_length", [5, 20])
def test_long_runs_do_not_make_independent_data_clustered(run_length, rng):
    x = rng.normal(size=(200, 10_000))
    index = jaxtail.extremal_index(x, 1000, method="runs", run_length=run_length)
    assert index.clustered.mean() < 0.06

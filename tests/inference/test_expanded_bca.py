import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxtail
from jaxtail import core
from tests import reference


def literal_interval(result, deleted, share_of_degrees=1):
    influence = np.mean(deleted) - deleted
    count = len(influence)
    acceleration = stats.skew(influence) / (6 * np.sqrt(count))
    degrees = min(2 * count / (stats.kurtosis(influence, fisher=False) - 1), count - 1)
    bias = stats.norm.ppf(stats.percentileofscore(result.replicates, result.estimate, "mean") / 100)
    z = bias + stats.t.ppf([0.025, 0.975], max(share_of_degrees * degrees, 2))
    deviates = bias + z / (1 - acceleration * z)
    ends = np.quantile(result.replicates, stats.norm.cdf(deviates))
    side, sign = (1, 1) if acceleration > 0 else (0, -1)
    below, above, start = np.quantile(
        result.replicates, [*stats.norm.cdf([-1, 1]), 0.5 + sign * 0.475]
    )
    further = min(sign * deviates[side], 8) - stats.norm.ppf(0.975)
    if further > 0:
        ends[side] = sign * max(sign * ends[side], sign * start + further * (above - below) / 2)
    return ends


@pytest.mark.parametrize(("k", "tolerance"), [(40, 1e-9), (400, 1e-3)], ids=["each", "grouped"])
def test_the_default_follows_its_definition(k, tolerance, danish):
    x = danish[:700]
    result = jaxtail.bootstrap(x, core.hill, k=k, key=0)
    deleted = np.array([reference.hill(np.delete(x, i), k) for i in range(len(x))])
    interval = result.confidence_interval()
    assert interval.method == "expanded_bca"
    assert_allclose(interval, literal_interval(result, deleted), rtol=tolerance)


@pytest.mark.parametrize("k", [10, 200])
@pytest.mark.thorough
def test_blocks_are_left_out_whole(k, danish):
    x, blocks = danish[:703], np.arange(703) // 25
    result = jaxtail.bootstrap(x, core.hill, k=k, scheme="block", block_size=25, key=0)
    deleted = np.array([reference.hill(x[blocks != block], k) for block in range(29)])
    assert_allclose(result.confidence_interval(), literal_interval(result, deleted, 0.5), rtol=1e-9)


def test_the_default_outlives_its_statistic(danish):
    rank = 3
    result = jaxtail.bootstrap(danish, lambda t: t.values[rank], k=33, n_resamples=200, key=0)
    before, rank = tuple(result.confidence_interval()), 4
    assert tuple(result.confidence_interval()) == before
    assert tuple(pickle.loads(pickle.dumps(result)).confidence_interval()) == before


def test_smaller_resamples_default_to_percentiles(danish):
    result = jaxtail.bootstrap(danish, core.hill, k=100, scheme="m_out_of_n", m=500, key=0)
    assert result.confidence_interval().method == "percentile"


def test_errors_are_measured_from_the_law_that_was_resampled(danish):
    fit = jaxtail.fit_pareto(danish, 109)
    median = fit.threshold * 2**fit.xi
    result = jaxtail.bootstrap(
        danish, lambda t: t.values[54], k=109, scheme="parametric", model="pareto", key=0
    )
    assert abs(result.estimate - median) > 0.3
    errors = np.quantile(result.replicates, [0.975, 0.025]) - median
    assert_allclose(result.confidence_interval(method="basic"), result.estimate - errors, atol=1e-3)


SAMPLES = [pytest.param(150, marks=pytest.mark.thorough), pytest.param(600, marks=pytest.mark.slow)]


@pytest.mark.parametrize("count", SAMPLES)
@pytest.mark.parametrize("xi", [0.3, -0.4])
def test_a_far_quantile_is_covered(xi, count, rng):
    def quantile(tail):
        return core.value_at_risk(tail, core.fit_mle(tail), 1e-3)

    x, truth = reference.gpd_sample(rng, xi, (count, 1000)), stats.genpareto.isf(1e-3, xi)
    low, high = jaxtail.bootstrap(x, quantile, k=50, n_resamples=999, key=0).confidence_interval()
    assert stats.binomtest(np.sum((low <= truth) & (truth <= high)), count, 0.95).pvalue > 1e-3


@pytest.mark.parametrize("count", SAMPLES)
def test_a_fitted_scheme_covers_with_another_estimator(count, rng):
    x = reference.gpd_sample(rng, 0.3, (count, 1000))
    result = jaxtail.bootstrap(
        x, core.pickands, k=200, scheme="semiparametric", n_resamples=999, key=0
    )
    for method in ("auto", "basic"):
        low, high = result.confidence_interval(method=method)
        assert stats.binomtest(np.sum((low <= 0.3) & (high >= 0.3)), count, 0.95).pvalue > 1e-3


def test_an_estimate_far_from_a_fitted_laws_centre_is_not_cut_at_the_last_replicate(rng):
    x = 1 + rng.pareto(2, 2000)
    rare = stats.gamma.ppf(0.998, 20, scale=reference.hill(x, 1000) / 20)
    x[np.argsort(x)[-20:]] *= np.exp(rare - reference.hill(x, 20))
    result = jaxtail.bootstrap(
        x, lambda t: core.hill(t.top(20)), k=1000, scheme="parametric", model="pareto", key=0
    )
    assert 0.99 < np.mean(result.replicates < result.estimate) < 1
    low, high = result.confidence_interval()
    assert low < result.estimate - 1.5 * result.standard_error
    assert high > result.replicates.max()


def test_a_tail_of_all_but_one_value_has_a_jackknife(danish):
    interval = jaxtail.bootstrap(danish[:60], core.hill, k=59, key=0).confidence_interval()
    assert interval.status == jaxtail.Status.OK

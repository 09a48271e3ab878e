"""The resamples of a power law, its test of fit, and its comparison with rivals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats

from jaxtail import Status, fit_power_law
from jaxtail.calibration.null_laws import Draws
from jaxtail.engine.options import plan
from jaxtail.fitting.power_law_draws import simulate
from tests.power_laws import literal
from tests.power_laws.literal import BOTH, COUNTS, SIZES

both = pytest.mark.parametrize("x", BOTH.values(), ids=BOTH)
FEW = {"n_resamples": 39, "key": 0}


def resamples(fit, count, from_the_fit=True):
    """The values of those that the test of fit, or else the interval, draws with the key 0."""
    laws, draws = fit._laws, Draws(count, 0, plan())
    ((_, tally),) = simulate(
        laws, lambda resample: resample, draws, search=laws.search, from_the_fit=from_the_fit
    )
    levels = np.exp(tally.t[0]) * fit.threshold
    counts = np.diff(tally.at_least[0], prepend=0).astype(int)
    return list(map(np.repeat, levels.round() if fit.discrete else levels, counts))


@both
def test_resamples_follow_the_fit_above_its_threshold_and_the_data_below(x):
    fit = fit_power_law(x)
    drawn = resamples(fit, 999)
    assert {len(each) for each in drawn} == {len(x)}
    assert np.var([np.sum(each >= fit.threshold) for each in drawn]) == pytest.approx(
        fit.k * (1 - fit.k / fit.n), rel=0.2
    )
    edges = np.unique(fit.value_at_risk(np.geomspace(1e-4, 0.8, 60))) * (1 + 1e-12)
    seen = np.bincount(np.searchsorted(edges, np.concatenate(drawn)))
    assert stats.chisquare(seen, -np.diff(np.r_[1, fit.sf(edges), 0]) * seen.sum()).pvalue > 0.001


@pytest.mark.thorough
@both
@pytest.mark.parametrize("least", [None, 2])
def test_each_resample_is_fitted_as_the_data_were(x, least):
    fit = fit_power_law(x, threshold=least)

    def refit(each):
        if least is None:
            return literal.best_fit(each, fit.discrete)
        return literal.fit(each, least, fit.discrete)

    distances = np.array([refit(each)[0] for each in resamples(fit, 39)])
    assert fit.goodness_of_fit(**FEW).pvalue == (1 + np.sum(distances >= fit.distance)) / 40
    alphas = np.sort([refit(each)[1] for each in resamples(fit, 39, from_the_fit=False)])
    interval = fit.confidence_interval("alpha", 0.8, method="bootstrap", **FEW)
    assert_allclose(tuple(interval), alphas[[3, -4]], 1e-6)


def test_a_checkpoint_resumes_and_knows_its_fit(tmp_path):
    fit = fit_power_law(SIZES)
    fit.goodness_of_fit(**FEW, checkpoint=tmp_path)
    resumed = fit.goodness_of_fit(n_resamples=60, checkpoint=tmp_path)
    assert resumed.pvalue == fit.goodness_of_fit(n_resamples=60, key=0).pvalue
    with pytest.raises(ValueError, match="checkpoint"):
        fit_power_law(SIZES, k_min=11).goodness_of_fit(**FEW, checkpoint=tmp_path)


@pytest.mark.thorough
def test_float32_and_small_batches_give_the_same_test():
    fit, single = fit_power_law(COUNTS), fit_power_law(COUNTS, dtype="float32")
    assert_allclose([single.alpha, single.threshold], [fit.alpha, fit.threshold], 1e-5)
    pvalue = fit.goodness_of_fit(key=0).pvalue
    assert fit.goodness_of_fit(key=0, dtype="float32", batch=7).pvalue == pytest.approx(
        pvalue, abs=0.003
    )


def test_resamples_with_no_fit_count_against_a_rejection_and_widen_an_interval():
    fit = fit_power_law(np.r_[-SIZES[:30], SIZES[:11]])  # many resamples have under 10 above zero
    test = fit.goodness_of_fit(**FEW)
    assert test.status == Status.FAILED_REPLICATES
    assert test.pvalue > test.n_failed / 40 > 0
    assert tuple(fit.confidence_interval(**FEW)) == (1, np.inf)


SHAPES = {
    "lognormal": lambda mean, sd: lambda x: -np.log(x) - (np.log(x) - mean) ** 2 / (2 * sd**2),
    "tapered": lambda alpha, rate: lambda x: -alpha * np.log(x) - rate * x,
    "exponential": lambda rate: lambda x: -rate * x,
}
CURVED = np.random.default_rng(3).lognormal(1.5, 1.3, 200)


@pytest.mark.parametrize("x", [CURVED, np.ceil(CURVED)], ids=["continuous", "discrete"])
@pytest.mark.parametrize("rival", SHAPES)
def test_a_rival_is_at_the_peak_of_its_likelihood(x, rival):
    fit, tail = fit_power_law(x, threshold=3), x[x >= 3]
    test = fit.versus(rival, method="vuong")
    found = np.array(list(test.parameters.values()))

    def differences(factors):
        own = literal.rival_log_density(tail, SHAPES[rival](*found * factors), 3, fit.discrete)
        return literal.log_density(tail, fit.alpha, 3, fit.discrete) - own

    each = differences(1)
    assert_allclose(test.loglik_ratio, each.sum(), atol=1e-5)
    assert_allclose(test.statistic, np.sqrt(fit.k) * each.mean() / each.std(), atol=1e-5)
    assert_allclose(test.pvalue, 2 * special.ndtr(-abs(test.statistic)))
    assert test.favours == (rival if each.sum() < 0 else "power law")
    best = optimize.minimize(lambda factors: differences(factors).sum(), np.full(len(found), 1.05))
    assert best.fun > each.sum() - 1e-6


def test_a_narrow_lognormal_far_above_the_threshold(rng):
    logs = rng.normal(9, 0.05, 200)
    found = fit_power_law(np.exp(logs), threshold=1).versus("lognormal").parameters
    assert_allclose([found.log_mean, found.log_sd], [logs.mean(), logs.std()], 1e-5)


def test_the_pareto_limit_is_an_answer(rng):
    """It is the best lognormal if the logs vary more than an exponential law's do."""
    logs = rng.exponential(size=(16, 50))
    fit = fit_power_law(np.exp(logs), threshold=1)
    test = fit.versus("lognormal")
    assert not test.status.any()
    assert_array_equal(test.at_limit, logs.std(axis=1) >= logs.mean(axis=1))
    assert 0 < test.at_limit.sum() < 16
    assert_array_equal(test.pvalue == 1, test.at_limit)
    assert_array_equal(np.isinf(test.parameters.log_sd), test.at_limit)


def test_the_likelihood_ratio_is_simulated_or_read_from_half_a_chi_square():
    fit = fit_power_law(SIZES[:60], threshold=1)
    plain = fit.versus("tapered", calibration="asymptotic")
    assert plain.statistic == -2 * plain.loglik_ratio > 0
    assert_allclose(plain.pvalue, stats.norm.sf(np.sqrt(plain.statistic)))
    again = (fit_power_law(each, threshold=1) for each in resamples(fit, 39))
    ratios = np.array(
        [each.versus("tapered", calibration="asymptotic").statistic for each in again]
    )
    assert fit.versus("tapered", **FEW).pvalue == (1 + np.sum(ratios >= plain.statistic)) / 40


def test_arguments_that_do_not_apply():
    fit = fit_power_law(SIZES)
    with pytest.raises(ValueError, match="rival must be one of"):
        fit.versus("truncated_power_law")
    with pytest.raises(ValueError, match="does not contain"):
        fit.versus("exponential", method="likelihood_ratio")
    with pytest.raises(ValueError, match="resamples"):
        fit.goodness_of_fit(n_resamples=10**13)
    with pytest.warns(RuntimeWarning, match="no effect"):
        fit.versus("lognormal", n_resamples=99)

"""An estimator, a rule and a model, each one file outside the package, get all that ours do."""

import dataclasses
import pickle

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats

import jaxtail
from jaxtail import Status, core, plot
from jaxtail.core.models import GPD
from jaxtail.core.models.formulas import ModelTuning
from tests.extensions.deepest_fit import CLOSE, DEEPEST_FIT
from tests.extensions.root_moment import ROOT_MOMENT
from tests.extensions.weibull_tail import WEIBULL


def test_an_estimator(danish, rng):
    def literal(x, k):
        top = np.sort(x)[::-1]
        return np.sqrt(np.mean(np.log(top[:k] / top[k]) ** 2) / 2)

    frame = pd.DataFrame({"a": danish, "b": danish**2})
    estimate = jaxtail.tail_index(frame, [50, 109], method=ROOT_MOMENT)
    assert_allclose(estimate.xi, [[literal(frame[name], k) for k in (50, 109)] for name in "ab"])
    assert_array_equal(
        pickle.loads(pickle.dumps(estimate)).confidence_interval().low,
        estimate.confidence_interval().low,
    )
    pareto = rng.uniform(size=(1000, 401)) ** -0.5
    low, high = jaxtail.tail_index(pareto, 400, method=ROOT_MOMENT).confidence_interval()
    assert stats.binomtest(np.sum((low < 0.5) & (high > 0.5)), 1000, 0.95).pvalue > 1e-3
    test = jaxtail.tail_index_test(pareto, 0.5, 20, method=ROOT_MOMENT, key=0)
    assert stats.binomtest(np.sum(test.pvalue <= 0.05), 1000, 0.05).pvalue > 1e-3
    resampled = jaxtail.bootstrap(danish, ROOT_MOMENT, k=109, n_resamples=999, key=0)
    assert_allclose(resampled.estimate, estimate.xi[0, 1])
    assert resampled.standard_error == pytest.approx(estimate.standard_error[0, 1], rel=0.3)
    k, xi = plot.index_path(danish[:300], ROOT_MOMENT).lines[0].get_data()
    assert_allclose(xi[-1], literal(danish[:300], k[-1]))


@pytest.mark.thorough
def test_a_rule(danish):
    choice = jaxtail.select_threshold(danish, method=DEEPEST_FIT)
    assert choice.k == choice.curve.k[choice.curve.criterion < CLOSE].max()
    excesses = danish[danish > choice.threshold] - choice.threshold
    law = stats.genpareto(choice.xi, scale=choice.fit.sigma)
    assert_allclose(choice.criterion, stats.cramervonmises(excesses, law.cdf).statistic)
    many = jaxtail.select_threshold([danish, 2 * danish, danish.round(-1)], method=DEEPEST_FIT)
    assert many.k[:2].tolist() == [choice.k] * 2
    assert many.status[2] == Status.ALL_REJECTED
    low, high = choice.confidence_interval()
    assert low < choice.xi < high
    again = choice.confidence_interval(method="percentile", n_resamples=49, key=0)
    assert again.low < choice.xi < again.high
    assert_array_equal(plot.threshold_curve(choice).lines[0].get_ydata(), choice.curve.criterion)
    assert "chosen by the deepest" in repr(jaxtail.analyze(danish, select=DEEPEST_FIT))


def _least_loss(y, level, share):
    """Of a Weibull law that passes ``level`` with probability ``share``."""

    def loss(shape):
        return -stats.weibull_min.logpdf(
            y, shape, scale=level / (-np.log(share)) ** (1 / shape)
        ).sum()

    return optimize.minimize_scalar(loss, bounds=(0.1, 5), options={"xatol": 1e-9}).fun


@pytest.mark.thorough
def test_a_model(danish):
    y = danish[danish > 10] - 10
    fit = jaxtail.fit_tail(danish, threshold=10, model=WEIBULL)
    shape, scale = fit.parameters.values()
    assert_allclose([shape, scale], stats.weibull_min.fit(y, floc=0)[::2], rtol=1e-4)
    law, share = stats.weibull_min(shape, scale=scale), 0.001 * len(danish) / len(y)
    assert_allclose(fit.value_at_risk(0.001), 10 + law.isf(share))
    mean = scale * special.gamma(1 + 1 / shape) * special.gammaincc(1 + 1 / shape, -np.log(share))
    assert_allclose(fit.expected_shortfall(0.001), 10 + mean / share, rtol=1e-6)

    rows = np.array([danish, 1e9 * danish, np.ones(len(danish))])
    many = jaxtail.fit_tail(np.tile(rows, (7, 1, 1)), 109, model=WEIBULL)
    assert_allclose(many.parameters.shape[:, 1], many.parameters.shape[0, 0])
    assert many.status[6].tolist() == [Status.OK, Status.OK, Status.CONSTANT_TAIL]

    for end in fit.confidence_interval("value_at_risk", p=0.001, calibration="paper"):
        assert_allclose(
            2 * (_least_loss(y, end - 10, share) + fit.loglik), stats.chi2.isf(0.05, 1), 1e-5
        )
    low, high = fit.confidence_interval("shape", method="wald")
    assert_allclose((high - low) / 2, special.ndtri(0.975) * fit.standard_error.shape)
    run = {"threshold": 10, "n_resamples": 999, "key": 0}
    drawn = jaxtail.bootstrap(danish, WEIBULL.fit, scheme="parametric", model=WEIBULL, **run)
    assert drawn.standard_error["scale"] == pytest.approx(fit.standard_error.scale, rel=0.15)
    low, high = fit.confidence_interval("shape", method="bootstrap", n_resamples=199, key=0)
    assert low < shape < high

    assert_allclose(plot.qq(fit).lines[0].get_xdata()[0], 10 + law.isf(1 / 110))
    periods, levels = plot.return_levels(fit).lines[1].get_data()
    assert_allclose(levels, fit.return_level(periods))
    values, drops = plot.profile_likelihood(fit, "shape").lines[0].get_data()
    assert values[np.argmax(drops)] == pytest.approx(shape, rel=1e-3)
    assert "Weibull" in repr(pickle.loads(pickle.dumps(fit)).summary(p=0.001))


@pytest.mark.thorough
def test_the_general_methods_agree_with_the_gpds_tuned_ones(danish):
    untuned = dataclasses.replace(GPD, name="untuned", tuned=ModelTuning())
    tuned, general = (jaxtail.fit_tail(danish, [60, 300], model=m) for m in (GPD, untuned))
    assert_allclose([general.xi, general.loglik], [tuned.xi, tuned.loglik], rtol=1e-7)
    assert_allclose(general.expected_shortfall(1e-3), tuned.expected_shortfall(1e-3), rtol=1e-6)
    for name, at in (("xi", {}), ("sigma", {}), ("value_at_risk", {"p": 1e-4})):
        ours, want = (
            f.confidence_interval(name, calibration="paper", **at) for f in (general, tuned)
        )
        assert_allclose(tuple(ours), tuple(want), rtol=1e-5)


def test_kernels_that_read_the_padding_are_refused(danish):
    careless = core.Estimator("mean", lambda t: jnp.log(t.values / t.threshold).mean(), abs)
    with pytest.raises(ValueError, match=r"tail\.mask"):
        jaxtail.tail_index(danish, 50, method=careless)
    rule = core.Rule("median", lambda tail, fit: jnp.median(tail.excesses) / fit.sigma)
    with pytest.raises(ValueError, match=r"tail\.mask"):
        jaxtail.select_threshold(danish, method=rule, model="pareto")
    with pytest.raises(ValueError, match="positive must be"):
        dataclasses.replace(WEIBULL, positive=("rate",))

"""An estimator, a rule and a model, each one file outside the package, get all that ours do."""

import dataclasses
import pickle

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import jaxtail
from jaxtail import Status, core, plot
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


@pytest.mark.thorough
def test_a_model(danish):
    """Its risk measures, profiles and plots are in `test_own_laws`."""
    y = danish[danish > 10] - 10
    fit = jaxtail.fit_tail(danish, threshold=10, model=WEIBULL)
    shape, scale = fit.parameters.values()
    assert_allclose([shape, scale], stats.weibull_min.fit(y, floc=0)[::2], rtol=1e-4)

    rows = np.array([danish, 1e9 * danish, np.ones(len(danish))])
    many = jaxtail.fit_tail(np.tile(rows, (7, 1, 1)), 109, model=WEIBULL)
    assert_allclose(many.parameters.shape[:, 1], many.parameters.shape[0, 0])
    assert many.status[6].tolist() == [Status.OK, Status.OK, Status.CONSTANT_TAIL]

    low, high = fit.confidence_interval("shape", method="wald")
    assert_allclose((high - low) / 2, special.ndtri(0.975) * fit.standard_error.shape)
    run = {"threshold": 10, "n_resamples": 999, "key": 0}
    drawn = jaxtail.bootstrap(danish, WEIBULL.fit, scheme="parametric", model=WEIBULL, **run)
    assert drawn.standard_error["scale"] == pytest.approx(fit.standard_error.scale, rel=0.15)
    assert "Weibull" in repr(pickle.loads(pickle.dumps(fit)).summary(p=0.001))


def test_kernels_that_read_the_padding_are_refused(danish):
    careless = core.Estimator("mean", lambda t: jnp.log(t.values / t.threshold).mean(), abs)
    with pytest.raises(ValueError, match=r"tail\.mask"):
        jaxtail.tail_index(danish, 50, method=careless)
    rule = core.Rule("median", lambda tail, fit: jnp.median(tail.excesses) / fit.sigma)
    with pytest.raises(ValueError, match=r"tail\.mask"):
        jaxtail.select_threshold(danish, method=rule, model="pareto")
    with pytest.raises(ValueError, match="positive must be"):
        dataclasses.replace(WEIBULL, positive=("rate",))

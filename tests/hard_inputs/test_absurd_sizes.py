"""An absurd size is refused at once, with the limit, and before anything large is allocated."""

import tracemalloc

import numpy as np
import pytest

import jaxtail
from jaxtail import core, distributions
from tests.hard_inputs.calls import X

MILLION = np.linspace(1e-4, 1e-3, 10**6)
LONG = np.random.default_rng(0).gumbel(size=10**5)


@pytest.fixture(scope="module")
def fits():
    return jaxtail.fit_gpd(X, 50), jaxtail.fit_gev(X[:30]), jaxtail.fit_gev(X[:30], xi=0)


def peak_of_refusal(call, words):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=words):
            call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("count", [10**12, 10**13])
def test_too_many_resamples(count, fits, compilations):
    gpd, gev, gumbel = fits
    n = {"n_resamples": count}
    study = {"n": 99, "k": 9, **n}
    calls = [
        lambda: gpd.confidence_interval(method="bootstrap", **n),
        lambda: gpd.confidence_interval(calibration="simulated", **n),
        lambda: gev.confidence_interval(method="bootstrap", **n),
        lambda: jaxtail.gev_test(X, **n),
        lambda: jaxtail.compare(gumbel, gev, **n),
        lambda: jaxtail.backtest(X, X, 0.1, expected_shortfall=X, **n),
        lambda: jaxtail.bootstrap(X, core.hill, k=20, keep="summaries", **n),
        lambda: jaxtail.monte_carlo(distributions.Pareto(2), core.hill, keep="summaries", **study),
        lambda: jaxtail.gpd_test(X, 20, resolution=1, **n),
        lambda: jaxtail.evc_test(X, 20, n_draws=count),
        lambda: jaxtail.normality_tests(X, 0, **n),
        lambda: jaxtail.analyze(X, evc=n),
        lambda: jaxtail.analyze(X, model="gev", fit_test=n),
    ]
    with compilations() as events:
        for call in calls:
            assert peak_of_refusal(call, "the limit is|at most 4,294,967,296") < 1e6
    assert not events


def test_too_many_covariates_or_ranks():
    covariates = np.random.default_rng(0).normal(size=(len(X), 5000))
    calls = {
        "at most 24 slopes; got 5,000": lambda: jaxtail.fit_gpd(X, 50, scale=covariates),
        "at most 24 slopes": lambda: jaxtail.fit_gev(X, location=covariates),
        "r must be an integer from 1 to 50000": lambda: jaxtail.block_maxima(LONG, 365, r=10**5),
        "from 1 to 50000": lambda: jaxtail.fit_gev(np.broadcast_to(LONG, (30, 10**5)), r=10**5),
    }
    for words, call in calls.items():
        assert peak_of_refusal(call, words) < 5e6


def test_ranks_past_the_end_of_a_block_are_missing():
    maxima = jaxtail.block_maxima(X, 20, r=30)
    np.testing.assert_array_equal(maxima.values[:, :20], -np.sort(-X.reshape(10, 20)))
    assert np.isnan(maxima.values[:, 20:]).all()


def test_too_long_a_list(fits):
    gpd, gev, _ = fits
    levels = 2e4 + 1e6 * MILLION
    calls = [
        lambda: jaxtail.fit_gpd(X, threshold=levels),
        lambda: jaxtail.gpd_test(X, threshold=levels),
        lambda: jaxtail.extremal_index(X, threshold=levels),
        lambda: jaxtail.fit_gpd(X, np.full(10**6, 20)),
        lambda: jaxtail.ar_tail_test(X, 2 + MILLION),
        lambda: jaxtail.analyze(X, p=MILLION),
        lambda: gpd.confidence_interval("value_at_risk", p=MILLION),
        lambda: gpd.confidence_interval("layer_cost", attachment=levels + 1e5),
        lambda: gev.confidence_interval("value_at_risk", p=MILLION),
    ]
    for call in calls:
        with pytest.raises(ValueError, match="at most 500,000"):
            call()

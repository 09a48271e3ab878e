import pickle

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxtail
from jaxtail import core, distributions


def awkward(tail):
    xi = core.hill(tail)
    return {
        "offset": 1e6 + xi,
        "wild": tail.values[:2] ** 8,
        "fails": jnp.where(xi > 1.7, jnp.nan, xi),
        "infinite": jnp.where(xi > 1.6, jnp.inf, -xi),
        "constant": tail.k,
        "rejects": xi > 1.2,
    }


@pytest.fixture(scope="module")
def studies():
    def study(**options):
        with pytest.warns(RuntimeWarning, match="failed"):
            return jaxtail.monte_carlo(
                distributions.Pareto(1), awkward, n=99, k=20, n_draws=50_000, key=0, **options
            )

    return study(), study(keep="summaries"), study(keep="summaries", batch=300)


@pytest.mark.parametrize("of", ["offset", "wild", "fails", "constant"])
@pytest.mark.thorough
def test_summaries_have_their_stated_accuracy(studies, of):
    kept, summarised, other_batches = studies
    assert summarised.replicates is None
    assert summarised.n_failed == kept.n_failed > 0
    q = np.array([0.001, 0.025, 0.5, 0.975])
    want, (low, middle, high) = (
        kept.quantile(q, of=of).value,
        kept.quantile([0.25, 0.5, 0.75], of=of).value,
    )
    reach = high - low + np.abs(want - middle)
    allowed = np.where(reach <= 400 * (high - low), 0.002, 0.02) * reach
    assert (np.abs(summarised.quantile(q, of=of).value - want) <= allowed).all()
    assert_allclose(
        other_batches.quantile(q, of=of).value, summarised.quantile(q, of=of).value, rtol=1e-9
    )
    assert_allclose(summarised.mean(of=of), kept.mean(of=of), rtol=1e-8)
    truth = np.nanmedian(kept.replicates[of], axis=0)
    assert_allclose(summarised.rmse(truth, of=of), kept.rmse(truth, of=of), rtol=1e-7)


def test_rejections_and_infinities(studies):
    kept, summarised, _ = studies
    assert_allclose(summarised.rejection_rate(of="rejects"), kept.rejection_rate(of="rejects"))
    assert (
        summarised.quantile(0.999, of="infinite").value
        == summarised.mean(of="infinite").value
        == np.inf
    )
    with pytest.raises(ValueError, match="whether it rejects"):
        summarised.rejection_rate(of="fails")


@pytest.mark.parametrize("method", ["auto", "percentile", "basic", "normal"])
def test_bootstrap_intervals_from_summaries(danish, method):
    kept, summarised = (
        jaxtail.bootstrap([danish, danish**2], core.hill, k=50, key=0, keep=keep)
        for keep in ("replicates", "summaries")
    )
    summarised = pickle.loads(pickle.dumps(summarised))
    assert_allclose(summarised.standard_error, kept.standard_error)
    assert_allclose(
        summarised.confidence_interval(method=method),
        kept.confidence_interval(method=method),
        rtol=1e-3,
    )
    with pytest.raises(ValueError, match="keep='replicates'"):
        summarised.confidence_interval(method="studentized")

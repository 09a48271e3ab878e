"""Against the same algorithms written by hand, which tells their gain from the compiler's."""

import numpy as np
from numpy.testing import assert_allclose
from scipy import stats

import jaxtail
from jaxtail import core
from tests.benchmarks.peers import missing
from tests.benchmarks.timing import compare


def fits_by_hand():
    if missing("numba"):
        return
    from tests.benchmarks import by_hand

    y = stats.genpareto.rvs(0.3, size=(10_000, 200), random_state=0)

    def ours():
        return jaxtail.fit_gpd(y, threshold=0).xi

    for name, fits in (("NumPy", by_hand.numpy_fits), ("numba", by_hand.numba_fits)):
        compare("10,000 GPD fits of 200 excesses", ours, name, lambda f=fits: f(y), share=1, goal=1)
        assert_allclose(fits(y), ours(), atol=1e-7)


def resamples_by_hand():
    if missing("numba"):
        return
    from tests.benchmarks import by_hand

    x = stats.pareto.rvs(2, size=10**6, random_state=0)
    k, count = 1000, 10_000
    peers = {
        "NumPy": lambda: by_hand.numpy_resamples(x, k, count, np.random.default_rng(0)),
        "numba": lambda: by_hand.numba_resamples(x, k, count),
    }

    def ours():
        return jaxtail.bootstrap(x, core.hill, k=k, n_resamples=count, key=0).replicates

    for name, peer in peers.items():
        compare(
            "10,000 Hill resamples, n = 1,000,000, k = 1,000", ours, name, peer, share=1, goal=1
        )
        assert stats.ks_2samp(peer(), ours()).pvalue > 1e-4


BENCHMARKS = [fits_by_hand, resamples_by_hand]

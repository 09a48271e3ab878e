"""The nested bootstrap, the linear programme, and the tests that compare tails."""

import itertools

import numpy as np
from scipy import stats

import jaxtail
from tables import van_zyl
from tests import reference
from tests.benchmarks.timing import compare, warm


def _zhang_stephens(y):
    """Along the last axis."""
    y, k = np.sort(y), y.shape[-1]
    m = 20 + int(np.sqrt(k))
    steps = np.sqrt(m / (np.arange(m) + 0.5)) - 1
    thetas = steps / (3 * y[:, [int(k / 4 + 0.5) - 1]]) - 1 / y[:, [-1]]
    xi = np.log1p(thetas[..., None] * y[:, None]).mean(-1)
    loglik = -k * (np.log(xi / thetas) + xi)
    theta = np.average(thetas, -1, np.exp(loglik - loglik.max(-1, keepdims=True)))
    return np.log1p(theta[:, None] * y).mean(-1)


def nested_bootstrap():
    cells, rng = (
        list(itertools.product(van_zyl.PRINTED_Z, van_zyl.NESTED_SIZES)),
        np.random.default_rng(0),
    )

    def in_numpy():
        for (xi, n), _ in itertools.product(cells, range(10)):
            y = stats.genpareto.isf(rng.random(n - 1), xi)
            estimates = _zhang_stephens(np.vstack([y, rng.choice(y, (van_zyl.N_RESAMPLES, n - 1))]))
            (estimates[0] - xi) / estimates[1:].std(ddof=1)

    compare(
        "Van Zyl's Table 2: 15 cells of 1,000 samples, with 200 resamples each",
        lambda: [van_zyl.z_values(xi, n, 1000, 0) for xi, n in cells],
        "NumPy",
        in_numpy,
        share=0.01,
        goal=8,
        repeats=1,
    )


def linear_programmes():
    x = reference.autoregression([0.6, -0.3, 0.2], np.random.default_rng(0).pareto(1, (1000, 1003)))
    compare(
        "1,000 linear programmes of order 3 on 1,000 values, within the paper's test",
        lambda: jaxtail.ar_tail_test(x, 1, order=3, calibration="asymptotic"),
        "linprog",
        lambda: [reference.linear_programme(row, 3) for row in x[:50]],
        share=0.05,
        goal=10,
    )


def comparing_tails():
    x = 1 + np.random.default_rng(0).pareto(3, (500, 5000))
    for test in (jaxtail.equal_index_test, jaxtail.change_test):
        seconds, first = warm(lambda test=test: test(x, 250))
        print(f"{test.__name__} of 500 series of 5,000, at k = 250")
        print(f"    jaxtail {seconds:.3g} s (the first call {first:.2g} s more)")


BENCHMARKS = [nested_bootstrap, linear_programmes, comparing_tails]

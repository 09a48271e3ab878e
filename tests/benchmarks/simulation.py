"""Limit laws and Monte Carlo studies."""

from functools import partial

import numpy as np

import jaxtail
from jaxtail import core, distributions
from tests.benchmarks.timing import compare, warm


def limit_quantiles():
    law, paths, points = jaxtail.limit_law("E"), 100_000, 100_000
    rng, t = np.random.default_rng(0), (np.arange(points) + 0.5) / points
    h = -np.log(t)
    of_r, weight = h - h**2 / 2, t**2 / points

    def on_the_papers_grid():
        w = np.cumsum(rng.standard_normal(points)) / np.sqrt(points)
        z = w / t - w[-1]
        p, q = z.mean(), 2 * (h * z).mean()
        return ((z - h * p + of_r * (q / 2 - 2 * p)) ** 2 * weight).sum()

    compare(
        "The 0.95 quantile of the limit of E, from 100,000 paths",
        lambda: law.simulate_quantiles(0.95, paths, key=0),
        "NumPy",
        lambda: [on_the_papers_grid() for _ in range(200)],
        share=200 / paths,
        goal=100,
    )
    value, error = law.simulate_quantiles(0.95, paths, key=0)
    print(f"    standard error {error / value:.2%}, off by {value / law.ppf(0.95) - 1:.2%}")


def draws_at_any_n():
    def study(n):
        return jaxtail.monte_carlo(distributions.StudentT(3), core.hill, n=n, k=100, n_draws=10**5)

    small, large = (warm(lambda n=n: study(n))[0] * 10 for n in (10**3, 10**9))
    print("A Monte Carlo draw of Hill's estimator on a Student sample, k = 100")
    print(f"    {small:.2f} us at n = 1e3, {large:.2f} us at n = 1e9: ratio {large / small:.2f}")


def paired_rows():
    print("9,999 resamples of Hill's estimator at k = 100")
    for shape in ((2, 10**3), (2, 10**6), (50, 5000)):
        run = partial(
            jaxtail.bootstrap, np.random.default_rng(0).pareto(2, shape), core.hill, k=100
        )
        apart, paired = (warm(partial(run, paired=paired))[0] for paired in (False, True))
        print(f"    {shape[0]} series of {shape[1]:,}: {apart:.2f} s apart, {paired:.2f} s paired")


BENCHMARKS = [limit_quantiles, draws_at_any_n, paired_rows]

"""Limit laws and Monte Carlo studies."""

import itertools
from functools import partial
from unittest import mock

import numpy as np

import jaxtail
from jaxtail import core, distributions
from jaxtail.engine import compiling
from tests.benchmarks.ceilings import with_an_instant_device
from tests.benchmarks.timing import compare, seconds, warm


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


def large_study():
    d = distributions
    laws = [d.Pareto(2), d.StudentT(4), d.Burr(1, 2, 2), d.Cauchy(), d.GPD(0.3), d.LogGamma(2, 2)]
    estimators = [core.hill, core.moment, core.pickands, core.fit_mle]
    sizes, counts = [2000, 5000, 20_000], range(25, 501, 25)

    def study():
        return jaxtail.study(laws, estimators, n=sizes, k=counts, key=0)

    def looped():
        """A thirtieth of the loop, which has hundreds of programs to compile.

        The cost does not depend on n, and is linear in k, whose mean is that of the study.
        """
        for law, estimator, k in itertools.product(laws, estimators, (150, 375)):
            call = partial(jaxtail.monte_carlo, law, estimator, n=sizes[1], k=k, key=0)
            call(n_draws=4096)
            yield seconds(lambda call=call: call().rmse())

    print("A study of 6 laws, 4 estimators, 3 sizes and 20 values of k, with 10,000 draws")
    with mock.patch.object(compiling, "_compile", wraps=compiling._compile) as compiled:
        first = seconds(study)
    whole = seconds(study)
    print(f"    {whole:.1f} s, or {first:.1f} s with {compiled.call_count} programs to compile")
    host, found = with_an_instant_device(study)
    print(f"    host {host:.3f} s, ceiling {whole / host:.0f}x; {found.launches} launches")
    loop = 30 * sum(looped())
    print(f"    a warm loop over monte_carlo {loop:.1f} s: {loop / whole:.1f}x, goal 3x")


def law_of_a_function():
    rng, points = np.random.default_rng(0), 16_384  # the plain grid that is within 1%
    t = np.arange(1, points + 1) / points

    def on_a_plain_grid():
        w = np.cumsum(rng.standard_normal(points)) / np.sqrt(points)
        return np.abs(w - t * w[-1]).max()

    compare(
        "The law of a Brownian bridge's supremum, from 200,000 paths",
        lambda: jaxtail.limit_law(lambda t, w: abs(w - t * w[-1]).max(), key=0),
        "NumPy",
        lambda: [on_a_plain_grid() for _ in range(1000)],
        share=1000 / 200_000,
        goal=10,
    )


def paired_rows():
    print("9,999 resamples of Hill's estimator at k = 100")
    for shape in ((2, 10**3), (2, 10**6), (50, 5000)):
        run = partial(
            jaxtail.bootstrap, np.random.default_rng(0).pareto(2, shape), core.hill, k=100
        )
        apart, paired = (warm(partial(run, paired=paired))[0] for paired in (False, True))
        print(f"    {shape[0]} series of {shape[1]:,}: {apart:.2f} s apart, {paired:.2f} s paired")


BENCHMARKS = [limit_quantiles, law_of_a_function, draws_at_any_n, large_study, paired_rows]

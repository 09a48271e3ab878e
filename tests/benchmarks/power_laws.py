"""A power law's test of fit against a loop over the powerlaw package, and its first calls."""

import warnings
from functools import partial

import numpy as np
from scipy import stats

import jaxtail
from tests.benchmarks.start_up import timed
from tests.benchmarks.timing import compare, warm

RESAMPLES, LOOPED = 1000, 5
GOAL = 100


def _samples():
    """Power laws over a body that is none."""
    rng = np.random.default_rng(0)
    for n in (1000, 10_000):
        yield "continuous", rng.pareto(1.5, n)
    for n in (1000, 10_000, 100_000):
        yield "discrete", stats.yulesimon.rvs(1.2, size=n, random_state=rng)


def _resamples(x, fit):
    """They are drawn before the clock starts, so the peer is timed on its fits alone."""
    rng = np.random.default_rng(1)
    half = 0.5 * fit.discrete
    for _ in range(LOOPED):
        tail = (fit.threshold - half) * (
            1 + rng.pareto(fit.alpha - 1, rng.binomial(fit.n, fit.k / fit.n))
        )
        body = rng.choice(x[x < fit.threshold], fit.n - len(tail))
        yield np.r_[body, np.round(tail) if fit.discrete else tail]


def _loop(samples, discrete):
    import powerlaw

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return [powerlaw.Fit(x, discrete=discrete, verbose=0).D for x in samples]


def _fit_and_test(x):
    return jaxtail.fit_power_law(x).goodness_of_fit(n_resamples=RESAMPLES, key=0)


def power_law_test():
    for kind, x in _samples():
        fit = jaxtail.fit_power_law(x)
        compare(
            f"Test of fit of {len(x):,} {kind} values, of which {fit.k:,} are kept, with "
            f"{RESAMPLES:,} resamples ({LOOPED} for the peer, scaled up)",
            partial(_fit_and_test, x),
            "powerlaw",
            partial(_loop, list(_resamples(x, fit)), bool(fit.discrete)),
            share=LOOPED / RESAMPLES,
            goal=GOAL,
        )
    x = np.random.default_rng(0).pareto(1.5, 10**6)
    seconds, _ = warm(partial(jaxtail.fit_power_law, x), 3)
    print(f"The best threshold among a million continuous values: {seconds:.2f} s", flush=True)


_FIRST_CALLS = """
import numpy as np, jaxtail
x = np.random.default_rng(0).{}
lap()
fit = jaxtail.fit_power_law(x)
times.append(lap())
fit.goodness_of_fit(key=0)
times.append(lap())
fit.versus("lognormal")
times.append(lap())
"""


def first_power_law():
    for kind, draw in (("continuous", "pareto(1.5, 1000)"), ("discrete", "zipf(2.2, 10_000)")):
        fit, test, versus = timed(_FIRST_CALLS.format(draw))
        print(
            f"First calls on {kind} values, with an empty cache: the fit {fit:.2f} s, its test "
            f"{test:.2f} s, versus a lognormal {versus:.2f} s",
            flush=True,
        )


BENCHMARKS = [power_law_test, first_power_law]

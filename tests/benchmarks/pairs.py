"""Tail dependence of every pair of many series."""

from functools import partial

import numpy as np

import jaxtail
from tests.benchmarks.timing import warm

GOAL = 2.0  # seconds


def tail_dependence():
    rng = np.random.default_rng(0)
    x = rng.standard_t(3, 5000) + rng.standard_t(3, (500, 5000))
    print("tail_dependence of series of 5,000 values")
    for p in (0.05, 0.01, 0.1):
        seconds, compiling = warm(partial(jaxtail.tail_dependence, x, p=p), 3)
        verdict = f"goal {GOAL:g} s{'' if seconds < GOAL else ' MISSED'}"
        print(
            f"    500 series at p = {p}: {seconds:.2f} s (compiling {compiling:.2g} s), {verdict}"
        )
    result = jaxtail.tail_dependence(x, p=0.05)
    print(f"    their intervals of chi: {warm(result.confidence_interval, 3)[0]:.2f} s")
    holed = np.where(rng.random(x.shape) < 0.03, np.nan, x)[:100]
    seconds = warm(partial(jaxtail.tail_dependence, holed, p=0.05, nan_policy="omit"), 3)[0]
    print(f"    100 series, each with gaps of its own: {seconds:.2f} s", flush=True)


BENCHMARKS = [tail_dependence]

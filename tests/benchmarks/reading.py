"""How long it takes to read data, before anything is sorted or fitted."""

from functools import partial

import numpy as np

import jaxtail
from tests.benchmarks.timing import warm


def _dates(count, kind, rng):
    steps = {
        "regular": lambda: np.full(count, 60),
        "gapped": lambda: np.where(rng.random(count) < 0.001, 6000, 60),
        "events": lambda: 1 + rng.exponential(60, count).astype(np.int64),
    }[kind]()
    return np.datetime64("1900-01-01", "s") + np.cumsum(steps).astype("m8[s]")


def reading():
    """`record` finds the order, the kind, the years and any codes."""
    rng = np.random.default_rng(0)
    for count in (10**6, 10**7, 10**8):
        values = rng.exponential(size=count)
        costs = {}
        for kind in ("undated", "regular", "gapped", "events"):
            times = None if kind == "undated" else _dates(count, kind, rng)
            call = partial(jaxtail.record, values, times=times)
            costs[kind] = warm(call, 1 if count > 10**7 else 3)[0] / count * 1e9
        each = ", ".join(f"{kind} {cost:.0f}" for kind, cost in costs.items())
        print(f"record of {count:,} values, in ns a value: {each}", flush=True)


BENCHMARKS = [reading]

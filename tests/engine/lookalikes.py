"""Calls whose programs look alike, and differ in a closure, a global, a constant or a wrapper.

``python -m tests.engine.lookalikes SEED`` prints their results, computed in a random order. With
``apart`` after the seed, everything that was compiled is dropped before each.
"""

import functools
import json
import random
import sys

import jax
import jax.numpy as jnp
import numpy as np

import jaxtail
from jaxtail import core, distributions
from jaxtail.engine.compiling import forget_programs
from tests.effort import least_effort, spare_effort

X = (np.arange(1, 2001) / 2001) ** -0.4 + np.sin(np.arange(2000)) / 100
K = 200  # so that a constant for each value takes more than a kilobyte
SETTING = {"factor": 1.0}


def resampled(statistic):
    return jaxtail.bootstrap(X, statistic, k=K, n_resamples=8, key=0).replicates


def in_a_closure(factor):
    return resampled(lambda tail: factor * tail.values.mean())


def weights(last):
    return np.append(np.ones(K - 1), last)


def in_a_large_constant(last):
    constant = weights(last)
    return resampled(lambda tail: (constant * tail.values).sum())


def in_a_jitted_constant(last):
    constant = jnp.asarray(weights(last), jnp.float32)
    inner = jax.jit(lambda values: (constant * values).sum())
    return resampled(lambda tail: inner(tail.values))


def in_a_key(seed):
    keys = jax.random.split(jax.random.key(seed), K)
    return resampled(lambda tail: (jax.vmap(jax.random.uniform)(keys) * tail.values).sum())


def in_a_callback(factor):
    def on_the_host(top):
        return np.asarray(top) * np.float32(factor)

    def statistic(tail):
        top = tail.values[0].astype(jnp.float32)
        return jax.pure_callback(on_the_host, top, top, vmap_method="expand_dims")

    return resampled(statistic)


def scaled_hill(tail):
    return SETTING["factor"] * core.hill(tail)


def scaled_isf(p):
    return p ** -(SETTING["factor"] / 9)


def excess_scale(scale):
    return SETTING["factor"] * scale


ESTIMATOR = core.Estimator("scaled", scaled_hill, lambda xi: xi, logarithmic=True)
LAW = distributions.from_isf(scaled_isf)
RULE = core.Rule("near", lambda tail, fit: jnp.abs(tail.k - 40 * SETTING["factor"]))
MODEL = core.Model(
    "exponential",
    ("scale",),
    logpdf=lambda y, scale: -y / excess_scale(scale) - jnp.log(excess_scale(scale)),
    logsf=lambda y, scale: -y / excess_scale(scale),
    isf=lambda p, scale: -excess_scale(scale) * jnp.log(p),
    start=lambda tail: (tail.excesses[0],),
    positive=("scale",),
)
READ_A_GLOBAL = {
    "statistic": lambda: resampled(scaled_hill),
    "estimator": lambda: jaxtail.tail_index(X, K, method=ESTIMATOR).xi,
    "law": lambda: jaxtail.monte_carlo(LAW, core.hill, n=999, k=K, n_draws=8, key=0).replicates,
    "rule": lambda: jaxtail.select_threshold(X, method=RULE, model="pareto", k_max=K).k,
    "model": lambda: jaxtail.fit_tail(X, K, model=MODEL).parameters.scale,
    "model's fit": lambda: resampled(MODEL.fit)["scale"],
}


def in_a_global(call, factor):
    SETTING["factor"] = factor
    return call()


def under_hills_name(power):
    return resampled(functools.wraps(core.hill)(lambda tail: core.hill(tail) ** power))


def estimator_under_hills_name(power):
    kernel = functools.wraps(core.hill)(lambda tail: core.hill(tail) ** power)
    return jaxtail.tail_index(X, K, method=core.Estimator("hill", kernel, abs, True)).xi


def law_under_paretos_name(power):
    members = {"__module__": distributions.Pareto.__module__, "_isf": lambda _, p: p**-power}
    law = type("Pareto", (distributions.Distribution,), members | {"xi": None})
    return jaxtail.monte_carlo(law(), core.hill, n=999, k=K, n_draws=8, key=0).replicates


def by_field(name):
    return jaxtail.bootstrap(
        X, lambda tail: 1.0 * getattr(tail, name), threshold=2.5, n_resamples=8, key=0
    ).replicates


def chosen_again(k_min):
    limits = {"k_min": k_min, "k_max": 500, "n_candidates": 150}
    choice = jaxtail.select_threshold(X, method="weighted_pickands", model="pareto", **limits)
    return tuple(choice.confidence_interval(method="percentile", n_resamples=40, key=0))


FAMILIES = {
    "closure": (in_a_closure, (2.0, 3.0, 3.000001)),
    "large constant": (in_a_large_constant, (1.0, 2.0, 3.0)),
    "jitted constant": (in_a_jitted_constant, (4.0, 5.0)),
    "key": (in_a_key, (0, 1)),
    "callback": (in_a_callback, (2.0, 3.0)),
    "wrapper": (under_hills_name, (-1, 2)),
    "wrapped estimator": (estimator_under_hills_name, (-1, 2)),
    "renamed law": (law_under_paretos_name, (0.7, 0.8)),
    "field": (by_field, ("k", "n")),
    "built-in": (resampled, (core.hill, core.moment)),
    "built-in estimator": (
        lambda name: jaxtail.tail_index(X, K, method=name).xi,
        ("hill", "moment"),
    ),
    "candidates": (chosen_again, (20, 300)),
} | {
    f"global in a {name}": (functools.partial(in_a_global, call), (2.0, 3.0))
    for name, call in READ_A_GLOBAL.items()
}
CASES = {
    f"{family} {place}": functools.partial(call, value)
    for family, (call, values) in FAMILIES.items()
    for place, value in enumerate(values)
}


def in_random_order(seed, apart):
    results = {}
    for name in random.Random(seed).sample(sorted(CASES), len(CASES)):
        if apart:
            jax.clear_caches()
            forget_programs()
        results[name] = np.ravel(CASES[name]()).tolist()
    return results


if __name__ == "__main__":
    spare_effort()
    with least_effort():
        print(json.dumps(in_random_order(int(sys.argv[1]), "apart" in sys.argv)))

"""A first notebook compiles few programs, and further data reuse them."""

import subprocess
import sys

import jax
import numpy as np
import pytest

import jaxtail
from jaxtail.engine.compiling import forget_programs


@pytest.mark.thorough
def test_programs_of_a_first_notebook(samples, compilations, rng):
    jax.clear_caches()
    forget_programs()
    losses = samples["danish_fire"]
    with compilations() as events:
        fit = jaxtail.fit_gpd(losses, threshold=10)
        fit.confidence_interval("xi")
        fit.confidence_interval("value_at_risk", p=0.001)
    assert len(events) == 3  # the fit, the profile, and the quantile's formula
    with compilations() as events:
        jaxtail.analyze(losses)
    assert len(events) <= 12
    with compilations() as events:
        jaxtail.analyze(losses, threshold=10)
    assert len(events) <= 1  # one fit's intervals are calibrated, which an average's need not be
    with compilations() as events:
        for n in (200, 700, 3000, 8000):
            jaxtail.analyze(rng.pareto(4, n))
        jaxtail.fit_gpd(rng.pareto(4, 100_000), 50_000).confidence_interval()
    assert not events
    with compilations() as events:
        jaxtail.bootstrap(losses, jaxtail.core.fit_mle, threshold=10).confidence_interval()
    assert len(events) == 1


@pytest.mark.parametrize("k", [2, 511, 512, 513, 5000])
def test_a_lone_fit_is_the_batched_one(rng, k):
    x = rng.pareto(3, 6000)
    lone, batched = jaxtail.fit_gpd(x, k), jaxtail.fit_gpd(x, k, batch=1)
    np.testing.assert_allclose([lone.xi, lone.loglik], [batched.xi, batched.loglik], rtol=1e-10)


def test_the_import_leaves_out_what_few_calls_need():
    heavy = {"matplotlib", "pandas", "scipy.stats", "scipy.optimize", "scipy.interpolate", "tqdm"}
    script = f"import sys, jaxtail; assert not {heavy} & sys.modules.keys()"
    subprocess.run([sys.executable, "-c", script], check=True)

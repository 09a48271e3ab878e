"""The settings that a user may have given JAX."""

import os
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxtail
from jaxtail import core
from jaxtail.engine import batches, compiling, devices
from jaxtail.engine.options import plan

ON_THE_SECOND_DEVICE = """
import warnings, jax, numpy as np, jaxtail
from jaxtail.engine.compiling import Program
from tests.effort import least_effort, spare_effort
from tests.engine.calls import calls_without_options, every_kind_of_call
warnings.filterwarnings("ignore", ".*ties")
second, used, call = jax.devices()[1], set(), Program.__call__
def recording(program, *arguments):
    output = call(program, *arguments)
    used.update(*(leaf.devices() for leaf in jax.tree.leaves(output)))
    return output
Program.__call__ = recording
least_effort().start()
spare_effort()
x = jaxtail.datasets.danish_fire()
numbers = list(every_kind_of_call(x, devices=second))
assert used == {second}, used
with jax.default_device(second):
    numbers += calls_without_options(x)
    assert jaxtail.analyze(x).provenance.devices == ("cpu:1",)
assert used == {second}, used
assert not np.isnan(np.hstack(numbers)).any()
"""


@pytest.mark.thorough
def test_every_call_keeps_to_its_device_and_passes_the_users_guards():
    settings = {
        "JAX_NUM_CPU_DEVICES": "2",
        "JAX_PLATFORMS": "cpu",
        "JAX_DEBUG_NANS": "true",
        "JAX_TRANSFER_GUARD": "disallow",
    }
    subprocess.run(
        [sys.executable, "-c", ON_THE_SECOND_DEVICE],
        env=os.environ | settings,
        cwd=Path(__file__).parents[2],
        check=True,
    )


def test_matrix_products_ask_for_full_precision(monkeypatch):
    programs = []
    compile_ = compiling._compile
    monkeypatch.setenv("JAXTAIL_CACHE", "off")
    monkeypatch.setattr(
        compiling,
        "_compile",
        lambda *given: programs.append(given[0].as_text()) or compile_(*given),
    )
    with jax.default_matmul_precision("bfloat16"):
        jaxtail.limit_law("T", xi=0.1).simulate(7, key=0, batch=7, dtype="float32")
    products = [line for text in programs for line in text.splitlines() if "dot_general" in line]
    assert products
    assert all("HIGHEST" in line for line in products)


def test_workers_see_the_callers_settings():
    seen = set()

    def step(start, size, device):
        seen.add((jax.config.jax_default_prng_impl, jax.config.jax_default_matmul_precision))
        return np.arange(size)

    with jax.default_prng_impl("rbg"), jax.default_matmul_precision("bfloat16"):
        list(batches.Batches(step, 2, plan())(0, 20))
    assert seen == {("rbg", "highest")}


def test_a_checkpoint_resumes_under_another_matrix_precision(danish, tmp_path):
    def run(count):
        options = {"k": 20, "n_resamples": count, "batch": 10, "checkpoint": tmp_path}
        return jaxtail.bootstrap(danish, lambda t: jnp.dot(t.values, t.values), **options)

    with jax.default_matmul_precision("bfloat16"):
        first = run(40)
    assert_array_equal(run(80).replicates[:40], first.replicates)


def test_a_raw_key_of_another_generator_is_that_key(danish):
    with jax.default_prng_impl("rbg"):
        keys = (jax.random.PRNGKey(0), jax.random.key(0), jax.random.PRNGKey(1))
        raw, typed, other = (jaxtail.bootstrap(danish, core.hill, k=50, key=k).key for k in keys)
    assert raw == typed != other


@pytest.mark.thorough
def test_a_line_search_that_stores_gradients_works_in_float32(danish):
    search = optax.scale_by_backtracking_linesearch(20, store_grad=True)
    fit = jaxtail.fit_gpd(danish, 109, optimizer=optax.lbfgs(linesearch=search), dtype="float32")
    assert_allclose(fit.xi, jaxtail.fit_gpd(danish, 109).xi, atol=1e-4)


def test_a_device_without_float64_is_refused_with_advice(monkeypatch):
    monkeypatch.setattr(devices, "_WITH_FLOAT64", ())
    devices.has_float64.cache_clear()
    assert devices.has_float64(jax.devices()[0])  # by trying it

    def in_float32(values, device):
        return [np.float32(min(value, 1e38)) for value in values]

    devices.has_float64.cache_clear()
    monkeypatch.setattr(jax, "device_put", in_float32)
    monkeypatch.setattr(jax, "device_get", float)
    with pytest.raises(ValueError, match=r"has no float64.*JAX_PLATFORMS=cpu"):
        jaxtail.hill(np.arange(1.0, 99), 9)
    devices.has_float64.cache_clear()


def test_a_pair_of_float32s_does_not_pass_for_float64(monkeypatch):
    def failing(*_):
        raise jax.errors.JaxRuntimeError("UNIMPLEMENTED: bitcast-convert of an emulated type")

    def in_little_range(values, device):
        return [np.inf if value > np.finfo(np.float32).max.item() else value for value in values]

    monkeypatch.setattr(devices, "_WITH_FLOAT64", ())
    for name, fake in (("lax.bitcast_convert_type", failing), ("device_put", in_little_range)):
        with monkeypatch.context() as patch:
            patch.setattr(f"jax.{name}", fake)
            assert not devices.has_float64.__wrapped__(jax.devices()[0])

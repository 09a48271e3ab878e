import functools
import os
import socket
import subprocess
import sys

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxtail
from jaxtail import core
from jaxtail.engine import batches, compiling
from jaxtail.engine.options import plan, scope
from tests.engine.calls import calls_without_options, every_kind_of_call

ON_DEVICES = """
import sys, jax, numpy as np, jaxtail
from jaxtail.engine.batches import Batches
used, start = set(), Batches.__init__
def recording(self, step, *rest, **named):
    def watched(*arguments):
        output = step(*arguments)
        used.update(jax.tree.leaves(output)[0].devices())
        return output
    start(self, watched, *rest, **named)
Batches.__init__ = recording
x, found = jaxtail.datasets.danish_fire(), {}
for count in (1, 3, None):
    used.clear()
    options = {"key": 7, "n_resamples": 999, "batch": 50, "devices": count}
    result = jaxtail.bootstrap(x, jaxtail.core.hill, k=50, **options)
    assert len(used) == len(result.provenance.devices) == (count or 8)
    found[str(count)] = result.replicates
used.clear()
found["fits"] = jaxtail.fit_pareto(x[:2100].reshape(21, 100), 20, batch=2).xi
assert len(used) == 8
np.savez(sys.argv[1], **found)
"""

ON_HOSTS = """
import sys, jax, numpy as np
address, index, folder = sys.argv[1], int(sys.argv[2]), sys.argv[3]
jax.distributed.initialize(address, 2, index, coordinator_bind_address=address,
                           cluster_detection_method="deactivate", initialization_timeout=120)
import jaxtail
from jaxtail.engine.batches import Batches
sizes, compute = [], Batches._compute
def counted(self, a, b, device):
    sizes.append((self.run.hosts, b - a))
    return compute(self, a, b, device)
Batches._compute = counted
def run(**options):
    x = jaxtail.datasets.danish_fire()
    return jaxtail.bootstrap(x, jaxtail.core.hill, k=50, batch=50, **options)
given = run(key=7, n_resamples=999)
assert sum(size for shared, size in sizes if shared) == 500, sizes
assert sum(size for shared, size in sizes if not shared) == 1 + 52  # estimate and jackknife
assert given.provenance.n_processes == 2
run(n_resamples=500, checkpoint=folder + "/saved")
fresh = run(n_resamples=999, checkpoint=folder + "/saved")
np.savez(f"{folder}/{index}", given=given.replicates, fresh=fresh.replicates, key=fresh.key)
"""


def on_one_device(danish, key=7, **options):
    return jaxtail.bootstrap(
        danish, core.hill, k=50, key=key, n_resamples=999, **options
    ).replicates


@pytest.mark.thorough
def test_one_three_and_eight_devices_agree(danish, tmp_path):
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "8", "JAX_PLATFORMS": "cpu"}
    subprocess.run(
        [sys.executable, "-c", ON_DEVICES, tmp_path / "out"], env=environment, check=True
    )
    with np.load(tmp_path / "out.npz") as found:
        for count in ("1", "3", "None"):
            assert_allclose(found[count], on_one_device(danish), rtol=1e-13)
        assert_allclose(found["fits"], jaxtail.fit_pareto(danish[:2100].reshape(21, 100), 20).xi)


@pytest.mark.thorough
def test_two_processes_share_the_work_the_key_and_a_checkpoint(danish, tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    environment = {k: v for k, v in os.environ.items() if "proxy" not in k.lower()} | {
        "JAX_PLATFORMS": "cpu"
    }
    children = [
        subprocess.Popen(
            [sys.executable, "-c", ON_HOSTS, address, str(i), tmp_path], env=environment
        )
        for i in range(2)
    ]
    try:
        assert [child.wait(180) for child in children] == [0, 0]
    finally:
        for child in children:
            child.kill()
            child.wait()
    keys = set()
    for index in range(2):
        with np.load(tmp_path / f"{index}.npz") as found:
            keys.add(key := int(found["key"]))
            assert_allclose(found["given"], on_one_device(danish), rtol=1e-13)
            assert_allclose(found["fresh"], on_one_device(danish, key), rtol=1e-13)
    assert len(keys) == 1


def test_results_record_how_they_were_run(danish):
    record = jaxtail.bootstrap(danish, core.hill, k=50, key=7, dtype="float32").provenance
    assert (record.key, record.dtype, record.versions["jax"]) == (7, "float32", jax.__version__)
    assert record.devices[0].startswith(jax.local_devices()[0].device_kind)


def test_batches_halve_when_memory_runs_out():
    tried = []

    def step(start, size, device):
        tried.append(size)
        if size > limit:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")
        return np.arange(start, start + size)

    limit, source = 30, batches.Batches(step, 100, plan())
    assert np.concatenate([piece for _, piece in source(0, 1010)]).tolist() == list(range(1010))
    assert tried[:3] == [100, 50, 25]
    assert set(tried[3:]) == {25}
    limit = 0
    with pytest.raises(jax.errors.JaxRuntimeError, match="RESOURCE_EXHAUSTED"):
        list(source(0, 10))


@functools.cache  # most programs are launched many times, and many in both precisions
def for_cuda(function, static, structure, *shapes):
    jitted = jax.jit(functools.partial(function, *static))
    exported = jax.export.export(jitted, platforms=["cuda"])(*jax.tree.unflatten(structure, shapes))
    assert "callback" not in exported.mlir_module()
    return exported


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore:at some covariates of the rate")  # placeholders are singular
def test_every_kernel_exports_for_cuda(dtype, danish, monkeypatch):
    """Each program is exported in place of being compiled, and returns placeholders."""
    kernels = set()

    def exporting(program, *arguments):
        with scope():
            shapes, structure = jax.tree.flatten(jax.eval_shape(lambda: arguments))
            exported = for_cuda(program.function, program.static, structure, *shapes)
        kernels.add(program.static[:1] or program.function)
        leaves = [np.full(a.shape, 0.25).astype(a.dtype) for a in exported.out_avals]
        output = jax.tree.unflatten(exported.out_tree, leaves)
        return output._replace(k=output.k + 50) if isinstance(output, core.Choice) else output

    monkeypatch.setattr(compiling.Program, "__call__", exporting)
    with np.errstate(all="ignore"), pytest.warns(RuntimeWarning, match="ties"):
        list(every_kind_of_call(danish, dtype=dtype, batch=99))
    with np.errstate(all="ignore"):
        list(calls_without_options(danish))
    assert len(kernels) > 25


@pytest.mark.gpu
@pytest.mark.skipif(jax.default_backend() != "gpu", reason="no GPU")
@pytest.mark.parametrize(("dtype", "tolerance"), [("float64", 1e-7), ("float32", 1e-2)])
def test_gpu_agrees_with_cpu(dtype, tolerance, danish):
    on_gpu = every_kind_of_call(danish, dtype=dtype)
    for ours, want in zip(
        on_gpu, every_kind_of_call(danish, devices=jax.devices("cpu")), strict=True
    ):
        assert_allclose(ours, want, rtol=tolerance, atol=tolerance)

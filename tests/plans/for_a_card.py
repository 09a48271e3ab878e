"""Compile every kernel to machine code for a Tesla T4, with no card present.

XLA's CUDA plugin and ``ptxas`` do the work. The calls run on the CPU under the accelerator's plan,
which shows what programs they launch. Each of the engine's kernels is then compiled at the largest
batch that the plan gives a 16 GB card, and its scratch memory is held against the plan's allowance.
"""

import functools
import gc
import math
import os
import sys
import warnings
from unittest import mock

import jax
import numpy as np
from jax.experimental import topologies

import jaxtail
from jaxtail.engine import batches, compiling, plans, replicates, rows
from jaxtail.engine.options import scope
from tests.effort import least_effort, spare_effort
from tests.engine.calls import calls_without_options, every_kind_of_call
from tests.plans import many_series

T4 = {
    "core_count": 40,
    "fpus_per_core": 64,
    "clock_rate_ghz": 1.59,
    "device_memory_size": 16 * 10**9,
    "memory_bandwidth": 320 * 10**9,
    "l2_cache_size": 2**22,
    "threads_per_warp": 32,
    "threads_per_block_limit": 1024,
    "threads_per_core_limit": 1024,
    "registers_per_block_limit": 2**16,
    "registers_per_core_limit": 2**16,
    "shared_memory_per_block": 48 * 1024,
    "shared_memory_per_block_optin": 64 * 1024,
    "shared_memory_per_core": 64 * 1024,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
}
ALLOWED = plans.BYTES_PER_ELEMENT // 2  # two batches are in flight


def card():
    jax.devices()  # loads the plugin
    facts = " ".join(f"{name}: {value}" for name, value in T4.items())
    target = (
        'platform_name: "CUDA" device_description_str: "Tesla T4" '
        f"gpu_device_info {{ cuda_compute_capability {{ major: 7 minor: 5 }} {facts} }}"
    )
    found = topologies.get_topology_desc("t4", "cuda", topology="1x1x1", target_config=target)
    return found.devices[0]


def _name(item):
    """Of a function, or of a kernel with those inside it. Sizes are left out."""
    if isinstance(item, int | float | str | np.dtype | None):
        return ""
    if name := getattr(item, "__name__", None) or getattr(item, "name", None):
        return name
    parts = item if isinstance(item, tuple) else getattr(item, "__dict__", {}).values()
    inside = dict.fromkeys(filter(None, map(_name, parts)))
    return type(item).__name__ * (type(item) is not tuple) + f"({', '.join(inside)})" * bool(inside)


def launched(dtype):
    """By name, each program with its arguments' shapes and, if the engine batches it, its cost."""
    programs, costs = {}, []
    launch, compute = compiling.Program.__call__, batches.Batches._compute

    def computing(self, *where):
        costs.append(self._job[0][1])
        return compute(self, *where)

    def launching(program, *arguments):
        shapes = jax.eval_shape(lambda: arguments)
        is_batched = program.function in (rows._batch, replicates.replicates_from)
        found = (program, shapes, costs[-1] if is_batched else None)
        programs.setdefault(_name((program.function, *program.static)), found)
        return launch(program, *arguments)

    x = jaxtail.datasets.danish_fire()
    with (
        mock.patch.object(compiling.Program, "__call__", launching),
        mock.patch.object(batches.Batches, "_compute", computing),
        least_effort(),
        mock.patch("jaxtail.analysis.runner.Runner.overlap", False),
        warnings.catch_warnings(action="ignore"),
    ):
        for call in many_series.CALLS.values():
            call(dtype=dtype)
        list(every_kind_of_call(x, dtype=dtype))
        if dtype == "float64":
            list(calls_without_options(x))
    return programs


def at_full_size(program, shapes, cost):
    """The function, its arguments, and the elements that it works on."""
    if cost is None:
        function = functools.partial(program.function, *program.static)
        with scope():
            arrays = jax.tree.leaves((shapes, jax.eval_shape(function, *shapes)))
        return function, shapes, max(2**12, *(math.prod(array.shape) for array in arrays))
    plan = plans.plan_for(jax.devices()[0])
    size = plan.batch(2**40, cost)
    kernel = program.static[0]
    if program.function is replicates.replicates_from:
        return functools.partial(program.function, kernel, size, 1), shapes, plan.elements
    tall = jax.tree.map(lambda a: jax.ShapeDtypeStruct((size, *a.shape[1:]), a.dtype), shapes[0])
    return functools.partial(program.function, kernel, 1), (tall, *shapes[1:]), plan.elements


def main(dtype):
    """Prints a line for each program, and returns the names of those that a card would not suit."""
    there = jax.sharding.SingleDeviceSharding(card())
    too_large = []
    for name, found in launched(dtype).items():
        function, shapes, elements = at_full_size(*found)
        placed = jax.tree.map(lambda a: a.update(sharding=there), shapes)
        with scope():
            lowered = jax.jit(function).lower(*placed)
            if dtype == "float32" and "f32" not in lowered.as_text():
                continue  # it is the same in both precisions
            compiled = lowered.compile()
        text = compiled.as_text()
        assert "callback" not in text, name
        scratch = compiled.memory_analysis().temp_size_in_bytes / elements
        loops = text.count(" while(") - text.count("known_trip_count")
        print(f"{dtype}: {scratch:6.1f} bytes an element, {loops:2} open loops, {name}", flush=True)
        if scratch > ALLOWED or (loops and "urried" in name):
            too_large.append(name)
    return too_large


if __name__ == "__main__":
    gc.set_threshold(100_000)  # as in the tests' plugin
    spare_effort()  # on the CPU alone
    jax.config.update("jax_platforms", "cpu")
    os.environ[plans.VARIABLE] = "accelerator"
    faults = [name for dtype in sys.argv[1:] for name in main(dtype)]
    sys.exit(f"Too much scratch memory, or an open loop: {faults}" if faults else 0)

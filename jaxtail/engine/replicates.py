"""The one path from a key to replicates, which bootstraps and simulations all take."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.engine.batches import batch_size, collect
from jaxtail.engine.compiling import compiled
from jaxtail.engine.memory import require_memory
from jaxtail.engine.options import Run, scope

MAX_REPLICATES = 2**32  # fold_in takes 32 bits

Kernel = Callable[[Array, Any], Any]
"""Maps a key and shared arrays to one replicate. Kernels that compare equal compile once."""


def stream_key(words: Array, stream: Array) -> Array:
    """The key of one of the independent streams of a seed, which is given as two words."""
    return jax.random.fold_in(jax.random.wrap_key_data(words, impl="threefry2x32"), stream)


def _batch(kernel: Kernel, size: int, address: Array, shared: Any) -> Any:
    """Replicates from ``address``: two words of the key, the stream, and the first index."""
    stream = stream_key(address[:2], address[2])
    indices = address[3] + jnp.arange(size, dtype=jnp.uint32)
    return jax.vmap(lambda index: kernel(jax.random.fold_in(stream, index), shared))(indices)


def replicate(
    kernel: Kernel, shared: Any, count: int, *, seed: int, run: Run, cost: int, stream: int = 0
) -> Any:
    """Return ``count`` replicates of ``kernel``, stacked in NumPy arrays.

    Replicate ``i`` depends on ``seed``, ``stream`` and ``i`` alone, and so not on batches or
    devices. ``cost`` is roughly the number of array elements that one replicate works on.
    """

    def address(start: int) -> np.ndarray:
        return np.array([seed >> 32, seed & 0xFFFFFFFF, stream, start], np.uint32)

    batch, program = batch_size(run, count, cost), compiled(_batch, (0, 1))
    with scope(), jax.default_device(run.devices[0]):  # as in step, so that it is traced once
        placed = {device: jax.device_put(shared, device) for device in run.devices}
        shapes = program.trace(kernel, batch, address(0), placed[run.devices[0]]).out_info
    each = sum(math.prod(a.shape[1:]) * a.dtype.itemsize for a in jax.tree.leaves(shapes))
    require_memory(count * each, f"keeping {count:,} replicates")
    if count > MAX_REPLICATES:
        raise ValueError(f"one key gives at most {MAX_REPLICATES:,} replicates; got {count:,}")

    def step(start: int, device: Any) -> Any:
        with jax.default_device(device):
            return program(kernel, batch, address(start), placed[device])

    return collect(step, count, batch, run)


def failed(replicates: Any, axes: int = 1) -> np.ndarray:
    """Which replicates, indexed by the first ``axes`` axes, hold a NaN anywhere."""
    flags = [
        np.isnan(leaf).any(axis=tuple(range(axes, leaf.ndim)))
        for leaf in jax.tree.leaves(replicates)
    ]
    return np.logical_or.reduce(flags)

"""The one path from a key to replicates, which bootstraps and simulations all take."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.aliases import Device, Tree
from jaxtail.engine.batches import Batches, batch_size, group_count, vmap_in_groups
from jaxtail.engine.collect import collect, keep, keep_on
from jaxtail.engine.compiling import Effort, Program
from jaxtail.engine.memory import require_memory
from jaxtail.engine.options import Run, scope
from jaxtail.engine.statistic import digest_of
from jaxtail.engine.summary import BYTES_PER_NUMBER, summarize

MAX_REPLICATES = 2**32  # fold_in takes 32 bits

Kernel = Callable[..., Tree]
"""Maps a key and shared arrays to one replicate. Kernels that compare equal compile once.

One whose attribute ``indexed`` is true is also given the replicate's index.
"""


def seed_words(seed: int) -> np.ndarray:
    """A seed as the high and low words that `stream_key` takes."""
    return np.array(divmod(seed, 2**32), np.uint32)


def stream_key(words: Array, stream: Array) -> Array:
    """The key of one of the independent streams of a seed, which is given as two words."""
    return jax.random.fold_in(jax.random.wrap_key_data(words, impl="threefry2x32"), stream)


@dataclass(frozen=True)
class InStream:
    """Gives a kernel for rows a key: the row's first argument is its stream, and the last shared
    one is the `seed_words`."""

    kernel: Kernel

    def __call__(self, data: Tree, stream: Array, *rest: Tree) -> Tree:
        return self.kernel(stream_key(rest[-1], stream), data, *rest[:-1])


def replicates_from(kernel: Kernel, size: int, groups: int, address: Array, shared: Tree) -> Tree:
    """Replicates from ``address``: two words of the key, the stream, and the first index."""
    stream = stream_key(address[:2], address[2])
    indices = address[3] + jnp.arange(size, dtype=jnp.uint32)

    def one(index: Array) -> Tree:
        key = jax.random.fold_in(stream, index)
        return kernel(key, shared, *([index] if getattr(kernel, "indexed", False) else []))

    return vmap_in_groups(one, indices, groups)


class Replicator:
    """The `Step` that computes a batch of a kernel's replicates, and leaves it on the device."""

    def __init__(
        self, kernel: Kernel, shared: Tree, *, seed: int, run: Run, cost: int, stream: int = 0
    ) -> None:
        self._kernel = kernel
        self._run = run
        self.cost = cost
        self._stream = (*seed_words(seed), stream)
        with scope(), jax.default_device(run.devices[0]):
            self._placed = {device: jax.device_put(shared, device) for device in run.devices}

    def _address(self, start: int) -> np.ndarray:
        return np.array([*self._stream, start % MAX_REPLICATES], np.uint32)

    def program(self, function: Callable[..., Tree], kernel: Kernel, size: int) -> Program:
        """``function(kernel, size, groups, ...)``, compiled as suits a batch of these."""
        # Replicates are many, even if they come one at a time.
        effort = Effort.for_batch(max(size, 2), self.cost)
        groups = group_count(size, self.cost, self._run)
        return Program(function, (kernel, size, groups), effort, self._run.progress)

    def shapes(self, size: int) -> Tree:
        """Those of a batch. This compiles nothing."""
        device = self._run.devices[0]
        program = self.program(replicates_from, self._kernel, size)
        with scope(), jax.default_device(device):  # as in a batch, so that it is traced once
            return program.output_shapes(self._address(0), self._placed[device])

    def __call__(self, start: int, size: int, device: Device) -> Tree:
        program = self.program(replicates_from, self._kernel, size)
        return program(self._address(start), self._placed[device])


def replicate(
    kernel: Kernel,
    shared: Tree,
    count: int,
    *,
    seed: int,
    run: Run,
    cost: int,
    stream: int = 0,
    keep_all: bool = True,
    estimate: Tree = None,
    like: int = 0,
    stay: Callable[[Array], Array] | None = None,
    into: Callable[..., Tree] | None = None,
) -> Tree:
    """Return ``count`` replicates of ``kernel``, stacked in NumPy arrays or else summarised.

    Replicate ``i`` depends on ``seed``, ``stream`` and ``i`` alone, and so not on batches,
    devices or hosts. ``cost`` is roughly the number of array elements that one works on.
    Summaries count no failure for a number that is NaN in ``estimate``.

    The batches are those of a run of ``like``, if given. ``stay`` keeps the replicates on the
    device, where it is given each padded array to cut. ``into`` takes the place of the usual
    summaries. If the plan keeps data on the device, it is given the padded batches there.
    """
    run = run.for_work(count * cost)
    batch = batch_size(run, like or count, cost)
    step = Replicator(kernel, shared, seed=seed, run=run, cost=cost, stream=stream)
    shapes = step.shapes(batch)
    widths = [(math.prod(a.shape[1:]), a.dtype.itemsize) for a in jax.tree.leaves(shapes)]
    if not widths:
        raise ValueError("the statistic must return at least one array")
    if keep_all:
        require_memory(count * sum(map(math.prod, widths)), f"keeping {count:,} replicates")
    else:
        numbers = sum(width for width, _ in widths)
        require_memory(numbers * BYTES_PER_NUMBER, f"summarising {numbers:,} numbers")
    if count > MAX_REPLICATES:
        raise ValueError(f"one key gives at most {MAX_REPLICATES:,} replicates; got {count:,}")

    has_room = run.plan.room > 0 and not run.checkpoint and jax.process_count() == 1
    stays = stay is not None or (into is not None and has_room)
    into = keep if keep_all else into or partial(summarize, estimate=estimate)
    if stay is not None:
        into = partial(keep_on, run.devices[0], stay)
    batches = Batches(step, batch, run, job=(kernel, cost), stay=stays)
    return collect(batches, count, into, program=digest_of(kernel))

"""Batch sizes, and the loop that keeps every local device busy in bounded memory."""

import os
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import Future, ThreadPoolExecutor

import jax
import numpy as np

from jaxtail.aliases import Device, Tree
from jaxtail.engine.devices import with_callers_settings
from jaxtail.engine.options import Run, scope

_CPU_ELEMENTS = 2**17  # in one batch: a CPU is fastest while that stays in its cache
_GROUPS = 8
_MOST_ELEMENTS = 2**26
_BYTES_PER_ELEMENT = 512  # two batches in flight, each with some thirty float64 temporaries

Step = Callable[[int, int, Device], Tree]
"""Starts the batch of a size that begins at an index, on a device; returns a pytree of arrays."""

Pieces = Generator[tuple[int, Tree], None, None]
"""Consecutive results on the host, each after the index of its first item."""


def _element_budget(device: Device) -> int:
    if device.platform == "cpu":
        return _CPU_ELEMENTS
    memory = (device.memory_stats() or {}).get("bytes_limit", 2**32)
    return min(_MOST_ELEMENTS, memory // _BYTES_PER_ELEMENT)


def batch_size(run: Run, count: int, cost: int) -> int:
    """How many items of ``cost`` elements each to compute at once."""
    if run.batch is not None:
        return min(run.batch, count)
    budget = min(map(_element_budget, run.devices))
    largest = 1 << max(0, (budget // max(cost, 1)).bit_length() - 1)
    share = -(-count // len(run.devices))  # so that a short run still reaches every device
    return min(largest, next(size for size in (1, 64, 4096, 2**16, 2**63) if size >= share))


def group_count(size: int, cost: int, run: Run) -> int:
    """In how many groups to take a batch. On a CPU, small ones stay in the nearer cache, and each
    waits only for its own slowest member."""
    is_large = size * cost >= _CPU_ELEMENTS // 2 and size % (4 * _GROUPS) == 0
    return _GROUPS if is_large and run.devices[0].platform == "cpu" else 1


def vmap_in_groups(function: Callable[[Tree], Tree], items: Tree, groups: int) -> Tree:
    """`jax.vmap` over equal groups of the items, one after another."""
    if groups == 1:
        return jax.vmap(function)(items)
    count = length(items)
    grouped = jax.tree.map(lambda a: a.reshape(groups, count // groups, *a.shape[1:]), items)
    results = jax.lax.map(jax.vmap(function), grouped)
    return jax.tree.map(lambda a: a.reshape(count, *a.shape[2:]), results)


def cores() -> int:
    """How many this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def workers(run: Run) -> list[Device]:
    """A device for each thread. Batches are too small for XLA to spread over many cores."""
    on_cpu = run.devices[0].platform == "cpu"
    return list(run.devices) * (max(1, cores() // len(run.devices)) if on_cpu else 2)


def length(piece: Tree) -> int:
    """How many items a pytree of stacked results holds."""
    return len(jax.tree.leaves(piece)[0])


def cut(piece: Tree, start: int, stop: int) -> Tree:
    """Some of the items of a pytree of stacked results."""
    return jax.tree.map(lambda a: a[start:stop], piece)


def join(pieces: list[Tree]) -> Tree:
    """The items of several pytrees of stacked results, in one."""
    return pieces[0] if len(pieces) == 1 else jax.tree.map(lambda *a: np.concatenate(a), *pieces)


class Batches:
    """Computes ranges of items. A device that runs out of memory gets half as many at once."""

    def __init__(self, step: Step, size: int, run: Run) -> None:
        self.step = step
        self.size = size
        self.run = run
        self._fitting = size

    def _compute(self, start: int, stop: int, device: Device) -> tuple[int, Tree]:
        parts = []
        position = start
        while position < stop:
            size = self._fitting
            try:
                with scope(), jax.default_device(device):
                    parts.append(jax.tree.map(np.asarray, self.step(position, size, device)))
                position += size
            except (jax.errors.JaxRuntimeError, ValueError) as error:
                if "RESOURCE_EXHAUSTED" not in str(error) or size == 1:
                    raise
                self._fitting = min(self._fitting, (size + 1) // 2)
        return start, cut(join(parts), 0, stop - start)

    def __call__(self, start: int, stop: int) -> Pieces:
        """Yield the items from ``start`` up to ``stop``, working a few batches ahead."""
        if start < stop:  # alone, so that it compiles once and errors come from this thread
            yield self._compute(start, min(start + self.size, stop), self.run.devices[0])
        if start + self.size >= stop:
            return
        devices = workers(self.run)
        compute = with_callers_settings(self._compute)
        pool = ThreadPoolExecutor(len(devices))
        pending: deque[Future[tuple[int, Tree]]] = deque()
        try:
            for index, first in enumerate(range(start + self.size, stop, self.size), 1):
                last = min(first + self.size, stop)
                pending.append(pool.submit(compute, first, last, devices[index % len(devices)]))
                while pending and (len(pending) > 4 * len(devices) or pending[0].done()):
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)

"""Batch sizes, and the loop that keeps every device busy in bounded memory."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

from jaxtail.engine.options import Run, scope
from jaxtail.engine.progress import progress_bar

# Array elements in one batch. A CPU is fastest while a batch stays in its cache.
_CPU_ELEMENTS = 2**17
_ACCELERATOR_ELEMENTS = 2**24

Step = Callable[[int, Any], Any]
"""Starts the batch that begins at an index, on a device, and returns a pytree of arrays."""


def batch_size(run: Run, count: int, cost: int) -> int:
    """How many items of ``cost`` elements each to compute at once."""
    if run.batch is not None:
        return min(run.batch, count)
    budget = _CPU_ELEMENTS if run.devices[0].platform == "cpu" else _ACCELERATOR_ELEMENTS
    largest = 1 << max(0, (budget // max(cost, 1)).bit_length() - 1)
    return min(largest, next((size for size in (1, 64, 4096) if size >= count), largest))


def _workers(run: Run) -> list[Any]:
    """A device for each thread. Batches are too small for XLA to spread over many cores."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    on_cpu = run.devices[0].platform == "cpu"
    return list(run.devices) * (max(1, (cores or 1) // len(run.devices)) if on_cpu else 2)


def completed(step: Step, starts: range, run: Run) -> Iterator[tuple[int, Any]]:
    """Yield each start with its batch on the host, in order, a few batches ahead."""

    def compute(start: int, device: Any) -> tuple[int, Any]:
        with scope():
            return start, jax.tree.map(np.asarray, step(start, device))

    if starts:  # alone, so that it compiles once and errors come from the caller's thread
        yield compute(starts[0], run.devices[0])
    if len(starts) < 2:
        return
    workers = _workers(run)
    pool = ThreadPoolExecutor(len(workers))
    pending: deque[Future[tuple[int, Any]]] = deque()
    try:
        for index, start in enumerate(starts[1:], 1):
            pending.append(pool.submit(compute, start, workers[index % len(workers)]))
            if len(pending) > 2 * len(workers):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def collect(step: Step, count: int, batch: int, run: Run) -> Any:
    """Run every batch and join the first ``count`` results into NumPy arrays."""
    output = None
    with progress_bar(count, run.progress if count > batch else bool(run.progress)) as advance:
        for start, piece in completed(step, range(0, count, batch), run):
            if output is None:
                output = jax.tree.map(lambda a: np.empty((count, *a.shape[1:]), a.dtype), piece)
            size = min(batch, count - start)
            for whole, part in zip(jax.tree.leaves(output), jax.tree.leaves(piece), strict=True):
                whole[start : start + size] = part[:size]
            advance(size)
    return output

"""Batch sizes, and the loop that keeps every local device busy in bounded memory."""

from collections import deque
from collections.abc import Callable, Generator, Hashable
from concurrent.futures import Future, ThreadPoolExecutor

import jax
import numpy as np

from jaxtail.aliases import Device, Output, Tree
from jaxtail.engine.devices import with_callers_settings
from jaxtail.engine.options import Run, scope
from jaxtail.engine.plans import threads_for

_MOST_REMEMBERED = 256
_fitted: dict[Hashable, int] = {}
"""The batch size that fitted, for each job that has run out of memory."""

Step = Callable[[int, int, Device], Tree]
"""Starts the batch of a size that begins at an index, on a device; returns a pytree of arrays."""

Pieces = Generator[tuple[int, Tree], None, None]
"""Consecutive results on the host, each after the index of its first item."""


def batch_size(run: Run, count: int, cost: int) -> int:
    """How many items of ``cost`` elements each to compute at once."""
    if run.batch is not None:
        return min(run.batch, count)
    return run.plan.batch(count, cost, len(run.devices))


def group_count(size: int, cost: int, run: Run) -> int:
    """In how many groups to take a batch."""
    groups = run.plan.groups
    is_large = size * cost >= run.plan.elements // 2 and size % (4 * groups) == 0
    return groups if is_large else 1


def vmap_in_groups(function: Callable[[Tree], Tree], items: Tree, groups: int) -> Tree:
    """`jax.vmap` over equal groups of the items, one after another."""
    if groups == 1:
        return jax.vmap(function)(items)
    count = length(items)
    grouped = jax.tree.map(lambda a: a.reshape(groups, count // groups, *a.shape[1:]), items)
    results = jax.lax.map(jax.vmap(function), grouped)
    return jax.tree.map(lambda a: a.reshape(count, *a.shape[2:]), results)


def length(piece: Tree) -> int:
    """How many items a pytree of stacked results holds."""
    return len(jax.tree.leaves(piece)[0])


def cut(piece: Output, start: int, stop: int) -> Output:
    """Some of the items of a pytree of stacked results."""
    return jax.tree.map(lambda a: a[start:stop], piece)


def join(pieces: list[Output]) -> Output:
    """The items of several pytrees of stacked results, in one."""
    return pieces[0] if len(pieces) == 1 else jax.tree.map(lambda *a: np.concatenate(a), *pieces)


def is_out_of_memory(error: Exception) -> bool:
    is_of_xla = isinstance(error, jax.errors.JaxRuntimeError | ValueError)
    return is_of_xla and "RESOURCE_EXHAUSTED" in str(error)


class Batches:
    """Computes ranges of items. A device that runs out of memory gets half as many at once.

    XLA retries a failed allocation for seconds, so later runs of the same ``job`` start at the size
    that fitted. With ``stay``, whole batches come out as they lie on their devices.
    """

    def __init__(
        self, step: Step, size: int, run: Run, job: Hashable = None, stay: bool = False
    ) -> None:
        self.step = step
        self.run = run
        self._job = None if job is None else (job, run.devices)
        self._stay = stay
        self.size = self._fitting = min(size, _fitted.get(self._job, size))

    def _shrink(self, size: int) -> None:
        self._fitting = min(self._fitting, (size + 1) // 2)
        if self._job is not None:
            if len(_fitted) >= _MOST_REMEMBERED:
                _fitted.clear()
            _fitted[self._job] = self._fitting

    def _compute(self, start: int, stop: int, device: Device) -> tuple[int, Tree]:
        parts = []
        position = start
        while position < stop:
            size = self._fitting
            try:
                with scope(), jax.default_device(device):
                    found = self.step(position, size, device)
                    if self._stay and size == self.size:
                        return start, jax.block_until_ready(found)
                    parts.append(jax.tree.map(np.asarray, found))
                position += size
            except Exception as error:
                if not is_out_of_memory(error) or size == 1:
                    raise
                self._shrink(size)
        return start, cut(join(parts), 0, stop - start)

    def __call__(self, start: int, stop: int) -> Pieces:
        """Yield the items from ``start`` up to ``stop``, working a few batches ahead."""
        # The first goes alone, so that errors come from this thread, unless a device would idle.
        if start < stop and (len(self.run.devices) == 1 or stop - start <= self.size):
            yield self._compute(start, min(start + self.size, stop), self.run.devices[0])
            start += self.size
        if start >= stop:
            return
        devices = threads_for(self.run.devices)
        compute = with_callers_settings(self._compute)
        pool = ThreadPoolExecutor(len(devices))
        pending: deque[Future[tuple[int, Tree]]] = deque()
        try:
            for index, first in enumerate(range(start, stop, self.size)):
                last = min(first + self.size, stop)
                pending.append(pool.submit(compute, first, last, devices[index % len(devices)]))
                while pending and (len(pending) > 4 * len(devices) or pending[0].done()):
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)

"""The one path from a key to replicates, which bootstraps and simulations all take."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.aliases import Device, Index, Tree
from jaxtail.engine.batches import Batches, batch_size, group_count, vmap_in_groups
from jaxtail.engine.collect import collect, keep
from jaxtail.engine.compiling import Effort, Program
from jaxtail.engine.memory import require_memory
from jaxtail.engine.options import Run, scope
from jaxtail.engine.rows import FEW_ROWS, map_rows
from jaxtail.engine.statistic import digest_of
from jaxtail.engine.summary import BYTES_PER_NUMBER, summarize

MAX_REPLICATES = 2**32  # fold_in takes 32 bits
_SHORT_RUN = 2**17  # elements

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


def _batch(kernel: Kernel, size: int, groups: int, address: Array, shared: Tree) -> Tree:
    """Replicates from ``address``: two words of the key, the stream, and the first index."""
    stream = stream_key(address[:2], address[2])
    indices = address[3] + jnp.arange(size, dtype=jnp.uint32)

    def one(index: Array) -> Tree:
        key = jax.random.fold_in(stream, index)
        return kernel(key, shared, *([index] if getattr(kernel, "indexed", False) else []))

    return vmap_in_groups(one, indices, groups)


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
) -> Tree:
    """Return ``count`` replicates of ``kernel``, stacked in NumPy arrays or else summarised.

    Replicate ``i`` depends on ``seed``, ``stream`` and ``i`` alone, and so not on batches,
    devices or hosts. ``cost`` is roughly the number of array elements that one works on.
    Summaries count no failure for a number that is NaN in ``estimate``.
    """
    words = seed_words(seed)

    def address(start: int) -> np.ndarray:
        return np.array([*words, stream, start % MAX_REPLICATES], np.uint32)

    batch = batch_size(run, count, cost)

    def program(size: int) -> Program:
        # Replicates are many, even if they come one at a time.
        effort = Effort.for_batch(max(size, 2), cost)
        return Program(_batch, (kernel, size, group_count(size, cost, run)), effort, run.progress)

    with scope(), jax.default_device(run.devices[0]):  # as in a batch, so that it is traced once
        placed = {device: jax.device_put(shared, device) for device in run.devices}
        shapes = program(batch).output_shapes(address(0), placed[run.devices[0]])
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

    def step(start: int, size: int, device: Device) -> Tree:
        return program(size)(address(start), placed[device])

    into = partial(keep) if keep_all else partial(summarize, estimate=estimate)
    return collect(Batches(step, batch, run), count, into, program=digest_of(kernel))


@dataclass(frozen=True)
class _AllOfARow:
    kernel: Kernel
    count: int

    def __call__(self, address: Array, setting: Tree) -> Tree:
        return _batch(self.kernel, self.count, 1, address, setting)


def replicate_each(
    kernel: Kernel,
    settings: Tree,
    streams: np.ndarray,
    count: int,
    *,
    seed: int,
    run: Run,
    cost: int,
) -> Iterator[Tree]:
    """Yield `replicate` for each stream, with its row of ``settings``.

    Many short runs share batches, as starting each would cost more than its work.
    """

    def load(rows: Index) -> Tree:
        return jax.tree.map(lambda a: a[rows], settings)

    together = len(streams) > FEW_ROWS and count * cost <= _SHORT_RUN and not run.checkpoint
    if not together:
        for row, stream in enumerate(streams.tolist()):
            yield replicate(kernel, load(row), count, seed=seed, run=run, cost=cost, stream=stream)
        return
    addresses = np.array([[*seed_words(seed), stream, 0] for stream in streams], np.uint32)
    run = replace(run, batch=run.batch and max(run.batch // count, 1))
    values = map_rows(
        _AllOfARow(kernel, count),
        lambda rows: (addresses[rows], load(rows)),
        len(streams),
        run=run,
        cost=count * cost,
    )
    yield from (jax.tree.map(lambda a, row=row: a[row], values) for row in range(len(streams)))

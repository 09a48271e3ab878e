"""The replicates of many series in shared batches.

A tile is a run of one series' replicates, and a batch is a row of tiles from any series. Each
replicate has the key that it would have if its series were run alone.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.aliases import Tree
from jaxtail.engine.batches import Pieces
from jaxtail.engine.collect import collect, keep, keep_on
from jaxtail.engine.options import Run
from jaxtail.engine.padding import close_size
from jaxtail.engine.replicates import Kernel, replicate, replicates_from, seed_words
from jaxtail.engine.resident import as_batch, fetch, take
from jaxtail.engine.rows import row_batches

_BLOCK = 2**22  # replicates that are held at once, on the way to an interval or a p-value


@dataclass(frozen=True)
class _OfTheOnlyRow:
    kernel: Kernel

    @property
    def indexed(self) -> bool:
        return getattr(self.kernel, "indexed", False)

    def __call__(self, key: Array, settings: Tree, *index: Array) -> Tree:
        return self.kernel(key, jax.tree.map(lambda a: a[0], settings), *index)


@dataclass(frozen=True)
class _Tile:
    """Takes its setting, or else its row among the ``settings`` of all."""

    kernel: Kernel
    width: int

    def __call__(self, address: Array, own: Tree, *settings: Tree) -> Tree:
        setting = jax.tree.map(lambda a: a[own], *settings) if settings else own
        return replicates_from(self.kernel, self.width, 1, address, setting)


def _in_turn(size: int, cost: int, run: Run) -> int:
    return math.gcd(size, run.plan.groups) if size * cost >= run.plan.elements // 2 else 1


def goes_singly(run: Run, n_series: int) -> bool:
    """A checkpoint has a run for each series, and so have processes that share their work."""
    is_shared = run.hosts and jax.process_count() > 1
    return n_series <= max(run.plan.few_rows, 1) or bool(run.checkpoint) or is_shared


def in_blocks(rows: np.ndarray, count: int) -> list[np.ndarray]:
    """Split series that have ``count`` replicates each, so that a block's fit in little memory."""
    return (
        np.array_split(rows, min(-(-len(rows) * count // _BLOCK), len(rows))) if len(rows) else []
    )


def replicate_one(kernel: Kernel, settings: Tree, count: int, *, run: Run, **how: Tree) -> Tree:
    """`replicate`, with settings that are a row of one."""
    row = as_batch(settings, 1, run.devices[0])
    return replicate(_OfTheOnlyRow(kernel), row, count, run=run, **how)


def _by_series(xp: Tree, n_series: int, tiles: int, count: int, array: Tree) -> Tree:
    kept = array[: n_series * tiles]
    return xp.reshape(kept, (n_series, tiles * kept.shape[1], *kept.shape[2:]))[:, :count]


@dataclass(frozen=True)
class _BySeries:
    """Joins tiles, or the replicates of one series if there are none, on the device."""

    n_series: int
    tiles: int
    count: int

    def __call__(self, array: Array) -> Array:
        if not self.tiles:
            return array[None, : self.count]
        return _by_series(jnp, self.n_series, self.tiles, self.count, array)


def replicate_all(
    kernel: Kernel,
    settings: Tree,
    streams: np.ndarray,
    count: int,
    *,
    seed: int,
    run: Run,
    cost: int,
    like: int = 0,
    stay: bool = False,
) -> Tree:
    """`replicate` for each stream with its row of ``settings``, by series and then replicate.

    A plan that spares compilations uses the program of a run of ``like`` replicates, if given. With
    ``stay``, the result is left on the device if the plan keeps data there.
    """
    n_series = len(streams)
    run = run.for_work(n_series * count * cost)
    like = count if run.plan.fits_the_job or not like else like
    stay = stay and run.plan.room > 0 and not run.checkpoint and jax.process_count() == 1
    if goes_singly(run, n_series):
        how: Tree = {"seed": seed, "run": run, "cost": cost, "like": like}
        if stay and n_series == 1:
            how["stay"] = _BySeries(1, 0, count)
            return replicate_one(kernel, settings, count, stream=int(streams[0]), **how)
        each = (
            (row, replicate_one(kernel, take(settings, [row]), count, stream=stream, **how))
            for row, stream in enumerate(streams.tolist())
        )
        stacked: Pieces = ((row, jax.tree.map(lambda a: a[None], own)) for row, own in each)
        return next(stacked)[1] if n_series == 1 else keep(stacked, n_series)
    widest = run.batch or max(run.plan.elements // (run.plan.groups * cost), 1)
    width = -(-like // -(-like // widest))
    tiles = -(-count // width)
    words = seed_words(seed)
    shared = (as_batch(settings, close_size(n_series), run.devices[0]),) if run.plan.room else ()

    def load(some: slice) -> tuple[Tree, ...]:
        rows, places = np.divmod(np.arange(some.start, some.stop), tiles)
        addresses = np.empty((len(rows), 4), np.uint32)
        addresses[:, :2], addresses[:, 2], addresses[:, 3] = words, streams[rows], places * width
        return addresses, rows.astype(np.int32) if shared else take(settings, rows)

    total = n_series * -(-like // width)
    batch = run.plan.batch(total, width * cost, len(run.devices))
    batches = row_batches(
        _Tile(kernel, width),
        load,
        n_series * tiles,
        run=replace(run, batch=None),
        cost=width * cost,
        shared=shared,
        batch=max(run.batch // width, 1) if run.batch else batch,
        groups=_in_turn,
        stay=stay,
    )
    if stay:
        into = partial(keep_on, run.devices[0], _BySeries(n_series, tiles, count))
        return collect(batches, n_series * tiles, into, rows=True)
    found = collect(batches, n_series * tiles, rows=True)
    return jax.tree.map(partial(_by_series, np, n_series, tiles, count), found)


def replicate_each(
    kernel: Kernel, settings: Tree, streams: np.ndarray, count: int, **how: Tree
) -> Iterator[tuple[np.ndarray, Tree]]:
    """`replicate_all` on the host, a block of series at a time, after their rows."""
    for rows in in_blocks(np.arange(len(streams)), count):
        yield rows, fetch(replicate_all(kernel, take(settings, rows), streams[rows], count, **how))

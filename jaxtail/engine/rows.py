"""Applying a pure function to many rows, such as series or thresholds, in batches."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from jaxtail.aliases import Device, Tree
from jaxtail.engine.batches import Batches, Pieces, batch_size, group_count, vmap_in_groups
from jaxtail.engine.collect import collect, keep
from jaxtail.engine.compiling import Effort, Program
from jaxtail.engine.options import Run, plan
from jaxtail.engine.padding import fit_to

FEW_ROWS = 16  # these go one by one, through the program that a single row has compiled


def _batch(
    kernel: Callable[..., Tree], groups: int, rows: tuple[Tree, ...], shared: tuple[Tree, ...]
) -> Tree:
    if len(jax.tree.leaves(rows)[0]) == 1:  # vmapped loops take far longer to trace and compile
        output = kernel(*jax.tree.map(lambda a: a[0], rows), *shared)
        return jax.tree.map(lambda a: jnp.asarray(a)[None], output)
    return vmap_in_groups(lambda row: kernel(*row, *shared), rows, groups)


def map_rows(
    kernel: Callable[..., Tree],
    load: Callable[[slice], tuple[Tree, ...]],
    count: int,
    *,
    run: Run,
    cost: int,
    shared: tuple[Tree, ...] = (),
    batch: int | None = None,
    effort: Effort | None = None,
    into: Callable[[Pieces, int], Tree] = keep,
) -> Tree:
    """Stack ``kernel(*row, *shared)`` over ``count`` rows; ``load`` builds a slice of them."""

    batch = batch or batch_size(run, 1 if count <= FEW_ROWS else count, cost)

    @functools.cache
    def placed(device: Device) -> tuple[Tree, ...]:
        """What every batch reads is sent once."""
        return jax.device_put(shared, device) if count > batch else shared

    def step(start: int, size: int, device: Device) -> Tree:
        rows = jax.tree.map(lambda a: fit_to(a, size), load(slice(start, min(start + size, count))))
        static = (kernel, group_count(size, cost, run))
        program = Program(_batch, static, effort or Effort.for_batch(size, cost), run.progress)
        return program(rows, placed(device))

    return collect(Batches(step, batch, run), count, into, rows=True)


def elementwise(kernel: Callable[..., Tree], *arguments: Tree) -> Tree:
    """Apply a cheap scalar function in float64, to pytrees whose leaves broadcast together."""
    leaves, structure = jax.tree.flatten(arguments)
    arrays = np.broadcast_arrays(*(np.asarray(leaf, np.float64) for leaf in leaves))
    shape = arrays[0].shape
    count = max(arrays[0].size, 1)
    flat = [a.ravel() if a.size else np.zeros(1) for a in arrays]
    output = map_rows(
        kernel,
        lambda rows: jax.tree.unflatten(structure, [a[rows] for a in flat]),
        count,
        run=plan({"progress": False}),
        cost=1,
        batch=256 if count <= 4096 else 16384,
        effort=Effort.LEAST if count <= 4096 else Effort.SOME,
    )
    return jax.tree.map(lambda a: a[: arrays[0].size].reshape(shape + a.shape[1:]), output)

"""Applying a pure function to many rows, such as series or thresholds, in batches."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from jaxtail.aliases import Device, Output, Tree
from jaxtail.engine.batches import Batches, Pieces, batch_size, group_count, vmap_in_groups
from jaxtail.engine.collect import collect, keep
from jaxtail.engine.compiling import Effort, Program
from jaxtail.engine.options import Run, plan
from jaxtail.engine.padding import fit_to
from jaxtail.engine.resident import as_batch

_FEW_TO_WAIT_FOR = 256  # rows; a second pass would be no smaller


def _batch(
    kernel: Callable[..., Tree], groups: int, rows: tuple[Tree, ...], shared: tuple[Tree, ...]
) -> Tree:
    if len(jax.tree.leaves(rows)[0]) == 1:  # vmapped loops take far longer to trace and compile
        output = kernel(*jax.tree.map(lambda a: a[0], rows), *shared)
        return jax.tree.map(lambda a: jnp.asarray(a)[None], output)
    return vmap_in_groups(lambda row: kernel(*row, *shared), rows, groups)


def _some(
    kernel: Callable[..., Tree], rows: tuple[Tree, ...], picks: jax.Array, shared: tuple[Tree, ...]
) -> Tree:
    return _batch(kernel, 1, jax.tree.map(lambda a: a[picks], rows), shared)


def _with_slow_rows(
    kernel: Callable[..., Tree], first: Tree, rows: tuple[Tree, ...], shared: tuple[Tree, ...]
) -> Tree:
    """The output of a first attempt, with the kernel's own for the rows that it left unfinished."""
    found, unfinished = jax.tree.map(np.asarray, first)
    if not len(slow := np.flatnonzero(unfinished)):
        return found
    size = min(max(_FEW_TO_WAIT_FOR, 1 << (len(slow) - 1).bit_length()), len(unfinished))
    again = Program(_some, (kernel,), Effort.SOME)(rows, fit_to(slow, size), shared)

    def mended(whole: np.ndarray, part: jax.Array) -> np.ndarray:
        whole = np.array(whole)
        whole[slow] = np.asarray(part)[: len(slow)]
        return whole

    return jax.tree.map(mended, found, again)


def row_batches(
    kernel: Callable[..., Tree],
    load: Callable[[slice], tuple[Tree, ...]],
    count: int,
    *,
    run: Run,
    cost: int,
    shared: tuple[Tree, ...] = (),
    batch: int | None = None,
    effort: Effort | None = None,
    hurried: Callable[..., Tree] | None = None,
    groups: Callable[[int, int, Run], int] = group_count,
    stay: bool = False,
) -> Batches:
    """The batches of ``kernel(*row, *shared)`` over ``count`` rows.

    ``load`` builds a slice of the rows, from NumPy arrays or as a `Cutting` of data on a device.
    ``hurried`` is the kernel in a fixed number of steps, and also says if those were too few.
    """
    run = run.for_work(count * cost)
    batch = batch or batch_size(run, 1 if count <= run.plan.few_rows else count, cost)

    @functools.cache
    def placed(device: Device) -> tuple[Tree, ...]:
        """What every batch reads is sent once."""
        return jax.device_put(shared, device) if count > batch else shared

    def step(start: int, size: int, device: Device) -> Tree:
        rows = as_batch(load(slice(start, min(start + size, count))), size, device)
        in_two_passes = hurried is not None and run.plan.fixed_steps and size > _FEW_TO_WAIT_FOR
        static = (hurried if in_two_passes else kernel, groups(size, cost, run))
        program = Program(_batch, static, effort or Effort.for_batch(size, cost), run.progress)
        found = program(rows, placed(device))
        return _with_slow_rows(kernel, found, rows, placed(device)) if in_two_passes else found

    return Batches(step, batch, run, job=(kernel, cost), stay=stay)


def map_rows(
    kernel: Callable[..., Output],
    load: Callable[[slice], tuple[Tree, ...]],
    count: int,
    *,
    into: Callable[[Pieces, int], Tree] = keep,
    **settings: Tree,
) -> Output:
    """Stack the results of `row_batches`."""
    return collect(row_batches(kernel, load, count, **settings), count, into, rows=True)


def elementwise(kernel: Callable[..., Output], *arguments: Tree) -> Output:
    """Apply a cheap scalar function in float64, to pytrees whose leaves broadcast together."""
    leaves, structure = jax.tree.flatten(arguments)
    arrays = np.broadcast_arrays(*(np.asarray(leaf, np.float64) for leaf in leaves))
    shape = arrays[0].shape
    count = max(arrays[0].size, 1)
    flat = [a.ravel() if a.size else np.zeros(1) for a in arrays]
    run = plan({"progress": False}).for_work(count)
    is_few = count <= 4096
    output = map_rows(
        kernel,
        lambda rows: jax.tree.unflatten(structure, [a[rows] for a in flat]),
        count,
        run=run,
        cost=1,
        batch=None if run.plan.fits_the_job else 256 if is_few else 16384,
        effort=Effort.LEAST if is_few else Effort.SOME,
    )
    return jax.tree.map(lambda a: a[: arrays[0].size].reshape(shape + a.shape[1:]), output)

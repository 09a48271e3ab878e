"""From batches to a result: through hosts, a checkpoint and a progress bar, into memory."""

import contextlib
import itertools
from collections.abc import Callable
from functools import partial, reduce

import jax
import jax.numpy as jnp
import numpy as np

from jaxtail.aliases import Device, Tree
from jaxtail.engine.batches import Batches, Pieces, length
from jaxtail.engine.hosts import across_hosts
from jaxtail.engine.progress import progress_bar
from jaxtail.engine.resident import launch, moved


def keep(pieces: Pieces, count: int) -> Tree:
    """Join the pieces into NumPy arrays."""
    output = None
    for start, piece in pieces:
        if output is None:
            output = jax.tree.map(lambda a: np.empty((count, *a.shape[1:]), a.dtype), piece)
        for whole, part in zip(jax.tree.leaves(output), jax.tree.leaves(piece), strict=True):
            whole[start : start + len(part)] = part
    return output


def _joined(shaped: Callable[[Tree], Tree], pieces: list[Tree]) -> Tree:
    return jax.tree.map(lambda *parts: shaped(jnp.concatenate(parts)), *pieces)


def keep_on(device: Device, shaped: Callable[[Tree], Tree], pieces: Pieces, _: int) -> Tree:
    """Join the pieces on a device. The last may be padded, which ``shaped`` must cut off."""
    return launch(device, _joined, (shaped,), [moved(piece, device) for _, piece in pieces])


def total(pieces: Pieces, _: int) -> Tree:
    """Add up the items as they come, in their order."""
    sums = (jax.tree.map(lambda a: a.sum(axis=0), piece) for _, piece in pieces)
    return reduce(partial(jax.tree.map, np.add), sums)


def collect(
    batches: Batches,
    count: int,
    into: Callable[[Pieces, int], Tree] = keep,
    *,
    rows: bool = False,
    program: str = "",
) -> Tree:
    """Compute ``count`` replicates, which hosts share, or ``rows``, which each computes alone.

    ``program`` identifies any of the user's code that runs.
    """
    run = batches.run
    shared = run.hosts and not rows and jax.process_count() > 1
    compute = partial(across_hosts, batches) if shared else partial(batches)
    saved = run.checkpoint
    source = saved.resume(compute, count, program, rows) if saved else compute(0, count)
    show = run.progress if count > batches.size else bool(run.progress)
    with contextlib.closing(source):
        first = list(itertools.islice(source, 1))  # before the bar, which should not time compiling
        with progress_bar(count, show) as advance:

            def counted() -> Pieces:
                for start, piece in itertools.chain(first, source):
                    yield start, piece
                    advance(length(piece))

            return into(counted(), count)

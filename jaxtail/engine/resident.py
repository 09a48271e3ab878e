"""Data that stay on a device: running a program on them, and cutting batches from them."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial

import jax
import numpy as np

from jaxtail.aliases import Device, Index, Output, Tree
from jaxtail.engine.batches import cut, length
from jaxtail.engine.compiling import Effort, Program
from jaxtail.engine.options import scope
from jaxtail.engine.padding import close_size, fit_to


def launch(
    device: Device, function: Callable[..., Output], static: tuple[Hashable, ...], *arguments: Tree
) -> Output:
    """``function(*static, *arguments)`` as one program. What it returns stays on the device."""
    effort = Effort.for_batch(2, max(leaf.size for leaf in jax.tree.leaves(arguments)))
    with scope(), jax.default_device(device):
        return Program(function, static, effort)(*arguments)


def fetch(arrays: Output) -> Output:
    """As NumPy arrays."""
    with jax.transfer_guard("allow"):
        return jax.tree.map(np.asarray, arrays)


def moved(arrays: Output, device: Device) -> Output:
    """With any JAX arrays on this device, and no copy of those that are there already."""

    def move(array: jax.Array) -> jax.Array:
        is_elsewhere = isinstance(array, jax.Array) and array.devices() != {device}
        return jax.device_put(array, device) if is_elsewhere else array

    with scope():
        return jax.tree.map(move, arrays)


@dataclass(frozen=True, eq=False)
class Cutting:
    """Stands for some rows of a batch, which ``function(*static, shared, *each)`` will cut.

    ``shared`` holds the data on ``home``, and ``each`` has small arrays with an entry for each row.
    Cutting is a program of its own, so that the costly one after it serves data of any shape.
    """

    home: Device
    function: Callable[..., Tree]
    static: tuple[Hashable, ...]
    shared: Tree
    each: tuple[Tree, ...]
    otherwise: Callable[[], Tree] | None = None
    """If given, ``function`` also flags rows that it cannot cut, and this cuts all on the host."""

    def run(self, size: int) -> Tree:
        """The rows on ``home``, with the last repeated up to ``size``."""
        each = jax.tree.map(lambda a: fit_to(a, size), self.each)
        return launch(self.home, self.function, self.static, self.shared, *each)


def as_batch(rows: Tree, size: int, device: Device) -> Tree:
    """Arrays of ``size`` rows, for a pytree of NumPy arrays and cuttings."""

    def filled(leaf: np.ndarray | Cutting) -> Tree:
        if not isinstance(leaf, Cutting):
            return fit_to(leaf, size)
        found = leaf.run(size)
        if leaf.otherwise is None:
            return moved(found, device)
        if fetch(found[1]).any():
            return as_batch(leaf.otherwise(), size, device)
        return moved(found[0], device)

    return jax.tree.map(filled, rows)


def take(rows: Output, index: Index) -> Output:
    """Some rows of a pytree of NumPy arrays and cuttings."""

    def some(leaf: np.ndarray | Cutting) -> Tree:
        return (
            replace(leaf, each=take(leaf.each, index)) if isinstance(leaf, Cutting) else leaf[index]
        )

    return jax.tree.map(some, rows)


def to_the_host(rows: Output) -> Output:
    """A pytree of NumPy arrays and cuttings, as NumPy arrays."""

    def made(leaf: np.ndarray | Cutting) -> Tree:
        if not isinstance(leaf, Cutting):
            return leaf
        count = length(leaf.each)
        return cut(fetch(leaf.run(close_size(count))), 0, count)

    return jax.tree.map(made, rows)


def row_shapes(rows: Tree) -> Tree:
    """The shapes and types in one row of a pytree of NumPy arrays and cuttings."""

    def whole(leaf: np.ndarray | Cutting) -> Tree:
        if not isinstance(leaf, Cutting):
            return leaf
        return jax.eval_shape(partial(leaf.function, *leaf.static), leaf.shared, *leaf.each)

    with scope():
        stacked = jax.tree.map(whole, rows)
    return jax.tree.map(lambda a: jax.ShapeDtypeStruct(a.shape[1:], a.dtype), stacked)

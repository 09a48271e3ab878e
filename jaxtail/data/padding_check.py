"""Refusing a user's kernel that reads a tail's padding as data, which would leave no other sign."""

import functools
from collections.abc import Callable

import numpy as np
from jax import Array

from jaxtail.aliases import Numbers
from jaxtail.core.tail import Tail
from jaxtail.engine.options import plan
from jaxtail.engine.rows import map_rows

_K = 48


@functools.lru_cache(maxsize=64)
def require_ignores_padding(kernel: Callable[[Tail], Array], what: str) -> None:
    """Raise unless the kernel gives one number, and the same one however a tail is padded."""

    def result(size: int) -> Numbers:
        values = np.maximum((np.arange(1.0, size + 1) / (_K + 1)) ** -0.4, 1)
        tail = Tail(values[None], np.array([_K]), np.array([10 * _K]), np.ones(1))  # type: ignore[arg-type]
        return map_rows(kernel, lambda _: (tail,), 1, run=plan({"progress": False}), cost=size)[0]

    bare = result(_K)
    if np.ndim(bare):
        raise ValueError(f"{what} must give a single number; got shape {np.shape(bare)}")
    if not np.isclose(bare, result(2 * _K), rtol=1e-7, equal_nan=True):
        raise ValueError(
            f"{what} changes when tail.values is padded with the threshold, as it is for speed; "
            "use tail.mask and tail.k in it"
        )

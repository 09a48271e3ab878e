"""The null table that the ForwardStop rules read.

It is `core.anderson_darling_null` with a fixed key. Compiling that for the GPD would add seconds to
every process, so its draws are stored, and a test draws them again. To rewrite the file, run
``python -c "from jaxtail.inference.laws import ordered_tests; ordered_tests.store()"``.
"""

import functools
from pathlib import Path

import jax
import numpy as np
from jax import Array

from jaxtail import core
from jaxtail.engine.compiling import compiled
from jaxtail.engine.options import scope

_STORED = Path(__file__).with_name("anderson_darling_null.npy")


def _draws(model: str) -> Array:
    return core.anderson_darling_null(jax.random.key(0, impl="threefry2x32"), model=model)


def simulate(model: str) -> np.ndarray:
    """Draw the table."""
    with scope():
        return np.asarray(compiled(_draws, (0,), 0)(model))


def store() -> None:
    """Write the GPD's table into the package."""
    np.save(_STORED, simulate("gpd").astype(np.float32))


@functools.cache
def null_table(model: str) -> np.ndarray:
    """The table of either model."""
    return np.load(_STORED) if model == "gpd" else simulate(model)

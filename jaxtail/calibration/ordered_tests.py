"""The null table that the ForwardStop rules read: `core.anderson_darling_null` with a fixed key."""

import jax
import numpy as np

from jaxtail import core
from jaxtail.calibration import stored
from jaxtail.engine.options import scope


def simulate(model: str) -> np.ndarray:
    """Draw the table."""
    with scope():
        key = jax.random.key(0, impl="threefry2x32")
        return np.asarray(core.anderson_darling_null(key, model=model))


def null_table(model: str) -> np.ndarray:
    """The shipped table of either model."""
    return stored.table(f"anderson_darling_{model}")

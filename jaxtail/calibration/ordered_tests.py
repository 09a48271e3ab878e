"""The null table that the ForwardStop rules read: `core.anderson_darling_null` with a fixed key."""

import jax
import numpy as np
from numpy.typing import DTypeLike

from jaxtail import core
from jaxtail.calibration import stored
from jaxtail.core.rules.record import Selector, Settings
from jaxtail.engine.options import scope


def simulate(model: str) -> np.ndarray:
    """Draw the table."""
    with scope():
        key = jax.random.key(0, impl="threefry2x32")
        return np.asarray(core.anderson_darling_null(key, model=model))


def null_table(model: str) -> np.ndarray:
    """The shipped table of either model."""
    return stored.table(f"anderson_darling_{model}")


def settings_of(selector: Selector, constant: float, dtype: DTypeLike) -> Settings:
    """What a rule reads at run time."""
    if not selector.rule.tuned.reads_null_table:
        return Settings(np.asarray(constant, dtype))
    return Settings(np.asarray(constant, dtype), null_table(selector.model.name).astype(dtype))

"""Simulated laws that do not depend on the data, shipped so that no process has to draw them.

``python -m tables.null_laws`` writes the files, and the tests draw some of their cells again.
"""

import functools
from importlib import resources

import numpy as np


@functools.cache
def table(name: str) -> np.ndarray:
    """One of the shipped arrays."""
    with resources.files(__name__).joinpath(f"{name}.npy").open("rb") as file:
        values = np.load(file).astype(np.float64)
    values.flags.writeable = False
    return values

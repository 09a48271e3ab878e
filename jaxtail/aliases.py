"""The types of what users get back, and names for what no checkable type describes."""

from typing import Any, TypeAlias, TypeVar

import jax
import numpy as np
from numpy.typing import NDArray

Value: TypeAlias = NDArray[np.floating]
"""Numbers that run over the series, and over any choices of tail.

With no axes it is a NumPy scalar, and for a grid a DataArray. Both have an array's attributes and
arithmetic, and a union of the three would make a checker refuse every index.
"""

Count: TypeAlias = NDArray[np.integer]
"""Like a `Value`, of whole numbers."""

Flag: TypeAlias = NDArray[np.bool]
"""Like a `Value`, of truths."""

Words: TypeAlias = NDArray[np.str_]
"""Like a `Value`, of text."""

Data: TypeAlias = Any
"""What a user may pass for numbers: a scalar, a list, or an array or table of some library."""

Key: TypeAlias = int | np.integer | np.ndarray | jax.Array | None
"""An integer, a JAX key, or None for a fresh one."""

Numbers: TypeAlias = jax.Array | np.ndarray
"""A JAX array inside a kernel, and a NumPy array on the host."""

Output = TypeVar("Output")
"""What a kernel returns. The engine gives back the same record, with a row for each input."""

Tree: TypeAlias = Any
"""A pytree whose structure only its maker knows, such as the value of a user's statistic."""

Index: TypeAlias = Any
"""Whatever may stand between the brackets of a NumPy array."""

Labels: TypeAlias = Any
"""Dates or other labels along time, in the container that the user's data had."""

Frame: TypeAlias = Any
"""A pandas DataFrame. pandas is optional, so its types cannot be named."""

Device: TypeAlias = Any
"""A `jax.Device`, which JAX's own annotations leave untyped."""

"""Names for the kinds of value that no checkable type describes."""

from typing import Any, TypeAlias

Data: TypeAlias = Any
"""What a user may pass for numbers: a scalar, a list, or an array or table of some library."""

Key: TypeAlias = Any
"""An integer, a JAX key, or None for a fresh one."""

Value: TypeAlias = Any
"""A NumPy scalar for one series and one choice of tail, and otherwise an array."""

Numbers: TypeAlias = Any
"""A JAX array inside a kernel, and a NumPy array or a scalar on the host."""

Tree: TypeAlias = Any
"""A pytree of arrays."""

Index: TypeAlias = Any
"""Whatever may stand between the brackets of a NumPy array."""

Frame: TypeAlias = Any
"""A pandas DataFrame. pandas is optional, so its types cannot be named."""

Device: TypeAlias = Any
"""A `jax.Device`, which JAX's own annotations leave untyped."""

"""Compiling the engine's programs. For most calls this takes longer than running them."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

# The older CPU code generator compiles these programs a third faster, and they run as fast.
_QUICKER = {"xla_cpu_use_fusion_emitters": False}


@functools.cache
def _compiler_options() -> dict[str, Any]:
    try:
        jax.jit(lambda x: x).lower(np.int8(0)).compile(_QUICKER)  # type: ignore[arg-type]
    except jax.errors.JaxRuntimeError:  # later versions of XLA have removed the option
        return {}
    return _QUICKER


@functools.cache
def compiled(function: Callable[..., Any], static_argnums: tuple[int, ...]) -> Any:
    """`jax.jit`, made on first use so that importing starts no backend."""
    return jax.jit(function, static_argnums=static_argnums, compiler_options=_compiler_options())

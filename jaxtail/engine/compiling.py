"""Compiling the engine's programs. For most calls this takes longer than running them."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

# The older CPU code generator compiles a third faster, but its loops run at half the speed.
_QUICKER = {"xla_cpu_use_fusion_emitters": False}
_SMALL_PROGRAM = 2**14  # elements


@functools.cache
def _compiler_options() -> dict[str, Any]:
    try:
        jax.jit(lambda x: x).lower(np.int8(0)).compile(_QUICKER)  # type: ignore[arg-type]
    except jax.errors.JaxRuntimeError:  # later versions of XLA have removed the option
        return {}
    return _QUICKER


@functools.cache
def _jitted(function: Callable[..., Any], static_argnums: tuple[int, ...], small: bool) -> Any:
    options = _compiler_options() if small else {}
    return jax.jit(function, static_argnums=static_argnums, compiler_options=options)


def compiled(function: Callable[..., Any], static_argnums: tuple[int, ...], elements: int) -> Any:
    """`jax.jit` for a program on this many array elements. Importing must start no backend."""
    return _jitted(function, static_argnums, elements <= _SMALL_PROGRAM)

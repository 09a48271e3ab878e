"""A user's function of a Brownian path, on several grids of the same path."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.core import jaxprs_in_params

from jaxtail.core.numerics import running_sum
from jaxtail.core.random_words import random_words
from jaxtail.engine.memory import require_memory
from jaxtail.engine.options import scope
from jaxtail.engine.statistic import Statistic

STRIDES = (1, 4, 16, 64)
"""Each grid keeps every fourth point of the one before it."""
_BYTES_PER_ELEMENT = 64

Functional = Callable[[Array, Array], Array]


def _normals(key: Array, size: int, dtype: np.dtype) -> Array:
    """From 32 bits each, so that both precisions see the same path."""
    centred = lax.bitcast_convert_type(random_words(key, size), jnp.int32).astype(dtype)
    edge = 1 - jnp.finfo(dtype).epsneg
    return math.sqrt(2) * lax.erf_inv(jnp.clip((centred + 0.5) * 2.0**-31, -edge, edge))


@dataclass(frozen=True)
class _OnGrids:
    function: Functional
    points: int
    dtype: np.dtype

    def __call__(self, key: Array, _: None) -> Array:
        w = running_sum(_normals(key, self.points, self.dtype)) / math.sqrt(self.points)
        t = jnp.arange(1, self.points + 1, dtype=self.dtype) / self.points
        t = t.at[-1].set(1)  # XLA multiplies by the rounded reciprocal
        values = (self.function(t[step - 1 :: step], w[step - 1 :: step]) for step in STRIDES)
        return jnp.stack([jnp.asarray(value, self.dtype) for value in values])


def _sizes(jaxpr: Any) -> Iterator[int]:
    """The number of elements in each array that a traced function makes."""
    for step in jaxpr.eqns:
        yield from (math.prod(getattr(v.aval, "shape", ())) for v in step.outvars)
        for inner in jaxprs_in_params(step.params):
            yield from _sizes(inner)


def _largest_array(function: Functional, points: int, dtype: np.dtype) -> int:
    """Its size on this grid. Raises unless the function gives one real number there."""
    grid = jax.ShapeDtypeStruct((points,), dtype)
    try:
        traced, output = jax.make_jaxpr(lambda t, w: function(t, w), return_shape=True)(grid, grid)
    except Exception as error:  # a user's function may raise anything
        raise ValueError(
            "the function must be pure JAX, and take the times t and the path w on a grid of any "
            f"size, as lambda t, w: jnp.max(w) does; on {points:,} points it raised "
            f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"
        ) from error
    if (shape := getattr(output, "shape", None)) != ():
        got = f"a {type(output).__name__}" if shape is None else f"shape {shape}"
        raise ValueError(f"the function must return one number for a path; got {got}")
    if jnp.issubdtype(output.dtype, jnp.complexfloating):
        raise ValueError(f"the function must return a real number; got {output.dtype}")
    return max([points, *_sizes(traced.jaxpr)])


def path_kernel(function: Functional, points: int, dtype: np.dtype) -> tuple[Statistic, int]:
    """A kernel that gives the function's value on each grid, finest first, and its cost."""
    require_memory(points * _BYTES_PER_ELEMENT, f"a path of points={points:,}")
    with scope():
        cost = max(_largest_array(function, points // step, dtype) for step in STRIDES)
    require_memory(cost * _BYTES_PER_ELEMENT, f"the function's arrays at points={points:,}")
    draw = _OnGrids(function, points, dtype)
    return Statistic(draw, draw, needs_key=True).pinned(None), cost

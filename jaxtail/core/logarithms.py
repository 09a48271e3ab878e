"""Logarithms that vectorise, with second derivatives that survive across the range of floats.

XLA's CPU backend calls the C library once for each float64 logarithm, at several times the cost
of this polynomial, and logarithms are the main cost of nearly every kernel here.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxtail.core.numerics import SERIES_RADIUS, polynomial, reciprocal

LOG1P_SERIES = [(-1) ** j / (j + 1) for j in range(15)]
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_ATANH_SERIES = [4.0**-j / (2 * j + 1) for j in range(10)]  # of 2 atanh(s / 2) / s, in s**2


@jax.jit
def _log_float64(x: Array, x_less_one: Array) -> Array:
    """With ``x = m 2**e`` and ``m`` near 1, ``ln m = 2 atanh((m - 1) / (m + 1))``."""
    bits = lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = lax.bitcast_convert_type(bits - (exponent << 52), jnp.float64)
    fraction = jnp.where(exponent == 0, x_less_one, mantissa - 1)
    s = fraction / (1 + fraction / 2)
    whole = exponent.astype(jnp.int32).astype(x.dtype) * math.log(2)
    special = jnp.where(x < 0, jnp.nan, jnp.where(x < 1, -jnp.inf, x))
    ordinary = (x >= jnp.finfo(x.dtype).tiny) & (x < jnp.inf)
    # Even and odd terms apart, so that the processor can work on both at once.
    square = s * s
    even, odd = (polynomial(_ATANH_SERIES[first::2], square * square) for first in (0, 1))
    return jnp.where(ordinary, s * (even + square * odd) + whole, special)


def _worth_it(x: Array) -> bool:
    """XLA vectorises float32 itself, and for a scalar the longer program only slows compiling."""
    return x.dtype == jnp.float64 and x.ndim > 0


@jax.custom_jvp
def log(x: Array) -> Array:
    """``ln(x)``, to three units in the last place."""
    return _log_float64(x, x - 1) if _worth_it(x) else jnp.log(x)


@log.defjvp
def _log_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return log(*primals), tangents[0] * reciprocal(primals[0])


@jax.custom_jvp
def log1p(x: Array) -> Array:
    """``ln(1 + x)``, to three units in the last place."""
    return _log_float64(1 + x, x) if _worth_it(x) else jnp.log1p(x)


@log1p.defjvp
def _log1p_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return log1p(*primals), tangents[0] * reciprocal(1 + primals[0])


@jax.jit
def log1p_ratio(x: Array) -> Array:
    """``log1p(x) / x``, which is 1 at 0."""
    small = jnp.abs(x) < SERIES_RADIUS
    far = jnp.where(small, 1, x)
    series = polynomial(LOG1P_SERIES, jnp.where(small, x, 0))
    return jnp.where(small, series, log1p(far) * reciprocal(far))

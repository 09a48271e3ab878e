"""Elementary functions whose values and derivatives stay right at removable singularities."""

import math
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

# Inside this radius the series are exact to float64; outside it, the closed forms lose
# at most three digits in their second derivatives.
SERIES_RADIUS = 0.05
_BLOCK = 16
_EXPM1_SERIES = [1 / math.factorial(j + 1) for j in range(11)]


def as_floats(*values: ArrayLike) -> list[Array]:
    """Convert to arrays of one floating type, the widest among the inputs."""
    dtype = jnp.result_type(*values, float)
    return [jnp.asarray(value, dtype) for value in values]


def inside_the_unit_interval(p: Array) -> Array:
    """A chance that has rounded to 0 or to 1 is moved to the nearest one that has a quantile."""
    limits = jnp.finfo(p.dtype)
    return jnp.where((p < 0) | (p > 1), jnp.nan, jnp.clip(p, limits.tiny, 1 - limits.epsneg))


def polynomial(coefficients: Sequence[float], x: Array) -> Array:
    """Evaluate by Horner's rule, constant term first."""
    total = jnp.full_like(x, coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient
    return total


@jax.jit
def expm1_ratio(x: Array) -> Array:
    """``expm1(x) / x``, which is 1 at 0."""
    small = jnp.abs(x) < SERIES_RADIUS
    far = jnp.where(small, 1, x)
    return jnp.where(small, polynomial(_EXPM1_SERIES, jnp.where(small, x, 0)), jnp.expm1(far) / far)


def chance_within(hazard: Array) -> Array:
    """``1 - exp(-hazard)``, faster than by XLA's ``expm1``, which also takes a ``tanh``."""
    series = hazard * polynomial(_EXPM1_SERIES, -hazard)
    return jnp.where(hazard < 3 * SERIES_RADIUS, series, 1 - jnp.exp(-hazard))


def quick_expm1_ratio(x: Array) -> Array:
    """`expm1_ratio` without XLA's slow ``expm1``, to ten units in the last place; no gradient."""
    small = jnp.abs(x) < 3 * SERIES_RADIUS
    return jnp.where(small, polynomial(_EXPM1_SERIES, x), (jnp.exp(x) - 1) / x)


@jax.custom_jvp
def reciprocal(x: Array) -> Array:
    """``1 / x``, with derivatives that never form the underflowing ``x**-2``."""
    return 1 / x


@reciprocal.defjvp
def _reciprocal_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    inverse = reciprocal(*primals)
    return inverse, -(tangents[0] * inverse) * inverse


def in_whole_blocks(size: int) -> int:
    """The next length at which `running_sum` need not pad, which would slow its input."""
    return size + -size % _BLOCK


def running_sum(x: Array) -> Array:
    """``cumsum`` of finite values, by blocks: a small matrix product is three times as fast."""
    if len(x) <= _BLOCK:
        return jnp.matmul(x, np.triu(np.ones((len(x),) * 2, x.dtype)), precision="highest")
    blocks = jnp.pad(x, (0, -len(x) % _BLOCK)).reshape(-1, _BLOCK)
    within = jnp.matmul(blocks, np.triu(np.ones((_BLOCK,) * 2, x.dtype)), precision="highest")
    before = running_sum(jnp.pad(within[:-1, -1], (1, 0)))
    return (within + before[:, None]).ravel()[: len(x)]


def computed_once(x: Array) -> Array:
    """``x``, unchanged, but stored rather than recomputed by each of its users.

    XLA copies long chains of cheap operations into every loop that reads them, and on a CPU
    ignores `lax.optimization_barrier`. It does not copy a division.
    """
    return x / jnp.where(jnp.isnan(x), 2, 1).astype(x.dtype)


def in_its_own_pass(compute: Callable[[], Array], like: Array) -> Array:
    """``compute()``, fused with nothing that reads it. It has the shape and type of ``like``.

    On a CPU, XLA fuses it even into a reader that cannot be vectorised as widely, such as a gather.
    It does not look through a branch inside a loop.
    """

    def apart() -> Array:
        def once(turn: Array, result: Array) -> Array:
            return lax.cond(turn == 0, compute, lambda: result)

        return lax.fori_loop(0, 2, once, like)

    return lax.platform_dependent(cpu=apart, default=compute)

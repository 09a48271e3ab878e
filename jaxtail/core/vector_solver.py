"""Newton's method for a few parameters, as an optax transformation, and the loop that drives it."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax

_SUFFICIENT = 1e-4  # the share of the promised decrease that a step must deliver
_MOST_HALVINGS = 60


class Solution(NamedTuple):
    x: Array
    is_definite: Array


def solve_downhill(matrix: Array, right: Array) -> Solution:
    """Solve with a symmetric matrix, taking the size of each pivot and ignoring its sign.

    A positive definite matrix is unchanged, and any other still turns a gradient into a descent.
    The elimination is written out, as LAPACK is slow on a batch of tiny matrices.
    """
    size = len(matrix)
    rank = jnp.arange(size)
    floor = jnp.finfo(matrix.dtype).eps * jnp.abs(jnp.diag(matrix)) + jnp.finfo(matrix.dtype).tiny
    is_definite = jnp.ones((), bool)
    x = right.reshape(size, -1)
    pivots = []
    multipliers = []
    for j in range(size):
        is_definite &= matrix[j, j] > floor[j]
        pivots.append(jnp.maximum(jnp.abs(matrix[j, j]), floor[j]))
        multipliers.append(jnp.where(rank > j, matrix[:, j] / pivots[j], 0))
        matrix -= multipliers[j][:, None] * matrix[j]
        x -= multipliers[j][:, None] * x[j]
    x /= jnp.stack(pivots)[:, None]
    for j in reversed(range(size - 1)):
        x -= jnp.where((rank == j)[:, None], jnp.sum(multipliers[j][:, None] * x, axis=0), 0)
    return Solution(x.reshape(right.shape), is_definite)


def damped_newton() -> optax.GradientTransformationExtraArgs:
    """Newton steps, halved until they lower the loss. A loss of NaN or infinity never does.

    ``update`` takes the extra arguments ``hessian``, ``value`` and ``value_fn``.
    """

    def update(
        gradient: Array,
        state: optax.EmptyState,
        params: Array,
        *,
        hessian: Array,
        value: Array,
        value_fn: Callable[[Array], Array],
    ) -> tuple[Array, optax.EmptyState]:
        step = -solve_downhill(hessian, gradient).x
        slope = jnp.sum(step * gradient)

        def too_long(share: Array) -> Array:
            enough = value_fn(params + share * step) <= value + _SUFFICIENT * share * slope
            return ~enough & (share > 0)

        def halve(share: Array) -> Array:
            return jnp.where(share > 2.0**-_MOST_HALVINGS, share / 2, 0)

        share = lax.while_loop(too_long, halve, jnp.ones_like(value))
        return jnp.where(share > 0, share * step, 0), state

    return optax.GradientTransformationExtraArgs(optax.init_empty_state, update)


class Minimum(NamedTuple):
    """Where a descent stopped, the loss there, and whether that is a local minimum."""

    x: Array
    value: Array
    converged: Array


def derivatives(loss: Callable[[Array], Array], x: Array) -> tuple[Array, Array, Array]:
    """The value, gradient and Hessian, from one trace of ``loss``."""

    def gradient(x: Array) -> tuple[Array, tuple[Array, Array]]:
        value, slope = jax.value_and_grad(loss)(x)
        return slope, (value, slope)

    hessian, (value, slope) = jax.jacfwd(gradient, has_aux=True)(x)
    return value, slope, hessian


def descend(loss: Callable[[Array], Array], start: Array, max_steps: int = 200) -> Minimum:
    """Find a local minimum of minus a log-likelihood.

    The test of convergence is on the decrease that a Newton step promises, which has no units.
    That last step is still taken, and leaves only rounding error.
    """
    optimizer = damped_newton()
    eps = float(jnp.finfo(start.dtype).eps)

    def unfinished(carry: tuple[Minimum, Array, Array]) -> Array:
        point, moving, steps = carry
        return ~point.converged & moving & (steps < max_steps)

    def advance(carry: tuple[Minimum, Array, Array]) -> tuple[Minimum, Array, Array]:
        x = carry[0].x
        steps = carry[2]
        value, gradient, hessian = derivatives(loss, x)
        newton = solve_downhill(hessian, gradient)
        promised = jnp.sum(newton.x * gradient) / 2
        tolerance = eps**0.6 + 64 * eps * jnp.abs(value)
        converged = newton.is_definite & (promised < tolerance) & jnp.isfinite(value)
        step, _ = optimizer.update(
            gradient, optimizer.init(x), x, hessian=hessian, value=value, value_fn=loss
        )
        moved = x + jnp.where(converged, -newton.x, step)
        point = Minimum(moved, value - jnp.where(converged, promised, 0), converged)
        return point, jnp.any(moved != x), steps + 1

    first = Minimum(start, jnp.full((), jnp.inf, start.dtype), jnp.zeros((), bool))
    initial = (first, jnp.ones((), bool), jnp.zeros((), jnp.int32))
    return lax.while_loop(unfinished, advance, initial)[0]

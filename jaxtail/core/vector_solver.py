"""Newton's method for a few parameters, as an optax transformation, and the loop that drives it.

A Newton step goes to the minimum of the quadratic that matches the loss at a point. Far from a
minimum that quadratic may curve the wrong way, so its negative pivots are turned over, which makes
the step point downhill. The step may still be too long, or leave the support. So it is cut back
until the loss falls by a share of what its slope promised, which is Armijo's rule.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax

from jaxtail.aliases import Tree
from jaxtail.core.loops import repeat_while

_SUFFICIENT = 1e-4  # the share of the promised decrease that a step must deliver
_RETREAT = 0.35  # a step that does not is cut to this share of itself
_SHORTEST = 1e-18
_NEAR = 1e-6  # of the mean loss that a Newton step promises to shed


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
    for j in range(size):  # an L D L' factorisation, with the forward substitution beside it
        is_definite &= matrix[j, j] > floor[j]
        pivots.append(jnp.maximum(jnp.abs(matrix[j, j]), floor[j]))
        multipliers.append(jnp.where(rank > j, matrix[:, j] / pivots[j], 0))
        matrix -= multipliers[j][:, None] * matrix[j]
        x -= multipliers[j][:, None] * x[j]
    x /= jnp.stack(pivots)[:, None]
    for j in reversed(range(size - 1)):
        x -= jnp.where((rank == j)[:, None], jnp.sum(multipliers[j][:, None] * x, axis=0), 0)
    return Solution(x.reshape(right.shape), is_definite)


class Quadratic(NamedTuple):
    """A function near one point."""

    value: Array
    gradient: Array
    hessian: Array


class Search(NamedTuple):
    """The best point so far, the Newton step from it, and the share of that which is on trial."""

    base: Array
    value: Array
    step: Array
    slope: Array
    share: Array
    is_new: Array
    """Whether the last trial became the base."""
    is_definite: Array

    @property
    def is_stuck(self) -> Array:
        return ~jnp.isfinite(self.value) | (self.share < _SHORTEST)


def damped_newton(longest: float = jnp.inf) -> optax.GradientTransformationExtraArgs:
    """Newton steps, cut back until they lower the loss. A loss of NaN or infinity never does.

    ``update`` takes the extra arguments ``value`` and ``hessian``. Each call judges one trial and
    moves to the next, so a loop holds one copy of the loss. No parameter moves over ``longest``.
    """

    def init(params: Array) -> Search:
        zero = jnp.zeros((), params.dtype)
        no = jnp.zeros((), bool)
        return Search(params, zero + jnp.inf, jnp.zeros_like(params), zero, zero, no, no)

    def update(
        gradient: Array, state: Search, params: Array, *, value: Array, hessian: Array
    ) -> tuple[Array, Search]:
        newton = solve_downhill(hessian, -gradient)
        slope = jnp.sum(newton.x * gradient)
        rounding = 16 * jnp.finfo(value.dtype).eps * jnp.abs(value)
        enough = value - rounding <= state.value + _SUFFICIENT * state.share * state.slope
        accepted = enough & jnp.isfinite(value + slope)
        share = jnp.minimum(1, longest / jnp.max(jnp.abs(newton.x)))
        onward = Search(params, value, newton.x, slope, share, accepted, newton.is_definite)
        back = state._replace(share=state.share * _RETREAT, is_new=accepted)
        state = jax.tree.map(partial(jnp.where, accepted), onward, back)
        return state.base + state.share * state.step - params, state

    return optax.GradientTransformationExtraArgs(init, update)


def is_negligible(decrease: Array, value: Array) -> Array:
    """Whether a Newton step that promises so little, once taken, leaves only rounding error."""
    eps = float(jnp.finfo(value.dtype).eps)
    return decrease < eps**0.6 + 64 * eps * jnp.abs(value)


class Minimum(NamedTuple):
    """Where a descent stopped, the loss there, and whether that is a local minimum."""

    x: Array
    value: Array
    converged: Array


def derivatives(loss: Callable[[Array], Array], x: Array) -> Quadratic:
    """The value, gradient and Hessian, from one trace of ``loss``."""

    def gradient(x: Array) -> tuple[Array, tuple[Array, Array]]:
        value, slope = jax.value_and_grad(loss)(x)
        return slope, (value, slope)

    hessian, (value, slope) = jax.jacfwd(gradient, has_aux=True)(x)
    return Quadratic(value, slope, hessian)


def rough_derivatives(loss: Callable[[Array], Array], x: Array) -> Quadratic:
    """With a Hessian from differences of the gradient: enough to steer by, and quick to compile."""
    steps = jnp.finfo(x.dtype).eps ** 0.45 * (1 + jnp.abs(x))
    values, slopes = jax.vmap(jax.value_and_grad(loss))(jnp.vstack([x, x + jnp.diag(steps)]))
    bends = (slopes[1:] - slopes[0]) / steps[:, None]
    return Quadratic(values[0], slopes[0], (bends + bends.T) / 2)


def descend(
    objective: Callable[[Array], Quadratic],
    start: Array,
    longest: float = jnp.inf,
    max_steps: int = 300,
    turns: int | None = None,
) -> Minimum:
    """Find a local minimum of minus a log-likelihood, given with its derivatives.

    The test of convergence is on the decrease that a Newton step promises, which has no units.
    """
    optimizer = damped_newton(longest)

    def has_converged(state: Search) -> Array:
        return state.is_definite & is_negligible(-state.slope / 2, state.value)

    def advance(carry: Tree) -> Tree:
        x, state, steps, _ = carry
        here = objective(x)
        step, state = optimizer.update(
            here.gradient, state, x, value=here.value, hessian=here.hessian
        )
        goes_on = ~has_converged(state) & ~state.is_stuck & (steps < max_steps)
        return optax.apply_updates(x, step), state, steps + 1, goes_on

    initial = (start, optimizer.init(start), jnp.zeros((), jnp.int32), jnp.ones((), bool))
    x, state, _, _ = repeat_while(lambda carry: carry[-1], advance, initial, turns)
    converged = has_converged(state)
    value = state.value + jnp.where(converged, state.slope / 2, 0)
    return Minimum(jnp.where(converged, x, state.base), value, converged)


def descend_with(
    optimizer: optax.GradientTransformation,
    objective: Callable[[Array], Quadratic],
    start: Array,
    count: Array,
    has_arrived: Callable[[Array], Array],
    max_steps: int = 5000,
) -> Array:
    """Take a user's steps until one more Newton step would finish, or else give NaN.

    The optimiser sees the mean loss of ``count`` terms, so that a learning rate suits any sample.
    It knows nothing of the support, so a step that leaves it is halved.
    """
    # Line searches mix Python numbers with their state, and fail unless that has the default type.
    widened = partial(jnp.asarray, dtype=jnp.result_type(float))
    optimizer = optax.with_extra_args_support(optimizer)

    def mean_loss(x: Array) -> Quadratic:
        here = objective(x.astype(start.dtype))
        is_inside = jnp.isfinite(here.value + jnp.sum(here.gradient))
        outside = Quadratic(widened(jnp.inf), widened(0), widened(0))
        return jax.tree.map(lambda a, b: widened(jnp.where(is_inside, a / count, b)), here, outside)

    # A line search differentiates the loss, and must get the objective's own gradient.
    @jax.custom_jvp
    def value_at(x: Array) -> Array:
        return mean_loss(x).value

    @value_at.defjvp
    def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        here = mean_loss(*primals)
        return here.value, jnp.sum(here.gradient * tangents[0])

    def advance(carry: Tree) -> Tree:
        x, inside, state, steps, _ = carry
        value, gradient, hessian = mean_loss(x)
        newton = solve_downhill(hessian, gradient)
        is_near = newton.is_definite & (jnp.sum(newton.x * gradient) < _NEAR)
        step, onward = optimizer.update(
            gradient,
            state,
            x,
            value=value,
            grad=gradient,
            hessian=jnp.diag(hessian),
            value_fn=lambda x, hessian=None: value_at(x),
        )
        step /= jnp.maximum(jnp.max(jnp.abs(step)), 1)
        taken, halved = (x + step, x, onward), ((x + inside) / 2, inside, state)
        moved = jax.tree.map(partial(jnp.where, value < jnp.inf), taken, halved)
        return *moved, steps + 1, (value < jnp.inf) & (is_near | has_arrived(x))

    first = widened(start)
    initial = (first, first, optimizer.init(first), jnp.zeros((), jnp.int32), jnp.zeros((), bool))
    last = lax.while_loop(lambda carry: ~carry[-1] & (carry[-2] < max_steps), advance, initial)
    return jnp.where(last[-1], last[1], jnp.nan).astype(start.dtype)

"""A safeguarded Newton step as an optax transformation, and the loop that drives any other.

The sign of the gradient at each point says on which side a minimum lies, so the points seen so far
enclose one. Newton's step is taken while it stays between them, and otherwise the gap is halved.
That is as quick as Newton near the minimum, and as sure as bisection far from it.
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

# A maximum of the GPD likelihood that beats the boundary has a basin at least this wide.
MAX_STEP = 2.0


class Bracket(NamedTuple):
    """The nearest points seen so far where the gradient was negative and positive."""

    low: Array
    high: Array


def newton(max_step: float = MAX_STEP) -> optax.GradientTransformationExtraArgs:
    """Newton's method for one scalar parameter, kept inside a bracket of the minimum.

    ``update`` takes the second derivative as the extra argument ``hessian``. A step that would
    leave the bracket is replaced by bisection, and where the function is not convex the step
    is ``max_step`` downhill.

    Parameters
    ----------
    max_step : float
        The longest step.

    Examples
    --------
    >>> optimizer, x = newton(), jnp.array(1.0)
    >>> step, _ = optimizer.update(2 * x, optimizer.init(x), x, hessian=2.0)
    >>> float(x + step)
    0.0
    """

    def init(params: Array) -> Bracket:
        return Bracket(jnp.full_like(params, -jnp.inf), jnp.full_like(params, jnp.inf))

    def update(
        gradient: Array, state: Bracket, params: Array, *, hessian: Array, **_: object
    ) -> tuple[Array, Bracket]:
        low = jnp.where(gradient < 0, params, state.low)
        high = jnp.where(gradient > 0, params, state.high)
        step = jnp.where(hessian > 0, -gradient / hessian, -jnp.sign(gradient) * max_step)
        step = jnp.clip(step, -max_step, max_step)
        inside = ((params + step > low) & (params + step < high)) | (params + step == params)
        return jnp.where(inside, step, (low + high) / 2 - params), Bracket(low, high)

    return optax.GradientTransformationExtraArgs(init, update)


class Descent(NamedTuple):
    """Where a minimisation stopped: at a minimum, on the edge of its domain, or neither."""

    x: Array
    converged: Array
    at_edge: Array
    value: Array
    """The loss there. After a last Newton step it is the one that the step promised."""
    extra: Array
    """What the function gave beside its value, at the last point that it was called on."""


Objective = Callable[[Array], tuple[Array, tuple[Array, Array]]]
"""Gives a loss, and beside it whether the edge of its domain is reached and one more number."""


def _derivatives(f: Objective, x: Array) -> tuple[Array, Array, Array, tuple[Array, Array]]:
    """Value, gradient and second derivative of ``f`` in one forward pass, and what is beside it."""

    def with_gradient(x: Array) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        value, gradient, beside = jax.jvp(f, (x,), (jnp.ones_like(x),), has_aux=True)
        return (value, gradient), beside

    first, second, beside = jax.jvp(with_gradient, (x,), (jnp.ones_like(x),), has_aux=True)
    return *first, second[1], beside


def minimize(
    f: Objective,
    start: Array,
    optimizer: optax.GradientTransformation | None = None,
    max_steps: int = 100,
    turns: int | None = None,
) -> Descent:
    """Descend on ``f`` to a minimum, or to the edge of its domain.

    The descent has converged once the Newton step is so small that taking it leaves only
    rounding error; that last step is taken whatever the optimiser.
    """
    # Line searches mix Python numbers with their state, and fail unless that has the default type.
    widened = partial(
        jnp.asarray, dtype=start.dtype if optimizer is None else jnp.result_type(float)
    )
    optimizer = optax.with_extra_args_support(newton() if optimizer is None else optimizer)
    tolerance = float(jnp.finfo(start.dtype).eps) ** (1 / 3)

    def unfinished(carry: tuple[Descent, optax.OptState, Array]) -> Array:
        descent, _, steps = carry
        return ~descent.converged & ~descent.at_edge & jnp.isfinite(descent.x) & (steps < max_steps)

    def advance(
        carry: tuple[Descent, optax.OptState, Array],
    ) -> tuple[Descent, optax.OptState, Array]:
        descent, state, steps = carry
        x = descent.x
        value, gradient, hessian, (at_edge, extra) = _derivatives(f, x)
        step, state = optimizer.update(
            widened(gradient),
            state,
            widened(x),
            value=widened(value),
            grad=widened(gradient),
            hessian=widened(hessian),
            # Line searches pass on the extra arguments.
            value_fn=lambda x, hessian=None: widened(f(x.astype(start.dtype))[0]),
        )
        step = step.astype(x.dtype)
        converged = (jnp.abs(gradient) < tolerance * hessian) & ~at_edge
        step = jnp.where(converged, -gradient / hessian, jnp.clip(step, -MAX_STEP, MAX_STEP))
        x = jnp.where(at_edge, x, x + step)
        value += jnp.where(converged, gradient * step / 2, 0)
        return Descent(x, converged, at_edge, value, extra), state, steps + 1

    no = jnp.zeros((), bool)
    unknown = jnp.full_like(start, jnp.nan)
    initial = (
        Descent(start, no, no, unknown, unknown),
        optimizer.init(widened(start)),
        jnp.zeros((), jnp.int32),
    )
    return repeat_while(unfinished, advance, initial, turns)[0]


def find_crossing(
    f: Callable[[Array], Array], at_zero: Array, limit: Array, max_steps: int = 200
) -> Array:
    """The root in ``(0, limit]`` of an increasing ``f`` with ``f(0) = at_zero < 0``.

    The root should be of order 1. Returns ``limit`` if ``f`` is still negative there, and NaN
    if the search fails. These are the steps of `newton`, on secant slopes.
    """
    optimizer = newton(max_step=16.0)
    tolerance = float(jnp.finfo(at_zero.dtype).eps) ** 0.5

    def unfinished(carry: Tree) -> Array:
        x, previous, _, _, steps = carry
        return (jnp.abs(x - previous) > tolerance) & (steps < max_steps)

    def advance(carry: Tree) -> Tree:
        x, previous, previous_value, bracket, steps = carry
        value = f(x)
        slope = (value - previous_value) / (x - previous)
        step, bracket = optimizer.update(value, bracket, x, hessian=slope)
        return jnp.minimum(x + step, limit), x, value, bracket, steps + 1

    zero = jnp.zeros_like(at_zero)
    initial = (jnp.minimum(zero + 1, limit), zero, at_zero, Bracket(zero, zero + jnp.inf), 0)
    root, _, _, _, steps = lax.while_loop(unfinished, advance, initial)
    return jnp.where(steps < max_steps, root, jnp.nan)

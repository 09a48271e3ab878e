"""Second derivatives for a user's formula that JAX can differentiate only once.

The incomplete gamma function is the usual case. Its first derivatives stay exact, so a peak and a
profile limit lie where they should. Central differences of them give the curvature, which steers
Newton's steps and gives standard errors, to about eight digits.
"""

from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxtail.core.vector_solver import derivatives

_STEP = 1e-6  # of each argument


def _units(x: Array) -> Array:
    """For each of the stacked arguments, the direction that moves it alone."""
    return jax.vmap(lambda i: jnp.zeros_like(x).at[i].set(1))(jnp.arange(len(x)))


@dataclass(frozen=True)
class Differenced:
    """A function of arrays, element by element, whose second derivatives are differences."""

    function: Callable[..., Array]

    def __call__(self, *arguments: ArrayLike) -> Array:
        def plain(x: Array) -> Array:
            return self.function(*x)

        def exact_slopes(x: Array) -> Array:
            return jax.vmap(lambda unit: jax.jvp(plain, (x,), (unit,))[1])(_units(x))

        def with_bends(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
            (x,) = primals
            step = _STEP * jnp.where(x == 0, 1, jnp.abs(x))
            moves = _units(x) * step
            after, before = jax.vmap(jax.vmap(exact_slopes))(jnp.stack([x + moves, x - moves]))
            bends = (after - before) / (2 * step[:, None])
            return slopes(x), jnp.sum(bends * tangents[0][:, None], axis=0)

        value, slopes = jax.custom_jvp(plain), jax.custom_jvp(exact_slopes)
        value.defjvp(lambda at, by: (value(*at), jnp.sum(slopes(*at) * by[0], axis=0)))
        slopes.defjvp(with_bends)
        return value(jnp.stack(jnp.broadcast_arrays(*arguments)))


def twice_differentiable(function: Callable[..., Array], n_arguments: int) -> Callable[..., Array]:
    """The function itself, if JAX has its Hessian."""
    try:
        jax.eval_shape(lambda: derivatives(lambda x: function(*x), jnp.ones(n_arguments)))
    except (NotImplementedError, ValueError):  # the second is for a while loop
        return Differenced(function)
    return function

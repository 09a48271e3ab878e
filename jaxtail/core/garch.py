"""An AR(1)-GARCH(1, 1) by the normal likelihood, which is McNeil and Frey's (2000) first step.

With ``e[t] = x[t] - phi x[t-1]``, the variance is ``h[t] = omega + alpha e[t-1]**2 + beta h[t-1]``.
Before the first ``e``, both ``e**2`` and ``h`` are taken as the mean square of the series, which is
scaled to make that 1. The variance and all of its derivatives are one linear filter of some input.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.aliases import Tree
from jaxtail.core.logarithms import log
from jaxtail.core.numerics import computed_once
from jaxtail.core.vector_solver import Minimum, Quadratic, descend

_BLOCK = 16
_LAGS = np.arange(_BLOCK) - np.arange(_BLOCK)[:, None]
_LEAST_OMEGA = 1e-9
_MOST_PERSISTENCE = 1 - 1e-9
_STARTS = ((0.08, 0.89), (0.15, 0.45), (0.01, 0.985))  # of alpha and beta
_PLAIN_GAIN = 15.0  # in log-likelihood over a constant variance; with less there may be other peaks


class Window(NamedTuple):
    """``n`` values of unit mean square, then at least one zero, to a multiple of 16 in all."""

    values: Array
    n: Array

    @property
    def mask(self) -> Array:
        """Which of the errors are data. The first value has none."""
        return jnp.arange(len(self.values)) < self.n - 1

    def errors(self, phi: Array) -> Array:
        return jnp.where(self.mask, jnp.append(self.values[1:], 0) - phi * self.values, 0)


def decaying_sum(inputs: Array, beta: Array) -> Array:
    """``y[t] = inputs[t] + beta y[t-1]`` along the last axis, by matrix products on blocks."""
    length = inputs.shape[-1]
    powers = jnp.cumprod(jnp.full(_BLOCK + 1, beta).at[0].set(1))
    padded = jnp.pad(inputs, [(0, 0)] * (inputs.ndim - 1) + [(0, -length % _BLOCK)])
    blocks = padded.reshape(*inputs.shape[:-1], -1, _BLOCK)
    weights = jnp.where(_LAGS >= 0, powers[np.abs(_LAGS)], 0)
    sums = jnp.matmul(blocks, weights, precision="highest")
    if length > _BLOCK:
        carried = _delayed(decaying_sum(sums[..., -1], powers[-1]), 0)
        sums += carried[..., None] * powers[1:]
    return sums.reshape(padded.shape)[..., :length]


def _delayed(series: Array, first: float) -> Array:
    widths = [(0, 0)] * (series.ndim - 1) + [(1, 0)]
    return jnp.pad(series[..., :-1], widths, constant_values=first)


def variances(window: Window, parameters: Array) -> tuple[Array, Array]:
    """The errors, and the variance of each. The one after the last error is tomorrow's."""
    phi, omega, alpha, beta = parameters
    errors = window.errors(phi)
    inputs = omega + alpha * _delayed(errors**2, 1) + beta * (jnp.arange(len(errors)) == 0)
    return errors, decaying_sum(inputs, beta)


def loss_of(window: Window, errors: Array, variance: Array) -> Array:
    """Minus the log-likelihood, without its constant."""
    return jnp.sum(jnp.where(window.mask, log(variance) + errors**2 / variance, 0)) / 2


def _loss_near(window: Window, parameters: Array) -> Quadratic:
    """The second derivatives of the variance enter only through one filter that runs backwards."""
    alpha, beta = parameters[2:]
    errors, variance = variances(window, parameters)
    lagged = jnp.where(window.mask, window.values, 0)
    inverse = computed_once(jnp.where(window.mask, 1 / variance, 0))
    squared = errors**2 * inverse
    by_variance = (1 - squared) * inverse / 2
    square_by_phi = _delayed(-2 * errors * lagged, 0)
    inputs = [
        alpha * square_by_phi,
        jnp.ones_like(errors),
        _delayed(errors**2, 1),
        _delayed(variance, 1),
    ]
    filtered = decaying_sum(jnp.stack([*inputs, by_variance[::-1]]), beta)
    slopes = filtered[:4]
    later = filtered[4, ::-1]

    # The gradient and the Hessian are sums over time of these times the variance's slopes.
    weights = [
        *(slopes * (squared - 0.5) * inverse**2),
        by_variance,
        errors * lagged * inverse**2,
        jnp.append(later[1:], 0),
    ]
    sums = jnp.matmul(jnp.stack(weights), slopes.T, precision="highest")
    gradient = sums[4].at[0].add(-jnp.sum(errors * lagged * inverse))
    phi_phi = jnp.sum(lagged**2 * inverse + 2 * alpha * later * _delayed(lagged**2, 0))
    of_phi = sums[5] + jnp.stack(
        [phi_phi / 2, 0 * alpha, jnp.sum(later * square_by_phi), 0 * alpha]
    )
    half = jnp.stack([of_phi, 0 * of_phi, 0 * of_phi, sums[6]])
    return Quadratic(loss_of(window, errors, variance), gradient, sums[:4] + half + half.T)


def _natural(free: Array) -> Array:
    """Each bound is a turning point of this map, so a fit on a bound is an ordinary minimum."""
    phi, root, total, split = free
    persistence = _MOST_PERSISTENCE * jnp.sin(total) ** 2
    share = jnp.sin(split) ** 2
    return jnp.stack([phi, _LEAST_OMEGA + root**2, persistence * share, persistence * (1 - share)])


def _free_loss_near(window: Window, free: Array) -> Quadratic:
    near = _loss_near(window, _natural(free))
    jacobian = jax.jacfwd(_natural)(free)
    bend = jax.jacfwd(jax.grad(lambda at: jnp.sum(near.gradient * _natural(at))))(free)
    product = partial(jnp.matmul, precision="highest")
    hessian = product(jacobian.T, product(near.hessian, jacobian)) + bend
    # With no clustering, omega and beta trade off along a ridge that is level to rounding.
    return Quadratic(
        near.value, product(near.gradient, jacobian), hessian + 1e-4 * jnp.eye(4, dtype=free.dtype)
    )


def fit_garch(window: Window) -> Minimum:
    """``phi``, ``omega``, ``alpha`` and ``beta`` at the least `loss_of`."""
    alpha, beta = np.transpose(_STARTS)
    free = [
        0 * alpha,
        np.sqrt(1 - alpha - beta),
        np.arcsin(np.sqrt(alpha + beta)),
        np.arcsin(np.sqrt(alpha / (alpha + beta))),
    ]
    starts = jnp.asarray(np.transpose(free), window.values.dtype)

    def unfinished(carry: Tree) -> Array:
        tried, best = carry
        is_plain = best.converged & (best.value < (window.n - 1) / 2 - _PLAIN_GAIN)
        return (tried < len(starts)) & ~is_plain

    def advance(carry: Tree) -> Tree:
        tried, best = carry
        end = descend(partial(_free_loss_near, window), starts[tried], longest=0.3, max_steps=100)
        better = end.converged & (end.value < best.value)
        return tried + 1, jax.tree.map(partial(jnp.where, better), end, best)

    none = Minimum(starts[0] * jnp.nan, starts[0, 0] + jnp.inf, jnp.zeros((), bool))
    best = lax.while_loop(unfinished, advance, (jnp.zeros((), jnp.int32), none))[1]
    return best._replace(x=_natural(best.x))

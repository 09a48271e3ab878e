"""The power law on whole numbers, with the continuous law as its limit.

Everything is written in ``beta = alpha - 1``, the log ``t`` of a value over the least one, and the
``step = 1 / x`` between neighbours on that scale. A step of zero, or None, is the continuous law.
Nothing then overflows, however large the values or steep the law.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxtail.core.logarithms import log, log1p

_TERMS = 4  # that are summed one by one
# Bernoulli's numbers B(2j) over (2j)!, for the Euler-Maclaurin sum of the rest
_BERNOULLI = (1 / 12, -1 / 720, 1 / 30240, -1 / 1209600, 1 / 47900160, -691 / 1307674368000)
_NEWTON_STEPS = 5
_HALVINGS, _WIDEST = 48, 40.0  # of the search for a limit, in ln beta


def offsets(step: Array) -> list[Array]:
    """``ln(1 + j step)`` for the terms of `scaled_zeta`, which many exponents can share."""
    return [log1p(j * step) for j in range(1, _TERMS + 1)]


def scaled_zeta(beta: Array, step: Array, logs: list[Array] | None = None) -> Array:
    """Hurwitz's ``zeta(1 + beta, x)`` times ``x**beta``, at ``x = 1 / step``, to nine digits.

    The Euler-Maclaurin series is poor where the law is steep, but there the terms before it have
    already taken nearly all of the sum.
    """
    alpha = 1 + beta
    *near, far = offsets(step) if logs is None else logs
    small = step / (1 + _TERMS * step)
    series = jnp.zeros_like(small * alpha)
    for j, coefficient in reversed(list(enumerate(_BERNOULLI))):
        rise = (alpha + 2 * j + 1) * small * ((alpha + 2 * j + 2) * small)
        series = coefficient + series * rise
    rest = 1 / beta + small * (0.5 + alpha * small * series)
    return step * sum((jnp.exp(-alpha * own) for own in near), 1.0) + jnp.exp(-beta * far) * rest


def moments(beta: Array, step: Array, logs: list[Array] | None = None) -> tuple[Array, ...]:
    """`scaled_zeta`, and from its derivatives the mean and the variance of ``t``."""

    def with_slope(at: Array) -> tuple[Array, Array]:
        return jax.jvp(lambda b: scaled_zeta(b, step, logs), (at,), (jnp.ones_like(at),))

    (total, slope), (_, curvature) = jax.jvp(with_slope, (beta,), (jnp.ones_like(beta),))
    mean = -slope / total
    return total, mean, curvature / total - mean**2


def exponent(mean: Array, step: Array | None, logs: list[Array] | None = None) -> Array:
    """The ``beta`` of greatest likelihood, at which the law has the sample's ``mean`` of ``t``.

    Newton's method runs on the log of the mean, which is nearly straight where the law is steep.
    It starts from the continuous law that begins half a step lower.
    """
    if step is None:
        return 1 / mean

    def improve(_: Array, beta: Array) -> Array:
        _, fitted, variance = moments(beta, step, logs)
        return beta + log(fitted / mean) * fitted / variance

    return lax.fori_loop(0, _NEWTON_STEPS, improve, 1 / (mean - log1p(-step / 2)))


def survival(beta: Array, step: Array, t: Array) -> Array:
    """The chance of a value of at least ``t``, which for whole numbers must be one of them."""
    return jnp.exp(-beta * t) * scaled_zeta(beta, step * jnp.exp(-t)) / scaled_zeta(beta, step)


def whole_quantile(beta: Array, least: Array, chance: Array) -> tuple[Array, Array]:
    """The largest whole number that is reached with more than this chance, as ``t`` and a step.

    A sum is a little less than the integral that starts half a step before it. So the continuous
    law gives the answer or the number after it, and one look at the true law decides.
    """
    total = scaled_zeta(beta, 1 / least)
    smooth = -log(chance * beta * total) / beta
    is_huge = smooth + jnp.log(least) > -jnp.log(jnp.finfo(chance.dtype).eps) - 1
    guess = jnp.maximum(jnp.floor(least * jnp.exp(jnp.where(is_huge, 0, smooth)) + 0.5), least)
    reached = jnp.exp(-beta * log1p((guess - least) / least)) * scaled_zeta(beta, 1 / guess)
    value = jnp.maximum(guess - (reached <= chance * total), least)
    t = jnp.where(is_huge, smooth, log1p((value - least) / least))
    return t, jnp.where(is_huge, jnp.exp(-smooth) / least, 1 / value)


def likelihood_limit(beta: Array, step: Array, drop: Array, side: Array) -> Array:
    """The exponent, above or below the fitted one, at which a value's mean log-likelihood has
    fallen by ``drop``."""
    _, mean, _ = moments(beta, step)

    def loss(at: Array) -> Array:
        return at * mean + jnp.log(scaled_zeta(at, step))

    def halve(turn: Array, inside: Array) -> Array:
        trial = inside + side * _WIDEST * 0.5 ** (turn + 1)
        return jnp.where(loss(beta * jnp.exp(trial)) - loss(beta) < drop, trial, inside)

    return beta * jnp.exp(lax.fori_loop(0, _HALVINGS, halve, jnp.zeros_like(beta)))

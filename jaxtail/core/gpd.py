"""The generalised Pareto distribution, with survival function ``(1 + xi x / sigma)**(-1 / xi)``.

``xi`` has the sign of SciPy's ``genpareto`` shape: positive means heavy-tailed. Arguments
broadcast. Values and gradients are right through ``xi = 0``, and ``sigma <= 0`` gives NaN.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxtail.core.logarithms import LOG1P_SERIES, log, log1p
from jaxtail.core.numerics import (
    SERIES_RADIUS,
    as_floats,
    expm1_ratio,
    polynomial,
    reciprocal,
)
from jaxtail.docstrings import documented_kernel

__all__ = ["cdf", "isf", "logpdf", "logsf", "sf"]


def hazard_at(x: Array, xi: Array, sigma: Array) -> Array:
    """``log1p(xi x / sigma) / xi`` at finite points inside the support."""
    limits = jnp.finfo(x.dtype)
    theta = xi / sigma
    shrink = float(limits.max) ** -0.9 / float(limits.eps)
    huge = x * theta > float(limits.max) ** 0.9  # it may have overflowed, so it is scaled down
    product = x * (theta * jnp.where(huge, shrink, 1))
    small = jnp.abs(product) < SERIES_RADIUS
    series = jnp.where(small, x, 0) / sigma * polynomial(LOG1P_SERIES, jnp.where(small, product, 0))
    closed = log1p(jnp.maximum(product, limits.epsneg - 1)) - jnp.where(huge, math.log(shrink), 0)
    return jnp.where(small, series, closed * reciprocal(jnp.where(xi == 0, 1, xi)))


def _past_end(x: Array, xi: Array, sigma: Array) -> Array:
    return ((xi < 0) & (-xi * x >= sigma)) | (x == jnp.inf)


def _nan_if_invalid(value: Array, x: Array, xi: Array, sigma: Array) -> Array:
    return jnp.where((sigma > 0) & jnp.isfinite(xi) & ~jnp.isnan(x), value, jnp.nan)


@jax.jit
@documented_kernel
def logsf(x: ArrayLike, xi: ArrayLike, sigma: ArrayLike) -> Array:
    """Log of the survival function: 0 below the support and ``-inf`` above it.

    Parameters
    ----------
    x : array_like
        Excesses over the threshold.

    Examples
    --------
    >>> float(logsf(3.0, 0.0, 2.0))
    -1.5
    """
    x, xi, sigma = as_floats(x, xi, sigma)
    past_end = _past_end(x, xi, sigma)
    hazard = hazard_at(jnp.where(past_end | (x < 0), 0, x), xi, sigma)
    return _nan_if_invalid(jnp.where(past_end, -jnp.inf, -hazard), x, xi, sigma)


@jax.jit
@documented_kernel
def sf(x: ArrayLike, xi: ArrayLike, sigma: ArrayLike) -> Array:
    """Probability of exceeding ``x``.

    Parameters
    ----------
    x : array_like
        Excesses over the threshold.

    Examples
    --------
    >>> round(float(sf(3.0, 1.0, 1.0)), 4)
    0.25
    """
    return jnp.exp(logsf(x, xi, sigma))


@jax.jit
@documented_kernel
def cdf(x: ArrayLike, xi: ArrayLike, sigma: ArrayLike) -> Array:
    """Probability of not exceeding ``x``.

    Parameters
    ----------
    x : array_like
        Excesses over the threshold.

    Examples
    --------
    >>> round(float(cdf(3.0, 1.0, 1.0)), 4)
    0.75
    """
    return 0 - jnp.expm1(logsf(x, xi, sigma))


@jax.jit
@documented_kernel
def logpdf(x: ArrayLike, xi: ArrayLike, sigma: ArrayLike) -> Array:
    """Log of the density: ``-inf`` outside the support, whose ends belong to it.

    Parameters
    ----------
    x : array_like
        Excesses over the threshold.

    Examples
    --------
    >>> logpdf(jnp.array([1.0, 1.5]), -1.0, 1.0).tolist()
    [0.0, -inf]
    """
    x, xi, sigma = as_floats(x, xi, sigma)
    outside = _past_end(x, xi, sigma) | (x < 0)
    inside = 0 - jnp.log(sigma) - (1 + xi) * hazard_at(jnp.where(outside, 0, x), xi, sigma)
    on_end = (xi <= -1) & (-xi * x == sigma)
    edge = jnp.where(on_end, jnp.where(xi == -1, inside, jnp.inf), -jnp.inf)
    return _nan_if_invalid(jnp.where(outside, edge, inside), x, xi, sigma)


def from_hazard(hazard: Array, xi: ArrayLike) -> Array:
    """The unit-scale quantile whose survival probability is ``exp(-hazard)``."""
    return hazard * expm1_ratio(hazard * xi)


def limited_mean(limit: Array, xi: Array) -> Array:
    """The mean of the lesser of ``limit`` and a value of unit scale. It is smooth in ``xi``."""
    is_open = _past_end(limit, xi, jnp.ones_like(xi))
    hazard = hazard_at(jnp.where(is_open, 0, limit), xi, jnp.ones_like(xi))
    whole = jnp.where(xi >= 1, jnp.inf, 1 / (1 - jnp.where(xi >= 1, 0, xi)))
    return jnp.where(is_open, whole, from_hazard(hazard, xi - 1))


@jax.jit
@documented_kernel
def isf(x: ArrayLike, xi: ArrayLike, sigma: ArrayLike) -> Array:
    """The level exceeded with probability ``x``: ``sigma (x**-xi - 1) / xi``.

    Probabilities 0 and 1 give the ends of the support, and those outside [0, 1] give NaN.

    Parameters
    ----------
    x : array_like
        Probabilities.

    Examples
    --------
    >>> isf(jnp.array([0.0, 1.0]), -0.5, 1.0).tolist()
    [2.0, 0.0]
    """
    x, xi, sigma = as_floats(x, xi, sigma)
    inside = sigma * from_hazard(0 - log(jnp.where(x > 0, x, 1)), xi)
    end = jnp.where(xi < 0, -sigma / jnp.where(xi < 0, xi, -1), jnp.inf)
    level = jnp.where((x >= 0) & (x <= 1), jnp.where(x > 0, inside, end), jnp.nan)
    return _nan_if_invalid(level, x, xi, sigma)

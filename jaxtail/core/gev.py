"""The generalised extreme value distribution (GEV), which is the law of a block's maximum.

Its distribution function is ``exp(-(1 + xi (x - mu) / sigma)**(-1 / xi))``. A positive ``xi`` means
a heavy tail, so SciPy's ``genextreme`` has ``c = -xi``. Arguments broadcast. Values and gradients
are right through ``xi = 0``, and ``sigma <= 0`` gives NaN.
"""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxtail.core import gpd
from jaxtail.core.logarithms import log1p_ratio
from jaxtail.core.numerics import as_floats, expm1_ratio
from jaxtail.docstrings import documented_kernel

__all__ = ["cdf", "isf", "largest_logpdf", "logpdf", "logsf", "sf"]

_CERTAIN = -6.0  # below this Gumbel variate, the chance of exceeding it rounds to 1


def gumbel_variate(x: Array, xi: Array, mu: Array, sigma: Array) -> Array:
    """The standard Gumbel value with the same probability; infinite outside the support."""
    centred = x - mu
    outside = (xi * centred <= -sigma) | jnp.isinf(x)
    variate = gpd.hazard_at(jnp.where(outside, 0, centred), xi, sigma)
    variate = jnp.where(outside, jnp.where(centred > 0, jnp.inf, -jnp.inf), variate)
    return jnp.where((sigma > 0) & jnp.isfinite(xi + mu), variate, jnp.nan)


def gumbel_logsf(variate: Array) -> Array:
    """``ln(1 - exp(-exp(-variate)))``, with no loss of digits in the upper tail."""
    variate = jnp.maximum(variate, _CERTAIN)
    return jnp.log(expm1_ratio(-jnp.exp(-variate))) - variate


def gumbel_variate_at(log_chance: Array) -> Array:
    """The inverse of `gumbel_logsf`."""
    return -log_chance - jnp.log(log1p_ratio(-jnp.exp(log_chance)))


@jax.jit
@documented_kernel
def logsf(x: ArrayLike, xi: ArrayLike, mu: ArrayLike, sigma: ArrayLike) -> Array:
    """Log of the survival function: ``-inf`` above the support.

    Parameters
    ----------
    x : array_like
        Levels.

    Examples
    --------
    >>> float(logsf(500.0, 0.0, 0.0, 1.0))
    -500.0
    """
    return jnp.minimum(gumbel_logsf(gumbel_variate(*as_floats(x, xi, mu, sigma))), 0)


@jax.jit
@documented_kernel
def sf(x: ArrayLike, xi: ArrayLike, mu: ArrayLike, sigma: ArrayLike) -> Array:
    """Probability of exceeding ``x``.

    Parameters
    ----------
    x : array_like
        Levels.

    Examples
    --------
    >>> round(float(sf(3.0, 0.2, 3.0, 1.0)), 4)
    0.6321
    """
    variate = gumbel_variate(*as_floats(x, xi, mu, sigma))
    return 0 - jnp.expm1(-jnp.exp(-jnp.maximum(variate, _CERTAIN)))


@jax.jit
@documented_kernel
def cdf(x: ArrayLike, xi: ArrayLike, mu: ArrayLike, sigma: ArrayLike) -> Array:
    """Probability of not exceeding ``x``.

    Parameters
    ----------
    x : array_like
        Levels.

    Examples
    --------
    >>> round(float(cdf(3.0, 0.2, 3.0, 1.0)), 4)
    0.3679
    """
    variate = gumbel_variate(*as_floats(x, xi, mu, sigma))
    return jnp.exp(-jnp.exp(-jnp.maximum(variate, 2 * _CERTAIN)))


def _log_density(x: Array, xi: Array, mu: Array, sigma: Array, is_least: ArrayLike) -> Array:
    """The term of one of a block's largest values. That of the least has the chance of no other."""
    variate = gumbel_variate(x, xi, mu, sigma)
    outside = jnp.isinf(variate)
    safe = jnp.where(outside, 0, variate)
    inside = -jnp.log(sigma) - (1 + xi) * safe - jnp.where(is_least, jnp.exp(-safe), 0)
    on_end = (xi <= -1) & (xi * (x - mu) == -sigma)
    edge = jnp.where(on_end, jnp.where(xi == -1, -jnp.log(sigma), jnp.inf), -jnp.inf)
    return jnp.where(outside, edge, inside)


@jax.jit
@documented_kernel
def logpdf(x: ArrayLike, xi: ArrayLike, mu: ArrayLike, sigma: ArrayLike) -> Array:
    """Log of the density: ``-inf`` outside the support.

    Parameters
    ----------
    x : array_like
        Maxima.

    Examples
    --------
    >>> logpdf(jnp.array([0.0, 3.0]), -0.5, 0.0, 1.0).tolist()
    [-1.0, -inf]
    """
    x, xi, mu, sigma = as_floats(x, xi, mu, sigma)
    return _log_density(x, xi, mu, sigma, is_least=True)


@jax.jit
@documented_kernel
def largest_logpdf(x: ArrayLike, xi: ArrayLike, mu: ArrayLike, sigma: ArrayLike) -> Array:
    """The joint log-density of the largest values of a block whose maximum has this law.

    Parameters
    ----------
    x : array_like
        Each block's values on a last axis, descending. A short row ends in NaN. The parameters
        broadcast against the other axes.

    Examples
    --------
    >>> float(largest_logpdf(jnp.array([2.0, 0.0, jnp.nan]), 0.0, 0.0, 1.0))
    -3.0
    """
    x, *parameters = as_floats(x, xi, mu, sigma)
    present = ~jnp.isnan(x)
    is_least = jnp.arange(1, x.shape[-1] + 1) == jnp.sum(present, axis=-1, keepdims=True)
    xi, mu, sigma = (parameter[..., None] for parameter in parameters)
    terms = _log_density(jnp.where(present, x, mu), xi, mu, sigma, is_least)
    return jnp.sum(jnp.where(present, terms, 0), axis=-1)


@jax.jit
@documented_kernel
def isf(x: ArrayLike, xi: ArrayLike, mu: ArrayLike, sigma: ArrayLike) -> Array:
    """The level exceeded with probability ``x``, which is the return level for ``1 / x`` blocks.

    Probabilities 0 and 1 give the ends of the support, and those outside [0, 1] give NaN.

    Parameters
    ----------
    x : array_like
        Probabilities.

    Examples
    --------
    >>> isf(jnp.array([0.0, 1.0]), -0.5, 0.0, 1.0).tolist()
    [2.0, -inf]
    """
    x, xi, mu, sigma = as_floats(x, xi, mu, sigma)
    inside = (x > 0) & (x < 1)
    variate = -jnp.log(-jnp.log1p(-jnp.where(inside, x, 0.5)))
    side = jnp.where(x == 0, 1, -1).astype(x.dtype)
    end = jnp.where((x == 0) | (x == 1), side * gpd.isf(0.0, side * xi, 1.0), jnp.nan)
    level = mu + sigma * jnp.where(inside, gpd.from_hazard(variate, xi), end)
    return jnp.where(sigma > 0, level, jnp.nan)

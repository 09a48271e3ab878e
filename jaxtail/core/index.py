"""The Hill, Pickands and moment estimators of the extreme value index."""

import math

import jax
import jax.numpy as jnp
from jax import Array

from jaxtail.core.logarithms import log1p
from jaxtail.core.numerics import expm1_ratio
from jaxtail.core.tail import Tail

_LN2 = math.log(2)


def _log_ratio(upper: Array, lower: Array) -> Array:
    """``ln(upper / lower)`` without losing digits when they are close; NaN unless lower > 0."""
    safe = jnp.where(lower > 0, lower, 1)
    return jnp.where(lower > 0, log1p(jnp.maximum(upper - safe, 0) / safe), jnp.nan)


def _finite_or_nan(estimate: Array) -> Array:
    return jnp.where(jnp.isfinite(estimate), estimate, jnp.nan)


def log_excesses(tail: Tail) -> Array:
    """``ln(values / threshold)``, which is zero on the padding."""
    return _log_ratio(tail.values, tail.threshold)


@jax.jit
def hill(tail: Tail) -> Array:
    """Hill's (1975) estimator: the mean of ``ln(values / threshold)``.

    NaN unless the threshold is positive.

    Examples
    --------
    >>> round(float(hill(Tail.from_sample(jnp.exp(jnp.arange(4.0)), 3))), 4)
    2.0
    """
    return _finite_or_nan(jnp.sum(log_excesses(tail)) / tail.k)


def moment_parts(tail: Tail) -> tuple[Array, Array]:
    """The moment estimator's positive part, which is Hill's, and its negative part."""
    logs = log_excesses(tail)
    mean = jnp.sum(logs) / tail.k
    variance = jnp.sum(jnp.where(tail.mask, logs - mean, 0) ** 2) / tail.k
    varies = tail.values[0] > tail.values[tail.k - 1]
    return mean, _negative_part(mean, jnp.where(varies, variance, 0))


def _negative_part(mean: Array, variance: Array) -> Array:
    return jnp.where(
        variance > 0, 0.5 - 0.5 * mean**2 / jnp.where(variance > 0, variance, 1), jnp.nan
    )


@jax.jit
def moment(tail: Tail) -> Array:
    """The moment estimator of Dekkers, Einmahl and de Haan (1989), for any sign of ``xi``.

    It is ``M1 + 1 - 1 / (2 (1 - M1**2 / M2))``, where ``Mj`` is the mean of
    ``ln(values / threshold)**j``. NaN if the threshold is not positive or the tail is constant.

    Examples
    --------
    >>> round(float(moment(Tail.from_sample(jnp.exp(jnp.arange(4.0)), 3))), 4)
    -0.5
    """
    positive, negative = moment_parts(tail)
    return _finite_or_nan(positive + negative)


def _pickands_at(tail: Tail, j: Array | int) -> Array:
    upper = tail.values[j - 1] - tail.values[2 * j - 1]
    lower = tail.values[2 * j - 1] - tail.values[jnp.minimum(4 * j, len(tail.values)) - 1]
    works = (j > 0) & (4 * j <= tail.k) & (upper > 0) & (lower > 0) & ~jnp.isnan(tail.threshold)
    ratio = jnp.where(works, upper, 1) / jnp.where(works, lower, 1)
    return _finite_or_nan(jnp.where(works, jnp.log2(ratio), jnp.nan))


@jax.jit
def pickands(tail: Tail) -> Array:
    """Pickands's (1975) estimator on the whole tail: ``log2((D[j] - D[2j]) / (D[2j] - D[4j]))``.

    ``D[j]`` is the j-th largest value and ``j = tail.k // 4``, so ``jaxtail.pickands(x, j)``
    corresponds to a tail of ``4 j`` values. NaN if two of the three are tied.

    Examples
    --------
    >>> float(pickands(Tail.from_sample(jnp.array([7.0, 3.0, 2.0, 1.0, 0.0]), 4)))
    1.0
    """
    return _pickands_at(tail, tail.k // 4)


def _ranks(tail: Tail) -> Array:
    return jnp.arange(1, len(tail.values) + 1, dtype=tail.values.dtype)


@jax.jit
def hill_path(tail: Tail) -> Array:
    """`hill` at ``k = 1, ..., len(tail.values)``; NaN past ``tail.k`` and where it fails.

    Examples
    --------
    >>> [f"{xi:.2f}" for xi in hill_path(Tail.from_sample(jnp.exp(jnp.arange(4.0)), 3))]
    ['1.00', '1.50', '2.00']
    """
    # Weighted spacings are all positive, so the running sum has no cancellation.
    spacings = _log_ratio(tail.values, jnp.append(tail.values[1:], tail.threshold))
    k = _ranks(tail)
    sums = jnp.cumsum(k * jnp.where(jnp.isnan(spacings), 0, spacings))
    works = tail.mask & (jnp.cumsum(jnp.isnan(spacings)) == 0)
    return _finite_or_nan(jnp.where(works, sums / k, jnp.nan))


def log_moment_paths(tail: Tail) -> tuple[Array, Array]:
    """The mean and variance of the log excesses, at each ``k``."""
    mean, k = hill_path(tail), _ranks(tail)
    # Welford's update: the k-th log lies Hill(k - 1) below the mean of those before it.
    previous = jnp.nan_to_num(jnp.roll(mean, 1))
    variance = jnp.cumsum(previous**2 * (k - 1) / k) / k
    return mean, variance


@jax.jit
def moment_path(tail: Tail) -> Array:
    """`moment` at ``k = 1, ..., len(tail.values)``; NaN past ``tail.k`` and where it fails.

    Examples
    --------
    >>> [f"{xi:.2f}" for xi in moment_path(Tail.from_sample(jnp.exp(jnp.arange(4.0)), 3))]
    ['nan', '-2.50', '-0.50']
    """
    mean, variance = log_moment_paths(tail)
    return _finite_or_nan(mean + _negative_part(mean, variance))


@jax.jit
def pickands_path(tail: Tail) -> Array:
    """Pickands's estimator at ``j = 1, ..., len(tail.values) // 4``; NaN where it fails.

    Examples
    --------
    >>> pickands_path(Tail.from_sample(jnp.arange(9.0), 8)).tolist()
    [-1.0, -1.0]
    """
    return _pickands_at(tail, jnp.arange(1, len(tail.values) // 4 + 1))


def hill_deviation(xi: Array) -> Array:
    """The asymptotic standard deviation of Hill's estimator, times ``sqrt(k)``."""
    return xi


def pickands_deviation(xi: Array) -> Array:
    """The asymptotic standard deviation of Pickands's estimator, times ``sqrt(k)``."""
    return jnp.hypot(2 ** (xi + 0.5), 1) / (2 * _LN2**2 * expm1_ratio(xi * _LN2))


def moment_deviation(xi: Array) -> Array:
    """The asymptotic standard deviation of the moment estimator, times ``sqrt(k)``."""
    g = jnp.minimum(xi, 0)
    light = (1 - g) ** 2 * (1 - 2 * g) * (1 - g + 6 * g**2) / ((1 - 3 * g) * (1 - 4 * g))
    return jnp.sqrt(jnp.where(xi >= 0, 1 + xi**2, light))

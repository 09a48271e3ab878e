"""Hill's estimator. Under a Pareto tail, ``k xi_hat / xi`` is exactly Gamma(k)."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from jaxtail.core.estimators.record import Estimator, EstimatorTuning, finite_or_nan
from jaxtail.core.logarithms import log1p
from jaxtail.core.tail import Tail
from jaxtail.docstrings import documented_kernel


def _log_ratio(upper: Array, lower: Array) -> Array:
    """``ln(upper / lower)`` without losing digits when they are close; NaN unless lower > 0."""
    safe = jnp.where(lower > 0, lower, 1)
    return jnp.where(lower > 0, log1p(jnp.maximum(upper - safe, 0) / safe), jnp.nan)


def log_excesses(tail: Tail) -> Array:
    """``ln(values / threshold)``, which is zero on the padding."""
    return _log_ratio(tail.values, tail.threshold)


@jax.jit
@documented_kernel
def hill(tail: Tail) -> Array:
    """Hill's (1975) estimator: the mean of ``ln(values / threshold)``.

    NaN unless the threshold is positive.

    Examples
    --------
    >>> round(float(hill(Tail.from_sample(jnp.exp(jnp.arange(4.0)), 3))), 4)
    2.0
    """
    return finite_or_nan(jnp.sum(log_excesses(tail)) / tail.k)


def ranks(tail: Tail) -> Array:
    return jnp.arange(1, len(tail.values) + 1, dtype=tail.values.dtype)


@jax.jit
@documented_kernel
def hill_path(tail: Tail) -> Array:
    """`hill` at ``k = 1, ..., len(tail.values)``; NaN past ``tail.k`` and where it fails.

    Examples
    --------
    >>> [f"{xi:.2f}" for xi in hill_path(Tail.from_sample(jnp.exp(jnp.arange(4.0)), 3))]
    ['1.00', '1.50', '2.00']
    """
    # Weighted spacings are all positive, so the running sum has no cancellation.
    spacings = _log_ratio(tail.values, jnp.append(tail.values[1:], tail.threshold))
    k = ranks(tail)
    sums = jnp.cumsum(k * jnp.where(jnp.isnan(spacings), 0, spacings))
    works = tail.mask & (jnp.cumsum(jnp.isnan(spacings)) == 0)
    return finite_or_nan(jnp.where(works, sums / k, jnp.nan))


def hill_deviation(xi: Array) -> Array:
    """The asymptotic standard deviation of Hill's estimator, times ``sqrt(k)``."""
    return xi


def exact_ratios(k: np.ndarray, level: float | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The exact limits of ``xi``, as multiples of the estimate."""
    k = np.where(k > 0, k, 1)
    outside = (1 - level) / 2
    return k / special.gammainccinv(k, outside), k / special.gammaincinv(k, outside)


def _exact_limits(xi: np.ndarray, k: np.ndarray, level: float) -> np.ndarray:
    return np.array([xi * ratio for ratio in exact_ratios(k, level)])


def _exact_tail(estimate: np.ndarray, xi: float, k: np.ndarray, upper: bool) -> np.ndarray:
    return (special.gammaincc if upper else special.gammainc)(k, k * estimate / xi)


HILL = Estimator(
    "hill",
    hill,
    hill_deviation,
    logarithmic=True,
    tuned=EstimatorTuning(
        title="Hill's estimator",
        in_analysis=True,
        path=hill_path,
        lowest_xi=0.0,
        exact_tail=_exact_tail,
        exact_limits=_exact_limits,
    ),
)

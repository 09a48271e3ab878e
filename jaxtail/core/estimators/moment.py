"""The moment estimator of Dekkers, Einmahl and de Haan (1989)."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.core import gpd
from jaxtail.core.estimators.hill import hill_path, log_excesses, ranks
from jaxtail.core.estimators.record import Centring, Estimator, EstimatorTuning, finite_or_nan
from jaxtail.core.logarithms import log1p
from jaxtail.core.numerics import computed_once
from jaxtail.core.tail import Tail
from jaxtail.docstrings import documented_kernel

_LOG_RATIOS = np.linspace(-12.0, 9.0, 85)
_HAZARDS, _WEIGHTS = np.polynomial.laguerre.laggauss(24)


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
@documented_kernel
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
    return finite_or_nan(positive + negative)


def log_moment_paths(tail: Tail) -> tuple[Array, Array]:
    """The mean and variance of the log excesses, at each ``k``."""
    mean = hill_path(tail)
    k = ranks(tail)
    # Welford's update: the k-th log lies Hill(k - 1) below the mean of those before it.
    previous = jnp.nan_to_num(jnp.roll(mean, 1))
    variance = jnp.cumsum(previous**2 * (k - 1) / k) / k
    return mean, variance


@jax.jit
@documented_kernel
def moment_path(tail: Tail) -> Array:
    """`moment` at ``k = 1, ..., len(tail.values)``; NaN past ``tail.k`` and where it fails.

    Examples
    --------
    >>> [f"{xi:.2f}" for xi in moment_path(Tail.from_sample(jnp.exp(jnp.arange(4.0)), 3))]
    ['nan', '-2.50', '-0.50']
    """
    mean, variance = log_moment_paths(tail)
    return finite_or_nan(mean + _negative_part(mean, variance))


def moment_deviation(xi: Array) -> Array:
    """The asymptotic standard deviation of the moment estimator, times ``sqrt(k)``."""
    g = jnp.minimum(xi, 0)
    light = (1 - g) ** 2 * (1 - 2 * g) * (1 - g + 6 * g**2) / ((1 - 3 * g) * (1 - 4 * g))
    return jnp.sqrt(jnp.where(xi >= 0, 1 + xi**2, light))


def centred_moment(tail: Tail, xi: Array) -> tuple[Array, Array]:
    """The standardised gap between the estimate and its limit under index ``xi``, and the
    ``ln(sigma / threshold)`` at which that limit is taken.

    The estimator takes logarithms, so unless the tail is Pareto it does not tend to ``xi`` at a
    fixed threshold. Its limit depends on ``sigma / threshold``, which Hill's estimate reveals.
    """
    log_ratios, hazards, weights = (
        jnp.asarray(a, xi.dtype) for a in (_LOG_RATIOS, _HAZARDS, _WEIGHTS)
    )
    excesses = jnp.minimum(gpd.from_hazard(hazards, xi), jnp.finfo(xi.dtype).max ** 0.5)
    logs = log1p(jnp.exp(log_ratios)[:, None] * excesses)
    means = jnp.sum(logs * weights, axis=1)
    limits = 0.5 - 0.5 * means**2 / jnp.sum((logs - means[:, None]) ** 2 * weights, axis=1)
    positive, negative = moment_parts(tail)
    gap = negative - jnp.interp(positive, means, limits)
    score = gap * jnp.sqrt(jnp.asarray(tail.k, xi.dtype)) / moment_deviation(jnp.minimum(xi, 0))
    return score, jnp.interp(positive, means, log_ratios)


def _centred_under_null(hazards: Tail, log_ratio: Array, xi: Array) -> Array:
    excesses = computed_once(gpd.from_hazard(hazards.values, xi)) * jnp.exp(log_ratio)
    tail = hazards._replace(values=1 + excesses, threshold=jnp.ones_like(xi))
    return centred_moment(tail, xi)[0]


MOMENT = Estimator(
    "moment",
    moment,
    moment_deviation,
    logarithmic=True,
    least_k=2,
    tuned=EstimatorTuning(
        in_analysis=True,
        path=moment_path,
        table="moment",
        centring=Centring(centred_moment, _centred_under_null, tuple(_LOG_RATIOS[::4].tolist())),
    ),
)

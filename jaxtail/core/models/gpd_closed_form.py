"""Fits of the GPD that need no iteration."""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxtail.core import gpd
from jaxtail.core.models.fit import Fit, covariance_matrix, mean_loss
from jaxtail.core.models.gpd_likelihood import (
    UnitExcesses,
    best_on_ray,
    in_data_units,
    profile_losses,
    unit_excesses,
)
from jaxtail.core.numerics import computed_once
from jaxtail.core.status import first_problem
from jaxtail.core.tail import Tail
from jaxtail.docstrings import documented_kernel

_AT_ONCE = 4  # points of Zhang and Stephens's grid: one vector register


def _with_loglik(unit: UnitExcesses, xi: Array, sigma: Array) -> Fit:
    loglik = jnp.sum(jnp.where(unit.y > 0, gpd.logpdf(unit.y, xi, sigma), 0))
    return in_data_units(unit, Fit(xi, sigma, loglik, first_problem()))


@jax.jit
@documented_kernel
def fit_mom(tail: Tail) -> Fit:
    """Fit the GPD to the strict excesses by moments (Hosking and Wallis, 1987).

    With ``r = mean**2 / variance``, ``xi = (1 - r) / 2`` and ``sigma = mean (1 + r) / 2``. The
    estimate is always below 1/2. If an excess lies past the fitted end, ``loglik`` is ``-inf``
    and the status is ``IMPOSSIBLE``.

    Examples
    --------
    >>> round(float(fit_mom(Tail.from_sample(jnp.arange(4.0), 3)).xi), 4)
    -1.5
    """
    unit = unit_excesses(tail)
    mean = jnp.sum(unit.y) / unit.k
    variance = jnp.sum(jnp.where(unit.y > 0, unit.y - mean, 0) ** 2) / (unit.k - 1)
    ratio = mean**2 / variance
    return _with_loglik(unit, (1 - ratio) / 2, mean * (1 + ratio) / 2)


@jax.jit
@documented_kernel
def fit_pwm(tail: Tail) -> Fit:
    """Fit the GPD to the strict excesses by probability-weighted moments.

    With ``a`` the mean excess and ``b`` its mean weighted by one less the plotting position
    ``(i - 0.35) / k``, ``xi = 2 - a / (a - 2 b)`` and ``sigma = 2 a b / (a - 2 b)`` (Hosking and
    Wallis, 1987). The estimate is always below 1.
    The status may be ``IMPOSSIBLE``, as for `fit_mom`.

    Examples
    --------
    >>> round(float(fit_pwm(Tail.from_sample(jnp.arange(4.0), 3)).xi), 4)
    -1.1034
    """
    unit = unit_excesses(tail)
    survival = (jnp.arange(len(unit.y), dtype=unit.y.dtype) + 0.35) / unit.k
    a = jnp.sum(unit.y) / unit.k
    b = jnp.sum(unit.y * survival) / unit.k
    return _with_loglik(unit, 2 - a / (a - 2 * b), 2 * a * b / (a - 2 * b))


@jax.jit
@documented_kernel
def fit_lmoments(tail: Tail) -> Fit:
    """Fit the GPD to the strict excesses by L-moments (Hosking, 1990).

    With ``l1`` the mean excess and ``l2`` half the mean gap between two excesses,
    ``xi = 2 - l1 / l2`` and ``sigma = (1 - xi) l1``. The estimate is always below 1. The status may
    be ``IMPOSSIBLE``, as for `fit_mom`.

    Examples
    --------
    >>> round(float(fit_lmoments(Tail.from_sample(jnp.arange(4.0), 3)).xi), 4)
    -1.0
    """
    unit = unit_excesses(tail)
    above = jnp.arange(len(unit.y), dtype=unit.y.dtype)
    mean = jnp.sum(unit.y) / unit.k
    spread = jnp.sum(unit.y * (1 - 2 * above / (unit.k - 1))) / unit.k
    xi = 2 - mean / spread
    return _with_loglik(unit, xi, (1 - xi) * mean)


@jax.jit
@documented_kernel
def fit_zhang_stephens(tail: Tail) -> Fit:
    """Fit the GPD to the strict excesses by the method of Zhang and Stephens (2009).

    ``theta = xi / sigma`` is the likelihood-weighted mean of ``20 + floor(sqrt(k))`` points
    set by the first quartile and the maximum. There is no shrinkage towards ``xi = 1/2``.

    Examples
    --------
    >>> round(float(fit_zhang_stephens(Tail.from_sample(2 ** jnp.arange(9.0), 8)).xi), 2)
    1.2
    """
    unit = unit_excesses(tail)
    y = unit.y
    k = unit.k
    j = 1 + jnp.arange(-(-(20 + math.isqrt(len(y))) // _AT_ONCE) * _AT_ONCE, dtype=y.dtype)
    m = 20 + jnp.floor(jnp.sqrt(k + 0.5))
    quartile = y[(k - jnp.floor(k / 4 + 0.5)).astype(jnp.int32)]
    thetas = (jnp.sqrt(m / (jnp.minimum(j, m) - 0.5)) - 1) / (3 * quartile) - 1
    width = len(j) if len(y) <= 4096 else _AT_ONCE  # bounds the memory
    chunks = computed_once(thetas).reshape(-1, width)
    losses = lax.map(lambda chunk: profile_losses(chunk, y, k), chunks).ravel()
    weights = jax.nn.softmax(-k * losses, where=j <= m)
    theta = jnp.where(jnp.isfinite(losses).all(), jnp.sum(weights * thetas), jnp.nan)
    xi, sigma = best_on_ray(theta, y, k)
    return in_data_units(unit, Fit(xi, sigma, -k * mean_loss(xi, jnp.log(sigma)), first_problem()))


def pwm_covariance(xi: Array, _: Array) -> Array:
    """For probability-weighted moments and L-moments (Hosking and Wallis, 1987)."""
    return covariance_matrix(
        xi < 0.5,
        (1 - xi) * (2 - xi) ** 2 * (1 - xi + 2 * xi**2),
        -(2 - xi) * (2 - 6 * xi + 7 * xi**2 - 2 * xi**3),
        7 - 18 * xi + 11 * xi**2 - 2 * xi**3,
    ) / ((1 - 2 * xi) * (3 - 2 * xi))


def mom_covariance(xi: Array, _: Array) -> Array:
    """For the method of moments (Hosking and Wallis, 1987)."""
    return covariance_matrix(
        xi < 0.25,
        (1 - 2 * xi) ** 2 * (1 - xi + 6 * xi**2),
        -(1 - 2 * xi) * (1 - 4 * xi + 12 * xi**2),
        2 * (1 - 6 * xi + 12 * xi**2),
    ) * ((1 - xi) ** 2 / ((1 - 2 * xi) * (1 - 3 * xi) * (1 - 4 * xi)))

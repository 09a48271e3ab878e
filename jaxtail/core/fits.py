"""Tail fits that need no iteration."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxtail.core import gpd
from jaxtail.core.index import hill
from jaxtail.core.likelihood import UnitExcesses, best_on_ray, profile_losses, unit_excesses
from jaxtail.core.numerics import computed_once
from jaxtail.core.status import Status, first_problem, has_estimate
from jaxtail.core.tail import Tail

_AT_ONCE = 4  # points of Zhang and Stephens's grid: one vector register


class Fit(NamedTuple):
    """GPD parameters, their log-likelihood, and a `Status` code.

    The numbers are NaN unless the status is ``OK`` or ``BOUNDARY``.
    """

    xi: Array
    sigma: Array
    loglik: Array
    status: Array


def _checked(xi: Array, sigma: Array, loglik: Array, status: Array) -> Fit:
    in_range = jnp.isfinite(xi) & jnp.isfinite(sigma) & (sigma > 0)
    status = first_problem((status != 0, status), (~in_range, Status.OUT_OF_RANGE))
    xi, sigma, loglik = (jnp.where(has_estimate(status), a, jnp.nan) for a in (xi, sigma, loglik))
    return Fit(xi, sigma, loglik, status)


def in_data_units(unit: UnitExcesses, fit: Fit) -> Fit:
    """Convert a fit of the unit excesses, and blank it if they or it are unusable."""
    status = first_problem((unit.status != 0, unit.status), (True, fit.status))
    loglik = fit.loglik - unit.k * jnp.log(unit.scale)
    return _checked(fit.xi, fit.sigma * unit.scale, loglik, status)


def _with_loglik(unit: UnitExcesses, xi: Array, sigma: Array) -> Fit:
    loglik = jnp.sum(jnp.where(unit.y > 0, gpd.logpdf(unit.y, xi, sigma), 0))
    return in_data_units(unit, Fit(xi, sigma, loglik, first_problem()))


@jax.jit
def fit_mom(tail: Tail) -> Fit:
    """Fit the GPD to the strict excesses by moments (Hosking and Wallis, 1987).

    With ``r = mean**2 / variance``, ``xi = (1 - r) / 2`` and ``sigma = mean (1 + r) / 2``. The
    estimate is always below 1/2. ``loglik`` is ``-inf`` if an excess lies past the fitted end.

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
def fit_pwm(tail: Tail) -> Fit:
    """Fit the GPD to the strict excesses by probability-weighted moments.

    With ``a`` the mean excess and ``b`` its mean weighted by one less the plotting position
    ``(i - 0.35) / k``, ``xi = 2 - a / (a - 2 b)`` and ``sigma = 2 a b / (a - 2 b)`` (Hosking and
    Wallis, 1987). The estimate is always below 1.

    Examples
    --------
    >>> round(float(fit_pwm(Tail.from_sample(jnp.arange(4.0), 3)).xi), 4)
    -1.1034
    """
    unit = unit_excesses(tail)
    survival = (jnp.arange(len(unit.y), dtype=unit.y.dtype) + 0.35) / unit.k
    a, b = jnp.sum(unit.y) / unit.k, jnp.sum(unit.y * survival) / unit.k
    return _with_loglik(unit, 2 - a / (a - 2 * b), 2 * a * b / (a - 2 * b))


@jax.jit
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
    y, k = unit.y, unit.k
    j = 1 + jnp.arange(-(-(20 + math.isqrt(len(y))) // _AT_ONCE) * _AT_ONCE, dtype=y.dtype)
    m = 20 + jnp.floor(jnp.sqrt(k + 0.5))
    quartile = y[(k - jnp.floor(k / 4 + 0.5)).astype(jnp.int32)]
    thetas = (jnp.sqrt(m / (jnp.minimum(j, m) - 0.5)) - 1) / (3 * quartile) - 1
    chunks = computed_once(thetas).reshape(
        -1, len(j) if len(y) <= 4096 else _AT_ONCE
    )  # bounds the memory
    losses = lax.map(lambda chunk: profile_losses(chunk, y, k), chunks).ravel()
    weights = jax.nn.softmax(-k * losses, where=j <= m)
    theta = jnp.where(jnp.isfinite(losses).all(), jnp.sum(weights * thetas), jnp.nan)
    xi, sigma = best_on_ray(theta, y, k)
    return in_data_units(unit, Fit(xi, sigma, -k * (jnp.log(sigma) + xi + 1), first_problem()))


@jax.jit
def fit_pareto(tail: Tail) -> Fit:
    """Fit the Pareto tail ``(x / threshold)**(-1 / xi)`` by maximum likelihood.

    ``xi`` is Hill's estimate, ties with the threshold included, and ``sigma = xi threshold``
    makes it a GPD. The threshold must be positive.

    Examples
    --------
    >>> round(float(fit_pareto(Tail.from_sample(jnp.exp(jnp.arange(4.0)), 3)).sigma), 4)
    2.0
    """
    xi = hill(tail)
    sigma = xi * tail.threshold
    constant = (xi == 0) | ((tail.k > 1) & (tail.values[0] == tail.values[tail.k - 1]))
    status = first_problem(
        (~jnp.isfinite(tail.excesses).all(), Status.NOT_FINITE),
        (tail.k < 1, Status.TOO_FEW),
        (tail.threshold <= 0, Status.NONPOSITIVE_THRESHOLD),
        (constant, Status.CONSTANT_TAIL),
    )
    return _checked(xi, sigma, -(jnp.log(sigma) + xi + 1) * tail.k, status)

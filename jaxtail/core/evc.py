"""Statistics E, PE and T of the extreme value condition (Huesler and Li, 2006), in closed form."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxtail.core import gpd
from jaxtail.core.fits import Fit
from jaxtail.core.index import log_excesses, moment_parts
from jaxtail.core.logarithms import log
from jaxtail.core.tail import Tail


def _quantile_distance(tail: Tail, g: Array, eta: ArrayLike) -> Array:
    """The integral that defines E, summed by parts so that padding adds nothing."""
    logs = log_excesses(tail)
    k, p = jnp.asarray(tail.k, logs.dtype), jnp.asarray(eta, logs.dtype) + 1
    steps = logs * (k / jnp.sum(logs))
    following = jnp.append(steps[1:], jnp.zeros_like(k))
    hazard = jnp.maximum(log(k / jnp.arange(1, len(logs) + 1, dtype=logs.dtype)), 0)
    cross = 2 * (1 - g) * (p * gpd.from_hazard(hazard, g) + 1) / (p - g)
    cells = (steps - following) * (steps + following - cross) * jnp.exp(-p * hazard)
    distance = k / p * (jnp.sum(cells) + 2 * (1 - g) ** 2 / ((p - g) * (p - 2 * g)))
    return jnp.where(p > 1, distance, jnp.nan)


@jax.jit
def e_statistic(tail: Tail, eta: ArrayLike = 2.0) -> Array:
    """Statistic E of Dietrich, de Haan and Huesler (2002), for any ``xi``.

    It is ``k`` times the squared distance, weighted by ``t**eta``, between the tail's log
    quantiles and those that the moment estimator implies. NaN where `moment` is, or ``eta <= 0``.

    Examples
    --------
    >>> from jaxtail import datasets
    >>> print(f"{e_statistic(Tail.from_sample(datasets.danish_fire(), 109)):.3f}")
    0.055
    """
    return _quantile_distance(tail, moment_parts(tail)[1], eta)


@jax.jit
def pe_statistic(tail: Tail, eta: ArrayLike = 0.5) -> Array:
    """Statistic PE: `e_statistic` against a Pareto tail, for ``xi >= 0``.

    Examples
    --------
    >>> from jaxtail import datasets
    >>> print(f"{pe_statistic(Tail.from_sample(datasets.danish_fire(), 109)):.3f}")
    0.596
    """
    return _quantile_distance(tail, jnp.zeros_like(tail.threshold), eta)


@partial(jax.jit, static_argnames="regular_only")
def t_statistic(tail: Tail, fit: Fit, eta: ArrayLike = 1.0, *, regular_only: bool = True) -> Array:
    """Statistic T of Drees, de Haan and Li (2006); ``fit`` should be `fit_mle` of the tail.

    It is ``k`` times the squared distance, weighted by ``s**(eta - 2)``, between the empirical
    and the fitted survival probabilities ``s`` of the strict excesses. At ``eta = 2`` that is the
    Cramer-von Mises statistic. Its limit law needs ``xi > -1/2``, and below that it is NaN,
    unless ``regular_only`` is false.

    Examples
    --------
    >>> from jaxtail import core, datasets
    >>> tail = Tail.from_sample(datasets.danish_fire(), 109)
    >>> print(f"{t_statistic(tail, core.fit_mle(tail)):.3f}")
    0.137
    """
    hazard = -gpd.logsf(tail.excesses, fit.xi, fit.sigma)
    hazard = jnp.minimum(hazard, -jnp.log(jnp.finfo(hazard.dtype).tiny))
    k, eta = tail.n_exceedances.astype(hazard.dtype), jnp.asarray(eta, hazard.dtype)
    odd = 2 * jnp.arange(len(hazard), dtype=hazard.dtype) + 1
    terms = odd / k * gpd.from_hazard(hazard, 1 - eta) - 2 * gpd.from_hazard(hazard, -eta)
    applies = (eta > 0) & ((fit.xi > -0.5) | (not regular_only))
    return jnp.where(applies, jnp.sum(terms) + k / (eta + 1), jnp.nan)

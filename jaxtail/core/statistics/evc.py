"""Statistics E, PE and T of the extreme value condition (Huesler and Li, 2006), in closed form."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxtail.aliases import Numbers
from jaxtail.core import gpd
from jaxtail.core.estimators.hill import hill, log_excesses
from jaxtail.core.estimators.moment import moment, moment_parts
from jaxtail.core.logarithms import log
from jaxtail.core.models.fit import Fit
from jaxtail.core.statistics.ties import tie_load
from jaxtail.core.tail import Tail
from jaxtail.docstrings import documented_kernel


def _quantile_distance(tail: Tail, g: Array, eta: ArrayLike) -> Array:
    """The integral that defines E, summed by parts so that padding adds nothing."""
    logs = log_excesses(tail)
    k = jnp.asarray(tail.k, logs.dtype)
    p = jnp.asarray(eta, logs.dtype) + 1
    steps = logs * (k / jnp.sum(logs))
    following = jnp.append(steps[1:], jnp.zeros_like(k))
    hazard = jnp.maximum(log(k / jnp.arange(1, len(logs) + 1, dtype=logs.dtype)), 0)
    cross = 2 * (1 - g) * (p * gpd.from_hazard(hazard, g) + 1) / (p - g)
    cells = (steps - following) * (steps + following - cross) * jnp.exp(-p * hazard)
    distance = k / p * (jnp.sum(cells) + 2 * (1 - g) ** 2 / ((p - g) * (p - 2 * g)))
    return jnp.where(p > 1, distance, jnp.nan)


@jax.jit
@documented_kernel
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
@documented_kernel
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
@documented_kernel
def t_statistic(tail: Tail, fit: Fit, eta: ArrayLike = 1.0, *, regular_only: bool = True) -> Array:
    """Statistic T of Drees, de Haan and Li (2006); ``fit`` should be `fit_mle` of the tail.

    It is ``k`` times the squared distance, weighted by ``s**(eta - 2)``, between the empirical
    and the fitted survival probabilities ``s`` of the strict excesses. At ``eta = 2`` that is the
    Cramer-von Mises statistic. Its limit law needs ``xi > -1/2``, and below that it is NaN,
    unless ``regular_only`` is false.

    Parameters
    ----------
    regular_only : bool
        Whether to give NaN where the limit law does not apply.

    Examples
    --------
    >>> from jaxtail import core, datasets
    >>> tail = Tail.from_sample(datasets.danish_fire(), 109)
    >>> print(f"{t_statistic(tail, core.fit_mle(tail)):.3f}")
    0.137
    """
    hazard = -gpd.logsf(tail.excesses, fit.xi, fit.sigma)
    hazard = jnp.minimum(hazard, -jnp.log(jnp.finfo(hazard.dtype).tiny))
    k = tail.n_exceedances.astype(hazard.dtype)
    eta = jnp.asarray(eta, hazard.dtype)
    odd = 2 * jnp.arange(len(hazard), dtype=hazard.dtype) + 1
    terms = odd / k * gpd.from_hazard(hazard, 1 - eta) - 2 * gpd.from_hazard(hazard, -eta)
    applies = (eta > 0) & ((fit.xi > -0.5) | (not regular_only))
    return jnp.where(applies, jnp.sum(terms) + k / (eta + 1), jnp.nan)


@dataclass(frozen=True)
class Condition:
    """A test of the extreme value condition, as a kernel.

    It gives the statistic, the estimate of ``xi``, the status of the fit and the load of ties. One
    with no ``estimator`` rests on the fit of a GPD, and the others on logarithms.
    """

    name: str
    statistic: Callable[..., Array]
    estimator: Callable[[Tail], Array] | None
    eta: float
    domain: str = ""

    def __call__(self, tail: Tail, fit: Fit | None, eta: Array) -> tuple[Numbers, ...]:
        if self.estimator is not None:
            return self.statistic(tail, eta), self.estimator(tail), jnp.int8(0), tie_load(tail)
        assert fit is not None
        return self.statistic(tail, fit, eta), fit.xi, fit.status, tie_load(tail)


CONDITIONS = {
    "E": Condition("E", e_statistic, moment, eta=2.0),
    "PE": Condition("PE", pe_statistic, hill, eta=0.5, domain=" with xi >= 0"),
    "T": Condition("T", t_statistic, None, eta=1.0, domain=" with xi > -1/2"),
}

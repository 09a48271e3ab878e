"""Distances between a sample and a fitted law."""

from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from jaxtail.core import gpd
from jaxtail.core.logarithms import log, log1p
from jaxtail.core.models.fit import Fit
from jaxtail.core.numerics import as_floats, computed_once
from jaxtail.core.tail import Tail
from jaxtail.docstrings import documented_kernel

TITLES = {"ks": "Kolmogorov-Smirnov", "ad": "Anderson-Darling", "cvm": "Cramer-von Mises"}


def kolmogorov_smirnov(survival: Array, k: Array) -> Array:
    """The two-sided distance, from the ascending fitted survival probabilities of ``k`` values."""
    ranks = jnp.arange(len(survival), dtype=survival.dtype)
    gaps = jnp.where(ranks < k, jnp.abs(survival - (ranks + 0.5) / k), 0)
    return jnp.where(jnp.isnan(survival[0]), jnp.nan, jnp.max(gaps) + 0.5 / k)


def _plain_logsf(excesses: Array, xi: Array, sigma: Array) -> Array:
    """`gpd.logsf` in half the time, without its care for derivatives and vanishing chances."""
    eps = jnp.finfo(excesses.dtype).eps
    xi = jnp.where(jnp.abs(xi) < eps, eps, xi)
    theta = computed_once(jnp.where(sigma > 0, xi / sigma, jnp.nan))
    return computed_once(log1p(jnp.maximum(theta * excesses, -1)) * computed_once(-1 / xi))


@partial(jax.jit, static_argnames="kind")
@documented_kernel
def fit_statistic(tail: Tail, fit: Fit, kind: str = "ks") -> Array:
    """How far the strict excesses are from a fit, on a scale that settles as ``k`` grows.

    ``"ks"`` is ``sqrt(k)`` times the Kolmogorov-Smirnov distance, ``"ad"`` the Anderson-Darling
    statistic, and ``"cvm"`` the Cramer-von Mises one. Anderson-Darling is computed in logs, and
    is infinite only if a value lies on or past the fitted endpoint. NaN if the fit failed.

    Parameters
    ----------
    kind : {"ks", "ad", "cvm"}
        Which statistic. It must not be traced.

    Examples
    --------
    >>> from jaxtail.core import fit_mle
    >>> tail = Tail.from_sample(jnp.arange(5.0), 4)
    >>> float(fit_statistic(tail, fit_mle(tail)))
    0.5
    """
    if kind not in TITLES:
        raise ValueError(f"kind must be one of {tuple(TITLES)}; got {kind!r}")
    logsf = _plain_logsf if kind == "ks" else gpd.logsf
    log_survival = logsf(*as_floats(tail.excesses, fit.xi, fit.sigma))
    on_endpoint = (fit.xi == -1) & (tail.excesses >= fit.sigma)  # exactly, despite rounding
    log_survival = jnp.where(on_endpoint, -jnp.inf, log_survival)
    k = tail.n_exceedances.astype(log_survival.dtype)
    k = jnp.where((k > 0) & ~jnp.isnan(log_survival[0]), k, jnp.nan)
    if kind == "ks":
        return jnp.sqrt(k) * kolmogorov_smirnov(jnp.exp(log_survival), k)
    middle = (jnp.arange(len(log_survival), dtype=k.dtype) + 0.5) / k
    if kind == "cvm":
        return jnp.sum(jnp.where(middle < 1, jnp.exp(log_survival) - middle, 0) ** 2) + 1 / (12 * k)
    terms = middle * log_survival + (1 - middle) * log(-jnp.expm1(log_survival))
    return -k - 2 * jnp.sum(jnp.where(middle < 1, terms, 0))


@dataclass(frozen=True)
class FitMeasure:
    """A statistic of fit. Gonzalo and Olmo scale Kolmogorov-Smirnov by the whole sample's size."""

    kind: str
    as_printed: bool

    def __call__(self, tail: Tail, fit: Fit) -> Array:
        statistic = fit_statistic(tail, fit, self.kind)
        if self.as_printed and self.kind == "ks":
            return statistic * jnp.sqrt(tail.n / tail.n_exceedances).astype(statistic.dtype)
        return statistic

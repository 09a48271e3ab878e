"""Familiar laws whose inverse survival function has a closed form."""

import math
from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array
from jax.scipy import special

from jaxtail.core import gpd
from jaxtail.core.logarithms import log, log1p
from jaxtail.distributions.base import Distribution


def hazard(p: Array) -> Array:
    """``-ln p``, which is +0 at 1."""
    return jnp.abs(log(p))


class Pareto(Distribution):
    """Survival function ``(x / scale)**-alpha``; ``xi = 1 / alpha``.

    Parameters
    ----------
    alpha : float
        The power, which must be positive.
    scale : float
        The smallest value.

    Examples
    --------
    >>> float(Pareto(2).isf(0.25))
    2.0
    """

    alpha: float
    scale: float = 1.0

    def __post_init__(self) -> None:
        self._require("alpha scale")

    @property
    def xi(self) -> float:
        return 1 / self.alpha

    def _isf(self, p: Array) -> Array:
        return self.scale * jnp.exp(hazard(p) / self.alpha)


class Lomax(Pareto):
    """Survival function ``(1 + x / scale)**-alpha``; ``xi = 1 / alpha``.

    Parameters
    ----------
    alpha, scale : float
        Positive constants of the survival function.
    """

    def _isf(self, p: Array) -> Array:
        return self.scale * jnp.expm1(hazard(p) / self.alpha)


class Burr(Distribution):
    """Survival function ``(beta / (beta + x**tau))**lam``; ``xi = 1 / (tau lam)``.

    Parameters
    ----------
    beta, tau, lam : float
        Positive constants of the survival function.
    """

    beta: float
    tau: float
    lam: float

    def __post_init__(self) -> None:
        self._require("beta tau lam")

    @property
    def xi(self) -> float:
        return 1 / (self.tau * self.lam)

    def _log_isf(self, p: Array) -> Array:
        z = hazard(p) / self.lam
        return (z + log(-jnp.expm1(-z) * self.beta)) / self.tau

    def _isf(self, p: Array) -> Array:
        return jnp.exp(self._log_isf(p))


class ReversedBurr(Burr):
    """Survival function ``(beta / (beta + (1 - x)**-tau))**lam``; ``xi = -1 / (tau lam)``.

    Parameters
    ----------
    beta, tau, lam : float
        Positive constants of the survival function.
    """

    @property
    def xi(self) -> float:
        return -1 / (self.tau * self.lam)

    def _isf(self, p: Array) -> Array:
        return -jnp.expm1(-self._log_isf(p))

    def _upper_end(self) -> Any:
        return 1.0


class Cauchy(Distribution):
    """The standard Cauchy law; ``xi = 1``."""

    xi: ClassVar[float] = 1.0

    def _isf(self, p: Array) -> Array:
        return jnp.sign(0.5 - p) / jnp.tan(math.pi * jnp.minimum(p, 1 - p))


class Levy(Distribution):
    """The law of ``1 / Z**2`` for a standard normal ``Z``; ``xi = 2``."""

    xi: ClassVar[float] = 2.0

    def _isf(self, p: Array) -> Array:
        return 0.5 / special.erfinv(p) ** 2


class Weibull(Distribution):
    """Survival function ``exp(-lam x**tau)``; ``xi = 0``.

    Parameters
    ----------
    lam, tau : float
        The rate and the shape, both positive.
    """

    lam: float
    tau: float
    xi: ClassVar[float] = 0.0

    def __post_init__(self) -> None:
        self._require("lam tau")

    def _isf(self, p: Array) -> Array:
        return jnp.exp(log(hazard(p) / self.lam) / self.tau)


class GPD(Distribution):
    """Survival function ``(1 + xi x / sigma)**(-1 / xi)``, which is exponential at ``xi = 0``.

    Parameters
    ----------
    xi : float
        The shape.
    sigma : float
        The scale, which must be positive.
    """

    xi: float
    sigma: float = 1.0

    def __post_init__(self) -> None:
        self._require_finite("xi")
        self._require("sigma")

    def _isf(self, p: Array) -> Array:
        return self.sigma * gpd.from_hazard(hazard(p), self.xi)

    def _upper_end(self) -> Any:
        return gpd.isf(0.0, self.xi, self.sigma)


class EV(Distribution):
    """The extreme value law, with distribution function ``exp(-(1 + xi x)**(-1 / xi))``.

    Parameters
    ----------
    xi : float
        The shape.
    """

    xi: float

    def __post_init__(self) -> None:
        self._require_finite("xi")

    def _isf(self, p: Array) -> Array:
        inside = gpd.from_hazard(-log(-log1p(-jnp.where(p < 1, p, 0.5))), self.xi)
        return jnp.where(p < 1, inside, -gpd.isf(0.0, -self.xi, 1.0))

    def _upper_end(self) -> Any:
        return gpd.isf(0.0, self.xi, 1.0)


class GEV(EV):
    """The generalised extreme value law of a block's maximum: `EV`, moved and scaled.

    Parameters
    ----------
    xi : float
        The shape.
    mu, sigma : float
        The location, and the positive scale.

    Examples
    --------
    >>> round(float(GEV(0.0, mu=10, sigma=2).isf(0.01)), 1)
    19.2
    """

    mu: float = 0.0
    sigma: float = 1.0

    def __post_init__(self) -> None:
        self._require_finite("xi mu")
        self._require("sigma")

    def _isf(self, p: Array) -> Array:
        return self.mu + self.sigma * super()._isf(p)

    def _upper_end(self) -> Any:
        return self.mu + self.sigma * super()._upper_end()


class Normal(Distribution):
    """The normal law with mean ``mu`` and standard deviation ``sigma``; ``xi = 0``.

    Parameters
    ----------
    mu, sigma : float
        The mean, and the positive standard deviation.
    """

    mu: float = 0.0
    sigma: float = 1.0
    xi: ClassVar[float] = 0.0

    def __post_init__(self) -> None:
        self._require_finite("mu")
        self._require("sigma")

    def _isf(self, p: Array) -> Array:
        return self.mu - self.sigma * special.ndtri(p)


class LogNormal(Normal):
    """The exponential of `Normal`; ``xi = 0``.

    Parameters
    ----------
    mu, sigma : float
        The mean and the standard deviation of the logarithm.
    """

    def _isf(self, p: Array) -> Array:
        return jnp.exp(super()._isf(p))

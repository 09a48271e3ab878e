"""The laws that Huesler and Li (2006) built to strain or break the extreme value condition.

``U(t)`` is the level exceeded with probability ``1 / t``.
"""

import math
from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array

from jaxtail.distributions.base import Distribution
from jaxtail.distributions.closed_form import hazard


class N2Ex1(Distribution):
    """``U(t) = t**xi (1 / xi + lam exp(sin t) / t)``: no second-order condition holds.

    Parameters
    ----------
    xi : float
        The index, which must be positive.
    lam : float
        The size of the oscillation, from 0 to 1/e.
    """

    xi: float
    lam: float

    def __post_init__(self) -> None:
        self._require("xi")
        self._require("lam", "from 0 to 1/e", lambda lam: 0 <= lam <= 1 / math.e + 1e-12)

    def _isf(self, p: Array) -> Array:
        return p**-self.xi * (1 / self.xi + self.lam * p * jnp.exp(jnp.sin(1 / p)))


class N2Ex2(Distribution):
    """``U(t) = (t + lam sin t)**xi``, or one minus that if ``xi < 0``.

    Parameters
    ----------
    xi : float
        The index, which must not be 0.
    lam : float
        The size of the oscillation, from 0 to 1.
    """

    xi: float
    lam: float

    def __post_init__(self) -> None:
        self._require("xi", "a finite number other than 0", lambda xi: xi != 0)
        self._require("lam", "from 0 to 1", lambda lam: 0 <= lam <= 1)

    def _isf(self, p: Array) -> Array:
        power = (1 / p + self.lam * jnp.sin(1 / p)) ** self.xi
        return jnp.where(self.xi > 0, power, 1 - power)

    def _upper_end(self) -> Any:
        return jnp.where(self.xi > 0, math.inf, 1.0)


class N2Ex3(Distribution):
    """``U(t) = t**xi + lam sin(t**xi)``.

    Parameters
    ----------
    xi : float
        The index, which must be positive.
    lam : float
        The size of the oscillation, from 0 to 1.
    """

    xi: float
    lam: float

    def __post_init__(self) -> None:
        self._require("xi")
        self._require("lam", "from 0 to 1", lambda lam: 0 <= lam <= 1)

    def _isf(self, p: Array) -> Array:
        power = p**-self.xi
        return power + self.lam * jnp.sin(jnp.where(jnp.isinf(power), 0, power))


class Exam1(Distribution):
    """Survival function ``exp(-sqrt(-ln(1 - x)))``, in no domain of attraction.

    In float64, levels exceeded with probability under 0.002 all round to 1.
    """

    xi: ClassVar[None] = None

    def _isf(self, p: Array) -> Array:
        return -jnp.expm1(-(hazard(p) ** 2))

    def _upper_end(self) -> Any:
        return 1.0


class Exam2(Distribution):
    """Survival function ``(ln x)**-beta``, in no domain of attraction.

    Parameters
    ----------
    beta : float
        The power, which must be positive.
    """

    beta: float
    xi: ClassVar[None] = None

    def __post_init__(self) -> None:
        self._require("beta")

    def _isf(self, p: Array) -> Array:
        return jnp.exp(p ** (-1 / self.beta))


class Exam3(Distribution):
    """``U(t) = t**beta (1 + lam sin(beta ln t))``, in no domain of attraction.

    Parameters
    ----------
    beta : float
        The power, which must be positive.
    lam : float
        The size of the oscillation, above 0 and at most 1/sqrt(2).
    """

    beta: float
    lam: float
    xi: ClassVar[None] = None

    def __post_init__(self) -> None:
        self._require("beta")
        self._require("lam", "in (0, 1/sqrt(2)]", lambda lam: 0 < lam <= 0.5**0.5 + 1e-12)

    def _isf(self, p: Array) -> Array:
        log_power = self.beta * hazard(p)
        return jnp.exp(log_power) * (1 + self.lam * jnp.sin(log_power))


class TruncatedExponential(Distribution):
    """``e`` to the integer part of a unit exponential, in no domain of attraction."""

    xi: ClassVar[None] = None

    def _isf(self, p: Array) -> Array:
        return jnp.exp(jnp.floor(hazard(p)))

"""Laws whose quantiles need special functions that JAX lacks, or has only as slow loops.

SciPy tabulates them once, when the law is made, so their parameters cannot be traced. Drawing
is then pure JAX, and costs a look-up and a polynomial.
"""

import math
from collections.abc import Callable
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from jaxtail.core.logarithms import log
from jaxtail.distributions.base import Distribution
from jaxtail.distributions.closed_form import hazard

# The pieces span ln(-ln p) for every float64 p in (0, 1).
_START, _STOP, _PIECES, _DEGREE = -37.0, math.log(708.4), 256, 9
_WIDTH = (_STOP - _START) / _PIECES
_LARGEST_TABLE = 10**7


def _tabulate(function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Piecewise polynomial coefficients, in the log of the hazard, of a function of the hazard."""
    nodes = np.polynomial.chebyshev.chebpts1(_DEGREE + 1)
    hazards = np.exp(_START + _WIDTH * (np.arange(_PIECES) + (nodes[:, None] + 1) / 2))
    with np.errstate(all="ignore"):  # each function computes a branch that it then discards
        return np.linalg.solve(np.vander(nodes), function(hazards))


def _look_up(table: Any, p: Array) -> Array:
    position = jnp.clip((log(hazard(p)) - _START) / _WIDTH, 0, _PIECES)
    piece = jnp.minimum(position.astype(jnp.int32), _PIECES - 1)
    z = 2 * (position - piece) - 1
    value = jnp.zeros_like(p)
    for coefficients in jnp.asarray(table, p.dtype):
        value = value * z + coefficients[piece]
    return value


def _by_smaller_side(upper: Any, lower: Any, hazards: np.ndarray, *shape: float) -> np.ndarray:
    """Invert from the survival probability or its complement, whichever has all its digits."""
    return np.where(
        hazards > 1, upper(*shape, np.exp(-hazards)), lower(*shape, -np.expm1(-hazards))
    )


class StudentT(Distribution):
    """Student's law, for any positive degrees of freedom; ``xi = 1 / df``.

    Parameters
    ----------
    df : float
        The degrees of freedom.
    """

    df: float

    def __post_init__(self) -> None:
        self._require("df")
        vars(self)["_table"] = _tabulate(self._log_magnitude)

    @property
    def xi(self) -> float:
        return 1 / self.df

    def _log_magnitude(self, hazards: np.ndarray) -> np.ndarray:
        """``df / (df + T**2)`` is Beta(df / 2, 1 / 2); where that underflows it is a power."""
        a = self.df / 2
        power_law = (math.log(a) + special.betaln(a, 0.5) - hazards) / a
        share = _by_smaller_side(special.betaincinv, special.betainccinv, hazards, a, 0.5)
        rest = _by_smaller_side(special.betainccinv, special.betaincinv, hazards, 0.5, a)
        return (math.log(self.df) + np.where(power_law < -38, -power_law, np.log(rest / share))) / 2

    def _isf(self, p: Array) -> Array:
        magnitude = jnp.exp(_look_up(vars(self)["_table"], 2 * jnp.minimum(p, 1 - p)))
        return jnp.where(p < 1, jnp.sign(0.5 - p) * magnitude, -jnp.inf)


class LogGamma(Distribution):
    """The exponential of a gamma variable with rate ``lam`` and shape ``m``; ``xi = 1 / lam``.

    Parameters
    ----------
    lam, m : float
        The rate and the shape, both positive.
    """

    lam: float
    m: float

    def __post_init__(self) -> None:
        self._require("lam m")
        vars(self)["_table"] = _tabulate(self._log_gamma)

    @property
    def xi(self) -> float:
        return 1 / self.lam

    def _log_gamma(self, hazards: np.ndarray) -> np.ndarray:
        power_law = (np.log(-np.expm1(-hazards)) + special.gammaln(self.m + 1)) / self.m
        level = _by_smaller_side(special.gammainccinv, special.gammaincinv, hazards, self.m)
        return np.where(power_law < -38, power_law, np.log(level))

    def _isf(self, p: Array) -> Array:
        return jnp.where(p < 1, jnp.exp(jnp.exp(_look_up(vars(self)["_table"], p)) / self.lam), 1)


class _Counting(Distribution):
    """A law on the integers from ``lowest`` up, which is in no domain of attraction."""

    xi: ClassVar[None] = None

    def _store(self, sf: Callable[[Any], Any], lowest: float, negligible_below: float = 0) -> None:
        first = lowest + max(0, math.floor(negligible_below))
        length = 256
        while sf(first + length) > 1e-307:
            length *= 2
            if length > _LARGEST_TABLE:
                raise ValueError(f"{self} is spread over more than {_LARGEST_TABLE:,} integers")
        vars(self).update(_lowest=lowest, _first=first, _rising=-sf(first + np.arange(length + 1)))

    def _isf(self, p: Array) -> Array:
        table = vars(self)
        steps = jnp.searchsorted(jnp.asarray(table["_rising"], p.dtype), -p).astype(p.dtype)
        return jnp.where(p < 1, table["_first"] + steps, table["_lowest"])


class Poisson(_Counting):
    """The Poisson law with mean ``lam``.

    Parameters
    ----------
    lam : float
        The mean, which must be positive.
    """

    lam: float

    def __post_init__(self) -> None:
        self._require("lam")
        self._store(lambda x: special.gammainc(x + 1, self.lam), 0, self.lam - 10 * self.lam**0.5)


class NegativeBinomial(_Counting):
    """The number of trials, the successes included, until ``r`` succeed with chance ``p`` each.

    Parameters
    ----------
    p : float
        The chance of success, between 0 and 1.
    r : float
        The number of successes.
    """

    p: float
    r: float

    def __post_init__(self) -> None:
        self._require("p", "between 0 and 1", lambda p: 0 < p < 1)
        self._require("r")
        p = self.p
        r = self.r
        self._store(lambda x: special.betaincc(r, x - r + 1, p), r)

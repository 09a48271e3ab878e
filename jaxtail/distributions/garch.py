"""A series whose volatility clusters, and whose tail is heavier than its innovations'."""

import math
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import DTypeLike

from jaxtail.distributions.base import Distribution, Source
from jaxtail.distributions.closed_form import Normal
from jaxtail.distributions.expectations import Quadrature

_STANDARD_NORMAL = Normal()
_LARGEST_POWER = 1024.0  # of the multiplier; the quadrature reaches no further for normal tails


def _kesten_index(rule: Quadrature, log_multipliers: np.ndarray) -> float | None:
    """``1 / (2 s)`` for the positive root of ``E[multiplier**s] = 1``, if there is one.

    The log of that mean is convex in ``s``, and falls from 0, so bisection finds the root even
    where the mean is infinite just beyond it.
    """
    if log_multipliers.max() <= 0:
        return None
    low, high = 1e-9, _LARGEST_POWER
    for _ in range(40):
        middle = math.sqrt(low * high)
        is_below = rule.log_mean_exp(middle * log_multipliers) < 0
        low, high = (middle, high) if is_below else (low, middle)
    return 1 / (low + high)


class GARCH(Source):
    """``X[t] = s[t] Z[t]``, where ``s[t]**2 = omega + alpha X[t-1]**2 + beta s[t-1]**2``.

    The innovations ``Z`` are shifted and scaled to mean 0 and variance 1, unless ``standardise``
    is False. The series must be strictly stationary: ``E[ln(alpha Z**2 + beta)] < 0`` (Nelson,
    1990). That allows ``alpha + beta = 1`` and a little more, where the variance is infinite.
    The parameters cannot be traced, and a draw costs O(n), even of a tail.

    Parameters
    ----------
    omega : float
        The constant, which must be positive.
    alpha, beta : float
        The weights of the last squared value and of the last variance; 0 or more.
    innovations : Distribution
        The law of the independent innovations.
    standardise : bool
        False takes the innovations as they are. Those of infinite variance need it.
    burn_in : int, optional
        How many values to drop at the start. The default is at least 500, and enough to shrink
        the effect of the start by a factor of ``exp(10)``.

    Examples
    --------
    >>> from jaxtail.distributions import StudentT
    >>> returns = GARCH(0.05, 0.1, 0.85, StudentT(5))
    >>> round(returns.xi, 2), returns.sample(0, 1000).shape
    (0.24, (1000,))
    """

    omega: float
    alpha: float
    beta: float
    innovations: Distribution = _STANDARD_NORMAL
    standardise: bool = True
    burn_in: int | None = None
    _static: ClassVar[tuple[str, ...]] = ("standardise", "burn_in")

    def __post_init__(self) -> None:
        if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(self)):
            raise ValueError("the parameters of GARCH cannot be traced; use from_sampler")
        self._require("omega")
        self._require("alpha beta", "0 or more", lambda weight: weight >= 0)
        if not isinstance(self.innovations, Distribution):
            raise ValueError(
                f"innovations must be a law such as StudentT(5); got {self.innovations!r}"
            )
        if self.standardise not in (True, False):
            raise ValueError(f"standardise must be True or False; got {self.standardise!r}")
        if self.burn_in is not None:
            self._require("burn_in", "a whole number, 0 or more", lambda b: b >= 0 and b % 1 == 0)
        with np.errstate(all="ignore"):  # the log of a multiplier of 0 is rightly -inf
            self._settle(Quadrature.of(self.innovations))

    def _moments(self, rule: Quadrature) -> tuple[float, float]:
        """The mean and the standard deviation of the innovations."""
        mean = rule.mean(rule.values)
        variance = np.exp(rule.log_mean_exp(np.log((rule.values - mean) ** 2)))
        if not 0 < variance < math.inf:
            raise ValueError(
                "innovations must have a finite, positive variance to be scaled to 1, or else "
                f"give standardise=False; got {self.innovations!r}"
            )
        return mean, math.sqrt(variance)

    def _settle(self, rule: Quadrature) -> None:
        """Check stationarity, and store what follows from the innovations' law."""
        shift, scale = self._moments(rule) if self.standardise else (0.0, 1.0)
        z = (rule.values - shift) / scale
        log_multipliers = np.log(np.maximum(self.alpha * z**2 + self.beta, 1e-300))
        drift = rule.mean(log_multipliers)
        if drift > -1e-12:
            raise ValueError(
                "alpha and beta must be those of a stationary series, with E[ln(alpha Z**2 + "
                f"beta)] below 0; got {self.alpha:g} and {self.beta:g}, where it is {drift:.3g}"
            )
        if self.alpha == 0:
            xi = getattr(self.innovations, "xi", None)
        else:
            xi = _kesten_index(rule, log_multipliers) if z.max() > 0 else None
        burn_in = max(500, math.ceil(-10 / drift)) if self.burn_in is None else int(self.burn_in)
        start = self.omega / -math.expm1(drift)  # where the typical multiplier holds it still
        vars(self).update(burn_in=burn_in, _shift=shift, _scale=scale, _start=start, _xi=xi)

    @property
    def xi(self) -> float | None:
        """The root of Kesten's equation, ``E[(alpha Z**2 + beta)**(1 / (2 xi))] = 1``.

        It is None if there is no root, as for some bounded innovations. An index below 0.001 is
        only known to be that small. With ``alpha = 0`` it is the innovations' own.
        """
        return vars(self)["_xi"]

    def sample(self, key: Array | int, n: int, dtype: DTypeLike = float) -> Array:
        own = vars(self)
        drawn = self.innovations.sample(key, own["burn_in"] + n, dtype)
        z = ((drawn - own["_shift"]) / own["_scale"]).astype(drawn.dtype)

        # In units of omega, so that float32 holds the variance whatever the units of the series.
        def advance(variance: Array, multiplier: Array) -> tuple[Array, Array]:
            return 1 + multiplier * variance, variance

        start = jnp.asarray(own["_start"] / self.omega, z.dtype)
        variances = lax.scan(advance, start, (self.alpha * z**2 + self.beta).astype(z.dtype))[1]
        return (self.omega**0.5 * jnp.sqrt(variances) * z).astype(z.dtype)[own["burn_in"] :]

"""Risk measures of a fitted GPD tail. ``p`` is always an exceedance probability."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxtail.core import gpd
from jaxtail.core.models.fit import Fit
from jaxtail.core.models.gpd import GPD
from jaxtail.core.models.law import TailLaw
from jaxtail.core.tail import Tail
from jaxtail.docstrings import documented_kernel


class TailModel(NamedTuple):
    """A law that exceeds ``threshold`` with probability ``rate``, by a GPD amount.

    Methods broadcast. They describe the tail alone, so they give NaN for ``p > rate`` and for
    levels below the threshold.

    Attributes
    ----------
    xi, sigma : array_like
        The shape and the scale of the excesses.
    threshold : array_like
        Where the tail begins.
    rate : array_like
        The probability of exceeding the threshold.
    """

    xi: ArrayLike
    sigma: ArrayLike
    threshold: ArrayLike
    rate: ArrayLike

    @classmethod
    @documented_kernel
    def from_fit(cls, tail: Tail, fit: Fit) -> "TailModel":
        """The model whose rate is the share of the sample that was fitted.

        That is what lies strictly above the threshold. A Pareto fit, which is known by
        ``sigma = xi threshold``, also takes in those of the top ``k`` that tie with it.

        Examples
        --------
        >>> from jaxtail.core import fit_mle
        >>> tail = Tail.from_sample(jnp.arange(16.0), 8)
        >>> float(TailModel.from_fit(tail, fit_mle(tail)).rate)
        0.5
        """
        count = jnp.where(fit.sigma == fit.xi * tail.threshold, tail.k, tail.n_exceedances)
        return cls(fit.xi, fit.sigma, tail.threshold, count.astype(fit.xi.dtype) / tail.n)

    @documented_kernel
    def value_at_risk(self, p: ArrayLike) -> Array:
        """The level exceeded with probability ``p``.

        Examples
        --------
        >>> round(float(TailModel(0.5, 1.0, threshold=2.0, rate=0.04).value_at_risk(0.01)), 3)
        4.0
        """
        return self._law().value_at_risk(p)

    @documented_kernel
    def expected_shortfall(self, p: ArrayLike) -> Array:
        """The mean beyond ``value_at_risk(p)``, which is infinite for ``xi >= 1``.

        Examples
        --------
        >>> round(float(TailModel(0.5, 1.0, threshold=2.0, rate=0.04).expected_shortfall(0.01)), 3)
        8.0
        """
        return self._law().expected_shortfall(p)

    def sf(self, x: ArrayLike) -> Array:
        """The probability of exceeding ``x``.

        Parameters
        ----------
        x : array_like
            Levels, from the threshold up.

        Examples
        --------
        >>> round(float(TailModel(0.5, 1.0, threshold=2.0, rate=0.04).sf(4.0)), 3)
        0.01
        """
        excess = jnp.subtract(x, self.threshold)
        return jnp.where(excess >= 0, gpd.sf(excess, self.xi, self.sigma) * self.rate, jnp.nan)

    def _law(self) -> TailLaw:
        xi, sigma, threshold, rate = map(jnp.asarray, self)
        return TailLaw(GPD, (xi, sigma), threshold, rate)


@jax.jit
@documented_kernel
def value_at_risk(tail: Tail, fit: Fit, p: ArrayLike) -> Array:
    """The level exceeded with probability ``p``: ``u + sigma ((n p / k)**-xi - 1) / xi``.

    NaN for ``p > k / n``, which the tail does not describe.

    Examples
    --------
    >>> from jaxtail.core import fit_mle
    >>> tail = Tail.from_sample(jnp.arange(10.0), 8)
    >>> round(float(value_at_risk(tail, fit_mle(tail), 0.1)), 3)
    8.0
    """
    return TailModel.from_fit(tail, fit).value_at_risk(p)


@jax.jit
@documented_kernel
def expected_shortfall(tail: Tail, fit: Fit, p: ArrayLike) -> Array:
    """The mean beyond `value_at_risk`: ``(VaR + sigma - xi u) / (1 - xi)``.

    Infinite for ``xi >= 1``, and NaN for ``p > k / n``.

    Examples
    --------
    >>> from jaxtail.core import fit_mle
    >>> tail = Tail.from_sample(jnp.arange(10.0), 8)
    >>> round(float(expected_shortfall(tail, fit_mle(tail), 0.1)), 3)
    8.5
    """
    return TailModel.from_fit(tail, fit).expected_shortfall(p)

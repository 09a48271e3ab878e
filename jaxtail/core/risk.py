"""Risk measures of a fitted tail. ``p`` is always an exceedance probability."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxtail.core import gpd
from jaxtail.core.fits import Fit
from jaxtail.core.tail import Tail


class TailModel(NamedTuple):
    """A law that exceeds ``threshold`` with probability ``rate``, by a GPD amount.

    Methods broadcast. They describe the tail alone, so they give NaN for ``p > rate`` and for
    levels below the threshold.

    Examples
    --------
    >>> model = TailModel(xi=0.5, sigma=1.0, threshold=2.0, rate=0.04)
    >>> round(float(model.value_at_risk(0.01)), 3), round(float(model.expected_shortfall(0.01)), 3)
    (4.0, 8.0)
    """

    xi: ArrayLike
    sigma: ArrayLike
    threshold: ArrayLike
    rate: ArrayLike

    @classmethod
    def from_fit(cls, tail: Tail, fit: Fit) -> "TailModel":
        """The model whose rate is the share of the sample that was fitted.

        That is what lies strictly above the threshold. A Pareto fit, which is known by
        ``sigma = xi threshold``, also takes in those of the top ``k`` that tie with it.
        """
        count = jnp.where(fit.sigma == fit.xi * tail.threshold, tail.k, tail.n_exceedances)
        rate = count.astype(fit.xi.dtype) / tail.n
        return cls(fit.xi, fit.sigma, tail.threshold, rate)

    def value_at_risk(self, p: ArrayLike) -> Array:
        """The level exceeded with probability ``p``."""
        return self._excess(p) + self.threshold

    def expected_shortfall(self, p: ArrayLike) -> Array:
        """The mean beyond ``value_at_risk(p)``, which is infinite for ``xi >= 1``."""
        excess, infinite = self._excess(p), jnp.asarray(self.xi) >= 1
        mean = (excess + self.sigma) / (1 - jnp.where(infinite, 0, self.xi)) + self.threshold
        return jnp.where(infinite & ~jnp.isnan(excess), jnp.inf, mean)

    def sf(self, x: ArrayLike) -> Array:
        """The probability of exceeding ``x``."""
        excess = jnp.subtract(x, self.threshold)
        return jnp.where(excess >= 0, gpd.sf(excess, self.xi, self.sigma) * self.rate, jnp.nan)

    def _excess(self, p: ArrayLike) -> Array:
        share = jnp.divide(p, self.rate)
        rounded_up = (share > 1) & (share <= 1 + 4 * jnp.finfo(share.dtype).eps)
        return gpd.isf(jnp.where(rounded_up, 1, share), self.xi, self.sigma)


@jax.jit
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

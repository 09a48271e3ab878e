"""The GEV by L-moments (Hosking, Wallis and Wood, 1985), which are means of weighted ranks."""

import math

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy import special

from jaxtail.core import gev
from jaxtail.core.numerics import expm1_ratio, polynomial
from jaxtail.core.regression.fit import Estimates, blanked
from jaxtail.core.regression.likelihood import Observations
from jaxtail.core.status import Status, first_problem

_LN2, _LN3 = math.log(2), math.log(3)
_LOG_GAMMA_SERIES = [0.5772156649015329, math.pi**2 / 12, 0.4006856343865314, math.pi**4 / 360]


def _skewness(xi: Array) -> Array:
    return 2 * _LN3 * expm1_ratio(_LN3 * xi) / (_LN2 * expm1_ratio(_LN2 * xi)) - 3


def _shape(skewness: Array) -> Array:
    """The inverse of `_skewness`, which rises from -1 to 1 as ``xi`` goes from far below to 1."""

    def halve(_: int, bounds: tuple[Array, Array]) -> tuple[Array, Array]:
        low, high = bounds
        middle = (low + high) / 2
        above = _skewness(middle) > skewness
        return jnp.where(above, low, middle), jnp.where(above, middle, high)

    return lax.fori_loop(0, 56, halve, (0 * skewness - 15, 0 * skewness + 1))[0]


def by_lmoments(data: Observations) -> Estimates:
    """A kernel for maxima with no covariates. Its ``xi`` is always below 1."""
    ascending = jnp.sort(data.values[0])  # NaN sorts last
    n = data.n_blocks
    rank = jnp.arange(len(ascending), dtype=n.dtype)
    below = rank / (n - 1)
    two_below = below * (rank - 1) / (n - 2)
    mean = jnp.nansum(ascending) / n
    spread = jnp.nansum((2 * below - 1) * ascending) / n
    third = jnp.nansum((6 * two_below - 6 * below + 1) * ascending) / n

    xi = jnp.where(jnp.isnan(data.given_xi), _shape(third / spread), data.given_xi)
    small = jnp.abs(xi) < float(jnp.finfo(n.dtype).eps) ** 0.2
    rate = jnp.where(small, polynomial(_LOG_GAMMA_SERIES, xi), special.gammaln(1 - xi) / xi)
    sigma = spread / (_LN2 * expm1_ratio(_LN2 * xi) * jnp.exp(rate * xi))
    mu = mean - sigma * rate * expm1_ratio(rate * xi)
    loglik = jnp.sum(jnp.where(rank < n, gev.logpdf(ascending, xi, mu, sigma), 0))
    status = first_problem(
        (~((sigma > 0) & (xi < 1)), Status.OUT_OF_RANGE),
        (loglik == -jnp.inf, Status.IMPOSSIBLE),
    )
    return blanked(Estimates(jnp.stack([mu, jnp.log(sigma), xi]), loglik, status))

"""The generalised extreme value model of block maxima, with its three estimators."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy import special
from scipy.special import exprel

from jaxtail.core import gev, gpd
from jaxtail.core.lmoments import LMomentForms
from jaxtail.core.models import closed_forms
from jaxtail.core.models.formulas import Method, ModelTuning
from jaxtail.core.models.observations import Estimates, Observations
from jaxtail.core.models.record import Model
from jaxtail.core.models.variate_terms import XI, gev_terms
from jaxtail.core.numerics import expm1_ratio, polynomial
from jaxtail.core.status import Status, first_problem
from jaxtail.core.tail import Tail
from jaxtail.core.vector_solver import Minimum

_SHAPES = (0.0, 1.0, -0.6, 2.9)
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


def _ratios(xi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    two, three, four = (math.log(r) * exprel(math.log(r) * xi) for r in (2, 3, 4))
    return 2 * three / two - 3, (5 * four - 10 * three) / two + 6


def _location_and_scale(mean: Array, spread: Array, xi: Array) -> tuple[Array, Array]:
    small = jnp.abs(xi) < float(jnp.finfo(xi.dtype).eps) ** 0.2
    rate = jnp.where(small, polynomial(_LOG_GAMMA_SERIES, xi), special.gammaln(1 - xi) / xi)
    sigma = spread / (_LN2 * expm1_ratio(_LN2 * xi) * jnp.exp(rate * xi))
    return mean - sigma * rate * expm1_ratio(rate * xi), jnp.where(xi < 1, sigma, jnp.nan)


def by_lmoments(data: Observations) -> Estimates:
    """That of Hosking, Wallis and Wood (1985). ``xi`` is below 1."""
    found = closed_forms.by_lmoments(GEV, data)
    is_impossible = (found.status == 0) & (found.loglik == -jnp.inf)  # at either end
    return found._replace(
        status=first_problem((is_impossible, Status.IMPOSSIBLE), (True, found.status))
    )


def geophysical_prior(xi: Array) -> Array:
    """Martins and Stedinger's (2000) Beta(9, 6) law for ``xi + 1/2``, in logs and unscaled."""
    return 8 * jnp.log(0.5 + xi) + 5 * jnp.log(0.5 - xi)


def _logcdf(x: Array, xi: Array, mu: Array, sigma: Array) -> Array:
    variate = gev.gumbel_variate(x, xi, mu, sigma)
    is_below = variate == -jnp.inf
    return jnp.where(is_below, -jnp.inf, -jnp.exp(-jnp.where(is_below, 0, variate)))


def _from_variate(variate: Array, xi: Array, mu: Array, sigma: Array) -> Array:
    return mu + sigma * gpd.from_hazard(variate, xi)


def _start(tail: Tail) -> tuple[float, Array, Array]:
    sigma = jnp.sum(tail.excesses) / tail.k / 2
    return 0.0, tail.threshold + sigma, sigma


def _starts(data: Observations) -> tuple[Array, int]:
    """For each of a few shapes, a law whose support holds every standardised value."""
    held_mu, held_log_sigma, held_xi = data.held
    shapes = jnp.array(_SHAPES, data.values.dtype)
    xi = jnp.where(jnp.isnan(held_xi), shapes, (jnp.nan * shapes).at[0].set(held_xi))
    least, most = (end(data.values) - jnp.nan_to_num(held_mu) for end in (jnp.nanmin, jnp.nanmax))
    nearest = jnp.where(xi < 0, most, least)  # the value that the law's end must clear
    to_clear = jnp.where((xi < 0) | ~jnp.isnan(held_mu), -1.2 * xi * nearest, 0)
    sigma = jnp.maximum(jnp.maximum(1, -least / 3), to_clear)
    sigma = jnp.where(jnp.isnan(held_log_sigma), sigma, jnp.exp(held_log_sigma))
    mu = jnp.where(-xi * nearest > 0.84 * sigma, nearest + 0.8 * sigma / xi, 0)
    rows = jnp.stack([mu, jnp.log(sigma), xi], axis=1)
    return jnp.where(jnp.isnan(data.held), rows, data.held), 1


def _is_plausible(data: Observations, coefficients: Array) -> Array:
    """A heavy law can put a spike of density on the least values, if enough of them are equal.

    A slope makes any two equal, and among few values it can also rest the law's upper end on an
    outlier. Otherwise the lower edge is a worry only where `_corner` does not apply.
    """
    xi, n = coefficients[XI], data.n_cases
    has_no_spike = jnp.sum(data.values == jnp.nanmin(data.values)) <= jnp.maximum(n / 8, 1)
    if len(data.design):
        has_no_spike &= (n >= 20) & (xi < jnp.minimum((n - 10) / 15, 1.5))
    is_exact = data.censored is None and data.resolution is None and data.intervals is None
    return has_no_spike & ((is_exact & jnp.isnan(data.held).all()) | (xi > -1 + 4 / jnp.sqrt(n)))


def _corner(data: Observations) -> Minimum:
    """At ``xi = -1`` the best law ends at the largest value, and is exponential below it."""
    top = jnp.nanmax(data.values)
    count = jnp.sum(data.present).astype(top.dtype)
    sigma = jnp.nansum(top - jnp.nanmin(data.values, axis=0)) / count
    point = jnp.stack([top - sigma, jnp.log(sigma), -1 + 0 * top])
    return Minimum(point, count * (jnp.log(sigma) + 1), jnp.ones((), bool))


GEV = Model(
    "gev",
    ("xi", "mu", "sigma"),
    logpdf=gev.logpdf,
    logsf=gev.logsf,
    isf=gev.isf,
    start=_start,
    positive=("sigma",),
    of_maxima=True,
    logcdf=_logcdf,
    # The likelihood is unbounded below -1, and again once xi passes about the number of maxima.
    bounds={"xi": (-1, 3)},
    peak="interior",
    tuned=ModelTuning(
        title="GEV",
        in_words="a GEV",
        methods={
            "mle": Method("maximum likelihood", by_likelihood=True),
            "lmoments": Method("L-moments", of_maxima=by_lmoments),
            "penalised": Method(
                "penalised likelihood", by_likelihood=True, prior=geophysical_prior
            ),
        },
        equivariant=True,
        to_variate=gev.gumbel_variate,
        from_variate=_from_variate,
        terms=gev_terms,
        starts=_starts,
        is_plausible=_is_plausible,
        corner=_corner,
        lmoments=LMomentForms(_ratios, (-5, 1), _shape, _location_and_scale),
    ),
)

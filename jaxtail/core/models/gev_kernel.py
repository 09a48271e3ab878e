"""Fitting the GEV to one sample, inside the user's own JAX code."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxtail.aliases import Numbers
from jaxtail.core import gev
from jaxtail.core.models.gev import GEV
from jaxtail.core.models.likelihood import Structure
from jaxtail.core.models.observations import exact_observations
from jaxtail.core.models.peaks import ByLikelihood
from jaxtail.core.numerics import as_floats
from jaxtail.core.status import Status, first_problem, has_estimate
from jaxtail.core.vector_solver import derivatives, solve_downhill

FEWEST_MAXIMA = 5
LOCATION_QUANTILES = (0.1, 0.37, 0.7)
"""The middle one is the location of every GEV, and the others lie about `SPAN` scales apart."""
SPAN = 1.9


class MaximaFit(NamedTuple):
    """A fitted GEV. It is NaN unless the status is ``OK``, ``BOUNDARY`` or ``LOCAL_PEAK``.

    Attributes
    ----------
    xi, mu, sigma : scalar
        The shape, the location and the scale.
    loglik : scalar
        The log-likelihood.
    status : int8
        A `Status` code.
    """

    xi: Numbers
    mu: Numbers
    sigma: Numbers
    loglik: Numbers
    status: Numbers


@jax.custom_jvp
def _at_peak(values: Array, coefficients: Array) -> Array:
    """The coefficients, which move with the values by the implicit function theorem."""
    return coefficients


@_at_peak.defjvp
def _at_peak_jvp(
    primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    values, coefficients = primals

    def loss(at: Array, values: Array) -> Array:
        return -jnp.sum(gev.logpdf(values, at[2], at[0], jnp.exp(at[1])))

    hessian = derivatives(lambda at: loss(at, values), coefficients).hessian
    inverse = solve_downhill(hessian, jnp.eye(3, dtype=values.dtype)).x
    push = jax.jvp(lambda v: jax.grad(loss)(coefficients, v), (values,), tangents[:1])[1]
    return coefficients, -jnp.sum(inverse * push, axis=1)


@jax.jit
def fit_gev(maxima: ArrayLike) -> MaximaFit:
    """Fit the GEV by maximum likelihood: the highest peak for ``xi`` from -1 to 3.

    `jaxtail.bootstrap` and `jaxtail.monte_carlo` take it as a statistic of the whole series. The
    three parameters have derivatives with respect to the maxima.

    Parameters
    ----------
    maxima : array_like
        One sample of at least five block maxima, in any order.

    Examples
    --------
    >>> from jaxtail import datasets
    >>> print(f"{fit_gev(datasets.port_pirie()['sea_level']).xi:.2f}")
    -0.05
    """
    (maxima,) = as_floats(jnp.asarray(maxima))
    if maxima.ndim != 1 or len(maxima) < FEWEST_MAXIMA:
        raise ValueError(f"maxima must be one sample of five or more; got shape {maxima.shape}")
    ascending = jnp.sort(lax.stop_gradient(maxima))
    low, origin, high = (ascending[int(share * len(maxima))] for share in LOCATION_QUANTILES)
    unit = jnp.where(high > low, high - low, ascending[-1] - ascending[0]) / SPAN
    values = (maxima - origin) / unit
    found = ByLikelihood(Structure(GEV))(exact_observations(lax.stop_gradient(values), 3))
    status = first_problem(
        (~jnp.isfinite(maxima).all(), Status.NOT_FINITE),
        (unit == 0, Status.CONSTANT_TAIL),
        (ascending[(len(maxima) - 1) // 2] == ascending[0], Status.PILED),
        (True, found.status),
    )
    mu, log_sigma, xi = _at_peak(values, found.coefficients)
    loglik = found.loglik - len(maxima) * jnp.log(unit)
    numbers = (xi, origin + unit * mu, unit * jnp.exp(log_sigma), loglik)
    xi, mu, sigma, loglik = (jnp.where(has_estimate(status), each, jnp.nan) for each in numbers)
    return MaximaFit(xi, mu, sigma, loglik, status)

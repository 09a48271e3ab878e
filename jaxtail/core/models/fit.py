"""The result of fitting a GPD, which is what a Pareto tail is too."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxtail.aliases import Numbers
from jaxtail.core.status import Status, first_problem, has_estimate


class Fit(NamedTuple):
    """A fitted GPD. It is NaN unless the status is ``OK``, ``BOUNDARY`` or ``IMPOSSIBLE``.

    Attributes
    ----------
    xi, sigma : scalar
        The shape and the scale.
    loglik : scalar
        The log-likelihood of the excesses.
    status : int8
        A `Status` code.
    """

    xi: Numbers
    sigma: Numbers
    loglik: Numbers
    status: Numbers


def checked(fit: Fit) -> Fit:
    """Give a status to a fit that is out of range or rules out its own data; blank a failure."""
    in_range = jnp.isfinite(fit.xi) & jnp.isfinite(fit.sigma) & (fit.sigma > 0)
    status = first_problem(
        (fit.status != 0, fit.status),
        (~in_range, Status.OUT_OF_RANGE),
        (fit.loglik == -jnp.inf, Status.IMPOSSIBLE),
    )
    xi, sigma, loglik = (jnp.where(has_estimate(status), number, jnp.nan) for number in fit[:3])
    return Fit(xi, sigma, loglik, status)


def mean_loss(xi: Array, log_sigma: Array) -> Array:
    """Minus the mean log-likelihood, where ``xi`` is the best for its ratio to ``sigma``."""
    return log_sigma + xi + 1


def covariance_matrix(regular: Array, xi_xi: Array, xi_sigma: Array, sigma_sigma: Array) -> Array:
    """Of ``(xi, ln sigma)``, times ``k``; NaN where there is no normal limit."""
    return jnp.where(regular, jnp.array([[xi_xi, xi_sigma], [xi_sigma, sigma_sigma]]), jnp.nan)

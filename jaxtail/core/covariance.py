"""Asymptotic covariances of ``(xi, ln sigma)``, times ``k``; NaN where there is no normal limit."""

import jax.numpy as jnp
from jax import Array


def _matrix(regular: Array, xi_xi: Array, xi_sigma: Array, sigma_sigma: Array) -> Array:
    return jnp.where(regular, jnp.array([[xi_xi, xi_sigma], [xi_sigma, sigma_sigma]]), jnp.nan)


def mle_covariance(xi: Array) -> Array:
    """The inverse Fisher information (Smith, 1985), which Zhang and Stephens's fit shares."""
    return _matrix(xi > -0.5, (1 + xi) ** 2, -(1 + xi), 2 * (1 + xi))


def pwm_covariance(xi: Array) -> Array:
    """For probability-weighted moments (Hosking and Wallis, 1987)."""
    return _matrix(
        xi < 0.5,
        (1 - xi) * (2 - xi) ** 2 * (1 - xi + 2 * xi**2),
        -(2 - xi) * (2 - 6 * xi + 7 * xi**2 - 2 * xi**3),
        7 - 18 * xi + 11 * xi**2 - 2 * xi**3,
    ) / ((1 - 2 * xi) * (3 - 2 * xi))


def mom_covariance(xi: Array) -> Array:
    """For the method of moments (Hosking and Wallis, 1987)."""
    return _matrix(
        xi < 0.25,
        (1 - 2 * xi) ** 2 * (1 - xi + 6 * xi**2),
        -(1 - 2 * xi) * (1 - 4 * xi + 12 * xi**2),
        2 * (1 - 6 * xi + 12 * xi**2),
    ) * ((1 - xi) ** 2 / ((1 - 2 * xi) * (1 - 3 * xi) * (1 - 4 * xi)))


def pareto_covariance(xi: Array) -> Array:
    """For the Pareto fit, where ``sigma`` is ``xi`` times the threshold."""
    return _matrix(xi > 0, xi**2, xi, jnp.ones_like(xi))

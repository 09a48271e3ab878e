"""The Gaussian processes whose weighted squared integrals are the limits of E, PE and T.

Each is given twice, and independently: as a function of a Brownian path, and by its covariance
in closed form. ``h(t, xi) = (t**-xi - 1) / xi`` throughout.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxtail.core import gpd
from jaxtail.core.models.gpd_mle import mle_covariance
from jaxtail.core.numerics import expm1_ratio, running_sum


class Grid(NamedTuple):
    """Midpoints in (0, 1), and the widths of their cells."""

    t: Array
    width: Array


def uniform_grid(points: int, eta: Array) -> Grid:
    """The grid of Huesler and Li."""
    t = (jnp.arange(points, dtype=eta.dtype) + 0.5) / points
    return Grid(t, jnp.full_like(t, 1 / points))


def graded_grid(points: int, eta: Array) -> Grid:
    """Even near 1, and crowded near 0, where the integrand grows as ``t**(eta - 1)``."""
    s = uniform_grid(points, eta).t
    power = 2 + 2 / eta
    t = jnp.exp(power * jnp.log(s) + (power - 1) * (1 - s))
    return Grid(t, t * (power / s - power + 1) / points)


def _e_terms(method: str, xi: Array, t: Array) -> tuple[Array, Array, Array]:
    """``g``, ``h(t, g)``, and the multiples of P and Q that are added to ``(1 - g) Z(t)``."""
    g = jnp.minimum(xi, 0) * (method == "E")
    h, slope = jax.jvp(lambda g: gpd.from_hazard(-jnp.log(t), g), (g,), (jnp.ones_like(g),))
    of_r = (h - (1 - g) * slope) * (1 - g) ** 2 * (1 - 2 * g) * (method == "E")
    return g, h, jnp.stack([-((1 - g) ** 2) * h - 2 * of_r, (0.5 - g) * of_r], axis=1)


def _sensitivities(xi: Array, t: Array) -> Array:
    """The derivatives of the GPD's survival function in ``xi`` and ``ln sigma``, where it is t."""
    hazard = -jnp.log(t)
    ratio, slope = jax.jvp(expm1_ratio, (-xi * hazard,), (jnp.ones_like(t),))
    return (t * hazard)[:, None] * jnp.stack([hazard * (ratio - slope), ratio], axis=1)


def _square_root(matrix: Array) -> Array:
    """Of a 2 x 2 covariance that rounding may have left slightly indefinite."""
    values, vectors = jnp.linalg.eigh(matrix)
    return vectors * jnp.sqrt(jnp.maximum(values, 0))


def limit_draw(key: Array, method: str, xi: Array, eta: Array, grid: Grid) -> Array:
    """One draw of the limit of a statistic, from a Brownian path on the grid."""
    t = grid.t
    durations = jnp.diff(t, prepend=jnp.zeros_like(xi), append=jnp.ones_like(xi))
    normals = jax.random.normal(key, (len(t) + 3,), t.dtype)
    increments = normals[2:] * jnp.sqrt(durations)
    path = running_sum(increments)
    w = path[:-1]
    end = path[-1]
    if method == "T":
        a = _sensitivities(xi, t)
        v = mle_covariance(xi)
        loadings = jnp.diff(jnp.pad(a, ((1, 1), (0, 0))), axis=0) @ v / jnp.sqrt(durations)[:, None]
        # Near xi = -1/2 much of the estimator's error arises inside the first cell.
        error = normals[2:] @ loadings + _square_root(v - loadings.T @ loadings) @ normals[:2]
        process = (w - t * end - a @ error) / t
    else:
        g, h, basis = _e_terms(method, xi, t)
        z = w * t ** (-g - 1) - end
        process = (1 - g) * z + basis @ (jnp.stack([grid.width, 2 * h * grid.width]) @ z)
    return jnp.sum((process * jnp.sqrt(t**eta * grid.width)) ** 2)


def _e_covariance(method: str, xi: Array, t: Array) -> Array:
    """P and Q are the Wiener integrals of ``h - 1`` and ``h**2 - 2 / (1 - g)``."""
    g, h, basis = _e_terms(method, xi, t)
    m1, m2, m3, m4 = jnp.cumprod(jnp.stack([j / (1 - j * g) for j in range(1, 5)]))  # of h**j
    means = jnp.stack([m1 - 1, m2 - 2 * m1])
    p_q = m3 - m2 - 2 * m1 * (m1 - 1)
    among = jnp.array([[m2 - 2 * m1 + 1, p_q], [p_q, m4 - 4 * m1 * m2 + 4 * m1**2]])
    running = jnp.stack([(h + 1) * m1 - 1, h**2 / (1 - 2 * g) + (h + 1) * m2 - 2 * m1], axis=1)
    rise = t**-g
    with_z = (1 - g) * (rise[:, None] * running - means) @ basis.T
    z_z = jnp.outer(rise, rise) / jnp.maximum(t, t[:, None]) - rise - rise[:, None] + 1
    return (1 - g) ** 2 * z_z + with_z + with_z.T + basis @ among @ basis.T


def limit_covariance(method: str, xi: Array, eta: Array, grid: Grid) -> Array:
    """The weighted covariance on the grid. The limit is its eigenvalues times chi-squares."""
    t = grid.t
    if method == "T":
        a = _sensitivities(xi, t) / t[:, None]
        covariance = 1 / jnp.maximum(t, t[:, None]) - 1 - a @ mle_covariance(xi) @ a.T
    else:
        covariance = _e_covariance(method, xi, t)
    root = jnp.sqrt(t**eta * grid.width)
    return root[:, None] * covariance * root


@dataclass(frozen=True)
class LimitPath:
    """`limit_draw` as a kernel."""

    method: str
    grid: Callable[[int, Array], Grid]
    points: int

    def __call__(self, key: Array, setting: tuple[Array, Array]) -> Array:
        xi, eta = setting
        return limit_draw(key, self.method, xi, eta, self.grid(self.points, eta))

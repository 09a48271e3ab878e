"""The GPD likelihood as a function of ``theta = xi / sigma``, for excesses whose maximum is 1.

For fixed ``theta`` the best ``xi`` is the mean of ``log1p(theta y)``, so one pass over the
data gives the likelihood on a whole ray of parameters.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxtail.core.logarithms import LOG1P_SERIES, log, log1p
from jaxtail.core.models.fit import Fit, checked, mean_loss
from jaxtail.core.numerics import computed_once, polynomial, reciprocal
from jaxtail.core.status import Status, first_problem
from jaxtail.core.tail import RoomyTail, Tail

_CHUNK = 512


class UnitExcesses(NamedTuple):
    """Descending excesses over their maximum ``scale``: ``k`` positive ones, then zeros."""

    y: Array
    k: Array
    scale: Array
    status: Array


def unit_excesses(tail: Tail) -> UnitExcesses:
    """Free the excesses of their units. An unusable tail gets a status and harmless values."""
    excesses = tail.excesses
    count = tail.n_exceedances
    status = first_problem(
        (~jnp.isfinite(jnp.sum(excesses * 0)), Status.NOT_FINITE),
        (tail.k < 2, Status.TOO_FEW),
        (count == 0, Status.CONSTANT_TAIL),
        (count == 1, Status.TOO_FEW),
        (excesses[0] == excesses[count - 1], Status.CONSTANT_TAIL),
    )
    usable = status == 0
    stand_in = (jnp.arange(len(excesses)) < 2).astype(excesses.dtype)
    scale = jnp.where(usable, excesses[0], 1)
    # Clipped because XLA may divide by multiplying with a rounded reciprocal.
    y = jnp.where(excesses >= scale, 1, excesses * reciprocal(scale))
    k = jnp.where(usable, count, 2).astype(excesses.dtype)
    return UnitExcesses(computed_once(jnp.where(usable, y, stand_in)), k, scale, status)


def in_data_units(unit: UnitExcesses, fit: Fit) -> Fit:
    """Convert a fit of the unit excesses, and blank it if they or it are unusable."""
    status = first_problem((unit.status != 0, unit.status), (True, fit.status))
    loglik = fit.loglik - unit.k * jnp.log(unit.scale)
    return checked(Fit(fit.xi, fit.sigma * unit.scale, loglik, status))


def for_passes(unit: UnitExcesses, tail: Tail) -> Array:
    """The excesses for `best_on_ray`. Those of a roomy tail come in rows, so that it can stop."""
    return unit.y.reshape(-1, _CHUNK) if isinstance(tail, RoomyTail) else unit.y


def _merge(y: Array, theta: Array) -> Array:
    """Combine excesses so that one logarithm serves for eight.

    ``(1 + theta a)(1 + theta b) = 1 + theta (a + b + theta a b)``, which keeps full accuracy
    near ``theta = 0``. Pairing distant ranks keeps the products moderate, though not moderate
    enough for float32. Many ``theta`` go on a second axis.
    """
    if len(y) % 8 and y.dtype == jnp.float64:
        y = computed_once(jnp.pad(y, (0, -len(y) % 8)))
    groups = list(jnp.split(y[:, None] if theta.ndim else y, 8 if y.dtype == jnp.float64 else 1))
    while len(groups) > 1:
        half = len(groups) // 2
        pairs = zip(groups[:half], groups[half:], strict=True)
        groups = [a + b + (theta * a) * b for a, b in pairs]
    return groups[0]


@jax.jit
def best_on_ray(theta: Array, y: Array, k: Array) -> tuple[Array, Array]:
    """The ``(xi, sigma)`` of largest likelihood among those with ``xi / sigma = theta``."""
    near_zero = jnp.abs(theta) < float(jnp.finfo(y.dtype).eps) ** 0.25

    def total(values: Array) -> Array:
        merged = _merge(values, theta)
        series = merged * polynomial(LOG1P_SERIES[:5], jnp.where(near_zero, theta, 0) * merged)
        return jnp.sum(jnp.where(near_zero, series, log1p(theta * merged)))

    if y.ndim == 1:
        mean = total(y) / k
    else:
        rows = jnp.ceil(k / y.shape[1]).astype(jnp.int32)
        mean = lax.fori_loop(0, rows, lambda row, so_far: so_far + total(y[row]), 0 * theta) / k
    inverse = reciprocal(jnp.where(near_zero, 1, theta))
    return mean * jnp.where(near_zero, theta, 1), mean * inverse


def sums_on_rays(thetas: Array, y: Array) -> Array:
    """The sum of ``log1p(theta y)`` on each of many rays."""
    # Two short loops are quicker than one whose steps each wait for the last.
    return jnp.sum(log1p(computed_once(thetas * _merge(y, thetas))), axis=0)


def profile_losses(thetas: Array, y: Array, k: Array) -> Array:
    """Minus the mean log-likelihood, minimised along each of many rays; for values only."""
    thetas = jnp.where(thetas == 0, float(jnp.finfo(y.dtype).eps), thetas)
    xi = sums_on_rays(thetas, y) / k
    return mean_loss(xi, log(xi / thetas))

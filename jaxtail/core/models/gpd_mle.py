"""The global maximum of the GPD likelihood over ``xi >= -1``.

The search runs in ``v = log1p(theta)``, which is unconstrained. A coarse scan of a few
quantiles locates every peak of the profile, the optimiser climbs each on the full data, and
the best is compared with the boundary point.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
import optax
from jax import Array

from jaxtail.aliases import Tree
from jaxtail.core.logarithms import log
from jaxtail.core.loops import repeat_while
from jaxtail.core.models.fit import Fit, covariance_matrix, mean_loss
from jaxtail.core.models.gpd_likelihood import (
    best_on_ray,
    for_passes,
    in_data_units,
    profile_losses,
    unit_excesses,
)
from jaxtail.core.solver import minimize
from jaxtail.core.status import Status, first_problem
from jaxtail.core.tail import Tail
from jaxtail.docstrings import documented_kernel

_SCAN_QUANTILES = 32
_SCAN_POINTS = 24
_SCAN_START = -1.5
_USUAL_STEPS = 5

Ray = Callable[[Array], tuple[Array, Array]]
"""Maps ``v`` to the best ``xi`` and ``sigma`` on its ray."""


def _ray_of(y: Array, k: Array) -> Ray:
    return lambda v: best_on_ray(jnp.expm1(v), y, k)


def _loss(ray: Ray, v: Array) -> tuple[Array, tuple[Array, Array]]:
    """The profile loss and whether ``xi <= -1``, where only the boundary lies further on."""
    xi, sigma = ray(v)
    return mean_loss(xi, log(sigma)), (xi <= -1, xi)


def coarse_scan(excesses_at: Callable[[Array], Array], k: Array) -> tuple[Array, Array]:
    """The `dips` of a few quantiles of sorted excesses."""
    m = jnp.minimum(k, _SCAN_QUANTILES)
    slots = jnp.arange(_SCAN_QUANTILES, dtype=k.dtype)
    picked = excesses_at(((jnp.minimum(slots, m - 1) + 0.5) * k / m).astype(jnp.int32))
    return dips(jnp.where(slots < m, picked, 0), m, picked[-1])


def dips(y: Array, k: Array, least: Array) -> tuple[Array, Array]:
    """One start for each dip of the coarse profile loss (else inf), and whether all was finite."""
    # A stationary point has theta y_min <= xi, so none lies much beyond 1 / y_min.
    reach = -jnp.log(least)
    spacing = (reach + jnp.log(2 + reach) + 1 - _SCAN_START) / (_SCAN_POINTS - 1)
    grid = _SCAN_START + spacing * jnp.arange(_SCAN_POINTS, dtype=k.dtype)
    losses = profile_losses(jnp.expm1(grid), y, k)
    padded = jnp.pad(losses, 1, constant_values=jnp.inf)
    left = padded[:-2] - losses
    right = padded[2:] - losses
    vertex = jnp.where(jnp.isfinite(left + right), (left - right) / (2 * (left + right)), 0)
    starts = jnp.where((left > 0) & (right >= 0), grid + spacing * vertex, jnp.inf)
    return starts, jnp.isfinite(jnp.sum(losses))


def best_peak(
    ray: Ray,
    starts: Array,
    in_range: Array,
    optimizer: optax.GradientTransformation | None,
    max_steps: int,
    *,
    turns: int | None = None,
) -> tuple[Array, Array, Array]:
    """Climb from each start of `coarse_scan`. Gives the best ``xi`` and ``sigma``, and a status.

    Given ``turns``, there is one climb of so many steps, and a start that is left is a failure.
    """

    def climb_next(carry: Tree) -> Tree:
        start, best, stalled = carry
        descent = minimize(partial(_loss, ray), start, optimizer, max_steps, turns)
        xi, sigma = ray(descent.x)
        peak = (mean_loss(xi, jnp.log(sigma)), xi, sigma)
        better = descent.converged & (peak[0] < best[0])
        best = tuple(jnp.where(better, new, old) for new, old in zip(peak, best, strict=True))
        stalled |= ~(descent.converged | descent.at_edge)
        return jnp.min(jnp.where(starts > start, starts, jnp.inf)), best, stalled

    zero = jnp.zeros((), starts.dtype)
    boundary = (zero, zero - 1, zero + 1)
    initial = (jnp.where(in_range, jnp.min(starts), jnp.inf), boundary, jnp.zeros((), bool))
    left, (_, xi, sigma), stalled = repeat_while(
        lambda carry: carry[0] < jnp.inf, climb_next, initial, turns and 1
    )
    status = first_problem(
        (~in_range, Status.OUT_OF_RANGE),
        (stalled | (left < jnp.inf), Status.NOT_CONVERGED),
        (xi == -1, Status.BOUNDARY),
    )
    return xi, sigma, status


@partial(jax.custom_jvp, nondiff_argnums=(2, 3))
def _maximize(
    y: Array, k: Array, optimizer: optax.GradientTransformation | None, max_steps: int
) -> tuple[Array, Array, Array]:
    """The ``xi`` and ``sigma`` of the best peak, and a status."""
    starts, in_range = coarse_scan(lambda ranks: y.ravel()[ranks], k)
    return best_peak(_ray_of(y, k), starts, in_range, optimizer, max_steps)


@_maximize.defjvp
def _maximize_jvp(
    optimizer: optax.GradientTransformation | None,
    max_steps: int,
    primals: tuple[Array, Array],
    tangents: tuple[Array, Array],
) -> Tree:
    """The implicit function theorem at an interior peak; the boundary point does not move."""
    y, k = primals
    dy, _ = tangents
    xi, sigma, status = _maximize(y, k, optimizer, max_steps)
    y = y.ravel()
    dy = dy.ravel()
    interior = status == 0
    v = jnp.log1p(jnp.where(interior, xi / sigma, 1))
    slope = jax.grad(lambda v, y: _loss(_ray_of(y, k), v)[0])
    curvature = jnp.where(interior, jax.grad(slope)(v, y), 1)
    dv = -jax.jvp(partial(slope, v), (y,), (dy,))[1] / curvature
    _, moves = jax.jvp(lambda v, y: best_on_ray(jnp.expm1(v), y, k), (v, y), (dv, dy))
    d_xi, d_sigma = (jnp.where(interior, move, 0) for move in moves)
    return (xi, sigma, status), (d_xi, d_sigma, jnp.zeros_like(status, jax.dtypes.float0))


@partial(jax.jit, static_argnames=("optimizer", "max_steps"))
@documented_kernel
def fit_mle(
    tail: Tail, *, optimizer: optax.GradientTransformation | None = None, max_steps: int = 2000
) -> Fit:
    """Fit the GPD to the strict excesses by maximum likelihood over ``xi >= -1``.

    Below -1 the likelihood is unbounded. If the point ``xi = -1``, ``sigma = max(excess)`` beats
    every interior peak it is returned, with status ``BOUNDARY``. The reduction to one
    parameter is Grimshaw's (1993). Derivatives come from the implicit function theorem.

    Parameters
    ----------
    optimizer : optax.GradientTransformation, optional
        Takes the steps on the profile likelihood. The default is `newton`.
    max_steps : int
        After this many steps the status is ``NOT_CONVERGED`` and the estimates are NaN.

    Examples
    --------
    >>> fit = fit_mle(Tail.from_sample(jnp.arange(9.0), 8))
    >>> float(fit.xi), float(fit.sigma), Status(int(fit.status))
    (-1.0, 8.0, <Status.BOUNDARY: 1>)
    """
    unit = unit_excesses(tail)
    xi, sigma, status = _maximize(for_passes(unit, tail), unit.k, optimizer, max_steps)
    return in_data_units(unit, Fit(xi, sigma, -unit.k * mean_loss(xi, jnp.log(sigma)), status))


def hurried_mle(tail: Tail) -> tuple[Fit, Array]:
    """`fit_mle` in a fixed number of steps, and whether it needs more."""
    unit = unit_excesses(tail)
    scanned = coarse_scan(lambda ranks: unit.y[ranks], unit.k)
    ray = _ray_of(unit.y, unit.k)
    xi, sigma, status = best_peak(ray, *scanned, None, _USUAL_STEPS, turns=_USUAL_STEPS)
    fit = in_data_units(unit, Fit(xi, sigma, -unit.k * mean_loss(xi, jnp.log(sigma)), status))
    return fit, fit.status == Status.NOT_CONVERGED


def mle_covariance(xi: Array, _: Array | None = None) -> Array:
    """The inverse Fisher information (Smith, 1985), which Zhang and Stephens's fit shares."""
    return covariance_matrix(xi > -0.5, (1 + xi) ** 2, -(1 + xi), 2 * (1 + xi))


@dataclass(frozen=True)
class WithOptimizer:
    """`fit_mle` with the user's optimiser, as a kernel."""

    optimizer: optax.GradientTransformation

    def __call__(self, tail: Tail) -> Fit:
        return fit_mle(tail, optimizer=self.optimizer)

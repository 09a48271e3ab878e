"""Cut-offs for the likelihood ratio, from its law at the user's own number of exceedances.

The chi-squared cut-off covers too little in small light-tailed samples. The signed root of the
ratio is free of ``sigma``, so its law is tabulated on a grid of ``xi`` and interpolated.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from jaxtail.calibration import stored
from jaxtail.calibration.null_laws import Draws
from jaxtail.core import Tail, fit_mle, gpd, smallest_uniforms
from jaxtail.core.models.gpd_profile import (
    QUANTILE,
    SHORTFALL,
    SIGMA,
    XI,
    XI_NODES,
    Target,
    signed_root,
)

SCORES = np.linspace(-2.75, 2.75, 23)
K_NODES = np.array([3, 5, 8, 12, 18, 27, 40, 64, 128])
_HAZARD_NODES = np.array([0.1, 0.3, 0.7, 1.3, 2.0, 3.0, 4.5, 7.0, 11.0, 20.0])
_VARIANCE_NODES = np.array([0.0, 0.3, 0.9])
_FINITE_MEAN = 0.9  # the shortfall's stand-in for larger nodes


class Cell(NamedTuple):
    """What is profiled, and the setting at which its law is simulated."""

    kind: int
    k: int
    hazard: float = 1.0
    rate_variance: float = 0.0


CELLS = [Cell(kind, k) for kind in (XI, SIGMA) for k in K_NODES.tolist()] + [
    Cell(kind, k, hazard, variance)
    for kind in (QUANTILE, SHORTFALL)
    for k in K_NODES.tolist()
    for hazard in _HAZARD_NODES.tolist()
    for variance in _VARIANCE_NODES.tolist()
]
_ROWS = {cell: row for row, cell in enumerate(CELLS)}


def departures_of(roots: np.ndarray | list[np.ndarray], axis: int = 0) -> np.ndarray:
    """Quantiles of draws along an axis less the normal's, with a last axis of `SCORES`."""
    return np.nanquantile(roots, special.ndtr(SCORES), axis=axis).T - SCORES


def shifts_of(departures: np.ndarray, z: float) -> np.ndarray:
    """What the lower and the upper limit add to ``z``, on an axis before that of ``xi``."""
    low, high = (
        np.apply_along_axis(partial(np.interp, at, SCORES), -1, departures) for at in (z, -z)
    )
    return np.stack([low, -high], axis=-2)


def _root_at_truth(key: Array, setting: tuple[Array, Array, Target]) -> Array:
    xi, k, target = setting
    sample_key, rate_key = jax.random.split(key)
    excesses = gpd.isf(smallest_uniforms(sample_key, k, int(K_NODES[-1]), xi.dtype), xi, 1.0)
    tail = Tail(excesses, k, k, jnp.zeros_like(xi))
    noise = jnp.sqrt(target.rate_variance / k) * jax.random.normal(rate_key, dtype=xi.dtype)
    truth = target._replace(hazard=jnp.maximum(target.hazard + noise, 1e-9)).value(xi, 1.0)
    return signed_root(tail, fit_mle(tail), target, truth)


def simulate_departures(cell: Cell, draws: Draws) -> np.ndarray:
    """Quantiles of the signed root less the normal's, at each of the nodes and scores."""
    target = Target(np.array(cell.kind), np.float64(cell.hazard), np.float64(cell.rate_variance))
    shapes = np.minimum(XI_NODES, _FINITE_MEAN if cell.kind == SHORTFALL else np.inf)
    roots = [draws.of(_root_at_truth, (xi, np.int64(cell.k), target), cost=256) for xi in shapes]
    return departures_of(roots, axis=1)


def nearest(nodes: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The node that is nearest to each value."""
    return nodes[np.searchsorted((nodes[1:] + nodes[:-1]) / 2, values)]


def root_cutoffs(
    target: Target, k: np.ndarray, level: float, draws: Draws | None = None
) -> np.ndarray:
    """Cut-offs of shape ``(len(k), 2, len(XI_NODES))``, for the lower and the upper limit.

    Tails share the law at the nearest node, which is simulated afresh if ``draws`` says how. The
    departure from the normal law is then scaled by ``k**-0.5``, the rate at which it vanishes.
    """
    z = special.ndtri((1 + level) / 2)
    k_nodes = nearest(K_NODES, k)
    hazards = np.where(target.is_risk, nearest(_HAZARD_NODES, np.asarray(target.hazard)), 1.0)
    variances = np.where(
        target.is_risk, nearest(_VARIANCE_NODES, np.asarray(target.rate_variance)), 0.0
    )
    # The simulation keeps a true level above the threshold, which cuts off one side of the law at a
    # node within reach of it. So the lower limit reads a node that is clear of the threshold.
    clear = _HAZARD_NODES[np.searchsorted(_HAZARD_NODES, z * np.sqrt(variances / k_nodes))]
    by_limit = np.broadcast_arrays(
        target.kind, k_nodes, [np.fmax(hazards, clear), hazards], variances
    )
    distinct, which = np.unique(np.reshape(by_limit, (4, -1)).T, axis=0, return_inverse=True)

    def shifts_at(kind: float, node: float, hazard: float, variance: float) -> np.ndarray:
        cell = Cell(int(kind), int(node), hazard, variance)
        if draws is None:
            return shifts_of(stored.table("likelihood_ratio")[_ROWS[cell]], z)
        return shifts_of(simulate_departures(cell, draws), z)

    shifts = np.array([shifts_at(*setting) for setting in distinct])[which.reshape(2, -1).T, [0, 1]]
    shifts *= np.sqrt(k_nodes / k)[:, None, None]
    # An interval always holds the estimate, however biased that is.
    return np.maximum(z + shifts, z / 10)

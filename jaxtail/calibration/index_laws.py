"""An interval for an estimator of the index, by inverting its tabulated law.

The normal interval is lopsided, where the estimator is biased and skewed downwards. The law is that
of a Pareto tail, or for ``xi <= 0`` of a GPD far from zero.
"""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from jaxtail.calibration import stored
from jaxtail.calibration.cutoffs import K_NODES, departures_of, nearest, shifts_of
from jaxtail.calibration.null_laws import Draws
from jaxtail.core import Estimator, Tail, gpd, smallest_uniforms
from jaxtail.core.logarithms import log
from jaxtail.engine.rows import elementwise

NODES = np.array([-4, -2, -1.2, -0.8, -0.55, -0.35, -0.15, 0, 0.25, 0.5, 0.8, 1.2, 2, 4, 10])
_FAR_FROM_ZERO = 1e-7  # the scale of a light tail, as a share of its threshold


def model_values(hazards: Array, xi: Array) -> Array:
    """The model's values above a threshold of 1, at some unit exponentials."""
    return 1 + jnp.maximum(xi, _FAR_FROM_ZERO) * gpd.from_hazard(hazards, xi)


@dataclass(frozen=True)
class _Estimates:
    """The estimate at each node, from one set of exponentials."""

    estimator: Estimator

    def __call__(self, key: Array, k: Array) -> Array:
        hazards = jnp.abs(log(smallest_uniforms(key, k, int(K_NODES[-1]))))

        def at(xi: Array) -> Array:
            return self.estimator(Tail(model_values(hazards, xi), k, k, jnp.ones_like(xi)))

        return jax.vmap(at)(jnp.asarray(NODES))


def simulate_departures(estimator: Estimator, k: int, draws: Draws) -> np.ndarray:
    """Quantiles of the standardised error less the normal's, at each of the nodes and scores."""
    found = draws.of(_Estimates(estimator), np.int64(k), cost=1024)
    errors = (found - NODES) * np.sqrt(k) / elementwise(estimator.deviation, NODES)
    return departures_of(errors)


def _invert(quantiles: np.ndarray, estimate: np.ndarray, unreached: float) -> np.ndarray:
    """The ``xi`` whose quantile is the estimate. Beyond the nodes, errors grow linearly."""
    segment = np.clip(np.sum(quantiles <= estimate[:, None], axis=1) - 1, 0, len(NODES) - 2)
    start, end = (quantiles[np.arange(len(segment)), segment + step] for step in (0, 1))
    share = (estimate - start) / np.where(end > start, end - start, 1)
    xi = np.where(end > start, NODES[segment] + share * np.diff(NODES)[segment], unreached)
    return np.where(np.isnan(estimate), np.nan, xi)


def tabulated_quantiles(estimator: Estimator, k: np.ndarray, z: float) -> np.ndarray:
    """The estimate's quantiles at the scores ``z`` and ``-z``, by side, ``k`` and node.

    The departure from the normal law is scaled by ``k**-0.5``.
    """
    nodes = nearest(K_NODES, k)
    which = np.searchsorted(K_NODES, nodes)
    error = elementwise(estimator.deviation, NODES) / np.sqrt(k)[:, None]
    shifts = shifts_of(stored.table(str(estimator.tuned.table)), z)[which].swapaxes(0, 1)
    above, below = np.maximum(z + shifts * np.sqrt(nodes / k)[:, None], 0) * error
    # Where they do not rise with xi, take the side that makes the interval wider.
    highest = np.maximum.accumulate(NODES + above, axis=1)
    lowest = np.minimum.accumulate((NODES - below)[:, ::-1], axis=1)[:, ::-1]
    return np.array([highest, lowest])


def tabulated_limits(
    estimator: Estimator, xi: np.ndarray, k: np.ndarray, level: float
) -> list[np.ndarray]:
    """The lower and upper limit."""
    estimate = np.ravel(xi).astype(np.float64)
    z = special.ndtri((1 + level) / 2)
    sides = tabulated_quantiles(estimator, np.maximum(np.ravel(k), 1), z)
    return [
        _invert(quantiles, estimate, unreached).reshape(np.shape(xi))
        for quantiles, unreached in zip(sides, (-np.inf, np.inf), strict=True)
    ]

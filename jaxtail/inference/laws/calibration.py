"""Cut-offs for the likelihood ratio, simulated at the user's own number of exceedances.

The chi-squared cut-off covers too little in small light-tailed samples. The signed root of the
ratio is free of ``sigma``, so its law is simulated on a grid of ``xi`` and interpolated. The key
is fixed: an interval is a function of the data alone.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from jaxtail.core import Tail, fit_mle, gpd, smallest_uniforms
from jaxtail.core.profile import SHORTFALL, Target, signed_root
from jaxtail.engine.options import plan
from jaxtail.engine.replicates import replicate

XI_NODES = np.array([-0.75, -0.6, -0.45, -0.3, -0.15, 0.0, 0.3, 1.0, 3.0])
SCORES = np.linspace(-2.75, 2.75, 23)
K_NODES = np.array([3, 5, 8, 12, 18, 27, 40, 64, 128])
_HAZARD_NODES = np.array([0.1, 0.3, 0.7, 1.3, 2.0, 3.0, 4.5, 7.0, 11.0, 20.0])
_VARIANCE_NODES = np.array([0.0, 0.3, 0.9])
_DRAWS = 8192
_FINITE_MEAN = 0.9  # the shortfall's stand-in for larger nodes


def _root_at_truth(key: Array, setting: tuple[Array, Array, Target]) -> Array:
    xi, k, target = setting
    sample_key, rate_key = jax.random.split(key)
    excesses = gpd.isf(smallest_uniforms(sample_key, k, int(K_NODES[-1]), xi.dtype), xi, 1.0)
    tail = Tail(excesses, k, k, jnp.zeros_like(xi))
    noise = jnp.sqrt(target.rate_variance / k) * jax.random.normal(rate_key, dtype=xi.dtype)
    truth = target._replace(hazard=jnp.maximum(target.hazard + noise, 1e-9)).value(xi, 1.0)
    return signed_root(tail, fit_mle(tail), target, truth)


@functools.lru_cache(maxsize=1024)
def _departures(kind: int, k: int, hazard: float, rate_variance: float) -> np.ndarray:
    """Quantiles of the signed root less the normal's, at each of the nodes and scores."""
    target = Target(np.int64(kind), np.float64(hazard), np.float64(rate_variance))
    run = plan({"progress": False}).aside()
    roots = [
        replicate(_root_at_truth, (xi, np.int64(k), target), _DRAWS, seed=0, run=run, cost=256)
        for xi in np.minimum(XI_NODES, _FINITE_MEAN if kind == SHORTFALL else np.inf)
    ]
    return np.nanquantile(roots, special.ndtr(SCORES), axis=1).T - SCORES


def nearest(nodes: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The node that is nearest to each value."""
    return nodes[np.searchsorted((nodes[1:] + nodes[:-1]) / 2, values)]


def root_cutoffs(target: Target, k: np.ndarray, level: float) -> np.ndarray:
    """Cut-offs of shape ``(len(k), 2, len(XI_NODES))``, for the lower and the upper limit.

    Tails share the simulation at the nearest node; the departure from the normal law is then
    scaled by ``k**-0.5``, the rate at which it vanishes.
    """
    z, quantile = special.ndtri((1 + level) / 2), target.is_risk
    nodes = np.broadcast_arrays(
        target.kind,
        nearest(K_NODES, k),
        np.where(quantile, nearest(_HAZARD_NODES, np.asarray(target.hazard)), 1.0),
        np.where(quantile, nearest(_VARIANCE_NODES, np.asarray(target.rate_variance)), 0.0),
    )
    settings, which = np.unique(np.stack(nodes, axis=1), axis=0, return_inverse=True)
    shifts = np.array([
        [np.interp([z, -z], SCORES, row) for row in _departures(int(kind), int(node), *rest)]
        for kind, node, *rest in settings
    ])  # fmt: skip
    shifts = shifts[which.ravel()].swapaxes(1, 2) * np.sqrt(nodes[1] / k)[:, None, None]
    # An interval always holds the estimate, however biased that is.
    return np.maximum(z + shifts * np.array([[1], [-1]]), z / 10)

"""The law of the likelihood ratio's signed root, for the GEV and for slopes on covariates.

The chi-squared cut-off covers too little with a few dozen maxima. The root is free of ``mu`` and
``sigma``, so its departure from the normal law is tabulated by ``xi`` and the number of values.
"""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy import special

from jaxtail.calibration import stored
from jaxtail.calibration.cutoffs import SCORES
from jaxtail.calibration.null_laws import Draws, corners
from jaxtail.core.gev import gumbel_logsf
from jaxtail.core.models.gpd_profile import XI_NODES
from jaxtail.core.regression.claims import LEVEL, LINEAR, Claim
from jaxtail.core.regression.families import EXCESSES, LOCATION, MAXIMA, SCALE, SHAPE, Family
from jaxtail.core.regression.fit import ByLikelihood
from jaxtail.core.regression.likelihood import Observations, Structure
from jaxtail.core.regression.profile import Profile, Question, root_between, unconstrained
from jaxtail.core.regression.simulate import LikelihoodRatio, Truth, draw

N_NODES = np.array([12, 20, 30, 48, 96])
VARIATE_NODES = np.array([-1.0, 0.0, 1.0, 2.3, 4.6, 9.0])
"""The GEV's levels, on the Gumbel scale. They are the table's first rows, and 0 is ``mu``."""
ROWS = {LOCATION: 1, SCALE: len(VARIATE_NODES), SHAPE: len(VARIATE_NODES) + 1}
"""Those of the GEV's parameters."""
SLOPES = [
    (MAXIMA, LOCATION),
    (MAXIMA, SCALE),
    (MAXIMA, SHAPE),
    (EXCESSES, SCALE),
    (EXCESSES, SHAPE),
]
_HEAVIEST = 1.5  # the stand-in for larger nodes, which lie on the cap


def _observations(n: int, slopes: int = 0) -> Observations:
    size = -(-n // 32) * 32
    values = np.where(np.arange(size) < n, 0.0, np.nan)[None]
    trend = np.pad(np.linspace(-1.7, 1.7, n), (0, size - n))
    design = np.tile(trend, (slopes, 1))
    return Observations(values, np.zeros(values.shape, bool), design, np.float64(np.nan))


@dataclass(frozen=True)
class _RootsAtTruth:
    """A replicate of the signed roots of the GEV's levels, its scale and its shape."""

    def __call__(self, key: Array, truth: Truth) -> Array:
        structure = Structure(MAXIMA)
        data = draw(structure, key, truth)
        fit = ByLikelihood(structure)(data)
        rest = fit.rest
        assert rest is not None

        def root(claim: Claim, rows: Array, given: Array) -> Array:
            question = Question(jnp.stack([rows, rows]), jnp.zeros((2, 4)), given)
            profile = Profile(structure, claim, data, question)
            value = profile.quantity(truth[1])
            held = profile.held_at(value, unconstrained(truth[1], rest.value))
            signed = jnp.sign(profile.quantity(rest.x) - value) * root_between(held, rest.value)
            return signed + 0 * fit.loglik

        chances = gumbel_logsf(jnp.asarray(VARIATE_NODES))
        levels = lax.map(lambda given: root(LEVEL, jnp.eye(4, 3), given), chances)
        picks = jnp.zeros((2, 4, 3)).at[:, 0].set(jnp.eye(3)[SCALE:])
        return jnp.append(levels, lax.map(lambda rows: root(LINEAR, rows, chances[0]), picks))


def _truth(n: int, xi: float) -> Truth:
    return _observations(n), np.array([0, 0, min(xi, _HEAVIEST)])  # type: ignore[return-value]


def simulate_gev(n: int, xi: float, draws: Draws) -> np.ndarray:
    """Quantiles of the signed root less the normal's, by row and score."""
    roots = draws.of(_RootsAtTruth(), _truth(n, xi), cost=1024)
    return np.nanquantile(roots, special.ndtr(SCORES), axis=0).T - SCORES


def simulate_slope(family: Family, role: int, n: int, xi: float, draws: Draws) -> np.ndarray:
    """The same for the slope of a linear trend that is not there, whose law is symmetric."""
    kernel = LikelihoodRatio(Structure(family), Structure(family, (role,)))
    roots = np.sqrt(draws.of(kernel, (_truth(n, xi), _observations(n, 1)), cost=1024))
    return np.nanquantile(np.append(roots, -roots), special.ndtr(SCORES)) - SCORES


def _at_size(table: np.ndarray, n: np.ndarray, rate: float) -> np.ndarray:
    """From a first axis of `N_NODES` to one of sizes. A departure vanishes as ``n**-rate``."""
    total = np.zeros((len(n), *table.shape[1:]))
    for node, rows, weight in corners((np.log(N_NODES), np.log(n))):
        share = weight * (N_NODES[node] / n[rows]) ** rate
        total[rows] += np.multiply.outer(share, table[node])
    return total


def _shifts(table: np.ndarray, z: float) -> np.ndarray:
    """What the lower and the upper limit add to ``z``, on an axis before that of ``xi``."""
    low, high = (
        np.apply_along_axis(lambda d, at=at: np.interp(at, SCORES, d), -1, table) for at in (z, -z)
    )
    return np.stack([low, -high], axis=-2)


def gev_cutoffs(row: np.ndarray, n: np.ndarray, z: float) -> np.ndarray:
    """Of shape ``(len(n), 2, len(XI_NODES))``. A ``row`` of the table may lie between two."""
    shifts = _shifts(stored.table("gev_likelihood_ratio"), z)
    total = np.zeros((len(n), 2, len(XI_NODES)))
    for node, rows, weight in corners((np.arange(len(shifts)), row)):
        total[rows] += weight[:, None, None] * _at_size(shifts[node], n[rows], rate=0.5)
    # An interval always holds the estimate, however biased that is.
    return np.maximum(z + total, z / 10)


def row_of_level(variate: np.ndarray) -> np.ndarray:
    return np.interp(np.nan_to_num(variate), VARIATE_NODES, range(len(VARIATE_NODES)))


def slope_cutoffs(family: Family, role: int, n: np.ndarray, z: float) -> np.ndarray:
    """Like `gev_cutoffs`, for one slope of a role."""
    table = stored.table("slope_likelihood_ratio")[SLOPES.index((family, role))]
    return z + _at_size(_shifts(table, z), n, rate=1.0)


def normal_cutoffs(n: np.ndarray, z: float) -> np.ndarray:
    """Like `gev_cutoffs`, with Bartlett's factor for a line fitted to normal values."""
    return np.broadcast_to((z * np.sqrt(1 + 2 / n))[:, None, None], (len(n), 2, len(XI_NODES)))

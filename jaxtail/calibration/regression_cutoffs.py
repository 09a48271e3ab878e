"""The law of the likelihood ratio's signed root, for the GEV and for slopes on covariates.

The chi-squared cut-off covers too little with a few dozen maxima. The root is free of ``mu`` and
``sigma``, so its departure from the normal law is tabulated by ``xi`` and the number of values.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.calibration import stored
from jaxtail.calibration.cutoffs import departures_of, shifts_of
from jaxtail.calibration.null_laws import Draws, interpolated
from jaxtail.core.gev import gumbel_logsf
from jaxtail.core.models import GEV, GPD, Model
from jaxtail.core.models.gpd_profile import XI_NODES
from jaxtail.core.models.likelihood import Structure
from jaxtail.core.models.observations import Observations, exact_observations
from jaxtail.core.models.peaks import ByLikelihood
from jaxtail.core.models.profile import Contrast, Profile, root_between, unconstrained
from jaxtail.core.models.quantities import COMBINATION, LEVEL, Quantity
from jaxtail.core.models.variate_terms import LOG_SIGMA, MU, XI
from jaxtail.core.refitting import LikelihoodRatio, Truth, draw

N_NODES = np.array([12, 20, 30, 48, 96])
VARIATE_NODES = np.array([-1.0, 0.0, 1.0, 2.3, 4.6, 9.0])
"""The GEV's levels, on the Gumbel scale. They are the table's first rows, and 0 is ``mu``."""
ROWS = {MU: 1, LOG_SIGMA: len(VARIATE_NODES), XI: len(VARIATE_NODES) + 1}
"""Those of the GEV's predictors."""
SLOPES = [(GEV, MU), (GEV, LOG_SIGMA), (GEV, XI), (GPD, LOG_SIGMA), (GPD, XI)]
_HEAVIEST = 1.5  # the stand-in for larger nodes, which lie on the cap


def _observations(n: int, slopes: int = 0) -> Observations:
    size = -(-n // 32) * 32
    trend = np.pad(np.linspace(-1.7, 1.7, n), (0, size - n))
    data = exact_observations(np.where(np.arange(size) < n, 0.0, np.nan), 3)
    return data._replace(design=np.tile(trend, (slopes, 1)))


def _roots_at_truth(key: Array, truth: Truth) -> Array:
    """A replicate of the signed roots of the GEV's levels, its scale and its shape."""
    structure = Structure(GEV)
    data = draw(structure, key, truth)
    fit = ByLikelihood(structure)(data)
    rest = fit.rest
    assert rest is not None

    def root(quantity: Quantity, rows: Array, given: Array) -> Array:
        contrast = Contrast(rows[None], jnp.zeros((1, 4)), given)
        profile = Profile(structure, quantity, data, contrast)
        value = quantity(profile.setting(truth[1]))
        held = profile.held_at(value, unconstrained(truth[1], rest.value))
        side = jnp.sign(quantity(profile.setting(rest.x)) - value)
        return side * root_between(held, rest.value) + 0 * fit.loglik

    chances = jnp.exp(gumbel_logsf(jnp.asarray(VARIATE_NODES)))
    levels = lax.map(lambda given: root(LEVEL, jnp.eye(4, 3), given), chances)
    picks = jnp.zeros((2, 4, 3)).at[:, 0].set(jnp.eye(3)[LOG_SIGMA:])
    return jnp.append(levels, lax.map(lambda rows: root(COMBINATION, rows, chances[0]), picks))


def _truth(n: int, xi: float) -> Truth:
    return _observations(n), np.array([0, 0, min(xi, _HEAVIEST)])  # type: ignore[return-value]


def simulate_gev(n: int, xi: float, draws: Draws) -> np.ndarray:
    """Quantiles of the signed root less the normal's, by row and score."""
    return departures_of(draws.of(_roots_at_truth, _truth(n, xi), cost=1024))


def simulate_slope(model: Model, place: int, n: int, xi: float, draws: Draws) -> np.ndarray:
    """The same for the slope of a linear trend that is not there, whose law is symmetric."""
    kernel = LikelihoodRatio(Structure(model), Structure(model, (place,)))
    roots = np.sqrt(draws.of(kernel, (_truth(n, xi), _observations(n, 1)), cost=1024))
    return departures_of(np.append(roots, -roots))


def _at_size(table: np.ndarray, n: np.ndarray, rate: float) -> np.ndarray:
    """From a first axis of `N_NODES` to one of sizes. A departure vanishes as ``n**-rate``."""

    def at_node(rows: np.ndarray, node: int) -> np.ndarray:
        return np.multiply.outer((N_NODES[node] / n[rows]) ** rate, table[node])

    return interpolated(at_node, (np.log(N_NODES), np.log(n)), shape=table.shape[1:])


def gev_cutoffs(row: np.ndarray, n: np.ndarray, z: float) -> np.ndarray:
    """Of shape ``(len(n), 2, len(XI_NODES))``. A ``row`` of the table may lie between two."""
    shifts = shifts_of(stored.table("gev_likelihood_ratio"), z)
    total = interpolated(
        lambda rows, node: _at_size(shifts[node], n[rows], rate=0.5),
        (np.arange(len(shifts)), row),
        shape=shifts.shape[2:],
    )
    # An interval always holds the estimate, however biased that is.
    return np.maximum(z + total, z / 10)


def row_of_level(variate: np.ndarray) -> np.ndarray:
    return np.interp(np.nan_to_num(variate), VARIATE_NODES, range(len(VARIATE_NODES)))


def slope_cutoffs(model: Model, place: int, n: np.ndarray, z: float) -> np.ndarray:
    """Like `gev_cutoffs`, for one slope of a predictor."""
    table = stored.table("slope_likelihood_ratio")[SLOPES.index((model, place))]
    return z + _at_size(shifts_of(table, z), n, rate=1.0)


def normal_cutoffs(n: np.ndarray, z: float) -> np.ndarray:
    """Like `gev_cutoffs`, with Bartlett's factor for a line fitted to normal values."""
    return np.broadcast_to((z * np.sqrt(1 + 2 / n))[:, None, None], (len(n), 2, len(XI_NODES)))

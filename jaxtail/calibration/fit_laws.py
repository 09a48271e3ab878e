"""The null laws of the statistics of fit: tabulated, or by drawing from the fit and refitting."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.calibration.null_laws import Draws, NullLaw, exceedance_shares
from jaxtail.calibration.pvalues import PValues
from jaxtail.core import Fit, Model, Tail, fit_statistic, smallest_uniforms
from jaxtail.core.models import GPD, PARETO
from jaxtail.core.models.gpd import from_hazards
from jaxtail.core.models.pareto import exponentiated
from jaxtail.core.sampling import standard_tail
from jaxtail.core.statistics.distances import FitMeasure
from jaxtail.engine.padding import beyond_reach, padded_size

# The last node only marks where the table ends.
_SHAPES = (-1, -0.85, -0.7, -0.6, -0.5, -0.4, -0.27, -0.14, 0, 0.3, 0.7, 1.3, 2.5, 5, 50)
_MOST_ATTEMPTS = 12


def _of_a_gpd(hazards: Tail, xi: Array, _: Array) -> Array:
    tail = from_hazards(hazards, xi)
    return fit_statistic(tail, GPD.fit(tail))


def _of_a_pareto_law(hazards: Tail, *_: Array) -> Array:
    tail = exponentiated(hazards)
    return fit_statistic(tail, PARETO.fit(tail))


KOLMOGOROV_SMIRNOV = {
    GPD: NullLaw(
        _of_a_gpd, _SHAPES, table="kolmogorov_smirnov_gpd", tabulated=range(len(_SHAPES) - 1)
    ),
    PARETO: NullLaw(_of_a_pareto_law, table="kolmogorov_smirnov_pareto"),
}
"""For a fitted tail, given its number of exceedances."""


def bound_off_the_table(statistic: np.ndarray, xi: np.ndarray, k: np.ndarray) -> PValues:
    """Cautious p-values for a GPD whose ``xi`` is too large for the table; 1 for any other.

    As ``xi`` grows, the logs of the excesses become exponential, and the law nears that for a
    Pareto tail. The law at ``xi = -1`` has a heavier tail than that, and than all those between.
    """
    law = KOLMOGOROV_SMIRNOV[GPD]
    lowest = np.full(len(xi), _SHAPES[0])
    rows = (xi > _SHAPES[-2]) & (xi <= _SHAPES[-1]) & law.covers(lowest, k)
    value, floor = np.ones((2, len(xi)))
    value[rows], floor[rows] = law.pvalues(statistic[rows], lowest[rows], k[rows])
    return PValues(value, floor)


class Experiment(NamedTuple):
    """What a replicate does: it draws samples, fits the first if asked, and measures the last."""

    measure: FitMeasure
    model: Model
    refit: bool
    avoids_boundary: bool = False
    """Whether a replicate whose fit ends at its maximum is drawn again, unless the data's does."""


@dataclass(frozen=True)
class _NullReplicate:
    experiment: Experiment
    size: int

    def __call__(self, key: Array, setting: tuple[Array, Array, Array]) -> Array:
        if not self.experiment.avoids_boundary:
            return self._measured(key, setting)[0]
        xi = setting[0]

        def attempt(carry: tuple[Array, ...]) -> tuple[Array, ...]:
            count, own_key = carry[:2]
            statistic, on_boundary = self._measured(own_key, setting)
            goes_on = on_boundary & (xi > -1) & (count < _MOST_ATTEMPTS)
            return count + 1, jax.random.fold_in(key, count), statistic, goes_on

        start: tuple[Array, ...] = (jnp.ones((), jnp.int32), key, xi, jnp.ones((), bool))
        return lax.while_loop(lambda carry: carry[-1], attempt, start)[2]

    def _measured(self, key: Array, setting: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        measure, model, refit, _ = self.experiment
        xi, rates, sizes = setting

        def draw(key: Array, rate: Array, n: Array) -> Tail:
            survival = smallest_uniforms(key, n, self.size, xi.dtype)
            return standard_tail(model, jnp.minimum(survival / rate, 1), n, xi)

        tails = jax.vmap(draw)(jax.random.split(key, len(sizes)), rates, sizes)
        first, last = (jax.tree.map(lambda a, j=j: a[j], tails) for j in (0, -1))
        one = jnp.ones_like(xi)
        truth = Fit(one if model.tuned.logarithmic else xi, one, one, jnp.int8(0))
        fit = model.fit(first) if refit else truth
        return measure(last, fit), fit.xi == -1


class NullSamples(NamedTuple):
    """For a row of tests: the null's index, the stream, and each sample's ``k`` and ``n``."""

    xi: np.ndarray
    streams: np.ndarray
    k: np.ndarray
    n: np.ndarray


def simulated_pvalues(
    experiment: Experiment, statistic: np.ndarray, null: NullSamples, draws: Draws
) -> tuple[np.ndarray, np.ndarray]:
    """The p-values, and the numbers of failed replicates, which count as extreme."""
    pvalue = np.empty(len(statistic))
    n_failed = np.empty(len(statistic), np.int64)
    real = draws.run.dtype.type
    reach = np.minimum(beyond_reach(null.k.max(axis=-1)), null.n.max(axis=-1))
    distinct, which = np.unique(reach, return_inverse=True)
    sizes = np.array([padded_size(size, 2**20) for size in distinct], np.int64)[which]
    for size in np.unique(sizes).tolist():
        rows = np.flatnonzero(sizes == size)
        blocks = draws.of_each(
            _NullReplicate(experiment, size),
            (null.xi[rows].astype(real), (null.k[rows] / null.n[rows]).astype(real), null.n[rows]),
            null.streams[rows],
            cost=size * null.k.shape[-1],
        )
        pvalue[rows], n_failed[rows] = exceedance_shares(blocks, statistic[rows])
    return pvalue, n_failed

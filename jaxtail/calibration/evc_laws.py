"""The null laws of E, PE and T at a finite ``k``, and their approach to the limit."""

import functools
from dataclasses import dataclass

import numpy as np
from jax import Array

from jaxtail import core
from jaxtail.calibration import stored
from jaxtail.calibration.limit_laws import XI_LIMIT, eigen_law
from jaxtail.calibration.null_laws import K_NODES, Draws, NullLaw, interpolated
from jaxtail.calibration.pvalues import TABLE_SCORES, PValues, Scores, from_table
from jaxtail.core import Tail
from jaxtail.core.models.gpd import from_hazards
from jaxtail.core.models.pareto import exponentiated
from jaxtail.core.statistics.evc import CONDITIONS, Condition

_WIDEST_TABULATED = 5.0  # |xi|


@dataclass(frozen=True)
class _UnderNull:
    """T sees GPD excesses. E and PE see a tail whose logarithms have them, with ``xi <= 0``."""

    condition: Condition

    def __call__(self, hazards: Tail, xi: Array, eta: Array) -> Array:
        tail = from_hazards(hazards, xi)
        if self.condition.estimator is None:
            return self.condition.statistic(tail, core.fit_mle(tail), eta)
        return self.condition.statistic(exponentiated(tail), eta)


def _xi_nodes(method: str, step: float) -> np.ndarray:
    """Evenly spaced in ``ln(1 + |xi|)``, the scale on which the null law moves."""
    outward = np.expm1(np.arange(0, np.log1p(XI_LIMIT), step))
    if method == "T":
        return np.append(np.linspace(-0.4999, 0, round(1 / step), endpoint=False), outward)
    return -outward[::-1] if method == "E" else np.zeros(1)


@functools.cache
def null_law(method: str, eta: float) -> NullLaw:
    """The law of a statistic. It is tabulated for the default ``eta``."""
    nodes = _xi_nodes(method, 0.25)
    near = np.flatnonzero(np.abs(nodes) <= _WIDEST_TABULATED)
    return NullLaw(
        _UnderNull(CONDITIONS[method]),
        nodes=tuple(nodes.tolist()),
        parameter=eta,
        table=f"evc_{method}" if eta == CONDITIONS[method].eta else None,
        tabulated=range(near[0], near[-1] + 1),
        tail_power=0.5,  # at a finite k, the square of one exponential spacing can dominate
    )


def limit_scores(method: str, eta: float, x: np.ndarray, xi: np.ndarray) -> np.ndarray:
    """``-ndtri`` of each p-value under the limit law."""
    nodes = _xi_nodes(method, 0.05)
    return interpolated(
        lambda rows, node: eigen_law(method, nodes[node], eta).score(x[rows]), (nodes, xi)
    )


def limit_quantiles(method: str) -> np.ndarray:
    """The table of the limit law, at the nodes of the finite one."""
    law = null_law(method, CONDITIONS[method].eta)
    limits = (eigen_law(method, law.nodes[node], law.parameter) for node in law.tabulated)
    return np.array([limit.level(TABLE_SCORES) for limit in limits])


def _tabulated_limit_scores(law: NullLaw, x: np.ndarray, xi: np.ndarray) -> np.ndarray:
    quantiles = stored.table(f"{law.table}_limit")
    axis = np.take(law.nodes, law.tabulated), xi

    def at_node(rows: np.ndarray, node: int) -> np.ndarray:
        return from_table(quantiles[node], x[rows], law.tail_power).rows()

    return interpolated(at_node, axis, shape=(len(Scores._fields),))


def finite_pvalues(
    method: str, eta: float, x: np.ndarray, *, xi: np.ndarray, k: np.ndarray, draws: Draws | None
) -> PValues:
    """Past the largest node of ``k``, the score nears the limit's at the rate ``k**-0.5``."""
    law = null_law(method, eta)
    scores = law.scores(x, xi, k, draws)
    if (large := k > K_NODES[-1]).any():
        if draws is None:
            limit = _tabulated_limit_scores(law, x[large], xi[large])
        else:
            limit = limit_scores(method, eta, x[large], xi[large])[:, None]
        scores[large] = limit + (scores[large] - limit) * np.sqrt(K_NODES[-1] / k[large, None])
    return PValues.of(scores)

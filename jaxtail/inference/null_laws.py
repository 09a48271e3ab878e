"""Null laws that depend on ``xi`` and ``k``, shared among many tests by interpolation.

A law is computed only at the nodes that some test lies between. Normal scores are interpolated
with positive weights, so a p-value stays monotone in the statistic.
"""

import functools
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from jaxtail.core import Tail, gpd, smallest_uniforms
from jaxtail.engine.options import Run
from jaxtail.engine.replicates import replicate

K_NODES = np.unique(np.append(np.arange(1, 16), np.round(2 ** np.arange(4, 11.1, 0.5)))).astype(int)
_SIZES = (128, 512, 2048)


def corners(*axes: tuple[np.ndarray, np.ndarray]) -> Iterator[tuple[Any, ...]]:
    """Multilinear interpolation on ``(nodes, values)`` axes, constant outside the nodes.

    Yields the index on each axis of a node that is needed, the rows that need it, and their
    weights.
    """
    position = np.array([np.interp(values, nodes, range(len(nodes))) for nodes, values in axes]).T
    for offset in itertools.product((0, 1), repeat=len(axes)):
        index = np.floor(position).astype(int) + offset
        weight = np.prod(1 - np.abs(position - index), axis=1)
        for node in np.unique(index[weight > 0], axis=0):
            rows = (index == node).all(axis=1) & (weight > 0)
            yield *node, rows, weight[rows]


def exceedance_share(draws: np.ndarray, x: np.ndarray) -> np.ndarray:
    """``(1 + #{draws >= x}) / (1 + len(draws))`` for ascending draws, equal up to rounding."""
    slack = np.finfo(draws.dtype).eps ** 0.75 * np.abs(np.where(np.isfinite(x), x, 0))
    return (1 + len(draws) - np.searchsorted(draws, x - slack)) / (1 + len(draws))


@dataclass(frozen=True)
class _OnExactTail:
    statistic: Callable[[Tail, Any], Array]
    size: int

    def __call__(self, key: Array, setting: tuple[Array, Array, Any]) -> Array:
        xi, k, parameter = setting
        excesses = gpd.isf(smallest_uniforms(key, k, self.size, xi.dtype), xi, 1.0)
        return self.statistic(Tail(excesses, k, k, jnp.zeros_like(xi)), parameter)


@dataclass(frozen=True)
class Simulation:
    """The law of ``statistic(tail, parameter)`` on ``k`` exact GPD excesses over zero.

    A draw is NaN if the test would have declined that sample. The data were not declined, so
    such draws are left out: the law is conditional on the test applying.
    """

    statistic: Callable[[Tail, Any], Array]
    parameter: float
    n_draws: int
    seed: int
    run: Run

    @functools.lru_cache(maxsize=256)  # noqa: B019
    def draws(self, xi: float, k: int) -> np.ndarray:
        """Ascending. Every node uses the same keys, so the law moves smoothly between them."""
        size = next(size for size in _SIZES if size >= k)
        real = self.run.dtype.type
        setting = (real(xi), np.int64(k), real(self.parameter))
        kernel = _OnExactTail(self.statistic, size)
        values = replicate(kernel, setting, self.n_draws, seed=self.seed, run=self.run, cost=size)
        return np.sort(values[~np.isnan(values)])

    def score(
        self, x: np.ndarray, xi: np.ndarray, k: np.ndarray, xi_nodes: np.ndarray
    ) -> np.ndarray:
        """The normal score of each ``x``. Past the last node of ``k``, it is the score there."""
        total = np.zeros(len(x))
        for xi_node, k_node, rows, weight in corners((xi_nodes, xi), (np.log(K_NODES), np.log(k))):
            share = exceedance_share(self.draws(xi_nodes[xi_node], K_NODES[k_node]), x[rows])
            total[rows] -= weight * special.ndtri(np.minimum(share, 1 - 1e-16))
        return total

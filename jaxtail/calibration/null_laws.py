"""Null laws that depend on ``xi`` and ``k``, shared among many tests by interpolation.

A law is read from a shipped table, or simulated at the nodes that some test lies between.
Normal scores are interpolated with positive weights, so a p-value stays monotone in the statistic.
"""

import functools
import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from jaxtail.aliases import Tree
from jaxtail.calibration import stored
from jaxtail.calibration.pvalues import PValues, Scores, from_table
from jaxtail.core import Tail, smallest_uniforms
from jaxtail.core.logarithms import log
from jaxtail.core.numerics import computed_once
from jaxtail.engine.options import Run
from jaxtail.engine.replicates import Kernel, replicate
from jaxtail.engine.tiles import replicate_each

K_NODES = np.unique(np.append(np.arange(1, 16), np.round(2 ** np.arange(4, 11.1, 0.5)))).astype(int)
LEAST_TABULATED_K = 5
_SIZES = (128, 512, 2048)

Blocks = Iterable[tuple[np.ndarray, Tree]]
"""Some rows, and their replicates by row and then replicate; and so on for the other rows."""


@dataclass(frozen=True)
class Draws:
    """How to simulate a law."""

    count: int
    seed: int
    run: Run

    def of(self, kernel: Kernel, setting: Tree, *, cost: int, keep_all: bool = True) -> Tree:
        """This many replicates of a kernel."""
        return replicate(
            kernel,
            setting,
            self.count,
            seed=self.seed,
            run=self.run,
            cost=cost,
            keep_all=keep_all,
        )

    def of_each(self, kernel: Kernel, settings: Tree, streams: np.ndarray, *, cost: int) -> Blocks:
        """This many replicates for each stream, with its row of ``settings``."""
        return replicate_each(
            kernel, settings, streams, self.count, seed=self.seed, run=self.run, cost=cost
        )


def interpolated(
    at_node: Callable[..., np.ndarray],
    *axes: tuple[np.ndarray, np.ndarray],
    shape: tuple[int, ...] = (),
) -> np.ndarray:
    """Multilinear interpolation on ``(nodes, values)`` axes, constant outside the nodes.

    ``at_node`` is given the rows that need a node, and its index on each axis. It has an answer of
    this ``shape`` for each row, and is never asked about a node that no row needs.
    """
    position = np.array([np.interp(values, nodes, range(len(nodes))) for nodes, values in axes]).T
    total = np.zeros((len(position), *shape))
    for offset in itertools.product((0, 1), repeat=len(axes)):
        index = np.floor(position).astype(int) + offset
        weight = np.prod(1 - np.abs(position - index), axis=1)
        for node in np.unique(index[weight > 0], axis=0):
            rows = (index == node).all(axis=1) & (weight > 0)
            total[rows] += weight[rows].reshape(-1, *[1] * len(shape)) * at_node(rows, *node)
    return total


def _less_rounding(x: np.ndarray, dtype: np.dtype) -> np.ndarray:
    return x - np.finfo(dtype).eps ** 0.75 * np.abs(np.where(np.isfinite(x), x, 0))


def exceedance_share(draws: np.ndarray, x: np.ndarray) -> np.ndarray:
    """``(1 + #{draws >= x}) / (1 + len(draws))`` for ascending draws, equal up to rounding."""
    below = np.searchsorted(draws, _less_rounding(x, draws.dtype))
    return (1 + len(draws) - below) / (1 + len(draws))


def exceedance_shares(blocks: Blocks, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`exceedance_share` of each row's own draws, or NaN if it has none, and how many failed.

    Those count as extreme.
    """
    shares = np.full(len(x), np.nan)
    n_failed = np.zeros(len(x), np.int64)
    for rows, draws in blocks:
        below = np.count_nonzero(draws < _less_rounding(x[rows], draws.dtype)[:, None], axis=1)
        shares[rows] = (1 + draws.shape[1] - below) / (1 + draws.shape[1])
        n_failed[rows] = np.count_nonzero(np.isnan(draws), axis=1)
    return shares, n_failed


NullStatistic = Callable[[Tail, Array, Array], Array]
"""Maps unit exponential excesses, a node of the nuisance parameter and a constant to a draw."""


@dataclass(frozen=True)
class _OnExponentials:
    statistic: NullStatistic
    size: int

    def __call__(self, key: Array, setting: tuple[Array, Array, Array]) -> Array:
        k, node, parameter = setting
        hazards = computed_once(jnp.abs(log(smallest_uniforms(key, k, self.size, node.dtype))))
        return self.statistic(Tail(hazards, k, k, jnp.zeros_like(node)), node, parameter)


@dataclass(frozen=True)
class NullLaw:
    """The null law of a statistic of ``k`` excesses, at nodes of ``k`` and a nuisance parameter.

    A draw is NaN if the test would have declined that sample. The data were not declined, so
    such draws are left out: the law is conditional on the test applying.

    ``table`` names the shipped quantiles, if there are any. They cover the nodes ``tabulated``.
    Beyond them, the statistic to the ``tail_power`` has an exponential tail or a lighter one.
    """

    statistic: NullStatistic
    nodes: tuple[float, ...] = (0.0,)
    parameter: float = 0.0
    table: str | None = None
    tabulated: range = range(1)
    tail_power: float = 1.0

    @functools.lru_cache(maxsize=256)  # noqa: B019
    def simulate(self, node: int, k: int, draws: Draws) -> np.ndarray:
        """Ascending. Every node uses the same keys, so the law moves smoothly between them."""
        size = next(size for size in _SIZES if size >= k)
        real = draws.run.dtype.type
        setting = (np.int64(k), real(self.nodes[node]), real(self.parameter))
        kernel = _OnExponentials(self.statistic, size)
        values = draws.of(kernel, setting, cost=size)
        return np.sort(values[~np.isnan(values)])

    def covers(self, at: np.ndarray, k: np.ndarray) -> np.ndarray:
        """Which tests lie on the shipped table."""
        position = np.interp(at, self.nodes, range(len(self.nodes)))
        inside = (position >= self.tabulated[0]) & (position <= self.tabulated[-1])
        return inside & (k >= LEAST_TABULATED_K) & (self.table is not None)

    def scores(
        self,
        x: np.ndarray,
        at: np.ndarray,
        k: np.ndarray,
        draws: Draws | None,
        *,
        upper: bool = True,
    ) -> np.ndarray:
        """A row of `Scores` for each one-sided test; from the table, unless there are ``draws``.

        A table serves upper tails alone. Past the last node of ``k``, the law is that node's.
        """

        def at_node(rows: np.ndarray, node: int, k_node: int) -> np.ndarray:
            if draws is not None:
                ascending = self.simulate(node, K_NODES[k_node], draws)
                return _from_draws(ascending, x[rows], upper).rows()
            quantiles = stored.table(str(self.table))[self.tabulated.index(node), k_node]
            return from_table(quantiles, x[rows], self.tail_power).rows()

        assert upper or draws is not None
        axes = (np.array(self.nodes), at), (np.log(K_NODES), np.log(k))
        return interpolated(at_node, *axes, shape=(len(Scores._fields),))

    def pvalues(
        self, x: np.ndarray, at: np.ndarray, k: np.ndarray, draws: Draws | None = None
    ) -> PValues:
        """Those of the upper tail."""
        return PValues.of(self.scores(x, at, k, draws))

    def deviation(self, k: np.ndarray, draws: Draws) -> np.ndarray:
        """The standard deviation of a statistic that has no nuisance parameter."""
        sizes = np.log(K_NODES), np.log(k)
        return interpolated(lambda _, node: self.simulate(0, K_NODES[node], draws).std(), sizes)


def _from_draws(ascending: np.ndarray, x: np.ndarray, upper: bool) -> Scores:
    share = exceedance_share(ascending, x) if upper else exceedance_share(-ascending[::-1], -x)
    score = -special.ndtri(np.minimum(share, 1 - 1e-16))
    return Scores(score, score, -special.ndtri(min(1 / (1 + len(ascending)), 1 - 1e-16)))

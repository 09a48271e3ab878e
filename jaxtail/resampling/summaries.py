"""Summaries of replicates, whether kept or not. NaN marks a replicate that failed."""

import functools
import operator
from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np

from jaxtail.aliases import Numbers, Tree, Value
from jaxtail.core.arrays import namespace
from jaxtail.engine.resident import fetch, launch
from jaxtail.engine.summary import Summary


class Simulated(NamedTuple):
    """A figure that was found by simulation.

    Attributes
    ----------
    value
        The figure.
    error
        Its Monte Carlo standard error.
    """

    value: Value
    error: Value


def _sorted(values: Numbers) -> Numbers:
    return namespace(values).sort(values.astype(np.float64), axis=1)


def _at_ranks(ordered: Numbers, ranks: Numbers) -> Numbers:
    xp = namespace(ordered)
    return xp.take_along_axis(xp.moveaxis(ordered, 1, 0), ranks, 0)


def _by_replicate(function: Callable[..., Tree], values: Numbers, *given: Numbers) -> Tree:
    return function(namespace(values).moveaxis(values, 1, 0), *given)


def _count_valid(values: Numbers) -> Numbers:
    return (~namespace(values).isnan(values)).sum(axis=0)


class Ranked:
    """Kept replicates by series and then replicate, with the ranks that a `Summary` offers.

    Those on a device are sorted and searched there. ``valid`` may be given, if it is known.
    """

    def __init__(self, values: Numbers, valid: np.ndarray | None = None) -> None:
        self._values = values
        self.total = values.shape[1]
        self.valid = self.ask(_count_valid) if valid is None else valid

    def _run(
        self, function: Callable[..., Tree], static: tuple[Tree, ...], *given: Numbers
    ) -> Tree:
        if isinstance(self._values, np.ndarray):
            return function(*static, *given)
        return launch(*self._values.devices(), function, static, *given)

    def ask(self, function: Callable[..., Tree], *given: Numbers) -> Tree:
        """A function of an array of replicates, which runs under NumPy as well as JAX."""
        return fetch(self._run(_by_replicate, (function,), self._values, *given))

    @functools.cached_property
    def _ordered(self) -> Numbers:
        return self._run(_sorted, (), self._values)

    def at(self, rank: np.ndarray) -> np.ndarray:
        """``rank`` may have leading axes."""
        ranks = rank.reshape(-1, len(self._values), *self._values.shape[2:])
        return fetch(self._run(_at_ranks, (), self._ordered, ranks)).reshape(rank.shape)


Replicates = Numbers | Ranked | Summary
"""An array of them along its first axis, a `Ranked` one, or a `Summary`."""


def counts(values: Replicates) -> tuple[int, np.ndarray]:
    """How many replicates there are, and how many of each number succeeded."""
    if isinstance(values, Summary | Ranked):
        return values.total, values.valid
    return len(values), namespace(values).asarray(_count_valid(values))


def shares_below(values: Replicates, levels: np.ndarray, rounding: np.ndarray) -> np.ndarray:
    """The share of the successful replicates below each of some levels; ties count as half."""
    if isinstance(values, Summary):
        return np.stack([values.below(level) for level in levels]) / values.valid
    if isinstance(values, Ranked):
        return values.ask(shares_below, levels, rounding)
    tied = abs(values - levels[:, None]) <= rounding
    below = (values < levels[:, None]) & ~tied
    return namespace(values).divide(below.sum(axis=1) + tied.sum(axis=1) / 2, counts(values)[1])


class _OneSeries(Ranked):
    """For an array with no axis of series."""

    def __init__(self, values: np.ndarray) -> None:
        super().__init__(values[None])
        self.valid = self.valid[0]


def _ranked(values: Replicates) -> Summary | Ranked:
    return values if isinstance(values, Summary | Ranked) else _OneSeries(np.asarray(values))


def _interpolate(ranked: Summary | Ranked, position: np.ndarray) -> np.ndarray:
    """Linear interpolation among the replicates that succeeded; infinite outside them."""
    valid = ranked.valid
    ranks = np.clip([np.floor(position), np.ceil(position)], 0, np.maximum(valid - 1, 0))
    below, above = ranked.at(ranks.astype(np.int64))
    with np.errstate(invalid="ignore"):
        value = below + (position - np.floor(position)) * (above - below)
    value = np.where(np.isinf(below), below, np.where(np.isinf(above), above, value))
    return np.where(position < 0, -np.inf, np.where(position > valid - 1, np.inf, value))


def percentile_limits(
    values: Replicates, lower: Value | float, upper: Value | float, widen: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """Two quantiles. With ``widen``, each takes the failed replicates to lie beyond it."""
    ranked = _ranked(values)
    valid = ranked.valid
    total = np.full(valid.shape, ranked.total) if widen else valid
    positions = np.broadcast_arrays(lower * (total - 1) - (total - valid), upper * (total - 1))
    low, high = _interpolate(ranked, np.array(positions))
    return np.where(valid > 0, low, -np.inf), np.where(valid > 0, high, np.inf)


def moments(
    values: Numbers | Summary, about: Value | float, orders: tuple[int, ...]
) -> list[np.ndarray]:
    """Means of powers of ``replicate - about``, over the replicates that succeeded."""
    if isinstance(values, Summary):
        return [values.moments(about)[order - 1] for order in orders]
    xp = namespace(values)
    succeeded = ~xp.isnan(values)
    with np.errstate(all="ignore"):
        centred = xp.where(succeeded, values.astype(np.float64, copy=False) - about, 0)
        return [xp.sum(centred**j, 0) / succeeded.sum(axis=0) for j in orders]


def deviation(values: Replicates) -> np.ndarray:
    """The standard deviation of the replicates that succeeded; infinite if one of them is."""
    if isinstance(values, Ranked):
        return values.ask(deviation)
    xp = np if isinstance(values, Summary) else namespace(values)
    (mean,) = moments(values, 0.0, (1,))
    valid = counts(values)[1]
    (square,) = moments(values, xp.where(xp.isfinite(mean), mean, 0), (2,))
    return xp.where(valid > 1, xp.sqrt(xp.abs(square) * valid / xp.maximum(valid - 1, 1)), np.nan)


class Overview(NamedTuple):
    """For each series: its `deviation` and its valid replicates by number, and its failures."""

    deviation: Tree
    valid: Tree
    n_failed: Numbers


def _overview(replicates: Tree, estimate: Tree) -> Overview:
    values = jax.tree.map(lambda a: namespace(a).moveaxis(a, 1, 0), replicates)

    def lost(own: Numbers, of_the_data: Numbers) -> Numbers:
        xp = namespace(own)
        return (xp.isnan(own) & ~xp.isnan(of_the_data)).any(axis=tuple(range(2, own.ndim)))

    failed = functools.reduce(operator.or_, jax.tree.leaves(jax.tree.map(lost, values, estimate)))
    return Overview(
        jax.tree.map(deviation, values), jax.tree.map(_count_valid, values), failed.sum(axis=0)
    )


def overview(replicates: Tree, estimate: Tree) -> Overview:
    """Of summaries, or of arrays by series and replicate. No NaN of the estimate is a failure."""
    first = jax.tree.leaves(replicates)[0]
    if isinstance(first, Summary):
        return Overview(jax.tree.map(deviation, replicates), None, np.array([first.n_failed]))
    if isinstance(first, np.ndarray):
        return _overview(replicates, estimate)
    return fetch(launch(*first.devices(), _overview, (), replicates, estimate))


def simulated_mean(values: np.ndarray | Summary, about: Value | float = 0.0) -> Simulated:
    """The mean of ``replicate - about``."""
    error = deviation(values) / np.sqrt(np.maximum(counts(values)[1], 1))
    return Simulated(moments(values, about, (1,))[0][()], error[()])


def simulated_rmse(values: np.ndarray | Summary, about: Value | float) -> Simulated:
    """The root mean square of ``replicate - about``, with its error by the delta method."""
    square, fourth = moments(values, about, (2, 4))
    with np.errstate(all="ignore"):
        error = np.sqrt(np.abs(fourth - square**2) / (4 * square * (counts(values)[1] - 1)))
    error = np.select([square == 0, np.isinf(fourth)], [0, np.inf], error)
    return Simulated(np.sqrt(np.abs(square))[()], error[()])


def simulated_quantile(values: Replicates, q: np.ndarray) -> Simulated:
    """Quantiles, on leading axes.

    The error comes from the ranks two binomial deviations to either side, and is infinite if the
    draws do not reach them.
    """
    ranked = _ranked(values)
    valid = ranked.valid

    def at(level: float, deviations: int) -> np.ndarray:
        rank = level * (valid - 1) + deviations * np.sqrt(valid * level * (1 - level))
        return np.where(valid > 0, _interpolate(ranked, rank), np.nan)

    low, value, high = (
        np.reshape([at(level, d) for level in q.flat], q.shape + valid.shape) for d in (-2, 0, 2)
    )
    with np.errstate(invalid="ignore"):
        return Simulated(value[()], np.where(np.isinf(value), np.inf, (high - low) / 4)[()])

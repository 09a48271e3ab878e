"""Monte Carlo studies: a statistic on samples from a known distribution."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail import as_imported
from jaxtail.aliases import Tree
from jaxtail.core import Tail
from jaxtail.distributions import Distribution
from jaxtail.distributions.base import Source
from jaxtail.engine.memory import require_memory
from jaxtail.engine.options import scope
from jaxtail.engine.padding import beyond_reach, padded_size
from jaxtail.engine.statistic import Statistic
from jaxtail.resampling.padding_check import require_mask_is_used

Setting = tuple[Source, Array, Array, Array | None]
"""The distribution, ``n``, ``k``, and the threshold or None."""


@dataclass(frozen=True)
class _Draw:
    """``n`` is static for a series or a dependent tail, and ``padded`` says that ``k`` is not."""

    statistic: Statistic
    size: int
    n: int | None
    padded: bool
    dtype: np.dtype

    def data(self, key: Array, setting: Setting) -> Tree:
        source, n, k, threshold = setting
        if self.statistic.needs_series:
            return source.sample(key, self.size, self.dtype)
        tail = source.tail(key, self.n or n, self.size, self.dtype)
        if threshold is not None:
            return Tail.above(jnp.append(tail.values, tail.threshold), threshold, tail.n)
        return tail.top(k) if self.padded else tail

    def __call__(self, key: Array, setting: Setting) -> Tree:
        draw_key, statistic_key = jax.random.split(key)
        return self.statistic.evaluate(statistic_key, self.data(draw_key, setting))


def checked_source(source: object, name: str) -> Source:
    if not isinstance(source, Source):
        raise ValueError(
            f"{name} must be a law from jaxtail.distributions, such as Pareto(2), "
            f"from_isf(function) or from_sampler(function); got {source!r}"
        )
    return source


def _is_ours(source: object) -> bool:
    """Whether drawing from it runs none of the user's code."""
    if not isinstance(source, Source):
        return not callable(source)
    parts = vars(source).values()
    return bool(as_imported.name_of(type(source))) and all(map(_is_ours, parts))


def _most_exceedances(source: Source, n: int, threshold: float) -> int:
    """A bound on how many of ``n`` draws exceed a level. Dependent ones may all do so."""
    if not isinstance(source, Distribution):
        return n
    rates = np.geomspace(0.1 / n, 1, 1024)
    with scope():
        passed = np.asarray(source.isf(rates)) > threshold
    if not passed.any():
        raise ValueError(
            f"threshold must leave some of the {n:,} draws above it; got {threshold:g}"
        )
    return int(beyond_reach(n * rates[min(passed.sum(), len(rates) - 1)]))


class Simulation(NamedTuple):
    """A kernel that draws one sample and gives its statistic, with what the engine needs of it."""

    kernel: Statistic
    setting: Tree
    cost: int


def simulation(
    source: Source,
    statistic: Statistic,
    dtype: np.dtype,
    *,
    n: int,
    k: int | None = None,
    threshold: float | None = None,
) -> Simulation:
    """A statistic of a tail has ``k`` or ``threshold``."""
    independent = isinstance(source, Distribution)
    padded = k is not None and statistic.ignores_padding
    size = k or n
    if threshold is not None:
        size = min(padded_size(_most_exceedances(source, n, threshold), 2**20), n - 1)
    elif padded:
        size = min(padded_size(size, 2**20), n - 1)
    cost = size if independent else n + getattr(source, "burn_in", 0)
    require_memory(cost * 64, f"drawing {cost:,} values at once")
    draw = _Draw(statistic, size, None if independent else n, padded, dtype)
    level = None if threshold is None else dtype.type(threshold)
    setting: Tree = (source, np.int64(n), np.int64(k or 0), level)
    is_ours = statistic.built_in and _is_ours(source)
    kernel = Statistic(draw, draw, needs_key=True, built_in=is_ours).pinned(setting)
    if threshold is not None and not statistic.ignores_padding:
        with scope():
            require_mask_is_used(statistic, draw.data(jax.random.key(0), setting))
    return Simulation(kernel, setting, cost)

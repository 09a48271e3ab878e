"""Replicates of a quantile, by each of the routes that Gonzalo and Olmo compare."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from jaxtail.calibration.null_laws import Blocks, Draws
from jaxtail.calibration.ordered_tests import settings_of
from jaxtail.core import Tail, smallest_uniforms
from jaxtail.core.rules.record import Selector
from jaxtail.core.time_series import mean_and_deviation
from jaxtail.data import empirical
from jaxtail.data.tails import Tails
from jaxtail.data.time_series import Question
from jaxtail.engine.padding import padded_size
from jaxtail.resampling.sources import alike


@dataclass(frozen=True)
class ChosenAgain:
    """The statistic that chooses a resample's threshold, and gives its ``xi`` or quantiles."""

    selector: Selector
    constant: float
    candidates: tuple[int, ...]
    p: tuple[float, ...] | None
    n_in_list: int | None = None
    """The size of the sample as the rule counts it, if that is not all of it."""

    def __call__(self, key: Array, tail: Tail) -> Array:
        dtype = tail.values.dtype
        settings = settings_of(self.selector, self.constant, dtype)
        counted = tail if self.n_in_list is None else tail._replace(n=self.n_in_list)
        choice = self.selector(key, counted, jnp.array(self.candidates), settings)
        if self.p is None:
            return choice.xi
        law = self.selector.law(tail, choice)
        p = jnp.array(self.p, dtype)
        body = tail.values[jnp.floor(tail.n * p).astype(jnp.int32)]
        return jnp.where((p >= law.rate) & (choice.status == 0), body, law.value_at_risk(p))


@dataclass(frozen=True)
class _ResampledRank:
    size: int

    def __call__(self, key: Array, setting: tuple[Array, Array]) -> Array:
        n, rank = setting
        return jnp.minimum(jnp.floor(n * smallest_uniforms(key, n, self.size)[rank]), n - 1)


def of_the_sample(tails: Tails, p: np.ndarray, draws: Draws) -> Blocks:
    """The sample's own quantile, in resamples of a row of series."""
    rank = empirical.rank(tails, p)

    def size_for(rank: int) -> int:
        return padded_size(rank + 1, draws.count)

    for some in alike([rank], size_for, count=draws.count, singly=bool(draws.run.checkpoint)):
        size = size_for(rank[some[0]])
        settings = (tails.n[some], rank[some])
        for own, ranks in draws.of_each(
            _ResampledRank(size), settings, tails.streams[some], cost=size
        ):
            yield some[own], tails.sample.at(tails.series[some[own], None], ranks.astype(np.int64))


def _normal_quantile(key: Array, setting: tuple[Array, Array]) -> Array:
    """A standard normal sample's mean and deviation are independent, with known laws."""
    n, z = setting
    mean_key, spread_key = jax.random.split(key)
    spread = jnp.sqrt(jax.random.chisquare(spread_key, n - 1, dtype=z.dtype) / (n - 1))
    return jax.random.normal(mean_key, dtype=z.dtype) / jnp.sqrt(n) + z * spread


def normal_fits(tails: Tails) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the standard deviation of each tail's whole series."""
    sample = tails.sample
    mean, deviation = Question(sample, mean_and_deviation).ask(np.arange(len(sample.n)))
    return mean[tails.series], deviation[tails.series]


def of_a_normal_law(tails: Tails, p: np.ndarray, draws: Draws) -> Blocks:
    """The fitted normal law's quantile, in samples from that law."""
    mean, deviation = normal_fits(tails)
    settings = (tails.n.astype(np.float64), -special.ndtri(p))
    for rows, scores in draws.of_each(_normal_quantile, settings, tails.streams, cost=16):
        yield rows, mean[rows, None] + deviation[rows, None] * scores

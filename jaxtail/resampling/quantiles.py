"""Replicates of a quantile, by each of the routes that Gonzalo and Olmo compare."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from jaxtail.calibration.null_laws import Draws
from jaxtail.calibration.ordered_tests import settings_of
from jaxtail.core import Tail, smallest_uniforms
from jaxtail.core.rules.record import Selector
from jaxtail.data import empirical
from jaxtail.data.tails import Tails
from jaxtail.engine.padding import padded_size


@dataclass(frozen=True)
class ChosenAgain:
    """The statistic that chooses a resample's threshold, and gives its ``xi`` or quantiles."""

    selector: Selector
    constant: float
    candidates: tuple[int, ...]
    p: tuple[float, ...] | None

    def __call__(self, key: Array, tail: Tail) -> Array:
        dtype = tail.values.dtype
        settings = settings_of(self.selector, self.constant, dtype)
        choice = self.selector(key, tail, jnp.array(self.candidates), settings)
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


def of_the_sample(tail: Tails, p: float, draws: Draws) -> np.ndarray:
    """The sample's own quantile, in resamples of one series."""
    rank = empirical.rank(tail, np.array(p))
    size = padded_size(rank + 1, draws.count)
    ranks = draws.of(_ResampledRank(size), (tail.n, rank), cost=size, stream=int(tail.streams))
    return tail.sample.descending[tail.series, ranks.astype(np.int64)]


def _normal_quantile(key: Array, setting: tuple[Array, Array]) -> Array:
    """A standard normal sample's mean and deviation are independent, with known laws."""
    n, z = setting
    mean_key, spread_key = jax.random.split(key)
    spread = jnp.sqrt(jax.random.chisquare(spread_key, n - 1, dtype=z.dtype) / (n - 1))
    return jax.random.normal(mean_key, dtype=z.dtype) / jnp.sqrt(n) + z * spread


def of_a_normal_law(tail: Tails, p: float, draws: Draws) -> np.ndarray:
    """The fitted normal law's quantile, in samples from that law."""
    data = tail.descending(int(tail.n))
    setting = (np.float64(tail.n), -special.ndtri(p))
    scores = draws.of(_normal_quantile, setting, cost=16, stream=int(tail.streams))
    return data.mean() + data.std(ddof=1) * scores

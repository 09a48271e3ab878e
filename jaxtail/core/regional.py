"""The kernels of a regional analysis by L-moments (Hosking and Wallis, 1997).

A site's L-moments are on a last axis: its mean, and then ``t``, ``t3`` and ``t4``, which are its
L-scale over the size of its mean, its L-skewness and its L-kurtosis.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.aliases import Numbers
from jaxtail.core.arrays import namespace
from jaxtail.core.lmoments import rank_weights
from jaxtail.core.logarithms import log
from jaxtail.core.models.formulas import Formulas
from jaxtail.core.numerics import computed_once, running_sum
from jaxtail.core.random_words import random_words
from jaxtail.core.years import Correlated, Ranks, draw_years

BLOCK = 16
LOG_ODDS = np.linspace(-20, 20, 801)
"""Of the chances at which a law's levels are tabulated."""
_FRACTION = 17  # of a float32's bits; the others number 64 nodes in each doubling
_FIRST_NODE = int(np.float32(2.0**-40).view(np.int32)) >> _FRACTION
HAZARDS = ((_FIRST_NODE + np.arange(45 * 64 + 1, dtype=np.int32)) << _FRACTION).view(np.float32)
"""Those at which the law of a simulated region is tabulated, from 2**-40 to 32."""


def spreads(ratios: Numbers, n: Numbers) -> tuple[Numbers, Numbers]:
    """The regional ratios, and V1 to V3: how far the sites' lie from them. Both weight by ``n``."""
    xp = namespace(ratios)
    weights = n / xp.sum(n)
    regional = xp.sum(weights[:, None] * ratios, axis=0)
    t, t3, t4 = ((ratios - regional) ** 2).T
    distances = [xp.sum(weights * xp.sqrt(pair)) for pair in (t + t3, t3 + t4)]
    return regional, xp.stack([xp.sqrt(xp.sum(weights * t)), *distances])


class Region(NamedTuple):
    """The sites' records end to end, each from its largest value down, in rows of `BLOCK` values.

    ``levels`` are the law's at the `HAZARDS`. ``shares`` are ``1 / (n - rank)``, and ``weights``
    those of the four L-moments. Each row knows the ``first`` row of its site, and each site its
    ``rows``; the last row is padding.
    """

    levels: Numbers
    n: Numbers
    shares: Numbers
    weights: Numbers
    first: Numbers
    rows: Numbers


def _level_at(hazards: Array, levels: Numbers) -> Array:
    """A hazard's own bits give its place in the table, at a tenth of the cost of the formula."""
    inside = jnp.clip(hazards.astype(jnp.float32), HAZARDS[0], HAZARDS[-2])
    bits = lax.bitcast_convert_type(inside, jnp.int32)
    node, onward = (bits >> _FRACTION) - _FIRST_NODE, bits & (2**_FRACTION - 1)
    level, rise = (
        own.at[node].get(mode="promise_in_bounds", wrap_negative_indices=False)
        for own in (jnp.asarray(levels), jnp.diff(levels) * 2.0**-_FRACTION)
    )
    return level + onward.astype(hazards.dtype) * rise


def simulated_region(key: Array, region: Region) -> Array:
    """A replicate of V1 to V3 and of the regional ``t4``, for independent sites with one law.

    Sums of exponentials give each site's values in order (Renyi, 1953), so nothing is sorted.
    """
    dtype = region.shares.dtype
    uniforms = (random_words(key, region.shares.size).astype(dtype) + 0.5) * 2.0**-32
    steps = -log(uniforms).reshape(-1, BLOCK) * region.shares
    within = jnp.matmul(steps, np.triu(np.ones((BLOCK, BLOCK), dtype)), precision="highest")
    before = running_sum(jnp.pad(within[:-1, -1], (1, 0)))
    hazards = within + (before - before[region.first])[:, None]
    values = computed_once(_level_at(hazards, region.levels))
    by_row = jnp.sum(region.weights * values, axis=-1)
    mean, spread, third, fourth = jnp.sum(by_row[:, region.rows], axis=-1)
    ratios = jnp.stack([spread / jnp.abs(mean), third / spread, fourth / spread], axis=1)
    regional, found = spreads(jnp.where(region.n[:, None] > 0, ratios, 0), region.n)
    return jnp.append(found, regional[2])


@dataclass(frozen=True)
class StandardLevel:
    """A kernel for the level at a chance, of the law with a mean of 0 and an L-scale of 1."""

    model: Formulas

    def __call__(self, skewness: Array, p: Array) -> Array:
        forms = self.model.tuned.lmoments
        assert forms is not None
        shape = forms.shape(skewness)
        mu, sigma = forms.location_and_scale(0 * shape, 1 + 0 * shape, shape)
        return mu + sigma * self.model.isf(p, shape, *[0.0] * self.model.of_maxima, 1.0)


def resampled_region(key: Array, setting: tuple[Ranks | Correlated, Array]) -> tuple[Array, Array]:
    """A replicate for each of some laws: the regional ``t`` and ``t3``, and each site's mean.

    The laws come as rows of their levels at `LOG_ODDS`.
    """
    sites, tables = setting
    chances, ranks = draw_years(key, sites, tables.dtype)
    present = ~jnp.isnan(chances)
    n = jnp.sum(present, axis=1).astype(tables.dtype)
    odds = jnp.clip(log(jnp.where(present, chances / (1 - chances), 1)), LOG_ODDS[0], LOG_ODDS[-2])
    place = computed_once((odds - LOG_ODDS[0]) / (LOG_ODDS[1] - LOG_ODDS[0]))
    node = place.astype(jnp.int32)
    values = tables[:, node] + (place - node) * jnp.diff(tables)[:, node]
    values = computed_once(jnp.where(present, values, 0))
    size = jnp.maximum(n, 4)[:, None]
    weights = rank_weights(size - 1 - ranks, size)[:2]
    total, second, third = (jnp.sum(own * values, axis=-1) for own in (1, *weights))
    ratios = jnp.stack([second / jnp.abs(total), third / second])
    counted = jnp.where(n >= 4, n, 0)  # a resample may miss most of a short record
    regional = jnp.sum(jnp.where(n >= 4, counted * ratios, 0), axis=-1) / jnp.sum(counted)
    return regional, total / n

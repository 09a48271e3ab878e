"""The fixed points of the quadrature, and quantiles of weighted points.

A posterior here has three coordinates: a ray ``theta = xi / sigma``, the scale along that ray, and
the rate. A product rule would give each only a dozen distinct values, and so a staircase for a
quantile. A lattice rule gives every point its own value in each.
"""

import functools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import chebyshev
from scipy import special

from jaxtail.aliases import Numbers

RAYS = chebyshev.chebpts1(32)
"""Where the data are read, in (-1, 1). Between these the likelihood is interpolated."""
SCORES = np.linspace(-4, 4, 17)
"""The normal scores at which a law of the rate, or of an answer in the body, is tabulated."""
_CELLS = 64
_SPREAD = 0.7  # of the logistic law that the scale's scores follow; its tails outlast any gamma's
_WHOLE = 2**30
_FOLDS = 8  # on a CPU, XLA adds whole rows much faster than it sums along one

# Of the scale's and the rate's coordinates. Each pair keeps the lattice's points far apart.
_GENERATORS = {
    256: (95, 115),
    1024: (275, 167),
    2048: (567, 401),
    8192: (955, 3201),
    32768: (12539, 3611),
}


class Lattice(NamedTuple):
    """Points are by cell of the rays, and then by ``offset`` within it, in (-1, 1).

    ``log_volume`` is the stretch of the scale's coordinate that each stands for.
    """

    offset: np.ndarray
    scale_score: np.ndarray
    log_volume: np.ndarray
    rate_score: np.ndarray


@functools.cache
def lattice(size: int) -> Lattice:
    index = np.arange(size).reshape(_CELLS, -1)
    scale, rate = (
        ((index - size // 2) * step + size // 2) % size / size + 0.5 / size
        for step in _GENERATORS[size]
    )
    return Lattice(
        offset=(2 * index[0] + 1) / index.shape[1] - 1,
        scale_score=_SPREAD * special.logit(scale),
        log_volume=-np.log(scale * (1 - scale)),
        rate_score=special.ndtri(rate),
    )


@functools.cache
def _to_parabolas() -> np.ndarray:
    """From values at the `RAYS` to the coefficients, by power and cell, of a parabola in each."""
    offsets = chebyshev.chebpts1(3)
    places = (2 * np.arange(_CELLS) + 1 + offsets[:, None]) / _CELLS - 1
    degree = len(RAYS) - 1
    at = chebyshev.chebvander(places, degree) @ np.linalg.inv(chebyshev.chebvander(RAYS, degree))
    return np.tensordot(np.linalg.inv(np.vander(offsets, increasing=True)), at, 1)


def interpolated(values: Array, size: int) -> list[Array]:
    """Each row of values at the `RAYS`, at every point."""
    table = jnp.tensordot(values, _to_parabolas(), ((1,), (2,)), precision="highest")[..., None]
    offset = lattice(size).offset
    return [own[0] + offset * (own[1] + offset * own[2]) for own in table]


def at_rate_scores(table: Numbers, size: int) -> Array:
    """Values at the `SCORES`, on a last axis, joined by straight lines."""
    place = np.interp(lattice(size).rate_score, SCORES, np.arange(len(SCORES)))
    below = np.minimum(place.astype(np.int32), len(SCORES) - 2)
    table = jnp.asarray(table)
    return table[..., below] * (below + 1 - place) + table[..., below + 1] * (place - below)


def as_counts(weights: Array) -> Array:
    """Shares as whole numbers, whose sums do not depend on the order in which a device adds."""
    return jnp.round(weights * _WHOLE).astype(jnp.int32)


def _in_order(values: Array) -> Array:
    """Integers that sort as the values do in float32."""
    bits = lax.bitcast_convert_type(values.astype(jnp.float32), jnp.int32)
    return jnp.where(bits < 0, bits ^ 0x7FFFFFFF, bits)


def weighted_quantile(values: Array, counts: Array, share: Array) -> Array:
    """The least of the values that has this share of the counts at or below it.

    XLA sorts slowly, so the answer is found one bit at a time. It is one of the values, and so
    whatever holds for every point, such as that levels rise with the period, holds for it too.
    """
    values, counts = values.ravel(), counts.ravel()
    keys = _in_order(values)
    wanted = share * jnp.sum(counts, dtype=jnp.int32)

    def settle(bit: Array, least: Array) -> Array:
        trial = least + (jnp.int32(1) << (31 - bit))  # the first of these wraps around to zero
        rows = zip(jnp.split(keys, _FOLDS), jnp.split(counts, _FOLDS), strict=True)
        folded = sum(jnp.where(key < trial, count, 0) for key, count in rows)
        return jnp.where(jnp.sum(folded, dtype=jnp.int32) < wanted, trial, least)

    key = lax.fori_loop(jnp.int32(0), jnp.int32(32), settle, jnp.int32(-(2**31)))
    return jnp.max(jnp.where((keys == key) & (counts > 0), values, -jnp.inf))

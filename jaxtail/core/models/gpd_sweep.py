"""Maximum likelihood above many consecutive thresholds, for about the price of one pass each.

A block of neighbouring thresholds shares all the values above its first. An excess over a lower
threshold is ``y = d + (1 - d) z``, where ``z`` is that over the first, so

    1 + theta y = (1 + theta d) (1 + phi z),    with    phi = theta (1 - d) / (1 + theta d).

The shared values thus enter each likelihood through one curve, the sum of ``log1p(phi z) / phi``.
Whatever the data, its logarithm is analytic in ``w = log1p(phi)`` wherever ``|Im w| < pi``, so
Chebyshev interpolation on a window of fixed width gives it to rounding error. Each fit then takes
the steps of `fit_mle`, reading that table and only the few values that are its own.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import chebyshev

from jaxtail.core.logarithms import log, log1p_ratio
from jaxtail.core.models.fit import Fit, mean_loss
from jaxtail.core.models.gpd_likelihood import UnitExcesses, best_on_ray, in_data_units
from jaxtail.core.models.gpd_mle import best_peak, coarse_scan
from jaxtail.core.numerics import computed_once
from jaxtail.core.status import Status, first_problem

BLOCK = 64  # thresholds that share a table
_REACH = 10.0  # half the width of the window
_NODES = 96  # at that width, each divides the error by 1.36
_CELLS, _TERMS = 40, 12  # the table is a short polynomial on each cell of the window
_CHUNK = 256  # values read at once; those below a block are skipped
_MOST_STEPS = 16  # all wait for the slowest, and one outside its window never ends


@functools.cache
def _interpolation() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The nodes on (-1, 1), the map from them to points in each cell, and from those to powers."""
    nodes, within = chebyshev.chebpts1(_NODES), chebyshev.chebpts1(_TERMS)
    points = (2 * np.arange(_CELLS)[:, None] + 1 + within).ravel() / _CELLS - 1
    at_nodes, at_points = (chebyshev.chebvander(x, _NODES - 1).T for x in (nodes, points))
    to_powers = np.linalg.inv(np.vander(within, increasing=True)).T
    return nodes, np.linalg.solve(at_nodes, at_points), to_powers


def _sum_of_logs(z: Array, rest: Array, phi: Array, one_plus_phi: Array) -> Array:
    """Of ``1 + phi z``, for each ``phi``, with one logarithm for eight values; ``rest = 1 - z``.

    A product ``p = 1 + phi m`` is kept as both ``p`` and ``m``, which are sums of positive terms.
    The first is accurate where it is tiny, and the second restores the digits that it loses near 1.
    """
    groups = [
        (r + one_plus_phi * m, m)
        for m, r in zip(z.reshape(8, -1, 1), rest.reshape(8, -1, 1), strict=True)
    ]
    while len(groups) > 1:
        pairs = zip(groups[::2], groups[1::2], strict=True)
        groups = [(p * q, m + p * n) for (p, m), (q, n) in pairs]
    product, less_one = computed_once(groups[0][0]), phi * groups[0][1]
    lost = jnp.where(jnp.abs(less_one) < 0.5, less_one - (product - 1), 0)
    return jnp.sum(log(product) + lost, axis=0)


def _tables(values: Array, firsts: Array, centres: Array) -> Array:
    """By block, cell and power: the log of the curve of the values above the block's first."""
    nodes, to_points, to_powers = _interpolation()
    chunks = jnp.pad(values, (0, -len(values) % _CHUNK), mode="edge").reshape(-1, _CHUNK)

    def at_nodes(block: tuple[Array, Array]) -> Array:
        first, w = block
        top, level = values[0], values[first]
        phi, one_plus_phi = jnp.expm1(w), jnp.exp(w)

        def add(chunk: Array, total: Array) -> Array:
            x = jnp.maximum(chunks[chunk], level)
            z, rest = computed_once(jnp.stack([x - level, top - x]) / (top - level))
            return total + _sum_of_logs(z, rest, phi, one_plus_phi)

        return lax.fori_loop(0, -(-first // _CHUNK), add, jnp.zeros_like(w)) / phi

    curves = log(lax.map(at_nodes, (firsts, centres[:, None] + _REACH * nodes)))
    points = (curves @ to_points).reshape(-1, _CELLS, _TERMS)
    # Powers are ill-conditioned, so each cell's level is kept out of them.
    level = points[..., :1]
    return ((points - level) @ to_powers).at[..., :1].add(level)


def _look_up(table: Array, offset: Array) -> Array:
    """The curve at an offset from the window's centre; NaN outside the window."""
    place = (offset + _REACH) * (_CELLS / (2 * _REACH))
    cell = jnp.clip(place.astype(jnp.int32), 0, _CELLS - 1)
    within = jnp.where(jnp.abs(offset) <= _REACH, 2 * (place - cell) - 1, jnp.nan)
    return jnp.exp(functools.reduce(lambda total, c: total * within + c, table[cell][::-1]))


def _starts(values: Array, count: Array) -> tuple[Array, Array]:
    level = values[count]
    return coarse_scan(
        lambda ranks: computed_once((values[ranks] - level) / (values[0] - level)),
        jnp.maximum(count, 2).astype(values.dtype),
    )


def _fit(
    values: Array, block: tuple[Array, Array, Array], count: Array, scanned: tuple[Array, Array]
) -> Fit:
    first, centre, table = block
    level = values[count]
    scale = values[0] - level
    k = count.astype(values.dtype)
    d = (values[first] - level) / scale
    below = values[jnp.minimum(first + jnp.arange(BLOCK), len(values) - 1)]
    own = computed_once(jnp.maximum(below - level, 0) / scale)

    def ray(v: Array) -> tuple[Array, Array]:
        theta = jnp.expm1(v)
        log_ratio = d * log1p_ratio(theta * d)
        curve = _look_up(table, v - theta * log_ratio - centre)
        shared = first * log_ratio + curve * (1 - d) / (1 + theta * d)
        sigma = shared / k + best_on_ray(theta, own, k)[1]
        return theta * sigma, sigma

    xi, sigma, status = best_peak(ray, *scanned, None, _MOST_STEPS)
    unusable = first_problem((values[count - 1] == values[0], Status.CONSTANT_TAIL))
    fit = Fit(xi, sigma, -k * mean_loss(xi, jnp.log(sigma)), status)
    return in_data_units(UnitExcesses(own, k, scale, unusable), fit)


def fit_blocks(values: Array, firsts: Array, counts: Array) -> Fit:
    """`fit_mle` above each of the `BLOCK` descending float64 ``values`` from each of ``firsts``.

    ``counts`` has a row for each block: how many values lie strictly above each threshold. A fit
    is NaN if it fails, but also if its climb leaves the window, where `fit_mle` may succeed.
    """
    scanned = lax.map(jax.vmap(functools.partial(_starts, values)), counts)
    # The scan misses the largest values, so a short tail's peak lies well below its start.
    centres = jnp.mean(jnp.min(scanned[0], axis=-1), axis=-1) - 2
    blocks = (firsts, centres, _tables(values, firsts, centres))
    return jax.vmap(jax.vmap(functools.partial(_fit, values), (None, 0, 0)))(
        blocks, counts, scanned
    )

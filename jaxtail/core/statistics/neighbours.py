"""Kolmogorov-Smirnov distances above neighbouring thresholds, without visiting most values.

The fitted survival function is evaluated at the ends of short runs of values. For ``xi >= -1`` it
is convex, so inside a run it lies between its chord and its tangent, which bounds the gaps there.
Only the runs that could hold the largest gap are read, and neighbours mostly need the same ones.
"""

import jax.numpy as jnp
from jax import Array, lax

from jaxtail.core.logarithms import log1p
from jaxtail.core.models.fit import Fit
from jaxtail.core.numerics import computed_once

_RUN = 16


def ks_of_neighbours(values: Array, counts: Array, fits: Fit) -> Array:
    """`fit_statistic` of each fit to the top ``counts`` of the descending ``values``."""
    padded = jnp.pad(values, (0, -(len(values) - 1) % _RUN), mode="edge")
    runs, ends = padded[:-1].reshape(-1, _RUN), padded[::_RUN]
    level, k = values[counts], counts.astype(values.dtype)
    eps = jnp.finfo(values.dtype).eps
    xi = jnp.where(jnp.abs(fits.xi) < eps, eps, fits.xi)
    theta, power, step = xi / fits.sigma, -1 / xi, 1 / k

    def survival_at(x: Array) -> Array:
        """Its formula stays convex below the threshold, so a run may straddle that."""
        excesses = x[:, None] - level
        return jnp.exp(computed_once(power * log1p(jnp.maximum(theta * excesses, -1))))

    def gaps_of(survival: Array, ranks: Array) -> Array:
        return survival - (ranks[:, None] + 0.5) * step

    def sizes_of(gaps: Array, ranks: Array) -> Array:
        return jnp.where(ranks[:, None] < k, jnp.abs(gaps), 0)

    ranks = _RUN * jnp.arange(len(ends), dtype=k.dtype)
    survival = survival_at(ends)
    gaps = computed_once(gaps_of(survival, ranks))
    largest = sizes_of(gaps, ranks).max(axis=0)

    # How far a run's values are ahead of evenly spaced ones, as a share of its width.
    width = (ends[:-1] - ends[1:])[:, None]
    within = jnp.arange(_RUN, dtype=k.dtype)
    ahead = (ends[:-1, None] - runs) / jnp.where(width > 0, width, 1) - within / _RUN
    chord = survival[1:] - survival[:-1]
    scale = fits.sigma + xi * (ends[:-1, None] - level)
    tangent = jnp.where(scale > 0, jnp.minimum(survival[:-1] * width / scale, chord), 0)
    high = jnp.maximum(gaps[:-1], gaps[1:]) + chord * ahead.max(axis=1, keepdims=True)
    low = gaps[:-1] + jnp.minimum(tangent - _RUN * step, 0)
    low += tangent * ahead.min(axis=1, keepdims=True)
    may_matter = (ranks[:-1, None] < k) & ~(jnp.maximum(high, -low) <= largest)  # or NaN
    places = jnp.where(may_matter.any(axis=1), jnp.arange(len(runs)), len(runs))

    def read(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        run, so_far = carry
        own = _RUN * run + within
        found = sizes_of(gaps_of(survival_at(runs[run]), own), own)
        return jnp.where(places > run, places, len(runs)).min(), jnp.maximum(so_far, found)

    start = (places.min(), jnp.broadcast_to(largest, (_RUN, len(k))))
    _, found = lax.while_loop(lambda carry: carry[0] < len(runs), read, start)
    return jnp.sqrt(k) * (found.max(axis=0) + step / 2)

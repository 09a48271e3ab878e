"""Resampling whole years, for series that share their storms.

A resample of the values themselves never passes the largest, and so understates the error of a
rare level. So a year is drawn for its ranks alone. Its place within them is drawn afresh, once for
all the series. Each series then has uniform chances to put through a fitted law, and series that
are extreme together stay so.

That keeps any kind of dependence, but a few large storms decide how much of it, and a record may
lack those by chance. So the series are also drawn with their normal correlation, which all of the
years measure. An interval takes the wider limit of the two.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy import special
from scipy.special import ndtri

from jaxtail.aliases import Numbers
from jaxtail.core.sampling import smallest_uniforms


class Ranks(NamedTuple):
    """A row for each series: its years from the largest value down, and the rank of each year.

    The years that it lacks come after its ``n`` others. Past ``n_years`` all are padding.
    """

    order: Numbers
    rank: Numbers
    n: Numbers
    n_years: Numbers

    @classmethod
    def of(cls, values: np.ndarray, size: int) -> "Ranks":
        """For series and years on the last two axes. Years that no series has are moved last."""
        is_empty = np.isnan(values).all(axis=-2, keepdims=True)
        values = np.take_along_axis(values, np.argsort(is_empty, stable=True), axis=-1)[..., :size]
        widths = [(0, 0)] * (values.ndim - 1) + [(0, size - values.shape[-1])]
        order = np.argsort(np.pad(-values, widths, constant_values=np.nan), stable=True)
        parts = (
            order,
            np.argsort(order),
            np.sum(~np.isnan(values), -1),
            np.sum(~is_empty, (-2, -1)),
        )
        return cls(*(np.asarray(part, np.int32) for part in parts))


class Correlated(NamedTuple):
    """Series that are drawn with a normal correlation: which years each has, and that number."""

    is_present: Numbers
    correlation: Numbers

    @classmethod
    def like(cls, ranks: Ranks) -> "Correlated":
        """With the mean correlation of two series' normal scores in one year; at least 0."""
        rank, n = np.asarray(ranks.rank), np.maximum(ranks.n, 1)[..., None]
        is_present = rank < np.asarray(ranks.n)[..., None]
        scores = np.where(is_present, ndtri(np.minimum(rank + 0.5, n) / n), 0)
        scores /= np.sqrt(np.maximum(np.sum(scores**2, axis=-1, keepdims=True), 1) / n)
        products = np.sum(scores.sum(axis=-2) ** 2 - np.sum(scores**2, axis=-2), axis=-1)
        counts = np.count_nonzero(is_present, axis=-2)
        pairs = np.maximum(np.sum(counts * (counts - 1), axis=-1), 1)
        return cls(is_present, np.asarray(np.clip(products / pairs, 0, 1)))


class Resample(NamedTuple):
    """By series and draw: the chance of passing the value, or NaN, and its rank from the top."""

    chances: Array
    ranks: Array


def _resampled(key: Array, ranks: Ranks, dtype: np.dtype) -> Resample:
    """The draws come sorted by year and by place, so counts give their ranks with no sort."""
    size = ranks.rank.shape[1]
    draw = jnp.arange(size)
    uniforms = smallest_uniforms(key, jnp.asarray(ranks.n_years), size, dtype) * ranks.n_years
    years = jnp.minimum(uniforms.astype(jnp.int32), ranks.n_years - 1)
    is_drawn = draw < ranks.n_years
    counts = jnp.zeros(size, jnp.int32).at[years].add(is_drawn.astype(jnp.int32))
    among_copies = draw - (jnp.cumsum(counts) - counts)[years]
    own, in_order = ranks.rank[:, years], counts[ranks.order]
    before = jnp.take_along_axis(jnp.cumsum(in_order, axis=1) - in_order, own, axis=1)
    chances = (own + (uniforms - years)) / ranks.n[:, None]
    is_present = is_drawn & (own < ranks.n[:, None])
    return Resample(jnp.where(is_present, chances, jnp.nan), before + among_copies)


def _correlated(key: Array, series: Correlated, dtype: np.dtype) -> Resample:
    (count, size), rho = series.is_present.shape, series.correlation
    # Years come first, so that a draw does not depend on how many more of them are padding.
    normals = jax.random.normal(key, (size, 1 + count), dtype).T
    mixed = jnp.sqrt(rho) * normals[0] + jnp.sqrt(1 - rho) * normals[1:]
    chances = jnp.sort(jnp.where(series.is_present, special.ndtr(mixed), jnp.nan))
    return Resample(chances, jnp.broadcast_to(jnp.arange(size), chances.shape))


def draw_years(key: Array, series: Ranks | Correlated, dtype: np.dtype) -> Resample:
    if isinstance(series, Ranks):
        return _resampled(key, series, dtype)
    return _correlated(key, series, dtype)

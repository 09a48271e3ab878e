"""Resampling whole years, for series that share their storms.

A resample of the values themselves never passes the largest, and so understates the error of a
rare level. So a year is drawn for its ranks alone. Its place within them is drawn afresh, once for
all the series. Each series then has uniform chances to put through a fitted law, and series that
are extreme together stay so.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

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


class Resample(NamedTuple):
    """By series and draw: the chance of passing the value, or NaN, and its rank from the top."""

    chances: Array
    ranks: Array


def resample_years(key: Array, ranks: Ranks, dtype: np.dtype) -> Resample:
    """The draws come sorted by year and by place, so their ranks follow from counts with no sort."""
    size = ranks.rank.shape[1]
    draw = jnp.arange(size)
    uniforms = smallest_uniforms(key, ranks.n_years, size, dtype) * ranks.n_years
    years = jnp.minimum(uniforms.astype(jnp.int32), ranks.n_years - 1)
    is_drawn = draw < ranks.n_years
    counts = jnp.zeros(size, jnp.int32).at[years].add(is_drawn.astype(jnp.int32))
    among_copies = draw - (jnp.cumsum(counts) - counts)[years]
    own, in_order = ranks.rank[:, years], counts[ranks.order]
    before = jnp.take_along_axis(jnp.cumsum(in_order, axis=1) - in_order, own, axis=1)
    chances = (own + (uniforms - years)) / ranks.n[:, None]
    is_present = is_drawn & (own < ranks.n[:, None])
    return Resample(jnp.where(is_present, chances, jnp.nan), before + among_copies)

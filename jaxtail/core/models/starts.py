"""Where to climb from, for a law that the sign of its shape mirrors."""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from jaxtail.core.models.observations import Observations
from jaxtail.core.tail import Tail

_ROOM = 0.85  # of the distance to a law's end, which the data may take up


@dataclass(frozen=True)
class FromMoments:
    """The law ends where ``1 + reach * shape * (x - mu) / sigma`` is zero.

    ``scale`` is its ``sigma`` for a deviation of 1, and ``slope`` its shape for a skewness of 1,
    both near a shape of zero. The starts have shapes up to ``most`` on either side.
    """

    scale: float
    slope: float
    most: float
    reach: float = 1.0

    def __call__(self, data: Observations) -> tuple[Array, int]:
        held_mu, held_log_sigma, held_shape = data.held
        count = jnp.sum(data.present)
        mean = jnp.nansum(data.values) / count
        centred = jnp.where(data.present, data.values - mean, 0)
        deviation = jnp.sqrt(jnp.sum(centred**2) / count)
        skewness = jnp.sum((centred / deviation) ** 3) / count
        mu = jnp.where(jnp.isnan(held_mu), mean, held_mu)
        sigma = jnp.where(
            jnp.isnan(held_log_sigma), self.scale * deviation, jnp.exp(held_log_sigma)
        )
        ends = jnp.stack([jnp.nanmax(data.values), jnp.nanmin(data.values)]) - mu
        spans = self.reach * jnp.maximum(jnp.array([1, -1]) * ends, 0) / _ROOM
        low, high = jnp.array([-1, 1]) * jnp.minimum(sigma / spans, self.most)
        shapes = jnp.stack([jnp.clip(self.slope * skewness, low, high), 0 * low, low, high])
        # A held shape may end the law short of the data, which a larger scale mends, or a shift.
        shapes = jnp.where(jnp.isnan(held_shape), shapes, (jnp.nan * shapes).at[0].set(held_shape))
        needed = jnp.abs(shapes) * jnp.where(shapes < 0, spans[0], spans[1])
        sigma = jnp.where(jnp.isnan(held_log_sigma), jnp.maximum(sigma, needed), sigma)
        mu -= jnp.where(needed > sigma, (needed - sigma) * _ROOM / (self.reach * shapes), 0)
        rows = jnp.stack([mu, jnp.log(sigma), shapes], axis=1).astype(data.values.dtype)
        return jnp.where(jnp.isnan(data.held), rows, data.held), 1


def symmetric_start(tail: Tail) -> tuple[float, Array, Array]:
    """A shape of zero, at which such a law has no end."""
    spread = jnp.sum(tail.excesses) / tail.k
    return 0.0, tail.threshold + spread, spread


def has_no_spike(data: Observations) -> Array:
    """Such a law can put a spike of density on either end of the data, if it has enough ties."""
    ends = (jnp.nanmin(data.values), jnp.nanmax(data.values))
    tied = jnp.maximum(*(jnp.sum(data.values == end) for end in ends))
    return tied <= jnp.maximum(data.n_cases / 8, 1)

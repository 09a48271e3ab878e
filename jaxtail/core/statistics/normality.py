"""Statistics of normality, for a whole sample held as a `Tail`."""

import jax.numpy as jnp
from jax import Array
from jax.scipy import special

from jaxtail.core.statistics.distances import kolmogorov_smirnov
from jaxtail.core.tail import Tail


def _standard_scores(sample: Tail) -> Array:
    """Over the root mean square, and zero on the padding."""
    scaled = sample.excesses / sample.excesses[0]
    centred = jnp.where(sample.mask, scaled - jnp.sum(scaled) / sample.k, 0)
    return centred / jnp.sqrt(jnp.sum(centred**2) / sample.k)


def jarque_bera(sample: Tail) -> Array:
    """``m (skewness**2 + (kurtosis - 3)**2 / 4) / 6``."""
    z = _standard_scores(sample)
    return (
        ((jnp.sum(z**3) / sample.k) ** 2 + (jnp.sum(z**4) / sample.k - 3) ** 2 / 4) * sample.k / 6
    )


def lilliefors(sample: Tail) -> Array:
    """The Kolmogorov-Smirnov distance to the normal law with the sample's mean and variance."""
    z = _standard_scores(sample)
    k = jnp.asarray(sample.k, z.dtype)
    return kolmogorov_smirnov(special.ndtr(-z * jnp.sqrt(1 - 1 / k)), k)

"""The null laws of the Jarque-Bera and Lilliefors statistics."""

from collections.abc import Callable
from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri

from jaxtail.calibration.null_laws import NullLaw
from jaxtail.core import Tail
from jaxtail.core.statistics.normality import jarque_bera, lilliefors


def scaled_lilliefors(sample: Tail) -> Array:
    """Lilliefors's distance on the scale where its law settles."""
    return lilliefors(sample) * jnp.sqrt(jnp.asarray(sample.k, sample.values.dtype))


@dataclass(frozen=True)
class _OnNormals:
    statistic: Callable[[Tail], Array]

    def __call__(self, hazards: Tail, *_: Array) -> Array:
        normals = -ndtri(jnp.exp(-hazards.values))
        lowest = normals[hazards.k - 1]
        sample = hazards._replace(values=jnp.maximum(normals, lowest), threshold=lowest)
        return self.statistic(sample)


# Far out it is the eighth power of one outlier, whose tail no exponential one bounds.
JARQUE_BERA = NullLaw(_OnNormals(jarque_bera), table="jarque_bera", tail_power=0)
LILLIEFORS = NullLaw(_OnNormals(scaled_lilliefors), table="lilliefors")

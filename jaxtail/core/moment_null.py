"""The moment estimator on an exact GPD tail whose scale is not small beside its threshold.

The estimator takes logarithms, so unless the tail is Pareto it does not tend to ``xi`` at a fixed
threshold. What it tends to depends on ``sigma / threshold``, which Hill's estimate reveals.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.core import gpd
from jaxtail.core.index import moment_deviation, moment_parts
from jaxtail.core.logarithms import log1p
from jaxtail.core.tail import Tail

LOG_RATIOS = np.linspace(-12.0, 9.0, 85)
_HAZARDS, _WEIGHTS = np.polynomial.laguerre.laggauss(24)


def centred_moment(tail: Tail, xi: Array) -> tuple[Array, Array]:
    """The standardised gap between the estimate and its limit under index ``xi``, and the
    ``ln(sigma / threshold)`` at which that limit is taken."""
    log_ratios, hazards, weights = (
        jnp.asarray(a, xi.dtype) for a in (LOG_RATIOS, _HAZARDS, _WEIGHTS)
    )
    excesses = jnp.minimum(gpd.from_hazard(hazards, xi), jnp.finfo(xi.dtype).max ** 0.5)
    logs = log1p(jnp.exp(log_ratios)[:, None] * excesses)
    means = jnp.sum(logs * weights, axis=1)
    limits = 0.5 - 0.5 * means**2 / jnp.sum((logs - means[:, None]) ** 2 * weights, axis=1)
    positive, negative = moment_parts(tail)
    gap = negative - jnp.interp(positive, means, limits)
    score = gap * jnp.sqrt(jnp.asarray(tail.k, xi.dtype)) / moment_deviation(jnp.minimum(xi, 0))
    return score, jnp.interp(positive, means, log_ratios)

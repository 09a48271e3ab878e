"""An index estimator from outside the package: the root of half the second log moment."""

import jax.numpy as jnp

from jaxtail import core


def root_moment(tail):
    return jnp.sqrt(jnp.sum(jnp.log(tail.values / tail.threshold) ** 2) / (2 * tail.k))


def deviation(xi):
    return 1.25**0.5 * xi


ROOT_MOMENT = core.Estimator("root moment", root_moment, deviation, logarithmic=True)

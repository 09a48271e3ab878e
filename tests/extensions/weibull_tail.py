"""A law of excesses from outside the package: the Weibull, or stretched exponential.

``(excess / scale) ** shape`` is unit exponential. With a shape below 1 the tail is heavier than an
exponential one and yet lighter than any power, as that of daily rain often is. The parameters have
their usual names, so ``scale=`` and ``shape=`` find them, and move their logs.
"""

import jax.numpy as jnp

from jaxtail import core


def logsf(excess, shape, scale):
    return -((excess / scale) ** shape)


def logpdf(excess, shape, scale):
    return (
        jnp.log(shape / scale) + (shape - 1) * jnp.log(excess / scale) + logsf(excess, shape, scale)
    )


def isf(probability, shape, scale):
    return scale * (-jnp.log(probability)) ** (1 / shape)


def start(tail):
    """The exponential law with the sample's mean."""
    return 1.0, tail.excesses.sum() / tail.n_exceedances


WEIBULL = core.Model(
    "Weibull", ("shape", "scale"), logpdf, logsf, isf, start, positive=("shape", "scale")
)

"""A model from outside the package: Weibull excesses."""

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
    return 1.0, tail.excesses.sum() / tail.n_exceedances


WEIBULL = core.Model(
    "Weibull", ("shape", "scale"), logpdf, logsf, isf, start, positive=("shape", "scale")
)

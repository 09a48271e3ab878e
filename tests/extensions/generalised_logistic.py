"""A law of maxima from outside the package: the generalised logistic, much used for floods.

The variate ``ln(1 + xi (z - mu) / sigma) / xi`` is standard logistic, as the GEV's is Gumbel. So
``mu`` is the median, and a positive ``xi`` is the index of a heavy upper tail. Outside the support
the formulas are NaN, which a model may be.
"""

import jax
import jax.numpy as jnp

from jaxtail import core


def _over_xi(function, bend, x, xi):
    """``function(xi x) / xi``, by its series where that is 0 / 0."""
    is_small = jnp.abs(xi) < 1e-6
    safe = jnp.where(is_small, 1e-6, xi)
    return jnp.where(is_small, x + bend * xi * x**2, function(safe * x) / safe)


def _variate(z, xi, mu, sigma):
    return _over_xi(jnp.log1p, -1 / 2, (z - mu) / sigma, xi)


def logpdf(z, xi, mu, sigma):
    variate = _variate(z, xi, mu, sigma)
    return 2 * jax.nn.log_sigmoid(variate) - (1 + xi) * variate - jnp.log(sigma)


def logsf(z, xi, mu, sigma):
    return jax.nn.log_sigmoid(-_variate(z, xi, mu, sigma))


def isf(probability, xi, mu, sigma):
    variate = jnp.log1p(-probability) - jnp.log(probability)
    return mu + sigma * _over_xi(jnp.expm1, 1 / 2, variate, xi)


def start(tail):
    """The logistic law with the sample's mean and variance, whose support holds any value."""
    mean = tail.excesses.sum() / tail.k
    variance = jnp.sum(tail.mask * (tail.excesses - mean) ** 2) / tail.k
    return 0.0, tail.threshold + mean, jnp.sqrt(3 * variance) / jnp.pi


GENERALISED_LOGISTIC = core.Model(
    "generalised logistic",
    ("xi", "mu", "sigma"),
    logpdf,
    logsf,
    isf,
    start,
    positive=("sigma",),
    of_maxima=True,
    bounds={"xi": (-1, 1)},  # beyond them the density is infinite at the law's end
)

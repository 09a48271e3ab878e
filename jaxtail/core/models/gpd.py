"""The generalised Pareto model."""

import jax.numpy as jnp
from jax import Array

from jaxtail.aliases import Numbers
from jaxtail.core import gpd
from jaxtail.core.logarithms import log
from jaxtail.core.models import gpd_closed_form as closed
from jaxtail.core.models.gpd_mle import fit_mle, hurried_mle, mle_covariance
from jaxtail.core.models.gpd_profile import calibrated_interval
from jaxtail.core.models.record import Method, Model, ModelTuning
from jaxtail.core.numerics import computed_once, quick_expm1_ratio
from jaxtail.core.tail import Tail


def _mean_beyond(excess: Array, xi: Numbers, sigma: Numbers) -> Array:
    infinite = jnp.asarray(xi) >= 1
    mean = (excess + sigma) / (1 - jnp.where(infinite, 0, xi))
    return jnp.where(infinite & ~jnp.isnan(excess), jnp.inf, mean)


def _layer_mean(start: Array, width: Array, xi: Array, sigma: Array) -> Array:
    """Beyond its start, a layer meets a GPD of another scale."""
    scale = sigma + xi * start
    scale = jnp.where(scale > 0, scale, 1)
    is_open = jnp.isinf(width)
    limit = jnp.where(is_open, jnp.inf, jnp.where(is_open, 0, width) / scale)
    return gpd.sf(start, xi, sigma) * scale * gpd.limited_mean(limit, xi)


def hazards_of(survival: Array, n: Numbers) -> Tail:
    """Unit exponential excesses at ascending survival probabilities; 1 is padding."""
    hazards = computed_once(jnp.abs(log(survival)))
    return Tail(hazards, jnp.sum(survival < 1, dtype=jnp.int32), n, jnp.zeros((), hazards.dtype))


def from_hazards(hazards: Tail, xi: Array) -> Tail:
    """Turn unit exponential excesses into those of a GPD."""
    excesses = hazards.values * quick_expm1_ratio(hazards.values * xi)
    return hazards._replace(values=computed_once(excesses))


def _standard_tail(survival: Array, n: Numbers, xi: Array) -> Tail:
    return from_hazards(hazards_of(survival, n), xi)


def _start(tail: Tail) -> tuple[Numbers, Numbers]:
    return 0.1, jnp.sum(tail.excesses) / tail.n_exceedances


GPD = Model(
    "gpd",
    ("xi", "sigma"),
    logpdf=gpd.logpdf,
    logsf=gpd.logsf,
    isf=gpd.isf,
    start=_start,
    positive=("sigma",),
    tuned=ModelTuning(
        title="GPD",
        in_words="a GPD",
        methods={
            "mle": Method(
                "maximum likelihood", fit_mle, mle_covariance, roomy=True, hurried=hurried_mle
            ),
            "pwm": Method("probability-weighted moments", closed.fit_pwm, closed.pwm_covariance),
            "lmoments": Method("L-moments", closed.fit_lmoments, closed.pwm_covariance),
            "mom": Method("moments", closed.fit_mom, closed.mom_covariance),
            "zhang_stephens": Method(
                "Zhang and Stephens's method", closed.fit_zhang_stephens, mle_covariance, memory=4
            ),
        },
        mean_beyond=_mean_beyond,
        layer_mean=_layer_mean,
        standard_tail=_standard_tail,
        profile=calibrated_interval,
    ),
)

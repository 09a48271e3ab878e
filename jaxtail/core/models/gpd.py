"""The generalised Pareto model."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.aliases import Numbers
from jaxtail.core import gpd
from jaxtail.core.lmoments import LMomentForms
from jaxtail.core.logarithms import log
from jaxtail.core.models import gpd_closed_form as closed
from jaxtail.core.models.formulas import Method, ModelTuning
from jaxtail.core.models.gpd_likelihood import best_on_ray
from jaxtail.core.models.gpd_mle import dips, fit_mle, hurried_mle, mle_covariance
from jaxtail.core.models.gpd_profile import calibrated_interval
from jaxtail.core.models.observations import Observations
from jaxtail.core.models.record import Model
from jaxtail.core.models.variate_terms import XI, gpd_terms
from jaxtail.core.numerics import computed_once, quick_expm1_ratio
from jaxtail.core.tail import Tail
from jaxtail.core.vector_solver import Minimum

_MOST_DIPS = 3
_SHAPES = (0.0, 1.0, -0.6, -0.95, 2.9)


def _from_variate(variate: Array, xi: Array, sigma: Array) -> Array:
    return sigma * gpd.from_hazard(variate, xi)


def _mean_beyond(excess: Array, xi: Numbers, sigma: Numbers) -> tuple[Array, Array]:
    return excess + sigma, 1 - jnp.asarray(xi)


def _layer_mean(start: Array, width: Array, xi: Array, sigma: Array) -> Array:
    """Beyond its start, a layer meets a GPD of another scale."""
    scale = sigma + xi * start
    scale = jnp.where(scale > 0, scale, 1)
    is_open = jnp.isinf(width)
    limit = jnp.where(is_open, jnp.inf, jnp.where(is_open, 0, width) / scale)
    return gpd.sf(start, xi, sigma) * scale * gpd.limited_mean(limit, xi)


def hazards_of(survival: Array, n: Array | int) -> Tail:
    """Unit exponential excesses at ascending survival probabilities; 1 is padding."""
    hazards = computed_once(jnp.abs(log(survival)))
    return Tail(hazards, jnp.sum(survival < 1, dtype=jnp.int32), n, jnp.zeros((), hazards.dtype))


def from_hazards(hazards: Tail, xi: Array) -> Tail:
    """Turn unit exponential excesses into those of a GPD."""
    excesses = hazards.values * quick_expm1_ratio(hazards.values * xi)
    return hazards._replace(values=computed_once(excesses))


def _standard_tail(survival: Array, n: Array | int, xi: Array) -> Tail:
    return from_hazards(hazards_of(survival, n), xi)


def _start(tail: Tail) -> tuple[float, Array]:
    return 0.1, jnp.sum(tail.excesses) / tail.n_exceedances


def _starts(data: Observations) -> tuple[Array, int]:
    """The peaks of the values as they stand, which a scan finds, and then a few fixed shapes."""
    top = jnp.nanmax(data.values)
    y = jnp.nan_to_num(data.values[0] / top)
    v = dips(y, data.n_cases, jnp.nanmin(data.values) / top)[0]
    v = jnp.where(jnp.isfinite(v), v, jnp.nan)[jnp.nonzero(v < jnp.inf, size=_MOST_DIPS)[0]]
    is_new = jnp.append(True, v[1:] > v[:-1]) & jnp.isnan(data.held[XI])
    xi, sigma = jax.vmap(best_on_ray, (0, None, None))(jnp.expm1(v), y, data.n_cases)
    shapes = jnp.array(_SHAPES, y.dtype)
    shapes = jnp.where(
        jnp.isnan(data.held[XI]), shapes, (jnp.nan * shapes).at[0].set(data.held[XI])
    )
    xi = jnp.append(jnp.where(is_new, jnp.maximum(xi, min(_SHAPES)), jnp.nan), shapes)
    sigma = jnp.maximum(jnp.append(sigma * top, jnp.ones_like(shapes)), -1.001 * xi * top)
    rows = jnp.stack([0 * xi, jnp.log(sigma), xi], axis=1)
    if data.censored is not None:  # caps can raise a peak on the scale of the least excesses
        xi, sigma = best_on_ray(top / jnp.nanmin(data.values), y, data.n_cases)
        xi = jnp.where(jnp.isnan(data.held[XI]), xi, jnp.nan)
        rows = jnp.vstack([rows, jnp.stack([0 * xi, jnp.log(sigma * top), xi])])
    return jnp.where(jnp.isnan(data.held), rows, data.held), _MOST_DIPS


def _is_plausible(data: Observations, coefficients: Array) -> Array:
    """The scan has seen every peak, so only the edge may be higher, if it is a few errors away."""
    is_far = coefficients[XI] > -1 + 4 / jnp.sqrt(data.n_cases)
    if data.resolution is None:
        return is_far
    # Counts in two intervals fix one number, so the peak is a level ridge that runs to the edge.
    return is_far & (jnp.nanmax(data.values) > 2 * jnp.max(data.resolution))


def _corner(data: Observations) -> Minimum:
    """At ``xi = -1`` the law is uniform, and the best one ends at the largest excess."""
    log_top = jnp.log(jnp.nanmax(data.values))
    point = jnp.stack([0 * log_top, log_top, 0 * log_top - 1])
    if data.weights is None and data.truncation is None:
        return Minimum(point, data.n_cases * log_top, jnp.ones((), bool))
    room = jnp.nanmax(data.values) - (0 if data.truncation is None else data.truncation)
    terms = jnp.log(room) * (1 if data.weights is None else data.weights)
    loss = jnp.sum(jnp.where(data.present[0], terms, 0))
    return Minimum(point, loss, jnp.isfinite(loss))


def _ratios(xi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    skewness = (1 + xi) / (3 - xi)
    return skewness, skewness * (2 + xi) / (4 - xi)


def _shape(skewness: Array) -> Array:
    return (3 * skewness - 1) / (1 + skewness)


def _location_and_scale(mean: Array, spread: Array, xi: Array) -> tuple[Array, Array]:
    """For a region's growth curve, whose lower end is fitted too."""
    return mean - spread * (2 - xi), spread * (1 - xi) * (2 - xi)


GPD = Model(
    "gpd",
    ("xi", "sigma"),
    logpdf=gpd.logpdf,
    logsf=gpd.logsf,
    isf=gpd.isf,
    start=_start,
    positive=("sigma",),
    bounds={"xi": (-1, math.inf)},  # below -1 the likelihood is unbounded
    peak="highest",
    tuned=ModelTuning(
        title="GPD",
        in_words="a GPD",
        methods={
            "mle": Method(
                "maximum likelihood",
                fit_mle,
                mle_covariance,
                roomy=True,
                hurried=hurried_mle,
                by_likelihood=True,
            ),
            "pwm": Method("probability-weighted moments", closed.fit_pwm, closed.pwm_covariance),
            "lmoments": Method("L-moments", closed.fit_lmoments, closed.pwm_covariance),
            "mom": Method("moments", closed.fit_mom, closed.mom_covariance),
            "zhang_stephens": Method(
                "Zhang and Stephens's method", closed.fit_zhang_stephens, mle_covariance, memory=4
            ),
        },
        equivariant=True,
        from_variate=_from_variate,
        mean_beyond=_mean_beyond,
        layer_mean=_layer_mean,
        standard_tail=_standard_tail,
        terms=gpd_terms,
        starts=_starts,
        is_plausible=_is_plausible,
        corner=_corner,
        profile=calibrated_interval,
        lmoments=LMomentForms(_ratios, (-5, 1), _shape, _location_and_scale),
    ),
)

"""The generalised logistic law (GLO), which is the standard for floods in the United Kingdom.

Its reduced variate is logistic. ``xi`` is its tail index, as for the GEV, and its L-skewness too.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.core.lmoments import LMomentForms
from jaxtail.core.logarithms import log1p
from jaxtail.core.models.closed_forms import by_lmoments
from jaxtail.core.models.formulas import Method, ModelTuning
from jaxtail.core.models.observations import Estimates, Observations
from jaxtail.core.models.record import Model
from jaxtail.core.models.reduced import Reduced
from jaxtail.core.models.starts import FromMoments, has_no_spike, symmetric_start
from jaxtail.core.numerics import computed_once, polynomial

_ONE_LESS_SINC = [(-1) ** j * math.pi ** (2 * j + 2) / math.factorial(2 * j + 3) for j in range(12)]


def _loss(y: Array) -> tuple[Array, Array, Array]:
    side = jnp.where(y < 0, -1, 1).astype(y.dtype)
    odds = computed_once(jnp.exp(-side * y))
    share = 1 / (1 + odds)
    return side * y + 2 * log1p(odds), side * (1 - odds) * share, 2 * odds * share**2


def _log_chance(y: Array) -> Array:
    return jax.nn.log_sigmoid(-y)


def _value(p: Array) -> Array:
    return jnp.log1p(-p) - jnp.log(p)


def _ratios(xi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return xi, (1 + 5 * xi**2) / 6


def _shape(skewness: Array) -> Array:
    return jnp.where(jnp.abs(skewness) < 1, skewness, jnp.nan)


def _location_and_scale(mean: Array, spread: Array, xi: Array) -> tuple[Array, Array]:
    offset = xi * polynomial(_ONE_LESS_SINC, xi**2)
    return mean - spread * offset, spread * (1 - xi * offset)


def _by_lmoments(data: Observations) -> Estimates:
    return by_lmoments(GLO, data)


def _is_plausible(data: Observations, coefficients: Array) -> Array:
    return has_no_spike(data) & (jnp.abs(coefficients[2]) < 1 - 2.5 / jnp.sqrt(data.n_cases))


_LAW = Reduced(_loss, _log_chance, _value)

GLO = Model(
    "glo",
    ("xi", "mu", "sigma"),
    logpdf=_LAW.logpdf,
    logsf=_LAW.logsf,
    isf=_LAW.isf,
    start=symmetric_start,
    positive=("sigma",),
    of_maxima=True,
    logcdf=_LAW.logcdf,
    bounds={"xi": (-1, 1)},  # beyond these the density is infinite at the law's end
    peak="highest",
    tuned=ModelTuning(
        title="Generalised logistic law",
        in_words="a generalised logistic law",
        methods={
            "mle": Method("maximum likelihood", by_likelihood=True),
            "lmoments": Method("L-moments", of_maxima=_by_lmoments),
        },
        equivariant=True,
        terms=_LAW.terms,
        starts=FromMoments(scale=0.5, slope=0.15, most=0.7),
        is_plausible=_is_plausible,
        regular=(-0.5, 0.5),
        lmoments=LMomentForms(_ratios, (-1, 1), _shape, _location_and_scale),
    ),
)

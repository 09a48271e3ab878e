"""The generalised normal law (GNO), which is a lognormal law with a shift, or its mirror image.

Its reduced variate is normal. ``xi`` is the deviation of the logarithms, and is no tail index.
"""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy import special
from scipy import special as on_the_host

from jaxtail.core.lmoments import LMomentForms, odd_shape, ratios_by_quadrature
from jaxtail.core.models.closed_forms import by_lmoments
from jaxtail.core.models.formulas import Method, ModelTuning
from jaxtail.core.models.observations import Estimates, Observations
from jaxtail.core.models.record import Model
from jaxtail.core.models.reduced import Reduced
from jaxtail.core.models.starts import FromMoments, has_no_spike, symmetric_start
from jaxtail.core.numerics import expm1_ratio


def _loss(y: Array) -> tuple[Array, Array, Array]:
    return (y**2 + math.log(2 * math.pi)) / 2, y, jnp.ones_like(y)


def _log_chance(y: Array) -> Array:
    return special.log_ndtr(-y, series_order=6)


def _value(p: Array) -> Array:
    return -special.ndtri(p)


def _ratios(xi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    def quantile(below: np.ndarray, above: np.ndarray) -> np.ndarray:
        y = np.sign(above - below) * on_the_host.ndtri(np.minimum(below, above))
        return y * on_the_host.exprel(np.multiply.outer(xi, y))

    return ratios_by_quadrature(quantile)


def _shape(skewness: Array) -> Array:
    return odd_shape(_FORMS, skewness)


def _location_and_scale(mean: Array, spread: Array, xi: Array) -> tuple[Array, Array]:
    size = jnp.maximum(jnp.abs(xi), 1e-10)
    sigma = spread * jnp.exp(-(xi**2) / 2) * size / special.erf(size / 2)
    return mean - sigma * xi / 2 * expm1_ratio(xi**2 / 2), sigma


def _by_lmoments(data: Observations) -> Estimates:
    return by_lmoments(GNO, data)


def _is_plausible(data: Observations, coefficients: Array) -> Array:
    return has_no_spike(data) & (jnp.abs(coefficients[2]) < 2 - 4 / jnp.sqrt(data.n_cases))


_LAW = Reduced(_loss, _log_chance, _value)
_FORMS = LMomentForms(_ratios, (-4, 4), _shape, _location_and_scale)

GNO = Model(
    "gno",
    ("xi", "mu", "sigma"),
    logpdf=_LAW.logpdf,
    logsf=_LAW.logsf,
    isf=_LAW.isf,
    start=symmetric_start,
    positive=("sigma",),
    of_maxima=True,
    logcdf=_LAW.logcdf,
    # The likelihood is unbounded as the law's end closes on a value, and xi grows (Hill, 1963).
    bounds={"xi": (-4, 4)},
    peak="interior",
    tuned=ModelTuning(
        title="Generalised normal law",
        in_words="a generalised normal law",
        methods={
            "mle": Method("maximum likelihood", by_likelihood=True),
            "lmoments": Method("L-moments", of_maxima=_by_lmoments),
        },
        equivariant=True,
        terms=_LAW.terms,
        starts=FromMoments(scale=0.9, slope=0.35, most=1.5),
        is_plausible=_is_plausible,
        regular=(-math.inf, math.inf),
        lmoments=_FORMS,
    ),
)

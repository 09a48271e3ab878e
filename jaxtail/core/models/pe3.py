"""Pearson's type III law: a gamma law with a shift, by its mean, deviation and skewness.

With ``g`` half the skewness and ``y`` a value in deviations from the mean, ``1 + g y`` is a gamma
variable of shape ``1 / g**2`` and mean 1. At ``g = 0`` it is the normal law, where the usual
formulas fail. So all is written in ``r = ln(1 + g y) / g``, whose law is smooth in ``g``, has no
ends, and has a concave log-density (Prentice, 1974).
"""

import functools
import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import ndtri
from numpy.polynomial import chebyshev
from numpy.polynomial.polynomial import polyder, polyval
from scipy import special

from jaxtail.aliases import Data
from jaxtail.core import gpd
from jaxtail.core.gev import gumbel_logsf, gumbel_variate
from jaxtail.core.lmoments import LMomentForms, odd_shape, ratios_by_quadrature
from jaxtail.core.logarithms import log1p, log1p_ratio
from jaxtail.core.models.closed_forms import by_lmoments, concluded
from jaxtail.core.models.formulas import Method, ModelTuning
from jaxtail.core.models.observations import Estimates, Observations, Terms
from jaxtail.core.models.record import Model
from jaxtail.core.models.starts import FromMoments, has_no_spike, symmetric_start
from jaxtail.core.models.variate_terms import in_predictors
from jaxtail.core.numerics import as_floats, computed_once, inside_the_unit_interval, polynomial
from jaxtail.core.vector_solver import Minimum

_LOG_ROOT_2PI = math.log(2 * math.pi) / 2
_STIRLING = [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360]
_SHIFT = 8  # of the gamma function's argument, beyond which Stirling's series is exact enough
_NEAR = 0.1
_EXP_SERIES = [1 / math.factorial(j + 2) for j in range(9)]  # of (exp(v) - 1 - v) / v**2
_LOG_SERIES = [(-1) ** j / (j + 2) for j in range(6)]  # of (u - ln(1 + u)) / u**2
_DEPTH = 30.0  # in the log of the density, to which a tail is integrated
_NEWTON_STEPS = 4
_SCORES, _FARTHEST = 32, 6.5  # a draw lies beyond that score once in ten billion


def _stirling_error(s: Array) -> Array:
    """What Stirling's formula leaves of ``ln gamma(1 / s)``. It is smooth through ``s = 0``."""
    inverse = s / (1 + _SHIFT * s)
    rising = math.prod(1 + j * s for j in range(1, _SHIFT))
    shifted = _SHIFT * (log1p_ratio(_SHIFT * s) * (1 + (_SHIFT - 0.5) * s) - 1)
    return shifted - jnp.log(rising) + inverse * polynomial(_STIRLING, inverse**2)


def _fall(r: Array, g: Array) -> Array:
    """Of the log-density of ``r`` from its peak at 0: ``(exp(g r) - 1 - g r) / g**2``."""
    v = jnp.minimum(g * r, 60)
    near = jnp.abs(v) < _NEAR
    far = jnp.where(near, 1, v)
    series = polynomial(_EXP_SERIES, jnp.where(near, v, 0))
    return r**2 * jnp.where(near, series, (jnp.exp(far) - 1 - far) / far**2)


def _log_density(r: Array, g: Array) -> Array:
    return -_fall(r, g) - _stirling_error(g**2) - _LOG_ROOT_2PI


@functools.cache
def _nodes() -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = np.polynomial.legendre.leggauss(32)
    return (nodes + 1) / 2, weights / 2


def _mills_ratio(r: Array, g: Array) -> Array:
    """The chance beyond ``r >= 0`` over the density there, by Gauss and Legendre's rule.

    The range ends where the density has fallen by `_DEPTH`. A parabola gives a first guess, which a
    negative ``g`` lengthens, as the fall then straightens. Two Newton steps on its log refine it.
    """
    slope, bend = gpd.from_hazard(r, g), jnp.exp(jnp.minimum(g * r, 60))
    reach = _DEPTH * (2 / (slope + jnp.sqrt(slope**2 + 2 * _DEPTH * bend)) + jnp.maximum(-g, 0))
    for _ in range(2):
        fall = slope * reach + bend * _fall(reach, g)
        reach -= jnp.log(fall / _DEPTH) * fall / (slope + bend * gpd.from_hazard(reach, g))
    reach = lax.stop_gradient(reach)
    nodes, weights = (part.astype(r.dtype) for part in _nodes())
    steps = reach[..., None] * nodes
    fall = slope[..., None] * steps + bend[..., None] * _fall(steps, g[..., None])
    return reach * jnp.sum(weights * jnp.exp(-fall), axis=-1)


@jax.jit
def _log_chance(r: Array, g: Array) -> Array:
    """Of passing ``r``. The tail that is integrated is the one that leads away from the peak."""
    side = jnp.where(r < 0, -1, 1).astype(r.dtype)
    outer = _log_density(r, g) + jnp.log(_mills_ratio(side * r, side * g))
    return jnp.where(r < 0, jnp.log1p(-jnp.exp(outer)), outer)


@jax.custom_jvp
def _value(log_chance: Array, g: Array) -> Array:
    """The inverse of `_log_chance` for chances up to a half, by Newton's method.

    The start is Wilson and Hilferty's, from Hastings's rough normal quantile. Near the law's end it
    fails, but there the fall is straight, which gives another.
    """
    t = jnp.sqrt(-2 * log_chance)
    z = t - (2.30753 + 0.27061 * t) / (1 + 0.99229 * t + 0.04481 * t**2)
    cube_root = z / 3 - g / 9
    wilson = 3 * cube_root * log1p_ratio(jnp.maximum(g * cube_root, -0.99))
    size = jnp.maximum(jnp.abs(g), 1e-3)
    to_the_end = jnp.where(g < 0, log_chance, jnp.log1p(-jnp.exp(log_chance)))
    line = size * (to_the_end + _stirling_error(g**2) + _LOG_ROOT_2PI - jnp.log(size)) - 1 / size
    start = jnp.where(g * cube_root < -0.55, jnp.sign(g) * line, wilson)

    def step(_: int, r: Array) -> Array:
        found = _log_chance(r, g)
        move = (found - log_chance) * jnp.exp(found - _log_density(r, g))
        return r + jnp.where(g > 0, jnp.minimum(move, jnp.maximum(-r, 0) + 1 / g), move)

    return lax.fori_loop(0, _NEWTON_STEPS, step, start)


@_value.defjvp
def _value_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    log_chance, g = primals
    r = _value(log_chance, g)
    push = jax.jvp(lambda own: _log_chance(r, own), (g,), (jnp.ones_like(g),))[1]
    return r, (push * tangents[1] - tangents[0]) * jnp.exp(log_chance - _log_density(r, g))


def _variate(x: Array, skew: Array, mu: Array, sigma: Array) -> tuple[Array, Array, Array]:
    """``r``, or 0 outside the support; the infinite value that it has there; and ``g``."""
    x, skew, mu, sigma = as_floats(x, skew, mu, sigma)
    r = gumbel_variate(x, skew / 2, mu, sigma)
    return jnp.where(jnp.isinf(r), 0, r), r, jnp.broadcast_to(skew / 2, r.shape)


def logpdf(x: Array, skew: Array, mu: Array, sigma: Array) -> Array:
    safe, r, g = _variate(x, skew, mu, sigma)
    inside = -_fall(safe, g) - g * safe - _stirling_error(skew**2 / 4) - _LOG_ROOT_2PI
    return jnp.where(jnp.isinf(r), -jnp.inf, inside - jnp.log(sigma))


def logsf(x: Array, skew: Array, mu: Array, sigma: Array) -> Array:
    safe, r, g = _variate(x, skew, mu, sigma)
    return jnp.where(jnp.isinf(r), jnp.where(r > 0, -jnp.inf, 0), _log_chance(safe, g))


def logcdf(x: Array, skew: Array, mu: Array, sigma: Array) -> Array:
    return logsf(-x, -skew, -mu, sigma)


def isf(p: Array, skew: Array, mu: Array, sigma: Array) -> Array:
    p, skew, mu, sigma = as_floats(p, skew, mu, sigma)
    p = inside_the_unit_interval(p)
    side = jnp.where(p > 0.5, -1, 1).astype(p.dtype)
    log_chance, g = jnp.broadcast_arrays(jnp.log(jnp.where(p > 0.5, 1 - p, p)), side * skew / 2)
    return mu + sigma * side * gpd.from_hazard(_value(log_chance, g), g)


def draw(variate: Array, skew: Array, mu: Array, sigma: Array) -> Array:
    """The values at some Gumbel variates, to about six digits and many times sooner than `isf`.

    Where they share a skewness, ``r`` is solved at a few normal scores and interpolated.
    """
    chances = inside_the_unit_interval(jnp.exp(gumbel_logsf(variate)))
    if jnp.ndim(skew):
        return isf(chances, skew, mu, sigma)
    angles = np.pi * (np.arange(_SCORES) + 0.5) / _SCORES
    scores = _FARTHEST * np.cos(angles)
    side, log_chance = jnp.asarray(
        [np.sign(scores), special.log_ndtr(-np.abs(scores))], chances.dtype
    )
    nodes = side * _value(log_chance, side * skew / 2)
    cosines = (2 / _SCORES * np.cos(np.outer(np.arange(_SCORES), angles))).astype(nodes.dtype)
    series = jnp.sum(cosines * nodes, axis=1)
    place = computed_once(jnp.clip(-ndtri(chances) / _FARTHEST, -1, 1))
    one = two = jnp.zeros_like(place)
    for term in series[:0:-1]:  # Clenshaw's recurrence for a Chebyshev series
        one, two = term + 2 * place * one - two, one
    return mu + sigma * gpd.from_hazard(series[0] / 2 + place * one - two, skew / 2)


def _curvature_of_the_log(u: Array, inverse: Array, log: Array) -> list[Array]:
    """``(u - ln(1 + u)) / u**2`` and its two derivatives, by series where they cancel."""
    near = jnp.abs(u) < float(jnp.finfo(u.dtype).eps) ** 0.15
    per_u = 1 / jnp.where(near, 1, u)
    value = (u - log) * per_u**2
    first = (inverse - 2 * value) * per_u
    closed = (value, first, -(inverse**2 + 3 * first) * per_u)
    series = (polyder(_LOG_SERIES, m)[: 6 - m] for m in range(3))
    pairs = zip(series, closed, strict=True)
    return [jnp.where(near, polynomial(own.tolist(), u), far) for own, far in pairs]


@functools.cache
def _series_of_the_error() -> np.ndarray:
    """`_stirling_error` and its two derivatives up to ``s = 1``, in powers of ``2 s - 1``.

    They are good to twelve digits, and compile in a fraction of the time that JAX's would take.
    """

    def error(x: Data) -> Data:
        a = 2 / (x + 1)
        by_series = polyval(a**-2, _STIRLING) / a
        exact = special.gammaln(a) - (a - 0.5) * np.log(a) + a - _LOG_ROOT_2PI
        return np.where(a > _SHIFT, by_series, exact)

    series = chebyshev.cheb2poly(chebyshev.chebinterpolate(error, 20))
    return np.array([np.pad(polyder(series, m, scl=2), (0, m)) for m in range(3)])


def terms(data: Observations, at: Sequence[Array]) -> Terms | None:
    """Minus the log-density is ``(u - ln(1 + u)) / g**2 + ln(1 + u)`` at ``u = g y``, and more."""
    if not data.are_exact_maxima:
        return None
    mu, log_sigma, skew = at
    present, g = data.present[0].astype(skew.dtype), skew / 2
    per_sigma = jnp.exp(-log_sigma)
    y = jnp.where(data.present[0], (data.values[0] - mu) * per_sigma, 0)
    inverse, log = 1 / (1 + g * y), computed_once(log1p(g * y))
    q, q_u, q_u_u = _curvature_of_the_log(g * y, inverse, log)
    series = _series_of_the_error().astype(g.dtype)
    powers = (2 * g[..., None, None] ** 2 - 1) ** np.arange(series.shape[1], dtype=g.dtype)
    error, by_s, by_s_s = jnp.moveaxis(jnp.sum(series * powers, axis=-1), -1, 0)
    return in_predictors(
        y,
        per_sigma,
        present,
        value=present * (log_sigma + error + _LOG_ROOT_2PI) + y**2 * q + log,
        by_y=present * (y + g) * inverse,
        by_y_y=present * (1 - g**2) * inverse**2,
        by_shape=(y**3 * q_u + y * inverse) / 2 + present * g * by_s,
        by_y_shape=present * (1 - y**2) * inverse**2 / 2,
        by_shape_shape=(y**4 * q_u_u - (y * inverse) ** 2) / 4
        + present * (by_s / 2 + g**2 * by_s_s),
    )


def corner(data: Observations) -> Minimum:
    """At a skewness of 2 or -2 the law is exponential, and the best one ends on a value."""
    count = data.n_cases
    mean = jnp.nansum(data.values) / count
    below, above = mean - jnp.nanmin(data.values), jnp.nanmax(data.values) - mean
    log_sigma = jnp.log(jnp.minimum(below, above))
    point = jnp.stack([mean, log_sigma, jnp.where(below < above, 2, -2).astype(mean.dtype)])
    return Minimum(point, count * (log_sigma + 1), jnp.asarray(len(data.values) == 1))


def is_plausible(data: Observations, coefficients: Array) -> Array:
    """The edges are a worry only where the `corner` does not apply."""
    is_simple = data.are_exact_maxima and data.intervals is None and not len(data.design)
    is_far = jnp.abs(coefficients[2]) < 2 - 6 / jnp.sqrt(data.n_cases)
    return (is_simple & jnp.isnan(data.held).all()) | (has_no_spike(data) & is_far)


def _ratios(skew: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    size = np.maximum(np.abs(skew), 1e-3)[..., None]  # nearer to 0, the skewness is linear
    a = 4 / size**2

    def quantile(below: np.ndarray, above: np.ndarray) -> np.ndarray:
        lower, upper = below[below < above], above[below >= above]
        return (
            np.concatenate([special.gammaincinv(a, lower), special.gammainccinv(a, upper)], -1) - a
        )

    skewness = (6 * special.betainc(a, 2 * a, 1 / 3) - 3) / size
    return skew * skewness[..., 0], ratios_by_quadrature(quantile)[1]


def _shape(skewness: Array) -> Array:
    return odd_shape(FORMS, skewness)


def _location_and_scale(mean: Array, spread: Array, skew: Array) -> tuple[Array, Array]:
    s = skew**2 / 4
    errors = _stirling_error(s) - _stirling_error(s / (1 + s / 2))
    return mean, spread * math.sqrt(math.pi) * jnp.exp((1 - log1p_ratio(s / 2)) / 2 + errors)


def from_moments(values: Array, data: Observations) -> tuple[Array, Array, Array]:
    """The mean, the deviation and the skewness, with the usual corrections for a small sample.

    A regional skewness and the sample's are weighted inversely by their mean squared errors, of
    which the sample's is that of Bulletin 17B (Wallis, Matalas and Slack, 1974).
    """
    n = data.n_cases
    mean = jnp.nansum(values) / n
    deviation = jnp.sqrt(jnp.nansum((values - mean) ** 2) / (n - 1))
    skew = jnp.nansum(((values - mean) / deviation) ** 3) * n / ((n - 1) * (n - 2))
    if data.regional_skew is not None:
        regional, its_error = data.regional_skew
        size = jnp.abs(skew)
        at_ten = jnp.where(size <= 0.9, 0.08 * size - 0.33, 0.3 * size - 0.52)
        error = 10**at_ten * (n / 10) ** -jnp.where(size <= 1.5, 0.94 - 0.26 * size, 0.55)
        skew = (its_error * skew + error * regional) / (its_error + error)
    return mean, deviation, jnp.where(jnp.isnan(data.held[-1]), skew, data.held[-1])


def _by_moments(data: Observations) -> Estimates:
    return concluded(PE3, data, *from_moments(data.values[0], data))


def _by_lmoments(data: Observations) -> Estimates:
    return by_lmoments(PE3, data)


FORMS = LMomentForms(_ratios, (-12, 12), _shape, _location_and_scale)
STARTS = FromMoments(scale=1.0, slope=1.0, most=1.7, reach=0.5)

PE3 = Model(
    "pe3",
    ("skew", "mu", "sigma"),
    logpdf=logpdf,
    logsf=logsf,
    isf=isf,
    start=symmetric_start,
    positive=("sigma",),
    of_maxima=True,
    logcdf=logcdf,
    bounds={"skew": (-2, 2)},  # beyond these the density is infinite at the law's end
    peak="highest",
    tuned=ModelTuning(
        title="Pearson III law",
        in_words="a Pearson III law",
        methods={
            "mle": Method("maximum likelihood", by_likelihood=True),
            "lmoments": Method("L-moments", of_maxima=_by_lmoments),
            "moments": Method("moments", of_maxima=_by_moments),
        },
        equivariant=True,
        draw=draw,
        terms=terms,
        starts=STARTS,
        is_plausible=is_plausible,
        corner=corner,
        regular=(-math.sqrt(2), math.sqrt(2)),
        odd=("skew",),
        lmoments=FORMS,
    ),
)

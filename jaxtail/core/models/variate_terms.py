"""The derivatives of the built-in likelihoods, by hand: JAX's cost several times more.

These laws turn a value ``z`` into the variate ``a = ln(1 + xi y) / xi``, where
``y = (z - mu) / sigma``. For the GEV and the GPD, minus the log-density is
``ln sigma + (1 + xi) a``, a capped excess has ``a`` alone, and the least of a block's values adds
``exp(-a)``, for the chance of no other.
"""

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
from jax import Array

from jaxtail.aliases import Numbers
from jaxtail.core.logarithms import log1p
from jaxtail.core.models.observations import Observations, Terms
from jaxtail.core.numerics import computed_once, polynomial

MU, LOG_SIGMA, XI = range(3)


def _variate_in_xi(y: Array, xi: Array, inverse: Array) -> tuple[Array, Array, Array]:
    """The variate and its two derivatives in ``xi``, by series where the closed forms cancel."""
    u = xi * y
    small = jnp.abs(u) < float(jnp.finfo(y.dtype).eps) ** 0.2
    per_xi = 1 / jnp.where(xi == 0, 1, xi)
    variate = computed_once(jnp.where(xi == 0, y, log1p(u) * per_xi))
    first = (y * inverse - variate) * per_xi
    second = -((y * inverse) ** 2 + 2 * first) * per_xi
    return (
        variate,
        jnp.where(small, y**2 * polynomial([-1 / 2, 2 / 3, -3 / 4, 4 / 5], u), first),
        jnp.where(small, y**3 * polynomial([2 / 3, -3 / 2, 12 / 5], u), second),
    )


def in_predictors(y: Array, per_sigma: Array, dense: Array, **of_y: Array) -> Terms:
    """From a loss's derivatives in ``y`` and the shape. It holds ``ln sigma`` where ``dense``."""
    by_y, by_y_y, by_y_shape = of_y["by_y"], of_y["by_y_y"], of_y["by_y_shape"]
    return Terms(
        value=of_y["value"],
        first={MU: -by_y * per_sigma, LOG_SIGMA: dense - by_y * y, XI: of_y["by_shape"]},
        second={
            (MU, MU): by_y_y * per_sigma**2,
            (MU, LOG_SIGMA): (by_y_y * y + by_y) * per_sigma,
            (MU, XI): -by_y_shape * per_sigma,
            (LOG_SIGMA, LOG_SIGMA): (by_y_y * y + by_y) * y,
            (LOG_SIGMA, XI): -by_y_shape * y,
            (XI, XI): of_y["by_shape_shape"],
        },
    )


Loss = Callable[[Array], tuple[Array, Array, Array]]
"""Maps variates to their own part of the loss, with its two derivatives."""


def _through_the_variate(values: Numbers, dense: Array, loss: Loss, at: Sequence[Array]) -> Terms:
    """A density adds ``ln sigma + xi a`` to the loss of the variate."""
    mu, log_sigma, xi = at
    per_sigma = jnp.exp(-log_sigma)
    y = jnp.where(jnp.isnan(values), 0, (values - mu) * per_sigma)
    inverse = 1 / (1 + xi * y)
    a, a_xi, a_xi_xi = _variate_in_xi(y, xi, inverse)
    dense = dense.astype(y.dtype)
    own, slope, bend = loss(a)
    by_a = slope + dense * xi
    by_y = by_a * inverse
    return in_predictors(
        y,
        per_sigma,
        dense,
        value=dense * (log_sigma + xi * a) + own,
        by_y=by_y,
        by_y_y=(bend - by_a * xi) * inverse**2,
        by_shape=dense * a + by_a * a_xi,
        by_y_shape=(bend * a_xi + dense - by_y * y) * inverse,
        by_shape_shape=(2 * dense + bend * a_xi) * a_xi + by_a * a_xi_xi,
    )


def _terms(values: Numbers, has_density: Numbers, at: Sequence[Array], of_maxima: bool) -> Terms:
    present = ~jnp.isnan(values)

    def loss(a: Array) -> tuple[Array, Array, Array]:
        intensity = jnp.zeros_like(a)
        if of_maxima:
            is_least = present & ~jnp.pad(present[1:], ((0, 1), (0, 0)))
            intensity = computed_once(jnp.where(is_least, jnp.exp(-a), 0))
        return a + intensity, present - intensity, intensity

    by_rank = _through_the_variate(values, present & has_density, loss, at)
    return jax.tree.map(lambda own: own[0] if len(own) == 1 else jnp.sum(own, axis=0), by_rank)


def reduced_terms(values: Numbers, loss: Loss, at: Sequence[Array]) -> Terms:
    """For a row of exact values, whose variate has this ``loss``."""
    present = ~jnp.isnan(values)

    def where_present(a: Array) -> tuple[Array, Array, Array]:
        return jax.tree.map(lambda part: jnp.where(present, part, 0), loss(a))

    return _through_the_variate(values, present, where_present, at)


def process_terms(values: Numbers, exposure: Numbers, at: Sequence[Array]) -> Terms:
    """An exceedance has a density, and a threshold has ``exp(-a)`` times its exposure."""
    mu, log_sigma, xi = at
    exceeds = ~jnp.isnan(values) & (exposure == 0)
    # No value is expected over a threshold that lies beyond the law's upper end.
    is_idle = ~exceeds & (xi < 0) & (xi * (values - mu) <= -jnp.exp(log_sigma))

    def loss(a: Array) -> tuple[Array, Array, Array]:
        expected = computed_once(jnp.where(is_idle | (exposure == 0), 0, exposure * jnp.exp(-a)))
        return exceeds * a + expected, exceeds - expected, expected

    return _through_the_variate(jnp.where(is_idle, jnp.nan, values), exceeds, loss, at)


def gev_terms(data: Observations, at: Sequence[Array]) -> Terms | None:
    """For exact values."""
    is_exact = data.censored is None and data.resolution is None
    return _terms(data.values, jnp.array(True), at, of_maxima=True) if is_exact else None


def gpd_terms(data: Observations, at: Sequence[Array]) -> Terms:
    """The loss of an interval is the variate at its start, less ``ln(1 - exp(-its own span))``."""
    uncapped = jnp.array(True) if data.censored is None else ~data.censored
    if data.resolution is None:
        return _terms(data.values, uncapped, at, of_maxima=False)
    half = uncapped * data.resolution / 2
    least = 0 if data.truncation is None else data.truncation
    edges = jnp.stack([jnp.maximum(data.values - half, least), data.values + half])
    both = jax.vmap(lambda edge: _terms(edge, jnp.array(False), at, of_maxima=False))(edges)
    low, high = (jax.tree.map(lambda a, side=side: a[side], both) for side in (0, 1))
    # A capped value has no upper bound, and one past the end of the law is none either.
    is_closed = (data.present & uncapped)[0] & jnp.isfinite(high.value)
    own = jax.tree.map(lambda upper, lower: jnp.where(is_closed, upper - lower, 0), high, low)
    span = jnp.where(is_closed, own.value, jnp.inf)
    slope = -1 / jnp.expm1(span)
    bend = slope * (slope - 1)
    return Terms(
        value=low.value - jnp.log(-jnp.expm1(-span)),
        first={place: low.first[place] + slope * own.first[place] for place in low.first},
        second={
            (i, j): low.second[i, j] + slope * own.second[i, j] + bend * own.first[i] * own.first[j]
            for i, j in low.second
        },
    )

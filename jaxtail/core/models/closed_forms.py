"""Fitting a law of maxima by a formula, with no search."""

import jax.numpy as jnp
from jax import Array

from jaxtail.core.lmoments import rank_weights
from jaxtail.core.models.formulas import Formulas, natural_form
from jaxtail.core.models.observations import Estimates, Observations
from jaxtail.core.status import Status, first_problem


def concluded(
    model: Formulas, data: Observations, mu: Array, sigma: Array, shape: Array
) -> Estimates:
    """With the likelihood and the status.

    A formula can end the law short of a value. At the quiet end that does no harm to a level.
    """
    values = data.values[0]
    coefficients = jnp.stack([mu, jnp.log(sigma), shape])
    densities = model.logpdf(values, *natural_form(model, list(coefficients)))
    loglik = jnp.sum(jnp.where(data.present[0], densities, 0))
    status = first_problem(
        (~jnp.isfinite(coefficients).all(), Status.OUT_OF_RANGE),
        (jnp.any((densities == -jnp.inf) & (values == jnp.nanmax(values))), Status.IMPOSSIBLE),
    )
    return Estimates(coefficients, loglik, status).blanked()


def from_lmoments(model: Formulas, values: Array, held: Array) -> tuple[Array, Array, Array]:
    """The location, the scale and the shape that match the first three, or two if it is held."""
    forms = model.tuned.lmoments
    assert forms is not None
    ascending = jnp.sort(values)  # NaN sorts last
    n = jnp.sum(~jnp.isnan(values)).astype(values.dtype)
    weights = rank_weights(jnp.arange(len(ascending), dtype=n.dtype), n)
    mean, spread, third = (jnp.nansum(each * ascending) / n for each in (1, *weights[:2]))
    shape = jnp.where(jnp.isnan(held), forms.shape(third / spread), held)
    return *forms.location_and_scale(mean, spread, shape), shape


def by_lmoments(model: Formulas, data: Observations) -> Estimates:
    return concluded(model, data, *from_lmoments(model, data.values[0], data.held[-1]))

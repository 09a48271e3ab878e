"""The values over a threshold as a Poisson process, in the parameters of a year's maximum.

With ``G`` the GEV of that maximum, ``-ln G(x)`` values pass ``x`` in a year. So an exceedance adds
``ln g - ln G`` to the log-likelihood, and each time that was observed adds ``ln G`` of its
threshold times its length in years (Smith, 1989). Those times are cases too, with an exposure.
"""

from collections.abc import Sequence
from dataclasses import replace

import jax.numpy as jnp
from jax import Array

from jaxtail.core import gpd
from jaxtail.core.models.formulas import Method
from jaxtail.core.models.gev import GEV
from jaxtail.core.models.observations import Observations, Terms
from jaxtail.core.models.variate_terms import XI, process_terms

_SHAPES = (0.0, 0.7, -0.5)


def _terms(data: Observations, at: Sequence[Array]) -> Terms:
    assert data.exposure is not None
    return process_terms(data.values[0], data.exposure, at)


def _starts(data: Observations) -> tuple[Array, int]:
    """For a few shapes, a GPD of the excesses and their yearly rate, as a GEV."""
    assert data.exposure is not None
    held_xi = data.held[XI]
    values, years = data.values[0], jnp.sum(data.exposure)
    threshold = jnp.nansum(data.exposure * values) / years
    peaks = jnp.where(data.counted, values, jnp.nan)
    shapes = jnp.array(_SHAPES, values.dtype)
    xi = jnp.where(jnp.isnan(held_xi), shapes, (jnp.nan * shapes).at[0].set(held_xi))
    ends = jnp.stack([jnp.nanmax(peaks), jnp.nanmin(values)]) - threshold
    usual = jnp.maximum(jnp.nanmean(peaks - threshold) * (1 - jnp.clip(xi, 0, 1)), 1)
    scale = jnp.maximum(usual, -1.2 * xi * jnp.where(xi < 0, ends[0], ends[1]))
    log_rate = jnp.log(data.n_cases / years)
    mu = threshold + scale * gpd.from_hazard(log_rate, xi)
    rows = jnp.stack([mu, jnp.log(scale) + xi * log_rate, xi], axis=1)
    return jnp.where(jnp.isnan(data.held), rows, data.held), 1


def _is_plausible(data: Observations, coefficients: Array) -> Array:
    return coefficients[XI] > -1 + 4 / jnp.sqrt(data.n_cases)


POINT_PROCESS = replace(
    GEV,
    name="point process",
    tuned=GEV.tuned._replace(
        title="Point process",
        in_words="a point process",
        methods={"mle": Method("maximum likelihood", by_likelihood=True)},
        terms=_terms,
        starts=_starts,
        is_plausible=_is_plausible,
        corner=None,
        lmoments=None,
    ),
)

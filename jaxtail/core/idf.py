"""One GEV for the heaviest rain of every duration (Koutsoyiannis, Kozonis and Manetas, 1998).

The location and the scale of the intensity over a duration ``d`` are both proportional to
``(d + theta)**-eta``, with one ``xi``. The curves of two durations, or of two periods, then cannot
cross. With ``theta >= 0`` and ``eta <= 1``, a longer duration also has the greater depth.

The coefficients are ``mu`` and ``ln sigma`` at a duration of 1, ``xi``, and two that give ``theta``
and ``eta`` through their squares. So a peak on the edge of either range is a smooth one.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxtail.aliases import Numbers
from jaxtail.core import gev
from jaxtail.core.arrays import namespace
from jaxtail.core.models.observations import exact_observations
from jaxtail.core.models.variate_terms import XI, gev_terms
from jaxtail.core.vector_solver import Minimum, Quadratic, derivatives, descend
from jaxtail.core.years import Correlated, Ranks, draw_years

_OFF_THE_EDGE = 0.25  # at zero, a square has no slope to leave by
LEAST_XI = -0.6
"""Below -1 the likelihood is unbounded, so a steep wall begins here."""
_WALL = 50.0  # in log-likelihood, for each maximum and a whole unit of xi
_EULER = 0.5772156649015329


class Storms(NamedTuple):
    """Annual maximum intensities by duration and year, or NaN. Both are in units near their own."""

    intensities: Numbers
    durations: Numbers


def theta_and_eta(coefficients: Numbers, durations: Numbers) -> tuple[Numbers, Numbers]:
    """The coefficients are on a last axis. Two durations cannot tell both, so ``theta`` is 0."""
    theta = durations[0] * coefficients[..., 3] ** 2 * (len(durations) > 2)
    return theta, 1 / (1 + coefficients[..., 4] ** 2)


def log_factor(theta: Numbers, eta: Numbers, duration: Numbers) -> Numbers:
    """Of the intensity at a duration over that at 1."""
    return -eta * namespace(theta).log((duration + theta) / (1 + theta))


def _predictors(durations: Numbers, x: Array) -> Array:
    """Those of the GEV, with a column for each duration."""
    factor = log_factor(*theta_and_eta(x, durations), durations)
    return jnp.stack([x[0] * jnp.exp(factor), x[1] + factor, x[XI] + 0 * factor])


def _loss_near(data: Storms, x: Array) -> Quadratic:
    """Each duration's loss is a quadratic in its predictors, through which JAX chains the rest."""
    count, size = data.intensities.shape
    at = _predictors(data.durations, x)
    cases = exact_observations(data.intensities.ravel(), 3)
    terms = gev_terms(cases, list(jnp.repeat(at, size, axis=1)))
    assert terms is not None
    parts = [terms.value, *terms.first.values(), *terms.second.values()]
    value, *sums = jnp.sum(jnp.stack(parts).reshape(-1, count, size), axis=-1)

    def nearby(moved: Array) -> Array:
        step = _predictors(data.durations, moved) - at
        total = value + sum(own * step[i] for i, own in zip(terms.first, sums, strict=False))
        for (i, j), own in zip(terms.second, sums[3:], strict=True):
            total += own * step[i] * step[j] / (1 + (i == j))
        wall = _WALL * cases.n_cases * jnp.minimum(moved[XI] - LEAST_XI, 0) ** 2
        return jnp.sum(total) + wall + moved[3] ** 2 * (count == 2)

    return derivatives(nearby, x)


def fit_idf(data: Storms) -> Minimum:
    """By maximum likelihood, with the durations taken as independent, from a Gumbel law."""
    logs = jnp.log(data.durations)
    slope = -jnp.sum(logs * jnp.log(jnp.nanmean(data.intensities, axis=1))) / jnp.sum(logs**2)
    eta = jnp.clip(slope, 0.1, 0.9)
    pooled = data.intensities * data.durations[:, None] ** eta
    sigma = jnp.nanstd(pooled) * jnp.sqrt(6) / jnp.pi
    mu = jnp.nanmean(pooled) - _EULER * sigma
    start = jnp.stack(
        [mu, jnp.log(sigma), 0 * mu, 0 * mu + 2 * _OFF_THE_EDGE, jnp.sqrt(1 / eta - 1)]
    )
    return descend(lambda x: _loss_near(data, x), start, longest=1.0, max_steps=100)


def refitted_idf(key: Array, setting: tuple[Ranks | Correlated, Array, Array]) -> Array:
    """A replicate of the coefficients, from whole years put through the fitted laws."""
    years, durations, truth = setting
    mu, log_sigma, xi = _predictors(durations, truth)[..., None]
    chances = draw_years(key, years, truth.dtype).chances
    found = fit_idf(Storms(gev.isf(chances, xi, mu, jnp.exp(log_sigma)), durations))
    return jnp.where(found.converged, found.x, jnp.nan)

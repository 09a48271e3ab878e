"""How often the threshold is passed: a logistic regression, or a Poisson one in time."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from jaxtail.core.models.observations import Estimates
from jaxtail.core.status import Status, first_problem
from jaxtail.core.vector_solver import Quadratic, descend


def _loss_near(design: Array, by_case: Callable[[Array], Quadratic], x: Array) -> Quadratic:
    terms, surprise, bend = by_case(jnp.sum(x[:, None] * design, axis=0))
    hessian = jnp.matmul(design * bend, design.T, precision="highest")
    return Quadratic(jnp.sum(terms), jnp.sum(design * surprise, axis=1), hessian)


def _fit(
    design: Array, by_case: Callable[[Array], Quadratic], intercept: Array
) -> tuple[Estimates, Array]:
    objective = partial(_loss_near, design, by_case)
    best = descend(objective, jnp.zeros(len(design), design.dtype).at[0].set(intercept), 4.0)
    status = first_problem((~best.converged, Status.NOT_CONVERGED))
    return Estimates(best.x, -best.value, status).blanked(), objective(best.x).hessian


def fit_rate(
    exceeds: Array, weights: Array | None, offsets: Array | None, design: Array
) -> tuple[Estimates, Array]:
    """The fit, and its information. ``exceeds`` is 1, 0 or NaN; the design's first row is ones."""
    present = ~jnp.isnan(exceeds)

    def by_case(logit: Array) -> Quadratic:
        logit = logit if offsets is None else logit + offsets
        chance = jax.nn.sigmoid(logit)
        parts = (jax.nn.softplus(logit) - exceeds * logit, chance - exceeds, chance * (1 - chance))
        own = (part if weights is None else part * weights for part in parts)
        return Quadratic(*(jnp.where(present, part, 0) for part in own))

    share = jnp.nanmean(exceeds)
    return _fit(design, by_case, jnp.log(share / (1 - share)))


def fit_intensity(counts: Array, volume: Array, design: Array) -> tuple[Estimates, Array]:
    """As `fit_rate`, for Poisson counts whose means are ``volume`` times the intensity."""

    def by_case(log_rate: Array) -> Quadratic:
        expected = volume * jnp.exp(log_rate)
        return Quadratic(expected - counts * log_rate, expected - counts, expected)

    return _fit(design, by_case, jnp.log(jnp.sum(counts) / jnp.sum(volume)))

"""The chance of passing the threshold, as a logistic regression."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from jaxtail.core.models.observations import Estimates
from jaxtail.core.status import Status, first_problem
from jaxtail.core.vector_solver import Quadratic, descend


def _loss_near(exceeds: Array, design: Array, coefficients: Array) -> Quadratic:
    present = ~jnp.isnan(exceeds)
    logit = jnp.sum(coefficients[:, None] * design, axis=0)
    chance = jax.nn.sigmoid(logit)
    terms = jnp.where(present, jax.nn.softplus(logit) - exceeds * logit, 0)
    surprise = jnp.where(present, chance - exceeds, 0)
    weighted = design * (present * chance * (1 - chance))
    hessian = jnp.matmul(weighted, design.T, precision="highest")
    return Quadratic(jnp.sum(terms), jnp.sum(design * surprise, axis=1), hessian)


def fit_rate(exceeds: Array, design: Array) -> tuple[Estimates, Array]:
    """The fit, and its information. ``exceeds`` is 1, 0 or NaN; the design's first row is ones."""
    share = jnp.nanmean(exceeds)
    start = jnp.zeros(len(design), design.dtype).at[0].set(jnp.log(share / (1 - share)))
    objective = partial(_loss_near, exceeds, design)
    best = descend(objective, start, longest=4.0)
    status = first_problem((~best.converged, Status.NOT_CONVERGED))
    return Estimates(best.x, -best.value, status).blanked(), objective(best.x).hessian

"""The highest peak of the likelihood between the walls on ``xi``."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxtail.aliases import Numbers, Tree
from jaxtail.core.regression.families import LOCATION, SHAPE
from jaxtail.core.regression.likelihood import (
    LOWEST_XI,
    Observations,
    Structure,
    loss_near,
    predictors,
    restraint_at,
)
from jaxtail.core.status import Status, first_problem, has_estimate
from jaxtail.core.vector_solver import Minimum, descend_on

LONGEST_STEP = 1.0
_STARTS = (0.0, 1.0, -0.6, 2.9)  # values of xi
_USUAL_STEPS = 9
_FEW = 30  # blocks; fewer can have a second peak behind a first, so every start is tried


class Estimates(NamedTuple):
    """Standardised coefficients, which are NaN unless the status `has_estimate`.

    ``rest`` is where the descent came to rest. It differs only from an exact boundary point, at
    which the likelihood has no derivatives for a profile to start from.
    """

    coefficients: Numbers
    loglik: Numbers
    status: Numbers
    rest: Minimum | None = None


def blanked(found: Estimates) -> Estimates:
    usable = has_estimate(found.status)
    coefficients, loglik = (jnp.where(usable, part, jnp.nan) for part in found[:2])
    return found._replace(coefficients=coefficients, loglik=loglik)


def start_at(structure: Structure, data: Observations, xi: Array) -> Array:
    """Coefficients with this shape whose support holds every value, if those are standardised."""
    xi = jnp.where(jnp.isnan(data.given_xi), xi, data.given_xi)
    values = jnp.where(data.present, data.values, 0)
    least = jnp.min(values)
    sigma = jnp.maximum(jnp.maximum(1, -least / 3), 1.2 * jnp.maximum(-xi * jnp.max(values), 0))
    # A heavy tail's lower end is put just under the least value.
    mu = jnp.where(xi > 0, jnp.minimum(least + 0.8 * sigma / jnp.where(xi > 0, xi, 1), 0), 0)
    intercepts = jnp.stack([mu * structure.family.of_maxima, jnp.log(sigma), xi])
    return jnp.pad(intercepts, (0, len(structure.roles)))


def walls_reached(
    structure: Structure, data: Observations, coefficients: Array
) -> tuple[Array, Array]:
    """Whether the shape of some block is in the lower wall, and in the upper one."""
    xi = jnp.where(data.present[0], predictors(structure, data, coefficients)[SHAPE], 0)
    return jnp.min(xi) < LOWEST_XI, jnp.max(xi) > structure.family.highest_xi


def _corner(structure: Structure, data: Observations) -> tuple[Array, Array]:
    """The coefficients and the loss at ``xi = -1``, where the law ends at the largest value."""
    top = jnp.nanmax(data.values)
    if not structure.family.of_maxima:
        return jnp.stack([0 * top, jnp.log(top), -1 + 0 * top]), data.n_blocks * jnp.log(top)
    count = jnp.sum(data.present).astype(top.dtype)
    sigma = jnp.nansum(top - jnp.nanmin(data.values, axis=0)) / count
    return jnp.stack([top - sigma, jnp.log(sigma), -1 + 0 * top]), count * (jnp.log(sigma) + 1)


class _Found(NamedTuple):
    """The best descent that ended at a peak, and in each wall. A loss of inf stands for none."""

    peak: Minimum
    low: Minimum
    high: Minimum


def needs_every_start(structure: Structure, n_blocks: Numbers) -> Numbers:
    return n_blocks < _FEW * (1 + len(structure.roles) / 3)


def _search(structure: Structure, data: Observations, turns: int | None) -> tuple[_Found, Array]:
    """Given ``turns``, there is one descent of so many steps. The flag says if more are needed."""
    starts = jnp.array(_STARTS[: 1 if structure.penalised else None], data.values.dtype)
    objective = partial(loss_near, structure, data)

    def unfinished(carry: Tree) -> Array:
        tried, found = carry
        doubtful = ~found.peak.converged | needs_every_start(structure, data.n_blocks)
        return (tried == 0) | ((tried < len(starts)) & doubtful & jnp.isnan(data.given_xi))

    def advance(carry: Tree) -> Tree:
        tried, found = carry
        start = start_at(structure, data, starts[tried])
        end = descend_on(objective, start, LONGEST_STEP, turns=turns)
        low, high = walls_reached(structure, data, end.x)

        def better(best: Minimum, counts: Array) -> Minimum:
            return jax.tree.map(partial(jnp.where, counts & (end.value < best.value)), end, best)

        found = _Found(
            peak=better(found.peak, end.converged & ~low & ~high),
            low=better(found.low, low & ~high),
            high=better(found.high, high),
        )
        return tried + 1, found

    zeros = jnp.zeros(len(structure.all_roles), starts.dtype)
    none = Minimum(zeros, zeros[LOCATION] + jnp.inf, jnp.zeros((), bool))
    initial = (jnp.zeros((), jnp.int32), _Found(none, none, none))
    last = advance(initial) if turns else lax.while_loop(unfinished, advance, initial)
    return last[1], unfinished(last) | ~last[1].peak.converged


@dataclass(frozen=True)
class ByLikelihood:
    """A kernel for the fit. The log-likelihood that it reports leaves out any prior."""

    structure: Structure

    def __call__(self, data: Observations) -> Estimates:
        return self.conclude(data, _search(self.structure, data, None)[0])

    def conclude(self, data: Observations, found: _Found) -> Estimates:
        peak, low, high = found
        on_boundary = low.value < high.value
        rest = jax.tree.map(partial(jnp.where, peak.converged), peak, low)
        if not self.structure.roles and not self.structure.penalised and data.resolution is None:
            applies = jnp.isnan(data.given_xi) & ~jnp.any(data.censored)
            exact = Minimum(*_corner(self.structure, data), applies)
            low = jax.tree.map(partial(jnp.where, applies), exact, low)
        status = first_problem(
            (peak.converged & (peak.value > jnp.minimum(low.value, high.value)), Status.LOCAL_PEAK),
            (peak.converged, Status.OK),
            (on_boundary, Status.BOUNDARY),
            (jnp.isfinite(high.value), Status.NO_PEAK),
            (True, Status.NOT_CONVERGED),
        )
        best = jax.tree.map(partial(jnp.where, peak.converged), peak, low)
        loglik = -best.value
        if self.structure.penalised:
            loglik += restraint_at(self.structure, data, best.x)
        return blanked(Estimates(best.x, loglik, status, rest))


@dataclass(frozen=True)
class Hurried:
    """A fit in a fixed number of steps, and whether it needs more."""

    fit: ByLikelihood

    def __call__(self, data: Observations) -> tuple[Estimates, Array]:
        found, unfinished = _search(self.fit.structure, data, _USUAL_STEPS)
        return self.fit.conclude(data, found), unfinished


@dataclass(frozen=True)
class Information:
    """A kernel for the observed information. That of a held coefficient is 1."""

    structure: Structure

    def __call__(self, data: Observations, coefficients: Array) -> Array:
        return loss_near(self.structure, data, coefficients).hessian

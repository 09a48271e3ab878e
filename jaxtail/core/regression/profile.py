"""Profile-likelihood intervals for any claim, by Newton's method under a constraint."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax

from jaxtail.aliases import Numbers, Tree
from jaxtail.core.models.gpd_profile import XI_NODES
from jaxtail.core.regression.claims import Claim, Setting
from jaxtail.core.regression.families import SHAPE, Point
from jaxtail.core.regression.fit import LONGEST_STEP, walls_reached
from jaxtail.core.regression.likelihood import (
    Observations,
    Structure,
    free_coefficients,
    loss_near,
    restraint_at,
)
from jaxtail.core.solver import newton
from jaxtail.core.vector_solver import (
    Minimum,
    Quadratic,
    damped_newton,
    derivatives,
    solve_downhill,
)

_STIFFNESS = 3.0  # of the penalty on a gap, as a multiple of one block's curvature times n
_CLOSE = 1e-7  # in log-likelihood, and in its root
_MOST_STEPS, _MOST_TRIALS = 100, 50


class Question(NamedTuple):
    """The two points are ``rows @ coefficients + offsets``, each of shape (2, 4).

    The coefficients of the rate come last. Their likelihood is taken as normal, so they are
    given as standard normal departures from their estimates, which the offsets hold.
    """

    rows: Numbers
    offsets: Numbers
    given: Numbers
    width: Numbers = None

    def setting(self, points: Array) -> Setting:
        return Setting(Point(*points[0]), Point(*points[1]), self.given, self.width)

    def points(self, coefficients: Array) -> Array:
        return jnp.sum(self.rows * coefficients, axis=-1) + self.offsets


class Held(NamedTuple):
    """A minimum under a constraint, with its Lagrange multiplier."""

    minimum: Minimum
    multiplier: Array


def minimum_where(
    objective: Callable[[Array], Quadratic],
    constraint: Callable[[Array], Quadratic],
    start: Held,
    curvature: Array,
    wanted: Numbers = True,
) -> Held:
    """Minimise where the constraint is zero.

    Each step is Newton's for the augmented Lagrangian, with the multiplier that closes the gap to
    first order. ``curvature`` is about that of the objective. In a batch, a member that is not
    ``wanted`` takes no steps, and so holds up no other.
    """
    optimizer = damped_newton(LONGEST_STEP)

    def advance(carry: Tree) -> Tree:
        x, state, weights, steps, _ = carry
        loss = objective(x)
        gap = constraint(x)

        def merit(multiplier: Array, stiffness: Array) -> Array:
            return loss.value + (multiplier + stiffness * gap.value / 2) * gap.value

        stiffness = _STIFFNESS * curvature / jnp.sum(gap.gradient**2)
        hessian = loss.hessian + weights[0] * gap.hessian
        hessian += stiffness * jnp.outer(gap.gradient, gap.gradient)
        pull = loss.gradient + stiffness * gap.value * gap.gradient
        moves = solve_downhill(hessian, jnp.stack([pull, gap.gradient], axis=1)).x
        closed = jnp.sum(gap.gradient[:, None] * moves, axis=0)
        multiplier = (gap.value - closed[0]) / closed[1]
        step, state = optimizer.update(
            pull + multiplier * gap.gradient, state, x, value=merit(*weights), hessian=hessian
        )
        # The next trial is judged by the merit that its step was made for.
        value = jnp.where(state.is_new, merit(multiplier, stiffness), state.value)
        state = state._replace(value=value)
        weights = jnp.where(state.is_new, jnp.stack([multiplier, stiffness]), weights)
        goes_on = (-state.slope > _CLOSE) & ~state.is_stuck & (steps < _MOST_STEPS)
        return optax.apply_updates(x, step), state, weights, steps + 1, goes_on

    x = start.minimum.x
    weights = jnp.stack([start.multiplier, 0 * curvature])
    initial = (x, optimizer.init(x), weights, jnp.zeros((), jnp.int32), jnp.asarray(wanted, bool))
    _, state, weights, _, _ = lax.while_loop(lambda carry: carry[-1], advance, initial)
    converged = (-state.slope <= _CLOSE) & ~state.is_stuck
    return Held(Minimum(state.base, state.value + state.slope / 2, converged), weights[0])


@dataclass(frozen=True)
class Profile:
    """The likelihood of one series, as a function of the quantity that a claim is about."""

    structure: Structure
    claim: Claim
    data: Observations
    question: Question

    @property
    def _n_own(self) -> int:
        return len(self.structure.all_roles)

    def loss(self, x: Array) -> Quadratic:
        own = loss_near(self.structure, self.data, x[: self._n_own])
        rate = x[self._n_own :]
        hessian = jax.scipy.linalg.block_diag(own.hessian, jnp.eye(len(rate), dtype=x.dtype))
        gradient = jnp.concatenate([own.gradient, rate])
        return Quadratic(own.value + jnp.sum(rate**2) / 2, gradient, hessian)

    def gap(self, value: Array, x: Array) -> Quadratic:
        def of_points(points: Array) -> Array:
            setting = self.question.setting(points.reshape(2, 4))
            return self.claim.gap(self.structure.family, setting, value)

        near = derivatives(of_points, self.question.points(x).ravel())
        free = free_coefficients(self.structure, self.data)
        rows = self.question.rows.reshape(8, -1) * jnp.pad(
            free, (0, len(x) - len(free)), constant_values=1
        )
        product = partial(jnp.matmul, precision="highest")
        hessian = product(rows.T, product(near.hessian, rows))
        return Quadratic(near.value, product(near.gradient, rows), hessian)

    def quantity(self, x: Array) -> Array:
        setting = self.question.setting(self.question.points(x))
        return self.claim.quantity(self.structure.family, setting)

    def is_void(self, held: Held) -> Array | bool:
        if self.claim.is_void is None:
            return False
        return self.claim.is_void(self.question.setting(self.question.points(held.minimum.x)))

    def held_at(self, value: Array, start: Held, wanted: Numbers = True) -> Held:
        return minimum_where(self.loss, partial(self.gap, value), start, self.data.n_blocks, wanted)


def unconstrained(x: Array, loss: Array) -> Held:
    return Held(Minimum(x, loss, jnp.ones((), bool)), jnp.zeros_like(loss))


def root_between(held: Held, least_loss: Array) -> Array:
    """The square root of the likelihood-ratio statistic; NaN if the search failed."""
    root = jnp.sqrt(2 * jnp.maximum(held.minimum.value - least_loss, 0))
    return jnp.where(held.minimum.converged, root, jnp.nan)


class _Trial(NamedTuple):
    """A distance from the estimate, and by how much the root there passes its cut-off."""

    distance: Array
    overshoot: Array
    held: Held


@dataclass(frozen=True)
class ProfileLimits:
    """A kernel for the two values at which the root of the likelihood ratio reaches its cut-off.

    ``peak`` is where the loss is least, with that loss. ``cutoffs`` has a row for each end and a
    column for each of `XI_NODES`, and is read at the constrained ``xi``. An end is infinite if only
    the cap on ``xi`` holds it back, and NaN if the search for it fails.
    """

    structure: Structure
    claim: Claim

    def __call__(
        self, data: Observations, question: Question, peak: tuple[Array, Array], cutoffs: Array
    ) -> Array:
        profile = Profile(self.structure, self.claim, data, question)
        best, least_loss = peak
        farthest = jnp.arcsinh(jnp.array(self.claim.farthest, best.dtype))
        estimate = jnp.clip(jnp.arcsinh(profile.quantity(best)), -farthest, farthest)
        reach = 2 / jnp.sqrt(data.n_blocks)
        optimizer = newton(max_step=1.0)

        def limit(end: Array) -> Array:
            side = 2 * end - 1
            room = jnp.arcsinh((farthest - side * estimate) / reach)

            def value_at(distance: Array) -> Array:
                return jnp.sinh(estimate + side * reach * jnp.sinh(distance))

            def cutoff(held: Held) -> Array:
                return jnp.interp(held.minimum.x[SHAPE], XI_NODES, cutoffs[end])

            def advance(carry: Tree) -> Tree:
                distance, last, inside, bracket, steps, is_running = carry
                held = profile.held_at(value_at(distance), inside, is_running)
                capped = walls_reached(self.structure, data, held.minimum.x)[1]
                wall = jnp.where(capped, restraint_at(self.structure, data, held.minimum.x), 0)
                overshoot = root_between(held, least_loss + wall) - cutoff(held)
                slope = (overshoot - last.overshoot) / (distance - last.distance)
                failed = jnp.isnan(overshoot)
                step, bracket = optimizer.update(
                    jnp.where(failed, jnp.inf, overshoot), bracket, distance, hessian=slope
                )
                last = jax.tree.map(
                    partial(jnp.where, failed), last, _Trial(distance, overshoot, held)
                )
                # A start from far outside the interval could lead to another, lower ridge.
                inside = jax.tree.map(partial(jnp.where, overshoot < 0.5), held, inside)
                onward = jnp.minimum(distance + step, room)
                goes_on = (jnp.abs(onward - distance) > _CLOSE) & (steps < _MOST_TRIALS)
                is_open = (overshoot < 0) & (capped | (distance >= room) | profile.is_void(held))
                onward = jnp.where(is_open, jnp.inf, onward)
                return onward, last, inside, bracket, steps + 1, goes_on & ~is_open

            origin = unconstrained(best, least_loss)
            zero = jnp.zeros_like(estimate)
            initial = (
                jnp.minimum(zero + 0.7, room),
                _Trial(zero, -cutoff(origin), origin),
                origin,
                optimizer.init(zero)._replace(low=zero),
                jnp.zeros((), jnp.int32),
                room > 0,
            )
            distance, last, *_ = lax.while_loop(lambda carry: carry[-1], advance, initial)
            is_reached = (jnp.abs(distance - last.distance) < 1e-5) & (last.overshoot > -1e-3)
            value = jnp.where(is_reached, value_at(distance), jnp.nan)
            # An infinite estimate may rule out every finite value.
            is_remote = jnp.abs(value) > 0.99 * self.claim.farthest
            value = jnp.where(is_remote, value * jnp.inf, value)
            return jnp.where(distance >= room, side * jnp.inf, value)

        return lax.map(limit, jnp.arange(2))

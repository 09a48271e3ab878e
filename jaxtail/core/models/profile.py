"""Profile-likelihood intervals for any quantity of any model.

The profile at a value is the highest likelihood among the coefficients that give the quantity that
value. Newton's method finds it under the quantity's constraint. A limit is where the root of the
likelihood ratio reaches its cut-off; that root is nearly linear, so a few secant steps get there.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, cast

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax
from jax.typing import ArrayLike

from jaxtail.aliases import Numbers, Tree
from jaxtail.core.models.formulas import natural_form
from jaxtail.core.models.gpd_profile import XI_NODES
from jaxtail.core.models.law import TailLaw
from jaxtail.core.models.life import Life
from jaxtail.core.models.likelihood import (
    Structure,
    free_coefficients,
    loss_near,
    restraint_at,
    wall_width,
    walls_reached,
)
from jaxtail.core.models.observations import Observations
from jaxtail.core.models.quantities import SHORTFALL, Quantity, Setting
from jaxtail.core.solver import newton
from jaxtail.core.vector_solver import (
    Minimum,
    Quadratic,
    damped_newton,
    derivatives,
    rough_derivatives,
    solve_downhill,
)

_STIFFNESS = 3.0  # of the penalty on a gap, as a multiple of one case's curvature times n
_CLOSE = 1e-7  # in log-likelihood, and in its root
_MOST_STEPS, _MOST_TRIALS = 100, 50
_SAME_RIDGE = 0.5  # in standardised coefficients


class Contrast(NamedTuple):
    """A `Setting` as a function of the coefficients, in standardised units.

    ``rows @ coefficients + offsets`` has a row for each law: its predictors, and last the log-odds
    of its rate. The rate's coefficients come last too. Their likelihood is taken as normal, so
    they are given as standard normal departures from their estimates, which the offsets hold.
    """

    rows: Numbers
    offsets: Numbers
    given: Numbers
    width: Numbers | None = None
    unit: Numbers | None = None
    """That of the levels, if the observations could not be standardised."""
    rate_in_logs: ArrayLike = False
    """Whether the last predictor is the log of the rate instead."""
    span: Numbers | None = None
    """The least and the most that the quantity can be. A limit that gets there is infinite."""
    origin: Numbers | None = None
    """The data's level at a standardised one of zero, in the same unit, for a ratio of levels."""

    def points(self, coefficients: Array) -> Array:
        return jnp.sum(self.rows * coefficients, axis=-1) + self.offsets

    def setting(self, structure: Structure, points: Array, of_a_life: bool = False) -> Setting:
        model = structure.model

        def law_at(point: Array) -> TailLaw:
            threshold, rate = jnp.zeros_like(point[0]), jnp.ones_like(point[0])
            if not model.of_maxima:
                threshold = point[0]
                rate = jnp.where(self.rate_in_logs, jnp.exp(point[-1]), jax.nn.sigmoid(point[-1]))
            return TailLaw(model, natural_form(model, list(point)), threshold, rate, self.unit)

        if of_a_life:
            return Setting(cast(TailLaw, Life(law_at(points.T))), self.given)
        other = law_at(points[1]) if len(points) > 1 else None
        return Setting(law_at(points[0]), self.given, self.width, other, points[0, 0], self.origin)


class Held(NamedTuple):
    """A minimum under a constraint, with its Lagrange multiplier."""

    minimum: Minimum
    multiplier: Array


def minimum_where(
    objective: Callable[[Array], Quadratic],
    constraint: Callable[[Array], Quadratic],
    start: Held,
    *,
    curvature: Array,
    longest: float,
    wanted: ArrayLike = True,
) -> Held:
    """Minimise where the constraint is zero.

    Each step is Newton's for the augmented Lagrangian, with the multiplier that closes the gap to
    first order. ``curvature`` is about that of the objective. In a batch, a member that is not
    ``wanted`` takes no steps, and so holds up no other.
    """
    optimizer = damped_newton(longest)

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
    """The likelihood of one series, as a function of a quantity."""

    structure: Structure
    quantity: Quantity
    data: Observations
    contrast: Contrast
    of_a_life: bool = False

    def loss(self, x: Array) -> Quadratic:
        count = len(self.structure.places)
        own = loss_near(self.structure, self.data, x[:count])
        rate = x[count:]
        hessian = jax.scipy.linalg.block_diag(own.hessian, jnp.eye(len(rate), dtype=x.dtype))
        gradient = jnp.concatenate([own.gradient, rate])
        return Quadratic(own.value + jnp.sum(rate**2) / 2, gradient, hessian)

    def gap(self, value: Numbers, x: Array) -> Quadratic:
        free = free_coefficients(self.structure, self.data)
        free = jnp.pad(free, (0, len(x) - len(free)), constant_values=1)
        if self.of_a_life:  # it has far more points than coefficients

            def of_a_step(step: Array) -> Array:
                return self.quantity.constraint(self.setting(x + free * step), value)

            return derivatives(of_a_step, jnp.zeros_like(x))
        points = self.contrast.points(x)

        def of_points(flat: Array) -> Array:
            setting = self.contrast.setting(self.structure, flat.reshape(points.shape))
            return self.quantity.constraint(setting, value)

        differentiate = rough_derivatives if self.quantity.is_intricate else derivatives
        near = differentiate(of_points, points.ravel())
        rows = self.contrast.rows.reshape(points.size, -1) * free
        product = partial(jnp.matmul, precision="highest")
        hessian = product(rows.T, product(near.hessian, rows))
        return Quadratic(near.value, product(near.gradient, rows), hessian)

    def setting(self, x: Array) -> Setting:
        return self.contrast.setting(self.structure, self.contrast.points(x), self.of_a_life)

    def held_at(self, value: Numbers, start: Held, wanted: ArrayLike = True) -> Held:
        return minimum_where(
            self.loss,
            partial(self.gap, value),
            start,
            curvature=self.data.total_weight,
            longest=self.structure.longest_step,
            wanted=wanted,
        )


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
    quantity: Quantity
    of_a_life: bool = False

    def __call__(
        self, data: Observations, contrast: Contrast, peak: tuple[Array, Array], cutoffs: Array
    ) -> Array:
        profile = Profile(self.structure, self.quantity, data, contrast, self.of_a_life)
        best, least_loss = peak
        farthest = self.quantity.farthest * jnp.array([-1, 1], best.dtype)
        span = jnp.arcsinh(
            farthest if contrast.span is None else jnp.clip(contrast.span, *farthest)
        )
        quantity = self.quantity(profile.setting(best))
        estimate = jnp.clip(jnp.arcsinh(quantity), *span)
        reach = 2 / jnp.sqrt(data.total_weight)
        optimizer = newton(max_step=1.0)
        width = wall_width(data.n_cases)
        has_cap = self.structure.model.peak == "interior"
        is_indeterminate = self.quantity.is_indeterminate or (lambda _: jnp.zeros((), bool))

        def limit(end: Array) -> Array:
            side = 2 * end - 1
            room = jnp.arcsinh(side * (span[end] - estimate) / reach)

            def value_at(distance: Array) -> Array:
                return jnp.sinh(estimate + side * reach * jnp.sinh(distance))

            def cutoff(held: Held) -> Array:
                return jnp.interp(held.minimum.x[len(data.held) - 1], XI_NODES, cutoffs[end])

            def advance(carry: Tree) -> Tree:
                distance, last, inside, bracket, steps, is_running = carry
                held = profile.held_at(value_at(distance), inside, is_running)
                capped = walls_reached(self.structure, data, held.minimum.x, width)[1] & has_cap
                wall = jnp.where(capped, restraint_at(self.structure, data, held.minimum.x), 0)
                overshoot = root_between(held, least_loss + wall) - cutoff(held)
                if self.quantity is SHORTFALL:
                    # Its constraint also holds beyond the pole, where the mean is infinite.
                    is_past = self.quantity(profile.setting(held.minimum.x)) == jnp.inf
                    is_past &= (side < 0) & (value_at(distance) < farthest[1] / 2)
                    overshoot = jnp.where(is_past, jnp.nan, overshoot)
                slope = (overshoot - last.overshoot) / (distance - last.distance)
                failed = jnp.isnan(overshoot)
                # A trial may fail only for being a long jump, so a bound that is wrong is dropped.
                left = bracket.high - distance
                is_stale = (left < 0.1 * distance) & (overshoot + 2 * left * jnp.abs(slope) < 0)
                bracket = bracket._replace(high=jnp.where(is_stale, jnp.inf, bracket.high))
                step, bracket = optimizer.update(
                    jnp.where(failed, jnp.inf, overshoot), bracket, distance, hessian=slope
                )
                trial = _Trial(distance, overshoot, held)
                last = jax.tree.map(partial(jnp.where, failed), last, trial)
                # A point outside the interval may lie on a lower ridge, unless it is close by.
                is_close = jnp.max(jnp.abs(held.minimum.x - inside.minimum.x)) < _SAME_RIDGE
                leads_on = overshoot < jnp.where(is_close, 0.5, 0)
                inside = jax.tree.map(partial(jnp.where, leads_on), held, inside)
                onward = jnp.minimum(distance + step, room)
                goes_on = (jnp.abs(onward - distance) > _CLOSE) & (steps < _MOST_TRIALS)
                is_endless = is_indeterminate(profile.setting(held.minimum.x))
                is_open = (overshoot < 0) & (capped | (distance >= room) | is_endless)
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
            is_reached = (
                (jnp.abs(distance - last.distance) < 1e-5)
                & (last.overshoot > -1e-3)
                & ((last.overshoot < 1e-3) | (jnp.abs(quantity) > farthest[1]))
            )
            value = jnp.where(is_reached, value_at(distance), jnp.nan)
            # An infinite estimate may rule out every finite value.
            is_remote = (jnp.abs(value) > 0.99 * farthest[1]) & jnp.isinf(quantity)
            value = jnp.where(is_remote, value * jnp.inf, value)
            return jnp.where(distance >= room, side * jnp.inf, value)

        return lax.map(limit, jnp.arange(2))

"""The GPD's profile likelihood of ``xi``, ``sigma`` or a risk measure.

Holding one of these fixed leaves a curve of parameters, traced by an unconstrained ``w``. All
of them share one compiled program, so ``Target.kind`` is a value and not a static argument.
"""

import math
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxtail.aliases import Numbers
from jaxtail.core import gpd
from jaxtail.core.logarithms import log, log1p_ratio
from jaxtail.core.models.fit import Fit, mean_loss
from jaxtail.core.models.gpd_likelihood import UnitExcesses, best_on_ray, for_passes, unit_excesses
from jaxtail.core.numerics import expm1_ratio, reciprocal
from jaxtail.core.solver import find_crossing, minimize
from jaxtail.core.status import has_estimate
from jaxtail.core.tail import Tail

XI, SIGMA, QUANTILE, SHORTFALL = range(4)
XI_NODES = np.array([-0.75, -0.6, -0.45, -0.3, -0.15, 0.0, 0.3, 1.0, 3.0])
_EDGE = -30.0  # the w that stands for the end of a curve, where xi = -1 or the support closes
_LOG_LIMITS = (40.0, 300.0)  # a positive parameter this far below or above is 0 or infinite
_NEARLY_ONE = 1 - 1e-6  # the xi at which the search starts when the shortfall is infinite


class Target(NamedTuple):
    """What is profiled. A quantile is the excess at ``hazard = ln(k / (n p))``, and the
    shortfall is the mean excess beyond it.

    ``rate_variance`` is ``k`` times the variance of ``ln(k / n)``, that is ``1 - k / n``;
    zero treats the exceedance rate as known.
    """

    kind: Numbers | int
    hazard: Numbers | float = 1.0
    rate_variance: Numbers | float = 0.0

    @property
    def is_risk(self) -> Numbers | bool:
        return self.kind >= QUANTILE

    def value(self, xi: Array, sigma: ArrayLike) -> Array:
        """The profiled parameter of a GPD. An infinite shortfall is given as a huge one."""
        xi = jnp.where(self.kind == SHORTFALL, jnp.minimum(xi, _NEARLY_ONE), xi)
        quantile = gpd.from_hazard(jnp.asarray(self.hazard, xi.dtype), xi)
        factor = jnp.where(self.kind == SHORTFALL, (quantile + 1) / (1 - xi), quantile)
        return jnp.where(self.kind == XI, xi, sigma * jnp.where(self.is_risk, factor, 1))


class _Profile(NamedTuple):
    unit: UnitExcesses
    target: Target
    xi: Array
    sigma: Array

    @property
    def estimate(self) -> Array:
        """On the scale of the search: ``xi`` itself, or the log of a positive parameter."""
        value = self.target.value(self.xi, self.sigma)
        return jnp.where(self.target.kind == XI, value, jnp.log(value))


def _as_quantile(target: Target, log_growth: Array) -> Target:
    """The quantile that equals a shortfall ``s``, given ``log_growth = ln(1 + s xi / sigma)``.

    With ``t = -ln(1 - xi)``, the shortfall is the quantile at ``hazard + t / xi``, and ``t``
    solves ``hazard * xi + t = log_growth``. The uncertain hazard is carried over linearly.
    """

    def newton_step(t: Array, growth: Array) -> tuple[Array, Array]:
        bend = target.hazard * jnp.exp(-t)
        return (growth - t + target.hazard * jnp.expm1(-t)) / (1 + bend), bend / (1 + bend)

    growth = lax.stop_gradient(log_growth)
    below = jnp.maximum(growth - target.hazard, -jnp.log1p(jnp.abs(growth) / target.hazard))
    t = lax.fori_loop(0, 12, lambda _, t: t + newton_step(t, growth)[0], below)
    step, curvature = newton_step(t, log_growth)
    t = t + step + curvature * step**2 / 2  # this last step carries both derivatives
    hazard = target.hazard + 1 / expm1_ratio(-t)
    slope = jnp.maximum(hazard / (target.hazard + jnp.exp(jnp.minimum(t, 30))), 1e-3)
    wanted = target.kind == SHORTFALL
    return target._replace(
        hazard=jnp.where(wanted, hazard, target.hazard),
        rate_variance=target.rate_variance * jnp.where(wanted, slope**2, 1),
    )


def _best_hazard(target: Target, ratio: Array) -> Array:
    """Maximise over the exceedance rate, whose log is taken as normal: a quadratic's root."""
    b = target.hazard - target.rate_variance * ratio
    spread = jnp.sqrt(b**2 + 4 * target.rate_variance) + jnp.where(b > 0, b, -b)
    return jnp.where(b > 0, spread / 2, 2 * target.rate_variance * reciprocal(spread))


def _best_up_to_the_edge(theta: Array, unit: UnitExcesses) -> tuple[Array, Array]:
    """`best_on_ray`, whose products underflow near the edge if many values tie at the maximum.

    Any very low ``xi`` serves there. The uniform law's loss does not depend on it, and every other
    law's is too large to matter.
    """
    xi, sigma = best_on_ray(theta, unit.y, unit.k)
    is_lost = ~jnp.isfinite(xi)
    return jnp.where(is_lost, _EDGE, xi), jnp.where(is_lost, _EDGE / theta, sigma)


def _constrained(profile: _Profile, value: Array) -> tuple[Array, Array]:
    """The least mean loss with the parameter at ``value``, and the ``xi`` that attains it."""
    unit = profile.unit
    asked = profile.target
    for_xi = asked.kind == XI
    for_quantile = asked.is_risk
    level = jnp.exp(jnp.where(for_xi, 0, value))
    deepest = asked.hazard + 8 * jnp.sqrt(asked.rate_variance / unit.k)
    deepest += jnp.where(asked.kind == SHORTFALL, math.log(2), 0)
    theta_floor = jnp.maximum(-1, jnp.where(for_quantile, jnp.expm1(-deepest), -1) / level)

    def point(w: Array) -> tuple[Array, Array]:
        sigma = jnp.where(for_xi, jnp.maximum(-value, 0) + profile.sigma * jnp.exp(w), level)
        theta = jnp.where(for_xi, value * reciprocal(sigma), -theta_floor * jnp.expm1(w))
        best_xi, best_sigma = _best_up_to_the_edge(theta, unit)
        span = level * log1p_ratio(jnp.where(for_quantile, theta * level, 0))
        target = _as_quantile(asked, theta * span)
        hazard = _best_hazard(target, best_sigma * reciprocal(span))
        hazard = jnp.where(hazard < -theta * span, -theta * span, hazard)  # xi >= -1
        sigma = jnp.where(for_quantile, span * reciprocal(hazard), sigma)
        uncertain = for_quantile & (asked.rate_variance > 0)
        weight = jnp.where(uncertain, 0.5 / jnp.where(uncertain, target.rate_variance, 1), 0)
        penalty = weight * (hazard - target.hazard) ** 2
        return log(sigma) + best_xi + best_sigma * reciprocal(sigma) + penalty, theta * sigma

    relative_theta = jnp.maximum(-profile.xi / profile.sigma / theta_floor, -0.9)
    start = jnp.where(for_xi, 0, jnp.log1p(relative_theta))
    floor = -8 - jnp.log(unit.k)

    def objective(w: Array) -> tuple[Array, tuple[Array, Array]]:
        loss, xi = point(w)
        return loss, (w < floor, xi)

    # The end of the curve is a descent that stops at once, so that `point` is compiled only once.
    ends = lax.map(partial(minimize, objective), jnp.stack([start, jnp.full_like(start, _EDGE)]))
    losses = jnp.where(jnp.isfinite(ends.x), ends.value, jnp.nan)
    xis = ends.extra
    best = (losses[1] < losses[0]).astype(jnp.int32)
    return losses[best], xis[best]


def _root(profile: _Profile, value: Array) -> tuple[Array, Array]:
    """The square root of the likelihood-ratio statistic, and the constrained ``xi``."""
    loss, xi = _constrained(profile, value)
    gap = loss - mean_loss(profile.xi, jnp.log(profile.sigma))
    return jnp.sqrt(2 * profile.unit.k * jnp.maximum(gap, 0)), xi


def _profile(tail: Tail, fit: Fit, target: Target) -> _Profile:
    unit = unit_excesses(tail)
    usable = has_estimate(fit.status)
    xi = jnp.where(usable, fit.xi, -1)
    sigma = jnp.where(usable, fit.sigma / unit.scale, 1)
    floats = (jnp.asarray(field, xi.dtype) for field in target[1:])
    unit = unit._replace(y=for_passes(unit, tail))
    return _Profile(unit, Target(target.kind, *floats), xi, sigma)


def _infinite(profile: _Profile) -> Array:
    return (profile.target.kind == SHORTFALL) & (profile.xi >= _NEARLY_ONE)


def signed_root(tail: Tail, fit: Fit, target: Target, value: Array) -> Array:
    """The signed root of the likelihood ratio against ``value``; ``fit`` must be the MLE.

    It is positive where the estimate exceeds ``value``, and asymptotically standard normal.
    """
    profile = _profile(tail, fit, target)
    value = jnp.where(target.kind == XI, value, jnp.log(value / profile.unit.scale))
    side = jnp.where(_infinite(profile), 1, jnp.sign(profile.estimate - value))
    root = side * _root(profile, value)[0]
    return jnp.where(has_estimate(fit.status), root, jnp.nan)


def calibrated_interval(tail: Tail, fit: Fit, target: Target, cutoffs: Array) -> Array:
    """The two values at which the root of the likelihood ratio reaches its cut-off.

    ``cutoffs`` has a row for each end and a column for each of `XI_NODES`. It is read at the
    constrained ``xi``.
    """

    def cutoff(end: Array, xi: Array) -> Array:
        return jnp.interp(xi, XI_NODES, cutoffs[end])

    profile = _profile(tail, fit, target)
    for_xi = target.kind == XI
    leverage = jnp.where(target.is_risk, 0.5 + profile.target.hazard / 2, 1)
    reach = 2 * leverage * (1 + jnp.maximum(profile.xi, -0.5)) / jnp.sqrt(profile.unit.k)

    def limit(end: Array) -> Array:
        step = jnp.where(end == 0, -reach, reach)
        span = jnp.where(target.kind == SHORTFALL, _LOG_LIMITS[0], jnp.array(_LOG_LIMITS)[end])
        room = jnp.where(for_xi & (end == 0), profile.xi + 1, span) / reach

        def overshoot(distance: Array) -> Array:
            root, xi = _root(profile, profile.estimate + step * distance)
            return jnp.where(jnp.isnan(root), jnp.inf, root - cutoff(end, xi))

        distance = find_crossing(overshoot, -cutoff(end, profile.xi), room)
        value = jnp.where(distance == room, step * jnp.inf, profile.estimate + step * distance)
        value = jnp.where(_infinite(profile) & ((end == 1) | (distance < 1e-3)), jnp.inf, value)
        return jnp.where(for_xi, jnp.maximum(value, -1), jnp.exp(value) * profile.unit.scale)

    return jnp.where(has_estimate(fit.status), lax.map(limit, jnp.arange(2)), jnp.nan)

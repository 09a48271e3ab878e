"""Tomorrow's risk from one window of a series, as kernels."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxtail.aliases import Numbers
from jaxtail.core import garch
from jaxtail.core.models import GPD
from jaxtail.core.models.fit import Fit
from jaxtail.core.models.gpd_mle import hurried_mle
from jaxtail.core.models.law import TailLaw
from jaxtail.core.status import Status, first_problem
from jaxtail.core.tail import Tail


class Risk(NamedTuple):
    """A tail's risk measures, with an axis for ``p``, and its fit."""

    value_at_risk: Numbers
    expected_shortfall: Numbers
    xi: Numbers
    status: Numbers


class Filter(NamedTuple):
    """Tomorrow's mean and volatility, the parameters of `garch`, and their log-likelihood."""

    mean: Numbers
    volatility: Numbers
    parameters: Numbers
    loglik: Numbers


def risk_of(tail: Tail, fit: Fit, p: Array) -> Risk:
    """By the GPD that was fitted to it."""
    law = TailLaw.from_fit(GPD, tail, fit)
    levels = law.value_at_risk(p)
    status = first_problem(
        (fit.status != 0, fit.status), (jnp.isnan(levels).any(), Status.NOT_IN_TAIL)
    )
    return Risk(levels, law.expected_shortfall(p), fit.xi, status)


def risk_in_units(tail: Tail, origin: Array, unit: Array, p: Array) -> Risk:
    """`risk_of` a tail that was centred and scaled, in the units that it had before."""
    return _in_units(risk_of(tail, GPD.fit(tail), p), origin, unit)


def hurried_risk_in_units(tail: Tail, origin: Array, unit: Array, p: Array) -> tuple[Risk, Array]:
    """In a fixed number of steps, and whether it needs more."""
    fit, unfinished = hurried_mle(tail)
    return _in_units(risk_of(tail, fit, p), origin, unit), unfinished


def _in_units(risk: Risk, origin: Array, unit: Array) -> Risk:
    return risk._replace(
        value_at_risk=origin + unit * risk.value_at_risk,
        expected_shortfall=origin + unit * risk.expected_shortfall,
    )


@dataclass(frozen=True)
class Filtered:
    """McNeil and Frey's two steps: a filter, and then `risk_of` its residuals.

    The tail is their top ``k``, or those above ``threshold`` if that is not NaN. It has at most
    ``depth`` values. The filter is a GARCH if ``is_fitted``, and otherwise has the given ``decay``.
    The window's values are measured from ``origin``, in ``unit``.
    """

    is_fitted: bool
    depth: int

    def __call__(
        self,
        window: garch.Window,
        origin: Array,
        unit: Array,
        k: Array,
        threshold: Array,
        p: Array,
        decay: Array,
    ) -> tuple[Risk, Filter]:
        parameters = jnp.stack([0 * decay, 0 * decay, 1 - decay, decay])
        if self.is_fitted:
            parameters = garch.fit_garch(window).x
        errors, variance = garch.variances(window, parameters)
        residuals = jnp.where(window.mask, errors / jnp.sqrt(variance), -jnp.inf)
        top = lax.top_k(residuals, self.depth + 1)[0]
        level = jnp.where(jnp.isnan(threshold), top[k], threshold)
        tail = Tail.above(top[:-1], level, window.n - 1)
        risk = risk_of(tail, GPD.fit(tail), p)
        status = first_problem(
            (jnp.isnan(parameters[0]), Status.NOT_CONVERGED), (True, risk.status)
        )
        loss = garch.loss_of(window, errors, variance)
        return risk._replace(status=status), Filter(
            mean=origin + unit * parameters[0] * window.values[window.n - 1],
            volatility=unit * jnp.sqrt(variance[window.n - 1]),
            parameters=parameters * jnp.ones(4, unit.dtype).at[1].set(unit**2),
            loglik=-loss - (window.n - 1) * (jnp.log(unit) + math.log(2 * math.pi) / 2),
        )

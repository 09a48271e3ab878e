"""Tomorrow's risk from one window of a series, as kernels."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxtail.aliases import Numbers
from jaxtail.core import garch
from jaxtail.core.garch import Parameters
from jaxtail.core.garch_search import Peak, Search, fit_garch
from jaxtail.core.models import GPD
from jaxtail.core.models.fit import Fit
from jaxtail.core.models.gpd_mle import hurried_mle
from jaxtail.core.models.law import TailLaw
from jaxtail.core.status import Status, first_problem
from jaxtail.core.tail import Tail

SHORTEST_HALT = 5  # equal values in a row
_USUAL_TURNS = 10  # that a descent needs at most, in most windows


class Risk(NamedTuple):
    """A tail's risk measures, with an axis for ``p``, and its fit."""

    value_at_risk: Numbers
    expected_shortfall: Numbers
    xi: Numbers
    status: Numbers


class Filter(NamedTuple):
    """Tomorrow's mean and volatility, the first few `Parameters`, and their log-likelihood."""

    mean: Numbers
    volatility: Numbers
    parameters: Numbers
    loglik: Numbers
    lead: Numbers | None = None
    """That of a thorough search's `Peak`."""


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


class Scaled(NamedTuple):
    """A window whose values are measured from ``origin``, in ``unit``, and where its tail begins.

    The tail is the top ``k`` residuals, or those above ``threshold`` if that is not NaN.
    """

    window: garch.Window
    origin: Numbers
    unit: Numbers
    k: Numbers
    threshold: Numbers

    def restored(self, at: Parameters) -> Parameters:
        """In the units of the data."""
        return at._replace(omega=at.omega * self.unit**2, mu=self.origin + self.unit * at.mu)

    def standardised(self, at: Parameters) -> Parameters:
        """The inverse of `restored`."""
        found = at._replace(omega=at.omega / self.unit**2, mu=(at.mu - self.origin) / self.unit)
        return Parameters(*(jnp.asarray(part, self.window.values.dtype) for part in found))

    def tail_of(self, residuals: Array, depth: int, threshold: Numbers) -> Tail:
        """It has at most ``depth`` values."""
        top = largest(jnp.where(self.window.mask, residuals, -jnp.inf), depth + 1)
        level = jnp.where(jnp.isnan(threshold), top[self.k], threshold)
        return Tail.above(top[:-1], level, self.window.n - 1)


def largest(values: Array, count: int) -> Array:
    """In descending order. They are picked in float32, for which alone XLA need not sort all."""
    picked = values[lax.top_k(values.astype(jnp.float32), count)[1]]
    return picked if values.dtype == jnp.float32 else lax.top_k(picked, count)[0]


@dataclass(frozen=True)
class Filtered:
    """McNeil and Frey's two steps: a filter, and then `risk_of` its residuals.

    The filter is the GARCH that ``search`` finds, with ``given`` as a hint in the units of the
    data. With no search it is ``given`` itself, for a window of unit mean square.
    """

    search: Search | None
    depth: int

    def __call__(self, scaled: Scaled, given: Peak, p: Array) -> tuple[Risk, Filter]:
        return self.with_verdict(scaled, given, p)[0]

    def with_verdict(
        self, scaled: Scaled, given: Peak, p: Array
    ) -> tuple[tuple[Risk, Filter], Array]:
        """And whether a search of a fixed number of turns left the window unfinished."""
        window, origin, unit = scaled[:3]
        days = garch.Days.of(window)
        at = Parameters(*given.parameters.astype(window.values.dtype))
        has_no_peak = jnp.zeros((), bool)
        if self.search is not None:
            hint = jnp.stack(scaled.standardised(Parameters(*given.parameters)))
            given = fit_garch(self.search, days, given._replace(parameters=hint))
            at = Parameters(*given.parameters)
            last = lax.dynamic_slice(window.values, (window.n - SHORTEST_HALT,), (SHORTEST_HALT,))
            has_no_peak = self.search.is_thorough & (last == last[0]).all()
        errors, variance = garch.variances(days, at)
        tail = scaled.tail_of(errors / jnp.sqrt(variance), self.depth, scaled.threshold)
        is_hurried = self.search is not None and self.search.turns is not None
        fit, unfinished = hurried_mle(tail) if is_hurried else (GPD.fit(tail), False)
        risk = risk_of(tail, fit, p)
        status = first_problem(
            (jnp.isnan(unit), Status.TOO_FEW),
            (has_no_peak, Status.NO_PEAK),
            (jnp.isnan(at.phi), Status.NOT_CONVERGED),
            (True, risk.status),
        )
        risk = jax.tree.map(lambda a: jnp.where(has_no_peak, jnp.nan, a), risk)
        loss = garch.loss_of(days, errors, variance)
        is_thorough = self.search is not None and self.search.is_thorough
        found = Filter(
            mean=origin + unit * at.mean_after(window.values[window.n - 1]),
            volatility=unit * jnp.sqrt(variance[window.n - 1]),
            parameters=jnp.asarray(scaled.restored(at)[: None if is_thorough else 4], unit.dtype),
            loglik=-loss - (window.n - 1) * (jnp.log(unit) + math.log(2 * math.pi) / 2),
            lead=given.lead if is_thorough else None,
        )
        return (risk._replace(status=status), found), jnp.isnan(at.phi) | unfinished


@dataclass(frozen=True)
class HurriedFiltered:
    """`Filtered` with one short descent, and whether the window needs the whole search."""

    search: Search
    depth: int

    def __call__(self, scaled: Scaled, given: Peak, p: Array) -> tuple[tuple[Risk, Filter], Array]:
        kernel = Filtered(self.search._replace(turns=_USUAL_TURNS), self.depth)
        return kernel.with_verdict(scaled, given, p)

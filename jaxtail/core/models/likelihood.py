"""The one loss: minus the log-likelihood of any model and observations, with two derivatives.

The coefficients are the intercept of each predictor, and then the slopes. Each case is
differentiated by its own few predictors, and the chain rule through the covariates is a sum.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.aliases import Numbers
from jaxtail.core.arrays import namespace
from jaxtail.core.models.formulas import Formulas, log_above, log_below, natural_form
from jaxtail.core.models.observations import Observations, Terms
from jaxtail.core.vector_solver import Quadratic, derivatives, solve_downhill

_WIDEST_WALL = 0.02
_WALL_HEIGHT = 0.2  # in log-likelihood, for each case


class Structure(NamedTuple):
    """What a program is compiled for: the model, each slope's predictor, and any prior."""

    model: Formulas
    slopes: tuple[int, ...] = ()
    prior: Callable[[Array], Array] | None = None

    @property
    def places(self) -> tuple[int, ...]:
        """The predictor that each coefficient belongs to."""
        return (*range(len(self.model._predictors)), *self.slopes)

    @property
    def longest_step(self) -> float:
        """Only standardised coefficients have a known size."""
        return 1.0 if self.model.tuned.equivariant else math.inf


def predictors(structure: Structure, data: Observations, coefficients: Array) -> list[Array]:
    """Those of each case. One that has no covariates stays a scalar."""
    count = len(structure.model._predictors)
    found = [coefficients[place] for place in range(count)]
    for slope, place in enumerate(structure.slopes):
        found[place] += coefficients[count + slope] * data.design[slope]
    return found


def free_coefficients(structure: Structure, data: Observations) -> Array:
    """1 for each coefficient that is fitted, and 0 for one that is held."""
    is_parameter = np.array([name is not None for name in structure.model._predictors])
    free = (jnp.isnan(data.held) & is_parameter).astype(data.values.dtype)
    return jnp.pad(free, (0, len(structure.slopes)), constant_values=1)


def _log_within(model: Formulas, low: Array, high: Array, parameters: Sequence[Numbers]) -> Array:
    """The log of an interval's chance, from the one of the two tails that keeps its digits."""
    beyond = log_below if model.of_maxima else log_above
    more, less = beyond(
        model, jnp.stack([high, low] if model.of_maxima else [low, high]), parameters
    )
    return more + jnp.log(-jnp.expm1(less - more))


def _loglik_of_a_case(model: Formulas, data: Observations, own: Array) -> Array:
    """Each kind of observation has its term here. ``data`` has the ranks of one case."""
    parameters = natural_form(model, list(own))
    x = jnp.where(data.present, data.values, data.values[0])
    uncapped = x
    if data.censored is not None:  # a cap may lie where there is no density
        median = jax.lax.stop_gradient(model.isf(jnp.full_like(x, 0.5), *parameters))
        uncapped = jnp.where(data.censored, median, x)
    if data.resolution is None:
        terms = model.logpdf(uncapped, *parameters)
    else:
        half = data.resolution / 2
        low = uncapped - half
        if data.truncation is not None:
            low = jnp.maximum(low, jnp.where(uncapped == x, data.truncation, low))
        terms = _log_within(model, low, uncapped + half, parameters)
    if len(x) > 1:  # only the least of a block's values says that no other was larger
        is_above_another = jnp.append(data.present[1:], False)
        terms -= jnp.where(is_above_another, log_below(model, x, parameters), 0)
    if data.censored is not None:
        terms = jnp.where(data.censored, log_above(model, x, parameters), terms)
    return jnp.sum(jnp.where(data.present, terms, 0))


def _loss_of_intervals(model: Formulas, intervals: Numbers, coefficients: Array) -> Array:
    """That of the blocks that are known only to lie in a range, which may be open at one end."""
    low, high, count = intervals
    ends = jnp.stack([high, low])
    finite = jnp.where(jnp.isinf(ends), ends[::-1], ends)
    more, less = log_below(model, finite, natural_form(model, list(coefficients)))
    more = jnp.where((high == jnp.inf) | (count == 0), 0, more)
    less = jnp.where((low == -jnp.inf) | (count == 0), -jnp.inf, less)
    return -jnp.sum(count * (more + jnp.log(-jnp.expm1(less - more))))


def automatic_terms(model: Formulas, data: Observations, at: Sequence[Array]) -> Terms:
    """By JAX, from the model's own functions."""
    skipped = int(model._predictors[0] is None)

    def of_a_case(fields: dict[str, Numbers], own: Array) -> Quadratic:
        case = data._replace(**fields)
        return derivatives(lambda x: -_loglik_of_a_case(model, case, jnp.pad(x, (skipped, 0))), own)

    own = jnp.stack(jnp.broadcast_arrays(data.values[0], *at[skipped:])[1:])
    by_case = {name: getattr(data, name) for name in ("values", "censored", "truncation")}
    found = jax.vmap(of_a_case, -1, -1)(by_case, own)
    value, gradient, hessian = (jnp.where(data.present[0], part, 0) for part in found)
    places = list(enumerate(range(skipped, len(at))))
    return Terms(
        value,
        {place: gradient[i] for i, place in places},
        {(a, b): hessian[i, j] for i, a in places for j, b in places[i:]},
    )


def _terms_as_seen(model: Formulas, data: Observations, at: Sequence[Array]) -> Terms:
    by_hand = model.tuned.terms and model.tuned.terms(data, at)
    return by_hand or automatic_terms(model, data, at)


def _terms(model: Formulas, data: Observations, at: Sequence[Array]) -> Terms:
    """Before any weights. A truncated case is divided by its chance of being seen."""
    found = _terms_as_seen(model, data, at)
    if data.truncation is None:
        return found
    return jax.tree.map(jnp.subtract, found, _terms_as_seen(model, data.at_their_deductibles, at))


def wall_width(count: Numbers) -> Numbers:
    """It narrows as the sample grows, so that it hides no more of the likelihood."""
    return namespace(count).minimum(_WIDEST_WALL, 2 / count)


def inner_range(model: Formulas, place: int, width: Numbers) -> tuple[Numbers, Numbers]:
    """The part of a predictor's range that lies between the walls."""
    low, high = model._range(place)
    width = width * min(high - low, 1)
    return low + width, high - width


def _restraints(
    structure: Structure, data: Observations, at: Sequence[Array], width: Numbers
) -> dict[int, Quadratic]:
    """What each case pays beyond its likelihood, by predictor: for a wall, and for any prior.

    A likelihood is often unbounded past the edge of a parameter's range. A steep parabola, which
    starts ``width`` short of the edge, keeps a descent from it and yet has derivatives.
    """
    model = structure.model
    found = {}
    for place in map(model._place, model.bounds):
        low, high = model._range(place)
        is_held = ~jnp.isnan(data.held[place])
        x = at[place]
        beyond = jnp.where(is_held, 0, x - jnp.clip(x, *inner_range(model, place, width)))
        bend = jnp.where(beyond == 0, 0, 2 * _WALL_HEIGHT / (width * min(high - low, 1)) ** 2)
        value = jnp.where(is_held | ((x > low) & (x < high)), bend * beyond**2 / 2, jnp.inf)
        found[place] = Quadratic(value, bend * beyond, bend)
    if structure.prior is not None:
        place = model._place(model._roles["shape"])
        ones = jnp.ones_like(at[place])
        with_slope = partial(jax.jvp, structure.prior, tangents=(ones,))
        (value, slope), (_, bend) = jax.jvp(lambda x: with_slope((x,)), (at[place],), (ones,))
        found[place] = Quadratic(*(-part / data.n_cases for part in (value, slope, bend)))
    if data.weights is not None:
        found = jax.tree.map(lambda part: part * data.weights, found)
    return jax.tree.map(lambda part: jnp.where(data.counted, part, 0), found)


def restraint_at(
    structure: Structure, data: Observations, coefficients: Array, width: Numbers | None = None
) -> Array:
    """The part of the loss that is not the likelihood."""
    at = predictors(structure, data, coefficients)
    found = _restraints(structure, data, at, wall_width(data.n_cases) if width is None else width)
    return sum((jnp.sum(own.value) for own in found.values()), jnp.zeros((), coefficients.dtype))


def walls_reached(
    structure: Structure, data: Observations, coefficients: Array, width: Numbers
) -> tuple[Array, Array]:
    """Whether the predictors of some case are in a lower wall, and in an upper one."""
    at = predictors(structure, data, coefficients)
    below = above = jnp.zeros((), bool)
    for place in map(structure.model._place, structure.model.bounds):
        low, high = inner_range(structure.model, place, width)
        counts = data.counted & jnp.isnan(data.held[place])
        below |= jnp.any(counts & (at[place] < low))
        above |= jnp.any(counts & (at[place] > high))
    return below, above


def loss_near(
    structure: Structure,
    data: Observations,
    coefficients: Array,
    width: Numbers | None = None,
    free: Array | None = None,
) -> Quadratic:
    """NaN or infinite outside the support. A coefficient that is not ``free`` has no gradient."""
    model = structure.model
    at = predictors(structure, data, coefficients)
    terms = _terms(model, data, at)
    if data.weights is not None:
        terms = jax.tree.map(lambda part: part * data.weights, terms)
    value, first, second = terms
    width = wall_width(data.n_cases) if width is None else width
    for place, own in _restraints(structure, data, at, width).items():
        value += own.value
        first[place] += own.gradient
        second[place, place] += own.hessian

    def bend(a: int, b: int) -> Array:
        return second[min(a, b), max(a, b)]

    places = structure.places
    columns = [1] * len(at) + list(data.design)
    skipped = int(model._predictors[0] is None)
    fitted = range(skipped, len(places))
    pairs = [(i, j) for i in fitted for j in fitted if i <= j]
    summands = [
        value,
        *(first[places[i]] * columns[i] for i in fitted),
        *(bend(places[i], places[j]) * columns[i] * columns[j] for i, j in pairs),
    ]
    sums = jnp.sum(jnp.stack(summands), axis=-1)
    where = np.zeros((len(places),) * 2, np.int32)
    for row, (i, j) in enumerate(pairs, 1 + len(fitted)):
        where[i, j] = where[j, i] = row
    found = Quadratic(sums[0], sums[1 - skipped : 1 + len(fitted)], sums[where])
    if data.intervals is not None:  # they have no covariates
        own = derivatives(partial(_loss_of_intervals, model, data.intervals), coefficients)
        found = jax.tree.map(jnp.add, found, own)
    free = free_coefficients(structure, data) if free is None else free
    gradient = jnp.where(free > 0, found.gradient, 0)
    hessian = jnp.where(jnp.outer(free, free) > 0, found.hessian, jnp.diag(1 - free))
    return Quadratic(found.value, gradient, hessian)


@dataclass(frozen=True)
class Covariance:
    """A kernel for the inverse of the observed information; NaN where there is no normal limit."""

    structure: Structure

    def __call__(self, data: Observations, coefficients: Array) -> Array:
        structure = self.structure
        free = free_coefficients(structure, data)
        inverse = solve_downhill(loss_near(structure, data, coefficients).hessian, jnp.diag(free))
        is_regular = inverse.is_definite
        model = structure.model
        name = model._roles["shape"] if model.tuned.regular else "xi"
        if name in model.parameters and not model.tuned.logarithmic:
            low, high = model.tuned.regular or (-0.5, math.inf)  # Smith (1985)
            shape = predictors(structure, data, coefficients)[model._place(name)]
            is_regular &= jnp.all(~data.counted | ((shape > low) & (shape < high)))
        return jnp.where(is_regular, inverse.x, jnp.nan)


class ByCase(NamedTuple):
    """Gradients have a row for each coefficient. Nothing here is weighted."""

    gradient: Numbers
    """That of each case's loss."""
    hazard: Numbers
    """Minus the log of each case's chance of passing its deductible, given the threshold."""
    hazard_gradient: Numbers


@dataclass(frozen=True)
class Scores:
    """A kernel for what each case adds to the errors of a weighted or a truncated fit."""

    structure: Structure

    def __call__(self, data: Observations, coefficients: Array) -> ByCase:
        structure = self.structure
        at = predictors(structure, data, coefficients)
        free = free_coefficients(structure, data)

        def gradient(terms: Terms) -> Array:
            columns = zip(structure.places, [1] * len(at) + list(data.design), strict=True)
            rows = [terms.first.get(place, 0 * terms.value) * own for place, own in columns]
            return jnp.where(free[:, None] > 0, jnp.stack(rows), 0)

        own = gradient(_terms(structure.model, data, at))
        if data.truncation is None:
            return ByCase(own, jnp.zeros_like(own[0]), jnp.zeros_like(own))
        seen = _terms_as_seen(structure.model, data.at_their_deductibles, at)
        return ByCase(own, seen.value, gradient(seen))

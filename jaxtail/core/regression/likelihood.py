"""Minus the log-likelihood with its two derivatives, by hand: JAX's own cost several times more.

The coefficients are the intercepts of ``mu``, ``ln sigma`` and ``xi``, and then the slopes.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.aliases import Numbers
from jaxtail.core.logarithms import log1p
from jaxtail.core.numerics import computed_once, polynomial
from jaxtail.core.regression.families import LOCATION, SCALE, SHAPE, Family
from jaxtail.core.vector_solver import Quadratic

LOWEST_XI = -0.98
"""Below -1 the likelihood is unbounded. From here on a steep wall keeps a descent off that edge."""
_WALL = 500.0
_PRIOR_POWERS = (8.0, 5.0)  # of 1/2 + xi and 1/2 - xi, in Martins and Stedinger's Beta(9, 6) law


class Structure(NamedTuple):
    """What a program is compiled for: the family, and the role of each slope."""

    family: Family
    roles: tuple[int, ...] = ()
    penalised: bool = False

    @property
    def all_roles(self) -> tuple[int, ...]:
        return (LOCATION, SCALE, SHAPE, *self.roles)


class Observations(NamedTuple):
    """Standardised values, with ranks on a first axis and blocks or exceedances on a second.

    A value that is absent is NaN, and a capped one is true in ``censored``. ``design`` has a row of
    covariates for each slope. The shape is ``given_xi``, unless that is NaN. Given a
    ``resolution``, each excess stands for an interval of that length around it.
    """

    values: Numbers
    censored: Numbers
    design: Numbers
    given_xi: Numbers
    resolution: Numbers = None

    @property
    def present(self) -> Array:
        return ~jnp.isnan(self.values)

    @property
    def n_blocks(self) -> Array:
        return jnp.sum(self.present[0]).astype(self.values.dtype)


def predictors(structure: Structure, data: Observations, coefficients: Array) -> list[Array]:
    """Each block's ``mu``, ``ln sigma`` and ``xi``. One that has no covariates stays a scalar."""
    found = [coefficients[role] for role in (LOCATION, SCALE, SHAPE)]
    for slope, role in enumerate(structure.roles):
        found[role] += coefficients[3 + slope] * data.design[slope]
    return found


def free_coefficients(structure: Structure, data: Observations) -> Array:
    """1 for each coefficient that is fitted, and 0 for one that is held."""
    free = np.ones(len(structure.all_roles), data.values.dtype)
    free[LOCATION] = structure.family.of_maxima
    return jnp.where((np.arange(len(free)) == SHAPE) & ~jnp.isnan(data.given_xi), 0, free)


def _variate_in_xi(y: Array, xi: Array, inverse: Array) -> tuple[Array, Array, Array]:
    """The variate ``log1p(xi y) / xi``, and its first and second derivative in ``xi``."""
    u = xi * y
    small = jnp.abs(u) < float(jnp.finfo(y.dtype).eps) ** 0.2
    per_xi = 1 / jnp.where(xi == 0, 1, xi)
    variate = computed_once(jnp.where(xi == 0, y, log1p(u) * per_xi))
    first = (y * inverse - variate) * per_xi
    second = -((y * inverse) ** 2 + 2 * first) * per_xi
    return (
        variate,
        jnp.where(small, y**2 * polynomial([-1 / 2, 2 / 3, -3 / 4, 4 / 5], u), first),
        jnp.where(small, y**3 * polynomial([2 / 3, -3 / 2, 12 / 5], u), second),
    )


def _restraint(structure: Structure, xi: Array, n_blocks: Array) -> tuple[Array, Array, Array]:
    """What the walls and any prior add for each block, with two derivatives in ``xi``."""
    beyond = xi - jnp.clip(xi, LOWEST_XI, structure.family.highest_xi)
    value = jnp.where(xi > -1, _WALL * beyond**2, jnp.inf)
    first = 2 * _WALL * beyond
    second = jnp.where(beyond == 0, 0, 2 * _WALL).astype(xi.dtype)
    if structure.penalised:
        for power, side in zip(_PRIOR_POWERS, (1, -1), strict=True):
            room = 0.5 + side * xi
            value -= power / n_blocks * jnp.log(room)
            first -= power / n_blocks * side / room
            second += power / n_blocks / room**2
    return value, first, second


def restraint_at(structure: Structure, data: Observations, coefficients: Array) -> Array:
    """The part of the loss that is not the likelihood."""
    xi = predictors(structure, data, coefficients)[SHAPE]
    return jnp.sum(jnp.where(data.present[0], _restraint(structure, xi, data.n_blocks)[0], 0))


class _Terms(NamedTuple):
    """Each block's loss, and its derivatives by role; the second ones under sorted pairs."""

    value: Array
    first: dict[int, Array]
    second: dict[tuple[int, int], Array]


def _terms(structure: Structure, data: Observations, coefficients: Array) -> _Terms:
    mu, log_sigma, xi = predictors(structure, data, coefficients)
    present = data.present
    per_sigma = jnp.exp(-log_sigma)
    y = jnp.where(present, (data.values - mu) * per_sigma, 0)
    inverse = 1 / (1 + xi * y)
    a, a_xi, a_xi_xi = _variate_in_xi(y, xi, inverse)

    # The loss of a value is dense * (ln sigma + xi a) + a + void, where void = exp(-a) or 0.
    dense = (present & ~data.censored).astype(y.dtype)
    void = jnp.zeros_like(a)
    if structure.family.of_maxima:
        is_least = present & ~jnp.pad(present[1:], ((0, 1), (0, 0)))
        void = computed_once(jnp.where(is_least, jnp.exp(-a), 0))
    by_a = present + dense * xi - void
    by_y = by_a * inverse
    by_y_y = (void - by_a * xi) * inverse**2
    by_y_xi = (void * a_xi + dense - by_y * y) * inverse

    def total(terms: Array) -> Array:
        return terms[0] if len(terms) == 1 else jnp.sum(terms, axis=0)

    wall = [jnp.where(present[0], part, 0) for part in _restraint(structure, xi, data.n_blocks)]
    return _Terms(
        value=total(dense * (log_sigma + xi * a) + a + void) + wall[0],
        first={
            LOCATION: total(-by_y * per_sigma),
            SCALE: total(dense - by_y * y),
            SHAPE: total(dense * a + by_a * a_xi) + wall[1],
        },
        second={
            (LOCATION, LOCATION): total(by_y_y * per_sigma**2),
            (LOCATION, SCALE): total((by_y_y * y + by_y) * per_sigma),
            (LOCATION, SHAPE): total(-by_y_xi * per_sigma),
            (SCALE, SCALE): total((by_y_y * y + by_y) * y),
            (SCALE, SHAPE): total(-by_y_xi * y),
            (SHAPE, SHAPE): total((2 * dense + void * a_xi) * a_xi + by_a * a_xi_xi) + wall[2],
        },
    )


def _terms_of_intervals(structure: Structure, data: Observations, coefficients: Array) -> _Terms:
    """The loss of an interval is the hazard at its start, less ``ln(1 - exp(-its own hazard))``."""
    half = jnp.where(data.censored, 0, data.resolution / 2)
    bounds = data._replace(censored=jnp.ones_like(data.censored))
    edges = jnp.stack([jnp.maximum(data.values - half, 0), data.values + half])
    both = jax.vmap(lambda edge: _terms(structure, bounds._replace(values=edge), coefficients))(
        edges
    )
    low, high = (jax.tree.map(lambda a, side=side: a[side], both) for side in (0, 1))
    # A capped value has no upper bound, and one past the end of the law is none either.
    is_closed = (data.present & ~data.censored)[0] & jnp.isfinite(high.value)
    own = jax.tree.map(lambda upper, lower: jnp.where(is_closed, upper - lower, 0), high, low)
    hazard = jnp.where(is_closed, own.value, jnp.inf)
    slope = -1 / jnp.expm1(hazard)
    bend = slope * (slope - 1)
    return _Terms(
        value=low.value - jnp.log(-jnp.expm1(-hazard)),
        first={role: low.first[role] + slope * own.first[role] for role in low.first},
        second={
            (i, j): low.second[i, j] + slope * own.second[i, j] + bend * own.first[i] * own.first[j]
            for i, j in low.second
        },
    )


def loss_near(structure: Structure, data: Observations, coefficients: Array) -> Quadratic:
    """NaN or infinite if a value lies outside the support. A held coefficient has no gradient."""
    of_each = _terms if data.resolution is None else _terms_of_intervals
    terms = of_each(structure, data, coefficients)
    roles = structure.all_roles
    columns = [1, 1, 1, *data.design]
    size = len(roles)
    pairs = [(i, j) for i in range(size) for j in range(i, size)]
    summands = [
        terms.value,
        *(terms.first[role] * column for role, column in zip(roles, columns, strict=True)),
        *(
            terms.second[min(roles[i], roles[j]), max(roles[i], roles[j])] * columns[i] * columns[j]
            for i, j in pairs
        ),
    ]
    sums = jnp.sum(jnp.stack(summands), axis=-1)
    places = np.zeros((size, size), np.int32)
    for place, (i, j) in enumerate(pairs):
        places[i, j] = places[j, i] = 1 + size + place
    free = free_coefficients(structure, data)
    hessian = sums[places] * jnp.outer(free, free) + jnp.diag(1 - free)
    return Quadratic(sums[0], sums[1 : 1 + size] * free, hessian)

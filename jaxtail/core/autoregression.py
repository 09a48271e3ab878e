"""Estimators of autoregressive coefficients that tolerate heavy-tailed innovations.

Each takes a series in time order, of which only the first ``n`` values count if ``n`` is given.
"""

import math
from functools import partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike
from scipy import special

from jaxtail.aliases import Tree
from jaxtail.core.linear_programme import maximize
from jaxtail.core.numerics import as_floats
from jaxtail.core.status import Status, first_problem
from jaxtail.docstrings import documented_kernel

_HUBER = 1.345  # 95% efficient for normal innovations
_NORMAL_MAD = float(special.ndtri(0.75))
# The mean of Huber's psi squared under the normal law.
_PSI_SQUARED = float(special.chdtr(3, _HUBER**2) + _HUBER**2 * special.chdtrc(1, _HUBER**2))


class ARFit(NamedTuple):
    """A fitted autoregression.

    Attributes
    ----------
    coefficients : array
        From lag 1 up. They are NaN unless the status is ``OK``.
    status : int8
        A `Status` code.
    """

    coefficients: Array
    status: Array


def combine(columns: Array, coefficients: Array) -> Array:
    """``columns @ coefficients``. Reducing over so short an axis would not vectorise."""
    terms = (column * factor for column, factor in zip(columns.T, coefficients, strict=True))
    return sum(terms, jnp.zeros(len(columns), columns.dtype))


class Design(NamedTuple):
    """Each value beside its predecessors; rows past the end of the data are zero."""

    response: Array
    lagged: Array
    present: Array
    series: Array
    n: Array
    status: Array

    def residuals(self, coefficients: Array) -> Array:
        return self.response - combine(self.lagged, coefficients)


def design(series: ArrayLike, order: int, n: Array | int | None) -> Design:
    """Lay out the regression of a series on its own past."""
    (x,) = as_floats(jnp.asarray(series))
    count = jnp.asarray(len(x) if n is None else n)
    is_data = jnp.arange(len(x)) < count
    status = first_problem(
        (~(jnp.isfinite(x) | ~is_data).all(), Status.NOT_FINITE),
        (count < 2 * order + 2, Status.TOO_FEW),
        (((x == x[0]) | ~is_data).all(), Status.CONSTANT_TAIL),
    )
    x = jnp.where(is_data & (status == 0), x, 0)
    present = is_data[order:]
    shifts = jnp.stack([x[order - lag : len(x) - lag] for lag in range(order + 1)], axis=1)
    return Design(shifts[:, 0], shifts[:, 1:] * present[:, None], present, x, count, status)


def with_rows(data: Design, rows: Array, count: Array) -> Design:
    """The design with just the first ``count`` of these ``rows``, such as those with no gap."""
    present = jnp.arange(len(data.present)) < count
    kept = rows[: len(present)]
    return data._replace(
        response=data.response[kept] * present,
        lagged=data.lagged[kept] * present[:, None],
        present=present,
    )


def _result(data: Design, coefficients: Array, status: Array) -> ARFit:
    status = first_problem(
        (data.status != 0, data.status),
        (status != 0, status),
        (~jnp.isfinite(coefficients).all(), Status.NOT_CONVERGED),
    )
    return ARFit(jnp.where(status == 0, coefficients, jnp.nan), status)


def _unit_rows(rows: Array, bounds: Array) -> tuple[Array, Array]:
    """Rows differ by ten orders of magnitude and more, which no one tolerance would suit."""
    size = reduce(jnp.maximum, jnp.abs(rows).T)
    size = jnp.where(size > 0, size, jnp.where(bounds != 0, jnp.abs(bounds), 1))
    return rows / size[:, None], bounds / size


@partial(jax.jit, static_argnames="order")
@documented_kernel
def fit_ar_lp(series: ArrayLike, order: int, n: Array | int | None = None) -> ARFit:
    """Feigin and Resnick's estimator, for positive innovations.

    It maximises the sum of the coefficients while no residual is negative. The status is
    ``INFEASIBLE`` or ``UNBOUNDED`` if there is no maximum, as is usual for two-sided data.

    Parameters
    ----------
    n : int, optional
        How many of the first values are data, if the series is padded.

    Examples
    --------
    >>> fit_ar_lp(jnp.array([4.0, 3.0, 8.0, 4.0, 5.0]), 1).coefficients.tolist()
    [0.5]
    """
    return lp_fit(design(series, order, n))


def lp_fit(data: Design) -> ARFit:
    """`fit_ar_lp` of a design."""
    objective = jnp.ones(data.lagged.shape[1], data.series.dtype)
    return _result(data, *maximize(objective, *_unit_rows(data.lagged, data.response)))


def lp_with_intercept(data: Design) -> Array:
    """Coefficients of the highest plane below all the points, whatever the innovations' floor.

    Without an intercept, a floor above zero is absorbed into the coefficients and biases them.
    """
    nonzero = data.series != 0
    typical = jnp.exp(jnp.mean(jnp.log(jnp.abs(data.series)), where=nonzero))
    rows = jnp.column_stack([data.lagged, data.present * typical])
    rows, bounds = _unit_rows(rows, data.response)
    return maximize(jnp.sum(rows, axis=0) / data.n, rows, bounds)[0][:-1]


def _median(x: Array, n: Array) -> Array:
    ordered = jnp.sort(jnp.where(jnp.arange(len(x)) < n, x, jnp.inf), stable=False)
    return (ordered[(n - 1) // 2] + ordered[n // 2]) / 2


class Standardized(NamedTuple):
    """A design in robust standard units, with weights that bound each row's leverage."""

    response: Array
    lagged: Array
    weights: Array
    centre: Array
    unit: Array

    @property
    def regressors(self) -> Array:
        return jnp.column_stack([self.lagged, jnp.ones_like(self.response)])


def standardized(data: Design) -> Standardized:
    """Centre on the median and scale by the MAD. Rows outside a 95% ball are shrunk to it."""
    centre = _median(data.series, data.n)
    distances = jnp.abs(data.series - centre)
    unit = _median(distances, data.n) / _NORMAL_MAD
    unit = jnp.where(unit > 0, unit, jnp.mean(distances, where=jnp.arange(len(distances)) < data.n))
    lagged = (data.lagged - centre) / unit
    radius = math.sqrt(special.chdtri(lagged.shape[1], 0.05))
    weights = data.present * radius / jnp.maximum(jnp.linalg.norm(lagged, axis=1), radius)
    return Standardized((data.response - centre) / unit, lagged, weights, centre, unit)


def _gram(z: Array, weights: Array, other: Array) -> Array:
    return jnp.matmul(z.T * weights, other, precision="highest")


class HuberFit(NamedTuple):
    """Coefficients then intercept, and the residual scale, in standard units."""

    parameters: Array
    scale: Array
    converged: Array


def huber_fit(data: Standardized, max_steps: int = 500) -> HuberFit:
    """Solve the GM equations, with Huber's Proposal 2 for the scale, by reweighting."""
    z = data.regressors
    w = data.weights
    y = data.response
    tolerance = float(jnp.finfo(y.dtype).eps) ** 0.6

    def reweight(carry: tuple[HuberFit, int]) -> tuple[HuberFit, int]:
        (parameters, scale, _), steps = carry
        residuals = y - combine(z, parameters)
        psi = jnp.clip(residuals / scale, -_HUBER, _HUBER)
        rescale = jnp.sqrt(jnp.sum(w * psi**2) / (_PSI_SQUARED * jnp.sum(w)))
        weights = w * _HUBER / jnp.maximum(jnp.abs(residuals) / (scale * rescale), _HUBER)
        step = jnp.linalg.solve(_gram(z, weights, z), _gram(z, weights, residuals))
        settled = ~(jnp.max(jnp.abs(step)) > tolerance) & ~(jnp.abs(rescale - 1) > tolerance)
        return HuberFit(parameters + step, scale * rescale, settled), steps + 1

    start = HuberFit(jnp.zeros_like(z[0]), jnp.ones_like(y[0]), jnp.zeros((), bool))
    return lax.while_loop(lambda c: ~c[0].converged & (c[1] < max_steps), reweight, (start, 0))[0]


def level_error(data: Standardized, fit: HuberFit) -> Array:
    """The standard error, by the sandwich formula, of the coefficients times the mean level.

    Residuals keep the intercept, so this error shifts them all.
    """
    z = data.regressors
    w = data.weights
    scaled = (data.response - combine(z, fit.parameters)) / fit.scale
    level = jnp.append(w @ data.lagged / jnp.sum(w) + data.centre / data.unit, jnp.zeros_like(w[0]))
    direction = jnp.linalg.solve(_gram(z, w * (jnp.abs(scaled) < _HUBER), z), level)
    influence = w * jnp.clip(scaled, -_HUBER, _HUBER) * combine(z, direction)
    return jnp.linalg.norm(influence) * fit.scale * data.unit


def gm_result(data: Design, fit: HuberFit) -> ARFit:
    """The coefficients of a GM fit, with their status."""
    return _result(data, fit.parameters[:-1], first_problem((~fit.converged, Status.NOT_CONVERGED)))


@partial(jax.jit, static_argnames="order")
@documented_kernel
def fit_ar_gm(series: ArrayLike, order: int, n: Array | int | None = None) -> ARFit:
    """The Mallows GM estimator (Denby and Martin, 1979), fitted with an intercept.

    It solves ``sum(w psi(e / s) (lagged, 1)) = 0``, with Huber's ``psi`` at 1.345 and his
    Proposal 2 for ``s``. ``w = min(1, r / d)``, where ``d`` is the lagged values' distance from
    the median in normalised MADs, and ``r**2`` the 0.95 quantile of chi-squared(order).

    Parameters
    ----------
    n : int, optional
        How many of the first values are data, if the series is padded.

    Examples
    --------
    >>> from jaxtail import distributions
    >>> series = distributions.AR([0.5], distributions.StudentT(3)).sample(0, 5000)
    >>> print(f"{fit_ar_gm(series, 1).coefficients[0]:.1f}")
    0.5
    """
    data = design(series, order, n)
    return gm_result(data, huber_fit(standardized(data)))


def _dispersion(data: Standardized, coefficients: Array) -> tuple[Array, Array]:
    """The weighted mean of ``|e[s] - e[t]|`` over pairs, and a subgradient, by one sort."""
    residuals = data.response - combine(data.lagged, coefficients)
    order = jnp.argsort(residuals, stable=False)
    shares = data.weights[order] / jnp.sum(data.weights)
    scores = 2 * shares * (2 * jnp.cumsum(shares) - shares - 1)
    return jnp.sum(scores * residuals[order]), -jnp.sum(
        scores[:, None] * data.lagged[order], axis=0
    )


@partial(jax.jit, static_argnames="order")
@documented_kernel
def fit_ar_gr(series: ArrayLike, order: int, n: Array | int | None = None) -> ARFit:
    """The generalised rank estimator (Terpstra, McKean and Naranjo, 2001).

    It minimises the sum over pairs of ``w[s] w[t] |e[s] - e[t]|``, with the weights of
    `fit_ar_gm`. The ellipsoid method suits this convex, piecewise linear function of a few
    variables, and bounds its own error. It sorts at each step, so it is far slower than GM.

    Parameters
    ----------
    n : int, optional
        How many of the first values are data, if the series is padded.

    Examples
    --------
    >>> from jaxtail import distributions
    >>> series = distributions.AR([0.5], distributions.StudentT(3)).sample(0, 5000)
    >>> print(f"{fit_ar_gr(series, 1).coefficients[0]:.1f}")
    0.5
    """
    return gr_fit(design(series, order, n))


def gr_fit(data: Design) -> ARFit:
    """`fit_ar_gr` of a design."""
    order = data.lagged.shape[1]
    units = standardized(data)
    tolerance = float(jnp.finfo(units.unit.dtype).eps) ** 0.6
    along = order / (order + 1)
    across = order / math.sqrt(order**2 - 1) if order > 1 else along

    # A subgradient at the centre rules out half of the ellipsoid, and the next is the least that
    # holds the other half. `gap` bounds how far the value can still fall within it.
    def cut(carry: Tree) -> Tree:
        centre, axes, _, steps = carry
        value, gradient = _dispersion(units, centre)
        gap = jnp.linalg.norm(gradient @ axes)
        normal = gradient @ axes / gap
        reach = axes @ normal
        settled = ~(gap > tolerance * value)
        axes = across * axes + (along - across) * jnp.outer(reach, normal)
        return jnp.where(settled, centre, centre - reach / (order + 1)), axes, settled, steps + 1

    # Coefficients outside this ellipsoid add far more dispersion than there is at its centre.
    start = jnp.nan_to_num(huber_fit(units, max_steps=20).parameters[:-1])
    squares = units.weights**2 / jnp.sum(units.weights**2)
    spread = units.lagged - squares @ units.lagged
    whiten = jnp.linalg.inv(jnp.linalg.cholesky(_gram(spread, squares, spread))).T
    initial = (start, 30 * _dispersion(units, start)[0] * whiten, jnp.zeros((), bool), 0)
    limit = 100 * order * (order + 1)
    centre, _, settled, _ = lax.while_loop(lambda c: ~c[2] & (c[3] < limit), cut, initial)
    stalled = ~settled | ~jnp.isfinite(whiten).all()
    return _result(data, centre, first_problem((stalled, Status.NOT_CONVERGED)))

"""Pickands's estimator, and its exact law on a GPD tail.

There ``2**xi_hat = h(A, xi) / h(B, -xi)``, with ``h(t, xi) = (t**-xi - 1) / xi`` and independent
``A ~ Beta(k, k)`` and ``B ~ Beta(2 k, 2 k)``.
"""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from jaxtail.core.estimators.record import Estimator, EstimatorTuning, finite_or_nan
from jaxtail.core.numerics import expm1_ratio
from jaxtail.core.status import Status
from jaxtail.core.tail import Tail
from jaxtail.docstrings import documented_kernel

_LN2 = math.log(2)
_NODES = np.linspace(-14, 14, 71)  # standard deviations of a logit
_SECANT_STEPS = 10
_CHUNK = 20_000


def _pickands_at(tail: Tail, j: Array | int) -> Array:
    upper = tail.values[j - 1] - tail.values[2 * j - 1]
    lower = tail.values[2 * j - 1] - tail.values[jnp.minimum(4 * j, len(tail.values)) - 1]
    works = (j > 0) & (4 * j <= tail.k) & (upper > 0) & (lower > 0) & ~jnp.isnan(tail.threshold)
    ratio = jnp.where(works, upper, 1) / jnp.where(works, lower, 1)
    return finite_or_nan(jnp.where(works, jnp.log2(ratio), jnp.nan))


@jax.jit
@documented_kernel
def pickands(tail: Tail) -> Array:
    """Pickands's (1975) estimator on the whole tail: ``log2((D[j] - D[2j]) / (D[2j] - D[4j]))``.

    ``D[j]`` is the j-th largest value and ``j = tail.k // 4``, so ``jaxtail.pickands(x, j)``
    corresponds to a tail of ``4 j`` values. NaN if two of the three are tied.

    Examples
    --------
    >>> float(pickands(Tail.from_sample(jnp.array([7.0, 3.0, 2.0, 1.0, 0.0]), 4)))
    1.0
    """
    return _pickands_at(tail, tail.k // 4)


@jax.jit
@documented_kernel
def pickands_path(tail: Tail) -> Array:
    """Pickands's estimator at ``j = 1, ..., len(tail.values) // 4``; NaN where it fails.

    Examples
    --------
    >>> pickands_path(Tail.from_sample(jnp.arange(9.0), 8)).tolist()
    [-1.0, -1.0]
    """
    return _pickands_at(tail, jnp.arange(1, len(tail.values) // 4 + 1))


def pickands_deviation(xi: Array) -> Array:
    """The asymptotic standard deviation of Pickands's estimator, times ``sqrt(k)``."""
    return jnp.hypot(2 ** (xi + 0.5), 1) / (2 * _LN2**2 * expm1_ratio(xi * _LN2))


def _tail(estimate: np.ndarray, xi: np.ndarray, k: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Integrate over the variable whose ``h`` is bounded, so that the integrand is smooth."""
    heavy = xi >= 0
    shape = np.abs(xi)
    outer = np.where(heavy, 2 * k, k)
    inner = np.where(heavy, k, 2 * k)
    logit = _NODES * np.sqrt(2 / outer)
    weights = np.cosh(logit / 2) ** (-2.0 * outer)
    hazard = np.logaddexp(0, -logit)
    with np.errstate(over="ignore"):
        level = (
            np.exp2(np.where(heavy, estimate, -estimate)) * hazard * special.exprel(-shape * hazard)
        )
    reached = np.where(shape > 1e-200, np.log1p(shape * level) / np.maximum(shape, 1e-200), level)
    bound = np.where(upper == heavy, np.exp(-reached), -np.expm1(-reached))
    return np.sum(weights * special.betainc(inner, inner, bound), axis=1) / weights.sum(axis=1)


def pickands_tail(
    estimate: np.ndarray, xi: np.ndarray | float, k: np.ndarray, upper: np.ndarray | bool
) -> np.ndarray:
    """The probability of an estimate this large where ``upper``, and otherwise this small."""
    arrays = np.broadcast_arrays(estimate, xi, k, upper)
    columns = [a.reshape(-1, 1) for a in arrays]
    starts = range(0, max(len(columns[0]), 1), _CHUNK)
    parts = [_tail(*(column[start : start + _CHUNK] for column in columns)) for start in starts]
    return np.concatenate(parts).reshape(arrays[0].shape)


def _by_secants(score: Callable[..., np.ndarray], *points: np.ndarray) -> np.ndarray:
    """The roots of nearly linear functions, from two points near each; NaN if one is not found.

    ``score`` takes some points and the indices of their functions.
    """
    roots = np.full(len(points[0]), np.nan)
    rows = np.arange(len(roots))
    before, x = points
    previous = score(before, rows)
    for _ in range(_SECANT_STEPS):
        value = score(x, rows)
        with np.errstate(all="ignore"):
            step = np.where(
                np.isfinite(previous), value * (before - x) / (value - previous), np.nan
            )
        is_found = (np.abs(step) < 1e-8) & (np.abs(value) < 1e-6)
        roots[rows[is_found]] = (x + step)[is_found]
        goes_on = ~is_found & (np.abs(step) < 10)
        rows, before, x, previous = (a[goes_on] for a in (rows, x, x + step, value))
        if not len(rows):
            break
    return roots


def pickands_limits(estimate: np.ndarray, k: np.ndarray, level: float) -> np.ndarray:
    """The lowest and highest ``xi`` that the exact two-sided test accepts, on the first axis.

    The normal score of the test's p-value is nearly linear in ``xi``, so a few secants find most.
    """
    sides = np.reshape([-1.0, 1.0], (2,) + (1,) * np.ndim(estimate))
    setting = np.broadcast_arrays(np.nan_to_num(estimate), np.maximum(k, 1.0), sides)
    known, count, side = (part.ravel() for part in setting)
    outside = (1 - level) / 2
    z = -special.ndtri(outside)

    def chance(xi: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return pickands_tail(known[rows], xi, count[rows], side[rows] < 0)

    reach = side * z / np.sqrt(count)
    roots = _by_secants(
        lambda *at: special.ndtri(chance(*at)) + z, known + 1.8 * reach, known + 2.2 * reach
    )
    if len(rest := np.flatnonzero(np.isnan(roots))):
        from scipy.optimize import elementwise  # slow to import, and seldom needed

        def surplus(xi: np.ndarray, rows: np.ndarray) -> np.ndarray:
            return chance(xi, rows.astype(np.int64)) - outside

        near = (known[rest] - 0.5, known[rest] + 0.5)
        bracket = elementwise.bracket_root(surplus, *near, args=(rest,)).bracket
        roots[rest] = elementwise.find_root(
            surplus, bracket, args=(rest,), tolerances={"xatol": 1e-11}
        ).x
    return np.where(np.isnan(estimate), np.nan, roots.reshape(setting[0].shape))


PICKANDS = Estimator(
    "pickands",
    pickands,
    pickands_deviation,
    tuned=EstimatorTuning(
        title="Pickands's estimator",
        in_analysis=True,
        path=pickands_path,
        span=4,
        failure=Status.TIED_QUANTILES,
        lowest_xi=-50.0,
        exact_tail=pickands_tail,
        exact_limits=pickands_limits,
    ),
)

"""Pickands's estimator, and its exact law on a GPD tail.

There ``2**xi_hat = h(A, xi) / h(B, -xi)``, with ``h(t, xi) = (t**-xi - 1) / xi`` and independent
``A ~ Beta(k, k)`` and ``B ~ Beta(2 k, 2 k)``.
"""

import math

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


def pickands_limits(estimate: np.ndarray, k: np.ndarray, level: float) -> np.ndarray:
    """The lowest and highest ``xi`` that the exact two-sided test accepts, on the first axis."""
    from scipy.optimize import elementwise  # slow to import, and seldom needed

    def surplus(
        xi: np.ndarray, estimate: np.ndarray, k: np.ndarray, upper: np.ndarray
    ) -> np.ndarray:
        return pickands_tail(estimate, xi, k, upper > 0) - (1 - level) / 2

    known = np.nan_to_num(estimate)
    upper = np.reshape([1.0, 0.0], (2,) + (1,) * np.ndim(estimate))
    setting = (known, np.maximum(k, 1.0), upper)
    bracket = elementwise.bracket_root(surplus, known - 0.5, known + 0.5, args=setting).bracket
    roots = elementwise.find_root(surplus, bracket, args=setting, tolerances={"xatol": 1e-11}).x
    return np.where(np.isnan(estimate), np.nan, roots)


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

"""The exact law of Pickands's estimator on a GPD tail.

``2**xi_hat = h(A, xi) / h(B, -xi)``, with ``h(t, xi) = (t**-xi - 1) / xi`` and independent
``A ~ Beta(k, k)`` and ``B ~ Beta(2 k, 2 k)``.
"""

import numpy as np
from scipy import special

_NODES = np.linspace(-14, 14, 71)  # standard deviations of a logit
_CHUNK = 20_000


def _tail(estimate: np.ndarray, xi: np.ndarray, k: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Integrate over the variable whose ``h`` is bounded, so that the integrand is smooth."""
    heavy, shape = xi >= 0, np.abs(xi)
    outer, inner = np.where(heavy, 2 * k, k), np.where(heavy, k, 2 * k)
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

    known, upper = np.nan_to_num(estimate), np.reshape([1.0, 0.0], (2,) + (1,) * np.ndim(estimate))
    setting = (known, np.maximum(k, 1.0), upper)
    bracket = elementwise.bracket_root(surplus, known - 0.5, known + 0.5, args=setting).bracket
    roots = elementwise.find_root(surplus, bracket, args=setting, tolerances={"xatol": 1e-11}).x
    return np.where(np.isnan(estimate), np.nan, roots)

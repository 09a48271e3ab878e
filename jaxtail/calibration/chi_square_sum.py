"""The law of ``sum(weight * chi-squared(1))``, with relative accuracy in both tails.

The sum has no density in closed form, but its Laplace transform is a product over the weights.
A tail probability is an integral of that transform along a line in the complex plane, which may be
bent at will. Through the saddle point the integrand is a single smooth bump, and bending the line
to a parabola makes it die away fast, so the trapezoid rule converges geometrically.
"""

import numpy as np
from scipy import special

_EXACT_TERMS = 24
_STEP, _NODES = 0.2, 80  # of the trapezoid rule, in widths of the saddle
_TABLE_POINTS = 200


def _grouped(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Replace runs of small weights by single chi-squares of the same mean and variance."""
    weights = np.sort(weights[weights > 1e-14 * weights.max()])[::-1]
    starts = np.append(np.arange(_EXACT_TERMS), _EXACT_TERMS * 1.25 ** np.arange(40)).astype(int)
    total, squares = (np.add.reduceat(weights**j, starts[starts < len(weights)]) for j in (1, 2))
    return squares / total, total**2 / squares


def _log_smaller_tail(
    x: np.ndarray, upper: np.ndarray, scale: np.ndarray, df: np.ndarray
) -> np.ndarray:
    """Invert the Laplace transform on a parabola through its saddle point.

    The integrand has one sign near the saddle, so nothing cancels, however far out ``x`` is.
    """

    def cumulant(s: np.ndarray, order: int) -> np.ndarray:
        return (2 * scale / (1 - 2 * scale * s[:, None])) ** order @ df * special.gamma(order) / 2

    # The pole at zero parts the two tails: each has its saddle on its own side. Bisect for it.
    low = np.where(upper, 0, -(df.sum() / 2 + 1) / x)
    high = np.where(upper, 0.5 / scale[0], 0)
    for _ in range(50):
        saddle = (low + high) / 2
        beyond = cumulant(saddle, 1) - 1 / saddle > x
        low = np.where(beyond, low, saddle)
        high = np.where(beyond, saddle, high)
    width = (cumulant(saddle, 2) + saddle**-2) ** -0.5
    bend = (
        (cumulant(saddle, 3) + 2 * np.maximum(-(saddle**-3), 0))[:, None] * width[:, None] ** 3 / 6
    )
    u = _STEP * np.arange(_NODES)
    s = saddle[:, None] + width[:, None] * (1j * u + bend * u**2)
    exponent = -np.log(1 - 2 * scale * s[..., None]) @ df / 2 - s * x[:, None]
    peak = exponent[:, :1].real
    integrand = (np.exp(exponent - peak) * (1j + 2 * bend * u) / s).imag
    return peak[:, 0] + np.log(np.abs(np.trapezoid(integrand, u)) * width / np.pi)


class ChiSquareSum:
    """The law, held as a monotone curve from ``ln x`` to the normal score of its probability."""

    def __init__(self, weights: np.ndarray) -> None:
        from scipy.interpolate import CubicSpline  # slow to import, and seldom needed

        scale, df = _grouped(weights)
        mean = scale @ df
        # From where the distribution function is negligible to where the survival underflows.
        spread = np.sqrt(2 * scale**2 @ df) / mean
        reach = np.arcsinh(np.log([0.01, 2 + 1600 * scale[0] / mean]) / (3 * spread))
        x = mean * np.exp(3 * spread * np.sinh(np.linspace(reach[0], reach[1], _TABLE_POINTS)))
        score = special.ndtri_exp(_log_smaller_tail(x, x > mean, scale, df))
        self._curve = CubicSpline(np.log(x), np.where(x > mean, -score, score))

    def score(self, x: np.ndarray) -> np.ndarray:
        """``ndtri(cdf(x))``, held constant beyond the table so that it stays finite."""
        knots = self._curve.x
        return self._curve(np.clip(np.log(np.maximum(x, 1e-300)), knots[0], knots[-1]))

    def level(self, score: np.ndarray) -> np.ndarray:
        """The inverse of `score`, by Newton's method."""
        knots = self._curve.x
        log_x = np.interp(score, self._curve(knots), knots)
        for _ in range(4):
            step = (self._curve(log_x) - score) / self._curve(log_x, 1)
            log_x = np.clip(log_x - step, knots[0], knots[-1])
        return np.exp(log_x)

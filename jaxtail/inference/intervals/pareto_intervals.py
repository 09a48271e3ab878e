"""Likelihood intervals under a Pareto tail, where ``k xi_hat / xi`` is exactly Gamma(k)."""

import numpy as np
from scipy import special


def exact_ratios(k: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """The exact limits of ``xi``, as multiples of the estimate."""
    k, outside = np.where(k > 0, k, 1), (1 - level) / 2
    return k / special.gammainccinv(k, outside), k / special.gammaincinv(k, outside)


def hill_limits(xi: np.ndarray, k: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """The exact limits of ``xi``."""
    low, high = exact_ratios(k, level)
    return xi * low, xi * high


def profile_ratios(k: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """The chi-squared limits: the roots of ``2 k (ln r + 1 / r - 1) = cut-off``."""
    argument = -np.exp(-1 - special.ndtri((1 + level) / 2) ** 2 / (2 * np.where(k > 0, k, 1)))
    return -1 / special.lambertw(argument, -1).real, -1 / special.lambertw(argument, 0).real


def risk_limits(
    xi: np.ndarray, k: np.ndarray, n: np.ndarray, p: np.ndarray, level: float,
    *, shortfall: bool, exact: bool,
) -> np.ndarray:  # fmt: skip
    """Limits of the log of a risk measure over the threshold, on a first axis.

    With ``exact``, the margins for ``xi`` and for the exceedance rate, which is independent of
    it and Beta(k + 1, n - k), are added in quadrature on each side (Zou and Donner, 2008).
    """

    def log_risk(xi: np.ndarray) -> np.ndarray:
        return xi * np.log(k / (n * p)) - shortfall * np.log1p(-np.minimum(xi, 1) * shortfall)

    outside = np.array([[1 - level], [1 + level]]) / 2
    ratios = np.array((exact_ratios if exact else profile_ratios)(k, level))
    rates = np.where(k < n, special.betaincinv(k + 1, np.where(k < n, n - k, 1), outside), 1)
    with np.errstate(divide="ignore", invalid="ignore"):  # the mean may be infinite
        centre, ends = log_risk(xi), log_risk(xi * ratios)
        margins = np.hypot(ends - centre, xi * np.log(rates * n / k) * exact)
        return np.where(np.isinf(centre), ends, centre + margins * [[-1], [1]])

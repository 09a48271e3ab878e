"""Likelihood intervals under a Pareto tail, where ``k xi_hat / xi`` is exactly Gamma(k)."""

import numpy as np
from scipy import special


def exact_ratios(k: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """The exact limits of ``xi``, as multiples of the estimate."""
    k, outside = np.maximum(k, 1), (1 - level) / 2
    return k / special.gammainccinv(k, outside), k / special.gammaincinv(k, outside)


def profile_ratios(k: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """The chi-squared limits: the roots of ``2 k (ln r + 1 / r - 1) = cut-off``."""
    argument = -np.exp(-1 - special.ndtri((1 + level) / 2) ** 2 / (2 * np.maximum(k, 1)))
    return -1 / special.lambertw(argument, -1).real, -1 / special.lambertw(argument, 0).real


def quantile_exponents(
    k: np.ndarray, n: np.ndarray, p: np.ndarray, level: float
) -> tuple[np.ndarray, np.ndarray]:
    """Limits of ``ln(VaR / threshold) / xi_hat``, allowing for the uncertain exceedance rate.

    The exact margins for ``xi`` and for the rate, which is Beta(k + 1, n - k), are independent,
    and are added in quadrature on each side (Zou and Donner, 2008).
    """
    hazard, outside = np.log(k / (n * p)), (1 - level) / 2
    margins = []
    for ratio, tail in zip(exact_ratios(k, level), (outside, 1 - outside), strict=True):
        rate = np.where(k < n, special.betaincinv(k + 1, np.maximum(n - k, 1), tail), 1)
        margins.append(np.hypot(hazard * (ratio - 1), np.log(rate * n / k)))
    return hazard - margins[0], hazard + margins[1]

"""The kappa law, from which regions are simulated, as it spans the usual laws (Hosking, 1994).

Its quantile at ``F`` is ``location + scale (1 - ((1 - F**h) / h)**k) / k``. With ``h`` at -1, 0
and 1 it is the generalised logistic law, the GEV and the GPD, and ``k`` is their ``-xi``.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

_APART = 1e-6  # from zero, where the formulas for the L-moments are 0 / 0
_FLATTER = (1.0, 2.0, 3.0, 5.0)  # values of h, of which each reaches a lower L-kurtosis
_LARGEST_K = 25.0


class Kappa(NamedTuple):
    location: float
    scale: float
    k: float
    h: float

    def at_hazard(self, hazard: np.ndarray) -> np.ndarray:
        """The quantile at ``F = exp(-hazard)``."""
        variate = np.log(hazard * special.exprel(-self.h * hazard))
        return self.location - self.scale * variate * special.exprel(self.k * variate)


def _lmoments(k: float, h: float) -> tuple[float, float, float, float]:
    """The mean, the L-scale and the two ratios, at a location of 0 and a scale of 1."""
    k, h = (own if abs(own) > _APART else _APART for own in (k, h))
    r = np.arange(1, 5)
    g = r * special.gamma(1 + k) / special.poch(r / h if h > 0 else -k - r / h, 1 + k)
    one, two, three, four = g / abs(h) ** (1 + k)
    spread = one - two
    skewness = (3 * two - one - 2 * three) / spread
    return (1 - one) / k, spread / k, skewness, (one - 6 * two + 10 * three - 5 * four) / spread


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    from scipy import optimize  # it is slow to import

    return optimize.brentq(function, low, high)


def _k_for(skewness: float, h: float) -> float:
    """The L-skewness falls as ``k`` rises. The last ``k`` serves if none makes it low enough."""
    most = min(-1 / h - _APART, _LARGEST_K) if h < 0 else _LARGEST_K
    if _lmoments(most, h)[2] >= skewness:
        return most
    return _root(lambda k: _lmoments(k, h)[2] - skewness, _APART - 1, most)


def fit_kappa(mean: float, spread: float, skewness: float, kurtosis: float) -> Kappa:
    """The law with these L-moments. Past the L-kurtosis of the logistic law, it is that law."""

    def surplus(h: float) -> float:
        return _lmoments(_k_for(skewness, h), h)[3] - kurtosis

    h = -1.0
    if surplus(h) > 0:
        flat = next((each for each in _FLATTER if surplus(each) < 0), None)
        h = _FLATTER[-1] if flat is None else _root(surplus, h, flat)
    k = _k_for(skewness, h)
    offset, unit = _lmoments(k, h)[:2]
    return Kappa(mean - offset * spread / unit, spread / unit, k, h)

"""Diebold and Mariano's (1995) test that two forecasts of a quantile have the same expected loss.

The error of the mean difference comes from its slowest cosine waves, which allows for
autocorrelation and gives a Student law (Lazarus, Lewis, Stock and Watson, 2018).

Far in a tail that is not enough. A cautious forecast loses a little each day and wins much on a
few, so a sample with too few of those days has both a large mean and a small variance. The variance
is therefore moved to what it would be if the mean were zero, as in a score test. For each unit that
a missing violation would take off the mean, it would add about half of the gap between the
forecasts to the variance.
"""

import numpy as np
from scipy import fft, special

FEWEST_DAYS = 10
_WAVES = 1 / 6  # the paper's 0.4 rejects 7% of true nulls where a forecast's errors last for weeks


def adjusted(differences: np.ndarray, gaps: np.ndarray, p: float) -> tuple[float, float]:
    """The statistic and its p-value. ``gaps`` are the first forecast less the second."""
    n = len(differences)
    waves = max(round(_WAVES * n ** (2 / 3)), 2)
    variance = np.mean(fft.dct(differences, norm="ortho")[1 : waves + 1] ** 2)
    mean = np.mean(differences)
    shift = (0.5 - p) * mean * np.sum(gaps**3) / np.sum(gaps**2)
    # A fall is taken from the reciprocal, so that the variance stays positive.
    variance = variance + shift if shift >= 0 else variance**2 / (variance - shift)
    statistic = mean / np.sqrt(variance / n)
    return statistic, 2 * special.stdtr(waves, -abs(statistic))


def asymptotic(differences: np.ndarray, gaps: np.ndarray, p: float) -> tuple[float, float]:
    """The paper's rule for forecasts that do not overlap: the plain variance, and a normal law."""
    statistic = np.mean(differences) / np.sqrt(np.var(differences) / len(differences))
    return statistic, 2 * special.ndtr(-abs(statistic))

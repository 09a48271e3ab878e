"""Samples of one size, so that they share their compiled programs."""

import numpy as np
from scipy import stats

from tests.laws.kinds import gev, gpd, seeded

N, K, N_MAXIMA = 600, 60, 50


def readings(xi, size=N):
    return 5 + 2 * gpd(seeded(f"readings {xi}"), xi, size)


def maxima(xi, size=N_MAXIMA):
    return 20 + 3 * gev(seeded(f"maxima {xi}"), xi, size)


def flat(xi):
    return np.ones_like(xi)


def default(xi):
    """Flat up to 0.5, and then a Cauchy law."""
    return stats.cauchy.pdf(np.maximum(xi, 0.5), 0.5)


def limits(posterior, name, **asked):
    found = posterior.confidence_interval(name, **asked)
    return np.array([found.low, found.estimate, found.high])

"""Samples of one size, so that they share their compiled programs."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.laws.kinds import DATES, gev, gpd, seeded

N, K, N_MAXIMA = 600, 60, 50
SITES = ["north", "east", "south"]


def readings(xi, size=N):
    return 5 + 2 * gpd(seeded(f"readings {xi}"), xi, size)


def maxima(xi, size=N_MAXIMA):
    return 20 + 3 * gev(seeded(f"maxima {xi}"), xi, size)


def table():
    columns = zip(SITES, (-0.2, 0.1, 0.4), strict=True)
    return pd.DataFrame({site: readings(xi) for site, xi in columns}, DATES)


def thorough(*case):
    return pytest.param(*case, marks=pytest.mark.thorough)


def flat(xi):
    return np.ones_like(xi)


def default(xi):
    """A gentle slope, times a Cauchy law beyond 0.5."""
    return np.exp(-xi / 4) * stats.cauchy.pdf(np.maximum(xi, 0.5), 0.5)


def limits(posterior, name, **asked):
    found = posterior.confidence_interval(name, **asked)
    return np.array([found.low, found.estimate, found.high])

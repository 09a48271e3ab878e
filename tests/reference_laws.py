"""The limit laws of the tests E, PE and T, from the eigenvalues of their covariances."""

import numpy as np
from scipy import integrate, optimize, special

EDGES = np.linspace(0, 1, 601)
MIDDLES = (EDGES[1:] + EDGES[:-1]) / 2
T = MIDDLES**5  # graded towards zero, where the integrands are singular
WIDTHS = 5 * MIDDLES**4 * np.diff(EDGES)


def h(xi):
    return -np.log(T) * special.exprel(-xi * np.log(T))


def h_slope(xi, step=1e-5):
    return (h(xi + step) - h(xi - step)) / (2 * step)


def covariance_of_e(g, estimated):
    """The process is a linear map of Brownian motion at the grid and at 1."""
    z = np.column_stack([np.diag(T ** (-g - 1)), -np.ones(len(T))])
    p = WIDTHS @ z
    q = 2 * (WIDTHS * h(g)) @ z
    r = (1 - g) ** 2 * (1 - 2 * g) * ((0.5 - g) * q - 2 * p)
    process = (1 - g) * z - (1 - g) ** 2 * np.outer(h(g), p)
    if estimated:
        process += np.outer(h(g) - (1 - g) * h_slope(g), r)
    times = np.append(T, 1)
    return process @ np.minimum.outer(times, times) @ process.T


def covariance_of_t(xi):
    a = T ** (1 + xi) * np.array([h_slope(xi), h(xi)])
    v = (1 + xi) * np.array([[1 + xi, -1], [-1, 2]])
    return np.minimum.outer(T, T) - np.outer(T, T) - a.T @ v @ a


def eigenvalues(method, xi, eta):
    if method == "T":
        covariance, power = covariance_of_t(xi), eta - 2
    else:
        g = min(xi, 0) if method == "E" else 0
        covariance, power = covariance_of_e(g, estimated=method == "E"), eta
    roots = np.sqrt(WIDTHS * T**power)
    return np.linalg.eigvalsh(covariance * np.outer(roots, roots)).clip(0)


def sf(value, weights):
    """Imhof's integral for a weighted sum of squared normal variables."""

    def integrand(u):
        angle = (np.arctan(weights * u).sum() - value * u) / 2
        return np.sin(angle) / u * np.exp(-np.log1p((weights * u) ** 2).sum() / 4)

    return 0.5 + integrate.quad(integrand, 0, 400 / weights.max(), limit=500)[0] / np.pi


def quantile(level, weights):
    mean = weights.sum()
    return optimize.brentq(lambda value: sf(value, weights) - (1 - level), mean, 5 * mean)

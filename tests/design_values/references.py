"""The laws by SciPy, and L-moments and likelihoods read literally from their definitions."""

import itertools
import math

import numpy as np
from scipy import optimize, stats

LAWS = ("glo", "gno", "pe3", "lp3")


class OfLogs:
    def __init__(self, law):
        self.law = law

    def logpdf(self, x):
        return self.law.logpdf(np.log10(x)) - np.log(x * math.log(10))

    def cdf(self, x):
        return self.law.cdf(np.log10(x))

    def sf(self, x):
        return self.law.sf(np.log10(x))

    def isf(self, p):
        return 10 ** self.law.isf(p)


def law(name, mu, sigma, shape):
    """The GLO and the GNO need a positive shape here."""
    if name in ("pe3", "lp3"):
        own = stats.pearson3(shape, mu, sigma)
        return own if name == "pe3" else OfLogs(own)
    if name == "gev":
        return stats.genextreme(-shape, mu, sigma)
    family, power = (stats.fisk, 1 / shape) if name == "glo" else (stats.lognorm, shape)
    return family(power, mu - sigma / shape, sigma / shape)


def lmoment(x, order):
    """The mean over all subsets of that size (Hosking, 1990)."""
    subsets = np.array(list(itertools.combinations(np.sort(x), order)))
    weights = [(-1) ** (order - 1 - j) * math.comb(order - 1, j) for j in range(order)]
    return np.mean(subsets @ weights) / order


def highest(loglik, start):
    """The peak that Nelder and Mead's method finds from near a start, and its height."""

    def loss(at):
        with np.errstate(all="ignore"):
            return np.nan_to_num(-loglik(*at), nan=np.inf, posinf=1e300)

    options = {"xatol": 1e-7, "fatol": 1e-9, "maxiter": 4000, "maxfev": 4000}
    found = optimize.minimize(loss, start, method="Nelder-Mead", options=options)
    return found.x, -found.fun


def floods(n=60, seed=0):
    return stats.genextreme.rvs(-0.1, 100, 30, size=n, random_state=seed)

"""Posteriors on a plain grid of their own parameters, with SciPy's densities."""

import numpy as np
from scipy import optimize, special, stats


class Grid:
    """A quantity is an array over the nodes, which is spread evenly over the cells between them."""

    def __init__(self, log_density):
        weights = np.exp(log_density - log_density.max())
        self.weights = weights / weights.sum()

    def quantiles(self, values, shares=(0.025, 0.5, 0.975)):
        values, weights = (a.ravel() for a in np.broadcast_arrays(values, self.weights))
        distinct, which = np.unique(values[weights > 1e-14], return_inverse=True)
        mass = np.bincount(which, weights[weights > 1e-14])
        return np.interp(shares, np.cumsum(mass) - mass / 2, distinct)

    def mean(self, values):
        return np.sum(self.weights * values)


def _midpoints(low, high, count):
    return low + (high - low) * (np.arange(count) + 0.5) / count


class Excesses(Grid):
    def __init__(self, x, threshold, prior, shapes, count=240):
        y = x[x > threshold] - threshold
        self.threshold = threshold
        self.xi = _midpoints(*shapes, count)[:, None, None]
        reach = 12 / np.sqrt(len(y))
        scale = stats.genpareto.fit(y, floc=0)[2]
        self.sigma = scale * np.exp(_midpoints(-reach, reach, count))[:, None]
        shares = _midpoints(0, 1, 41)
        self.rate = stats.beta.ppf(shares, len(y) + 0.5, len(x) - len(y) + 0.5)
        each = stats.genpareto.logpdf(y, self.xi, scale=self.sigma)
        with np.errstate(divide="ignore"):
            super().__init__(each.sum(-1, keepdims=True) + np.log(prior(self.xi)) + 0 * self.rate)

    def level(self, p):
        return self.threshold + stats.genpareto.isf(p / self.rate, self.xi, scale=self.sigma)

    def shortfall(self, p):
        mean = (self.level(p) - self.threshold + self.sigma) / (1 - self.xi)
        return np.where(self.xi < 1, self.threshold + mean, 1e300)

    def sf(self, level):
        return self.rate * stats.genpareto.sf(level - self.threshold, self.xi, scale=self.sigma)


class Maxima(Grid):
    def __init__(self, z, prior, shapes, count=64):
        _, centre, scale = stats.genextreme.fit(z, 0, loc=np.median(z), scale=stats.iqr(z) / 1.6)
        reach = 7 / np.sqrt(len(z))
        self.xi = _midpoints(*shapes, 2 * count)[:, None, None]
        self.sigma = scale * np.exp(_midpoints(-reach, reach, count))[:, None]
        self.mu = centre + scale * _midpoints(-reach, reach, count)
        self.law = stats.genextreme(-self.xi, self.mu, self.sigma)
        total = -len(z) * np.log(self.sigma)
        for value in z:
            base = 1 + self.xi * (value - self.mu) / self.sigma
            reduced = np.log(np.maximum(base, 1e-300)) / self.xi
            own = -(1 + self.xi) * reduced - np.exp(np.minimum(-reduced, 500))
            total = total + np.where(base > 0, own, -np.inf)
        with np.errstate(divide="ignore"):
            super().__init__(total + np.log(prior(self.xi)))

    def level(self, p):
        return self.mu + self.sigma * special.boxcox(-1 / np.log1p(-p), self.xi)

    def sf(self, level):
        with np.errstate(over="ignore"):
            return self.law.sf(level)


def predictive_level(grid, p):
    low, high = grid.quantiles(grid.level(p), (0.01, 0.999))
    return optimize.brentq(lambda level: grid.mean(grid.sf(level)) - p, low, high, rtol=1e-5)

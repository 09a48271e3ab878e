"""Posteriors on a plain grid of their own parameters, in NumPy and SciPy alone."""

import numpy as np
from scipy import special, stats

SHARES = (0.025, 0.5, 0.975)
_NEGLIGIBLE = 1e-7


def _midpoints(low, high, count):
    return low + (high - low) * (np.arange(count) + 0.5) / count


def _weighed(log_density, box, counts):
    axes = [_midpoints(*ends, count) for ends, count in zip(box, counts, strict=True)]
    with np.errstate(all="ignore"):
        logs = log_density(*np.ix_(*axes))
    weights = np.exp(logs - logs.max())
    return axes, weights / weights.sum()


def _nodes(log_density, box, counts):
    """The nodes that matter, and their weights. Coarser grids first close in on the posterior."""
    for _ in range(4):
        axes, weights = _weighed(log_density, box, [count // 2 for count in counts])
        there = np.nonzero(weights > _NEGLIGIBLE)
        box = [
            np.clip(axis[[i.min(), i.max()]] + 1.5 * (axis[1] - axis[0]) * np.array([-1, 1]), *ends)
            for axis, i, ends in zip(axes, there, box, strict=True)
        ]
    axes, weights = _weighed(log_density, box, counts)
    there = np.nonzero(weights > _NEGLIGIBLE / 100)
    return [axis[i][:, None] for axis, i in zip(axes, there, strict=True)], weights[there][:, None]


def _reduced(y, xi):
    """``ln(1 + xi y) / xi``, which is NaN beyond an end of the law."""
    return np.log1p(xi * y) / xi


class Grid:
    """A quantity is an array over the nodes, which is spread evenly over the cells between them."""

    def _law(self, values):
        weights = self.weights if values.shape[1] > 1 else self.weights.sum(axis=1)
        distinct, which = np.unique(np.minimum(values.ravel(), 1e300), return_inverse=True)
        mass = np.bincount(which, weights.ravel())
        return distinct, np.cumsum(mass) - mass / 2

    def quantiles(self, values, shares=SHARES):
        found = np.interp(shares, *self._law(values)[::-1])
        return np.where(found > 1e200, np.inf, found)

    def shares_below(self, values, levels):
        return np.interp(levels, *self._law(values))


class Excesses(Grid):
    """The priors are ``prior(xi)`` within ``shapes``, ``1 / sigma``, and Jeffreys's for the rate.

    That is a share of the sample, unless the values are ``counted`` events.
    """

    def __init__(self, x, threshold, prior, shapes=(-1, 15), counted=False, power=1.0):
        y = x[x > threshold] - threshold

        def log_density(xi, log_sigma):
            sigma = np.exp(log_sigma)
            total = sum(_reduced(value / sigma, xi) for value in y)
            own = -len(y) * log_sigma - (1 + xi) * total
            return power * np.where(np.isnan(own), -np.inf, own) + np.log(prior(xi))

        box = [shapes, np.log(np.median(y)) + np.array([-6, 4])]
        (self.xi, log_sigma), weights = _nodes(log_density, box, (200, 200))
        self.threshold, self.sigma = threshold, np.exp(log_sigma)
        k, n = power * len(y), power * len(x)
        law = stats.gamma(k + 0.5, scale=1 / n) if counted else stats.beta(k + 0.5, n - k + 0.5)
        scores = _midpoints(-4, 4, 24)
        self.rate = law.ppf(stats.norm.cdf(scores))
        self.weights = weights * special.softmax(-(scores**2) / 2)

    def level(self, p):
        return self.threshold + self.sigma * special.boxcox(self.rate / p, self.xi)

    def shortfall(self, p):
        mean = (self.level(p) - self.threshold + self.sigma) / (1 - self.xi)
        return np.where(self.xi < 1, self.threshold + mean, np.inf)

    def _passes(self, level):
        return stats.genpareto.sf(level - self.threshold, self.xi, scale=self.sigma)

    def sf(self, level):
        return self.rate * self._passes(level)

    def layer(self, attachment, limit):
        return self.rate * _integral(self._passes, attachment, limit)


class Maxima(Grid):
    """The priors are ``prior(xi)`` within ``shapes``, ``1 / sigma``, and a flat one for ``mu``."""

    def __init__(self, z, prior, shapes=(-1, 4)):
        def log_density(xi, log_sigma, mu):
            sigma = np.exp(log_sigma)
            each = (_reduced((value - mu) / sigma, xi) for value in z)
            own = -len(z) * log_sigma - sum((1 + xi) * h + np.exp(-h) for h in each)
            return np.where(np.isnan(own), -np.inf, own) + np.log(prior(xi))

        middle, spread = np.median(z), stats.iqr(z)
        box = [shapes, np.log(spread) + np.array([-3, 3]), middle + spread * np.array([-3, 3])]
        (self.xi, log_sigma, self.mu), self.weights = _nodes(log_density, box, (56, 56, 64))
        self.sigma = np.exp(log_sigma)

    def level(self, p):
        return self.mu + self.sigma * special.boxcox(-1 / np.log1p(-p), self.xi)

    def shortfall(self, p):
        """The mean of the level over all smaller chances, by the incomplete gamma function."""
        shape = np.maximum(1 - self.xi, 1e-9)
        power = special.gamma(shape) * special.gammainc(shape, -np.log1p(-p)) / p
        return np.where(self.xi < 1, self.mu + self.sigma * (power - 1) / self.xi, np.inf)

    def sf(self, level):
        with np.errstate(all="ignore"):
            chance = -np.expm1(-np.exp(-_reduced((level - self.mu) / self.sigma, self.xi)))
        return np.where(np.isnan(chance), self.xi > 0, chance)

    def layer(self, attachment, limit):
        return _integral(self.sf, attachment, limit)


def _integral(sf, start, width):
    return sum(map(sf, _midpoints(start, start + width, 32))) * width / 32

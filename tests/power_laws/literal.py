"""The definitions, read literally with NumPy and SciPy."""

import numpy as np
from scipy import integrate, optimize, special, stats

RNG = np.random.default_rng(5)
COUNTS = 1.0 * stats.yulesimon.rvs(1.3, size=1500, random_state=RNG)
SIZES = RNG.pareto(1.5, 220)
BOTH = {"discrete": COUNTS, "continuous": SIZES}


def log_density(tail, alpha, least, discrete):
    total = special.zeta(alpha, least) if discrete else least ** (1 - alpha) / (alpha - 1)
    return -alpha * np.log(tail) - np.log(total)


def exponent(tail, least, discrete):
    if not discrete:
        return 1 + 1 / np.mean(np.log(tail / least))

    def loss(alpha):
        return -log_density(tail, alpha, least, True).mean()

    return optimize.minimize_scalar(loss, bounds=(1.001, 40), options={"xatol": 1e-10}).x


def distance(tail, alpha, least, discrete):
    if not discrete:
        return stats.kstest(
            tail, lambda x: 1 - (x / least) ** (1 - alpha), method="asymp"
        ).statistic
    at = np.union1d(tail, tail - 1)  # each step of the sample, and the number before it
    fitted = 1 - special.zeta(alpha, at + 1) / special.zeta(alpha, least)
    return np.abs(np.searchsorted(np.sort(tail), at, "right") / len(tail) - fitted).max()


def fit(x, least, discrete):
    """The distance, the exponent and the threshold."""
    tail = x[x >= least]
    alpha = exponent(tail, least, discrete)
    return distance(tail, alpha, least, discrete), alpha, least


def best_fit(x, discrete, low=0, high=np.inf, k_min=10):
    levels = [u for u in np.unique(x[x > 0])[:-1] if low <= u <= high and np.sum(x >= u) >= k_min]
    return min(fit(x, least, discrete) for least in levels)


def rival_log_density(tail, log_shape, least, discrete):
    """Whole numbers are summed to 20,000, and the rest is integrated."""
    whole = np.arange(least, 20_000) if discrete else np.zeros(0)
    start = np.log(19_999.5 if discrete else least)
    rest = integrate.quad(lambda t: np.exp(t + log_shape(np.exp(t))), start, 60, epsabs=0)[0]
    return log_shape(tail) - np.log(np.exp(log_shape(whole)).sum() + rest)

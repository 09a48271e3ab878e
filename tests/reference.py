"""Literal NumPy readings of the definitions, sharing no code with the package."""

import itertools

import numpy as np
from scipy import integrate, optimize, signal, stats


def descending(x):
    return np.sort(np.asarray(x, float))[::-1]


def gpd_sample(rng, xi, size):
    return stats.genpareto.isf(rng.random(size), xi)


def log_moments(x, k):
    d = descending(x)
    logs = np.log(d[:k] / d[k])
    return logs.mean(), (logs**2).mean()


def hill(x, k):
    return log_moments(x, k)[0]


def moment(x, k):
    m1, m2 = log_moments(x, k)
    return m1 + 1 - 0.5 / (1 - m1**2 / m2)


def pickands(x, k):
    d = descending(x)
    return np.log2((d[k - 1] - d[2 * k - 1]) / (d[2 * k - 1] - d[4 * k - 1]))


def mom(y):
    r = y.mean() ** 2 / y.var(ddof=1)
    return (1 - r) / 2, y.mean() * (1 + r) / 2


def pwm(y):
    y = np.sort(y)
    a0, a1 = y.mean(), np.mean(y * (1 - (np.arange(1, len(y) + 1) - 0.35) / len(y)))
    return 2 - a0 / (a0 - 2 * a1), 2 * a0 * a1 / (a0 - 2 * a1)


def profile(theta, y):
    xi = np.log1p(np.multiply.outer(theta, y)).mean(-1)
    return -len(y) * (np.log(xi / theta) + xi + 1), xi


def zhang_stephens(y):
    y, k = np.sort(y), len(y)
    m = 20 + int(np.sqrt(k))
    j = np.arange(1, m + 1)
    thetas = (np.sqrt(m / (j - 0.5)) - 1) / (3 * y[int(k / 4 + 0.5) - 1]) - 1 / y[-1]
    loglik = profile(thetas, y)[0]
    theta = np.average(thetas, weights=np.exp(loglik - loglik.max()))
    xi = np.log1p(theta * y).mean()
    return xi, xi / theta


def mle(y, points=600):
    """Grid search on the profile, with every peak of the grid refined: (xi, sigma, loglik)."""
    top = y.max()

    def constrained(v):
        loglik, xi = profile(np.expm1(v) / top, y)
        return np.where(xi >= -1, loglik, -1e300)

    grid = np.linspace(-20.01, np.log(top / y.min()) + 8, points)
    values = constrained(grid)
    best = (-1.0, top, -len(y) * np.log(top))
    for i in np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])) + 1:
        if values[i - 1] == -1e300:
            continue
        found = optimize.minimize_scalar(
            lambda v: -constrained(v), bounds=grid[[i - 1, i + 1]], options={"xatol": 1e-10}
        )
        theta = np.expm1(found.x) / top
        loglik, xi = profile(theta, y)
        if loglik > best[2]:
            best = (xi, xi / theta, loglik)
    return best


def binomial_slack(rate, draws):
    """Four standard errors of a simulated rate."""
    return 4 * np.sqrt(rate * (1 - rate) / draws)


def autoregression(rho, innovations):
    return signal.lfilter([1], [1, *np.negative(rho)], innovations)


def lagged(x, order):
    return x[order:], np.column_stack([x[order - lag : -lag] for lag in range(1, order + 1)])


def linear_programme(x, order):
    response, rows = lagged(x, order)
    size = np.maximum(np.abs(rows).max(axis=1), 1e-3)
    options = {"presolve": False, "primal_feasibility_tolerance": 1e-10}
    return optimize.linprog(
        -np.ones(order), rows / size[:, None], response / size, bounds=(None, None), options=options
    )


def anderson_darling(y, xi, sigma):
    law, y, k = stats.genpareto(xi, scale=sigma), np.sort(y), len(y)
    return -k - np.mean((2 * np.arange(k) + 1) * (law.logcdf(y) + law.logsf(y[::-1])))


def piecewise(integrand, edges):
    cells = enumerate(itertools.pairwise(edges))
    return sum(integrate.quad(integrand, *cell, args=(i,), epsabs=1e-12)[0] for i, cell in cells)


def evc_statistic(method, x, k, eta):
    """By quadrature of the definition."""
    top = descending(x)[: k + 1]
    if method == "T":
        y = top[:k] - top[k]
        xi, sigma, _ = mle(y)
        edges = [0, *stats.genpareto.sf(y, xi, scale=sigma), 1]
        return k * piecewise(lambda s, i: (i / k - s) ** 2 * s ** (eta - 2), edges)
    plus = hill(x, k)
    g = moment(x, k) - plus

    def integrand(t, i):
        model = (t**-g - 1) / g * (1 - g) if method == "E" else -np.log(t)
        return (np.log(top[i] / top[k]) / plus - model) ** 2 * t**eta

    return k * piecewise(integrand, np.arange(k + 1) / k)


def generalised_hill(x, k):
    d = descending(x)
    scores = [d[j] * hill(d, j) for j in range(1, k + 1)]
    return np.mean(np.log(scores[:-1])) - np.log(scores[-1])


def second_order(x):
    """Rho and beta, from the positive values."""
    d = descending(x[x > 0])
    n = len(d)
    high = int(n**0.999)

    def rho(k, tau):
        logs = np.log(d[:k] / d[k])
        roots = [(np.mean(logs**j) / size) ** (1 / j) for j, size in ((1, 1), (2, 2), (3, 6))]
        a, b, c = roots if tau else np.log(roots)
        t = (a - b) / (b - c)
        return -abs(3 * (t - 1) / (t - 3))

    paths = [np.array([rho(k, tau) for k in range(int(n**0.995), high + 1)]) for tau in (0, 1)]
    steadier = min(paths, key=lambda path: np.sum((path - np.median(path)) ** 2))
    r = min(steadier[-1], -0.5)
    i = np.arange(1, high + 1)
    spacings = i * np.log(d[:high] / d[1 : high + 1])
    mean_weight = np.mean((i / high) ** -r)
    plain, once, twice = (np.mean((i / high) ** -a * spacings) for a in (0, r, 2 * r))
    return r, (high / n) ** r * (mean_weight * plain - once) / (mean_weight * once - twice)

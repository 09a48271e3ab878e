"""The package's own two main algorithms, as a skilled user would write them in NumPy and numba.

The fits scan 32 quantiles for every peak, climb each by bracketed Newton steps, and compare the
best with the boundary. They leave out the series that keep xi accurate within 1e-4 of zero.
"""

import numba
import numpy as np

QUANTILES, POINTS, START, TOLERANCE = 32, 24, -1.5, 6e-6


def numpy_resamples(x, k, count, rng):
    descending = np.sort(x)[::-1]
    remaining = len(x) - np.arange(k + 1)
    estimates = []
    for first in range(0, count, 64):
        spacings = rng.standard_exponential((min(64, count - first), k + 1)) / remaining
        top = descending[(-np.expm1(-spacings.cumsum(axis=1)) * len(x)).astype(np.intp)]
        estimates.append(np.log(top[:, :-1] / top[:, -1:]).mean(axis=1))
    return np.concatenate(estimates)


@numba.njit(parallel=True)
def _numba_resamples(descending, k, count):
    n = len(descending)
    estimates = np.empty(count)
    for replicate in numba.prange(count):
        hazard = total = last = 0.0
        for rank in range(k + 1):
            total += last
            hazard += np.random.exponential() / (n - rank)  # noqa: NPY002 (one for each thread)
            last = np.log(descending[int(-np.expm1(-hazard) * n)])
        estimates[replicate] = total / k - last
    return estimates


def numba_resamples(x, k, count):
    return _numba_resamples(np.sort(x)[::-1], k, count)


def _slopes(theta, xi, first, second):
    """Of the profile loss in v = log1p(theta), from xi and its derivatives in theta."""
    slope = first / xi - 1 / theta + first
    curvature = second / xi - (first / xi) ** 2 + 1 / theta**2 + second
    return slope * (1 + theta), (curvature * (1 + theta) + slope) * (1 + theta)


def _numpy_climb(v, y):
    low, high = np.full((2, len(v)), [[-np.inf], [np.inf]])
    active = np.arange(len(v))
    while len(active):
        at, theta = v[active], np.expm1(v[active])
        products = theta[:, None] * y[active]
        ratios = y[active] / (1 + products)
        xi = np.log1p(products).mean(axis=1)
        slope, curvature = _slopes(theta, xi, ratios.mean(axis=1), -(ratios**2).mean(axis=1))
        low[active] = np.where(slope < 0, at, low[active])
        high[active] = np.where(slope > 0, at, high[active])
        trial = at + np.clip(
            np.where(curvature > 0, -slope / curvature, -2 * np.sign(slope)), -2, 2
        )
        done = (np.abs(slope) < TOLERANCE * curvature) | (xi <= -1)
        inside = done | ((trial > low[active]) & (trial < high[active]))
        v[active] = np.where(inside, trial, (low[active] + high[active]) / 2)
        active = active[~done]
    theta = np.expm1(v)
    xi = np.log1p(theta[:, None] * y).mean(axis=1)
    return xi, np.where(xi > -1, np.log(xi / theta) + xi + 1, np.inf)


def _numpy_fits(y):
    y = np.sort(y)[:, ::-1] / y.max(axis=1, keepdims=True)
    few = y[:, ((np.arange(QUANTILES) + 0.5) * y.shape[1] / QUANTILES).astype(int)]
    reach = -np.log(few[:, -1])
    grid = np.linspace(START, reach + np.log(2 + reach) + 1, POINTS, axis=1)
    xi = np.log1p(np.expm1(grid)[..., None] * few[:, None]).mean(axis=2)
    losses = np.pad(np.log(xi / np.expm1(grid)) + xi, ((0, 0), (1, 1)), constant_values=np.inf)
    rows, places = np.nonzero(
        (losses[:, :-2] > losses[:, 1:-1]) & (losses[:, 2:] >= losses[:, 1:-1])
    )
    xi, loss = _numpy_climb(grid[rows, places], y[rows])
    least = np.zeros(len(y))  # the boundary's
    np.minimum.at(least, rows, loss)
    best = np.full(len(y), -1.0)
    best[rows[loss == least[rows]]] = xi[loss == least[rows]]
    return best


def numpy_fits(y):
    return np.concatenate([_numpy_fits(y[first : first + 256]) for first in range(0, len(y), 256)])


_numba_slopes = numba.njit(_slopes)


@numba.njit
def _numba_profile(v, y):
    theta = np.expm1(v)
    xi = 0.0
    for value in y:
        xi += np.log1p(theta * value) / len(y)
    return xi, np.log(xi / theta) + xi + 1


@numba.njit
def _numba_climb(v, y):
    low, high = -np.inf, np.inf
    while True:
        theta = np.expm1(v)
        xi = first = second = 0.0
        for value in y:
            ratio = value / (1 + theta * value)
            xi += np.log1p(theta * value)
            first += ratio
            second -= ratio * ratio
        if xi <= -len(y):
            return -1.0, 0.0
        slope, curvature = _numba_slopes(theta, xi / len(y), first / len(y), second / len(y))
        if abs(slope) < TOLERANCE * curvature:
            return _numba_profile(v - slope / curvature, y)
        low, high = (v, high) if slope < 0 else (low, v)
        v += min(max(-slope / curvature if curvature > 0 else -2 * np.sign(slope), -2), 2)
        v = v if low < v < high else (low + high) / 2


@numba.njit(parallel=True)
def _numba_fits(ascending):
    count, k = ascending.shape
    best = np.full(count, -1.0)
    for row in numba.prange(count):
        y = ascending[row] / ascending[row, -1]
        few = y[((np.arange(QUANTILES) + 0.5) * k / QUANTILES).astype(np.int64)]
        reach = -np.log(few[0])
        grid = np.linspace(START, reach + np.log(2 + reach) + 1, POINTS)
        losses = np.full(POINTS + 2, np.inf)
        for place in range(POINTS):
            losses[place + 1] = _numba_profile(grid[place], few)[1]
        least = 0.0
        for place in range(POINTS):
            if losses[place] > losses[place + 1] <= losses[place + 2]:
                xi, loss = _numba_climb(grid[place], y)
                if loss < least:
                    best[row], least = xi, loss
    return best


def numba_fits(y):
    return _numba_fits(np.sort(y))

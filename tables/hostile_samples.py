"""Whether a fit with status OK is the best one, in small samples that are made to mislead it.

SciPy searches each likelihood from many starts, in a parametrisation that jaxtail does not use.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

import jaxtail
from tables.study import Rows, Study

LONGEST = 60
TREND = np.random.default_rng(0).normal(size=LONGEST)
STEP = 0.25
SLACK = 1e-4  # in log-likelihood


def _power(variates: np.ndarray, xi: float) -> np.ndarray:
    return np.expm1(xi * variates) / xi


def _excesses(rng: np.random.Generator, n: int) -> np.ndarray:
    """On two scales, bounded, very heavy, with an outlier, humped, or in two clumps."""
    e = rng.exponential(size=n)
    some = rng.random(n) < rng.random()
    kinds = [
        e * np.where(some, 1, 10 ** rng.uniform(-8, 0)),
        _power(e, rng.uniform(-1.3, -0.4)),
        _power(e, rng.uniform(0.5, 4)),
        np.append(e[1:], 10 ** rng.uniform(1, 8)),
        rng.gamma(rng.uniform(1.2, 6), size=n),
        e + some * rng.uniform(3, 50),
    ]
    y = kinds[rng.integers(len(kinds))]
    return y / np.quantile(y, 0.75)


def _maxima(rng: np.random.Generator, n: int) -> np.ndarray:
    """Of two populations, bounded, very heavy, with an outlier at either end, flat, or tied."""
    g = rng.gumbel(size=n)
    kinds = [
        _power(g, 0.1) + (rng.random(n) < rng.random()) * rng.uniform(3, 30),
        _power(g, rng.uniform(-1.2, -0.4)),
        _power(g, rng.uniform(0.5, 2.5)),
        np.append(g[1:], rng.choice([-1, 1]) * 10 ** rng.uniform(0.7, 3)),
        rng.random(n),
        np.round(g * rng.uniform(1, 4)),
    ]
    return kinds[rng.integers(len(kinds))]


# A loss takes several points at once, with each coordinate as a column, and has a value for each.


def _gpd_loss(point: np.ndarray, y: np.ndarray, capped: Any = False, half: float = 0) -> np.ndarray:
    """The scale is measured from the least that keeps every excess inside the support."""
    xi = point[0] + 1e-30
    factor = np.exp(point[2] * TREND[: len(y)]) if len(point) > 2 else 1
    end = ((y - half) / factor).max(axis=-1, keepdims=True)
    sigma = factor * (np.maximum(-xi, 0) * end + np.exp(point[1]))

    def hazard(x: np.ndarray) -> np.ndarray:
        return np.log1p(np.maximum(xi * x / sigma, -1 + 1e-16)) / xi

    start = hazard(y - half)
    if half:
        return (start - np.log(-np.expm1(start - hazard(y + half)) + 1e-300)).sum(axis=1)
    return np.where(capped, start, np.log(sigma) + (1 + xi) * start).sum(axis=1)


def _gev_loss(point: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Given ``xi`` and the end of the support, the best scale has a closed form."""
    n, xi = len(z), point[0] + 1e-30
    unit = np.abs(z - z[0]).sum() / n
    z = z / unit - (point[2] * TREND[:n] if len(point) > 2 else 0)
    end = np.where(xi > 0, z.min(axis=-1, keepdims=True), z.max(axis=-1, keepdims=True))
    variates = np.log1p(np.abs((z - end) * xi) / np.exp(point[1])) / xi
    least = variates.min(axis=1, keepdims=True)
    shift = np.log(np.exp(least - variates).sum(axis=1, keepdims=True) / n) - least
    return (np.log(unit) + point[1] + shift + 1 + (1 + xi) * variates).sum(axis=1)


def _pareto_loss(point: np.ndarray, y: np.ndarray) -> np.ndarray:
    low, xi = 1 + y - STEP / 2, np.exp(point[1])
    return (np.log(low) / xi - np.log(-np.expm1(-np.log1p(STEP / low) / xi))).sum(axis=1)


def _cap(y: np.ndarray) -> np.ndarray:
    """The third largest, with any NaN sorted last."""
    return -np.sort(-y)[..., 2:3]


def _rounded(y: np.ndarray) -> np.ndarray:
    return (np.floor(y / STEP) + 0.5) * STEP


class Case(NamedTuple):
    """``fits`` gives the fit of some rows, and then those that are nested in it."""

    draw: Callable[[np.random.Generator, int], np.ndarray]
    fits: Callable[[np.ndarray], list[Any]]
    loss: Callable[[np.ndarray, np.ndarray], np.ndarray]
    has_slope: bool = False


def _gpd(y: np.ndarray, **options: Any) -> Any:
    return jaxtail.fit_gpd(y, threshold=0, nan_policy="omit", **options)


def _gev(z: np.ndarray, **options: Any) -> Any:
    return jaxtail.fit_gev(z, nan_policy="omit", **options)


def _pareto(y: np.ndarray, **options: Any) -> Any:
    return jaxtail.fit_pareto(1 + y, threshold=1, nan_policy="omit", **options)


CASES = {
    "GPD": Case(_excesses, lambda y: [_gpd(y), _gpd(y, xi=0), _pareto(y)], _gpd_loss),
    "GPD, censored": Case(
        _excesses,
        lambda y: [_gpd(np.minimum(y, _cap(y)), censored=y > _cap(y), xi=xi) for xi in (None, 0)],
        lambda point, y: _gpd_loss(point, np.minimum(y, cap := _cap(y)), y > cap),
    ),
    "GPD, rounded": Case(
        _excesses,
        lambda y: [_gpd(_rounded(y), resolution=STEP, xi=xi) for xi in (None, 0)],
        lambda point, y: _gpd_loss(point, _rounded(y), half=STEP / 2),
    ),
    "GPD with a slope": Case(
        _excesses,
        lambda y: [_gpd(y, scale=TREND), _gpd(y), _gpd(y, scale=TREND, xi=0)],
        _gpd_loss,
        has_slope=True,
    ),
    "Pareto, rounded": Case(
        _excesses,
        lambda y: [_pareto(_rounded(y), resolution=STEP, xi=xi) for xi in (None, 1)],
        lambda point, y: _pareto_loss(point, _rounded(y)),
    ),
    "GEV": Case(_maxima, lambda z: [_gev(z), _gev(z, xi=0)], _gev_loss),
    "GEV with a slope": Case(
        _maxima,
        lambda z: [_gev(z, location=TREND), _gev(z), _gev(z, location=TREND, xi=0)],
        _gev_loss,
        has_slope=True,
    ),
}


def samples(case: Case, count: int) -> np.ndarray:
    """Rows of 10 to 60 values in a random order, and then NaN."""
    rows = np.full((count, LONGEST), np.nan)
    for seed, row in enumerate(rows):
        rng = np.random.default_rng([24_000, seed])
        n = round(10 * 6 ** rng.random())
        row[:n] = rng.permutation(case.draw(rng, n))
    return rows


@np.errstate(all="ignore")
def best_loglik(case: Case, row: np.ndarray) -> float:
    """Over the model's range of ``xi``."""
    x = row[~np.isnan(row)]
    of_maxima = case.draw is _maxima
    shapes = (-0.95, -0.5, 0.1, 0.7, 1.5, 2.8) if of_maxima else (-0.95, -0.4, 0.3, 2, 6, 12)
    scales = (-4, -2, -1, -1, -3, -5) if of_maxima else (-4, -1, -1, -3, -8, -15)
    bounds = [(-1, 3 if of_maxima else 60), (-30, 20), *[(-30, 30)] * case.has_slope]
    starts = [[*pair, *[0.0] * case.has_slope] for pair in zip(shapes, scales, strict=True)]
    if case.loss is CASES["Pareto, rounded"].loss:  # whose likelihood has one peak
        starts = starts[1:3]

    def with_gradient(point: np.ndarray) -> tuple[float, np.ndarray]:
        """By forward differences, in one call of the loss."""
        values = case.loss((point[:, None] + steps)[..., None], x)
        return values[0], (values[1:] - values[0]) / 1e-8

    steps = 1e-8 * np.eye(len(bounds), len(bounds) + 1, 1)
    ends = [optimize.minimize(with_gradient, s, jac=True, bounds=bounds) for s in starts]
    return -np.nanmin([end.fun for end in ends])


def verdicts(fits: list[Any], best: np.ndarray) -> dict[str, np.ndarray]:
    fit, *nested = fits
    is_ok = fit.status == 0
    return {
        "ok": is_ok,
        "failed": np.isnan(fit.loglik),
        "below_nested": is_ok & np.any([fit.loglik < own.loglik - 1e-6 for own in nested], axis=0),
        "below_scipy": is_ok & (fit.loglik < best - SLACK),
        "agree": is_ok & (np.abs(fit.loglik - best) < SLACK),
    }


def misses(study: Study, count: int = 10_000) -> Rows:
    """``agree`` counts the fits with status OK whose peak SciPy found too."""
    for name, case in study.some(CASES.items()):
        rows = samples(case, study.draws(count, 20))
        fits = case.fits(rows)
        best = np.full(len(rows), np.nan)
        best[fits[0].status == 0] = [best_loglik(case, row) for row in rows[fits[0].status == 0]]
        found = verdicts(fits, best)
        counts = {verdict: np.count_nonzero(where) for verdict, where in found.items()}
        yield {"model": name, "samples": len(rows)} | counts


TABLES = [misses]

"""Whether `fit_gev` finds the highest likelihood that SciPy does from many starts."""

from collections import Counter

import numpy as np
from scipy import optimize, stats

import jaxtail
from tables.study import Rows, Study

SIZES = (20, 30, 50, 100, 200)
SHAPES = (-0.5, -0.25, 0, 0.5, 1)
STARTS = (-0.9, -0.5, -0.1, 0.3, 1.0, 2.5)


def _loss(point: np.ndarray, z: np.ndarray) -> float:
    """Given ``xi`` and the end of the support, the best scale has a closed form."""
    xi = point[0] or 1e-9
    gap = np.exp(point[1]) / abs(xi)
    variates = np.log1p(np.abs(z - z[0 if xi > 0 else -1]) / gap) / xi
    least = variates.min()
    shift = np.log(np.mean(np.exp(least - variates))) - least
    return len(z) * (point[1] + shift + 1 + (1 + xi) * variates.mean())


def best_loglik(z: np.ndarray) -> float:
    """Over ``xi`` from -1 to 3, in a parametrisation that jaxtail does not use."""
    unit = stats.iqr(z)
    standard = np.sort(z) / unit
    bounds = [(-1, 3), (-30, 10)]
    ends = (
        optimize.minimize(_loss, [xi, -1.0], (standard,), "L-BFGS-B", bounds=bounds)
        for xi in STARTS
    )
    return -min(end.fun for end in ends) - len(z) * np.log(unit)


def misses(study: Study, count: int = 400) -> Rows:
    """``silent`` counts the fits that SciPy beats though their status is OK."""
    for n in study.some(SIZES):
        for xi in study.some(SHAPES):
            size = (study.draws(count, 5), n)
            z = stats.genextreme.rvs(-xi, size=size, random_state=9000 + study.key())
            fit = jaxtail.fit_gev(z)
            shortfall = np.array([best_loglik(row) for row in z]) - fit.loglik
            statuses = Counter(jaxtail.Status(code).name.lower() for code in fit.status)
            yield {
                "n": n,
                "xi": xi,
                "samples": len(z),
                "silent": np.count_nonzero((shortfall > 1e-6) & (fit.status == 0)),
                "agree": np.count_nonzero(np.abs(shortfall) < 1e-4),
                **{
                    name: statuses[name]
                    for name in ("boundary", "local_peak", "no_peak", "not_converged")
                },
            }


TABLES = [misses]

"""Computes `expected.json` with NumPy and SciPy alone: ``python -m tests.expected_values``."""

import json

import numpy as np
from scipy import optimize, stats

from jaxtail import datasets
from tests import reference, reference_laws

LIMIT_LAWS = [
    *(("E", xi, eta) for xi, eta in ((0, 2), (-0.5, 2), (0, 1), (0, 0.5), (-1, 2))),
    *(("PE", None, eta) for eta in (0.5, 1, 2)),
    *(("T", xi, 1) for xi in (0, 1, 4, -0.4)),
    *(("T", xi, eta) for xi, eta in ((0, 0.5), (0, 2), (0.5, 2))),
]


def samples():
    return {
        "danish_fire": datasets.danish_fire(),
        "rain": datasets.rain(),
        "sp500_closes": np.diff(np.log10(datasets.sp500_closes())),
        "eu_stock_closes": -100 * np.diff(np.log(datasets.eu_stock_closes()["DAX"])),
    }


def ks_distance(y, xi, sigma):
    return stats.kstest(y, stats.genpareto(xi, scale=sigma).cdf, method="asymp").statistic


def profile_interval(y, xi, loglik):
    def gap(shape):
        least = max(-shape * y.max(), 0) + 1e-9 * y.mean()
        best = optimize.minimize_scalar(
            lambda sigma: -stats.genpareto.logpdf(y, shape, scale=sigma).sum(),
            bounds=(least, 10 * y.mean()),
            options={"xatol": 1e-9 * y.mean()},
        )
        return 2 * (loglik + best.fun) - stats.chi2.ppf(0.95, 1)

    return [optimize.brentq(gap, xi - 0.3, xi), optimize.brentq(gap, xi, xi + 0.5)]


def fits(x, threshold, period=None):
    y = x[x > threshold] - threshold
    xi, sigma, loglik = reference.mle(y)
    law = stats.genpareto(xi, threshold, sigma)
    rate = len(y) / len(x)
    level = law.isf(0.001 / rate)
    mle = {
        "xi": xi,
        "sigma": sigma,
        "loglik": loglik,
        "profile_interval_xi_95": profile_interval(y, xi, loglik),
        "ks_distance": ks_distance(y, xi, sigma),
        "value_at_risk_0.001": level,
        "expected_shortfall_0.001": level + (sigma + xi * (level - threshold)) / (1 - xi),
    }
    if period:
        mle[f"return_level_100_years_of_{period}"] = law.isf(1 / (100 * period * rate))
    found = {"n": len(x), "threshold": threshold, "exceedances": len(y), "mle": mle}
    for name in ("pwm", "mom", "zhang_stephens"):
        found[name] = dict(zip(("xi", "sigma"), getattr(reference, name)(y), strict=True))
    return found


def indices_and_tests(x, k):
    found = {name: getattr(reference, name)(x, k) for name in ("hill", "pickands", "moment")}
    top = reference.descending(x)
    shapes = {"E": found["moment"], "PE": None, "T": reference.mle(top[:k] - top[k])[0]}
    for method, eta in (("E", 2), ("PE", 0.5), ("T", 1)):
        statistic = reference.evc_statistic(method, x, k, eta)
        weights = reference_laws.eigenvalues(method, shapes[method], eta)
        found[f"{method}_eta_{eta}"] = {
            "statistic": statistic,
            "asymptotic_pvalue": reference_laws.sf(statistic, weights),
        }
    return found


def at_count(x, k):
    return fits(x, reference.descending(x)[k]) | indices_and_tests(x, k)


def weighted_pickands(x, k_min=25, k_max=500):
    candidates = []
    for threshold in np.unique(reference.descending(x)[k_min : k_max + 1]):
        y = x[x > threshold] - threshold
        distance = np.sqrt(len(y)) * ks_distance(y, *reference.mle(y)[:2])
        candidates.append((distance, threshold, len(y)))
    best = dict(zip(("distance", "threshold", "exceedances"), min(candidates), strict=True))
    return {"k_min": k_min, "k_max": k_max} | best


def limit_law_quantiles():
    found = {}
    for method, xi, eta in LIMIT_LAWS:
        shape = "" if xi is None else f"_xi_{xi}"
        weights = reference_laws.eigenvalues(method, xi, eta)
        found[f"{method}{shape}_eta_{eta}"] = reference_laws.quantile(0.95, weights)
    return found


def compute():
    danish, rain, sp500, dax = samples().values()
    return {
        "danish_fire": {
            "threshold_10": fits(danish, 10.0),
            "k_109": indices_and_tests(danish, 109),
            "weighted_pickands": weighted_pickands(danish),
        },
        "rain": {"threshold_30": fits(rain, 30.0, period=365)},
        "sp500_closes": {"k_150": at_count(sp500, 150)},
        "eu_stock_closes": {
            "k_100": at_count(dax, 100),
            "weighted_pickands": weighted_pickands(dax),
        },
        "limit_law_quantile_0.95": limit_law_quantiles(),
    }


if __name__ == "__main__":
    print(json.dumps(compute(), indent=1))

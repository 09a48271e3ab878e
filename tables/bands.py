"""How often simultaneous bands hold whole curves, and paired intervals hold a difference."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import jaxtail
from jaxtail import core, distributions
from tables.calibration_laws import exact, value_at_risk
from tables.study import Row, Rows, Study, coverage, rate, samples

N = 2000
EVERY_K = np.arange(20, 501)
SOME_K = np.geomspace(20, 500, 25).round().astype(int)
PERIODS = np.array([2, 5, 10, 20, 50, 100, 200, 1000])


def _held(interval: Callable[..., Any], truth: Any) -> np.ndarray:
    """Whether the pointwise and the simultaneous band hold each whole curve. NaN holds nothing."""
    bands = (interval(simultaneous=whole) for whole in (False, True))
    return np.array([((low <= truth) & (truth <= high)).all(axis=-1) for low, high in bands])


def _rates(held: np.ndarray) -> Row:
    return rate(held[0], "pointwise") | rate(held[1], "simultaneous")


def _hill_at(k: np.ndarray) -> Callable[[core.Tail], Any]:
    return lambda tail: core.hill_path(tail)[k - 1]


def paths(study: Study) -> Rows:
    """Over k from 20 to 500. The last rows bootstrap Hill's path, with 1,999 resamples."""
    study.skip_keys(41_000)
    settings = [("hill", 0.5, EVERY_K), ("moment", 0.5, EVERY_K), ("moment", -0.2, EVERY_K)]
    settings += [("generalised_hill", 0.5, EVERY_K), ("pickands", 0.3, SOME_K)]
    for method, xi, k in study.some(settings):
        x = samples(study, exact(xi), N, 2000)
        held = _held(jaxtail.tail_index(x, k, method=method).confidence_interval, xi)
        yield {"method": method, "xi": xi, "points": len(k)} | _rates(held)
    for k, count in study.some([(SOME_K, 800), (EVERY_K, 400)]):
        x = samples(study, distributions.Pareto(2), N, study.draws(count, 20))
        run = partial(jaxtail.bootstrap, k=500, n_resamples=1999)
        each = (run(some, _hill_at(k), key=study.key()) for some in np.split(x, len(x) // 20))
        held = np.hstack([_held(result.confidence_interval, 0.5) for result in each])
        yield {"method": "bootstrap", "xi": 0.5, "points": len(k)} | _rates(held)


def return_levels(study: Study) -> Rows:
    """Over periods from 2 to 1,000: of a hundred values each, or for the GEV of one maximum."""
    study.skip_keys(42_000)
    settings = [("pareto", 0.5, 100)] + [("gpd", xi, k) for xi in (-0.2, 0.3) for k in (50, 200)]
    settings += [("gev", -0.2, 50), ("gev", 0.2, 50), ("gev", 0.1, 100)]
    for model, xi, size in study.some(settings):
        if model == "gev":
            fit = jaxtail.fit_gev(samples(study, distributions.GEV(xi), size, 1000))
            truth, asked = stats.genextreme.isf(1 / PERIODS, -xi), {}
        else:
            x = samples(study, exact(xi), N, 2000)
            fit = getattr(jaxtail, f"fit_{model}")(x, size)
            truth, asked = value_at_risk(exact(xi), 0.01 / PERIODS), {"per_period": 100}
        interval = partial(fit.confidence_interval, "return_level", period=PERIODS, **asked)
        yield {"model": model, "xi": xi, "size": size} | _rates(_held(interval, truth))


def _student_pairs(rng: np.random.Generator, count: int, df: float) -> np.ndarray:
    """With a correlation of 0.7 and a shared scale, so that their extremes come together."""
    law = stats.multivariate_t(shape=[[1, 0.7], [0.7, 1]], df=df)
    return law.rvs((count, N), rng).reshape(count, N, 2).swapaxes(1, 2)


def _pairs(kind: str, rng: np.random.Generator, count: int) -> tuple[np.ndarray, float]:
    """Tables of two series, and the true difference of their indices."""
    if kind == "GARCH":  # both have one law, so Hill's bias cancels
        x, variance = np.concatenate([_student_pairs(rng, count, 6) for _ in range(2)], axis=2), 1.0
        for time in range(2 * N):
            x[..., time] *= np.sqrt(variance * 4 / 6)
            variance = 0.05 + 0.1 * x[..., time] ** 2 + 0.85 * variance
        return np.abs(x[..., N:]), 0.0
    chances = rng.random((count, 2, N))
    if kind != "independent":
        chances = stats.t.sf(_student_pairs(rng, count, 2), 2)
    if kind == "together, with gaps":
        chances[:, 0, : N // 4] = np.nan
    return chances ** np.array([[-0.5], [-0.3]]), 0.2


def differences(study: Study) -> Rows:
    """Of Hill's estimates at k = 100. The errors are over the true spread of the difference."""
    study.skip_keys(43_000)
    kinds = ("independent", "together", "together, with gaps", "GARCH")
    for kind, scheme in study.some([(k, "nonparametric") for k in kinds] + [("GARCH", "block")]):
        tables, truth = _pairs(kind, np.random.default_rng(study.key()), study.draws(1000, 10))
        run = {"scheme": scheme, "n_resamples": 399, "nan_policy": "omit", "paired": True}
        found = []
        for table in tables:
            result = jaxtail.bootstrap(table, core.hill, k=100, key=study.key(), **run)
            gap = result.difference(0, 1)
            errors = (gap.standard_error, np.hypot(*result.standard_error))
            ends = (*gap.confidence_interval(), *gap.confidence_interval(method="expanded_bca"))
            found.append([gap.estimate, *errors, *ends])
        estimates, paired, apart, low, high, bca_low, bca_high = np.transpose(found)
        spread = estimates.std()
        row = {"series": kind, "scheme": scheme} | coverage((low, high), truth, "coverage")
        row |= coverage((bca_low, bca_high), truth, "bca_coverage")
        row["bca_width"] = np.mean(bca_high - bca_low) / np.mean(high - low)
        yield row | {"paired": paired.mean() / spread, "as_independent": apart.mean() / spread}


def paths_of_differences(study: Study) -> Rows:
    """Of two Hill paths at 25 values of k from 20 to 500, with 1,999 resamples."""
    study.skip_keys(49_000)
    path = _hill_at(SOME_K)
    for kind in study.some(["independent", "together"]):
        tables, truth = _pairs(kind, np.random.default_rng(study.key()), study.draws(600, 10))
        held = []
        for table in tables:
            run = {"k": 500, "n_resamples": 1999, "paired": True, "key": study.key()}
            gap = jaxtail.bootstrap(table, path, **run).difference(0, 1)
            held.append(_held(gap.confidence_interval, truth))
        yield {"series": kind} | _rates(np.transpose(held))


TABLES = [paths, return_levels, differences, paths_of_differences]

"""The average over thresholds against a plain top 10%, and how often predictive levels are passed.

Errors and scores are those of the log of the 1-in-n quantile.
"""

import itertools
from typing import Any

import jax
import numpy as np
from scipy import stats

import jaxtail
from jaxtail import distributions as d
from tables.study import Row, Rows, Study, coverage, samples
from tables.threshold_laws import CONFIRMING, DECIDING

DRAWS = {500: 1000, 2000: 600, 20_000: 400}
LAWS = {
    "exact": {f"GPD({xi:g})": d.GPD(xi) for xi in (0.1, -0.4, -0.2, 0, 0.3, 0.6, 1, 1.5)},
    "deciding": DECIDING,
    "confirming": CONFIRMING,
}
ONLY_THE_RISKS: dict[str, Any] = {"evc": False, "fit_test": False, "clustering": False}


def judged(x: np.ndarray, truth: float) -> Row:
    """``error`` is a multiple of the top 10%'s. A missing answer counts as 100 times the truth."""
    n = x.shape[1]
    estimate = jaxtail.analyze(x, p=1 / n, **ONLY_THE_RISKS).value_at_risk
    plain = jaxtail.fit_gpd(x, k=n // 10).value_at_risk(1 / n)
    value, low, high, other = (
        np.log(np.clip(np.nan_to_num(np.ravel(level) / truth, nan=100), 0.01, 100))
        for level in (*estimate[:3], plain)
    )
    own, others = (squares / squares.mean() for squares in (value**2, other**2))
    error = np.sqrt(np.mean(value**2) / np.mean(other**2))
    return {
        "error": error,
        "error_error": error * np.std(own - others) / (2 * np.sqrt(len(x))),
        **coverage((low, high), 0, "coverage"),
        "score": np.mean(high - low + 40 * (np.maximum(low, 0) + np.maximum(-high, 0))),
    }


def laws(study: Study) -> Rows:
    """The confirming laws played no part in setting the average's constants."""
    study.skip_keys(61_000)
    named = [(kind, *pair) for kind, own in LAWS.items() for pair in own.items()]
    for n, (kind, name, law) in study.some(itertools.product(DRAWS, named)):
        with jax.enable_x64(True):
            truth = float(law.isf(1 / n))
        x = samples(study, law, n, study.draws(DRAWS[n], 10))
        yield {"kind": kind, "law": name, "n": n} | judged(x, truth)


def _passed(level: np.ndarray, law: Any, p: float, name: str) -> Row:
    """The true chance of passing a level, as a multiple of the claimed one."""
    ratio = law.sf(level[~np.isnan(level)]) / p
    return {name: ratio.mean(), f"{name}_error": ratio.std() / np.sqrt(len(ratio))}


def predictions(study: Study) -> Rows:
    """From k exceedances or maxima, the level that is claimed to be passed once in ``times`` k."""
    settings = itertools.product(("gpd", "gev"), (30, 60, 200), (-0.2, 0, 0.2, 0.5))
    for model, k, xi in study.some(settings):
        law = stats.genpareto(xi) if model == "gpd" else stats.genextreme(-xi)
        x = law.rvs((study.draws(4000, 10), k), np.random.default_rng(62_000 + study.key()))
        fit = jaxtail.fit_gpd(x, threshold=0) if model == "gpd" else jaxtail.fit_gev(x)
        posterior = fit.posterior()
        row: Row = {"model": model, "k": k, "xi": xi}
        for times in (1, 3, 10):
            period = times * k
            row |= _passed(posterior.predictive_level(period), law, 1 / period, f"once_in_{times}k")
        row |= _passed(fit.return_level(period), law, 1 / period, "plugged_in")
        interval = posterior.confidence_interval("return_level", period=period)
        row |= coverage(interval, law.isf(1 / period), "coverage")
        yield row | {"declined": np.isnan(interval.low).mean()}


def averaged_predictions(study: Study) -> Rows:
    """The same for the average of `analyze`, from the whole of an exact sample of n."""
    for n, xi in study.some(itertools.product((300, 2000), (-0.2, 0, 0.2, 0.5))):
        law = stats.genpareto(xi)
        x = law.rvs((study.draws(1000, 10), n), np.random.default_rng(63_000 + study.key()))
        posterior = jaxtail.analyze(x, **ONLY_THE_RISKS).posterior
        row: Row = {"n": n, "xi": xi}
        for times in (1, 10):
            level = posterior.predictive_level(times * n, per_period=1)
            row |= _passed(level, law, 1 / (times * n), f"once_in_{times}n")
        yield row


TABLES = [laws, predictions, averaged_predictions]

"""A contest of the threshold rules: RMSE of xi and of the log of the 1-in-n quantile."""

import itertools
from typing import Any

import jax
import numpy as np

import jaxtail
from tables.study import Rows, Study, samples
from tables.threshold_laws import CONFIRMING, DECIDING

# Fewer resamples than the defaults keep the contest to minutes on two cores.
RULES: dict[str, dict[str, Any]] = {
    "tempered_stop": {},
    "weighted_pickands": {"n_candidates": 64},
    "pickands": {"n_candidates": 64},
    "quantile_discrepancy": {"n_resamples": 20, "n_candidates": 12},
    "forward_stop": {},
    "double_bootstrap": {"n_resamples": 100},
    "fraction": {},
}
DRAWS = {500: 300, 2000: 200, 20_000: 100}


def _rmse(errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    squares = errors**2
    root = np.sqrt(np.nanmean(squares, axis=0))
    return root, np.nanstd(squares, axis=0) / (2 * root * np.sqrt(len(errors)))


def _contest(study: Study, laws: dict[str, Any]) -> Rows:
    for n, (name, law) in study.some(itertools.product(DRAWS, laws.items())):
        x = samples(study, law, n, study.draws(DRAWS[n], 10))
        with jax.enable_x64(True):
            quantile = float(law.isf(1 / n))

        def errors(
            xi: np.ndarray, fit: Any, truth: tuple[float, float, int] = (law.xi, quantile, n)
        ) -> Any:
            return _rmse(xi - truth[0]), _rmse(np.log(fit.value_at_risk(1 / truth[2]) / truth[1]))

        counts = np.geomspace(25, n // 2, 24).round()
        fixed = jaxtail.fit_gpd(x, k=counts)
        best = [rmse.min() for rmse, _ in errors(fixed.xi, fixed)]
        for rule, options in study.some(RULES.items()):
            choice = jaxtail.select_threshold(x, method=rule, key=study.key(), **options)
            row = {"law": name, "n": n, "rule": rule, "median_k": np.median(choice.k[choice.k > 0])}
            for what, (rmse, error), least in zip(
                ("xi", "quantile"), errors(choice.xi, choice.fit), best, strict=True
            ):
                row |= {f"{what}_rmse": rmse, f"{what}_error": error, f"{what}_best_fixed": least}
                row[f"{what}_ratio"] = rmse / least
            yield row | {"failed": np.mean(choice.status != 0)}


def training(study: Study) -> Rows:
    """The laws on which the default was designed and chosen."""
    return _contest(study, DECIDING)


def held_out(study: Study) -> Rows:
    """The laws that confirm it."""
    return _contest(study, CONFIRMING)


TABLES = [training, held_out]

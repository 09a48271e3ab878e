"""The true coverage of the bootstrap's intervals, in samples of 5,000."""

from typing import Any

import numpy as np

import jaxtail
from jaxtail import core
from tables.calibration_laws import EXACT, INEXACT, value_at_risk
from tables.study import Row, Rows, Study

N = 5000
METHODS = {"default": "auto", "percentile": "percentile", "bca": "bca", "basic": "basic"}


def _estimates(tail: core.Tail) -> dict[str, Any]:
    fit = core.fit_mle(tail)
    indices = {"hill": core.hill(tail), "pickands": core.pickands(tail), "mle": fit.xi}
    return indices | {"value_at_risk": core.value_at_risk(tail, fit, 1 / N)}


def _coverages(study: Study, scheme: str, laws: Row, counts: list[int]) -> Rows:
    def intervals(x: np.ndarray, k: int, law: Any, key: int) -> Row:
        run = {"scheme": scheme, "n_resamples": study.draws(999, 19), "key": key}
        result = jaxtail.bootstrap(x, _estimates, k=k, **run)
        found = {name: result.confidence_interval(method=way) for name, way in METHODS.items()}
        truths = dict.fromkeys(["hill"] * (law.xi > 0) + ["pickands", "mle"], law.xi)
        return {
            f"{of}: {name}": {"low": low[of], "high": high[of], "true_value": truth}
            for of, truth in (truths | {"value_at_risk": value_at_risk(law, 1 / N)}).items()
            for name, (low, high) in found.items()
        }

    return study.grid(laws, {scheme: jaxtail.on_samples(intervals)}, 1000, n=N, k=counts)


def nonparametric(study: Study) -> Rows:
    """The value at risk is at p = 1 / n."""
    study.skip_keys(21_000)
    yield from _coverages(study, "nonparametric", EXACT, [25, 50, 200])
    yield from _coverages(study, "nonparametric", INEXACT, [50, 200])


def fitted_schemes(study: Study) -> Rows:
    study.skip_keys(22_000)
    laws = {name: EXACT[name] for name in ("GPD(0.3)", "GPD(-0.2)", "GPD(1)")}
    for scheme in ("semiparametric", "parametric"):
        yield from _coverages(study, scheme, laws, [50, 200])


TABLES = [nonparametric, fitted_schemes]

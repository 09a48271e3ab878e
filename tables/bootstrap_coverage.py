"""The true coverage of the bootstrap's intervals, in samples of 5,000."""

from typing import Any

import numpy as np

import jaxtail
from jaxtail import core
from tables.calibration_laws import EXACT, INEXACT, Law
from tables.study import Row, Rows, Study, coverage, samples

N = 5000
METHODS = {"default": "auto", "percentile": "percentile", "bca": "bca", "basic": "basic"}


def _estimates(tail: core.Tail) -> dict[str, Any]:
    fit = core.fit_mle(tail)
    return {
        "hill": core.hill(tail),
        "pickands": core.pickands(tail),
        "mle": fit.xi,
        "value_at_risk": core.value_at_risk(tail, fit, 1 / N),
    }


def _coverages(study: Study, setting: Row, law: Law) -> Rows:
    x = law.offset + samples(study, law.source, N, study.draws(1000, 20))
    run = {"n_resamples": study.draws(999, 19), "key": study.key()}
    result = jaxtail.bootstrap(x, _estimates, k=setting["k"], scheme=setting["scheme"], **run)
    found = {name: result.confidence_interval(method=method) for name, method in METHODS.items()}
    truths = dict.fromkeys(["hill"] * (law.xi > 0) + ["pickands", "mle"], law.xi)
    for quantity, truth in (truths | {"value_at_risk": law.value_at_risk(1 / N)}).items():
        row = setting | {"statistic": quantity}
        for name, (low, high) in found.items():
            row |= coverage((low[quantity], high[quantity]), truth, name)
        yield row | {"declined": np.isnan(found["default"].low[quantity]).mean()}


def nonparametric(study: Study) -> Rows:
    """The value at risk is at p = 1 / n."""
    study.skip_keys(21_000)
    for name, law in study.some((EXACT | INEXACT).items()):
        for k in study.some((25, 50, 200) if law.exact else (50, 200)):
            setting = {"law": name, "exact": law.exact, "k": k, "scheme": "nonparametric"}
            yield from _coverages(study, setting, law)


def fitted_schemes(study: Study) -> Rows:
    study.skip_keys(22_000)
    for scheme in study.some(("semiparametric", "parametric")):
        for name in study.some(("GPD(0.3)", "GPD(-0.2)", "GPD(1)")):
            for k in study.some((50, 200)):
                setting = {"law": name, "k": k, "scheme": scheme}
                yield from _coverages(study, setting, EXACT[name])


TABLES = [nonparametric, fitted_schemes]

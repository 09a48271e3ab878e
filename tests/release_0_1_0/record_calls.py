"""The calls of release 0.1.0 that took data and ``checkpoint=``, on records with dates and gaps.

That release read a record by position and closed its gaps, which later ones do not.
``record_checkpoints.zip`` holds what it wrote and returned.
"""

from functools import partial

import pandas as pd

import jaxtail
from jaxtail import core
from tests.release_0_1_0.calls import HOLED, LOSSES, NEWEST_FIRST, _of_analysis

OMIT = {"nan_policy": "omit"}
DATED_WITH_HOLES = pd.Series(HOLED, pd.date_range("2000", periods=len(HOLED))[::-1])


def _risk_interval(x, **run):
    risk = jaxtail.value_at_risk(x, 0.01, method="empirical", **OMIT)
    return tuple(risk.confidence_interval(method="percentile", n_resamples=300, key=1, **run))


def _bootstrap_interval(x, **run):
    fit = jaxtail.fit_pareto(x, 50, **OMIT)
    return tuple(fit.confidence_interval(method="bootstrap", n_resamples=300, key=1, **run))


def _field(name, function, *args, **options):
    return lambda x, **run: getattr(function(x, *args, **OMIT, **options, **run), name)


_IN_ORDER = {
    "extremal_index": _field("theta", jaxtail.extremal_index, [60, 109], batch=1),
    "ar_tail_test": _field("pvalue", jaxtail.ar_tail_test, [1.0, 1.5]),
    "analyze": lambda x, **run: _of_analysis(jaxtail.analyze(x, key=1, **OMIT, **run)),
}
_IN_ANY_ORDER = {
    "fit_gpd": _field("xi", jaxtail.fit_gpd, [60, 109], batch=1),
    "fit_pareto": _field("xi", jaxtail.fit_pareto, [60, 109], batch=1),
    "bootstrap_interval": _bootstrap_interval,
    "select_threshold": _field("threshold", jaxtail.select_threshold, key=1),
    "envelope": lambda x, **run: tuple(
        jaxtail.select_threshold(x, **OMIT).confidence_interval(**run)
    ),
    "value_at_risk": _field("estimate", jaxtail.value_at_risk, 0.001, key=1),
    "risk_interval": _risk_interval,
    "evc_test": _field("pvalue", jaxtail.evc_test, 32, method="PE", n_draws=199, key=1),
    "gpd_test": _field("pvalue", jaxtail.gpd_test, 109, key=1),
    "same_tail_test": _field(
        "pvalue", jaxtail.same_tail_test, LOSSES[1::2], 50, model="pareto", n_resamples=99, key=1
    ),
    "tail_index_test": _field(
        "pvalue", jaxtail.tail_index_test, 0.5, 100, method="moment", n_resamples=199, key=1
    ),
    "normality_tests": lambda x, **run: (
        jaxtail.normality_tests(x[:13], 2.0, n_draws=199, key=1, **OMIT, **run).lilliefors.pvalue
    ),
    "bootstrap": _field(
        "replicates", jaxtail.bootstrap, core.hill, k=30, n_resamples=200, batch=50, key=1
    ),
}

RECORD_CALLS = {
    **{f"{name}_with_dates": partial(call, NEWEST_FIRST) for name, call in _IN_ORDER.items()},
    **{f"{name}_with_gaps": partial(call, HOLED) for name, call in _IN_ORDER.items()},
    **{
        f"{name}_with_both": partial(call, DATED_WITH_HOLES) for name, call in _IN_ANY_ORDER.items()
    },
}

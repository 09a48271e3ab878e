"""Every public function that takes data, behind one signature, with what is true of it."""

import warnings
from collections.abc import Callable
from functools import partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np
import pytest

import jaxtail
from jaxtail import core

X = np.random.default_rng(0).permutation(np.unique((1e5 * np.arange(1, 201) ** -0.4).round()))
FEW = {"n_resamples": 19, "key": 0}


class Call(NamedTuple):
    """``run(x, k, **options)`` gives a result, and ``number`` one figure of it for each series."""

    run: Callable
    number: Callable
    traits: str


def _without_k(function):
    return lambda x, k, **options: function(x, **options)


def _analyze(x, k, **options):
    return jaxtail.analyze(x, k=k, p=0.02, period=50, per_period=1, fit_test=FEW, key=0, **options)


def _posterior(x, k, **options):
    return jaxtail.fit_gpd(x, k, **options).posterior()


def _average(x, k, **options):
    steps = {"evc": False, "fit_test": False, "clustering": False}
    return jaxtail.analyze(x, p=0.02, period=50, per_period=1, key=0, **steps, **options)


def _fit_maxima(x, k, **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*look like readings")  # some forms have daily dates
        return jaxtail.fit_maxima(x, model="gev", **options)


def _ar_tail_test(x, k, unit=1.0, **options):
    return jaxtail.ar_tail_test(x, 2.5, scale=1e4 * unit, estimator="gm", **options)


def _normality_tests(x, k, unit=1.0, **options):
    return jaxtail.normality_tests(x, 2e4 * unit, n_draws=99, key=0, **options).lilliefors


# k, threshold: takes that argument. gpd: unmoved by a shift. logs: needs a positive threshold.
# level: the number is in the data's units. timed: depends on their order. ties: warns of them.
# whole: reads the whole sample, not a tail. unit: has an argument in the data's units.
# quarters: its k is a quarter of the values that it reads. costly: left to the thorough run.
XI, STATISTIC = attrgetter("xi"), attrgetter("statistic")
CALLS = {
    "hill": Call(jaxtail.hill, XI, "k threshold logs"),
    "moment": Call(jaxtail.moment, XI, "k threshold logs"),
    "pickands": Call(jaxtail.pickands, XI, "k threshold gpd quarters"),
    "tail_index": Call(partial(jaxtail.tail_index, method="moment"), XI, "k threshold logs"),
    "fit_tail": Call(partial(jaxtail.fit_tail, model="pareto"), XI, "k threshold logs"),
    "fit_gpd": Call(jaxtail.fit_gpd, lambda r: r.value_at_risk(1e-3), "k threshold gpd level"),
    **{
        f"fit_gpd {name}": Call(partial(jaxtail.fit_gpd, method=name), XI, "k threshold gpd")
        for name in ("pwm", "mom", "zhang_stephens")
    },
    "fit_gpd held": Call(
        partial(jaxtail.fit_gpd, xi=0.1),
        lambda r: r.expected_shortfall(1e-3),
        "k threshold gpd level",
    ),
    "fit_gpd reflected": Call(
        partial(jaxtail.fit_gpd, method="pwm"),
        lambda r: r.confidence_interval(n_resamples=19).high,
        "k threshold gpd",
    ),
    "fit_gpd posterior": Call(_posterior, lambda r: r.value_at_risk(1e-3), "k threshold gpd level"),
    "fit_maxima": Call(_fit_maxima, XI, "gpd whole"),
    "fit_point_process": Call(
        partial(jaxtail.fit_point_process, per_period=20), XI, "k threshold gpd costly"
    ),
    "fit_pareto": Call(jaxtail.fit_pareto, XI, "k threshold logs"),
    "fit_power_law": Call(_without_k(jaxtail.fit_power_law), XI, "whole"),
    **{
        f"evc_test {name}": Call(
            partial(jaxtail.evc_test, method=name, calibration="asymptotic"),
            attrgetter("pvalue"),
            f"k threshold ties {'gpd' if name == 'T' else 'logs'}",
        )
        for name in ("E", "PE", "T")
    },
    "tail_index_test": Call(
        lambda x, k, **o: jaxtail.tail_index_test(x, 0.5, k, **o),
        attrgetter("pvalue"),
        "k threshold logs ties",
    ),
    "gpd_test": Call(partial(jaxtail.gpd_test, **FEW), STATISTIC, "k threshold gpd ties"),
    "same_tail_test": Call(
        lambda x, k, **o: jaxtail.same_tail_test(x, x, k, **FEW, **o),
        STATISTIC,
        "k threshold gpd ties",
    ),
    "bootstrap": Call(
        lambda x, k, **o: jaxtail.bootstrap(x, core.hill, k=k, **FEW, **o),
        attrgetter("estimate"),
        "k threshold logs",
    ),
    "extremal_index": Call(
        partial(jaxtail.extremal_index, method="runs", run_length=3),
        attrgetter("theta"),
        "k threshold gpd timed",
    ),
    "change_test": Call(jaxtail.change_test, attrgetter("pvalue"), "k threshold logs timed ties"),
    "decluster": Call(
        partial(jaxtail.decluster, run_length=3),
        lambda r: np.where(r.status == 0, r.n_clusters, np.nan)[()],
        "k threshold gpd timed",
    ),
    "analyze": Call(_analyze, lambda r: r.value_at_risk.value[..., 0][()], "k threshold gpd level"),
    "analyze average": Call(
        _average, lambda r: r.value_at_risk.value[..., 0][()], "gpd level costly"
    ),
    "select_threshold": Call(_without_k(jaxtail.select_threshold), XI, "gpd"),
    "value_at_risk": Call(
        _without_k(partial(jaxtail.value_at_risk, p=1e-3)), attrgetter("estimate"), "gpd level"
    ),
    "ar_tail_test": Call(_ar_tail_test, attrgetter("pvalue"), "timed whole unit"),
    "normality_tests": Call(_normality_tests, STATISTIC, "whole unit"),
}


def every(*having, without=()):
    """Parametrise a test over the calls that have all of some traits, and none of others."""
    names = [
        name
        for name, call in CALLS.items()
        if set(having) <= set(call.traits.split()) and not set(without) & set(call.traits.split())
    ]
    assert names
    cases = [
        pytest.param(call, marks=[pytest.mark.thorough] * ("costly" in call.traits))
        for call in map(CALLS.get, names)
    ]
    return pytest.mark.parametrize("call", cases, ids=names)

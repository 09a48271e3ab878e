"""The true size of each test and coverage of each interval, at a given k, in samples of 5,000."""

from typing import Any

import numpy as np
from scipy import stats

import jaxtail
from jaxtail import distributions as d
from tables.calibration_laws import EXACT, INEXACT, expected_shortfall, value_at_risk
from tables.study import Row, Rows, Study

N = 5000
COUNTS = [25, 50, 200, 1000]
FEW = 19  # resamples; a test at 5% then rejects when the data are the most extreme of 20
WAYS = {"default": {}, "chi_squared": {"calibration": "asymptotic"}, "wald": {"method": "wald"}}


def _on_all_laws(study: Study, *functions: Any, n: int = N, draws: int = 4000) -> Rows:
    study.skip_keys(10_000)
    named = {function.__name__: jaxtail.on_samples(function) for function in functions}
    yield from study.grid(EXACT, named, draws, n=n, k=COUNTS)
    yield from study.grid(INEXACT, named, draws // 4, n=n, k=COUNTS)


def _both(test: Any, *arguments: Any, **options: Any) -> Row:
    rules = {"default": "auto", "usual": "asymptotic"}
    return {name: test(*arguments, calibration=rule, **options) for name, rule in rules.items()}


def evc_test(x: np.ndarray, k: int, law: Any, key: int) -> Row:
    methods = ("auto", "E", "T", *["PE"] * (law.xi > 0))
    return {m: _both(jaxtail.evc_test, x, k, method=m, key=key) for m in methods}


def tail_index_test(x: np.ndarray, k: int, law: Any, key: int) -> Row:
    methods = ("pickands", "moment", "likelihood_ratio", *["hill"] * (law.xi > 0))
    run = {"n_resamples": 9999, "key": key}
    found = {m: _both(jaxtail.tail_index_test, x, law.xi, k, method=m, **run) for m in methods}
    default = jaxtail.tail_index_test(x, law.xi, k, method="zhang_stephens", **run)
    return found | {"zhang_stephens": {"default": default}}  # van_zyl has the paper's


def gpd_test(x: np.ndarray, k: int, key: int) -> Row:
    test = jaxtail.gpd_test(x, k, n_resamples=FEW, key=key)
    return {
        "ks, tabulated": {"default": jaxtail.gpd_test(x, k, key=key)},
        "ks": {"default": test, "usual": {"pvalue": stats.kstwobign.sf(test.statistic)}},
    }


def same_tail_test(x: np.ndarray, k: int, key: int) -> Row:
    return _both(jaxtail.same_tail_test, *np.hsplit(x, 2), k, n_resamples=FEW, key=key)


def sizes(study: Study) -> Rows:
    """The usual way is the asymptotic law; for ``gpd_test``, that of known parameters."""
    yield from _on_all_laws(study, evc_test, tail_index_test, gpd_test)
    yield from _on_all_laws(study, same_tail_test, n=2 * N, draws=2000)


def quadratic_sizes(study: Study) -> Rows:
    """Of the other two statistics of `gpd_test`."""

    def tests(x: np.ndarray, k: int, key: int) -> Row:
        run = {"n_resamples": FEW, "key": key}
        return {name: jaxtail.gpd_test(x, k, statistic=name, **run) for name in ("ad", "cvm")}

    study.skip_keys(20_000)
    return study.grid(EXACT, jaxtail.on_samples(tests), 4000, n=1000, k=COUNTS[:3])


def normality_sizes(study: Study) -> Rows:
    study.skip_keys(10_000)
    tests = jaxtail.on_samples(lambda x, key: jaxtail.normality_tests(x, 0, key=key)._asdict())
    return study.grid(d.Normal(), tests, 10_000, n=COUNTS)


def _covering(interval: jaxtail.Interval, truth: Any) -> Row:
    return {"low": interval.low, "high": interval.high, "true_value": truth}


def _of_a_fit(fit: jaxtail.TailFit, law: Any, **truths: Any) -> Row:
    truths |= {"xi": law.xi, "value_at_risk": value_at_risk(law, 1 / N)}
    if law.xi < 1:
        truths["expected_shortfall"] = expected_shortfall(law, 1 / N)
    found = {}
    for name, truth in truths.items():
        p = None if name in ("xi", "sigma") else 1 / N
        for way, how in WAYS.items():
            found[f"{name}: {way}"] = _covering(fit.confidence_interval(name, p=p, **how), truth)
    return found


def fit_gpd(x: np.ndarray, k: int, law: Any) -> Row:
    fit = jaxtail.fit_gpd(x, k)
    if law in EXACT.values():
        return _of_a_fit(fit, law, sigma=1 + law.xi * (fit.threshold - value_at_risk(law, 1)))
    return _of_a_fit(fit, law)


def index(x: np.ndarray, k: int, law: Any) -> Row:
    found = {"fit_pareto": _of_a_fit(jaxtail.fit_pareto(x, k), law)} if law.xi > 0 else {}
    for method in ("moment", "pickands", *["hill"] * (law.xi > 0)):
        interval = jaxtail.tail_index(x, k, method=method).confidence_interval
        found[method] = {"default": interval(), "wald": interval(calibration="asymptotic")}
    return found


def intervals(study: Study) -> Rows:
    """Risk measures are at p = 1 / n."""
    return _on_all_laws(study, fit_gpd, index)


TABLES = [sizes, quadratic_sizes, normality_sizes, intervals]

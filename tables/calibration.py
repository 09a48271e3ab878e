"""The true size of each test and coverage of each interval, at a given k, in samples of 5,000."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import stats

import jaxtail
from jaxtail import distributions as d
from tables.calibration_laws import EXACT, INEXACT, Law
from tables.study import Row, Rows, Study, coverage, rejections, samples

N = 5000
COUNTS = (25, 50, 200, 1000)


def _settings(study: Study) -> Iterator[tuple[Row, Law, np.ndarray, int]]:
    study.skip_keys(10_000)
    for name, law in study.some((EXACT | INEXACT).items()):
        for k in study.some(COUNTS):
            x = law.offset + samples(study, law.source, N, 4000 if law.exact else 1000)
            yield {"law": name, "exact": law.exact, "xi": law.xi, "k": k}, law, x, k


def _tests(study: Study, law: Law, x: np.ndarray, k: int) -> Iterator[tuple[str, Any, Any]]:
    """Each test that applies, with its default p-values and the usual ones."""

    def both(test: Any, *arguments: Any, **options: Any) -> list[np.ndarray]:
        rules = ("auto", "asymptotic")
        return [test(*arguments, calibration=rule, **options).pvalue for rule in rules]

    draws = study.draws(9999)
    for method in study.some(("auto", "E", "T", *["PE"] * (law.xi > 0))):
        yield f"evc_test: {method}", *both(jaxtail.evc_test, x, k, method=method, key=study.key())
    methods = ("pickands", "moment", "likelihood_ratio", *["hill"] * (law.xi > 0))
    for method in study.some(methods):
        options = {"method": method, "n_resamples": draws, "key": study.key()}
        yield f"tail_index_test: {method}", *both(jaxtail.tail_index_test, x, law.xi, k, **options)
    options = {"method": "zhang_stephens", "n_resamples": draws, "key": study.key()}
    default = jaxtail.tail_index_test(x, law.xi, k, **options).pvalue
    yield "tail_index_test: zhang_stephens", default, np.zeros(0)  # van_zyl has the paper's
    tabulated = jaxtail.gpd_test(x, k, key=study.key())
    yield "gpd_test: ks, tabulated", tabulated.pvalue, np.zeros(0)
    # With 19 replicates a test at 5% rejects when the data are the most extreme of 20.
    few = {"n_resamples": 19}
    test = jaxtail.gpd_test(x, k, key=study.key(), **few)
    yield "gpd_test: ks", test.pvalue, stats.kstwobign.sf(test.statistic)
    study.skip_keys(2 * law.exact)
    halves = np.split(x, 2)
    yield "same_tail_test", *both(jaxtail.same_tail_test, *halves, k, key=study.key(), **few)


def sizes(study: Study) -> Rows:
    """The usual way is the asymptotic law; for ``gpd_test``, that of known parameters."""
    for setting, law, x, k in _settings(study):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*ties")
            for name, default, usual in _tests(study, law, x, k):
                rates = rejections(default, "default") | rejections(usual, "usual")
                yield setting | {"test": name} | rates | {"declined": np.isnan(default).mean()}


def quadratic_sizes(study: Study) -> Rows:
    """Of the other two statistics of `gpd_test`, with 19 resamples, in samples of 1,000."""
    study.skip_keys(20_000)
    for name, law in study.some(EXACT.items()):
        x = law.offset + samples(study, law.source, N // 5, 4000)
        for k in study.some(COUNTS[:3]):
            row: Row = {"law": name, "k": k}
            for statistic in study.some(("ad", "cvm")):
                test = jaxtail.gpd_test(x, k, statistic=statistic, n_resamples=19, key=study.key())
                row |= rejections(test.pvalue, statistic)
            yield row


def normality_sizes(study: Study) -> Rows:
    study.skip_keys(10_000)
    for m in study.some(COUNTS):
        tests = jaxtail.normality_tests(samples(study, d.Normal(), m, 10_000), 0, key=study.key())
        for name in ("bias", "jarque_bera", "lilliefors"):
            yield {"test": name, "m": m} | rejections(getattr(tests, name).pvalue, "default")


def _intervals(law: Law, x: np.ndarray, k: int) -> Iterator[tuple[str, Any, list[Any]]]:
    """Each interval that applies, with the truth and its default, chi-squared and Wald forms."""
    methods = ({}, {"calibration": "asymptotic"}, {"method": "wald"})
    for function in (jaxtail.fit_gpd, *[jaxtail.fit_pareto] * (law.xi > 0)):
        fit = function(x, k)
        truths = {"xi": law.xi, "value_at_risk": law.value_at_risk(1 / N)}
        if law.exact and function is jaxtail.fit_gpd:
            truths["sigma"] = 1 + law.xi * (fit.threshold - law.offset)
        if law.xi < 1:
            truths["expected_shortfall"] = law.expected_shortfall(1 / N)
        for name, truth in truths.items():
            p = None if name in ("xi", "sigma") else 1 / N
            found = [fit.confidence_interval(name, p=p, **given) for given in methods]
            yield f"{function.__name__}: {name}", truth, found
    for function in (jaxtail.moment, jaxtail.pickands, *[jaxtail.hill] * (law.xi > 0)):
        interval = function(x, k).confidence_interval
        yield function.__name__, law.xi, [interval(), None, interval(calibration="asymptotic")]


def intervals(study: Study) -> Rows:
    """Risk measures are at p = 1 / n."""
    for setting, law, x, k in _settings(study):
        for name, truth, (default, chi_squared, wald) in _intervals(law, x, k):
            rates = coverage(default, truth, "default") | coverage(
                chi_squared, truth, "chi_squared"
            )
            rates |= coverage(wald, truth, "wald") | {"declined": np.isnan(default.low).mean()}
            yield setting | {"interval": name} | rates


TABLES = [sizes, quadratic_sizes, normality_sizes, intervals]

"""Calls that between them run every kernel."""

import numpy as np

import jaxtail
from jaxtail import core, distributions


def every_kind_of_call(x, **run):
    """The numbers of calls that take run options, and between them run nearly every kernel."""
    draws = {"n_resamples": 99, "key": 0, **run}
    fit = jaxtail.fit_gpd(x, 50, **run)
    yield fit.xi
    yield tuple(fit.confidence_interval(calibration="asymptotic", **run))
    yield tuple(fit.confidence_interval(method="wald", **run))
    for scheme in ("nonparametric", "parametric", "semiparametric", "block"):
        yield jaxtail.bootstrap(x, core.moment, k=50, scheme=scheme, **draws).standard_error
    yield jaxtail.monte_carlo(
        distributions.AR([0.5], distributions.StudentT(3)), core.hill, n=99, k=9, key=0, **run
    ).bias()
    statistics = [core.hill, core.fit_pareto]
    returns = distributions.GARCH(0.05, 0.1, 0.85)
    yield jaxtail.study(returns, statistics, n=99, k=[5, 9], **draws).mean.value.ravel()
    yield jaxtail.limit_law(lambda t, w: w.max(), n_resamples=1000, key=0, **run).ppf(0.5)
    pair = np.stack([x[:1000], x[:1000] + x[1000:2000]])
    yield jaxtail.tail_dependence(pair, 50, **run).chi[0, 1]
    yield jaxtail.limit_law("T", xi=0.1).simulate(99, key=0, **run).mean()
    yield jaxtail.limit_law("E").simulate(99, key=0, **run).mean()
    yield jaxtail.evc_test(x, 50, n_draws=99, key=0, **run).statistic
    for method in ("moment", "zhang_stephens", "likelihood_ratio"):
        yield jaxtail.tail_index_test(x, 0.5, 50, method=method, **draws).statistic
    yield jaxtail.tail_index_test(
        x, 0.5, 50, method="zhang_stephens", calibration="asymptotic", **draws
    ).statistic
    yield jaxtail.normality_tests(x[:50], 3, n_draws=99, key=0, **run).lilliefors.statistic
    yield jaxtail.ar_tail_test(x, [1, 3], **run).pvalue
    yield jaxtail.same_tail_test(x[::2], x[1::2], 50, **draws).statistic
    choice = jaxtail.select_threshold(x, k_max=100, **run)
    yield tuple(choice.confidence_interval(method="basic", **draws))
    yield jaxtail.extremal_index(x, 50, **run).theta
    time = np.linspace(0, 1, len(x))
    trend = jaxtail.fit_gev(x[:60], location=time[:60], **run)
    yield tuple(trend.confidence_interval("risk_ratio", level=9, at=0.02, versus=0, **run))
    yield jaxtail.gev_test(trend, **draws).statistic
    yield jaxtail.fit_gev(x[:60], method="lmoments", **run).xi
    yield jaxtail.fit_gpd(x, 50, scale=time, rate=time, **run).xi
    capped = jaxtail.fit_gpd(x, 50, censored=x > 100, **run)
    yield tuple(capped.confidence_interval("layer_cost", attachment=30, limit=50, **run))
    yield tuple(capped.confidence_interval(method="bootstrap", **draws))
    yield jaxtail.gpd_test(x.round(), threshold=10, resolution=1, **draws).statistic
    for name in (None, "garch"):
        yield jaxtail.rolling(x[:120], 100, p=0.05, filter=name, **run).value_at_risk
    yield jaxtail.gpd_test(x, 50, **run).statistic
    yield jaxtail.value_at_risk(x, 0.001, **run).estimate
    yield jaxtail.tail_index(x, 50, method="corrected_hill", **run).xi
    yield jaxtail.tail_index(x, 50, method="generalised_hill", **run).xi
    yield jaxtail.backtest(
        x, np.full(len(x), 20), 0.01, expected_shortfall=x * 0 + 40, **draws
    ).shortfall.statistic
    yield jaxtail.analyze(x, key=0, **run).xi.high


def calls_without_options(x):
    fit = jaxtail.fit_gpd(x, 50)
    yield from (fit.value_at_risk(0.001), fit.expected_shortfall(0.001), fit.sf(99.0))
    yield from (fit.layer_cost(30, 50), fit.standard_error.xi)
    yield from (
        estimator(x, 50).xi for estimator in (jaxtail.hill, jaxtail.moment, jaxtail.pickands)
    )
    yield jaxtail.decluster(x, 50).n_clusters
    yield jaxtail.change_test(x, 100).statistic
    yield jaxtail.equal_index_test(x[:2000].reshape(2, -1), 100).statistic
    yield jaxtail.limit_law("E", xi=-0.123).ppf(0.95)

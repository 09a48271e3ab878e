"""Coverage of each estimator's own interval, with inexact values, and for laws of one's own.

A level is passed by one in 100 maxima or excesses, and a shortfall is the mean beyond it.
"""

import itertools
from typing import Any

import numpy as np
from scipy import stats

import jaxtail
from tables.study import Row, Rows, Study, coverage, rejections
from tests.extensions.generalised_logistic import GENERALISED_LOGISTIC
from tests.extensions.weibull_tail import WEIBULL

COUNT = 500
RESAMPLED, QUICK_TO_FIT = 300, 1000  # the samples of dearer rows, and of cheaper ones
N, SHARE = 500, 0.1  # about 50 values pass the threshold
FAR = 0.01
BLOCKS = 50


def _generator(study: Study) -> np.random.Generator:
    return np.random.default_rng(24_000 + study.key())


def _drawn(study: Study, law: Any, n: int = BLOCKS, count: int = COUNT) -> np.ndarray:
    return law.rvs((study.draws(count, 20), n), random_state=_generator(study))


def _over_zero(study: Study, law: Any, count: int = COUNT) -> np.ndarray:
    """Values of which a tenth exceed 0, by an amount with this law."""
    chances = _generator(study).random((study.draws(count, 20), N)) / SHARE
    return np.where(chances < 1, law.isf(np.minimum(chances, 1)), 1 - chances)


def _covered(interval: Any, truth: float, name: str = "coverage") -> Row:
    declined = np.isnan(interval.low) | np.isnan(interval.high)
    ends = (np.where(declined, np.nan, interval.low), interval.high)
    return coverage(ends, truth, name) | {f"{name}_declined": declined.mean()}


def _shortfall(law: Any) -> float:
    return law.expect(lb=law.isf(FAR), conditional=True)


def estimators(study: Study) -> Rows:
    """The default interval, which is the reflected bootstrap, beside the likelihood's profile."""
    settings = itertools.product((0.0, 0.4), ("pwm", "mom", "zhang_stephens", "lmoments"))
    for xi, method in study.some(settings):
        if of_maxima := method == "lmoments":
            law, p = stats.genextreme(-xi), FAR
            fit = jaxtail.fit_gev(_drawn(study, law, count=RESAMPLED), method=method)
        else:
            law, p = stats.genpareto(xi), FAR * SHARE
            fit = jaxtail.fit_gpd(_over_zero(study, law, RESAMPLED), threshold=0, method=method)
        for name, truth, asked in (("xi", xi, {}), ("value_at_risk", law.isf(FAR), {"p": p})):
            row: Row = {"model": "GEV" if of_maxima else "GPD", "method": method, "xi": xi}
            row["interval"] = name
            for label, how in (("default", None), ("profile", "profile")):
                interval = fit.confidence_interval(name, method=how, **asked)
                row |= _covered(interval, truth, label)
                row[f"{label}_median_width"] = np.nanmedian(interval.high - interval.low)
            yield row


def _rounded_pareto(study: Study, xi: float, k: int) -> np.ndarray:
    """Whole numbers, of values beyond 1/2. At ``xi = 1/2`` eight in nine of them are 1."""
    return np.round(_drawn(study, stats.pareto(1 / xi, scale=0.5), k, QUICK_TO_FIT))


def coarse_pareto(study: Study) -> Rows:
    """The interval for ``xi``, and the size of Hill's test at 5%."""
    at = {"threshold": 0.5, "resolution": 1}
    for xi, k in study.some(itertools.product((0.5, 1.0), (200, 50, 1000))):
        x = _rounded_pareto(study, xi, k)
        fit = jaxtail.fit_pareto(x, **at)
        row: Row = {"xi": xi, "k": k, "mean_estimate": np.nanmean(fit.xi)}
        row |= _covered(fit.confidence_interval("xi"), xi)
        for side in ("two-sided", "greater", "less"):
            test = jaxtail.tail_index_test(x, xi, alternative=side, key=study.key(), **at)
            row |= rejections(test.pvalue, side.replace("-", "_"))
        yield row


def _profiled(model: str, shape: float, fit: Any, truths: Row, p: float = FAR, **at: Any) -> Rows:
    for name, truth in truths.items():
        asked = {"p": p, **at} if name in ("value_at_risk", "expected_shortfall") else {}
        row = {"model": model, "shape": shape, "interval": name}
        yield row | _covered(fit.confidence_interval(name, **asked), truth)


def _penalised(study: Study) -> Rows:
    """The prior has its mean at 0.1, and ends at 1/2."""
    for xi in study.some((0.1, -0.2, 0.4)):
        law = stats.genextreme(-xi)
        fit = jaxtail.fit_gev(_drawn(study, law), method="penalised")
        yield from _profiled("GEV, penalised", xi, fit, {"xi": xi, "value_at_risk": law.isf(FAR)})


def _inexact(study: Study, xi: float) -> Rows:
    """The cap is passed by a tenth of the maxima, and the step is half of the scale."""
    law = stats.genextreme(-xi)
    truths = {"xi": xi, "value_at_risk": law.isf(FAR)}
    z, cap = _drawn(study, law), law.isf(0.1)
    fit = jaxtail.fit_gev(np.minimum(z, cap), censored=z > cap)
    yield from _profiled("GEV, censored", xi, fit, truths)
    fit = jaxtail.fit_gev(np.round(2 * z) / 2, resolution=0.5)
    yield from _profiled("GEV, rounded", xi, fit, truths)


def _trends(study: Study, xi: float) -> Rows:
    """The shortfall at the end of a record over which the location, or the scale's log, rose."""
    law, time = stats.genextreme(-xi), np.linspace(-1, 0, BLOCKS)
    fit = jaxtail.fit_gev(_drawn(study, law) + time, location=time)
    yield from _profiled("GEV with a trend", xi, fit, {"expected_shortfall": _shortfall(law)}, at=0)
    law, time = stats.genpareto(xi), np.linspace(-1, 0, N)
    fit = jaxtail.fit_gpd(_over_zero(study, law) * np.exp(time), threshold=0, scale=time)
    truths = {"expected_shortfall": _shortfall(law)}
    yield from _profiled("GPD with a trend", xi, fit, truths, FAR * SHARE, at=0)


def _logistic(xi: float) -> Any:
    """For a positive ``xi`` the generalised logistic is a shifted log-logistic law."""
    return stats.fisk(1 / xi, loc=-1 / xi, scale=1 / xi)


def _own_laws(study: Study, xi: float, shape: float) -> Rows:
    law = _logistic(xi)
    fit = jaxtail.fit_maxima(_drawn(study, law), model=GENERALISED_LOGISTIC)
    yield from _profiled("generalised logistic", xi, fit, {"xi": xi, "value_at_risk": law.isf(FAR)})
    law = stats.weibull_min(shape)
    fit = jaxtail.fit_tail(_over_zero(study, law), threshold=0, model=WEIBULL)
    truths = {"shape": shape, "value_at_risk": law.isf(FAR)}
    yield from _profiled("Weibull", shape, fit, truths, FAR * SHARE)


def profiles(study: Study) -> Rows:
    """The default intervals of fits by likelihood."""
    parts = [_penalised(study), _inexact(study, 0.1), _trends(study, 0.1)]
    for rows in study.some([*parts, _own_laws(study, 0.2, 0.7)]):
        yield from rows


def held_sizes(study: Study) -> Rows:
    """Of `compare` at 5%, when the simpler fit holds one parameter at its true value."""
    gpd, gev = stats.genpareto(0.2), stats.genextreme(-0.2)
    settings = [
        ("GPD", gpd, {"xi": 0.2}, {"model": "gpd", "threshold": 0}),
        ("GPD", gpd, {"sigma": 1}, {"model": "gpd", "threshold": 0}),
        ("GEV", gev, {"xi": 0.2}, {}),
        ("GEV", gev, {"mu": 0}, {}),
        ("GEV", gev, {"sigma": 1}, {}),
        ("generalised logistic", _logistic(0.2), {"xi": 0.2}, {"model": GENERALISED_LOGISTIC}),
        ("Weibull", stats.weibull_min(0.7), {"shape": 0.7}, {"model": WEIBULL, "threshold": 0}),
    ]
    for name, law, fixed, how in study.some(settings):
        values = _drawn(study, law, count=QUICK_TO_FIT)
        fit = jaxtail.fit_tail if "threshold" in how else jaxtail.fit_maxima
        fits = fit(values, fixed=fixed, **how), fit(values, **how)
        default = jaxtail.compare(*fits).pvalue
        usual = jaxtail.compare(*fits, calibration="asymptotic").pvalue
        row = {"model": name, "held": next(iter(fixed))} | rejections(default, "default")
        yield row | rejections(usual, "usual") | {"declined": np.isnan(default).mean()}


def near_the_threshold(study: Study) -> Rows:
    """Levels on both sides of the threshold, where the model hands over to the sample."""
    chances = SHARE * np.array([0.7, 0.85, 0.95, 1, 1.05, 1.2, 3])
    gpds = [("gpd", *setting) for setting in itertools.product((0.3, -0.3), (25, 50, 200))]
    others = [("pareto", 0.3, 50), ("rounded", 0.3, 50), ("bootstrap", 0.3, 50)]
    for kind, xi, k in study.some(gpds + others):
        law = stats.genpareto(xi, 1, abs(xi))  # a Pareto law, if xi is positive
        x = _drawn(study, law, round(k / SHARE), 2 * QUICK_TO_FIT)
        step = {"resolution": 0.01} if kind == "rounded" else {}
        fit = jaxtail.fit_tail(
            x.round(2) if step else x, k, model="pareto" if kind == "pareto" else "gpd", **step
        )
        how = (
            {"method": kind, "n_resamples": 399, "key": study.key()} if kind == "bootstrap" else {}
        )
        levels = law.isf(chances)
        shortfalls = [law.expect(lb=level, conditional=True) for level in levels]
        for name, truths in (("value_at_risk", levels), ("expected_shortfall", shortfalls)):
            low, high = fit.confidence_interval(name, p=chances, **how)
            for i, p in enumerate(chances):
                row: Row = {"kind": kind, "xi": xi, "k": k, "interval": name, "p": p}
                yield row | coverage((low[:, i], high[:, i]), truths[i], "coverage")


TABLES = [coarse_pareto, estimators, profiles, held_sizes, near_the_threshold]

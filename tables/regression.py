"""Coverage and size for the GEV, and for both laws with covariates."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special, stats

import jaxtail
from tables.study import Row, Rows, Study, coverage, rejections

SHAPES = (-0.3, 0.0, 0.2, 0.5)
SLOPE = 0.02  # scales a year
COUNT = 2000
METHODS = {"default": {}, "chi_squared": {"calibration": "asymptotic"}, "wald": {"method": "wald"}}


def _settings(study: Study, sizes: tuple[int, ...], r: int = 1) -> Iterator[tuple[Row, np.ndarray]]:
    """Standard maxima, drawn by NumPy, with the runners-up on a last axis if there are any."""
    for n in study.some(sizes):
        for xi in study.some(SHAPES):
            rng = np.random.default_rng(15_000 + study.key())
            variates = -np.log(rng.exponential(size=(study.draws(COUNT, 20), n, r)).cumsum(axis=2))
            values = variates * special.exprel(xi * variates)
            yield {"n": n, "xi": xi}, values if r > 1 else values[..., 0]


def _covered(fit: Any, name: str, truth: float, **asked: Any) -> Row:
    intervals = {
        method: fit.confidence_interval(name, **asked, **how) for method, how in METHODS.items()
    }
    row: Row = {"interval": name}
    for method, interval in intervals.items():
        row |= coverage(interval, truth, method)
    default = intervals["default"]
    return row | {"declined": np.isnan(default.low + 0 * np.tanh(default.high)).mean()}


def _level(xi: float) -> float:
    return stats.genextreme.isf(0.01, -xi)


def maxima(study: Study) -> Rows:
    """The return level is that of 100 blocks."""
    for setting, z in _settings(study, (20, 30, 50, 100)):
        xi = setting["xi"]
        fit = jaxtail.fit_gev(z)
        setting["model"] = "GEV"
        for name, truth in (("xi", xi), ("mu", 0), ("sigma", 1)):
            yield setting | _covered(fit, name, truth)
        yield setting | _covered(fit, "return_level", _level(xi), period=100)
        if xi == 0:
            gumbel = jaxtail.fit_gev(z, xi=0)
            yield (
                setting
                | {"model": "Gumbel"}
                | _covered(gumbel, "return_level", _level(0), period=100)
            )
    for setting, z in _settings(study, (30,), r=3):
        fit = jaxtail.fit_gev(z, r=3)
        setting["model"] = "three largest"
        yield setting | _covered(fit, "xi", setting["xi"])
        yield setting | _covered(fit, "return_level", _level(setting["xi"]), period=100)


def trends(study: Study) -> Rows:
    """The location rises to 0 in the last year, whose 20-year level the ratio is about."""
    for setting, z in _settings(study, (50, 100)):
        xi = setting["xi"]
        year = np.arange(1 - setting["n"], 1)
        fit = jaxtail.fit_gev(z + SLOPE * year, location={"year": year})
        yield setting | _covered(fit, "mu_year", SLOPE)
        yield setting | _covered(fit, "xi", xi)
        yield setting | _covered(fit, "return_level", _level(xi), period=100, at=0)
        level = stats.genextreme.isf(0.05, -xi)
        with np.errstate(divide="ignore"):
            ratio = 0.05 / stats.genextreme.sf(level - SLOPE * year[0], -xi)
        yield setting | _covered(fit, "risk_ratio", ratio, level=level, at=0, versus=year[0])
        fit = jaxtail.fit_gev(z * np.exp(year / 200), scale={"year": year})
        yield setting | _covered(fit, "log_sigma_year", 1 / 200)


def _sizes(simpler: Any, richer: Any, name: str) -> Row:
    default = jaxtail.compare(simpler, richer).pvalue
    usual = jaxtail.compare(simpler, richer, calibration="asymptotic").pvalue
    rates = rejections(default, "default") | rejections(usual, "usual")
    return {"test": name} | rates | {"declined": np.isnan(default).mean()}


def sizes(study: Study) -> Rows:
    """Of `compare`, and of `gev_test` with 19 resamples."""
    for setting, z in _settings(study, (30, 50, 100)):
        year = np.arange(setting["n"])
        wave = np.sin(year)
        plain = jaxtail.fit_gev(z)
        trend = jaxtail.fit_gev(z, location=year)
        yield setting | _sizes(plain, trend, "location")
        yield setting | _sizes(plain, jaxtail.fit_gev(z, scale=year), "scale")
        yield setting | _sizes(plain, jaxtail.fit_gev(z, location=year, scale=year), "both")
        yield setting | _sizes(
            trend, jaxtail.fit_gev(z, location=np.c_[year, wave]), "second covariate"
        )
        if setting["n"] >= 50:
            yield setting | _sizes(plain, jaxtail.fit_gev(z, shape=year), "shape")
        if setting["xi"] == 0:
            yield setting | _sizes(jaxtail.fit_gev(z, xi=0), plain, "Gumbel")
        pvalues = jaxtail.gev_test(plain, n_resamples=19, key=study.key()).pvalue
        rates = rejections(pvalues, "default") | rejections(np.zeros(0), "usual")
        yield setting | {"test": "gev_test"} | rates | {"declined": np.isnan(pvalues).mean()}


def _seasonal(study: Study, xi: float, swing: float) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """2,000 values with about 100 exceedances of zero, whose scale and rate follow a cycle."""
    rng = np.random.default_rng(15_000 + study.key())
    seasons = jaxtail.harmonics(np.arange(2000), per_period=200)
    shape = (study.draws(COUNT, 20), 2000)
    exceeds = rng.random(shape) < special.expit(-3 + swing * seasons["cos1"])
    excesses = stats.genpareto.rvs(xi, size=shape, random_state=rng)
    return np.where(exceeds, excesses * np.exp(swing * seasons["cos1"]), -1), seasons


def excesses(study: Study) -> Rows:
    """The value at risk is at p = 0.001, in the wettest season."""
    for xi in study.some(SHAPES):
        x, seasons = _seasonal(study, xi, 0.4)
        fit = jaxtail.fit_gpd(x, threshold=0, scale=seasons, rate=seasons)
        level = np.exp(0.4) * stats.genpareto.isf(0.001 / special.expit(-2.6), xi)
        for name, truth in (("xi", xi), ("log_sigma_cos1", 0.4), ("logit_rate_cos1", 0.4)):
            yield {"xi": xi} | _covered(fit, name, truth)
        wettest = {"cos1": 1, "sin1": 0}
        yield {"xi": xi} | _covered(fit, "value_at_risk", level, p=0.001, at=wettest)


def excess_sizes(study: Study) -> Rows:
    for xi in study.some(SHAPES):
        x, seasons = _seasonal(study, xi, 0)
        plain = jaxtail.fit_gpd(x, threshold=0)
        for roles in (("scale",), ("rate",), ("scale", "rate")):
            richer = jaxtail.fit_gpd(x, threshold=0, **dict.fromkeys(roles, seasons))
            yield {"xi": xi} | _sizes(plain, richer, " and ".join(roles))


TABLES = [maxima, trends, sizes, excesses, excess_sizes]

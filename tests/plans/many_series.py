"""Calls on enough series to fill batches, with ties, gaps, seasons, trends and flawed series."""

import warnings

import numpy as np
import pandas as pd

import jaxtail
from jaxtail import core
from tests.extensions.generalised_logistic import GENERALISED_LOGISTIC

N_SERIES, LENGTH = 20, 1500
DAYS = pd.date_range("2001-01-01", periods=LENGTH, freq="2D")


def _table():
    rng = np.random.default_rng(11)
    x = 1 + rng.pareto(4, (N_SERIES, LENGTH))
    x[1] = x[1].round(2)
    x[2] = 2 + np.diff(np.cumsum(np.append(0, x[2].round(2))))  # ties but for their last bits
    x[3, rng.random(LENGTH) < 0.03] = np.nan
    x[4, 900:] = np.nan
    x[5] = np.nan
    x[6] = 1
    x[7] *= 1.5 + np.sin(2 * np.pi * DAYS.day_of_year.to_numpy() / 365.25)
    x[8] *= np.linspace(1, 2, LENGTH)
    x[9] = np.minimum(x[9], 2.5)
    x[10, 77] = 9999
    x[11] = np.maximum(x[11], 0.95 * np.roll(x[11], 1))
    x[12] = 100 + np.cumsum(rng.normal(size=LENGTH))
    return pd.DataFrame(x.T, DAYS).drop(DAYS[400:420]).iloc[::-1]


TABLE = _table()
ROWS = TABLE.to_numpy().T
LEVELS = TABLE.quantile(0.9).round(2)
SHORT = 1 + np.random.default_rng(12).pareto(4, (300, 60)).round(3)
SHORT[::7] = np.random.default_rng(13).uniform(1, 2, SHORT[::7].shape)  # these fits are slow
RETURNS = np.diff(np.log(jaxtail.datasets.sp500_closes()))[None]
OMIT = {"nan_policy": "omit"}
DRAWS = {"n_resamples": 99, "key": 1}


def _with_interval(result, **options):
    return result, result.confidence_interval(**options)


def _bootstrap(statistic=core.hill, interval=None, **options):
    def call(**run):
        result = jaxtail.bootstrap(TABLE, statistic, **OMIT, **DRAWS, **options, **run)
        return _with_interval(result, **interval or {})

    return call


def _fit_with(method):
    def call(**run):
        fit = jaxtail.fit_gpd(TABLE, 100, **OMIT, **run)
        draws = DRAWS if method == "bootstrap" else {}
        asked = {"p": [0.2, 0.001], "method": method, **draws, **run}
        return fit, fit.confidence_interval("value_at_risk", **asked)

    return call


def _own_maxima(**run):
    fit = jaxtail.fit_maxima(SHORT, model=GENERALISED_LOGISTIC, **run)
    return fit, fit.expected_shortfall(0.01), fit.return_period(3)


def _inexact_maxima(**run):
    z = np.minimum(SHORT, 2.5)
    return jaxtail.fit_gev(z, censored=z < SHORT, resolution=0.001, xi=0.2, **run)


def _claims_as_kept(**run):
    x, days = SHORT[:N_SERIES], np.arange(60)
    kept = {"truncation": np.floor(x) - days % 2, "weights": 1 + days / 60, "exposure": 1 + days}
    fit = jaxtail.fit_gpd(x, 30, times=1960 + days, **kept, **run)
    return fit, fit.return_level(years=100), fit.standard_error


def _other_laws(**run):
    laws = jaxtail.compare_laws(SHORT, **run)
    by_moments = jaxtail.fit_maxima(SHORT[:4], model="lp3", method="moments", **run)
    return laws.return_level, laws.status, by_moments.confidence_interval("skew", **DRAWS, **run)


def _histories(**run):
    return jaxtail.fit_gev(SHORT, history=jaxtail.History(50, 4, [5, (4, 6)]), **run)


def _lives(**run):
    fit = jaxtail.fit_gev(SHORT[:N_SERIES], scaling=np.arange(60), **run)
    return fit, fit.design_life_level(0.1, at=np.arange(60, 70))


def _regions(**run):
    region = jaxtail.regional(SHORT[1:7], **DRAWS, **run)
    return _with_interval(region, period=100, model="gev", **DRAWS, **run)


def _rain_curves(**run):
    depths = {hours: (SHORT[:4] + SHORT[hours : hours + 4]) * hours**0.4 for hours in (1, 2, 6)}
    return _with_interval(jaxtail.idf(depths, **run), years=100, **DRAWS, **run)


def _reflected(**run):
    fit = jaxtail.fit_gpd(TABLE, 100, method="pwm", **OMIT, **run)
    return fit, fit.confidence_interval("return_period", level=4, per_period=1, **DRAWS, **run)


def _posteriors(**run):
    posterior = jaxtail.fit_gpd(TABLE, 100, **OMIT, **run).posterior(**run)
    interval = posterior.confidence_interval("expected_shortfall", p=[0.2, 0.001], **run)
    return interval, posterior.predictive_level(years=10), posterior.sample(9, key=1, **run).xi


def _posteriors_of_maxima(**run):
    posterior = jaxtail.fit_gev(SHORT[:N_SERIES], **run).posterior(**run)
    return posterior.confidence_interval("return_level", period=100, **run)


def _totals(**run):
    fit = jaxtail.fit_gpd(TABLE, 100, **OMIT, **run)
    terms = {"per_period": 50, "reinstatements": 2, "uncertainty": True, "contagion": 0.1}
    totals = fit.annual_losses([1.5, 3], 1, **terms, n_draws=99, key=1, **run)
    return totals, totals.tail_mean(0.9)


def _backtest(**run):
    forecasts = jaxtail.rolling(TABLE, 1400, p=0.05, **OMIT, **run)
    return forecasts, jaxtail.backtest(TABLE, forecasts, **OMIT, **DRAWS, **run)


def _power_laws(**run):
    fit = jaxtail.fit_power_law(np.floor(SHORT[:N_SERIES] ** 5), **run)
    return fit, fit.goodness_of_fit(**DRAWS, **run), fit.versus("lognormal", **run)


def _mean(series):
    return series.mean()


CALLS = {
    "short fits": lambda **run: jaxtail.fit_gpd(SHORT, threshold=1, **run),
    "GEV fits": lambda **run: jaxtail.fit_gev(SHORT, **run),
    "GEV trends": lambda **run: jaxtail.fit_gev(SHORT, location=np.arange(60), **run),
    "claims as kept": _claims_as_kept,
    "other laws": _other_laws,
    "histories": _histories,
    "lives": _lives,
    "point processes": lambda **run: jaxtail.fit_point_process(TABLE, 100, **OMIT, **run),
    "regions": _regions,
    "rain curves": _rain_curves,
    "own maxima": _own_maxima,
    "inexact maxima": _inexact_maxima,
    "Pareto trends": lambda **run: jaxtail.fit_pareto(
        SHORT, threshold=1, shape=np.arange(60), **run
    ),
    "GEV tests": lambda **run: jaxtail.gev_test(SHORT[:N_SERIES], **DRAWS, **run),
    "posteriors": _posteriors,
    "GEV posteriors": _posteriors_of_maxima,
    "yearly totals": _totals,
    "profiles": _fit_with("profile"),
    "refits": _fit_with("bootstrap"),
    "reflected refits": _reflected,
    "bootstraps": _bootstrap(k=100),
    "bootstraps over a level": _bootstrap(core.fit_pwm, {"method": "bca"}, threshold=LEVELS),
    "parametric bootstraps": _bootstrap(k=100, scheme="parametric"),
    "block bootstraps": _bootstrap(k=100, scheme="block"),
    "paired bands": _bootstrap(core.fit_pwm, {"simultaneous": True}, k=100, paired=True),
    "smaller resamples": _bootstrap(k=100, scheme="m_out_of_n", m=700),
    "studentised": _bootstrap(k=100, interval={"method": "studentized"}),
    "whole series": _bootstrap(jaxtail.on_series(_mean), {"method": "bca"}),
    "tests of fit": lambda **run: jaxtail.gpd_test(TABLE, 100, **OMIT, **DRAWS, **run),
    "runs": lambda **run: jaxtail.extremal_index(
        TABLE, 100, method="runs", run_length="4D", **OMIT, **run
    ),
    "pairs": lambda **run: _with_interval(
        jaxtail.tail_dependence(TABLE, p=[0.1, 0.2], **OMIT, **run), parameter="eta"
    ),
    "power laws": _power_laws,
    "changes": lambda **_: jaxtail.change_test(TABLE, [50, 100], **OMIT),
    "equal indices": lambda **_: jaxtail.equal_index_test(TABLE, 100, **OMIT),
    "autoregressions": lambda **run: jaxtail.ar_tail_test(TABLE, 3, **OMIT, **run),
    "block maxima": lambda **_: jaxtail.block_maxima(TABLE, "month", r=2, run_length=3, **OMIT),
    "sample quantiles": lambda **run: _with_interval(
        jaxtail.value_at_risk(TABLE, 0.01, method="empirical", **OMIT),
        method="basic",
        **DRAWS,
        **run,
    ),
    "forecasts": lambda **run: jaxtail.rolling(np.delete(ROWS, 2, 0), 1400, **OMIT, **run),
    "forecasts with near ties": _backtest,
    "growing windows": lambda **run: jaxtail.rolling(
        ROWS[:2], 1400, threshold=[1.5, 1.6], growing=True, **run
    ),
    "filtered forecasts": lambda **run: jaxtail.rolling(TABLE, 1400, filter="ewma", **OMIT, **run),
    "GARCH filters": lambda **run: jaxtail.rolling(RETURNS, 990, filter="garch", **run),
    "horizons": lambda **run: jaxtail.rolling(
        TABLE, 1440, filter="ewma", horizon=3, n_draws=1000, key=0, **OMIT, **run
    ),
    "analyses": lambda **run: jaxtail.analyze(TABLE, years=10, key=1, **OMIT, **run),
}


def quietly(call, **run):
    """The result of a call, and its warnings."""
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        result = call(**run)
    return result, [str(warning.message) for warning in raised]

"""Daily refits on a moving window, against loops over SciPy and arch."""

import warnings

import numpy as np
from arch import arch_model
from arch.data import sp500
from scipy import stats

import jaxtail
from tests.benchmarks.timing import compare

WINDOW, DAYS, K = 1000, 4000, 100
SOME_DAYS = range(0, DAYS, 100)


def _losses():
    return -100 * np.diff(np.log(sp500.load()["Adj Close"].to_numpy()))[: WINDOW + DAYS]


def _scipy_level(values):
    top = np.sort(values)[-K - 1 :]
    xi, _, sigma = stats.genpareto.fit(top[1:] - top[0], floc=0)
    return top[0] + stats.genpareto.isf(0.01 * len(values) / K, xi, scale=sigma)


def _arch_level(values):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = arch_model(values, mean="AR", lags=1).fit(disp="off")
    forecast = fit.forecast()
    spread = np.sqrt(forecast.variance.iloc[-1, 0])
    return forecast.mean.iloc[-1, 0] + spread * _scipy_level(fit.std_resid[1:])


def rolling_unfiltered():
    x = _losses()
    compare(
        "4,000 daily refits on windows of 1,000",
        lambda: jaxtail.rolling(x, WINDOW, K, progress=False),
        "SciPy",
        lambda: [_scipy_level(x[day : day + WINDOW]) for day in SOME_DAYS],
        share=len(SOME_DAYS) / DAYS,
        goal=500,
    )


def rolling_filtered():
    x = _losses()
    compare(
        "4,000 daily refits on windows of 1,000, with a GARCH filter",
        lambda: jaxtail.rolling(x, WINDOW, K, filter="garch", progress=False),
        "arch and SciPy",
        lambda: [_arch_level(x[day : day + WINDOW]) for day in SOME_DAYS],
        share=len(SOME_DAYS) / DAYS,
        goal=30,
        repeats=3,
    )


BENCHMARKS = [rolling_unfiltered, rolling_filtered]

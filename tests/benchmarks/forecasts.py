"""Daily refits on a moving window, against loops over SciPy and arch."""

import warnings
from functools import partial

import numpy as np
from arch import arch_model
from arch.data import sp500
from scipy import stats

import jaxtail
from tests.benchmarks.ceilings import with_an_instant_device
from tests.benchmarks.start_up import timed
from tests.benchmarks.timing import compare, warm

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
        goal=100,
        repeats=3,
    )


def rolling_through_crashes():
    x = _losses()[: WINDOW + 600]
    x[WINDOW - 100] = 25
    compare(
        "600 daily refits with a GARCH filter, each with a crash in its window",
        lambda: jaxtail.rolling(x, WINDOW, K, filter="garch", progress=False),
        "arch and SciPy",
        lambda: [_arch_level(x[day : day + WINDOW]) for day in range(0, 600, 20)],
        share=1 / 20,
        goal=1,
        repeats=2,
    )


def horizons():
    x = _losses()
    for name in ("ewma", "garch"):
        call = partial(
            jaxtail.rolling, x, WINDOW, K, filter=name, horizon=10, key=0, progress=False
        )
        whole, host = warm(call, 2)[0], with_an_instant_device(call)[0]
        print(
            f"4,000 ten-day forecasts of 10,000 paths, with {name}: CPU {whole:.2f} s, "
            f"host {host:.3f} s, ceiling {whole / host:.0f}x",
            flush=True,
        )


_FIRST_CALLS = """
import numpy as np, jaxtail
x = np.diff(np.log(jaxtail.datasets.sp500_closes()))
lap()
jaxtail.rolling(x, filter="garch", tail="lower")
times.append(lap())
jaxtail.rolling(x, filter="garch", tail="lower", horizon=10)
times.append(lap())
"""


def first_forecasts():
    day, horizon = timed(_FIRST_CALLS)
    print(f"With an empty cache: GARCH forecasts {day:.1f} s, then a horizon {horizon:.1f} s")


BENCHMARKS = [
    rolling_unfiltered,
    rolling_filtered,
    rolling_through_crashes,
    horizons,
    first_forecasts,
]

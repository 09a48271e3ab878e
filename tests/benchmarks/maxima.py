"""GEV fits, against SciPy."""

import statistics

import numpy as np
from scipy import optimize, stats

import jaxtail
from tests.benchmarks import start_up
from tests.benchmarks.timing import compare

YEARS = np.arange(50.0)


def _maxima():
    return stats.genextreme.rvs(-0.1, size=(10_000, 50), random_state=0)


def gev_fits():
    z = _maxima()
    compare(
        "10,000 GEV fits of 50 maxima",
        lambda: jaxtail.fit_gev(z),
        "SciPy",
        lambda: [stats.genextreme.fit(row) for row in z[:50]],
        share=0.005,
        goal=500,
    )


def _scipy_trend(row):
    """SciPy has no such fit, so its density goes to the optimiser that its own fits use."""
    time = (YEARS - YEARS.mean()) / YEARS.std()

    def loss(p):
        return -stats.genextreme.logpdf(row, p[0], p[1] + p[2] * time, np.exp(p[3])).sum()

    return optimize.fmin(loss, [-0.1, np.median(row), 0.1, np.log(row.std())], disp=False)


def gev_trends():
    z = _maxima() + 0.02 * YEARS
    compare(
        "10,000 GEV fits of 50 maxima, with a trend",
        lambda: jaxtail.fit_gev(z, location=YEARS),
        "SciPy",
        lambda: [_scipy_trend(row) for row in z[:50]],
        share=0.005,
        goal=300,
    )


def first_gev():
    script = (
        "import jaxtail\n"
        "fit = jaxtail.fit_gev(jaxtail.datasets.port_pirie()['sea_level'])\n"
        "fit.confidence_interval('return_level', period=100)"
    )
    unit = start_up.floor()
    seconds = statistics.median(start_up.timed(script)[0] for _ in range(3))
    start_up.report("import, a GEV fit and an interval", seconds, unit, 0.75)


BENCHMARKS = [gev_fits, gev_trends, first_gev]

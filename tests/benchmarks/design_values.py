"""The other laws of maxima against SciPy, and a region's simulations against NumPy."""

import statistics
import warnings

import numpy as np
from scipy import stats

import jaxtail
from tests.benchmarks import start_up
from tests.benchmarks.timing import compare

# SciPy's GLO and GNO are the log-logistic and the lognormal law, with a shift.
PEERS = {
    "glo": (stats.fisk(5, 0, 10), stats.fisk.fit),
    "gno": (stats.lognorm(0.4, 5, 5), stats.lognorm.fit),
    "pe3": (stats.pearson3(0.8, 10, 3), stats.pearson3.fit),
    "lp3": (stats.lognorm(0.5, 0, 10), lambda row: stats.pearson3.fit(np.log10(row))),
}
LENGTHS = np.linspace(50, 99, 19).astype(int)
DRAWS = 10_000


def law_fits():
    warnings.simplefilter("ignore")  # SciPy's search strays outside the support
    for name, (law, fit) in PEERS.items():
        z = law.rvs(size=(10_000, 50), random_state=0)
        compare(
            f"10,000 fits of {name} to 50 maxima",
            lambda z=z, name=name: jaxtail.fit_maxima(z, model=name),
            "SciPy",
            lambda z=z, fit=fit: [fit(row) for row in z[:50]],
            share=0.005,
            goal=500,
        )


def _numpy_regions(k=0.12, h=-0.3):
    """Each site's records are drawn at once from a kappa law, sorted, and weighted by a product."""
    rng, ratios = np.random.default_rng(0), []
    for n in LENGTHS:
        x = 0.95 + 0.15 / k * (1 - ((1 - np.sort(rng.random((DRAWS, n))) ** h) / h) ** k)
        b = np.cumprod([np.ones(n), *((np.arange(n) - j) / (n - 1 - j) for j in range(3))], axis=0)
        legendre = [[1, 0, 0, 0], [-1, 2, 0, 0], [1, -6, 6, 0], [-1, 12, -30, 20]]
        one, two, three, four = (legendre @ b / n) @ x.T
        ratios.append([two / one, three / two, four / two])
    weights = LENGTHS / LENGTHS.sum()
    regional = np.tensordot(weights, ratios, 1)
    t, t3, t4 = np.moveaxis((ratios - regional) ** 2, 1, 0)
    return np.sqrt(weights @ t), weights @ np.sqrt(t + t3), weights @ np.sqrt(t3 + t4), regional[2]


def regions():
    z = np.random.default_rng(0).gumbel(10, 2, (len(LENGTHS), LENGTHS.max()))
    z[np.arange(LENGTHS.max()) >= LENGTHS[:, None]] = np.nan
    compare(
        f"10,000 simulations of a region of {len(LENGTHS)} sites and {LENGTHS.sum():,} maxima",
        lambda: jaxtail.regional(z, n_draws=DRAWS, key=0),
        "NumPy",
        _numpy_regions,
        share=1,
        goal=5,
    )


def first_laws():
    """Each in a new process with nothing stored, less the import, against the first GEV fit."""
    setting = "import numpy, jaxtail\nz = numpy.random.default_rng(0).gumbel(10, 2, (12, 50))\n"
    calls = {name: f"jaxtail.fit_maxima(z[0], model={name!r})" for name in ("gev", *PEERS)}
    calls["regional"] = "jaxtail.regional(z, key=0)"
    usual = None
    for name, call in calls.items():
        script = f"{setting}lap()\n{call}"
        seconds = statistics.median(start_up.timed(script)[0] for _ in range(5))
        usual = usual or seconds
        print(
            f"first call of {name}: {seconds:.2f} s, {seconds / usual:.2f} of the GEV's", flush=True
        )


BENCHMARKS = [law_fits, regions, first_laws]

"""Against other tail packages, which the ``benchmark`` extra installs."""

import importlib.util
import warnings

import numpy as np

import jaxtail
from tests.benchmarks.timing import compare


def missing(package):
    if absent := importlib.util.find_spec(package) is None:
        print(f"Skipped: {package} is not installed; pip install '.[benchmark]'")
    return absent


def return_level():
    if missing("pyextremes"):
        return
    import pandas as pd
    from pyextremes import EVA

    rain = jaxtail.datasets.rain()
    series = pd.Series(rain, pd.date_range("1914", periods=len(rain)))

    def theirs():
        model = EVA(series)
        model.get_extremes("POT", threshold=30, r="1h")
        model.fit_model(distribution="genpareto")
        model.get_return_value(100, alpha=0.95, n_samples=1000)

    def ours():
        fit = jaxtail.fit_gpd(rain, threshold=30)
        fit.confidence_interval(
            "return_level", period=100, per_period=365, method="bootstrap", n_resamples=1000
        )

    with warnings.catch_warnings(action="ignore"):  # pyextremes forks its workers
        compare(
            "A 100-year rainfall level, 1,000 resamples", ours, "pyextremes", theirs, 1, goal=50
        )


def double_bootstrap():
    if missing("tailestim"):
        return
    from tailestim import HillEstimator

    n = 100_000
    x = 1 / np.random.default_rng(0).exponential(size=n)
    # The same two resample sizes, every k, and no second attempts.
    theirs = HillEstimator(t_bootstrap=n**-0.2, r_bootstrap=500, max_resample=1, base_seed=0)
    with warnings.catch_warnings(action="ignore"):
        compare(
            "The double bootstrap, n = 100,000, 500 resamples of each size, every k",
            lambda: jaxtail.select_threshold(x, method="double_bootstrap", k_max=n - 1, key=0),
            "tailestim",
            lambda: theirs.fit(x),
            share=1,
            goal=5,
        )


BENCHMARKS = [return_level, double_bootstrap]

"""Choosing and testing a threshold."""

import numpy as np
from scipy import stats

import jaxtail
from tests.benchmarks.fitting import in_new_process
from tests.benchmarks.timing import compare


def threshold_scan():
    x = stats.t.rvs(3, size=1000, random_state=0)
    top, counts = np.sort(x)[::-1], range(25, 1000)
    compare(
        "A scan of all 975 thresholds, n = 1,000",
        lambda: jaxtail.select_threshold(x, method="weighted_pickands", k_min=25, k_max=999),
        "SciPy",
        lambda: [stats.genpareto.fit(top[:k] - top[k], floc=0) for k in counts[7::15]],
        share=1 / 15,
        goal=1500,
    )


def fit_test():
    x = stats.genpareto.rvs(0.3, size=2000, random_state=0)
    top = np.sort(x)[::-1]
    options = {"known_params": {"loc": 0}, "statistic": "ks", "n_mc_samples": 99}
    compare(
        "gpd_test, k = 200, 9,999 resamples",
        lambda: jaxtail.gpd_test(x, 200, n_resamples=9999, key=0),
        "SciPy",
        lambda: stats.goodness_of_fit(stats.genpareto, top[:200] - top[200], **options),
        share=0.01,
        goal=1500,
    )


def default_threshold():
    for n in (10**6, 10**7):
        script = f"jaxtail.select_threshold(rng.standard_t(3, {n}))"
        in_new_process(f"The default threshold for n = {n:,}", script)


BENCHMARKS = [threshold_scan, fit_test, default_threshold]

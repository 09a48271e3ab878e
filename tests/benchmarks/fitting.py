"""Fits and bootstraps, against SciPy."""

import subprocess
import sys

import numpy as np
from scipy import stats

import jaxtail
from jaxtail import core
from tests.benchmarks.timing import compare


def gpd_fits():
    y = stats.genpareto.rvs(0.3, size=(10_000, 200), random_state=0)
    compare(
        "10,000 GPD fits of 200 excesses",
        lambda: jaxtail.fit_gpd(y, threshold=0),
        "SciPy",
        lambda: [stats.genpareto.fit(row, floc=0) for row in y[:100]],
        share=0.01,
        goal=2500,
    )


def hill_bootstrap():
    x, k = stats.pareto.rvs(2, size=10**6, random_state=0), 1000

    def hill(sample):
        top = np.partition(sample, -k - 1)[-k - 1 :]
        return np.log(top[1:] / top[0]).mean()

    compare(
        "Hill bootstrap, n = 1,000,000, k = 1,000, 10,000 resamples",
        lambda: jaxtail.bootstrap(
            x, core.hill, k=k, n_resamples=10_000, key=0
        ).confidence_interval(),
        "SciPy",
        lambda: stats.bootstrap((x,), hill, n_resamples=50, batch=1, method="percentile"),
        share=0.005,
        goal=2500,
    )


def in_new_process(work, script):
    """Print the time and peak memory of a script that has NumPy and jaxtail imported."""
    program = (
        "import resource, sys, time, numpy as np, jaxtail\n"
        "rng, started = np.random.default_rng(0), time.perf_counter()\n"
        f"{script}\n"
        "unit = 1 if sys.platform == 'darwin' else 1024\n"
        "peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9\n"
        "if sys.platform == 'linux':  # there it starts at the parent's\n"
        "    status = open('/proc/self/status').read()\n"
        "    peak = int(status.split('VmHWM:')[1].split()[0]) * 1024e-9\n"
        "print(f'    {time.perf_counter() - started:.3g} s with compiling, peak {peak:.2f} GB')"
    )
    print(work, flush=True)
    subprocess.run([sys.executable, "-c", program], check=True)


def million_refits():
    in_new_process(
        "1,000,000 resamples of the MLE, k = 200",
        "jaxtail.bootstrap(rng.pareto(3, 10_000), jaxtail.core.fit_mle, k=200, n_resamples=10**6)"
        ".confidence_interval()",
    )


BENCHMARKS = [gpd_fits, hill_bootstrap, million_refits]

"""A layer's yearly totals: their speed beside NumPy, the gain left to a GPU, and their memory."""

import subprocess
import sys
from functools import partial

import numpy as np

import jaxtail
from tests.benchmarks.ceilings import with_an_instant_device
from tests.benchmarks.timing import warm

PEAK = """
import pathlib, sys, time, jaxtail
fit = jaxtail.fit_gpd(jaxtail.datasets.danish_fire(), threshold=10)
years, started = int(sys.argv[1]), time.perf_counter()
fit.annual_losses(50, 50, per_period=197, reinstatements=1, n_draws=years, keep="summaries")
seconds = time.perf_counter() - started
# Unlike getrusage, this does not inherit the peak of the parent.
peak = 1024 * int(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
print(f"    {years:,} years: {seconds:.1f} s, {peak / 1e9:.2f} GB")
"""


def _by_hand(fit, claims, years):
    """A count and then that many claims, all at once in NumPy."""
    rng = np.random.default_rng(0)
    counts = rng.poisson(claims, years)
    excesses = fit.sigma * np.expm1(fit.xi * rng.standard_exponential(counts.sum())) / fit.xi
    totals = np.bincount(np.repeat(np.arange(years), counts), np.minimum(excesses, 50), years)
    return np.quantile(totals, 0.995)


def _simulated(fit, claims, years):
    how = {"per_period": claims / fit.sf(10), "n_draws": years, "keep": "summaries", "key": 0}
    return fit.annual_losses(10, 50, **how).quantile(0.995)


def annual_totals():
    fit = jaxtail.fit_gpd(jaxtail.datasets.danish_fire(), threshold=10)
    print("Yearly totals of one layer, summarised")
    for claims, years in ((1, 10**7), (10, 4 * 10**6), (100, 10**6)):
        call = partial(_simulated, fit, claims, years)
        whole, host = warm(call, 3)[0], with_an_instant_device(call)[0]
        numpy = 10 * warm(partial(_by_hand, fit, claims, years // 10), 3)[0]
        print(
            f"    {years:,} years of {claims:,} claims: CPU {whole:.2f} s, NumPy {numpy:.2f} s, "
            f"host {host:.4f} s, ceiling {whole / host:.0f}x",
            flush=True,
        )


def annual_totals_memory():
    print("Peak memory of the whole process", flush=True)
    for years in (10**6, 10**8):
        subprocess.run([sys.executable, "-c", PEAK, str(years)], check=True)


BENCHMARKS = [annual_totals, annual_totals_memory]

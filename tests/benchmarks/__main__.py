"""Run the benchmarks: ``python -m tests.benchmarks [name ...]``, with nothing else running."""

import argparse
import os

import jax
import scipy

from tests.benchmarks import (
    ceilings,
    design_values,
    fitting,
    forecasts,
    grids,
    index_tests,
    large_runs,
    maxima,
    pairs,
    peers,
    posteriors,
    power_laws,
    reading,
    simulation,
    start_up,
    thresholds,
    totals,
    yardsticks,
)

BENCHMARKS = {
    b.__name__: b
    for module in (
        fitting,
        maxima,
        design_values,
        forecasts,
        simulation,
        index_tests,
        thresholds,
        posteriors,
        totals,
        pairs,
        power_laws,
        peers,
        yardsticks,
        large_runs,
        grids,
        reading,
        start_up,
        ceilings,
    )
    for b in module.BENCHMARKS
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("names", nargs="*", help=f"any of {', '.join(BENCHMARKS)}")
names = parser.parse_args().names or BENCHMARKS
if unknown := set(names) - set(BENCHMARKS):
    parser.error(f"unknown benchmark {unknown.pop()!r}")
os.environ["JAXTAIL_CACHE"] = "off"  # so that compile times are those of a new machine
devices = jax.local_devices()
print(f"{len(devices)} x {devices[0].device_kind}, {os.cpu_count()} cores; ", end="")
print(f"JAX {jax.__version__}, SciPy {scipy.__version__}; float64, warm")
for name in names:
    BENCHMARKS[name]()

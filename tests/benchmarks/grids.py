"""A map of 100-year levels from 100 x 100 cells of 30 daily years, which Dask holds in chunks."""

import functools
import json
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import xarray as xr
from scipy import stats

import jaxtail
from tests.benchmarks.timing import seconds, warm

DAYS = pd.date_range("1991-01-01", "2020-12-31")
K = 300


def write_grid(path):
    rng = np.random.default_rng(0)
    values = np.lib.format.open_memmap(path, "w+", np.float32, (100, 100, len(DAYS)))
    for row in values:
        row[:] = 10 * rng.pareto(8, row.shape)


def _block(path, block_info=None):
    (top, bottom), (left, right), _ = block_info[None]["array-location"]
    return np.array(np.load(path, mmap_mode="r")[top:bottom, left:right])


def open_grid(path):
    import dask.array

    chunks = ((5,) * 20, (50,) * 2, (len(DAYS),))
    read = functools.partial(_block, path)
    data = dask.array.map_blocks(read, chunks=chunks, meta=np.empty((0, 0, 0), np.float32))
    return xr.DataArray(data, {"time": DAYS}, ["lat", "lon", "time"])


def levels(grid):
    return jaxtail.fit_gpd(grid, K).return_level(years=100)


def with_intervals(grid):
    return jaxtail.fit_gpd(grid, K).confidence_interval("return_level", years=100)


def scipy_level(series):
    top = np.sort(series)[-K - 1 :].astype(float)
    xi, _, sigma = stats.genpareto.fit(top[1:] - top[0], floc=0)
    return top[0] + stats.genpareto.isf(len(series) / K / 36_525, xi, scale=sigma)


def scipy_levels(grid):
    core = {"input_core_dims": [["time"]], "output_dtypes": [float]}
    return xr.apply_ufunc(scipy_level, grid, vectorize=True, dask="parallelized", **core).compute()


def _watch_memory(peak):
    """The sum over this process and its workers."""
    me = psutil.Process()
    while True:
        peak[0] = max(peak[0], sum(p.memory_info().rss for p in [me, *me.children(True)]))
        time.sleep(0.1)


def _measure(path, scheduler):
    if scheduler == "cluster":
        from distributed import Client

        client = Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    grid = open_grid(path)
    peak = [0]
    threading.Thread(target=_watch_memory, args=(peak,), daemon=True).start()
    found = {
        "levels": warm(lambda: levels(grid), repeats=3)[0],
        "intervals": warm(lambda: with_intervals(grid), repeats=1)[0],
        "peak": peak[0] / 1e9,
        "scipy": 20 * seconds(lambda: scipy_levels(grid[:5])),
    }
    np.testing.assert_allclose(levels(grid[:1, :9]), scipy_levels(grid[:1, :9]), rtol=1e-3)
    print(json.dumps(found))
    if scheduler == "cluster":
        client.close()


def climate_grid():
    """SciPy gives the levels alone, on a twentieth of the cells, and its time is scaled up."""
    with tempfile.TemporaryDirectory() as folder:
        write_grid(path := str(Path(folder) / "grid.npy"))
        for scheduler in ("threads", "cluster"):
            command = [sys.executable, "-m", "tests.benchmarks.grids", path, scheduler]
            found = json.loads(subprocess.check_output(command))
            ratio = found["scipy"] / found["levels"]
            print(
                f"A grid of 10,000 cells, on {scheduler}\n    levels {found['levels']:.3g} s, with "
                f"intervals {found['intervals']:.3g} s, peak {found['peak']:.2f} GB; "
                f"SciPy's levels {found['scipy']:.3g} s: {ratio:.0f}x, "
                f"goal 100x{' MISSED' * (ratio < 100)}"
            )


BENCHMARKS = [climate_grid]

if __name__ == "__main__":
    _measure(*sys.argv[1:])

"""What the tests and the examples in the manual all need.

It is a plugin because a conftest.py here would not reach the examples, which lie outside `tests`.
"""

import gc
import os
from pathlib import Path

import matplotlib as mpl
import matplotlib.pyplot as plt
import pytest

# Programs are shared between workers and runs, but stay out of the user's own cache.
os.environ.setdefault("JAXTAIL_CACHE", str(Path(__file__).parents[1] / ".pytest_cache" / "jaxtail"))
# These are read as a process starts, so they reach the workers and whatever a test starts.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle threads spin, on another worker's core
os.environ.setdefault("JAX_TRACEBACK_IN_LOCATIONS_LIMIT", "0")  # XLA's errors alone would use them
_MALLOC = {  # compiling spends a seventh of its time in glibc's allocator
    "hugetlb": 1,
    "tcache_count": 4000,
    "mmap_threshold": 2**25,
    "top_pad": 2**26,
    "trim_threshold": 2**28,
}
os.environ.setdefault(
    "GLIBC_TUNABLES", ":".join(f"glibc.malloc.{name}={value}" for name, value in _MALLOC.items())
)
mpl.use("agg")
gc.set_threshold(100_000)  # at the usual pace, collecting takes a sixth of the time of tracing


def pytest_addoption(parser):
    parser.addoption(
        "--as-shipped", action="store_true", help="compile with the package's own options alone"
    )


def pytest_configure(config):
    from tests.effort import spare_effort  # not before the environment is set

    if not config.getoption("--as-shipped"):
        spare_effort()


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")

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
mpl.use("agg")
gc.set_threshold(100_000)  # at the usual pace, collecting takes a sixth of the time of tracing


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")

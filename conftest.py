"""What the tests and the examples in the manual all need."""

import os
from collections.abc import Iterator
from pathlib import Path

import matplotlib as mpl
import matplotlib.pyplot as plt
import pytest

# Programs are shared between workers and runs, but stay out of the user's own cache.
os.environ.setdefault("JAXTAIL_CACHE", str(Path(__file__).parent / ".pytest_cache" / "jaxtail"))
mpl.use("agg")


@pytest.fixture(autouse=True)
def _close_figures() -> Iterator[None]:
    yield
    plt.close("all")

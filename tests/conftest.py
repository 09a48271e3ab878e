import contextlib
import json
from pathlib import Path

import jax
import matplotlib as mpl
import numpy as np
import pytest
from hypothesis import settings

import jaxtail
from jaxtail import datasets

mpl.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(2024)


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield


@pytest.fixture(scope="session")
def expected():
    """Results of a separate NumPy and SciPy program, by grid search and quadrature."""
    return json.loads(Path(__file__).with_name("expected.json").read_text())


@pytest.fixture(scope="session")
def samples():
    return {
        "danish_fire": datasets.danish_fire(),
        "rain": datasets.rain(),
        "sp500_closes": np.diff(np.log10(datasets.sp500_closes())),
        "eu_stock_closes": -100 * np.diff(np.log(datasets.eu_stock_closes()["DAX"])),
    }


@pytest.fixture(scope="session")
def danish(samples):
    return samples["danish_fire"]


@pytest.fixture
def compilations():
    """A context manager that yields a list with an entry for each compilation inside it."""

    @contextlib.contextmanager
    def count():
        jaxtail.hill([1, 2, 3], 1)  # the first call of a process also probes the compiler
        events = []

        def listen(event, *_, **__):
            if event.endswith("backend_compile_duration"):
                events.append(event)

        jax.monitoring.register_event_duration_secs_listener(listen)
        try:
            yield events
        finally:
            jax.monitoring.unregister_event_duration_listener(listen)

    return count

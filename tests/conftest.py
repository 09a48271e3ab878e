import contextlib
import json
import threading
from pathlib import Path
from unittest import mock

import jax
import numpy as np
import pytest
from hypothesis import settings

from jaxtail.engine import compiling, identity
from tests import effort, expected_values

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(2024)


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield


@pytest.fixture
def least_effort():
    with effort.least_effort():
        yield


@pytest.fixture
def patches_no_kernel(monkeypatch):
    """For a test that patches host code in a module with kernels.

    The engine would notice, and from then on trace every program before it looked for it on disk.
    """
    monkeypatch.setattr(identity, "_was_patched", threading.Event())


@pytest.fixture(scope="session")
def expected():
    """What `tests/expected_values.py` computes, by grid search and quadrature."""
    return json.loads(Path(__file__).with_name("expected.json").read_text())


@pytest.fixture(scope="session")
def samples():
    return expected_values.samples()


@pytest.fixture(scope="session")
def danish(samples):
    return samples["danish_fire"]


@pytest.fixture
def compilations():
    """A context manager that yields a list with an entry for each compilation inside it."""

    @contextlib.contextmanager
    def count():
        events = []

        look_up = compiling.Cache.by_name

        def listening(cache, name):
            """Counts a program once, whether it is then compiled or found on disk."""
            if (found := look_up(cache, name)) is not None:
                events.append(name)
            return found

        def listen(event, *_, **details):
            # Lowering a statistic to identify it is no compilation.
            if event.endswith("mlir_module_duration") and "afresh" not in details["fun_name"]:
                events.append(details.get("fun_name"))

        jax.monitoring.register_event_duration_secs_listener(listen)
        try:
            with mock.patch.object(compiling.Cache, "by_name", listening):
                yield events
        finally:
            jax.monitoring.unregister_event_duration_listener(listen)

    return count

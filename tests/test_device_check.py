import os
import subprocess
import sys
from types import SimpleNamespace

import jax
import numpy as np
import pytest

from jaxtail import device_check
from jaxtail.device_check import Outcome, advice, table
from jaxtail.engine.plans import plan_for
from jaxtail.workloads import Workload

CARD = SimpleNamespace(device_kind="card", id=0)


@pytest.mark.parametrize(
    ("gaps", "seconds", "words"),
    [
        ((1e-12, 1e-6), (8, 1), "use dtype='float32'"),
        ((1e-12, 1e-6), (1.2, 1), "keep dtype='float64'"),
        ((1e-12, 0.05), (8, 1), "float32 went wrong"),
        ((1e-4, 1e-6), (8, 1), "Do not use card:0"),
        ((float("nan"), 1e-6), (8, 1), "Do not use card:0"),
    ],
)
def test_the_advice_follows_the_measurements(gaps, seconds, words):
    figures = zip(("float64", "float32"), gaps, seconds, strict=True)
    outcomes = [Outcome(CARD, dtype, "fits", gap, time) for dtype, gap, time in figures]
    assert words in advice(outcomes)
    assert ("DIFFERS" in table(outcomes)) == ("dtype=" not in words)


@pytest.mark.thorough
def test_the_command_passes_on_this_machine():
    command = [sys.executable, "-m", "jaxtail", "check", "--size", "0.01"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert printed.count("| ok") >= 16
    assert "times as fast" in printed
    assert "cpu:0 follows the cpu plan" in printed


def test_a_forced_plan_is_compared_with_the_cpus_own(monkeypatch):
    def its_batch(_, devices, **__):
        return np.array([float(plan_for(devices).elements)])

    monkeypatch.setenv("JAXTAIL_PLAN", "accelerator")
    monkeypatch.setattr(device_check, "_LEAST_SECONDS", 1e-9)
    monkeypatch.setattr(device_check, "workloads", lambda _: [Workload("", list, its_batch)])
    cpu = jax.devices("cpu")[0]
    assert [outcome.agrees for outcome in device_check.measure([cpu], cpu)] == [False, False]
    assert os.environ["JAXTAIL_PLAN"] == "accelerator"

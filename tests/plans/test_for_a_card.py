import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

PLUGIN = os.environ.get("JAXTAIL_CUDA_PLUGIN", "")


@pytest.mark.thorough
@pytest.mark.for_a_card
@pytest.mark.skipif(not PLUGIN, reason="JAXTAIL_CUDA_PLUGIN names no folder with JAX's CUDA plugin")
@pytest.mark.skipif(not shutil.which("ptxas"), reason="NVIDIA's assembler, ptxas, is not installed")
def test_every_kernel_compiles_for_a_t4_within_the_plans_memory():
    done = subprocess.run(
        [sys.executable, "-m", "tests.plans.for_a_card", "float64", "float32"],
        env=os.environ | {"PYTHONPATH": PLUGIN},
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout + done.stderr[-5000:]
    assert done.stdout.count("float64:") >= 80
    assert done.stdout.count("float32:") >= 40

"""Write ``record_checkpoints.zip``, which only release 0.1.0 may do.

Run ``python -m tests.release_0_1_0`` with 0.1.0's ``jaxtail`` folder in place.
"""

import shutil
import tempfile
from pathlib import Path

import numpy as np

import jaxtail
from tests.release_0_1_0.calls import numbers
from tests.release_0_1_0.record_calls import RECORD_CALLS

if __name__ == "__main__":
    if jaxtail.__version__ != "0.1.0":
        raise SystemExit(f"only release 0.1.0 may write its files; this is {jaxtail.__version__}")
    with tempfile.TemporaryDirectory() as folder:
        for name, call in RECORD_CALLS.items():
            np.save(Path(folder, f"{name}.npy"), numbers(call(checkpoint=Path(folder, name))))
        shutil.make_archive(Path(__file__).with_name("record_checkpoints"), "zip", folder)

"""Analyses with checkpoints of data in which release 0.2.0 found another rounding step.

Run ``JAXTAIL_CACHE=off python -m tests.release_0_2_0.step_calls`` with 0.2.0 to write their files.
"""

from functools import partial
from pathlib import Path

import numpy as np

import jaxtail
from tests.release_0_2_0.record_calls import Call

CHECKPOINTS = Path(__file__).with_name("step_checkpoints.zip")
NUMBERS = Path(__file__).with_name("step_numbers.npz")

_PLACES = np.arange(1, 2001)
_SIZES = 10 / np.sqrt(np.sqrt(1 - 0.999 * ((_PLACES**2 * np.sqrt(2)) % 1)))
CONVERTED = np.rint(np.rint(_SIZES / 0.254) * 2.54) / 10
MIXED = np.where(_PLACES % 20, np.rint(_SIZES * 2) / 2, np.rint(_SIZES * 100) / 100)


def _numbers(report):
    each = (report.resolution, report.threshold, *report.xi[:3], report.fit_test.pvalue)
    return np.array(each, float)


_OPTIONS = {"fit_test": {"n_resamples": 64, "calibration": "simulated"}, "evc": False, "key": 1}
CALLS = {
    "converted": Call(partial(jaxtail.analyze, CONVERTED, **_OPTIONS), _numbers),
    "mixed": Call(partial(jaxtail.analyze, MIXED, k=400, **_OPTIONS), _numbers),
}

if __name__ == "__main__":
    from tests.release_0_2_0.__main__ import write_checkpoints

    if jaxtail.__version__ != "0.2.0":
        raise SystemExit(f"only release 0.2.0 may write its files; this is {jaxtail.__version__}")
    write_checkpoints(CHECKPOINTS, CALLS)
    np.savez_compressed(NUMBERS, **{name: call.numbers(call.run()) for name, call in CALLS.items()})

"""The calls of `record_calls`, on values that every processor rounds alike."""

from pathlib import Path

import numpy as np

from tests.release_0_2_0.record_calls import NOISE, calls_on

CHECKPOINTS = Path(__file__).with_name("portable_checkpoints.zip")
NUMBERS = Path(__file__).with_name("portable_numbers.npz")

_X = 10 / np.sqrt(np.sqrt(1 - 0.999 * NOISE))
CALLS = {f"portable {name}": call for name, call in calls_on(_X).items()}

"""Write the numbers and the checkpoints of release 0.2.0, which only that release may do.

Run ``JAXTAIL_CACHE=off python -m tests.release_0_2_0`` with 0.2.0's ``jaxtail`` folder in place.
"""

import gzip
import json
import tempfile
import zipfile
from pathlib import Path
from unittest import mock

import numpy as np

import jaxtail
from tests.release_0_2_0 import default_calls, portable_calls, record_calls
from tests.release_0_2_0.calls import STORED
from tests.release_0_2_0.fields import fields_of
from tests.release_0_2_0.resumed_calls import RESUMED
from tests.release_0_2_0.stored import CHECKPOINTS, NUMBERS


def write_numbers():
    numbers = {
        name: fields_of(call.run(), exports=not {"labelled", "grid"}.isdisjoint(name.split()))
        for name, call in STORED.items()
    }
    NUMBERS.write_bytes(gzip.compress(json.dumps(numbers).encode(), mtime=0))


def half_finished(call):
    """The files, by name, of a run that stopped after half of its pieces."""
    for batch in (32, 1):  # the larger one if it gives a piece to lose
        with (
            tempfile.TemporaryDirectory() as folder,
            mock.patch("jaxtail.engine.checkpoint._SECONDS_AT_RISK", -1),  # a piece a batch
        ):
            call.run(checkpoint=folder, batch=batch)
            pieces = sorted(Path(folder).rglob("*.npz"))
            kept = [Path(folder, "manifest.json"), *pieces[: (len(pieces) + 1) // 2]]
            files = {file.relative_to(folder).as_posix(): file.read_bytes() for file in kept}
        if len(pieces) > 1:
            break
    return files


def write_checkpoints(path=CHECKPOINTS, calls=RESUMED):
    with zipfile.ZipFile(path, "w") as archive:
        for name, call in calls.items():
            for file, content in half_finished(call).items():
                entry = zipfile.ZipInfo(f"{name}/{file}")
                archive.writestr(entry, content, zipfile.ZIP_DEFLATED, 9)


def write_those_of_records(calls):
    write_checkpoints(calls.CHECKPOINTS, calls.CALLS)
    numbers = {name: call.numbers(call.run()) for name, call in calls.CALLS.items()}
    np.savez_compressed(calls.NUMBERS, **numbers)


def write_those_of_the_default_rule():
    write_checkpoints(default_calls.CHECKPOINTS, default_calls.CALLS)
    numbers = {name: call.run() for name, call in default_calls.CALLS.items()}
    np.savez_compressed(default_calls.NUMBERS, **numbers)


if __name__ == "__main__":
    if jaxtail.__version__ != "0.2.0":
        raise SystemExit(f"only release 0.2.0 may write its files; this is {jaxtail.__version__}")
    write_numbers()
    write_checkpoints()
    write_those_of_records(record_calls)
    write_those_of_records(portable_calls)
    write_those_of_the_default_rule()

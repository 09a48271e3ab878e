"""What release 0.2.0 returned, and whether a result still agrees with it."""

import functools
import gzip
import json
from fnmatch import fnmatchcase
from pathlib import Path

from tests.release_0_2_0.changed import CHANGED
from tests.release_0_2_0.fields import differences

NUMBERS = Path(__file__).with_name("numbers.json.gz")
CHECKPOINTS = Path(__file__).with_name("checkpoints.zip")


@functools.cache
def numbers():
    """The fields of each call's result, by its name."""
    return json.loads(gzip.decompress(NUMBERS.read_bytes()))


def breaks(name, result, changed=CHANGED):
    """A line for each field that is gone, or that differs with no reason given."""
    listed = [field for call, field, _ in changed if fnmatchcase(name, call)]
    return [
        f"{field or 'the result'} {change or 'is gone'}"
        for field, change in differences(numbers()[name], result)
        if change is None or not any(fnmatchcase(field, pattern) for pattern in listed)
    ]

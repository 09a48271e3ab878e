"""Every call gives what it gave in release 0.2.0."""

import zipfile
from fnmatch import fnmatchcase
from types import SimpleNamespace

import numpy as np
import pytest

from tests.release_0_2_0.call import SIGNATURES
from tests.release_0_2_0.calls import CALLS, QUICK, STORED
from tests.release_0_2_0.changed import CHANGED
from tests.release_0_2_0.fields import differences, fields_of
from tests.release_0_2_0.resumed_calls import RESUMED
from tests.release_0_2_0.stored import CHECKPOINTS, breaks, numbers


@pytest.mark.parametrize(
    "name", [n if n in QUICK else pytest.param(n, marks=pytest.mark.thorough) for n in CALLS]
)
def test_the_result_is_that_of_the_release(name):
    assert breaks(name, CALLS[name].run()) == []


def _computing():
    """The release's functions and methods, but for plots, exports and constructors."""
    for name in SIGNATURES:
        last = name.split(".")[-1]
        is_base = name.startswith(("RegressionFit.", "distributions.Distribution."))
        if not (last[0].isupper() or last.startswith("to_") or name.startswith("plot.") or is_base):
            yield name


def test_every_function_and_method_has_stored_numbers():
    covered = {call.target for call in STORED.values()}
    for law in [name for name in covered if name.startswith("distributions.")]:
        covered |= {f"{law}.{method}" for method in numbers()[law]}
    assert set(_computing()) - covered == set()
    assert set(numbers()) == set(STORED)


def test_every_call_that_takes_a_checkpoint_has_one_stored():
    taking = {name for name in _computing() if "**" in SIGNATURES[name]}
    assert {call.target for call in RESUMED.values()} == taking
    with zipfile.ZipFile(CHECKPOINTS) as archive:
        assert {file.split("/")[0] for file in archive.namelist()} == set(RESUMED)


def test_each_listed_change_names_a_call_and_gives_a_reason():
    def is_sound(call, _, reason):
        return reason and any(fnmatchcase(name, call) for name in numbers())

    assert [row for row in CHANGED if not is_sound(*row)] == []


def test_a_listed_field_may_change_but_not_vanish():
    name = "hill plain"
    result = numbers()[name] | {"xi": 9.0}
    listed = [("hill *", "xi", "a reason")]
    assert len(breaks(name, result, [])) == 1
    assert len(breaks(name, result | {"k": 1}, listed)) == 1
    assert breaks(name, result, listed) == []
    del result["xi"]
    assert breaks(name, result, listed) == ["xi is gone"]


@pytest.mark.parametrize(
    "change",
    [
        {"xi": np.array([0.50001, np.nan])},
        {"xi": np.array([0.5, 0.0])},
        {"xi": np.array([[0.5, np.nan]])},
        {"k": 61},
        {"k": 60.0},
        {"labels": ("b", "a")},
        {"labels": None},
    ],
    ids=str,
)
def test_a_changed_field_is_noticed_and_an_added_one_is_not(change):
    fields = {"xi": np.array([0.5, np.nan]), "k": 60, "labels": ("a", "b")}
    stored = fields_of(SimpleNamespace(**fields))
    found = differences(stored, SimpleNamespace(**fields | change, added=1))
    assert [field for field, _ in found] == list(change)

"""Units, shifts, the tail's sign, batching, containers and the order of dated rows."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import jaxtail
from tests.laws.answers import answers, assert_same
from tests.laws.catalogue import ENTRIES, call, case, fit
from tests.laws.kinds import BLOCK, DATES, LABELS, Data

DATED = Data("heavy", with_dates=True)
CHANGES = {
    "small_units": {"unit": 3e-9},
    "large_units": {"unit": 7e8},
    "shift": {"shift": -1000.0},
    "mirrored": {"mirrored": True},
}
# These concern the reading of the arguments alone, which comes before any choice of method.
READINGS = {
    "list": {"container": "list"},
    "polars": {"container": "polars"},
    "xarray": {"container": "xarray"},
    "newest_first": {"rows": "reversed"},
    "shuffled": {"rows": "shuffled"},
}
FIRST_TO_READ = {(e.function, e.arguments): name for name, e in reversed(ENTRIES.items())}.values()


@cache
def answers_on(name, data):
    return answers(name, fit(name, data), data)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        case(name, change)
        for name, entry in ENTRIES.items()
        for change in (CHANGES | READINGS if name in FIRST_TO_READ else CHANGES)
        if not (entry.logs and change == "shift")
        if not (entry.positive and change == "mirrored")
    ],
)
def test_form_changes_nothing(name, change):
    changed = replace(DATED, **(CHANGES | READINGS)[change])
    assert_same(answers_on(name, changed), answers_on(name, DATED))


@pytest.mark.parametrize(
    "name", [case(name) for name, entry in ENTRIES.items() if "labelled_batch" in entry.kinds]
)
def test_batching_changes_nothing(name):
    data = Data("labelled_batch")
    assert tuple(fit(name, data).labels) == LABELS
    last = len(LABELS) - 1
    among = {quantity: numbers[:, last] for quantity, numbers in answers_on(name, data).items()}
    alone = answers_on(name, replace(data, series=last))
    if "n_resamples" in ENTRIES[name].options:
        # Each series of a batch has draws of its own, so only the estimates can agree.
        among, alone = ({q: numbers[0] for q, numbers in each.items()} for each in (among, alone))
    assert_same(among, alone)


def test_batching_changes_no_block_maxima():
    data = Data("labelled_batch")
    found = jaxtail.block_maxima(data.x).values
    assert np.array_equal(found, data.values.reshape(len(LABELS), -1, BLOCK).max(axis=-1))


SPELLINGS = {
    "zoned": DATES.tz_localize("Asia/Tokyo"),
    "periods": DATES.to_period("M"),
    "iso_text": DATES.strftime("%Y-%m-%d"),
    "slashed_text": DATES.strftime("%Y/%m/%d"),
    "integers": DATES.year * 10_000 + DATES.month * 100 + DATES.day,
    "index_level": pd.MultiIndex.from_arrays([np.zeros(len(DATES), int), DATES]),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spelling_of_dates_changes_nothing(spelling):
    """Forecasts are where order matters most, and files often have the newest row first."""
    data = DATED
    x = pd.Series(data.values, SPELLINGS[spelling]).iloc[::-1]
    assert_same(answers("rolling", call("rolling", data, x=x), data), answers_on("rolling", data))

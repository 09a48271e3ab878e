"""Each file in `tables/csv` is still what its script gives: its first row is computed again."""

import csv
import importlib
import warnings
from pathlib import Path

import numpy as np
import pytest

from tables import STUDIES
from tables.study import Study, cell

FOLDER = Path(__file__).parents[1] / "tables" / "csv"
TABLES = {
    f"{module}_{table.__name__}": table
    for module in STUDIES
    for table in importlib.import_module(f"tables.{module}").TABLES
}


def test_each_file_has_its_script():
    assert {path.stem for path in FOLDER.iterdir()} == set(TABLES)


def agrees(found, stored, error):
    """The keys are the same, so only rounding on another machine can move a cell."""
    try:
        return np.isclose(float(found), float(stored), rtol=2e-3, atol=float(error or 1e-9))
    except ValueError:
        return str(found) == stored


@pytest.mark.thorough
@pytest.mark.parametrize("name", TABLES)
def test_the_first_row_is_reproduced(name):
    with (FOLDER / f"{name}.csv").open() as file:
        stored = next(csv.DictReader(file))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the tables count the failures
        found = next(TABLES[name](Study(quick=False)))
    assert found.keys() == stored.keys()
    stale = {
        column: (cell(value), stored[column])
        for column, value in found.items()
        if not agrees(cell(value), stored[column], stored.get(f"{column}_error"))
    }
    assert not stale

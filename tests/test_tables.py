"""Each file in `tables/csv` is still what its script gives: its first row is computed again."""

import csv
import importlib
import warnings
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tables import STUDIES
from tables.study import Study, cell

FOLDER = Path(__file__).parents[1] / "tables" / "csv"
TABLES = {
    f"{module}_{table.__name__}": table
    for module in STUDIES
    for table in importlib.import_module(f"tables.{module}").TABLES
}
COSTLY = [
    "bootstrap_coverage_fitted_schemes",
    "bootstrap_coverage_nonparametric",
    "inexact_rounding",
    "whole_analysis_block_bootstrap",
]
# Each of these takes from fifteen seconds to a minute, which CI cannot spare.
LONG = [
    "calibration_quadratic_sizes",
    "forecasts_violation_rates",
    "gev_peaks_misses",
    "gonzalo_olmo_index_intervals",
    "gonzalo_olmo_second_sample",
    "huesler_li_total_relative_errors",
    "inexact_censoring",
    "threshold_contest_deciding",
    "whole_analysis_chosen_again",
]
AT_FULL_SIZE = [
    pytest.param(name, marks=[pytest.mark.slow] if name in LONG else [])
    for name in TABLES
    if name not in COSTLY
]


def test_each_file_has_its_script():
    assert {path.stem for path in FOLDER.iterdir()} == set(TABLES)


class Thinned(Study):
    """Has an eighth of the samples, wherever there are a thousand or more."""

    def draws(self, count, quick=None):
        return count // 8 if count >= 1000 else count


def first_rows(name, study):
    with (FOLDER / f"{name}.csv").open() as file:
        stored = next(csv.DictReader(file))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the tables count the failures
        found = {column: str(cell(value)) for column, value in next(TABLES[name](study)).items()}
    assert found.keys() == stored.keys()
    return found, stored


@pytest.mark.thorough
@pytest.mark.parametrize("name", AT_FULL_SIZE)
def test_the_first_row_is_reproduced(name):
    """The keys are the same, so only rounding on another machine can move a cell."""
    found, stored = first_rows(name, Study(quick=False))
    for column, value in found.items():
        if value != stored[column] and not column.endswith("_error"):
            slack = float(stored.get(f"{column}_error") or 1e-9)
            assert_allclose(float(value), float(stored[column]), 2e-3, slack, err_msg=column)


@pytest.mark.slow
@pytest.mark.parametrize("name", COSTLY)
def test_a_costly_first_row_agrees_within_four_errors_of_a_smaller_run(name):
    found, stored = first_rows(name, Thinned(quick=False))
    columns = [column for column in found if stored.get(f"{column}_error")]
    assert columns
    for column in columns:
        error = np.sqrt(8) * float(stored[f"{column}_error"])
        assert_allclose(float(found[column]), float(stored[column]), atol=4 * error, err_msg=column)

"""Each file in `tables/csv` is still what its script gives: its first row is computed again.

CI cannot spare the minutes that some rows take. Those it computes from fewer samples, and compares
with ``small_rows.json``, which ``python -m tests.test_tables`` prints.
"""

import csv
import importlib
import json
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
    "bands_differences",
    "bootstrap_coverage_fitted_schemes",
    "bootstrap_coverage_nonparametric",
    "inexact_rounding",
    "whole_analysis_block_bootstrap",
]
# The most samples or resamples in a small row, and how many times fewer samples that makes.
SMALL = {
    "bands_differences": (100, 10),
    "bands_paths_of_differences": (20, 30),
    "bootstrap_coverage_fitted_schemes": (125, 8),
    "bootstrap_coverage_nonparametric": (125, 8),
    "calibration_quadratic_sizes": (400, 10),
    "claims_as_kept": (200, 10),
    "claims_growing_books": (200, 10),
    "design_values_lives": (40, 12),
    "design_values_seasons": (40, 12),
    "event_counts_default_intervals": (200, 10),
    "forecasts_horizons": (200, 50),
    "forecasts_peaks": (20, 50),
    "forecasts_violation_rates": (60, 17),
    "gev_peaks_misses": (25, 16),
    "gonzalo_olmo_index_intervals": (19, 1),
    "gonzalo_olmo_second_sample": (40, 10),
    "hostile_samples_misses": (10, 1000),
    "huesler_li_total_relative_errors": (2000, 50),
    "inexact_censoring": (100, 20),
    "inexact_rounding": (100, 20),
    "one_likelihood_coarse_pareto": (40, 25),
    "one_likelihood_estimators": (20, 15),
    "one_likelihood_held_sizes": (40, 25),
    "one_likelihood_profiles": (20, 25),
    "pooling_curves": (20, 25),
    "pooling_regions": (20, 50),
    "pooling_storms": (20, 25),
    "storms_return_levels": (50, 8),
    "threshold_contest_deciding": (20, 20),
    "whole_analysis_block_bootstrap": (50, 20),
    "whole_analysis_chosen_again": (25, 8),
}
AT_FULL_SIZE = [
    pytest.param(name, marks=[pytest.mark.slow] if name in SMALL else [])
    for name in TABLES
    if name not in COSTLY
]


def test_each_file_has_its_script():
    assert {path.stem for path in FOLDER.iterdir()} == set(TABLES)
    assert set(COSTLY) <= set(SMALL) <= set(TABLES)


class Thinned(Study):
    """Has an eighth of the samples, wherever there are a thousand or more."""

    def draws(self, count, quick=None):
        return count // 8 if count >= 1000 else count


class Capped(Study):
    def __init__(self, most):
        super().__init__(quick=False, first_cell=True)
        self.most = most

    def draws(self, count, quick=None):
        return min(count, self.most)


def first_rows(name, study):
    with (FOLDER / f"{name}.csv").open() as file:
        stored = next(csv.DictReader(file))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the tables count the failures
        found = {column: str(cell(value)) for column, value in next(TABLES[name](study)).items()}
    assert found.keys() == stored.keys()
    return found, stored


def assert_reproduced(found, stored):
    """The keys are the same, so only rounding on another machine can move a cell."""
    for column, value in found.items():
        if value != stored[column] and not column.endswith("_error"):
            slack = float(stored.get(f"{column}_error") or 1e-9)
            assert_allclose(float(value), float(stored[column]), 2e-3, slack, err_msg=column)


def assert_within_four_errors(found, stored, times_fewer):
    for column in found:
        if error := stored.get(f"{column}_error"):
            slack = 4 * np.sqrt(times_fewer) * float(error)
            assert_allclose(float(found[column]), float(stored[column]), atol=slack, err_msg=column)


@pytest.mark.thorough
@pytest.mark.parametrize("name", AT_FULL_SIZE)
def test_the_first_row_is_reproduced(name):
    assert_reproduced(*first_rows(name, Study(quick=False, first_cell=True)))


@pytest.mark.slow
@pytest.mark.parametrize("name", COSTLY)
def test_a_costly_first_row_agrees_within_four_errors_of_a_smaller_run(name):
    found, stored = first_rows(name, Thinned(quick=False, first_cell=True))
    assert any(stored.get(f"{column}_error") for column in found)
    assert_within_four_errors(found, stored, 8)


@pytest.mark.thorough
@pytest.mark.parametrize("name", SMALL)
def test_a_small_first_row_is_reproduced_and_agrees_with_the_full_one(name):
    most, times_fewer = SMALL[name]
    found, stored = first_rows(name, Capped(most))
    small = json.loads(Path(__file__).with_name("small_rows.json").read_text())
    assert_reproduced(found, small[name])
    assert_within_four_errors(found, stored, times_fewer)


if __name__ == "__main__":
    rows = {name: first_rows(name, Capped(most))[0] for name, (most, _) in SMALL.items()}
    print(json.dumps(rows, indent=1))

"""The table and the figure that go into a report."""

import csv
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import jaxtail
from jaxtail import datasets, plot
from jaxtail.results.spreadsheet import as_cell
from tests.design_values.references import floods

Z = pd.Series(floods(), pd.Index(range(1941, 2001), name="year"), name="=Mill Bridge")


def rows_of(table, folder):
    table.to_csv(folder / "levels.csv")
    with (folder / "levels.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_the_table_has_the_fits_levels_and_the_records_facts(tmp_path):
    fit = jaxtail.fit_gev(jaxtail.record(Z, units="m³/s"))
    table = jaxtail.design_table(fit, [10, 100], confidence_level=0.9)
    want = fit.confidence_interval("return_level", 0.9, years=[10, 100])
    frame = table.to_frame()
    assert_allclose(frame[["level", "low", "high"]].T, [want.estimate, *want])
    row = rows_of(table, tmp_path)[1]
    assert float(row["high"]) == pytest.approx(want.high[1], rel=1e-12)
    facts = [row[name] for name in ("series", "units", "n", "first_year", "last_year", "status")]
    assert facts == ["'=Mill Bridge", "m³/s", "60", "1941", "2000", "OK"]
    assert frame["series"][0] == Z.name
    assert json.loads(json.dumps(table.to_dict()))["confidence_level"] == [0.9, 0.9]
    assert "Return levels, in m³/s" in repr(table)


@pytest.mark.parametrize(
    "text",
    [
        "=1+1",
        "+A1",
        "-2+3",
        "@SUM(A1)",
        " =A1",
        "\t=A1",
        "01646500",
        "3-4",
        "1E5",
        "MAR1",
        "TRUE",
        "5%",
    ],
)
def test_text_that_a_spreadsheet_would_change_is_marked(text):
    assert as_cell(text) == f"'{text}"


def test_other_text_and_numbers_are_not():
    values = ["Point of Rocks", "°C", "m3/s", "Maris 2 Weir", 'a "b", c', -1.5, 7, np.nan, None]
    assert list(map(as_cell, values)) == [*values[:5], "-1.5", "7", "", ""]


@pytest.mark.thorough
def test_the_table_says_what_its_levels_are_and_what_was_warned_of():
    lows = jaxtail.block_maxima(
        datasets.rain(dated=True), duration="90D", tail="lower", start_month=4
    )
    row = jaxtail.design_table(jaxtail.fit_gev(lows), 10, units="mm").to_frame().iloc[0]
    assert row["values"] == "minima of each year from April, of the mean over 90 days"
    assert row["units"] == "mm"
    region = jaxtail.regional({site: floods(seed=site) for site in range(4)}, key=0)
    with pytest.warns(RuntimeWarning, match="independent"):
        assert "taken as independent" in jaxtail.design_table(region, 100).to_frame()["notes"][0]


@pytest.mark.thorough
def test_a_table_of_design_life_levels():
    fit, life = jaxtail.fit_gev(Z, location={"year": Z.index}), np.arange(2001, 2031)
    table = jaxtail.design_table(fit, risk=[0.05, 0.1], at=life, method="wald")
    frame = table.to_frame()
    assert_allclose(frame["level"], fit.design_life_level([0.05, 0.1], at=life))
    assert frame[["life_years", "risk", "life"]].values[1].tolist() == [
        30,
        0.1,
        "year from 2001 to 2030",
    ]
    assert "Design life levels" in repr(table)


@pytest.mark.thorough
def test_many_series_covariates_and_grids(tmp_path):
    table = pd.DataFrame({"007": Z, "short": Z.iloc[:3]})
    fit = jaxtail.fit_gev(table, location={"year": Z.index}, nan_policy="omit")
    with pytest.raises(ValueError, match="need at="):
        jaxtail.design_table(fit)
    rows = rows_of(jaxtail.design_table(fit, 100, at=[2000, 2050]), tmp_path)
    found = [[row[name] for name in ("series", "at_year", "status", "last_year")] for row in rows]
    assert found[1:3] == [["'007", "2050", "OK", "2000"], ["short", "2000", "TOO_FEW", "1943"]]
    assert float(rows[1]["level"]) == pytest.approx(fit.return_level(100, at=2050)[0])
    grid = xr.DataArray(np.tile(Z, (2, 3, 1)), {"y": [5, 6], "x": [1, 2, 3], "year": Z.index})
    table = jaxtail.design_table(jaxtail.fit_gev(grid, dim="year"), [10, 100])
    assert table.to_frame()["x"].tolist() == [1, 1, 2, 2, 3, 3] * 2
    assert table.to_xarray()["level"].dims == ("y", "x", "years")


@pytest.mark.thorough
def test_a_tail_and_an_analysis():
    rain = datasets.rain(dated=True)
    frame = jaxtail.design_table(jaxtail.fit_gpd(rain, threshold=30), 100).to_frame()
    assert frame[["first_year", "last_year", "k"]].values.tolist() == [[1914, 1961, 152]]
    analysis = jaxtail.analyze(rain, years=[10, 100], key=0)
    table = jaxtail.design_table(analysis)
    assert_allclose([table.level, table.low, table.high], analysis.return_level[:3])
    assert analysis.warnings[0] in table.to_frame()["notes"][0]
    with pytest.raises(ValueError, match="give them to analyze"):
        jaxtail.design_table(analysis, 50)


@pytest.mark.parametrize(("paper", "law"), [("gumbel", stats.gumbel_r), ("normal", stats.norm)])
def test_the_paper_has_the_observations_and_the_levels(paper, law):
    fit = jaxtail.fit_gev(Z)
    ax = plot.probability_paper(fit, paper=paper, years=[10, 100])
    observed, curve = (line.get_xydata() for line in ax.lines)
    assert_allclose(observed, np.c_[law.isf(np.arange(1, 61) / 61), np.sort(Z)[::-1]])
    assert_allclose(curve, np.c_[law.isf([0.1, 0.01]), fit.return_level([10, 100])])
    ticks = dict(
        zip((label.get_text() for label in ax.get_xticklabels()), ax.get_xticks(), strict=True)
    )
    assert ticks["100"] == pytest.approx(law.isf(0.01))

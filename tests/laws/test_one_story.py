"""The report, its fit, its figure and its export tell one story."""

import re
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxtail
from tests.laws.catalogue import AVERAGES, ENTRIES, call, case, estimate_of, fit, fits, limits_of
from tests.laws.kinds import BLOCK, LABELS, Data, K, N
from tests.laws.readers import ASKED, PERIODS, POOLED

YEARS = np.array([20.0, 100.0])
RECORDS = ("gapped", "clustered")


def is_report(entry):
    return entry.function is jaxtail.analyze


def assert_close(found, expected):
    assert_allclose(found, expected, rtol=1e-9, equal_nan=False)


def lone(cases):
    return [each for each in cases if each.values[1] != "labelled_batch"]


@pytest.mark.parametrize(("name", "kind"), [c for c in fits(is_report) if c.values[0] in AVERAGES])
def test_report_and_its_posterior(name, kind):
    report = fit(name, Data(kind))
    for quantity, asked in ASKED.items():
        own = report.posterior.confidence_interval(quantity, **asked)
        assert_close(getattr(report, quantity)[:3], [own.estimate, own.low, own.high])
        assert_close(estimate_of("gpd_posterior", report.posterior, quantity), own.estimate)


@pytest.mark.parametrize(
    ("name", "kind"), [c for c in fits(is_report) if c.values[0] not in AVERAGES]
)
def test_report_and_its_fit(name, kind):
    data = Data(kind)
    report = fit(name, data)
    assert getattr(report, "posterior", None) is None
    # The fit behind a report over a threshold is that of the negated data, as its help says.
    sign = data.sign if isinstance(report, jaxtail.Analysis) else 1
    assert_close(report.fit.xi, report.xi.value)
    assert_close(sign * report.fit.return_level(PERIODS, per_period=1), report.return_level.value)


@pytest.mark.parametrize(("name", "kind"), lone(fits(is_report)))
def test_report_and_its_text(name, kind):
    report = fit(name, Data(kind))
    for text in (repr(report), re.sub("</t[dh]><t[dh][^>]*>", "  ", report._repr_html_())):
        rows = re.findall(r"return level, ([\d,]+) [^\n<]*?  +(\S+)  +(\S+) to ([^\s<]+)", text)
        printed = np.array([[float(cell.replace(",", "")) for cell in row] for row in rows])
        assert_allclose(printed.T, [PERIODS, *report.return_level[:3]], rtol=5e-3)  # three digits


@pytest.mark.parametrize(("name", "kind"), fits(is_report))
def test_report_and_its_exports(name, kind):
    report = fit(name, Data(kind))
    frame, plain, grid = report.to_frame(), report.to_dict(), report.to_xarray()
    for part, suffix in (("value", ""), ("low", ".low"), ("high", ".high")):
        levels = getattr(report.return_level, part)
        columns = [f"return_level({period:g}){suffix}" for period in PERIODS]
        assert_close(frame[columns], np.atleast_2d(levels))
        assert_close(plain["return_level"][part], levels)
        assert_close(grid["return_level" + suffix.replace(".", "_")], levels)
    assert_array_equal(grid["period"], PERIODS)
    for flag, raised in report.flags.items():
        assert_array_equal(frame[flag], raised)


@pytest.mark.parametrize(
    "name",
    [
        case(name)
        for name, entry in ENTRIES.items()
        if "labelled_batch" in entry.kinds
        and "xi" in entry.reader.quantities
        and not is_report(entry)
    ],
)
def test_exports_keep_the_numbers_and_the_labels(name):
    result = fit(name, Data("labelled_batch"))
    column = "xi" if hasattr(result, "xi") else "estimate"
    xi = estimate_of(name, result, "xi")
    frame, plain, grid = result.to_frame(), result.to_dict(), result.to_xarray()
    for exported in (frame, plain, grid):
        assert_close(exported[column], xi)
    assert tuple(frame.index) == tuple(plain["labels"]) == LABELS
    assert tuple(grid[grid[column].dims[0]].values) == LABELS


def drawn(axes):
    """The model's curve, and the corners of its band."""
    (curve,) = [line for line in axes.lines if line.get_label().startswith("model")]
    (band,) = axes.collections
    return curve.get_xydata().T, band.get_paths()[0].vertices


def has_a_figure(entry):
    """Regions, curves of rain and combined fits have figures of their own."""
    is_a_fit = entry.reader is not POOLED
    return is_a_fit and "return_level" in entry.reader.quantities and entry.reader.methods


@pytest.mark.parametrize(
    ("name", "kind"),
    [case(name, "lower_tail") for name, entry in ENTRIES.items() if has_a_figure(entry)]
    + [case(name, kind) for name in ("analyze", "analyze_gev") for kind in RECORDS],
)
def test_figure_shows_the_same_levels(name, kind):
    result = fit(name, Data(kind))
    axes = jaxtail.plot.return_levels(result, period=PERIODS, per_period=1, at=ENTRIES[name].at)
    curve, corners = drawn(axes)
    assert_close(curve, [PERIODS, estimate_of(name, result, "return_level")])
    ends = [corners[corners[:, 0] == period, 1] for period in PERIODS]
    low, high, _ = limits_of(name, result, "return_level")
    assert_close([(each.min(), each.max()) for each in ends], np.transpose([low, high]))


@cache
def in_years(kind):
    return call("analyze", Data(kind), k=K, years=YEARS, period=None, per_period=None)


def test_the_clustered_record_is_seen_to_cluster():
    assert in_years("clustered").theta < 0.6


@pytest.mark.parametrize("kind", RECORDS)
def test_one_rate_in_years(kind):
    report = in_years(kind)
    curve, _ = drawn(jaxtail.plot.return_levels(report, years=YEARS))
    assert_close(curve, [YEARS, report.return_level.value])
    assert_close(report.fit.return_level(years=YEARS), report.return_level.value)


@pytest.mark.parametrize("kind", RECORDS)
def test_observed_points_end_with_the_record(kind):
    axes = jaxtail.plot.return_levels(in_years(kind))
    (points,) = [line for line in axes.lines if line.get_label() == "observed"]
    assert points.get_xdata().max() == pytest.approx(in_years(kind).sampling.years, rel=0.1)


def test_export_keeps_the_years_observed():
    fitted = fit("gpd", Data("dated"))
    assert fitted.sampling.years == pytest.approx(N / BLOCK, rel=0.01)
    assert any("year" in str(column) for column in fitted.to_frame())


def test_export_keeps_the_covariates_asked_for():
    interval = fit("gev_location", Data("dated")).confidence_interval(
        "return_level", period=100, at=[-0.375, 0.625]
    )
    assert "0.625" in interval.to_frame().to_csv().replace("\n", ",").split(",")


def test_export_keeps_the_units():
    data = Data("labelled_batch", container="xarray")
    grid = call("gpd", data, x=data.x.assign_attrs(units="mm")).to_xarray()
    assert grid["threshold"].attrs.get("units") == "mm"

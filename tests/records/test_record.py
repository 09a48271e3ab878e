"""What a record is taken to be, what it says of that, and what can be stated in its place."""

import ast
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import jaxtail
from jaxtail import plot, record
from tests.hard_inputs.calls import X
from tests.records.examples import (
    DAILY,
    DAYS,
    ENSEMBLE,
    annual_level,
    by_hand,
    level,
    peaks,
)


def text_of(x):
    return " ".join(str(x).split())


def test_a_record_says_how_it_was_read():
    coded = DAILY.drop(DAILY["2000":"2001"].index)
    coded.iloc[100:107] = -99.9
    found = record(coded, units="mm")
    assert (found.kind, found.n, found.units) == ("readings", len(coded), "mm")
    assert_allclose([found.years, found.per_year], [len(coded) / 365.25, 365.25])
    line = "28 years of readings at steps of 1 day"
    for part in ("Daily readings of rain, in mm, from 1991-01-01 to 2020-12-31", line, "-99.9"):
        assert part in text_of(found)
    clean = record(found, missing=-99.9)
    assert (clean.n_missing, clean.notes, clean.units) == (7, (), "mm")
    assert line in repr(jaxtail.fit_gpd(clean, 100))
    assert_allclose(level(clean), level(coded.mask(coded < 0)))


def test_a_record_is_read_once_and_keeps_its_values():
    values = DAILY.to_numpy(copy=True)
    found = record(values, times=DAYS)
    values[:] = 0
    first, second = (jaxtail.fit_gpd(found, k) for k in (50, 60))
    assert first._fitted.tails.sample is second._fitted.tails.sample
    assert first.xi == jaxtail.fit_gpd(DAILY, 50).xi
    assert jaxtail.fit_gpd(found, 50, tail="lower").xi == jaxtail.fit_gpd(-DAILY, 50).xi
    assert_allclose(level(pickle.loads(pickle.dumps(found))), level(DAILY))
    assert plot.record(found).get_xlabel() == "date"
    with pytest.warns(RuntimeWarning, match="times has no effect on the record"):
        jaxtail.hill(found, 50, times=DAYS)


def test_stated_years_need_no_dates_and_overrule_them():
    values = DAILY.to_numpy()
    assert record(values).years is None
    assert_allclose(level(record(values, years=40)), by_hand(values, 40))
    summers = DAILY[DAYS.month.isin([6, 7, 8])]
    assert_allclose(level(record(summers, years=30)), by_hand(summers, 30))
    table = pd.DataFrame({"a": DAILY, "b": DAILY})
    want = [by_hand(values, 60), by_hand(values, 15)]
    assert_allclose(level(record(table, years={"b": 15, "a": 60})), want)
    grid = xr.DataArray(table, dims=("time", "site")).chunk(site=1)
    assert_allclose(level(record(grid, years=[60, 15])), want)


def test_a_stated_kind_settles_a_doubt():
    wet = DAILY[DAILY > 2.5]
    assert "record(x, kind=)" in record(wet).notes[0]
    events, readings = (record(wet, kind=kind) for kind in ("events", "readings"))
    assert (events.kind, events.notes, readings.notes) == ("events", (), ())
    assert_allclose([events.years, readings.years], [30, len(wet) / 365.25], rtol=1e-3)
    maxima = record(DAILY[:40], kind="maxima")
    assert jaxtail.fit_gev(maxima).n == 40
    assert jaxtail.fit_gpd(record(X, kind="maxima"), 20).sampling.years == len(X)


def test_peaks_dated_by_their_day_are_annual(rng):
    for _ in range(20):
        found = record(peaks(rng).iloc[np.arange(40) != 7])
        assert (found.kind, found.years, found.notes) == ("maxima", 39, ())
    assert record(peaks(rng, 60).iloc[np.r_[:10, 40:60]]).years == 30
    fit = jaxtail.fit_gev(found)
    assert_allclose(fit.return_level(years=100), annual_level(fit))
    assert "39 years of maxima, 1 a year" in repr(fit)


class Sheet:
    columns = ("a", "b")

    def __array__(self, dtype=None, copy=None):
        return np.ones((50, 2))


@pytest.mark.parametrize(
    ("x", "stated", "message"),
    [
        (Sheet(), {}, "Sheet, whose columns cannot be read"),
        (X, {"kind": "daily"}, "kind must be one of"),
        (X, {"years": 0}, "years must be positive"),
        (X, {"years": [1, 2]}, "one for each series"),
        (X, {"missing": "n/a"}, "missing must hold real numbers"),
        (X, {"units": 3}, "units must be text"),
        (DAILY, {"pool": "member"}, "none called 'member'"),
        (DAILY, {"pool": [1, 2]}, "a label for each"),
        (DAILY[DAILY > 20], {"pool": True}, "cannot tell the members apart"),
        (ENSEMBLE, {"dim": ["time", "site"]}, "dim must be one of"),
        ([1, 2, np.nan], {"nan_policy": "raise"}, "1 missing value"),
    ],
)
def test_errors(x, stated, message):
    with pytest.raises(ValueError, match=message):
        record(x, **stated)


def test_nothing_outside_the_timeline_looks_at_dates():
    """The import check keeps the modules apart; this keeps a timeline's dates to itself."""
    package = Path(jaxtail.__file__).parent
    for file in set(package.rglob("*.py")) - set((package / "data" / "time").rglob("*.py")):
        used = {n.attr for n in ast.walk(ast.parse(file.read_text())) if hasattr(n, "attr")}
        assert not used & {"_dates", "wall_days"}, file

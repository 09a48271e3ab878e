"""Members, gauges and repeated rows in one record: which add years, and which do not."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import jaxtail
from jaxtail import record
from tests.records.examples import (
    DAILY,
    DAYS,
    ENSEMBLE,
    MEMBERS,
    annual_level,
    by_hand,
    level,
    peaks,
)

LONG = ENSEMBLE.to_series().rename("rain")
STACKED = LONG.droplevel("member")
POOLED = {
    "dims": lambda: record(ENSEMBLE, dim=["time", "member"]),
    "a dimension": lambda: record(ENSEMBLE.T, pool="member"),
    "chunks": lambda: record(ENSEMBLE.chunk(member=1), pool=True),
    "columns": lambda: record(LONG.unstack("member"), pool=True),
    "an array": lambda: record(MEMBERS, times=DAYS, pool=True),
    "a level": lambda: record(LONG.sample(frac=1, random_state=0), pool="member"),
    "a column": lambda: record(LONG.reset_index("member")["rain"], pool=LONG.index.codes[0]),
    "runs": lambda: record(STACKED, pool=True),
    "turns": lambda: record(STACKED.sort_index(kind="stable"), pool=True),
}


@pytest.mark.parametrize("how", POOLED)
def test_pooled_members_add_their_years_and_keep_their_own_blocks_and_clusters(how):
    pooled = POOLED[how]()
    assert pooled.notes == ()
    assert_allclose(level(pooled), by_hand(MEMBERS, MEMBERS.size / 365.25))
    assert_array_equal(
        jaxtail.block_maxima(pooled).values,
        np.ravel(jaxtail.block_maxima(MEMBERS, times=DAYS).values),
    )
    for run_length in (20, "20D"):
        apart = jaxtail.decluster(MEMBERS, times=DAYS, threshold=10, run_length=run_length)
        together = jaxtail.decluster(pooled, threshold=10, run_length=run_length)
        assert together.n_clusters == apart.n_clusters.sum()


def test_a_list_of_dimensions_pools_in_any_call_and_in_chunks():
    grid = xr.concat([ENSEMBLE, 2 * ENSEMBLE], "site")
    for x in (grid, grid.chunk(site=1, member=3)):
        fit = jaxtail.fit_gpd(x, threshold=[35, 70], dim=["member", "time"])
        want = by_hand(MEMBERS, MEMBERS.size / 365.25) * np.array([1, 2])
        assert_allclose(fit.return_level(years=100), want)
    table = record(LONG.reset_index(), pool="member")
    assert_allclose(table.years, [MEMBERS.size / 365.25])
    maxima = jaxtail.block_maxima(ENSEMBLE, dim=["member", "time"])
    by_year = pd.Series(np.arange(30.0), pd.date_range("1991", periods=30, freq="YE"))
    found, want = (jaxtail.fit_gev(maxima, location=c) for c in (by_year, np.tile(by_year, 4)))
    assert_allclose(found.loglik, want.loglik)


@pytest.mark.parametrize(
    "x",
    [
        ENSEMBLE.stack(row=("time", "member")),
        LONG,
        STACKED,
        STACKED.sample(frac=1, random_state=0),
    ],
    ids=["stacked", "levels", "runs", "shuffled"],
)
def test_members_that_were_not_stated_are_pooled_with_a_warning(x):
    with pytest.warns(RuntimeWarning, match="pooled as 4 records.*pool=True"):
        assert_allclose(level(x), by_hand(MEMBERS, MEMBERS.size / 365.25))
    assert_allclose(record(x, pool=False).years, 30, rtol=1e-3)


def test_a_trend_that_pooled_members_share_is_found():
    def flags(x):
        return jaxtail.analyze(record(x, pool=True), k=200, evc=False, fit_test=False).flags

    members = MEMBERS[:, :10_000].reshape(16, 2500)
    steady = xr.DataArray(members, {"member": range(16), "time": DAYS[:2500]})
    assert not any(flags(steady)[flag] for flag in ("trend", "season", "dates"))
    assert flags(steady * np.linspace(1, 1.3, 2500))["trend"]


def test_claims_of_several_lines_share_their_years(rng):
    days = [DAYS[np.sort(rng.choice(len(DAYS), 300, replace=False))] for _ in range(3)]
    claims = pd.concat({i: pd.Series(rng.pareto(2, 300), own) for i, own in enumerate(days)})
    for x in (claims, claims.droplevel(0)):
        found = record(x)
        assert (found.kind, found.notes) == ("events", ())
        assert_allclose(found.years, 30, rtol=0.01)


@pytest.mark.parametrize("count", [2, 10])
@pytest.mark.parametrize("is_sorted", [False, True])
def test_peaks_of_several_gauges_are_never_blocks_of_one_in_silence(rng, count, is_sorted):
    gauges = pd.concat([peaks(rng) for _ in range(count)])
    gauges = gauges.sort_index() if is_sorted else gauges
    with pytest.warns(RuntimeWarning, match="pool=True"):
        jaxtail.fit_gev(gauges)
    for stated in ({"pool": True}, {"kind": "maxima", "years": 40 * count}):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*of the maxima are repeated")
            fit = jaxtail.fit_gev(record(gauges, **stated))
        assert_allclose(fit.return_level(years=100), annual_level(fit))


@pytest.mark.parametrize("is_sorted", [False, True])
def test_two_quantities_in_one_column_are_named(rng, is_sorted):
    for flow, call in ((peaks(rng), jaxtail.fit_gev), (30 + DAILY, level)):
        both = pd.concat([flow, 0.3 * flow**0.45])
        with pytest.warns(RuntimeWarning, match="repeated") as caught:
            call(both.sort_index() if is_sorted else both)
        assert any("stage and discharge" in str(each.message) for each in caught)


@pytest.mark.parametrize("per_year", [1, 12, 365])
def test_equal_claims_are_no_copies(danish, per_year):
    times = 1980 + np.floor(np.arange(len(danish)) / len(danish) * 11 * per_year) / per_year
    found = record(danish, times=times)
    assert (found.kind, found.notes) == ("events", ()) or per_year == 365
    assert not any("repeated" in note for note in found.notes)
    with warnings.catch_warnings(action="ignore"):
        level = jaxtail.fit_gpd(record(found, years=11), threshold=10).return_level(years=100)
    assert_allclose(level, jaxtail.fit_gpd(danish, threshold=10).return_level(100, per_period=197))


@pytest.mark.parametrize("share", [1, 0.3])
@pytest.mark.parametrize("are_events", [False, True])
def test_rows_that_were_sent_twice_do_not_inflate_the_rate(share, are_events):
    once = DAILY[DAILY > 20] if are_events else DAILY
    again = once[: int(share * len(once))].shift(freq="4min")
    fit = jaxtail.fit_gpd(pd.concat([once, again]).sort_index(), threshold=35)
    with pytest.warns(RuntimeWarning, match="repeated.*minutes later"):
        found = fit.return_level(years=10)
    assert_allclose(fit.sf(found) * fit.n / fit.k * (once > 35).sum() / 30, 0.1, rtol=0.02)

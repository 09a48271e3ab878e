"""Tail dependence, against a literal reading of its definition and laws whose truth is known."""

import itertools
import json
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from scipy import stats

import jaxtail
from jaxtail import Status, plot, tail_dependence
from tables import pair_laws

N = 1000
NAMES = ("chi", "eta", "chibar")
OMIT = {"nan_policy": "omit"}
tolerating_ties = pytest.mark.filterwarnings("ignore:.*ties to bias")


def series(seed=0, count=4):
    rng = np.random.default_rng(seed)
    return rng.standard_t(3, N) + rng.standard_t(3, (count, N))


X = series()
FRAME = pd.DataFrame(X.T, pd.date_range("2020", periods=N), list("abcd"))


def literal(a, b, p):
    """chi, Hill's eta and the empirical eta."""
    shared = ~np.isnan(a + b)
    n = shared.sum()
    t = np.minimum(stats.rankdata(a[shared]), stats.rankdata(b[shared])) / (n + 1)
    t = t[t > 1 - p + 1e-12]
    hill = np.mean(-np.log((1 - t) / p)) if len(t) >= 5 else np.nan
    empirical = np.log(p) / np.log(len(t) / n) if len(t) else np.nan
    return np.minimum([len(t) / n / p, hill, empirical], 1)


def everything(result):
    """The estimates and all their limits, as (number, series, series, ...)."""
    intervals = (result.confidence_interval(name) for name in NAMES)
    return np.array([part for each in intervals for part in (each.estimate, *each)])


def awkward(seed):
    """Rounded, and with two series that have the same gaps and two that have their own."""
    rng = np.random.default_rng(seed)
    x = series(seed).round(1)
    x[:2, rng.random(N) < 0.1] = np.nan
    x[2, : rng.integers(N // 2)] = np.nan
    return x


@tolerating_ties
@settings(max_examples=15)
@given(seed=st.integers(0, 2**32 - 1), p=st.floats(0.03, 0.6), has_gaps=st.booleans())
def test_it_is_the_definition(seed, p, has_gaps):
    x = awkward(seed) if has_gaps else series(seed).round(1)
    hill, other = (tail_dependence(x, p=p, method=m, **OMIT) for m in ("hill", "empirical"))
    for pair in itertools.permutations(range(4), 2):
        if hill.status[pair] != Status.HEAVY_TIES:
            found = [hill.chi[pair], hill.eta[pair], other.eta[pair]]
            assert_allclose(found, literal(*x[list(pair)], p), 1e-10)
    assert np.mean(hill.status == Status.HEAVY_TIES) < 0.5
    assert_array_equal(hill.chibar, 2 * hill.eta - 1)


def test_a_rank_on_the_threshold_does_not_exceed_it():
    result = tail_dependence(X[:, :999], p=0.1)
    assert result.k[0, 1] == result.n_joint[0, 0] == 99
    assert_allclose(result.eta[0, 1], literal(*X[:2, :999], 0.1)[1])


def test_k_is_a_share_and_a_list_is_a_sweep():
    swept = tail_dependence(X, [100, 50, 100])
    assert swept.k[0, 1].tolist() == [100, 50, 100]
    assert_allclose(everything(swept)[..., 1], everything(tail_dependence(X, p=0.05)))


@tolerating_ties
@pytest.mark.parametrize("block_size", [None, 1, 10])
@pytest.mark.parametrize("level", [{"k": [60, 120]}, {"p": 0.2}])
def test_a_pair_with_gaps_is_the_pair_on_its_shared_rows(level, block_size):
    x = awkward(1)
    found = everything(tail_dependence(x, **level, block_size=block_size, **OMIT))
    for pair in itertools.combinations(range(4), 2):
        two = x[list(pair)]
        alone = tail_dependence(two[:, ~np.isnan(two).any(axis=0)], **level, block_size=block_size)
        assert_allclose(found[:, *pair], everything(alone)[:, 0, 1], 1e-9)


@tolerating_ties
@settings(max_examples=15)
@given(
    seed=st.integers(0, 2**32 - 1),
    k=st.integers(1, 200),
    method=st.sampled_from(["hill", "empirical"]),
)
def test_intervals_hold_their_estimates_nest_and_stay_in_range(seed, k, method):
    x = awkward(seed)
    x[1] *= -1
    result = tail_dependence(np.vstack([x, x[3]]), k, method=method, **OMIT)
    for name, least in zip(NAMES, (0, 0, -1), strict=True):
        narrow, wide = (result.confidence_interval(name, level) for level in (0.5, 0.99))
        chain = np.array([wide.low, narrow.low, narrow.estimate, narrow.high, wide.high])
        assert_array_equal(chain, chain.transpose(0, 2, 1))
        assert not (np.diff(chain, axis=0, prepend=least, append=1) < 0).any()
        assert_array_equal(np.isnan(wide.high), wide.status != 0)
        assert (result.status[np.isnan(wide.estimate)] != 0).all()


@settings(max_examples=6)
@given(seed=st.integers(0, 2**32 - 1), unit=st.sampled_from([1e-30, 1e30]))
def test_only_ranks_matter(seed, unit):
    x = series(seed)
    want = everything(tail_dependence(x, 80))
    for same in (x * unit, x + 1e6, np.arcsinh(x)):
        assert_array_equal(everything(tail_dependence(same, 80)), want)
    assert_array_equal(everything(tail_dependence(-x, 80, tail="lower")), want)
    assert_allclose(everything(tail_dependence(x[::-1], 80))[:, ::-1, ::-1], want)
    shuffled = np.random.default_rng(seed).permutation(x, axis=1)
    assert_allclose(*(everything(tail_dependence(v, 80, block_size=1)) for v in (x, shuffled)))


def test_every_container_and_order_of_dates_gives_the_same():
    want = everything(tail_dependence(X, 80))
    grid = xr.DataArray(FRAME, dims=("time", "site"))
    mixed = FRAME.sample(frac=1, random_state=0)
    forms = [FRAME, mixed, pl.DataFrame(X.T), jaxtail.record(FRAME), grid, grid.chunk(site=2)]
    for form in (*forms, X.tolist(), jaxtail.record(X.T, axis=0)):
        assert_array_equal(everything(tail_dependence(form, 80)), want)
    assert_array_equal(everything(tail_dependence(X.T, 80, axis=0)), want)
    assert_array_equal(everything(tail_dependence(mixed.to_numpy().T, 80, times=mixed.index)), want)


def test_run_options_change_no_more_than_rounding(tmp_path, monkeypatch):
    x = np.where(np.isnan(awkward(2)), np.nan, X)
    want = everything(tail_dependence(x, 80, **OMIT))
    for options in ({"checkpoint": tmp_path}, {"checkpoint": tmp_path}, {"dtype": "float32"}):
        assert_allclose(everything(tail_dependence(x, 80, **OMIT, **options)), want, atol=1e-5)
    monkeypatch.setenv("JAXTAIL_PLAN", "accelerator")
    assert_allclose(everything(tail_dependence(x, 80, **OMIT)), want)


def test_no_joint_exceedance():
    result = tail_dependence([X[0], -X[0]], 50, block_size=1)
    assert (result.status[0, 1], result.chi[0, 1]) == (Status.FEW_JOINT, 0)
    chi, eta = (result.confidence_interval(name) for name in ("chi", "eta"))
    exact = stats.binomtest(0, 50).proportion_ci()
    assert_allclose([chi.low[0, 1], chi.high[0, 1]], exact, rtol=0.02)
    assert (chi.status[0, 1], eta.status[0, 1]) == (Status.OK, Status.FEW_JOINT)
    assert np.isnan([result.eta[0, 1], eta.low[0, 1], eta.high[0, 1]]).all()


def test_dry_days_matter_only_where_the_threshold_falls_among_them():
    rain = np.maximum(X[:2] - np.quantile(X[:2], 0.85, axis=1, keepdims=True), 0)
    assert_array_equal(*(everything(tail_dependence(x, p=0.1)) for x in (rain, X[:2])))
    with pytest.warns(RuntimeWarning, match="2 series have enough ties"):
        result = tail_dependence(rain, p=[0.18, 0.3, 0.7])
    assert result.status[0, 1].tolist() == [Status.OK, Status.HEAVY_TIES, Status.HEAVY_TIES]
    assert np.isnan(everything(result)[..., 1:]).all()
    low, high = result.confidence_interval()
    assert low[0, 1, 0] < tail_dependence(X[:2], p=0.18).chi[0, 1] < high[0, 1, 0]


def test_a_capped_tail_has_no_estimate():
    capped = FRAME.assign(b=FRAME["b"].clip(upper=FRAME["b"].quantile(0.9)))
    with pytest.warns(RuntimeWarning, match="most in series b"):
        result = tail_dependence(capped, p=0.1)
    assert result.status[0].tolist() == [0, Status.HEAVY_TIES, 0, 0]


def test_near_ties_are_ties():
    rounded = X.round(1)
    blurred = np.diff(np.cumsum(rounded, axis=1), axis=1, prepend=0)
    assert (blurred != rounded).any()
    assert_allclose(*(everything(tail_dependence(x, 150)) for x in (rounded, blurred)))


def test_bad_series_get_a_status_and_leave_the_others_alone():
    early = np.arange(N) < N // 2
    halves = np.where([early, ~early], X[2:], np.nan)
    result = tail_dependence([*X[:2], X[0] * np.nan, np.ones(N), *halves], 80, **OMIT)
    assert result.status[0].tolist() == [0, 0, Status.TOO_FEW, Status.CONSTANT_TAIL, 0, 0]
    assert (result.status[4, 5], result.n[4, 5]) == (Status.TOO_FEW, 0)
    found = everything(result)
    assert np.isnan(found[:, result.status != 0]).all()
    assert_allclose(found[:, :2, :2], everything(tail_dependence(X[:2], 80)))


def test_rows_that_come_four_times_count_about_once():
    once = tail_dependence(X[:2, :250], p=0.2, block_size=1)
    repeated = np.repeat(X[:2, :250], 4, axis=1)
    results = [tail_dependence(repeated, p=0.2, block_size=size) for size in (4, 1)]
    widths = [np.ptp(everything(result)[1:3, 0, 1]) for result in (once, *results)]
    assert_allclose(widths, widths[0] * np.array([1, 1, 0.5]), rtol=0.06)
    assert_allclose([result.inflation[0, 1] for result in results], [4, 1], rtol=0.03)
    assert "blocks of 4 rows" in repr(results[0])
    assert "independent" in repr(results[1])


def test_sorted_rows_spoil_only_the_intervals_by_blocks():
    x = X[:, np.argsort(X[0])]
    result = tail_dependence(x, 80)
    with pytest.warns(RuntimeWarning, match="sorted by value.*block_size=1"):
        result.confidence_interval()
    assert_allclose(*(everything(tail_dependence(v, 80, block_size=1)) for v in (x, X)))


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (X.T, {"p": 0.5}, "1,000 series of 4 values.*axis=0"),
        (X[0], {"k": 9}, "at least 2 series"),
        (X.reshape(2, 2, N), {"k": 9}, "one axis of series"),
        (X, {}, "neither"),
        (X, {"k": 9, "p": 0.1}, "both"),
        (X, {"k": N}, "k must be an integer from 1 to 999"),
        (X, {"k": 10.5}, "k must be an integer"),
        (X, {"k": []}, "one value or a plain list"),
        (FRAME, {"k": dict.fromkeys("abcd", 9)}, "one for each series"),
        (X, {"p": 1}, "between 0 and 1"),
        (X, {"p": 1e-4}, "p must be from 1/1000"),
        (X, {"k": 9, "method": "gpd"}, "method must be"),
        (X, {"k": 9, "block_size": 500}, "block_size must be an integer from 1 to 200"),
        (awkward(0), {"k": 9}, "missing.*omit"),
        (np.zeros((10**6, 3)), {"k": 1, "axis": 1}, "499,999,500,000 pairs.*GB"),
    ],
)
def test_bad_input_is_named(x, options, message):
    with pytest.raises(ValueError, match=message):
        tail_dependence(x, **options)


def test_a_confidence_level_for_p_and_codes_for_missing_values_are_warned_of():
    with pytest.warns(RuntimeWarning, match="p=0.05 is probably meant"):
        tail_dependence(X, p=0.95)
    with pytest.warns(RuntimeWarning, match="code for missing"):
        tail_dependence(np.where(np.arange(N) < 3, 9999, X), 80)


def test_exports_tell_one_story():
    result = tail_dependence(FRAME, p=[0.2, 0.1])
    interval = result.confidence_interval("chibar")
    for item, name in ((result, "eta"), (interval, "low")):
        table = item.to_frame()
        assert len(table) == 6 * 2
        row = table.set_index(["series", "other", "p"]).loc["b", "d", 0.1]
        assert (row[name], row["k"], row["status"]) == (getattr(item, name)[1, 3, 1], 100, "OK")
        assert item.to_xarray()[name].sel(series="b", other="d")[1] == row[name]
        assert json.loads(json.dumps(item.to_dict()))[name][1][3][1] == row[name]
        copy = pickle.loads(pickle.dumps(item))
        assert_equal(copy.to_dict(), item.to_dict())
        assert repr(copy) == repr(item)


def test_a_data_array_gives_data_arrays():
    grid = xr.DataArray(FRAME, dims=("time", "site")).assign_coords(height=("site", [1, 2, 3, 4]))
    result, want = tail_dependence(grid, 80), tail_dependence(FRAME, 80)
    high = result.confidence_interval().high.sel(site="a", other_site="c")
    assert (high, high["other_height"]) == (want.confidence_interval().high[0, 2], 3)
    assert result.to_xarray()["chi"].dims == ("site", "other_site")
    pd.testing.assert_frame_equal(result.to_frame(), want.to_frame())
    assert_array_equal(plot.tail_dependence(result).images[0].get_array(), want.chi)


def test_the_curves_are_those_of_the_pair():
    result = tail_dependence(FRAME, p=[0.1, 0.3, 0.2])
    ax = plot.tail_dependence(result, pair=("d", "b"), confidence_level=0.8)
    for name, line, band in zip(("chi", "chibar"), ax.lines, ax.collections, strict=False):
        assert_allclose(line.get_data(), [[0.7, 0.8, 0.9], getattr(result, name)[1, 3, [1, 2, 0]]])
        ends = np.array(tuple(result.confidence_interval(name, 0.8)))[:, 1, 3]
        assert_allclose(np.unique(band.get_paths()[0].vertices[:, 1]), np.unique(ends))
    assert len(ax.collections) == 2
    for options, message in (({}, "one threshold"), ({"pair": ("a", "z")}, "pair must be")):
        with pytest.raises(ValueError, match=message):
            plot.tail_dependence(result, **options)


def test_the_matrix_shows_names_as_they_are():
    result = tail_dependence(FRAME.rename(columns={"a": "US$ and A$^"}), 80)
    ax = plot.tail_dependence(result, "chibar", ax=plt.subplots()[1])
    ax.figure.canvas.draw()
    assert_array_equal(ax.images[0].get_array(), result.chibar)
    assert ax.get_yticklabels()[0].get_text() == "US$ and A$^"


@pytest.mark.thorough
@pytest.mark.parametrize(
    "law",
    [pair_laws.normal(0), pair_laws.normal(0.5), pair_laws.logistic(0.6, memory=0.7)],
    ids=["independent", "normal", "clustered logistic"],
)
def test_intervals_hold_the_true_values(law):
    rng = np.random.default_rng(0)
    draws = (np.concatenate(law.draw(rng, (16, N))) for _ in range(40))
    own = np.arange(16)
    found = np.hstack([everything(tail_dependence(x, p=0.2))[:, own, own + 16] for x in draws])
    for truth, (_, low, high) in ((law.chi(0.2), found[:3]), (law.eta(0.2), found[3:6])):
        hits = int(np.sum((low <= truth) & (truth <= high)))
        assert stats.binomtest(hits, len(low), 0.95, "less").pvalue > 0.001
        assert hits < 0.99 * len(low)

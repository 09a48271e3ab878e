"""A paired bootstrap draws the same rows for every series, and gives their differences."""

import pickle
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxtail
from jaxtail import Status, core

N, K, BLOCK = 600, 30, 8
SCHEMES = {"rows": {}, "blocks": {"scheme": "block", "block_size": BLOCK}}
RUN = {"paired": True, "n_resamples": 2000, "key": 0, "nan_policy": "omit"}
each_scheme = pytest.mark.parametrize("scheme", SCHEMES)


def _table():
    """Two series that share their clustered extremes, one with a long gap; and one apart."""
    noise = np.random.default_rng(5).pareto(2, (4, N)) + 1
    shared = np.maximum(noise[3], np.roll(noise[3], 1) * 0.9)
    x = np.array([np.maximum(shared, noise[0]), np.maximum(shared * 1.1, noise[1]), noise[2]])
    x[0, :150] = np.nan
    return pd.DataFrame(x.T, pd.date_range("2000-01-01", periods=N), ["a", "b", "c"])


TABLE = _table()


def hills(x=TABLE, scheme="rows", **options):
    return jaxtail.bootstrap(x, core.hill, k=K, **RUN | SCHEMES[scheme] | options)


def literal_hills(x, block, count):
    """Hill's estimate of each column, in resamples of whole rows."""
    starts = np.random.default_rng(6).integers(0, N, (count, N // block, 1))
    rows = (starts + np.arange(block)).reshape(count, N) % N
    top = np.log(-np.sort(-x[rows], axis=1)[:, : K + 1])
    return (top[:, :K].mean(axis=1) - top[:, K]).T


@each_scheme
def test_the_joint_law_is_that_of_resampling_whole_rows(scheme):
    result = hills(scheme=scheme)
    literal = literal_hills(TABLE.to_numpy(), BLOCK if scheme == "blocks" else 1, 2000)
    gap = result.difference("a", "b")
    pairs = zip(
        [*result.replicates, gap.replicates], [*literal, literal[0] - literal[1]], strict=True
    )
    for ours, theirs in pairs:
        assert stats.ks_2samp(ours, theirs).pvalue > 1e-3
    assert np.corrcoef(literal)[0, 1] > 0.3
    assert_allclose(np.corrcoef(result.replicates), np.corrcoef(literal), atol=0.1)
    assert_allclose(gap.estimate, np.subtract(*jaxtail.hill(TABLE, K, nan_policy="omit").xi[:2]))
    assert_allclose(gap.standard_error, gap.replicates.std(ddof=1))


def _sums(tail):
    return jnp.array([tail.excesses.sum(), tail.k, tail.n])


@pytest.mark.thorough
def test_the_halves_of_a_series_add_up_to_it_in_each_resample():
    """The threshold is below every value, so each tail is the whole of its resample."""
    whole = TABLE["c"].to_numpy()
    is_odd = np.arange(N) % 2 == 1
    x = [whole, np.where(is_odd, whole, np.nan), np.where(is_odd, np.nan, whole)]
    result = jaxtail.bootstrap(x, _sums, threshold=0.5, **RUN)
    whole, odd, even = result.replicates
    assert_allclose(odd + even, whole)
    assert_array_equal(whole[:, 1:], N)
    assert_array_equal(odd[:, 1], odd[:, 2])
    assert_allclose(odd[:, 1].std(), np.sqrt(N / 4), rtol=0.07)


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore:.*sorted by value")
def test_whole_series_take_the_shared_rows_that_they_have():
    x = np.tile(np.arange(40.0), (2, 1))
    identity = jaxtail.on_series(lambda series: series[:30])
    run = RUN | SCHEMES["blocks"] | {"n_resamples": 400}
    x[1, :10] = np.nan
    result = jaxtail.bootstrap(x, identity, **run)
    assert_array_equal(result.estimate[1], np.arange(10, 40))
    for full, gapped in zip(*result.replicates, strict=True):
        assert_array_equal(gapped[: np.sum(full >= 10)], full[full >= 10])
    assert_allclose(result.replicates[1][:, -1].mean(), 24.5, atol=4 * 8.7 / 20)


@each_scheme
def test_the_order_of_rows_and_columns_and_an_empty_column_change_nothing(scheme):
    expected = hills(scheme=scheme).difference("a", "b")
    other = TABLE.iloc[::-1, ::-1].assign(none=np.nan)
    result = hills(other, scheme)
    assert_allclose(result.difference("a", "b").replicates, expected.replicates)
    for method in ("auto", "expanded_bca"):
        assert_allclose(
            tuple(result.difference(1, 2).confidence_interval(method=method)),
            np.negative(tuple(expected.confidence_interval(method=method)))[::-1],
        )
    with pytest.raises(ValueError, match="the series none has no replicates"):
        result.difference("a", "none")


@each_scheme
def test_the_jackknife_of_a_difference_leaves_a_row_out_of_both(scheme):
    (group,) = hills(scheme=scheme).difference("b", "c")._parts.groups
    size = BLOCK if scheme == "blocks" else 1
    x = TABLE[["b", "c"]].to_numpy()
    kept = np.array([x[np.arange(N) // size != unit] for unit in range(N // size)])
    top = np.log(-np.sort(-kept, axis=1)[:, : K + 1])
    literal = np.subtract(*(top[:, :K].mean(axis=1) - top[:, K]).T)
    ours = np.repeat(group.jackknife.values[0], group.jackknife.weights[0].astype(int))
    assert_allclose(np.sort(ours), np.sort(literal), atol=1e-12)


def test_a_resample_that_is_left_with_too_few_values_fails():
    x = TABLE.copy()
    x.iloc[: N - K - 2, 0] = np.nan
    with pytest.warns(RuntimeWarning, match="replicates failed"):
        gap = hills(x).difference("a", "b")
    assert_allclose(gap.n_failed / 2000, stats.binom.cdf(K, N, (K + 2) / N), atol=0.045)
    assert gap.status == Status.FAILED_REPLICATES
    assert tuple(gap.confidence_interval()) == (-np.inf, np.inf)


def test_a_checkpoint_resumes_and_knows_that_it_is_paired(tmp_path):
    hills(n_resamples=500, checkpoint=tmp_path)
    assert_allclose(hills(checkpoint=tmp_path).replicates, hills().replicates)
    with pytest.raises(ValueError, match="paired"):
        hills(checkpoint=tmp_path, paired=False)


def test_a_grid_in_chunks_is_paired_as_a_whole():
    values = TABLE.assign(d=TABLE["c"] ** 2).to_numpy().reshape(N, 2, 2)
    grid = xr.DataArray(values, {"time": TABLE.index, "y": ["s", "n"], "x": [1.5, 2.5]})
    gap = hills(grid.chunk(y=1)).difference(("s", 1.5), (1, 0))
    assert_allclose(gap.replicates, hills().difference("a", "c").replicates)
    assert gap.series_name == "y=s, x=1.5 - y=n, x=1.5"


def test_a_difference_is_exported_and_pickled():
    gap = hills().difference("a", "b")
    assert repr(gap).startswith(
        "Paired bootstrap of 2,000 nonparametric resamples\n  series    a - b"
    )
    assert gap.to_dict()["paired"] is True
    assert gap.to_xarray()["estimate"] == gap.estimate
    again = pickle.loads(pickle.dumps(hills())).difference("a", "b")
    corrected = (tuple(own.confidence_interval(method="expanded_bca")) for own in (again, gap))
    assert_array_equal(*corrected)


def test_a_difference_has_the_percentile_interval_by_default():
    gap = hills().difference("a", "b")
    assert_allclose(tuple(gap.confidence_interval()), np.percentile(gap.replicates, [2.5, 97.5]))


@pytest.mark.thorough
def test_the_parts_of_a_statistic_are_subtracted_but_not_its_status():
    def parts(tail):
        return {"top": tail.values[:2], "status": (tail.values[0] > 0).astype(int)}

    result = jaxtail.bootstrap(TABLE, parts, k=K, **RUN)
    gap = result.difference("b", "c")
    assert_array_equal(gap.replicates["top"], np.subtract(*result.replicates["top"][1:]))
    assert gap.estimate["status"] == 1
    assert jax.tree.map(np.shape, gap.confidence_interval().low) == {"top": (2,), "status": ()}


REFUSED = {
    "needs scheme='nonparametric' or 'block'; got scheme='parametric'": lambda: jaxtail.bootstrap(
        TABLE, core.hill, k=K, scheme="parametric", **RUN
    ),
    "got scheme='m_out_of_n'": lambda: jaxtail.bootstrap(
        TABLE, core.hill, k=K, scheme="m_out_of_n", m=300, **RUN
    ),
    "got dict. For many series, give a DataFrame": lambda: hills(dict(TABLE)),
    "x was read as 600 series; axis= says": lambda: hills(TABLE.to_numpy()),
    "paired must be True or False": lambda: hills(paired="no"),
    "bootstrap with paired=True": lambda: hills(paired=False).difference("a", "b"),
    "needs keep='replicates'": lambda: replace(hills(), replicates=None).difference("a", "b"),
    "two or more series": lambda: hills().difference("a", "b").difference(0, 1),
    "both are a": lambda: hills().difference("a", 0),
    "second must be one of the labels 'a', 'b', 'c', or a position below 3; got 3": lambda: (
        hills().difference("a", 3)
    ),
    "first must be one of the labels 1, 2, 3; got 0": lambda: hills(
        TABLE.set_axis([1, 2, 3], axis=1)
    ).difference(0, 1),
    "which a difference cannot": lambda: hills().difference(0, 1).confidence_interval(method="bca"),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_paired_is_refused(message):
    with pytest.raises(ValueError, match=message):
        REFUSED[message]()


def test_one_series_has_nothing_to_be_paired_with():
    with pytest.warns(RuntimeWarning, match="paired has no effect on one series"):
        result = hills(TABLE["b"])
    assert_array_equal(result.replicates, hills(TABLE["b"], paired=False).replicates)

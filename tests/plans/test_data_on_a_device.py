"""Data that lie on a device are read there, with the errors and the statuses of the host."""

import copy
import dataclasses
import pickle
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import jaxtail
from jaxtail import core
from jaxtail.core import order
from jaxtail.data.intake import read
from jaxtail.data.near_ties import merge_near_ties
from tests import reference
from tests.traffic import traffic


class OfAnotherLibrary:
    """An array that offers DLPack alone, as one on a card does."""

    def __init__(self, array):
        self._array = array

    def __dlpack__(self, **options):
        return self._array.__dlpack__(**options)

    def __dlpack_device__(self):
        return self._array.__dlpack_device__()


@pytest.fixture
def values(rng):
    return 1 + rng.pareto(3, (20, 4000))


@pytest.mark.parametrize("wrap", [lambda array: array, OfAnotherLibrary], ids=["JAX", "DLPack"])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_an_array_on_the_device_stays_there(each_plan, values, wrap, dtype):
    values = values.astype(dtype)
    with jax.enable_x64(True):
        there = jnp.asarray(values.T)
    with jax.transfer_guard("disallow"), traffic() as found:
        estimate = jaxtail.hill(wrap(there), 100, axis=0)
    top = np.log(np.sort(values.astype(np.float64))[:, -101:])
    assert_allclose(estimate.xi, (top[:, 1:] - top[:, :1]).mean(axis=1), rtol=1e-12)
    if each_plan == "accelerator":
        assert found.sent + found.returned < 0.05 * values.size * 8 + 2 * 20 * 256 * 8


def test_a_slice_comes_through_dlpack_or_is_refused_with_advice(values):
    sliced = values[:, ::-2]
    assert_array_equal(jaxtail.hill(OfAnotherLibrary(sliced), 100).xi, jaxtail.hill(sliced, 100).xi)
    with pytest.raises(ValueError, match="x cannot be read through DLPack; make it contiguous"):
        jaxtail.hill(OfAnotherLibrary(values.astype(">f8")), 100)


def test_the_subnormal_numbers_of_float32_are_read_as_they_are(each_plan, danish):
    x = (danish * 1e-41).astype(np.float32)
    assert_allclose(jaxtail.hill(jnp.asarray(x), 109).xi, reference.hill(x.astype(float), 109))


def test_an_excess_too_small_for_a_kernel_is_no_exceedance(each_plan, danish):
    dry, damp = (np.where(danish > 10, danish - 10, least) for least in (0, 1e-320))
    assert read(damp).count_above(0, 0.0) == np.count_nonzero(dry)


@pytest.mark.parametrize(
    ("x", "words"),
    [
        ([1, 2, np.inf, -np.inf, 5], "x holds 2 infinite value"),
        ([[1, 2, 3, 4, 5], [1, np.nan, 3, np.nan, 5]], r"x holds 2 missing value\(s\)"),
        ([7, 7, 7, 7, 7], "the sample is constant: all 5 values equal 7"),
        ([1, 3, 3, 3, 3], "the tail is constant: the largest 4 values all equal 3"),
        ([-4, -3, -2, 1, 2], "the largest k that works is 1"),
    ],
)
def test_bad_values_get_the_same_errors(each_plan, x, words):
    with pytest.raises(ValueError, match=words):
        jaxtail.hill(jnp.array(x), 2)


def _blurred(kind, seed, step):
    rng = np.random.default_rng(seed)
    readings = np.cumsum(np.round(rng.standard_t(4, 201) * 3) * step) + 100
    if kind == "continuous":
        return rng.normal(size=200)
    return np.diff(readings.astype(kind)).astype(np.float64)


@given(
    st.sampled_from(["float64", "float32", "continuous"]),
    st.integers(0, 1000),
    st.sampled_from([1e-4, 0.01, 0.1, 0.25, 1.0]),
    st.integers(2, 200),
)
def test_a_device_flags_every_series_whose_near_ties_the_host_would_merge(kind, seed, step, n):
    x = np.where(np.arange(200) < n, _blurred(kind, seed, step), np.nan)
    merged = -np.sort(-x[None])
    merge_near_ties(merged, np.array([n]))
    with jax.enable_x64(True):
        descending, doubtful = _sort_row(x)
    assert_array_equal(descending, -np.sort(-x))
    assert doubtful or np.array_equal(merged[0], descending, equal_nan=True)
    assert not (doubtful and kind == "continuous")


_sort_row = jax.jit(order.sort_row)


def test_near_ties_are_merged_as_on_the_host(monkeypatch):
    x = np.stack([_blurred(kind, 0, 0.01) for kind in ("float64", "continuous", "float32")])
    want = read(x).descending
    monkeypatch.setenv("JAXTAIL_PLAN", "accelerator")
    sample = read(x)
    assert sample.sorted.home is not None
    assert_array_equal(sample.descending, want)
    assert_array_equal(sample.ends, want[:, [0, -1]].T)
    assert not np.array_equal(want, -np.sort(-x))


@pytest.mark.parametrize("twin", [lambda item: pickle.loads(pickle.dumps(item)), copy.deepcopy])
@pytest.mark.thorough
def test_results_can_be_copied(accelerator, values, twin):
    fit = jaxtail.fit_pareto(values, 100)
    assert_array_equal(twin(fit).value_at_risk(0.2), fit.value_at_risk(0.2))
    result = jaxtail.bootstrap(values, core.hill, k=100, n_resamples=99, key=0)
    for method in ("auto", "bca"):
        found, want = (each.confidence_interval(method=method) for each in (twin(result), result))
        assert_allclose(tuple(found), tuple(want), rtol=1e-12)
    assert b"jax._src.array" not in pickle.dumps((fit, result))


def test_replaced_replicates_are_used_and_not_the_copy_on_the_device(accelerator, values):
    result = jaxtail.bootstrap(values, core.hill, k=100, n_resamples=99, key=0)
    doubled = dataclasses.replace(result, replicates=2 * result.replicates)
    for each in (result, doubled):
        want = np.quantile(each.replicates, [0.025, 0.975], axis=1)
        assert_allclose(tuple(each.confidence_interval(method="percentile")), want)


def test_replacing_some_rows_leaves_the_others_and_the_original(each_plan, values):
    table = read(values).rows.table
    want = values.copy()
    for series in (np.array([3, 7]), np.array([7, 19])):
        table = table.with_rows(partial(table.cut, _negated), series)
        want[series] *= -1
    assert_array_equal(np.asarray(table.array)[:, :4000], want)
    assert values.min() > 0


def _negated(data, series):
    return -data[0][series]

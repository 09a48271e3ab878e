"""Values that tie but for floating-point error give the results of exact ties."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import jaxtail
from jaxtail.data.intake import read
from tests.hard_inputs.calls import every

CELSIUS = jaxtail.datasets.melbourne_max_temperature()
CHANGES = np.diff(CELSIUS)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.filterwarnings("ignore:.*ties to bias")
def test_differences_of_rounded_readings_fit_as_if_rounded_again(dtype):
    blurred, exact = np.diff(CELSIUS.astype(dtype)), CHANGES.round(1)
    assert len(np.unique(blurred)) > 2 * len(np.unique(exact))
    for where in ({"k": np.arange(20, 120)}, {"threshold": np.arange(60, 130) / 10}):
        ours, theirs = jaxtail.fit_gpd(blurred, **where), jaxtail.fit_gpd(exact, **where)
        assert_array_equal(ours.k, theirs.k)
        assert_allclose(ours.xi, theirs.xi, atol=1e-4)


def test_a_threshold_is_compared_with_float32_data_as_numpy_would():
    narrow, levels = CELSIUS.astype(np.float32), np.arange(350, 400) / 10
    fit = jaxtail.fit_gpd(narrow, threshold=levels)
    assert fit.k.tolist() == [np.sum(narrow > level) for level in levels.tolist()]
    assert_allclose(fit.xi, jaxtail.fit_gpd(CELSIUS, threshold=levels).xi, atol=1e-4)


@pytest.mark.thorough
@every("k")
def test_every_call_sees_the_ties(call):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*tie")
        ours, theirs = (call.number(call.run(x, 29)) for x in (CHANGES, CHANGES.round(1)))
    assert_allclose(ours, theirs, rtol=1e-6)


def test_a_level_set_just_under_a_value_keeps_it():
    counts = np.random.default_rng(0).poisson(2, 500)
    assert jaxtail.extremal_index(counts, threshold=3 - 1e-9).k == np.sum(counts >= 3)


@given(
    seed=st.integers(0, 1000),
    xi=st.sampled_from([0.1, 2.0]),
    offset=st.sampled_from([0.0, 1e9]),
    decimals=st.sampled_from([0, 2, 15]),
)
def test_distinct_values_stay_distinct(seed, xi, offset, decimals):
    x = offset + np.random.default_rng(seed).pareto(1 / xi, (5, 300)).round(decimals)
    x[0, :3], x[1, :200], x[2, 40:] = [1e12, 1e50, 1e100], offset, np.nan
    assert_array_equal(read(x, nan_policy="omit").descending, -np.sort(-x))

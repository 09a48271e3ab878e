"""Units, shifts, the order of the data, and batching must not change an answer."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.hard_inputs.calls import every

SEEDS = st.integers(0, 2**32 - 1)
quick = settings(max_examples=6)


def sample(seed):
    """On a grid of 2**-10, so that a shift by 1e9 rounds nothing."""
    return np.round(2**10 * 1e4 * (1 + np.random.default_rng(seed).pareto(3, 200))) / 2**10


def answer(call, x, **options):
    return call.number(call.run(x, 40, **options))


@every()
@quick
@given(seed=SEEDS, exponent=st.sampled_from([-30, 30]) | st.floats(-30, 30))
def test_units(call, seed, exponent):
    x, unit = sample(seed), 10.0**exponent
    converted = answer(call, x * unit, **({"unit": unit} if "unit" in call.traits else {}))
    assert_allclose(converted / (unit if "level" in call.traits else 1), answer(call, x), rtol=1e-6)


@every("gpd")
@quick
@given(seed=SEEDS, shift=st.sampled_from([1e9, -1e9]) | st.integers(-(10**9), 10**9))
def test_shifts(call, seed, shift):
    x = sample(seed)
    moved = answer(call, x + shift) - shift * ("level" in call.traits)
    assert_allclose(moved, answer(call, x), rtol=1e-7)


@every(without=["timed"])
@quick
@given(seed=SEEDS)
def test_order(call, seed):
    x = sample(seed)
    for reordered in (np.sort(x), np.random.default_rng(seed).permutation(x)):
        assert_allclose(answer(call, reordered), answer(call, x), rtol=1e-12)


@every()
@quick
@given(seeds=st.lists(SEEDS, min_size=1, max_size=3), lost=st.integers(0, 40))
def test_batched_against_single(call, seeds, lost):
    rows = np.array([sample(seed) for seed in seeds])
    rows[0, :lost] = np.nan
    alone = [answer(call, row[~np.isnan(row)]) for row in rows]
    assert_allclose(answer(call, rows, nan_policy="omit"), alone, rtol=1e-8)

import itertools
from collections import Counter

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from jaxtail import core
from jaxtail.core.random_words import random_words

pytestmark = pytest.mark.usefixtures("x64")


def draws(function, count=20_000):
    return np.asarray(jax.jit(jax.vmap(function))(jax.random.split(jax.random.key(1), count)))


@pytest.mark.parametrize("n", [20, 10**12])
def test_order_statistics_are_beta(n):
    values = draws(lambda key: core.smallest_uniforms(key, n, 20))
    for rank in (1, 7, 20):
        assert stats.kstest(values[:, rank - 1], stats.beta(rank, n - rank + 1).cdf).pvalue > 1e-3


@pytest.mark.thorough
def test_a_longer_or_float32_draw_is_the_same_draw():
    key = jax.random.key(3)
    short = core.smallest_uniforms(key, 500, 10)
    assert_allclose(core.smallest_uniforms(key, 500, 64)[:10], short, rtol=1e-13)
    assert_allclose(core.smallest_uniforms(key, 500, 10, jnp.float32), short, rtol=1e-5)


@pytest.mark.parametrize("m", [5, 3])
def test_resampling_has_the_exact_joint_law_on_tied_data(m):
    data = [9.0, 4.0, 4.0, 2.0, 1.0]
    exact = Counter(tuple(sorted(r, reverse=True)[:3]) for r in itertools.product(data, repeat=m))
    seen = Counter(map(tuple, draws(lambda key: core.resample_top(key, jnp.array(data), 5, 3, m))))
    assert set(seen) <= set(exact)
    expected = np.array(list(exact.values())) * 20_000 / 5**m
    assert stats.chisquare([seen[top] for top in exact], expected).pvalue > 1e-3


def test_spliced_law_matches_drawing_whole_samples(rng):
    data = np.sort(rng.random(50))[::-1]
    model = core.TailModel(0.3, 0.1, data[10], 0.2)
    ours = draws(lambda key: core.spliced_top(key, jnp.array(data), 50, 20, model))
    literal = rng.choice(data, (20_000, 50))
    fresh = data[10] + stats.genpareto.rvs(0.3, scale=0.1, size=literal.shape, random_state=rng)
    literal = -np.sort(-np.where(literal > data[10], fresh, literal))
    for rank in (0, 9, 19):
        assert stats.ks_2samp(ours[:, rank], literal[:, rank]).pvalue > 1e-3


@pytest.mark.parametrize("partitionable", [True, False])
@pytest.mark.parametrize("generator", ["threefry2x32", "rbg"])
def test_the_random_words_are_those_of_jax(generator, partitionable):
    with jax.threefry_partitionable(partitionable):
        key = jax.random.key(7, impl=generator)
        assert (random_words(key, 37) == jax.random.bits(key, (37,), np.uint32)).all()

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxtail

FEW = {"n_resamples": 99, "key": 0}


def mean_with_padding(tail):
    return tail.values.mean()


def mean(tail):
    return jnp.mean(tail.values, where=tail.mask)


@pytest.mark.parametrize("offset", [0, 1e9])
@pytest.mark.thorough
def test_only_a_statistic_that_reads_the_padding_is_refused(offset, danish):
    x, level = danish + offset, 10 + offset
    with pytest.raises(ValueError, match=r"tail\.mask"):
        jaxtail.bootstrap(x, mean_with_padding, threshold=level, **FEW)
    result = jaxtail.bootstrap(x, mean, threshold=level, **FEW)
    assert_allclose(result.estimate - offset, danish[danish > 10].mean(), rtol=1e-6)


@pytest.mark.thorough
def test_a_random_statistic_is_judged_by_its_law(danish):
    anywhere = jaxtail.with_key(lambda key, t: jnp.log(jax.random.choice(key, t.values)))
    with pytest.raises(ValueError, match=r"tail\.mask"):
        jaxtail.bootstrap(danish, anywhere, threshold=10, **FEW)
    # Its draws depend on the padded size, but its law does not.
    masked = jaxtail.with_key(
        lambda key, t: t.values[jnp.argmax(jax.random.uniform(key, t.values.shape) * t.mask)]
    )
    assert (jaxtail.bootstrap(danish, masked, threshold=10, **FEW).replicates > 10).all()


def test_a_first_series_with_no_padding_does_not_vouch_for_the_rest(rng):
    x = rng.exponential(size=(2, 64))
    with pytest.raises(ValueError, match=r"tail\.mask"):
        jaxtail.bootstrap(x, mean_with_padding, threshold=np.array([0, 1]), **FEW)

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxtail.core.logarithms import log, log1p
from jaxtail.core.numerics import quick_expm1_ratio

pytestmark = pytest.mark.usefixtures("x64")
SPECIAL = [0.0, -0.0, 1.0, -1.0, -2.0, np.inf, -np.inf, np.nan, 2.3e-308, 1.7e308]


@pytest.mark.parametrize(("ours", "theirs"), [(log, np.log), (log1p, np.log1p)])
def test_matches_numpy_over_all_floats(ours, theirs, rng):
    tiny = 10 ** rng.uniform(-300, 0, 10_000)
    x = np.concatenate(
        [SPECIAL, tiny, -tiny, 1 / tiny, 1 + tiny**0.05, rng.uniform(-1, 3, 100_000)]
    )
    with np.errstate(all="ignore"):
        assert_allclose(jax.jit(ours)(x), theirs(x), rtol=7e-16)


def test_the_quick_expm1_ratio_keeps_its_accuracy():
    x = np.outer([-1, 1], np.geomspace(1e-300, 600, 4000)).ravel()
    x = np.append(x, np.linspace(-0.4, 0.4, 4000))
    ratio = jax.jit(quick_expm1_ratio)
    assert_allclose(ratio(x), np.expm1(x) / x, rtol=10 * np.finfo(float).eps)
    assert ratio(0.0) == 1

import jax
import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from jaxtail.core import gpd

pytestmark = pytest.mark.usefixtures("x64")
SHAPES = np.array([-1.5, -1, -0.4, -1e-8, 0, 1e-8, 0.01, 0.5, 4])[:, None]


@pytest.mark.parametrize("name", ["logpdf", "logsf", "sf", "cdf"])
def test_matches_scipy_inside_and_outside_the_support(name):
    x = np.array([-1, 0, 1e-12, 0.3, 1.2, 1.9, 7, 400, np.inf])
    want = getattr(stats.genpareto, name)(x, SHAPES, scale=2)
    if name == "logpdf":
        want[:, -1] = -np.inf
    assert_allclose(getattr(gpd, name)(x, SHAPES, 2.0), want, rtol=1e-12)


def test_isf_matches_scipy_to_the_ends_of_the_support():
    p = np.array([-0.1, 0, 1e-70, 1e-9, 0.5, 1 - 1e-12, 1, 1.1])
    assert_allclose(gpd.isf(p, SHAPES, 2.0), stats.genpareto.isf(p, SHAPES, scale=2), rtol=1e-12)


@pytest.mark.parametrize("xi", [1e-8, 0.3, 50.0])
@pytest.mark.parametrize("sigma", [1e-30, 1.0])
def test_survival_at_1e300(xi, sigma):
    want = -mpmath.log1p(mpmath.mpf(xi) * 1e300 / sigma) / xi
    assert_allclose(gpd.logsf(1e300, xi, sigma), float(want), rtol=1e-13)
    assert np.isfinite(jax.grad(gpd.logsf, (0, 1, 2))(1e300, xi, sigma)).all()


@pytest.mark.parametrize("xi", [0.0, 1e-8, -1e-8, 0.0166, 0.0167, -0.2])
@pytest.mark.thorough
def test_derivatives_in_xi_are_right_through_zero(xi):
    exact = {
        gpd.isf: (0.05, lambda c: mpmath.expm1(-c * mpmath.log(0.05)) / c),
        gpd.logsf: (3.0, lambda c: -mpmath.log1p(3 * c) / c),
        gpd.logpdf: (3.0, lambda c: -(1 + c) * mpmath.log1p(3 * c) / c),
    }
    for function, (x, formula) in exact.items():
        with mpmath.workdps(60):
            want = [float(mpmath.diff(formula, mpmath.mpf(xi) + 1e-25, n)) for n in (1, 2)]
        first = jax.grad(function, 1)
        assert_allclose([first(x, xi, 1.0), jax.grad(first, 1)(x, xi, 1.0)], want, rtol=1e-10)


@pytest.mark.parametrize("function", [gpd.logpdf, gpd.logsf, gpd.sf, gpd.cdf])
@pytest.mark.parametrize("x", [-1.0, 2.0, 5.0])
def test_gradients_are_finite_outside_the_support(function, x):
    assert np.isfinite(jax.grad(function, (0, 1, 2))(x, -0.5, 1.0)).all()


@pytest.mark.parametrize("function", [gpd.logpdf, gpd.logsf, gpd.sf, gpd.cdf, gpd.isf])
def test_invalid_input_is_nan(function):
    x, xi, sigma = np.array([[0.5, 0.5, 0.5, np.nan], [0.1, 0.1, np.nan, 0.1], [0, -1, 1, 1]])
    assert np.isnan(function(x, xi, sigma)).all()


@given(st.floats(1e-6, 1), st.floats(-1, 5), st.floats(-30, 30))
def test_sf_inverts_isf(p, xi, decades):
    sigma = 10.0**decades
    assert_allclose(gpd.sf(gpd.isf(p, xi, sigma), xi, sigma), p, rtol=1e-8)

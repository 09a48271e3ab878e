"""`limit_law` of a function of a Brownian path."""

import copy
import json
import pickle

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxtail
from jaxtail import plot

Q = np.array([0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99])
SMALL = {"points": 256, "n_resamples": 4000, "key": 0}


def bridge_supremum(t, w):
    return jnp.max(jnp.abs(w - t * w[-1]))


@pytest.fixture(scope="module")
def law():
    return jaxtail.limit_law(bridge_supremum, **SMALL)


def assert_within_its_errors(law, q, exact):
    monte_carlo, grid = law.ppf_error(q)
    assert (np.abs(law.ppf(q) - exact) < 4 * monte_carlo + grid).all()


@pytest.mark.thorough
def test_the_defaults_give_kolmogorovs_law():
    law = jaxtail.limit_law(bridge_supremum, key=0)
    assert_allclose(law.ppf(Q), stats.kstwobign.ppf(Q), rtol=0.01)
    assert_within_its_errors(law, Q, stats.kstwobign.ppf(Q))
    assert law.grid_error < 0.58 / np.sqrt(law.points) / 4  # that of the plain grid, quartered


@pytest.mark.thorough
def test_an_integral_gives_the_law_of_cramer_and_von_mises():
    law = jaxtail.limit_law(lambda t, w: jnp.mean((w - t * w[-1]) ** 2), n_resamples=50_000, key=0)
    printed = [0.04601, 0.11888, 0.34730, 0.46136, 0.74346]  # Anderson and Darling (1952)
    assert_within_its_errors(law, [0.1, 0.5, 0.9, 0.95, 0.99], printed)
    assert law.grid_error < 0.005


def test_a_coarse_grid_is_corrected_in_new_draws_too(law):
    """Uncorrected, they would be low by 0.036, which these tests would reject."""
    assert_within_its_errors(law, Q, stats.kstwobign.ppf(Q))
    assert stats.kstest(law.simulate(4000, key=1), stats.kstwobign.cdf).pvalue > 1e-3
    assert_array_equal(law.simulate(4000, key=0), law.replicates)
    single = law.simulate(4000, key=0, dtype="float32", batch=500)
    assert single.dtype == np.float32
    assert_allclose(single, law.replicates, atol=1e-3)


def test_its_functions_agree(law):
    assert_allclose(law.cdf(law.ppf(Q)), Q)
    assert_array_equal(law.sf([-np.inf, np.inf, np.nan]), [1, 0, np.nan])
    assert law.ppf([0, 1]).tolist() == [law.replicates.min(), law.replicates.max()]
    assert_allclose(law.cdf_error(law.ppf(0.5)).monte_carlo, 0.5 / np.sqrt(4000))
    assert law.cdf_error(9).monte_carlo == pytest.approx(1 / 4000)
    with pytest.raises(ValueError, match="q must be from 0 to 1"):
        law.ppf(95)


def test_exports_and_copies(law):
    table = law.to_frame()
    assert_array_equal(table["quantile"], law.ppf(Q))
    assert json.loads(json.dumps(law.to_dict()))["grid_error"] == table["grid_error"].max()
    assert law.to_xarray()["monte_carlo_error"].max() == law.monte_carlo_error
    assert "grid error" in repr(law)
    assert law.provenance.dtype == "float64"
    assert plot.replicates(law).get_ylabel() == "density"
    for twin in (pickle.loads(pickle.dumps(law)), copy.deepcopy(law)):
        assert repr(twin) == repr(law)
        assert_array_equal(twin.simulate(4000, key=0), law.replicates)


def test_a_function_is_known_by_what_it_computes(law, tmp_path):
    scale = [1]

    def scaled(t, w):
        return bridge_supremum(t, w) if scale == [1] else scale[0] * bridge_supremum(t, w)

    for _ in range(2):
        saved = jaxtail.limit_law(scaled, checkpoint=tmp_path / "law", **SMALL)
        assert_array_equal(saved.replicates, law.replicates)
        drawn = saved.simulate(4000, key=0, checkpoint=tmp_path / "draws")
        assert_array_equal(drawn, law.replicates)
    with pytest.raises(ValueError, match="could not be pickled"):
        pickle.loads(pickle.dumps(saved)).simulate(10)
    scale[0] = 2
    with pytest.raises(ValueError, match="no longer computes"):
        saved.simulate(10)
    with pytest.raises(ValueError, match="checkpoint"):
        jaxtail.limit_law(scaled, checkpoint=tmp_path / "law", **SMALL)


@pytest.mark.parametrize(
    "function",
    [lambda t, w: jnp.abs(jnp.diff(w)).sum(), lambda t, w: jnp.mean((w / t) ** 2)],
    ids=["as a root", "as a logarithm"],
)
def test_divergence_is_warned_of(function):
    with pytest.warns(RuntimeWarning, match="diverges as the grid is refined"):
        law = jaxtail.limit_law(function, **SMALL)
    assert (law.converges, law.grid_error) == (False, np.inf)
    assert "does not settle" in repr(law)


def test_atoms_stay_where_they_are_and_failures_are_counted():
    with pytest.warns(RuntimeWarning, match="not finite on .* of 4,000 paths"):
        law = jaxtail.limit_law(lambda t, w: jnp.where(w[-1] < 0, w.max() > 0.5, jnp.nan), **SMALL)
    assert abs(law.n_failed - 2000) < 4 * np.sqrt(1000)
    assert law.ppf([0, 0.5, 1]).tolist() == [0, 0, 1]
    monte_carlo, grid = law.cdf_error(0)
    assert abs(law.sf(0) - 2 * stats.norm.sf(1)) < 4 * monte_carlo + grid  # by reflection
    assert grid > 0.01


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (lambda t, w: w, {}, r"one number for a path; got shape \(1024,\)"),
        (lambda t, w: (w[0], w[1]), {}, "got a tuple"),
        (lambda t, w: 1j * w[0], {}, "real number"),
        (lambda w: w.max(), {}, "take the times t and the path w"),
        (lambda t, w: np.asarray(w).max(), {}, "pure JAX"),
        (lambda t, w: w @ np.ones(1024), {}, "on 256 points"),
        (bridge_supremum, {"points": 10**12}, "GB of memory"),
        (lambda t, w: jnp.max(w - w[:, None]), {"points": 10**6}, "function's arrays"),
        (bridge_supremum, {"n_resamples": 10**12}, "GB of memory"),
        (bridge_supremum, {"points": 100}, "points"),
        (bridge_supremum, {"n_draws": 10}, "n_resamples"),
        (bridge_supremum, {"xi": 0.5}, "xi and eta go with"),
        ("E", {"points": 1024}, "points goes with a function"),
        (lambda t, w: jnp.max((w - t * w[-1]) / (1 - t)), SMALL, r"t\[:-1\]"),
    ],
)
def test_bad_functions_and_sizes(function, options, message):
    with pytest.raises(ValueError, match=message):
        jaxtail.limit_law(function, **options)

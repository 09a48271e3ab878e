import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxtail
from jaxtail import core
from jaxtail.engine.compiling import forget_programs


def hill_replicates(x, n_resamples=300, **options):
    return jaxtail.bootstrap(x, core.hill, k=50, n_resamples=n_resamples, **options).replicates


def test_replicates_do_not_depend_on_batches_or_on_how_many_follow(danish):
    whole = hill_replicates(danish, key=5)
    assert len(np.unique(whole)) == 300
    for batch in (1, 7):
        assert_allclose(hill_replicates(danish, key=5, batch=batch), whole, rtol=1e-13)
    assert_allclose(hill_replicates(danish, 9000, key=5)[:300], whole, rtol=1e-13)


def test_keys(danish):
    whole = hill_replicates(danish, key=5)
    for same in (jax.random.key(5), jax.random.PRNGKey(5), np.int32(5), jnp.array(5)):
        assert_array_equal(hill_replicates(danish, key=same), whole)
    for other in (6, 5 + 2**32, None, jax.random.key(5, impl="rbg")):
        assert not np.isin(hill_replicates(danish, key=other), whole).any()
    fresh = jaxtail.bootstrap(danish, core.hill, k=50, n_resamples=300)
    assert_array_equal(hill_replicates(danish, key=fresh.key), fresh.replicates)


@pytest.mark.parametrize(
    "option",
    [{"key": -1}, {"key": 1.5}, {"key": True}, {"batch": 0}, {"dtype": "int32"}, {"devices": 99},
     {"progress": "yes"}, {"n_resamples": 1}],
)  # fmt: skip
def test_bad_options_are_named(danish, option):
    with pytest.raises(ValueError, match=f"{next(iter(option))} must be"):
        hill_replicates(danish, **option)


def test_a_misspelt_option_is_refused(danish):
    with pytest.raises(TypeError, match="n_resample"):
        hill_replicates(danish, n_resample=10)


@pytest.mark.thorough
def test_a_run_too_large_to_keep_is_refused_with_its_size(danish):
    with pytest.raises(ValueError, match=r"8,000\.0 GB"):
        hill_replicates(danish, 10**12)
    with pytest.raises(ValueError, match="GB"):
        jaxtail.bootstrap(
            danish, lambda t: jnp.outer(t.values, t.values), k=1000, n_resamples=10**6
        )


def test_progress(danish, capsys):
    hill_replicates(danish)
    assert not capsys.readouterr().err
    hill_replicates(danish, progress=True)
    assert "100%" in capsys.readouterr().err


def test_a_statistic_sees_the_present_value_of_what_it_closes_over(danish):
    factor, weights = 1.0, np.ones(50)

    def statistic(tail):
        return factor * (weights @ tail.values)

    def run():
        return jaxtail.bootstrap(danish, statistic, k=50, n_resamples=20, key=0).replicates

    first = run()
    factor = 2.0
    assert_allclose(run(), 2 * first)
    weights = 3 * weights
    assert_allclose(run(), 6 * first)


def test_equal_lambdas_and_new_lengths_do_not_compile_again(danish, compilations):
    with compilations() as events:
        for n in range(1000, 1040):
            jaxtail.bootstrap(danish[:n], lambda t: t.values[3] / t.threshold, k=33, n_resamples=20)
    assert len(events) == 1


def test_fifty_values_of_k_compile_at_most_five_times(danish, compilations):
    jax.clear_caches()
    forget_programs()
    with compilations() as events:
        for k in np.linspace(10, 2000, 50).astype(int):
            jaxtail.fit_gpd(danish, k=k)
    assert 1 <= len(events) <= 5


def test_hundreds_of_lengths_compile_a_few_times(danish, compilations):
    with compilations() as events:
        for n in range(300, 900, 3):
            jaxtail.fit_gpd(danish[:n], k=n // 10).value_at_risk(0.001)
            jaxtail.hill(danish[:n])
    assert len(events) <= 4


@pytest.mark.thorough
def test_the_callers_jax_is_untouched():
    script = (
        "import jax, jaxtail\n"
        "assert not jax.live_arrays()\n"
        "fit = jaxtail.fit_gpd(jaxtail.datasets.danish_fire(), k=50, method='mom')\n"
        "assert fit.xi.dtype == 'float64' and jax.numpy.ones(1).dtype == 'float32'\n"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0

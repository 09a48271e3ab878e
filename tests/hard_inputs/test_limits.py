"""Requests that are too large are refused at once, and many small ones leave nothing behind."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxtail
from jaxtail import core, distributions
from tests.hard_inputs.calls import X, every

HUGE = 10**12
TOO_LARGE = {
    "bootstrap": lambda: jaxtail.bootstrap(X, core.hill, k=20, n_resamples=HUGE),
    "monte_carlo": lambda: jaxtail.monte_carlo(
        distributions.Pareto(2), core.hill, n=99, k=9, n_draws=HUGE
    ),
    "one draw": lambda: jaxtail.monte_carlo(distributions.MaxAR(0.5), core.hill, n=HUGE, k=9),
    "limit_law": lambda: jaxtail.limit_law("PE").simulate(HUGE),
    "evc_test": lambda: jaxtail.evc_test(X, 20, method="PE", n_draws=HUGE),
    "tail_index_test": lambda: jaxtail.tail_index_test(
        X, 0.5, 20, method="moment", n_resamples=HUGE
    ),
    "gpd_test": lambda: jaxtail.gpd_test(X, 20, n_resamples=HUGE),
    "same_tail_test": lambda: jaxtail.same_tail_test(X, X, 20, n_resamples=HUGE),
    "normality_tests": lambda: jaxtail.normality_tests(X, 0, n_draws=HUGE),
    "select_threshold": lambda: jaxtail.select_threshold(
        X, method="quantile_discrepancy", n_resamples=HUGE
    ),
    "double bootstrap": lambda: jaxtail.select_threshold(
        X, method="double_bootstrap", n_resamples=HUGE
    ),
    "fit interval": lambda: jaxtail.fit_gpd(X, 20).confidence_interval(
        method="bootstrap", n_resamples=HUGE
    ),
    "risk interval": lambda: jaxtail.value_at_risk(X, 0.1, method="gaussian").confidence_interval(
        n_resamples=HUGE
    ),
    "analyze": lambda: jaxtail.analyze(X, fit_test={"n_resamples": HUGE}),
    "a sweep": lambda: jaxtail.fit_gpd(np.tile(X, (10**4, 1)), np.full(10**6, 20)),
    "many p": lambda: jaxtail.fit_gpd(X, np.full(10**4, 20)).value_at_risk(np.full(10**7, 0.01)),
}


@pytest.mark.parametrize("name", TOO_LARGE)
@pytest.mark.thorough
def test_work_too_large_for_memory_is_refused_with_its_size(name):
    with pytest.raises(ValueError, match=r"would need [\d,.]+ GB"):
        TOO_LARGE[name]()


@every()
def test_data_past_the_limits_are_refused_before_they_are_read(call):
    with pytest.raises(ValueError, match="at most 2,147,483,647 values"):
        call.run(np.broadcast_to(1.0, 2**31), 20)
    with pytest.raises(ValueError, match=r"would need [\d,.]+ GB"):
        call.run(np.broadcast_to(1.0, (10**6, 10**6)), 20)


@every()
@pytest.mark.thorough
def test_new_lengths_compile_nothing(call, compilations, rng):
    x = 1e4 * (1 + rng.pareto(3, 250))
    for length in (150, 250):
        call.run(x[:length], 20)
    with compilations() as events:
        for length in range(151, 250, 9):
            call.run(x[:length], 20)
    assert len(events) <= 2


@every()
def test_the_callers_float32_is_left_alone(call):
    before = jax.random.normal(jax.random.key(0), (3,))
    result = call.run(X, 20)
    assert jnp.ones(1).dtype == np.float32
    assert (jax.random.normal(jax.random.key(0), (3,)) == before).all()
    assert not any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(vars(result)))

"""Every public core function under jit and vmap, in both precisions, and exported for CUDA."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxtail import core
from jaxtail.core import Tail, TailModel, gev, gpd
from jaxtail.core.models import GPD
from jaxtail.core.models.formulas import ModelTuning


def tail(x):
    return Tail.from_sample(x, 40)


def key_of(x):
    return jax.random.key(jnp.argmax(x))


def newton_step(x):
    optimizer = core.newton()
    return optimizer.update(x[0], optimizer.init(x[1]), x[1], hessian=x[2])[0]


def model(x):
    return TailModel.from_fit(tail(x), core.fit_pwm(tail(x)))


KS = np.array([19, 27, 39])
OF_A_TAIL = (
    "fit_mle fit_mom fit_pareto fit_pwm fit_zhang_stephens hill hill_path moment moment_path "
    "pickands pickands_path e_statistic pe_statistic corrected_hill generalised_hill fit_lmoments"
)
LOMAX = dataclasses.replace(GPD, name="untuned", tuned=ModelTuning())
CASES = {
    **{name: lambda x, name=name: getattr(core, name)(tail(x)) for name in OF_A_TAIL.split()},
    **{name: lambda x, name=name: getattr(gpd, name)(1 / x, 0.2, x[0]) for name in gpd.__all__},
    **{
        f"gev.{name}": lambda x, name=name: getattr(gev, name)(1 / x, 0.2, 0.1, x[0])
        for name in gev.__all__
    },
    "fit_gev": core.fit_gev,
    "Tail": lambda x: Tail.from_sample(x, 10 + jnp.argmax(x) % 7).top(5).values,
    "Model": lambda x: LOMAX.fit(tail(x))["xi"],
    "TailModel": lambda x: model(x).sf(x.max()),
    "value_at_risk": lambda x: core.value_at_risk(tail(x), core.fit_pwm(tail(x)), 0.01),
    "expected_shortfall": lambda x: core.expected_shortfall(tail(x), core.fit_mom(tail(x)), 0.01),
    "t_statistic": lambda x: core.t_statistic(tail(x), core.fit_pwm(tail(x))),
    **{
        f"fit_ar_{name}": lambda x, name=name: getattr(core, f"fit_ar_{name}")(x, 2)
        for name in ("lp", "gm", "gr")
    },
    "resample_excesses": lambda x: core.resample_excesses(key_of(x), tail(x)).values,
    "fit_statistic": lambda x: core.fit_statistic(tail(x), core.fit_pareto(tail(x)), "ad"),
    "weighted_pickands": lambda x: core.weighted_pickands(tail(x), KS, model="pareto"),
    "pickands_rule": lambda x: core.pickands_rule(tail(x), KS),
    "tempered_stop": lambda x: core.tempered_stop(
        tail(x), KS, jnp.sort(x[:96].reshape(8, 12)), model="pareto"
    ),
    "adaptive_count": lambda x: core.adaptive_count(
        tail(x), KS, jnp.sort(x[:96].reshape(8, 12)), model="pareto"
    ),
    "guarded_count": lambda x: core.guarded_count(
        tail(x), KS, jnp.sort(x[:96].reshape(8, 12)), model="pareto"
    ),
    "fixed_fraction": lambda x: core.fixed_fraction(tail(x), model="pareto"),
    "quantile_discrepancy": lambda x: core.quantile_discrepancy(
        key_of(x), tail(x), KS, model="pareto", n_resamples=3
    ),
    "anderson_darling_null": lambda x: core.anderson_darling_null(
        key_of(x), 5, model="pareto", dtype=x.dtype
    ),
    "forward_stop": lambda x: core.forward_stop(
        tail(x), KS, jnp.sort(x[:96].reshape(8, 12)), model="pareto"
    ),
    "double_bootstrap": lambda x: (
        core.double_bootstrap(key_of(x), Tail.from_sample(x, 99), n_resamples=9).curve
    ),
    "extremal_index_intervals": lambda x: core.extremal_index_intervals(jnp.sin(x.cumsum() / 4), 0),
    "extremal_index_runs": lambda x: core.extremal_index_runs(x, 1.5, 2),
    "newton": newton_step,
    "smallest_uniforms": lambda x: core.smallest_uniforms(key_of(x), 1000, 10, x.dtype),
    "resample_top": lambda x: core.resample_top(key_of(x), -jnp.sort(-x), len(x), 10),
    "spliced_top": lambda x: core.spliced_top(key_of(x), -jnp.sort(-x), len(x), 60, model(x)),
}


def test_the_cases_cover_the_public_names():
    assert set(CASES) == {*core.__all__, *gpd.__all__, *(f"gev.{n}" for n in gev.__all__)} - {
        "gev",
        "MaximaFit",
        "gpd",
        "ARFit",
        "Choice",
        "Curve",
        "Estimator",
        "Rule",
        "Fit",
        "Status",
    }


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("name", CASES)
@pytest.mark.thorough
def test_jit_vmap_float32_and_cuda_export(rng, name):
    function, x = CASES[name], rng.pareto(3, (3, 100)) + 1
    batched, single = jax.jit(jax.vmap(function)), jax.jit(function)
    want = jax.tree.map(lambda *rows: np.stack(rows), *map(single, x))
    pairs = zip(*map(jax.tree.leaves, (want, batched(x))), strict=True)
    for one_by_one, together in pairs:
        assert np.isfinite(together).mean() > 0.9
        assert_allclose(together, one_by_one, rtol=1e-9, atol=1e-12)
    for dtype in (np.float32, np.float64):
        exported = jax.export.export(batched, platforms=["cuda"])(x.astype(dtype))
        assert "callback" not in exported.mlir_module()
        assert {a.dtype for a in exported.out_avals if a.dtype.kind == "f"} == {np.dtype(dtype)}


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("name", [n for n in OF_A_TAIL.split() if "path" not in n])
@pytest.mark.thorough
def test_padding_changes_nothing_and_bad_values_give_nan(rng, name):
    function, x = (
        jax.jit(lambda x, k: getattr(core, name)(Tail.from_sample(x, k))),
        rng.pareto(3, 100) + 1,
    )
    assert_allclose(function(x, 40), getattr(core, name)(tail(x)), rtol=1e-9)
    for bad, k in ((np.append(x[1:], np.nan), 40), (x, 0), (x, 100)):
        result = function(bad, k)
        assert np.isnan(jax.tree.leaves(result)[0])
        assert getattr(result, "status", 1) != core.Status.OK


@pytest.mark.parametrize(
    "name", ["hill", "moment", "pickands", "fit_pwm", "fit_zhang_stephens", "fit_mle"]
)
def test_gradients_in_the_callers_float32(rng, name):
    def estimate(x):
        return jax.tree.leaves(CASES[name](x))[0]

    x = jnp.asarray(rng.pareto(3, 100) + 1)
    gradient = jax.jit(jax.grad(estimate))(x)
    assert gradient.dtype == np.float32
    assert np.abs(gradient).max() > 0.01
    assert abs(gradient @ x) < 1e-3  # Euler's identity: the estimate is free of units

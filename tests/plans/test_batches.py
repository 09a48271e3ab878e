"""Batches fit the job, and the data are sent once."""

from types import SimpleNamespace

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import jaxtail
from jaxtail import core
from jaxtail.engine import batches, plans
from jaxtail.engine.compiling import Program
from tests.plans import many_series
from tests.release_0_2_0.fields import differences, fields_of
from tests.traffic import traffic

OUT_OF_MEMORY = jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")
RESAMPLING = (
    "bootstraps over a level",
    "parametric bootstraps",
    "block bootstraps",
    "smaller resamples",
    "studentised",
    "whole series",
    "refits",
    "sample quantiles",
    "tests of fit",
    "GEV tests",
)


def plan_of_a_card(gigabytes):
    stats = {"bytes_limit": gigabytes * 2**30}
    return plans.plan_for(SimpleNamespace(platform="gpu", memory_stats=lambda: stats))


def test_a_plan_follows_the_device_unless_it_is_forced(monkeypatch):
    monkeypatch.delenv("JAXTAIL_PLAN", raising=False)
    cpu = jax.devices("cpu")[0]
    large, small = (plan_of_a_card(size).batch(2**24, 256) for size in (16, 4))
    assert large == 4 * small > plans.plan_for(cpu).batch(2**24, 256)
    assert plan_of_a_card(16).least_work > 0
    monkeypatch.setenv("JAXTAIL_PLAN", "accelerator")
    forced = plans.plan_for(cpu)
    assert (forced.batch(2**24, 256), forced.least_work) == (2**16, 0)
    monkeypatch.setenv("JAXTAIL_PLAN", "gpu")
    with pytest.raises(ValueError, match="JAXTAIL_PLAN must be 'auto', 'cpu' or 'accelerator'"):
        jaxtail.hill(np.arange(1.0, 99), 9)


@given(st.integers(1, 10**7), st.integers(1, 10**6), st.integers(1, 8))
def test_a_cards_batches_are_little_more_than_the_job_and_reach_each_card(count, cost, devices):
    plan = plans._for_memory(12 * 10**9)
    size = plan.batch(count, cost, devices)
    rounds = -(-count // size)
    assert size * cost <= plan.elements
    assert rounds * size <= 2 * count
    assert rounds >= devices or count < devices**2


@pytest.mark.parametrize("count", [None, 999, 8193])
def test_a_bootstrap_computes_little_more_than_was_asked(accelerator, danish, count):
    options = {"n_resamples": count} if count else {}
    with traffic() as found:
        result = jaxtail.bootstrap(danish, core.hill, k=100, key=0, **options)
    assert result.n_resamples <= found.replicates <= 1.3 * result.n_resamples


@pytest.mark.thorough
def test_a_fit_bootstraps_and_a_forecast_of_60_series_take_few_launches(
    accelerator, least_effort, rng
):
    x = 1 + rng.pareto(3, (60, 1500))
    with traffic() as found, jax.default_device(jax.devices()[0]):
        jaxtail.fit_gpd(x, 100)
        jaxtail.bootstrap(x, core.hill, k=100, n_resamples=999, key=0).confidence_interval()
        jaxtail.rolling(x, 1490, 100)
    assert found.launches <= 30
    assert found.replicates <= 1.3 * 60 * 999


@pytest.mark.parametrize(
    "call",
    [
        lambda x: jaxtail.fit_gpd(x, 2000),
        lambda x: jaxtail.fit_gpd(x.astype(np.float32), 2000, dtype="float32"),
        lambda x: jaxtail.fit_gev(x),
        lambda x: jaxtail.block_maxima(x, 365),
        lambda x: jaxtail.extremal_index(x, 200),
        lambda x: jaxtail.rolling(x, 2190, 100),
        lambda x: jaxtail.bootstrap(x, core.hill, k=1000, n_resamples=99).confidence_interval(),
    ],
    ids=["fit", "float32", "GEV", "maxima", "clusters", "rolling", "bootstrap"],
)
@pytest.mark.thorough
def test_the_data_are_sent_once_and_only_answers_come_back(accelerator, least_effort, rng, call):
    _check_the_traffic(call, 1 + rng.pareto(3, (65, 2200)))


@pytest.mark.thorough
def test_an_analysis_leaves_the_data_on_the_device(accelerator, least_effort, rng):
    x = 1 + rng.pareto(3, (20, 10_000))
    _check_the_traffic(lambda x: jaxtail.analyze(x, per_period=365, key=0), x)


def _check_the_traffic(call, x):
    with traffic() as found:
        call(x)
    assert x.nbytes <= found.sent <= 2 * x.nbytes
    assert 0 < found.returned <= 0.2 * x.nbytes


@pytest.mark.thorough
def test_the_bootstraps_of_100_series_share_batches(each_plan, rng):
    x = 1 + rng.pareto(3, (100, 300))
    with traffic() as found:
        jaxtail.bootstrap(x, core.hill, k=30, n_resamples=99, key=0).confidence_interval()
    assert found.launches <= 16


@pytest.mark.parametrize(
    "name",
    [
        "bootstraps",
        *(pytest.param(name, marks=pytest.mark.thorough) for name in RESAMPLING),
    ],
)
def test_series_in_one_batch_get_what_they_get_one_by_one(least_effort, patches_no_kernel, name):
    together, _ = many_series.quietly(many_series.CALLS[name])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plans, "CPU", plans.Plan("cpu", 2**17, groups=8, few_rows=10**6))
        patch.setattr("jaxtail.resampling.sources.in_blocks", lambda rows, _: rows[:, None])
        alone, _ = many_series.quietly(many_series.CALLS[name])
    assert list(differences(fields_of(alone), together, rtol=1e-7)) == []


@pytest.mark.thorough
def test_the_size_that_fitted_is_remembered(accelerator, least_effort, rng, monkeypatch, tmp_path):
    x = 1 + rng.pareto(3, (10, 300))
    options = {"k": 30, "n_resamples": 256, "key": 0, "devices": 1}
    want = jaxtail.bootstrap(x, core.hill, **options)
    launch, failures = Program.__call__, []

    def in_little_memory(program, *arguments):
        output = launch(program, *arguments)
        is_of_replicates = program.function.__name__ in ("_batch", "replicates_from")
        if is_of_replicates and len(output) > (1 if output.ndim == 2 else 64):
            failures.append(len(output))
            raise OUT_OF_MEMORY
        return output

    monkeypatch.setattr(batches, "_fitted", {})
    monkeypatch.setattr(Program, "__call__", in_little_memory)
    one_by_one = jaxtail.bootstrap(x, core.hill, checkpoint=tmp_path, **options)
    assert failures == [256, 128]  # and not that for each series
    together = jaxtail.bootstrap(x, core.hill, **options)
    for found in (one_by_one, together):
        assert_allclose(found.replicates, want.replicates, rtol=1e-12)
        assert_allclose(found.confidence_interval().low, want.confidence_interval().low)
    failures.clear()
    jaxtail.bootstrap(x, core.hill, **options)
    assert not failures


@pytest.mark.parametrize("step", ["checked", "sort_rows"])
def test_data_that_do_not_fit_on_the_device_are_sorted_by_the_host(
    accelerator, danish, monkeypatch, step
):
    launch, refused = Program.__call__, []

    def with_no_room(program, *arguments):
        if program.function.__name__ == step:
            refused.append(step)
            raise OUT_OF_MEMORY
        return launch(program, *arguments)

    monkeypatch.setattr(Program, "__call__", with_no_room)
    assert_array_equal(jaxtail.hill(danish, 100).threshold, np.sort(danish)[-101])
    assert refused == [step]


@pytest.mark.parametrize("name", ["short fits", "GEV fits"])
@pytest.mark.thorough
def test_a_card_gives_all_rows_a_few_steps_and_finishes_the_slow_ones_apart(
    accelerator, least_effort, monkeypatch, name
):
    launch, seen = Program.__call__, []

    def watching(program, *arguments):
        output = launch(program, *arguments)
        if program.function.__name__ == "_batch":
            seen.append((program._trace(arguments).jaxpr, np.count_nonzero(output[1])))
        return output

    monkeypatch.setattr(Program, "__call__", watching)
    many_series.CALLS[name](devices=1)
    ((jaxpr, n_slow),) = seen
    assert "while[" not in str(jaxpr)
    assert 0 < n_slow < 0.25 * len(many_series.SHORT)

"""What runs where. CI gives these two CPU devices, of which one may stand for a card."""

import pickle

import jax
import numpy as np
import pytest
import xarray as xr

import jaxtail
from jaxtail import core
from jaxtail.engine import devices, options, plans
from tests.traffic import traffic

pytestmark = [
    pytest.mark.thorough,
    pytest.mark.two_devices,
    pytest.mark.skipif(jax.local_device_count() != 2, reason="set JAX_NUM_CPU_DEVICES=2"),
]


@pytest.fixture
def card(monkeypatch):
    """The second device passes for a GPU, and so is the default one."""
    cpu, card = jax.local_devices()

    monkeypatch.delenv("JAXTAIL_PLAN", raising=False)
    monkeypatch.setattr(plans, "is_cpu", lambda device: device == cpu)
    usual = devices.default_devices
    for module in (devices, options):
        monkeypatch.setattr(
            module, "default_devices", lambda: usual() if devices.named_device() else [card]
        )
    return card


def test_60000_draws_keep_two_cards_at_work(accelerator):
    with traffic() as found:
        law = jaxtail.distributions.Pareto(2)
        jaxtail.monte_carlo(law, core.hill, n=1000, k=30, n_draws=60_000, key=0)
    assert (found.devices, found.replicates) == (set(jax.devices()), 60_000)


def test_a_small_job_runs_on_the_cpu_unless_a_device_is_named(card, danish):
    def used(call):
        with traffic() as found:
            call()
        return found.devices

    def bootstrap(count, **run):
        return jaxtail.bootstrap(danish, core.hill, k=100, n_resamples=count, **run)

    assert used(lambda: jaxtail.analyze(danish, key=0)) == {jax.devices()[0]}
    assert used(lambda: bootstrap(99)) == {jax.devices()[0]}
    assert used(lambda: bootstrap(99, devices=card)) == {card}
    assert card in used(lambda: bootstrap(9999))
    assert card in used(lambda: jaxtail.hill(jax.device_put(danish, card), 100))
    assert card in used(lambda: jaxtail.hill(np.resize(danish, 2**19), 10_000))


def test_an_array_is_sorted_on_the_card_that_holds_it(accelerator, danish):
    second = jax.devices()[1]
    fit = jaxtail.fit_pareto(jax.device_put(danish, second), 100)
    assert fit._fitted.tails.sample.sorted.home == second


def test_the_methods_of_a_result_run_on_the_device_that_it_was_given(each_plan, danish):
    first, second = jax.devices()
    choice = jaxtail.select_threshold(danish, devices=second)
    for result in (choice, pickle.loads(pickle.dumps(choice))):
        with traffic() as found:
            result.fit.value_at_risk(0.001)
            result.confidence_interval()
        assert found.devices == {second}
    with traffic() as found, jax.default_device(first):
        choice.fit.value_at_risk(0.001)
    assert found.devices == {first}


def test_the_default_device_reaches_the_chunks_of_a_grid(each_plan, rng):
    grid = xr.DataArray(1 + rng.pareto(3, (4, 300)), dims=("site", "time")).chunk(site=2)
    second = jax.devices()[1]
    with traffic() as found:
        with jax.default_device(second):
            fit = jaxtail.fit_pareto(grid, 30)
        fit.value_at_risk(0.5)  # this goes through the chunks again
    assert found.devices == {second}

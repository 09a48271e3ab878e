"""No program is ever taken for another, in one process or through the cache."""

import inspect
import json
import os
import pydoc
import shutil
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxtail
from jaxtail import as_imported, core
from jaxtail.engine import identity
from tests.engine import lookalikes
from tests.engine.lookalikes import K, X

TOP = np.sort(X)[::-1][: K + 1]
HILL = np.log(TOP[:K] / TOP[K]).mean()


def run(*arguments, cache, cwd=Path(__file__).parents[2], **environment):
    environment = os.environ | {"JAXTAIL_CACHE": str(cache)} | environment
    environment = {name: value for name, value in environment.items() if value is not None}
    output = subprocess.check_output([sys.executable, *arguments], env=environment, cwd=cwd)
    return json.loads(output)


@pytest.mark.thorough
@pytest.mark.each_jax
def test_lookalikes_give_their_own_results_through_one_cache(tmp_path):
    want = run("-m", lookalikes.__name__, "0", "apart", cache="off")
    assert len({tuple(result) for result in want.values()}) == len(want) >= 36
    for seed in "123":
        for name, result in run("-m", lookalikes.__name__, seed, cache=tmp_path).items():
            assert_allclose(result, want[name], rtol=1e-12, err_msg=name)


def estimate(statistic):
    return jaxtail.bootstrap(X, statistic, k=K, n_resamples=8, key=0).estimate


def test_a_large_constant_belongs_to_its_program():
    for last in (1.0, 2.0):
        weights = lookalikes.weights(last)
        assert_allclose(
            estimate(lambda tail, w=weights: (w * tail.values).sum()), weights @ TOP[:K]
        )


def test_a_wrapper_does_not_pass_for_what_it_wraps():
    assert_allclose(lookalikes.estimator_under_hills_name(-1), 1 / HILL)
    assert_allclose(lookalikes.estimator_under_hills_name(2), HILL**2)
    assert_allclose(lookalikes.under_hills_name(-1), 1 / lookalikes.resampled(core.hill))


def test_statistics_that_read_different_fields_are_told_apart():
    assert lookalikes.by_field("k").max() < 300
    assert lookalikes.by_field("n").tolist() == [2000] * 8


def test_an_estimator_follows_a_global_and_is_compiled_only_when_that_changes(compilations):
    call = lookalikes.READ_A_GLOBAL["estimator"]
    for factor in (2.0, 3.0):
        assert_allclose(lookalikes.in_a_global(call, factor), factor * HILL)
    with compilations() as events:
        call()
    assert not events


def test_reading_the_docstrings_is_not_taken_for_a_patch():
    for _, kind in inspect.getmembers(jaxtail.resampling.resampler, inspect.isclass):
        pydoc.render_doc(kind)
    assert as_imported.kernels_are_unchanged()


def test_a_hidden_argument_that_is_not_known_leaves_the_content_incomplete(monkeypatch):
    lowered = jax.jit(lambda x: x + 1, keep_unused=True).lower(1.0)
    assert identity.content_of(lowered).is_complete
    monkeypatch.setattr(lowered, "args_info", ())
    assert not identity.content_of(lowered).is_complete


HILL_PROGRAM = "print(float(jaxtail.hill(2.0 ** numpy.arange(9), 4).xi / numpy.log(2)))"


@pytest.mark.thorough
def test_an_upgrade_after_the_import_stores_no_old_code_for_the_new(tmp_path):
    shutil.copytree(Path(jaxtail.__file__).parent, tmp_path / "jaxtail")
    new_code = "finite_or_nan = lambda xi: 2 * xi"
    upgrade = f"open('jaxtail/core/estimators/hill.py', 'a').write({new_code!r})"
    for steps, want in ((upgrade, 2.5), ("", 5)):
        program = f"import jaxtail, numpy\n{steps}\n{HILL_PROGRAM}"
        assert_allclose(run("-c", program, cache=tmp_path / "cache", cwd=tmp_path), want)


@pytest.mark.thorough
def test_a_patch_of_the_package_stays_in_its_own_process(tmp_path):
    patch = "jaxtail.core.estimators.record.finite_or_nan = lambda xi: 2 * xi"
    for steps, want in ((patch, 5), ("", 2.5), (patch, 5)):
        program = f"import jaxtail, numpy\n{steps}\n{HILL_PROGRAM}"
        assert_allclose(run("-c", program, cache=tmp_path), want)


@pytest.mark.thorough
@pytest.mark.each_jax
def test_programs_are_kept_beside_jaxs_own_cache(tmp_path):
    """What JAX's cache supplies cannot be stored again, so the last two runs would fail on it."""
    program = f"import jaxtail, numpy\n{HILL_PROGRAM}"
    of_jax = {"JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax"), "JAXTAIL_CACHE": None}
    assert_allclose(run("-c", program, cache="", **of_jax), 2.5)
    assert list((tmp_path / "jax" / "jaxtail").glob("*.jaxtail"))
    of_jax = {**of_jax, "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}
    del of_jax["JAXTAIL_CACHE"]
    for name in ("first", "second", "second"):
        assert_allclose(run("-c", program, cache=tmp_path / name, **of_jax), 2.5)


def test_a_small_matrix_product_is_right_in_a_large_batch():
    """jaxlib 0.10.2 gets this wrong beyond 16,384 rows, unless it is told not to fuse."""
    matrix = np.array([[2.0, 0, 1], [1, 3, 0], [0, 1, 4]])

    def statistic(tail):
        return tail.values, ((matrix @ tail.values) ** 2).sum()

    options = {"k": 3, "n_resamples": 16_400, "batch": 16_400, "key": 0}
    tops, squares = jaxtail.bootstrap(X, statistic, **options).replicates
    assert_allclose(squares, ((tops @ matrix.T) ** 2).sum(axis=1), rtol=1e-12)


FORKING = """
import json, multiprocessing, jaxtail

def work(_):
    try:
        return float(jaxtail.hill([1, 2, 4, 8], 1).xi)
    except RuntimeError as error:
        return str(error)

def in_a_child():
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.map_async(work, [0]).get(timeout=120)[0]

print(json.dumps([in_a_child(), work(0), in_a_child()]))
"""


@pytest.mark.thorough
def test_a_child_forked_after_a_call_is_told_to_spawn():
    before, own, after = run("-W", "ignore", "-c", FORKING, cache="off")
    assert_allclose([before, own], np.log(2))
    assert '"spawn"' in after

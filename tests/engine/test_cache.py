"""Programs that are kept on disk, and the notice of a long wait for one."""

import errno
import sys
import threading
import time

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxtail
from jaxtail import as_imported
from jaxtail.engine import cache, compiling, identity, memory, progress
from jaxtail.engine.compiling import Effort, Program


def weighted(weight, values):
    return {"sum": weight * jnp.sum(values[0])}


def weighted_second(weight, values):
    return {"sum": weight * jnp.sum(values[1])}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv(cache.VARIABLE, str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def afresh(monkeypatch):
    """Runs a program as a new process would, and returns its result and whether it compiled."""
    compiled = []
    compile_ = compiling._compile
    monkeypatch.setattr(compiling, "_compile", lambda *a: compiled.append(1) or compile_(*a))
    monkeypatch.setattr(compiling, "_slot", lambda _: compiling._Slot())

    def run(weight=2, function=weighted):
        compiled.clear()
        values = (np.ones(3, np.float32), np.full(3, 5, np.float32))
        return float(Program(function, (weight,), Effort.LEAST)(values)["sum"]), bool(compiled)

    return run


def test_a_program_is_compiled_once_and_never_taken_for_another(folder, afresh):
    assert [afresh(), afresh()] == [(6, True), (6, False)]
    assert afresh(3) == (9, True)
    assert afresh(2, weighted_second) == (30, True)
    assert len(list(folder.iterdir())) == 3


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:-99] + b"x" + b[-98:]]
)
def test_a_damaged_file_is_replaced(folder, afresh, damage):
    afresh()
    (file,) = folder.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert [afresh(), afresh()] == [(6, True), (6, False)]


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS])
def test_a_full_or_read_only_disk_costs_no_result(folder, afresh, monkeypatch, code):
    def refuse(*_, **__):
        raise OSError(code, "cannot write")

    monkeypatch.setattr(cache.Path, "replace", refuse)
    assert [afresh(), afresh()] == [(6, True), (6, True)]
    assert not list(folder.iterdir())


def test_a_file_in_the_place_of_the_folder_costs_no_result(folder, afresh):
    folder.write_text("mine")
    assert afresh() == (6, True)
    assert folder.read_text() == "mine"


def test_a_folder_that_others_can_write_to_is_not_read(folder, afresh):
    afresh()
    folder.chmod(0o777)
    assert afresh() == (6, True)


def test_it_can_be_switched_off_and_respects_jaxs_settings(folder, afresh, monkeypatch):
    jax.config.update("jax_enable_compilation_cache", False)
    try:
        assert afresh() == (6, True)
    finally:
        jax.config.update("jax_enable_compilation_cache", True)
    assert not folder.exists()
    monkeypatch.setenv(cache.VARIABLE, "off")
    assert [afresh(), afresh()] == [(6, True), (6, True)]
    assert jax.config.jax_compilation_cache_dir is None


def test_the_longest_unused_programs_go_first(folder, afresh, monkeypatch):
    afresh(2)
    (file,) = folder.iterdir()
    monkeypatch.setattr(cache, "MOST_BYTES", 2.5 * file.stat().st_size)
    cache._room.clear()  # it was found under the other bound
    for weight in (3, 2, 4):
        time.sleep(0.02)
        afresh(weight)
    assert len(list(folder.iterdir())) == 2
    assert [afresh(2)[1], afresh(3)[1]] == [False, True]


def test_the_bound_holds_between_looks_at_the_folder(folder, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 256 * cache._BLOCK)
    looks, look = [], cache._drop_oldest
    monkeypatch.setattr(cache, "_drop_oldest", lambda *given: looks.append(1) or look(*given))
    store, counts = cache.Cache(jax.devices()[0], {}), []
    for name in range(300):
        store._write(store._file_name(str(name)), b"")
        counts.append(len(list(folder.iterdir())))
    assert max(counts) == 256
    assert len(looks) == 300 // 5


def test_an_option_that_xla_does_not_know_is_dropped(afresh, folder, monkeypatch):
    monkeypatch.setitem(compiling._CPU_OPTIONS, Effort.LEAST, {"xla_cpu_of_the_future": True})
    assert afresh() == (6, True)


@pytest.mark.parametrize(("patience", "shown"), [(0, True), (60, False)])
def test_only_a_long_wait_says_compiling(capsys, monkeypatch, patience, shown):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", patience)
    monkeypatch.setattr(progress, "_WAIT", progress._Wait())
    with progress.compiling_notice(True):
        progress._WAIT._timer.join(30 if shown else 0.05)
    assert ("compiling" in capsys.readouterr().err) == shown


def test_only_the_packages_own_programs_are_found_without_tracing(folder, afresh, monkeypatch):
    def hill():
        return jaxtail.hill(np.arange(1.0, 30), 5).xi

    monkeypatch.setattr(identity, "_was_patched", threading.Event())  # by an earlier test
    want = hill(), afresh()[0]
    traced, trace = [], Program._trace
    monkeypatch.setattr(Program, "_trace", lambda *a: traced.append(a[0].function) or trace(*a))
    assert (hill(), afresh()[0]) == want
    assert traced == [weighted]
    monkeypatch.setattr(as_imported, "SOURCE_DIGEST", "another release")
    assert hill() == want[0]
    assert len(traced) == 2


@pytest.mark.skipif(sys.platform != "linux", reason="the limit on mappings is Linux's")
@pytest.mark.thorough
def test_programs_are_dropped_before_the_memory_mappings_run_out(folder, monkeypatch):
    def shares(weights):
        for weight in weights:
            found = Program(weighted, (weight,), Effort.LEAST)((np.ones(3, np.float32),))
            assert found["sum"] == 3 * weight
            yield memory.share_of_mappings()

    compiling.forget_programs()
    jax.clear_caches()
    *_, limit = shares(range(20))
    monkeypatch.setattr(compiling, "_MOST_MAPPINGS", limit)
    assert min(shares(range(20, 40))) < limit

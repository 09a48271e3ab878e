import errno
import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxtail
from jaxtail import core, datasets, distributions
from jaxtail.engine import batches, checkpoint, files, packs
from jaxtail.engine.packs import PieceFolder


def run(path, x=None, statistic=core.hill, **options):
    x = datasets.danish_fire() if x is None else x
    options = {"k": 50, "n_resamples": 600, "key": 7, "batch": 100} | options
    return jaxtail.bootstrap(x, statistic, checkpoint=path, **options)


def contents(path):
    return {file: file.read_bytes() for file in path.rglob("*") if file.is_file()}


@pytest.fixture
def computed(monkeypatch):
    """The sizes of the batches that are computed. Each is saved as a piece of its own."""
    sizes, compute = [], batches.Batches._compute

    def counting(self, start, stop, device):
        if self.run.checkpoint:
            sizes.append(stop - start)
        return compute(self, start, stop, device)

    monkeypatch.setattr(batches.Batches, "_compute", counting)
    monkeypatch.setattr(checkpoint, "_SECONDS_AT_RISK", 0)
    return sizes


def test_resumes_extends_and_shortens_with_the_stored_key(tmp_path, computed):
    first = run(tmp_path, key=None)
    want = run(None, key=first.key, n_resamples=1000).replicates
    computed.clear()
    longer = run(tmp_path, list(datasets.danish_fire()), key=None, n_resamples=1000, batch=64)
    assert longer.key == first.key
    assert sum(computed) == 400 + checkpoint._PROBE
    assert_allclose(longer.replicates, want, rtol=1e-13)
    assert_allclose(run(tmp_path, key=None, n_resamples=250).replicates, want[:250], rtol=1e-13)
    summary = run(tmp_path, key=None, n_resamples=1000, keep="summaries")
    assert_allclose(summary.standard_error, want.std(ddof=1))


def test_torn_and_missing_pieces_are_computed_again(tmp_path, computed):
    want = run(tmp_path).replicates
    pieces = sorted(tmp_path.rglob("*.npz"))
    pieces[0].write_bytes(pieces[0].read_bytes()[:500])
    flipped = bytearray(pieces[2].read_bytes())
    flipped[-500] ^= 1
    pieces[2].write_bytes(flipped)
    pieces[3].unlink()
    pieces[5].write_bytes(b"")
    computed.clear()
    assert_array_equal(run(tmp_path).replicates, want)
    assert sum(computed) == 400 + checkpoint._PROBE


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"x": datasets.danish_fire()[1:]}, "x differs"),
        ({"k": 51}, "k differs: it has 50.0, and this call has 51"),
        ({"key": 8}, "key differs"),
        ({"scheme": "parametric"}, "scheme differs"),
        ({"dtype": "float32"}, "dtype differs"),
        ({"statistic": core.moment}, "statistic differs"),
    ],
)
def test_another_run_is_refused_and_left_alone(tmp_path, change, named):
    run(tmp_path)
    before = contents(tmp_path)
    with pytest.raises(ValueError, match=named):
        run(tmp_path, n_resamples=900, **change)
    assert contents(tmp_path) == before


def test_a_users_statistic_is_known_by_its_code_or_else_by_its_results(tmp_path, monkeypatch):
    def capped(limit):
        return lambda tail: jnp.minimum(tail.threshold, limit)

    want = run(tmp_path, statistic=capped(1000.0)).replicates
    assert_array_equal(run(tmp_path, statistic=capped(1000.0)).replicates, want)
    with pytest.raises(ValueError, match="code or constants"):
        run(tmp_path, statistic=capped(999.0))
    monkeypatch.setattr("jaxtail.results.calls.versions", lambda: {"jax": "later"})
    assert_array_equal(run(tmp_path, statistic=capped(1000.0)).replicates, want)
    with pytest.raises(ValueError, match="does not give the stored results"):
        run(tmp_path, statistic=capped(10.0))


def test_only_a_checkpoint_or_an_empty_folder_is_used(tmp_path):
    with pytest.raises(ValueError, match="k must be"):
        run(tmp_path, k=0)
    assert not contents(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    for path, message in ((tmp_path, "no readable manifest"), (tmp_path / "notes.txt", "a file")):
        with pytest.raises(ValueError, match=message):
            run(path)
    (tmp_path / "manifest.json").write_text(json.dumps({"format": 3, "call": {}}))
    with pytest.raises(ValueError, match="format is 3"):
        run(tmp_path)


def test_a_full_disk_loses_nothing_written(tmp_path, computed, monkeypatch):
    run(tmp_path, n_resamples=300)
    before = contents(tmp_path)

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        with pytest.raises(OSError, match="No space"):
            run(tmp_path)
    assert contents(tmp_path) == before
    assert_array_equal(run(tmp_path).replicates, run(None).replicates)


def test_an_interrupt_saves_what_was_finished(tmp_path, monkeypatch):
    compute = batches.Batches._compute

    def interrupted(self, start, stop, device):
        if start == 400:
            raise KeyboardInterrupt
        return compute(self, start, stop, device)

    monkeypatch.setattr(batches.Batches, "_compute", interrupted)
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path)
    assert max(tmp_path.rglob("*.npz")).name.endswith("400.npz")


@pytest.fixture
def small_packs(monkeypatch):
    monkeypatch.setattr(packs, "MOST_LOOSE", 4)
    monkeypatch.setattr(packs, "MOST_SMALL_PACKS", 4)


@pytest.mark.parametrize(("series", "count"), [(1, 20_000), (60, 200)])
def test_a_long_run_keeps_few_files(tmp_path, computed, small_packs, series, count):
    x = datasets.danish_fire() * np.arange(1, series + 1)[:, None]
    want = run(tmp_path, x, n_resamples=count).replicates
    assert len(computed) >= 120
    assert len(list(tmp_path.rglob("*"))) < 16
    computed.clear()
    assert_array_equal(run(tmp_path, x, n_resamples=count).replicates, want)
    assert sum(computed) == series * checkpoint._PROBE


def test_a_damaged_pack_costs_only_its_own_pieces(tmp_path, computed, small_packs):
    want = run(tmp_path, n_resamples=1200).replicates
    cut_short, flipped, _ = sorted(tmp_path.rglob("*.zip"))
    cut_short.write_bytes(cut_short.read_bytes()[:-99])
    content = bytearray(flipped.read_bytes())
    content[500] ^= 1
    flipped.write_bytes(content)
    for work in (500, 0):
        computed.clear()
        assert_array_equal(run(tmp_path, n_resamples=1200).replicates, want)
        assert sum(computed) == work + checkpoint._PROBE


def test_a_reader_finds_a_piece_that_has_moved_into_a_pack(tmp_path, computed, small_packs):
    want = run(tmp_path, n_resamples=300).replicates
    reader = PieceFolder(next(tmp_path.glob("release-*")))
    run(tmp_path, n_resamples=3000)
    first = reader.runs["run-00000"][0]
    assert not first.file.exists()
    assert_array_equal(reader.read(first).leaves[0], want[:100])
    reader.close()


@pytest.mark.parametrize("name", ["desktop.ini", ".DS_Store", "Thumbs.db", "Icon\r"])
def test_a_file_managers_clutter_is_passed_over(tmp_path, computed, small_packs, name):
    (tmp_path / name).touch()
    run(tmp_path, n_resamples=300)
    for folder in [path for path in tmp_path.rglob("*") if path.is_dir()]:
        (folder / name).touch()
    assert_array_equal(run(tmp_path).replicates, run(None).replicates)


@pytest.mark.parametrize("method", ["replace", "unlink"])
def test_a_file_that_a_scanner_holds_costs_nothing(
    tmp_path, computed, small_packs, monkeypatch, method
):
    real, attempts = getattr(Path, method), itertools.count()

    def held_now_and_then(*args, **kwargs):
        if next(attempts) % 3 == 0:
            raise PermissionError(errno.EACCES, "in use by another process")
        return real(*args, **kwargs)

    monkeypatch.setattr(Path, method, held_now_and_then)
    want = run(tmp_path, n_resamples=2000).replicates
    computed.clear()
    assert_array_equal(run(tmp_path, n_resamples=2000).replicates, want)
    assert sum(computed) == checkpoint._PROBE


def test_a_covariate_of_booleans_identifies_the_call(tmp_path, danish):
    later = np.arange(len(danish)) > 1000
    for _ in range(2):
        fit = jaxtail.fit_gpd(danish, 100, scale=later, checkpoint=tmp_path)
        assert_allclose(fit.loglik, jaxtail.fit_gpd(danish, 100, scale=later * 1.0).loglik)
    with pytest.raises(ValueError, match="scale differs"):
        jaxtail.fit_gpd(danish, 100, scale=~later, checkpoint=tmp_path)


def test_forecasts_may_differ_in_their_last_bits_after_an_upgrade(tmp_path, danish, monkeypatch):
    def pvalue(factor, path=tmp_path):
        level = np.full(len(danish), 20.0)
        options = {"expected_shortfall": 2 * level * factor, "n_resamples": 99, "key": 0}
        return jaxtail.backtest(danish, level, 0.01, checkpoint=path, **options).shortfall.pvalue

    want = pvalue(1)
    with pytest.raises(ValueError, match="expected_shortfall differs"):
        pvalue(1 + 1e-15)
    monkeypatch.setattr("jaxtail.results.calls.versions", lambda: {"jax": "later"})
    assert pvalue(1 + 1e-15) == want
    with pytest.raises(ValueError, match="does not give the stored results"):
        pvalue(np.linspace(1, 2, len(danish)))


CALLS = {
    "monte_carlo": lambda x, **o: (
        jaxtail.monte_carlo(distributions.Pareto(2), core.hill, n=99, k=9, **o).replicates
    ),
    "simulate": lambda x, **o: jaxtail.limit_law("PE").simulate(5000, **o),
    "evc_test": lambda x, **o: jaxtail.evc_test(x, [30, 50], method="PE", n_draws=9999, **o).pvalue,
    "gpd_test": lambda x, **o: (
        jaxtail.gpd_test([x, x], 50, model="pareto", n_resamples=999, **o).pvalue
    ),
    "interval": lambda x, **o: tuple(
        jaxtail.fit_pareto(x, 50).confidence_interval(method="bootstrap", **o)
    ),
}


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.thorough
def test_other_simulating_calls_resume(name, tmp_path, danish, computed):
    want, work = CALLS[name](danish, checkpoint=tmp_path), sum(computed)
    computed.clear()
    assert_array_equal(CALLS[name](danish, checkpoint=tmp_path), want)
    assert sum(computed) < work / 10


def test_a_folder_has_one_writer(tmp_path, monkeypatch):
    compute, refusals = batches.Batches._compute, []

    def with_a_rival(self, start, stop, device):
        if self.run.checkpoint and not start and not refusals:
            with pytest.raises(ValueError, match="still writing") as refusal:
                run(tmp_path, key=2)
            refusals.append(refusal)
        return compute(self, start, stop, device)

    monkeypatch.setattr(batches.Batches, "_compute", with_a_rival)
    first = run(tmp_path, key=1).replicates
    assert refusals
    assert_array_equal(run(tmp_path, key=1).replicates, first)


def test_without_locks_a_rival_is_refused_when_it_comes_to_write(tmp_path, monkeypatch):
    compute, first = batches.Batches._compute, []

    def overtaken(self, start, stop, device):
        if self.run.checkpoint and self.run.checkpoint.call["key"] == 2 and not start:
            first.append(run(tmp_path, key=1).replicates)
        return compute(self, start, stop, device)

    monkeypatch.setattr(files.FolderLock, "acquire", lambda _: True)
    monkeypatch.setattr(batches.Batches, "_compute", overtaken)
    with pytest.raises(ValueError, match="key differs"):
        run(tmp_path, key=2)
    assert_array_equal(run(tmp_path, key=1).replicates, first[0])


def test_another_calls_piece_is_passed_over(tmp_path, computed):
    want = run(tmp_path / "mine", key=1).replicates
    run(tmp_path / "theirs", key=2)
    mine, theirs = (sorted((tmp_path / name).rglob("*.npz")) for name in ("mine", "theirs"))
    shutil.copy(theirs[3], mine[3])
    assert_array_equal(run(tmp_path / "mine", key=1).replicates, want)


KILLED = """
import sys, jaxtail
from jaxtail.engine import checkpoint, packs
packs.MOST_LOOSE = packs.MOST_SMALL_PACKS = 3
checkpoint._SECONDS_AT_RISK = 0.005  # so that kills often land inside a write or a merge
x, options = jaxtail.datasets.danish_fire(), {"k": 50, "batch": 100, "key": 7}
jaxtail.bootstrap(x, jaxtail.core.hill, n_resamples=100, **options)
print(flush=True)
jaxtail.bootstrap(x, jaxtail.core.hill, n_resamples=10**7, checkpoint=sys.argv[1], **options)
"""


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
@pytest.mark.parametrize("kills", [2, pytest.param(20, marks=pytest.mark.slow)])
@pytest.mark.thorough
def test_a_run_that_is_killed_ends_like_an_unbroken_one(tmp_path, rng, kills):
    def saved():
        folder = PieceFolder(tmp_path / f"release-{jaxtail.__version__}")
        folder.close()
        return max((piece.stop for piece in folder.runs["run-00000"]), default=0)

    for _ in range(kills):
        before, deadline = saved(), time.monotonic() + 120
        with subprocess.Popen(
            [sys.executable, "-c", KILLED, tmp_path], stdout=subprocess.PIPE
        ) as child:
            child.stdout.readline()
            while saved() == before and child.poll() is None and time.monotonic() < deadline:
                time.sleep(0.01)
            time.sleep(rng.uniform(0, 0.1))
            child.kill()
        assert child.returncode == -signal.SIGKILL
        assert saved() > before
    options = {"n_resamples": saved() + 1000, "batch": None}
    assert_allclose(
        run(tmp_path, **options).replicates, run(None, **options).replicates, rtol=1e-13
    )


def test_rows_that_depend_on_the_number_of_resamples_are_computed_again(tmp_path, danish):
    def choose(n_resamples, path):
        options = {"method": "quantile_discrepancy", "model": "pareto", "k_max": 30, "key": 0}
        return jaxtail.select_threshold(
            danish, n_resamples=n_resamples, checkpoint=path, **options
        ).distance

    assert choose(2, tmp_path) != choose(5, tmp_path) == choose(5, None)

"""What users stored with release 0.1.0 resumes, with nothing lost."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxtail
from jaxtail import core
from jaxtail.engine.pieces import pieces_in
from tests.release_0_1_0.calls import CALLS, LOSSES, numbers


@pytest.fixture
def stored(tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / "release_0_1_0/checkpoints.zip", tmp_path)
    return tmp_path


def replicates_in(release):
    """How many replicates a release's folder holds. Runs over rows have longer names."""
    runs = release.glob("run-?????")
    return sum(piece.stop - piece.start for run in runs for piece in pieces_in(run))


def added(path):
    return sum(map(replicates_in, path.glob("release-*")))


@pytest.mark.thorough
@pytest.mark.parametrize("name", CALLS)
def test_a_half_finished_run_ends_with_the_same_numbers(stored, name):
    path, want = stored / name, np.load(stored / f"{name}.npy")
    whole = replicates_in(path)
    files = sorted(path.rglob("*.npz"))
    for file in files[(len(files) + 1) // 2 :]:
        file.unlink()
    kept = {file: file.read_bytes() for file in path.rglob("*") if file.is_file()}
    for _ in range(2):
        assert_allclose(numbers(CALLS[name](checkpoint=path)), want, rtol=1e-6)
        assert added(path) == whole - replicates_in(path)
    assert all(file.read_bytes() == content for file, content in kept.items())


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["fit_gpd", "fit_pareto", "select_threshold", "extremal_index"])
def test_finished_rows_are_not_computed_again(stored, name):
    CALLS[name](checkpoint=stored / name)
    assert not list((stored / name).glob("release-*"))


def test_a_piece_that_another_run_left_in_the_folder_is_not_returned(stored):
    path, want = stored / "bootstrap", np.load(stored / "bootstrap.npy")
    for index in (0, 2):
        foreign = pieces_in(path / "run-00001")[index].file
        shutil.copy(foreign, path / "run-00000")
    assert_allclose(numbers(CALLS["bootstrap"](checkpoint=path)), want, rtol=1e-12)
    assert added(path) == 100


def test_a_changed_statistic_is_refused(stored):
    options = {"threshold": 10, "n_resamples": 200, "key": 1}
    path = stored / "bootstrap_of_own_statistic"
    with pytest.raises(ValueError, match="does not give the stored results"):
        jaxtail.bootstrap(LOSSES, lambda tail: tail.values[0], checkpoint=path, **options)


def test_a_short_run_is_extended(tmp_path):
    path = shutil.copytree(Path(__file__).with_name("checkpoint_format_1"), tmp_path / "copy")
    old = np.concatenate([np.load(file)["leaf_0"] for file in sorted(path.rglob("*.npz"))])
    result = jaxtail.bootstrap(LOSSES, core.fit_pwm, k=50, n_resamples=250, checkpoint=path)
    assert (result.key, added(path)) == (7, 50)
    assert_array_equal(result.replicates.xi[:200], old)

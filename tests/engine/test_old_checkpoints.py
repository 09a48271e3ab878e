"""What users stored with an earlier release resumes, with nothing lost."""

import shutil
import warnings
import zipfile
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxtail
from jaxtail import core
from tests.effort import least_effort
from tests.release_0_1_0.calls import CALLS, LOSSES, numbers
from tests.release_0_1_0.record_calls import RECORD_CALLS
from tests.release_0_2_0 import default_calls, portable_calls, record_calls, step_calls
from tests.release_0_2_0.data import DATA, STEP
from tests.release_0_2_0.resumed_calls import QUICK, RESUMED
from tests.release_0_2_0.stored import CHECKPOINTS, breaks

FIRST_RELEASE = Path(__file__).parents[1] / "release_0_1_0"
FIRST_CALLS = CALLS | RECORD_CALLS


@pytest.fixture
def stored(tmp_path):
    """The folders of release 0.1.0."""
    for archive in FIRST_RELEASE.glob("*.zip"):
        shutil.unpack_archive(archive, tmp_path)
    return tmp_path


@pytest.fixture
def under_the_plan(plan, monkeypatch):
    """Other tests leave the CPU's programs behind. The accelerator's are compiled cheaply."""
    monkeypatch.setenv("JAXTAIL_PLAN", plan)
    with least_effort() if plan == "accelerator" else nullcontext():
        yield


def items_in(pieces):
    """How many results some files hold, however they are divided. Each is named START-STOP."""
    return len({(file.parent, i) for file in pieces for i in range(*_span(file))})


def _span(file):
    return map(int, file.stem.split("-"))


def replicates_in(release):
    """How many replicates a release's folder holds. Runs over rows have longer names."""
    return items_in(release.glob("run-?????/*.npz"))


def added(path):
    return sum(map(replicates_in, path.glob("release-*")))


def resume(call, path):
    """The results of resuming twice, and how many items that computed. Old files must stay."""
    old = {file: file.read_bytes() for file in path.rglob("*") if file.is_file()}
    results, computed = [], []
    for _ in range(2):
        results.append(call(checkpoint=path))
        computed.append(items_in(set(path.rglob("*.npz")) - set(old)))
    assert computed[1] == computed[0]
    assert [file for file, content in old.items() if file.read_bytes() != content] == []
    return results, computed[0]


def unpacked(name, path, checkpoints=CHECKPOINTS):
    """The half-finished folder that release 0.2.0 left for a call."""
    with zipfile.ZipFile(checkpoints) as archive:
        archive.extractall(path, [f for f in archive.namelist() if f.startswith(f"{name}/")])
    return path / name


def second_fits(name, path):
    """The pieces in which release 0.2.0 fitted a model again for an interval; none is needed."""
    if not any(word in name for word in ("confidence_interval", "summary", "analyze")):
        return []
    rows = [file for file in path.rglob("*.npz") if file.parent.name.count("-") == 2]
    return [file for file in rows if "leaf_3" in np.load(file)]


@pytest.mark.parametrize(
    "name", [n if n in QUICK else pytest.param(n, marks=pytest.mark.thorough) for n in RESUMED]
)
@pytest.mark.parametrize("plan", ["cpu", pytest.param("accelerator", marks=pytest.mark.thorough)])
@pytest.mark.usefixtures("under_the_plan")
def test_a_run_that_0_2_0_began_ends_with_the_same_numbers_and_no_work_lost(tmp_path, name):
    call, path = RESUMED[name].run, unpacked(name, tmp_path / "half")
    finished = items_in(path.rglob("*.npz"))
    spare = items_in(second_fits(name, path))
    results, computed = resume(call, path)
    for result in (*results, call()):
        assert breaks(name, result) == []
    # The same folder without its pieces shows how much work the call is today.
    emptied = unpacked(name, tmp_path / "emptied")
    for file in list(emptied.rglob("*.npz")):
        file.unlink()
    call(checkpoint=emptied)
    assert finished > 0
    assert finished - spare <= items_in(emptied.rglob("*.npz")) - computed <= finished


def test_a_run_on_spread_values_goes_on_with_them_and_says_so(tmp_path):
    name = "fit_pareto rounded k sweep"
    fit = partial(jaxtail.fit_pareto, DATA["rounded"], [50, 60], resolution=STEP)
    with pytest.warns(RuntimeWarning, match="with rounded values spread evenly"):
        resumed = fit(checkpoint=unpacked(name, tmp_path))
    assert breaks(name, resumed, changed=[]) == []
    assert breaks(name, fit(), changed=[]) != []


READ_OTHERWISE = {
    name: calls for calls in (record_calls, portable_calls, step_calls) for name in calls.CALLS
}


@pytest.mark.thorough
@pytest.mark.parametrize("name", READ_OTHERWISE)
def test_a_run_on_data_that_are_read_otherwise_today_goes_on_as_it_began(tmp_path, name):
    calls = READ_OTHERWISE[name]
    if calls is record_calls and record_calls.X_IS_OTHER:
        pytest.skip("this processor makes other data; the portable calls stand in")
    call = calls.CALLS[name]
    path = unpacked(name, tmp_path / "half", calls.CHECKPOINTS)
    emptied = unpacked(name, tmp_path / "emptied", calls.CHECKPOINTS)
    finished = items_in(path.rglob("*.npz"))
    spare = items_in(second_fits("analyze", path)) if calls is step_calls else 0
    for file in list(emptied.rglob("*.npz")):
        file.unlink()
    with warnings.catch_warnings(record=True, action="always") as caught:
        results, computed = resume(call.run, path)
        call.run(checkpoint=emptied)
    words = "rounding step" if calls is step_calls else "its own reading"
    assert any(words in str(each.message) for each in caught)
    with np.load(calls.NUMBERS) as numbers:
        for result in results:
            assert_allclose(call.numbers(result), numbers[name], rtol=1e-6)
    assert 0 < finished - spare <= items_in(emptied.rglob("*.npz")) - computed <= finished


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore:the checkpoint was begun")
@pytest.mark.parametrize("name", default_calls.CALLS)
def test_a_run_that_0_2_0_began_by_its_default_rule_goes_on_at_that_threshold(tmp_path, name):
    call = default_calls.CALLS[name].run
    path = unpacked(name, tmp_path / "half", default_calls.CHECKPOINTS)
    emptied = unpacked(name, tmp_path / "emptied", default_calls.CHECKPOINTS)
    finished, spare = items_in(path.rglob("*.npz")), items_in(second_fits(name, path))
    for file in list(emptied.rglob("*.npz")):
        file.unlink()
    results, computed = resume(call, path)
    call(checkpoint=emptied)
    with np.load(default_calls.NUMBERS) as numbers:
        for result in results:
            assert_allclose(result, numbers[name], rtol=1e-6)
        assert not np.allclose(call(), numbers[name])
    assert 0 < finished - spare <= items_in(emptied.rglob("*.npz")) - computed <= finished


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore:the checkpoint was begun .* in the place of an average")
@pytest.mark.parametrize("name", FIRST_CALLS)
@pytest.mark.parametrize("plan", ["cpu", "accelerator"])
@pytest.mark.usefixtures("under_the_plan")
def test_a_run_that_0_1_0_began_ends_with_the_same_numbers(stored, name):
    path, want = stored / name, np.load(stored / f"{name}.npy")
    whole = replicates_in(path)
    files = sorted(path.rglob("*.npz"))
    for file in files[(len(files) + 1) // 2 :]:
        file.unlink()
    results, _ = resume(FIRST_CALLS[name], path)
    for result in results:
        assert_allclose(numbers(result), want, rtol=1e-6)
    assert added(path) == whole - replicates_in(path)


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["fit_gpd", "fit_pareto", "select_threshold", "extremal_index"])
def test_finished_rows_are_not_computed_again(stored, name):
    CALLS[name](checkpoint=stored / name)
    assert not list((stored / name).glob("release-*"))


def test_a_piece_that_another_run_left_in_the_folder_is_not_returned(stored):
    path, want = stored / "bootstrap", np.load(stored / "bootstrap.npy")
    for index in (0, 2):
        foreign = sorted((path / "run-00001").glob("*.npz"))[index]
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


@pytest.mark.parametrize("plans", [("cpu", "accelerator"), ("accelerator", "cpu")])
def test_a_run_that_one_plan_began_goes_on_under_the_other(tmp_path, monkeypatch, plans):
    x = LOSSES[:2100].reshape(3, 700)
    for plan, count in zip(plans, (64, 100), strict=True):
        monkeypatch.setenv("JAXTAIL_PLAN", plan)
        options = {"k": 50, "n_resamples": count, "key": 1}
        found = jaxtail.bootstrap(x, lambda tail: tail.values[9], checkpoint=tmp_path, **options)
    assert sorted(file.stem[-3:] for file in tmp_path.rglob("*.npz")) == ["064"] * 3 + ["100"] * 3
    want = jaxtail.bootstrap(x, lambda tail: tail.values[9], **options)
    assert_array_equal(found.replicates, want.replicates)

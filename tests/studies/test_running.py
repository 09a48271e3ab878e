"""How a study runs: what it compiles, how it resumes, and what it refuses before any work."""

from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxtail
from jaxtail import core
from jaxtail import distributions as d
from jaxtail.engine import compiling
from jaxtail.resampling import study_runs, tallies
from tests.traffic import traffic

LAWS = [d.Pareto(2), d.Pareto(3)]
GRID = {"n": [200, 300], "k": [10, 20], "n_draws": 256, "batch": 64}


def run(statistics=core.hill, laws=LAWS, **options):
    return jaxtail.study(laws, statistics, **GRID | options)


def test_laws_sizes_and_k_share_their_programs(compilations):
    compiling.forget_programs()
    with compilations() as events:
        run([core.hill, core.moment], key=0)
    assert len(events) == 3  # one to draw, and one for each statistic


def test_batches_plans_and_precision_change_nothing(monkeypatch):
    expected = run(key=0).rmse
    assert_allclose(run(key=0, batch=100, dtype="float32").rmse, expected, 1e-4)
    monkeypatch.setenv("JAXTAIL_PLAN", "accelerator")
    with traffic() as found:
        assert_allclose(run(key=0, batch=None).rmse, expected, 1e-12)
    assert found.launches == 2 * 4
    assert found.returned == 4 * 256 * 2 * 8  # the answers, and none of the tails


def test_there_is_one_progress_bar(capsys):
    run(key=0, progress=True)
    shown = capsys.readouterr().err
    assert shown.count("\n") == 1
    assert "1.02k/1.02k" in shown


def noisy(x, k, key):
    return x[:, k] + np.random.default_rng(key).random(len(x))


@pytest.mark.parametrize("statistic", [core.hill, jaxtail.on_samples(noisy)])
@pytest.mark.usefixtures("patches_no_kernel")
def test_an_interrupted_study_resumes_and_can_be_extended(statistic, tmp_path, monkeypatch):
    monkeypatch.setattr(study_runs, "_BLOCK_ROWS", 100)
    add, calls = tallies.Tally.add, iter(range(100))

    def interrupted(self, fields):
        if next(calls) == 10:
            raise KeyboardInterrupt
        add(self, fields)

    with mock.patch.object(tallies.Tally, "add", interrupted), pytest.raises(KeyboardInterrupt):
        run(statistic, checkpoint=tmp_path)
    with traffic() as resuming:
        resumed = run(statistic, checkpoint=tmp_path)
    with traffic() as afresh:
        assert_allclose(resumed.rmse, run(statistic, key=resumed.key).rmse, 1e-12)
    assert resuming.launches < 0.75 * afresh.launches
    longer = run(statistic, checkpoint=tmp_path, n_draws=350)
    assert_allclose(longer.rmse, run(statistic, key=resumed.key, n_draws=350).rmse, 1e-12)


def test_the_checkpoint_of_another_study_is_refused(tmp_path):
    run({"own": lambda tail: tail.threshold}, checkpoint=tmp_path)
    with pytest.raises(ValueError, match="laws differs"):
        run({"own": lambda tail: tail.threshold}, LAWS[::-1], checkpoint=tmp_path)
    with pytest.raises(ValueError, match="the statistic or distribution differs"):
        run({"own": lambda tail: 2 * tail.threshold}, checkpoint=tmp_path)


def test_a_statistic_sees_the_present_value_of_what_it_closes_over():
    factor = 1.0

    def scaled(tail):
        return factor * tail.threshold

    first = run(scaled, key=0, true_value=3).mean.value
    factor = 2.0
    assert_allclose(run(scaled, key=0, true_value=3).mean.value, 2 * first)


def test_warnings_on_the_host_are_gathered_into_one():
    def rounded(x, k):
        return jaxtail.gpd_test(x.round(1), k, model="pareto")

    with pytest.warns(RuntimeWarning, match="raised 2 warnings, the first in .*k=30:") as caught:
        run(jaxtail.on_samples(rounded), LAWS[0], n=200, k=[30, 40], n_draws=3, key=0)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"laws": {"a": d.Pareto(2), "b": d.Pareto}}, "the law 'b' must be"),
        ({"laws": [d.Pareto(2), d.Pareto(2)]}, "the same name"),
        (
            {"laws": {"a": LAWS[0], "b": d.from_sampler(lambda key, n: LAWS[0].sample(key, 200))}},
            "law='b', n=300: .*shape",
        ),
        ({"laws": {}}, "laws must not be empty"),
        ({"k": [10, 200]}, "n=200, k=200: k must be from 1 to 199"),
        ({"k": {200: 10}}, "an entry for each n"),
        ({"k": 10.5}, "k must be an integer"),
        ({"k": None}, "k is needed, as the statistic 'hill'"),
        ({"k": None, "statistics": jaxtail.on_samples(noisy)}, "k is needed"),
        ({"statistics": [core.hill, core.hill_path]}, "statistic='hill_path', n=200: .*single"),
        ({"statistics": {"np": lambda tail: np.log(tail.threshold)}}, "'np'.* not pure JAX"),
        ({"statistics": lambda tail: (tail.n, tail.k)}, "must return a number"),
        ({"statistics": lambda tail: {"estimate": tail.n, "se": tail.k}}, "Got estimate, se"),
        ({"statistics": lambda tail: {"low": tail.n}}, "Got low"),
        ({"statistics": noisy}, "no 'k'; mark .* with jaxtail.on_samples"),
        ({"statistics": jaxtail.tail_index_test}, "needs 'xi0'"),
        ({"statistics": lambda tail: tail.n, "n": 999, "k": range(1, 300)}, "at most 200"),
        ({"true_value": {"hil": 0.5}}, "true_value names 'hil'"),
        ({"true_value": lambda law: [1, 2]}, "statistic='hill'.*true_value must be a single"),
        ({"laws": [LAWS[0], d.MaxAR(0.5)], "n": [200, 10**13]}, "law='MaxAR.*GB"),
        ({"n_draws": 4 * 10**9, "keep": "replicates"}, "2 laws, 2 sizes and 2 values of k.*GB"),
        ({"n": range(10**6, 10**6 + 10**5), "k": range(1, 10**5)}, "100000 sizes.*GB"),
        ({"alpha": 5}, "alpha must be"),
    ],
)
def test_bad_input_is_refused_before_any_work(options, message):
    with traffic() as found, pytest.raises(ValueError, match=message):
        run(**options)
    assert not found.launches


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: x.mean(), "one number for each of the 256 samples"),
        (lambda x: {"pvalue": x[:, 0]}, "pvalue must be from 0 to 1"),
        (lambda x: {"low": x[:, 0], "high": -x[:, 0]}, "low above high"),
        (lambda x: x.sort(), "read-only"),
    ],
)
def test_a_wrong_answer_from_the_host_names_its_cell(function, message):
    with pytest.raises(ValueError, match=f"statistic='own', n=200: .*{message}"):
        run({"own": jaxtail.on_samples(function)}, k=None)

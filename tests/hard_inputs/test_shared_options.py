"""Each shared option, against each function that can take it."""

import inspect

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxtail
from jaxtail import core, distributions, plot
from tests.hard_inputs.calls import CALLS, X

# Six different series, whose tails begin at different levels.
GRID = np.array([np.roll(X, 7 * i) ** (1 + i / 50) for i in range(6)]).reshape(2, 3, -1)
FRAME = pd.DataFrame(GRID[0].T, columns=["a", "b", "c"])
LEVELS = pd.Series(np.sort(GRID[0])[:, -21], FRAME.columns)


def _each(call, rows, k=20, **options):
    return [call.number(call.run(row, k, **options)) for row in rows]


def threshold(call):
    by_count = call.run(X, 20)
    level = np.sort(X)[-81 if "quarters" in call.traits else -21]
    assert_allclose(call.number(call.run(X, None, threshold=level)), call.number(by_count))


def lower_tail(call):
    upper, lower = call.run(X, 20), call.run(-X, 20, tail="lower")
    sign = -1 if "level" in call.traits else 1
    assert_allclose(call.number(lower), sign * call.number(upper))
    if hasattr(upper, "threshold"):
        assert lower.threshold == -upper.threshold
    if "threshold" in call.traits:
        mirrored = call.run(-X, None, threshold=-2e4, tail="lower")
        assert_allclose(call.number(mirrored), sign * call.number(call.run(X, None, threshold=2e4)))
    with pytest.raises(ValueError, match="tail must be"):
        call.run(X, 20, tail="left")


def batch_axes(call):
    result = call.run(GRID, 20)
    assert_allclose(call.number(result), [_each(call, rows) for rows in GRID], rtol=1e-8)
    assert result.status.shape == (2, 3)
    assert len(result.to_frame()) >= 6
    assert "\n" in repr(result)
    if "threshold" in call.traits:
        levels = np.sort(GRID)[..., -21]
        own = call.number(call.run(GRID, None, threshold=levels))[1, 2]
        assert_allclose(own, call.number(call.run(GRID[1, 2], None, threshold=levels[1, 2])), 1e-8)


def axis(call):
    moved = call.run(np.moveaxis(GRID, -1, 1), 20, axis=1)
    assert_allclose(call.number(moved), call.number(call.run(GRID, 20)))


def nan_policy(call):
    holed = np.concatenate([GRID, np.full((2, 3, 1), np.nan)], axis=-1)
    assert_allclose(
        call.number(call.run(holed, 20, nan_policy="omit")), call.number(call.run(GRID, 20))
    )


def labelled_threshold(call):
    want = call.number(call.run(FRAME, None, threshold=LEVELS.to_numpy()))
    for levels in (LEVELS[::-1], LEVELS[::-1].to_dict(), pd.concat([pd.Series({"z": 0}), LEVELS])):
        assert_array_equal(call.number(call.run(FRAME, None, threshold=levels)), want)
    with pytest.raises(ValueError, match="threshold is matched by label, but it has none for 'b'"):
        call.run(FRAME, None, threshold=LEVELS.rename({"b": "z"}))


def labelled_k(call):
    counts = pd.Series({"c": 15, "a": 20, "b": 25})
    want = [call.number(call.run(FRAME[name], counts[name])) for name in FRAME]
    assert_allclose(call.number(call.run(FRAME, counts)), want, rtol=1e-8)


def series_name(call):
    result = call.run(pd.Series(X, name="gauge 7"), 20)
    assert result.series_name == "gauge 7"
    assert "gauge 7" in repr(result)


OPTIONS = {
    threshold: "k",
    labelled_threshold: "k",
    labelled_k: "k",
    lower_tail: "",
    batch_axes: "",
    axis: "",
    nan_policy: "",
    series_name: "",
}
PAIRS = [
    pytest.param(option, call, id=f"{option.__name__}-{name}")
    for option, trait in OPTIONS.items()
    for name, call in CALLS.items()
    # Simulated estimates are tested whole, and have no tail.
    if trait in ("", *call.traits.split()) and (option, name) != (lower_tail, "normality_tests")
]


@pytest.mark.parametrize(("option", "call"), PAIRS)
def test_a_shared_option(option, call):
    option(call)


def _functions():
    for module in (jaxtail, plot):
        items = (getattr(module, name) for name in module.__all__)
        yield from filter(inspect.isfunction, items)
    yield jaxtail.LimitLaw.simulate


@pytest.mark.parametrize("function", list(_functions()), ids=lambda function: function.__name__)
def test_options_come_together(function):
    names = inspect.signature(function).parameters.keys()
    is_across_laws = function in (jaxtail.tail_dependence, jaxtail.study)  # no one level suits all
    assert ("k" in names) == ("threshold" in names) or is_across_laws
    own = {"tail"} if function is jaxtail.record else set()  # a record serves either tail
    assert "x" not in names or {"tail", "axis", "nan_policy"} <= {*names, *own}
    resamples_nothing = function in (jaxtail.bias_test, jaxtail.rolling)
    assert "n_draws" not in names or "n_resamples" in names or resamples_nothing


@pytest.mark.parametrize("method", ["gpd", "pareto", "empirical", "gaussian"])
def test_value_at_risk_takes_several_p_and_either_tail(method):
    p, run = [0.01, 0.03], {"n_resamples": 49, "key": 0}
    both = jaxtail.value_at_risk(-FRAME, p, method=method, tail="lower")
    interval = both.confidence_interval(**run)
    assert both.to_frame()["p"].tolist() == p * 3
    for place, one in enumerate(p):
        alone = jaxtail.value_at_risk(FRAME, one, method=method)
        low, high = alone.confidence_interval(**run)
        assert_allclose(both.estimate[:, place], -alone.estimate)
        assert_allclose([end[:, place] for end in interval], [-high, -low])
    assert_array_equal(interval.estimate, both.estimate)


def test_a_lower_tails_fit_answers_in_levels_of_the_data():
    upper, lower = jaxtail.fit_gpd(X, 40), jaxtail.fit_gpd(-X, 40, tail="lower")
    assert lower.expected_shortfall(0.01) == -upper.expected_shortfall(0.01)
    assert_array_equal(lower.sf([-5e4, -1.5e4]), upper.sf([5e4, 1.5e4]))
    assert tuple(lower.confidence_interval()) == tuple(upper.confidence_interval())
    low, high = upper.confidence_interval("return_level", period=500)
    assert tuple(lower.confidence_interval("return_level", period=500)) == (-high, -low)
    for draw, sign in ((plot.qq, 1), (plot.mean_excess, 1), (plot.return_levels, -1)):
        ours, theirs = (draw(fit) for fit in (lower, upper))
        assert_allclose(ours.lines[0].get_ydata(), sign * theirs.lines[0].get_ydata())
        assert_allclose(sorted(ours.dataLim.intervaly), sorted(sign * theirs.dataLim.intervaly))
    ours = plot.stability(-X, "sigma", threshold=[-2e4, -3e4], tail="lower")
    theirs = plot.stability(X, "sigma", threshold=[3e4, 2e4])
    assert_allclose(ours.lines[0].get_xydata(), theirs.lines[0].get_xydata())
    clusters = jaxtail.decluster([-5, -7, 0, 0, -9], threshold=-1, run_length=2, tail="lower")
    assert (clusters.peaks.tolist(), clusters.declustered.tolist()) == (
        [-7, -9],
        [-1, -7, 0, 0, -9],
    )


def test_other_labelled_arguments_align():
    fit, theta = jaxtail.fit_gpd(FRAME, 30), pd.Series({"c": 0.2, "b": 0.5, "a": 1.0})
    want = fit.return_level(900, extremal_index=[1, 0.5, 0.2])
    assert_array_equal(fit.return_level(900, extremal_index=theta), want)
    analysis = jaxtail.analyze(FRAME, k=30, period=900, clustering=theta)
    assert_array_equal(analysis.return_level.value[:, 0], want)
    table = FRAME.assign(a=np.repeat(X[:50], 4) + np.tile(np.arange(4), 50))
    indices = [jaxtail.extremal_index(each, 30) for each in (table, table[["c", "a", "b"]])]
    assert_array_equal(*(fit.return_level(9000, extremal_index=index) for index in indices))

    sweep = FRAME.quantile([0.8, 0.85, 0.9])
    assert_array_equal(jaxtail.fit_gpd(FRAME, threshold=sweep).threshold, sweep.T)
    run = {"n_resamples": 19, "key": 0}
    tests = [jaxtail.same_tail_test(FRAME, y, 30, **run) for y in (FRAME, FRAME[["c", "a", "b"]])]
    assert_array_equal(*(test.statistic for test in tests))
    with pytest.raises(ValueError, match="y is matched by label"):
        jaxtail.same_tail_test(FRAME, FRAME.rename(columns={"a": "z"}), 30)

    straight = jaxtail.normality_tests(FRAME, LEVELS, standard_errors=FRAME**0.5)
    shuffled = jaxtail.normality_tests(
        FRAME, LEVELS[::-1], standard_errors=FRAME.iloc[::-1, ::-1] ** 0.5
    )
    assert_array_equal(straight.studentized.statistic, shuffled.studentized.statistic)
    bias, rmse = pd.Series({"a": 0.1, "b": 0.2}), pd.Series({"b": 0.9, "a": 0.3})
    want = jaxtail.bias_test([0.1, 0.2], [0.3, 0.9], 50).statistic
    assert_array_equal(jaxtail.bias_test(bias, rmse, 50).statistic, want)


CALIBRATED = [
    lambda **o: jaxtail.evc_test(X, 30, method="PE", **o).pvalue,
    lambda **o: jaxtail.gpd_test(X, 30, model="pareto", key=0, **o).pvalue,
    lambda **o: jaxtail.same_tail_test(X, X, 30, model="pareto", key=0, **o).pvalue,
    lambda **o: jaxtail.tail_index_test(X, 0.5, 30, **o).pvalue,
    lambda **o: jaxtail.ar_tail_test(X, 2.5, scale=1e4, **o).pvalue,
    lambda **o: jaxtail.normality_tests(X[:20], 1, **o).jarque_bera.pvalue,
    lambda **o: jaxtail.hill(X, 30).confidence_interval(**o).low,
    lambda **o: jaxtail.fit_gpd(X, 30).confidence_interval(**o).low,
]


@pytest.mark.parametrize("number", CALIBRATED)
def test_paper_and_asymptotic_are_one_calibration(number):
    assert number(calibration="paper") == number(calibration="asymptotic")
    with pytest.raises(ValueError, match="'paper'"):
        number(calibration="papers")


COUNTED = [
    lambda **o: jaxtail.evc_test(X + 1e5 * (X > 5e4), 32, method="PE", **o).pvalue,
    lambda **o: jaxtail.normality_tests(np.log(X[:11]), 1, **o).lilliefors.pvalue,
    lambda **o: jaxtail.limit_law("PE").simulate(**o).sum(),
    lambda **o: jaxtail.limit_law("PE").simulate_quantiles(0.5, **o).value,
    lambda **o: jaxtail.monte_carlo(distributions.Pareto(2), core.hill, n=99, k=9, **o).mean(),
]


@pytest.mark.parametrize("number", COUNTED)
def test_one_name_counts_replicates(number):
    assert (
        number(n_resamples=120, key=0)
        == number(n_draws=120, key=0)
        != number(n_resamples=170, key=0)
    )
    with pytest.raises(ValueError, match="only one"):
        number(n_resamples=120, n_draws=120)


@pytest.mark.thorough
def test_a_study_takes_a_threshold():
    law, run = (
        distributions.Pareto(2),
        {"n": 10**6, "threshold": 100, "n_resamples": 4000, "key": 0},
    )
    counts = jaxtail.monte_carlo(law, lambda tail: tail.k, **run).replicates
    assert_allclose([counts.mean(), counts.var()], 100, rtol=0.08)
    bias = jaxtail.monte_carlo(law, core.hill, **run).bias()
    assert abs(bias.value) < 4 * bias.error
    with pytest.raises(ValueError, match=r"tail\.mask"):
        jaxtail.monte_carlo(law, lambda tail: tail.values.mean(), **run)

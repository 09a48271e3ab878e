"""The figures of an average, of a posterior and of a level's sensitivity show public numbers."""

from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxtail
from jaxtail import plot
from tests.records.test_storms import PEAKS, sea

QUICK = {"evc": False, "fit_test": False, "key": 0}
CENTURY = {"period": 100, "per_period": 197}
TAILS = pytest.mark.parametrize(("tail", "sign"), [("upper", 1), ("lower", -1)])


@cache
def fires(tail="upper", **given):
    x = jaxtail.datasets.danish_fire() * (1 if tail == "upper" else -1)
    return jaxtail.analyze(x, tail=tail, period=[10, 100], per_period=197, **QUICK, **given)


@cache
def storms():
    return jaxtail.analyze(sea(), years=[0.25, 2], p=0.001, **QUICK)


def line(ax, label):
    return next(own for own in ax.lines if own.get_label().startswith(label))


def curve(ax, label):
    """Rows of the places, the estimates, and the two limits of the first band."""
    x, y = line(ax, label).get_xydata().T
    corners = np.concatenate([path.vertices for path in ax.collections[0].get_paths()])
    ends = [corners[corners[:, 0] == at, 1] for at in x]
    return np.array([x, y, *np.transpose([(own.min(), own.max()) for own in ends])])


def across(ax):
    """The level and the limits that run across a figure of sensitivity."""
    return [own.get_ydata()[0] for own in ax.lines[1:4]]


def marked(ax):
    return sorted(own.get_xdata()[0] for own in ax.lines[4:])


def rarest(estimate):
    return [part[-1] for part in estimate[:3]]


def numbers(interval):
    return [interval.estimate, *interval]


@TAILS
def test_sensitivity_shows_each_fit_and_the_average(tail, sign, danish):
    analysis = fires(tail)
    ax = plot.sensitivity(analysis)
    assert_allclose(across(ax), rarest(analysis.return_level))
    assert_allclose(marked(ax), np.sort(analysis.posterior.thresholds))
    sweep = curve(ax, "maximum")
    for threshold, *level in sweep.T[[0, 9, 18]]:
        fit = jaxtail.fit_gpd(sign * danish, threshold=threshold, tail=tail)
        assert_allclose(level, numbers(fit.confidence_interval("return_level", **CENTURY)), 1e-5)
    low, high = ax.get_ylim()
    assert all(low < level < high for level in [*sweep[1], *across(ax)])


def test_at_one_threshold_the_curve_meets_the_report():
    analysis = fires(threshold=10, clustering=0.5, confidence_level=0.9)
    ax = plot.sensitivity(analysis)
    sweep = curve(ax, "maximum")
    assert marked(ax) == [10]
    assert_allclose(
        [across(ax), sweep[1:, sweep[0] == 10][:, 0]], [rarest(analysis.return_level)] * 2, 1e-5
    )


def test_sensitivity_of_storms_is_that_of_their_peaks():
    analysis = storms()
    ax = plot.sensitivity(analysis)
    assert ax.get_ylabel() == "return level, 2 years"
    assert_allclose(across(ax), rarest(analysis.return_level))
    threshold, level = line(ax, "maximum").get_xydata()[0]
    assert_allclose(
        level, jaxtail.fit_gpd(PEAKS, threshold=threshold).return_level(len(PEAKS)), 1e-4
    )
    assert_allclose(across(plot.sensitivity(analysis, p=0.001)), rarest(analysis.value_at_risk))


def test_sensitivity_of_clusters_starts_at_their_threshold():
    clusters = jaxtail.decluster(sea(), threshold=2.5, run_length=10)
    ax = plot.sensitivity(clusters)
    level = jaxtail.fit_gpd(clusters).return_level(years=100)
    assert_allclose(line(ax, "maximum").get_xydata()[0], [2.5, level], 1e-5)
    with pytest.raises(ValueError, match="gap between storms"):
        plot.sensitivity(clusters, years=0.01)


def test_sensitivity_names_what_it_cannot_draw(danish):
    for source, given, message in (
        (danish, {}, "result of fit_gpd"),
        (jaxtail.fit_gev(danish[:60]), {}, "no threshold"),
        (fires(), {"p": 0.01, "period": 10}, "not both"),
        (fires(), {"period": [10, 100]}, "single number"),
        (fires(), {"k_min": 200, "k_max": 100}, "less than k_max"),
        (storms(), {"years": 0.005}, "no level to show"),
    ):
        with pytest.raises(ValueError, match=message):
            plot.sensitivity(source, **given)
    assert not plt.get_fignums()


@pytest.mark.parametrize("make", [fires, lambda: fires("lower"), storms])
def test_return_levels_pass_through_the_report(make):
    analysis = make()
    drawn = curve(plot.return_levels(analysis), "model average")
    assert_allclose(drawn[1:, np.isin(drawn[0], analysis.period)], analysis.return_level[:3])


def test_nothing_is_drawn_between_storms():
    analysis, gap = storms(), 2 / len(PEAKS)
    clusters = jaxtail.decluster(sea(), threshold=2, run_length=10)
    short = 0.5 * gap  # an analysis keeps some calm peaks too, so its own gap is less
    for source, years in (
        (analysis, short),
        (analysis.posterior, short),
        (jaxtail.fit_gpd(clusters), 0.95 * gap),
        (jaxtail.fit_gpd(clusters).posterior(), 0.95 * gap),
    ):
        ax = plot.return_levels(source, years=[years, 1.05 * gap, 2])
        for own in ax.lines[1:]:
            assert np.isnan(own.get_ydata()).tolist() == [True, False, False]
        assert ax.collections[0].get_paths()[0].vertices[:, 0].min() > gap


@TAILS
def test_a_posterior_adds_its_predictive_level(tail, sign, danish):
    plain = jaxtail.fit_gpd(sign * danish, threshold=sign * 10, tail=tail).posterior()
    for posterior in (plain, fires(tail).posterior):
        ax = plot.return_levels(posterior, per_period=197)
        periods, *levels = curve(ax, "model")
        asked = {"period": periods, "per_period": 197}
        assert_allclose(levels, numbers(posterior.confidence_interval("return_level", **asked)))
        assert_allclose(line(ax, "predictive").get_ydata(), posterior.predictive_level(**asked))
        assert line(ax, "predictive").get_linestyle() == "--"
        assert line(ax, "observed").get_ydata()[0] == sign * danish.max()


@pytest.mark.parametrize("make", [fires, lambda: fires("lower"), storms])
def test_layer_costs_are_those_of_the_average(make):
    starts, *costs = curve(plot.layer_costs(make(), 5), "model average")
    expected = make().posterior.confidence_interval("layer_cost", attachment=starts, limit=5)
    assert_allclose(costs, numbers(expected))


def test_a_band_with_no_upper_limit_runs_off_the_top():
    ax = plot.layer_costs(fires())
    starts, _, low, high = curve(ax, "model average")
    expected = fires().posterior.confidence_interval("layer_cost", attachment=starts)
    assert np.isinf(expected.high).all()
    assert_allclose(low, expected.low)
    assert ax.get_ylim()[0] < low.min() < ax.get_ylim()[1] < high.min()

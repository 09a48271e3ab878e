"""The fit of a power law, its threshold, its answers and its intervals."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import jaxtail
from jaxtail import Status, fit_power_law, plot
from jaxtail.core import zeta
from jaxtail.engine.rows import elementwise
from tests.power_laws import literal
from tests.power_laws.literal import BOTH, COUNTS, SIZES

both = pytest.mark.parametrize("x", BOTH.values(), ids=BOTH)


def test_zeta_is_scipys_and_each_mean_gives_back_its_exponent():
    beta, least = np.meshgrid(np.geomspace(0.01, 25, 16), [1, 2, 3, 5, 10, 30, 1e3, 1e9])
    total, mean, _ = elementwise(zeta.moments, beta, 1 / least)
    assert_allclose(total, special.zeta(1 + beta, least) * least**beta, 1e-9)
    assert_allclose(elementwise(zeta.exponent, mean, 1 / least), beta, 1e-9)


@both
@pytest.mark.parametrize("least", [1, 4])
def test_a_given_threshold(x, least):
    fit, tail = fit_power_law(x, threshold=least), x[x >= least]
    assert (fit.discrete, fit.k, fit.n) == (x is COUNTS, len(tail), len(x))
    assert_allclose([fit.distance, fit.alpha], literal.fit(x, least, fit.discrete)[:2], atol=1e-7)
    assert fit.xi == pytest.approx(1 / (fit.alpha - 1))

    def loglik(alpha):
        return literal.log_density(tail, alpha, least, fit.discrete).sum()

    assert_allclose(fit.loglik, loglik(fit.alpha))
    curvature = np.diff([loglik(fit.alpha + h) for h in (-1e-3, 0, 1e-3)], 2) / 1e-6
    assert_allclose(fit.standard_error, (-curvature) ** -0.5, 1e-5)
    low, high = fit.confidence_interval("alpha", 0.9)
    assert low < fit.alpha < high
    assert_allclose(
        [2 * (fit.loglik - loglik(a)) for a in (low, high)], stats.chi2.ppf(0.9, 1), 1e-6
    )
    assert_allclose(tuple(fit.confidence_interval("xi", 0.9)), [1 / (high - 1), 1 / (low - 1)])


@pytest.mark.filterwarnings("ignore:.*ties to distort")
@settings(max_examples=12)
@given(
    seed=st.integers(0, 2**32 - 1),
    kind=st.sampled_from(["counts", "sizes", "tied sizes", "lognormal"]),
    limits=st.sampled_from([(0, np.inf, 10), (2, 6, 2), (0, 3, 40)]),
)
def test_the_search_finds_what_trying_every_threshold_does(seed, kind, limits):
    rng = np.random.default_rng(seed)
    x = rng.lognormal(1, 1, 120) if kind == "lognormal" else 3 * rng.pareto(1.2, 120) - 0.2
    x = {"counts": np.floor(x), "tied sizes": x.round(1)}.get(kind, x)
    fit = fit_power_law(x, threshold_range=limits[:2], k_min=limits[2])
    want = literal.best_fit(x, kind == "counts", *limits)
    assert_allclose([fit.distance, fit.alpha, fit.threshold], want, atol=1e-6)


def test_the_guess_is_stated_and_can_be_overridden():
    assert "whole numbers; discrete=False" in repr(fit_power_law(COUNTS))
    with pytest.warns(RuntimeWarning, match="ties to distort.*fit_pareto"):
        smooth = fit_power_law(COUNTS, threshold=2, discrete=False)
    assert_allclose(smooth.alpha, literal.fit(COUNTS, 2, False)[1])
    with pytest.warns(RuntimeWarning, match="ties to distort"):
        fit_power_law(1000 * COUNTS, threshold=2000)
    with pytest.raises(ValueError, match="whole for discrete=True"):
        fit_power_law(SIZES, discrete=True)


def test_ways_to_give_the_least_value():
    fit = fit_power_law(COUNTS, threshold=3)
    sweep = fit_power_law(COUNTS, threshold=[2.5, 3, 4])
    assert sweep.threshold.tolist() == [3, 3, 4]
    assert_allclose([*sweep.alpha[:2], fit_power_law(COUNTS, fit.k - 1).alpha], fit.alpha)
    chosen = fit_power_law(SIZES)
    assert_allclose(fit_power_law(SIZES, threshold=chosen.threshold).distance, chosen.distance)
    lower = fit_power_law(-COUNTS, tail="lower", threshold_range=(None, -9))
    assert lower.threshold == -fit_power_law(COUNTS, threshold_range=(9, None)).threshold <= -9
    assert lower.sf(lower.value_at_risk(1e-3)) == pytest.approx(1e-3, rel=0.02)


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (COUNTS, {"threshold": 0}, "positive threshold"),
        (COUNTS, {"threshold": 1e9}, "below the maximum"),
        (COUNTS, {"threshold": 2, "k": 9}, "both"),
        (COUNTS, {"threshold": 2, "k_min": 9}, "cannot go with"),
        (COUNTS, {"threshold_range": (5, 2)}, "must be a pair"),
        (COUNTS, {"threshold_range": (1.2, 1.8)}, "widen threshold_range"),
        (COUNTS, {"discrete": "no"}, "True or False"),
        (-COUNTS, {}, "has 0 there or above"),
        (SIZES[:9], {}, "lower k_min"),
        ([1, 2, 5, 5, 5], {"threshold": 3}, "constant"),
    ],
)
def test_what_cannot_be_fitted_is_named(x, options, message):
    with pytest.raises(ValueError, match=message):
        fit_power_law(x, **options)


@both
def test_chances_and_quantiles(x):
    fit = fit_power_law(x, threshold=3)
    levels = np.array([-1, 1, 2.5, 3, 7.5, 1e4])
    law = stats.zipf(fit.alpha) if fit.discrete else stats.pareto(fit.alpha - 1)
    within = law.sf(np.floor(levels) if fit.discrete else levels) / law.sf(3 - fit.discrete)
    want = np.where(levels < 3, np.mean(x > levels[:, None], axis=1), fit.k / fit.n * within)
    assert_allclose(fit.sf(levels), want, 1e-7)
    assert fit.sf([np.inf, -np.inf]).tolist() == [0, 1]
    p = np.geomspace(1e-9, 0.8, 60)
    quantiles = fit.value_at_risk(p)
    assert (fit.sf(quantiles) <= p * (1 + 1e-9)).all()
    assert (fit.sf(quantiles - (1 if fit.discrete else 1e-6 * quantiles)) > p).all()


def test_each_series_has_its_own_kind_of_law():
    table = pd.DataFrame({"counts": COUNTS[:220], "sizes": SIZES, "losses": -SIZES})
    fit = fit_power_law(table)
    assert fit.status.tolist() == [0, 0, Status.TOO_FEW]
    assert fit.discrete[:2].tolist() == [True, False]
    for row, name in enumerate(table.columns[:2]):
        alone = fit_power_law(table[name])
        assert_allclose(fit.value_at_risk([0.8, 1e-3])[row], alone.value_at_risk([0.8, 1e-3]))
        assert_allclose(fit.versus("lognormal").pvalue[row], alone.versus("lognormal").pvalue)
    answers = fit.sf(0.1), fit.value_at_risk(0.5), fit.confidence_interval(method="profile").low
    assert np.isnan([answer[2] for answer in answers]).all()


@pytest.mark.thorough
def test_a_chunked_grid_answers_as_one_in_memory():
    grid = xr.DataArray(COUNTS.reshape(4, -1), dims=["site", "time"])
    whole, chunked = fit_power_law(grid), fit_power_law(grid.chunk(site=2))
    for ask in (
        lambda fit: fit.sf([1, 50]),
        lambda fit: fit.goodness_of_fit(n_resamples=19, key=0).pvalue,
        lambda fit: fit.confidence_interval(n_resamples=99, key=0).high,
        lambda fit: fit.versus("lognormal").to_xarray()["loglik_ratio"],
    ):
        xr.testing.assert_allclose(ask(chunked), ask(whole))


def test_the_peaks_of_clusters_are_fitted_beyond_their_threshold_alone():
    clusters = jaxtail.decluster(COUNTS, threshold=4, run_length=1)
    assert_allclose(fit_power_law(clusters).alpha, fit_power_law(clusters.peaks).alpha)
    with pytest.raises(ValueError, match="their own threshold"):
        fit_power_law(clusters, threshold=4)


def test_a_field_that_the_methods_would_not_follow_cannot_be_replaced():
    with pytest.raises(ValueError, match="alpha of a fitted power law"):
        replace(fit_power_law(SIZES), alpha=2.0)


def test_other_estimators_point_here_for_counts_alone():
    with pytest.warns(RuntimeWarning, match="for a power law of counts use fit_power_law"):
        jaxtail.fit_pareto(COUNTS, threshold=2)
    with pytest.warns(RuntimeWarning, match="exact; if they were rounded"):
        jaxtail.hill(COUNTS / 10, threshold=0.2)


@both
def test_the_figure_shows_the_fits(x):
    fit = fit_power_law(x, threshold=2)
    ax = plot.power_law(fit, versus="exponential")
    (levels, shares), (at, fitted), (near, rival) = (line.get_data() for line in ax.lines[:3])
    assert_array_equal(shares, np.mean(x >= levels[:, None], axis=1))
    assert_allclose(fitted, fit.sf(at - fit.discrete))
    rate = fit.versus("exponential").parameters.rate
    assert_allclose(rival, fit.k / fit.n * np.exp(-rate * (near - 2)), 0.01)
    with pytest.raises(ValueError, match="one series"):
        plot.power_law(fit_power_law(x, threshold=[1, 2]))

"""A layer's yearly total, against its exact law and against the mean cost."""

import dataclasses
import functools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

import jaxtail
from jaxtail import Status
from jaxtail.resampling import total_histograms
from tables.annual_totals import Exact, Layer, with_errors
from tests.extensions.weibull_tail import WEIBULL

LOSSES = np.asarray(jaxtail.datasets.danish_fire())
TIME = np.arange(len(LOSSES)) / len(LOSSES)
BOOK = {"per_period": 197, "key": 0}


@functools.cache
def fires():
    return jaxtail.fit_gpd(LOSSES, threshold=10)


def assert_mean_is(totals, want):
    assert (np.abs(totals.mean - want) < 4 * totals.monte_carlo_error()).all()
    assert (totals.monte_carlo_error() < 0.02 * want).all()


def panjer(sf, count, layer, contagion, steps=256, limits=24):
    """The chance of each multiple of a step, before the aggregate terms."""
    beyond = sf(layer.attachment + layer.limit / steps * (np.arange(steps) + 0.5))
    severity = -np.diff(beyond, prepend=1, append=0)
    a = contagion * count / (1 + contagion * count)
    b = (1 / contagion - 1) * a if contagion else count
    found = np.zeros(steps * limits)
    hits = count * beyond[0]
    found[0] = (1 + contagion * hits) ** (-1 / contagion) if contagion else np.exp(-hits)
    for s in range(1, len(found)):
        j = np.arange(1, min(s, steps) + 1)
        found[s] = np.sum((a + b * j / s) * severity[j] * found[s - j]) / (1 - a * severity[0])
    return found


@pytest.mark.parametrize("contagion", [0, 0.3])
def test_the_whole_law_is_panjers(contagion):
    fit, layer = fires(), Layer(20, 32, 4, 8)

    def sf(x):
        return 109 / 2167 * stats.genpareto.sf(x, fit.xi, 10, fit.sigma)

    chances = panjer(sf, 197, layer, contagion)
    totals = fit.annual_losses(**layer._asdict(), contagion=contagion, **BOOK)
    places = np.arange(64, 64 + 5 * 256)
    below = 1 - totals.sf((places + 0.5) / 8 - 8)
    assert np.abs(below - np.cumsum(chances)[places]).max() < stats.kstwo.isf(1e-3, 100_000)


@pytest.mark.parametrize("keep", ["replicates", "summaries"])
def test_every_figure_is_within_its_error_of_an_fft(keep):
    layer = Layer(20, 32, 3, 8)
    totals = fires().annual_losses(**layer._asdict(), keep=keep, n_draws=400_000, **BOOK)
    for name, want in Exact(fires().sf, 197, layer).figures(0.8).items():
        found, error = with_errors(totals, name, 0.8)
        assert abs(found - want) < 4 * error < 0.08 * want, name


def _capped():
    caps = np.random.default_rng(0).choice([3, 8, 40, np.inf], len(LOSSES))
    return jaxtail.fit_gpd(np.minimum(LOSSES, caps), threshold=10, censored=caps < LOSSES)


def _truncated():
    deductibles = np.random.default_rng(0).choice([0, 2, 5, 15], len(LOSSES))
    seen = deductibles < LOSSES
    return jaxtail.fit_gpd(LOSSES[seen], threshold=10, truncation=deductibles[seen])


FITS = {
    "plain": fires,
    "capped": _capped,
    "truncated": _truncated,
    "surveyed": lambda: jaxtail.fit_gpd(LOSSES, threshold=10, weights=1.5 + TIME),
    "pareto": lambda: jaxtail.fit_pareto(LOSSES, 109),
    "rounded": lambda: jaxtail.fit_gpd(LOSSES.round(), threshold=10, resolution=1),
    "own": lambda: jaxtail.fit_tail(LOSSES, threshold=10, model=WEIBULL),
}


@pytest.mark.parametrize(
    "kind",
    ["plain", "capped", *(pytest.param(k, marks=pytest.mark.thorough) for k in list(FITS)[2:])],
)
def test_the_mean_is_the_layers_cost_in_the_body_across_the_threshold_and_beyond(kind):
    fit, layers = FITS[kind](), ([0, 2, 5, 20], [1.5, 3, 30, 50])
    totals = fit.annual_losses(*layers, per_period=50, key=0)
    assert_mean_is(totals, fit.layer_cost(*layers, per_period=50))


def test_dates_give_the_count_and_years_lengthen_the_span():
    fit = jaxtail.fit_gpd(jaxtail.record(LOSSES, years=11), threshold=10)
    assert_mean_is(fit.annual_losses(20, 30, key=0), fit.layer_cost(20, 30, years=1))
    three = fit.annual_losses(20, 30, years=3, key=0)
    assert_mean_is(three, fit.layer_cost(20, 30, years=3))
    assert "spans of 3 years" in repr(three)
    assert three.to_dict()["years_observed"] == 11


def test_covariates_give_the_law_and_the_rate_of_the_year():
    fit = jaxtail.fit_gpd(LOSSES, threshold=10, scale=TIME, rate=TIME)
    with pytest.warns(RuntimeWarning, match="2 of the answers are NaN"):
        totals = fit.annual_losses([5, 20], 30, at=[0, 1], **BOOK)
    assert totals.status.tolist() == [[Status.NOT_IN_TAIL, Status.OK]] * 2
    assert np.isnan(totals.replicates[:, 0]).all()
    assert np.isnan(totals.quantile(0.5)[:, 0]).all()
    want = fit.layer_cost(20, 30, at=[0, 1], per_period=197)
    assert (abs(totals.mean[:, 1] - want) < 4 * totals.monte_carlo_error()[:, 1]).all()
    assert totals.to_frame().filter(like="at.").to_numpy().ravel().tolist() == [0, 0, 1, 1]
    with pytest.raises(ValueError, match="needs at="):
        fit.annual_losses(20, 30, **BOOK)


@pytest.mark.thorough
def test_counts_give_the_years_of_the_repeated_claims():
    sizes, counts = np.unique(LOSSES.round(1), return_counts=True)

    def totals(x, **weights):
        fit = jaxtail.fit_gpd(jaxtail.record(x, kind="events", years=11), threshold=10, **weights)
        return fit.annual_losses([2, 20], 30, uncertainty="normal", n_draws=2000, key=0)

    tabled, repeated = totals(sizes, weights=counts), totals(np.repeat(sizes, counts))
    assert_allclose(tabled.standard_deviation, repeated.standard_deviation, 1e-3)


def test_an_exposure_scales_the_count_and_the_latest_is_the_default():
    years = 1980 + (11 * TIME).astype(int)
    exposure = {year: year - 1970 for year in range(1980, 1991)}
    fit = jaxtail.fit_gpd(LOSSES, threshold=10, times=years, exposure=exposure)
    latest = fit.layer_cost(20, 30, years=1, at={"exposure": 20})
    assert_mean_is(fit.annual_losses(20, 30, key=0), latest)
    assert_mean_is(fit.annual_losses(20, 30, at={"exposure": 60}, key=0), 3 * latest)


def test_clusters_say_nothing_short_of_their_threshold():
    fit = jaxtail.fit_gpd(jaxtail.decluster(LOSSES, threshold=10, run_length=3), threshold=10)
    assert_mean_is(fit.annual_losses(20, 30, **BOOK), fit.layer_cost(20, 30, per_period=197))
    with pytest.raises(ValueError, match="short of their threshold"):
        fit.annual_losses(5, 30, **BOOK)


@pytest.mark.parametrize(("unit", "shift"), [(-1, 0), (1e-30, 0), (1e30, 0), (1, 1e9)])
def test_the_sign_the_units_and_the_origin_change_nothing(unit, shift):
    tail, size = "upper" if unit > 0 else "lower", abs(unit)
    fit = jaxtail.fit_gpd(unit * LOSSES + shift, threshold=10 * unit + shift, tail=tail)
    terms = {"reinstatements": 2, "aggregate_deductible": 5 * size}
    found = fit.annual_losses(20 * unit + shift, 30 * size, **terms, **BOOK)
    want = fires().annual_losses(20, 30, reinstatements=2, aggregate_deductible=5, **BOOK)
    assert_allclose(found.replicates / size, want.replicates, atol=1e-3)
    assert_allclose(found.standard_deviation / size, want.standard_deviation, 1e-6)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(10, 80), st.floats(0.1, 60), st.integers(0, 4), st.floats(0, 50))
def test_the_terms_are_those_of_the_definition_and_a_tower_adds_up(start, limit, times, kept):
    terms = {"reinstatements": [np.inf] * 3 + [times], "aggregate_deductible": [0, 0, 0, kept]}
    starts, limits = [start, start + limit, start, start], [limit, 7, limit + 7, limit]
    totals = fires().annual_losses(starts, limits, **terms, n_draws=2000, **BOOK)
    lower, upper, whole, treaty = totals.replicates
    assert_allclose(lower + upper, whole, atol=1e-9)
    assert_allclose(treaty, np.clip(lower - kept, 0, (times + 1) * limit), atol=1e-9)
    assert_allclose(totals.reinstatements_used[3], np.minimum(treaty / limit, times).mean())
    assert_allclose(totals.quantile([0.3, 0.9]), np.quantile(totals.replicates, [0.3, 0.9], 1).T)
    assert_allclose(totals.tail_mean(0.9), np.sort(totals.replicates)[:, -200:].mean(axis=1))
    assert_allclose(totals.standard_deviation, totals.replicates.std(axis=1, ddof=1), atol=1e-9)


def test_a_year_depends_on_its_key_alone():
    alone = fires().annual_losses(20, 30, **BOOK).replicates
    among = fires().annual_losses([2, 20], 30, n_draws=500, batch=77, **BOOK).replicates
    assert_allclose(among[1], alone[:500], atol=1e-9)
    fresh = fires().annual_losses(20, 30, per_period=197)
    again = fires().annual_losses(20, 30, per_period=197, key=fresh.key)
    assert_array_equal(again.replicates, fresh.replicates)
    assert not np.array_equal(alone, fresh.replicates)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("keep", ["replicates", "summaries"])
def test_piles_at_whole_limits_survive_rounding(keep, dtype):
    """Nearly every claim fills so thin a layer, so the total counts the claims."""
    how = {"reinstatements": 2, "aggregate_deductible": 0.002, "keep": keep, "dtype": dtype}
    totals = fires().annual_losses(20, 0.001, **how, **BOOK)
    count = stats.poisson(197 * fires().sf(20))
    found = [totals.chance_of_loss, *totals.sf([0.001, 0.002]), totals.chance_of_exhaustion]
    assert_allclose(found, count.sf([2, 3, 4, 4]), atol=4 * 0.5 / np.sqrt(totals.n_draws))
    assert_allclose(totals.quantile([0.1, 0.45, 0.99]), [0, 0.001, 0.003], 1e-6)
    assert totals.sf([-1, 0.003, np.inf]).tolist() == [1, 0, 0]


def test_summaries_are_of_the_same_years():
    kept, brief = (
        fires().annual_losses([20, 50], [30, np.inf], keep=keep, **BOOK)
        for keep in ("replicates", "summaries")
    )
    assert brief.replicates is None
    assert_allclose(brief.mean, kept.mean, 1e-12)
    assert_array_equal(brief.chance_of_loss, kept.chance_of_loss)
    assert_allclose(brief.quantile([0.5, 0.999]), kept.quantile([0.5, 0.999]), 2.0**-11)
    assert_allclose(brief.tail_mean(0.99), kept.tail_mean(0.99), 1e-6)


@pytest.mark.thorough
def test_a_card_counts_the_same_years_and_sends_none_back(monkeypatch, patches_no_kernel):
    def run():
        terms = {"reinstatements": [2, np.inf], "aggregate_deductible": 5, "keep": "summaries"}
        return fires().annual_losses([50, 80], [30, np.inf], **terms, n_draws=3_000_001, **BOOK)

    monkeypatch.setenv("JAXTAIL_PLAN", "cpu")
    want = run()
    monkeypatch.setenv("JAXTAIL_PLAN", "accelerator")
    monkeypatch.setattr(total_histograms, "_add_on_the_host", None)
    found = run()
    assert_array_equal(found.sf([0, 25, 55, 89]), want.sf([0, 25, 55, 89]))
    assert_allclose(found.tail_mean([0.1, 0.999]), want.tail_mean([0.1, 0.999]), 1e-10)


def test_a_long_run_keeps_no_years():
    totals = fires().annual_losses(200, 100, n_draws=10**7 + 1, **BOOK)
    assert totals.replicates is None
    assert_mean_is(totals, fires().layer_cost(200, 100, per_period=197))


def test_moments_that_the_law_lacks_are_infinite():
    def unlimited(xi):
        return jaxtail.fit_gpd(LOSSES, threshold=10, xi=xi).annual_losses(20, **BOOK)

    light, heavy, endless = map(unlimited, (0.2, 0.7, 1.1))
    assert np.isfinite([light.mean, light.monte_carlo_error("standard_deviation")]).all()
    assert np.isfinite([heavy.mean, endless.quantile(0.99)]).all()
    assert heavy.standard_deviation == heavy.monte_carlo_error() == np.inf
    assert endless.mean == endless.tail_mean(0.9) == np.inf


def test_what_no_year_has_shown_still_has_an_error():
    totals = fires().annual_losses(1e6, 1, reinstatements=0, **BOOK)
    assert totals.chance_of_loss == 0 < totals.monte_carlo_error("chance_of_loss")
    assert totals.monte_carlo_error("quantile", q=1 - 1e-7) == np.inf


def test_a_normal_error_in_the_fit_gives_the_mean_of_a_quadrature():
    fit = jaxtail.fit_gpd(jaxtail.record(LOSSES, kind="events", years=11), k=30)
    totals = fit.annual_losses(100, 200, uncertainty="normal", n_draws=400_000, key=0)
    nodes, weights = special.roots_hermitenorm(12)
    grid = np.stack(np.meshgrid(nodes, nodes)).reshape(2, -1)
    errors = np.linalg.cholesky(fit.covariance) @ grid
    law = stats.genpareto(
        fit.xi + errors[0], fit.threshold, fit.sigma * np.exp(errors[1] / fit.sigma)
    )
    costs = integrate.quad_vec(law.sf, 100, 300, epsrel=1e-5)[0]
    count = 30 / 11 * np.exp(1 / 30 / 2)  # log-normal, with the variance of a Poisson count's log
    assert_mean_is(totals, count * np.average(costs, weights=np.outer(weights, weights).ravel()))
    assert totals.mean > 1.1 * fit.layer_cost(100, 200, years=1)


def test_the_default_error_is_that_of_the_posterior():
    totals = fires().annual_losses([2, 100], [1e-3, 200], uncertainty=True, **BOOK)
    assert totals.uncertainty == "posterior"
    draws = fires().posterior().sample(20_000, key=0)
    costs = integrate.quad_vec(stats.genpareto(draws.xi, 10, draws.sigma).sf, 100, 300)[0]
    assert_allclose(totals.mean[1], 197 * np.mean(draws.rate * costs), 0.04)
    # In the body, the count's variance grows by the binomial error in the sample's share.
    share = fires().sf(2)
    variance = 197 * share + 197**2 * share * (1 - share) / 2167
    assert_allclose((totals.standard_deviation[0] / 1e-3) ** 2, variance, 0.02)


@pytest.mark.thorough
@pytest.mark.parametrize("kind", ["capped", "pareto", "own"])
def test_other_fits_have_a_normal_error_that_widens_the_totals(kind):
    fit = FITS[kind]()
    known, drawn = (fit.annual_losses(20, 50, uncertainty=u, **BOOK) for u in (False, True))
    assert (drawn.uncertainty, drawn.status) == ("normal", Status.OK)
    assert 1.02 < drawn.standard_deviation / known.standard_deviation < 1.5
    with pytest.raises(ValueError, match="use uncertainty='normal'"):
        fit.annual_losses(20, 50, uncertainty="posterior", **BOOK)


def test_a_replaced_fit_is_not_drawn_from_the_posterior_of_its_data():
    fit = dataclasses.replace(fires(), xi=0.2)
    totals = fit.annual_losses(20, 30, uncertainty=True, **BOOK)
    assert_allclose(totals.mean, fit.layer_cost(20, 30, per_period=197), 0.1)


def test_a_fit_with_no_normal_law_gets_a_status():
    fit = jaxtail.fit_gpd(np.linspace(0.05, 1, 20), threshold=0)
    with pytest.warns(RuntimeWarning, match="no normal law"):
        totals = fit.annual_losses(0.5, 1, uncertainty="normal", **BOOK)
    assert totals.status == Status.IRREGULAR
    assert np.isnan(totals.mean)


@pytest.mark.parametrize("keep", ["replicates", "summaries"])
def test_many_series_are_independent_and_a_failed_one_has_a_status(keep):
    table = pd.DataFrame({"a": LOSSES, "none": np.nan, "b": LOSSES})
    fits = jaxtail.fit_gpd(table, threshold=10, nan_policy="omit")
    totals = fits.annual_losses([20, 50], 30, keep=keep, **BOOK)
    assert_array_equal(totals.status[:, 0], fits.status)
    assert_allclose(totals.mean[0], fires().annual_losses([20, 50], 30, **BOOK).mean, 1e-6)
    assert np.isnan(totals.mean[1]).all()
    assert (totals.mean[0] != totals.mean[2]).all()
    assert totals.to_frame().loc["b", "attachment"].tolist() == [20, 50]
    assert totals.to_xarray()["mean_error"].dims == ("series", "layer")


@pytest.mark.thorough
def test_a_grid_answers_on_its_coordinates_in_memory_or_in_chunks():
    xarray = pytest.importorskip("xarray")
    pytest.importorskip("dask")
    values = np.stack([LOSSES, 2 * LOSSES, 3 * LOSSES])
    grid = xarray.DataArray(values, {"site": list("abc")}, ("site", "time"), attrs={"units": "kr"})
    whole, chunked = (
        jaxtail.fit_gpd(x, 109).annual_losses([8, 50], 30, n_draws=500, **BOOK)
        for x in (grid, grid.chunk(site=2))
    )
    assert whole.replicates.dims == ("site", "layer", "replicate")
    assert whole.quantile([0.5, 0.9]).dims == ("site", "layer", "q")
    assert whole.mean.attrs == {"units": "kr"} != whole.chance_of_loss.attrs
    xarray.testing.assert_allclose(chunked.quantile(0.9), whole.quantile(0.9))


def test_a_checkpoint_resumes_and_refuses_other_terms(tmp_path, monkeypatch):
    how = {"per_period": 197, "batch": 1000, "checkpoint": tmp_path}
    half = fires().annual_losses(20, 30, n_draws=5000, **how)
    starts, launch = [], jaxtail.engine.replicates.Replicator.__call__

    def counted(self, start, *rest):
        starts.append(start)
        return launch(self, start, *rest)

    monkeypatch.setattr(jaxtail.engine.replicates.Replicator, "__call__", counted)
    resumed = fires().annual_losses(20, 30, n_draws=9000, keep="summaries", **how)
    assert sorted(starts) == [0, 5000, 6000, 7000, 8000]  # the first confirms what is stored
    whole = fires().annual_losses(20, 30, per_period=197, n_draws=9000, key=half.key)
    assert_allclose(resumed.mean, whole.mean, 1e-12)
    with pytest.raises(ValueError, match="reinstatements differs"):
        fires().annual_losses(20, 30, reinstatements=1, **how)


def test_labelled_terms_are_matched_by_label():
    starts, times = pd.Series({"low": 20, "high": 50}), pd.Series({"high": 0, "low": 3})
    totals = fires().annual_losses(starts, 30, reinstatements=times, **BOOK)
    assert totals.replicates.max(axis=1).tolist() == [120, 30]


def test_the_plot_draws_the_quantiles():
    plt = pytest.importorskip("matplotlib.pyplot")
    totals = fires().annual_losses([20, 50], 30, reinstatements=1, **BOOK)
    line = jaxtail.plot.annual_losses(totals).lines[1]
    plt.close("all")
    assert line.get_label() == "30 xs 50, 1 reinstatement"
    assert_allclose(line.get_ydata(), totals.quantile(1 - 1 / line.get_xdata())[1])


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"per_period": None}, "needs per_period="),
        ({"per_period": 0}, "per_period must be"),
        ({"per_period": 1e12}, "at most 1,000,000 claims"),
        ({"attachment": np.nan}, "attachment must be"),
        ({"attachment": []}, "one for each layer"),
        ({"attachment": [1, 2], "limit": [1, 2, 3]}, "one for each layer"),
        ({"limit": 0}, "limit must be positive"),
        ({"limit": np.inf, "reinstatements": 1}, "need a limit"),
        ({"reinstatements": 1.5}, "whole number"),
        ({"reinstatements": -1}, "whole number"),
        ({"aggregate_deductible": -1}, "not negative"),
        ({"contagion": -0.1}, "contagion must be"),
        ({"uncertainty": "bootstrap"}, "uncertainty"),
        ({"at": 1}, "no covariates"),
        ({"keep": "all"}, "keep"),
        ({"n_draws": 10**12}, "n_draws"),
        ({"n_draws": 2**32, "attachment": range(20, 999), "keep": "replicates"}, "GB of memory"),
    ],
)
def test_bad_arguments_are_refused(bad, message):
    with pytest.raises(ValueError, match=message):
        fires().annual_losses(**{"attachment": 20, "limit": 30} | BOOK | bad)

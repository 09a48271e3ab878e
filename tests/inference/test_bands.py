"""A simultaneous band is the pointwise one, at the level at which whole curves are held."""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats

import jaxtail
from jaxtail import core, datasets, plot

X = np.random.default_rng(7).pareto(2, (3, 1000)) + 1
P = np.geomspace(0.02, 1e-4, 6)
PERIODS = [2, 10, 100]
WHOLE = {"simultaneous": True}


def deviate(band):
    return special.ndtri((1 + np.ravel(band.pointwise_level)[0]) / 2)


def normal_deviate(covariance):
    """That within which a normal vector lies with a chance of 95%."""
    errors = np.sqrt(np.diag(covariance))
    law = stats.multivariate_normal(
        cov=covariance / np.outer(errors, errors), allow_singular=True, seed=0, abseps=1e-3
    )
    ones = np.ones(len(errors))
    return optimize.brentq(
        lambda z: law.cdf(z * ones, lower_limit=-z * ones) - 0.95, 1.9, 4, xtol=2e-3
    )


def hill_covariance(k):
    return 1 / np.maximum.outer(k, k)


def test_hills_band_holds_95_percent_of_exact_paths(rng):
    """On a Pareto tail, Hill's path over ``xi`` is the running mean of unit exponentials."""
    k = np.arange(20, 501)
    band = jaxtail.hill(X[0], k).confidence_interval(**WHOLE)
    paths = np.cumsum(rng.exponential(size=(10_000, 500)), axis=1)[:, k - 1] / k
    low, high = (paths * end / band.estimate for end in band)
    assert 0.94 < np.mean(((low <= 1) & (high >= 1)).all(axis=1)) < 0.96


@pytest.mark.parametrize("k", [[100, 200, 400], [400, 401], [300, 30_000, 60_000]], ids=str)
def test_at_large_k_its_level_is_that_of_a_brownian_motion(k, rng):
    band = jaxtail.hill(rng.pareto(2, 2 * k[-1]), k).confidence_interval(**WHOLE)
    assert_allclose(deviate(band), normal_deviate(hill_covariance(k)), atol=0.06)


@pytest.mark.thorough
@pytest.mark.parametrize("calibration", ["auto", "paper"])
def test_the_moment_estimators_paths_are_held_as_often(calibration, rng):
    k = np.arange(20, 121, 4)
    path = jaxtail.moment(rng.pareto(2, (2000, 500)) + 1, k)
    low, high = path.confidence_interval(calibration=calibration, **WHOLE)
    assert 0.93 < np.mean(((low <= 0.5) & (high >= 0.5)).all(axis=1)) < 0.97


@pytest.mark.thorough
def test_an_estimator_of_ones_own_gets_the_band_of_its_built_in_twin():
    own = core.Estimator("mine", lambda tail: core.hill(tail), lambda xi: xi, logarithmic=True)
    mine, built_in = (
        jaxtail.tail_index(X[0], [20, 50, 200], method=method).confidence_interval(
            calibration="paper", **WHOLE
        )
        for method in (own, "hill")
    )
    assert_allclose(tuple(mine), tuple(built_in))


def test_each_path_has_the_level_of_its_own_k():
    x = X.copy()
    x[1, 60:], x[2] = np.nan, np.nan
    k = [20, 40, 80, 160]
    band = jaxtail.hill(x, k, nan_policy="omit").confidence_interval(**WHOLE)
    for row, alone in enumerate([jaxtail.hill(x[0], k), jaxtail.hill(x[1, :60], k[:2])]):
        expected = alone.confidence_interval(**WHOLE)
        assert_allclose(band.high[row, : len(alone.k)], expected.high)
    assert band.pointwise_level[0, 0] > band.pointwise_level[1, 0]
    assert np.isnan(band.low[2]).all()


def test_a_gevs_level_is_that_of_the_delta_method():
    fit = jaxtail.fit_gev(datasets.port_pirie()["sea_level"])

    def levels(at):
        return stats.genextreme.isf(1 / np.array(PERIODS), -at[2], at[0], np.exp(at[1]))

    assert list(fit.coefficients) == ["mu", "log_sigma", "xi"]
    gradient = optimize.approx_fprime(list(fit.coefficients.values()), levels)
    band = fit.confidence_interval("return_level", period=PERIODS, method="wald", **WHOLE)
    assert_allclose(
        deviate(band), normal_deviate(gradient @ fit.covariance @ gradient.T), atol=0.04
    )


def test_a_pareto_fits_level_allows_for_its_rate_and_for_the_body():
    fit = jaxtail.fit_pareto(X[0], 100)
    p = np.array([0.09, 0.02, 1e-4])
    reach = np.log(0.1 / p)
    covariance = np.outer(reach, reach) + 0.9
    ask = partial(fit.confidence_interval, "value_at_risk", **WHOLE)
    assert_allclose(deviate(ask(p=p)), normal_deviate(covariance), atol=0.04)
    assert deviate(ask(p=p, calibration="paper")) < 1.99  # only xi is then uncertain
    assert_allclose(ask(p=[0.5, 0.3, 0.01]).pointwise_level, 0.95 ** (1 / 3), atol=0.002)


def test_with_no_normal_law_every_direction_is_allowed_for(rng):
    fit = jaxtail.fit_gpd(rng.random(1000), 100)
    assert fit.xi < -0.5
    band = fit.confidence_interval("value_at_risk", p=np.geomspace(0.02, 1e-4, 12), **WHOLE)
    assert_allclose(deviate(band), stats.chi.ppf(0.95, 3), atol=0.04)


def _paths():
    return jaxtail.bootstrap(X, lambda tail: core.hill_path(tail)[19::10], k=100, key=0)


ASKED = {
    "hill": lambda: jaxtail.hill(X, [20, 50, 200]).confidence_interval,
    "pareto": lambda: partial(jaxtail.fit_pareto(X, 100).confidence_interval, "value_at_risk", p=P),
    "gpd": lambda: partial(
        jaxtail.fit_gpd(X ** np.array([[0.1], [1], [4]]), 100).confidence_interval,
        "value_at_risk",
        p=P,
    ),
    "bootstrap": lambda: _paths().confidence_interval,
}
COSTLY = {
    "corrected": lambda: (
        jaxtail.tail_index(X, [20, 50], method="corrected_hill").confidence_interval
    ),
    "pwm": lambda: partial(
        jaxtail.fit_gpd(X**0.3, 100, method="pwm").confidence_interval, "value_at_risk", p=P
    ),
    "choice": lambda: partial(
        jaxtail.select_threshold(X).confidence_interval, "value_at_risk", p=P
    ),
}


@pytest.mark.parametrize(
    "name", [*ASKED, *(pytest.param(name, marks=pytest.mark.thorough) for name in COSTLY)]
)
def test_a_band_is_each_series_pointwise_interval_at_a_higher_level(name):
    ask = (ASKED | COSTLY)[name]()
    band = ask(**WHOLE)
    assert (band.simultaneous, band.confidence_level) == (True, 0.95)
    for row, levels in enumerate(band.pointwise_level):
        level = float(np.ravel(levels)[0])
        assert 0.96 < level < 1 - 0.045 / band.low.shape[1]
        assert_allclose(np.array(band)[:, row], np.array(ask(confidence_level=level))[:, row], 1e-6)
    assert not ask().simultaneous


@given(st.floats(0.5, 0.98), st.floats(-20, 20), st.sampled_from([1, -1]))
def test_a_band_grows_with_its_level_whatever_the_units(level, power, sign):
    def band(unit, level):
        fit = jaxtail.fit_pareto(unit * X[0], 100, tail="upper" if unit > 0 else "lower")
        found = fit.confidence_interval("value_at_risk", level, p=P, **WHOLE)
        return np.sort(np.array(found) / unit, axis=0)

    narrow, wide = band(1, level), band(1, level + 0.01)
    assert (wide[0] <= narrow[0]).all()
    assert (narrow[1] <= wide[1]).all()
    assert_allclose(band(sign * 10.0**power, level), narrow, 1e-9)


def test_a_list_of_one_is_the_pointwise_interval():
    fit = jaxtail.fit_pareto(X[0], 100)
    for ask in (
        jaxtail.hill(X[0], [50]).confidence_interval,
        partial(fit.confidence_interval, "value_at_risk", p=[0.01]),
    ):
        assert_array_equal(tuple(ask(**WHOLE)), tuple(ask()))


def test_a_bootstraps_band_holds_95_percent_of_whole_replicates():
    result = _paths()
    low, high = result.confidence_interval(method="percentile", **WHOLE)
    inside = (low[:, None] <= result.replicates) & (result.replicates <= high[:, None])
    assert_allclose(inside.all(axis=2).mean(axis=1), 0.95, atol=0.003)


@pytest.mark.thorough
def test_it_joins_the_parts_of_a_statistic_and_warns_of_too_few_resamples():
    def noise(key, tail):
        draws = jax.random.normal(key, (10,))
        return {"one": draws[0], "others": draws[1:], "same": draws, "none": jnp.nan}

    run = partial(jaxtail.bootstrap, X[0], jaxtail.with_key(noise), k=100, key=0)
    band = run().confidence_interval(method="percentile", **WHOLE)
    assert_allclose(1 - band.pointwise_level, 1 - 0.95**0.1, rtol=0.08)
    with pytest.warns(RuntimeWarning, match="99 resamples are too few"):
        run(n_resamples=99).confidence_interval(**WHOLE)


def test_a_band_says_what_it_is(tmp_path):
    grid = xr.DataArray(X, dims=["site", "time"], coords={"site": list("abc")})
    fit = jaxtail.fit_pareto(grid.chunk(site=2), 100)
    band = fit.confidence_interval("value_at_risk", p=P, **WHOLE)
    assert repr(band).startswith("95% simultaneous band for value_at_risk")
    assert band.pointwise_level.dims == ("site", "p")
    assert_allclose(band.high, ASKED["pareto"]()(**WHOLE).high)
    assert band.to_dict()["simultaneous"] is True
    assert band.to_frame()["simultaneous"].all()
    band.to_xarray().to_netcdf(tmp_path / "band.nc")
    assert xr.load_dataset(tmp_path / "band.nc").attrs["simultaneous"]
    assert "simultaneous" not in fit.confidence_interval("value_at_risk", p=P).to_frame()


def test_the_plots_draw_it():
    path, fit = jaxtail.hill(X[0], [20, 50, 200]), jaxtail.fit_pareto(X[0], 100)
    levels = fit.confidence_interval("return_level", period=1 / P, **WHOLE)
    for draw, band in [
        (partial(plot.index_path, path), path.confidence_interval(**WHOLE)),
        (partial(plot.return_levels, fit, period=1 / P), levels),
    ]:
        ax = draw(ax=Figure().subplots(), **WHOLE)
        assert_allclose(ax.collections[-1].get_paths()[0].vertices[:, 1].max(), band.high.max())
        assert "95% simultaneous band" in ax.get_legend().get_texts()[-1].get_text()


def test_a_band_with_no_lower_limit_runs_off_the_plot():
    path = jaxtail.tail_index(X[0], [4, 5, 50, 100, 200], method="moment")
    band = path.confidence_interval(**WHOLE)
    assert band.low[0] == -np.inf
    ax = plot.index_path(path, ax=Figure().subplots(), **WHOLE)
    bottom, top = ax.get_ylim()
    (shaded,) = ax.collections[-1].get_paths()
    assert shaded.contains_point((4.5, bottom))
    known = np.r_[band.low, band.high, path.xi]
    assert top - bottom < 1.2 * np.ptp(known[np.isfinite(known)])


def test_two_bands_on_one_plot_name_the_data_once():
    fit = jaxtail.fit_pareto(X[0], 100)
    ax = plot.return_levels(fit, ax=plot.return_levels(fit, ax=Figure().subplots()), **WHOLE)
    assert [text.get_text() for text in ax.get_legend().get_texts()].count("observed") == 1


REFUSED = {
    "a list of k": lambda: jaxtail.hill(X, 50).confidence_interval(**WHOLE),
    "a list of periods": lambda: jaxtail.fit_pareto(X[0], [50, 100]).confidence_interval(**WHOLE),
    "several numbers": lambda: replace(_paths(), estimate=np.ones(3)).confidence_interval(**WHOLE),
    "needs keep='replicates'": lambda: replace(_paths(), replicates=None).confidence_interval(
        **WHOLE
    ),
    "must be True or False": lambda: jaxtail.hill(X[0]).confidence_interval(simultaneous="no"),
    "has no simultaneous band": lambda: jaxtail.value_at_risk(
        X[0], P[:2], method="empirical"
    ).confidence_interval(**WHOLE),
}


@pytest.mark.parametrize("message", REFUSED)
def test_where_there_is_no_band_it_is_refused(message):
    with pytest.raises((ValueError, TypeError), match=message):
        REFUSED[message]()


@pytest.mark.thorough
def test_nor_have_some_costlier_results_one():
    with pytest.raises(ValueError, match="for xi alone"):
        COSTLY["corrected"]()(p=P, **WHOLE)
    with pytest.raises(ValueError, match="needs method='envelope'"):
        COSTLY["choice"]()(method="basic", **WHOLE)
    with pytest.raises(ValueError, match="does not apply to a posterior"):
        plot.return_levels(jaxtail.fit_gpd(X[0], 100).posterior(), **WHOLE)

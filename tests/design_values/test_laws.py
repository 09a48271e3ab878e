"""The generalised logistic and normal laws, and the two of Pearson, against SciPy."""

import pickle

import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

import jaxtail
from jaxtail import Status
from jaxtail.core.models import MAXIMA_MODELS, likelihood, pe3, with_scaling
from jaxtail.core.models.observations import exact_observations
from tests.design_values.references import LAWS, floods, highest, law, lmoment

Z = floods()
P = np.array([1 - 1e-6, 0.9, 0.5, 0.1, 1e-3, 1e-9])
_LOG_CHANCE, _QUANTILE = jax.jit(pe3.logsf), jax.jit(pe3.isf)


def numbers(fit):
    return [float(value) for value in fit.parameters.values()]


@pytest.mark.parametrize("name", LAWS)
def test_the_functions_are_scipys(name, x64):
    model, reference = MAXIMA_MODELS[name], law(name, 2.0, 0.3, 0.4)
    x = reference.isf(P)

    @jax.jit
    def all_of(x):
        own = (model.logpdf, model.logsf, model.logcdf)
        return [f(x, 0.4, 2.0, 0.3) for f in own], model.isf(P, 0.4, 2.0, 0.3)

    (density, above, below), levels = all_of(x)
    assert_allclose(levels, x, 1e-7)
    assert_allclose(density, reference.logpdf(x), 1e-9)
    assert_allclose(np.exp([above, below]), [P, 1 - P], 1e-6)


@given(skew=st.floats(-4, 4), power=st.floats(0.01, 12))
def test_pearsons_chances_and_levels_invert(skew, power):
    with jax.enable_x64(True):
        p = 10.0**-power if skew > -1 else 10.0 ** -(power / 6)  # or the end hides the digits
        level = _QUANTILE(p, skew, 0.0, 1.0)
        assert np.exp(_LOG_CHANCE(level, skew, 0.0, 1.0)) == pytest.approx(p, rel=1e-5)
    if abs(skew) > 0.01:
        gamma = stats.gamma(4 / skew**2)
        want = ((gamma.isf if skew > 0 else gamma.ppf)(p) - 4 / skew**2) * skew / 2
        assert float(level) == pytest.approx(want, abs=1e-6)


@pytest.mark.parametrize("skew", [0, 1e-8, -1e-8])
def test_pearsons_law_passes_through_the_normal(skew, x64):
    assert_allclose(_QUANTILE(P, skew, 0.0, 1.0), stats.norm.isf(P), atol=1e-7)
    slope = jax.jit(jax.grad(lambda own: pe3.isf(0.01, own, 0.0, 1.0)))(float(skew))
    assert slope == pytest.approx((stats.norm.isf(0.01) ** 2 - 1) / 6, rel=1e-6)


@pytest.mark.thorough
@pytest.mark.parametrize("skew", [-3.0, 0.0, 1.5])
def test_pearsons_quick_draws_are_its_levels(skew, x64):
    variates = np.linspace(-2.5, 15, 50)
    want = stats.pearson3.isf(stats.gumbel_r.sf(variates), skew)
    assert_allclose(jax.jit(pe3.draw)(variates, np.array(skew), 0.0, 1.0), want, atol=1e-4)


@pytest.mark.thorough
@pytest.mark.parametrize("name", [*LAWS, "scaled gev", "scaled pe3"])
@pytest.mark.parametrize("shape", [0.0, 0.01, -0.3])
def test_the_derivatives_by_hand_are_jaxs(name, shape, x64):
    model = MAXIMA_MODELS[name.split()[-1]]
    at = [1.2, 0.1, shape] if name != "lp3" else [0.1, -1.0, shape]
    if " " in name:
        model, at = with_scaling(model, 1), [0.0, 0.2, -0.1, shape]
    data = exact_observations(np.append(np.linspace(0.3, 2.5, 12), np.nan), len(at))
    by_hand, automatic = (
        jax.jit(function)(data, list(np.array(at)))
        for function in (model.tuned.terms, lambda *own: likelihood.automatic_terms(model, *own))
    )
    jax.tree.map(lambda a, b: assert_allclose(a, b, 1e-6, 1e-8), by_hand, automatic)


@pytest.mark.parametrize("name", LAWS)
def test_the_fit_is_the_peak_of_scipys_likelihood(name):
    fit = jaxtail.fit_maxima(Z, model=name)
    peak, height = highest(
        lambda *at: law(name, *at).logpdf(Z).sum(), 1.03 * np.array(numbers(fit))
    )
    assert fit.status == Status.OK
    assert_allclose(numbers(fit), peak, 1e-4)
    assert fit.loglik == pytest.approx(height, abs=1e-6)
    assert pickle.loads(pickle.dumps(fit)).loglik == fit.loglik


@pytest.mark.thorough
@pytest.mark.parametrize("name", LAWS)
def test_a_limit_lies_on_scipys_profile(name):
    fit = jaxtail.fit_maxima(Z, model=name)
    _, sigma, shape = numbers(fit)
    for limit in fit.confidence_interval("return_level", period=100, calibration="paper"):

        def held(sigma, shape, limit=limit):
            level = law(name, 0, sigma, shape).isf(0.01)
            mu = np.log10(limit / level) if name == "lp3" else limit - level
            return law(name, mu, sigma, shape).logpdf(Z).sum()

        starts = [[f * sigma, g * shape] for f in (1, 1.3, 1.6) for g in (0.5, 1, 1.5)]
        height = highest(held, max(starts, key=lambda at: held(*at)))[1]
        assert 2 * (fit.loglik - height) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-3)


@pytest.mark.parametrize("name", LAWS)
def test_a_fit_by_lmoments_has_the_samples(name):
    z = Z[:30]
    fitted = law(name, *numbers(jaxtail.fit_maxima(z, model=name, method="lmoments")))
    z, fitted = (np.log10(z), fitted.law) if name == "lp3" else (z, fitted)
    for order, weight in enumerate([[1], [2, -1], [6, -6, 1]], 1):
        own = integrate.quad(lambda u, w=weight: fitted.ppf(u) * np.polyval(w, u), 0, 1)[0]
        assert own == pytest.approx(lmoment(z, order), rel=1e-5)


def test_moments_of_the_logs_with_a_regional_skew():
    logs = np.log10(Z)
    skew = stats.skew(logs, bias=False)
    fit = jaxtail.fit_maxima(Z, model="lp3", method="moments")
    assert_allclose(numbers(fit), [logs.mean(), logs.std(ddof=1), skew])
    error = 10 ** (-0.33 + 0.08 * abs(skew) - (0.94 - 0.26 * abs(skew)) * np.log10(6))
    weighted = np.average([skew, -0.3], weights=[1 / error, 1 / 0.302])
    for tail, p in {"upper": 0.1, "lower": 0.9}.items():
        fit = jaxtail.fit_maxima(
            Z, model="lp3", method="moments", regional_skew=(-0.3, 0.302), tail=tail
        )
        assert_allclose(numbers(fit), [logs.mean(), logs.std(ddof=1), weighted])
        assert fit.return_level(10) == pytest.approx(law("lp3", *numbers(fit)).isf(p))


@pytest.mark.thorough
@pytest.mark.parametrize("name", LAWS)
def test_minima_have_the_same_law_as_they_would_as_maxima(name):
    lows, highs = (jaxtail.fit_maxima(Z, model=name, tail=tail) for tail in ("lower", "upper"))
    assert lows.loglik == pytest.approx(highs.loglik)
    assert lows.return_level(10) == pytest.approx(highs.return_level(10 / 9))
    if name in ("pe3", "lp3"):
        assert_allclose(numbers(lows), numbers(highs), 1e-6)
        assert_allclose(*(list(fit.confidence_interval("skew")) for fit in (lows, highs)), 1e-4)
        held = jaxtail.fit_maxima(Z, model=name, tail="lower", fixed={"skew": numbers(highs)[2]})
        assert held.loglik == pytest.approx(highs.loglik)


def test_a_very_skewed_sample_rests_pearsons_law_on_its_least_value():
    z = stats.lognorm.rvs(1.5, size=40, random_state=0)
    fit = jaxtail.fit_maxima(z, model="pe3")
    assert fit.status == Status.BOUNDARY
    assert_allclose(numbers(fit), [z.mean(), z.mean() - z.min(), 2])
    assert fit.loglik == pytest.approx(stats.expon.logpdf(z, *stats.expon.fit(z)).sum())


@pytest.mark.thorough
@pytest.mark.parametrize("name", LAWS)
def test_a_grid_with_flawed_cells_in_either_precision(name):
    z = np.array([floods(seed=seed) for seed in range(4)])
    z[1], z[2, 3:] = 7, np.nan
    grid = xr.DataArray(z.reshape(2, 2, -1), dims=("y", "x", "year"), attrs={"units": "m3/s"})
    fit = jaxtail.fit_maxima(grid.chunk(y=1), model=name, dim="year", nan_policy="omit")
    levels = fit.return_level(100)
    assert fit.status.values.ravel().tolist() == [0, Status.CONSTANT_TAIL, Status.TOO_FEW, 0]
    assert (levels.dims, levels.attrs["units"]) == (("y", "x"), "m3/s")
    for dtype, tolerance in {"float64": 1e-7, "float32": 1e-3}.items():
        alone = jaxtail.fit_maxima(z[3], model=name, dtype=dtype).return_level(100)
        assert float(levels[1, 1]) == pytest.approx(alone, rel=tolerance)


def test_logs_need_positive_values():
    with pytest.raises(ValueError, match="floor=0"):
        jaxtail.fit_maxima(np.append(Z, 0), model="lp3")
    fit = jaxtail.fit_maxima([Z, Z - 100], model="lp3")
    assert fit.status.tolist() == [Status.OK, Status.NOT_POSITIVE]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"regional_skew": (0, 0.3)}, "method='moments'"),
        ({"regional_skew": 0.1, "method": "moments"}, "mean squared error"),
        ({"regional_skew": (0.1, 0), "method": "moments"}, "positive"),
        ({"regional_skew": ([0.1, 0.2], 1), "method": "moments"}, "one for each series"),
        ({"scaling": np.arange(60)}, "location="),
        ({"xi": 0}, "must be one of"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        jaxtail.fit_maxima(Z, model="lp3", **options)


def test_the_comparison_holds_each_fit():
    laws = jaxtail.compare_laws(Z, years=[10, 1000])
    assert laws.models == ("gev", *LAWS)
    frame = laws.to_frame().set_index("model")
    for name in laws.models:
        fit = jaxtail.fit_maxima(Z, model=name)
        assert_allclose(
            frame.loc[name, ["aic", "return_level(10)"]].tolist(), [fit.aic, fit.return_level(10)]
        )
    t3, t4 = stats.lmoment(Z, [3, 4])
    assert frame.loc["glo", "kurtosis_gap"] == pytest.approx(t4 - (1 + 5 * t3**2) / 6)
    assert f"{np.quantile(Z, 0.9, method='weibull'):.3g}" in repr(laws).split("observed")[1]
    assert "lp3" not in jaxtail.compare_laws(Z - 100).models
    left, right = jaxtail.plot.laws(laws)
    assert [line.get_label() for line in left.lines] == ["observed", *laws.models]
    assert_allclose(right.lines[5].get_xydata(), [[t3, t4]])


def test_the_running_mean_of_low_flows(rng):
    days = pd.Series(rng.lognormal(size=3653), pd.date_range("2000", periods=3653))
    days.iloc[[40, 900, 901]] = np.nan
    want = days.rolling(7).mean().groupby(days.index.year).min()
    for x, duration in ((days, "7D"), (days.dropna()[::-1], 7)):
        lows = jaxtail.block_maxima(x, duration=duration, tail="lower", nan_policy="omit")
        assert_allclose(lows.values, want)
    with pytest.raises(ValueError, match="no finer than one"):
        jaxtail.block_maxima(days.dropna(), duration="6h")

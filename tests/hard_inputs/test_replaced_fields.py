"""Methods answer from the fields that a result shows, after `replace`, a copy or a pickle."""

import copy
import dataclasses
import inspect
import pickle
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxtail
from jaxtail import Status, core, distributions
from tests.hard_inputs.calls import FEW, X

TABLE = pd.DataFrame({"north": X, "south": X[::-1] ** 1.1})
YEARS = np.arange(1990, 2020)
MAXIMA = np.random.default_rng(0).gumbel(10, 2, len(YEARS))


def by_scipy(p, *, xi, sigma, threshold, k, n, sign=1):
    return threshold + sign * stats.genpareto.isf(p * n / k, xi, scale=sigma)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("x", [X, TABLE], ids=["one", "many"])
@pytest.mark.parametrize("name", ["xi", "sigma", "threshold", "k", "n"])
def test_a_tail_follows_each_field(name, x, sign):
    fit = jaxtail.fit_gpd(sign * x, 50, tail="upper" if sign > 0 else "lower")
    fields = {each: getattr(fit, each) for each in ("xi", "sigma", "threshold", "k", "n")}
    fields[name] = 0.9 if name == "xi" else 2 * fields[name]
    changed = replace(fit, **{name: fields[name]})
    level = by_scipy(1e-3, **fields, sign=sign)
    assert_allclose(changed.value_at_risk(1e-3), level)
    assert_allclose(changed.return_level(1000), level)
    assert_allclose(
        np.diag(np.atleast_1d(changed.sf(level))) if x.ndim > 1 else changed.sf(level), 1e-3
    )
    beyond = fields["sigma"] + fields["xi"] * sign * (level - fields["threshold"])
    assert_allclose(changed.expected_shortfall(1e-3), level + sign * beyond / (1 - fields["xi"]))
    assert_allclose(changed.standard_error.xi, (1 + fields["xi"]) / np.sqrt(fields["k"]))
    assert_allclose(changed.to_dict()[name], fields[name])


def test_status_method_and_labels_are_followed():
    fit = jaxtail.fit_gpd(TABLE, 50)
    changed = replace(fit, xi=[np.nan, 0.2], status=[Status.NOT_CONVERGED, 0], labels=("a", "b"))
    interval = changed.confidence_interval(method="wald")
    assert interval.status.tolist() == [Status.NOT_CONVERGED, Status.OK]
    assert interval.labels == ("a", "b")
    assert "weighted" in repr(replace(fit, method="pwm"))
    with pytest.raises(ValueError, match="one for each of the fits"):
        replace(fit, xi=[0.1, 0.2, 0.3])


def test_a_list_of_shapes_is_a_sweep_and_a_grid_stays_one():
    fit = jaxtail.fit_gpd(X, 50)
    shapes = np.array([0.1, 0.5])
    rest = {"sigma": fit.sigma, "threshold": fit.threshold, "k": 50, "n": len(X)}
    assert_allclose(replace(fit, xi=shapes).value_at_risk(1e-3), by_scipy(1e-3, xi=shapes, **rest))
    grid = jaxtail.fit_gpd(xr.DataArray([X, X], {"site": ["a", "b"]}, ("site", "time")), 50)
    levels = replace(grid, xi=xr.DataArray(shapes, {"site": ["b", "a"]})).value_at_risk(1e-3)
    assert_allclose(levels.sel(site=["b", "a"]), by_scipy(1e-3, xi=shapes, **rest))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("given", [{}, {"xi": 0}])
def test_a_gev_follows_its_parameters(sign, given):
    fit = jaxtail.fit_gev(sign * MAXIMA, tail="upper" if sign > 0 else "lower", **given)
    changed = replace(replace(fit, mu=sign * 12.0, sigma=3.0), xi=0.3)
    level = sign * stats.genextreme.isf(0.01, -0.3, 12, 3)
    assert_allclose(changed.return_level(100), level)
    assert_allclose(changed.return_period(level), 100)
    assert_allclose(list(changed.coefficients.values()), [sign * 12, np.log(3), 0.3])
    uniforms = stats.genextreme.cdf(MAXIMA, -0.3, 12, 3)
    assert_allclose(changed.residuals, stats.gumbel_r.ppf(uniforms))
    assert "Gumbel" not in repr(changed)
    with pytest.raises(ValueError, match="no maximum of the likelihood"):
        jaxtail.compare(fit, changed)


@pytest.fixture(scope="module")
def trend():
    return jaxtail.fit_gev(MAXIMA, location={"year": YEARS})


def test_a_regression_follows_its_coefficients(trend):
    changed = replace(trend, coefficients={"mu": -190.0, "mu_year": 0.1}, xi=0.2)
    level = stats.genextreme.isf(0.01, -0.2, 13, trend.sigma)
    assert_allclose(changed.return_level(100, at=2030), level)
    assert_allclose(changed.mu, -190)
    assert_allclose(replace(trend, loglik=trend.loglik - 1).aic, trend.aic + 2)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"mu": 3.0}, "varies with covariates"),
        ({"n": 50}, "describes the data"),
        ({"coefficients": {"slope": 1}}, "some of"),
        ({"coefficients": {"xi": 0.1}, "xi": 0.2}, "disagree"),
    ],
)
def test_a_field_that_can_mean_nothing_is_refused(trend, changes, words):
    with pytest.raises(ValueError, match=words):
        replace(trend, **changes)


@pytest.fixture(scope="module")
def regression():
    return jaxtail.fit_gpd(X, 50, scale=np.arange(len(X)) / len(X))


def test_a_gpd_with_covariates_follows_its_shape(regression):
    fields = {"sigma": regression.sigma, "threshold": regression.threshold, "k": 50, "n": len(X)}
    level = replace(regression, xi=0.7).value_at_risk(1e-3, at=0)
    assert_allclose(level, by_scipy(1e-3, xi=0.7, **fields))


def test_other_results_follow_their_fields():
    study = jaxtail.monte_carlo(distributions.Pareto(2), core.hill, n=99, k=9, **FEW)
    assert replace(study, replicates=np.arange(19.0)).mean().value == 9
    test = jaxtail.tail_index_test(X, 0.4, 50)
    doubled = replace(test, xi=2 * test.xi).confidence_interval()
    assert_allclose(tuple(doubled), 2 * np.array(tuple(test.confidence_interval())))
    clusters = jaxtail.decluster(X, 40, run_length=1)
    hill = np.mean(np.log(2 * clusters.peaks / clusters.threshold))
    assert_allclose(jaxtail.fit_pareto(replace(clusters, peaks=2 * clusters.peaks)).xi, hill)
    choice = jaxtail.select_threshold(X, method="fraction", model="pareto")
    with pytest.warns(RuntimeWarning, match="rests on fit"):
        replace(choice, k=30).confidence_interval()


def _pickled(result):
    return pickle.loads(pickle.dumps(result))


COPIES = [copy.copy, copy.deepcopy, _pickled]


@pytest.fixture(scope="module")
def results(trend, regression):
    """One of each kind that has methods of its own, with the others inside them."""
    quick = {"fit_test": False, "key": 0}
    analysis = jaxtail.analyze(X, model="pareto", select="fraction", evc=False, **quick)
    return [
        analysis,
        analysis.fit,
        analysis.choice,
        analysis.extremal_index,
        analysis.fit.summary(),
        trend,
        regression,
        jaxtail.block_maxima(X, 20),
        jaxtail.decluster(X, 40),
        jaxtail.hill(X, 50),
        jaxtail.tail_index(X, 50, method="corrected_hill"),
        jaxtail.tail_index_test(X, 0.4, 50),
        jaxtail.value_at_risk(X, 0.1, method="empirical"),
        jaxtail.bootstrap(X, core.hill, k=20, **FEW),
        jaxtail.monte_carlo(distributions.Pareto(2), core.hill, n=99, k=9, **FEW),
        jaxtail.study(distributions.Pareto(2), core.hill, n=99, k=9, **FEW),
        jaxtail.limit_law("PE"),
    ]


QUESTIONS = {
    "value_at_risk": (1e-3,),
    "expected_shortfall": (1e-3,),
    "return_level": (1e3,),
    "sf": (1e5,),
    "parameters_at": (),
    "confidence_interval": (),
    "mean": (),
    "rmse": (),
    "to_dict": (),
    "to_frame": (),
    "__repr__": (),
}


def _answers(result):
    methods = {name: getattr(result, name, None) for name in QUESTIONS}
    if isinstance(result, jaxtail.RegressionFit):  # whose profiles take long to compile
        del methods["confidence_interval"]
    found = {n: m(*QUESTIONS[n]) for n, m in methods.items() if inspect.ismethod(m)}
    with np.printoptions(precision=17, threshold=sys.maxsize):
        return {n: repr(vars(v) if dataclasses.is_dataclass(v) else v) for n, v in found.items()}


@pytest.mark.parametrize("duplicate", COPIES)
def test_a_copy_gives_the_same_answers(duplicate, results):
    for result in results:
        assert _answers(duplicate(result)) == _answers(result)


@pytest.mark.parametrize("duplicate", COPIES)
def test_a_copy_can_be_passed_on(duplicate, trend):
    simple = jaxtail.fit_gev(MAXIMA)
    statistic = 2 * (trend.loglik - simple.loglik)
    assert_allclose(jaxtail.compare(simple, duplicate(trend)).statistic, statistic)


@pytest.mark.parametrize("duplicate", COPIES)
@pytest.mark.parametrize("given", [{}, {"scheme": "parametric", "model": "pareto"}])
def test_a_copy_of_a_bootstrap_resamples_again(duplicate, given):
    result = jaxtail.bootstrap(X, core.hill, k=20, **FEW, **given)
    twin = duplicate(duplicate(result))
    assert_array_equal(*(tuple(r.confidence_interval(method="bca")) for r in (twin, result)))


def top_mean(tail):
    return tail.values.mean()


def test_a_statistic_that_is_not_found_again_costs_only_its_own_intervals(monkeypatch):
    result = jaxtail.bootstrap(X, top_mean, k=20, **FEW)
    stored = pickle.dumps(result)
    expected = tuple(result.confidence_interval(method="bca"))
    assert tuple(pickle.loads(stored).confidence_interval(method="bca")) == expected
    monkeypatch.delattr(sys.modules[__name__], "top_mean")
    assert tuple(copy.deepcopy(result).confidence_interval(method="bca")) == expected
    loaded = pickle.loads(stored)
    assert tuple(loaded.confidence_interval()) == tuple(result.confidence_interval())
    with pytest.raises(ValueError, match="imported by name"):
        loaded.confidence_interval(method="bca")


def test_a_pareto_tail_needs_its_scale_replaced_too():
    fit = jaxtail.fit_pareto(X, 20)
    with pytest.warns(RuntimeWarning, match="replace sigma too"):
        replace(fit, xi=0.9)
    followed = replace(fit, xi=0.9, sigma=0.9 * fit.threshold)
    assert_allclose(followed.value_at_risk(1e-3), fit.threshold * (1e-3 * len(X) / 20) ** -0.9)
    with pytest.raises(ValueError, match="sigma must be positive"):
        replace(fit, sigma=-1)

"""Levels and their limits rise with the period, shortfall lies beyond, and inverses invert."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxtail
from tests.laws.catalogue import (
    ENTRIES,
    USUAL_LEVEL,
    WITH_A_POSTERIOR,
    at_of,
    case,
    estimate_of,
    fit,
    fits,
    intervals,
    limits,
    posterior_in,
)
from tests.laws.kinds import ONE_SHAPE, Data, K, N, gpd, seeded
from tests.laws.readers import LEVELS, PERIODS, P


def levels_of(entry):
    return [quantity for quantity in entry.reader.quantities if quantity in LEVELS]


def has_shortfall(entry):
    return "expected_shortfall" in entry.reader.quantities


def is_a_model(entry):
    """A power law has no periods or layers; its own tests invert its levels."""
    return entry.function.__name__.startswith("fit_") and entry.function.__name__ != "fit_power_law"


def never_falls(levels):
    """Along the last axis. It holds between infinite ones, and never for NaN."""
    return np.all(levels[..., 1:] >= levels[..., :-1])


@pytest.mark.parametrize(("name", "kind"), fits(levels_of))
def test_levels_rise(name, kind):
    data = Data(kind)
    for quantity in levels_of(ENTRIES[name]):
        levels = data.sign * estimate_of(name, fit(name, data), quantity)
        assert levels.size > 1
        rises = levels[..., 1:] > levels[..., :-1]
        is_endless = (levels[..., 1:] == np.inf) & (quantity == "expected_shortfall")
        assert np.all(rises | is_endless), (quantity, levels)


@pytest.mark.parametrize(
    ("name", "kind", "method"),
    intervals(lambda entry, method: levels_of(entry) and not method.reflected),
)
def test_limits_rise(name, kind, method):
    data = Data(kind)
    for quantity in levels_of(ENTRIES[name]):
        found = limits(name, data, quantity, method, USUAL_LEVEL)
        assert never_falls(data.sign * np.array([found.low, found.high])), (quantity, found)


@pytest.mark.parametrize(("name", "kind"), fits(has_shortfall))
def test_shortfall_is_beyond_value_at_risk(name, kind):
    data = Data(kind)
    risk, shortfall = (
        data.sign * estimate_of(name, fit(name, data), quantity)
        for quantity in (levels_of(ENTRIES[name])[0], "expected_shortfall")
    )
    assert np.all(shortfall > risk)


@pytest.mark.parametrize(
    ("name", "kind", "method"),
    intervals(lambda entry, method: has_shortfall(entry) and not method.reflected),
)
def test_limits_of_shortfall_are_beyond_too(name, kind, method):
    data = Data(kind)
    risk, shortfall = (
        data.sign * np.array(limits(name, data, quantity, method, USUAL_LEVEL)[:2])
        for quantity in (levels_of(ENTRIES[name])[0], "expected_shortfall")
    )
    assert np.all(shortfall >= risk), (risk, shortfall)


def each_series(name, kind):
    """Fits one by one, as each series has levels of its own to invert."""
    count = len(np.atleast_2d(Data(kind).values))
    return [fit(name, Data(kind, series=i if count > 1 else None)) for i in range(count)]


@pytest.mark.parametrize(("name", "kind"), fits(is_a_model))
def test_chances_and_periods_invert_levels(name, kind):
    at = at_of(ENTRIES[name])
    for fitted in each_series(name, kind):
        levels = estimate_of(name, fitted, "return_level")
        assert_allclose(fitted.value_at_risk(P, **at), levels, rtol=1e-9, equal_nan=False)
        assert_allclose(fitted.sf(levels, **at), P, rtol=1e-6)
        assert_allclose(fitted.return_period(levels, per_period=1, **at), PERIODS, rtol=1e-6)


POSTERIORS = [case(name, kind) for name in WITH_A_POSTERIOR for kind in ENTRIES[name].kinds]


@pytest.mark.parametrize(("name", "kind"), [c for c in POSTERIORS if "analyze" in c.values[0]])
def test_chances_and_periods_invert_the_levels_of_an_average(name, kind):
    for report in each_series(name, kind):
        posterior = report.posterior
        assert_allclose(posterior.sf(report.value_at_risk.value), P, rtol=1e-5)
        periods = posterior.return_period(report.return_level.value, per_period=1)
        assert_allclose(periods, PERIODS, rtol=1e-5)


@pytest.mark.parametrize(("name", "kind"), POSTERIORS)
def test_predictive_levels_rise_within_the_limits(name, kind):
    """Beyond the record they pass the median too, as a mean chance is then above its median."""
    data = Data(kind)
    levels = data.sign * posterior_in(fit(name, data)).predictive_level(PERIODS, per_period=1)
    median = data.sign * estimate_of(name, fit(name, data), "return_level")
    found = limits(name, data, "return_level", None, USUAL_LEVEL)
    near, far = data.sign * np.array(found[:2])[:: data.sign]
    assert np.all(np.diff(levels) > 0)
    assert np.all(levels > near)
    assert np.all(levels[..., 0] < far[..., 0])
    assert np.all(levels[..., -1] > median[..., -1])


@pytest.mark.parametrize(("name", "kind"), fits(lambda e: is_a_model(e) and not e.prior))
def test_shortfall_is_a_level_and_the_layer_beyond_it(name, kind):
    """It is true of one law, and so not of a posterior's medians."""
    at = at_of(ENTRIES[name])
    for fitted in each_series(name, kind):
        levels = fitted.value_at_risk(P, **at)
        beyond = Data(kind).sign * (fitted.expected_shortfall(P, **at) - levels)
        assert np.all(beyond > 0)
        assert_allclose(fitted.layer_cost(levels, **at), P * beyond, rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        case(name, kind, costly=name != "gpd")
        for name in ("gpd", "pareto", "gev", "gpd_scale")
        for kind in ONE_SHAPE
    ],
)
def test_limits_of_periods_invert_limits_of_levels(name, kind):
    """With one cut-off for both, they are two views of one region of the parameters."""
    data = Data(kind)
    levels = limits(name, data, "return_level", "paper", USUAL_LEVEL)
    near, far = levels[:2][:: data.sign]
    asked = {"per_period": 1, "calibration": "paper", **at_of(ENTRIES[name])}
    interval = partial(fit(name, data).confidence_interval, "return_period", **asked)
    assert_allclose(interval(level=near).high, PERIODS, rtol=1e-4)
    assert_allclose(interval(level=far).low, PERIODS, rtol=1e-4)


def test_a_plain_tail_has_return_periods():
    fitted = fit("gpd", Data("heavy"))
    assert_allclose(fitted.return_period(fitted.return_level(PERIODS)), PERIODS, rtol=1e-6)


def test_a_tail_with_covariates_has_a_shortfall():
    fitted = fit("gpd_scale", Data("heavy"))
    assert np.all(fitted.expected_shortfall(P, at=0.5) > fitted.value_at_risk(P, at=0.5))


@pytest.mark.parametrize("theta", [1.0, 0.15])
def test_limits_rise_in_short_bounded_tails(theta):
    """There the profile meets xi = -1, and clusters push the cut-off far out."""
    rng, count = seeded("short and bounded"), 25
    # From just short of the threshold to far beyond the record.
    periods = np.array([0.75, 1.5, 7.5, 200]) * N / count / theta
    for excesses in gpd(rng, -0.8, (20, count)):
        fitted = jaxtail.fit_gpd(np.r_[excesses, -rng.random(N - count)], threshold=0)
        found = fitted.confidence_interval("return_level", period=periods, extremal_index=theta)
        assert never_falls(np.array([found.low, found.high])), found


@pytest.mark.parametrize("k", [K, None], ids=["given", "chosen"])
def test_an_endless_shortfall_is_endless_at_every_p(k):
    """The mean beyond a level takes in all that lies beyond a rarer one."""
    endless = []
    # The default rule takes these samples whole, and then no limit is endless.
    where = {"select": "guarded_count"} if k is None else {"k": k}
    for x in gpd(seeded("endless"), 0.6, (6, N)):
        report = jaxtail.analyze(x, **where, p=[0.3, 0.1, 0.01], evc=False, fit_test=False, key=0)
        endless.append(np.isinf(report.expected_shortfall.high))
    assert np.any(endless)
    assert np.array_equal(np.any(endless, axis=1), np.all(endless, axis=1)), endless

"""An option that says nothing changes nothing."""

import inspect

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxtail
from tests.laws.answers import TOLERANCE, answers, assert_same
from tests.laws.arguments import maxima, maxima_as_x
from tests.laws.catalogue import ENTRIES, WITH_A_POSTERIOR, call, case, estimate_of, fit
from tests.laws.kinds import BLOCK, DATES, Data, K, N, gpd, seeded

DATA = Data("heavy")

# Each is tried on every entry that takes its argument and does not give it already.
IDLE = {
    "none_censored": ("censored", np.zeros(N, bool)),
    "tiny_resolution": ("resolution", 1e-8),
    "none_held": ("fixed", {}),
    "none_missing": ("nan_policy", "omit"),
    "dates_unused": ("times", DATES),
    "unit_volatility": ("volatility", np.ones(N)),
    "unit_weights": ("weights", np.ones(N)),
    "no_deductible": ("truncation", 0),
}


def is_of_maxima(entry):
    return "z" in entry.arguments(DATA)


def applies(entry, argument):
    given = entry.arguments(DATA) | entry.options
    if argument in given or argument not in inspect.signature(entry.function).parameters:
        return False
    if argument == "resolution" and entry.prior:  # a posterior refuses any rounding
        return False
    if argument in ("censored", "resolution"):
        # Only a likelihood can allow for these. With covariates each compiles a model anew.
        by_likelihood = given.get("method", "mle") in ("mle", "hill")
        if "z" in given:  # so does each of the rarer fits to maxima
            return by_likelihood and entry.at is None and not entry.costly
        return by_likelihood and given.get("model") != "gev" and entry.at is None
    if argument == "times":  # maxima bring their own
        return "x" in given and entry.arguments is not maxima_as_x
    return argument != "volatility" or given["filter"] is None


@pytest.mark.parametrize(
    ("name", "option"),
    [
        case(name, option)
        for name, entry in ENTRIES.items()
        for option, (argument, _) in IDLE.items()
        if applies(entry, argument)
    ],
)
def test_idle_option(name, option):
    argument, value = IDLE[option]
    if argument == "censored" and is_of_maxima(ENTRIES[name]):
        value = value[::BLOCK]
    found = call(name, DATA, **{argument: value})
    assert_same(answers(name, found, DATA), answers(name, fit(name, DATA), DATA))


@pytest.mark.parametrize(
    "name",
    [
        case(name)
        for name, entry in ENTRIES.items()
        if applies(entry, "censored") and not is_of_maxima(entry)
        # Neither a posterior nor a rule for the threshold can allow for censoring.
        if name not in WITH_A_POSTERIOR and "select" not in entry.options
    ],
)
def test_censoring_short_of_the_threshold_leaves_xi(name):
    """Levels do move a little, as the true value may lie in the tail."""
    found = call(name, DATA, censored=DATA.values == DATA.values.min())
    xi, expected = (estimate_of(name, each, "xi") for each in (found, fit(name, DATA)))
    assert xi == pytest.approx(expected, abs=TOLERANCE)


@pytest.mark.parametrize("name", [case(n) for n in ("gpd", "gpd_scale", "pareto", "hill")])
def test_the_threshold_of_k_says_what_k_does(name):
    found = call(name, DATA, k=None, threshold=np.sort(DATA.values)[-K - 1])
    assert_same(answers(name, found, DATA), answers(name, fit(name, DATA), DATA))


@pytest.mark.parametrize(
    ("name", "typed_out"),
    [
        ("gpd", {"method": "profile"}),
        ("gev_penalised", {"method": "profile"}),
        ("gpd_pwm", {"method": "reflected_bootstrap", "n_resamples": 999, "key": 0}),
        ("gev_lmoments", {"method": "reflected_bootstrap", "n_resamples": 999, "key": 0}),
    ],
)
def test_the_default_interval_typed_out(name, typed_out):
    fitted = fit(name, DATA)
    assert tuple(fitted.confidence_interval(**typed_out)) == tuple(fitted.confidence_interval())


def test_the_one_largest_value_is_the_maximum():
    found = jaxtail.fit_gev(np.asarray(maxima(DATA)["z"].values)[:, None], r=1)
    assert_same(answers("gev", found, DATA), answers("gev", fit("gev", DATA), DATA))


def test_censoring_short_of_a_bounded_tail():
    """Near xi = -1 the likelihood has two peaks, and every path must take the same one."""
    for x in gpd(seeded("two peaks"), -1, (100, N)):
        plain = jaxtail.fit_gpd(x, 15)
        flagged = jaxtail.fit_gpd(x, 15, censored=x == x.min())
        assert_allclose(flagged.xi, plain.xi, atol=TOLERANCE, equal_nan=False)

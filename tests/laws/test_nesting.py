"""A richer model never has a lower likelihood than one nested in it."""

import numpy as np
import pytest

import jaxtail
from jaxtail import Status
from tests.laws.arguments import COVARIATE, in_steps
from tests.laws.catalogue import ENTRIES, call, case, fit
from tests.laws.kinds import Data, K, mixed_maxima, seeded

SLACK = 1e-6


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        case(name, kind, costly=ENTRIES[entry.nested_in].costly)
        for name, entry in ENTRIES.items()
        if entry.nested_in
        for kind in entry.kinds
        # A Pareto fit keeps values that tie with the threshold, and so is of other observations.
        if not (kind == "rounded" and entry.function is jaxtail.fit_pareto)
    ],
)
def test_richer_is_likelier(name, kind):
    simpler, richer = (fit(each, Data(kind)) for each in (name, ENTRIES[name].nested_in))
    assert np.isfinite(richer.loglik).all()
    assert np.all(richer.loglik >= simpler.loglik - SLACK)


def assert_none_lower(pairs):
    """One by one, as a large batch would compile a program of its own."""
    gains = [b.loglik - a.loglik for a, b in pairs if a.status == b.status == Status.OK]
    assert len(gains) >= len(pairs) / 2
    assert min(gains) >= -SLACK


@pytest.mark.thorough
def test_excesses_on_two_scales():
    """Their likelihood has a peak for each scale."""
    rng, count = seeded("two scales"), 300
    is_tiny = rng.random((count, K)) < rng.uniform(0.05, 0.95, (count, 1))
    samples = rng.exponential(size=(count, K)) / np.exp(rng.uniform(0, 18, (count, 1)) * is_tiny)
    slopes = (None, COVARIATE[:K])
    assert_none_lower([[jaxtail.fit_gpd(x, threshold=0, scale=s) for s in slopes] for x in samples])


@pytest.mark.thorough
def test_a_slope_in_maxima_of_two_populations():
    records = mixed_maxima()[:150]
    slopes = (None, COVARIATE[: records.shape[1]])
    assert_none_lower([[jaxtail.fit_gev(z, location=s) for s in slopes] for z in records])


@pytest.mark.parametrize("name", ["gpd", "gev"])
def test_compare_reports_the_gain(name):
    simpler, richer = (fit(each, Data("heavy")) for each in (name, ENTRIES[name].nested_in))
    gain = richer.loglik - simpler.loglik
    assert jaxtail.compare(simpler, richer).statistic == pytest.approx(2 * gain, abs=10 * SLACK)


def test_compare_refuses_other_observations():
    """A density and the chance of an interval cannot be compared."""
    data = Data("rounded")
    where = {"k": None, "threshold": 10 + in_steps(data)["resolution"] / 2}
    simpler, richer = call("gpd_rounded", data, **where), call("gpd_scale", data, **where)
    with pytest.raises(ValueError, match=r"same|round|resolution"):
        jaxtail.compare(simpler, richer)

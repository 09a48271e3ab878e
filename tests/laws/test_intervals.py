"""An interval holds its own estimate, and grows with the confidence level."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxtail
from jaxtail import Status
from tests.laws.catalogue import (
    ENTRIES,
    USUAL_LEVEL,
    case,
    estimate_of,
    fit,
    fits,
    intervals,
    limits,
)
from tests.laws.kinds import Data, mixed_maxima

LOWER_LEVEL = 0.8


def answered(found, method):
    """Where there are limits. Only Wald's may be missing, and then the status says why."""
    missing = np.isnan(found.low) | np.isnan(found.high)
    assert not missing.any() or (method == "wald" and np.all(found.status[missing] != Status.OK))
    return ~missing


@pytest.mark.parametrize(("name", "kind", "method"), intervals())
def test_holds_its_estimate(name, kind, method):
    data = Data(kind)
    for quantity in ENTRIES[name].reader.quantities:
        estimate = estimate_of(name, fit(name, data), quantity)
        assert not np.isnan(estimate).any()
        for level in (LOWER_LEVEL, USUAL_LEVEL):
            found = limits(name, data, quantity, method, level)
            inside = (found.low <= estimate) & (estimate <= found.high)
            assert inside[answered(found, method)].all(), (quantity, level, estimate, found)


@pytest.mark.parametrize(("name", "kind", "method"), intervals())
def test_grows_with_confidence(name, kind, method):
    for quantity in ENTRIES[name].reader.quantities:
        narrow, wide = (
            limits(name, Data(kind), quantity, method, level)
            for level in (LOWER_LEVEL, USUAL_LEVEL)
        )
        both = answered(narrow, method) & answered(wide, method)
        holds = (wide.low <= narrow.low) & (narrow.high <= wide.high)
        grew = (wide.low < narrow.low) | (narrow.high < wide.high)
        has_room = np.isfinite(narrow.low) | np.isfinite(narrow.high)
        if quantity == "theta":  # from the estimate up to 1, it has met both of its bounds
            estimate = estimate_of(name, fit(name, Data(kind)), quantity)
            has_room &= (wide.low < estimate) | (wide.high < 1)
        assert (holds & (grew | ~has_room))[both].all(), (quantity, narrow, wide)


@pytest.mark.parametrize(
    "name", [case(name) for name, entry in ENTRIES.items() if "wald" in entry.reader.methods]
)
def test_wald_limits_are_not_all_missing(name):
    """The two tests above pass over missing ones, so these must be the exception."""
    entry = ENTRIES[name]
    for quantity in entry.reader.quantities:
        found = [limits(name, Data(kind), quantity, "wald", USUAL_LEVEL) for kind in entry.kinds]
        assert np.mean([answered(each, "wald").all() for each in found]) >= 0.5


@pytest.mark.parametrize(("name", "kind"), fits(lambda entry: "default" in entry.reader.methods))
@pytest.mark.parametrize("calibration", ["auto", "paper"])
def test_the_profile_of_a_moment_fit_is_that_of_the_likelihood(name, kind, calibration):
    """It comes with that fit's estimate, and so obeys the laws as that fit's does."""
    entry = ENTRIES[name]
    for quantity in entry.reader.quantities:
        found, expected = (
            entry.reader.interval(
                fit(each, Data(kind)),
                quantity,
                USUAL_LEVEL,
                method="profile",
                calibration=calibration,
            )
            for each in (name, entry.nested_in)
        )
        for part in ("low", "estimate", "high", "status"):
            assert_allclose(getattr(found, part), getattr(expected, part), 1e-9, equal_nan=False)


def assert_nested_about_the_estimate(records):
    compared = 0
    for z in records:
        fitted = jaxtail.fit_gev(z)
        narrow, wide = (
            fitted.confidence_interval("return_level", level, period=10)
            for level in (LOWER_LEVEL, USUAL_LEVEL)
        )
        if fitted.status == narrow.status == wide.status == Status.OK:
            compared += 1
            assert wide.low < narrow.low < wide.estimate < narrow.high <= wide.high, (narrow, wide)
    assert compared >= len(records) / 2


@pytest.mark.thorough
def test_maxima_of_two_populations():
    assert_nested_about_the_estimate(mixed_maxima()[:60])


def test_maxima_with_a_second_peak():
    """A search of all these records found the law broken on four, too few to meet by chance."""
    assert_nested_about_the_estimate(mixed_maxima()[[270, 296, 482, 540]])

"""The catalogue leaves out no public way to fit, and no way to make an interval."""

import inspect
import re

import pytest

import jaxtail
from tests.laws.catalogue import ENTRIES, call, case, fit
from tests.laws.kinds import Data

DATA = Data("heavy")

# Any other public function must have an entry.
NOT_FITS = {
    *("ar_tail_test", "bias_test", "evc_test", "gev_test", "gpd_test", "normality_tests"),
    *("backtest", "compare", "compare_forecasts", "same_tail_test", "tail_index_test"),  # tests
    *("change_test", "equal_index_test"),  # tests of Hill's estimates
    *("block_maxima", "decluster", "harmonics", "record"),  # prepare data
    *("compare_laws", "design_table"),  # set out the answers of other fits
    *("limit_law", "monte_carlo", "study"),  # simulate, with no data
    *("on_samples", "on_series", "with_key"),  # mark a statistic
    "tail_dependence",  # of pairs; its own tests hold it to these laws
}
CHOICES = ("method", "model", "scheme", "filter")
# These go unchanged to another function, whose entries try each choice.
PASSED_ON = {
    ("analyze", "method"),
    ("bootstrap", "model"),
    ("fit_maxima", "method"),
    ("fit_tail", "method"),
    ("select_threshold", "model"),
}
SYNONYMS = {"asymptotic": "paper"}


def offered(function, argument):
    """The choices for an argument, as its refusal of a wrong one lists them."""
    with pytest.raises(ValueError, match=f"{argument} must be one of") as caught:
        function(**{argument: "?"})
    words = re.findall(r"'(\w+)'", str(caught.value))
    assert words
    return {SYNONYMS.get(word, word) for word in words}


def default(function, argument):
    return inspect.signature(function).parameters[argument].default


def test_every_fitting_function_has_an_entry():
    public = {name for name in jaxtail.__all__ if inspect.isfunction(getattr(jaxtail, name))}
    assert public - NOT_FITS == {entry.function.__name__ for entry in ENTRIES.values()}


@pytest.mark.parametrize(
    ("function", "argument"),
    sorted(
        {
            (entry.function.__name__, argument)
            for entry in ENTRIES.values()
            for argument in CHOICES
            if argument in inspect.signature(entry.function).parameters
        }
        - PASSED_ON
    ),
)
def test_every_choice_has_an_entry(function, argument):
    function = getattr(jaxtail, function)
    entries = {name: entry for name, entry in ENTRIES.items() if entry.function is function}
    used = {entry.options.get(argument, default(function, argument)) for entry in entries.values()}
    assert offered(lambda **wrong: call(next(iter(entries)), DATA, **wrong), argument) <= used


def _interval_of(result):
    """Types that inherit it offer the same choices."""
    return getattr(type(result), "confidence_interval", None)


def first_of_each_function():
    return {entry.function: name for name, entry in reversed(ENTRIES.items())}.values()


@pytest.mark.parametrize("name", [case(name) for name in sorted(first_of_each_function())])
def test_every_interval_method_has_an_entry(name):
    result = fit(name, DATA)
    interval = getattr(result, "confidence_interval", None)
    assert (interval is None) == (ENTRIES[name].reader.interval is None)
    alike = [
        method.options
        for other, entry in ENTRIES.items()
        if not entry.costly and _interval_of(fit(other, DATA)) is _interval_of(result)
        for method in entry.reader.methods.values()
    ]
    for argument in ("method", "calibration"):
        if interval and argument in inspect.signature(interval).parameters:
            used = {options.get(argument, default(interval, argument)) for options in alike}
            assert offered(interval, argument) <= used

"""However a record is written, every public function gives the same answer."""

import functools
import inspect

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import jaxtail
from tests.hard_inputs.calls import CALLS, FEW
from tests.records.forms import CONTAINERS, DAYS, FORMS, ORDERS, VALUES, written

# Each value is the larger of two days, so a forecast rightly says that neighbours overlap.
pytestmark = pytest.mark.filterwarnings("ignore:x looks like overlapping sums")

K = 40
DRAWS = {"n_draws": 20, "key": 0}


def _of_the_table(call):
    return lambda x: call.number(call.run(x, K))


def _monthly(x):
    return jaxtail.fit_gev(jaxtail.block_maxima(x, "month"))


def _compare(x):
    season = jaxtail.harmonics(written("index", "naive", "oldest first"))
    return jaxtail.compare(_monthly(x), _monthly_trend(x)).statistic, _seasonal(x, season)


def _monthly_trend(x):
    maxima = jaxtail.block_maxima(x, "month")
    return jaxtail.fit_gev(maxima, location=maxima.years)


def _seasonal(x, season):
    """Chunks take no covariates, and say so."""
    try:
        return jaxtail.fit_gpd(x, K, scale=season).loglik
    except ValueError as error:
        if "cannot go through chunks" not in str(error):
            raise
        return wanted("compare")[1]


def _depths(x):
    """The record is too short for curves, but has the maxima of each duration."""
    return jaxtail.idf(x, ["1D", "3D"]).maxima


def _harmonics(x):
    """They come in the order of the rows."""
    return np.sort(jaxtail.harmonics(x)["cos1"])


# `normality_tests` takes simulated estimates, which are no record.
ANSWERS = {
    name: _of_the_table(call) for name, call in CALLS.items() if name != "normality_tests"
} | {
    "record": lambda x: jaxtail.record(x).n,
    "block_maxima": lambda x: jaxtail.block_maxima(x, "year", r=2, run_length="3D").values,
    "fit_gev": lambda x: _monthly(x).return_level(years=10),
    "fit_gev posterior": lambda x: _monthly(x).posterior().predictive_level(years=10),
    "gev_test": lambda x: jaxtail.gev_test(jaxtail.block_maxima(x, "month"), **FEW).statistic,
    "compare_laws": lambda x: (
        jaxtail.compare_laws(jaxtail.block_maxima(x, "month"), models="gev").aic
    ),
    "combine": lambda x: jaxtail.combine([_monthly(x)] * 2).return_level(10),
    "design_table": lambda x: jaxtail.design_table(_monthly(x), 10).high,
    "regional": lambda x: jaxtail.regional(jaxtail.block_maxima(x, "month"), **DRAWS).return_level(
        years=10
    ),
    "idf": _depths,
    "fit_gpd annual_losses": lambda x: (
        jaxtail.fit_gpd(x, K).annual_losses(np.median(VALUES), np.std(VALUES), **DRAWS).mean
    ),
    "compare": _compare,
    "rolling": lambda x: jaxtail.rolling(x, 1000, K).value_at_risk,
    "backtest": lambda x: jaxtail.backtest(x, 2.0, 0.05).independence.statistic,
    "compare_forecasts": lambda x: jaxtail.compare_forecasts(x, 2.0, 3.0, 0.05).statistic,
    "equal_index_test": lambda x: jaxtail.equal_index_test(x, K).pvalue,
    "harmonics": _harmonics,
    "tail_dependence": lambda x: jaxtail.tail_dependence(x, K).confidence_interval().high,
}
QUICK = ("record", "block_maxima", "decluster", "extremal_index", "hill", "backtest")


@functools.cache
def wanted(name):
    return np.asarray(ANSWERS[name](written("index", "naive", "oldest first")))


def check(name, *form):
    found = ANSWERS[name](written(*form))
    # Calendars differ in their mean year, and so in the time of year, by less than a day.
    is_of_the_calendar = name == "harmonics" and form[1] in ("julian", "noleap")
    assert_allclose(found, wanted(name), 1e-7, 2 * np.pi / 365 if is_of_the_calendar else 1e-12)


def test_every_public_function_of_data_is_asked():
    functions = {n for n in jaxtail.__all__ if inspect.isfunction(getattr(jaxtail, n))}
    others = {"bias_test", "limit_law", "monte_carlo", "normality_tests", "study"}
    others |= {"on_samples", "on_series", "with_key"}
    assert {name.split()[0] for name in ANSWERS} == functions - others


@pytest.mark.parametrize("container", CONTAINERS)
def test_every_form_is_read_as_the_same_record(container):
    years = VALUES[DAYS.year == 2002].max(axis=0)
    for turn, spelling in enumerate(sorted(CONTAINERS[container][1])):
        record = written(container, spelling, list(ORDERS)[turn % 3], as_a_record=True)
        assert (record.kind, record.notes) == ("readings", ()), spelling
        assert_allclose(record.per_year, 365 if spelling == "noleap" else 365.25, rtol=1e-4)
        assert_allclose(np.asarray(jaxtail.block_maxima(record).values)[:, 1], years)


ANY_FORM = {
    "form": st.sampled_from(FORMS),
    "order": st.sampled_from(sorted(ORDERS)),
    "as_a_record": st.booleans(),
}


@given(name=st.sampled_from(QUICK), **ANY_FORM)
def test_the_form_changes_no_quick_answer(name, form, order, as_a_record):
    check(name, *form, order, as_a_record)


@pytest.mark.thorough
@pytest.mark.parametrize("name", ANSWERS)
@pytest.mark.filterwarnings("ignore:these data have dates", "ignore:.*directly follow another")
@settings(max_examples=12)
@given(**ANY_FORM)
def test_the_form_changes_no_answer(name, form, order, as_a_record):
    check(name, *form, order, as_a_record)


@pytest.mark.slow
@pytest.mark.parametrize("name", ANSWERS)
@pytest.mark.filterwarnings("ignore:these data have dates")
def test_no_form_changes_any_answer(name):
    for turn, form in enumerate(FORMS):
        check(name, *form, list(ORDERS)[turn % 3], turn % 2)

"""Codes for missing values are found, and honest ties are not taken for them."""

import warnings

import numpy as np
import pytest

import jaxtail
from jaxtail import record
from tests.hard_inputs.calls import CALLS, X
from tests.records.examples import DAILY


def test_a_second_code_is_advised_with_the_first():
    x = DAILY.copy()
    x.iloc[:3], x.iloc[3:6] = -999, -99.9
    assert "missing=[-999, -99.9]" in record(x, missing=-999).notes[0]


@pytest.mark.parametrize(
    "name", sorted(CALLS.keys() - {"normality_tests"})
)  # which takes no record
def test_every_function_warns_of_a_run_of_one_far_value(name):
    coded = X.copy()
    coded[[3, 50, 90]] = -4e5 / 3
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = CALLS[name].run(coded, 20)
    said = [*map(str, (each.message for each in caught)), *getattr(result, "warnings", ())]
    assert any("-133333" in text for text in said)


@pytest.mark.parametrize("code", [-9999, -99.9, 99.0, 99.99])
@pytest.mark.parametrize("tail", ["upper", "lower"])
@pytest.mark.parametrize(("unit", "count"), [(1, 1), (1 / 25.4, 3), (np.float32(1.8), 40)])
def test_codes_are_found_in_any_units_and_the_advice_works(rng, code, tail, unit, count):
    x = rng.normal(12, 3, 3000).round(1)
    x[rng.choice(3000, count, replace=False)] = code
    x = (unit * x).astype(type(unit) if unit != 1 else float)
    for call in (jaxtail.block_maxima, lambda x, n, **o: jaxtail.backtest(x, 12, 0.5, **o)):
        with pytest.warns(RuntimeWarning, match="code for missing") as caught:
            call(x, 100, tail=tail)
    advised = float(str(caught[0].message).split("missing=")[1].split(")")[0])
    assert record(x, missing=advised).n_missing == count
    assert record(x, missing=[]).notes == ()


def test_honest_ties_are_no_codes(rng):
    laws = [
        rng.pareto(1.5, (300, 2000)).round() + 1,
        rng.geometric(0.5, (300, 2000)),
        rng.normal(12, 3, (300, 2000)).round(),
        rng.exponential(7, (300, 2000)).round(1) * (rng.random((300, 2000)) < 0.4),
        np.minimum(rng.pareto(1, (300, 2000)), 30),
        np.where(rng.random((300, 2000)) < 0.3, 0.5, 10 + rng.exponential(size=(300, 2000))),
        np.tile(rng.pareto(1, (300, 700)), 3),
    ]
    flagged = [bool(record(row).notes) for law in laws for row in law[::3]]
    assert np.mean(flagged) <= 0.005

"""Every result converts and pickles."""

import json
import pickle
import sys

import pandas as pd
import pytest
from numpy.testing import assert_array_equal, assert_equal

import jaxtail
from jaxtail import core, distributions
from tests.hard_inputs.calls import X, every

FRAME = pd.DataFrame({"north": X, ("south", 2): X[::-1] ** 1.1})


@every()
def test_conversion_and_pickling(call):
    for x in (X, FRAME):
        result = call.run(x, 20)
        copy = pickle.loads(pickle.dumps(result))
        assert_equal(copy.to_dict(), result.to_dict())
        assert_array_equal(call.number(copy), call.number(result))
        assert repr(copy) == repr(result)
        assert json.loads(json.dumps(result.to_dict()))["status"] in ("OK", ["OK", "OK"])
        pd.testing.assert_frame_equal(copy.to_frame(), result.to_frame())
    assert list(result.to_frame().index.unique()) == list(FRAME.columns)


def test_dates_as_labels_become_text():
    frame = FRAME.set_axis(pd.date_range("2020", periods=2), axis=1)
    assert (
        json.loads(json.dumps(jaxtail.hill(frame, 20).to_dict()))["labels"][1][:10] == "2020-01-02"
    )


def test_a_sweep_has_a_row_for_each_series_and_k():
    fit = jaxtail.fit_gpd(FRAME, [20, 30, 40])
    table = fit.to_frame()
    assert table.loc["north", "k"].tolist() == [20, 30, 40]
    assert_array_equal(table["xi"], fit.xi.ravel())
    interval = fit.confidence_interval("value_at_risk", p=[0.01, 0.001], method="wald")
    assert_array_equal(interval.to_frame()["high"]["north"], interval.high[0].ravel())
    test = jaxtail.ar_tail_test(FRAME, [2.5, 3], order=2, scale=1e4)
    assert_array_equal(test.to_frame()["coefficients.1"], test.coefficients[..., 1].ravel())
    assert test.to_frame()["m0"].tolist() == [2.5, 3, 2.5, 3]


def test_pytrees_spread_over_columns():
    result = jaxtail.bootstrap(FRAME, core.fit_pwm, k=20, n_resamples=19, key=2**64 - 1)
    assert_array_equal(result.to_frame()["standard_error.xi"], result.standard_error.xi)
    assert result.to_frame()["key"].tolist() == [2**64 - 1] * 2
    assert result.to_dict()["replicates"]["sigma"] == result.replicates.sigma.tolist()
    interval = result.confidence_interval()
    assert interval.to_frame().loc["north", "low.xi"] == interval.low.xi[0]


def test_results_that_take_no_data():
    run = {"n": 99, "k": 9, "n_draws": 50, "key": 0}
    study = jaxtail.monte_carlo(distributions.Pareto(2), core.hill, **run)
    assert_array_equal(study.to_frame()["replicates"], study.replicates)
    brief = jaxtail.monte_carlo(distributions.Pareto(2), core.hill, keep="summaries", **run)
    assert brief.to_frame().iloc[0].tolist() == pytest.approx(study.mean())
    tests = jaxtail.normality_tests(study.replicates, 0.5, n_draws=99, key=0)
    assert tests.to_frame().loc["bias", "pvalue"].item() == tests.bias.pvalue
    for result in (study, brief, tests, jaxtail.bias_test([0.1, 0.2], 0.5, 100)):
        assert_equal(pickle.loads(pickle.dumps(result)).to_dict(), result.to_dict())
    law = jaxtail.limit_law("PE")
    assert pickle.loads(pickle.dumps(law)) == law


def test_without_pandas_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    estimate = jaxtail.hill(X, 20)
    assert type(estimate.to_dict()["xi"]) is float
    with pytest.raises(ImportError, match="pip install pandas"):
        estimate.to_frame()

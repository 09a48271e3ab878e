"""The shared validation path, through every public function that takes data."""

import datetime
import inspect

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxtail
from jaxtail import Status
from tests.hard_inputs.calls import CALLS, X, every


def test_every_function_that_takes_data_is_listed():
    public = {name: getattr(jaxtail, name) for name in jaxtail.__all__}
    functions = {name: f for name, f in public.items() if inspect.isfunction(f)}
    simulating = {"bias_test", "limit_law", "monte_carlo", "study"}
    simulating |= {"on_samples", "on_series", "with_key"}
    of_maxima = {"block_maxima", "compare", "fit_gev", "gev_test", "harmonics"}  # in tests/maxima
    of_forecasts = {"backtest", "compare_forecasts", "rolling"}  # in tests/forecasts
    elsewhere = simulating | of_maxima | of_forecasts | {"record"}  # in tests/records
    elsewhere |= {"combine", "compare_laws", "design_table", "idf", "regional"}  # design_values
    elsewhere |= {"tail_dependence"}  # of pairs, in tests/inference
    elsewhere |= {"equal_index_test"}  # it has one answer for all the series; in tests/inference
    assert {name.split()[0] for name in CALLS} == set(functions) - elsewhere


@every()
def test_containers_and_dtypes(call):
    read_only = X.copy()
    read_only.flags.writeable = False
    times = pd.date_range("2020", periods=200, freq="h", tz="UTC")
    times = times if "timed" in call.traits else times[::-1]
    forms = [
        X.astype(np.uint32), X.astype(np.float32), X.astype(">f8"), X.astype(object), list(X),
        tuple(map(int, X)), read_only, np.repeat(X, 2)[::2], X[:, None], jnp.asarray(X),
        np.ma.masked_array(X), pd.Series(X, dtype="Int64"), pd.Series(X, dtype="Float64"),
        pd.Series(X, index=[0] * 200), pd.Series(X, index=times),
    ]  # fmt: skip
    want = call.number(call.run(X, 20))
    assert isinstance(want, np.float64)
    for form in forms:
        assert call.number(call.run(form, 20)) == want
    for k in (np.int8(20), jnp.array(20), 20.0):
        assert call.number(call.run(X, k)) == want


@every()
def test_missing_values(call):
    forms = [
        np.append(X, [np.nan, np.nan]),
        [None, *X, pd.NA],
        [np.ma.masked, *X, np.nan],
        pd.Series([*X, None, None], dtype="Int64"),
        np.ma.masked_greater(np.append(X, [1e9, np.inf]), 1e8),
    ]
    # Maxima keep their places, for their covariates, so a gap changes the order of their sums.
    rounding = 1e-13 if call is CALLS["fit_maxima"] else 0
    for form in forms:
        with pytest.raises(ValueError, match=r'2 missing.*nan_policy="omit"'):
            call.run(form, 20)
        result = call.run(form, 20, nan_policy="omit")
        want = call.number(call.run(X, 20))
        assert call.number(result) == pytest.approx(want, rel=rounding, abs=0)
        assert getattr(result, "n", 200) == 200
    with pytest.raises(ValueError, match="2 infinite"):
        call.run([np.inf, *X, -np.inf], 20, nan_policy="omit")


UNUSABLE = [
    (["1,5"] * 200, "text"),
    (pd.Series(["1.5"] * 200), "text"),
    (pd.DataFrame({"a": X, "b": "x"}), "column 'b'.*text"),
    (np.arange(200).astype("datetime64[D]"), "date"),
    (pd.Series(pd.date_range("2020", periods=200, tz="UTC")), "Timestamp"),
    ([datetime.date(2020, 1, 1)] * 200, "date"),
    (X > 2e4, "bool"),
    ([True, *X], "bool"),
    (X + 1j, "complex"),
    (set(X), "set"),
    ([], "empty"),
    (5.0, "shape"),
    ([X, X[1:]], "different lengths"),
    (np.ones(200), "constant"),
]


@every()
def test_unusable_data_are_named(call):
    for x, message in UNUSABLE:
        with pytest.raises(ValueError, match=message):
            call.run(x, 20)


@every(without=["whole"])
def test_a_constant_tail_is_named(call):
    with pytest.raises(ValueError, match="constant"):
        call.run(np.append(X, np.full(300, 1e6)), 20)


@every("k")
def test_k_out_of_range(call):
    for k in (0, -1, 200, 10.5, np.nan):
        with pytest.raises(ValueError, match=r"k must be an integer from \d to \d+"):
            call.run(X, k)


@every("threshold")
def test_k_or_threshold(call):
    for k, threshold, message in (
        (20, 2e4, "both"),
        (None, 1e5, "100000"),
        (None, np.nan, "finite"),
    ):
        with pytest.raises(ValueError, match=message):
            call.run(X, k, threshold=threshold)
    want = call.number(call.run(X, None, threshold=2e4))
    for threshold in (jnp.array(2e4), np.float32(2e4), 20_000):
        assert call.number(call.run(X, None, threshold=threshold)) == want


def takers_of_p():
    choice = jaxtail.select_threshold(X)
    return [
        choice.fit.value_at_risk,
        choice.fit.expected_shortfall,
        lambda p: choice.fit.confidence_interval("value_at_risk", p=p, method="wald").low,
        lambda p: choice.confidence_interval("value_at_risk", p=p).low,
        lambda p: jaxtail.value_at_risk(X, p).estimate,
        lambda p: jaxtail.analyze(X, p=p, fit_test=False).value_at_risk.low,
    ]


def test_p_out_of_range_and_as_a_scalar():
    for function in takers_of_p():
        for p in (0, 1, -0.1, np.nan, [0.1, 2]):
            with pytest.raises(ValueError, match="between 0 and 1"):
                function(p)
        assert function(jnp.array(2.0**-7)) == function(np.float32(2.0**-7)) == function(2.0**-7)


@every()
def test_bad_series_among_many_get_a_status(call):
    ranks = np.arange(200)
    rows = [
        X,
        X * np.nan,
        np.where(ranks < 2, X, np.nan),
        X * 0 + 1,
        np.where(ranks % 4, X, np.nan),
    ]
    want = [
        call.number(call.run(X, 20)),
        np.nan,
        np.nan,
        np.nan,
        call.number(
            call.run(rows[4] if "timed" in call.traits else X[ranks % 4 > 0], 20, nan_policy="omit")
        ),
    ]
    frame = pd.DataFrame(dict(zip("abcde", rows, strict=True))).convert_dtypes()
    for x, axis in ((np.array(rows), None), (np.array(rows).T, 0), (frame, None)):
        result = call.run(x, 20, nan_policy="omit", axis=axis)
        few, constant = Status.TOO_FEW, Status.CONSTANT_TAIL
        assert result.status.tolist() == [0, few, few, constant, 0]
        assert_allclose(call.number(result), want, rtol=1e-9)
    assert result.labels == tuple("abcde")
    assert "too few" in repr(result)
    assert {"a", "e"} <= set(result.to_frame().index)


@every()
def test_a_tracer_is_pointed_to_core(call):
    with pytest.raises(ValueError, match=r"jaxtail\.core"):
        jax.jit(lambda x: call.run(x, 20))(X)

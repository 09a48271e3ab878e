"""The shared validation path, through every public function that takes data."""

import datetime
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxtail
from jaxtail import Status, core


def bootstrap(x, k, **options):
    return jaxtail.bootstrap(x, core.hill, k=k, n_resamples=20, key=0, **options)


CALLS = {
    "hill": (jaxtail.hill, "xi"),
    "moment": (jaxtail.moment, "xi"),
    "pickands": (jaxtail.pickands, "xi"),
    "fit_gpd": (jaxtail.fit_gpd, "xi"),
    "fit_pareto": (jaxtail.fit_pareto, "xi"),
    "evc_test": (partial(jaxtail.evc_test, calibration="asymptotic"), "pvalue"),
    "tail_index_test": (lambda x, k, **o: jaxtail.tail_index_test(x, 0.5, k, **o), "pvalue"),
    "gpd_test": (partial(jaxtail.gpd_test, n_resamples=19, key=0), "statistic"),
    "bootstrap": (bootstrap, "estimate"),
}
X = np.random.default_rng(0).permutation(np.unique((1e5 * np.arange(1, 201) ** -0.4).round()))


@pytest.fixture(params=CALLS)
def call(request):
    return CALLS[request.param][0]


@pytest.fixture
def number(request):
    return lambda result: getattr(result, CALLS[request.node.callspec.params["call"]][1])


def test_containers_and_dtypes(call, number):
    read_only = X.copy()
    read_only.flags.writeable = False
    times = pd.date_range("2020", periods=200, freq="h", tz="UTC")[::-1]
    forms = [
        X.astype(np.uint32), X.astype(np.float32), X.astype(">f8"), X.astype(object), list(X),
        tuple(map(int, X)), read_only, np.repeat(X, 2)[::2], X[:, None], jnp.asarray(X),
        np.ma.masked_array(X), pd.Series(X, dtype="Int64"), pd.Series(X, dtype="Float64"),
        pd.Series(X, index=[0] * 200), pd.Series(X, index=times),
    ]  # fmt: skip
    want = number(call(X, 20))
    assert isinstance(want, np.float64)
    for form in forms:
        assert number(call(form, 20)) == want
    for k in (np.int8(20), jnp.array(20), 20.0):
        assert number(call(X, k)) == want


def test_missing_values(call, number):
    forms = [
        np.append(X, [np.nan, np.nan]),
        [None, *X, pd.NA],
        [np.ma.masked, *X, np.nan],
        pd.Series([*X, None, None], dtype="Int64"),
        np.ma.masked_greater(np.append(X, [1e9, np.inf]), 1e8),
    ]
    for form in forms:
        with pytest.raises(ValueError, match=r'2 missing.*nan_policy="omit"'):
            call(form, 20)
        result = call(form, 20, nan_policy="omit")
        assert number(result) == number(call(X, 20))
        assert getattr(result, "n", 200) == 200
    with pytest.raises(ValueError, match="2 infinite"):
        call([np.inf, *X, -np.inf], 20, nan_policy="omit")


@pytest.mark.parametrize(
    ("x", "message"),
    [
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
        (np.ones((2, 3, 200)), "shape"),
        ([X, X[1:]], "different lengths"),
        (np.ones(200), "constant"),
        (np.append(X, np.full(100, 1e6)), "constant"),
    ],
)
def test_unusable_data_are_named(call, x, message):
    with pytest.raises(ValueError, match=message):
        call(x, 20)


@pytest.mark.parametrize("k", [0, -1, 200, 10.5, np.nan])
def test_k_out_of_range(call, k):
    with pytest.raises(ValueError, match=r"k must be an integer from \d to \d+"):
        call(X, k)


@pytest.mark.parametrize("function", [jaxtail.fit_gpd, jaxtail.fit_pareto, bootstrap])
def test_k_or_threshold(function):
    for k, threshold, message in (
        (20, 2e4, "both"),
        (None, None, "neither"),
        (None, 1e5, "100000"),
    ):
        with pytest.raises(ValueError, match=message):
            function(X, k, threshold=threshold)
    assert function(X, None, threshold=jnp.array(2e4)).status is Status.OK


@pytest.mark.parametrize("p", [0, 1, -0.1, np.nan, [0.1, 2]])
def test_p_out_of_range(p):
    fit = jaxtail.fit_gpd(X, 20)
    for measure in (fit.value_at_risk, fit.expected_shortfall):
        with pytest.raises(ValueError, match="between 0 and 1"):
            measure(p)


def test_bad_series_among_many_get_a_status(call, number):
    ranks = np.arange(200)
    rows = [
        X,
        X * np.nan,
        np.where(ranks < 5, X, np.nan),
        X * 0 + 1,
        np.where(ranks % 4, X, np.nan),
    ]
    want = [number(call(X, 20)), np.nan, np.nan, np.nan, number(call(X[ranks % 4 > 0], 20))]
    frame = pd.DataFrame(dict(zip("abcde", rows, strict=True))).convert_dtypes()
    for x, axis in ((np.array(rows), None), (np.array(rows).T, 0), (frame, None)):
        result = call(x, 20, nan_policy="omit", axis=axis)
        assert result.status.tolist() == [
            0,
            Status.TOO_FEW,
            Status.TOO_FEW,
            Status.CONSTANT_TAIL,
            0,
        ]
        assert_allclose(number(result), want, rtol=1e-9)
    assert result.labels == tuple("abcde")
    assert "TOO_FEW" in repr(result)


def test_a_tracer_is_pointed_to_core(call):
    with pytest.raises(ValueError, match=r"jaxtail\.core"):
        jax.jit(lambda x: call(x, 20))(X)

"""The average over thresholds in `analyze`: what it is, when it is taken, and its hard inputs."""

import pickle
from functools import cache

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import jaxtail
from jaxtail import Status
from jaxtail.fitting import average
from tests.posterior.plain_grid import SHARES, Excesses
from tests.posterior.samples import SITES, K, N, default, limits, readings, table, thorough

X, P = readings(0.1), 1e-3
MEASURES = ("xi", "value_at_risk", "expected_shortfall", "return_level")


def analyze(x=X, **options):
    quick = {"evc": False, "fit_test": False, "clustering": False, "key": 0}
    return jaxtail.analyze(x, p=P, period=500, per_period=1, **quick | options)


@cache
def usual():
    return analyze()


def numbers(report):
    """By measure, then value and limits, and then series."""
    each = (np.array(getattr(report, name)[:3]) for name in MEASURES)
    return np.array([own.reshape(3, *np.shape(report.status)) for own in each])


def assert_same(found, expected):
    assert_allclose(found, expected, rtol=1e-7, equal_nan=False)


def test_it_is_the_mixture_of_the_grids_of_its_thresholds():
    posterior = analyze(prior="default").posterior
    assert np.all(np.diff(posterior.thresholds) > 0)
    assert_array_equal(posterior.k, np.sum(X[:, None] > posterior.thresholds, axis=0))
    assert posterior.weights.sum() == pytest.approx(1)
    grids = [Excesses(X, u, default, power=average._TRUST) for u in posterior.thresholds]
    xi, levels = limits(posterior, "xi"), limits(posterior, "value_at_risk", p=P)
    shares = [[g.shares_below(g.xi, xi), g.shares_below(g.level(P), levels)] for g in grids]
    assert_allclose(np.tensordot(posterior.weights, shares, 1), [SHARES] * 2, atol=0.01)
    level = posterior.predictive_level(1 / P)
    chances = [np.sum(grid.weights * grid.sf(level)) for grid in grids]
    assert posterior.weights @ chances == pytest.approx(P, rel=0.02)


@pytest.mark.thorough
def test_its_draws_take_each_threshold_by_its_weight():
    posterior = usual().posterior
    drawn = posterior.sample(20_000, key=0).threshold
    shares = np.isclose(drawn[:, None], posterior.thresholds).mean(axis=0)
    assert_allclose(shares, posterior.weights, atol=0.015)


@pytest.mark.parametrize("select", ["average", {"method": "average"}])
def test_naming_the_defaults_changes_nothing(select):
    assert_same(numbers(analyze(select=select, prior="adaptive")), numbers(usual()))


def test_its_fit_is_that_of_the_automatic_threshold():
    single = analyze(select="auto")
    assert single.posterior is None
    assert (single.threshold, single.fit.xi) == (usual().threshold, usual().fit.xi)
    assert single.xi.value == single.fit.xi != usual().xi.value


@pytest.mark.parametrize(
    "settled",
    [
        {"k": K},
        {"threshold": 10},
        thorough({"model": "pareto"}),
        thorough({"method": "pwm"}),
        thorough({"censored": X.max() == X}),
    ],
    ids=lambda settled: next(iter(settled)),
)
def test_what_the_user_settles_takes_one_threshold(settled):
    report = analyze(**settled)
    assert report.posterior is None
    assert report.xi.value == report.fit.xi


def test_clusters_take_their_own_threshold():
    assert analyze(jaxtail.decluster(X, K, run_length=1)).posterior is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"select": "average", "model": "pareto"}, "leave model and method out"),
        ({"select": "average", "method": "pwm"}, "leave model and method out"),
        ({"select": "average", "censored": X.max() == X}, "average over thresholds"),
        ({"select": "average", "k": K}, "select"),
        ({"select": "average", "threshold": 10}, "select"),
        ({"select": {"method": "average", "k": [20, 40]}}, "the average takes no k"),
        ({"select": "averge"}, "'average'"),
        ({"prior": "flat", "k": K}, r"analysis\.fit\.posterior\(prior\)"),
        ({"prior": "flat", "select": "auto"}, r"analysis\.fit\.posterior\(prior\)"),
        ({"prior": "flat", "model": "gev"}, "do not apply to model='gev'"),
        ({"prior": "adaptiv"}, "'adaptive'"),
    ],
)
def test_arguments_that_contradict_it(options, message):
    with pytest.raises(ValueError, match=message):
        analyze(**options)


def test_it_has_no_scale():
    assert list(usual().posterior.parameters) == ["xi"]
    with pytest.raises(ValueError, match="scale moves with the threshold"):
        usual().posterior.confidence_interval("sigma")


@pytest.mark.thorough
def test_a_user_s_prior_is_obeyed():
    xi = analyze(prior=lambda xi: xi > 0.5).xi
    assert usual().xi.value < 0.5 < xi.low


@pytest.mark.thorough
def test_coarse_rounding_takes_one_threshold_and_says_so():
    x = 4 * np.round(X / 4)
    report = analyze(x, resolution=4)
    assert report.posterior is None
    assert "rounded too coarsely" in report.skipped["average"]
    assert_same(numbers(report), numbers(analyze(x, resolution=4, select="auto")))


@pytest.mark.thorough
def test_a_series_with_no_posterior_takes_one_threshold(monkeypatch):
    settled = jaxtail.fitting.posterior._is_settled
    monkeypatch.setattr(
        "jaxtail.fitting.posterior._is_settled", lambda own: settled(own) & (own.mean < 0.4)
    )
    rows = np.array([readings(-0.6), readings(2.5)])
    report = analyze(rows)
    assert_array_equal(report.posterior.status, [Status.OK, Status.NO_POSTERIOR])
    assert_same(numbers(report)[..., 0], numbers(analyze(rows[0])))
    assert_same(numbers(report)[..., 1], numbers(analyze(rows[1], select="auto")))


@pytest.mark.thorough
@pytest.mark.parametrize("n", [20, 30, 60])
def test_short_records(n):
    report = analyze(X[:n])
    value, low, high = numbers(report)[1]
    assert np.median(X[:n]) < low < value < high < np.inf


def test_dry_days_hold_no_threshold():
    posterior = analyze(np.where(np.arange(N) % 5, 0, X)).posterior
    assert posterior.status == Status.OK
    assert posterior.thresholds.min() >= X[::5].min()


@pytest.mark.thorough
def test_a_batch_is_its_series_one_by_one_though_some_fail():
    rows = np.array([X, np.full(N, np.nan), np.ones(N), readings(0.9), readings(-0.6)])
    rows[3, :100] = np.nan
    report = analyze(rows, nan_policy="omit")
    assert_array_equal(report.posterior.status != Status.OK, [0, 1, 1, 0, 0])
    assert np.isnan(numbers(report)[..., 1:3]).all()
    for i in (0, 3, 4):
        alone = analyze(rows[i], nan_policy="omit")
        assert_same(numbers(report)[..., i], numbers(alone))
        assert_same(report.posterior.weights[i], alone.posterior.weights)


def test_the_lower_tail_has_mirrored_thresholds():
    lower = analyze(-X, tail="lower").posterior
    assert_array_equal(lower.thresholds, -usual().posterior.thresholds)
    assert_same(lower.predictive_level(500), -usual().posterior.predictive_level(500))


def test_exports_and_pickles():
    posterior = analyze(table()).posterior
    frame, plain, grid = posterior.to_frame(), posterior.to_dict(), posterior.to_xarray()
    assert list(frame.index.unique()) == plain["labels"] == SITES
    assert_array_equal(frame["xi"].groupby(level=0, sort=False).first(), posterior.xi)
    for exported in (plain, grid):
        assert_array_equal(exported["weights"], posterior.weights)
    copy = pickle.loads(pickle.dumps(posterior))
    assert_array_equal(copy.return_level(years=100), posterior.return_level(years=100))
    assert "averaged over thresholds" in repr(copy)


@pytest.mark.parametrize("chunks", [None, thorough({"site": 2})], ids=["in memory", "dask"])
def test_a_grid_keeps_its_labels(chunks):
    grid = xr.DataArray(table(), dims=["time", "site"])
    report, plain = analyze(grid.chunk(chunks) if chunks else grid), analyze(table())
    assert_same(numbers(report), numbers(plain))
    assert report.posterior.weights.dims == ("site", "part")
    levels = report.posterior.predictive_level(years=[10, 100])
    assert (levels.dims, list(levels.site)) == (("site", "years"), SITES)
    assert_same(levels, plain.posterior.predictive_level(years=[10, 100]))

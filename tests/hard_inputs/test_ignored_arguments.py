"""An argument takes effect, is refused, or is said to have none; and advice works if followed."""

import inspect

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxtail
from jaxtail import core, distributions, plot
from jaxtail.analysis import causes, cautions
from jaxtail.data.intake import read
from jaxtail.data.maxima import read_maxima
from tests.hard_inputs.calls import FEW, X, every

DAYS = pd.date_range("1990-01-01", "2019-12-31")
DAILY = pd.Series(np.random.default_rng(0).gumbel(size=len(DAYS)), DAYS)
OTHER = {"upper": "lower", "lower": "upper"}


@pytest.fixture(scope="module")
def clusters():
    return {side: jaxtail.decluster(X, 40, run_length=1, tail=side) for side in OTHER}


@pytest.fixture(scope="module")
def gev():
    return jaxtail.fit_gev(jaxtail.block_maxima(DAILY))


def refuses_other_tails(function, side):
    with pytest.raises(ValueError, match=f"contradicts .* made for the {side} tail"):
        function(tail=OTHER[side])
    for misspelt in ("Upper", "left", ""):
        with pytest.raises(ValueError, match="tail must be one of"):
            function(tail=misspelt)


@every(without=("whole",))
@pytest.mark.parametrize("side", OTHER)
def test_tail_may_not_contradict_clusters(call, side, clusters):
    refuses_other_tails(lambda tail: call.run(clusters[side], 20, tail=tail), side)


@pytest.mark.parametrize("side", OTHER)
def test_nor_in_other_functions_and_plots(side, clusters):
    peaks = clusters[side]
    plots = [f for f in vars(plot).values() if inspect.isfunction(f)]
    plots = [f for f in plots if "tail" in inspect.signature(f).parameters]
    for function in (jaxtail.rolling, jaxtail.block_maxima, *plots):
        refuses_other_tails(lambda tail, f=function: f(peaks, tail=tail), side)
    refuses_other_tails(lambda tail: jaxtail.backtest(peaks, X, 0.1, tail=tail), side)
    refuses_other_tails(lambda tail: jaxtail.same_tail_test(X, peaks, 20, tail=tail), side)
    fit = jaxtail.fit_gpd(X, 50, tail=side)
    for function in plots:
        refuses_other_tails(lambda tail, f=function: f(fit, tail=tail), side)


@pytest.mark.parametrize("side", OTHER)
def test_tail_may_not_contradict_maxima(side):
    maxima = jaxtail.block_maxima(DAILY, tail=side)
    fit = jaxtail.fit_gev(maxima)
    refuses_other_tails(lambda tail: jaxtail.fit_gev(maxima, tail=tail), side)
    refuses_other_tails(lambda tail: jaxtail.analyze(maxima, model="gev", tail=tail), side)
    for given in (maxima, fit):
        refuses_other_tails(lambda tail, z=given: jaxtail.gev_test(z, tail=tail), side)
    refuses_other_tails(lambda tail: plot.record(fit, tail=tail), side)
    by_year = DAILY.groupby(DAYS.year).agg("max" if side == "upper" else "min")
    plain = jaxtail.fit_gev(by_year.to_numpy(), tail=side)
    assert_allclose([fit.mu, jaxtail.fit_gev(maxima, tail=side).mu], plain.mu)


def test_a_step_of_an_analysis_cannot_take_the_other_tail():
    refuses_other_tails(lambda tail: jaxtail.analyze(X, evc={"tail": tail}), "upper")


@pytest.mark.parametrize(
    "given", [{"axis": 0}, {"dim": "time"}, {"times": np.arange(30)}, {"nan_policy": "drop"}]
)
def test_results_are_not_read_again(given, clusters, gev):
    words = f"{next(iter(given))} has no effect"
    with pytest.warns(RuntimeWarning, match=words):
        assert jaxtail.fit_gev(jaxtail.block_maxima(DAILY), **given).xi == gev.xi
    with pytest.warns(RuntimeWarning, match=words):
        jaxtail.fit_gpd(clusters["lower"], **given)


EMPTY = {
    "decay": lambda: jaxtail.rolling(X, 100, filter="ewma", decay=0),
    "growing": lambda: jaxtail.rolling(X, 100, growing="no"),
    "refit": lambda: jaxtail.same_tail_test(X, X, 20, refit="no"),
    "tail": lambda: jaxtail.backtest(X, X, 0.1, tail=""),
    "select": lambda: jaxtail.analyze(X[None], select=False),
    "per_period": lambda: plot.return_levels(jaxtail.fit_gev(X[:30]), per_period=0),
}


@pytest.mark.parametrize("name", EMPTY)
def test_nothing_is_not_the_default(name):
    with pytest.raises(ValueError, match=f"{name} must be"):
        EMPTY[name]()


def _study():
    return jaxtail.monte_carlo(distributions.Pareto(2), core.hill, n=99, k=9, **FEW)


IDLE = [
    ("volatility", lambda: jaxtail.backtest(X, 8e4, 0.01, volatility=X)),
    ("run_length", lambda: jaxtail.block_maxima(X, 20, run_length=3)),
    ("start_month", lambda: jaxtail.block_maxima(DAILY, "month", start_month=10)),
    ("alpha", lambda: _study().rejection_rate(0.1, critical_value=0.5)),
    ("method", lambda: plot.index_path(jaxtail.hill(X), "moment")),
    ("tail", lambda: plot.index_path(jaxtail.hill(X), tail="lower")),
    ("at", lambda: plot.return_levels(jaxtail.fit_gpd(X, 40), at=1)),
    ("at", lambda: plot.profile_likelihood(jaxtail.fit_gpd(X, 40), at=1)),
]


@pytest.mark.parametrize(("name", "call"), IDLE)
def test_an_argument_with_no_effect_is_said_to_have_none(name, call):
    with pytest.warns(RuntimeWarning, match=f"^{name} has no effect"):
        call()


@pytest.mark.thorough
def test_advice_on_ties_names_an_argument_that_the_call_has():
    x, y = np.round(stats.genpareto.rvs(0.1, size=(2, 400), random_state=0) * 2) / 2
    with pytest.warns(RuntimeWarning, match="resolution="):
        jaxtail.same_tail_test(x, y, threshold=1, **FEW)
    followed = jaxtail.same_tail_test(x, y, threshold=1, resolution=0.5, **FEW)
    assert (followed.k, followed.threshold) == (np.sum(y > 1), 1.25)


@pytest.mark.parametrize("threshold", [3.0, 3.4])
def test_a_resolution_leaves_the_peaks_of_clusters_the_only_exceedances(threshold):
    peaks = jaxtail.decluster(np.round(DAILY * 2) / 2, threshold=threshold, run_length=3)
    test = jaxtail.evc_test(peaks, method="PE", resolution=0.5)
    assert (test.k, test.threshold) == (peaks.n_clusters, 3.25)


def test_nor_does_matching_clusters_by_label_add_exceedances():
    x, y = (pd.DataFrame({"a": v, "b": v[::-1].to_numpy()}) for v in [np.round(DAILY * 2) / 2] * 2)
    peaks = jaxtail.decluster(y[["b", "a"]], threshold=3.4, run_length=3)
    test = jaxtail.same_tail_test(x, peaks, threshold=3.4, resolution=0.5, **FEW)
    assert test.k.tolist() == peaks.n_clusters[::-1].tolist()


@pytest.mark.parametrize("model", ["gpd", "gev"])
def test_an_analysis_refuses_a_word_for_per_period(model):
    with pytest.raises(ValueError, match="per_period"):
        jaxtail.analyze(DAILY, model=model, period=100, per_period="year")


def test_advice_on_return_periods_works():
    monthly = jaxtail.fit_gev(jaxtail.block_maxima(DAILY, "month"))
    with pytest.warns(RuntimeWarning, match="use per_period='year'"):
        monthly.return_period(9)
    chance = stats.genextreme.cdf(9, -monthly.xi, monthly.mu, monthly.sigma)
    assert_allclose(monthly.return_period(9, per_period="year"), 1 / (1 - chance**12))


def test_advice_on_readings_keeps_the_tail():
    with pytest.warns(RuntimeWarning, match=r"block_maxima\(x, 'year', tail='lower'\)"):
        jaxtail.fit_gev(DAILY[:30], tail="lower")


def test_advice_on_caps_suits_the_data():
    def advice(sample):
        return cautions.of_a_cause("capped", causes.find_causes(sample, None), sample).wording

    maxima = read_maxima(
        X, r=None, tail=None, where=jaxtail.data.containers.Where(), nan_policy="raise"
    )
    assert advice(read(X, tail="lower")).endswith("censored=x <= limit.")
    assert "over a threshold instead" in advice(maxima)


def test_an_unknown_rule_is_blamed_on_the_argument_that_named_it():
    with pytest.raises(ValueError, match=r"^select must be one of"):
        jaxtail.value_at_risk(X, 0.01, select="best")


def test_advice_on_dimensions_works_for_studies():
    studies = xr.DataArray(np.c_[X, X + 1], dims=("draw", "estimator"))
    with pytest.raises(ValueError, match="at least 5"), pytest.warns(RuntimeWarning, match="dim="):
        jaxtail.normality_tests(studies, 0)
    followed = jaxtail.normality_tests(studies, 0, dim="draw").bias
    assert_allclose(followed.statistic, stats.ttest_1samp(studies, 0).statistic)
    assert_array_equal(followed.status, 0)

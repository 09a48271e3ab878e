import html.parser

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxtail
from jaxtail import datasets
from tests import reference


def raised(analysis):
    return {name for name, applies in analysis.flags.items() if applies}


def test_it_is_made_of_the_public_functions(danish):
    given = {"p": [0.01, 1e-3], "period": 50, "per_period": 197, "select": "auto"}
    analysis = jaxtail.analyze(danish, **given, key=3)
    choice = jaxtail.select_threshold(danish)
    assert (analysis.threshold, analysis.theta, analysis.warnings) == (choice.threshold, 1, ())
    assert_allclose(analysis.xi[:3], [choice.xi, *choice.confidence_interval()])
    for name, at in (
        ("value_at_risk", {"p": [0.01, 1e-3]}),
        ("expected_shortfall", {"p": [0.01, 1e-3]}),
        ("return_level", {"period": [50], "per_period": 197}),
    ):
        want = [getattr(choice.fit, name)(**at), *choice.confidence_interval(name, **at)]
        assert_allclose(getattr(analysis, name)[:3], want)
    for name, k in (("hill", choice.k), ("moment", choice.k), ("pickands", choice.k // 4)):
        index = getattr(jaxtail, name)(danish, k)
        assert analysis.estimators[name][:3] == (index.xi, *index.confidence_interval())
    assert analysis.evc.pvalue == jaxtail.evc_test(danish, choice.k, method="T").pvalue
    assert analysis.fit_test.pvalue == jaxtail.gpd_test(danish, choice.k).pvalue
    assert (
        analysis.fit_test.statistic == jaxtail.gpd_test(danish, choice.k, n_resamples=999).statistic
    )
    assert "too rarely" in analysis.fit_test.note
    again = jaxtail.analyze(danish, **given, key=analysis.key)
    assert repr(again) == repr(analysis)


@pytest.mark.thorough
def test_it_notices_rounding_and_clusters_in_the_bundled_data():
    rain = jaxtail.analyze(datasets.rain(), per_period=365, key=0)
    assert_allclose(
        rain.resolution, 0.254, rtol=0.1
    )  # a hundredth of an inch, not the 0.1 mm shown
    assert "ties" not in raised(rain)
    closes = [*datasets.eu_stock_closes().values(), datasets.sp500_closes()]
    for returns in (np.diff(np.log(series)) for series in closes):
        analysis = jaxtail.analyze(returns, tail="lower", key=0)
        assert raised(analysis) & {"clustering", "ties"} == {"clustering"}
        risk = analysis.value_at_risk
        assert risk.low[0] < np.quantile(returns, 0.01) < risk.high[0]
    heat = jaxtail.analyze(datasets.melbourne_max_temperature(), per_period=365, key=0)
    assert heat.xi.value < 0
    assert 40 < heat.return_level.value[-1] < 48


def test_the_lower_tail_mirrors_the_upper(danish):
    upper = jaxtail.analyze(danish, threshold=10, p=0.01, key=0)
    lower = jaxtail.analyze(-danish, tail="lower", threshold=-10, p=0.01, evc={"threshold": -10})
    assert lower.evc.pvalue == upper.evc.pvalue
    assert (lower.threshold, lower.xi) == (-10, upper.xi)
    for name in ("value_at_risk", "expected_shortfall", "return_level"):
        value, low, high, _ = getattr(upper, name)
        assert_array_equal(getattr(lower, name)[:3], [-value, -high, -low])


@pytest.mark.thorough
def test_the_intervals_are_those_of_the_method(danish):
    options = {"method": "pwm", "p": 0.001, "evc": False, "fit_test": False, "clustering": False}
    own = jaxtail.fit_gpd(danish, 200, method="pwm").confidence_interval("value_at_risk", p=0.001)
    given = jaxtail.analyze(danish, k=200, **options)
    assert_allclose(np.ravel(given.value_at_risk[:3]), [own.estimate, *own])
    chosen = jaxtail.analyze(danish, **options)
    higher = jaxtail.fit_gpd(danish, 100, method="pwm").confidence_interval()
    assert (chosen.fit.k, chosen.xi.value, chosen.warnings) == (200, given.xi.value, ())
    assert_allclose(
        chosen.xi[1:3], [min(given.xi.low, higher.low), max(given.xi.high, higher.high)]
    )


@pytest.mark.parametrize("resolution", ["auto", 1])
def test_coarse_rounding_gets_the_likelihood_of_its_intervals(rng, resolution):
    x = np.round(3.5 * rng.permutation((np.arange(4000) + 0.5) / 4000) ** -0.3)
    tested = {"threshold": 3.5, "model": "pareto", "key": 0}
    few = {"n_resamples": 19, "key": 0}
    options = tested | {"evc": False, "clustering": False, "fit_test": few}
    analysis = jaxtail.analyze(x, resolution=resolution, **options)
    fit = jaxtail.fit_pareto(x, threshold=3.5, resolution=1)
    assert abs(analysis.xi.value - 0.3) < 0.001
    for estimate in (analysis.xi, analysis.estimators["hill"]):
        assert_allclose(estimate[:3], [fit.xi, *fit.confidence_interval()], 1e-5)
    assert analysis.fit_test.statistic == jaxtail.gpd_test(fit, **few).statistic
    assert not analysis.flags["ties"]


def test_maxima_may_be_capped_and_rounded():
    z = np.minimum(np.round(datasets.fremantle()["sea_level"], 1), 1.8)
    inexact = {"censored": z >= 1.8, "resolution": 0.1}
    analysis = jaxtail.analyze(z, model="gev", **inexact)
    assert analysis.xi.value == jaxtail.fit_gev(z, **inexact).xi
    assert not analysis.flags["capped"]
    assert "censored" in analysis.skipped["fit_test"]
    assert f"({np.sum(z >= 1.8)} of the fitted values are capped)" in repr(analysis)
    assert "steps of 0.1" in repr(analysis)


def test_a_coarse_step_that_is_only_spread_is_warned_of(rng):
    x = 0.5 + rng.exponential(size=(2, 2000))
    x[0] = np.round(x[0])
    chunks = xr.DataArray(x, dims=["site", "time"]).chunk(site=1)
    analysis = jaxtail.analyze(chunks, threshold=0.5, evc=False, fit_test=False, clustering=False)
    assert analysis.flags["ties"].values.tolist() == [True, False]
    assert any("rounded so coarsely" in text for text in analysis.warnings[0])


def test_each_warning_has_its_cause(rng):
    def flags(x, **options):
        analysis = jaxtail.analyze(x, **{"p": 0.01, "key": 0} | options)
        assert len(analysis.warnings) == len(raised(analysis))
        assert all(" ".join(repr(analysis).split()).count(text) for text in analysis.warnings)
        return raised(analysis)

    clean = rng.permutation(stats.genpareto.isf((np.arange(2000) + 0.5) / 2000, 0.2))
    assert flags(clean, clustering=False) == set()
    assert "few_exceedances" in flags(clean, k=49)
    rounded = np.round(clean, 1) // 0.5
    assert "ties" in flags(rounded, k=400, resolution=None, evc=False, fit_test=False)
    assert "poor_estimator" in flags(clean**4, k=200, method="mom")
    assert "clustering" in flags(np.maximum(clean, np.roll(clean, 1) - 0.01))
    assert "boundary" in flags(1 - rng.uniform(size=2000) ** 2)
    assert "infinite_mean" in flags(np.exp(2 * rng.exponential(size=2000)))
    assert "extrapolation" in flags(clean, p=4e-5) & flags(clean, period=100, per_period=365)
    lumpy = rng.permutation(np.r_[clean, rng.normal(4, 0.1, 200)])
    assert {"condition_rejected", "fit_rejected"} <= flags(lumpy, k=500)
    assert flags(np.r_[clean.clip(max=3), 9], k=20) == {"no_fit"}


def test_drift_is_reported_where_the_index_moves_with_the_threshold(rng):
    chances = rng.permutation((np.arange(20_000) + 0.5) / 20_000)
    steady, slow = (
        jaxtail.analyze(law.isf(chances), clustering=False)
        for law in (stats.genpareto(0.2), stats.t(8))
    )
    assert "drift" in raised(slow) - raised(steady)


def test_the_report_leads_with_its_answer_and_shows_hill_only_for_a_pareto_tail(rng):
    chances = rng.permutation((np.arange(2000) + 0.5) / 2000)
    pareto, light = (
        jaxtail.analyze(law.isf(chances), period=1000, select="auto")
        for law in (stats.pareto(2), stats.expon())
    )
    assert "by Hill" in repr(pareto)
    assert "by Hill" not in repr(light)
    x = stats.expon.isf(chances)
    excesses = x[x > light.threshold] - light.threshold
    xi, _, sigma = stats.genpareto.fit(excesses, floc=0)
    level = stats.genpareto.isf(len(x) / len(excesses) / 1000, xi, light.threshold, sigma)
    assert f"once in 1,000 values is {level:.3g} " in repr(light).splitlines()[2]


def test_clusters_move_return_levels_and_widen_intervals(danish):
    alone, clustered = (
        jaxtail.analyze(danish, clustering=c, select="auto", key=0) for c in (False, 0.5)
    )
    assert_array_equal(clustered.value_at_risk.value, alone.value_at_risk.value)
    assert (clustered.value_at_risk.high > alone.value_at_risk.high).all()
    assert clustered.return_level.value == alone.fit.value_at_risk(2 / len(danish))


def test_clusters_widen_the_average_and_count_once(danish):
    alone, clustered = (jaxtail.analyze(danish, clustering=c, key=0) for c in (False, 0.5))
    assert np.ptp(clustered.xi[1:3]) > np.ptp(alone.xi[1:3])
    assert_allclose(
        clustered.return_level.value, clustered.posterior.value_at_risk(2 / len(danish))
    )


def test_sorted_data_are_not_taken_for_one_cluster(danish):
    analysis = jaxtail.analyze(np.sort(danish), key=0)
    assert "sorted" in analysis.skipped["extremal_index"]
    assert analysis.xi == jaxtail.analyze(danish, key=0).xi


def test_each_step_can_be_overridden(danish):
    analysis = jaxtail.analyze(
        danish,
        select={"method": "fraction", "fraction": 0.25},
        method="pwm",
        evc={"method": "PE"},
        fit_test=False,
        clustering={"method": "runs", "k": 50},
    )
    assert analysis.fit.xi == jaxtail.fit_gpd(danish, round(len(danish) / 4), method="pwm").xi
    assert (analysis.evc.method, analysis.fit_test, analysis.extremal_index.k) == ("PE", None, 50)
    pareto = jaxtail.analyze(danish, k=109, model="pareto", fit_test=False)
    assert_allclose(pareto.xi[:3], pareto.estimators["hill"][:3])
    for options, message in (
        ({"tail": "left"}, "tail must be"),
        ({"k": 50, "select": "fraction"}, "just one"),
        ({"k": [50, 60]}, "single value"),
        ({"evc": {"eta": -1}}, "eta must be"),
        ({"evc": {"k": [50, 60], "calibration": "asymptotic"}}, "single value"),
        ({"clustering": None}, "clustering must be"),
        ({"select": {"model": "pareto"}}, "analyze itself"),
        ({"tail": "lower", "threshold": 0}, "upper tail of -x"),
        ({"evc": "T"}, "evc must be"),
        ({"clustering": 2}, r"\(0, 1\]"),
    ):
        with pytest.raises(ValueError, match=message):
            jaxtail.analyze(danish, **options)


def test_steps_that_the_data_rule_out_are_explained(danish):
    analysis = jaxtail.analyze(danish - 100, key=0)
    assert set(analysis.estimators) == {"pickands"}
    assert "positive threshold" in analysis.skipped["hill"]
    assert "not tested: threshold must" in repr(jaxtail.analyze(danish[:30], k=3, key=0))


def test_labels_stay_text_in_html(danish):
    labels = ["<script>alert(1)</script>", "a & <b>b</b>"]
    frame = pd.DataFrame({labels[0]: danish, labels[1]: np.nan})
    analysis, tags, text = jaxtail.analyze(frame, nan_policy="omit", key=0), set(), []
    parser = html.parser.HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), text.append
    parser.feed(analysis._repr_html_())
    assert "script" not in tags
    assert set(labels) <= set(text)
    assert any(f"For {labels[1]}:" in words for words in text)
    assert analysis.to_frame()["no_fit"].to_dict() == dict(zip(labels, [False, True], strict=True))


def test_it_resumes_from_a_checkpoint(danish, tmp_path):
    first, again = (jaxtail.analyze(danish, evc={"eta": 1}, checkpoint=tmp_path) for _ in "12")
    assert (again.key, repr(again)) == (first.key, repr(first))


@pytest.mark.parametrize(
    "law", [stats.t(4), stats.burr12(2, 2), stats.genpareto(0.2)], ids=["t", "burr", "gpd"]
)
@pytest.mark.thorough
def test_the_far_quantile_is_covered(law, rng):
    x, clean = law.rvs((400, 2000), rng), law.dist.name == "genpareto"
    fit_test = clean and {"n_resamples": 19}
    analysis = jaxtail.analyze(x, p=1 / 2000, fit_test=fit_test, key=0)
    risk, truth = analysis.value_at_risk, law.isf(1 / 2000)
    covered = np.mean((risk.low <= truth) & (truth <= risk.high))
    assert covered >= 0.9
    assert np.median((risk.high - risk.low) / truth) < 4  # and not by being boundless
    if clean:
        assert np.mean([not warnings for warnings in analysis.warnings]) >= 0.8


def test_the_condition_is_tested_by_t_unless_that_declines(rng):
    x = 10 + np.array([reference.gpd_sample(rng, xi, 2000) for xi in (-0.1, -0.8)])
    test = jaxtail.analyze(x, k=300, fit_test=False).evc
    assert test.method.tolist() == ["T", "E"]
    for row, method, pvalue in zip(x, "TE", test.pvalue, strict=True):
        alone = jaxtail.evc_test(row, 300, method=method)
        assert_allclose(pvalue, alone.pvalue)

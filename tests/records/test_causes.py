"""Warnings that name their cause. Their rates are in ``tables/csv/causes_rates.csv``."""

import numpy as np
import pytest
from scipy import signal

import jaxtail
from jaxtail import datasets, distributions, plot
from tables.causes import CAUSES, rates
from tables.study import Study

RAIN = datasets.rain(dated=True)


def raised(analysis):
    return {flag for flag, applies in analysis.flags.items() if applies}


def test_a_trend_is_not_taken_for_clusters(rng):
    analysis = jaxtail.analyze(rng.gumbel(size=14_610) + np.linspace(0, 1.5, 14_610), k=400)
    assert raised(analysis) & {*CAUSES, "clustering"} == {"trend"}
    assert "first third of the record" in analysis.warnings[0]


def test_melbournes_seasons():
    dated = jaxtail.analyze(datasets.melbourne_max_temperature(dated=True))
    bare = jaxtail.analyze(datasets.melbourne_max_temperature(), per_period=365)
    assert raised(dated) & set(CAUSES) == raised(bare) & set(CAUSES) == {"season"}
    assert "February" in dated.warnings[0] or "January" in dated.warnings[0]


def test_a_cap_is_not_blamed_on_rounding(danish):
    analysis = jaxtail.analyze(np.minimum(danish, 20))
    assert raised(analysis) & {*CAUSES, "ties"} == {"capped"}
    assert "36 values equal 20" in analysis.warnings[0]


def test_fill_values_are_named_with_their_dates_and_kept():
    faulty = RAIN.copy()
    faulty[["1920-03-01", "1931-07-09", "1950-12-25"]] = 999.9
    analysis = jaxtail.analyze(faulty, years=100)
    assert analysis.flags["outlier"]
    assert "999.9 on 1931-07-09" in " ".join(analysis.warnings)
    assert analysis.fit.n == len(RAIN)
    with pytest.warns(RuntimeWarning, match="999.9 on 1931-07-09"):
        jaxtail.fit_gpd(faulty, threshold=30)
    with pytest.warns(RuntimeWarning, match="-9999 at position 2"):
        jaxtail.fit_gpd([3, 1, -9999, 2, 5, 4, 0], 4, tail="lower")


def test_prices_are_told_from_returns():
    closes = datasets.sp500_closes()
    assert raised(jaxtail.analyze(closes)) & {*CAUSES, "clustering"} == {"levels"}
    assert not raised(jaxtail.analyze(np.diff(np.log(closes)), tail="lower")) & set(CAUSES)


def test_a_smooth_record_wanders_only_if_its_coarse_one_does(rng):
    noise = rng.normal(size=500)
    coarse = [signal.lfilter([1], [1, -0.5], noise), np.cumsum(noise)]
    fine = [np.interp(np.arange(20_000) / 40, np.arange(500), series) for series in coarse]
    analysis = jaxtail.analyze(np.array(fine), evc=False, fit_test=False)
    assert analysis.flags["levels"].tolist() == [False, True]
    assert (analysis.storms > 0).tolist() == [True, False]
    assert "storms=" in analysis.warnings[1][0]


def test_odd_dates_are_a_flag_and_no_python_warning():
    analysis = jaxtail.analyze(RAIN.iloc[np.r_[:9000, 8000:17_000]], threshold=30, years=10)
    assert analysis.flags["dates"]
    assert "1,000 date(s) are repeated" in " ".join(analysis.warnings)


TAKES_P = [
    lambda x: jaxtail.analyze(x, k=99, p=0.99),
    lambda x: jaxtail.value_at_risk(x, 0.99),
    lambda x: jaxtail.value_at_risk(x, [0.01, 0.99], method="gaussian"),
    lambda x: jaxtail.fit_gpd(x, 99).value_at_risk(0.99),
    lambda x: jaxtail.fit_gpd(x, 99).expected_shortfall(0.99),
    lambda x: jaxtail.fit_gpd(x, 99).confidence_interval("value_at_risk", p=0.99),
    lambda x: jaxtail.select_threshold(x).confidence_interval("value_at_risk", p=0.99),
]


@pytest.mark.parametrize("call", TAKES_P)
def test_p_that_looks_like_a_confidence_level(call, danish):
    with pytest.warns(RuntimeWarning, match="p=0.01 is probably meant") as caught:
        call(danish)
    assert len(caught) == 1


def test_a_plot_of_excesses_gives_no_warning_of_p():
    fit = jaxtail.fit_gpd(np.asarray(distributions.GPD(0.2).sample(0, 60)), threshold=0)
    assert len(plot.qq(fit).lines[0].get_xdata()) == 60


@pytest.mark.thorough
def test_the_rates_on_fresh_samples():
    for row in rates(Study(quick=False), count=50, first_seed=900):
        for flag in CAUSES:
            if flag == row["cause"]:
                assert row[flag] >= 0.8, row
            elif not row["cause"]:
                assert row[flag] <= 0.08, row

"""Floods before the gauge, against the likelihood as it is written."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxtail
from jaxtail import History, Status, plot
from tests.design_values.references import floods, highest, law

Z = floods(40)
YEARS = np.arange(1961, 2001)
PAST = [History((1800, 1899), 300, [380, (310, 350), (300, np.inf)]), History(50, 220, [240, 200])]


def loglik(own):
    known = own.logpdf(np.r_[Z, 380, 240, 200]).sum()
    within = np.log(own.cdf(350) - own.cdf(310)) + np.log(own.sf(300))
    return known + within + 97 * np.log(own.cdf(300)) + 48 * np.log(own.cdf(220))


@pytest.mark.parametrize(
    "name", ["gev", *(pytest.param(n, marks=pytest.mark.thorough) for n in ("glo", "gno", "lp3"))]
)
def test_the_fit_is_the_peak(name):
    fit = jaxtail.fit_maxima(Z, model=name, history=PAST, times=YEARS)
    found = np.array(list(fit.parameters.values()))
    peak, height = highest(lambda *at: loglik(law(name, *at)), 1.02 * found)
    assert_allclose(found, peak, 1e-4)
    assert fit.loglik == pytest.approx(height, abs=1e-6)
    assert "150 years with 5 known peaks" in repr(fit)


def test_minima_mirror_it():
    mirrored = [
        History(100, -300, [-380, (-350, -310), (-np.inf, -300)]),
        History(50, -220, [-240, -200]),
    ]
    lows = jaxtail.fit_gev(-Z, history=mirrored, tail="lower")
    assert lows.return_level(100) == pytest.approx(
        -jaxtail.fit_gev(Z, history=PAST).return_level(100)
    )


def test_a_period_in_which_all_is_known_is_a_longer_record():
    fit = jaxtail.fit_gev(Z[:32], history=History(8, Z.min() - 1, Z[32:]))
    whole = jaxtail.fit_gev(Z)
    assert_allclose([fit.loglik, fit.xi], [whole.loglik, whole.xi], 1e-7)
    assert jaxtail.fit_gev(Z, history=[]).loglik == whole.loglik


def test_a_level_that_the_law_never_reaches_says_nothing():
    z = law("gev", 0, 1, -0.4).rvs(40, random_state=0)
    assert jaxtail.fit_gev(z, history=History(500, 50)).xi == pytest.approx(jaxtail.fit_gev(z).xi)


def test_plotting_positions_are_hirsch_and_stedingers():
    z = np.r_[Z[Z < 200][:29], 320]
    fit = jaxtail.fit_gev(z, history=History(70, 300, [400, (330, 350), 310]))
    found = fit.plotting_positions()
    assert found.values[:4].tolist() == [400, 340, 320, 310]
    assert found.is_historical[:5].tolist() == [True, True, False, True, False]
    assert_allclose(found.p, np.r_[0.04 * np.arange(1, 5) / 5, 0.04 + 0.96 * np.arange(1, 30) / 30])


@pytest.mark.thorough
def test_the_figures_show_the_history():
    fit = jaxtail.fit_gev(Z, history=PAST)
    lines = {line.get_label(): line for line in plot.probability_paper(fit).lines}
    assert sorted(lines["historical"].get_ydata()) == [200, 240, 330, 380]
    assert lines["known to pass"].get_ydata().tolist() == [300]
    assert plot.diagnostics(fit)[1, 2].lines[0].get_ydata().max() == 380


@pytest.mark.thorough
def test_each_site_has_its_own_and_an_overlap_harms_no_other():
    table = pd.DataFrame({"a": Z, "b": Z, "c": Z}, pd.Index(YEARS, name="year"))
    fit = jaxtail.fit_gev(table, history={"c": PAST, "b": History((1900, 1961), 300)})
    assert fit.status.tolist() == [Status.OK, Status.OVERLAP, Status.OK]
    alone = [jaxtail.fit_gev(Z, history=own).xi for own in (None, PAST)]
    assert_allclose(fit.xi[[0, 2]], alone, 1e-6)
    limits = [own.confidence_interval().high for own in (fit, jaxtail.fit_gev(Z))]
    assert limits[0][0] == pytest.approx(limits[1], rel=1e-5)
    assert "the same for every series" in repr(jaxtail.fit_gev(table, history=PAST))
    with pytest.raises(ValueError, match="one of the labels"):
        jaxtail.fit_gev(table, history={"d": PAST})


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ((0, 1), "years must be"),
        (((1900, 1800), 1), "the first and the last"),
        ((10, np.nan), "threshold must be finite"),
        ((10, 1, 5), "must be a list"),
        ((10, 1, [(3, 2)]), r"\(low, high\)"),
        (((1827, 1891), 5050, [(1827, 7400), (1846, 6350)]), "a dict by year"),
        ((1, 1, [2, 3]), "one peak a year"),
    ],
)
def test_a_bad_period(given, message):
    with pytest.raises(ValueError, match=message):
        History(*given)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"history": History((1900, 1961), 300), "times": YEARS}, "overlaps the gauged years"),
        ({"history": [History((1800, 1850), 300), History((1850, 1900), 200)]}, "overlap"),
        ({"history": [(100, 300, [400])]}, "list of History"),
        ({"history": PAST, "location": YEARS}, "neither covariates"),
        ({"history": PAST, "method": "lmoments"}, "a history"),
        ({"history": PAST, "times": pd.date_range("2000", periods=40, freq="MS")}, "a year"),
    ],
)
@pytest.mark.filterwarnings("ignore:these values are")
def test_a_bad_call(options, message):
    with pytest.raises(ValueError, match=message):
        jaxtail.fit_gev(Z, **options)


def test_a_history_in_other_units_is_warned_of():
    with pytest.warns(RuntimeWarning, match="in the data's units"):
        jaxtail.fit_gev(Z, history=History(60, 12, [17.3]))


def test_what_would_ignore_the_history_is_refused():
    fit = jaxtail.fit_gev(Z, history=PAST)
    for call in (
        lambda: fit.confidence_interval(method="bootstrap"),
        lambda: jaxtail.gev_test(fit),
        lambda: jaxtail.compare(jaxtail.fit_gev(Z, xi=0), fit),
        fit.posterior,
    ):
        with pytest.raises(ValueError, match="history"):
            call()

"""The one-call analysis of maxima, and the figures of a regression."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxtail
from jaxtail import analyze, datasets, fit_gev, plot

FREMANTLE = datasets.fremantle()
FLOWS = datasets.potomac()["peak_flow"]
RAIN = datasets.rain(dated=True)


def raised(analysis):
    return {name for name, on in analysis.flags.items() if on}


def drawn(ax, label):
    return next(line for line in ax.lines if line.get_label().startswith(label)).get_data()


@pytest.mark.thorough
def test_the_report_gives_what_the_public_functions_give():
    analysis = analyze(FLOWS, model="gev", key=0)
    interval = fit_gev(FLOWS).confidence_interval("return_level", period=[10, 100])
    assert_allclose(analysis.return_level[:3], [interval.estimate, *interval])
    assert analysis.fit_test.pvalue == jaxtail.gev_test(FLOWS, key=0).pvalue
    assert analysis.warnings == ()
    assert "return level, 100 years" in repr(analysis)
    assert "<table>" in analysis._repr_html_()
    assert plot.diagnostics(analysis).shape == (2, 3)


def test_the_warnings():
    quick = {"model": "gev", "fit_test": False}
    trend = analyze(FREMANTLE["sea_level"], times=FREMANTLE["year"], **quick)
    assert raised(trend) == {"trend"}
    assert "location=" in trend.warnings[0]
    assert raised(analyze(FLOWS[:25], years=1000, **quick)) == {"few_maxima", "extrapolation"}
    assert "capped" in raised(analyze(np.minimum(FLOWS, 200_000), **quick))
    assert "sorted" in analyze(np.sort(FLOWS), **quick).skipped["trend"]
    holed = analyze(RAIN.drop(RAIN["1930":"1934"].index), **quick)
    assert "dropped" in raised(holed)
    assert holed.fit.n == 43
    with pytest.raises(ValueError, match="do not apply"):
        analyze(FLOWS, model="gev", k=10)
    with pytest.raises(ValueError, match="model='gev'"):
        analyze(jaxtail.block_maxima(RAIN))


def test_the_numbers_behind_the_figures():
    fit = fit_gev(FLOWS)
    law = stats.genextreme(-fit.xi, fit.mu, fit.sigma)
    positions, top = np.arange(1, 107) / 107, np.sort(FLOWS)[::-1]
    assert_allclose(drawn(plot.qq(fit), "maxima"), [law.isf(positions), top])
    assert_allclose(drawn(plot.pp(fit), "maxima"), [1 - positions, law.cdf(top)])
    ax = plot.return_levels(fit)
    assert_allclose(drawn(ax, "observed"), [1 / positions, top])
    periods, levels = drawn(ax, "model")
    assert_allclose(levels, law.isf(1 / periods))
    shapes, drop = drawn(plot.profile_likelihood(fit), "profile")
    assert shapes[drop.argmax()] == pytest.approx(fit.xi, abs=1e-3)


@pytest.mark.thorough
def test_the_figures_of_fits_with_covariates():
    fit = fit_gev(
        FREMANTLE["sea_level"], times=FREMANTLE["year"], location={"year": FREMANTLE["year"]}
    )
    assert_allclose(
        drawn(plot.levels_over_time(fit, 20), "20"), [FREMANTLE["year"], fit.return_level(20)]
    )
    assert_allclose(drawn(plot.qq(fit), "residuals")[1], np.sort(fit.residuals)[::-1])
    assert plot.residuals(fit, "year").get_xlabel() == "year"
    seasons = jaxtail.harmonics(RAIN)
    seasonal = jaxtail.fit_gpd(RAIN, threshold=30, scale=seasons, rate=seasons)
    plot.diagnostics(seasonal)[0, 0].figure.canvas.draw()
    assert len(drawn(plot.levels_over_time(seasonal), "observed")[0]) == seasonal.k
    with pytest.raises(ValueError, match="result of fit_gev"):
        plot.residuals(jaxtail.fit_gpd(RAIN, threshold=30))

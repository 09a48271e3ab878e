import subprocess
import sys

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import jaxtail
from jaxtail import core, plot
from jaxtail.plot.envelopes import survival_envelope
from tests import reference

K = np.arange(50, 400, 50)


def fit(x):
    return jaxtail.fit_gpd(x, threshold=10)


def drawn(ax, label):
    return next(line for line in ax.lines if line.get_label().startswith(label)).get_data()


FIGURES = {
    "index_path": lambda x: [x, "pickands"],
    "change": lambda x: [jaxtail.change_test(x, 109)],
    "mean_excess": lambda x: [fit(x)],
    "stability": lambda x: [x, "sigma"],
    "threshold_curve": lambda x: [jaxtail.select_threshold(x)],
    "sensitivity": lambda x: [jaxtail.select_threshold(x)],
    "record": lambda x: [fit(x)],
    "residuals": lambda x: [jaxtail.fit_gev(x[:60])],
    "levels_over_time": lambda x: [jaxtail.fit_gev(x[:60])],
    "probability_paper": lambda x: [jaxtail.fit_gev(x[:60])],
    "lmoment_diagram": lambda x: [x[:600].reshape(10, 60)],
    "idf": lambda _: [jaxtail.idf(jaxtail.datasets.rain(dated=True))],
    "qq": lambda x: [fit(x)],
    "pp": lambda x: [jaxtail.fit_pareto(x, 109)],
    "survival": lambda x: [fit(x)],
    "return_levels": lambda x: [jaxtail.select_threshold(x)],
    "annual_losses": lambda x: [fit(x).annual_losses(20, 30, per_period=197, key=0)],
    "layer_costs": lambda x: [fit(x), 50],
    "violations": lambda x: [jaxtail.backtest(x, jaxtail.rolling(x, 2000))],
    "forecast_losses": lambda x: [jaxtail.compare_forecasts(x, jaxtail.rolling(x, 2000), 25.0)],
    "power_law": lambda x: [jaxtail.fit_power_law(x)],
    "profile_likelihood": lambda x: [fit(x)],
    "replicates": lambda x: [jaxtail.bootstrap(x, core.hill, k=50, key=0)],
    "statistic_path": lambda x: [jaxtail.evc_test(x, K, calibration="asymptotic")],
    "study": lambda _: [jaxtail.study(jaxtail.distributions.Pareto(2), core.hill, n=999, k=K)],
    "tail_dependence": lambda x: [jaxtail.tail_dependence([x[1:], x[:-1]], K)],
    "rejection_curve": lambda x: [[1, 2], [0.05, (0.5, 0.01)]],
}


def test_every_figure_is_listed():
    assert {*FIGURES, "diagnostics", "laws"} == set(plot.__all__)


@pytest.mark.parametrize("name", FIGURES)
def test_it_draws_on_the_given_axes_and_changes_no_style(name, danish):
    before, (figure, ax) = dict(mpl.rcParams), plt.subplots()
    assert getattr(plot, name)(*FIGURES[name](danish), ax=ax) is ax
    figure.canvas.draw()
    assert ax.get_xlabel()
    assert ax.get_ylabel()
    assert ax.has_data()
    assert plt.get_fignums() == [figure.number]
    assert dict(mpl.rcParams) == before


def test_the_panel(danish):
    grid = plot.diagnostics(jaxtail.analyze(-danish, tail="lower", key=0))
    grid[0, 0].figure.canvas.draw()
    assert len({ax.get_title() for ax in grid.flat}) == 6
    assert drawn(grid[1, 2], "observed")[1][0] == -danish.max()
    assert grid[0, 0].get_title() == "Sensitivity to the threshold"


def test_the_numbers_behind_the_figures(danish):
    model, top = fit(danish), np.sort(danish)[::-1]
    law = stats.genpareto(model.xi, 10, model.sigma)
    positions = np.arange(1, 110) / 110
    assert_allclose(drawn(plot.qq(model), "exceedances"), [law.isf(positions), top[:109]])
    assert_allclose(drawn(plot.pp(model), "exceedances"), [1 - positions, law.cdf(top[:109])])
    levels, means = drawn(plot.mean_excess(danish), "sample")
    assert_allclose(means[::97], [np.mean(top[top > u] - u) for u in levels[::97]])
    k, xi = drawn(plot.index_path(danish), "Hill")
    assert_allclose(xi[::50], [np.log(top[:j] / top[j]).mean() for j in k[::50]])
    for xi, drop in np.transpose(drawn(plot.profile_likelihood(model), "profile"))[::9]:
        sigma = stats.genpareto.fit(top[:109], fc=xi, floc=10)[2]
        best = stats.genpareto.logpdf(top[:109], xi, 10, sigma).sum()
        assert_allclose(drop, best - model.loglik, atol=1e-4)
    test = jaxtail.evc_test(danish, K, method="T", calibration="asymptotic")
    critical = drawn(plot.statistic_path(test, alpha=0.3), "30%")[1]
    assert ((test.statistic > critical) == (test.pvalue < 0.3)).all()


@pytest.mark.parametrize("k", [60, 1000])
@pytest.mark.thorough
def test_envelopes_hold_their_share_of_refitted_samples(k, rng):
    y, ranks = -np.sort(-reference.gpd_sample(rng, 0.3, (2000, k))), np.array([1, k // 10, k // 2])
    fits = jaxtail.fit_gpd(y, threshold=0)
    survival = stats.genpareto.sf(y[:, ranks - 1], fits.xi[:, None], scale=fits.sigma[:, None])
    low, high = survival_envelope(jaxtail.fit_gpd(y[0], threshold=0)._fitted, ranks, 0.9, 0)
    assert_allclose(np.mean((low < survival) & (survival < high), axis=0), 0.9, atol=0.045)


@pytest.mark.thorough
def test_a_million_points_are_thinned_but_the_extremes_stay(rng):
    x = 1 + rng.pareto(3, 10**6)
    model = jaxtail.fit_pareto(x, 10**6 - 1)
    for ax in (plot.survival(model), plot.mean_excess(x), plot.index_path(jaxtail.hill(x))):
        assert max(len(line.get_xdata()) for line in ax.lines) <= 2000
    assert_allclose(drawn(plot.qq(model), "exceedances")[1][:50], np.sort(x)[:-51:-1])


def test_the_layers_of_maxima_are_drawn_too():
    model = jaxtail.fit_gev(jaxtail.datasets.fremantle()["sea_level"])
    starts, costs = drawn(plot.layer_costs(model, 0.2, attachment=[1.6, 1.8]), "model")
    law = stats.genextreme(-model.xi, model.mu, model.sigma)
    assert_allclose(costs, [integrate.quad(law.sf, at, at + 0.2)[0] for at in starts], 1e-5)


def test_what_cannot_be_drawn_is_named(danish):
    many = np.stack([danish, danish])
    for function, source, message in (
        (plot.mean_excess, many, "one series"),
        (plot.qq, jaxtail.fit_gpd(many, 50), "one series"),
        (plot.qq, danish, "result of fit_gpd"),
        (plot.index_path, jaxtail.hill(danish, 50), "many k"),
        (plot.index_path, [1, np.nan, 3], "missing"),
        (plot.diagnostics, fit(danish), "analyze"),
        (plot.replicates, jaxtail.bootstrap(danish, core.hill, k=50, keep="summaries"), "kept"),
    ):
        with pytest.raises(ValueError, match=message):
            function(source)


@pytest.mark.thorough
def test_without_matplotlib_the_error_says_what_to_install():
    script = "import sys; sys.modules['matplotlib'] = None\n"
    script += "import jaxtail; jaxtail.plot.mean_excess(range(99))"
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "ImportError: jaxtail.plot needs matplotlib: pip install matplotlib" in result.stderr


def test_a_profile_peaks_at_the_level_that_the_analysis_reports(danish):
    options = {"period": 100, "per_period": 197, "clustering": 0.5, "fit_test": False}
    analysis = jaxtail.analyze(-danish, tail="lower", threshold=-10, **options)
    levels, drop = drawn(plot.profile_likelihood(analysis, "return_level", period=100), "profile")
    assert_allclose(levels[drop.argmax()], analysis.return_level.value, rtol=1e-3)


@pytest.mark.parametrize("is_fitted", [False, True])
def test_figures_of_storm_peaks_end_at_their_threshold(rng, is_fitted):
    x = rng.random(3000)
    x[::30] = 2 + rng.pareto(5, 100)
    x[1::30] = 1.8  # each storm lasts two steps
    storms = jaxtail.decluster(x, threshold=1.5, run_length=2)
    source = jaxtail.fit_gpd(storms) if is_fitted else storms
    levels, excess = drawn(plot.mean_excess(source), "sample")
    assert_allclose([levels[0], excess[0]], [1.5, x[::30].mean() - 1.5])
    assert drawn(plot.stability(source), "maximum")[0].max() == 100
    assert drawn(plot.index_path(source), "Hill")[0].max() == 100
    assert drawn(plot.index_path(source, "pickands"), "Pickands")[0].max() == 25
    if is_fitted:
        assert_allclose(drawn(plot.survival(source), "peaks")[0], np.sort(x[::30])[::-1])
    plt.close("all")

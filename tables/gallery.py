"""An example of every plot, for the manual's gallery."""

from collections.abc import Iterator

import jax
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import jaxtail
from jaxtail import core, datasets, distributions, plot

Drawn = Iterator[tuple[str, Axes]]


def _axes() -> Axes:
    return plt.subplots(figsize=(6.4, 3.8), layout="constrained")[1]


def _of_the_data() -> Drawn:
    rain = datasets.rain(dated=True)
    losses = datasets.danish_fire()
    holed = rain.drop(rain["1940":"1942"].index)  # as in the tutorial
    holed["1950-03-01":"1950-03-20"] = None
    analysis = jaxtail.analyze(holed, years=100, p=0.001, nan_policy="omit", key=0)
    yield "diagnostics", plot.diagnostics(analysis)[0, 0]
    whole = jaxtail.analyze(rain, years=100, key=0)
    yield "sensitivity", plot.sensitivity(whole, ax=_axes())
    yield "return_levels", plot.return_levels(whole.posterior, ax=_axes())
    yield "record", plot.record(jaxtail.fit_gpd(holed.dropna(), threshold=30), ax=_axes())
    yield "mean_excess", plot.mean_excess(losses, ax=_axes())
    yield "index_path", plot.index_path(losses, "moment", ax=plot.index_path(losses, ax=_axes()))
    choice = jaxtail.select_threshold(losses)
    yield "stability", plot.stability(choice, ax=_axes())
    yield "threshold_curve", plot.threshold_curve(choice, ax=_axes())


def _of_a_fit() -> Drawn:
    fit = jaxtail.fit_gpd(datasets.rain(dated=True), threshold=30)
    for name in ("qq", "pp", "survival"):
        yield name, getattr(plot, name)(fit, ax=_axes())
    yield "profile_likelihood", plot.profile_likelihood(fit, "return_level", years=100, ax=_axes())


def _of_a_trend() -> Drawn:
    data = pd.DataFrame(datasets.fremantle()).set_index("year", drop=False)
    fit = jaxtail.fit_gev(data["sea_level"], location=data[["year"]])
    yield "levels_over_time", plot.levels_over_time(fit, [2, 100], ax=_axes())
    yield "residuals", plot.residuals(fit, ax=_axes())


def _of_design_values() -> Drawn:
    flows = jaxtail.record(datasets.potomac()["peak_flow"], units="cubic feet a second")
    fit = jaxtail.fit_maxima(flows, model="lp3")
    yield "probability_paper", plot.probability_paper(fit, ax=_axes())
    yield "laws", plot.laws(jaxtail.compare_laws(flows))[0]
    simulated = distributions.GEV(0.1, mu=10, sigma=3).sample(0, 800).reshape(20, 40)
    yield "lmoment_diagram", plot.lmoment_diagram(jaxtail.regional(simulated, key=0), ax=_axes())
    rain = jaxtail.record(datasets.rain(dated=True), units="mm")
    yield "idf", plot.idf(jaxtail.idf(rain), ax=_axes())


def _of_risks() -> Drawn:
    returns = 100 * np.diff(np.log(datasets.eu_stock_closes()["DAX"]))
    forecasts = jaxtail.rolling(returns, 1000, tail="lower", filter="garch")
    yield "violations", plot.violations(jaxtail.backtest(returns, forecasts, key=0), ax=_axes())
    comparison = jaxtail.compare_forecasts(
        returns, jaxtail.rolling(returns, tail="lower"), forecasts
    )
    yield "forecast_losses", plot.forecast_losses(comparison, ax=_axes())
    claims = datasets.liability_claims()
    fit = jaxtail.fit_gpd(claims["loss"], threshold=100_000, censored=claims["capped"])
    yield "layer_costs", plot.layer_costs(fit, 500_000, ax=_axes())
    totals = fit.annual_losses([500_000, 1e6], 500_000, per_period=200, reinstatements=3, key=0)
    yield "annual_losses", plot.annual_losses(totals, ax=_axes())


def _log_median(tail: core.Tail) -> jax.Array:
    middle = tail.values[(tail.k - 1) // 2] * tail.values[tail.k // 2]
    return jax.numpy.log(middle / tail.threshold**2) / (2 * np.log(2))


def _of_pairs() -> Drawn:
    returns = np.log(pd.DataFrame(datasets.eu_stock_closes())).diff().dropna()
    swept = jaxtail.tail_dependence(returns, p=np.linspace(0.02, 0.4, 20), tail="lower")
    left, right = plt.subplots(1, 2, figsize=(9.6, 3.8), layout="constrained")[1]
    plot.tail_dependence(swept, pair=("DAX", "FTSE"), ax=left)
    plot.tail_dependence(jaxtail.tail_dependence(returns, p=0.05, tail="lower"), ax=right)
    yield "tail_dependence", left


def _of_counts() -> Drawn:
    rng = np.random.default_rng(0)
    counts = rng.zipf(1.8, 20_000) + rng.poisson(0.5, 20_000)
    fit = jaxtail.fit_power_law(counts[counts < rng.exponential(2000, 20_000)])
    yield "power_law", plot.power_law(fit, versus=["lognormal", "tapered"], ax=_axes())


def _of_studies() -> Drawn:
    losses = datasets.danish_fire()
    resampled = jaxtail.bootstrap(losses, core.hill, k=109, key=0)
    yield "replicates", plot.replicates(resampled, ax=_axes())
    tests = jaxtail.evc_test(losses, np.arange(30, 600, 10), method="T", calibration="paper")
    yield "statistic_path", plot.statistic_path(tests, ax=_axes())
    laws = {"Pareto": distributions.Pareto(2), "Student": distributions.StudentT(4)}
    estimators = {"Hill": core.hill, "log-median": _log_median}
    found = jaxtail.study(laws, estimators, n=[500, 5000], k=[10, 25, 50, 100], key=0)
    yield "study", plot.study(found)[0, 0]
    changed = 3 * (distributions.Pareto(2).sample(0, 3000) / 3) ** np.repeat([1, 2], [1800, 1200])
    dated = pd.Series(changed, pd.date_range("2010", periods=3000))
    yield "change", plot.change(jaxtail.change_test(dated, 300), ax=_axes())
    x = distributions.Pareto(2).sample(0, 500 * 400).reshape(500, 400)
    nulls = np.linspace(0.3, 0.8, 11)
    tests = [jaxtail.tail_index_test(x, xi0, 100) for xi0 in nulls]
    label = r"$\xi$ under the null hypothesis"
    yield "rejection_curve", plot.rejection_curve(nulls, tests, xlabel=label, ax=_axes())


def gallery() -> Iterator[tuple[str, Figure]]:
    """The name and the figure of each."""
    groups = (_of_the_data, _of_a_fit, _of_a_trend, _of_design_values, _of_risks, _of_pairs)
    for group in (*groups, _of_counts, _of_studies):
        for name, ax in group():
            yield f"plot_{name}", ax.figure

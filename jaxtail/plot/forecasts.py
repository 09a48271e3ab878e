"""Forecasts beside what happened."""

import numpy as np

from jaxtail.docstrings import documented_plot
from jaxtail.inference.backtest_result import Backtest
from jaxtail.inference.forecast_comparison import ForecastComparison
from jaxtail.plot import canvas, text
from jaxtail.plot.canvas import Axes


@documented_plot
def violations(backtest: Backtest, *, ax: Axes | None = None) -> Axes:
    """The values, each value at risk, and the days that passed it. Look for violations in bunches.

    Parameters
    ----------
    backtest : Backtest
        For one series.

    Examples
    --------
    >>> import jaxtail
    >>> losses = jaxtail.datasets.danish_fire()
    >>> violations(jaxtail.backtest(losses, jaxtail.rolling(losses))).get_xlabel()
    'position'
    """
    if not isinstance(backtest, Backtest):
        raise ValueError(f"expected the result of backtest; got {type(backtest).__name__}")
    record = backtest._record
    if len(record.losses) > 1:
        raise ValueError(f"a plot shows one series; got {len(record.losses)}")
    when = record.when[0]
    values = record.sign * record.losses[0, :, 0]
    name = text.of_a_series(backtest.series_name)
    name += f", sum of {backtest.horizon} days" * (backtest.horizon > 1)
    ax = canvas.in_time(ax, record.when, name)
    ax.plot(when, values, color="0.7", linewidth=0.5)
    for place, p in enumerate(np.ravel(backtest.p)):
        passed = record.violated[0, :, place]
        label = f"value at risk, p = {p:g}"
        canvas.curve(ax, when, record.sign * record.value_at_risk[0, :, place], label, linewidth=1)
        style = {
            "color": ax.lines[-1].get_color(),
            "markersize": 3 + 2 * place,
            "fillstyle": "none",
        }
        label = f"{passed.sum():,} violations, {np.ravel(backtest.expected)[place]:.3g} expected"
        ax.plot(when[passed], values[passed], "o", label=label, **style)
    return canvas.legend_above(ax)


@documented_plot
def forecast_losses(comparison: ForecastComparison, *, ax: Axes | None = None) -> Axes:
    """The running total of one forecast's loss less the other's. It rises as the second gains.

    Look for a steady slope, and distrust a lead that comes from one or two days.

    Parameters
    ----------
    comparison : ForecastComparison
        For one series.

    Examples
    --------
    >>> import jaxtail
    >>> losses = jaxtail.datasets.danish_fire()
    >>> comparison = jaxtail.compare_forecasts(losses, jaxtail.rolling(losses), 25.0)
    >>> forecast_losses(comparison).get_ylabel()
    'total quantile loss, first less second'
    """
    if not isinstance(comparison, ForecastComparison):
        got = type(comparison).__name__
        raise ValueError(f"expected the result of compare_forecasts; got {got}")
    differences, (when, unit) = comparison._daily
    if len(differences) > 1:
        raise ValueError(f"a plot shows one series; got {len(differences)}")
    ax = canvas.in_time(ax, (when, unit), "total quantile loss, first less second")
    ax.axhline(0, color="0.7", linewidth=0.5)
    totals = np.nancumsum(differences[0], axis=0).T
    for total, p, pvalue in zip(
        totals, *map(np.ravel, (comparison.p, comparison.pvalue)), strict=True
    ):
        canvas.curve(ax, when, total, f"p = {p:g}, with a p-value of {pvalue:.2g}", linewidth=1)
    return canvas.legend_above(ax)

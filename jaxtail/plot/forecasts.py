"""Forecasts beside what happened."""

import numpy as np

from jaxtail.docstrings import documented_plot
from jaxtail.inference.backtest_result import Backtest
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
    when, unit = record.when
    values = record.sign * record.losses[0, :, 0]
    ax = canvas.axes(ax, unit, text.of_a_series(backtest.series_name))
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

"""Figures that compare a fitted tail with the data."""

from typing import NamedTuple

import numpy as np

from jaxtail.aliases import Data, Key
from jaxtail.data import arguments
from jaxtail.docstrings import documented_plot
from jaxtail.inference.fit_result import TailFit
from jaxtail.notices import held_back
from jaxtail.plot import canvas
from jaxtail.plot.canvas import Axes
from jaxtail.plot.envelopes import survival_envelope


class _Comparison(NamedTuple):
    """Exceedances from the largest down, their plotting positions, and an envelope of these."""

    fit: TailFit
    values: np.ndarray
    positions: np.ndarray
    envelope: np.ndarray
    label: str

    @property
    def rate(self) -> float:
        return self.fit.k / self.fit.n

    def level(self, survival: np.ndarray) -> np.ndarray:
        with held_back():  # a large p is meant here
            return self.fit.value_at_risk(np.clip(survival, 1e-300, 1 - 1e-12) * self.rate)


def _compare(source: Data, confidence_level: float, key: Key) -> _Comparison:
    fit = canvas.one_fit(source)
    level = arguments.confidence(confidence_level)
    ranks = 1 + canvas.thinned(int(fit.k))
    values = canvas.one_series(fit).descending[0]
    envelope = survival_envelope(fit, ranks, level, key)
    label = f"model, with {canvas.percent(level)} envelope"
    return _Comparison(fit, values[ranks - 1], ranks / (fit.k + 1), envelope, label)


@documented_plot
def qq(fit: Data, *, confidence_level: float = 0.95, key: Key = 0, ax: Axes | None = None) -> Axes:
    """The exceedances against the fitted quantiles; on log axes for a heavy, positive tail.

    Examples
    --------
    >>> import jaxtail
    >>> fit = jaxtail.fit_gpd(jaxtail.datasets.danish_fire(), threshold=10)
    >>> qq(fit).get_xlabel()
    'fitted quantile'
    """
    found = _compare(fit, confidence_level, key)
    expected = found.level(found.positions)
    scale = "log" if found.fit.threshold > 0 and found.fit.xi > 0.25 else "linear"
    ax = canvas.axes(
        ax, "fitted quantile", canvas.of_values("observed value", fit), xscale=scale, yscale=scale
    )
    canvas.points(ax, expected, found.values, "exceedances")
    canvas.curve(ax, expected, expected, found.label, found.level(found.envelope))
    return canvas.legend(ax, "upper left")


@documented_plot
def pp(fit: Data, *, confidence_level: float = 0.95, key: Key = 0, ax: Axes | None = None) -> Axes:
    """The exceedances' fitted probabilities against their empirical ones.

    Examples
    --------
    >>> import jaxtail
    >>> fit = jaxtail.fit_gpd(jaxtail.datasets.danish_fire(), threshold=10)
    >>> pp(fit).get_ylabel()
    'fitted probability'
    """
    found = _compare(fit, confidence_level, key)
    empirical = 1 - found.positions
    fitted = 1 - found.fit.sf(found.values) / found.rate
    ax = canvas.axes(ax, "empirical probability", "fitted probability")
    canvas.points(ax, empirical, np.maximum(fitted, 0), "exceedances")
    canvas.curve(ax, empirical, empirical, found.label, 1 - found.envelope)
    return canvas.legend(ax, "upper left")


@documented_plot
def survival(
    fit: Data, *, confidence_level: float = 0.95, key: Key = 0, ax: Axes | None = None
) -> Axes:
    """The share of the sample beyond each exceedance, on log axes.

    A Pareto tail is a straight line. If the threshold is not positive, values are on a linear axis.

    Examples
    --------
    >>> import jaxtail
    >>> fit = jaxtail.fit_gpd(jaxtail.datasets.danish_fire(), threshold=10)
    >>> survival(fit).get_yscale()
    'log'
    """
    found = _compare(fit, confidence_level, key)
    shares = found.positions * found.rate
    scale = "log" if found.fit.threshold > 0 else "linear"
    ax = canvas.axes(
        ax,
        canvas.of_values("value", fit),
        "probability of exceeding it",
        xscale=scale,
        yscale="log",
    )
    canvas.points(ax, found.values, shares, "exceedances")
    canvas.curve(ax, found.level(found.positions), shares, found.label)
    colour = ax.lines[-1].get_color()
    ax.fill_betweenx(shares, *found.level(found.envelope), color=colour, alpha=0.18, linewidth=0)
    return canvas.legend(ax, "upper right" if found.fit.xi > 0.25 else "lower left")

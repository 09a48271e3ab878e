"""Figures that compare a fitted tail with the data."""

from typing import Any, NamedTuple

import numpy as np

from jaxtail.inference.common import arguments
from jaxtail.inference.fit import TailFit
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
        return self.fit.value_at_risk(np.clip(survival, 1e-300, 1 - 1e-12) * self.rate)


def _compare(source: Any, confidence_level: float, key: Any) -> _Comparison:
    fit, level = canvas.one_fit(source), arguments.confidence(confidence_level)
    ranks = 1 + canvas.thinned(int(fit.k))
    values, envelope = canvas.one_series(fit).values[0], survival_envelope(fit, ranks, level, key)
    label = f"model, with {canvas.percent(level)} envelope"
    return _Comparison(fit, values[ranks - 1], ranks / (fit.k + 1), envelope, label)


def qq(fit: Any, *, confidence_level: float = 0.95, key: Any = 0, ax: Axes | None = None) -> Axes:
    """The exceedances against the fitted quantiles; on log axes for a heavy, positive tail.

    Parameters
    ----------
    fit : TailFit, ThresholdChoice or Analysis
    confidence_level : float
        Of the pointwise envelope, which comes from simulating the model and fitting it again.
    key : int or JAX key
        For that simulation.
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


def pp(fit: Any, *, confidence_level: float = 0.95, key: Any = 0, ax: Axes | None = None) -> Axes:
    """The exceedances' fitted probabilities against their empirical ones. Arguments as for `qq`."""
    found = _compare(fit, confidence_level, key)
    empirical, fitted = 1 - found.positions, 1 - found.fit.sf(found.values) / found.rate
    ax = canvas.axes(ax, "empirical probability", "fitted probability")
    canvas.points(ax, empirical, np.maximum(fitted, 0), "exceedances")
    canvas.curve(ax, empirical, empirical, found.label, 1 - found.envelope)
    return canvas.legend(ax, "upper left")


def survival(
    fit: Any, *, confidence_level: float = 0.95, key: Any = 0, ax: Axes | None = None
) -> Axes:
    """The share of the sample beyond each exceedance, on log axes. Arguments as for `qq`.

    A Pareto tail is a straight line. If the threshold is not positive, values are on a linear axis.
    """
    found = _compare(fit, confidence_level, key)
    shares, scale = found.positions * found.rate, "log" if found.fit.threshold > 0 else "linear"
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

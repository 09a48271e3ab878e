"""Figures that compare a fitted tail with the data."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from jaxtail.aliases import Data, Key
from jaxtail.data import arguments
from jaxtail.docstrings import documented_plot
from jaxtail.inference.fit_result import TailFit
from jaxtail.inference.regression_result import RegressionFit
from jaxtail.notices import held_back
from jaxtail.plot import canvas
from jaxtail.plot.canvas import Axes
from jaxtail.plot.envelopes import (
    censored_envelope,
    regression_envelope,
    residual_survival,
    survival_envelope,
)


class _Comparison(NamedTuple):
    """Values from the largest down, with the share of the fitted ones that should pass each.

    ``positions`` are those shares by rank, ``survival`` by the model, and ``envelope`` bounds the
    latter. ``level`` maps shares to values, and a share ``rate`` of all values was fitted.
    """

    values: np.ndarray
    positions: np.ndarray
    survival: np.ndarray
    envelope: np.ndarray
    level: Callable[[np.ndarray], np.ndarray]
    rate: float
    noun: str
    is_positive: bool
    is_heavy: bool
    is_standard: bool = False

    def called(self, label: str, source: Data) -> str:
        """An axis label for the values."""
        return (
            label.replace("value", "residual")
            if self.is_standard
            else canvas.of_values(label, source)
        )


def _inside(survival: np.ndarray) -> np.ndarray:
    return np.clip(survival, 1e-300, 1 - 1e-12)


def _of_a_tail(fit: TailFit, confidence: float, key: Key) -> _Comparison:
    sample = canvas.one_series(fit)
    rate = float(fit._fitted.rate)
    if (law := sample.kaplan_meier) is None:
        ranks = 1 + canvas.thinned(int(fit.k))
        positions = ranks / (fit.k + 1)
        envelope = survival_envelope(fit, ranks, confidence, key)
    else:
        ranks = 1 + np.flatnonzero(~law.is_censored[0, : fit.k])
        ranks = ranks[canvas.thinned(len(ranks))]
        shares = law.beyond[0, ranks] / rate
        variance = law.log_variance[0, ranks] - law.log_variance[0, fit.k]
        size = np.divide(
            1 / shares - 1, variance, np.full(len(ranks), 1.0 * fit.k), where=variance > 0
        )
        positions = shares * fit.k / (fit.k + 1)
        envelope = censored_envelope(positions, size, confidence)
    values = sample.descending[0, ranks - 1]

    def level(survival: np.ndarray) -> np.ndarray:
        with held_back():  # a large p is meant here
            return fit.value_at_risk(_inside(survival) * rate)

    return _Comparison(
        values=values,
        positions=positions,
        survival=fit.sf(values) / rate,
        envelope=envelope,
        level=level,
        rate=rate,
        noun="exceedances" if law is None else "uncapped exceedances",
        is_positive=fit.threshold > 0,
        is_heavy=fit.xi > 0.25,
    )


def _of_a_regression(fit: RegressionFit, confidence: float, key: Key) -> _Comparison:
    """With covariates each value has a law of its own, so the residuals are compared."""
    cases = fit._fit.cases
    of_maxima = cases.family.of_maxima
    count = int(cases.count[0])
    ranks = 1 + canvas.thinned(count)
    places = np.argsort(-fit.residuals, kind="stable")[ranks - 1]
    is_standard = bool(cases.design.roles) or cases.threshold_varies
    values = (fit.residuals if is_standard else cases.sample.values[0])[places]

    def level(survival: np.ndarray) -> np.ndarray:
        variates = -np.log(-np.log1p(-_inside(survival)) if of_maxima else _inside(survival))
        if is_standard:
            return variates
        mu, log_sigma, xi = fit._fit.own[0]
        standard = mu + np.exp(log_sigma) * variates * special.exprel(xi * variates)
        return cases.origin[0] + cases.unit[0] * standard

    return _Comparison(
        values=values,
        positions=ranks / (count + 1),
        survival=residual_survival(fit.residuals[places], of_maxima),
        envelope=regression_envelope(fit._fit, ranks, confidence, key),
        level=level,
        rate=1.0 if is_standard else count / fit.n,
        noun="residuals" if is_standard else "maxima" if of_maxima else "exceedances",
        is_positive=values[-1] > 0 and not is_standard,
        is_heavy=fit.xi > 0.25 and not is_standard,
        is_standard=is_standard,
    )


def _compare(source: Data, confidence_level: float, key: Key) -> tuple[_Comparison, str]:
    """The comparison, and the label of the model."""
    confidence = arguments.confidence(confidence_level)
    label = f"model, with {canvas.percent(confidence)} envelope"
    if canvas.is_regression(source):
        return _of_a_regression(canvas.one_regression(source), confidence, key), label
    return _of_a_tail(canvas.one_fit(source), confidence, key), label


@documented_plot
def qq(fit: Data, *, confidence_level: float = 0.95, key: Key = 0, ax: Axes | None = None) -> Axes:
    """The exceedances against the fitted quantiles; on log axes for a heavy, positive tail.

    Here and in `pp` and `survival`, a GEV shows its maxima, and a fit with covariates its
    residuals. A censored fit shows its uncapped values, at Kaplan and Meier's positions.

    Examples
    --------
    >>> import jaxtail
    >>> fit = jaxtail.fit_gpd(jaxtail.datasets.danish_fire(), threshold=10)
    >>> qq(fit).get_xlabel()
    'fitted quantile'
    """
    found, label = _compare(fit, confidence_level, key)
    expected = found.level(found.positions)
    scale = "log" if found.is_positive and found.is_heavy else "linear"
    ax = canvas.axes(
        ax, "fitted quantile", found.called("observed value", fit), xscale=scale, yscale=scale
    )
    canvas.points(ax, expected, found.values, found.noun)
    canvas.curve(ax, expected, expected, label, found.level(found.envelope))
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
    found, label = _compare(fit, confidence_level, key)
    empirical = 1 - found.positions
    fitted = 1 - found.survival
    ax = canvas.axes(ax, "empirical probability", "fitted probability")
    canvas.points(ax, empirical, np.maximum(fitted, 0), found.noun)
    canvas.curve(ax, empirical, empirical, label, 1 - found.envelope)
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
    found, label = _compare(fit, confidence_level, key)
    shares = found.positions * found.rate
    scale = "log" if found.is_positive else "linear"
    ax = canvas.axes(
        ax,
        found.called("value", fit),
        "probability of exceeding it",
        xscale=scale,
        yscale="log",
    )
    canvas.points(ax, found.values, shares, found.noun)
    canvas.curve(ax, found.level(found.positions), shares, label)
    colour = ax.lines[-1].get_color()
    ax.fill_betweenx(shares, *found.level(found.envelope), color=colour, alpha=0.18, linewidth=0)
    return canvas.legend(ax, "upper right" if found.is_heavy else "lower left")

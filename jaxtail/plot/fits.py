"""Figures that compare a fitted tail with the data."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxtail.aliases import Data, Key
from jaxtail.data import arguments
from jaxtail.data.kaplan_meier import kaplan_meier
from jaxtail.docstrings import documented_plot
from jaxtail.fitting import misfit
from jaxtail.notices import held_back
from jaxtail.plot import canvas
from jaxtail.plot.canvas import Axes
from jaxtail.plot.envelopes import censored_envelope, survival_envelope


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
    is_standard: bool

    def called(self, label: str, source: Data) -> str:
        """An axis label for the values."""
        if self.is_standard:
            return label.replace("value", "residual")
        return canvas.of_values(label, source)


def _compare(source: Data, confidence_level: float, key: Key) -> tuple[_Comparison, str]:
    """The comparison, and the label of the model.

    With covariates each value has a law of its own, so the residuals are compared.
    """
    confidence = arguments.confidence(confidence_level)
    fit = canvas.one_fit(source)
    if fit._fitted.storms is not None:  # the peaks are compared with their own law
        fit = fit._of(replace(fit._fitted, storms=None))
    fitted = fit._fitted
    cases, k, only = fitted.flat.cases, int(fitted.k), np.arange(1)
    sample, of_maxima = cases.sample, cases.are_blocks
    is_a_process = fitted.model.of_maxima and not of_maxima
    # Values on a floor have no part in the law, and neither have they a residual.
    is_standard = bool(cases.design.terms or is_a_process or cases.n_at_floor.any())
    is_standard |= cases.threshold_varies
    rate = 1.0 if is_standard else float(fitted.rate)
    values = sample.top(only, k) if cases.is_plain else sample.values
    values = (misfit.residuals(fitted) if is_standard else values)[0, cases.times(only)[0]]
    values = values[:k] if is_a_process else values
    flags = cases.capped(only)
    capped = np.zeros(len(values), bool) if flags is None else flags[0, 0]
    weights = None if sample.weights is None else cases.by_case(sample.weights, only)
    entry = None  # a residual is counted from its own deductible
    if sample.truncation is not None and not is_standard:
        entry = cases.by_case(sample.truncation, only)
    law = kaplan_meier(values[None], capped[None], weights, entry, of_a_survey=sample.of_a_survey)
    ranks = 1 + np.flatnonzero(~law.is_censored[0, :k])
    ranks = ranks[canvas.thinned(len(ranks))]
    shares, variance = law.beyond[0, ranks], law.log_variance[0, ranks]
    total = float(k if weights is None else cases.weight.effective[0])
    positions = shares * total / (total + 1)
    values = -np.sort(-values)[ranks - 1]
    if capped.any() or entry is not None or cases.why_not_simulated:
        size = np.divide(1 / shares - 1, variance, np.full(len(ranks), total), where=variance > 0)
        envelope = censored_envelope(positions, size, confidence)
    else:
        envelope = survival_envelope(fitted, ranks, confidence, key)

    def level(survival: np.ndarray) -> np.ndarray:
        inside = np.clip(survival, 1e-300, 1 - 1e-12)
        if is_standard:
            return -np.log(-np.log1p(-inside) if of_maxima else inside)
        with held_back():  # a large p is meant here
            return sample.sign * fit.value_at_risk(inside * rate)

    with np.errstate(over="ignore"):
        if not is_standard:
            survival = fit.sf(sample.sign * values) / rate
        else:
            survival = -np.expm1(-np.exp(-values)) if of_maxima else np.exp(-values)
    noun = "residuals" if is_standard else "maxima" if of_maxima else "exceedances"
    if sample.cut_at is not None and not is_standard:
        noun = "peaks"
    found = _Comparison(
        values=values,
        positions=positions,
        survival=survival,
        envelope=envelope,
        level=level,
        rate=rate,
        noun="uncapped " * bool(capped.any()) + noun,
        is_positive=fitted.tails.threshold > 0 and not is_standard,
        is_heavy=bool(fit.xi > 0.25) and not is_standard,
        is_standard=is_standard,
    )
    return found, f"model, with {canvas.percent(confidence)} envelope"


@documented_plot
def qq(fit: Data, *, confidence_level: float = 0.95, key: Key = 0, ax: Axes | None = None) -> Axes:
    """The exceedances against the fitted quantiles; on log axes for a heavy, positive tail.

    Here and in `pp` and `survival`, a GEV shows its maxima, and a fit with covariates its
    residuals. A censored, truncated or weighted fit shows its uncapped values, at Kaplan and
    Meier's positions.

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
    if scale == "linear":
        ax.locator_params(nbins=5)  # long numbers would collide in a small panel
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
    For a fit of clusters, the share is that of the values which are peaks beyond the level.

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
    xlabel = found.called("value", fit)
    # The lesser values of a cluster pass a level too, and are not counted.
    ylabel = "probability of " + ("a peak beyond it" if found.noun == "peaks" else "exceeding it")
    ax = canvas.axes(ax, xlabel, ylabel, xscale=scale, yscale="log")
    canvas.points(ax, found.values, shares, found.noun)
    canvas.curve(ax, found.level(found.positions), shares, label)
    colour = ax.lines[-1].get_color()
    ax.fill_betweenx(shares, *found.level(found.envelope), color=colour, alpha=0.18, linewidth=0)
    return canvas.legend(ax, "upper right" if found.is_heavy else "lower left")

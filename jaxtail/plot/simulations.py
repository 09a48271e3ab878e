"""Figures of bootstraps and Monte Carlo studies."""

from collections.abc import Sequence

import numpy as np

from jaxtail.aliases import Data
from jaxtail.data import arguments
from jaxtail.docstrings import documented_plot
from jaxtail.inference.bootstrap_result import BootstrapResult
from jaxtail.inference.monte_carlo import MonteCarloResult
from jaxtail.notices import held_back
from jaxtail.plot import canvas, text
from jaxtail.plot.canvas import Axes
from jaxtail.resampling.summaries import Simulated, simulated_mean
from jaxtail.results.base import named_leaves
from jaxtail.results.hypothesis import HypothesisTest


@documented_plot
def replicates(
    result: BootstrapResult | MonteCarloResult,
    *,
    of: str | int | None = None,
    confidence_level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """A histogram of the replicates, with the central share of them marked.

    The outer 0.2% on each side, and any that failed or are infinite, are left out and counted in
    the legend.

    Parameters
    ----------
    result : BootstrapResult or MonteCarloResult
        For one series, with its replicates kept.
    confidence_level : float
        The central share that is marked.

    Examples
    --------
    >>> import jaxtail
    >>> losses = jaxtail.datasets.danish_fire()
    >>> replicates(jaxtail.bootstrap(losses, jaxtail.core.hill, k=109, key=0)).get_ylabel()
    'density'
    """
    if getattr(result, "replicates", None) is None:
        raise ValueError("expected a bootstrap or Monte Carlo result that kept its replicates")
    level = arguments.confidence(confidence_level)
    leaves = named_leaves(result.replicates)
    usual = next(iter(leaves)) if len(leaves) == 1 else "xi"
    name = arguments.choice(usual if of is None else str(of), "of", leaves)
    values = np.asarray(leaves[name], np.float64)
    if values.ndim != 1 or not (finite := values[np.isfinite(values)]).size:
        raise ValueError(f"a plot needs one finite number a replicate; got shape {values.shape}")
    counts, edges = np.histogram(finite, 60, tuple(np.quantile(finite, [0.002, 0.998])))
    label = f"{counts.sum():,} of {len(values):,} replicates"
    ax = canvas.axes(ax, text.of_a_name(name or "statistic"), "density")
    density = counts / (len(values) * np.diff(edges))
    ax.stairs(density, edges, fill=True, color=canvas.BLUE, alpha=0.5, label=label)
    outside = [(1 - level) / 2, (1 + level) / 2]
    ends = np.nanquantile(values, outside, method="inverted_cdf")
    for end, label in zip(ends, (f"central {canvas.percent(level)}", ""), strict=True):
        ax.axvline(end, color=canvas.GREY, linestyle=":", label=label)
    if isinstance(result, BootstrapResult):
        ax.axvline(named_leaves(result.estimate)[name], color=canvas.RED, label="estimate")
    ax.set_ylim(0, 1.35 * density.max())
    return canvas.legend(ax, "upper right")


def _rate(item: Data, alpha: float) -> Simulated:
    if isinstance(item, MonteCarloResult):
        try:
            with held_back():  # alpha is also the nominal level of booleans
                return item.rejection_rate(alpha)
        except ValueError as error:
            raise ValueError(
                f"{error}. In rates, put result.rejection_rate(...) in the place of the result"
            ) from None
    if isinstance(item, HypothesisTest):
        pvalues = np.ravel(item.pvalue)
        return simulated_mean(np.where(np.isnan(pvalues), np.nan, pvalues <= alpha))
    return Simulated(*item) if np.ndim(item) else Simulated(item, np.zeros(()))


@documented_plot
def rejection_curve(
    settings: Data,
    rates: Sequence[Data],
    *,
    label: str | None = None,
    xlabel: str = "setting",
    alpha: float = 0.05,
    ax: Axes | None = None,
) -> Axes:
    """A test's size or power, with two Monte Carlo errors each side. Call again to add a test.

    Parameters
    ----------
    settings : sequence of float
        What varies, such as ``k`` or the true index.
    rates : sequence
        One for each setting: a test of many simulated series, a `MonteCarloResult` of p-values or
        booleans, a pair of rate and error, or a rate.
    label, xlabel : str
        The curve's name in the legend, and the name of what varies.
    alpha : float
        The nominal level, which is drawn as a line.

    Examples
    --------
    >>> rejection_curve([25, 50, 200], [0.07, 0.06, 0.05], xlabel="k").get_ylabel()
    'rejection rate'
    """
    x = arguments.finite(settings, "settings")
    alpha = arguments.single(arguments.probabilities(alpha, "alpha"), "alpha")
    if x.shape != (len(rates),):
        raise ValueError(f"settings must have one value for each of the {len(rates)} rates")
    value, error = np.array([_rate(item, alpha) for item in rates], np.float64).T
    ax = canvas.axes(ax, xlabel, "rejection rate")
    if not ax.lines:
        ax.axhline(alpha, color="0.6", linewidth=1, label=f"nominal {canvas.percent(alpha)}")
    band = np.clip([value - 2 * error, value + 2 * error], 0, 1)
    canvas.curve(ax, x, value, label, band, marker=".")
    return canvas.legend(ax)

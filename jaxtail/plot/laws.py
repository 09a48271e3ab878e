"""Figures that compare the laws of maxima."""

import numpy as np

from jaxtail.aliases import Data
from jaxtail.data.maxima import Maxima, read_maxima
from jaxtail.data.reading import Where
from jaxtail.docstrings import documented_plot
from jaxtail.fitting.regions import LAWS, kurtosis_of
from jaxtail.inference.gev import GEVFit
from jaxtail.inference.law_comparison import LawComparison, ratios_of
from jaxtail.inference.regional import Regional
from jaxtail.plot import canvas
from jaxtail.plot.canvas import Axes
from jaxtail.plot.paper import probability_paper
from jaxtail.results.calls import plain

_ORDER = ("gev", "glo", "gno", "pe3", "gpd")  # as in a comparison, so that the colours agree


def _sample_of(source: Data) -> Maxima:
    fit = next(iter(source.fits.values())) if isinstance(source, LawComparison) else source
    if isinstance(fit, GEVFit) and isinstance(sample := fit._fitted.tails.sample, Maxima):
        source = sample
    return read_maxima(source, r=None, tail=None, where=Where(), nan_policy="omit")


@documented_plot
def lmoment_diagram(source: Data, *, ax: Axes | None = None) -> Axes:
    """L-kurtosis against L-skewness: a curve for each law, and a point for each series.

    The law whose curve passes nearest the points suits them best. One record's point errs by more
    than the curves lie apart, so it takes a region to tell them.

    Parameters
    ----------
    source : array_like or result
        The maxima of one series or of many; or a fit, a comparison of laws or a region. For a fit
        to minima, the GEV and the GPD are laws of the negated values, and so are mirrored.

    Examples
    --------
    >>> import jaxtail
    >>> lmoment_diagram(jaxtail.datasets.potomac()["peak_flow"]).get_ylabel()
    'L-kurtosis'
    """
    source = plain(source)
    ax = canvas.axes(ax, "L-skewness", "L-kurtosis")
    if isinstance(source, Regional):
        sign, used = source._sites.sign, source._sites.status == 0
        skewness, kurtosis = source._sites.lmoments[used, 2:].T
    else:
        sample = _sample_of(source)
        sign, (skewness, kurtosis) = sample.sign, ratios_of(sample)
    seen = np.append(skewness[np.isfinite(skewness)], [0, 0.3 * sign])
    grid = np.linspace(max(seen.min() - 0.1, -0.9), min(seen.max() + 0.1, 0.9), 100)
    for name in _ORDER:
        style = {"color": "0.6"} if name == "gpd" else {}  # its colour is lp3's there
        canvas.curve(ax, sign * grid, kurtosis_of(LAWS[name], grid), name, **style)
    canvas.points(ax, sign * skewness, kurtosis, "series" if len(skewness) > 1 else "the record")
    star = {"linestyle": "none", "color": "black", "markersize": 9}
    if isinstance(source, Regional):
        ax.plot(source.ratios["t3"], source.ratios["t4"], marker="*", label="region", **star)
    elif isinstance(source, LawComparison) and "lp3" in source.models:
        skewness, kurtosis = ratios_of(sample, in_logs=True)
        ax.plot(sign * skewness, kurtosis, marker="+", label="its logs, for pe3", **star)
    return canvas.legend(ax, "lower right" if sign > 0 else "lower left")


def laws(comparison: Data, *, ax: Axes | None = None) -> Axes:
    """Each law's levels on probability paper, beside the L-moment ratio diagram.

    Parameters
    ----------
    comparison : LawComparison
        For one series.
    ax : array of matplotlib.axes.Axes, optional
        Two axes to draw on. By default a new figure is made.

    Examples
    --------
    >>> import jaxtail
    >>> flows = jaxtail.datasets.potomac()["peak_flow"]
    >>> laws(jaxtail.compare_laws(flows, models=["gev", "glo"])).shape
    (2,)
    """
    if not isinstance(comparison, LawComparison):
        raise ValueError(f"expected the result of compare_laws; got {type(comparison).__name__}")
    canvas.one_fit(next(iter(comparison.fits.values())))
    if ax is None:
        ax = canvas.pyplot().subplots(1, 2, figsize=(11, 4), layout="constrained")[1]
    if np.size(ax) != 2:
        raise ValueError(f"ax must hold two axes; got {np.size(ax)}")
    left, right = np.ravel(ax)
    probability_paper(comparison, ax=left)
    lmoment_diagram(comparison, ax=right)
    return ax

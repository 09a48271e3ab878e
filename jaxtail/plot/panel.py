"""One page of figures for a whole analysis."""

import numpy as np

from jaxtail.analysis.result import Analysis
from jaxtail.plot import canvas, fits, risk, thresholds
from jaxtail.plot.canvas import Axes


def diagnostics(analysis: Analysis, *, ax: Axes | None = None) -> Axes:
    """Six figures that show whether to trust an analysis: three of the threshold, three of the fit.

    If the threshold was given, a P-P plot takes the place of the rule's curve. For a lower tail,
    all but the return levels show the negated data.

    Parameters
    ----------
    analysis : Analysis
        The result of `analyze` for one series.
    ax : array of six matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Examples
    --------
    >>> import jaxtail
    >>> losses = jaxtail.datasets.danish_fire()
    >>> diagnostics(jaxtail.analyze(losses)).shape
    (2, 3)
    """
    if not isinstance(analysis, Analysis):
        raise ValueError(f"expected the result of analyze; got {type(analysis).__name__}")
    canvas.one_fit(analysis)
    if ax is None:
        ax = canvas.pyplot().subplots(2, 3, figsize=(13, 7.5), layout="constrained")[1]
    if np.size(ax) != 6:
        raise ValueError(f"ax must hold six axes; got {np.size(ax)}")
    first = ("Threshold", thresholds.threshold_curve) if analysis.choice else ("P-P", fits.pp)
    figures = dict([first]) | {
        "Stability of the index": thresholds.stability,
        "Mean excess": thresholds.mean_excess,
        "Q-Q": fits.qq,
        "Survival": fits.survival,
    }
    *others, last = np.ravel(ax)
    for (title, draw), one in zip(figures.items(), others, strict=True):
        draw(analysis, ax=one).set_title(title)  # type: ignore[operator]
    risk.return_levels(analysis, confidence_level=analysis.confidence_level, ax=last)
    last.set_title("Return levels")
    return ax

"""One page of figures for a whole analysis."""

from collections.abc import Callable
from functools import partial

import numpy as np

from jaxtail.aliases import Data
from jaxtail.analysis.result import Analysis
from jaxtail.plot import canvas, design_levels, fits, records, regressions, risk, thresholds
from jaxtail.plot.canvas import Axes


def _first(analysis: Analysis) -> dict[str, Callable[..., Axes]]:
    """An average owes little to the rule's one choice, so its own thresholds are shown."""
    is_averaged = analysis.posterior is not None and not analysis.posterior.status
    if is_averaged and np.isfinite(
        np.asarray(analysis.return_level.value)[analysis.period.argmax()]
    ):
        return {"Sensitivity to the threshold": design_levels.sensitivity}
    return {"Threshold": thresholds.threshold_curve} if analysis.choice else {"P-P": fits.pp}


def _figures(analysis: Data) -> dict[str, Callable[..., Axes]]:
    """All but the return levels."""
    if canvas.is_regression(analysis):
        return {
            "Record": records.record,
            "Residuals": regressions.residuals,
            "P-P": fits.pp,
            "Q-Q": fits.qq,
            "Survival": fits.survival,
        }
    third: dict[str, Callable[..., object]] = {"Mean excess": thresholds.mean_excess}
    if canvas.one_series(analysis).censored is not None:  # capped values have no mean
        third = {"Profile likelihood": risk.profile_likelihood}
    return {
        **_first(analysis),
        "Stability of the index": thresholds.stability,
        **third,
        "Q-Q": fits.qq,
        "Survival": fits.survival,
    }


def diagnostics(analysis: Data, *, ax: Axes | None = None) -> Axes:
    """Six figures that show whether to trust an analysis: three of the threshold, three of the fit.

    The first is the `sensitivity` of an average over thresholds, the curve of a rule that chose
    one, or a P-P plot if it was given. For a lower tail, all but the sensitivity and the return
    levels show the negated data.

    Parameters
    ----------
    analysis : Analysis, MaximaAnalysis or RegressionFit
        For one series. A GEV, or a GPD with covariates, shows its record and its residuals in the
        place of the threshold.
    ax : array of six matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Examples
    --------
    >>> import jaxtail
    >>> losses = jaxtail.datasets.danish_fire()
    >>> diagnostics(jaxtail.analyze(losses)).shape
    (2, 3)
    """
    if not (canvas.is_regression(analysis) or isinstance(analysis, Analysis)):
        raise ValueError(
            f"expected the result of analyze or fit_gev; got {type(analysis).__name__}"
        )
    canvas.one_fit(analysis)
    if ax is None:
        ax = canvas.pyplot().subplots(2, 3, figsize=(13, 7.5), layout="constrained")[1]
    if np.size(ax) != 6:
        raise ValueError(f"ax must hold six axes; got {np.size(ax)}")
    level = getattr(analysis, "confidence_level", 0.95)
    figures = _figures(analysis) | {
        "Return levels": partial(risk.return_levels, confidence_level=level)
    }
    for (title, draw), one in zip(figures.items(), np.ravel(ax), strict=True):
        draw(analysis, ax=one).set_title(title)
    return ax

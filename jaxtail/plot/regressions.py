"""Figures of a GEV, or of a GPD with covariates, through time."""

import numpy as np

from jaxtail.aliases import Data
from jaxtail.data import arguments
from jaxtail.data.maxima import abscissae
from jaxtail.docstrings import documented_plot
from jaxtail.plot import canvas, text
from jaxtail.plot.canvas import Axes

_MOST_PROFILES = 500
_QUANTILES = np.array([0.025, 0.5, 0.975])


@documented_plot
def residuals(fit: Data, against: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Each fitted value on the standard scale, against time. A drift shows what the model lacks.

    One in twenty should lie outside the dotted lines, and half above the dashed one.

    Parameters
    ----------
    fit : RegressionFit or MaximaAnalysis
        For one series.
    against : str, optional
        One of the fit's covariates, in the place of time.

    Examples
    --------
    >>> import jaxtail
    >>> residuals(jaxtail.fit_gev(jaxtail.datasets.fremantle()["sea_level"])).get_ylabel()
    'Gumbel residual'
    """
    model = canvas.one_fit(fit, in_time=True)
    cases = model._fitted.flat.cases
    when, unit = abscissae(cases.sample)
    if against is not None:
        when = cases.design.columns[arguments.choice(against, "against", cases.design.columns)]
        unit = text.of_a_name(against)
    of_maxima = cases.are_blocks
    ax = canvas.in_time(ax, (when, unit), f"{'Gumbel' if of_maxima else 'exponential'} residual")
    values = model.residuals
    shown = np.argsort(-values)[canvas.thinned(int(cases.count[0]))]
    canvas.points(ax, when[shown], values[shown], "residuals")
    low, median, high = -np.log(-np.log(_QUANTILES) if of_maxima else 1 - _QUANTILES)
    ax.axhline(median, color=canvas.BLUE, linestyle="--", label="median")
    ax.axhline(low, color=canvas.BLUE, linestyle=":", label="central 95%")
    ax.axhline(high, color=canvas.BLUE, linestyle=":")
    return canvas.legend_above(ax)


@documented_plot
def levels_over_time(
    fit: Data,
    period: Data = None,
    *,
    years: Data = None,
    per_period: float | None = None,
    confidence_level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """The data, and the return levels that each time's covariates give, with their intervals.

    The band is the default interval, or Wald's for a record of over 500 values.

    Parameters
    ----------
    fit : RegressionFit or MaximaAnalysis
        For one series.
    period, years : float or sequence of float, optional
        As for `RegressionFit.return_level`. The default is 100 years.

    Examples
    --------
    >>> import jaxtail
    >>> data = jaxtail.datasets.fremantle()
    >>> fit = jaxtail.fit_gev(data["sea_level"], times=data["year"], location=data["year"])
    >>> levels_over_time(fit, [2, 100]).get_xlabel()
    'year'
    """
    model = canvas.one_fit(fit, in_time=True)
    cases = model._fitted.flat.cases
    sample = cases.sample
    name = "years" if period is None else "period"
    periods = np.ravel(period if name == "period" else 100 if years is None else years)
    asked: Data = {"years": years, name: periods, "per_period": per_period}
    when, unit = abscissae(sample)
    order = np.argsort(when, kind="stable")
    order = order[~np.isnan(sample.values[0, order])]
    is_long = len(order) > _MOST_PROFILES and model._fitted.method.by_likelihood
    band = model.confidence_interval(
        "return_level",
        confidence_level,
        at=canvas.covariates_of(cases, order),
        method="wald" if is_long else None,
        **asked,
    )
    ax = canvas.in_time(ax, (when, unit), text.of_a_series(model.series_name))
    fitted = np.flatnonzero(~np.isnan(model.residuals))
    canvas.points(ax, when[fitted], sample.sign * sample.values[0, fitted], "observed")
    level, low, high = (
        np.broadcast_to(part, (len(order), len(periods))) for part in (band.estimate, *band)
    )
    for place, each in enumerate(periods):
        label = f"{each:g}-{'year' if name == 'years' else 'period'} level"
        canvas.curve(ax, when[order], level[:, place], label, (low[:, place], high[:, place]))
    return canvas.legend_above(ax)

"""Figures of risk measures and their uncertainty."""

from typing import NamedTuple

import numpy as np
from scipy import special

from jaxtail.aliases import Data
from jaxtail.analysis.result import Analysis, interval_source
from jaxtail.data import arguments, empirical
from jaxtail.data.time_series import time_series_of
from jaxtail.docstrings import documented_plot
from jaxtail.fitting.periods import checked_theta, per_year, require_one_kind, warn_of_bare_period
from jaxtail.fitting.questions import in_words
from jaxtail.notices import held_back
from jaxtail.plot import canvas, text
from jaxtail.plot.canvas import Axes

_SYMBOLS = {"xi": r"tail index $\xi$", "sigma": r"scale $\sigma$"}
_FLOORS = {"xi": -1, "sigma": 0}
_ROOTS = np.linspace(0.15, 3, 20)  # of the deviance


class _Calendar(NamedTuple):
    """The arguments of a return level, and what its period is measured in."""

    per_period: float
    theta: np.ndarray
    unit: str


def _calendar(
    fit: Data, *, period: Data, years: Data, per_period: Data, extremal_index: Data
) -> _Calendar:
    """The defaults are an analysis's own. Dated data are in years, unless ``period`` is given."""
    require_one_kind(period, years)
    fitted = canvas.one_fit(fit)._fitted
    tails = fitted.tails
    in_years = years is not None
    if isinstance(fit, Analysis):
        extremal_index = fit.theta if extremal_index is None else extremal_index
        if per_period is None and fit.per_period != 1 and (fit.years is not None or not in_years):
            per_period = fit.per_period
            in_years = fit.years is not None
    theta = checked_theta(fitted, 1 if extremal_index is None else extremal_index)
    if per_period is None and period is not None:
        warn_of_bare_period(tails.sample)
    elif per_period is None and (in_years or tails.sample.timeline is not None):
        per_period = per_year(fitted.cases)
        in_years = True
    each = arguments.positive(1 if per_period is None else per_period, "per_period")
    unit = ", in years" if in_years else ", in observations" if each == 1 else ""
    return _Calendar(arguments.single(each, "per_period"), theta, unit)


def _of_a_regression(
    source: Data, at: Data, confidence_level: float, ax: Axes | None, **asked: Data
) -> Axes:
    model = canvas.one_regression(source)
    cases = model._fitted.flat.cases
    sample = cases.sample
    require_one_kind(asked["period"], asked["years"])
    knows_years = getattr(sample, "per_year", sample.timeline) is not None
    in_years = asked["years"] is not None or (
        asked["period"] is None and asked["per_period"] is None and knows_years
    )
    each = asked["per_period"]
    if each is None:
        each = per_year(cases)[0] if in_years else 1
    each = arguments.single(arguments.positive(each, "per_period"), "per_period")
    ranks = 1 + canvas.thinned(int(cases.count[0]))
    shares = ranks / (sample.n[0] + 1)
    observed = (
        -1 / np.expm1(each * np.log1p(-shares)) if cases.model.of_maxima else 1 / (shares * each)
    )
    periods = asked["period"] if asked["years"] is None else asked["years"]
    if periods is None:
        shortest = 1.1 if cases.model.of_maxima else 1.5 * observed[-1]
        periods = np.geomspace(shortest, 5 * observed[0], 16)
    periods = np.sort(np.ravel(periods))
    latest = canvas.covariates_of(cases, time_series_of(sample, 0).places[-1])
    band = model.confidence_interval(
        "return_level",
        confidence_level,
        period=periods,
        per_period=each,
        at=latest if at is None else at,
    )
    if band.estimate.ndim > 1:
        raise ValueError("at must hold one value for each covariate")
    ax = canvas.axes(ax, "return period" + ", in years" * in_years, "return level", xscale="log")
    label = f"model, with {canvas.percent(confidence_level)} band"
    if latest is None and sample.censored is None:
        canvas.points(ax, observed, sample.sign * sample.descending[0, ranks - 1], "observed")
    elif latest is not None:
        label += (
            ", at the last time" if at is None else f", at {text.of_a_name(in_words(cases, at))}"
        )
    canvas.curve(ax, periods, band.estimate, label, tuple(band))
    return canvas.legend(ax, "upper left" if sample.sign > 0 else "lower left")


@documented_plot
def return_levels(
    fit: Data,
    *,
    per_period: float | None = None,
    extremal_index: float | None = None,
    period: Data = None,
    years: Data = None,
    at: Data = None,
    confidence_level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """The return level against its period, with the default interval and the observed extremes.

    Parameters
    ----------
    fit : result
        A fit, a choice or an analysis. Where the threshold was chosen, the band allows for that.
    per_period, extremal_index : float, optional
        As for `TailFit.return_level`. The defaults are an analysis's own, or else 1; dated
        data are shown in years.
    period, years : sequence of float, optional
        By default from near the threshold to five times the length of the record.
    at : float or dict, optional
        One setting of a fit's covariates. The default is that of the end of the record.

    Examples
    --------
    >>> import jaxtail
    >>> fit = jaxtail.fit_gpd(jaxtail.datasets.danish_fire(), threshold=10)
    >>> return_levels(fit, per_period=197).get_xlabel()
    'return period'
    """
    if canvas.is_regression(fit):
        if extremal_index is not None:
            raise ValueError("extremal_index does not apply to this fit")
        return _of_a_regression(
            fit, at, confidence_level, ax, period=period, years=years, per_period=per_period
        )
    model = canvas.one_fit(fit)
    sign = canvas.sign_of(fit)
    source = interval_source(fit.choice, model) if isinstance(fit, Analysis) else fit
    each, theta, unit = _calendar(
        fit, period=period, years=years, per_period=per_period, extremal_index=extremal_index
    )
    period = years if period is None else period
    ranks = 1 + canvas.thinned(int(model.k))
    if (law := canvas.one_series(model).kaplan_meier) is not None:
        ranks = ranks[~law.is_censored[0, ranks - 1]]
    shares = empirical.share_beyond(model._fitted.tails, ranks) * model.n / (model.n + 1)
    observed = 1 / (shares * theta * each)
    if period is None:
        period = np.geomspace(1.5 * observed[-1], 5 * observed[0], 16)
    asked: Data = {"period": np.sort(np.ravel(period)), "per_period": each, "extremal_index": theta}
    band = source.confidence_interval("return_level", confidence_level, **asked)
    if not isinstance(fit, Analysis):  # whose steps describe the negated data already
        band = band._times(sign)
    values = canvas.one_series(model).descending[0, ranks - 1]
    scale = "log" if sign > 0 and model.threshold > 0 and model.xi > 0.25 else "linear"
    ax = canvas.axes(ax, f"return period{unit}", "return level", xscale="log", yscale=scale)
    canvas.points(ax, observed, sign * values, "observed")
    label = f"model, with {canvas.percent(confidence_level)} band"
    canvas.curve(
        ax, asked["period"], sign * model.return_level(**asked), label, sign * np.array(band)
    )
    return canvas.legend(ax, "upper left" if sign > 0 else "lower left")


@documented_plot
def layer_costs(
    fit: Data,
    limit: float = np.inf,
    *,
    attachment: Data = None,
    years: float | None = None,
    per_period: float | None = None,
    confidence_level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """The mean cost of a layer against the level at which it starts, with the default interval.

    Parameters
    ----------
    limit : float
        The most that the layer pays for one value.
    attachment : sequence of float, optional
        By default from the threshold to the level that is passed once in the record.
    years, per_period : float, optional
        As for `TailFit.layer_cost`.

    Examples
    --------
    >>> import jaxtail
    >>> fit = jaxtail.fit_gpd(jaxtail.datasets.danish_fire(), threshold=10)
    >>> layer_costs(fit, 50).get_xlabel()
    'attachment'
    """
    model = canvas.one_fit(fit)
    sign = canvas.sign_of(fit)
    if attachment is None:
        chances = np.geomspace(model._fitted.rate * 0.999, 0.5 / model.n, 16)
        with held_back():  # a large p is meant here
            attachment = sign * model.value_at_risk(chances)
    attachment = np.sort(np.ravel(attachment))
    band = model.confidence_interval(
        "layer_cost",
        confidence_level,
        attachment=sign * attachment,
        limit=limit,
        years=years,
        per_period=per_period,
        extremal_index=fit.theta if isinstance(fit, Analysis) else 1,
    )
    scale = "log" if attachment[0] > 0 and model.xi > 0.25 else "linear"
    whose = " for one value" if years is None and per_period is None else ""
    ax = canvas.axes(ax, "attachment", f"mean cost of the layer{whose}", xscale=scale, yscale="log")
    label = f"model, with {canvas.percent(confidence_level)} band"
    canvas.curve(ax, attachment, band.estimate, label, tuple(band))
    return canvas.legend(ax)


@documented_plot
def profile_likelihood(
    fit: Data,
    parameter: str = "xi",
    *,
    confidence_level: float = 0.95,
    p: float | None = None,
    period: float | None = None,
    years: float | None = None,
    per_period: float | None = None,
    extremal_index: float | None = None,
    at: Data = None,
    ax: Axes | None = None,
) -> Axes:
    """The profile log-likelihood of a parameter, with the chi-squared cut-off.

    An analysis supplies its own ``per_period`` and extremal index, which flattens the curve.

    Parameters
    ----------
    parameter : str
        As for `TailFit.confidence_interval`, with one value of ``p`` or ``period`` if it needs one.
    confidence_level : float
        That of the cut-off.
    at : float or dict, optional
        One setting of a fit's covariates.

    Examples
    --------
    >>> import jaxtail
    >>> fit = jaxtail.fit_gpd(jaxtail.datasets.danish_fire(), threshold=10)
    >>> profile_likelihood(fit, "value_at_risk", p=0.001).get_xlabel()
    'value at risk'
    """
    level = arguments.confidence(confidence_level)
    asked: Data = {"p": p, "period": period, "years": years, "per_period": per_period}
    model: Data
    if canvas.is_regression(fit):
        model = canvas.one_regression(fit)
        is_level = False  # its levels are the user's own, and have no floor
        asked["at"] = at
        arguments.warn_of_unused(
            "on a GEV or a fit with covariates", extremal_index=extremal_index is not None
        )
    else:
        model = canvas.one_fit(fit)
        is_level = parameter not in model.parameters
        if parameter == "return_level":
            calendar = _calendar(
                fit,
                period=period,
                years=years,
                per_period=per_period,
                extremal_index=extremal_index,
            )
            asked["per_period"] = calendar.per_period
        if extremal_index is None:
            extremal_index = fit.theta if isinstance(fit, Analysis) else 1
        asked["extremal_index"] = extremal_index
    asked["calibration"] = "asymptotic"
    cutoff = special.ndtri((1 + level) / 2)
    roots = np.append(1e-4, _ROOTS * max(1, cutoff / 2.5))
    levels = 2 * special.ndtr(roots) - 1
    ends = np.array([tuple(model.confidence_interval(parameter, each, **asked)) for each in levels])
    if ends.ndim > 2:
        raise ValueError("p or period must be a single number")
    if is_level and ends[0, 0] <= model.threshold:
        raise ValueError("that level lies below the threshold, where there is no likelihood")
    # An end that has stopped at xi = -1, or at the threshold, is no longer on the curve.
    floor = model.threshold if is_level else _FLOORS.get(parameter, -np.inf)
    ends[1:][ends[1:] <= floor] = np.nan
    name = _SYMBOLS.get(parameter, text.of_a_name(parameter.replace("_", " ")))
    if is_level:
        ends *= canvas.sign_of(fit)
    finite = ends[np.isfinite(ends)]
    wide = parameter != "xi" and finite.size and 0 < 8 * finite.min() < finite.max()
    ax = canvas.axes(
        ax, name, "log-likelihood, less its maximum", xscale="log" if wide else "linear"
    )
    drop = -(roots**2) / 2
    canvas.curve(ax, np.append(ends[::-1, 0], ends[:, 1]), np.append(drop[::-1], drop), "profile")
    label = rf"{canvas.percent(level)} $\chi^2$ cut-off"
    ax.axhline(-(cutoff**2) / 2, color=canvas.RED, linestyle="--", label=label)
    return canvas.legend(ax, "lower center")

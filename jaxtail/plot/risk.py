"""Figures of risk measures and their uncertainty."""

import numpy as np
from scipy import special

from jaxtail.aliases import Data
from jaxtail.analysis.result import Analysis
from jaxtail.data import arguments, empirical
from jaxtail.docstrings import documented_plot
from jaxtail.fitting.periods import per_year
from jaxtail.fitting.questions import OF_READINGS, in_words
from jaxtail.inference.declustering import clusters_of
from jaxtail.inference.posterior import Posterior
from jaxtail.notices import held_back
from jaxtail.plot import answers, canvas, text
from jaxtail.plot.answers import calendar, conditions
from jaxtail.plot.canvas import Axes

_SYMBOLS = {"xi": r"tail index $\xi$", "sigma": r"scale $\sigma$"}
_FLOORS = {"xi": -1, "sigma": 0}
_ROOTS = np.linspace(0.15, 3, 20)  # of the deviance


def _observed(model: Data, theta: Data) -> tuple[np.ndarray, np.ndarray]:
    """The fitted values from the largest down, and the chance for each that one value starts a
    cluster which passes it. An analysis that found clusters shows their peaks alone."""
    fitted = model._fitted
    cases, sample = fitted.cases, fitted.cases.sample
    if cases.model.of_maxima and (cases.history or sample.censored is None):
        found = model.plotting_positions()
        shown = canvas.thinned(len(found.p))
        return sample.sign * found.values[shown], found.p[shown]
    if fitted.theta is not None and fitted.theta < 1 and theta < 1:
        places = clusters_of(sample, 0, float(fitted.tails.threshold), None, float(theta))[1]
        places = places[np.argsort(-sample.values[0, places])]
        ranks = canvas.thinned(len(places))
        if sample.censored is not None:
            ranks = ranks[~sample.censored[0, places[ranks]]]
        return sample.values[0, places[ranks]], (ranks + 1) / (model.n + 1)
    ranks = 1 + canvas.thinned(int(cases.count))
    if sample.kaplan_meier is not None:
        ranks = ranks[~sample.kaplan_meier.is_censored[0, ranks - 1]]
    shares = empirical.share_beyond(cases.tails, ranks) * model.n / (model.n + 1)
    return sample.descending[0, ranks - 1], shares * theta


def _periods(fit: Data, is_averaged: bool, each: float, ends: tuple[float, float]) -> np.ndarray:
    """An average's curve has a corner at each period of its report, so it meets those levels."""
    if not (is_averaged and isinstance(fit, Analysis)):
        return np.geomspace(*ends, 16)
    reported = fit.period * (fit.per_period / each)
    reported = reported[reported > ends[0]]
    return np.union1d(np.geomspace(ends[0], reported.max(initial=ends[1]), 16), reported)


def _band_label(
    fit: Data,
    posterior: Posterior | None,
    confidence_level: float,
    at: Data = None,
    simultaneous: bool = False,
) -> str:
    cases = canvas.one_fit(fit)._fitted.cases
    name = "model"
    if posterior is not None:
        name += " average" if posterior._mixture.is_an_average else "'s posterior median"
    label = f"{name}, with {canvas.band_name(confidence_level, simultaneous)}"
    if canvas.covariates_of(cases, 0) is None:
        return label
    return f"{label}, at {'the last time' if at is None else text.of_a_name(in_words(cases, at))}"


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
    simultaneous: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """The return level against its period, with the default interval and the observed extremes.

    Parameters
    ----------
    fit : result
        A fit, a choice, an analysis or a `Posterior`. Where the threshold was chosen, the band
        allows for that. An analysis shows its average over thresholds, if it has one. A posterior
        shows its median, and its predictive level as a dashed line.
    per_period, extremal_index : float, optional
        As for `TailFit.return_level`. The defaults are an analysis's own, or else 1; dated
        data are shown in years.
    period, years : sequence of float, optional
        By default from near the threshold to five times the length of the record. Nothing is
        drawn at a period shorter than the mean gap between storms.
    at : float or dict, optional
        One setting of a fit's covariates. The default is that of the end of the record.

    Examples
    --------
    >>> import jaxtail
    >>> fit = jaxtail.fit_gpd(jaxtail.datasets.danish_fire(), threshold=10)
    >>> return_levels(fit, per_period=197).get_xlabel()
    'return period'
    """
    predicts = isinstance(fit, Posterior)
    fit, posterior = answers.fit_and_posterior(fit, extremal_index)
    whole = {"simultaneous": True} if arguments.flag(simultaneous, "simultaneous") else {}
    if whole and posterior is not None:
        raise ValueError(
            "simultaneous=True does not apply to a posterior or to an average over thresholds; "
            "plot a fit, such as analysis.fit"
        )
    if canvas.is_regression(fit) and extremal_index is not None:
        raise ValueError("extremal_index does not apply to this fit")
    model, sample = canvas.one_fit(fit), canvas.one_series(fit)
    cases, of_maxima = model._fitted.cases, model._fitted.model.of_maxima
    each, unit = own = calendar(fit, period, years, per_period)
    theta = extremal_index if posterior is None or of_maxima else posterior._mixture.theta
    asked = conditions(fit, theta, at)
    values, shares = _observed(model, asked.get("extremal_index", 1))
    observed = 1 / (shares * each)
    if cases.volumes is not None and per_period is None and unit == answers.IN_YEARS:
        each = float(per_year(cases))  # an intensity counts moments, and these are shares of values
        observed = 1 / (shares * each)
    if of_maxima:
        observed = -1 / np.expm1(each * np.log1p(-shares))
    if (period := years if period is None else period) is None:
        record = (model.n + 1) / (asked.get("extremal_index", 1) * each)
        longest = observed[0] if sample.censored is None else record  # the largest may be capped
        ends = (1.1 if of_maxima else 1.5 * observed[-1], 5 * longest)
        period = _periods(fit, posterior is not None, each, ends)
    period = np.sort(np.ravel(period))
    spans: Data = {"period": period, "per_period": answers.span_of(fit, own, per_period)}
    band = answers.levels(
        fit, posterior, "return_level", confidence_level, **spans, **asked, **whole
    )
    if band.estimate.ndim > 1:
        raise ValueError("at must hold one value for each covariate")
    is_heavy = cases.is_plain and sample.sign > 0 and model.threshold > 0 and model.xi > 0.25
    scale = "log" if is_heavy else "linear"
    ax = canvas.axes(ax, f"return period{unit}", "return level", xscale="log", yscale=scale)
    if canvas.covariates_of(cases, 0) is None:  # otherwise each value has a law of its own
        canvas.points(ax, observed, sample.sign * values, "observed")
    label = _band_label(fit, posterior, confidence_level, at, band.simultaneous)
    canvas.curve(ax, period, band.estimate, label, list(band))
    if posterior is not None and predicts:
        predictive = posterior.predictive_level(**spans)
        colour = ax.lines[-1].get_color()
        ax.plot(period, predictive, color=colour, linestyle="--", label="predictive level")
    return canvas.legend(ax, "upper left" if sample.sign > 0 else "lower left")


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

    Any covariates are those at the end of the record. A `Posterior`, or an analysis that averaged
    over thresholds, shows its median and its central interval.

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
    fit, posterior = answers.fit_and_posterior(fit, of_readings=True)
    model = canvas.readings_fit(fit)
    sign = canvas.to_the_data(fit)
    asked = conditions(fit if model is canvas.fit_in(fit) else model)
    if attachment is None:
        chances = np.geomspace(model._fitted.rate * 0.999, 0.5 / model.n, 16)
        with held_back():  # a large p is meant here
            levels = model.value_at_risk(chances, **asked if canvas.is_regression(fit) else {})
        attachment = sign * levels[~np.isnan(levels)]  # a rate that varies may end lower
    attachment = np.sort(np.ravel(attachment))
    layer: Data = {"limit": limit, "years": years, "per_period": per_period}
    if posterior is None:
        layer |= {"attachment": sign * attachment, **asked}
    else:  # its levels are the user's own
        layer |= {"attachment": attachment}
    band = (posterior or model).confidence_interval("layer_cost", confidence_level, **layer)
    scale = "log" if attachment[0] > 0 and model.xi > 0.25 else "linear"
    whose = " for one value" if years is None and per_period is None else ""
    ax = canvas.axes(ax, "attachment", f"mean cost of the layer{whose}", xscale=scale, yscale="log")
    label = _band_label(fit, posterior, confidence_level)
    canvas.curve(ax, attachment, band.estimate, label, tuple(band))
    return canvas.legend(ax)


@documented_plot
def profile_likelihood(
    fit: Data,
    parameter: str | None = None,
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
    parameter : str, optional
        As for `TailFit.confidence_interval`, with one value of ``p`` or ``period`` if it needs one.
        The default is ``xi``, or the first parameter of a model that has none of that name.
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
    model = canvas.one_fit(fit)
    tails = (model._fitted.of_readings if parameter in OF_READINGS else model._fitted).tails
    if parameter is None:
        parameter = "xi" if "xi" in model.parameters else model._fitted.model.parameters[0]
    is_level = not canvas.is_regression(fit) and parameter not in model.parameters
    if canvas.is_regression(fit):  # its levels are the user's own, and have no floor
        asked["at"] = at
        arguments.warn_of_unused(
            "on a GEV or a fit with covariates", extremal_index=extremal_index is not None
        )
    else:
        asked |= conditions(fit, extremal_index, at)
        if parameter == "return_level":
            asked["per_period"] = calendar(fit, period, years, per_period).per_period
    asked["calibration"] = "asymptotic"
    cutoff = special.ndtri((1 + level) / 2)
    roots = np.append(1e-4, _ROOTS * max(1, cutoff / 2.5))
    levels = 2 * special.ndtr(roots) - 1
    ends = np.array([tuple(model.confidence_interval(parameter, each, **asked)) for each in levels])
    if ends.ndim > 2:
        raise ValueError("p or period must be a single number")
    if is_level and tails.sample.sign < 0:
        ends = -ends[:, ::-1]
    if is_level and ends[0, 0] <= tails.threshold:
        raise ValueError("that level lies below the threshold, where there is no likelihood")
    # An end that has stopped at xi = -1, or at the threshold, is no longer on the curve.
    floor = tails.threshold if is_level else _FLOORS.get(parameter, -np.inf)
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

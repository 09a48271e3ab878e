"""How much a design level owes to the choice of threshold."""

from dataclasses import replace

import numpy as np

from jaxtail.aliases import Data
from jaxtail.analysis.result import Analysis
from jaxtail.core import Status
from jaxtail.core.models.record import likelihood_name
from jaxtail.core.rules.ordered_tests import usual_count
from jaxtail.data import arguments
from jaxtail.docstrings import documented_plot
from jaxtail.engine.options import plan
from jaxtail.engine.plans import CPU
from jaxtail.fitting import candidates
from jaxtail.fitting.estimation import fit_cases
from jaxtail.fitting.fitted import Fitted
from jaxtail.fitting.periods import checked_theta
from jaxtail.fitting.questions import counted_peaks
from jaxtail.inference.declustering import Clusters
from jaxtail.inference.fit import fit_gpd, tails_for
from jaxtail.inference.fit_result import TailFit
from jaxtail.notices import held_back
from jaxtail.plot import answers, canvas
from jaxtail.plot.canvas import Axes
from jaxtail.results.report import quantity_title

_COUNT = 27  # thresholds, beside those that are marked
_USUAL_PERIOD = 100
_FEWEST, _USUAL_FEWEST = 3, 20  # extremes
_DEEPER = 3  # than the usual count, and so twice as deep as an average goes
# How much further the view may reach on one side of the level than on the other: for the limits at
# each threshold, and for the estimates and the reported limits, which matter more.
_LOPSIDED, _WILD = 4, 15


def _return_period(
    fit: Data, period: Data, years: Data, per_period: Data
) -> tuple[dict[str, Data], str]:
    """The arguments of the return level, and its title."""
    if period is None and years is None:
        if not isinstance(fit, Analysis):
            model = canvas.one_fit(fit)
            if per_period is not None:
                period = _USUAL_PERIOD
            elif model._fitted.tails.sample.knows_years:
                years = _USUAL_PERIOD
            else:
                period, per_period = float(model.n), 1
        elif fit.years is not None:
            years = fit.years.max()
        else:
            period = fit.period.max()
            per_period = fit.per_period if per_period is None else per_period
    own = answers.calendar(fit, period, years, per_period)
    name, given = ("period", period) if years is None else ("years", years)
    length = arguments.single(arguments.positive(given, name), name)
    title = quantity_title("", period=length, unit="values" if own.per_period == 1 else "periods")
    if own.unit == answers.IN_YEARS:
        title = quantity_title("", years=length)
    if answers.lies_under_the_peaks(fit, length * own.per_period):
        raise ValueError(
            "there is no level to show: the period is shorter than the mean gap between storms"
        )
    asked = {"period": length, "per_period": answers.span_of(fit, own, per_period)}
    return asked, title


def _thresholds(fitted: Fitted, marked: np.ndarray, k_min: Data, k_max: Data) -> np.ndarray:
    """Ascending levels of the upper tail, which by default reach past those that are marked."""
    sample, only = fitted.tails.sample, np.array(0)
    own = sample.count_above(only, marked)
    n = int(candidates.n_in_list(sample, _USUAL_FEWEST)[0])
    deepest = min(n, int(candidates.deepest_k(sample, fitted.model.tuned.logarithmic)[0]))
    share = 1 if sample.cut_at is not None else 2  # the user has already judged those peaks high
    most = max(min(max(_DEEPER * usual_count(np.array(n)), 1.5 * own.max()), n // share), own.max())
    fewest = max(min(_USUAL_FEWEST, own.min(), most // 2), _FEWEST)
    if k_max is not None:
        most = arguments.count(k_max, "k_max", _FEWEST + 1)
        fewest = max(min(fewest, most // 2), _FEWEST)
    if k_min is not None:
        fewest = arguments.count(k_min, "k_min", _FEWEST)
        most = max(most, 2 * fewest) if k_max is None else most
        if fewest >= min(most, deepest):
            raise ValueError(
                f"k_min must be less than k_max, which is at most {deepest:,} for these data; "
                f"got {fewest:,} and {int(most):,}"
            )
    counts = np.geomspace(min(fewest, deepest), min(most, deepest), _COUNT).round().astype(int)
    levels = sample.at(only, counts)
    if peaks := counted_peaks(fitted):  # short of their floor, they say nothing
        levels = np.maximum(levels, peaks[1])
    levels = np.union1d(levels, marked[(own >= fewest) & (own <= most)])
    levels = levels[sample.count_above(only, levels) >= _FEWEST]
    if not len(levels):
        raise ValueError("ties leave too few values beyond each of these thresholds; raise k_max")
    return levels


def _by_likelihood(
    fitted: Fitted, thresholds: np.ndarray, name: str, confidence: float, asked: dict[str, Data]
) -> np.ndarray:
    """Rows of the thresholds, the levels and their two limits, in the terms of the fit."""
    cases, run = fitted.cases, plan({"progress": False})
    sample, model = cases.sample, cases.model
    # Small groups go through the programs of a lone fit. Other fits would compile for each group.
    is_roomy = cases.is_exact and model.tuned.profile and not cases.held
    found = []
    for group in np.array_split(thresholds, -(-len(thresholds) // CPU.few_rows) if is_roomy else 1):
        tails = tails_for(model, sample, None, sample.sign * group)
        fits = TailFit._of(fit_cases(replace(cases, tails=tails), run, likelihood_name(model)))
        band = fits.confidence_interval(name, confidence, **asked, progress=False)
        found.append([fits.threshold, band.estimate, *band])
    return np.concatenate(found, axis=1)


def _view(own: np.ndarray, sweep: np.ndarray) -> np.ndarray:
    """The ends of the axis, for a level with its limits and for those at each threshold.

    Few values leave the far limit huge or infinite, so the near ones set the scale.
    """
    centre, sides = own[0], np.array([-1, 1])
    reaches = sides[:, None] * (np.c_[own[1:], sweep[1:]] - centre)
    reaches = np.where(np.isnan(reaches), 0, np.maximum(reaches, 0))
    usual = np.maximum(reaches[:, 0], np.median(reaches, axis=1))
    if not 0 < (near := usual.min()) < np.inf:
        near = np.max(usual[np.isfinite(usual)], initial=0) or abs(centre) / 10 or 1
    estimates = np.fmax.reduce(sides[:, None] * (sweep[0] - centre), axis=1, initial=0)
    wanted = np.minimum(reaches.max(axis=1), np.minimum(1.5 * usual, _LOPSIDED * near))
    needed = np.minimum(np.maximum(estimates, reaches[:, 0]), _WILD * near)
    return centre + sides * (np.maximum(wanted, needed) + near / 10)


def _draw(ax: Axes, sweep: np.ndarray, own: np.ndarray, names: tuple[str, str], sign: int) -> None:
    """The curve and the band across it, in a view that has room for the legend."""
    is_log = ax.get_yscale() == "log"
    to_axis, back = (np.log, np.exp) if is_log else (np.asarray, np.asarray)
    with np.errstate(divide="ignore", invalid="ignore"):  # a limit may not be positive
        low, high = _view(to_axis(own), to_axis(sweep[1:]))
    height = high - low
    # An infinite limit would leave a hole in its band, so it is drawn far out of sight.
    far = back(
        np.array([low, high]) + np.array([-1, 1]) * min(100 * height, 50 if is_log else np.inf)
    )
    canvas.curve(ax, sweep[0], sweep[1], names[0], np.clip(sweep[2:], *far), marker=".")
    limits = np.clip(own[1:], *far)
    ax.axhline(own[0], color=canvas.RED, label=names[1])
    ax.axhspan(*limits, color=canvas.RED, alpha=0.1, linewidth=0)
    for limit in limits:
        ax.axhline(limit, color=canvas.RED, linestyle="--", linewidth=0.8)
    room = 0.3 * height * np.array([sign < 0, sign > 0])
    ax.set_ylim(back(np.array([low - room[0], high + room[1]])))


@documented_plot
def sensitivity(
    analysis: Data,
    *,
    years: float | None = None,
    period: float | None = None,
    per_period: float | None = None,
    p: float | None = None,
    k_min: int | None = None,
    k_max: int | None = None,
    confidence_level: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A design level against the threshold, with the reported level and its band across it.

    The curve is the level by maximum likelihood, whose interval takes each threshold as given.
    Dotted lines mark the thresholds behind the reported level. Far limits may run out of view.

    Parameters
    ----------
    analysis : result
        An analysis of one series, whose extremal index is used; or a fit over a threshold, a
        choice, a `Posterior`, or what `decluster` found, which is fitted at its own threshold.
        The band is that of its average, or else its own interval.
    years, period, per_period : float, optional
        The return period, in an analysis's own calendar. The default is the rarest of its report.
        For other results it is 100 years or periods, or the length of a record that has neither.
    p : float, optional
        Instead, the chance of a value at risk. That is fitted to all the readings of any storms.
    k_min, k_max : int, optional
        How many values pass the first and the last threshold. By default from 20 to somewhat more
        than an average takes. No threshold lies short of that of the peaks of clusters.
    confidence_level : float, optional
        That of both bands. The default is an analysis's own, or else 0.95.

    Examples
    --------
    >>> import jaxtail
    >>> analysis = jaxtail.analyze(jaxtail.datasets.rain(dated=True), years=100, key=0)
    >>> sensitivity(analysis).get_ylabel()
    'return level, 100 years'
    """
    if isinstance(analysis, Clusters):
        analysis = fit_gpd(analysis)
    fit, posterior = answers.fit_and_posterior(analysis, of_readings=p is not None)
    fitted = canvas.one_fit(fit)._fitted
    if fitted.model.of_maxima:
        raise ValueError("a fit to maxima has no threshold to vary; see plot.return_levels")
    if not fitted.cases.is_plain:
        raise ValueError(
            "with covariates, each time has a level of its own; see plot.levels_over_time, or fit "
            "without them"
        )
    if confidence_level is None:
        confidence_level = getattr(fit, "confidence_level", 0.95)
    confidence = arguments.confidence(confidence_level)
    theta = answers.conditions(fit)["extremal_index"]
    if p is None:
        name = "return_level"
        asked, title = _return_period(fit, period, years, per_period)
    elif years is None and period is None and per_period is None:
        name = "value_at_risk"
        asked = {"p": arguments.single(arguments.exceedance_probabilities(p), "p")}
        title = quantity_title(name, **asked)
    else:
        raise ValueError("give p or a return period, not both")
    if posterior is not None:
        fitted, theta = posterior._mixture.fitted, posterior._mixture.theta
    band = answers.levels(fit, posterior, name, confidence, **asked, extremal_index=theta)
    if np.isnan(band.estimate):
        raise ValueError(f"there is no level to show: {Status(int(band.status)).message}")
    if p is not None and fitted.of_readings is not fitted:
        fitted, theta = fitted.of_readings, checked_theta(fitted.of_readings, None)

    marked, counts, whose = np.ravel(fitted.tails.threshold), np.ravel(fitted.k), "fit"
    if posterior is not None:
        mixture = posterior._mixture
        marked, counts = (own[mixture.shares > 0] for own in (mixture.tails.threshold, posterior.k))
        whose = "average" if mixture.is_an_average else "posterior median"
    with held_back():  # the reported level has given any warning once
        thresholds = _thresholds(fitted, marked, k_min, k_max)
        sweep = _by_likelihood(
            fitted, thresholds, name, confidence, asked | {"extremal_index": theta}
        )
    sign = canvas.sign_of(fit)
    if sign != fitted.tails.sample.sign:  # an analysis negates a lower tail
        sweep = 0 - sweep[[0, 1, 3, 2]]

    is_heavy = sign > 0 and thresholds[0] > 0 and band.low > 0 and canvas.one_fit(fit).xi > 0.25
    scale = "log" if is_heavy else "linear"
    ax = canvas.axes(ax, "threshold", title, xscale=scale, yscale=scale)
    with_band = f", with {canvas.percent(confidence)} band"
    names = ("maximum likelihood" + with_band, whose + with_band)
    _draw(ax, sweep, np.array([band.estimate, *band], float), names, sign)
    ends = " to ".join(dict.fromkeys(f"{int(k):,}" for k in (counts[0], counts[-1])))
    label = f"{'averaged thresholds' if whose == 'average' else 'its threshold'}, $k$ = {ends}"
    for level in np.unique(marked):
        ax.axvline(sign * level, color=canvas.GREY, linestyle=":", linewidth=1, label=label)
        label = "_" + label  # matplotlib leaves these out of the legend
    return canvas.legend(ax, "upper left" if sign > 0 else "lower right")

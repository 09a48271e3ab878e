"""Figures for a client's report: probability paper, and curves of intensity against duration."""

from collections.abc import Hashable

import numpy as np
from scipy import special

from jaxtail.aliases import Data
from jaxtail.core import Status
from jaxtail.data import arguments
from jaxtail.data.layout import Layout
from jaxtail.docstrings import documented_plot
from jaxtail.fitting.periods import per_year
from jaxtail.fitting.positions import PlottingPositions
from jaxtail.fitting.questions import in_words
from jaxtail.inference.combination import Combined
from jaxtail.inference.gev import GEVFit
from jaxtail.inference.idf import IDF
from jaxtail.inference.law_comparison import LawComparison
from jaxtail.inference.regional import Regional
from jaxtail.plot import answers, canvas, text
from jaxtail.plot.canvas import Axes
from jaxtail.results.calls import plain

_PAPERS = {  # from the chance of passing a level to the axis
    "gumbel": lambda p: -np.log(-np.log1p(-p)),
    "normal": lambda p: -special.ndtri(p),
    "logistic": lambda p: -special.logit(p),
}
_OWN_PAPER = {"glo": "logistic", "gno": "normal", "pe3": "normal", "lp3": "normal"}
_TICKS = np.array([1.01, 1.1, 2, 5, 10, 20, 50, 100, 1000, 10**4, 10**5, 10**6])
_SHORTEST = 1.02  # years


def _label(layout: Layout, name: str) -> str:
    name = name if layout.name is None else str(layout.name)
    return text.of_a_name(f"{name} ({layout.units})" if layout.units else name)


def _observations(ax: Axes, x: np.ndarray, found: PlottingPositions) -> None:
    """A value that is known within bounds has a bar, and one that only passed a level an arrow."""
    is_open = np.isinf(found.high - found.low)
    plain_ones = ~found.is_historical & ~is_open
    canvas.points(ax, x[plain_ones], found.values[plain_ones], "observed")
    style = {"linestyle": "none", "color": canvas.GREY, "markersize": 4, "fillstyle": "none"}
    if (known := found.is_historical & ~is_open).any():
        ax.plot(x[known], found.values[known], marker="s", label="historical", **style)
        ax.vlines(x[known], found.low[known], found.high[known], color=canvas.GREY, linewidth=0.6)
    if is_open.any():
        marker = "^" if np.isinf(found.high).any() else "v"
        ax.plot(x[is_open], found.values[is_open], marker=marker, label="known to pass", **style)


def _of_a_fit(fit: GEVFit) -> PlottingPositions | None:
    """With the chances of a year. Under covariates each value has a law of its own."""
    if fit._fitted.cases.design.terms:
        return None
    found = fit.plotting_positions()
    return found._replace(p=-np.expm1(per_year(fit._fitted.cases) * np.log1p(-found.p)))


def _of_a_region(region: Regional, site: tuple[int, ...] | None) -> PlottingPositions | None:
    """One site's maxima, or those of all the sites in multiples of their means."""
    sites, sample = region._sites, region._sites.sample
    if sample is None:
        return None
    rows = np.flatnonzero(sites.status == 0) if site is None else sample.series[site][None]
    ranks, n = 1 + np.arange(sample.length), sample.n[rows, None]
    values = sites.sign * sample.descending[rows]
    values = (values / np.ravel(region.mean)[rows, None] if site is None else values)[ranks <= n]
    each = 1 if sample.per_year is None else sample.per_year[rows[0]]
    chances = -np.expm1(each * np.log1p(-(ranks / (n + 1))[ranks <= n]))
    return PlottingPositions(values, chances, values, values, np.zeros(len(values), bool))


@documented_plot
def probability_paper(
    result: Data,
    *,
    paper: str | None = None,
    years: Data = None,
    at: Data = None,
    site: Hashable = None,
    model: str | None = None,
    confidence_level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """The levels with their band, and the observations at their plotting positions.

    Parameters
    ----------
    result : result
        A fit to the maxima of one series, or a point process; or the result of `jaxtail.combine`.
        That of `jaxtail.compare_laws` has a curve for each law. That of `jaxtail.regional` shows
        its growth curve, with each site's maxima over their mean.
    paper : {"gumbel", "normal", "logistic"}, optional
        The law that would be a straight line. By default it is the fitted law's own, and levels
        have a log axis for log-Pearson III, unless some are zero.
    years : sequence of float, optional
        The periods along the curve. By default they reach 1,000 years, or twice the record.
    at : float or dict, optional
        One setting of a fit's covariates; by default the last. No observations are then shown.
    site, model : optional
        For a region: the site whose own levels to show, and the law.

    Examples
    --------
    >>> import jaxtail
    >>> fit = jaxtail.fit_gev(jaxtail.datasets.potomac()["peak_flow"])
    >>> probability_paper(fit).get_xlabel()
    'return period, in years (Gumbel paper)'
    """
    source, asked, name = plain(canvas.fit_in(result)), {}, "return_level"
    arguments.warn_of_unused(
        "but on a region",
        site=site is not None and not isinstance(source, Regional),
        model=model is not None and not isinstance(source, Regional),
    )
    fits = list(source.fits.values()) if isinstance(source, LawComparison) else []
    label, layout = "model", getattr(source, "_layout", Layout())
    index: tuple[int, ...] = ()
    if isinstance(source, Regional):
        law, asked = source._law(model), {"model": model}
        index = () if site is None else layout.index_of(site, "site")
        if index and (code := np.asarray(source.status)[index]):
            raise ValueError(f"the site {site!r} was left out: {Status(code).message}")
        found, label = _of_a_region(source, index or None), law.tuned.title
        layout = Layout(name=layout.name_of(index), units=layout.units) if index else Layout()
        name, law_name = name if index else "growth_curve", law.name
    elif isinstance(source, Combined):
        if layout.shape:
            raise ValueError(f"a plot shows one series; got shape {layout.shape}")
        found, label, law_name = None, "all parts together", ""
    elif isinstance(fit := canvas.one_fit(fits[0] if fits else source), GEVFit):
        found, asked, own = _of_a_fit(fit), answers.conditions(fit, None, at), fit._fitted.model
        label, law_name = own.tuned.title or own.name, "" if fits else own.name.split()[0]
    else:
        raise ValueError("probability paper is for maxima; for a tail, use plot.return_levels")
    paper = arguments.choice(paper or _OWN_PAPER.get(law_name, "gumbel"), "paper", _PAPERS)
    to_axis = _PAPERS[paper]
    if years is None:
        longest = 1000 if found is None else max(1000, 2 / found.p.min())
        years = 1 + np.geomspace(_SHORTEST - 1, longest - 1, 24)
    years = np.sort(np.ravel(arguments.positive(years, "years")))
    in_logs = law_name == "lp3" and found is not None and found.values.min() > 0
    ylabel = _label(layout, "level over the site's mean" if name == "growth_curve" else "level")
    xlabel = f"return period, in years ({paper.replace('gumbel', 'Gumbel')} paper)"
    ax = canvas.axes(ax, xlabel, ylabel, yscale="log" if in_logs else "linear")
    if found is not None:
        _observations(ax, to_axis(found.p), found)
    for each, fit in zip(source.models, fits, strict=True) if fits else ():
        canvas.curve(ax, to_axis(1 / years), fit.return_level(years=years), each)
    if not fits:
        band = source.confidence_interval(name, confidence_level, years=years, **asked)
        if (level := band.estimate[index]).ndim > 1:
            raise ValueError("at must hold one value for each covariate")
        label = f"{label}, with {canvas.percent(confidence_level)} band"
        if asked.get("at") is not None:
            label += f", at {text.of_a_name(in_words(source._fitted.cases, asked['at']))}"
        canvas.curve(ax, to_axis(1 / years), level, label, (band.low[index], band.high[index]))
    low, high = ax.get_xlim()
    ticks = _TICKS[(to_axis(1 / _TICKS) >= low) & (to_axis(1 / _TICKS) <= high)]
    ax.set_xticks(to_axis(1 / ticks), [f"{tick:,.7g}" for tick in ticks], fontsize="small")
    ax.grid(True, color="0.9")
    curve = ax.lines[-1].get_ydata()
    return canvas.legend(ax, "upper right" if curve[-1] < curve[0] else "upper left")


@documented_plot
def idf(
    curves: Data,
    years: Data = (2, 10, 100),
    *,
    depth: bool = False,
    confidence_level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Intensity against duration for some return periods, with their bands and the annual maxima.

    Parameters
    ----------
    curves : IDF
        For one series.
    years : sequence of float
        The return periods.
    depth : bool
        Show the depth over each duration, and not the intensity.

    Examples
    --------
    >>> import jaxtail
    >>> idf(jaxtail.idf(jaxtail.datasets.rain(dated=True))).get_xlabel()
    'duration, in hours'
    """
    if not isinstance(curves, IDF):
        raise ValueError(f"expected the result of idf; got {type(curves).__name__}")
    if np.ndim(curves.status):
        raise ValueError(f"a plot shows one series; got shape {np.shape(curves.status)}")
    if np.isnan(curves.xi):
        raise ValueError(f"there are no curves to show: {curves.status.message}")  # type: ignore[union-attr]
    years, fitted = np.ravel(years), curves.durations
    hours = np.clip(np.geomspace(fitted[0], fitted[-1], 25), fitted[0], fitted[-1])
    band = curves.confidence_interval(
        "return_level", confidence_level, years=years, durations=hours, depth=depth
    )
    name = "depth" if depth else "intensity"
    units = band._layout.units or ("" if depth else "depth an hour")
    ylabel = _label(Layout(units=units), name)
    ax = canvas.axes(ax, "duration, in hours", ylabel, xscale="log", yscale="log")
    observed = curves.maxima / fitted[:, None] ** (not depth)
    places = np.broadcast_to(fitted[:, None], observed.shape)
    canvas.points(ax, places[observed > 0], observed[observed > 0], "annual maxima", colour="0.6")
    for place, each in enumerate(years):
        level, *ends = (np.asarray(own)[:, place] for own in (band.estimate, *band))
        label = f"{each:g} years, with {canvas.percent(confidence_level)} band"
        canvas.curve(ax, hours, level, label, ends)
    ax.set_xticks(fitted, [f"{own:.3g}" for own in fitted])
    ax.set_xticks([], minor=True)
    return canvas.legend(ax, "upper left" if depth else "upper right")

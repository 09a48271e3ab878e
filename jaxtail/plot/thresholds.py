"""Figures that help to judge where the tail begins."""

from dataclasses import fields, replace
from typing import Any

import numpy as np
from scipy import special

from jaxtail.engine.options import plan
from jaxtail.inference.analysis.result import Analysis
from jaxtail.inference.common import arguments
from jaxtail.inference.common.tails import count_above, largest_positive_k
from jaxtail.inference.fit import TailFit, fit_gpd
from jaxtail.inference.index import ESTIMATORS, IndexEstimate, estimate_index
from jaxtail.inference.rules import RULES
from jaxtail.inference.threshold import ThresholdChoice
from jaxtail.plot import canvas
from jaxtail.plot.canvas import K_LABEL, Axes

_LEAST = 10  # extremes; with fewer, the noise would set the scale of the figure
_LONG = 4096  # extremes; with more, a Wald band looks like the profile's, and is quicker


def _mark(ax: Axes, source: Any, by_count: bool) -> None:
    if _marked_count(source):
        fit = getattr(source, "fit", source)
        at, label = (fit.k, f"$k$ = {fit.k:,}") if by_count else (fit.threshold, "threshold")
        ax.axvline(at, color=canvas.GREY, linestyle=":", label=label)


def _marked_count(source: Any) -> int:
    fit = getattr(source, "fit", source)
    return int(fit.k) if isinstance(fit, TailFit) and not np.ndim(fit.k) else 0


def _path_of(x: Any, method: str, nan_policy: str) -> IndexEstimate:
    if isinstance(x, IndexEstimate):
        if np.ndim(x.k) != 1 or len(np.unique(x.k)) < 2:
            raise ValueError(f"a path needs one series at many k; got shape {np.shape(x.k)}")
        shown = np.argsort(x.k)[canvas.thinned(len(x.k), 300)]
        arrays = (f.name for f in fields(x) if isinstance(getattr(x, f.name), np.ndarray))
        return replace(x, **{name: getattr(x, name)[shown] for name in arrays})
    sample = canvas.one_series(x, nan_policy).sorted()
    estimator = ESTIMATORS[arguments.choice(method, "method", ESTIMATORS)]
    deepest = sample.longest // 4 if estimator.on_quantiles else largest_positive_k(sample)
    k = 1 + canvas.thinned(max(min(deepest, sample.longest // 2), 2), 300)
    return estimate_index(method, sample, k[k >= min(_LEAST, max(k[-1] // 2, 2))], plan())


def index_path(
    x: Any,
    method: str = "hill",
    *,
    confidence_level: float = 0.95,
    nan_policy: str = "raise",
    ax: Axes | None = None,
) -> Axes:
    """An estimate of ``xi`` against ``k``, with its pointwise interval. Look for a level stretch.

    Parameters
    ----------
    x : array_like or IndexEstimate
        Data, for a path from ``k = 10`` up to half of them; or a path from `hill`, `moment` or
        `pickands`.
    method : {"hill", "moment", "pickands"}
        The estimator, if ``x`` is data.
    """
    path = _path_of(x, method, nan_policy)
    band = path.confidence_interval(confidence_level)
    ax = canvas.axes(ax, K_LABEL, r"tail index $\xi$", xscale="log")
    label = f"{ESTIMATORS[path.method].title}, with {canvas.percent(confidence_level)} band"
    canvas.curve(ax, path.k, path.xi, label, band)
    return canvas.legend(ax)


def mean_excess(
    x: Any, *, confidence_level: float = 0.95, nan_policy: str = "raise", ax: Axes | None = None
) -> Axes:
    """The mean excess over high thresholds, which for a GPD is a line of slope ``xi / (1 - xi)``.

    ``x`` is data, or a fit or analysis, whose threshold is marked. The band is the normal one,
    and is too narrow for ``xi >= 1/2``.
    """
    z = special.ndtri((1 + arguments.confidence(confidence_level)) / 2)
    sample = canvas.one_series(x, nan_policy).sorted()
    values = sample.row(0)
    depth = min(max(len(values) // 2 + 1, 2 * _marked_count(x)), len(values))
    levels = np.unique(values[canvas.thinned(depth)][min(_LEAST, depth // 2) :])
    k = count_above(sample, np.array(0), levels)
    levels, k = levels[k > 1], k[k > 1]
    origin, unit = np.median(values), np.ptp(values)
    scaled = (values - origin) / unit
    mean, square = (np.cumsum(scaled**power)[k - 1] / k for power in (1, 2))
    excess = origin - levels + unit * mean
    reach = z * unit * np.sqrt(np.maximum(square - mean**2, 0) / (k - 1))
    ax = canvas.axes(ax, canvas.of_values("threshold", x), "mean excess")
    label = f"sample, with {canvas.percent(confidence_level)} band"
    canvas.curve(ax, levels, excess, label, (excess - reach, excess + reach))
    _mark(ax, x, by_count=False)
    return canvas.legend(ax)


def stability(
    x: Any,
    parameter: str = "xi",
    *,
    k: Any = None,
    confidence_level: float = 0.95,
    nan_policy: str = "raise",
    ax: Axes | None = None,
) -> Axes:
    """A parameter of the GPD fit against ``k``. It is level wherever the model holds.

    Parameters
    ----------
    x : array_like or result
        Data, or a fit or analysis, whose ``k`` is marked.
    parameter : {"xi", "sigma"}
        ``xi`` has its chi-squared profile band. ``"sigma"`` shows ``sigma - xi * threshold``,
        which does not move with the threshold, with its Wald band.
    k : sequence of int, optional
        By default 40 values from 20 to half the sample.
    """
    arguments.choice(parameter, "parameter", ("xi", "sigma"))
    sample, level = canvas.one_series(x, nan_policy), arguments.confidence(confidence_level)
    if k is None:
        half = max(sample.longest // 2, 2)
        k = np.unique(np.geomspace(min(2 * _LEAST, max(half // 2, 2)), half, 40).round())
    k = np.sort(np.ravel(k))
    # In two groups, so that the short tails are not padded to the longest.
    fits = [fit_gpd(sample, group) for group in (k[k <= _LONG], k[k > _LONG]) if len(group)]
    names = ("k", "xi", "sigma", "threshold")
    k, xi, sigma, u = (np.concatenate([getattr(fit, name) for fit in fits]) for name in names)
    if parameter == "xi":
        ways = (
            "wald" if fit.k.min() > _LONG and (fit.xi > -0.5).all() else "profile" for fit in fits
        )
        ends = [
            tuple(fit.confidence_interval("xi", level, method=way, calibration="asymptotic"))
            for fit, way in zip(fits, ways, strict=True)
        ]
        title, value, band = r"tail index $\xi$", xi, np.concatenate(ends, axis=1)
    else:
        regular = np.where(xi > -0.5, 1 + xi, np.nan)
        variance = regular * (2 * sigma**2 + 2 * sigma * u + regular * u**2) / np.maximum(k, 1)
        reach = special.ndtri((1 + level) / 2) * np.sqrt(variance)
        title, value = r"modified scale $\sigma - \xi u$", sigma - xi * u
        band = np.array([value - reach, value + reach])
    ax = canvas.axes(ax, K_LABEL, title, xscale="log")
    canvas.curve(ax, k, value, f"maximum likelihood, with {canvas.percent(level)} band", band)
    _mark(ax, x, by_count=True)
    return canvas.legend(ax)


def threshold_curve(choice: ThresholdChoice | Analysis, *, ax: Axes | None = None) -> Axes:
    """A rule's criterion at each candidate, with the choice marked."""
    found = choice.choice if isinstance(choice, Analysis) else choice
    if not isinstance(found, ThresholdChoice):
        raise ValueError("expected the result of select_threshold, or an analysis that chose")
    canvas.one_series(found)
    kind, usable = RULES[found.method], np.isfinite(found.curve.distance)
    criterion = "p-value of the fit" if kind.reads_null_table else "distance from the fit"
    ax = canvas.axes(ax, K_LABEL, criterion, xscale="log")
    k, distance = found.curve.k[usable], found.curve.distance[usable]
    canvas.curve(ax, k, distance, kind.title, marker="." if len(k) <= 64 else None)
    if not found.status:
        label = f"$k$ = {found.k:,}"
        ax.plot(found.k, found.distance, "D", color=canvas.RED, markersize=7, label=label)
    return canvas.legend_above(ax)

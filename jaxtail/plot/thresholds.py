"""Figures that help to judge where the tail begins."""

from collections.abc import Hashable
from dataclasses import fields, replace

import numpy as np
from scipy import special

from jaxtail.aliases import Data
from jaxtail.analysis.result import Analysis
from jaxtail.core import Estimator
from jaxtail.core.estimators import estimator_of
from jaxtail.data import arguments
from jaxtail.data.reading import check_against
from jaxtail.data.sample import Sample
from jaxtail.docstrings import documented_plot
from jaxtail.fitting import candidates
from jaxtail.fitting.indices import deepest_k
from jaxtail.inference.fit import fit_tail
from jaxtail.inference.fit_result import TailFit
from jaxtail.inference.index import tail_index
from jaxtail.inference.index_estimate import IndexEstimate
from jaxtail.inference.threshold import ThresholdChoice
from jaxtail.plot import canvas, text
from jaxtail.plot.canvas import K_LABEL, Axes

_LEAST = 10  # extremes; with fewer, the noise would set the scale of the figure
_LONG = 4096  # extremes; with more, a Wald band looks like the profile's, and is quicker


def _mark(ax: Axes, source: Data, by_count: bool) -> None:
    if k := _marked_count(source):
        level = canvas.fit_in(source)._fitted.tails.threshold
        at, label = (k, f"$k$ = {k:,}") if by_count else (level, "threshold")
        ax.axvline(at, color=canvas.GREY, linestyle=":", label=label)


def _marked_count(source: Data) -> int:
    fit = canvas.fit_in(source)
    return int(fit.k) if isinstance(fit, TailFit) and not np.ndim(fit.k) else 0


def _most_extremes(sample: Sample) -> int:
    """The largest ``k`` that can be shown: clusters say nothing short of their own threshold."""
    return int(candidates.deepest_k(sample, is_logarithmic=False)[0])


def _thinned_path(path: IndexEstimate) -> IndexEstimate:
    if np.ndim(path.k) != 1 or len(np.unique(path.k)) < 2:
        raise ValueError(f"a path needs one series at many k; got shape {np.shape(path.k)}")
    shown = np.argsort(path.k)[canvas.thinned(len(path.k), 300)]
    arrays = (f.name for f in fields(path) if isinstance(getattr(path, f.name), np.ndarray))
    return replace(path, **{name: getattr(path, name)[shown] for name in arrays})


def _path_of(sample: Sample, estimator: Estimator) -> IndexEstimate:
    most = min(deepest_k(estimator, sample), sample.longest // 2)
    if sample.cut_at is not None:
        most = min(most, _most_extremes(sample) // estimator.tuned.span)
    k = 1 + canvas.thinned(max(most, 2), 300)
    least = max(min(_LEAST, max(k[-1] // 2, 2)), estimator.least_k)
    return tail_index(sample, k[k >= least], method=estimator, progress=False)


@documented_plot
def index_path(
    x: Data,
    method: str | Estimator = "hill",
    *,
    confidence_level: float = 0.95,
    simultaneous: bool = False,
    tail: str | None = None,
    axis: int | None = None,
    dim: Hashable = None,
    times: Data = None,
    nan_policy: str = "raise",
    ax: Axes | None = None,
) -> Axes:
    """An estimate of ``xi`` against ``k``, with its interval. Look for a level stretch.

    Parameters
    ----------
    x : array_like or IndexEstimate
        Data, for a path from ``k = 10`` up to half of them, or up to the number of peaks of
        clusters; or a path from `tail_index`.
    method : str or core.Estimator
        That of `tail_index`, if ``x`` is data.

    Examples
    --------
    >>> import jaxtail
    >>> losses = jaxtail.datasets.danish_fire()
    >>> index_path(losses).get_xscale()
    'log'
    """
    reading = {"tail": tail, "axis": axis, "dim": dim, "times": times, "nan_policy": nan_policy}
    if isinstance(x, IndexEstimate):
        check_against(None, "a path", **reading)
        is_other = getattr(method, "name", method) not in ("hill", x.method)
        arguments.warn_of_unused("on a path, which has its own", method=is_other)
        path = _thinned_path(x)
    else:
        path = _path_of(canvas.one_series(x, **reading), estimator_of(method))
    band = path.confidence_interval(confidence_level, simultaneous=simultaneous)
    ax = canvas.axes(ax, K_LABEL, r"tail index $\xi$", xscale="log")
    kind = canvas.band_name(confidence_level, band.simultaneous)
    label = f"{text.of_a_name(path._estimator.title)}, with {kind}"
    canvas.curve(ax, path.k, path.xi, label, band)
    return canvas.legend(ax)


@documented_plot
def mean_excess(
    x: Data,
    *,
    confidence_level: float = 0.95,
    tail: str | None = None,
    axis: int | None = None,
    dim: Hashable = None,
    times: Data = None,
    nan_policy: str = "raise",
    ax: Axes | None = None,
) -> Axes:
    """The mean excess over high thresholds, which for a GPD is a line of slope ``xi / (1 - xi)``.

    The band is the normal one, and is too narrow for ``xi >= 1/2``.

    Parameters
    ----------
    x : array_like or result
        Data, or a fit or analysis, whose threshold is marked.

    Examples
    --------
    >>> import jaxtail
    >>> losses = jaxtail.datasets.danish_fire()
    >>> mean_excess(losses).get_ylabel()
    'mean excess'
    """
    z = special.ndtri((1 + arguments.confidence(confidence_level)) / 2)
    sample = canvas.one_series(x, tail=tail, axis=axis, dim=dim, times=times, nan_policy=nan_policy)
    sample.require_uncensored("a mean excess")
    values = sample.descending[0, : sample.longest]
    depth = min(max(len(values) // 2 + 1, 2 * _marked_count(x)), _most_extremes(sample) + 1)
    levels = np.unique(values[canvas.thinned(depth)][min(_LEAST, depth // 2) :])
    k = sample.count_above(np.array(0), levels)
    levels = levels[k > 1]
    k = k[k > 1]
    origin = np.median(values)
    unit = np.ptp(values)
    scaled = (values - origin) / unit
    mean, square = (np.cumsum(scaled**power)[k - 1] / k for power in (1, 2))
    excess = origin - levels + unit * mean
    reach = z * unit * np.sqrt(np.maximum(square - mean**2, 0) / (k - 1))
    ax = canvas.axes(ax, canvas.of_values("threshold", sample), "mean excess")
    label = f"sample, with {canvas.percent(confidence_level)} band"
    canvas.curve(ax, levels, excess, label, (excess - reach, excess + reach))
    _mark(ax, x, by_count=False)
    return canvas.legend(ax)


def _fits_along(sample: Sample, k: Data, threshold: Data) -> list[Data]:
    """Fits in the order of their ``k``."""
    if threshold is not None:
        levels = np.ravel(arguments.finite(threshold, "threshold"))
        return [fit_tail(sample, k, threshold=levels[np.argsort(-sample.sign * levels)])]
    if k is None:
        half = max(min(sample.longest // 2, _most_extremes(sample)), 2)
        k = np.unique(np.geomspace(min(2 * _LEAST, max(half // 2, 2)), half, 40).round())
    k = np.sort(np.ravel(k))
    # In two groups, so that the short tails are not padded to the longest.
    return [fit_tail(sample, group) for group in (k[k <= _LONG], k[k > _LONG]) if len(group)]


@documented_plot
def stability(
    x: Data,
    parameter: str = "xi",
    *,
    k: Data = None,
    threshold: Data = None,
    confidence_level: float = 0.95,
    tail: str | None = None,
    axis: int | None = None,
    dim: Hashable = None,
    times: Data = None,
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
        By default 40 values from 20 to half the sample, or to the number of peaks of clusters.
    threshold : sequence of float, optional
        Instead of ``k``, the levels to fit at.

    Examples
    --------
    >>> import jaxtail
    >>> losses = jaxtail.datasets.danish_fire()
    >>> stability(losses, threshold=[5, 10, 20]).get_xscale()
    'log'
    """
    arguments.choice(parameter, "parameter", ("xi", "sigma"))
    sample = canvas.one_series(x, tail=tail, axis=axis, dim=dim, times=times, nan_policy=nan_policy)
    level = arguments.confidence(confidence_level)
    fits = _fits_along(sample, k, threshold)
    names = ("k", "xi", "sigma", "threshold")
    k, xi, sigma, u = (np.concatenate([getattr(fit, name) for fit in fits]) for name in names)
    u = sample.sign * u
    if parameter == "xi":
        options: Data = (
            {"method": "wald"}
            if fit.k.min() > _LONG and (fit.xi > -0.5).all()
            else {"calibration": "asymptotic"}
            for fit in fits
        )
        ends = [
            tuple(fit.confidence_interval("xi", level, **given))
            for fit, given in zip(fits, options, strict=True)
        ]
        title = r"tail index $\xi$"
        value = xi
        band = np.concatenate(ends, axis=1)
    else:
        regular = np.where(xi > -0.5, 1 + xi, np.nan)
        variance = regular * (2 * sigma**2 + 2 * sigma * u + regular * u**2) / np.maximum(k, 1)
        reach = special.ndtri((1 + level) / 2) * np.sqrt(variance)
        title = r"modified scale $\sigma - \xi u$"
        value = sigma - xi * u
        band = np.array([value - reach, value + reach])
    ax = canvas.axes(ax, K_LABEL, title, xscale="log")
    canvas.curve(ax, k, value, f"maximum likelihood, with {canvas.percent(level)} band", band)
    _mark(ax, x, by_count=True)
    return canvas.legend(ax)


@documented_plot
def threshold_curve(choice: ThresholdChoice | Analysis, *, ax: Axes | None = None) -> Axes:
    """A rule's criterion at each candidate, with the choice marked.

    Parameters
    ----------
    choice : ThresholdChoice or Analysis
        The result for one series whose threshold was chosen.

    Examples
    --------
    >>> import jaxtail
    >>> losses = jaxtail.datasets.danish_fire()
    >>> threshold_curve(jaxtail.select_threshold(losses)).get_ylabel()
    'p-value of the fit'
    """
    found = choice.choice if isinstance(choice, Analysis) else choice
    if not isinstance(found, ThresholdChoice):
        raise ValueError("expected the result of select_threshold, or an analysis that chose")
    canvas.one_series(found)
    rule = found._rule
    usable = np.isfinite(found.curve.criterion)
    ax = canvas.axes(ax, K_LABEL, rule.tuned.criterion_title, xscale="log")
    k = found.curve.k[usable]
    canvas.curve(
        ax, k, found.curve.criterion[usable], "candidates", marker="." if len(k) <= 64 else None
    )
    if not found.status:
        label = f"chosen: $k$ = {found.k:,}"
        ax.plot(found.k, found.criterion, "D", color=canvas.RED, markersize=7, label=label)
    return canvas.legend_above(ax)

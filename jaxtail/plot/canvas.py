"""What the figures share: matplotlib on demand, colours, thinning, and reading their input."""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxtail.aliases import Data
from jaxtail.analysis.result import Analysis
from jaxtail.data.fill_values import warn_of_fill_values
from jaxtail.data.intake import read
from jaxtail.data.layout import Layout
from jaxtail.data.reading import check_against
from jaxtail.data.sample import Sample
from jaxtail.fitting.cases import Cases
from jaxtail.inference.fitted_result import FittedResult
from jaxtail.inference.regression_result import RegressionFit
from jaxtail.plot import text

Axes = Any
"""A `matplotlib.axes.Axes`. matplotlib is optional, so its types cannot be named."""

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, RED, GREEN, ORANGE, PINK, GREY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "0.25"
_STYLES = tuple(
    {"color": colour, "linestyle": line}
    for colour, line in zip(
        (BLUE, RED, GREEN, ORANGE, PINK, GREY),
        ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 3))),
        strict=True,
    )
)
_CURVE = "jaxtail curve"
_OUT_OF_SIGHT = 1e4  # times the largest value that is drawn
K_LABEL = "number of extremes, $k$"


def pyplot() -> Any:
    """`matplotlib.pyplot`, or an error that says how to get it."""
    try:
        import matplotlib.pyplot
    except ImportError as error:
        raise ImportError("jaxtail.plot needs matplotlib: pip install matplotlib") from error
    return matplotlib.pyplot


def axes(ax: Axes | None, xlabel: str, ylabel: str, **settings: Any) -> Axes:
    """The given axes or new ones, labelled."""
    if ax is None:
        ax = pyplot().subplots(figsize=(6, 4), layout="constrained")[1]
    ax.set(xlabel=xlabel, ylabel=ylabel, **settings)
    for axis in (ax.xaxis, ax.yaxis):
        text.settle(axis.label)
        if axis.get_scale() == "log":
            _label_plainly(axis)
    return ax


def in_time(ax: Axes | None, when: tuple[Any, str], ylabel: str) -> Axes:
    """`axes` for these times and their name, with dates short enough not to collide."""
    from matplotlib import dates

    ax = axes(ax, when[1], ylabel)
    if np.asarray(when[0]).dtype.kind == "M":
        ax.xaxis.set_major_locator(locator := dates.AutoDateLocator())
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    return ax


def _label_plainly(axis: Any) -> None:
    """Ticks such as 20 and 50 where the range is short, as minor labels in powers would collide."""
    from matplotlib import ticker

    def label(value: float, _: object) -> str:
        low, high = sorted(axis.get_view_interval())
        decades = np.log10(high / low)
        digit = float(f"{value:.3e}".split("e")[0])
        wanted = digit == 1 or decades < 0.6 or (decades < 2.2 and digit in (2, 5))
        return f"{value:,.9g}" if wanted else ""

    axis.set_major_formatter(ticker.FuncFormatter(label))
    axis.set_minor_formatter(ticker.FuncFormatter(label))


def curve(ax: Axes, x: Data, y: Data, label: str | None, band: Data = None, **style: Any) -> None:
    """A line in the next colour and dash, with a band if there is one."""
    drawn = sum(line.get_gid() == _CURVE for line in ax.lines)
    style = _STYLES[drawn % len(_STYLES)] | style
    ax.plot(x, y, label=text.for_a_legend(label), gid=_CURVE, **style)
    if band is not None:
        shade(ax, x, band, style["color"])


def shade(ax: Axes, x: Data, band: Data, colour: Data) -> None:
    """The band of a curve. Where a limit is infinite, it runs out of sight and sets no scale."""
    low, high = limits = np.array(np.broadcast_arrays(x, *band)[1:], np.float64)
    style = {"color": colour, "alpha": 0.18, "linewidth": 0}
    if not np.isinf(limits).any():
        ax.fill_between(x, low, high, **style)
        return
    least = 0 if ax.get_yscale() == "log" else -np.inf
    for end in limits:
        ax.update_datalim(np.c_[np.asarray(ax.convert_xunits(x)), end][end > least])
    seen = ax.dataLim.frozen()
    far = _OUT_OF_SIGHT * max(np.abs(seen.intervaly[np.isfinite(seen.intervaly)]), default=1)
    ax.fill_between(x, *np.clip(limits, -far, far), **style)  # it would skip infinite points
    ax.dataLim.set_points(seen.get_points())


def points(ax: Axes, x: Data, y: Data, label: str, colour: str = GREY) -> None:
    """The data, which the legend names once however many models are drawn over them."""
    is_named = any(line.get_label() == label for line in ax.lines)
    ax.plot(x, y, "o", markersize=3, color=colour, label=None if is_named else label)


def legend(ax: Axes, place: str = "best") -> Axes:
    """Add a legend, if anything is labelled, and return the axes."""
    if ax.get_legend_handles_labels()[0]:
        text.settle_legend(ax.legend(loc=place, fontsize="small", framealpha=1))
    return ax


def legend_above(ax: Axes) -> Axes:
    """Add a legend in room made for it, for a curve that may go anywhere."""
    left, low, _, height = ax.dataLim.bounds
    if np.isfinite(height):
        ax.update_datalim([(left, low + 1.2 * height)])
        ax.autoscale_view()
    text.settle_legend(
        ax.legend(loc="upper center", ncols=2, fontsize="small", framealpha=1, columnspacing=1)
    )
    return ax


def band_name(confidence_level: float, simultaneous: bool) -> str:
    return f"{percent(confidence_level)} {'simultaneous ' * simultaneous}band"


def percent(level: float) -> str:
    return f"{100 * level:g}%"


def thinned(count: int, most: int = 1000) -> np.ndarray:
    """Indices below ``count``: all of the first, and then fewer and fewer."""
    if count <= 2 * most:
        return np.arange(count)
    spaced = (np.geomspace(1, count, most).round() - 1, np.linspace(0, count - 1, most).round())
    return np.unique(spaced).astype(np.int64)


def fit_in(source: Data) -> Data:
    """The fit that a result is or holds. Anything else comes back as it is."""
    return getattr(source, "fit", source)


def to_the_data(source: Data) -> int:
    """The sign that takes the levels of its fit to the user's, as an analysis negates the data."""
    return -1 if isinstance(source, Analysis) and source.tail == "lower" else 1


def sign_of(source: Data) -> int:
    """-1 for a lower tail, whose figures are those of the negated data."""
    fit = fit_in(source)
    sample = fit._fitted.tails.sample if isinstance(fit, FittedResult) else source
    return sample.sign * to_the_data(source) if isinstance(sample, Sample) else 1


def of_values(label: str, source: Data) -> str:
    """An axis label, which says so if the data were negated."""
    return label if sign_of(source) > 0 else f"{label} (data negated)"


def one_series(source: Data, **reading: Data) -> Sample:
    """Data, which are read with these arguments, or those behind a result."""
    if isinstance(fit := fit_in(source), FittedResult):
        check_against(sign_of(source), "the fit", **reading)
        fit = one_fit(source) if is_regression(source) else fit
        sample = fit._fitted.tails.sample.with_sign(sign_of(source))
    else:
        sample = read(source, **reading)
        warn_of_fill_values(sample, will_sort=False)
    if len(sample.n) > 1:
        raise ValueError(f"a plot shows one series; got {len(sample.n)}")
    return replace(sample, layout=Layout()) if sample.many else sample


def is_regression(source: Data) -> bool:
    """Whether it is, or holds, a GEV or a GPD with covariates."""
    return isinstance(fit_in(source), RegressionFit)


def one_fit(source: Data, in_time: bool = False) -> Data:
    """The single fit of a result, which must have succeeded, and may have to be one ``in_time``."""
    fit = fit_in(source)
    kind: Any = RegressionFit if in_time else FittedResult
    if not isinstance(fit, kind):
        wanted = "fit_gpd, fit_pareto, fit_tail, fit_gev, fit_maxima, select_threshold or analyze"
        if in_time:
            wanted = "fit_gev or fit_maxima, or a fit with covariates, as others keep no times"
        raise ValueError(f"expected the result of {wanted}; got {type(source).__name__}")
    if np.ndim(fit.status):
        where = " at one threshold" * (not is_regression(fit))
        raise ValueError(
            f"a plot shows one series{where}; got shape {np.shape(fit.status)}, so fit the one "
            "that you want by itself"
        )
    if fit._fitted.failed:
        raise ValueError(f"there is no fit to show: {fit.status.message}")
    return fit


def readings_fit(source: Data) -> Data:
    """`one_fit`, or that of all the readings if it is of storms' peaks."""
    fit = one_fit(source)
    return fit if fit._fitted.storms is None else fit._of(fit._fitted.of_readings)


def covariates_of(cases: Cases, times: Data) -> dict[str, np.ndarray] | None:
    """The setting at some times of a lone series' record; None if nothing varies."""
    columns = dict(cases.design.columns)
    if cases.in_time is not None and cases.threshold_varies:
        columns["threshold"] = cases.sample.sign * cases.in_time.threshold[0]
    if cases.volumes is not None and cases.volumes.exposure is not None:
        columns["exposure"] = cases.volumes.exposure
    return {name: column[times] for name, column in columns.items()} or None

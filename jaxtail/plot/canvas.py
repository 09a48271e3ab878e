"""What the figures share: matplotlib on demand, colours, thinning, and reading their input."""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxtail.aliases import Data
from jaxtail.analysis.result import Analysis
from jaxtail.data.layout import Layout
from jaxtail.data.reading import check_against
from jaxtail.data.sample import Sample, read
from jaxtail.fitting.cases import Cases
from jaxtail.inference.fit_result import TailFit
from jaxtail.inference.regression_result import RegressionFit
from jaxtail.inference.threshold import ThresholdChoice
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
        ax.fill_between(x, *band, color=style["color"], alpha=0.18, linewidth=0)


def points(ax: Axes, x: Data, y: Data, label: str) -> None:
    """The data."""
    ax.plot(x, y, "o", markersize=3, color=GREY, label=label)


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


def percent(level: float) -> str:
    return f"{100 * level:g}%"


def thinned(count: int, most: int = 1000) -> np.ndarray:
    """Indices below ``count``: all of the first, and then fewer and fewer."""
    if count <= 2 * most:
        return np.arange(count)
    spaced = (np.geomspace(1, count, most).round() - 1, np.linspace(0, count - 1, most).round())
    return np.unique(spaced).astype(np.int64)


def sign_of(source: Data) -> int:
    """-1 for a lower tail, whose figures are those of the negated data."""
    if is_regression(source):
        return one_regression(source)._fitted.cases.sample.sign
    if isinstance(source, Analysis):
        return -1 if source.tail == "lower" else 1
    fit = getattr(source, "fit", source)
    sample = fit._fitted.tails.sample if isinstance(fit, TailFit) else source
    return sample.sign if isinstance(sample, Sample) else 1


def of_values(label: str, source: Data) -> str:
    """An axis label, which says so if the data were negated."""
    return label if sign_of(source) > 0 else f"{label} (data negated)"


def one_series(source: Data, **reading: Data) -> Sample:
    """Data, which are read with these arguments, or those behind a result."""
    fit = source.fit if isinstance(source, Analysis | ThresholdChoice) else source
    if is_regression(source) or isinstance(fit, TailFit):
        check_against(sign_of(source), "the fit", **reading)
    if is_regression(source):
        return one_regression(source)._fitted.cases.sample
    if isinstance(fit, TailFit):
        sample = fit._fitted.tails.sample.with_sign(sign_of(source))
    else:
        sample = read(source, **reading)
    if len(sample.n) > 1:
        raise ValueError(f"a plot shows one series; got {len(sample.n)}")
    return replace(sample, layout=Layout()) if sample.many else sample


def is_regression(source: Data) -> bool:
    """Whether it is, or holds, a GEV or a GPD with covariates."""
    return isinstance(getattr(source, "fit", source), RegressionFit)


def one_regression(source: Data) -> RegressionFit:
    """The single such fit of a result, which must have succeeded."""
    fit = getattr(source, "fit", source)
    if not isinstance(fit, RegressionFit):
        raise ValueError(
            "expected the result of fit_gev, or of fit_gpd with covariates; got "
            f"{type(source).__name__}"
        )
    if np.ndim(fit.status):
        raise ValueError(f"a plot shows one series; got shape {fit.status.shape}")
    if fit._fitted.failed:
        raise ValueError(f"there is no fit to show: {fit.status.message}")
    return fit


def covariates_of(cases: Cases, times: Data) -> dict[str, np.ndarray] | None:
    """The setting at some times of a lone series' record; None if nothing varies."""
    columns = dict(cases.design.columns)
    if cases.in_time is not None and cases.threshold_varies:
        columns["threshold"] = cases.sample.sign * cases.in_time.threshold[0]
    return {name: column[times] for name, column in columns.items()} or None


def one_fit(source: Data) -> TailFit:
    """The single fit of a result, which must have succeeded, as one of an upper tail."""
    fit = getattr(source, "fit", source)
    if not isinstance(fit, TailFit):
        raise ValueError(
            f"expected the result of fit_gpd, fit_pareto, select_threshold or analyze; got "
            f"{type(source).__name__}"
        )
    if np.ndim(fit.k):
        raise ValueError(f"a plot shows one series at one threshold; got shape {fit.k.shape}")
    if fit._fitted.failed:
        raise ValueError(f"there is no fit to show: {fit.status.message}")
    return TailFit._of(fit._fitted.of_sample(fit._fitted.tails.sample.with_sign(1)))

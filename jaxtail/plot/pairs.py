"""Tail dependence: of one pair against the threshold, and of many as a matrix."""

from collections.abc import Hashable, Sequence

import numpy as np

from jaxtail.aliases import Data
from jaxtail.data import arguments
from jaxtail.docstrings import documented_plot
from jaxtail.inference.tail_dependence import COEFFICIENTS, TailDependence
from jaxtail.plot import canvas, text
from jaxtail.plot.canvas import Axes
from jaxtail.results.calls import plain

_SYMBOLS = {"chi": r"$\chi$", "eta": r"$\eta$", "chibar": r"$\bar\chi$"}
_MOST_NAMED = 40  # series along an axis
_MOST_PRINTED = 10


def _places_of(pair: Data, names: Sequence[Hashable]) -> tuple[int, int]:
    """By label, and otherwise by position."""
    members = list(pair) if isinstance(pair, list | tuple | np.ndarray) else []
    for known in (names, range(len(names))):
        if len(members) == 2 and members[0] != members[1] and all(m in known for m in members):
            return known.index(members[0]), known.index(members[1])
    raise ValueError(
        f"pair must be the labels or positions of two different series, such as "
        f"{(names[0], names[1])}; got {pair!r}"
    )


def _against_the_threshold(
    result: TailDependence,
    pair: tuple[int, int],
    names: Sequence[Hashable],
    shown: Sequence[str],
    level: float,
    ax: Axes | None,
) -> Axes:
    p = np.ravel(result.p[pair])
    order = np.argsort(-p)
    quantiles = 1 - p[order]
    subject = " and ".join(str(names[place]) for place in pair)
    ylabel = text.of_a_name(f"dependence of {subject}")
    ax = canvas.axes(ax, "quantile of the threshold, $1 - p$", ylabel)
    for name in shown:
        estimate = np.ravel(getattr(result, name)[pair])[order]
        low, high = result._band(name, level, pair)[:, order]
        label = f"{_SYMBOLS[name]}, with a {canvas.percent(level)} band"
        canvas.curve(ax, quantiles, estimate, label, (low, high), marker=".")
        if len(quantiles) == 1:
            ax.vlines(quantiles, low, high, color=ax.lines[-1].get_color())
    for limit in (0, 1):
        ax.axhline(limit, color=canvas.GREY, linewidth=0.6)
    return canvas.legend_above(ax)


def _as_a_matrix(
    result: TailDependence, names: Sequence[Hashable], name: str, ax: Axes | None
) -> Axes:
    count = len(names)
    if result.p.size > count**2:
        raise ValueError(
            f"a matrix shows one threshold; got {result.p.shape[2]}, so name two series with "
            "pair=, or give tail_dependence a single k or p"
        )
    values = getattr(result, name).reshape(count, count)
    ax = canvas.axes(ax, "series", "series")
    least, colours = (-1, "RdBu_r") if name == "chibar" else (0, "Blues")
    ax.set_facecolor("0.7")  # which shows where there is no estimate
    image = ax.imshow(values, colours, vmin=least, vmax=1, interpolation="nearest")
    setting = f"$p$ = {result.p.flat[0]:.3g}" if not np.ptp(result.p) else f"$k$ = {result.k.max()}"
    ax.figure.colorbar(image, ax=ax, label=f"{_SYMBOLS[name]} at {setting}")
    places = range(0, count, -(-count // _MOST_NAMED))
    labels = [text.of_a_name(names[place]) for place in places]
    size = "medium" if count <= _MOST_PRINTED else "xx-small"
    ax.set_xticks(places, labels, rotation=90, fontsize=size)
    ax.set_yticks(places, labels, fontsize=size)
    for label in (*ax.get_xticklabels(), *ax.get_yticklabels()):
        text.settle(label)
    if count <= _MOST_PRINTED:
        for row, column in np.argwhere(~np.isnan(values)):
            value = values[row, column]
            colour = "white" if abs(value) > 0.6 else "black"
            ax.text(column, row, f"{value:.2f}", ha="center", va="center", color=colour, size=8)
    return ax


@documented_plot
def tail_dependence(
    result: TailDependence,
    parameter: str | None = None,
    *,
    pair: Sequence[Hashable] | None = None,
    confidence_level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """For a pair, chi and chibar against the threshold; for more series, a matrix of chi.

    If ``chibar`` rises to 1, the extremes stay dependent however far out, as strongly as ``chi``
    says. If it stays lower, ``chi`` falls to 0. In a matrix, grey marks a pair with no estimate.

    Parameters
    ----------
    result : TailDependence
        At a list of thresholds for curves, and at one for a matrix.
    parameter : {"chi", "eta", "chibar"}, optional
        Draw this coefficient alone.
    pair : tuple, optional
        The labels or positions of two series among many, to be drawn against the threshold.

    Examples
    --------
    >>> import jaxtail
    >>> x = np.random.default_rng(0).normal(size=(2, 2000))
    >>> tail_dependence(jaxtail.tail_dependence(x, p=[0.3, 0.2, 0.1])).get_ylabel()
    'dependence of 0 and 1'
    """
    if not isinstance(result, TailDependence):
        raise ValueError(
            f"expected the result of jaxtail.tail_dependence; got {type(result).__name__}"
        )
    result = plain(result)
    if parameter is not None:
        arguments.choice(parameter, "parameter", COEFFICIENTS)
    level = arguments.confidence(confidence_level)
    names = result.labels or range(len(result.chi))
    if pair is None and len(names) > 2:
        return _as_a_matrix(result, names, parameter or "chi", ax)
    places = (0, 1) if pair is None else _places_of(pair, names)
    shown = [parameter] if parameter else ["chi", "chibar"]
    return _against_the_threshold(result, places, names, shown, level, ax)

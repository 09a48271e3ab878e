"""Figures of a study: bias, error, power or coverage against k."""

import itertools
import math

import numpy as np

from jaxtail.data import arguments
from jaxtail.docstrings import documented_plot
from jaxtail.inference.study_result import DIMS, TITLES, Study, label_of
from jaxtail.plot import canvas, text
from jaxtail.plot.canvas import Axes

_MOST_PANELS = 36
_LABELS = {"k": canvas.K_LABEL, "n": "sample size, $n$", "law": "law"}


def _panels(shape: tuple[int, int], ax: Axes | None) -> np.ndarray:
    count = math.prod(shape)
    if ax is not None:
        if np.size(ax) != count:
            raise ValueError(
                f"ax must hold {count} axes, one for each panel; got {np.size(ax)}. Draw fewer "
                "with study.select(law=..., n=...)"
            )
        return np.asarray(ax, object).reshape(shape)
    if count > _MOST_PANELS:
        raise ValueError(
            f"a figure has at most {_MOST_PANELS} panels; got {count}. Draw fewer with "
            "study.select(law=..., n=...)"
        )
    rows, columns = shape if min(shape) > 1 or count % 3 else (count // 3, 3)
    rows, columns = sorted((rows, columns)) if count <= 4 else (rows, columns)
    size = (6, 4) if count == 1 else (4 * columns, 3 * rows)
    return canvas.pyplot().subplots(
        rows, columns, figsize=size, layout="constrained", squeeze=False
    )[1]


@documented_plot
def study(
    result: Study,
    measure: str | None = None,
    *,
    against: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A figure of a study, with a curve for each statistic and two Monte Carlo errors each side.

    Each law and size has its own panel, and several panels are returned as an array. With a single
    statistic, the curves are those of the laws. A grey line marks the nominal level or coverage,
    and a cross each cell in which replicates failed.

    Parameters
    ----------
    result : Study
        Its ``select`` method picks the cells to show.
    measure : {"rmse", "coverage", "rejection_rate", "bias", "mean", "width"}, optional
        By default the first of these that the study has. ``"power"`` is the rejection rate.
    against : {"k", "n", "law"}, optional
        By default the first of these that varies. Laws that are named by numbers are placed at
        them, which draws a power curve.
    ax : matplotlib.axes.Axes or array of them, optional
        Where to draw, with axes for each panel. By default a new figure is made.

    Examples
    --------
    >>> import jaxtail
    >>> law = jaxtail.distributions.Pareto(2)
    >>> study(jaxtail.study(law, jaxtail.core.hill, n=1000, k=[25, 100], key=0)).get_ylabel()
    'root mean squared error'
    """
    if not isinstance(result, Study):
        raise ValueError(f"expected the result of jaxtail.study; got {type(result).__name__}")
    measure = result._measure(measure)
    nominal = [] if measure == "width" else result._nominal(measure)
    axes = result._axes()
    varying = (dim for dim in _LABELS if len(axes[dim]) > 1)
    against = arguments.choice(against or next(varying, "n"), "against", _LABELS)
    if axes[against] == [None]:
        raise ValueError("the study has no k; draw it against 'n' or 'law'")
    curves = "law" if len(result.statistics) == 1 and against != "law" else "statistic"
    outer = [dim for dim in DIMS if dim not in (against, curves)]
    order = [0, *(1 + DIMS.index(dim) for dim in (*outer, curves, against))]
    figures = np.array([*getattr(result, measure), result.n_failed])
    values, errors, failures = figures.transpose(order)
    panels = _panels(values.shape[:2], ax)
    are_numbers = all(isinstance(name, int | float | np.number) for name in axes[against])
    x = np.array(axes[against]) if are_numbers else np.arange(len(axes[against]))
    for panel, place in zip(panels.flat, np.ndindex(values.shape[:2]), strict=True):
        canvas.axes(panel, _LABELS[against], TITLES[measure])
        for level in nominal:
            panel.axhline(level, color="0.6", linewidth=1)
        has_figure = ~np.isnan(values).all(axis=(0, 1, 3))
        lines = zip(axes[curves], values[place], errors[place], strict=True)
        for name, value, error in itertools.compress(lines, has_figure):
            shown = [i for i in np.argsort(x) if np.isfinite(value[i])]
            band = value[shown] + np.outer([-2, 2], error[shown])
            canvas.curve(panel, x[shown], value[shown], text.of_a_name(name), band, marker=".")
        failed = (failures[place] > 0) & np.isfinite(values[place])
        if failed.any():
            at_x = x[np.nonzero(failed)[1]]
            panel.plot(at_x, values[place][failed], "x", color=canvas.GREY, label="some failed")
        if not are_numbers:
            names = list(map(str, axes[against]))
            panel.set_xticks(x, names, rotation=30, ha="right", parse_math=False)
        at = [(dim, axes[dim][i]) for dim, i in zip(outer, place, strict=True)]
        title = ", ".join(label_of(dim, name) for dim, name in at if name is not None)
        panel.set_title(title, fontsize="medium", parse_math=False)
    canvas.legend(max(panels.flat, key=lambda panel: len(panel.lines)))
    return panels.item() if panels.size == 1 else panels

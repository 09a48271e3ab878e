"""The data themselves, in time."""

from collections.abc import Hashable

import numpy as np

from jaxtail.aliases import Data
from jaxtail.data.maxima import abscissae
from jaxtail.data.time_series import time_series_of
from jaxtail.docstrings import documented_plot
from jaxtail.inference.declustering import Clusters
from jaxtail.plot import canvas, text
from jaxtail.plot.canvas import Axes

_MOST_POINTS = 4000


def _outline(values: np.ndarray) -> np.ndarray:
    """The indices of the highest and lowest value of each of a few thousand stretches."""
    if len(values) <= _MOST_POINTS:
        return np.arange(len(values))
    width = -(-2 * len(values) // _MOST_POINTS)
    stretches = np.pad(values, (0, -len(values) % width), mode="edge").reshape(-1, width)
    starts = width * np.arange(len(stretches))
    return np.unique([starts + stretches.argmax(axis=1), starts + stretches.argmin(axis=1)])


@documented_plot
def record(
    x: Data,
    *,
    tail: str | None = None,
    axis: int | None = None,
    dim: Hashable = None,
    times: Data = None,
    nan_policy: str = "omit",
    ax: Axes | None = None,
) -> Axes:
    """The series against its dates, with its gaps left open. Look for trends, seasons and spikes.

    Parameters
    ----------
    x : array_like or result
        Data; a fit or analysis, whose threshold and exceedances are marked; or the result of
        `decluster`, whose peaks are.

    Examples
    --------
    >>> import jaxtail
    >>> record(jaxtail.fit_gpd(jaxtail.datasets.rain(dated=True), threshold=30)).get_xlabel()
    'date'
    """
    sample = canvas.one_series(x, tail=tail, axis=axis, dim=dim, times=times, nan_policy=nan_policy)
    fitted, peaks = getattr(canvas.fit_in(x), "_fitted", None), sample
    in_storms = fitted is not None and fitted.storms is not None
    if isinstance(x, Clusters):
        sample = canvas.one_series(x._original)
    elif in_storms:
        sample = canvas.one_series(canvas.readings_fit(x)).with_sign(sample.sign)
    ordered = time_series_of(sample, 0)
    when, unit = abscissae(sample)
    ax = canvas.in_time(ax, (when, unit), text.of_a_series(sample.layout.name))
    shown = _outline(ordered.values)
    line = sample.sign * ordered.values[shown]
    # A gap shorter than the step between the points that are drawn could not be seen.
    missed = np.diff(ordered.ticks[shown]) - np.diff(shown)
    breaks = 1 + np.flatnonzero(missed > len(ordered.values) // _MOST_POINTS)
    moments = when[ordered.places[shown]]
    ax.plot(
        np.insert(moments, breaks, moments[breaks]),
        np.insert(line, breaks, np.nan),
        color="0.6",
        linewidth=0.6,
    )
    if np.ndim(threshold := getattr(x, "threshold", [])) == 0:
        marked = (
            x.positions
            if isinstance(x, Clusters)
            else np.flatnonzero(peaks.values[0] > sample.sign * threshold)
        )
        label = "peaks" if in_storms or isinstance(x, Clusters) else "exceedances"
        marked = marked[np.argsort(-sample.values[0, marked])][canvas.thinned(len(marked))]
        canvas.points(ax, when[marked], sample.sign * sample.values[0, marked], label, canvas.BLUE)
        ax.axhline(threshold, color=canvas.RED, linestyle="--", label="threshold")
        return canvas.legend_above(ax)
    return ax

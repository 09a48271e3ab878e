"""The evidence of a change in the index."""

import numpy as np

from jaxtail.calibration.block_laws import cusum_bound
from jaxtail.core import Status
from jaxtail.data import arguments
from jaxtail.docstrings import documented_plot
from jaxtail.inference.change import ChangeTest
from jaxtail.plot import canvas
from jaxtail.plot.canvas import Axes
from jaxtail.results.calls import plain


@documented_plot
def change(test: ChangeTest, *, alpha: float = 0.05, ax: Axes | None = None) -> Axes:
    """The cumulative sum of the centred log-excesses against time, between its critical bounds.

    It climbs while the tail is heavier than on average, and turns at a change. The test rejects if
    one of the dots, which end its blocks, lies outside the bounds.

    Parameters
    ----------
    test : ChangeTest
        For one series at one threshold.
    alpha : float
        The level of the bounds.

    Examples
    --------
    >>> import jaxtail
    >>> change(jaxtail.change_test(jaxtail.datasets.danish_fire(), 200)).get_xlabel()
    'position'
    """
    alpha = arguments.single(arguments.probabilities(alpha, "alpha"), "alpha")
    if not isinstance(test, ChangeTest):
        raise ValueError(f"expected the result of change_test; got {type(test).__name__}")
    test = plain(test)
    if np.size(test.status) == 1 and (status := Status(np.ravel(test.status)[0])):
        raise ValueError(f"there is no test to show: {status.message}")
    if (path := test._path) is None:
        raise ValueError(
            f"a plot shows one series at one threshold; got shape {np.shape(test.status)}, so test "
            "the one that you want by itself"
        )
    ax = canvas.in_time(ax, (path.when, path.unit), "standardised cumulative sum")
    canvas.curve(ax, path.when, path.sums, "log-excesses", drawstyle="steps-post", linewidth=1)
    ends = path.ends_block
    canvas.points(ax, path.when[ends], path.sums[ends], "ends of blocks", canvas.BLUE)
    bound = cusum_bound(alpha, ends.sum(), path.roughness)
    ax.axhline(bound, color=canvas.RED, linestyle="--", label=f"{canvas.percent(alpha)} bounds")
    ax.axhline(-bound, color=canvas.RED, linestyle="--")
    moment = path.when[np.ravel(test.k_before)[0]]
    ax.axvline(moment, color=canvas.GREY, linestyle=":", label="likeliest change")
    return canvas.legend_above(ax)

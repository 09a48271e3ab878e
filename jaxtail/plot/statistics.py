"""A test along a path of ``k``."""

import numpy as np
from scipy import special

from jaxtail.calibration.limit_laws import XI_LIMIT
from jaxtail.data import arguments
from jaxtail.docstrings import documented_plot
from jaxtail.inference.evc import EVCTest
from jaxtail.inference.index_hypothesis import IndexTest
from jaxtail.inference.limit_law import limit_law
from jaxtail.plot import canvas
from jaxtail.plot.canvas import K_LABEL, Axes
from jaxtail.results.hypothesis import HypothesisTest

_XI_STEP = 0.02  # each distinct xi costs an eigendecomposition


def _limit_quantiles(test: EVCTest, alpha: float) -> np.ndarray:
    xi = np.clip(np.round(test.xi / _XI_STEP) * _XI_STEP, -XI_LIMIT, XI_LIMIT)
    xi = np.select([test.method == "T", test.method == "E"], [np.fmax(xi, -0.49), np.fmin(xi, 0)])
    quantiles = np.full(len(xi), np.nan)
    for row in np.flatnonzero(test.status == 0):
        law = limit_law(str(test.method[row]), xi=xi[row], eta=test.eta[row])
        quantiles[row] = law.ppf(1 - alpha)
    return quantiles


def _critical_values(test: HypothesisTest, alpha: float) -> list[np.ndarray]:
    if isinstance(test, EVCTest):
        return [_limit_quantiles(test, alpha)]
    signs = [-1, 1] if "!=" in test.alternative else [1 if ">" in test.alternative else -1]
    return [np.full(len(test.pvalue), -s * special.ndtri(alpha / len(signs))) for s in signs]


@documented_plot
def statistic_path(test: HypothesisTest, *, alpha: float = 0.05, ax: Axes | None = None) -> Axes:
    """A test's statistic against ``k``, beside its limit law's critical value.

    A test of fit has no limit law here, so its p-values are drawn instead.

    Parameters
    ----------
    test : HypothesisTest
        For one series and a sequence of ``k``.
    alpha : float
        The level. Crosses mark where the test's own p-value is at most this.

    Examples
    --------
    >>> import jaxtail
    >>> losses = jaxtail.datasets.danish_fire()
    >>> statistic_path(jaxtail.tail_index_test(losses, 0.6, [50, 100, 200])).get_ylabel()
    'statistic'
    """
    alpha = arguments.single(arguments.probabilities(alpha, "alpha"), "alpha")
    k = getattr(test, "k", 0)
    if not isinstance(test, HypothesisTest) or np.ndim(k) != 1 or len(np.unique(k)) < 2:
        raise ValueError("expected a test of one series at a sequence of k")
    if isinstance(test, EVCTest | IndexTest):
        name = "statistic"
        values = test.statistic
        limits = _critical_values(test, alpha)
        label = f"{canvas.percent(alpha)} critical value"
    else:
        name = "p-value"
        values = test.pvalue
        limits = [np.full(len(test.pvalue), alpha)]
        label = canvas.percent(alpha)
    order = np.argsort(k)
    k = np.asarray(k)[order]
    values = values[order]
    rejected = test.pvalue[order] <= alpha
    ax = canvas.axes(ax, K_LABEL, name)
    methods = " or ".join(np.unique(test.method)) if isinstance(test, EVCTest) else ""
    canvas.curve(ax, k, values, f"{name} {methods}".strip())
    for limit, text in zip(limits, (label, ""), strict=False):
        ax.plot(k, limit[order], color=canvas.RED, linestyle="--", label=text)
    if rejected.any():
        ax.plot(k[rejected], values[rejected], "x", color=canvas.GREY, label="rejected")
    return canvas.legend_above(ax)

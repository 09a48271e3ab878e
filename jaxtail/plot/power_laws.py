"""A power law and its rivals, over the data."""

from collections.abc import Sequence

import numpy as np

from jaxtail.core.rivals import RIVALS
from jaxtail.data import arguments
from jaxtail.docstrings import documented_plot
from jaxtail.engine.options import plan
from jaxtail.fitting.power_law_tests import fit_rivals
from jaxtail.fitting.power_laws import PowerLaws
from jaxtail.inference.power_law import PowerLawFit
from jaxtail.plot import canvas
from jaxtail.plot.canvas import Axes
from jaxtail.results.calls import plain

_POINTS = 2000
_PAST_THE_DATA = 12  # mean logs; a rival holds next to nothing further out


def _levels(laws: PowerLaws, reach: float) -> np.ndarray:
    """From the threshold to this many mean logs past the largest value."""
    least = laws.tails.threshold
    last = min(np.log(laws.tails.maximum) + reach * laws.mean, np.log(np.finfo(float).max) - 1)
    levels = least * np.exp(np.linspace(0, last - np.log(least), _POINTS))
    return np.unique(levels.round()) if laws.discrete else levels


def _rival_curve(laws: PowerLaws, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The share of the tail from each level on, by the trapezoidal rule for sums or integrals."""
    rival = fit_rivals(laws, name, plan())
    levels = _levels(laws, _PAST_THE_DATA)
    t = np.log(levels / levels[0])
    logs = -(1 + rival.beta) * t - rival.bend * (t**2 if name == "lognormal" else np.expm1(t))
    density = np.exp(logs - logs.max())
    masses = (np.diff(levels) * (density[:-1] + density[1:]) - laws.discrete * np.diff(density)) / 2
    beyond = np.cumsum(masses[::-1])[::-1]
    is_shown = levels[:-1] <= laws.tails.maximum
    return levels[:-1][is_shown], beyond[is_shown] / beyond[0]


@documented_plot
def power_law(
    fit: PowerLawFit, *, versus: str | Sequence[str] = (), ax: Axes | None = None
) -> Axes:
    """The share of the values that are at least each level, on log scales, with the fitted law.

    A power law is a straight line there, apart from a slight bend at the first few whole numbers.

    Parameters
    ----------
    fit : PowerLawFit
        For one series at one threshold.
    versus : str or list of str
        Rivals to draw too, of ``"lognormal"``, ``"tapered"`` and ``"exponential"``.

    Examples
    --------
    >>> import jaxtail
    >>> power_law(jaxtail.fit_power_law(jaxtail.datasets.danish_fire())).get_yscale()
    'log'
    """
    if not isinstance(fit, PowerLawFit):
        raise ValueError(f"expected the result of fit_power_law; got {type(fit).__name__}")
    names = versus if isinstance(versus, list | tuple) else [versus]
    rivals = [arguments.choice(name, "versus", RIVALS) for name in names]
    fit = plain(fit)
    if np.ndim(fit.status):
        raise ValueError(
            f"a plot shows one series at one threshold; got shape {np.shape(fit.status)}, so fit "
            "the one that you want by itself"
        )
    laws = fit._laws
    sample, rate = laws.tails.sample, fit.k / fit.n
    values, counts = np.unique(sample.descending[0, : fit.n], return_counts=True)
    values, shares = values[::-1], np.cumsum(counts[::-1]) / fit.n
    shown = canvas.thinned(int(np.count_nonzero(values > 0)))
    xlabel = canvas.of_values("level", sample)
    ax = canvas.axes(ax, xlabel, "share at or above the level", xscale="log", yscale="log")
    canvas.points(ax, values[shown], shares[shown], "data")
    levels = _levels(laws, 0)
    fitted = np.append(rate, laws.sf(levels[1:] - laws.discrete))
    canvas.curve(ax, levels, fitted, rf"power law, $\alpha$ = {fit.alpha:.3g}")
    lowest = min(fitted[-1], shares[0]) / 10
    for name in rivals:
        at, within = _rival_curve(laws, name)
        is_in_sight = rate * within >= lowest
        canvas.curve(ax, at[is_in_sight], rate * within[is_in_sight], name)
    ax.axvline(levels[0], color=canvas.GREY, linestyle=":", label="threshold")
    return canvas.legend(ax, "lower left")

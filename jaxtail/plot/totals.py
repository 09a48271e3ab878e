"""The figure of a layer's yearly totals."""

import numpy as np

from jaxtail.docstrings import documented_plot
from jaxtail.inference.annual_result import AnnualLosses
from jaxtail.plot import canvas
from jaxtail.plot.canvas import Axes

_FEWEST_BEYOND = 10  # simulated years, beyond the last total that is drawn
_MOST_CURVES = 12


def _label(totals: AnnualLosses, place: tuple[int, ...]) -> str:
    """A layer as reinsurers write it, with its aggregate terms."""
    terms = (totals.attachment, totals.limit, totals.reinstatements, totals.aggregate_deductible)
    start, limit, times, deductible = (np.asarray(term)[place] for term in terms)
    parts = [f"{'unlimited' if np.isinf(limit) else f'{limit:,.10g}'} xs {start:,.10g}"]
    parts += [f"{times:g} reinstatement{'s' * int(times != 1)}"] * int(np.isfinite(times))
    parts += [f"deductible {deductible:,.10g}"] * int(deductible > 0)
    return ", ".join(parts + ["uncertain fit"] * bool(totals.uncertainty))


@documented_plot
def annual_losses(totals: AnnualLosses, *, ax: Axes | None = None) -> Axes:
    """The total that is passed once in so many years, with a curve for each layer.

    Its band is two Monte Carlo errors to either side, and shows none of the error in the fit.

    Parameters
    ----------
    totals : AnnualLosses
        The result of ``annual_losses``, for one fit at one setting of any covariates.

    Examples
    --------
    >>> import jaxtail
    >>> fit = jaxtail.fit_gpd(jaxtail.datasets.danish_fire(), threshold=10)
    >>> annual_losses(fit.annual_losses(50, 50, per_period=197, key=0)).get_ylabel()
    'total paid'
    """
    if not isinstance(totals, AnnualLosses):
        raise ValueError(f"expected the result of annual_losses; got {type(totals).__name__}")
    layers = np.shape(totals.attachment)
    if np.shape(totals.status) != layers or np.size(totals.status) > _MOST_CURVES:
        raise ValueError(
            f"a plot shows up to {_MOST_CURVES} layers of one fit, at one setting of any "
            f"covariates; got totals of shape {np.shape(totals.status)}"
        )
    if np.isnan(totals.mean).all():
        raise ValueError("these totals are NaN; their status says why")
    periods = np.geomspace(1.1, max(totals.n_draws / _FEWEST_BEYOND, 2), 150)
    levels = totals.quantile(1 - 1 / periods)
    margins = 2 * totals.monte_carlo_error("quantile", q=1 - 1 / periods)
    span = "years" if totals.years == 1 else f"spans of {totals.years:g} years"
    units = "" if totals._layout.units is None else f" ({totals._layout.units})"
    ax = canvas.axes(ax, f"return period ({span})", f"total paid{units}", xscale="log")
    for place in np.ndindex(layers):
        level, margin = levels[place], margins[place]
        band = np.maximum(level - margin, 0), level + margin
        canvas.curve(ax, periods, level, _label(totals, place), band)
    return canvas.legend(ax)

"""How high is the 100-year level, and is it changing? The GEV, fitted to block maxima."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Unpack

import numpy as np

from jaxtail.aliases import Data, Value
from jaxtail.core.regression.families import MAXIMA
from jaxtail.data import arguments
from jaxtail.data.containers import Where
from jaxtail.data.design import Design
from jaxtail.data.fill_values import warn_of_fill_values
from jaxtail.data.maxima import read_maxima
from jaxtail.docstrings import documented
from jaxtail.engine.options import RunOptions, plan
from jaxtail.fitting.cases import cases_of_maxima
from jaxtail.fitting.regression import WAYS, fit_cases
from jaxtail.inference.regression_result import RegressionFit
from jaxtail.results.calls import takes_data_whole, with_run_options

_LOWEST_GIVEN_XI = -0.9


@dataclass(frozen=True, eq=False, repr=False)
class GEVFit(RegressionFit):
    """A generalised extreme value law for the maximum of a block. See also `RegressionFit`.

    For minima it is the law of the negated values, but ``mu``, its slopes and all levels are in
    terms of the data themselves.

    Attributes
    ----------
    mu
        The location; with covariates, its value where all of those are zero.
    r : int
        How many of each block's largest values were fitted.
    """

    mu: Value
    r: int

    @property
    def _facts(self) -> dict[str, Value]:
        return {"n": self.n} | ({"r": self.r} if self.r > 1 else {})


def _given_shape(xi: Data, method: str, shape: Data) -> float:
    if xi is None:
        return np.nan
    if shape is not None or method == "penalised":
        raise ValueError("a given xi has no covariates and no penalty")
    value = arguments.single(arguments.finite(xi, "xi"), "xi")
    rule = f"from {_LOWEST_GIVEN_XI} to {MAXIMA.highest_xi:g}"
    arguments.require(_LOWEST_GIVEN_XI <= value <= MAXIMA.highest_xi, value, "xi", rule)
    return value


@takes_data_whole(lambda _: True)  # maxima are few
@with_run_options
@documented
def fit_gev(
    z: Data,
    *,
    method: str = "mle",
    r: int | None = None,
    location: Data = None,
    scale: Data = None,
    shape: Data = None,
    xi: float | None = None,
    tail: str | None = None,
    axis: int | None = None,
    dim: Hashable = None,
    times: Data = None,
    nan_policy: str = "raise",
    **options: Unpack[RunOptions],
) -> GEVFit:
    """Fit the generalised extreme value distribution (GEV) to block maxima.

    Its distribution function is ``exp(-(1 + xi (z - mu) / sigma)**(-1 / xi))``. The likelihood is
    unbounded at both ends of ``xi``, so the estimate is its highest peak between -1 and 3.

    Parameters
    ----------
    z : array_like or BlockMaxima
        The maxima of one series or of many, in any form that ``x`` may take elsewhere. The result
        of `block_maxima` brings its own tail, dates and left-out blocks.
    method : {"mle", "lmoments", "penalised"}
        Maximum likelihood; L-moments (Hosking, Wallis and Wood, 1985), which take no covariates;
        or the likelihood times a prior that keeps ``xi`` within 1/2 of zero and near 0.1 (Martins
        and Stedinger, 2000), which steadies a short record.
    r : int, optional
        Fit the ``r`` largest values of each block (Smith, 1986). They lie along the last axis of
        ``z``, or in the columns of a DataFrame. A short row ends in NaN.
    location, scale, shape : array_like, dict or DataFrame, optional
        Covariates on which ``mu``, ``ln sigma`` and ``xi`` depend linearly, with a row for each
        block and no intercept. They are matched by label or date if both sides have them, and are
        shared by all series.
    xi : float, optional
        Hold the shape at this value. Zero gives the Gumbel law.
    tail : {"upper", "lower"}, optional
        ``"lower"`` if the values are minima. A result brings its own, and no other is taken.

    Returns
    -------
    GEVFit
        A fit that fails has NaN estimates and a status.

    Examples
    --------
    >>> from jaxtail import datasets
    >>> fit = fit_gev(datasets.port_pirie()["sea_level"])
    >>> print(f"{fit.mu:.2f} {fit.sigma:.3f} {fit.xi:.3f}")
    3.87 0.198 -0.050
    """
    spelling = "penalised" if isinstance(method, str) and method == "penalized" else method
    method = arguments.choice(spelling, "method", WAYS)
    given_xi = _given_shape(xi, method, shape)
    sample = read_maxima(z, r=r, tail=tail, where=Where(axis, dim, times), nan_policy=nan_policy)
    design = Design.read(sample, {"location": location, "scale": scale, "shape": shape})
    if method == "lmoments" and (design.roles or sample.depth > 1):
        raise ValueError("method='lmoments' takes neither covariates nor r above 1")
    warn_of_fill_values(sample)
    return GEVFit._of(fit_cases(cases_of_maxima(sample, design, given_xi), method, plan(options)))

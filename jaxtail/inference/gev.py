"""How high is the 100-year level, and is it changing? Laws fitted to block maxima."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Unpack

import optax

from jaxtail.aliases import Data, Value
from jaxtail.core.models import GEV, MAXIMA_MODELS, MODELS, Model
from jaxtail.core.records import look_up
from jaxtail.data.design import Design
from jaxtail.data.fill_values import warn_of_fill_values
from jaxtail.data.inexact import is_inexact, with_censoring
from jaxtail.data.maxima import read_maxima
from jaxtail.data.reading import Where
from jaxtail.data.rounding import rounded_to
from jaxtail.data.tails import Tails
from jaxtail.docstrings import documented_maxima
from jaxtail.engine.options import RunOptions, plan
from jaxtail.fitting.cases import Cases
from jaxtail.fitting.estimation import checked_method, fit_cases
from jaxtail.fitting.models import held_parameters, prepared
from jaxtail.inference.regression_result import RegressionFit
from jaxtail.results.calls import takes_data_whole, with_run_options


@dataclass(frozen=True, eq=False, repr=False)
class GEVFit(RegressionFit):
    """The GEV, or another law, for the maximum of a block. See also `RegressionFit`.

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


def _fit(model: Model, given: Mapping[str, Data]) -> GEVFit:
    """``given`` has the arguments of the call, by name."""
    method = checked_method(model, given["method"], given["optimizer"])
    where = Where(given["axis"], given["dim"], given["times"])
    reading = {name: given[name] for name in ("r", "tail", "nan_policy")}
    sample = read_maxima(given["z"], where=where, **reading)
    sample = rounded_to(with_censoring(sample, given["censored"], where), given["resolution"])
    if sample.depth > 1 and is_inexact(sample):
        raise ValueError(
            "the likelihood of the r largest rests on their order, which caps and rounding hide; "
            "fit the maxima alone, with r=1"
        )
    covariates = {n: given[n] for n in ("location", "scale", "shape") if given[n] is not None}
    design = Design.read(model, sample, covariates)
    held = held_parameters(design, given["fixed"], given["xi"], sample.sign)
    warn_of_fill_values(sample)
    cases = Cases(design, Tails.whole(sample), held)
    return GEVFit._of(fit_cases(cases, plan(given["options"]), method, given["optimizer"]))


@takes_data_whole(lambda _: True)  # maxima are few
@with_run_options
@documented_maxima
def fit_maxima(
    z: Data,
    *,
    model: str | Model = "gev",
    method: str = "mle",
    optimizer: optax.GradientTransformation | None = None,
    r: int | None = None,
    location: Data = None,
    scale: Data = None,
    shape: Data = None,
    xi: float | None = None,
    fixed: Mapping[str, float] | None = None,
    censored: Data = None,
    resolution: Data = None,
    tail: str | None = None,
    axis: int | None = None,
    dim: Hashable = None,
    times: Data = None,
    nan_policy: str = "raise",
    **options: Unpack[RunOptions],
) -> GEVFit:
    """Fit any model to block maxima.

    Parameters
    ----------
    model : "gev" or core.Model
        The model of `fit_gev`, or your own, which is fitted in float64.
    method : str
        ``"mle"`` is maximum likelihood. The GEV also has the methods of `fit_gev`.

    Returns
    -------
    GEVFit

    Examples
    --------
    >>> from jaxtail import datasets
    >>> print(f"{fit_maxima(datasets.potomac()['peak_flow'], model='gev').xi:.3f}")
    0.191
    """
    record = look_up(model, MAXIMA_MODELS, Model, "model")
    if record in MODELS.values():
        raise ValueError(f"{record!r} is a law of excesses; give it to fit_tail")
    return _fit(prepared(record, of_maxima=True), locals())


@takes_data_whole(lambda _: True)
@with_run_options
@documented_maxima
def fit_gev(
    z: Data,
    *,
    method: str = "mle",
    optimizer: optax.GradientTransformation | None = None,
    r: int | None = None,
    location: Data = None,
    scale: Data = None,
    shape: Data = None,
    xi: float | None = None,
    fixed: Mapping[str, float] | None = None,
    censored: Data = None,
    resolution: Data = None,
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
    method : {"mle", "lmoments", "penalised"}
        Maximum likelihood; L-moments (Hosking, Wallis and Wood, 1985), which take no covariates;
        or the likelihood times a prior that keeps ``xi`` within 1/2 of zero and near 0.1 (Martins
        and Stedinger, 2000), which steadies a short record. Its intervals hold their level only
        where the prior is near the truth; those of ``"mle"`` are free of it.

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
    return _fit(GEV, locals())

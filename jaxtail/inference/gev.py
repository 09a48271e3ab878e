"""How high is the 100-year level, and is it changing? Laws fitted to block maxima."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Unpack

import numpy as np
import optax

from jaxtail.aliases import Data, Tree, Value
from jaxtail.core.models import GEV, LP3, LP3_OF_MINIMA, MAXIMA_MODELS, MODELS, Model
from jaxtail.core.models.gev_kernel import FEWEST_MAXIMA
from jaxtail.core.models.record import methods_of
from jaxtail.core.records import look_up
from jaxtail.data import arguments
from jaxtail.data.bounds import off_the_floor, with_floor
from jaxtail.data.exposure import range_of
from jaxtail.data.fill_values import warn_of_fill_values
from jaxtail.data.history import read_history
from jaxtail.data.inexact import is_inexact, with_censoring
from jaxtail.data.maxima import Maxima, read_maxima
from jaxtail.data.reading import Where
from jaxtail.data.rounding import rounded_to
from jaxtail.data.tails import Tails
from jaxtail.docstrings import documented_maxima
from jaxtail.engine.options import RunOptions, plan
from jaxtail.fitting.cases import Cases
from jaxtail.fitting.estimation import checked_method, fit_cases
from jaxtail.fitting.models import held_parameters, prepared, read_design
from jaxtail.fitting.positions import PlottingPositions, plotting_positions
from jaxtail.inference.regression_result import RegressionFit
from jaxtail.results.axes import Shared
from jaxtail.results.calls import takes_data_whole, with_run_options
from jaxtail.results.printing import show


@dataclass(frozen=True, eq=False, repr=False)
class GEVFit(RegressionFit):
    """The GEV, or another law, for the maximum of a block. See also `RegressionFit`.

    For minima it is the law of the negated values, but ``mu``, its slopes and all levels are in
    terms of the data themselves, and so is a Pearson law's ``skew``.

    Attributes
    ----------
    mu
        The location; with covariates, its value where all of those are zero.
    r : int
        How many of each block's largest values were fitted.
    """

    mu: Value
    r: int

    def _exported(self) -> dict[str, Tree]:
        """Another built-in law is named, as its ``mu`` and ``sigma`` mean other things."""
        model = self._fitted.model
        is_another = model.is_built_in and model is not GEV
        return super()._exported() | (
            {"model": model.name, **self.parameters} if is_another else {}
        )

    def _shows_units(self) -> bool:
        return not self._fitted.model.tuned.sign  # those of logarithms have none

    @property
    def share_at_floor(self) -> Value:
        """The share of the blocks that lie on a stated ``floor``. The law is that of the rest."""
        return self._fitted.cases.share_at_floor[()]

    def plotting_positions(self) -> Shared[PlottingPositions]:
        """The observations of one series, each with the chance that its rank gives it.

        It is Weibull's ``rank / (n + 1)``, or with a history Hirsch and Stedinger's (1987).

        Examples
        --------
        >>> fit_gev([5, 9, 4, 6, 7, 3, 5.5], method="lmoments").plotting_positions().p[:2]
        array([0.125, 0.25 ])
        """
        if np.size(self.status) > 1:
            raise ValueError("plotting positions are for one series; fit that one by itself")
        return plotting_positions(self._fitted.flat.cases)

    @property
    def _facts(self) -> dict[str, Tree]:
        cases, facts = self._fitted.cases, super()._facts
        if cases.n_at_floor.any():
            facts["on the floor"] = cases.n_at_floor[()]
        if cases.regional_skew is not None:
            skew, error = cases.regional_skew.T.reshape(2, *cases.sample.shape)
            words = f"{show(cases.sample.sign * skew)}, with a mean squared error of {show(error)}"
            facts["regional skew"] = words
        if (history := cases.history) is not None:
            peaks = np.array([sum(len(own.peaks) for own in each) for each in history.periods])
            is_shared = cases.sample.many and all(p is history.periods[0] for p in history.periods)
            facts["history"] = (
                f"{range_of(history.years)} years with {range_of(peaks)} known peaks"
                + ", the same for every series" * is_shared
            )
        return facts


def _regional_skew(given: Data, method: str, sample: Maxima) -> np.ndarray | None:
    """A row for each series: the skewness of its upper tail, and the error."""
    if given is None:
        return None
    if method != "moments":
        raise ValueError("regional_skew applies to model='lp3' or 'pe3', with method='moments'")
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise ValueError(
            "regional_skew must be the skewness and its mean squared error, such as (-0.1, 0.302); "
            f"got {given!r}"
        )
    skew, error = (sample.layout.align(part, "regional_skew").values for part in given)
    arguments.require(np.abs(skew) <= 3, skew, "a regional skewness", "from -3 to 3")
    error = arguments.positive(error, "the mean squared error of regional_skew")
    if not {skew.shape, error.shape} <= {(), sample.shape}:
        raise ValueError("each part of regional_skew must be one number, or one for each series")
    parts = (np.broadcast_to(part, sample.shape).ravel() for part in (sample.sign * skew, error))
    return np.column_stack(list(parts))


def _fit(model: Model, given: Mapping[str, Data]) -> GEVFit:
    """``given`` has the arguments of the call, by name."""
    method = checked_method(model, given["method"], given["optimizer"])
    where = Where(given["axis"], given["dim"], given["times"])
    reading = {name: given[name] for name in ("r", "tail", "nan_policy")}
    whole = with_floor(read_maxima(given["z"], where=where, **reading), given["floor"])
    whole = rounded_to(with_censoring(whole, given["censored"], where), given["resolution"])
    if whole.depth > 1 and is_inexact(whole):
        raise ValueError(
            "the likelihood of the r largest rests on their order, which caps and rounding hide; "
            "fit the maxima alone, with r=1"
        )
    model = LP3_OF_MINIMA if model is LP3 and whole.sign < 0 else model
    covariates = {name: given[name] for name in ("location", "scale", "shape", "scaling")}
    design = read_design(model, whole, covariates)
    if design.model is not model and method not in methods_of(design.model):
        raise ValueError(f"method={method!r} takes no covariates; use method='mle'")
    held = held_parameters(design, given["fixed"], given["xi"], whole.sign)
    history = read_history(given["history"], whole)
    skew = _regional_skew(given.get("regional_skew"), method, whole)
    warn_of_fill_values(whole)
    sample = off_the_floor(whole)
    if history and (design.terms or sample is not whole or whole.resolution is not None):
        raise ValueError(
            "a history needs one law for all of its years, with exact gauged values; so it takes "
            "neither covariates, resolution= nor values on the floor"
        )
    if not sample.many and sample.n[0] < FEWEST_MAXIMA <= whole.n[0]:
        raise ValueError(
            f"all but {sample.n[0]} of the {whole.n[0]} values lie on the floor, and a law needs "
            f"{FEWEST_MAXIMA} others"
        )
    cases = Cases(design, Tails.whole(sample), held, history=history, regional_skew=skew)
    return GEVFit._of(fit_cases(cases, plan(given["options"]), method, given["optimizer"]))


@takes_data_whole(lambda _: True)  # maxima are few
@with_run_options
@documented_maxima
def fit_maxima(
    z: Data,
    *,
    model: str | Model = "gev",
    method: str = "mle",
    regional_skew: tuple[Data, Data] | None = None,
    optimizer: optax.GradientTransformation | None = None,
    r: int | None = None,
    location: Data = None,
    scale: Data = None,
    shape: Data = None,
    scaling: Data = None,
    history: Data = None,
    floor: float | None = None,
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
    model : {"gev", "glo", "gno", "pe3", "lp3"} or core.Model
        The GEV; the generalised logistic or normal law, each with ``mu``, ``sigma`` and ``xi``;
        Pearson III, with its mean ``mu``, deviation ``sigma`` and ``skew``; or log-Pearson III,
        with those of the logarithms to base 10. A model of your own is fitted in float64.
    method : str
        ``"mle"`` is maximum likelihood, and ``"lmoments"`` serves every built-in law. The Pearson
        laws also have ``"moments"``, and the GEV has the methods of `fit_gev`.
    regional_skew : (float, float), optional
        For ``"moments"``: a skewness from other sites and its mean squared error, each one number
        or one for each series. It is weighted with the sample's own, as in Bulletin 17B. This is
        not the whole of Bulletin 17C, whose expected moments and test for low floods are lacking.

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
    scaling: Data = None,
    history: Data = None,
    floor: float | None = None,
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

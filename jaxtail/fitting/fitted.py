"""Cases with their fitted model, on the host."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import numpy as np

from jaxtail.aliases import Index
from jaxtail.core import Fit, Model
from jaxtail.core.models.formulas import Method, natural_form
from jaxtail.core.models.law import TailLaw
from jaxtail.core.models.likelihood import Covariance, Structure
from jaxtail.core.models.record import methods_of
from jaxtail.core.vector_solver import Minimum
from jaxtail.data import empirical
from jaxtail.data.sample import Sample
from jaxtail.data.tails import Tails, expand, require_room
from jaxtail.engine.options import Run
from jaxtail.engine.rows import elementwise
from jaxtail.fitting.cases import Cases, rows_of
from jaxtail.fitting.intensity import Yearly
from jaxtail.fitting.rates import Rate, constant_rate
from jaxtail.fitting.sandwich import influences

_ARRAYS = (
    "parameters",
    "slopes",
    "loglik",
    "k",
    "status",
    "inflation",
    "rate_fit",
    "yearly",
    "rest",
    "theta",
)
_AT_ZERO = {
    "GEV": "Gumbel law",
    "GPD": "Exponential",
    "Generalised logistic law": "Logistic law",
    "Generalised normal law": "Normal law",
}
"""The titles of laws whose ``xi`` is held at zero."""


class Storms(NamedTuple):
    """What a fit to the peaks of storms knows of its record, with an entry for each fit.

    There are ``n_peaks`` over the ``floor``, and nothing is known of lesser ones but that none
    lies under the ``least`` reading. A series that is taken whole has an infinite count.
    """

    readings: "Fitted"
    n_peaks: np.ndarray
    floor: np.ndarray
    least: np.ndarray


@dataclass(frozen=True, eq=False)
class Fitted:
    """Arrays with an entry for each fit, in the units of the sample's upper tail.

    ``parameters`` hold where the covariates are at their means, and ``slopes`` are those of the
    standardised covariates. ``k`` counts the cases. Clusters multiply variances by ``inflation``.
    """

    cases: Cases
    method_name: str
    parameters: tuple[np.ndarray, ...]
    loglik: np.ndarray
    k: np.ndarray
    status: np.ndarray
    inflation: np.ndarray
    dtype: np.dtype
    slopes: np.ndarray | None = None
    rate_fit: Rate | None = None
    """That of exceedances in time. A plain tail's rate is its share of the sample."""
    rest: Minimum | None = None
    """Where the search of the likelihood came to rest, standardised, if there was one."""
    is_replaced: bool = False
    """Whether the user has changed it, so that it is no longer what its method found."""
    theta: np.ndarray | None = None
    """The extremal index that an analysis took, which is the default of every question."""
    storms: Storms | None = None
    yearly: Yearly | None = None
    """What answers by the year rest on, where that is more than a share of the listed values."""

    @functools.cached_property
    def by_the_year(self) -> "Fitted":
        """The fit with its `yearly` rate in the place of the chance for one value."""
        if self.yearly is None:
            return self
        design = replace(self.cases.design, rate_name="log_rate")
        cases = replace(self.cases, design=design, stands_for=self.yearly.stands_for)
        return replace(self, cases=cases, rate_fit=self.yearly.rate)

    @property
    def tails(self) -> Tails:
        return self.cases.tails

    @property
    def model(self) -> Model:
        return self.cases.model

    @property
    def method(self) -> Method:
        return methods_of(self.model)[self.method_name]

    @property
    def structure(self) -> Structure:
        return self.cases.structure._replace(prior=self.method.prior)

    @property
    def title(self) -> str:
        model = self.model
        is_upper = self.tails.sample.sign > 0
        kinds = ("of minima", "of maxima") if model.of_maxima else ("lower tail", "tail")
        name = model.tuned.title or model.name
        if model.is_built_in and self.cases.held.get("xi") == 0:
            name = _AT_ZERO.get(name, name)
        scaling = " with scaling" * bool(model.tuned.unscaled)
        return f"{name} {kinds[is_upper]}{scaling}, fitted by {self.method.title}"

    @property
    def failed(self) -> np.ndarray:
        return np.isnan(self.parameters[0])

    @property
    def tally(self) -> np.ndarray:
        """``k``, with any repeats."""
        return self.k if self.tails.sample.repeats is None else self.cases.tally

    @property
    def n_uncapped(self) -> np.ndarray:
        if self.tails.sample.weights is not None:
            total, capped, unit = self.cases.weight
            return (total - capped) / unit
        return self.k - self.tails.n_censored(self.k)

    @functools.cached_property
    def rate(self) -> np.ndarray:
        """The chance of passing the threshold."""
        if self.model.of_maxima:
            return np.ones(self.k.shape)
        if self.rate_fit is None:
            return empirical.share_beyond(self.tails, self.k)
        return self.rate_fit.chance(self.rate_fit.coefficients[..., 0])

    @functools.cached_property
    def rates(self) -> Rate:
        """The `rate_fit`, of any fit."""
        if self.model.of_maxima:
            none = np.zeros((*self.k.shape, 0))
            return Rate(none, np.zeros((*none.shape, 0)), np.zeros(self.k.shape))
        return self.rate_fit or constant_rate(self.cases, self.k)

    @property
    def law(self) -> TailLaw:
        threshold = np.zeros(self.k.shape) if self.model.of_maxima else self.tails.threshold
        return TailLaw(self.model, self.parameters, threshold, self.rate)

    @property
    def as_gpd(self) -> Fit:
        """For kernels that take the fit of a built-in model."""
        return Fit(self.parameter("xi"), self.parameter("sigma"), self.loglik, self.status)

    def parameter(self, name: str) -> np.ndarray:
        """NaN if the model has none of this name."""
        if name not in self.model.parameters:
            return np.full(self.k.shape, np.nan)
        return self.parameters[self.model.parameters.index(name)]

    @property
    def parameter_names(self) -> list[str]:
        """With the location and the scale first."""
        return sorted(self.model.parameters, key=self.model._place)

    def is_held(self, name: str) -> bool:
        """Whether a parameter was given, or follows from one that was."""
        return self.model._predictors[self.model._place(name)] in self.cases.held

    @property
    def rate_loglik(self) -> np.ndarray:
        """That of which values pass the threshold, or in a list of events of when they do."""
        return (self.rates if self.yearly is None else self.yearly.rate).loglik

    def information_criterion(self, by_size: bool) -> np.ndarray:
        """Akaike's, or Schwarz's ``by_size``, whose size is the number of cases."""
        if self.tails.sample.of_a_survey:  # its weighted sum is no likelihood
            return np.full(self.k.shape, np.nan)
        price = np.log(np.maximum(self.tally, 1)) if by_size else 2
        return price * self.cases.n_coefficients - 2 * (self.loglik + self.rate_loglik)

    def _mapped(self, function: Callable[[np.ndarray], np.ndarray]) -> "Fitted":
        arrays = jax.tree.map(function, {name: getattr(self, name) for name in _ARRAYS})
        if (storms := self.storms) is not None:
            arrays["storms"] = Storms(storms.readings._mapped(function), *map(function, storms[1:]))
        return replace(self, cases=self.cases.mapped(function), **arrays)

    def reshaped(self, shape: tuple[int, ...]) -> "Fitted":
        if shape == self.k.shape:
            return self
        return self._mapped(lambda a: np.reshape(a, shape + np.shape(a)[self.k.ndim :]))

    @property
    def flat(self) -> "Fitted":
        """The fits in one axis."""
        return self.reshaped((self.k.size,))

    def select(self, rows: Index) -> "Fitted":
        """Some of the `flat` fits."""
        return self.flat._mapped(lambda a: a[rows])

    def expanded(self, shape: tuple[int, ...]) -> "Fitted":
        """Each fit repeated along new trailing axes."""
        require_room(self.k.shape + shape)
        return self.select(expand(np.arange(self.k.size).reshape(self.k.shape), shape))

    def of_sample(self, sample: Sample) -> "Fitted":
        """With the same values under other labels, or as another tail."""
        cases = replace(self.cases, tails=replace(self.tails, sample=sample))
        if (storms := self.storms) is not None:
            own = storms.readings.tails.sample.relabelled(sample.layout).with_sign(sample.sign)
            storms = storms._replace(readings=storms.readings.of_sample(own))
        return replace(self, cases=cases, storms=storms)

    @property
    def of_readings(self) -> "Fitted":
        """The fit that describes all of the values, which that of storms' peaks does not."""
        storms = self.storms
        return self if storms is None or np.isinf(storms.n_peaks).all() else storms.readings

    def without(self, lost: np.ndarray, status: np.ndarray | int) -> "Fitted":
        """With some of the fits blanked, for this reason."""
        parameters = tuple(np.where(lost, np.nan, values) for values in self.parameters)
        codes = np.where(lost, status, self.status).astype(np.int8)
        return replace(self, parameters=parameters, status=codes)

    @functools.cached_property
    def coefficients(self) -> np.ndarray:
        """The intercepts and the slopes, and then the rate's, on a last axis."""
        model = self.model
        rate = self.rates.coefficients
        found = np.zeros((*self.k.shape, self.cases.design.size))
        for place, name in enumerate(model._predictors):
            if name is not None:
                values = self.parameter(name)
                found[..., place] = np.log(values) if name in model.positive else values
        count = found.shape[-1] - rate.shape[-1]
        found[..., len(model._predictors) : count] = 0 if self.slopes is None else self.slopes
        found[..., count:] = rate
        return found

    @property
    def all_slopes(self) -> np.ndarray | None:
        """The `coefficients` with intercepts of zero; None if there are no covariates."""
        design = self.cases.design
        return self.coefficients * design.is_slope if design.terms else None

    @property
    def standardised(self) -> np.ndarray:
        """The `coefficients` but for the rate's, as a kernel takes them."""
        factor, shift = self.cases.to_data_units()
        return (self.coefficients[..., : factor.shape[-1]] - shift) / factor

    def named(self) -> dict[str, np.ndarray]:
        """The coefficients of the user's own covariates, and of the user's own tail."""
        sign = self.tails.sample.sign
        design = self.cases.design
        return {
            name: self.model._sign_of(place, sign) * (self.coefficients[..., own] @ weights[own])
            for name, (place, weights) in design.in_own_units.items()
            for own in [design.columns_of(place)]
        }

    def covariance(self, run: Run, as_counts: bool = False) -> np.ndarray:
        """Of the `coefficients` of the `flat` fits; NaN where there is no normal limit.

        ``as_counts``, survey weights are taken for counts of repeats, as a profile takes them.
        """
        fitted, method = self.flat, self.method
        cases, root = fitted.cases, fitted.rates.root
        count = len(cases.structure.places)
        found = np.zeros((len(root), cases.design.size, cases.design.size))
        found[:, count:, count:] = root @ root.swapaxes(1, 2)
        is_known = cases.is_plain and not cases.held and cases.sample.resolution is None
        is_whole = cases.sample.truncation is None and not cases.n_capped.any()
        is_known &= not cases.sample.of_a_survey and (is_whole or self.model.tuned.logarithmic)
        if method.covariance and is_known:
            own = np.asarray(elementwise(method.covariance, *fitted.parameters))
            places = np.array([self.model._place(name) for name in self.model.parameters])
            found[:, places[:, None], places] = (
                own / np.maximum(fitted.n_uncapped, 1)[:, None, None]
            )
        elif method.by_likelihood:
            if cases.sample.of_a_survey:
                moves = influences(cases, fitted.standardised, run, as_counts)
                own = moves @ moves.swapaxes(1, 2)
            else:
                rows, load = np.arange(len(root)), rows_of(fitted.standardised)
                kernel = Covariance(self.structure)
                own = np.asarray(cases.apply(kernel, rows, load, run=run.in_float64()))
            factor = cases.to_data_units()[0]
            found[:, :count, :count] = own * factor[:, None] * factor[..., None]
        else:
            raise ValueError(
                f"a fit by {method.title} has no Wald errors; use the default interval, which "
                "resamples it"
            )
        if (tilt := fitted.rates.tilt) is not None:
            carried = np.tile(np.eye(cases.design.size), (len(root), 1, 1))
            carried[:, count:, :count] = tilt / cases.to_data_units()[0][:, None]
            found = carried @ found @ carried.swapaxes(1, 2)
        return found * fitted.inflation[:, None, None]

    def covariance_of_parameters(self, run: Run) -> np.ndarray:
        """For fits with no covariates, on two last axes."""
        model = self.model
        places = np.array([model._place(name) for name in model.parameters])
        pairs = zip(model.parameters, self.parameters, strict=True)
        slopes = np.stack(
            [v if name in model.positive else 1 + 0 * v for name, v in pairs], axis=-1
        )
        free = self.covariance(run)[:, places[:, None], places].reshape(*slopes.shape, len(places))
        return free * slopes[..., None] * slopes[..., None, :]

    def covariance_of_named(self, run: Run) -> np.ndarray:
        """That of the `named` coefficients, on two last axes."""
        sign = self.tails.sample.sign
        named = self.cases.design.in_own_units.values()
        weights = np.array([self.model._sign_of(place, sign) * own for place, own in named])
        found = weights @ self.covariance(run) @ weights.T
        return found.reshape(self.k.shape + found.shape[1:])


def from_coefficients(
    model: Model, intercepts: Sequence[np.ndarray] | np.ndarray, threshold: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The parameters, of intercepts that lie along a first axis and are in the data's units."""
    with np.errstate(over="ignore"):
        parameters = tuple(map(np.asarray, natural_form(model, list(intercepts))))
    return (parameters[0], parameters[0] * threshold) if model.tuned.logarithmic else parameters

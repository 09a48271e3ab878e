"""Drawing from a fitted model at the data's own covariates, and fitting it again."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxtail.aliases import Numbers
from jaxtail.core.gev import gumbel_logsf
from jaxtail.core.logarithms import log
from jaxtail.core.models.fit import Fit
from jaxtail.core.models.formulas import from_variate, log_above, natural_form, to_variate
from jaxtail.core.models.likelihood import Structure, predictors
from jaxtail.core.models.observations import Estimates, Observations
from jaxtail.core.models.peaks import ByLikelihood
from jaxtail.core.sampling import open_uniforms
from jaxtail.core.statistics.distances import fit_statistic
from jaxtail.core.status import first_problem
from jaxtail.core.tail import Tail

Truth = tuple[Observations, Array]
"""Observations, for their pattern and their covariates, and the coefficients to draw from."""


def _parameters(
    structure: Structure, data: Observations, coefficients: Array
) -> tuple[Numbers, ...]:
    return natural_form(structure.model, predictors(structure, data, coefficients))


def _deductibles(structure: Structure, data: Observations, coefficients: Array) -> Array:
    """The hazard of each case's truncation. Beyond it, the rest of a hazard is exponential."""
    assert data.truncation is not None
    parameters = _parameters(structure, data, coefficients)
    hazards = -log_above(structure.model, data.truncation, parameters)
    return jnp.where(data.truncation > 0, hazards, 0)


def draw(structure: Structure, key: Array, truth: Truth) -> Observations:
    """New values in the place of those that are present, rounded as those were."""
    model = structure.model
    data = truth[0]
    ranks, cases = data.values.shape
    # Cases come first, so that a draw does not depend on the padding.
    uniforms = open_uniforms(key, ranks * cases, data.values.dtype).reshape(cases, ranks).T
    variates = -log(uniforms)
    if model.of_maxima:  # a block's largest values are the first arrivals of a Poisson process
        variates = -log(jnp.cumsum(variates, axis=0))
    if data.truncation is not None:
        variates += _deductibles(structure, *truth)
    to_values = model.tuned.draw or partial(from_variate, model)
    values = to_values(variates, *_parameters(structure, *truth))
    if (step := data.resolution) is not None:
        edge = jnp.nanmin(data.values) - step / 2 if model.of_maxima else 0
        values = edge + (jnp.floor((values - edge) / step) + 0.5) * step
    if data.regional_skew is not None:  # it is an estimate too, of the skewness that is drawn from
        error = data.regional_skew[1]
        noise = jax.random.normal(jax.random.fold_in(key, 1), dtype=values.dtype)
        skew = jnp.stack([truth[1][-1] + jnp.sqrt(error) * noise, error])
        data = data._replace(regional_skew=skew)
    return data._replace(values=jnp.where(data.present, values, jnp.nan))


@dataclass(frozen=True)
class Drawn:
    """A replicate of `draw`."""

    structure: Structure

    def __call__(self, key: Array, truth: Truth) -> Observations:
        return draw(self.structure, key, truth)


def resample(key: Array, data: Observations) -> Observations:
    """The cases drawn with replacement, each with all that belongs to it."""
    present = data.present[0]
    size = len(present)
    picks = (open_uniforms(key, size, data.values.dtype) * data.n_cases).astype(jnp.int32)
    picks = jnp.nonzero(present, size=size)[0][jnp.minimum(picks, jnp.sum(present) - 1)]
    picks = jnp.where(present, picks, jnp.arange(size))
    names = ("values", "censored", "design", "weights", "truncation")
    by_case = {name: getattr(data, name) for name in names}
    return data._replace(**jax.tree.map(lambda own: own[..., picks], by_case))


def _shares_among_ties(values: Array) -> Array:
    """Where each value stands among those equal to it, evenly spaced between 0 and 1."""
    order = jnp.argsort(values)
    values = values[order]
    rank = jnp.arange(len(values))
    first = lax.cummax(jnp.where(values == jnp.roll(values, 1), 0, rank))
    last = lax.cummin(jnp.where(values == jnp.roll(values, -1), rank[-1], rank), reverse=True)
    shares = ((rank - first + 0.5) / (last - first + 1)).astype(values.dtype)
    return jnp.zeros_like(shares).at[order].set(shares)


@dataclass(frozen=True)
class Variates:
    """A kernel for each case's residual: standard Gumbel for a maximum, else unit exponential."""

    structure: Structure

    def __call__(self, data: Observations, coefficients: Array) -> Array:
        parameters = _parameters(self.structure, data, coefficients)
        variates = to_variate(self.structure.model, data.values[0], *parameters)
        if data.truncation is not None:
            variates -= _deductibles(self.structure, data, coefficients)
        return jnp.where(data.present[0], variates, jnp.nan)


@dataclass(frozen=True)
class Hazards:
    """A kernel for each case as a unit exponential value: minus the log of its chance.

    Rounded values that tie are spread evenly over the chance of their interval.
    """

    structure: Structure

    def __call__(self, data: Observations, coefficients: Array) -> Array:
        model = self.structure.model
        if data.resolution is None:
            variates = Variates(self.structure)(data, coefficients)
            return -gumbel_logsf(variates) if model.of_maxima else variates
        parameters = _parameters(self.structure, data, coefficients)
        values = data.values[0]
        edges = values + jnp.array([[-0.5], [0.5]], values.dtype) * data.resolution
        start, end = jnp.exp(log_above(model, edges, parameters))
        if data.truncation is not None:
            seen = jnp.exp(-_deductibles(self.structure, data, coefficients))
            start, end = jnp.minimum(start / seen, 1), end / seen
        return -jnp.log(start + _shares_among_ties(values) * (end - start))


@dataclass(frozen=True)
class Misfit:
    """A kernel for a statistic of fit of the `Hazards`."""

    structure: Structure
    kind: str

    def __call__(self, data: Observations, coefficients: Array) -> Array:
        hazards = Hazards(self.structure)(data, coefficients)
        # One on the end of the law stays a residual, as far out as the precision allows.
        limits = jnp.finfo(hazards.dtype)
        hazards = jnp.where(data.present[0], jnp.clip(hazards, limits.eps, -jnp.log(limits.eps)), 0)
        zero = jnp.zeros((), hazards.dtype)
        count = jnp.sum(data.present[0])
        unit_exponential = Fit(zero + 0 * coefficients[0], zero + 1, zero, first_problem())
        tail = Tail(-jnp.sort(-hazards), count, count, zero)
        return fit_statistic(tail, unit_exponential, self.kind)


@dataclass(frozen=True)
class OnSortedExcesses:
    """A GPD's estimator that takes a `Tail`, as a kernel of observations."""

    fit: Callable[[Tail], Fit]

    def __call__(self, data: Observations) -> Estimates:
        excesses = -jnp.sort(-jnp.nan_to_num(data.values[0]))
        count = jnp.sum(data.present[0])
        xi, sigma, loglik, status = self.fit(Tail(excesses, count, count, 0 * excesses[0]))
        return Estimates(jnp.stack([0 * xi, jnp.log(sigma), xi]), loglik, status)


@dataclass(frozen=True)
class Refitted:
    """A replicate: the coefficients of a new sample's fit, or else what ``measure`` makes of it."""

    structure: Structure
    fit: Callable[[Observations], Estimates]
    measure: Callable[..., Array] | None = None

    def __call__(self, key: Array, truth: Truth) -> Numbers:
        data = draw(self.structure, key, truth)
        coefficients = self.fit(data).coefficients
        return coefficients if self.measure is None else self.measure(data, coefficients)


@dataclass(frozen=True)
class Resampled:
    """A replicate that draws nothing from the fit: the coefficients of a resample's fit."""

    fit: Callable[[Observations], Estimates]

    def __call__(self, key: Array, truth: Truth) -> Numbers:
        return self.fit(resample(key, truth[0])).coefficients


@dataclass(frozen=True)
class Recounted(Resampled):
    """For counts of repeats, each of which gets an exponential weight (Rubin, 1981)."""

    def __call__(self, key: Array, truth: Truth) -> Numbers:
        data = truth[0]
        assert data.weights is not None
        # A key for each case, so that a draw does not depend on the padding.
        keys = jax.vmap(jax.random.fold_in, (None, 0))(key, jnp.arange(len(data.weights)))
        gamma = partial(jax.random.gamma, dtype=data.values.dtype)
        weights = jax.vmap(gamma)(keys, jnp.where(data.present[0], data.weights, 1))
        return self.fit(data._replace(weights=weights * data.present[0])).coefficients


@dataclass(frozen=True)
class LikelihoodRatio:
    """A replicate of twice the gain of a richer model, when the simpler one is true."""

    simpler: Structure
    richer: Structure

    def __call__(self, key: Array, setting: tuple[Truth, Observations]) -> Array:
        truth, richer = setting
        data = draw(self.simpler, key, truth)
        richer = richer._replace(values=data.values, resolution=data.resolution)
        gain = ByLikelihood(self.richer)(richer).loglik - ByLikelihood(self.simpler)(data).loglik
        return 2 * jnp.maximum(gain, 0)

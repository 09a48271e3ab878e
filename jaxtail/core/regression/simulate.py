"""Drawing from a fitted model at the data's own covariates, and fitting it again."""

from collections.abc import Callable
from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array, lax

from jaxtail.aliases import Tree
from jaxtail.core import gev, gpd
from jaxtail.core.logarithms import log
from jaxtail.core.models.fit import Fit
from jaxtail.core.regression.fit import ByLikelihood, Estimates
from jaxtail.core.regression.likelihood import Observations, Structure, predictors
from jaxtail.core.sampling import open_uniforms
from jaxtail.core.statistics.distances import fit_statistic
from jaxtail.core.tail import Tail

Truth = tuple[Observations, Array]
"""Observations, for their pattern and their covariates, and the coefficients to draw from."""


def draw(structure: Structure, key: Array, truth: Truth) -> Observations:
    """New values in the place of those that are present."""
    data, coefficients = truth
    mu, log_sigma, xi = predictors(structure, data, coefficients)
    ranks, blocks = data.values.shape
    # Blocks come first, so that a draw does not depend on the padding.
    uniforms = open_uniforms(key, ranks * blocks, data.values.dtype).reshape(blocks, ranks).T
    variates = structure.family.from_exponentials(-log(uniforms))
    values = mu + jnp.exp(log_sigma) * gpd.from_hazard(variates, xi)
    if data.resolution is not None:
        values = (jnp.floor(values / data.resolution) + 0.5) * data.resolution
    return data._replace(values=jnp.where(data.present, values, jnp.nan))


def resample(key: Array, data: Observations) -> Observations:
    """The excesses drawn with replacement, each with its flag and its covariates."""
    size = data.values.shape[1]
    picks = (open_uniforms(key, size, data.values.dtype) * data.n_blocks).astype(jnp.int32)
    picks = jnp.minimum(picks, jnp.sum(data.present[0]) - 1)
    picks = jnp.where(data.present[0], picks, jnp.arange(size))
    return data._replace(
        values=data.values[:, picks], censored=data.censored[:, picks], design=data.design[:, picks]
    )


def _spread_over_intervals(data: Observations, xi: Array, sigma: Array) -> Array:
    """The hazards of rounded excesses, with tied ones evenly spaced in their interval's chance."""
    values = jnp.sort(jnp.where(data.present[0], data.values[0], jnp.inf))
    rank = jnp.arange(len(values))
    first = lax.cummax(jnp.where(values == jnp.roll(values, 1), 0, rank))
    last = lax.cummin(jnp.where(values == jnp.roll(values, -1), rank[-1], rank), reverse=True)
    share = ((rank - first + 0.5) / (last - first + 1)).astype(values.dtype)
    start, end = (gpd.sf(values + side * data.resolution / 2, xi, sigma) for side in (-1, 1))
    return -jnp.log(start + share * (end - start))


def exponential_residuals(structure: Structure, data: Observations, coefficients: Array) -> Array:
    """Each block's maximum, or each excess, as a unit exponential value: descending, then zeros."""
    mu, log_sigma, xi = predictors(structure, data, coefficients)
    variates = gev.gumbel_variate(data.values[0], xi, mu, jnp.exp(log_sigma))
    if data.resolution is not None:
        variates = _spread_over_intervals(data, xi, jnp.exp(log_sigma))
    # One on the end of the law stays a residual, as far out as the precision allows.
    limits = jnp.finfo(variates.dtype)
    residuals = jnp.clip(
        structure.family.to_exponential(variates), limits.eps, -jnp.log(limits.eps)
    )
    return -jnp.sort(-jnp.where(data.present[0], residuals, 0))


@dataclass(frozen=True)
class Misfit:
    """A kernel for a statistic of fit of the residuals."""

    structure: Structure
    kind: str

    def __call__(self, data: Observations, coefficients: Array) -> Array:
        residuals = exponential_residuals(self.structure, data, coefficients)
        zero = jnp.zeros((), residuals.dtype)
        count = jnp.sum(data.present[0])
        unit_exponential = Fit(zero + 0 * coefficients[0], zero + 1, zero, 0)
        return fit_statistic(Tail(residuals, count, count, zero), unit_exponential, self.kind)


@dataclass(frozen=True)
class Refitted:
    """A replicate: the coefficients of a new sample's fit, or else what ``measure`` makes of it."""

    structure: Structure
    fit: Callable[[Observations], Estimates]
    measure: Callable[[Observations, Array], Tree] | None = None

    def __call__(self, key: Array, truth: Truth) -> Tree:
        data = draw(self.structure, key, truth)
        coefficients = self.fit(data).coefficients
        return coefficients if self.measure is None else self.measure(data, coefficients)


@dataclass(frozen=True)
class Resampled:
    """A replicate that needs no law for the limits: the coefficients of a resample's fit."""

    fit: Callable[[Observations], Estimates]

    def __call__(self, key: Array, truth: Truth) -> Array:
        return self.fit(resample(key, truth[0])).coefficients


@dataclass(frozen=True)
class LikelihoodRatio:
    """A replicate of twice the gain of a richer model, when the simpler one is true."""

    simpler: Structure
    richer: Structure

    def __call__(self, key: Array, setting: tuple[Truth, Observations]) -> Array:
        truth, richer = setting
        data = draw(self.simpler, key, truth)
        gain = ByLikelihood(self.richer)(richer._replace(values=data.values)).loglik
        return 2 * jnp.maximum(gain - ByLikelihood(self.simpler)(data).loglik, 0)

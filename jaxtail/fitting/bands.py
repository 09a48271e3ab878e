"""Simultaneous bands: pointwise intervals, at the level at which they hold a whole curve.

A fit's answers are smooth functions of a few coefficients. Their standardised errors are therefore
nearly the projections of one normal vector on some directions, as are the signed roots of their
likelihood ratios. The band's deviate is a quantile of the largest projection.
"""

import functools
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from jaxtail.aliases import Data
from jaxtail.fitting.estimation import at_its_peak
from jaxtail.fitting.interval_options import IntervalOptions, Limits
from jaxtail.fitting.targets import Target, each
from jaxtail.results.interval import wants_band

_N_DRAWS = 2**14
_AT_ONCE = 256  # directions
_STEP = 0.025  # of a deviate; series that differ by less share their pointwise level
_USUAL = special.ndtri(0.975)  # the steps start here at any level, so that bands are nested
_FARTHEST = 8.0  # beyond it a level rounds to 1


def levels_at(deviates: np.ndarray, level: float) -> np.ndarray:
    """The pointwise levels for some deviates, of which none is below ``level``."""
    steps = np.round((np.minimum(deviates, _FARTHEST) - _USUAL) / _STEP)
    found = np.where(steps == 0, 0.95, 1 - 2 * special.ndtr(-_USUAL - _STEP * steps))
    return np.maximum(found, level)


@functools.lru_cache(maxsize=4)
def _draws(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Normal vectors as columns, with just the covariance that they should have, and uniforms."""
    rng = np.random.default_rng(0)
    uniforms, normals = rng.random(_N_DRAWS), rng.normal(size=(size, _N_DRAWS))
    return np.linalg.solve(np.linalg.cholesky(normals @ normals.T / _N_DRAWS), normals), uniforms


def _largest_projections(gradient: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """In each draw, the largest standardised error of the answers with these rows of slopes.

    With no normal law to give the directions, all of them are allowed for (Scheffe, 1953).
    """
    matters = (np.diag(covariance) != 0) & (gradient != 0).any(axis=0)
    if not matters.any():
        return np.zeros(_N_DRAWS)
    gradient, covariance = gradient[:, matters], covariance[np.ix_(matters, matters)]
    normals = _draws(len(covariance))[0]
    errors = np.sqrt(np.diag(covariance))
    correlation, weights = covariance / np.outer(errors, errors), gradient * errors
    if not (np.isfinite(correlation).all() and np.isfinite(weights).all()):
        return np.linalg.norm(normals, axis=0)
    # The symmetric root, unlike the eigenvectors, does not flip with rounding.
    values, vectors = np.linalg.eigh(correlation)
    weights = weights[(weights != 0).any(axis=1)]
    weights /= np.abs(weights).max(axis=1, keepdims=True)  # whose square might overflow
    directions = weights @ (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    parts = np.array_split(directions, -(-len(directions) // _AT_ONCE))
    return functools.reduce(np.fmax, (np.abs(part @ normals).max(axis=0) for part in parts))


def _errors_of(target: Target, options: IntervalOptions) -> tuple[np.ndarray, np.ndarray]:
    """The gradient of each answer and each fit's covariance, with the count of events last."""
    fitted = target.fitted
    covariance = np.pad(fitted.covariance(options.run), ((0, 0), (0, 1), (0, 1)))
    gradient, by_count = target.gradient, np.zeros(target.grid)
    if options.rate_is_known and options.method == "profile" and fitted.cases.is_plain:
        count = len(fitted.cases.structure.places)
        covariance[:, count:] = covariance[:, :, count:] = 0
    if target.count_is_random.any() and not options.rate_is_known:
        by_count += target.slopes[..., 0, -1] * target.count_is_random
        covariance[:, -1, -1] = fitted.inflation / np.maximum(fitted.tails.tally, 1)
    return np.concatenate([gradient, by_count[..., None]], axis=-1), covariance


def pointwise_levels(target: Target, options: IntervalOptions) -> np.ndarray:
    """For each fit, over all its answers.

    Those that the sample gives, short of the threshold, are taken as independent of all others,
    which can only widen the band (Sidak, 1967). No level passes Bonferroni's.
    """
    if not target.fitted.method.by_likelihood:  # its own estimator may have no known covariance
        target = replace(target, fitted=at_its_peak(target.fitted, options.run))
    fitted, level = target.fitted, options.level
    deviates = np.zeros(target.grid[0])
    with np.errstate(all="ignore"):  # an answer may be infinite, and a covariance NaN
        gradient, covariance = _errors_of(target, options)
        modelled = ~(target.in_body | np.isnan(target.values) | each(fitted.failed))
        n_in_body = target.in_body.sum(axis=(1, 2)) * fitted.cases.is_plain
        counts = modelled.sum(axis=(1, 2)) + n_in_body
        for fit in np.flatnonzero(counts > 1):
            largest = _largest_projections(gradient[fit][modelled[fit]], covariance[fit])
            if n_in_body[fit]:
                held = _draws(1)[1] ** (1 / n_in_body[fit])
                largest = np.maximum(largest, special.ndtri((1 + held) / 2))
            deviates[fit] = np.quantile(largest, level)
    most = -special.ndtri((1 - level) / 2 / np.maximum(counts, 1))
    return levels_at(np.minimum(deviates, most), level)


def is_band(simultaneous: Data, target: Target, n_axes: int) -> bool:
    """The user's ``simultaneous``, for fits that have so many axes of their own."""
    curve = "a list of periods, probabilities, levels or covariates"
    return wants_band(simultaneous, len(target.shape) > n_axes, curve)


def band_limits(
    target: Target, options: IntervalOptions, limits_at: Callable[[IntervalOptions], Limits]
) -> Limits:
    """The limits of a target: pointwise ones, or if ``options`` asks, those of each fit's band."""
    if not options.simultaneous:
        return limits_at(options)
    levels = pointwise_levels(target, options)
    of_each = np.broadcast_to(each(levels), target.grid).reshape(target.shape)
    ends, status = np.full((*target.shape, 2), np.nan), np.zeros(target.shape, np.int8)
    for level in np.unique(levels).tolist():
        found = limits_at(options._replace(level=level, only=levels == level))
        own = of_each == level
        ends[own], status[own] = found.ends[own], found.status[own]
    return Limits(ends, status, found.key, of_each)

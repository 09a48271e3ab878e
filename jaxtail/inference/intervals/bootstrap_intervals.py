"""The five bootstrap intervals, for one array of replicates (Efron and Tibshirani, 1993)."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from jaxtail.engine.statistic import Statistic
from jaxtail.inference.common.replicate_summaries import counts, deviation, percentile_limits
from jaxtail.inference.resampling import Resampler, SeriesScheme, TailScheme

METHODS = ("percentile", "basic", "normal", "studentized", "bca")
_NESTED_RESAMPLES = 50


class Limits(NamedTuple):
    low: np.ndarray
    high: np.ndarray
    degenerate: Any = False


def percentile(estimate: np.ndarray, values: np.ndarray, level: float, widen: bool) -> Limits:
    low, high = percentile_limits(values, (1 - level) / 2, (1 + level) / 2, widen)
    return Limits(low, high, low == high)


def basic(estimate: np.ndarray, values: np.ndarray, level: float, widen: bool) -> Limits:
    low, high, degenerate = percentile(estimate, values, level, widen)
    return Limits(2 * estimate - high, 2 * estimate - low, degenerate)


def normal(estimate: np.ndarray, values: np.ndarray, level: float, widen: bool) -> Limits:
    """Failed replicates use up their share of the probability outside the interval."""
    total, valid = counts(values)
    lost = (1 - valid / total) * widen
    outside = np.maximum((1 - level) / 2 - lost, 0) / np.maximum(1 - lost, 1e-300)
    reach = -special.ndtri(outside) * deviation(values)
    return Limits(estimate - reach, estimate + reach, reach == 0)


def bca(
    estimate: np.ndarray, values: np.ndarray, jackknife: np.ndarray,
    *, weights: np.ndarray, level: float, widen: bool,
) -> Limits:  # fmt: skip
    """Bias-corrected and accelerated; the percentile interval where that is undefined."""
    rounding = 100 * np.finfo(np.result_type(values, np.float32)).eps * np.abs(estimate)
    tied = np.abs(values - estimate) <= rounding
    below = np.sum((values < estimate) & ~tied, axis=0) + np.sum(tied, axis=0) / 2
    bias = special.ndtri(below / np.sum(~np.isnan(values), axis=0))
    influence = np.average(jackknife.astype(np.float64), 0, weights) - jackknife
    size = np.abs(influence).max(axis=0)
    influence = np.where(size <= rounding, 0, influence / size)
    skew, spread = (np.tensordot(weights, influence**power, 1) for power in (3, 2))
    acceleration = np.where(spread == 0, 0, skew / (6 * spread**1.5))
    undefined = ~np.isfinite(bias + acceleration)
    bias, acceleration = np.where(undefined, 0, bias), np.where(undefined, 0, acceleration)
    scores = (bias + special.ndtri(q) for q in ((1 - level) / 2, (1 + level) / 2))
    lower, upper = (special.ndtr(bias + z / np.maximum(1 - acceleration * z, 1e-9)) for z in scores)
    low, high = percentile_limits(values, lower, upper, widen)
    return Limits(low, high, undefined | (low == high))


def studentized(
    estimate: np.ndarray, error: np.ndarray, values: np.ndarray, errors: np.ndarray,
    *, level: float, widen: bool,
) -> Limits:  # fmt: skip
    """Bootstrap-t; the percentile interval where errors of zero leave it undefined."""
    pivots = np.where(values == estimate, 0, (values - estimate) / errors)
    low, high = percentile_limits(pivots, (1 - level) / 2, (1 + level) / 2, widen)
    undefined = ~(error > 0) | ((errors == 0).any(axis=0) & ~np.isfinite(high - low))
    plain = percentile(estimate, values, level, widen)
    return Limits(
        np.where(undefined, plain.low, estimate - high * error),
        np.where(undefined, plain.high, estimate - low * error),
        undefined,
    )


@dataclass(frozen=True)
class _WithError:
    """A statistic's standard error: the user's formula, or else a nested bootstrap."""

    statistic: Statistic
    formula: Statistic | None
    scheme: TailScheme | SeriesScheme

    def __call__(self, key: Array, data: Any) -> Any:
        if self.formula is not None:
            return self.formula.evaluate(key, data)

        def nested(key: Array) -> Any:
            draw_key, statistic_key = jax.random.split(key)
            return self.statistic.evaluate(statistic_key, self.scheme.redraw(draw_key, data))

        values = jax.vmap(nested)(jax.random.split(key, _NESTED_RESAMPLES))
        return jax.tree.map(lambda a: jnp.nanstd(a * 1.0, axis=0, ddof=1), values)


def for_errors(resampler: Resampler, formula: Statistic | None) -> Resampler:
    """The same resamples, giving the statistic's standard error on each."""
    kernel = _WithError(resampler.statistic, formula, resampler.scheme)
    built_in = resampler.statistic.built_in and formula is None
    statistic = Statistic(kernel, kernel if built_in else None, needs_key=True, built_in=built_in)
    effort = 1 if formula else _NESTED_RESAMPLES
    return replace(resampler, statistic=statistic, effort=effort).pinned()

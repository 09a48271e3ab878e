"""The bootstrap intervals, for one array of replicates (Efron and Tibshirani, 1993).

``centre`` is the statistic of the law that was resampled, from which a replicate's error is
measured. It is the estimate, unless that law was fitted. A ``level`` may differ by series.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from jaxtail.aliases import Tree
from jaxtail.engine.statistic import Statistic
from jaxtail.resampling.jackknife import influence_shape
from jaxtail.resampling.resampler import Resampler
from jaxtail.resampling.schemes import SeriesScheme, TailScheme
from jaxtail.resampling.summaries import (
    Ranked,
    Replicates,
    counts,
    deviation,
    percentile_limits,
    shares_below,
)

_NESTED_RESAMPLES = 50
_FARTHEST = 8.0  # normal deviates; BCa's own formula has a pole
Level = float | np.ndarray


class Ends(NamedTuple):
    low: np.ndarray
    high: np.ndarray
    degenerate: np.ndarray | bool = False


def percentile(
    estimate: np.ndarray, values: Replicates, *_: np.ndarray, level: Level, widen: bool
) -> Ends:
    low, high = percentile_limits(values, (1 - level) / 2, (1 + level) / 2, widen)
    return Ends(low, high, low == high)


def basic(
    estimate: np.ndarray,
    values: Replicates,
    centre: np.ndarray,
    *,
    level: Level,
    widen: bool,
) -> Ends:
    low, high, degenerate = percentile(estimate, values, level=level, widen=widen)
    mirror = estimate + centre
    return Ends(mirror - high, mirror - low, degenerate)


def normal(
    estimate: np.ndarray, values: Replicates, *_: np.ndarray, level: Level, widen: bool
) -> Ends:
    """Failed replicates use up their share of the probability outside the interval."""
    total, valid = counts(values)
    lost = (1 - valid / total) * widen
    outside = np.maximum((1 - level) / 2 - lost, 0) / np.maximum(1 - lost, 1e-300)
    reach = -special.ndtri(outside) * deviation(values)
    return Ends(estimate - reach, estimate + reach, reach == 0)


def _carried_on(values: Replicates, deviates: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """Two quantiles, if beyond ``reach`` the replicates spread as they do at their middle."""
    reaches = np.stack([np.broadcast_to(each, deviates.shape[1:]) for each in (reach, 1)])
    found = percentile_limits(values, special.ndtr(-reaches), special.ndtr(reaches), widen=False)
    start, (below, above) = np.swapaxes(found, 0, 1)
    further = np.clip(deviates, -_FARTHEST, _FARTHEST) - np.clip(deviates, -reach, reach)
    return np.where(further != 0, start + further * (above - below) / 2, np.nan)


def bca(
    estimate: np.ndarray,
    values: Replicates,
    centre: np.ndarray,
    jackknife: np.ndarray,
    *,
    weights: np.ndarray,
    expanded: bool,
    level: Level,
    widen: bool,
    in_blocks: bool = False,
) -> Ends:
    """Bias-corrected and accelerated; the percentile interval where that is undefined.

    If ``expanded``, Student's quantile replaces the normal one. The spread of the replicates
    rests on a few extreme values, and is itself uncertain. The end towards which the statistic is
    skewed may then pass the last replicate, as no resample can pass the sample's maximum.
    """
    rounding = 100 * np.finfo(np.result_type(estimate, np.float32)).eps * np.abs(estimate)
    place, bias = special.ndtri(shares_below(values, np.stack([estimate, centre]), rounding))
    acceleration, degrees = influence_shape(jackknife, weights, rounding)
    undefined = ~np.isfinite(place + bias + acceleration)
    place, bias, acceleration = (np.where(undefined, 0, a) for a in (place, bias, acceleration))
    reach = normal_reach = special.ndtri((1 + level) / 2)
    if expanded:
        if in_blocks:  # a record with no long cluster also understates how much clusters vary
            degrees = np.maximum(degrees / 2, np.minimum(degrees, 2))
        reach = np.where(undefined, reach, special.stdtrit(degrees, (1 + level) / 2))
    # Far from a fitted law's centre the replicates run out, so the rest of the way is a shift.
    anchor = np.clip(place, bias - 1, bias + 1)
    shift = np.zeros(())
    if np.any(anchor != place):
        start = percentile_limits(values, special.ndtr(anchor), 1, widen=False)[0]
        shift = np.where((anchor != place) & np.isfinite(start), estimate - start, 0)
    # Efron's map from a normal deviate to the share of the replicates that lie below the limit.
    deviates = np.array(
        [anchor + z / np.maximum(1 - acceleration * z, 1e-9) for z in (bias - reach, bias + reach)]
    )
    lower, upper = special.ndtr(deviates)
    low, high = percentile_limits(values, lower, upper, widen)
    if expanded:
        lowest, highest = _carried_on(values, deviates, normal_reach)
        low = np.where((acceleration < 0) & (lowest < low), lowest, low)
        high = np.where((acceleration > 0) & (highest > high), highest, high)
    low, high = low + shift, high + shift
    return Ends(low, high, (undefined & ~np.isnan(estimate)) | (low == high))


def studentized(
    estimate: np.ndarray,
    values: np.ndarray,
    centre: np.ndarray,
    error: np.ndarray,
    errors: np.ndarray,
    *,
    level: Level,
    widen: bool,
) -> Ends:
    """Bootstrap-t; the percentile interval where errors of zero leave it undefined.

    ``values`` and ``errors`` run over the series, and then over the replicates.
    """
    pivots = np.where(values == centre[:, None], 0, (values - centre[:, None]) / errors)
    low, high = percentile_limits(Ranked(pivots), (1 - level) / 2, (1 + level) / 2, widen)
    undefined = ~(error > 0) | ((errors == 0).any(axis=1) & ~np.isfinite(high - low))
    plain = percentile(estimate, Ranked(values), level=level, widen=widen)
    return Ends(
        np.where(undefined, plain.low, estimate - high * error),
        np.where(undefined, plain.high, estimate - low * error),
        undefined,
    )


METHODS: dict[str, Callable[..., Ends]] = {
    "percentile": percentile,
    "basic": basic,
    "normal": normal,
    "studentized": studentized,
    "bca": partial(bca, expanded=False),
    "expanded_bca": partial(bca, expanded=True),
}


@dataclass(frozen=True)
class _WithError:
    """A statistic's standard error: the user's formula, or else a nested bootstrap."""

    statistic: Statistic
    formula: Statistic | None
    scheme: TailScheme | SeriesScheme

    def __call__(self, key: Array, data: Tree) -> Tree:
        if self.formula is not None:
            return self.formula.evaluate(key, data)

        def nested(key: Array) -> Tree:
            draw_key, statistic_key = jax.random.split(key)
            return self.statistic.evaluate(statistic_key, self.scheme.redraw(draw_key, data))

        values = jax.vmap(nested)(jax.random.split(key, _NESTED_RESAMPLES))
        return jax.tree.map(lambda a: jnp.nanstd(a * 1.0, axis=0, ddof=1), values)


def for_errors(resampler: Resampler, formula: Statistic | None) -> Resampler:
    """The same resamples, giving the statistic's standard error on each."""
    kernel = _WithError(resampler.statistic, formula, resampler.scheme)
    built_in = resampler.statistic.built_in and formula is None
    statistic = Statistic(kernel, kernel if built_in else None, needs_key=True, built_in=built_in)
    memory = 1 if formula else _NESTED_RESAMPLES
    return replace(resampler, statistic=statistic, memory=memory).pinned()

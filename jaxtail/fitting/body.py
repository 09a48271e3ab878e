"""Estimates: the model's beyond its threshold, and for a plain tail the sample's short of it."""

from dataclasses import replace

import numpy as np
from scipy import special

from jaxtail.core.models.quantities import LEVEL, LOG_LAYER, LOG_ODDS
from jaxtail.data import empirical
from jaxtail.data.tails import Tails
from jaxtail.fitting.targets import SIDES, Target, each
from jaxtail.notices import warn

# An answer takes some twenty times its own memory while it is worked on.
_LEAST_BLOCK, _MOST_BLOCKS = 2**16, 40


def _tails(target: Target) -> tuple[Tails, np.ndarray]:
    """The tail and the ``k`` of each answer."""
    fitted = target.fitted
    return fitted.tails.expanded(target.grid[1:]), np.broadcast_to(each(fitted.k), target.grid)


def beyond_the_threshold(target: Target) -> Target:
    """The part of a target that a plain tail's model answers for."""
    fitted = target.fitted
    if not (fitted.cases.is_plain and target.in_body.any()):
        return target
    if target.is_level:
        return replace(target, given=np.minimum(target.given, each(fitted.rate)))
    start = np.fmax(target.given, each(fitted.tails.threshold))
    if target.width is None:
        return replace(target, given=start)
    return replace(target, given=start, width=np.maximum(target.width - (start - target.given), 0))


def _layer_moments(target: Target) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The width of each layer's part in the body, and the mean and the variance of its cost."""
    tails, k = _tails(target)
    width = np.clip(np.nan_to_num(tails.threshold - target.given), 0, target.width)
    return width, *empirical.layer_moments(tails, k, target.given, width)


def _with_the_sample(target: Target) -> np.ndarray:
    tail = beyond_the_threshold(target)
    if target.quantity is LOG_LAYER:
        return tail.values + _layer_moments(target)[1]
    tails, k = _tails(target)
    given = np.where(target.in_body, target.given, tail.given if target.is_level else np.inf)
    if target.quantity is LOG_ODDS:
        found = special.logit(
            empirical.share_beyond(tails, tails.sample.count_above(tails.series, given))
        )
    elif target.quantity is LEVEL:
        found = empirical.quantile(tails, np.nan_to_num(given))
    else:
        found = (tail.given * tail.values + empirical.quantile_integral(tails, k, given)) / given
    return np.where(target.in_body, found, tail.values)


def estimates(target: Target, warns: bool = False) -> np.ndarray:
    """In the user's terms, and in the shape of the answer."""
    found = np.empty(target.grid)
    count = target.grid[1]
    blocks = 1 if target.coefficient else min(count, _MOST_BLOCKS, 1 + found.size // _LEAST_BLOCK)
    outside = 0
    for block in range(blocks):
        span = slice(block * count // blocks, (block + 1) * count // blocks)
        part = target.part(span) if blocks > 1 else target
        values = part.values
        if part.coefficient is None and part.in_body.any():  # else the data may stay in chunks
            is_plain = target.fitted.cases.is_plain
            values = _with_the_sample(part) if is_plain else np.where(part.in_body, np.nan, values)
            outside += 0 if is_plain else int(np.count_nonzero(part.in_body))
        with np.errstate(over="ignore", divide="ignore"):
            found[:, span] = target.convert(values)
    if outside and warns:
        warn(
            f"{outside:,} of the answers are NaN, as their level lies short of the threshold, "
            "where the model says nothing; ask about a rarer one, or move the threshold"
        )
    return found.reshape(target.shape)[()]


def joined_limits(target: Target, ends: np.ndarray, level: float, floors: np.ndarray) -> np.ndarray:
    """A plain tail's limits, from those of its part `beyond_the_threshold`, on a first axis.

    ``floors`` says where a lower limit of a level that reaches the threshold gives way to the
    order statistics, since the model says nothing short of it.
    """
    threshold = each(target.fitted.tails.threshold)
    is_low = floors & (ends[0] <= threshold) & (target.quantity is LEVEL)
    if not (target.in_body.any() or is_low.any()):
        return ends
    tails, k = _tails(target)
    inflation = each(target.fitted.inflation)
    if target.quantity is LEVEL:
        p, is_random = np.nan_to_num(target.given), target.count_is_random
        free = empirical.quantile_limits(tails, p, level, inflation, is_random)
        free = np.where(np.isnan(target.given), np.nan, np.moveaxis(free, -1, 0))
        # A list of events that all lie beyond the threshold has no level short of it.
        free = np.where(is_random & (k == tails.n), np.maximum(free, threshold), free)
        if (storms := target.fitted.storms) is not None:  # the floor is no storm's peak
            free[0] = np.where(free[0] <= each(storms.floor), each(storms.least), free[0])
        low = np.where(is_low, np.minimum(free[0], threshold), ends[0])
        # No level short of the threshold can lie above the limit of the one at it.
        return np.where(target.in_body, [free[0], np.fmin(free[1], ends[1])], [low, ends[1]])
    if target.quantity is LOG_ODDS:  # Clopper and Pearson's
        count = tails.sample.count_above(
            tails.series, np.where(target.in_body, target.given, np.inf)
        )
        size = empirical.effective_size(tails, count) / inflation
        count = size * empirical.share_beyond(tails, count)
        outside = (1 - level) / 2
        low = special.betaincinv(count, size - count + 1, outside)
        high = np.nan_to_num(special.betaincinv(count + 1, size - count, 1 - outside), nan=1)
        return np.where(target.in_body, special.logit([low, high]), ends)
    modelled = beyond_the_threshold(target).values
    if target.quantity is LOG_LAYER:
        return _layer_limits(target, modelled, ends, level)
    # A shortfall is its level, plus the cost of all beyond that over p. An error in the level
    # moves those two by opposite amounts, so the cost alone is uncertain.
    start = empirical.quantile(tails, np.where(target.in_body, target.given, 0))
    layer = replace(target, given=start, width=np.full(start.shape, np.inf))
    cost, limits = (each(target.fitted.rate) * (own - threshold) for own in (modelled, ends))
    joined = start + _layer_limits(layer, cost, limits, level) / target.given
    return np.where(target.in_body, joined, ends)


def _layer_limits(target: Target, cost: np.ndarray, ends: np.ndarray, level: float) -> np.ndarray:
    """Those of whole layers, from the ``cost`` and the ``ends`` of their part in the tail.

    The sample's part errs with the tail's, as a large value fills the body too.
    """
    width, mean, variance = _layer_moments(target)
    size = empirical.effective_size(*_tails(target)) / each(target.fitted.inflation)
    with np.errstate(invalid="ignore"):  # the cost may be infinite
        ends = np.where(width == target.width, 0 * cost, ends)
        spread = special.ndtri((1 + level) / 2) ** 2 * (variance + 2 * (width - mean) * cost) / size
        margins = np.sqrt((ends - cost) ** 2 + spread) * SIDES
        return np.maximum(mean + np.where(np.isinf(cost), ends, cost + margins), 0)

"""Answers where a share of the blocks lie on the floor, as dry years do, and a law has the rest.

A question about the whole is a question about that law, at another chance. The likelihood of the
share is apart from the law's, so their likelihood ratios add. An interval is therefore the widest
of those that spend part of the cut-off on the share, and what is left on the law.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from jaxtail.core.models.quantities import (
    LEVEL,
    LEVEL_CHANGE,
    LOG_LAYER,
    LOG_ODDS,
    LOG_RATIO,
    SHORTFALL,
)
from jaxtail.fitting.interval_options import IntervalOptions, Limits
from jaxtail.fitting.targets import Target, each

_ANGLES = np.linspace(-np.pi / 2, np.pi / 2, 9)  # between them, under 2% of a margin is missed
_ALL_BUT_SURE = 1 - 1e-9


def _with_share(whole: Target, share: np.ndarray) -> Target:
    sample, quantity, given = whole.fitted.tails.sample, whole.quantity, whole.given
    assert sample.about.floor is not None
    floor, share = sample.sign * sample.about.floor, each(share)
    is_extreme = sample.sign < 0  # among minima, the floor lies beyond every other value
    rest = given
    if whole.takes_chances:
        rest = (given - share * is_extreme) / (1 - share)
    on_the_floor = whole.takes_chances & ((rest <= 0) | (rest >= 1))

    def mixed(values: np.ndarray) -> np.ndarray:
        if quantity is LOG_ODDS:
            beyond = share * (is_extreme & (given <= floor))
            chance = beyond + (1 - share) * special.expit(values)
            return np.where(share > 0, special.logit(chance), values)
        if quantity is LOG_LAYER:
            return (1 - share) * values + share * np.clip(floor - given, 0, whole.width)
        if quantity is SHORTFALL:
            weight = (1 - share) * np.clip(rest, 0, 1) / given
            values = np.minimum(values, floor) if is_extreme else values
            return floor + weight * (values - floor)
        on_it = {LEVEL: floor, LEVEL_CHANGE: 0}.get(quantity, np.nan)
        return np.where(on_the_floor & ~np.isnan(values), on_it, values)

    if whole.takes_chances:
        given_to_the_law = np.where(rest <= 0, 0.5, np.minimum(rest, _ALL_BUT_SURE))
    else:
        given_to_the_law = given
    return replace(
        whole,
        given=given_to_the_law,
        convert=lambda values: whole.convert(mixed(values)),
        whole=whole,
    )


def of_the_rest(whole: Target) -> Target:
    """The same target, as one of the fitted law."""
    cases = whole.fitted.cases
    if whole.coefficient is not None or not cases.n_at_floor.any():
        return whole
    if whole.of_a_life or (whole.quantity is LOG_RATIO and cases.sample.sign < 0):
        raise ValueError(
            f"{whole.name} cannot allow for values on the floor where the law changes and their "
            "share does not; in the place of floor=, flag zeros among minima as censored=z <= 0"
        )
    if whole.quantity is LOG_RATIO:  # the share cancels
        return whole
    return _with_share(whole, np.where(whole.fitted.failed, 0, cases.share_at_floor))


def limits_with_the_share(
    target: Target,
    options: IntervalOptions,
    limits_of: Callable[[Target, IntervalOptions], Limits],
    estimates: Callable[[Target], np.ndarray],
) -> Limits:
    """The share's own limits are Jeffreys's. A share that was never seen is taken to be 0."""
    assert target.whole is not None
    cases = target.fitted.cases
    count, usual = cases.n_at_floor, np.where(target.fitted.failed, 0, cases.share_at_floor)
    found = limits_of(target, options)
    low, high = np.moveaxis(found.ends, -1, 0)
    for angle in _ANGLES[np.abs(_ANGLES) > 0.1]:
        chance = special.ndtr(options.z * np.sin(angle))
        share = special.betaincinv(count + 0.5, cases.count + 0.5, chance)
        share = (np.maximum if angle > 0 else np.minimum)(share, usual) * (usual > 0)
        moved = _with_share(replace(target.whole, fitted=target.fitted), share)
        if (left := 2 * special.ndtr(options.z * np.cos(angle)) - 1) < 1e-9:
            ends = np.array([estimates(moved)] * 2)
        else:
            ends = np.moveaxis(limits_of(moved, options._replace(level=left)).ends, -1, 0)
        has_a_share = np.broadcast_to(each(usual > 0), target.grid).reshape(target.shape)
        low = np.where(has_a_share & (ends[0] < low), ends[0], low)
        high = np.where(has_a_share & (ends[1] > high), ends[1], high)
    return found._replace(ends=np.stack([low, high], axis=-1))

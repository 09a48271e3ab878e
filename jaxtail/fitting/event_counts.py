"""Widening an interval for the error in the yearly rate of a list of events.

Every method takes the number of values as given. In a list of events it is a Poisson count, which
is independent of their sizes and multiplies the rate at which any level is passed. So its margin
is added in quadrature, on each side, to that of the log of this rate (Zou and Donner, 2008).
"""

from dataclasses import replace

import numpy as np
from scipy import special

from jaxtail.core.models.quantities import LOG_ODDS
from jaxtail.fitting.targets import SIDES, Target, each


def _outward(target: Target, margins: np.ndarray, level: float, sign: int = 1) -> np.ndarray:
    """How much further each limit goes, in logs. ``sign`` is -1 if more events lower the answer."""
    fitted = target.fitted
    count = each(np.maximum(fitted.tails.tally, 1) / fitted.inflation)
    sides = sign * SIDES
    ratios = special.gammaincinv(count + 0.5, (1 + sides * level) / 2) / count  # Jeffreys's limits
    own = np.maximum(sides * np.log(ratios), 0)
    # This is hypot(margins, own) - |margins|, in a form that an infinite margin takes to zero.
    further = np.nan_to_num(own**2 / (np.hypot(margins, own) + np.abs(margins)))
    return SIDES * further * target.count_is_random


def widened_levels(target: Target, ends: np.ndarray, level: float) -> np.ndarray:
    """The limits of levels of the upper tail, on a first axis.

    Each goes to its chance under the fit, moves, and comes back. On that scale the count's margin
    is the same at every period, so limits that rose with the period still do.
    """
    if not target.count_is_random.any():
        return ends
    law = target.setting.law
    threshold = np.broadcast_to(law.threshold, ends.shape)
    odds = [
        replace(target, quantity=LOG_ODDS, given=end).values for end in np.fmax(ends, threshold)
    ]
    with np.errstate(all="ignore"):  # a limit may lie beyond the end of the law
        log_chances = special.log_expit(odds)
        further = _outward(target, log_chances - np.log(target.given), level)
    moved = np.array([replace(target, given=p).values for p in np.exp(log_chances - further)])
    # A user's law may not go on short of the threshold, and no event does if all are beyond it.
    holds_all = each(target.fitted.k == target.fitted.tails.n)
    moved = np.where(np.isnan(moved) | holds_all, np.fmax(moved, threshold), moved)
    outer = [np.minimum(ends[0], moved[0]), np.maximum(ends[1], moved[1])]
    return np.where(further != 0, outer, ends)


def widened_multiples(
    target: Target, estimates: np.ndarray, ends: np.ndarray, level: float
) -> np.ndarray:
    """The user's limits of costs, which grow as the count does, or of periods, which shrink so."""
    with np.errstate(all="ignore"):  # either may be zero or infinite
        is_a_risk = target.name == "chance_within"  # it is its hazard that grows so
        if is_a_risk:
            estimates, ends = -np.log1p(-estimates), -np.log1p(-ends)
        margins = np.log(ends / estimates.reshape(target.grid))
        ends = ends * np.exp(_outward(target, margins, level, target.sign))
        return -np.expm1(-ends) if is_a_risk else ends

"""Answers for data that cannot pass a bound. What the law puts beyond it falls on the bound."""

from dataclasses import replace

import numpy as np

from jaxtail.core.models.quantities import LOG_ODDS
from jaxtail.data.bounds import bounds_of
from jaxtail.fitting.targets import Target, each


def bounded(target: Target) -> Target:
    """With levels and their limits held within the bounds, and no chance of a level beyond them."""
    sample, series = target.fitted.tails.sample, each(target.fitted.tails.series)
    if not (target.is_level or target.quantity is LOG_ODDS):
        return target
    low, high = bounds_of(sample).T[:, series]
    if np.isinf([low, high]).all():
        return target

    def convert(values: np.ndarray) -> np.ndarray:
        if target.is_level:
            return target.convert(np.clip(values, low, high)) + 0.0  # never -0
        sure = np.select([target.given > high, target.given < low], [-np.inf, np.inf], values)
        return target.convert(np.where(np.isnan(values), np.nan, sure))

    return replace(target, convert=convert)

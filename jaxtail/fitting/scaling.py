"""The origin and the unit in which a kernel sees the values of each fit."""

import math
from typing import NamedTuple

import numpy as np

from jaxtail.aliases import Data
from jaxtail.core.models.gev_kernel import LOCATION_QUANTILES, SPAN


class Scaling(NamedTuple):
    """A kernel sees ``(value - origin) / unit``. The unit is the ``spread``, if the model lets."""

    origin: np.ndarray
    unit: np.ndarray
    spread: np.ndarray
    is_piled: np.ndarray


def scaling_of(cases: Data) -> Scaling:
    """That of some `Cases`. A few quantiles give it, as a heavy tail has no moments."""
    model, tails, count = cases.model, cases.tails, cases.count
    if model.of_maxima:
        shares = [
            *((share * count).astype(int) for share in LOCATION_QUANTILES),
            (count - 1) // 2,
        ]
        low, centre, high, middle = cases.sample.at(tails.series, np.maximum(count - 1 - shares, 0))
        spread = np.where(high > low, high - low, tails.maximum - tails.threshold) / SPAN
        can_shift = model.tuned.equivariant and "location" in model._roles
        origin = centre if can_shift else np.zeros(count.shape)
        is_piled = middle == tails.threshold
    else:
        origin, is_piled = tails.threshold, np.zeros(count.shape, bool)
        if model.tuned.logarithmic:
            spread = origin
        elif cases.in_time is None:
            middle = cases.sample.at(tails.series, np.maximum(count - 1 - count // 2, 0))
            spread = (middle - origin) / math.log(2)
        else:
            spread = cases.in_time.medians[tails.series] / math.log(2)
    spread = np.where(spread > 0, spread, 1)
    unit = spread if model.tuned.equivariant else np.ones(count.shape)
    return Scaling(origin, unit, spread, is_piled)

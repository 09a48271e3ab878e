"""How to make an interval, and what comes of it."""

from typing import NamedTuple

import numpy as np
from scipy import special

from jaxtail.calibration.null_laws import Draws
from jaxtail.engine.options import Run

METHODS = ("profile", "wald", "bootstrap")


class Recipe(NamedTuple):
    """How to make an interval.

    ``calibration="where_needed"`` is ``"auto"``, with the chi-squared cut-off where that is near.
    ``draws`` are the resamples of a bootstrap, or the simulation that replaces the shipped one.
    """

    level: float
    run: Run
    method: str = "profile"
    calibration: str = "auto"
    draws: Draws | None = None

    @property
    def z(self) -> float:
        return special.ndtri((1 + self.level) / 2)

    @property
    def rate_is_known(self) -> bool:
        return self.calibration == "asymptotic"


class Limits(NamedTuple):
    """The ends of intervals on a last axis, with their status and any key that was used."""

    ends: np.ndarray
    status: np.ndarray
    key: int | None = None

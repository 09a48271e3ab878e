"""How to make an interval, and what comes of it."""

from typing import NamedTuple

import numpy as np
from scipy import special

from jaxtail.aliases import Data, Key
from jaxtail.calibration.null_laws import Draws
from jaxtail.data import arguments
from jaxtail.engine.options import Run, seed_of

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


def checked_recipe(
    level: Data,
    run: Run,
    *,
    method: Data,
    calibration: Data,
    n_resamples: Data,
    key: Key,
    may_simulate: bool = False,
) -> Recipe:
    """From the arguments of a fit's ``confidence_interval``."""
    recipe = Recipe(
        level=arguments.confidence(level),
        run=run,
        method=arguments.choice(method, "method", METHODS),
        calibration=arguments.calibration(calibration, may_simulate=may_simulate),
    )
    count = arguments.resamples(n_resamples, 2)
    resamples = method == "bootstrap" or calibration == "simulated"
    return recipe._replace(draws=Draws(count, seed_of(key), run)) if resamples else recipe


class Limits(NamedTuple):
    """The ends of intervals on a last axis, with their status and any key that was used."""

    ends: np.ndarray
    status: np.ndarray
    key: int | None = None

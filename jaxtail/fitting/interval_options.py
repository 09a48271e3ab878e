"""How an interval is to be made, and what comes of it."""

from typing import NamedTuple

import numpy as np
from scipy import special

from jaxtail.aliases import Data, Key
from jaxtail.calibration.null_laws import Draws
from jaxtail.data import arguments
from jaxtail.engine.options import Run, seed_of
from jaxtail.fitting.fitted import Fitted
from jaxtail.results.interval import Interval

REFLECTED = "reflected_bootstrap"
METHODS = ("profile", "wald", "bootstrap", REFLECTED)
_USUAL_RESAMPLES = 999


class IntervalOptions(NamedTuple):
    """``calibration="where_needed"`` is ``"auto"``, with the chi-squared cut-off where it is near.

    ``draws`` are the resamples of a bootstrap, or the simulation that replaces the shipped one.
    ``only`` marks the flat fits whose limits are wanted, if not all are.
    """

    level: float
    run: Run
    method: str = "profile"
    calibration: str = "auto"
    draws: Draws | None = None
    simultaneous: bool = False
    only: np.ndarray | None = None

    @property
    def z(self) -> float:
        return float(special.ndtri((1 + self.level) / 2))

    @property
    def rate_is_known(self) -> bool:
        return self.calibration == "asymptotic"


def checked_options(
    fitted: Fitted,
    level: Data,
    run: Run,
    *,
    method: Data = None,
    calibration: Data = "auto",
    n_resamples: Data = None,
    key: Key = None,
) -> IntervalOptions:
    """From the arguments of a fit's ``confidence_interval``.

    The default is the interval of the fit's own estimator, and is the same on every call.
    """
    calibration = arguments.calibration(calibration, may_simulate=True)
    if method is None and not fitted.method.by_likelihood and calibration == "auto":
        method, key = REFLECTED, 0 if key is None else key
    method = arguments.choice("profile" if method is None else method, "method", METHODS)
    if n_resamples is None:
        n_resamples = 9999 if fitted.cases.is_plain and method != REFLECTED else _USUAL_RESAMPLES
    count = arguments.resamples(n_resamples, 2)
    if method == "bootstrap" and (fitted.inflation > 1).any():
        raise ValueError(
            "method='bootstrap' takes the values as independent; with an extremal_index use "
            "the default interval, or jaxtail.bootstrap with scheme='block'"
        )
    is_free_gpd = fitted.model.tuned.profile and not fitted.cases.held
    if calibration == "simulated" and not (method == "profile" and is_free_gpd):
        raise ValueError(
            "calibration='simulated' applies to the profile interval of a GPD with no parameter "
            "held"
        )
    is_random = method in ("bootstrap", REFLECTED) or calibration == "simulated"
    draws = Draws(count, seed_of(key), run) if is_random else None
    return IntervalOptions(arguments.confidence(level), run, method, calibration, draws)


class Limits(NamedTuple):
    """The ends of intervals on a last axis, with their status and any key that was used."""

    ends: np.ndarray
    status: np.ndarray
    key: int | None = None
    pointwise_level: np.ndarray | None = None

    def interval(self, level: float, method: str, /, **fields: Data) -> Interval:
        """``fields`` say what it is an interval of."""
        return Interval(
            low=self.ends[..., 0],
            high=self.ends[..., 1],
            confidence_level=level,
            method=method,
            status=self.status,
            key=self.key,
            pointwise_level=self.pointwise_level,
            **fields,
        )

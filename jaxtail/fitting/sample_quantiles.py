"""Quantiles that need no threshold: the sample's own, and a normal law's."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from jaxtail.calibration.null_laws import Blocks, Draws
from jaxtail.core import Status
from jaxtail.data import arguments, empirical
from jaxtail.data.tails import Tails, expand
from jaxtail.fitting.interval_options import Limits
from jaxtail.resampling import quantiles
from jaxtail.results.base import first_status


def _normal_quantile(tails: Tails, p: np.ndarray) -> np.ndarray:
    mean, deviation = quantiles.normal_fits(tails)
    return mean - special.ndtri(p) * deviation


class Route(NamedTuple):
    """A way to a quantile that needs no threshold."""

    estimate: Callable[[Tails, np.ndarray], np.ndarray]
    replicates: Callable[[Tails, np.ndarray, Draws], Blocks]
    is_order_statistic: bool = False

    def levels(self, tails: Tails, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The quantiles of whole series, as levels of the user's data, and their statuses."""
        sample = tails.sample
        beyond = (tails.n * p < 1 - 1e-14) & self.is_order_statistic
        rule = f"at least 1 / n = {1 / sample.longest:.6g} for the sample's own quantile"
        arguments.require(sample.many | ~beyond, p, "p", rule)
        status = first_status(
            (beyond | (tails.n < 2), Status.TOO_FEW), (tails.constant, Status.CONSTANT_TAIL)
        )
        return np.where(status == 0, sample.sign * self.estimate(tails, p), np.nan), status

    def draw(self, tails: Tails, p: np.ndarray, draws: Draws, rows: np.ndarray) -> Blocks:
        return self.replicates(tails.raveled().select(rows), p.ravel()[rows], draws)


ROUTES = {
    "empirical": Route(empirical.quantile, quantiles.of_the_sample, is_order_statistic=True),
    "gaussian": Route(_normal_quantile, quantiles.of_a_normal_law),
}


def exact_limits(tails: Tails, p: np.ndarray, status: np.ndarray, level: float) -> Limits:
    """A pair of order statistics."""
    ends = empirical.quantile_limits(tails, p, level)
    return Limits(np.where(expand(status == 0, (2,)), ends, np.nan), status)

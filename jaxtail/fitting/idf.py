"""Fitting the curves of intensity, duration and frequency, and resampling them."""

from typing import NamedTuple

import numpy as np
from scipy import special

from jaxtail.calibration.null_laws import Draws
from jaxtail.core import Status, idf
from jaxtail.core.models.gev_kernel import FEWEST_MAXIMA
from jaxtail.core.years import Ranks
from jaxtail.engine.memory import require_memory
from jaxtail.engine.options import Run
from jaxtail.engine.rows import map_rows
from jaxtail.engine.tiles import in_blocks
from jaxtail.resampling.summaries import Ranked, percentile_limits
from jaxtail.results.base import first_status

_WORKING_MEMORY = 12  # of a kernel, in copies of its values


class Curves(NamedTuple):
    """``intensities`` are by series, duration and year, in the ``unit`` of each series.

    The kernel measures the ``hours`` in their geometric mean.
    """

    intensities: np.ndarray
    hours: np.ndarray
    unit: np.ndarray
    coefficients: np.ndarray
    status: np.ndarray

    @property
    def middle(self) -> float:
        return float(np.exp(np.log(self.hours).mean()))

    def parameters(self, coefficients: np.ndarray, unit: np.ndarray) -> dict[str, np.ndarray]:
        """Those of ``(mu + sigma y) / (hours + theta)**eta``, for a standard GEV value ``y``."""
        theta, eta = map(np.asarray, idf.theta_and_eta(coefficients, self.hours / self.middle))
        factor = unit * (self.middle * (1 + theta)) ** eta
        mu, log_sigma, xi = np.moveaxis(coefficients[..., :3], -1, 0)
        own = {"mu": mu * factor, "sigma": np.exp(log_sigma) * factor, "xi": xi}
        return own | {"theta": np.round(theta * self.middle, 12), "eta": eta}


def levels_of(parameters: dict[str, np.ndarray], hours: np.ndarray, p: np.ndarray) -> np.ndarray:
    """The intensities, with two more axes: one for ``hours``, and one for chances."""
    mu, sigma, xi, theta, eta = (own[..., None, None] for own in parameters.values())
    variate = -np.log(-np.log1p(-p))
    level = mu + sigma * variate * special.exprel(xi * variate)
    return np.maximum(level, 0) / (hours[:, None] + theta) ** eta


def fit_curves(depths: np.ndarray, hours: np.ndarray, is_coarse: np.ndarray, run: Run) -> Curves:
    """For annual maximum depths by series, duration and year."""
    counts = np.count_nonzero(~np.isnan(depths), axis=2)
    n_dry = np.count_nonzero(depths == np.fmin.reduce(depths, axis=2, keepdims=True), axis=2)
    problem = first_status(
        (is_coarse, Status.TOO_COARSE),
        (counts.min(axis=1) < FEWEST_MAXIMA, Status.TOO_FEW),
        ((2 * n_dry >= counts).any(axis=1), Status.PILED),
    )
    values = np.where(problem[:, None, None] == 0, depths / hours[:, None], np.nan)
    means = np.where(problem[:, None] == 0, np.nansum(values, axis=2) / np.maximum(counts, 1), 1)
    unit = np.exp(np.log(means).mean(axis=1))
    padding = ((0, 0), (0, 0), (0, -values.shape[2] % 16))
    values = np.pad(values / unit[:, None, None], padding, constant_values=np.nan)
    curves = Curves(values, hours, unit, np.zeros(0), problem)
    durations = np.broadcast_to(hours / curves.middle, counts.shape)
    found = map_rows(
        idf.fit_idf,
        lambda rows: (
            idf.Storms(values[rows].astype(run.dtype), durations[rows].astype(run.dtype)),
        ),
        len(values),
        run=run,
        cost=values[0].size * _WORKING_MEMORY,
    )
    status = first_status((problem != 0, problem), (~found.converged, Status.NOT_CONVERGED))
    coefficients = np.where(status[:, None] == 0, np.asarray(found.x, np.float64), np.nan)
    return curves._replace(coefficients=coefficients, status=status)


def curve_limits(
    curves: Curves, name: str, hours: np.ndarray, p: np.ndarray, level: float, draws: Draws
) -> tuple[np.ndarray, np.ndarray]:
    """Low and high by series, duration and chance, and the series of which some refits failed.

    As for any biased estimator, the limits take in the percentiles of the refits, and those of their
    mirror images about the estimate. Every series has the same random numbers, as it would alone.
    """

    def answers(coefficients: np.ndarray, unit: np.ndarray) -> np.ndarray:
        found = curves.parameters(coefficients, unit)
        return found[name][..., None, None] if name in found else levels_of(found, hours, p)

    size = len(hours) * len(p)
    require_memory(
        32 * draws.count * size, f"keeping {draws.count:,} resamples of {size:,} answers"
    )
    estimates = answers(curves.coefficients, curves.unit)
    ends, failures = np.full((2, *estimates.shape), np.nan), np.zeros(len(estimates), bool)
    outside = (1 - level) / 2
    for rows in in_blocks(np.flatnonzero(curves.status == 0), 4 * draws.count * size):
        values = curves.intensities[rows]
        durations = np.broadcast_to(curves.hours / curves.middle, values.shape[:2])
        settings = (Ranks.of(values, values.shape[2]), durations, curves.coefficients[rows])
        cost = values[0].size * _WORKING_MEMORY
        for some, refits in draws.of_each(idf.refitted_idf, settings, 0 * rows, cost=cost):
            own = rows[some]
            cloud = answers(refits, curves.unit[own, None])
            low, high = percentile_limits(Ranked(cloud), outside, 1 - outside)
            centre = estimates[own]
            with np.errstate(all="ignore"):  # a limit may be zero or infinite
                in_logs = name == "return_level"
                mirrored = (
                    centre**2 / np.maximum([high, low], 0) if in_logs else 2 * centre - [high, low]
                )
            ends[:, own] = np.fmin(low, mirrored[0]), np.fmax(high, mirrored[1])
            failures[own] = np.isnan(refits).any(axis=(1, 2))
    return ends, failures

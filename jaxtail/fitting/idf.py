"""Fitting the curves of intensity, duration and frequency, and resampling them."""

from typing import NamedTuple

import numpy as np
from scipy import special

from jaxtail.calibration.null_laws import Draws
from jaxtail.core import Status, idf
from jaxtail.core.models.gev_kernel import FEWEST_MAXIMA
from jaxtail.core.status import has_estimate
from jaxtail.core.years import Correlated, Ranks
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
    status = first_status(
        (problem != 0, problem),
        (~found.converged, Status.NOT_CONVERGED),
        (found.x[:, 2] < idf.LEAST_XI, Status.BOUNDARY),
    )
    coefficients = np.where(has_estimate(status)[:, None], np.asarray(found.x, np.float64), np.nan)
    return curves._replace(coefficients=coefficients, status=status)


def _mirrored(fitted: dict[str, np.ndarray], hours: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The images of some limits about the estimate, which comes first.

    A level's errors are nearly even in the log of its distance from the law's location.
    """
    mu, sigma, _, theta, eta = (own[..., None, None] for own in fitted.values())
    factor = (hours[:, None] + theta) ** eta
    scores = np.arcsinh((levels * factor - mu) / sigma)
    return (mu + sigma * np.sinh(2 * scores[0] - scores[1:])) / factor


def curve_limits(
    curves: Curves, name: str, hours: np.ndarray, p: np.ndarray, level: float, draws: Draws
) -> tuple[np.ndarray, np.ndarray]:
    """Low and high by series, duration and chance, and the series of which some refits failed.

    As for any biased estimator, the limits take in the percentiles of the refits and their mirror
    images. Those lie as far out as Student's law does for so few years (Hesterberg, 2014). Every
    series has the same random numbers, as it would alone.
    """

    def answers(found: dict[str, np.ndarray]) -> np.ndarray:
        return found[name][..., None, None] if name in found else levels_of(found, hours, p)

    def limits(rows: np.ndarray, refits: np.ndarray) -> np.ndarray:
        fitted = curves.parameters(curves.coefficients[rows], curves.unit[rows])
        n = np.sum(~np.isnan(curves.intensities[rows]).all(axis=1), axis=1)[:, None, None]
        outside = special.ndtr(np.sqrt(n / (n - 1)) * special.stdtrit(n - 1, (1 - level) / 2))
        cloud = Ranked(answers(curves.parameters(refits, curves.unit[rows, None])))
        low, high = percentile_limits(cloud, outside, 1 - outside)
        found = np.array([answers(fitted), high, low])
        images = 2 * found[0] - found[1:] if name in fitted else _mirrored(fitted, hours, found)
        return np.array([np.fmin(low, images[0]), np.fmax(high, images[1])])

    size = len(hours) * len(p)
    require_memory(32 * draws.count * size, f"keeping the resamples of {size:,} answers")
    ends = np.full((2, len(curves.status), len(hours), len(p)), np.nan)
    failures = np.zeros(len(curves.status), bool)
    for rows in in_blocks(np.flatnonzero(has_estimate(curves.status)), 4 * draws.count * size):
        values = curves.intensities[rows]
        durations = np.broadcast_to(curves.hours / curves.middle, values.shape[:2])
        ranks, cost = Ranks.of(values, values.shape[2]), values[0].size * _WORKING_MEMORY
        for years in (ranks, Correlated.like(ranks)):
            settings = (years, durations, curves.coefficients[rows])
            for some, refits in draws.of_each(idf.refitted_idf, settings, 0 * rows, cost=cost):
                own = rows[some]
                low, high = limits(own, refits)
                ends[:, own] = np.fmin(ends[0, own], low), np.fmax(ends[1, own], high)
                failures[own] |= np.isnan(refits).any(axis=(1, 2))
    return ends, failures

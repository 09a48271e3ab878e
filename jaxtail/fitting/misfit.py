"""How far the data lie from any fit: residuals, and a test that draws from the fit and refits."""

from typing import NamedTuple

import numpy as np

from jaxtail.calibration.null_laws import Draws, exceedance_shares
from jaxtail.core.refitting import Misfit, Refitted, Variates
from jaxtail.engine.options import plan
from jaxtail.fitting.cases import rows_of
from jaxtail.fitting.estimation import kernel_of
from jaxtail.fitting.fitted import Fitted
from jaxtail.fitting.refits import simulate_each


class SimulatedTest(NamedTuple):
    """``ties`` is what those add to the Cramer-von Mises statistic, unless they are allowed for."""

    statistic: np.ndarray
    pvalue: np.ndarray
    n_failed: np.ndarray
    ties: np.ndarray


def residuals(fitted: Fitted) -> np.ndarray:
    """The variate of each case, by flat fit and by time, or for a plain tail by rank."""
    fitted = fitted.flat
    cases, rows = fitted.cases, np.arange(fitted.k.size)
    load = rows_of(fitted.standardised)
    return cases.by_time(np.asarray(cases.apply(Variates(cases.structure), rows, load, run=plan())))


def _tie_load(fitted: Fitted) -> np.ndarray:
    """Of ``n`` values, ``m`` equal ones add ``(m**3 - m) / (12 n**2)``."""
    cases = fitted.cases
    if cases.design.slopes or cases.sample.resolution is not None:
        return np.zeros(fitted.k.shape)
    ascending = np.sort(cases.values(np.arange(fitted.k.size))[:, 0])
    places = np.arange(ascending.shape[1])
    is_first = np.diff(ascending, prepend=np.nan) != 0
    within = places - np.maximum.accumulate(np.where(is_first, places, 0), axis=1)
    load = np.sum(within * (within + 1), axis=1) / (4 * np.maximum(fitted.k, 1) ** 2)
    return np.where(fitted.failed, 0, load)


def simulated_test(fitted: Fitted, kind: str, draws: Draws) -> SimulatedTest:
    """Each replicate is rounded and fitted as the data were, so the test allows for both."""
    flat = fitted.flat
    cases = flat.cases
    measure = Misfit(cases.structure, kind)
    kernel = Refitted(cases.structure, kernel_of(cases, flat.method), measure)
    load = rows_of(flat.standardised)
    measured = cases.apply(measure, np.arange(flat.k.size), load, run=draws.run.in_float64())
    statistic = np.where(flat.failed, np.nan, measured)
    replicates = simulate_each(flat, kernel, np.flatnonzero(~flat.failed), draws)
    found = (statistic, *exceedance_shares(replicates, statistic), _tie_load(flat))
    return SimulatedTest(*(part.reshape(fitted.k.shape) for part in found))

"""How far a tail lies from a fit, and the p-value of that distance."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxtail.calibration.fit_laws import (
    KOLMOGOROV_SMIRNOV,
    Experiment,
    NullSamples,
    bound_off_the_table,
    simulated_pvalues,
)
from jaxtail.calibration.null_laws import Draws
from jaxtail.core import Fit, Model, Status
from jaxtail.core.models import GPD
from jaxtail.core.statistics.distances import FitMeasure
from jaxtail.core.statistics.ties import WithTies
from jaxtail.data.layout import Layout
from jaxtail.data.tails import Tails
from jaxtail.engine.options import plan
from jaxtail.fitting.fitted import Fitted
from jaxtail.fitting.misfit import SimulatedTest, simulated_test
from jaxtail.results.base import first_status
from jaxtail.results.hypothesis import simulated_floor

LEAST_K = 3


class Request(NamedTuple):
    """The checked arguments that the tests of fit share."""

    measure: FitMeasure
    model: Model
    draws: Draws
    simulates: bool
    """Whether to simulate the null law even where it is tabulated."""
    avoids_boundary: bool


class Outcome(NamedTuple):
    """What a test ``found`` on the ``tested`` tails, under the ``null`` law."""

    found: SimulatedTest
    status: np.ndarray
    tested: Tails
    null: Fit
    layout: Layout
    is_simulated: bool = True
    floor: np.ndarray | None = None
    """The least that each p-value could be, if not simply that of the simulation."""


def by_refitting(request: Request, fitted: Fitted) -> Outcome:
    """For a model or observations that have no null law of their own."""
    if fitted.model.of_maxima:
        raise ValueError("this is a fit to maxima; give it to gev_test")
    if request.measure.as_printed:
        raise ValueError("calibration='paper' applies to data and a built-in model")
    found = simulated_test(fitted, request.measure.kind, request.draws)
    status = np.where(fitted.status == Status.LOCAL_PEAK, np.int8(0), fitted.status)
    tested = replace(fitted.tails, k=fitted.k)
    return Outcome(found, status, tested, fitted.as_gpd, tested.sample.layout)


class Comparison(NamedTuple):
    """``tested`` is measured ``against`` a fit; replicates are ``drawn`` from the ``null`` law.

    A replicate has a sample like each of ``drawn``, fits the first if ``refit``, and measures the
    last. ``problem`` is any status from choosing the tails.
    """

    tested: Tails
    against: Fit
    drawn: tuple[Tails, ...]
    null: Fit
    refit: bool
    problem: np.ndarray


def by_null_law(request: Request, comparison: Comparison) -> Outcome:
    """From the shipped table where that serves, and elsewhere from samples of the null law."""
    tested, against, drawn, null, refit, problem = comparison
    measure = request.measure
    first = drawn[0]
    measured, ties = tested.apply(WithTies(measure), against, run=plan())
    status = first_status(
        (problem != 0, problem),
        (np.minimum(first.k, tested.k) < LEAST_K, Status.TOO_FEW),
        (np.isnan(null.xi), null.status),
        (against.status != 0, against.status),
        (np.isinf(measured), Status.PAST_ENDPOINT),
    )
    valid = np.isin(status, (Status.OK, Status.BOUNDARY, Status.PAST_ENDPOINT))
    statistic = np.where(valid, measured, np.nan)
    xi = np.asarray(null.xi)
    pvalue = np.full(status.shape, np.nan)
    floor = np.zeros(status.shape)
    n_failed = np.zeros(status.shape, np.int64)

    table = KOLMOGOROV_SMIRNOV[request.model]
    usual = refit and len(drawn) == 1 and measure == FitMeasure("ks", as_printed=False)
    may_read = usual and not request.simulates
    read = valid & table.covers(xi, first.k) & may_read
    pvalue[read], floor[read] = table.pvalues(statistic[read], xi[read], first.k[read])

    rest = valid & ~read
    samples = NullSamples(
        xi=xi[rest],
        streams=first.streams[rest],
        k=np.stack([tails.k[rest] for tails in drawn], axis=-1),
        n=np.stack([np.asarray(tails.n)[rest] for tails in drawn], axis=-1),
    )
    is_quadratic = refit and len(drawn) == 1 and measure.kind != "ks"
    avoids_boundary = is_quadratic and request.avoids_boundary
    experiment = Experiment(measure, request.model, refit, avoids_boundary)
    pvalue[rest], n_failed[rest] = simulated_pvalues(
        experiment, statistic[rest], samples, request.draws
    )
    floor[rest] = simulated_floor(request.draws.count, n_failed[rest])
    if may_read and request.model is GPD:
        # A gross misfit often has a huge xi, and would otherwise stop at the simulation's floor.
        stuck = rest & (pvalue == floor)
        bound = bound_off_the_table(statistic[stuck], xi[stuck], first.k[stuck])
        floor[stuck] = np.where(bound.value < pvalue[stuck], bound.floor, floor[stuck])
        pvalue[stuck] = np.minimum(bound.value, pvalue[stuck])
    found = SimulatedTest(statistic, pvalue, n_failed, np.where(valid, ties, 0))
    is_simulated = bool(rest.any() or not read.any())
    return Outcome(found, status, tested, null, first.sample.layout, is_simulated, floor)

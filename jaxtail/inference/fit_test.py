"""What the two tests of fit share: their arguments, their p-values and their result."""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np
from scipy import special

from jaxtail.aliases import Data, Key, Value
from jaxtail.calibration.fit_laws import (
    KOLMOGOROV_SMIRNOV,
    Experiment,
    NullSamples,
    simulated_pvalues,
)
from jaxtail.calibration.null_laws import Draws
from jaxtail.core import Fit, Model, Status
from jaxtail.core.models import gpd_family
from jaxtail.core.statistics.distances import TITLES, FitMeasure
from jaxtail.core.statistics.ties import WithTies
from jaxtail.data import arguments
from jaxtail.data.tails import Tails
from jaxtail.engine.options import Run, plan, seed_of
from jaxtail.fitting.fitted import Fitted
from jaxtail.fitting.misfit import simulated_test
from jaxtail.results.axes import Axes
from jaxtail.results.base import first_status
from jaxtail.results.hypothesis import HypothesisTest, warn_of_ties

LEAST_K = 3


@dataclass(frozen=True, eq=False, repr=False)
class FitTest(HypothesisTest):
    """A `HypothesisTest` of fit.

    With status ``BOUNDARY`` the numbers stand, but a value lies on the fitted endpoint, which
    makes the Anderson-Darling statistic infinite.

    Attributes
    ----------
    distance
        For Kolmogorov-Smirnov, the largest gap between the two distribution functions.
    k, threshold
        The exceedances that were tested.
    xi, sigma
        The null model.
    n_resamples : int
        0 if every p-value was read from the shipped table.
    n_failed
        Failed replicates, which count as at least as extreme as the data.
    ties
        What ties add to a statistic of fit. Above 0.01 they distort the test.
    note : str or None
        How the threshold was chosen, if the data chose it.
    """

    distance: Value
    k: Value
    threshold: Value
    xi: Value
    sigma: Value
    n_resamples: Annotated[int, Axes(choose=max)]
    n_failed: Value
    ties: Value
    note: str | None


class Distance(NamedTuple):
    """The name of a statistic of fit, and how its null law is simulated."""

    kind: str
    avoids_boundary: bool = True
    """Boundary fits make the quadratic statistics huge, and would mask a regular fit's misfit."""


class Request(NamedTuple):
    """The checked arguments that the tests of fit share."""

    measure: FitMeasure
    model: Model
    draws: Draws
    simulates: bool
    """Whether to simulate the null law even where it is tabulated."""
    avoids_boundary: bool


def checked_request(
    *,
    statistic: str | Distance,
    model: str | Model,
    calibration: str,
    n_resamples: Data,
    key: Key,
    run: Run,
) -> Request:
    kind, avoids_boundary = statistic if isinstance(statistic, Distance) else Distance(statistic)
    as_printed = arguments.calibration(calibration, may_simulate=True) == "asymptotic"
    count, simulates = arguments.simulation(calibration, n_resamples, usual=999)
    return Request(
        measure=FitMeasure(arguments.choice(kind, "statistic", TITLES), as_printed),
        model=gpd_family(model),
        draws=Draws(count, seed_of(key), run),
        simulates=simulates,
        avoids_boundary=avoids_boundary,
    )


def simulated_fit_test(request: Request, fitted: Fitted) -> FitTest:
    """For a model or observations that have no null law of their own."""
    model, tails, kind = fitted.model, fitted.tails, request.measure.kind
    if model.of_maxima:
        raise ValueError("this is a fit to maxima; give it to gev_test")
    if request.measure.as_printed:
        raise ValueError("calibration='paper' applies to data and a built-in model")
    found = simulated_test(fitted, kind, request.draws)
    warn_of_ties(found.ties)
    verb = "follow" if tails.sample.resolution is None else "are rounded values of"
    return FitTest(
        **found._asdict(),
        status=np.where(fitted.status == Status.LOCAL_PEAK, np.int8(0), fitted.status),
        name=f"{TITLES[kind]} test of the tail",
        null=f"the excesses over the threshold {verb} {model.tuned.in_words or model.name}",
        alternative="they do not",
        calibration="simulated",
        key=request.draws.seed,
        distance=found.statistic / np.sqrt(np.maximum(fitted.k, 1)) if kind == "ks" else None,
        k=fitted.k,
        threshold=tails.level,
        xi=fitted.parameter("xi"),
        sigma=fitted.parameter("sigma"),
        n_resamples=request.draws.count,
        note=None,
        _layout=tails.sample.layout,
    )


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


def fit_test(
    request: Request, comparison: Comparison, hypothesis: str, note: str | None
) -> FitTest:
    """Run a comparison. ``hypothesis`` has a place for the name of the law."""
    tested, against, drawn, null, refit, problem = comparison
    measure = request.measure
    first = drawn[0]
    statistic, ties = tested.apply(WithTies(measure), against, run=plan())
    status = first_status(
        (problem != 0, problem),
        (np.minimum(first.k, tested.k) < LEAST_K, Status.TOO_FEW),
        (np.isnan(null.xi), null.status),
        (against.status != 0, against.status),
        (np.isinf(statistic), Status.PAST_ENDPOINT),
    )
    valid = np.isin(status, (Status.OK, Status.BOUNDARY, Status.PAST_ENDPOINT))
    statistic = np.where(valid, statistic, np.nan)
    xi = np.asarray(null.xi)
    pvalue = np.full(status.shape, np.nan)
    n_failed = np.zeros(status.shape, np.int64)

    table = KOLMOGOROV_SMIRNOV[request.model]
    usual = refit and len(drawn) == 1 and measure == FitMeasure("ks", as_printed=False)
    read = valid & table.covers(xi, first.k) & (usual and not request.simulates)
    pvalue[read] = special.ndtr(-table.scores(statistic[read], xi[read], first.k[read], None))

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
    simulated = rest.any() or not read.any()

    counts = tested.n if measure.as_printed else tested.k
    return FitTest(
        statistic=statistic,
        pvalue=pvalue,
        status=status,
        name=f"{TITLES[measure.kind]} test of the tail",
        null=hypothesis.format(request.model.tuned.in_words),
        alternative="they do not",
        calibration="simulated" if simulated else "tabulated",
        key=request.draws.seed,
        distance=statistic / np.sqrt(np.maximum(counts, 1)) if measure.kind == "ks" else None,
        k=tested.k,
        threshold=tested.level,
        xi=null.xi,
        sigma=null.sigma,
        n_resamples=request.draws.count if simulated else 0,
        n_failed=n_failed,
        ties=np.where(valid, ties, 0),
        note=note,
        _layout=first.sample.layout,
    )

"""What the two tests of a tail's fit share: their arguments and their result."""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np

from jaxtail.aliases import Count, Data, Key, Value
from jaxtail.calibration.null_laws import Draws
from jaxtail.core import Model
from jaxtail.core.models import gpd_family
from jaxtail.core.statistics.distances import TITLES, FitMeasure
from jaxtail.data import arguments
from jaxtail.engine.options import Run, seed_of
from jaxtail.fitting.distances import Outcome, Request
from jaxtail.results.axes import Axes
from jaxtail.results.hypothesis import HypothesisTest, warn_of_ties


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

    distance: Value | None
    k: Count
    threshold: Value
    xi: Value
    sigma: Value
    n_resamples: Annotated[int, Axes(choose=max)]
    n_failed: Count
    ties: Value
    note: str | None


class Distance(NamedTuple):
    """The name of a statistic of fit, and how its null law is simulated."""

    kind: str
    avoids_boundary: bool = True
    """Boundary fits make the quadratic statistics huge, and would mask a regular fit's misfit."""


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


def fit_test(request: Request, outcome: Outcome, hypothesis: str, note: str | None) -> FitTest:
    """``hypothesis`` has a place for the name of the law."""
    found, tested, model = outcome.found, outcome.tested, request.model
    warn_of_ties(found.ties)
    counts = np.maximum(tested.n if request.measure.as_printed else tested.k, 1)
    return FitTest(
        **found._asdict(),
        status=outcome.status,
        name=f"{TITLES[request.measure.kind]} test of the tail",
        null=hypothesis.format(model.tuned.in_words or model.name),
        alternative="they do not",
        calibration="simulated" if outcome.is_simulated else "tabulated",
        key=request.draws.seed,
        distance=found.statistic / np.sqrt(counts) if request.measure.kind == "ks" else None,
        k=tested.k,
        threshold=tested.level,
        xi=np.asarray(outcome.null.xi),
        sigma=np.asarray(outcome.null.sigma),
        n_resamples=request.draws.count if outcome.is_simulated else 0,
        note=note,
        _floor=outcome.floor,
        _layout=outcome.layout,
    )

"""Do the maxima follow a GEV? A test of fit that allows for the fitting."""

from dataclasses import dataclass
from typing import Unpack

from jaxtail.aliases import Count, Data, Key, Value
from jaxtail.calibration.null_laws import Draws
from jaxtail.core import Status
from jaxtail.core.statistics.distances import TITLES
from jaxtail.data import arguments
from jaxtail.docstrings import documented_maxima
from jaxtail.engine.options import RunOptions, plan, seed_of
from jaxtail.fitting.misfit import simulated_test
from jaxtail.inference.fitted_result import FittedResult, fitted_of
from jaxtail.inference.gev import GEVFit, fit_gev
from jaxtail.notices import warn
from jaxtail.results.base import first_status
from jaxtail.results.calls import takes_data_whole, with_run_options
from jaxtail.results.hypothesis import HEAVY_TIES, HypothesisTest


@dataclass(frozen=True, eq=False, repr=False)
class GEVTest(HypothesisTest):
    """A `HypothesisTest` of the fit of a law of maxima.

    Attributes
    ----------
    n_resamples : int
        How many samples were drawn from the fit.
    n_failed
        Failed replicates, which count as at least as extreme as the data.
    ties
        What ties add to a statistic of fit. Above 0.01 they distort the test.
    """

    n_resamples: int
    n_failed: Count
    ties: Value


@takes_data_whole(lambda _: True)
@with_run_options
@documented_maxima
def gev_test(
    z: Data,
    *,
    statistic: str = "ad",
    n_resamples: int = 999,
    key: Key = None,
    tail: str | None = None,
    axis: int | None = None,
    dim: Data = None,
    times: Data = None,
    nan_policy: str = "raise",
    **options: Unpack[RunOptions],
) -> GEVTest:
    """Test that block maxima follow a GEV or a fit's own law, by drawing from it and refitting.

    Parameters
    ----------
    z : array_like, BlockMaxima or GEVFit
        Maxima, as for `fit_gev`; or a fit, whose model, method and options are then used. Of
        the ``r`` largest values all are fitted, and the maxima are tested.
    statistic : {"ad", "ks", "cvm"}
        Anderson-Darling, Kolmogorov-Smirnov or Cramer-von Mises, of the fit's residuals.
    n_resamples : int
        The number of replicates.

    Returns
    -------
    GEVTest

    Examples
    --------
    >>> from jaxtail import datasets
    >>> bool(gev_test(datasets.potomac()["peak_flow"], key=0).pvalue > 0.05)
    True
    """
    run = plan(options)
    kind = arguments.choice(statistic, "statistic", TITLES)
    draws = Draws(arguments.resamples(n_resamples), seed_of(key), run)
    reading: Data = {"tail": tail, "axis": axis, "dim": dim, "times": times}
    reading["nan_policy"] = nan_policy
    if isinstance(z, FittedResult) and not isinstance(z, GEVFit):
        raise ValueError("z is a fit to a tail, and not to maxima; test it with gpd_test")
    fitted = fitted_of(z, **reading) if isinstance(z, GEVFit) else fitted_of(fit_gev(z, **reading))
    model, sample = fitted.model, fitted.tails.sample
    found = simulated_test(fitted, kind, draws)
    if (found.ties > HEAVY_TIES).any():
        warn(
            "the maxima have enough ties to distort the test, which then rejects too often; if "
            "they come from rounding, test a fit that was given the step as resolution="
        )
    has_failures = found.n_failed > 0
    return GEVTest(
        **found._asdict(),
        status=first_status(
            (fitted.status != 0, fitted.status), (has_failures, Status.FAILED_REPLICATES)
        ),
        name=f"{TITLES[kind]} test of the {model.tuned.title or model.name}",
        null=f"the {'maxima' if sample.sign > 0 else 'minima'} follow the model",
        alternative="they do not",
        calibration="simulated",
        key=draws.seed,
        n_resamples=draws.count,
        _layout=sample.layout,
    )

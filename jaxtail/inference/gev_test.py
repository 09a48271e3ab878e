"""Do the maxima follow a GEV? A test of fit that allows for the fitting."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from jaxtail.aliases import Data, Key, Value
from jaxtail.calibration.null_laws import Draws, exceedance_shares
from jaxtail.core import Status
from jaxtail.core.regression.simulate import Misfit, Refitted
from jaxtail.core.statistics.distances import TITLES
from jaxtail.data import arguments
from jaxtail.data.reading import check_against
from jaxtail.docstrings import documented
from jaxtail.engine.options import RunOptions, plan, seed_of
from jaxtail.fitting.cases import Cases, rows_of
from jaxtail.fitting.regression_intervals import simulate_each
from jaxtail.inference.gev import GEVFit, fit_gev
from jaxtail.notices import warn
from jaxtail.results.base import first_status
from jaxtail.results.calls import plain, takes_data_whole, with_run_options
from jaxtail.results.hypothesis import HEAVY_TIES, HypothesisTest


@dataclass(frozen=True, eq=False, repr=False)
class GEVTest(HypothesisTest):
    """A `HypothesisTest` of the fit of a GEV.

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
    n_failed: Value
    ties: Value


def _tie_load(cases: Cases) -> np.ndarray:
    """Of ``n`` maxima, ``m`` equal ones add ``(m**3 - m) / (12 n**2)`` to Cramer-von Mises."""
    ascending = np.sort(cases.values[:, 0])
    places = np.arange(ascending.shape[1])
    is_first = np.diff(ascending, prepend=np.nan) != 0
    within = places - np.maximum.accumulate(np.where(is_first, places, 0), axis=1)
    return np.sum(within * (within + 1), axis=1) / (4 * np.maximum(cases.count, 1) ** 2)


@takes_data_whole(lambda _: True)
@with_run_options
@documented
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
    """Test that block maxima follow a GEV, by drawing from the fit and fitting again.

    Parameters
    ----------
    z : array_like, BlockMaxima or GEVFit
        Maxima, as for `fit_gev`; or a fit, whose method and covariates are then used. Of the
        ``r`` largest values all are fitted, and the maxima are tested.
    statistic : {"ad", "ks", "cvm"}
        Anderson-Darling, Kolmogorov-Smirnov or Cramer-von Mises, of the fit's residuals.
    n_resamples : int
        The number of replicates.
    tail : {"upper", "lower"}, optional
        ``"lower"`` if the values are minima. A result brings its own, and no other is taken.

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
    reading: Data = {
        "tail": tail,
        "axis": axis,
        "dim": dim,
        "times": times,
        "nan_policy": nan_policy,
    }
    if isinstance(z, GEVFit):
        check_against(plain(z)._fit.cases.sample.sign, "the fit", **reading)
    else:
        z = fit_gev(z, **reading)
    fit = plain(z)._fit
    cases = fit.cases
    measure = Misfit(cases.structure, kind)
    observed = cases.apply(measure, np.arange(len(fit.own)), rows_of(fit.own), run=run.in_float64())
    observed = np.where(fit.failed, np.nan, observed)
    series = np.flatnonzero(~fit.failed)
    runs = simulate_each(fit, Refitted(cases.structure, fit.kernel, measure), series, draws)
    pvalue, n_failed = exceedance_shares(runs, observed)
    shape = cases.sample.shape
    ties = np.where(fit.failed | bool(cases.design.roles), 0, _tie_load(cases)).reshape(shape)
    if (ties > HEAVY_TIES).any():
        warn(
            "the maxima have enough ties to distort the test, which assumes continuous data and "
            "then rejects too often"
        )
    status = first_status((fit.status != 0, fit.status), (n_failed > 0, Status.FAILED_REPLICATES))
    return GEVTest(
        statistic=observed.reshape(shape),
        pvalue=pvalue.reshape(shape),
        status=status.reshape(shape),
        name=f"{TITLES[kind]} test of the GEV",
        null=f"the {'maxima' if cases.sample.sign > 0 else 'minima'} follow the model",
        alternative="they do not",
        calibration="simulated",
        key=draws.seed,
        n_resamples=draws.count,
        n_failed=n_failed.reshape(shape),
        ties=ties,
        _layout=cases.sample.layout,
    )

"""The test of a GPD's fit to rounded values, whose replicates are rounded and fitted alike."""

import numpy as np

from jaxtail.calibration.null_laws import exceedance_shares
from jaxtail.core import Status
from jaxtail.core.regression.families import SCALE, SHAPE
from jaxtail.core.regression.simulate import Misfit, Refitted
from jaxtail.core.statistics.distances import TITLES
from jaxtail.data.rounding import at_interval_edges
from jaxtail.data.tails import Tails
from jaxtail.fitting.cases import rows_of
from jaxtail.fitting.inexact import regression_of
from jaxtail.fitting.regression_intervals import simulate_each
from jaxtail.inference.fit_test import FitTest, Request
from jaxtail.results.base import first_status


def rounded_fit_test(request: Request, tails: Tails, problem: np.ndarray) -> FitTest:
    """``problem`` is any status from choosing the tails."""
    draws = request.draws
    kind = request.measure.kind
    tails = at_interval_edges(tails)
    run = draws.run.in_float64()
    fit = regression_of(tails, run)
    cases = fit.cases
    misfit = Misfit(cases.structure, kind)
    statistic = cases.apply(misfit, np.arange(tails.k.size), rows_of(fit.own), run=run)
    tested = np.flatnonzero(~fit.failed & (problem.ravel() == 0))
    runs = simulate_each(fit, Refitted(cases.structure, fit.kernel, misfit), tested, draws)
    pvalue, n_failed = exceedance_shares(runs, statistic)
    statistic = np.where(np.isnan(pvalue), np.nan, statistic).reshape(tails.k.shape)
    codes = np.where(fit.status == Status.LOCAL_PEAK, Status.OK, fit.status)
    return FitTest(
        statistic=statistic,
        pvalue=pvalue.reshape(tails.k.shape),
        status=first_status((problem != 0, problem), (True, codes.reshape(tails.k.shape))),
        name=f"{TITLES[kind]} test of the tail",
        null="the excesses over the threshold are rounded values of a GPD",
        alternative="they are not",
        calibration="simulated",
        key=draws.seed,
        distance=statistic / np.sqrt(np.maximum(tails.k, 1)) if kind == "ks" else None,
        k=tails.k,
        threshold=tails.level,
        xi=fit.own[:, SHAPE].reshape(tails.k.shape),
        sigma=(np.exp(fit.own[:, SCALE]) * cases.unit).reshape(tails.k.shape),
        n_resamples=draws.count,
        n_failed=n_failed.reshape(tails.k.shape),
        ties=np.zeros(tails.k.shape),
        note=None,
        _layout=tails.sample.layout,
    )

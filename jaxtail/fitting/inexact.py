"""Fits to tails of censored or rounded values. A GPD goes through the regression's likelihood."""

from dataclasses import replace

import numpy as np
from scipy import special

from jaxtail.calibration.null_laws import Draws
from jaxtail.core import Fit, Model, Status
from jaxtail.core.models.law import TailLaw
from jaxtail.core.regression.families import SCALE, SHAPE
from jaxtail.data.design import Design
from jaxtail.data.layout import Layout
from jaxtail.data.rows import Rows
from jaxtail.data.sample import Sample
from jaxtail.data.tails import Tails
from jaxtail.engine.options import Run
from jaxtail.fitting.cases import Cases, cases_of_excesses
from jaxtail.fitting.regression import Regression, constant_rate, fit_cases
from jaxtail.fitting.regression_intervals import refits
from jaxtail.results.base import first_status


def _cases_of(tails: Tails, count: np.ndarray, in_logs: bool) -> Cases:
    """A row of tails, each as a series of its own that holds its top ``count`` values."""
    sample = tails.sample
    depth = max(count.max(), 1)
    present = np.arange(depth) < count[:, None]
    values = np.where(present, sample.top(tails.series, depth), np.nan)
    threshold = tails.threshold[:, None]
    law = sample.kaplan_meier
    own = Sample(
        rows=Rows(np.log(values / threshold) if in_logs else values, count),
        layout=Layout(count.shape),
        ids=tails.streams,
        censored=None if law is None else law.is_censored[tails.series, :depth] & present,
        resolution=None if sample.resolution is None else sample.resolution[tails.series],
    )
    design = Design.read(own, dict.fromkeys(("scale", "shape", "rate")))
    cases = cases_of_excesses(own, design, 0 * threshold if in_logs else threshold, present)
    return replace(cases, given_xi=0.0) if in_logs else cases


def regression_of(tails: Tails, run: Run, in_logs: bool = False) -> Regression:
    """The GPD of each tail, in a row. A Pareto tail is an exponential one ``in_logs``."""
    flat = tails.raveled()
    count = flat.k if in_logs else flat.exceedances()
    fit = fit_cases(_cases_of(flat, count, in_logs), "mle", run)
    return replace(fit, rate=constant_rate(flat, count))


def fit_gpd(tails: Tails, run: Run) -> Fit:
    fit = regression_of(tails, run)
    sigma = np.exp(fit.own[:, SCALE]) * fit.cases.unit
    parts = (fit.own[:, SHAPE], sigma, fit.loglik, fit.status)
    return Fit(*(part.reshape(tails.k.shape) for part in parts))


def gpd_covariance(tails: Tails, run: Run) -> np.ndarray:
    """Of ``xi`` and ``ln sigma``, from the observed information."""
    order = [SHAPE, SCALE]
    covariance = regression_of(tails, run.in_float64()).covariance[:, order][:, :, order]
    return covariance.reshape(*tails.k.shape, 2, 2)


def censored_pareto(tails: Tails, at_face_value: Fit) -> Fit:
    """Hill's estimate over the share of the tail that is not capped."""
    law = tails.sample.kaplan_meier
    assert law is not None
    n_uncapped = tails.k - tails.n_censored(tails.k)
    status = first_status((n_uncapped == 0, Status.TOO_FEW), (True, at_face_value.status))
    xi = at_face_value.xi * tails.k / np.where(n_uncapped > 0, n_uncapped, np.nan)
    depth = max(tails.k.max(), 1)
    values = tails.sample.descending[:, :depth]
    logs = np.log(values, np.zeros(values.shape), where=(values > 0) & ~law.is_censored[:, :depth])
    total = np.cumsum(logs, axis=1)[tails.series, tails.k - 1]
    return Fit(xi, xi * tails.threshold, -n_uncapped * (np.log(xi) + 1) - total, status)


def resampled_law(tail: Tails, model: Model, draws: Draws) -> TailLaw:
    """The bootstrap replicates of the fit to a row of one tail."""
    in_logs = model.tuned.logarithmic
    fit = regression_of(tail, draws.run, in_logs)
    missing = np.full((draws.count, fit.cases.design.size), np.nan)
    coefficients = dict(refits(fit, draws)).get(0, missing)
    scale = np.exp(coefficients[:, SCALE]) * fit.cases.unit
    parameters = (scale, scale * tail.threshold) if in_logs else (coefficients[:, SHAPE], scale)
    return TailLaw(model, parameters, tail.threshold, special.expit(coefficients[:, -1]))

"""What a figure of risk asks of a result, so that it draws the numbers of the report."""

from typing import NamedTuple

import numpy as np

from jaxtail.aliases import Data
from jaxtail.analysis.result import Analysis, interval_source
from jaxtail.core import Status
from jaxtail.data import arguments
from jaxtail.data.time_series import time_series_of
from jaxtail.engine.options import plan
from jaxtail.fitting.average import average_of
from jaxtail.fitting.periods import checked_theta, per_year, require_one_kind, warn_of_bare_period
from jaxtail.fitting.posterior import Mixture, posterior_of
from jaxtail.fitting.priors import ADAPTIVE
from jaxtail.fitting.questions import counted_peaks
from jaxtail.inference.fit_result import TailFit
from jaxtail.inference.gev import GEVFit
from jaxtail.inference.posterior import Posterior
from jaxtail.plot import canvas
from jaxtail.results.interval import Interval

IN_YEARS = ", in years"


class Calendar(NamedTuple):
    """How many values or blocks a return period has, and what it is measured in."""

    per_period: float
    unit: str


def calendar(fit: Data, period: Data, years: Data, per_period: Data) -> Calendar:
    """The defaults are an analysis's own. Dated data are in years, unless ``period`` is given."""
    require_one_kind(period, years)
    fitted = canvas.one_fit(fit)._fitted
    cases, sample = fitted.cases, fitted.cases.sample
    in_years = years is not None
    has_its_own = isinstance(fit, Analysis) and fit.per_period != 1
    if per_period is None and has_its_own and (fit.years is not None or not in_years):
        per_period, in_years = fit.per_period, fit.years is not None
    if per_period is None and period is None and (in_years or sample.knows_years):
        per_period, in_years = per_year(fitted.by_the_year.cases), True
    elif per_period is None and period is not None and cases.is_plain:
        warn_of_bare_period(sample)
    each = arguments.positive(1 if per_period is None else per_period, "per_period")
    each = arguments.single(each, "per_period")
    unit = IN_YEARS if in_years else ", in observations" * (each == 1 and cases.is_plain)
    return Calendar(each, unit)


def conditions(fit: Data, extremal_index: Data = None, at: Data = None) -> dict[str, Data]:
    """A plain tail's extremal index, or else the covariates, as the arguments of a question.

    The defaults are an analysis's own index, and the covariates at the end of the record.
    """
    fitted = canvas.one_fit(fit)._fitted
    if not fitted.cases.is_plain:
        last = time_series_of(fitted.cases.sample, 0).places[-1]
        return {"at": canvas.covariates_of(fitted.cases, last) if at is None else at}
    arguments.warn_of_unused("on a fit with no covariates", at=at is not None)
    usual = fit.theta if isinstance(fit, Analysis) else None
    theta = checked_theta(fitted, usual if extremal_index is None else extremal_index)
    return {"extremal_index": theta}


def span_of(fit: Data, own: Calendar, per_period: Data) -> float | str:
    """The ``per_period`` of a question. A count of events in a year has an error of its own."""
    fitted = canvas.one_fit(fit)._fitted
    is_counted = fitted.tails.sample.count_is_random[0] or fitted.yearly is not None
    if not (per_period is None and own.unit == IN_YEARS and is_counted):
        return own.per_period
    is_the_records = np.isclose(own.per_period, per_year(fitted.by_the_year.cases))
    return "year" if is_the_records else own.per_period


def lies_under_the_peaks(fit: Data, n_values: float) -> bool:
    """Whether a level that is passed once in so many values comes more often than clusters do."""
    fitted = canvas.one_fit(fit)._fitted
    peaks = counted_peaks(fitted)
    return peaks is not None and bool(peaks[0] * n_values <= fitted.tails.n)


def _with_theta(mixture: Mixture, extremal_index: Data) -> Mixture:
    """Clusters weaken the likelihood, so another index needs another posterior."""
    theta = checked_theta(mixture.fitted, extremal_index)
    if theta == mixture.theta:
        return mixture
    if not mixture.is_an_average:
        return posterior_of(mixture.fitted, theta, mixture.prior, plan())
    prior = None if mixture.prior.name == ADAPTIVE.name else mixture.prior
    return average_of(mixture.fitted, theta, prior, plan())


def fit_and_posterior(
    source: Data, extremal_index: Data = None, of_readings: bool = False
) -> tuple[Data, Posterior | None]:
    """What holds the data, and the posterior that gives the numbers, if one does.

    An analysis whose average failed answers from its fit, as its report does.
    """
    fit, posterior = source, source.posterior if isinstance(source, Analysis) else None
    if isinstance(source, Posterior):
        fitted = source._mixture.fitted
        fit, posterior = (GEVFit if fitted.model.of_maxima else TailFit)._of(fitted), source
    if posterior is None:
        return fit, None
    canvas.one_fit(fit)
    mixture = (posterior._of_readings if of_readings else None) or posterior._mixture
    if extremal_index is not None and not mixture.of_maxima:
        mixture = _with_theta(mixture, extremal_index)
    posterior = Posterior._of(mixture)
    if mixture.failed and fit is not source:
        raise ValueError(f"there is no posterior to show: {Status(int(mixture.status)).message}")
    return fit, None if mixture.failed else posterior


def levels(
    fit: Data, posterior: Posterior | None, name: str, confidence_level: float, **asked: Data
) -> Interval:
    """Levels of the user's own data, with the interval that a report would give them."""
    if posterior is not None:
        own = {key: value for key, value in asked.items() if key not in ("extremal_index", "at")}
        return posterior.confidence_interval(name, confidence_level, **own)
    source = model = canvas.one_fit(fit)
    if model._fitted.cases.is_plain:
        source = interval_source(fit.choice, model) if isinstance(fit, Analysis) else fit
    band = source.confidence_interval(name, confidence_level, **asked)
    return band._times(canvas.to_the_data(fit))

"""Between return periods and the chance that one block, or one value, passes a level."""

from dataclasses import replace

import numpy as np
from scipy import special

from jaxtail.aliases import Data
from jaxtail.data import arguments
from jaxtail.data.courses import yearly_rates
from jaxtail.data.maxima import Maxima
from jaxtail.data.tails import expand
from jaxtail.fitting.cases import Cases
from jaxtail.fitting.questions import warn_of_bare_period
from jaxtail.fitting.regression_questions import Asked, ask_chance
from jaxtail.notices import warn


def per_year(cases: Cases) -> np.ndarray:
    """How many blocks or values each series has in a year."""
    sample = cases.sample
    if isinstance(sample, Maxima):
        if sample.per_year is None:
            raise ValueError("years need dates, or per_period=, the number of blocks in a year")
        return sample.per_year
    rows = np.arange(len(sample.n))
    return yearly_rates(sample, rows, lambda row: cases.places[row][: cases.count[row]])


def _per_period(cases: Cases, given: Data, in_years: str = "years=") -> np.ndarray:
    sample = cases.sample
    if isinstance(given, str):
        arguments.choice(given, "per_period", ["year"])
        return per_year(cases)
    if given is None and not isinstance(sample, Maxima):
        warn_of_bare_period(sample, in_years)
    elif given is None and isinstance(sample, Maxima) and sample.per_year is not None:
        not_annual = sample.per_year[np.abs(sample.per_year - 1) > 0.01]
        if len(not_annual):
            warn(
                f"these maxima have {not_annual[0]:.3g} blocks a year, and a period counts blocks "
                f"and not years; use {in_years}, or pass per_period=1 if blocks are meant"
            )
    each = arguments.positive(1 if given is None else given, "per_period")
    return np.full(len(sample.n), arguments.single(each, "per_period"))


def chance_in(cases: Cases, period: Data, years: Data, per_period: Data) -> np.ndarray:
    """For each series, and then in the shape of the periods."""
    if (period is None) == (years is None):
        raise ValueError("give exactly one of period and years")
    name = "period" if years is None else "years"
    periods = arguments.positive(period if years is None else years, name)
    unit = "year" if per_period is None and years is not None else per_period
    each = expand(_per_period(cases, unit), periods.shape)
    if cases.family.of_maxima:
        arguments.require(periods > 1, periods, name, "above 1, as it is one over a chance")
        return -np.expm1(np.log1p(-1 / periods) / each)
    span = periods * each
    arguments.require(~(span <= 1), span, f"{name} * per_period", "more than 1 observation")
    return 1 / span


def ask_period(cases: Cases, level: Data, at: Data, per_period: Data) -> Asked:
    """The return period of a level."""
    each = _per_period(cases, per_period, "per_period='year'")[:, None, None]

    def of_odds(log_odds: np.ndarray) -> np.ndarray:
        if cases.family.of_maxima:
            return 1 / (0 - np.expm1(each * special.log_expit(-log_odds)) + 0.0)
        return 1 / (each * special.expit(log_odds))

    return replace(ask_chance(cases, "return_period", level, at), convert=of_odds, sign=-1)

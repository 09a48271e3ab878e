"""Between periods of time and the chance that one block, or one value, passes a level."""

import numpy as np
from scipy import special

from jaxtail.aliases import Data
from jaxtail.data import arguments
from jaxtail.data.layout import Labelled, in_order_of
from jaxtail.data.maxima import Maxima
from jaxtail.data.sample import Sample
from jaxtail.data.tails import expand
from jaxtail.data.time_series import values_per_year, yearly_rates
from jaxtail.fitting.cases import Cases
from jaxtail.fitting.fitted import Fitted
from jaxtail.notices import warn


def checked_theta(fitted: Fitted, extremal_index: Data) -> np.ndarray:
    """The extremal index of each fit, by default its own. That of a failed fit may be NaN."""
    if (given := extremal_index) is None:
        return np.where(fitted.failed, 1.0, 1.0 if fitted.theta is None else fitted.theta)
    if hasattr(type(given), "clustered"):  # an ExtremalIndex
        given = given.theta if given.labels is None else Labelled(given.labels, given.theta)
    theta = fitted.tails.sample.layout.align(given, "extremal_index").values
    shape = fitted.k.shape
    if theta.shape != shape[: theta.ndim]:
        raise ValueError(
            f"extremal_index must be one value, or one for each of the fits, which have shape "
            f"{shape}; got shape {theta.shape}"
        )
    theta = np.where(fitted.failed, 1, expand(theta, shape[theta.ndim :]))
    arguments.require((theta > 0) & (theta <= 1), theta, "extremal_index", "in (0, 1]")
    return theta


def require_one_kind(period: Data, years: Data) -> None:
    if period is not None and years is not None:
        raise ValueError("give period or years, not both")


def warn_of_bare_period(sample: Sample, in_years: str = "years=") -> None:
    """For a period that came without ``per_period``. ``in_years`` is how to ask for years."""
    if not isinstance(sample, Maxima):
        if sample.knows_years:
            warn(
                "these data have dates, but period= counts single values and not years; use "
                f"{in_years}, or pass per_period=1 if values are meant"
            )
    elif sample.per_year is not None and (odd := np.abs(sample.per_year - 1) > 0.01).any():
        warn(
            f"these maxima have {sample.per_year[odd][0]:.3g} blocks a year, and a period counts "
            f"blocks and not years; use {in_years}, or pass per_period=1 if blocks are meant"
        )


def per_year(cases: Cases) -> np.ndarray:
    """How many blocks or values each fit has in a year."""
    sample, tails = cases.sample, cases.tails
    if cases.blocks_a_year is not None:
        return cases.blocks_a_year
    if isinstance(sample, Maxima):
        if sample.per_year is None:
            remedy = ", or per_period=, the number of blocks in a year"
            raise sample.lack_of_dates("years need dates", remedy)
        return sample.per_year[tails.series]
    each = tails.tally / np.maximum(tails.n, 1) if cases.stands_for is None else cases.stands_for
    if (in_time := cases.in_time) is None:
        return each * values_per_year(sample, tails.series, tails.threshold)
    return each * yearly_rates(
        sample, tails.series, lambda i: in_time.places[tails.series[i], : tails.k[i]]
    )


def per_period_of(cases: Cases, given: Data, in_years: str = "years=") -> np.ndarray:
    """How many blocks or values make up one period of each fit."""
    if isinstance(given, str):
        arguments.choice(given, "per_period", ["year"])
        return per_year(cases)
    if given is None and cases.blocks_a_year is None:
        warn_of_bare_period(cases.sample, in_years)
    each = arguments.positive(1 if given is None else given, "per_period")
    return np.full(cases.tails.k.shape, arguments.single(each, "per_period"))


def observations_in(
    period: Data, per_period: Data, name: str = "period"
) -> tuple[np.ndarray, np.ndarray]:
    """The checked periods, and how many observations each spans."""
    given = 1 if per_period is None else per_period
    each = in_order_of(period, given, "per_period", may_differ=True)
    periods = arguments.positive(period, name)
    span = np.asarray(periods * arguments.positive(each, "per_period"))
    arguments.require(span > 1, span, f"{name} * per_period", "more than 1 observation")
    return np.array(np.broadcast_to(periods, span.shape)), span


def chance_in(
    cases: Cases, periods: Data, name: str, per_period: Data, theta: np.ndarray, is_typed: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The checked periods, and their chances by fit and period; NaN where clusters leave none.

    The period of maxima is one over a chance, and that of exceedances is a mean waiting time.
    For a lone level, none is an error if ``theta`` ``is_typed`` by the user.
    """
    unit = "year" if per_period is None and name == "years" else per_period
    if cases.model.of_maxima or unit is None or isinstance(unit, str):
        periods = np.array(arguments.positive(periods, name))
        each = expand(per_period_of(cases, unit), periods.shape)
        span = each * periods
    else:
        periods, span = observations_in(periods, unit, name)
    if cases.model.of_maxima:
        arguments.require(periods > 1, periods, name, "above 1, as it is one over a chance")
        return periods, -np.expm1(np.log1p(-1 / periods) / each)
    if name == "period" or not cases.is_plain:
        arguments.require(~(span <= 1), span, f"{name} * per_period", "more than 1 observation")
    chance = 1 / span / expand(theta, periods.shape)
    if not (cases.sample.many or chance.size > 1 or periods.ndim):
        clusters = 1 / chance if is_typed else np.reshape(span, chance.shape)
        arguments.require(clusters > 1, clusters, f"theta * {name} * per_period", "above 1")
    return periods, np.where(chance < 1, chance, np.nan)


def period_of(log_odds: np.ndarray, each: np.ndarray, of_maxima: bool) -> np.ndarray:
    """The inverse of `chance_in`, for periods of ``each`` blocks or independent values."""
    if of_maxima:
        return 1 / (0 - np.expm1(each * special.log_expit(-log_odds)) + 0.0)
    return 1 / (each * special.expit(log_odds))


def values_in(cases: Cases, period: Data, years: Data, per_period: Data) -> np.ndarray:
    """How many blocks or values of each fit a cost is for."""
    if isinstance(per_period, str):
        return values_in(cases, period, years, 1) * per_period_of(cases, per_period)
    count = np.ones(cases.tails.k.shape)
    for name, value in {"period": period, "years": years, "per_period": per_period}.items():
        if value is not None:
            count *= arguments.single(arguments.positive(value, name), name)
    if period is not None and per_period is None:
        warn_of_bare_period(cases.sample)
    return count if years is None or per_period is not None else count * per_year(cases)

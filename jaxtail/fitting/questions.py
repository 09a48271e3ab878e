"""What is asked of a fit: a parameter or a risk measure, with its arguments checked."""

from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from jaxtail.aliases import Data
from jaxtail.core import Status
from jaxtail.core.models.law import VALUE_AT_RISK, Quantity, quantities_of
from jaxtail.data import arguments
from jaxtail.data.courses import values_per_year
from jaxtail.data.layout import Labelled, in_order_of
from jaxtail.data.sample import Sample
from jaxtail.data.tails import expand
from jaxtail.fitting.fitted import Fitted
from jaxtail.fitting.recipe import Limits
from jaxtail.notices import warn
from jaxtail.results.interval import Interval

_RETURN_LEVEL = "return_level"


@dataclass(frozen=True, eq=False)
class Question:
    """``fitted`` and ``chance`` have the shape of the answer. The rest is as the user asked.

    ``chance`` is the probability that one value passes the level; it is NaN for a parameter.
    """

    fitted: Fitted
    quantity: Quantity
    chance: np.ndarray
    parameter: str
    p: np.ndarray | None = None
    period: np.ndarray | None = None
    years: np.ndarray | None = None

    @property
    def sign(self) -> int:
        return self.fitted.tails.sample.sign if self.quantity.is_level else 1

    def answer(self) -> np.ndarray:
        return (self.sign * self.fitted.estimate(self.quantity, self.chance))[()]

    def interval(
        self, limits: Limits, level: float, method: str, estimate: np.ndarray | None = None
    ) -> Interval:
        """The result, as a level of the user's data if it is one."""
        return Interval(
            low=limits.ends[..., 0],
            high=limits.ends[..., 1],
            confidence_level=level,
            method=method,
            status=limits.status,
            key=limits.key,
            estimate=self.sign * self.answer() if estimate is None else estimate,
            parameter=self.parameter,
            p=self.p,
            period=self.period,
            years=self.years,
            _layout=self.fitted.tails.sample.layout,
        )._times(self.sign)


def checked_theta(fitted: Fitted, extremal_index: Data) -> np.ndarray:
    """The extremal index of each fit. That of a failed fit may be NaN."""
    given = extremal_index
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


def warn_of_bare_period(sample: Sample, in_years: str = "years=") -> None:
    """For a period that came without ``per_period``. ``in_years`` is how to ask for years."""
    if sample.timeline is not None:
        warn(
            "these data have dates, but period= counts single values and not years; use "
            f"{in_years}, or pass per_period=1 if values are meant"
        )


def require_own_arguments(parameter: str, needs: str | None, **given: Data) -> None:
    """Raise unless just what a parameter ``needs`` is given. ``years`` is a kind of period."""
    if given.get("period") is not None and given.get("years") is not None:
        raise ValueError("give period or years, not both")
    kinds = {name: "p" if name == "p" else "period" for name, v in given.items() if v is not None}
    for name, kind in kinds.items():
        if kind != needs:
            raise ValueError(f"{name} does not apply to an interval for {parameter}")
    if needs and not kinds.keys() - {"per_period"}:
        alternative = " or years" * (needs == "period")
        raise ValueError(f"an interval for {parameter} needs {needs}{alternative}")


def _spans(
    fitted: Fitted, period: Data, years: Data, per_period: Data
) -> tuple[np.ndarray, np.ndarray]:
    """The checked periods or years, and the observations in each, for each fit if they differ."""
    tails = fitted.tails
    if years is None:
        if per_period is None:
            warn_of_bare_period(tails.sample)
        return observations_in(period, per_period)
    if per_period is not None:
        return observations_in(years, per_period, "years")
    years = np.array(arguments.positive(years, "years"))
    rates = values_per_year(tails.sample, tails.series, tails.threshold)
    return years, expand(rates, years.shape) * years


def ask(
    fitted: Fitted,
    parameter: str,
    *,
    p: Data = None,
    period: Data = None,
    years: Data = None,
    per_period: Data = None,
    extremal_index: Data = 1,
) -> Question:
    """Check that a parameter has just its own arguments. A return level is a value at risk."""
    if isinstance(parameter, Real):
        raise ValueError(
            "the first argument names what the interval is for; for this confidence level, call "
            f"confidence_interval({fitted.model.parameters[0]!r}, {parameter})"
        )
    known = quantities_of(fitted.model) | {_RETURN_LEVEL: VALUE_AT_RISK}
    quantity = known[arguments.choice(parameter, "parameter", known)]
    needs = "period" if parameter == _RETURN_LEVEL else "p" if quantity.is_level else None
    require_own_arguments(parameter, needs, p=p, period=period, years=years, per_period=per_period)
    theta = checked_theta(fitted, extremal_index)
    fitted = replace(fitted, inflation=(2 - theta) / theta)
    if needs is None:
        return Question(fitted, quantity, np.full(fitted.k.shape, np.nan), parameter)
    if needs == "p":
        p = arguments.exceedance_probabilities(p)
        fitted = fitted.expanded(p.shape)
        return Question(fitted, quantity, np.broadcast_to(p, fitted.k.shape), parameter, p=p)
    periods, span = _spans(fitted, period, years, per_period)
    fitted = fitted.expanded(periods.shape)
    chance = 1 / span / expand(theta, periods.shape)
    possible = chance < 1
    name = "period" if years is None else "years"
    arguments.require(
        possible | (chance.ndim > 0), 1 / chance, f"theta * {name} * per_period", "above 1"
    )
    fitted = fitted.without(~possible & ~fitted.failed, Status.NOT_IN_TAIL)
    return Question(fitted, quantity, np.where(possible, chance, 0.5), parameter, **{name: periods})

"""Setting forecasts beside what happened, for `backtest` and `compare_forecasts`."""

from typing import NamedTuple

import numpy as np

from jaxtail.aliases import Data
from jaxtail.data import arguments, returns
from jaxtail.data.covariates import beside, places_of_dates
from jaxtail.data.layout import mismatch, places_among
from jaxtail.data.maxima import abscissae
from jaxtail.data.reading import Where
from jaxtail.data.rows import Rows
from jaxtail.data.sample import Sample
from jaxtail.data.time_series import in_time_order, labels_of
from jaxtail.fitting.filters import SEEN_ITS_DAY
from jaxtail.inference.backtest_result import Record
from jaxtail.inference.rolling_result import Forecasts


class Matched(NamedTuple):
    """Forecasts by series, day and ``p``, with the extremes upward, and what is amiss with them.

    ``days`` says where each stands among the data in time order.
    """

    days: np.ndarray
    value_at_risk: np.ndarray
    expected_shortfall: np.ndarray | None
    volatility: np.ndarray | None
    doubts: list[str]


def _are_equal(first: Data, second: Data) -> bool:
    """Labels are compared one by one only if their containers cannot tell."""
    if hasattr(first, "equals") and type(first) is type(second) and first.equals(second):
        return True
    if isinstance(first, np.ndarray) and first.dtype == getattr(second, "dtype", object):
        return np.array_equal(first, second)
    return list(first) == list(second)


def _days_of(forecasts: Forecasts, sample: Sample) -> np.ndarray:
    """Where the days of the forecasts stand in the data; -1 for a label that the data lack."""
    order = in_time_order(sample)
    wanted = forecasts.times
    is_labelled = sample.timeline is not None or sample.row_labels is not None
    if is_labelled and not (isinstance(wanted, np.ndarray) and wanted.dtype.kind == "i"):
        given = labels_of(sample, order)
        if _are_equal(given[len(given) - len(wanted) :], wanted):
            return order[len(given) - len(wanted) :]
        if (found := places_of_dates(wanted, sample)) is not None:
            return found
        if (found := places_among(list(wanted), list(given))) is None:
            raise mismatch(list(wanted), list(given), "x")
        return np.where(found >= 0, order[found], -1)
    if forecasts._reordered and not is_labelled:
        raise ValueError(
            "the forecasts were made from dates that were out of order, so x cannot be matched "
            "to them by position; give x with its dates, or pass times="
        )
    if len(order) not in (len(wanted), len(wanted) + forecasts.window):
        raise ValueError(
            f"x must hold the {len(wanted):,} days of the forecasts, with or without the "
            f"{forecasts.window:,} before them; got {len(order):,}"
        )
    return order[len(order) - len(wanted) :]


def asked_of(forecasts: Forecasts, p: Data) -> np.ndarray:
    """The user's ``p``, or else the forecasts' own."""
    return np.asarray(forecasts.p) if p is None else arguments.exceedance_probabilities(p)


def horizon_of(horizon: Data, sample: Sample, *forecasts: Data) -> int:
    """The user's ``horizon``, with which those of any results of `rolling` must agree."""
    known = {each.horizon for each in forecasts if isinstance(each, Forecasts)}
    if horizon is not None:
        known.add(arguments.count(horizon, "horizon", 1, sample.length))
    if len(known) > 1:
        raise ValueError(f"the forecasts must have one horizon; got {sorted(known)}")
    return known.pop() if known else 1


def ours(forecasts: Forecasts, sample: Sample, p: np.ndarray) -> Matched:
    """For a result of `rolling`."""
    places = _days_of(forecasts, sample)
    own = np.ravel(forecasts.p)
    matches = np.isclose(p.reshape(-1, 1), own, rtol=1e-9, atol=0)
    arguments.require(matches.any(axis=1), p.ravel(), "p", f"among those of the forecasts, {own}")
    numbers = np.arange(len(forecasts.status.reshape(-1, len(places))))
    rows = (
        Sample(Rows(numbers[:, None], numbers), forecasts._layout).matched_to(sample, "forecasts").n
    )

    def on_shared_days(values: np.ndarray) -> np.ndarray:
        return values.reshape(len(numbers), len(places), -1)[rows][:, places >= 0]

    def levels(values: np.ndarray) -> np.ndarray:
        return sample.sign * on_shared_days(values)[..., matches.argmax(axis=1)]

    shared, spread = places[places >= 0], forecasts.volatility
    days, doubts = np.argsort(order := in_time_order(sample))[shared], list(forecasts._doubts)
    if forecasts._outcomes is not None:
        made_from = on_shared_days(forecasts._outcomes)[..., 0]
        doubts += returns.if_rescaled(sample.sign * sample.values.take(shared, axis=1), made_from)
    value_at_risk = levels(forecasts.value_at_risk)
    if forecasts._halt:  # a day with no trading could not have passed its forecast
        halted = returns.halted_days(sample.values.take(order, axis=1), forecasts._halt)
        value_at_risk[halted[:, days]] = np.nan
    return Matched(
        days=days,
        value_at_risk=value_at_risk,
        expected_shortfall=levels(forecasts.expected_shortfall),
        volatility=None if spread is None else on_shared_days(spread),
        doubts=doubts,
    )


def theirs(
    forecasts: Data,
    sample: Sample,
    p: np.ndarray,
    where: Where,
    *,
    name: str = "forecasts",
    shortfall: Data = None,
    volatility: Data = None,
) -> Matched:
    """For anyone's levels, which were given as the argument of this ``name``."""
    order = in_time_order(sample)

    def one(value: Data, name: str) -> np.ndarray:
        if not np.ndim(value):
            return np.full(sample.values.shape, arguments.finite(value, name))
        return beside(value, sample, where, name, may_lack=True).take(order, axis=1)

    def levels(value: Data, name: str) -> np.ndarray:
        if not p.ndim:
            return sample.sign * one(value, name)[..., None]
        if np.shape(value)[-1:] != p.shape:
            raise ValueError(
                f"{name} needs a last axis for the {len(p)} values of p; got shape "
                f"{np.shape(value)}"
            )
        table = value.iloc if arguments.is_pandas(value, "DataFrame") else np.asarray(value)
        columns = [table[:, i] if np.ndim(value) == 2 else table[..., i] for i in range(len(p))]
        # Days lie next to each other in memory, as sums over them are slow otherwise.
        return sample.sign * np.stack([one(c, name) for c in columns], axis=1).swapaxes(1, 2)

    spread = None if volatility is None else one(volatility, "volatility")[..., None]
    if spread is not None:
        arguments.require(~(spread <= 0), spread, "volatility", "positive")
    value_at_risk = levels(forecasts, name)
    has_seen = returns.has_seen_its_day(sample.values.take(order, axis=1), value_at_risk[..., 0])
    return Matched(
        days=np.arange(len(order)),
        value_at_risk=value_at_risk,
        expected_shortfall=None if shortfall is None else levels(shortfall, "expected_shortfall"),
        volatility=spread,
        doubts=[SEEN_ITS_DAY.format(name)] * has_seen,
    )


def on_common_days(first: Matched, second: Matched) -> tuple[Matched, Matched]:
    """Each has a value at risk only where the other has one too, and nothing else."""
    days, *places = np.intersect1d(first.days, second.days, return_indices=True)
    one, other = first.value_at_risk[:, places[0]], second.value_at_risk[:, places[1]]
    lacks = np.isnan(one) | np.isnan(other)
    return (
        Matched(days, np.where(lacks, np.nan, one), None, None, first.doubts),
        Matched(days, np.where(lacks, np.nan, other), None, None, second.doubts),
    )


def _periods(rows: np.ndarray, matched: Matched, horizon: int) -> tuple[np.ndarray, np.ndarray]:
    """By series: which forecasts begin periods that lie end to end, and the sum of each period.

    The first begins with the first forecast. Missing days are skipped, as `rolling` skips them. A
    period that is lacking has -1 and NaN.
    """
    forecast_of = np.full(rows.shape[1], -1)
    forecast_of[matched.days] = np.arange(len(matched.days))
    most = (np.ptp(matched.days) if len(matched.days) else 0) // horizon + 1
    picks, sums = np.full((len(rows), most), -1), np.full((len(rows), most), np.nan)
    has_forecast = ~np.isnan(matched.value_at_risk).all(axis=2)
    for series, row in enumerate(rows):
        first = matched.days[has_forecast[series]].min(initial=len(row))
        present = first + np.flatnonzero(~np.isnan(row[first:]))
        periods = present[: len(present) // horizon * horizon].reshape(-1, horizon)[:most]
        picks[series, : len(periods)] = forecast_of[periods[:, 0]]
        sums[series, : len(periods)] = row[periods].sum(axis=1)
    used = np.count_nonzero(~np.isnan(sums).all(axis=0))
    return picks[:, :used], np.where(picks >= 0, sums, np.nan)[:, :used]


def record_of(
    matched: Matched, sample: Sample, p: np.ndarray, horizon: int
) -> tuple[Record, list[str]]:
    """Of each day, or of periods that do not overlap; and any reasons to distrust a verdict."""
    order = in_time_order(sample)
    rows = sample.values.take(order, axis=1)
    days = matched.days
    forecasts: Data = matched[1:4]
    if horizon == 1:
        losses = rows.take(days, axis=1)
    else:
        picks, losses = _periods(rows, matched, horizon)
        days = days[picks[0]]
        forecasts = tuple(
            None if part is None else np.take_along_axis(part, picks[..., None], axis=1)
            for part in forecasts
        )
    when, unit = abscissae(sample)
    levels, shortfalls, volatility = forecasts
    dated = (when[order[days]], unit)
    record = Record(losses[..., None], levels, shortfalls, volatility, sample.sign, dated)
    if not record.counted.any():
        what = "day" if horizon == 1 else f"period of {horizon} days"
        raise ValueError(f"no {what} has both a value and a forecast")
    doubts = matched.doubts or returns.if_out_of_scale(losses, record.value_at_risk, np.ravel(p))
    if not doubts and shortfalls is not None:
        doubts = returns.if_no_shortfall(losses, levels, shortfalls)
    return record, list(dict.fromkeys(doubts + returns.if_overlapping(rows)))

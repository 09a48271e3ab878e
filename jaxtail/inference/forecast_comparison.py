"""Which of two models forecasts better? A test on their quantile losses."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxtail.aliases import Count, Data, Tree, Value, Words
from jaxtail.calibration import equal_losses
from jaxtail.core import Status
from jaxtail.data import arguments
from jaxtail.data.fill_values import warn_of_fill_values
from jaxtail.data.intake import read
from jaxtail.data.reading import Where
from jaxtail.docstrings import documented
from jaxtail.inference import forecast_records as records
from jaxtail.inference.rolling_result import Forecasts
from jaxtail.notices import warn
from jaxtail.results.axes import Coordinate
from jaxtail.results.base import first_status
from jaxtail.results.calls import plain, takes_data_whole
from jaxtail.results.hypothesis import HypothesisTest


class _Daily(NamedTuple):
    """The differences by series, day and ``p``; and the days, with what they are called."""

    differences: np.ndarray
    when: tuple[np.ndarray, str]


@dataclass(frozen=True, eq=False, repr=False)
class ForecastComparison(HypothesisTest):
    """A test of two forecasts. Arrays run over any series, and then over ``p``.

    Attributes
    ----------
    difference
        The mean quantile loss of the first, less that of the second. Less loss is better.
    better
        ``"first"`` or ``"second"`` where the p-value is at most 0.05, and otherwise ``"neither"``.
    n
        On how many days, or periods that do not overlap, both had a forecast.
    p, horizon
        What the forecasts were for.
    """

    difference: Value
    better: Words
    n: Count
    p: Coordinate[Value]
    horizon: int
    _daily: _Daily
    _doubts: tuple[str, ...]

    def _lines(self, values: Tree) -> dict[str, str]:
        return super()._lines(values) | (
            {"warning": ". ".join(self._doubts)} if self._doubts else {}
        )


def _tested(
    differences: np.ndarray, gaps: np.ndarray, p: np.ndarray, is_paper: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The statistics and the p-values, by series and ``p``. Days that are not counted close up."""
    test = equal_losses.asymptotic if is_paper else equal_losses.adjusted
    found = np.full((2, len(differences), len(p)), np.nan)
    for series, place in np.ndindex(found.shape[1:]):
        counted = ~np.isnan(differences[series, :, place])
        own, gap = differences[series, counted, place], gaps[series, counted, place]
        if len(own) >= equal_losses.FEWEST_DAYS and (unit := np.abs(gap).max()) > 0:
            with np.errstate(divide="ignore", invalid="ignore"):  # the status says so
                found[:, series, place] = test(own / unit, gap / unit, p[place])
    return found[0], found[1]


@takes_data_whole(lambda _: True)
@documented
def compare_forecasts(
    x: Data,
    first: Data,
    second: Data,
    p: Data = None,
    *,
    horizon: int | None = None,
    calibration: str = "auto",
    tail: str | None = None,
    axis: int | None = None,
    dim: Hashable = None,
    times: Data = None,
    nan_policy: str = "raise",
) -> ForecastComparison:
    """Test whether two forecasts of the value at risk are equally good (Diebold and Mariano, 1995).

    A day's quantile loss is ``(1{x > q} - p) (x - q)``, whose mean is least for the true quantile.
    The statistic is the mean difference of the two losses over its standard error, on the days
    that have both forecasts. It is negative if the first did better.

    Parameters
    ----------
    first, second : Forecasts or array_like
        Each is a result of `rolling`, or anyone's value at risk as `backtest` takes it.
    p : float or array_like, optional
        The probability that they are for. A result of `rolling` knows its own.
    horizon : int, optional
        With your own forecasts, how many values each is the sum of, from its own day on. Periods
        that do not overlap are compared.
    calibration : {"auto", "paper"}
        By default the standard error allows for autocorrelation, and for how few the violations
        are. ``"paper"``, or ``"asymptotic"``, takes the plain error and the normal law.
    tail : {"upper", "lower"}, optional
        Which end of ``x`` is a loss. The default is that of the forecasts, or else the upper.

    Returns
    -------
    ForecastComparison
        Its status is ``TOO_FEW`` for under ten days, and ``UNDEFINED`` for equal forecasts.

    Examples
    --------
    >>> losses = np.random.default_rng(0).normal(size=2000)
    >>> print(compare_forecasts(losses, 2.33, 1.5, p=0.01).better)
    first
    """
    is_paper = arguments.calibration(calibration) != "auto"
    given = {"first": plain(first), "second": plain(second)}
    ours = [each for each in given.values() if isinstance(each, Forecasts)]
    side = ours[0].tail if ours and tail is None else tail
    if any(each.tail != side for each in ours):
        raise ValueError("the results of rolling bring their own tail, which must be the same")
    if (p is None and not ours) or np.ndim(p) > 1:
        raise ValueError("give p, the probability that the forecasts are for, or a list of them")
    p = records.asked_of(ours[0], p) if ours else arguments.exceedance_probabilities(p)
    sample = read(x, tail=side, axis=axis, dim=dim, times=times, nan_policy=nan_policy)
    if sample.about.undated:
        sample.report_on_dates()
    warn_of_fill_values(sample, will_sort=False)
    horizon = records.horizon_of(horizon, sample, *ours)
    matched = (
        records.ours(each, sample, p)
        if isinstance(each, Forecasts)
        else records.theirs(each, sample, p, Where(axis, dim), name=name)
        for name, each in given.items()
    )
    (one, doubts), (other, more) = (
        records.record_of(each, sample, p, horizon) for each in records.on_common_days(*matched)
    )
    for doubt in (doubts := list(dict.fromkeys(doubts + more))):
        warn(doubt)

    with np.errstate(invalid="ignore"):  # an infinite forecast has no loss to compare
        differences = one.quantile_losses(p) - other.quantile_losses(p)
        gaps = one.value_at_risk - other.value_at_risk
        n = np.count_nonzero(~np.isnan(differences), axis=1)
        difference = np.nansum(differences, axis=1) / n
        statistic, pvalue = _tested(differences, gaps, np.ravel(p), is_paper)
    status = first_status(
        (n < equal_losses.FEWEST_DAYS, Status.TOO_FEW), (~np.isfinite(statistic), Status.UNDEFINED)
    )
    statistic, pvalue = np.where(status == 0, [statistic, pvalue], np.nan)
    better = np.where(pvalue <= 0.05, np.where(statistic < 0, "first", "second"), "neither")
    shape = sample.shape + p.shape
    return ForecastComparison(
        statistic=statistic.reshape(shape),
        pvalue=pvalue.reshape(shape),
        status=status.reshape(shape),
        name="Diebold and Mariano's test",
        null="the two forecasts have the same expected quantile loss",
        alternative="one has less",
        calibration="asymptotic",
        key=None,
        difference=difference.reshape(shape),
        better=better.reshape(shape),
        n=n.reshape(shape),
        p=p,
        horizon=horizon,
        _daily=_Daily(differences, one.when),
        _doubts=tuple(doubts),
        _layout=sample.layout,
    )

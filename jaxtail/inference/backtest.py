"""Did the forecasts hold? Backtests of value at risk and expected shortfall."""

from collections.abc import Hashable
from typing import Unpack

import numpy as np
from scipy import special

from jaxtail.aliases import Data, Key
from jaxtail.calibration import violations as laws
from jaxtail.calibration.null_laws import Draws, exceedance_shares
from jaxtail.core import Status
from jaxtail.data import arguments
from jaxtail.data.fill_values import warn_of_fill_values
from jaxtail.data.intake import read
from jaxtail.data.reading import Where
from jaxtail.docstrings import documented
from jaxtail.engine.options import RunOptions, plan, seed_of
from jaxtail.engine.padding import padded_size
from jaxtail.inference import forecast_records as records
from jaxtail.inference.backtest_result import Backtest, Record
from jaxtail.inference.rolling_result import Forecasts
from jaxtail.notices import warn
from jaxtail.results.base import first_status
from jaxtail.results.calls import plain, takes_data_whole, with_run_options
from jaxtail.results.hypothesis import HypothesisTest, simulated_floor

_AMBER, _RED = 0.95, 0.9999
_FEWEST_VIOLATIONS = 3
_MANY_GAINS = 0.2  # with so many negative values, x may as well hold returns as losses


def _runs(record: Record) -> laws.Runs:
    """Days that are not counted are closed up."""
    counted = record.counted.swapaxes(1, 2)
    days = np.count_nonzero(counted, axis=-1)
    hits = np.flatnonzero(record.violated.swapaxes(1, 2)[counted])  # with all rows end to end
    ends = np.cumsum(days)
    row = np.searchsorted(ends, hits, side="right")
    is_first, is_last = hits == (ends - days.ravel())[row], hits == ends[row] - 1
    follows = (np.diff(hits, prepend=-1) == 1) & ~is_first
    rows = (row, row[follows], row[is_first], row[is_last])
    return laws.Runs(days, *(np.bincount(r, minlength=days.size).reshape(days.shape) for r in rows))


def _of_the_violations(
    runs: laws.Runs, p: np.ndarray, exact: bool
) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Each test's statistic and p-value."""
    rate = laws.kupiec(runs.violations, runs.days, p)
    memory = laws.independence(runs)
    binomial, kupiec = laws.count_pvalues(runs.violations, runs.days, p)
    pvalues = [special.chdtrc(1, rate), special.chdtrc(1, memory), special.chdtrc(2, rate + memory)]
    if exact:
        days = np.maximum(runs.days, 2)
        pvalues = [
            kupiec,
            laws.independence_pvalue(memory, runs.violations, days),
            laws.coverage_pvalue(rate + memory, days, p),
        ]
    return {
        "binomial": (runs.violations, binomial),
        "kupiec": (rate, pvalues[0]),
        "independence": (memory, pvalues[1]),
        "conditional_coverage": (rate + memory, pvalues[2]),
    }


def _errors_of_the_shortfall(record: Record) -> tuple[np.ndarray, np.ndarray]:
    """By series and ``p``: how far each violation passes its forecast, padded, and their count."""
    assert record.expected_shortfall is not None
    violated = record.violated.swapaxes(1, 2)
    spread = 1.0 if record.volatility is None else record.volatility
    losses, forecasts, spread = (
        np.broadcast_to(a, record.value_at_risk.shape).swapaxes(1, 2)[violated]
        for a in (record.losses, record.expected_shortfall, spread)
    )
    count = np.count_nonzero(violated, axis=-1)
    errors = np.zeros((*count.shape, padded_size(max(count.max(), 1), 2**20)))
    errors[np.arange(errors.shape[-1]) < count[..., None]] = (losses - forecasts) / spread
    return errors, count


def _studentised(errors: np.ndarray, count: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's t statistic, or NaN, and its values centred and divided by their range."""
    is_data = np.arange(errors.shape[-1]) < count[..., None]
    with np.errstate(invalid="ignore", divide="ignore"):  # such rows are not tested
        span = np.ptp(np.where(is_data, errors, errors[..., :1]), axis=-1)
        values = errors / span[..., None]
        mean = values.sum(axis=-1) / count
        centred = np.where(is_data, values - mean[..., None], 0)
        statistic = mean / np.sqrt(np.sum(centred**2, axis=-1) / (count * (count - 1)))
    is_usable = (count >= _FEWEST_VIOLATIONS) & np.isfinite(span) & (span > 0)
    return np.where(is_usable, statistic, np.nan), centred


def _of_the_shortfall(record: Record, streams: np.ndarray, draws: Draws) -> tuple[np.ndarray, ...]:
    """The t statistic of how far violations pass their forecast; its p-value, status and floor."""
    errors, count = _errors_of_the_shortfall(record)
    statistic, centred = _studentised(errors, count)
    pvalue = np.full(count.shape, np.nan)
    tested = np.nonzero(~np.isnan(statistic))
    runs = draws.of_each(
        laws.ResampledMean(),
        (centred[tested].astype(draws.run.dtype), count[tested]),
        streams[tested[0]],
        cost=centred.shape[-1],
    )
    n_failed = np.zeros_like(count)
    pvalue[tested], n_failed[tested] = exceedance_shares(runs, statistic[tested])
    status = first_status(
        (count < _FEWEST_VIOLATIONS, Status.FEW_VIOLATIONS), (np.isnan(statistic), Status.UNDEFINED)
    )
    return statistic, pvalue, status, simulated_floor(draws.count, n_failed)


_WORDS = {
    "binomial": ("Binomial test", "the rate of violations is p", "it is not"),
    "kupiec": ("Kupiec's test", "the rate of violations is p", "it is not"),
    "independence": (
        "Christoffersen's test of independence",
        "violations are independent",
        "one changes the next day's chance",
    ),
    "conditional_coverage": (
        "Christoffersen's test of conditional coverage",
        "violations are independent, at the rate p",
        "they are not",
    ),
    "shortfall": (
        "McNeil and Frey's test of the shortfall",
        "violations reach their forecast mean",
        "they go further",
    ),
}


@takes_data_whole(lambda _: True)
@with_run_options
@documented
def backtest(
    x: Data,
    forecasts: Data,
    p: Data = None,
    *,
    expected_shortfall: Data = None,
    volatility: Data = None,
    horizon: int | None = None,
    calibration: str = "auto",
    n_resamples: int = 9999,
    key: Key = None,
    tail: str | None = None,
    axis: int | None = None,
    dim: Hashable = None,
    times: Data = None,
    nan_policy: str = "raise",
    **options: Unpack[RunOptions],
) -> Backtest:
    """Count the violations of forecasts, and test whether they come as often and as apart as due.

    A violation is a day whose value passes its value at risk. A day with no forecast is left out.
    It warns if the forecasts seem to have other units or the other sign than ``x``, or to have seen
    their own day, and if ``x`` seems to hold overlapping sums.

    Parameters
    ----------
    forecasts : Forecasts or array_like
        The result of `rolling`; or anyone's value at risk for each value of ``x``, as a level of
        ``x``, with a last axis for several ``p``. Labels and dates are matched.
    p : float or array_like, optional
        The probability that they are for. The result of `rolling` knows its own.
    expected_shortfall, volatility : array_like, optional
        With your own forecasts, those of the shortfall, and the scale in which to measure
        its errors.
    horizon : int, optional
        With your own forecasts, how many values each is the sum of, from its own day on. The result
        of `rolling` knows its own. Periods that do not overlap are tested, from the first forecast.
    calibration : {"auto", "paper"}
        By default the p-values of the likelihood ratios are exact, from every possible sequence of
        violations. ``"paper"``, or ``"asymptotic"``, takes the chi-squared laws.
    n_resamples : int
        For the bootstrap in the test of the shortfall.
    tail : {"upper", "lower"}, optional
        Which end of ``x`` is a loss. The default is that of the forecasts, or else the upper.

    Returns
    -------
    Backtest

    Examples
    --------
    >>> losses = np.where(np.arange(250) % 50, 0.0, 3.0)
    >>> result = backtest(losses, np.full(250, 2.0), p=0.01)
    >>> print(result.violations, result.expected, result.traffic_light)
    5 2.5 amber
    """
    exact = arguments.calibration(calibration) == "auto"
    draws = Draws(arguments.resamples(n_resamples), seed_of(key), plan(options))
    is_ours = isinstance(forecasts, Forecasts)
    if is_ours and (
        expected_shortfall is not None
        or volatility is not None
        or tail not in (None, forecasts.tail)
    ):
        raise ValueError("the result of rolling brings its own shortfall, volatility and tail")
    side = forecasts.tail if is_ours else tail
    sample = read(x, tail=side, axis=axis, dim=dim, times=times, nan_policy=nan_policy)
    if sample.about.undated:
        sample.report_on_dates()
    warn_of_fill_values(sample, will_sort=False)
    horizon = records.horizon_of(horizon, sample, forecasts)
    if is_ours:
        p = records.asked_of(plain(forecasts), p)
        matched = records.ours(plain(forecasts), sample, p)
    elif p is None or np.ndim(p) > 1:
        raise ValueError("give p, the probability that the forecasts are for, or a list of them")
    else:
        p = arguments.exceedance_probabilities(p)
        given = {"shortfall": expected_shortfall, "volatility": volatility}
        matched = records.theirs(forecasts, sample, p, Where(axis, dim), **given)
    record, doubts = records.record_of(matched, sample, p, horizon)
    for doubt in doubts:
        warn(doubt)
    shape = sample.shape + p.shape
    runs = _runs(record)
    status = first_status((runs.days < 2, Status.TOO_FEW))

    def tested(
        name: str,
        statistic: np.ndarray,
        pvalue: np.ndarray,
        own_status: np.ndarray = status,
        floor: Data = 0.0,
    ) -> HypothesisTest:
        how = "exact" if exact or name == "binomial" else "asymptotic"
        title, null, alternative = _WORDS[name]
        return HypothesisTest(
            statistic=np.where(own_status == 0, statistic, np.nan).reshape(shape),
            pvalue=np.where(own_status == 0, pvalue, np.nan).reshape(shape),
            status=own_status.reshape(shape),
            name=title,
            null=null,
            alternative=alternative,
            calibration="simulated" if name == "shortfall" else how,
            key=draws.seed if name == "shortfall" else None,
            _floor=np.broadcast_to(floor, status.shape).reshape(shape),
            _layout=sample.layout,
        )

    tests: Data = {"shortfall": None}
    for name, found in _of_the_violations(runs, p, exact).items():
        is_cut = name == "conditional_coverage"
        tests[name] = tested(name, *found, floor=laws.LEAST_COVERAGE_PVALUE * is_cut)
    if record.expected_shortfall is None:
        arguments.warn_of_unused("without expected_shortfall", volatility=volatility is not None)
    else:
        streams = sample.streams(sample.series.ravel())
        tests["shortfall"] = tested("shortfall", *_of_the_shortfall(record, streams, draws))
    at_most = special.bdtr(runs.violations, runs.days, p)
    zone = np.select(
        [status != 0, runs.violations <= runs.days * p, at_most >= _RED, at_most >= _AMBER],
        ["none", "green", "red", "amber"],
        "green",
    )
    losses = record.quantile_losses(p)
    mean_loss = np.sum(losses, axis=1, where=record.counted) / np.where(
        runs.days, runs.days, np.nan
    )
    return Backtest(
        violations=runs.violations.reshape(shape),
        expected=(runs.days * p).reshape(shape),
        n=runs.days.reshape(shape),
        n_missing=(record.losses.shape[1] - runs.days).reshape(shape),
        traffic_light=zone.reshape(shape),
        quantile_loss=mean_loss.reshape(shape),
        p=p,
        status=status.reshape(shape),
        key=draws.seed if tests["shortfall"] else None,
        _record=record,
        horizon=horizon,
        _doubts=tuple(doubts),
        _is_tail_guessed=side is None and bool(np.mean(sample.values < 0) > _MANY_GAINS),
        _layout=sample.layout,
        **tests,
    )

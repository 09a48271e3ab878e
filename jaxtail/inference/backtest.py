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
from jaxtail.data.covariates import beside, places_of_dates
from jaxtail.data.fill_values import warn_of_fill_values
from jaxtail.data.intake import read
from jaxtail.data.layout import mismatch, places_among
from jaxtail.data.maxima import abscissae
from jaxtail.data.reading import Where
from jaxtail.data.rows import Rows
from jaxtail.data.sample import Sample
from jaxtail.data.time_series import in_time_order, labels_of
from jaxtail.docstrings import documented
from jaxtail.engine.options import RunOptions, plan, seed_of
from jaxtail.engine.padding import padded_size
from jaxtail.inference.backtest_result import Backtest, Record
from jaxtail.inference.rolling import Forecasts
from jaxtail.notices import warn
from jaxtail.results.base import first_status
from jaxtail.results.calls import plain, takes_data_whole, with_run_options
from jaxtail.results.hypothesis import HypothesisTest, simulated_floor

_AMBER, _RED = 0.95, 0.9999
_FEWEST_VIOLATIONS = 3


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


def _record_of_ours(forecasts: Forecasts, sample: Sample, p: Data) -> tuple[Record, np.ndarray]:
    days = _days_of(forecasts, sample)
    own = np.ravel(forecasts.p)
    asked = np.asarray(forecasts.p) if p is None else arguments.exceedance_probabilities(p)
    matches = np.isclose(asked.reshape(-1, 1), own, rtol=1e-9, atol=0)
    arguments.require(
        matches.any(axis=1), asked.ravel(), "p", f"among those of the forecasts, {own}"
    )
    numbers = np.arange(len(forecasts.status.reshape(-1, len(days))))
    rows = (
        Sample(Rows(numbers[:, None], numbers), forecasts._layout).matched_to(sample, "forecasts").n
    )

    def on_shared_days(values: np.ndarray) -> np.ndarray:
        return values.reshape(len(numbers), len(days), -1)[rows][:, days >= 0]

    def levels(values: np.ndarray) -> np.ndarray:
        return sample.sign * on_shared_days(values)[..., matches.argmax(axis=1)]

    spread = forecasts.volatility
    when, unit = abscissae(sample)
    record = Record(
        losses=sample.values.take(days[days >= 0], axis=1)[..., None],
        value_at_risk=levels(forecasts.value_at_risk),
        expected_shortfall=levels(forecasts.expected_shortfall),
        volatility=None if spread is None else on_shared_days(spread),
        sign=sample.sign,
        when=(when[days[days >= 0]], unit),
    )
    return record, asked


def _record_of_theirs(
    sample: Sample,
    where: Where,
    p: np.ndarray,
    *,
    forecasts: Data,
    shortfall: Data,
    volatility: Data,
) -> Record:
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
    when, unit = abscissae(sample)
    return Record(
        losses=sample.values.take(order, axis=1)[..., None],
        value_at_risk=levels(forecasts, "forecasts"),
        expected_shortfall=None if shortfall is None else levels(shortfall, "expected_shortfall"),
        volatility=spread,
        sign=sample.sign,
        when=(when[order], unit),
    )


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


def _warn_if_mirrored(runs: laws.Runs, p: np.ndarray) -> None:
    """Forecasts of the other sign are nearly always passed."""
    if ((runs.violations > 0.7 * runs.days) & (p < 0.3) & (runs.days >= 10)).any():
        warn(
            "most days pass their forecast. Forecasts must be levels of x itself, so for returns "
            "pass negative ones with tail='lower', and for losses positive ones"
        )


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
    if is_ours:
        record, p = _record_of_ours(plain(forecasts), sample, p)
    elif p is None or np.ndim(p) > 1:
        raise ValueError("give p, the probability that the forecasts are for, or a list of them")
    else:
        p = arguments.exceedance_probabilities(p)
        given = {"forecasts": forecasts, "shortfall": expected_shortfall, "volatility": volatility}
        record = _record_of_theirs(sample, Where(axis, dim), p, **given)
    if not record.counted.any():
        raise ValueError("no day has both a value and a forecast")
    shape = sample.shape + p.shape
    runs = _runs(record)
    _warn_if_mirrored(runs, p)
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
    losses = (record.violated - p) * (record.losses - record.value_at_risk)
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
        _layout=sample.layout,
        **tests,
    )

"""How bad can tomorrow be? Forecasts of risk from a moving window."""

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple, Unpack

import numpy as np

from jaxtail.aliases import Data, Key, Numbers
from jaxtail.core import Status
from jaxtail.core.forecasts import SHORTEST_HALT, Filter, Risk
from jaxtail.core.garch import Parameters
from jaxtail.core.windows import SHARE, SHORTEST_FILTERED, Cuts
from jaxtail.data import arguments, returns
from jaxtail.data.fill_values import warn_of_fill_values
from jaxtail.data.intake import read
from jaxtail.data.reading import Where
from jaxtail.data.rows import Rows
from jaxtail.data.sample import Sample
from jaxtail.data.time_series import in_time_order, labels_of, report_on_order
from jaxtail.data.windows import Windows
from jaxtail.docstrings import documented
from jaxtail.engine.memory import require_memory
from jaxtail.engine.options import RunOptions, plan, seed_of
from jaxtail.fitting import filters, forecasting
from jaxtail.inference.rolling_result import Forecasts
from jaxtail.notices import warn
from jaxtail.results.base import ByName, first_status
from jaxtail.results.calls import takes_data_whole, with_run_options

_FEWEST = 3
_USUAL_PATHS, _MOST_PATHS = 10_000, 10**7
_USUAL_BEYOND, _FEWEST_BEYOND = 100, 10  # paths that pass the value at risk


def _cuts(
    sample: Sample, longest: int, k: Data, threshold: Data, *, usable: int, p: np.ndarray
) -> tuple[Cuts, int]:
    """Where the tails begin, and the most values in one. The first window has ``usable`` to fit."""
    if k is not None and threshold is not None:
        raise ValueError("give k or threshold, not both")
    if threshold is not None:
        given = arguments.finite(sample.layout.align(threshold, "threshold").values, "threshold")
        if given.shape not in ((), sample.shape):
            raise ValueError("threshold must be one value, or one for each series")
        levels = np.broadcast_to(sample.sign * given, sample.shape).ravel()
        return Cuts(np.int64(0), levels), longest
    if k is None:
        arguments.require(
            usable >= SHARE * _FEWEST - 1, usable, "window", "30 or more, unless k is given"
        )
    most = longest // SHARE if k is None else arguments.count(k, "k", _FEWEST, usable - 1)
    rule = f"below k / window = {most / longest:.6g}, for the tail to describe it"
    arguments.require(p < most / longest, p, "p", rule)
    return Cuts(np.int64(0 if k is None else most), np.full(len(sample.n), np.nan)), most


def _n_paths(n_draws: Data, p: np.ndarray) -> int:
    """Enough of them must pass the value at risk to place it."""
    rule = f"at least {_FEWEST_BEYOND / _MOST_PATHS:g} with a horizon"
    arguments.require(p * _MOST_PATHS >= _FEWEST_BEYOND, p, "p", rule)
    if n_draws is None:
        return int(np.clip(round(_USUAL_BEYOND / p.min()), _USUAL_PATHS, _MOST_PATHS))
    return arguments.count(n_draws, "n_draws", round(_FEWEST_BEYOND / p.min()), _MOST_PATHS)


def _report_on(sample: Sample) -> None:
    report_on_order(sample, "a forecast")
    warn_of_fill_values(sample)
    if sample.timeline is not None and (members := sample.timeline.n_members) > 1:
        warn(
            f"the {members:,} pooled members are forecast one after the other, so windows run from "
            "one into the next; give each a column of its own"
        )


class _Levels(NamedTuple):
    """By window, with the extremes upward. The risk is in the units of the data."""

    risk: Risk
    mean: np.ndarray | None = None
    volatility: np.ndarray | None = None


def _scaled(risk: Risk, mean: np.ndarray, volatility: np.ndarray) -> _Levels:
    """From the risk of the residuals."""
    value_at_risk, shortfall = mean[:, None] + volatility[:, None] * np.array(risk[:2], np.float64)
    status = first_status(
        (volatility == 0, Status.CONSTANT_TAIL),
        (risk.status != 0, risk.status),
        (np.isnan(mean + volatility), Status.NOT_FINITE),
    )
    return _Levels(Risk(value_at_risk, shortfall, risk.xi, status), mean, volatility)


def _over_the_horizon(daily: _Levels, sums: Risk, shift: float) -> _Levels:
    """A window that has no forecast for one day has none for several."""
    has_failed = np.asarray(np.isnan(daily.risk.value_at_risk).any(axis=1))
    value_at_risk, shortfall = np.where(has_failed[:, None], np.nan, np.array(sums[:2]) + shift)
    status = np.where(has_failed, daily.risk.status, sums.status)
    return daily._replace(risk=Risk(value_at_risk, shortfall, daily.risk.xi, status))


def _estimates(fitted: Filter, filter: str, known: float, sign: int) -> dict[str, Numbers]:
    """The GARCH of each window, with its mean as a level of the user's own values."""
    at = Parameters(*np.transpose(fitted.parameters))
    found = at._replace(mu=sign * (at.mu + known))._asdict()
    names = Parameters._fields[: {"gjr": 6, "garch": 5}.get(filter, 4)]
    return {name: found[name] for name in names} | {"loglik": fitted.loglik}


@takes_data_whole(lambda _: True)  # the forecasts are as large as the data
@with_run_options
@documented
def rolling(
    x: Data,
    window: int = 1000,
    k: int | None = None,
    p: Data = 0.01,
    *,
    threshold: Data = None,
    filter: str | None = None,
    decay: float | None = None,
    mean: Data = None,
    volatility: Data = None,
    halt: int | None = SHORTEST_HALT,
    horizon: int = 1,
    n_draws: int | None = None,
    key: Key = None,
    growing: bool = False,
    tail: str | None = None,
    axis: int | None = None,
    dim: Hashable = None,
    times: Data = None,
    nan_policy: str = "raise",
    **options: Unpack[RunOptions],
) -> Forecasts:
    """Forecast each day's value at risk and expected shortfall from a GPD fit of the days before.

    With a filter, the GPD is fitted to the standardised residuals, and its levels are scaled by the
    day's volatility (McNeil and Frey, 2000). Missing days are skipped, as weekends are.

    Parameters
    ----------
    window : int
        How many values each fit has.
    k : int, optional
        How many of them make up the tail. The default is a tenth.
    threshold : float, optional
        Instead of ``k``, the level beyond which the tail lies. With a filter, it is a level of
        the residuals.
    filter : {None, "garch", "gjr", "ewma", "garch_no_mean"}
        ``"garch"`` is an AR(1)-GARCH(1, 1) with a mean, at the highest peak of its normal
        likelihood. In ``"gjr"``, losses and gains move the variance by different amounts.
        ``"ewma"`` is an exponentially weighted mean of the squares, about a mean of zero.
        ``"garch_no_mean"`` has no mean, may stop at a lower peak, and does not skip halts.
    decay : float, optional
        For ``"ewma"``, the weight of yesterday's variance. The default is 0.94.
    mean, volatility : array_like, optional
        Instead of a filter, your own forecast for each value of ``x``, made on the day before.
        With a filter, ``mean`` is one number: the long-run mean, if you know it.
    halt : int or None
        A filter takes so many equal values in a row as a trading halt, and leaves them out of its
        window. With None it keeps them.
    horizon : int
        Forecast the sum of this many values, from each day on, by simulating paths of the filter.
        Their innovations are the window's residuals, with a GPD for each tail.
    n_draws : int, optional
        With a horizon, the paths for each forecast: by default 10,000, or ``100 / p`` if more.
    growing : bool
        Whether each window keeps all earlier values, so that ``window`` is the length of the first.

    Returns
    -------
    Forecasts
        A window that fails has NaN and a status, is counted, and raises a warning.

    Examples
    --------
    >>> from jaxtail import datasets
    >>> returns = 100 * np.diff(np.log(datasets.sp500_closes()))
    >>> forecasts = rolling(returns, window=1000, p=0.01, filter="garch", tail="lower")
    >>> print(len(forecasts.value_at_risk), f"{forecasts.tomorrow.value_at_risk:.0f}%")
    258 -6%
    """
    run = plan(options)
    model = filters.chosen(filter, decay, mean, volatility)
    p = arguments.exceedance_probabilities(p)
    if p.ndim > 1 or not p.size:
        raise ValueError(f"p must be one value or a list of them; got shape {p.shape}")
    sample = read(
        x, tail=tail, axis=axis, dim=dim, times=times, nan_policy=nan_policy, host_too=True
    )
    sample.require_variation()
    horizon = arguments.count(horizon, "horizon", 1, sample.length)
    halt = None if halt is None else arguments.count(halt, "halt", 2)
    is_filtered = filter is not None or horizon > 1
    shortest = SHORTEST_FILTERED if is_filtered else _FEWEST + 1
    length = arguments.count(window, "window", shortest, sample.length)
    if horizon == 1:
        arguments.warn_of_unused("without a horizon", n_draws=n_draws is not None)
    elif volatility is not None:
        raise ValueError("a horizon needs a filter, as your own volatility cannot be simulated")
    elif filter is None and threshold is not None:
        raise ValueError("with a horizon and no filter, give k in the place of threshold")
    if filter is None:
        arguments.warn_of_unused("without a filter", halt=halt not in (None, SHORTEST_HALT))
    n_draws, seed = (_n_paths(n_draws, p), seed_of(key)) if horizon > 1 else (None, None)
    require_memory(sample.rows.size * 8 * (16 + 4 * p.size), "the forecasts")
    order = in_time_order(sample)
    in_order = sample.values.take(order, axis=1)
    _report_on(sample)
    doubts = returns.if_not_returns(in_order, horizon)

    to_fit, own, known = sample, None, 0.0
    if volatility is not None:
        *own, more = filters.own_filter(sample, Where(axis, dim), mean, volatility)
        doubts += more
        residuals = (sample.values - own[0]) / own[1]
        to_fit = replace(sample, rows=Rows(residuals, np.sum(~np.isnan(residuals), axis=1)))
    elif mean is not None:
        known = sample.sign * arguments.single(arguments.finite(mean, "mean"), "mean")
        to_fit = sample.with_values(sample.values - known) if known else sample
    for doubt in doubts:
        warn(doubt)
    windows = Windows.of(to_fit, length, arguments.flag(growing, "growing"))
    cuts = _cuts(sample, windows.shape.longest, k, threshold, usable=length - is_filtered, p=p)
    garch = None
    if is_filtered:
        model = model if filter is None else filters.suited_to(model, in_order, halt, mean)
        filtering = forecasting.Filtering(windows, *cuts, model, p.ravel(), run)
        risk, fitted = filtering.one_day()
        found = _scaled(risk, known + np.asarray(fitted.mean), np.asarray(fitted.volatility))
        if n_draws is not None and seed is not None:
            sums = filtering.over(horizon, fitted, n_draws, seed)
            found = _over_the_horizon(found, sums, horizon * known)
        if filter is None:
            found = _Levels(found.risk)
        elif model.search is not None:
            garch = _estimates(fitted, filter, known, sample.sign)
    else:
        found = _Levels(forecasting.unfiltered(windows, *cuts, p.ravel(), run))
        if own is not None:
            unknown = np.full(len(sample.n), np.nan)
            found = _scaled(
                found.risk, *(np.c_[a[:, order[length:]], unknown].ravel() for a in own)
            )
    status = first_status((windows.n == 0, Status.TOO_FEW), (True, found.risk.status))

    def by_day(values: Numbers, days: slice | int = slice(-1)) -> np.ndarray:
        """The last window of each series is tomorrow's."""
        shaped = np.asarray(values).reshape(*sample.shape, -1, *values.shape[1:])
        return shaped[(slice(None),) * len(sample.shape) + (days,)]

    levels = np.array(found.risk[:2], np.float64)
    value_at_risk, shortfall = sample.sign * levels.reshape(2, -1, *p.shape)
    n_failed = np.count_nonzero(by_day(np.isnan(levels[0]).any(axis=1)), axis=-1)
    if total := np.sum(n_failed):
        early = np.count_nonzero(by_day(windows.n == 0))
        reasons = [f"{early:,} came before {length:,} values were present"] * bool(early)
        if own is not None and (lacking := np.isnan(own[1][:, order[length:]]).sum()):
            reasons.append(f"{lacking:,} days have no volatility")
        warn(f"{total:,} window(s) gave no forecast; {', and '.join(reasons) or 'status says why'}")
    return Forecasts(
        value_at_risk=by_day(value_at_risk),
        expected_shortfall=by_day(shortfall),
        tomorrow=ByName(
            {
                "value_at_risk": by_day(value_at_risk, -1),
                "expected_shortfall": by_day(shortfall, -1),
            }
        ),
        xi=by_day(found.risk.xi),
        mean=None if found.mean is None else sample.sign * by_day(found.mean),
        volatility=None if found.volatility is None else by_day(found.volatility),
        garch=ByName({name: by_day(path) for name, path in garch.items()}) if garch else None,
        status=by_day(status),
        n_failed=np.asarray(n_failed),
        times=labels_of(sample, order[length:]),
        p=p,
        window=length,
        filter="given" if volatility is not None else filter,
        tail=sample.tail,
        horizon=horizon,
        n_draws=n_draws,
        key=seed,
        _outcomes=sample.sign * in_order[:, length:].reshape(*sample.shape, -1),
        _halt=model.halt,
        _doubts=tuple(doubts),
        _reordered=bool((np.diff(order) < 0).any()),
        _layout=sample.layout,
    )

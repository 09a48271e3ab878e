"""How bad can tomorrow be? Forecasts of risk from a moving window."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np

from jaxtail.aliases import Count, Data, Frame, Labels, Numbers, Tree, Value
from jaxtail.core import Status
from jaxtail.core.windows import SHARE, Cuts
from jaxtail.data import arguments
from jaxtail.data.covariates import beside
from jaxtail.data.fill_values import warn_of_fill_values
from jaxtail.data.intake import read
from jaxtail.data.reading import Where
from jaxtail.data.rows import Rows
from jaxtail.data.sample import Sample
from jaxtail.data.time_series import in_time_order, labels_of, report_on_order
from jaxtail.data.windows import Windows
from jaxtail.docstrings import documented
from jaxtail.engine.memory import require_memory
from jaxtail.engine.options import RunOptions, plan
from jaxtail.fitting import forecasting
from jaxtail.notices import warn
from jaxtail.results.axes import Coordinate, Shared
from jaxtail.results.base import ByName, Result, first_status
from jaxtail.results.calls import takes_data_whole, with_run_options
from jaxtail.results.export import STATUS_NAMES, frame_of, index_of_each
from jaxtail.results.grids import Axis

_FEWEST = 3
_SHORTEST_FILTERED = 30
_RISKMETRICS = 0.94
_PARAMETERS = ("phi", "omega", "alpha", "beta")


@dataclass(frozen=True, eq=False, repr=False)
class Forecasts(Result):
    """One-step forecasts, each made from the days before its own. `backtest` takes them.

    Arrays run over any series, and then over the days of ``x[window:]`` in time order.

    Attributes
    ----------
    value_at_risk, expected_shortfall
        Levels of ``x``, with a last axis for several ``p``. They are NaN where a window failed.
    tomorrow
        The same two, by name, for the day after the last. They are NaN with your own volatility.
    xi
        The shape of each window's tail, which with a filter is that of its residuals.
    mean, volatility
        The filter's forecasts for each day; None if there is no filter.
    garch
        ``phi``, ``omega``, ``alpha``, ``beta`` and ``loglik`` of each window, by name; or None.
    status
        That of each window.
    n_failed
        How many of a series' windows gave no forecast.
    times
        The date, or else the label or position, of the day that each forecast is for.
    p, window, filter, tail
        The arguments.
    """

    value_at_risk: np.ndarray
    expected_shortfall: np.ndarray
    tomorrow: ByName
    xi: np.ndarray
    mean: np.ndarray | None
    volatility: np.ndarray | None
    garch: ByName | None
    status: np.ndarray
    n_failed: Count
    times: Shared[Labels]
    p: Coordinate[Value]
    window: int
    filter: str | None
    tail: str
    _reordered: bool

    def _inputs(self) -> tuple[object, ...]:
        """What identifies this to a checkpoint."""
        return self.value_at_risk, self.expected_shortfall

    def _asked_axis(self, attribute: str) -> Axis:
        has_p = attribute in ("value_at_risk", "expected_shortfall", "tomorrow") and np.ndim(self.p)
        days = [] if attribute == "tomorrow" else [("time", np.asarray(self.times))]
        return days + [("p", self.p)] * bool(has_p)

    def to_frame(self) -> Frame:
        """A pandas DataFrame with a row for each day, under its series' label if there are many.

        Examples
        --------
        >>> from jaxtail import datasets
        >>> list(rolling(datasets.danish_fire(), window=1000).to_frame())
        ['value_at_risk', 'expected_shortfall', 'xi', 'status']
        """
        columns: dict[str, Tree] = {}
        for name in ("value_at_risk", "expected_shortfall"):
            levels = getattr(self, name)
            if np.ndim(self.p):
                columns |= {f"{name}({p:.12g})": levels[..., i] for i, p in enumerate(self.p)}
            else:
                columns[name] = levels
        columns["xi"] = self.xi
        if self.volatility is not None:
            columns |= {"mean": self.mean, "volatility": self.volatility}
        columns["status"] = STATUS_NAMES[self.status]
        table = frame_of({name: np.ravel(column) for name, column in columns.items()})
        table = table.assign(**self._context())
        if not self._layout.shape:
            return table.set_axis(self.times)
        names = self.labels or list(map(self._layout.name_of, np.ndindex(self._layout.shape)))
        return table.set_axis(index_of_each(names, self.times))

    def __repr__(self) -> str:
        return self._describe(
            f"Forecasts for {self.status.shape[-1]:,} days, from windows of {self.window:,}",
            filter=self.filter or "none",
            p=self.p,
            value_at_risk=self.value_at_risk,
            tomorrow=self.tomorrow.value_at_risk,
            n_failed=self.n_failed,
        )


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


def _own_filter(
    sample: Sample, where: Where, mean: Data, volatility: Data
) -> tuple[np.ndarray, np.ndarray]:
    """The user's means and volatilities, in the order of the data."""
    spread = beside(volatility, sample, where, "volatility", may_lack=True)
    arguments.require(
        ~(spread <= 0) & (spread != np.inf), spread, "volatility", "positive and finite"
    )
    if mean is None or not np.ndim(mean):
        centre = np.broadcast_to(
            arguments.finite(0 if mean is None else mean, "mean"), spread.shape
        )
    else:
        centre = beside(mean, sample, where, "mean", may_lack=True)
    arguments.require(~np.isinf(centre), centre, "mean", "finite")
    return sample.sign * centre, spread


def _checked_decay(filter: str | None, decay: Data, mean: Data, volatility: Data) -> float | None:
    if filter is not None:
        arguments.choice(filter, "filter", ("garch", "ewma"))
    if filter is not None and volatility is not None:
        raise ValueError("give either a filter or your own volatility, not both")
    if mean is not None and volatility is None and (filter is None or np.ndim(mean)):
        raise ValueError("mean goes with your own volatility, or as one number with a filter")
    if filter == "ewma":
        decay = _RISKMETRICS if decay is None else decay
        return arguments.single(arguments.probabilities(decay, "decay"), "decay")
    if decay is not None:
        raise ValueError("decay applies to filter='ewma'")
    return None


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
    filter : {None, "garch", "ewma"}
        An AR(1)-GARCH(1, 1) about each window's mean, fitted by the normal likelihood; or a
        variance that is an exponentially weighted mean of the squares, about a mean of zero.
    decay : float, optional
        For ``"ewma"``, the weight of yesterday's variance. The default is 0.94.
    mean, volatility : array_like, optional
        Instead of a filter, your own forecast for each value of ``x``, made on the day before.
        With a filter, ``mean`` is one number: the long-run mean, if you know it.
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
    decay = _checked_decay(filter, decay, mean, volatility)
    p = arguments.exceedance_probabilities(p)
    if p.ndim > 1 or not p.size:
        raise ValueError(f"p must be one value or a list of them; got shape {p.shape}")
    sample = read(x, tail=tail, axis=axis, dim=dim, times=times, nan_policy=nan_policy)
    sample.require_variation()
    shortest = _SHORTEST_FILTERED if filter else _FEWEST + 1
    length = arguments.count(window, "window", shortest, sample.length)
    require_memory(sample.rows.size * 8 * (12 + 4 * p.size), "the forecasts")
    report_on_order(sample, "a forecast")
    warn_of_fill_values(sample)
    if sample.timeline is not None and (members := sample.timeline.n_members) > 1:
        warn(
            f"the {members:,} pooled members are forecast one after the other, so windows run from "
            "one into the next; give each a column of its own"
        )

    order = in_time_order(sample)
    centre = spread = garch = None
    to_fit = sample
    if volatility is not None:
        own = _own_filter(sample, Where(axis, dim), mean, volatility)
        residuals = (sample.values - own[0]) / own[1]
        to_fit = replace(sample, rows=Rows(residuals, np.sum(~np.isnan(residuals), axis=1)))
        unknown = np.full(len(residuals), np.nan)
        centre, spread = (np.c_[part[:, order[length:]], unknown].ravel() for part in own)
    known = 0.0
    if filter is not None and mean is not None:
        known = sample.sign * arguments.single(arguments.finite(mean, "mean"), "mean")
        to_fit = sample.with_values(sample.values - known) if known else sample
    windows = Windows.of(to_fit, length, arguments.flag(growing, "growing"))
    cuts = _cuts(sample, windows.shape.longest, k, threshold, usable=length - bool(filter), p=p)
    if filter is None:
        risk = forecasting.unfiltered(windows, *cuts, p.ravel(), run)
    else:
        centred = filter == "garch" and mean is None
        risk, fitted = forecasting.filtered(
            windows, *cuts, p.ravel(), decay=decay, centred=centred, run=run
        )
        centre, spread = known + fitted.mean, fitted.volatility
        garch = dict(zip(_PARAMETERS, fitted.parameters.T, strict=True), loglik=fitted.loglik)
    levels = np.array(risk[:2], np.float64)
    status = risk.status
    if centre is not None and spread is not None:
        levels = centre[:, None] + spread[:, None] * levels
        status = first_status(
            (spread == 0, Status.CONSTANT_TAIL),
            (risk.status != 0, risk.status),
            (np.isnan(centre + spread), Status.NOT_FINITE),
        )
    status = first_status((windows.n == 0, Status.TOO_FEW), (True, status))

    def by_day(values: Numbers, days: slice | int = slice(-1)) -> np.ndarray:
        """The last window of each series is tomorrow's."""
        shaped = np.asarray(values).reshape(*sample.shape, -1, *values.shape[1:])
        return shaped[(slice(None),) * len(sample.shape) + (days,)]

    value_at_risk, shortfall = sample.sign * levels.reshape(2, -1, *p.shape)
    n_failed = np.count_nonzero(by_day(np.isnan(levels[0]).any(axis=1)), axis=-1)
    if total := np.sum(n_failed):
        early = np.count_nonzero(by_day(windows.n == 0))
        reason = f"{early:,} came before {length:,} values were present" if early else ""
        warn(f"{total:,} window(s) gave no forecast; {reason or 'status says why'}")
    return Forecasts(
        value_at_risk=by_day(value_at_risk),
        expected_shortfall=by_day(shortfall),
        tomorrow=ByName(
            {
                "value_at_risk": by_day(value_at_risk, -1),
                "expected_shortfall": by_day(shortfall, -1),
            }
        ),
        xi=by_day(risk.xi),
        mean=None if centre is None else sample.sign * by_day(centre),
        volatility=None if spread is None else by_day(spread),
        garch=ByName({name: by_day(path) for name, path in garch.items()})
        if garch and filter == "garch"
        else None,
        status=by_day(status),
        n_failed=np.asarray(n_failed),
        times=labels_of(sample, order[length:]),
        p=p,
        window=length,
        filter="given" if volatility is not None else filter,
        tail=sample.tail,
        _reordered=bool((np.diff(order) < 0).any()),
        _layout=sample.layout,
    )

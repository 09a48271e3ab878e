"""What `rolling` returns."""

from dataclasses import dataclass, field

import numpy as np

from jaxtail.aliases import Count, Frame, Labels, Tree, Value
from jaxtail.results.axes import Coordinate, Shared
from jaxtail.results.base import ByName, Result
from jaxtail.results.export import STATUS_NAMES, frame_of, index_of_each
from jaxtail.results.grids import Axis


@dataclass(frozen=True, eq=False, repr=False)
class Forecasts(Result):
    """Forecasts, each made from the days before its own. `backtest` takes them.

    Arrays run over any series, and then over the days of ``x[window:]`` in time order.

    Attributes
    ----------
    value_at_risk, expected_shortfall
        Levels of ``x``, with a last axis for several ``p``. They are NaN where a window failed.
        With a ``horizon`` they are levels of the sum of so many values, from that day on.
    tomorrow
        The same two, by name, for the day after the last. They are NaN with your own volatility.
    xi
        The shape of each window's tail, which with a filter is that of its residuals.
    mean, volatility
        The filter's forecasts for each single day; None if there is no filter.
    garch
        ``mu``, ``phi``, ``omega``, ``alpha``, ``beta`` and ``loglik`` of each window, by
        name; or None. The GJR filter adds ``gamma``, the extra weight of a surprise in the tail's
        direction.
    status
        That of each window.
    n_failed
        How many of a series' windows gave no forecast.
    times
        The date, or else the label or position, of the day that each forecast is for.
    p, window, filter, tail, horizon
        The arguments.
    n_draws, key : int or None
        With a horizon, the number of paths behind each forecast, and what repeats them.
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
    horizon: int = field(default=1, kw_only=True)
    n_draws: int | None = field(default=None, kw_only=True)
    key: int | None = field(default=None, kw_only=True)
    _outcomes: np.ndarray | None = field(default=None, kw_only=True)
    """The value of ``x`` on each day, by which a backtest notices other units or another sign."""
    _halt: int = field(default=0, kw_only=True)
    """The length of the shortest halt, if the filter skipped any."""
    _doubts: tuple[str, ...] = field(default=(), kw_only=True)
    """What was amiss with the data, which a backtest repeats."""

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
        >>> from jaxtail import datasets, rolling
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
            **({"horizon": self.horizon, "key": self.key} if self.horizon > 1 else {}),
            value_at_risk=self.value_at_risk,
            tomorrow=self.tomorrow.value_at_risk,
            n_failed=self.n_failed,
        )

"""A confidence interval."""

from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np

from jaxtail.aliases import Data, Tree, Value
from jaxtail.data import arguments
from jaxtail.results import units
from jaxtail.results.axes import Along, Axis, Coordinate, Shared, apart_from, sweep_name
from jaxtail.results.base import Result, Statuses, named_leaves
from jaxtail.results.printing import show

T = TypeVar("T")  # a Value, or for a bootstrapped statistic a pytree of them
Covariates = dict[str, Value]


def settings_axis(
    labels: np.ndarray, settings: Mapping[str, Mapping[str, Value] | None]
) -> tuple[str, Along]:
    """The axis of a list of covariates, with a coordinate such as ``at_year`` for each."""
    listed = {
        f"{argument}_{name}": np.asarray(values)
        for argument, columns in settings.items()
        for name, values in (columns or {}).items()
        if np.ndim(values)
    }
    return "at", {"at": labels} | listed


def wants_band(simultaneous: Data, is_a_curve: bool, curve: str) -> bool:
    """The user's ``simultaneous``. It is refused where each series has one answer only."""
    wanted = arguments.flag(simultaneous, "simultaneous")
    if wanted and not is_a_curve:
        raise ValueError(
            f"simultaneous=True gives each series a band along a curve, so it needs {curve}; got "
            "one number for each"
        )
    return wanted


@dataclass(frozen=True, eq=False, repr=False)
class Interval(Result, Generic[T]):
    """A confidence interval, which unpacks as ``low, high``.

    Attributes
    ----------
    low, high
        The ends, shaped like the estimate. An end may be infinite; where it is NaN, ``status``
        says why.
    confidence_level : float
        The probability with which it should hold the truth.
    method : str
        How it was made.
    status : Status or array
        What went wrong, if anything.
    key : int or None
        The key of an interval that was simulated on request.
    estimate
        The estimate that it surrounds.
    parameter : str or None
        What was estimated; None for a bootstrapped statistic.
    p, period, years
        The probability or the return period of a risk measure, and otherwise None.
    attachment, limit
        Those of a layer, and otherwise None.
    per_period : float, "year" or None
        What made up a period, if that was given.
    level
        The level whose chance or period it is, unless each series had its own; otherwise None.
    at, versus : dict or None
        The covariates at which it was asked, by name.
    risk
        For a design life level, the chance that it is passed within ``years``; otherwise None.
    pointwise_level
        For a `simultaneous` band, the confidence level of each of its intervals on its own,
        shaped like ``status``; otherwise None.
    """

    low: T
    high: T
    confidence_level: float
    method: str
    status: Statuses
    key: int | None = None
    estimate: T | Any = None
    parameter: str | None = None
    p: Coordinate[Value | None] = None
    period: Coordinate[Value | None] = None
    years: Coordinate[Value | None] = None
    attachment: Shared[Value | None] = None
    limit: Shared[Value | None] = None
    _: KW_ONLY
    per_period: Shared[Value | str | None] = None
    level: Shared[Value | None] = None
    at: Shared[Covariates | None] = None
    versus: Shared[Covariates | None] = None
    pointwise_level: Value | None = None
    risk: Coordinate[Value | None] = None
    _at_labels: Shared[np.ndarray | None] = None
    """One for each of a list of covariates."""
    _own_levels: np.ndarray | None = None
    """By series, where each had its own."""
    _years_observed: Value | None = None
    _in_units: bool | None = None
    """For a parameter of a model, whose name does not say."""

    @property
    def simultaneous(self) -> bool:
        """Whether ``confidence_level`` is the chance of holding a series' whole curve at once."""
        return self.pointwise_level is not None

    def __iter__(self) -> Iterator[T]:
        return iter((self.low, self.high))

    def __len__(self) -> int:
        return 2

    def __getitem__(self, end: int) -> T:
        return (self.low, self.high)[end]

    def _times(self: "Interval[np.ndarray]", sign: int) -> "Interval[np.ndarray]":
        """For a level that was found on the negated data."""
        if sign > 0:
            return self
        # To subtract, and not to negate, keeps a level of zero from printing as -0.
        return replace(self, low=0 - self.high, high=0 - self.low, estimate=0 - self.estimate)

    def _has_units(self, *path: str) -> bool:
        if path[0] not in ("low", "high", "estimate"):
            return path[0].removeprefix("asked_") in units.ASKED_IN_UNITS
        return self.parameter in units.IN_UNITS if self._in_units is None else self._in_units

    def _shows_units(self) -> bool:
        return self._has_units("estimate")

    def _observed_years(self) -> Value | None:
        return self._years_observed

    def _questions(self) -> dict[str, np.ndarray]:
        """The arguments that its last axes run over, or would if they were lists."""
        names = ("p", "risk", "period", "years", "level", "attachment", "limit")
        return {n: np.asarray(at) for n in names if (at := getattr(self, n)) is not None}

    def _n_asked(self) -> int:
        """How many axes follow that of any covariates."""
        if self._own_levels is not None:
            return self._own_levels.ndim - len(self._layout.shape)
        return max((values.ndim for values in self._questions().values()), default=0)

    def _asked_axis(self, attribute: str) -> Axis:
        axes: list[tuple[str, Along]] = []
        if self._at_labels is not None:
            axes.append(settings_axis(self._at_labels, {"at": self.at, "versus": self.versus}))
        lists = {name: values for name, values in self._questions().items() if values.ndim}
        if self._n_asked() > 1:
            return []
        if self._n_asked():
            axes.append((next(iter(lists), "level"), lists))
        # Programs know the axes of covariates, levels and layers by their place among the sweeps.
        first = np.ndim(self.status) - len(self._layout.shape) - len(axes)
        return [
            (name if name in ("p", "risk", "period", "years") else sweep_name(place), along)
            for place, (name, along) in enumerate(axes, first)
        ]

    def _exported(self) -> dict[str, Tree]:
        own = {} if self._own_levels is None else {"level": self._own_levels}
        return super()._exported() | own | ({"simultaneous": True} if self.simultaneous else {})

    def _levels_of_each_row(self) -> dict[str, np.ndarray]:
        """Any levels that differ by series, in the shape of the limits."""
        if self._own_levels is None:
            return {}
        shape, depth = np.shape(self.status), len(self._layout.shape)
        between = tuple(range(depth, len(shape) - self._n_asked()))
        return {"level": np.broadcast_to(np.expand_dims(self._own_levels, between), shape)}

    def _columns(self) -> dict[str, Tree]:
        columns: dict[str, Tree] = super()._columns() | self._levels_of_each_row()
        for argument in ("at", "versus"):
            given = (columns[argument] or {}).items()
            columns[argument] = {
                n: np.reshape(v, np.shape(v) + (1,) * self._n_asked()) for n, v in given
            }
        return {apart_from(self._layout, n) if n == "level" else n: v for n, v in columns.items()}

    def _variables(self) -> dict[str, Tree]:
        variables = super()._columns()
        # What has several axes can label none of them, so it is a variable under a name of its own.
        spread = {n: v for n, v in self._questions().items() if v.ndim and self._n_asked() > 1}
        if self._n_asked() > 1 and self._at_labels is not None:
            columns = self._columns()
            spread |= {f"{a}_{n}": v for a in ("at", "versus") for n, v in columns[a].items()}
        spread |= self._levels_of_each_row()
        shape = np.shape(self.status)
        return variables | {f"asked_{n}": np.broadcast_to(v, shape) for n, v in spread.items()}

    def __repr__(self) -> str:
        subject = f" for {self.parameter}" if self.parameter else ""
        kind = "simultaneous band" if self.simultaneous else "interval"
        title = f"{100 * self.confidence_level:g}% {kind}{subject} ({self.method})"
        asked = ("p", "risk", "period", "years", "attachment", "limit")
        lines = {name: at for name in asked if (at := getattr(self, name)) is not None}
        estimates = named_leaves(self.estimate)
        highs = named_leaves(self.high)
        for name, low in named_leaves(self.low).items():
            ends = f"{show(low)} to {show(highs[name])}"
            if name:
                lines[name] = f"{ends}, about {show(estimates[name])}" if estimates else ends
            else:
                lines |= {"estimate": estimates[""]} if estimates else {}
                lines["range"] = ends
        return self._describe(title, **lines)

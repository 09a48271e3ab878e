"""A confidence interval."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np

from jaxtail.aliases import Value
from jaxtail.results.axes import Coordinate, Shared
from jaxtail.results.base import Result, Statuses, named_leaves
from jaxtail.results.printing import show

T = TypeVar("T")  # a Value, or for a bootstrapped statistic a pytree of them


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
        return replace(self, low=-self.high, high=-self.low, estimate=-self.estimate)

    def __repr__(self) -> str:
        subject = f" for {self.parameter}" if self.parameter else ""
        title = f"{100 * self.confidence_level:g}% interval{subject} ({self.method})"
        asked = ("p", "period", "years", "attachment", "limit")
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

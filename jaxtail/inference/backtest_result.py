"""What `backtest` returns, and its table."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxtail.aliases import Count, Tree, Value, Words
from jaxtail.results import report
from jaxtail.results.axes import Coordinate
from jaxtail.results.base import Statuses
from jaxtail.results.hypothesis import HypothesisTest

_UPPER_TAIL = (
    "values above their forecasts. If x holds returns, those are its gains; for its losses give "
    "negative forecasts and tail='lower'"
)
_TESTS = {
    "binomial": "binomial",
    "kupiec": "Kupiec",
    "independence": "independence",
    "conditional_coverage": "conditional coverage",
    "shortfall": "shortfall",
}


class Record(NamedTuple):
    """By series, day and ``p``: what happened and what was forecast, with the extremes upward."""

    losses: np.ndarray
    value_at_risk: np.ndarray
    expected_shortfall: np.ndarray | None
    volatility: np.ndarray | None
    sign: int
    when: tuple[np.ndarray, str]
    """The days as a plot takes them, and what they are called."""

    @property
    def counted(self) -> np.ndarray:
        return ~np.isnan(self.losses) & ~np.isnan(self.value_at_risk)

    @property
    def violated(self) -> np.ndarray:
        return self.losses > self.value_at_risk

    def quantile_losses(self, p: np.ndarray) -> np.ndarray:
        """NaN on a day that is not counted."""
        return np.asarray((self.violated - p) * (self.losses - self.value_at_risk))


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(report.Reported):
    """How forecasts fared. It prints as a table. Arrays run over any series, and then over ``p``.

    Attributes
    ----------
    violations, expected
        On how many days the value at risk was passed, and on how many it should have been.
    n, n_missing
        How many days were counted, and how many lacked a value or a forecast.
    binomial, kupiec : HypothesisTest
        Two tests that the rate of violations is ``p``.
    independence : HypothesisTest
        Christoffersen's test that a violation does not make the next day's likelier.
    conditional_coverage : HypothesisTest
        His test of both at once.
    shortfall : HypothesisTest or None
        McNeil and Frey's test that the expected shortfall is not too mild, if it was forecast.
    traffic_light
        The Basel zone: ``"green"``, ``"amber"`` or ``"red"``.
    quantile_loss
        The mean of ``(1{x > q} - p) (x - q)``. Of two models of the same days, the better has less.
    p
        The probability that each forecast was for.
    status : Status or array
        ``TOO_FEW`` where under two days could be counted.
    key : int or None
        Repeats the test of the shortfall.
    horizon : int
        If it is over 1, periods of so many days stand in the place of days.
    """

    violations: Count
    expected: Value
    n: Count
    n_missing: Count
    binomial: HypothesisTest
    kupiec: HypothesisTest
    independence: HypothesisTest
    conditional_coverage: HypothesisTest
    shortfall: HypothesisTest | None
    traffic_light: Words
    quantile_loss: Value
    p: Coordinate[Value]
    status: Statuses
    key: int | None
    _record: Record
    horizon: int = field(default=1, kw_only=True)
    _doubts: tuple[str, ...] = field(default=(), kw_only=True)
    _is_tail_guessed: bool = field(default=False, kw_only=True)

    def _tests(self) -> dict[str, HypothesisTest]:
        return {name: test for name in _TESTS if (test := getattr(self, name))}

    def _columns(self) -> dict[str, Tree]:
        columns = {name: v for name, v in super()._columns().items() if name not in _TESTS}
        if self.horizon == 1:
            del columns["horizon"]
        for part in ("pvalue", "at_floor"):
            columns |= {f"{name}.{part}": getattr(t, part) for name, t in self._tests().items()}
        return columns

    def _report(self) -> report.Report:
        shape = np.shape(self.status)
        shown = report.first_entries(shape)[:6]
        depth = len(self._layout.shape)

        def row(
            title: str, values: ArrayLike, words: Callable[..., str] = report.number
        ) -> list[str]:
            return [title, *(words(np.broadcast_to(values, shape)[index]) for index in shown)]

        days = "days" if self.horizon == 1 else f"periods of {self.horizon} days"
        table = [row("p", self.p)]
        if depth:
            table.insert(0, ["", *(self._layout.name_of(index[:depth]) for index in shown)])
        table += [
            row(days, self.n, "{:,}".format),
            row("violations", self.violations, "{:,}".format),
            row("expected", self.expected),
            row("traffic light", self.traffic_light, str),
            row("quantile loss", self.quantile_loss),
        ]
        for name, test in self._tests().items():
            numbers = row(f"p-value, {_TESTS[name]}", test.pvalue, lambda v: report.number(v, 2))
            signs = row("", test.at_floor, lambda at_floor: "<=" if at_floor else "")
            table.append([sign + number for sign, number in zip(signs, numbers, strict=True)])
        facts = [("Tested", _UPPER_TAIL)] * self._is_tail_guessed
        if missing := np.max(self.n_missing):
            facts.append(
                (
                    "Left out",
                    f"up to {missing:,} {days}, which lack a value or a forecast, or lie in a halt",
                )
            )
        if (count := math.prod(shape)) > len(shown):
            facts.append(("Shown", f"{len(shown)} of {count:,}; to_frame() has the rest"))
        title = "Backtest" + f" of {self.series_name}" * (self.series_name is not None)
        facts += [("Warning", doubt) for doubt in self._doubts]
        return report.Report(title, facts, table, warnings=None)

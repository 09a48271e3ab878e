"""One table of a fit's estimates and intervals."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from jaxtail.aliases import Data, Frame, Tree, Value
from jaxtail.data import arguments
from jaxtail.results import report
from jaxtail.results.base import Statuses
from jaxtail.results.export import as_frame, axis_names, stack_frames
from jaxtail.results.grids import Axis
from jaxtail.results.interval import Interval


class _Row(NamedTuple):
    """One quantity, for every fit."""

    parameter: str
    p: float
    period: float
    years: float
    estimate: np.ndarray
    low: np.ndarray
    high: np.ndarray
    status: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class FitSummary(report.Reported):
    """The estimates of a fit with their intervals. It prints as a table.

    Attributes
    ----------
    intervals : dict of Interval
        Under the name of each parameter and risk measure. Each holds its estimate too.
    confidence_level : float
        That of the intervals.
    status : Status or array
        That of the fit.
    """

    intervals: dict[str, Interval[Value]]
    confidence_level: float
    status: Statuses
    _title: str
    _facts: dict[str, object]
    _years_observed: Value | None = field(default=None, kw_only=True)

    def _observed_years(self) -> Value | None:
        return self._years_observed

    def _has_units(self, *path: str) -> bool:
        return path[0] in self.intervals and self.intervals[path[0]]._has_units("estimate")

    def _shows_units(self) -> bool:
        return any(map(self._has_units, self.intervals))

    def _settings(self) -> dict[str, object]:
        """The single values that its intervals were asked at. Lists of them are coordinates."""
        found: dict[str, object] = {}
        for interval in self.intervals.values():
            asked = interval._questions() | {"per_period": interval.per_period}
            asked |= {f"at_{name}": value for name, value in (interval.at or {}).items()}
            found |= {
                n: np.asarray(v).item()
                for n, v in asked.items()
                if v is not None and not np.ndim(v)
            }
        return found

    def _rows(self) -> Iterator[_Row]:
        for name, interval in self.intervals.items():
            shape = (*np.shape(self.status), -1)
            parts = (interval.estimate, interval.low, interval.high, interval.status)
            asked = (interval.p, interval.period, interval.years)
            columns = np.broadcast_arrays(*(np.ravel(np.nan if at is None else at) for at in asked))
            for place, at in enumerate(zip(*columns, strict=True)):
                yield _Row(name, *at, *(np.reshape(part, shape)[..., place] for part in parts))

    def _variables(self) -> dict[str, Tree]:
        ends = {
            name: {"value": found.estimate, "low": found.low, "high": found.high}
            for name, found in self.intervals.items()
        }
        return ends | {"confidence_level": self.confidence_level, "status": self.status}

    def _asked_axis(self, attribute: str) -> Axis:
        interval = self.intervals.get(attribute)
        return None if interval is None else interval._asked_axis(attribute)

    def _cells(self, row: _Row) -> dict[str, Tree]:
        interval = self.intervals[row.parameter]
        cells = dict(list(row._asdict().items())[1:]) | self._context(np.ndim(self.status))
        if "units" in cells and not self._has_units(row.parameter):
            cells["units"] = ""
        is_single = not np.asarray(interval.per_period).ndim
        return cells | {"per_period": interval.per_period if is_single else None, "at": interval.at}

    def to_frame(self) -> Frame:
        """A pandas DataFrame with a row for each quantity, and for many fits each fit within it.

        Examples
        --------
        >>> import jaxtail
        >>> fit = jaxtail.fit_gpd(jaxtail.datasets.danish_fire(), threshold=10)
        >>> fit.summary(p=0.001).to_frame().loc["xi", ["estimate", "low", "high"]].tolist()
        [0.49..., 0.2..., 0.8...]
        """
        shape = np.shape(self.status)
        rows = list(self._rows())
        frames = [as_frame(self._cells(row), shape, self._layout) for row in rows]
        table = stack_frames(frames, [row.parameter for row in rows], "quantity")
        if len(shape) == 1:
            table = table.rename_axis(["quantity", *axis_names(shape, self._layout)])
        return table if shape else table.droplevel(1)

    def _report(self) -> report.Report:
        shape = np.shape(self.status)
        count = math.prod(shape)
        shown = report.first_entries(shape)
        table = [["", "estimate", f"{100 * self.confidence_level:g}% interval"]]
        for index in shown:
            table += [[self._layout.name_of(index), "", ""]] * bool(shape)
            for row in self._rows():
                title = report.quantity_title(row.parameter, row.p, row.period, years=row.years)
                parts = (row.estimate, row.low, row.high, row.status)
                cells = report.cells(*(part[index] for part in parts))
                table.append(["  " * bool(shape) + title, *cells])
        if count > len(shown):
            table.append([f"and {count - len(shown):,} more; see to_frame()", "", ""])
        facts = list(self._lines(self._facts).items())
        return report.Report(self._title, facts, table, warnings=None)


def summary_of(
    subject: Data,
    asked: dict[str, dict[str, Data]],
    given: Mapping[str, Data],
    title: str,
    facts: Mapping[str, object],
    interval: Callable[..., Interval[Value]] | None = None,
    has_shortfall: bool = True,
) -> FitSummary:
    """``asked`` has the arguments of each parameter's interval, and ``given`` the call's."""
    interval = interval or subject.confidence_interval
    p, spans = given["p"], {name: given[name] for name in ("period", "years", "per_period")}
    at = {"at": given["at"]} if "at" in given else {}
    shared = {n: given[n] for n in ("confidence_level", "extremal_index") if n in given}
    if p is not None:
        names = ["value_at_risk", *["expected_shortfall"] * has_shortfall]
        asked |= {name: {"p": np.ravel(arguments.probabilities(p, "p")), **at} for name in names}
    if any(span is not None for span in spans.values()):
        asked["return_level"] = {**spans, **at}
    if not asked:
        raise ValueError("every parameter was given, so a summary needs p, period or years")
    intervals = {
        name: interval(name, **own, **shared, **given["options"]) for name, own in asked.items()
    }
    return FitSummary(
        intervals=intervals,
        confidence_level=next(iter(intervals.values())).confidence_level,
        status=subject.status,
        _title=title,
        _years_observed=subject._observed_years(),
        _facts=dict(facts),
        _layout=subject._layout,
    )

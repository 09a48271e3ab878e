"""The table of design values: how it prints, and how it goes to a frame or a file."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxtail.aliases import Data, Frame, Tree, Value
from jaxtail.results import report
from jaxtail.results.base import Statuses
from jaxtail.results.export import STATUS_NAMES, as_plain, frame_of
from jaxtail.results.grids import Axis
from jaxtail.results.spreadsheet import write_csv

_MOST_ROWS = 60  # that are printed


@dataclass(frozen=True, eq=False, repr=False)
class DesignTable(report.Reported):
    """Return levels with their limits. It prints as a table, and goes to a frame or a CSV file.

    Arrays run over any series, then any durations or settings of covariates, and last ``years``.

    Attributes
    ----------
    years : array
        The return periods, or the length of a life.
    risk : array or None
        For design life levels, the chance that each is passed within that life.
    level, low, high
        The levels, and the ends of their intervals.
    status : array
        That of each interval.
    confidence_level : float
        That of the intervals.
    facts : dict
        The law, the method and what is known of the record. Each is text, or runs over the series.
    """

    years: np.ndarray
    risk: np.ndarray | None
    level: Value
    low: Value
    high: Value
    status: Statuses
    confidence_level: float
    facts: dict[str, Data]
    _settings_asked: dict[str, np.ndarray]
    """The durations or the covariates, against the arrays."""

    def _has_units(self, *path: str) -> bool:
        return path[0] in ("level", "low", "high")

    def _asked_axis(self, attribute: str) -> Axis:
        lists = {name: own.ravel() for name, own in self._settings_asked.items() if own.ndim}
        last = ("years", self.years) if self.risk is None else ("risk", self.risk)
        axes: Data = [("duration" if "duration_hours" in lists else "at", lists)] * bool(lists) + [
            last
        ]
        return None if attribute == "facts" else axes

    def _variables(self) -> dict[str, Tree]:
        names = ("level", "low", "high", "status", "confidence_level", "facts")
        return {name: getattr(self, name) for name in names}

    def _rows(self) -> dict[str, list[object]]:
        layout, shape = self._layout, np.shape(self.level)
        depth = len(layout.shape)
        places = np.indices(layout.shape).reshape(depth, *layout.shape, *[1] * (len(shape) - depth))
        columns: dict[str, Data] = {} if depth or layout.name is None else {"series": layout.name}
        for axis, name in enumerate(layout.dims or ["series", *range(1, depth)][:depth]):
            labels = np.fromiter(layout.labels_along(axis), object)
            columns[name if isinstance(name, str) else f"series_{name}"] = labels[places[axis]]
        columns |= self._settings_asked
        if self.risk is None:
            columns["return_period_years"] = self.years
        else:
            columns |= {"life_years": self.years, "risk": self.risk}
        columns["level"] = self.level
        columns |= {"low": self.low, "high": self.high, "units": layout.units or ""}
        columns |= {"confidence_level": self.confidence_level, "status": STATUS_NAMES[self.status]}
        for name, value in self.facts.items():
            columns[name] = np.reshape(
                value, np.shape(value) + (1,) * (len(shape) - np.ndim(value))
            )
        if isinstance(columns.get("series"), tuple):
            columns["series"] = str(columns["series"])
        return {name: np.broadcast_to(own, shape).ravel().tolist() for name, own in columns.items()}

    def to_dict(self) -> dict[str, Any]:
        """The columns of `to_frame`, as lists.

        Examples
        --------
        >>> import jaxtail
        >>> fit = jaxtail.fit_gev(jaxtail.datasets.port_pirie()["sea_level"])
        >>> jaxtail.design_table(fit, [10, 100]).to_dict()["return_period_years"]
        [10.0, 100.0]
        """
        return as_plain(self._rows())

    def to_frame(self) -> Frame:
        """A pandas DataFrame with a row for each level. Each row has the record's facts too.

        Examples
        --------
        >>> import jaxtail
        >>> fit = jaxtail.fit_gev(jaxtail.datasets.port_pirie()["sea_level"])
        >>> jaxtail.design_table(fit, [10, 100]).to_frame()["level"].round(2).tolist()
        [4.3, 4.69]
        """
        return frame_of(self._rows())

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the table of `to_frame` for a spreadsheet. It needs no pandas.

        Text that a spreadsheet would take for a formula, a number or a date starts with an
        apostrophe, so that it stays text.

        Parameters
        ----------
        path : str or Path
            The file, which is replaced if it exists.

        Examples
        --------
        >>> import jaxtail, pathlib, tempfile
        >>> fit = jaxtail.fit_gev(jaxtail.datasets.port_pirie()["sea_level"])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     file = pathlib.Path(folder, "levels.csv")
        ...     jaxtail.design_table(fit, [10, 100]).to_csv(file)
        ...     print(len(file.read_text("utf-8").splitlines()))
        3
        """
        write_csv(path, self._rows())

    def _report(self) -> report.Report:
        shape, depth = np.shape(self.level), len(self._layout.shape)
        lists = {n: np.broadcast_to(own, shape) for n, own in self._settings_asked.items()}
        lists |= {} if self.risk is None else {"risk": np.broadcast_to(self.risk, shape)}
        interval = f"{100 * self.confidence_level:g}% interval"
        table = [[*["series"] * bool(depth), *lists, "years", "level", interval]]
        for index in map(tuple, np.argwhere(np.ones(shape))[:_MOST_ROWS]):
            asked = [*(own[index] for own in lists.values()), self.years[index[-1]]]
            parts = (
                np.asarray(own)[index] for own in (self.level, self.low, self.high, self.status)
            )
            name = [self._layout.name_of(index[:depth])] * bool(depth)
            table.append([*name, *(f"{own:.6g}" for own in asked), *report.cells(*parts)])
        if (more := np.size(self.level) - _MOST_ROWS) > 0:
            table.append([f"and {more:,} more", *[""] * (len(table[0]) - 1)])
        facts = {
            name.replace("_", " "): own
            for name, own in self.facts.items()
            if np.any(np.asarray(own) != "")
        }
        title = "Return levels" if self.risk is None else "Design life levels"
        units = f", in {self._layout.units}" if self._layout.units else ""
        return report.Report(title + units, list(self._lines(facts).items()), table, None)

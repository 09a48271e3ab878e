"""What goes to a client: one table of levels by period, with limits and the record's facts."""

import os
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np

from jaxtail.aliases import Data, Frame, Tree, Value
from jaxtail.analysis.result import Analysis, AnalysisBase
from jaxtail.core import Status
from jaxtail.data import arguments
from jaxtail.data.maxima import Maxima
from jaxtail.data.sample import Sample
from jaxtail.inference.combination import Combined
from jaxtail.inference.fitted_result import FittedResult
from jaxtail.inference.idf import IDF
from jaxtail.inference.regional import Regional
from jaxtail.results import report
from jaxtail.results.base import Statuses
from jaxtail.results.calls import plain
from jaxtail.results.export import STATUS_NAMES, as_plain, frame_of
from jaxtail.results.grids import Axis
from jaxtail.results.interval import Interval
from jaxtail.results.printing import show
from jaxtail.results.spreadsheet import write_csv
from jaxtail.version import __version__

USUAL_YEARS = (2, 5, 10, 20, 50, 100, 200, 500, 1000)
_MOST_ROWS = 60  # that are printed


@dataclass(frozen=True, eq=False, repr=False)
class DesignTable(report.Reported):
    """Return levels with their limits. It prints as a table, and goes to a frame or a CSV file.

    Arrays run over any series, then any durations or settings of covariates, and last ``years``.

    Attributes
    ----------
    years : array
        The return periods.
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
        axes: Data = [("at", lists)] * bool(lists) + [("years", self.years)]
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
        columns |= {"return_period_years": self.years, "level": self.level}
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
        >>> design_table(fit, [10, 100]).to_dict()["return_period_years"]
        [10.0, 100.0]
        """
        return as_plain(self._rows())

    def to_frame(self) -> Frame:
        """A pandas DataFrame with a row for each level. Each row has the record's facts too.

        Examples
        --------
        >>> import jaxtail
        >>> fit = jaxtail.fit_gev(jaxtail.datasets.port_pirie()["sea_level"])
        >>> design_table(fit, [10, 100]).to_frame()["level"].round(2).tolist()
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
        ...     design_table(fit, [10, 100]).to_csv(file := pathlib.Path(folder, "levels.csv"))
        ...     print(len(file.read_text("utf-8").splitlines()))
        3
        """
        write_csv(path, self._rows())

    def _report(self) -> report.Report:
        shape, depth = np.shape(self.level), len(self._layout.shape)
        lists = {n: np.broadcast_to(own, shape) for n, own in self._settings_asked.items()}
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
        units = f", in {self._layout.units}" if self._layout.units else ""
        return report.Report(f"Return levels{units}", list(self._lines(facts).items()), table, None)


def _of_a_record(sample: Sample) -> dict[str, Data]:
    """Its length, and its first and last year."""
    sample = getattr(sample, "whole", None) or sample
    facts: dict[str, Data] = {"n": sample.n.reshape(sample.shape)}
    if sampling := sample.sampling:
        facts["years_observed"] = np.round(sampling.years, 2)
    years = None if sample.timeline is None else sample.timeline.years_from()
    if (years := sample.calendar_years if isinstance(sample, Maxima) else years) is not None:
        seen = np.where(np.isnan(sample.values), np.nan, years).reshape(*sample.shape, -1)
        facts |= {"first_year": np.fmin.reduce(seen, -1), "last_year": np.fmax.reduce(seen, -1)}
    return facts


def _of_a_fit(fit: FittedResult) -> dict[str, Data]:
    fitted = fit._fitted
    cases, stated = fitted.cases, fit._facts
    facts = {"model": fitted.title} | _of_a_record(cases.sample)
    facts |= {name: stated[name] for name in ("threshold", "k") if name in stated}
    if cases.history is not None:
        facts["years_of_history"] = cases.history.years.reshape(cases.sample.shape)
    if cases.n_at_floor.any():
        facts["n_on_the_floor"] = cases.n_at_floor
    others = ("r", "held", "censored", "resolution", "floor", "bound", "regional skew")
    return facts | {"notes": "; ".join(f"{n}: {show(stated[n])}" for n in others if n in stated)}


def _facts(source: Data) -> dict[str, Data]:
    if isinstance(source, Regional):
        sites, count = source._sites, np.count_nonzero(source._sites.status == 0)
        record = {"n": source.n} if sites.sample is None else _of_a_record(sites.sample)
        region = {"sites": count, "heterogeneity": round(float(source.heterogeneity[0]), 2)}
        return record | region | {"notes": " ".join(source._cautions())}
    if isinstance(source, IDF):
        facts = {"model": "GEV scaled by duration, fitted by maximum likelihood", "n": source.n}
        if source._years is not None:
            seen = np.where(np.isnan(source.maxima).all(axis=-2), np.nan, source._years)
            facts |= {"first_year": np.fmin.reduce(seen, -1), "last_year": np.fmax.reduce(seen, -1)}
        return facts
    if isinstance(source, Combined):
        titles = "; ".join(dict.fromkeys(fit._fitted.title for fit in source._fits))
        years = _of_a_record(source._fits[0]._fitted.cases.sample)
        span: Data = {name: years[name] for name in ("first_year", "last_year") if name in years}
        span = {} if source._year.across else span
        return {"model": titles, **span, "notes": f"Combined from {', '.join(source.parts)}"}
    return _of_a_fit(source)


class _Levels(NamedTuple):
    interval: Interval[Value]
    facts: dict[str, Data]


def _of_an_analysis(analysis: Data) -> _Levels:
    """The levels of its own report."""
    if analysis.years is None and isinstance(analysis, Analysis):
        raise ValueError("this analysis has no levels by year; give analyze years=")
    value, low, high, status = analysis.return_level
    facts = _of_a_fit(analysis.fit)
    method = "profile" if analysis.fit._fitted.method.by_likelihood else "reflected bootstrap"
    if isinstance(analysis, Analysis):
        facts["threshold"] = analysis.threshold
        method += ", allowing for the choice of threshold" * bool(analysis.choice)
        if analysis.posterior is not None:
            facts |= {"model": "GPD tail, averaged over thresholds", "threshold": "averaged"}
            method = "central posterior"
            del facts["k"]
    each = analysis.warnings if analysis._layout.shape else [analysis.warnings]
    facts["notes"] = np.reshape([" ".join(own) for own in each], analysis._layout.shape)
    own = {"estimate": value, "years": analysis.period, "_layout": analysis._layout}
    return _Levels(Interval(low, high, analysis.confidence_level, method, status, **own), facts)


def _of_a_model(source: Data, years: Data, level: Data, asked: dict[str, Data]) -> _Levels:
    if not isinstance(source, FittedResult | Regional | IDF | Combined):
        raise ValueError(
            "expected a fit, or the result of regional, idf, combine or analyze; got "
            f"{type(source).__name__}"
        )
    if isinstance(source, FittedResult):
        fitted = source._fitted
        if fitted.k.shape != fitted.tails.sample.shape:
            raise ValueError("a design table is for one threshold; fit at the one that you want")
        if (fitted.cases.design.columns or fitted.cases.threshold_varies) and "at" not in asked:
            raise ValueError("the levels of a fit with covariates need at=")
    years = np.ravel(arguments.positive(USUAL_YEARS if years is None else years, "years"))
    level = 0.95 if level is None else level
    interval = cast(Any, source).confidence_interval("return_level", level, years=years, **asked)
    facts = _facts(source)
    if isinstance(source, Regional):
        title = source._law(asked.get("model")).tuned.title
        facts = {"model": f"{title}, pooled by L-moments"} | facts
    return _Levels(interval, facts)


def design_table(
    result: Data, years: Data = None, *, confidence_level: float | None = None, **asked: Data
) -> DesignTable:
    """One table of return levels with their limits, their units and the record's facts.

    Parameters
    ----------
    result : result
        A fit, or the result of `regional`, `idf` or `combine`. An analysis gives the levels of its
        own report, and takes no other argument. The units are those of the data's `record`.
    years : float or list, optional
        The return periods. By default they run from 2 to 1,000 years.
    confidence_level : float, optional
        That of the limits; by default 0.95.
    **asked
        Anything else that the result's ``confidence_interval`` takes, such as ``at``, ``model``,
        ``depth`` or ``method``.

    Returns
    -------
    DesignTable

    Examples
    --------
    >>> import jaxtail
    >>> fit = jaxtail.fit_gev(jaxtail.datasets.port_pirie()["sea_level"])
    >>> design_table(fit, [10, 100]).level.round(2).tolist()
    [4.3, 4.69]
    """
    source = plain(result)
    if not isinstance(source, AnalysisBase):
        interval, facts = _of_a_model(source, years, confidence_level, asked)
    elif years is None and confidence_level is None and not asked:
        interval, facts = _of_an_analysis(source)
    else:
        raise ValueError(
            "an analysis has its own periods and confidence level; give them to analyze"
        )
    settings = {
        "duration_hours" if isinstance(source, IDF) else f"at_{name}": np.reshape(
            own, (-1, 1) if np.ndim(own) else ()
        )
        for name, own in (interval.at or {}).items()
    }
    status = np.asarray(interval.status)
    in_doubt = (
        [Status(code).message for code in np.unique(status) if code] if status.ndim == 1 else []
    )
    if in_doubt:
        facts["notes"] = "; ".join(filter(None, [str(facts.get("notes", "")), *in_doubt]))
    notes = facts.pop("notes", "")
    facts |= {"interval": interval.method, "software": f"jaxtail {__version__}", "notes": notes}
    return DesignTable(
        years=np.asarray(interval.years),
        level=interval.estimate,
        low=interval.low,
        high=interval.high,
        status=status,
        confidence_level=interval.confidence_level,
        facts=facts,
        _settings_asked=settings,
        _layout=interval._layout,
    )

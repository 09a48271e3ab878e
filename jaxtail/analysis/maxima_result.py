"""What `analyze` returns for block maxima, and its report."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxtail.aliases import Frame, Value
from jaxtail.analysis.report import verdict, warnings_of_many
from jaxtail.analysis.result import Estimate
from jaxtail.inference.comparison import Comparison
from jaxtail.inference.gev import GEVFit
from jaxtail.inference.gev_test import GEVTest
from jaxtail.inference.maxima import BlockMaxima
from jaxtail.results import report
from jaxtail.results.axes import Ragged, Shared
from jaxtail.results.base import Result
from jaxtail.results.export import as_frame
from jaxtail.results.grids import Axis
from jaxtail.results.report import Report, cells, number


@dataclass(frozen=True, eq=False, repr=False)
class MaximaAnalysis(Result):
    """An analysis of block maxima, which prints as a report. Arrays run over any series first.

    Attributes
    ----------
    xi : Estimate
        The shape.
    return_level : Estimate
        With a last axis for ``period`` or ``years``.
    warnings : tuple of str
        For many series, a flat tuple that has one such tuple for each.
    flags : dict
        Whether each warning applies: ``no_fit``, ``capped``, ``outlier``, ``trend``, ``dropped``,
        ``few_maxima``, ``ties``, ``boundary``, ``fit_rejected`` and ``extrapolation``.
    fit : GEVFit
        The fitted model.
    maxima : BlockMaxima or None
        The maxima, if they were given as such a result or were taken from dated readings.
    fit_test : GEVTest or None
        The test of fit.
    trend : Comparison or None
        The test of a location that is linear in time.
    skipped : dict
        Why the data ruled out a step.
    status : Status or array
        That of the fit.
    tail, period, years, confidence_level, key
        The arguments, with their defaults filled in. Given ``years``, ``period`` repeats them.
    """

    xi: Estimate
    return_level: Estimate
    warnings: Ragged[tuple[Any, ...]]
    flags: dict[str, Value]
    fit: GEVFit
    maxima: BlockMaxima | None
    fit_test: GEVTest | None
    trend: Comparison | None
    skipped: dict[str, str]
    status: Value
    tail: str
    period: Shared[np.ndarray]
    years: Shared[np.ndarray | None]
    confidence_level: float
    key: int

    def _asked_axis(self, attribute: str) -> Axis:
        name = "period" if self.years is None else "years"
        return (name, self.period) if attribute == "return_level" else None

    def _variables(self) -> dict[str, Value]:
        names = ("xi", "return_level", "status", "tail", "key", "confidence_level")
        variables = {name: getattr(self, name) for name in names}
        return variables | {
            "n": self.fit.n,
            "mu": self.fit.mu,
            "sigma": self.fit.sigma,
            "flag": self.flags,
        }

    def _levels(self) -> dict[float, Estimate]:
        parts = enumerate(self.period)
        return {at: Estimate(*(part[..., i] for part in self.return_level)) for i, at in parts}

    def _title_of(self, at: float) -> str:
        if self.years is None:
            return report.quantity_title("return_level", period=at)
        return report.quantity_title("return_level", years=at)

    def to_frame(self) -> Frame:
        """A pandas DataFrame with a row for each series: estimates, limits, p-values and flags.

        Examples
        --------
        >>> import jaxtail
        >>> flows = jaxtail.datasets.potomac()["peak_flow"]
        >>> jaxtail.analyze(flows, model="gev").to_frame()["n"].tolist()
        [106]
        """
        columns = {
            "status": self.status,
            "n": self.fit.n,
            "mu": self.fit.mu,
            "sigma": self.fit.sigma,
        }
        levels = {f"return_level({at:.12g})": level for at, level in self._levels().items()}
        for name, (value, low, high, _) in ({"xi": self.xi} | levels).items():
            columns |= {name: value, f"{name}.low": low, f"{name}.high": high}
        for name in ("fit_test", "trend"):
            if test := getattr(self, name):
                columns[f"{name}.pvalue"] = test.pvalue
        return as_frame(columns | self.flags, np.shape(self.status), self._layout)

    def _of_one(self, noun: str, percent: str) -> Report:
        fit = self.fit
        title = f"{fit.n:,} block {noun}" + f" of {self.series_name}" * (
            self.series_name is not None
        )
        if self.flags["no_fit"]:
            return Report(title, [], [], list(self.warnings))
        digits = report.digits_between(fit.mu, fit.mu + fit.sigma)
        facts = [
            (
                "Model",
                f"{fit._fitted.title}; mu = {number(fit.mu, digits)}, sigma = {number(fit.sigma)}",
            ),
            ("Fit of the model", verdict(self, "fit_test")),
            ("No trend", verdict(self, "trend")),
        ]
        if self.maxima is not None:
            first, last = self.maxima.blocks[[0, -1]]
            facts.insert(0, ("Blocks", f"{first} to {last}; {len(self.maxima.dropped)} left out"))
        table = [["", "estimate", percent], ["shape xi", *cells(*self.xi)]]
        table += [[self._title_of(at), *cells(*level)] for at, level in self._levels().items()]
        return Report(title, facts, table, list(self.warnings))

    def _report(self) -> Report:
        noun = "maxima" if self.tail == "upper" else "minima"
        percent = f"{100 * self.confidence_level:g}% interval"
        shape = np.shape(self.status)
        if not shape:
            return self._of_one(noun, percent)
        at, level = list(self._levels().items())[-1]
        facts = [
            ("Model", self.fit._fitted.title),
            ("Level shown", f"{self._title_of(at)}; to_frame() has the rest"),
        ]
        table = [["series", "n", "xi", percent, "level", percent]]
        shown = report.first_entries(shape)
        for i in shown:
            estimates = (cells(*(part[i] for part in estimate)) for estimate in (self.xi, level))
            table.append(
                [self._layout.name_of(i), f"{self.fit.n[i]:,}", *itertools.chain(*estimates)]
            )
        if (count := math.prod(shape)) > len(shown):
            table.append([f"and {count - len(shown):,} more", *[""] * 5])
        return Report(f"Block {noun} of {count:,} series", facts, table, warnings_of_many(self))

    def __repr__(self) -> str:
        return report.as_text(self._report())

    def _repr_html_(self) -> str:
        return report.as_html(self._report())

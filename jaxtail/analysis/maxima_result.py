"""What `analyze` returns for block maxima."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxtail.aliases import Flag, Frame, Tree
from jaxtail.analysis.result import AnalysisBase, Estimate
from jaxtail.inference.comparison import Comparison
from jaxtail.inference.gev import GEVFit
from jaxtail.inference.gev_test import GEVTest
from jaxtail.inference.maxima import BlockMaxima
from jaxtail.results.axes import Ragged, Shared
from jaxtail.results.base import Statuses


@dataclass(frozen=True, eq=False, repr=False)
class MaximaAnalysis(AnalysisBase):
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
        Whether each warning applies: ``no_fit``, ``zeros``, ``capped``, ``outlier``, ``trend``,
        ``dropped``, ``few_maxima``, ``ties``, ``boundary``, ``fit_rejected`` and ``extrapolation``.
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
    flags: dict[str, Flag]
    fit: GEVFit
    maxima: BlockMaxima | None
    fit_test: GEVTest | None
    trend: Comparison | None
    skipped: dict[str, str]
    status: Statuses
    tail: str
    period: Shared[np.ndarray]
    years: Shared[np.ndarray | None]
    confidence_level: float
    key: int

    def _variables(self) -> dict[str, Tree]:
        names = ("xi", "return_level", "status", "tail", "key", "confidence_level")
        variables = {name: getattr(self, name) for name in names}
        variables |= {"n": self.fit.n, "mu": self.fit.mu, "sigma": self.fit.sigma}
        return variables | {"flag": self.flags}

    def to_frame(self) -> Frame:
        """A pandas DataFrame with a row for each series: estimates, limits, p-values and flags.

        Examples
        --------
        >>> import jaxtail
        >>> flows = jaxtail.datasets.potomac()["peak_flow"]
        >>> jaxtail.analyze(flows, model="gev").to_frame()["n"].tolist()
        [106]
        """
        fit = self.fit
        columns: dict[str, Tree] = {
            "status": self.status,
            "n": fit.n,
            "mu": fit.mu,
            "sigma": fit.sigma,
        }
        columns |= self._estimate_columns({"xi": self.xi}, "fit_test", "trend")
        floors = self._test_columns("at_floor", "fit_test", "trend")
        return self._frame_of(columns | self.flags | floors)

"""How hard can it rain, and for how long? Curves of intensity, duration and frequency."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Unpack

import numpy as np

from jaxtail.aliases import Count, Data, Key, Tree, Value
from jaxtail.calibration.null_laws import Draws
from jaxtail.core import Status
from jaxtail.data import arguments, tables
from jaxtail.data.intake import read
from jaxtail.data.layout import Layout
from jaxtail.data.rain import as_depths, by_duration, hours_of, require_depths, usual_hours
from jaxtail.data.running import counts_of, running
from jaxtail.docstrings import documented
from jaxtail.engine.options import RunOptions, plan, seed_of
from jaxtail.fitting import periods
from jaxtail.fitting.idf import Curves, curve_limits, fit_curves, levels_of
from jaxtail.inference.maxima import block_maxima
from jaxtail.notices import held_back, warn
from jaxtail.results import grids
from jaxtail.results.axes import Axes, Shared
from jaxtail.results.base import Result, Statuses, first_status
from jaxtail.results.calls import plain, takes_data_whole, with_run_options
from jaxtail.results.interval import Interval

_POOR = 0.15  # of a duration's median; a curve that misses it by more is worth a warning
_FLAT = 0.1  # of eta, which for rain is about 0.5 to 0.9
_RANGES = {"xi": (-np.inf, np.inf), "eta": (0, 1), "theta": (0, np.inf)}


@dataclass(frozen=True, eq=False, repr=False)
class IDF(Result):
    """Curves of the intensity of rain, in depth an hour. For many series, arrays run over them.

    Over ``d`` hours, a year's greatest intensity is a GEV value divided by ``(d + theta)**eta``.

    Attributes
    ----------
    mu, sigma, xi
        The parameters of that GEV.
    theta, eta
        How the intensity falls with the duration. ``theta`` is in hours, and ``eta`` at most 1.
    n
        How many years were fitted.
    status : Status or array
        Why a series has no curves. With ``BOUNDARY``, ``xi`` has stopped near -0.6.
    durations : array
        Those that were fitted, in hours and ascending.
    maxima
        The greatest depth by duration and year, and NaN for a year that was left out.
    departures
        By duration, the median of those maxima over that of the curves, less 1.
    """

    mu: Value
    sigma: Value
    xi: Value
    theta: Value
    eta: Value
    n: Count
    status: Statuses
    durations: Shared[np.ndarray]
    maxima: Annotated[np.ndarray, Axes(own="maximum")]
    departures: Annotated[np.ndarray, Axes(own="maximum")]
    _curves: Curves
    _years: np.ndarray | None
    """The names of the years of ``maxima``, if they are known."""

    def _inputs(self) -> tuple[object, ...]:
        """What identifies this to a checkpoint."""
        return self.maxima, self.durations

    def _columns(self) -> dict[str, Tree]:
        return {name: own for name, own in super()._columns().items() if name != "durations"}

    def _variables(self) -> dict[str, Tree]:
        return self._columns() | {"maxima": self.maxima, "departures": self.departures}

    def _has_units(self, *path: str) -> bool:
        return path[0] == "maxima"

    def _asked_axis(self, attribute: str) -> grids.Axis:
        years = np.arange(np.shape(self.maxima)[-1]) if self._years is None else self._years
        axes: Data = [("duration", self.durations), ("year", years)]
        return {"maxima": axes, "departures": axes[0]}.get(attribute)

    def _axes_of(self, given: Mapping[str, Data]) -> grids.Axis:
        hours = self.durations if given.get("durations") is None else hours_of(given["durations"])
        asked = grids.asked_axis({name: given.get(name) for name in ("period", "years")})
        axes: Data = [grids.asked_axis({"duration": hours}), asked]
        return [axis for axis in axes if axis]

    def _asked(self, period: Data, years: Data, durations: Data) -> tuple[np.ndarray, np.ndarray]:
        periods.require_one_kind(period, years)
        if period is None and years is None:
            raise ValueError("give years, the return period")
        spans = np.array(arguments.positive(period if years is None else years, "years"))
        arguments.require(spans > 1, spans, "years", "above 1, as it is one over a chance")
        hours = np.array(self.durations if durations is None else hours_of(durations))
        if hours.min() < self.durations[0] or hours.max() > self.durations[-1]:
            warn(
                f"the curves were fitted from {self.durations[0]:g} to {self.durations[-1]:g} "
                "hours, and the record says nothing of durations beyond those"
            )
        return spans, hours

    def return_level(
        self,
        period: Data = None,
        *,
        years: Data = None,
        durations: Data = None,
        depth: bool = False,
    ) -> Value:
        """The intensity that is passed once in so many years, by duration and then by period.

        Parameters
        ----------
        period, years : float or array_like
            The return period in years, under either name.
        durations : str, float or list, optional
            Such as ``"90min"``, or hours. By default those that were fitted.
        depth : bool
            Give the depth over the whole duration, and not the depth an hour.

        Examples
        --------
        >>> from jaxtail import datasets
        >>> curves = idf(datasets.rain(dated=True), ["1D", "2D", "3D", "5D"])
        >>> curves.return_level(years=100, depth=True).round().tolist()
        [81.0, 112.0, 135.0, 172.0]
        """
        spans, hours = self._asked(period, years, durations)
        curves = self._curves
        parameters = curves.parameters(curves.coefficients, curves.unit)
        found = levels_of(parameters, hours.ravel(), 1 / spans.ravel())
        found *= hours.reshape(-1, 1) ** arguments.flag(depth, "depth")
        return found.reshape(self._layout.shape + hours.shape + spans.shape)[()]

    @with_run_options
    @documented
    def confidence_interval(
        self,
        parameter: str = "return_level",
        confidence_level: float = 0.95,
        *,
        period: Data = None,
        years: Data = None,
        durations: Data = None,
        depth: bool = False,
        n_resamples: int = 999,
        key: Key = 0,
        **options: Unpack[RunOptions],
    ) -> Interval[Value]:
        """An interval from resamples of whole years, since one storm sets many durations' maxima.

        Parameters
        ----------
        parameter : {"return_level", "xi", "eta", "theta"}
            What it is for.
        period, years, durations, depth
            As for `return_level`.
        n_resamples : int
            How many records to draw and fit.
        key : int or JAX key
            Seeds them. By default the interval is the same on every call.

        Examples
        --------
        >>> from jaxtail import datasets
        >>> curves = idf(datasets.rain(dated=True), ["1D", "2D", "3D", "5D"])
        >>> low, high = curves.confidence_interval(years=100, durations="1D", depth=True)
        >>> print(f"{low:.0f} to {high:.0f}")
        6... to 1...
        """
        name = arguments.choice(parameter, "parameter", ("return_level", *_RANGES))
        level, layout = arguments.confidence(confidence_level), self._layout
        draws = Draws(
            arguments.resamples(n_resamples, 20), seed_of(key), plan(options).in_float64()
        )
        asked: dict[str, Data] = {}
        if name in _RANGES:
            if any(own is not None for own in (period, years, durations)) or depth:
                raise ValueError(f"{name} takes neither years, durations nor depth")
            spans, hours, estimate = np.array(2.0), np.array(1.0), getattr(self, name)
        else:
            spans, hours = self._asked(period, years, durations)
            with held_back():
                estimate = self.return_level(years=spans, durations=hours, depth=depth)
            asked = {"years": spans, "at": {"duration": hours}}
            asked["_at_labels"] = hours if hours.ndim else None
            if layout.units is not None and not depth:
                layout = replace(layout, units=f"{layout.units}/h")
        ends, failures = curve_limits(
            self._curves, name, hours.ravel(), 1 / spans.ravel(), level, draws
        )
        ends = np.clip(ends * hours.reshape(-1, 1) ** bool(depth), *_RANGES.get(name, (0, np.inf)))
        codes = self._curves.status
        status = first_status((codes != 0, codes), (failures, Status.FAILED_REPLICATES))
        low, high = ends.reshape(2, *np.shape(estimate))
        return Interval(
            low=low,
            high=high,
            confidence_level=level,
            method="resampled years",
            status=np.repeat(status, hours.size * spans.size).reshape(np.shape(estimate)),
            key=draws.seed,
            estimate=estimate,
            parameter=name,
            _layout=layout,
            **asked,
        )

    def _cautions(self) -> list[str]:
        found, sizes = [], np.abs(self.departures).reshape(-1, len(self.durations))
        # A median of n maxima errs by about a third of itself over the root of n.
        if (
            is_poor := sizes > _POOR + 0.7 / np.sqrt(np.maximum(np.ravel(self.n), 1))[:, None]
        ).any():
            found.append(
                f"the curves miss the maxima of {self.durations[is_poor.any(axis=0)][0]:g} hours "
                f"by {sizes[is_poor].max():.0%}, as when short and long storms differ in kind, or "
                "the values are intensities and not depths; fit fewer durations at a time"
            )
        if np.any(self.eta < _FLAT):
            found.append(
                "the intensity hardly falls with the duration, as for the running total of a "
                "gauge; give the depth of each reading"
            )
        return found

    def __repr__(self) -> str:
        lines = {name: getattr(self, name) for name in ("mu", "sigma", "xi", "theta", "eta")}
        lines |= {"years": self.n, "hours": self.durations}
        return self._describe("Curves of intensity, duration and frequency", **lines)


@takes_data_whole(lambda _: True)
@with_run_options
@documented
def idf(
    rain: Data,
    durations: Data = None,
    *,
    start_month: int | None = None,
    months: Data = None,
    min_coverage: float = 0.9,
    axis: int | None = None,
    dim: Hashable = None,
    times: Data = None,
    nan_policy: str = "omit",
    **options: Unpack[RunOptions],
) -> IDF:
    """Fit curves of intensity, duration and frequency that cannot cross.

    Parameters
    ----------
    rain : array_like, table or dict
        The depth of each reading, with dates at a regular step, for one gauge or many. Values with
        units such as ``"mm/h"`` are rates. A gap counts as dry within a window, so that no storm is
        lost. Or else annual maximum depths, in a table or a dict under the names of their
        durations, such as ``"15min"``.
    durations : list, optional
        At least two, such as ``["1h", "6h", "1D"]``, or hours. Each must be a whole number of the
        readings' steps. By default they are the usual ones, up to three days or five steps.
    start_month, months, min_coverage
        As for `block_maxima`. A window belongs to the year in which it ends.

    Returns
    -------
    IDF

    Examples
    --------
    >>> from jaxtail import datasets
    >>> print(f"{idf(datasets.rain(dated=True)).eta:.2f}")
    0.53
    """
    reading: Data = {"axis": axis, "dim": dim, "times": times, "nan_policy": nan_policy}
    columns = by_duration(rain := tables.in_memory(rain))
    if columns is None:
        sample = read(rain, name="rain", **reading)
        if sample.timeline is None:
            remedy = "; give times=, or name the columns of annual maxima like '1h' and '6h'"
            raise sample.lack_of_dates("rain needs dates", remedy)
        sample = as_depths(sample)
        hours = usual_hours(sample) if durations is None else np.unique(hours_of(durations))
    else:
        hours = np.unique(list(columns) if durations is None else hours_of(durations))
        arguments.require(np.isin(hours, list(columns)), hours, "a duration", "among those given")
    if len(hours) < 2:
        raise ValueError("the curves need at least two durations; for one, use fit_gev")
    if columns is None:
        counts = counts_of(sample, hours / 24, "a duration")
        sample.report_on_dates(may_be_seasonal=months is not None)
        how: Data = {"start_month": start_month, "months": months, "min_coverage": min_coverage}
        with held_back():  # the readings themselves have been looked at
            each = [
                plain(block_maxima(running(sample, own, totals=True), **how)) for own in counts.T
            ]
        parts, years = [own.values for own in each], each[0].blocks
        is_coarse = ~counts.all(axis=1) & (sample.n > 0)
    else:
        samples = [read(columns[own], name="rain", **reading) for own in hours.tolist()]
        for sample in samples:
            require_depths(sample)
        parts, years = [own.matched_to(sample, "rain").values for own in samples], None
        is_coarse = np.zeros(len(sample.n), bool)
        if len({part.shape for part in parts}) > 1:
            raise ValueError("every duration needs an entry for each year, which may be NaN")
    depths = np.stack([np.reshape(part, (len(sample.n), -1)) for part in parts], axis=1)
    layout = sample.layout if columns is None else replace(sample.layout, name=None)
    return _fitted(
        depths, hours, years, layout, fit_curves(depths, hours, is_coarse, plan(options))
    )


def _fitted(
    depths: np.ndarray, hours: np.ndarray, years: np.ndarray | None, layout: Layout, curves: Curves
) -> IDF:
    if not layout.shape and curves.status[0] in (Status.TOO_FEW, Status.PILED):
        few = "a duration has under five years of maxima"
        reason = few if curves.status[0] == Status.TOO_FEW else Status.PILED.message
        raise ValueError(f"there are no curves: {reason}")
    parameters = curves.parameters(curves.coefficients, curves.unit)
    medians = np.nanmedian(np.where(np.isnan(parameters["xi"])[:, None, None], 1, depths), axis=2)
    departures = medians / (levels_of(parameters, hours, np.array(0.5))[..., 0] * hours) - 1
    counts = np.count_nonzero(~np.isnan(depths), axis=2)
    arrays = parameters | {"n": counts.max(axis=1), "status": curves.status}
    arrays |= {"maxima": depths, "departures": departures}
    each: Data = {name: own.reshape(layout.shape + own.shape[1:]) for name, own in arrays.items()}
    found = IDF(**each, durations=hours, _curves=curves, _years=years, _layout=layout)
    for caution in found._cautions():
        warn(caution)
    return found

"""What was the largest value of each year? Block maxima, and terms for the seasons."""

import calendar
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from jaxtail.aliases import Data, Frame, Labels, Tree
from jaxtail.core import Status
from jaxtail.data import arguments, tables
from jaxtail.data.blocks import largest_in
from jaxtail.data.containers import unpack
from jaxtail.data.durations import as_days
from jaxtail.data.fill_values import warn_of_fill_values
from jaxtail.data.intake import read
from jaxtail.data.maxima import MOST_RANKS, Maxima, maxima_of
from jaxtail.data.reading import About, Where
from jaxtail.data.rows import Rows
from jaxtail.data.running import running_means
from jaxtail.data.sample import Sample
from jaxtail.data.time.blocks import (
    MONTHS_IN,
    Blocks,
    blocks_by_calendar,
    blocks_by_count,
    first_of,
    months_covered,
)
from jaxtail.data.time.timeline import Timeline
from jaxtail.data.time_series import run_length_of
from jaxtail.docstrings import documented
from jaxtail.results.axes import Ragged, Shared
from jaxtail.results.base import Result, Statuses, first_status
from jaxtail.results.calls import takes_data
from jaxtail.results.export import frame_of, stack_frames
from jaxtail.results.grids import Axis

_DECEMBER = 12


@dataclass(frozen=True, eq=False, repr=False)
class BlockMaxima(Result):
    """The most extreme values of each block. `fit_gev` takes it as it is.

    Arrays run over any series, then the blocks, and for ``r`` above 1 the ranks. Among many series,
    a block that only some of them cover stays in the arrays, and is NaN for the others.

    Attributes
    ----------
    values
        The maxima, or the minima. A block with fewer than ``r`` ends in NaN.
    times
        The date of each value; None if the data have no dates.
    positions
        Where each stands in ``x``, or -1.
    blocks
        The name of each block: its year, its first month as text, or its number.
    years
        The middle of each block of the calendar, such as 1950.5, to serve as a covariate.
    coverage
        The share of each block that was observed.
    dropped
        The names of the blocks that were left out. For many series, a flat tuple of such tuples.
    tail : str
        Whether they are maxima or minima.
    status : Status or array
        ``TOO_FEW`` for a series that has no block left.
    """

    values: np.ndarray
    times: Labels
    positions: np.ndarray
    blocks: Shared[np.ndarray]
    years: Shared[np.ndarray | None]
    coverage: np.ndarray
    dropped: Ragged[tuple[Labels, ...]]
    tail: str
    status: Statuses
    _blocks: Shared[Blocks]
    _codes: Shared[tuple[float, ...] | None] = None
    _floor: Shared[float | None] = None

    def _maxima(self) -> Maxima:
        sign = 1 if self.tail == "upper" else -1
        largest = sign * np.reshape(
            np.asarray(self.values),
            (np.size(self.status), len(self.blocks), -1),
        )
        rows = Rows(largest[..., 0], np.count_nonzero(~np.isnan(largest[..., 0]), axis=1))
        about = About(codes=self._codes, floor=self._floor).for_rows(len(rows.n), sign)
        sample = Sample(rows, self._layout, sign, row_labels=self.blocks, about=about)
        return maxima_of(sample, largest.swapaxes(1, 2), self._blocks)

    def _inputs(self) -> tuple[object, ...]:
        """What identifies this to a checkpoint."""
        return self.tail, self.values

    def _asked_axis(self, attribute: str) -> Axis:
        axes = [("block", self.blocks)]
        if attribute != "coverage" and self.values.ndim > self.coverage.ndim:
            axes.append(("rank", 1 + np.arange(self.values.shape[-1])))
        return axes

    def _variables(self) -> dict[str, Tree]:
        return {
            name: getattr(self, name)
            for name in ("values", "positions", "coverage", "tail", "status")
        }

    def to_frame(self) -> Frame:
        """A pandas DataFrame with a row for each value, by series, block and rank.

        Examples
        --------
        >>> block_maxima([1, 5, 2, 7, 3, 4], 3).to_frame()["value"].tolist()
        [5.0, 7.0]
        """
        tables = []
        for index in np.ndindex(self._layout.shape):
            found = np.nonzero(self.positions[index] >= 0)
            columns = {"block": self.blocks[found[0]]}
            if len(found) > 1:
                columns["rank"] = 1 + found[1]
            columns["value"] = self.values[index][found]
            if self.times is not None:
                columns["time"] = (self.times[index] if index else self.times)[
                    found[0] if len(found) == 1 else found
                ]
            tables.append(
                frame_of(columns | {"coverage": self.coverage[index][found[0]]} | self._context())
            )
        if not self._layout.shape:
            return tables[0]
        names = self.labels or [
            self._layout.name_of(index) for index in np.ndindex(self._layout.shape)
        ]
        return stack_frames(tables, names, None).droplevel(-1)

    def __repr__(self) -> str:
        dropped = np.array(
            [len(each) for each in self.dropped] if self._layout.shape else self.dropped
        )
        return self._describe(
            "Block maxima" if self.tail == "upper" else "Block minima",
            blocks=self.blocks,
            values=self.values,
            dropped=dropped if len(dropped) else "none",
        )


def _blocks_of(sample: Sample, block: Data, start_month: Data, months: Data) -> Blocks:
    if not isinstance(block, str):
        if months is not None or start_month is not None:
            raise ValueError("start_month and months apply to blocks of the calendar")
        size = arguments.count(block, "block", 2)
        blocks = blocks_by_count(sample.timeline, sample.length, size)
        if sample.timeline is None and (sampling := sample.sampling):
            return replace(blocks, per_year=float(np.nanmax(sampling.per_year)) / size)
        return blocks
    arguments.choice(block, "block", MONTHS_IN)
    if sample.timeline is None:
        remedy = "; give times=, or the number of values in a block"
        raise sample.lack_of_dates(f"block={block!r} needs dates", remedy)
    arguments.warn_of_unused("on months", start_month=block == "month" and start_month is not None)
    kept = arguments.integers(np.arange(1, 13) if months is None else months, "months", 1, 12)
    if not kept.size:
        raise ValueError("months must name at least one month")
    if start_month is None:
        start_month = _DECEMBER if block == "season" else first_of(kept)
    first = arguments.count(start_month, "start_month", 1, 12)
    return blocks_by_calendar(sample.timeline, block, first, kept)


def _in_words(blocks: Blocks, block: Data, months: Data, duration: Data) -> str:
    words = f"each {block}" if isinstance(block, str) else f"each {block} steps"
    if blocks.bounds is not None and block != "month":
        first = calendar.month_name[int(blocks.bounds[0, 0]) % 12 + 1]
        words += f" from {first}"
    if months is not None:
        words += f", in the months {', '.join(str(int(own)) for own in np.ravel(months))}"
    if duration is not None:
        days = as_days(duration, "duration")
        length = f"{duration} steps" if days is None else f"{days:g} days"
        words += f", of the mean over {length}"
    return words


def _remedy_for_gaps(sample: Sample, block: Data, months: Data) -> str:
    if sample.timeline is not None and block == "year" and months is None:
        covered = months_covered(sample.timeline, sample.times_with_data)
        if covered:
            lower = ", tail='lower'" * (sample.sign < 0)
            return f"for a record of one season, take block_maxima(x, months={covered}{lower})"
    return (
        "give block_maxima a lower min_coverage= or the months= that were observed; or if only the "
        "days with an event are listed, read them with record(x, kind='events')"
    )


@takes_data
@documented
def block_maxima(
    x: Data,
    block: int | str = "year",
    *,
    start_month: int | None = None,
    months: Data = None,
    r: int = 1,
    run_length: Data = None,
    duration: Data = None,
    min_coverage: float = 0.9,
    tail: str | None = None,
    axis: int | None = None,
    dim: Hashable = None,
    times: Data = None,
    nan_policy: str = "raise",
) -> BlockMaxima:
    """Take the largest value, or the ``r`` largest, of each block.

    Parameters
    ----------
    block : int or {"year", "season", "month"}
        A number of sampling steps, or a stretch of the calendar by the local clock.
    start_month : int, optional
        The month in which a year begins: by default January, or say 10 for water years. A year is
        named after the one in which it ends. Seasons are three months long, and by default one
        begins in December. If ``months`` run over the new year, it begins with the first of them.
    months : sequence of int, optional
        Look at these months alone, such as ``[6, 7, 8]`` for each summer's maximum.
    r : int
        How many values to take from each block.
    run_length : int, str or timedelta, optional
        Those must be more than this many steps apart, or this long, so that no storm counts twice.
    duration : int, str or timedelta, optional
        Take the extremes of the running mean over this many steps, or this long, such as ``"7D"``
        for low flows. A window belongs to the block in which it ends, and must have no gap.
    min_coverage : float
        A block is left out, and listed, unless this share of it was observed.
    tail : {"upper", "lower"}, optional
        ``"lower"`` takes minima.

    Returns
    -------
    BlockMaxima

    Examples
    --------
    >>> from jaxtail import datasets
    >>> maxima = block_maxima(datasets.rain(dated=True), "year", start_month=10)
    >>> len(maxima.values), maxima.dropped
    (47, (1914, 1962))
    """
    sample = read(x, tail=tail, axis=axis, dim=dim, times=times, nan_policy=nan_policy)
    least = arguments.single(arguments.finite(min_coverage, "min_coverage"), "min_coverage")
    arguments.require(0 <= least <= 1, least, "min_coverage", "from 0 to 1")
    depth = arguments.count(r, "r", 1, min(sample.length, MOST_RANKS))
    apart = None if run_length is None else run_length_of(sample, run_length, 0)
    every = _blocks_of(sample, block, start_month, months)
    arguments.warn_of_unused("at r=1", run_length=depth == 1 and run_length is not None)
    sample.report_on_dates(may_be_seasonal=months is not None)
    warn_of_fill_values(sample, will_sort=False)
    if duration is not None:
        sample = running_means(sample, duration)
    values, places, coverage = largest_in(sample, every, depth, apart)
    enough = (coverage >= least - 1e-6) & (places[..., 0] >= 0)
    # Which blocks many series keep rests on the dates alone, so that a grid's chunks agree.
    kept = (every.spanned >= least - 1e-6) & (every.spanned > 0) if sample.many else enough[0]
    if not kept.any():
        raise ValueError(
            f"no block is covered to min_coverage={least:g}; the most is "
            f"{coverage.max(initial=0):.2g}; {_remedy_for_gaps(sample, block, months)}"
        )
    shape = (*sample.shape, int(kept.sum()), *[depth] * (depth > 1))
    places = np.where(enough[..., None], places, -1)[:, kept].reshape(shape)
    blocks = replace(every.only(kept), words=_in_words(every, block, months, duration))
    dropped = tuple(tuple(every.labels[~own].tolist()) for own in enough)
    return BlockMaxima(
        values=np.where(places >= 0, sample.sign * values[:, kept].reshape(shape), np.nan),
        times=None if sample.timeline is None else sample.timeline.stamps_at(places),
        positions=places,
        blocks=blocks.labels,
        years=blocks.years,
        coverage=coverage[:, kept].reshape(*sample.shape, -1),
        dropped=dropped if sample.many else dropped[0],
        tail=sample.tail,
        status=first_status((~enough.any(axis=1), Status.TOO_FEW)).reshape(sample.shape),
        _blocks=blocks,
        _codes=sample.about.codes,
        _floor=sample.about.floor,
        _layout=sample.layout,
    )


def harmonics(times: Data, order: int = 1, *, per_period: float | None = None) -> Data:
    """Cosines and sines of the time of year, as covariates that let a parameter follow the seasons.

    Parameters
    ----------
    times : array_like
        Dates, or data that have them. Numbers are years, unless there is a ``per_period``.
    order : int
        How many pairs to give. A second pair allows for two peaks a year.
    per_period : float, optional
        The length of the cycle, if ``times`` are positions.

    Returns
    -------
    dict or DataFrame
        The columns ``cos1``, ``sin1``, ``cos2`` and so on. A pandas input keeps its index.

    Examples
    --------
    >>> harmonics(["2024-01-01", "2024-07-01"])["cos1"].round(2).tolist()
    [1.0, -1.0]
    """
    count = arguments.count(order, "order", 1, 12)
    times = tables.in_memory(times)
    is_pandas = arguments.is_pandas(times, "Series", "DataFrame", "Index")
    index = getattr(times, "index", times) if is_pandas else None
    if per_period is not None:
        length = arguments.single(arguments.positive(per_period, "per_period"), "per_period")
        cycles = np.atleast_1d(arguments.finite(times, "times")) / length
    else:
        timeline = Timeline.found_in(index) if is_pandas else None
        is_a_grid = hasattr(times, "coords") and times.name not in times.coords
        if timeline is None and (is_a_grid or hasattr(times, "_reading") or tables.is_table(times)):
            timeline = unpack(times, Where(), "times").timeline
        cycles = (timeline or Timeline.given(times if np.ndim(times) else [times])).cycles
    columns = {
        f"{wave.__name__}{turns}": wave(2 * np.pi * turns * cycles)
        for turns in range(1, count + 1)
        for wave in (np.cos, np.sin)
    }
    return frame_of(columns).set_axis(index) if is_pandas else columns

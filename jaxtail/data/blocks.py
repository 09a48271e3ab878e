"""Cutting a record into blocks, by count or by the calendar, and taking their largest values."""

import datetime
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jaxtail.aliases import Data
from jaxtail.core.block_maxima import Spacing, largest_of_blocks
from jaxtail.data.dates import YEAR, Dates
from jaxtail.data.rows import Rows
from jaxtail.data.sample import Sample
from jaxtail.data.table import Table
from jaxtail.data.time_series import RunLength, moments_of, time_series_of
from jaxtail.data.timeline import Timeline
from jaxtail.engine.memory import require_memory

MONTHS_IN = {"year": 12, "season": 3, "month": 1}
_BYTES_PER_RANK = 16  # a value and its place
_SLACK = 1e-7  # days; a date given in years may fall a rounding short of its boundary


@dataclass(frozen=True, eq=False)
class Blocks:
    """Consecutive stretches of a record. The arrays but ``member`` have an entry for each.

    ``member`` is the block of each of the user's values, or -1. A value covers its ``weights`` of a
    block's ``length``. ``bounds`` are the days, by the local clock, on which each starts and ends.
    """

    member: np.ndarray
    weights: np.ndarray | None
    labels: np.ndarray
    length: np.ndarray
    spanned: np.ndarray
    """The share of each that the dates cover, whether or not they have values."""
    bounds: np.ndarray | None = None
    years: np.ndarray | None = None
    per_year: float | None = None

    def only(self, kept: np.ndarray) -> "Blocks":
        renumbered = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)
        names = ("labels", "length", "spanned", "bounds", "years")
        arrays = {name: a[kept] for name in names if (a := getattr(self, name)) is not None}
        return replace(self, member=renumbered[self.member], **arrays)

    def holding(self, dates: Dates) -> list[Hashable]:
        """The label of the block in which each date lies, or else a label that matches no other."""
        assert self.bounds is not None
        days = dates.wall_days + _SLACK
        block = np.searchsorted(self.bounds[:, 0], days, side="right") - 1
        inside = (block >= 0) & (days < self.bounds[block, 1])
        return [
            self.labels[b].item() if ok else object() for b, ok in zip(block, inside, strict=True)
        ]


def _shares(member: np.ndarray, weights: np.ndarray, length: np.ndarray) -> np.ndarray:
    return np.bincount(member + 1, weights, minlength=len(length) + 1)[1:] / length


def blocks_by_count(sample: Sample, size: int) -> Blocks:
    """Runs of ``size`` sampling steps from the first, so that a gap keeps its length."""
    ticks = np.arange(sample.length)
    weights = np.ones(len(ticks))
    timeline = sample.timeline
    if timeline is not None:
        ticks[timeline.order] = timeline.structure.ticks
        weights /= np.bincount(ticks)[ticks]
    member = ticks // size
    length = np.full(member.max() + 1, float(size))
    spanned = _shares(member, weights, length)
    blocks = Blocks(member, weights, np.arange(len(length)), length, spanned)
    if timeline is None:
        return blocks
    days = timeline.structure.durations.sum() / weights.sum() * size
    return replace(blocks, per_year=timeline.dates.year_length / days)


def _month_starts(dates: Dates, months: np.ndarray) -> np.ndarray:
    """The first day of each month, with months counted from January 1970."""
    first = dates.stamps[0]
    if np.asarray(dates.stamps).dtype.kind in "iuf":
        return months * YEAR / 12
    if type(first).__module__.startswith("cftime"):
        origin = first.replace(year=1970, month=1, day=1, hour=0, minute=0, second=0, microsecond=0)
        starts = [origin.replace(year=1970 + m // 12, month=1 + m % 12) for m in months.tolist()]
        return np.array([(start - origin) / datetime.timedelta(days=1) for start in starts])
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.float64)


def blocks_by_calendar(
    timeline: Timeline, kind: str, start_month: int, months_kept: np.ndarray
) -> Blocks:
    """Years, seasons or months, of which only the months kept, counted from 1, are looked at."""
    dates = timeline.dates
    span = MONTHS_IN[kind]
    days = dates.wall_days + _SLACK
    earliest, latest = (int(day / dates.year_length * 12) for day in (days.min(), days.max()))
    months = np.arange(earliest - 3, latest + 4)
    held = months[np.searchsorted(_month_starts(dates, months), days, side="right") - 1]
    first = held.min() - (held.min() - (start_month - 1)) % span
    months = np.arange(first, first + ((held.max() - first) // span + 1) * span + 1)
    starts = _month_starts(dates, months)
    is_kept = np.isin(months[:-1] % 12 + 1, months_kept)
    member = np.where(is_kept[held - first], (held - first) // span, -1)

    # A month in which the clocks change is an hour longer or shorter.
    order = timeline.order
    elapsed = starts + np.interp(starts, days[order], (dates.days - dates.wall_days)[order])

    def by_block(edges: np.ndarray) -> np.ndarray:
        return (np.diff(edges) * is_kept).reshape(-1, span).sum(axis=1)

    wanted = by_block(elapsed) > 0
    length = np.where(wanted, by_block(elapsed), 1)
    structure = timeline.structure
    weights = None
    if structure.kind == "events":  # the list is taken to be complete, for a few waits at each end
        start = dates.days.min()
        end = max(dates.days.max() + 3 * structure.step, start + structure.durations.sum())
        reach = start - 3 * structure.step, end
        spanned = by_block(np.clip(elapsed, *reach)) / length
    else:
        weights = np.empty(len(member))
        weights[order] = structure.durations
        spanned = _shares(member, weights, length)
    opening = months[:-1:span]
    labels = 1970 + (opening + 11) // 12 if kind == "year" else opening.astype("M8[M]").astype(str)
    blocks = Blocks(
        member=member,
        weights=weights,
        labels=labels,
        length=length,
        spanned=spanned,
        bounds=np.stack([starts[:-1:span], starts[span::span]], axis=1),
        years=1970 + (opening + span / 2) / 12,
        per_year=float(len(np.unique((months_kept - start_month) % 12 // span))),
    )
    return blocks.only(wanted)


class Largest(NamedTuple):
    """By series, block and rank: the values, or NaN, and where they stand, or -1."""

    values: np.ndarray
    places: np.ndarray
    coverage: np.ndarray


def _largest_on_the_host(sample: Sample, blocks: Blocks, r: int, spacing: Spacing) -> Largest:
    count = len(blocks.labels)
    order, _, moments, apart = spacing
    values = np.full((len(sample.n), count, r), np.nan)
    places = np.full(values.shape, -1)
    observed = np.zeros(values.shape[:2])
    ends = np.searchsorted(blocks.member[order], np.arange(count + 1))
    series = np.arange(len(sample.n))
    for block in range(count):
        inside = order[ends[block] : ends[block + 1]]
        if not len(inside):
            continue
        own = sample.values[:, inside]
        present = ~np.isnan(own)
        observed[:, block] = present @ spacing.weights[inside]
        own = np.where(present, own, -np.inf)
        for rank in range(min(r, len(inside))):
            best = own.argmax(axis=1)
            found = own[series, best] > -np.inf
            values[found, block, rank] = own[series, best][found]
            places[found, block, rank] = inside[best][found]
            if rank + 1 < r:
                own[np.abs(moments[inside] - moments[inside][best, None]) <= apart] = -np.inf
    return Largest(values, places, observed)


def largest_in(sample: Sample, blocks: Blocks, r: int, run_length: RunLength | None) -> Largest:
    """Each next value is the largest that lies over a run length from all of those before it."""
    count = len(blocks.labels)
    require_memory(len(sample.n) * count * r * _BYTES_PER_RANK, f"{r:,} values of each block")
    moments = np.empty(sample.length)
    every_time = Rows(Table(np.zeros((1, len(moments)))), np.array([len(moments)]))
    whole = time_series_of(replace(sample, rows=every_time), 0)
    moments[whole.places], apart = moments_of(sample, whole, run_length or RunLength(0))
    order = whole.places[np.argsort(blocks.member[whole.places], kind="stable")]
    weights = np.ones(len(order)) if blocks.weights is None else blocks.weights
    spacing = Spacing(order, weights, moments, np.float64(apart))
    table = sample.rows.table
    if table.home is None:
        values, places, observed = _largest_on_the_host(sample, blocks, r, spacing)
    else:
        shared = (blocks.member.astype(np.int32), spacing)
        values, places, observed = table.ask(
            largest_of_blocks,
            np.arange(len(sample.n)),
            static=(count, r),
            shared=shared,
            cost=sample.length,
        )
    is_of_events = blocks.weights is None
    coverage = blocks.spanned * (observed > 0) if is_of_events else observed / blocks.length
    if blocks.bounds is not None:
        for row, structure in sample.exposure.own.items():
            # Where a series' step changes, its coarse part is too sparse beside the rest.
            if structure.kind != "events" and not structure.shares_ticks:
                member = blocks.member[time_series_of(sample, row).places]
                coverage[row] = _shares(member, structure.durations, blocks.length)
    return Largest(values, places, np.minimum(coverage, 1))


def stamps_at(dates: Dates, places: np.ndarray) -> Data:
    """The dates at some places, with a missing one at -1."""
    if places.ndim == 1 and (places >= 0).all():
        return dates.stamps[places]
    stamps = np.asarray(dates.stamps)
    missing: Data = None if stamps.dtype == object else np.nan
    if stamps.dtype.kind == "M":
        missing = np.array("NaT", stamps.dtype)
    return np.where(places >= 0, stamps[places], missing)

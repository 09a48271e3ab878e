"""Cutting a record into blocks, by count or by the calendar. Pooled members have their own."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

import numpy as np

from jaxtail.aliases import Data
from jaxtail.data.time import inference
from jaxtail.data.time.dates import Dates
from jaxtail.data.time.timeline import Timeline
from jaxtail.notices import warn

MONTHS_IN = {"year": 12, "season": 3, "month": 1}
_OF_EACH_BLOCK = ("labels", "length", "spanned", "bounds", "years")


@dataclass(frozen=True, eq=False)
class Blocks:
    """Consecutive stretches of a record. The arrays but ``member`` have an entry for each.

    ``member`` is the block of each of the user's values, or -1. A value covers its ``weights`` of a
    block's ``length``. ``bounds`` are the first month of each and of the next, from January 1970.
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
    words: str = ""
    """What the values that are taken from them are, for a report."""

    def only(self, kept: np.ndarray) -> "Blocks":
        renumbered = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)
        arrays = {
            name: a[kept] for name in _OF_EACH_BLOCK if (a := getattr(self, name)) is not None
        }
        return replace(self, member=renumbered[self.member], **arrays)

    def holding(self, timeline: Timeline) -> list[Hashable]:
        """The label of the block in which each date lies, or else a label that matches no other."""
        assert self.bounds is not None
        months = timeline._dates.months
        starts, first = np.unique(self.bounds[:, 0], return_index=True)
        block = first[np.searchsorted(starts, months, side="right") - 1]
        inside = (months >= starts[0]) & (months < self.bounds[block, 1])
        self._warn_of_another_year(timeline._dates, block[inside], inside)
        return [
            self.labels[b].item() if ok else object() for b, ok in zip(block, inside, strict=True)
        ]

    def _warn_of_another_year(self, dates: Dates, block: np.ndarray, inside: np.ndarray) -> None:
        """The last day of 1950 lies in the water year 1951, and most of 1950 does not."""
        assert self.bounds is not None
        starts, ends = self.bounds[block].T
        if (
            len(block) < 2
            or (ends - starts != 12).any()
            or np.diff(np.sort(dates.months)).min() < 12
        ):
            return
        is_at_an_end = (dates.months % 12 == 0).all() or (dates.months % 12 == 11).all()
        shift = np.abs(inference.years_of_stamps(dates)[inside] - starts)
        if is_at_an_end and (shift > 6).all():
            place = int(inside.argmax())
            warn(
                f"the covariate dated {dates.label(place)} goes to the block "
                f"{self.labels[block[0]]}, which holds that date but little of the year that it "
                "seems to stand for; to choose for yourself, index it by the blocks' names"
            )

    def shares(self, places: np.ndarray | slice, weights: np.ndarray) -> np.ndarray:
        """How much of each block the values at some places cover."""
        return _shares(self.member[places], weights, self.length)


def _shares(member: np.ndarray, weights: np.ndarray, length: np.ndarray) -> np.ndarray:
    return np.bincount(member + 1, weights, minlength=len(length) + 1)[1:] / length


def _of_each_member(timeline: Timeline, cut: Callable[[slice], Blocks]) -> Blocks:
    """``cut`` is given a span of the values in time order, and answers in that order."""
    ends = np.cumsum([0, *(len(part.order) for part in timeline._rows.parts())])
    parts = [cut(span) for span in map(slice, ends, ends[1:])]
    firsts = np.cumsum([0, *(len(part.labels) for part in parts)])

    def in_the_users_order(arrays: list[np.ndarray]) -> np.ndarray:
        joined = np.empty(len(timeline), arrays[0].dtype)
        joined[timeline.order] = np.concatenate(arrays)
        return joined

    members = [
        np.where(p.member < 0, -1, p.member + f) for p, f in zip(parts, firsts, strict=False)
    ]
    weights = [part.weights for part in parts if part.weights is not None]
    names = [name for name in _OF_EACH_BLOCK if getattr(parts[0], name) is not None]
    arrays: Data = {name: np.concatenate([getattr(p, name) for p in parts]) for name in names}
    return replace(
        parts[0],
        member=in_the_users_order(members),
        weights=in_the_users_order(weights) if weights else None,
        **arrays,
    )


def _by_count(ticks: np.ndarray, size: int) -> Blocks:
    copies = np.unique_counts(ticks).counts if (ticks[1:] == ticks[:-1]).any() else None
    weights = np.ones(len(ticks)) if copies is None else np.repeat(1 / copies, copies)
    member = (ticks - ticks[0]) // size
    length = np.full(member[-1] + 1, float(size))
    return Blocks(member, weights, np.arange(len(length)), length, _shares(member, weights, length))


def blocks_by_count(timeline: Timeline | None, length: int, size: int) -> Blocks:
    """Runs of ``size`` sampling steps from the first, so that a gap keeps its length."""
    if timeline is None:
        return _by_count(np.arange(length), size)
    structure = timeline.structure
    blocks = _of_each_member(timeline, lambda span: _by_count(structure.ticks[span], size))
    days = structure.durations.sum() / blocks.spanned.sum()
    return replace(blocks, per_year=timeline.year_length / days)


def _by_calendar(
    dates: Dates,
    durations: np.ndarray,
    are_events: bool,
    kind: str,
    start_month: int,
    months_kept: np.ndarray,
) -> Blocks:
    """Of ascending dates."""
    span = MONTHS_IN[kind]
    held = dates.months
    first = held.min() - (held.min() - (start_month - 1)) % span
    months = np.arange(first, first + ((held.max() - first) // span + 1) * span + 1)
    starts = dates.month_starts(months)
    is_kept = np.isin(months[:-1] % 12 + 1, months_kept)
    member = np.where(is_kept[held - first], (held - first) // span, -1)

    # A month in which the clocks change is an hour longer or shorter.
    elapsed = starts + np.interp(starts, dates.wall_days, dates.days - dates.wall_days)

    def by_block(edges: np.ndarray) -> np.ndarray:
        return (np.diff(edges) * is_kept).reshape(-1, span).sum(axis=1)

    wanted = by_block(elapsed) > 0
    length = np.where(wanted, by_block(elapsed), 1)
    if are_events:  # the list is taken to be complete, for a few waits at each end
        start, wait = dates.days[0], durations[0]
        end = max(dates.days[-1] + 3 * wait, start + durations.sum())
        spanned = by_block(np.clip(elapsed, start - 3 * wait, end)) / length
    else:
        spanned = _shares(member, durations, length)
    opening = months[:-1:span]
    labels = 1970 + (opening + 11) // 12 if kind == "year" else opening.astype("M8[M]").astype(str)
    blocks = Blocks(
        member=member,
        weights=None if are_events else durations,
        labels=labels,
        length=length,
        spanned=spanned,
        bounds=np.stack([opening, opening + span], axis=1),
        years=1970 + (opening + span / 2) / 12,
        per_year=float(len(np.unique((months_kept - start_month) % 12 // span))),
    )
    return blocks.only(wanted)


def blocks_by_calendar(
    timeline: Timeline, kind: str, start_month: int, months_kept: np.ndarray
) -> Blocks:
    """Years, seasons or months, of which only the months kept, counted from 1, are looked at."""
    structure = timeline.structure
    are_events = structure.kind in ("events", "maxima")

    def cut(span: slice) -> Blocks:
        dates = timeline._dates.at(timeline.order[span])
        durations = structure.durations[span]
        return _by_calendar(dates, durations, are_events, kind, start_month, months_kept)

    return _of_each_member(timeline, cut)


def first_of(months: np.ndarray) -> int:
    """The month that begins a year in which these stay together, as those of a winter must."""
    months = np.unique(months)
    if len(months) == 12 or not (months[0] == 1 and months[-1] == 12):
        return 1
    return int(months[1 + np.diff(months).argmax()])


def months_covered(timeline: Timeline, present: np.ndarray) -> list[int]:
    """For a record of one season, the months from 1 that it covers whole; otherwise none."""
    counts = np.bincount(timeline._dates.months[present] % 12, minlength=12)
    if counts.min() > counts.max() / 10 or timeline.structure.kind == "events":
        return []
    months = 1 + np.flatnonzero(counts > 0.8 * counts.max())
    return np.roll(months, -np.searchsorted(months, first_of(months))).tolist()

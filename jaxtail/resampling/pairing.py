"""Drawing the same rows for every series of a table.

All the series take one stream of random numbers, and their values are numbered by the table's rows,
so that a gap in one of them moves nothing. A row in which no series has a value is left out.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxtail.core import order, time_series
from jaxtail.data.sample import Sample
from jaxtail.data.tails import Tails
from jaxtail.data.time_series import Question, clock_of, in_time_order
from jaxtail.engine.padding import beyond_reach, padded_size
from jaxtail.resampling.resampler import Resampler
from jaxtail.resampling.schemes import SeriesScheme, TailScheme
from jaxtail.resampling.sources import MANY, Drawing, reach

PAIRED_SCHEMES = ("nonparametric", "block")


def count_rows(sample: Sample) -> int:
    return int(sample.times_with_data.sum())


def _rows_with_data(sample: Sample) -> np.ndarray:
    """Their places among all the rows, from the earliest on."""
    return np.flatnonzero(sample.times_with_data[in_time_order(sample)])


def _shared_clock(sample: Sample, block_size: int) -> np.ndarray:
    """The time of each row. As for one series, no gap is longer than a block."""
    rows, ticks = _rows_with_data(sample), clock_of(sample).ticks
    own = rows[None] if ticks is None else ticks[:, rows]
    times = np.zeros(sample.length, np.int64)
    times[rows] = time_series.with_short_gaps(own, np.array([block_size]))[0]
    return times


def _by_best_rank(ranked: np.ndarray, length: int) -> np.ndarray:
    """A number for each row, lowest for the rows that come first in some series' ``ranked`` ones.

    Single rows may be numbered in any order. In this one a resample needs only its lowest numbers.
    """
    best = np.full(length, ranked.shape[1])
    np.minimum.at(best, ranked, np.arange(ranked.shape[1])[None])
    return np.argsort(np.argsort(best, kind="stable"))


class PairedTails(NamedTuple):
    """``times`` numbers the row of each top value of each tail, out of ``span``.

    ``room`` bounds the draws that matter to any series. A ``block_size`` of 0 means single rows.
    """

    drawing: Drawing
    tails: Tails
    times: np.ndarray
    span: int
    room: int
    block_size: int

    @classmethod
    def of(cls, drawing: Drawing, tails: Tails, block_size: int) -> "PairedTails":
        """``tails`` is a row of all those that are resampled."""
        sample = tails.sample
        count = count_rows(sample)
        size = drawing.scheme_for(int(tails.k.max()), count, block_size).size
        depth = padded_size(max(size + 2, reach(size + 1, count, block_size)), MANY)
        ranked = Question(sample, time_series.rows_by_rank, (depth,)).ask(tails.series)
        if block_size:
            clock = _shared_clock(sample, block_size)
            times, span = clock[ranked], int(clock.max()) + 1
            room = span // block_size + 1
        else:
            times, span = _by_best_rank(ranked, sample.length)[ranked], count
            room = min(int(beyond_reach(times.max() + 1)), span)
        return cls(drawing, tails, times, span, padded_size(room, MANY), block_size)

    def scheme_for(self, k: int) -> TailScheme:
        """A resample may hold more values than a series with gaps has, but no more than rows."""
        alone = self.drawing.scheme_for(k, count_rows(self.tails.sample), self.block_size)
        return replace(alone, room=self.room, paired=True)

    def resampler(self, some: np.ndarray) -> Resampler:
        """For those of the tails that share a scheme."""
        drawing, tails, depth = self.drawing, self.tails.select(some), self.times.shape[1]
        scheme = self.scheme_for(int(tails.k[0]))
        source = drawing.source(tails, depth).with_rows(
            block_size=np.full(len(some), self.block_size) if self.block_size else None,
            times=self.times[some],
            span=np.full(len(some), self.span),
        )
        memory = -(-max(depth, self.room) // scheme.size)
        return Resampler(scheme, source, tails.streams, drawing.statistic, drawing.run, memory)


def with_shared_rows(
    alone: Resampler, sample: Sample, series: np.ndarray, block_size: int
) -> Resampler:
    """Pair whole series of one length, which `sources.whole_series` would draw one by one."""
    count = count_rows(sample)
    if np.isin(sample.n, (0, count)).all():
        return alone
    masks = sample.rows.table.ask(order.presence, series, cost=sample.length)
    rows = in_time_order(sample)[_rows_with_data(sample)]
    present = np.unpackbits(masks, axis=1).view(bool)[:, rows]
    places = np.where(present, np.cumsum(present, axis=1) - 1, -1).astype(np.int32)
    n = alone.scheme.size
    units = n / (block_size or 1)
    rounds = 1 if n == count else int(np.ceil(beyond_reach(units) / units))
    return replace(
        alone,
        scheme=SeriesScheme(n, rounds),
        source=alone.source.with_rows(places=places),
        memory=-(-rounds * count // n),
    )

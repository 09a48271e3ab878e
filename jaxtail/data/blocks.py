"""The largest values of each block of a record."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxtail.core.block_maxima import Spacing, largest_of_blocks
from jaxtail.data.rows import Rows
from jaxtail.data.sample import Sample
from jaxtail.data.table import Table
from jaxtail.data.time.blocks import Blocks
from jaxtail.data.time_series import RunLength, moments_of, time_series_of
from jaxtail.engine.memory import require_memory

_BYTES_PER_RANK = 16  # a value and its place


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
            if structure.kind not in ("events", "maxima") and not structure.shares_ticks:
                coverage[row] = blocks.shares(
                    time_series_of(sample, row).places, structure.durations
                )
    return Largest(values, places, np.minimum(coverage, 1))

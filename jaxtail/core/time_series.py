"""Many series in time order, and the waits between their large values.

All of this runs under NumPy as well as JAX: see `core.arrays`.
"""

from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np
from jax.typing import ArrayLike

from jaxtail.aliases import Numbers, Tree
from jaxtail.core.arrays import along, first_true, namespace, scattered


class Panel(NamedTuple):
    """Each row has a series' ``n`` values in time order, and then NaN.

    ``times`` count the sample's times from the earliest, and ``order`` gives their places in the
    user's data, or is None if they came in order. Without gaps, one row of times serves for all.
    """

    values: Numbers
    n: Numbers
    times: Numbers
    order: Numbers

    @property
    def present(self) -> Numbers:
        """Which entries of ``times`` have a value."""
        return namespace(self.values).arange(self.times.shape[1]) < self.n[: len(self.times), None]

    def of_each(self, by_time: Numbers) -> Numbers:
        """What a row with an entry for each time says of each value."""
        return along(by_time, self.times)

    def above(self, level: Numbers, most: int) -> Numbers:
        """The indices of the values over each series' level, and then -1 up to ``most``."""
        return first_true(self.values > level[:, None], most)

    def as_given(self, values: Numbers) -> Numbers:
        """Other values in the places that these have in the user's data."""
        in_time = scattered(values, self.times)
        return in_time if self.order is None else scattered(in_time, self.order[None])


def on_panel(
    function: Callable[..., Tree],
    static: tuple[Hashable, ...],
    has_gaps: bool,
    data: tuple[Tree, ...],
    series: Numbers,
    *each: Tree,
) -> Tree:
    """``function(*static, panel, *each, *shared)``, where ``data`` has the table, its time order
    and ``shared``, and ``each`` begins with the series' counts."""
    table, order, *shared = data
    xp = namespace(table)
    values = table[series] if order is None else table[series][:, order]
    times = xp.arange(values.shape[1])[None]
    if has_gaps:
        times = xp.argsort(xp.isnan(values), axis=1, stable=True)
        values = xp.take_along_axis(values, times, axis=1)
    with np.errstate(all="ignore"):  # padding and empty series give NaN, which nothing reads
        return function(*static, Panel(values, each[0], times, order), *each[1:], *shared)


def rises_and_falls(panel: Panel) -> tuple[ArrayLike, ArrayLike]:
    """Whether some value is above the one before it, and whether some is below."""
    later, earlier = panel.values[:, 1:], panel.values[:, :-1]
    return (later > earlier).any(axis=1), (later < earlier).any(axis=1)


def mean_and_deviation(panel: Panel) -> tuple[Numbers, Numbers]:
    xp = namespace(panel.values)
    mean = xp.where(panel.present, panel.values, 0).sum(axis=1) / panel.n
    squares = xp.where(panel.present, panel.values - mean[:, None], 0) ** 2
    return mean, xp.sqrt(squares.sum(axis=1) / (panel.n - 1))


def spans(panel: Panel, level: Numbers) -> tuple[Numbers, Numbers]:
    """How many values exceed the level, and how many lie from the first of them to the last."""
    mask = panel.values > level[:, None]
    span = mask.shape[1] - mask[:, ::-1].argmax(axis=1) - mask.argmax(axis=1)
    return mask.sum(axis=1), span


def ranked_above(size: int, panel: Panel, level: Numbers) -> tuple[Numbers, Numbers]:
    """The index and the time of each value over the level, from the largest down, and then -1."""
    xp = namespace(panel.values)
    found = panel.above(level, size)
    values = xp.where(found >= 0, along(panel.values, xp.maximum(found, 0)), -xp.inf)
    found = along(found, xp.argsort(-values, axis=1, stable=True))
    return found, xp.where(found >= 0, along(panel.times, xp.maximum(found, 0)), -1)


class Clock(NamedTuple):
    """Rows with an entry for each time: its sampling step, and what a run length is measured in.

    ``ticks`` is None if every step has a value. ``moments`` is None for a length in steps.
    """

    ticks: Numbers | None
    moments: Numbers | None = None
    run_length: float | None = None

    def of(self, panel: Panel, own_ticks: Numbers) -> Numbers:
        """The tick of each value, unless the series bring their own."""
        if self.ticks is None:
            return panel.times
        return panel.of_each(self.ticks) if own_ticks is None else own_ticks


def with_short_gaps(ticks: Numbers, longest_gap: Numbers) -> Numbers:
    """The ticks from zero, with each gap of a series shortened to at most so many steps."""
    xp = namespace(ticks)
    steps = xp.diff(ticks, axis=1, prepend=ticks[:, :1])
    return xp.cumsum(xp.minimum(steps, 1 + longest_gap[:, None]), axis=1)


def duration(panel: Panel, longest_gap: Numbers, own_ticks: Numbers, clock: Clock) -> Numbers:
    """How many steps each series takes, with its gaps shortened."""
    elapsed = with_short_gaps(clock.of(panel, own_ticks), longest_gap)
    return along(elapsed, panel.n[:, None] - 1)[:, 0] + 1


def _places_by_rank(depth: int, panel: Panel) -> Numbers:
    xp = namespace(panel.values)
    ranks = xp.minimum(xp.arange(depth), panel.n[:, None] - 1)
    return along(xp.argsort(-panel.values, axis=1, stable=True), ranks)


def rows_by_rank(depth: int, panel: Panel) -> Numbers:
    """At which of the sample's times each of the ``depth`` largest values occurred."""
    return along(panel.times, _places_by_rank(depth, panel))


def times_by_rank(depth: int, panel: Panel, *given: Tree) -> Numbers:
    """When each of the ``depth`` largest values occurred, on the clock of `duration`."""
    longest_gap, own_ticks, clock = given
    places = _places_by_rank(depth, panel)
    return along(with_short_gaps(clock.of(panel, own_ticks), longest_gap), places)


def first_values(size: int, dtype: np.dtype, panel: Panel) -> Numbers:
    return panel.values[:, :size].astype(dtype)


def waits(size: int, panel: Panel, level: Numbers, own_ticks: Numbers, clock: Clock) -> Numbers:
    """The steps from each exceedance to the next, and then zeros.

    A gap must keep storms apart, yet a long one is no evidence of a quiet spell. So it counts for
    at most the mean wait. Given a run length, a wait is 2 if it ends a cluster and otherwise 1.
    """
    xp = namespace(panel.values)
    found = panel.above(level, size + 1)
    at = xp.maximum(found, 0)
    moments = elapsed = at
    if clock.ticks is not None:
        ticks = clock.of(panel, own_ticks)
        mean_wait = panel.n // xp.maximum((found >= 0).sum(axis=1), 1)
        elapsed = along(with_short_gaps(ticks, mean_wait), at)
        moments = along(ticks, at)
    found_waits = xp.where(found[:, 1:] >= 0, xp.diff(elapsed, axis=1), 0) * 1.0
    if clock.run_length is None:
        return found_waits
    if clock.moments is not None:
        moments = along(panel.of_each(clock.moments), at)
    return (found_waits > 0) * (1.0 + (xp.diff(moments, axis=1) > clock.run_length))


def _unbroken(lags: int, panel: Panel, own_ticks: Numbers, clock: Clock) -> Numbers:
    """Where a stretch of ``lags + 1`` values begins that holds no gap."""
    xp = namespace(panel.values)
    index = xp.arange(panel.values.shape[1])
    fits = index < panel.n[:, None] - lags
    if clock.ticks is None:
        return fits
    ticks = clock.of(panel, own_ticks)
    gaps_before = xp.cumsum(xp.diff(ticks, axis=1, prepend=ticks[:, :1]) > 1, axis=1)
    return fits & (gaps_before[:, xp.minimum(index + lags, len(index) - 1)] == gaps_before)


def count_unbroken(lags: int, panel: Panel, own_ticks: Numbers, clock: Clock) -> Numbers:
    return _unbroken(lags, panel, own_ticks, clock).sum(axis=1)


def lagged(size: int, lags: int, panel: Panel, *given: Tree) -> tuple[Tree, ...]:
    """The rows of `core.statistics.block_counts.CountBlocks`: the scaled values and then zeros,
    their count, the first index and the number of the stretches with no gap, and the thresholds."""
    own_ticks, thresholds, scale, clock = given
    xp = namespace(panel.values)
    unbroken = _unbroken(lags, panel, own_ticks, clock)
    values = xp.where(xp.isnan(panel.values), 0, panel.values / scale)[:, :size]
    values = xp.pad(values, ((0, 0), (0, size - values.shape[1])))
    starts = xp.maximum(first_true(unbroken, size), 0).astype(np.int32)
    return values, panel.n, (starts, unbroken.sum(axis=1)), thresholds

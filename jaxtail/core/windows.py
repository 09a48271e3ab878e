"""Cutting the windows of a forecast on a device, from series that were sent once."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.aliases import Numbers
from jaxtail.core.arrays import namespace
from jaxtail.core.forecasts import Scaled
from jaxtail.core.garch import Window
from jaxtail.core.order import in_units, sort_row
from jaxtail.core.tail import Tail

SHARE = 10  # by default, one value in this many is in the tail
SHORTEST_FILTERED = 30


class Shape(NamedTuple):
    """A series has a window for each of its ``days``, of ``length`` values or up to ``longest``."""

    length: int
    longest: int
    days: int
    growing: bool

    def counts(self, before: Numbers) -> Numbers:
        """How many values each window has, if so many came before its day; 0 if too few did."""
        return (before >= self.length) * (before if self.growing else self.length)


class Cuts(NamedTuple):
    """Where tails begin: at each series' threshold, or else at ``k``, which is 0 for a `SHARE`."""

    k: np.integer
    threshold: Numbers

    def of(self, series: Numbers, n: Numbers) -> tuple[Numbers, Numbers]:
        """The ``k`` and the threshold, which may be NaN, of some windows."""
        return namespace(n).where(self.k > 0, self.k, n // SHARE), self.threshold[series]


def closed_up(shape: Shape, table: Array, order: Array | None) -> tuple[Array, Array]:
    """Each series' values in time order and then NaN, and how many come before each day."""
    rows = table if order is None else table[:, order]
    is_missing = jnp.isnan(rows)
    values = jnp.take_along_axis(rows, jnp.argsort(is_missing, axis=1, stable=True), axis=1)
    before = jnp.cumsum(~is_missing, axis=1, dtype=jnp.int32)[:, shape.length - 1 :]
    return values, before[:, : shape.days]


def _windows(shape: Shape, values: Array, before: Array, index: Array) -> tuple[Array, ...]:
    """Some windows as rows that end in NaN, their counts, and their series."""
    series, day = jnp.divmod(index, shape.days)
    stop = before[series, day]
    n = jnp.asarray(shape.counts(stop), jnp.int64)

    def cut(row: Array, start: Array) -> Array:
        return lax.dynamic_slice(values, (row, start), (1, shape.longest))[0]

    rows = jax.vmap(cut)(series, (stop - n).astype(series.dtype))
    return jnp.where(jnp.arange(shape.longest) < n[:, None], rows, jnp.nan), n, series


def tails_of_windows(
    shape: Shape, size: int, dtype: np.dtype, data: tuple[Array, Array, Cuts], index: Array
) -> tuple[tuple[Tail, Array, Array], Array]:
    """Their tails with an origin and a unit, and whether the host must look for near ties."""
    values, before, cuts = data
    rows, n, series = _windows(shape, values, before, index)
    descending, doubtful = jax.vmap(sort_row)(rows)
    k, given = cuts.of(series, n)
    k = jnp.where(k < n, k, 0)
    at_k = jnp.take_along_axis(descending, k[:, None], axis=1)[:, 0]
    level = jnp.where(jnp.isnan(given), jnp.where(k > 0, at_k, 0), given)
    k = jnp.where(jnp.isnan(given), k, jnp.sum(descending > level[:, None], axis=1))
    top = jnp.pad(descending[:, :size], ((0, 0), (0, max(size - shape.longest, 0))))
    top = jnp.where(jnp.arange(size) < k[:, None], top, level[:, None])
    origin, unit = jnp.zeros_like(level), jnp.ones_like(level)
    if dtype != np.float64:
        origin, unit = level, jnp.where(descending[:, 0] > level, descending[:, 0] - level, 1)
    top = jnp.asarray(in_units(top, origin, unit, dtype))
    tail = Tail(top, k, n, (level - origin).astype(dtype))
    return (tail, origin, unit), doubtful.any()


def is_halted(rows: Numbers, halt: int) -> Numbers:
    """Which values lie in a run of ``halt`` or more equal ones along their row."""
    xp = namespace(rows)

    def totals(flags: Numbers, width: int, before: int) -> Numbers:
        """Over each stretch of ``width``, which starts so far ``before`` its own place."""
        sums = xp.cumsum(xp.pad(flags, ((0, 0), (before + 1, width))), axis=1)
        return (sums[:, width:] - sums[:, :-width])[:, : rows.shape[1]]

    begins = totals(rows[:, 1:] == rows[:, :-1], halt - 1, 0) == halt - 1
    return totals(begins, halt, halt - 1) > 0


class Scaling(NamedTuple):
    """How a filter takes its windows: padded to ``size``, and about their means if ``centred``.

    Runs of ``halt`` or more equal values are left out, unless that is 0.
    """

    size: int
    dtype: np.dtype
    centred: bool
    halt: int

    def __call__(self, rows: Numbers, n: Numbers, cuts: Cuts, series: Numbers) -> Scaled:
        """For windows that end in NaN. One with too few values becomes NaN, with a NaN unit."""
        xp = namespace(rows)
        if self.halt:
            halted = is_halted(rows, self.halt)
            order = xp.argsort(halted, axis=1, stable=True)
            rows = xp.take_along_axis(xp.where(halted, xp.nan, rows), order, axis=1)
            n = n - halted.sum(axis=1)
        k, threshold = cuts.of(series, n)
        is_enough = (n >= SHORTEST_FILTERED) & (k < n - 1)
        n = xp.maximum(n, 1)
        origin = xp.zeros(len(rows), rows.dtype)
        if self.centred:  # summed about the first value, so that a constant window is exactly zero
            origin = rows[:, 0] + xp.nansum((rows - rows[:, :1]) / n[:, None], axis=1)
            rows = rows - origin[:, None]
        values = xp.pad(xp.where(xp.isnan(rows), 0, rows), ((0, 0), (0, self.size - rows.shape[1])))
        largest = xp.where(is_enough, xp.abs(values).max(axis=1), xp.nan)[:, None]
        values /= xp.where(largest > 0, largest, 1)  # so that no square overflows
        spread = xp.sqrt(xp.einsum("ij,ij->i", values, values) / n)[:, None]
        values /= xp.where(largest > 0, spread, xp.nan)
        window = Window(values.astype(self.dtype), n)
        return Scaled(window, origin, (largest * spread)[:, 0], k, threshold.astype(self.dtype))


def windows_to_filter(
    shape: Shape, scaling: Scaling, data: tuple[Array, Array, Cuts], index: Array
) -> Scaled:
    """Some windows, as `core.forecasts.Filtered` takes them."""
    values, before, cuts = data
    rows, n, series = _windows(shape, values, before, index)
    return scaling(rows, n, cuts, series)

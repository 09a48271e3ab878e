"""Checking, sorting and reading the order statistics of many series at once.

The functions whose argument ``data`` is a tuple take a table first, with a series in each row, and
run on the host as well as on a device. The others serve a device alone, as NumPy has quicker ways.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.aliases import Numbers
from jaxtail.core.arrays import along, namespace

TINY = np.finfo(np.float64).tiny  # kernels on a CPU take anything smaller for zero

# How near ties are recognised; see `jaxtail.data.near_ties`.
CLEAR = 100  # how many times a real gap must exceed an error
REPEATS = 4  # equal gaps that show a grid
WINDOW = 16  # gaps inspected in each series, so that continuous data cost next to nothing
_LEEWAY = 1.001  # so that a device's rounding hides no series from the host's own decision


class Census(NamedTuple):
    """How many values of each series are finite, and how many in all are infinite."""

    n: Numbers
    n_infinite: Numbers
    least: Numbers
    most: Numbers
    has_subnormals: Numbers
    """Some devices take these for zero, and others do not."""


def _has_subnormals(array: Array) -> Array:
    if not jnp.issubdtype(array.dtype, jnp.floating):
        return jnp.zeros((), bool)
    bits = lax.bitcast_convert_type(array, np.dtype(f"u{array.dtype.itemsize}")) << 1  # no sign
    return jnp.any((bits != 0) & (bits >> (jnp.finfo(array.dtype).nmant + 1) == 0))


def checked(axis: int, array: Array, sign: Array) -> tuple[Array, Census]:
    """The series along an axis, as signed rows of float64."""
    rows = jnp.moveaxis(array, axis, -1).reshape(-1, array.shape[axis]).astype(sign.dtype) * sign
    n = jnp.sum(jnp.isfinite(rows), axis=1, dtype=jnp.int32)
    extremes = jnp.nanmin(rows), jnp.nanmax(rows)
    return rows, Census(n, jnp.sum(jnp.isinf(rows)), *extremes, _has_subnormals(array))


def _may_hold_near_ties(descending: Array) -> Array:
    """True of every row whose near ties the host would merge, and of few others."""
    n = jnp.sum(~jnp.isnan(descending))
    width = min(WINDOW + 1, len(descending))
    middle = lax.dynamic_slice(descending, (jnp.maximum(n - width, 0) // 2,), (width,))
    tiny = (middle[0] - middle[-1]) / (width * CLEAR) * _LEEWAY
    has_ties = (jnp.sum(middle[:-1] - middle[1:] <= tiny) >= REPEATS) | (n < width)
    gaps = descending[:-1] - descending[1:]
    sizes = jnp.sort(jnp.where(gaps > 0, gaps, jnp.nan), stable=False)
    sizes = jnp.pad(sizes, (0, REPEATS), constant_values=jnp.nan)
    step = sizes[1 : 1 - REPEATS]
    has_errors = (step > CLEAR * sizes[:-REPEATS]) & (sizes[REPEATS:] < 1.01 * step)
    jumps = (sizes[1:] > 3 * sizes[:-1]) & (sizes[:-1] <= 64 * sizes[0])
    has_ticks = (sizes[0] < 1) & (jnp.frexp(sizes[0])[0] == 0.5) & jumps.any()
    return has_ties & (has_errors.any() | has_ticks)


def sort_row(row: Array) -> tuple[Array, Array]:
    """Descending, with any NaN last, and whether it may hold near ties."""
    descending = -jnp.sort(-row, stable=False)
    return descending, _may_hold_near_ties(descending)


def end_ranks(n: Numbers) -> Numbers:
    """Of series with ``n`` values, as rows: the first, the last, and the next to each.

    Three neighbours in the middle follow, whose ties show that the values may be rounded.
    """
    xp = namespace(n)
    last = xp.maximum(n, 1) - 1
    middle = [xp.clip(last // 2 + offset, 0, last) for offset in (-1, 0, 1)]
    return xp.stack([0 * last, last, xp.minimum(last, 1), xp.maximum(last - 1, 0), *middle])


def sort_rows(at_once: int, rows: Array) -> tuple[Array, Array, Array]:
    """`sort_row` of each, in bounded memory, and the values at the `end_ranks` of each."""
    descending, doubtful = (
        jax.vmap(sort_row)(rows)
        if at_once >= len(rows)
        else lax.map(sort_row, rows, batch_size=at_once)
    )
    ranks = end_ranks(jnp.sum(~jnp.isnan(descending), axis=1))
    return descending, doubtful, jnp.take_along_axis(descending, ranks.T, axis=1).T


def with_rows(table: Array, series: Array, rows: Array) -> Array:
    return table.at[series].set(rows)


def entries(data: tuple[Numbers], series: Numbers, rank: Numbers) -> Numbers:
    return data[0][series, rank]


def leading(depth: int, data: tuple[Numbers], series: Numbers) -> Numbers:
    return data[0][series, :depth]


def count_above(data: tuple[Numbers], series: Numbers, level: Numbers) -> Numbers:
    """How many values of each descending series exceed its level: one bisection for them all."""
    (descending,) = data
    xp = namespace(descending)
    length = descending.shape[1]
    above = xp.zeros(series.shape, series.dtype)
    for bit in reversed(range(length.bit_length())):
        trial = above + xp.minimum(length - above, 1 << bit)
        above = xp.where(descending[series, trial - 1] > level, trial, above)
    return above


def floored(
    size: int, data: tuple[Numbers], series: Numbers, k: Numbers, level: Numbers
) -> Numbers:
    """The top ``k`` of each descending series, and then its level up to ``size``."""
    (descending,) = data
    level = level[:, None]
    if namespace(descending) is jnp:
        top = descending[series, :size]
        top = jnp.pad(top, ((0, 0), (0, size - top.shape[1])))
        return jnp.where(jnp.arange(size) < k[:, None], jnp.fmax(top, level), level)
    depth = k.max()
    values = np.empty((len(level), size))
    np.fmax(descending[series, :depth], level, out=values[:, :depth])
    values[:, depth:] = level
    values[k == 0] = level[k == 0]
    return values


def in_units(values: Numbers, origin: Numbers, unit: Numbers, dtype: np.dtype) -> Numbers:
    """Rows less their origin and over their unit, and only then in a narrower type."""
    with np.errstate(over="ignore"):  # overflow becomes a status in the kernel
        return ((values - origin[:, None]) / unit[:, None]).astype(dtype)


def floored_in_units(size: int, dtype: np.dtype, data: tuple[Numbers], *each: Numbers) -> Numbers:
    """``each`` holds the arguments of `floored`, and then the origins and the units."""
    *cut, origin, unit = each
    return in_units(floored(size, data, *cut), origin, unit, dtype)


def extended(
    size: int, dtype: np.dtype, data: tuple[Numbers], series: Numbers, n: Numbers
) -> Numbers:
    """The first ``size`` values of each series, with its ``n``-th standing for any after that."""
    (table,) = data
    xp = namespace(table)
    ranks = xp.minimum(xp.arange(size), xp.maximum(n, 1)[:, None] - 1)
    with np.errstate(over="ignore"):
        return along(table[series, :size], ranks).astype(dtype)


def has_ties(depth: int, data: tuple[Numbers], series: Numbers, k: Numbers) -> Numbers:
    """Whether two of the top ``k <= depth`` values of each descending series are equal."""
    top = data[0][series, :depth]
    within = namespace(top).arange(1, top.shape[1]) < k[:, None]
    return ((top[:, 1:] == top[:, :-1]) & within).any(axis=1)


def presence(data: tuple[Numbers], series: Numbers) -> Numbers:
    """Which values of each series are not NaN, at eight to a byte."""
    xp = namespace(data[0])
    return xp.packbits(~xp.isnan(data[0][series]), axis=1)


def is_blurred(
    depth: int, dtype: np.dtype, data: tuple[Numbers], series: Numbers, last: Numbers
) -> Numbers:
    """Whether a narrower type loses the spread of each descending series, down to rank ``last``."""
    top = data[0][series, :depth]
    xp = namespace(top)
    last = last[:, None]
    within = xp.arange(top.shape[1]) <= last

    def median(ordered: Numbers) -> Numbers:
        return along(ordered, last // 2) / 2 + along(ordered, (last + 1) // 2) / 2

    with np.errstate(over="ignore", invalid="ignore"):
        excesses = top - along(top, last)
        spread = xp.where(median(excesses) > 0, median(excesses), excesses[:, :1])
        rounded = top.astype(dtype) if xp is np else lax.reduce_precision(top, 8, 23)
        errors = xp.sort(xp.where(within, xp.abs(rounded - top), xp.inf), axis=1)
    blurred = (median(errors) > 1e-4 * spread) | ((spread > 0) & (spread < 1e-33))
    return blurred[:, 0] | (xp.isinf(rounded) & within).any(axis=1)

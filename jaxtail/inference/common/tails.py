"""From ``k`` or ``threshold`` to tails, and from tails to a kernel's results."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from jaxtail.core import Tail
from jaxtail.core.tail import RoomyTail
from jaxtail.engine.compiling import Effort
from jaxtail.engine.memory import require_memory
from jaxtail.engine.options import Run
from jaxtail.engine.padding import fit_to, padded_size
from jaxtail.engine.rows import FEW_ROWS, map_rows
from jaxtail.inference.common.arguments import as_float_array, integers, require
from jaxtail.inference.common.data import Sample
from jaxtail.inference.common.near_ties import past_near_ties

_BYTES_PER_RESULT = 80
_USUAL_SIZE = 4096  # a few tails of up to this many values all share one compiled program
_ROOM = 2**16
_MOST_ROOMY = 64  # tails; more repay a batched program


@dataclass(frozen=True, eq=False)
class Tails:
    """One tail for each entry of a result. ``sample`` is sorted, and ``series`` indexes it.

    Where a series is too short for its ``k``, that is 0 and the threshold is NaN.
    """

    sample: Sample
    series: np.ndarray
    k: np.ndarray
    threshold: np.ndarray

    @property
    def n(self) -> np.ndarray:
        return self.sample.n[self.series]

    @property
    def maximum(self) -> np.ndarray:
        return self.sample.values[self.series, 0]

    @property
    def constant(self) -> np.ndarray:
        """Where the tail's values are all equal; for one value, equal to the threshold."""
        last = self.sample.values[self.series, np.maximum(self.k, 2) - 1]
        return (self.k > 0) & (self.maximum == last)

    def exceedances(self) -> np.ndarray:
        """How many values lie strictly above each threshold."""
        return count_above(self.sample, self.series, self.threshold)

    def precision(self, dtype: np.dtype, centre: bool) -> np.dtype:
        """A kernel that cannot be centred keeps float64 where float32 would blur the excesses."""
        if centre or dtype == np.float64:
            return dtype
        middle = self.sample.values[self.series, self.k // 2] - self.threshold
        blurred = (middle > 0) & (middle < 1e-3 * np.abs(self.threshold))
        return np.dtype(np.float64) if blurred.any() else dtype

    def units(self, dtype: np.dtype, centre: bool) -> tuple[np.ndarray, np.ndarray]:
        """The origin and unit that `apply` measures in, so that float32 loses nothing to them."""
        if self.precision(dtype, centre) == np.float64:
            return np.zeros(self.k.shape), np.ones(self.k.shape)
        origin = np.nan_to_num(self.threshold) * centre
        unit = self.maximum - origin if centre else np.abs(self.threshold)
        return origin, np.where(unit > 0, unit, 1)

    def apply(
        self,
        kernel: Callable[..., Any],
        *arguments: Any,
        run: Run,
        centre: bool = False,
        shared: tuple[Any, ...] = (),
        effort: int = 1,
        roomy: bool = False,
    ) -> Any:
        """``kernel(tail, *arguments, *shared)`` for each tail; ``arguments`` have one entry each.

        ``effort`` is the kernel's working memory, in tails. If ``roomy``, it is quick on a
        `RoomyTail`, and a few tails of any length go one by one through a single program.
        """
        work = self.k.size * effort
        size = padded_size(max(self.k.max(), _USUAL_SIZE if work <= FEW_ROWS else 1), work)
        roomy = roomy and self.k.size <= _MOST_ROOMY and self.k.max() <= _ROOM and not run.batch
        size, kind = (_ROOM, RoomyTail) if roomy else (size, Tail)
        dtype = self.precision(run.dtype, centre)
        origin, unit = (a.ravel() for a in self.units(run.dtype, centre))
        series, k, n = self.series.ravel(), self.k.ravel(), self.n.ravel()
        threshold = np.nan_to_num(self.threshold).ravel()
        flat = jax.tree.map(lambda a: np.reshape(a, (k.size, *a.shape[self.k.ndim :])), arguments)

        def load(rows: slice) -> tuple[Any, ...]:
            level = threshold[rows]
            values = np.empty((len(level), size))
            data = self.sample.values[series[rows], : k[rows].max()]
            np.fmax(data, level[:, None], out=values[:, : data.shape[1]])
            values[:, data.shape[1] :] = level[:, None]
            values[k[rows] == 0] = level[k[rows] == 0, None]
            if dtype != np.float64:
                with np.errstate(over="ignore"):  # overflow becomes a status in the kernel
                    values = ((values - origin[rows, None]) / unit[rows, None]).astype(dtype)
                level = ((level - origin[rows]) / unit[rows]).astype(dtype)
            return kind(values, k[rows], n[rows], level), *jax.tree.map(lambda a: a[rows], flat)  # type: ignore[arg-type]

        lone: Any = {"batch": 1, "effort": Effort.SOME} if roomy else {}
        output = map_rows(kernel, load, k.size, run=run, cost=size * effort, shared=shared, **lone)
        return jax.tree.map(lambda a: a.reshape(self.k.shape + a.shape[1:]), output)

    def apply_by_size(self, kernel: Callable[..., Any], *arguments: Any, run: Run) -> np.ndarray:
        """`apply` for a few dozen tails of very different lengths, one by one."""
        short = self.k <= _USUAL_SIZE
        output = np.empty(self.k.shape)
        for group in (short, ~short):
            for rows in np.array_split(np.flatnonzero(group), 8):
                if len(rows):
                    picked = jax.tree.map(lambda a, rows=rows: a[rows], arguments)
                    output[rows] = self.select(rows).apply(kernel, *picked, run=run)
        return output

    def select(self, index: Any) -> "Tails":
        """The tails at a NumPy index."""
        picked = (np.asarray(a[index]) for a in (self.series, self.k, self.threshold))
        return Tails(self.sample, *picked)

    def expanded(self, shape: tuple[int, ...]) -> "Tails":
        """Each tail repeated along new trailing axes."""
        _require_room(self.k.shape + shape)
        return Tails(
            self.sample, *(expand(a, shape) for a in (self.series, self.k, self.threshold))
        )

    def descending(self, size: int) -> np.ndarray:
        """The ``size`` largest values of the one series that this single tail belongs to."""
        return fit_to(self.sample.values[self.series, : max(self.n, 1)], size)


def _require_room(shape: tuple[int, ...]) -> None:
    require_memory(math.prod(shape) * _BYTES_PER_RESULT, f"a result of shape {shape}")


def expand(array: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Repeat each entry along new trailing axes of this shape."""
    array = np.asarray(array)
    return np.broadcast_to(array.reshape(array.shape + (1,) * len(shape)), array.shape + shape)


def count_above(sample: Sample, series: np.ndarray, level: np.ndarray | float) -> np.ndarray:
    """How many values of each sorted series exceed its level: one bisection for them all."""
    series, level = np.broadcast_arrays(series, level)
    above, n = np.zeros(series.shape, np.int64), sample.n[series]
    for bit in reversed(range(sample.values.shape[1].bit_length())):
        trial = np.minimum(above + (1 << bit), n)
        above = np.where(sample.values[series, trial - 1] > level, trial, above)
    return above


def per_series(sample: Sample, values: np.ndarray, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Pair values with series: a 1-D array is for every series, a 2-D one has a row for each."""
    rows = len(sample.n)
    fits = values.ndim < 2 or (sample.many and values.ndim == 2 and len(values) in (1, rows))
    if not values.size or not fits:
        table = f", or a 2-D array with {rows} rows" if sample.many else ""
        raise ValueError(
            f"{name} must be one value or a list of them{table}; got shape {values.shape}"
        )
    shape = sample.shape + values.shape[-1:]
    _require_room(shape)
    series = expand(np.arange(rows).reshape(sample.shape), values.shape[-1:])
    return series, np.broadcast_to(values, shape)


def whole(sample: Sample) -> Tails:
    """Each whole series as a tail, with its minimum as threshold."""
    series = np.arange(len(sample.n)).reshape(sample.shape)
    return Tails(sample, series, sample.n[series], sample.values[series, sample.n[series] - 1])


def at_counts(sample: Sample, k: np.ndarray) -> Tails:
    """The tails of the top ``k`` values."""
    series, k = per_series(sample, k, "k")
    possible = k < sample.n[series]
    k = np.where(possible, k, 0)
    return Tails(sample, series, k, np.where(possible, sample.values[series, k], np.nan))


def _at_thresholds(sample: Sample, threshold: np.ndarray, least: int) -> Tails:
    if sample.many and threshold.ndim == 1:
        if len(threshold) != len(sample.n):
            raise ValueError(
                f"threshold must have one value for each of the {len(sample.n)} series; got "
                f"{len(threshold)}. To try several on every series, pass [[u1, u2, ...]]"
            )
        series = np.arange(len(sample.n))
    else:
        series, threshold = per_series(sample, threshold, "threshold")
    k = count_above(sample, series, threshold)
    k, threshold = past_near_ties(sample.values, series, k, threshold)
    largest = np.fmax.reduce(sample.values[:, 0])
    if threshold.max() >= largest and not (sample.many and k.any()):
        raise ValueError(
            f"threshold must be below the maximum of x, {largest:.12g}; got {threshold.max():.12g}"
        )
    if not k.ndim and k < least:
        raise ValueError(
            f"threshold must be below {sample.values[0, least - 1]:.12g}, to leave at least "
            f"{least} values above it; got {threshold:.12g}"
        )
    return Tails(sample, series, k, threshold)


def choose_tails(
    sample: Sample, k: Any, threshold: Any, *, least: int = 1, logarithmic: str | None = None,
    may_be_constant: bool = False,
) -> Tails:  # fmt: skip
    """Check ``k`` or ``threshold`` against a sorted sample.

    A tail needs ``least`` values. ``logarithmic`` names a method that needs a positive threshold.
    Trouble with one series' data is an error; among many it is left for a status.
    """
    if (k is None) == (threshold is None):
        raise ValueError(
            f"give exactly one of k (from {least} to {sample.longest - 1}) and threshold (below "
            f"the maximum of x); got {'neither' if k is None else 'both'}"
        )
    if k is None:
        levels = as_float_array(threshold, "threshold")
        of_an_empty_series = np.isnan(levels) & (sample.many and levels.ndim == 1)
        require(np.isfinite(levels) | of_an_empty_series, levels, "threshold", "finite")
        tails = _at_thresholds(sample, levels, least)
    else:
        why = f", below n = {sample.longest}"
        tails = at_counts(sample, integers(k, "k", least, sample.longest - 1, why))
    if logarithmic and not sample.many:
        require_positive_threshold(tails, logarithmic)
    if not tails.k.ndim and tails.constant and not may_be_constant:
        raise constant_tail(sample)
    return tails


def constant_tail(sample: Sample) -> ValueError:
    """The error for a tail of one sorted series that holds a single distinct value."""
    top = sample.values[0, 0]
    return ValueError(
        f"the tail is constant: the largest {np.count_nonzero(sample.values[0] == top)} values "
        f"all equal {top:g}; raise k or lower the threshold to take in more"
    )


def largest_positive_k(sample: Sample) -> int:
    """The largest ``k`` whose threshold is positive in some series."""
    return int(count_above(sample, np.arange(len(sample.n)), 0.0).max()) - 1


def require_positive_threshold(tails: Tails, method: str) -> None:
    """Raise if a method that takes logarithms meets a threshold at or below zero."""
    if (tails.threshold <= 0).any():
        largest = largest_positive_k(tails.sample)
        advice = f"the largest k that works is {largest}" if largest > 0 else "no k works"
        raise ValueError(
            f"{method} needs a positive threshold, but at k = {tails.k.max()} the threshold is "
            f"{tails.threshold.min():g}; {advice}"
        )

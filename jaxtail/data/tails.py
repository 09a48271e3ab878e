"""The tails of a sample's series, and running a kernel on each."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np

from jaxtail.aliases import Index, Tree
from jaxtail.core.tail import RoomyTail, Tail
from jaxtail.data.sample import Sample
from jaxtail.engine.compiling import Effort
from jaxtail.engine.memory import require_memory
from jaxtail.engine.options import Run
from jaxtail.engine.padding import fit_to, padded_size
from jaxtail.engine.rows import FEW_ROWS, map_rows

_BYTES_PER_RESULT = 80
_USUAL_SIZE = 4096  # a few tails of up to this many values all share one compiled program
_ROOM = 2**16
_MOST_ALONE = 64  # tails; more repay a batched program


class Units(NamedTuple):
    """A kernel's precision, and the origin and unit that it measures each tail in."""

    dtype: np.dtype
    origin: np.ndarray
    unit: np.ndarray


@dataclass(frozen=True, eq=False)
class Tails:
    """One tail for each entry of a result. ``series`` is its row of ``sample``.

    Where a series is too short for its ``k``, that is 0 and the threshold is NaN.
    """

    sample: Sample
    series: np.ndarray
    k: np.ndarray
    threshold: np.ndarray

    @classmethod
    def of_top(cls, sample: Sample, series: np.ndarray, k: np.ndarray) -> "Tails":
        """The top ``k`` values, with the next as threshold."""
        possible = (k > 0) & (k < sample.n[series])
        k = np.where(possible, k, 0)
        return cls(sample, series, k, np.where(possible, sample.descending[series, k], np.nan))

    @classmethod
    def above(cls, sample: Sample, series: np.ndarray, threshold: np.ndarray) -> "Tails":
        """The values strictly above a threshold."""
        return cls(sample, series, count_above(sample, series, threshold), threshold)

    @classmethod
    def whole(cls, sample: Sample) -> "Tails":
        """Each whole series, with its minimum as threshold."""
        n = sample.n[sample.series]
        return cls(sample, sample.series, n, sample.descending[sample.series, n - 1])

    @property
    def n(self) -> np.ndarray:
        return self.sample.n[self.series]

    @property
    def streams(self) -> np.ndarray:
        return self.sample.streams(self.series)

    @property
    def level(self) -> np.ndarray:
        """The threshold as a level of the user's data."""
        return self.sample.sign * self.threshold

    @property
    def maximum(self) -> np.ndarray:
        return self.sample.descending[self.series, 0]

    @property
    def constant(self) -> np.ndarray:
        """Where the tail's values are all equal; for one value, equal to the threshold."""
        last = self.sample.descending[self.series, np.maximum(self.k, 2) - 1]
        return (self.k > 0) & (self.maximum == last)

    @property
    def go_alone(self) -> bool:
        """Whether they are few and short enough to go one by one, with no batched program."""
        return self.k.size <= _MOST_ALONE and self.k.max() <= _ROOM

    def exceedances(self) -> np.ndarray:
        """How many values lie strictly above each threshold."""
        return count_above(self.sample, self.series, self.threshold)

    def n_censored(self, k: np.ndarray) -> np.ndarray:
        """How many of the top ``k`` values of each series are only lower bounds."""
        law = self.sample.kaplan_meier
        return np.zeros_like(k) if law is None else law.n_censored[self.series, k]

    def strict(self) -> "Tails":
        """Without the values that tie with the threshold."""
        return Tails.above(self.sample, self.series, self.threshold)

    def units(self, dtype: np.dtype, centre: bool) -> Units:
        """Units in which float32 loses nothing.

        A kernel that cannot be centred keeps float64 where float32 would blur the excesses.
        """
        if not centre and dtype != np.float64:
            middle = self.sample.descending[self.series, self.k // 2] - self.threshold
            if ((middle > 0) & (middle < 1e-3 * np.abs(self.threshold))).any():
                dtype = np.dtype(np.float64)
        if dtype == np.float64:
            return Units(dtype, np.zeros(self.k.shape), np.ones(self.k.shape))
        origin = np.nan_to_num(self.threshold) * centre
        unit = self.maximum - origin if centre else np.abs(self.threshold)
        return Units(dtype, origin, np.where(unit > 0, unit, 1))

    def apply(
        self,
        kernel: Callable[..., Tree],
        *arguments: Tree,
        run: Run,
        centre: bool = False,
        shared: tuple[Tree, ...] = (),
        memory: int = 1,
        roomy: bool = False,
        ragged: bool = False,
    ) -> Tree:
        """``kernel(tail, *arguments, *shared)`` for each tail; ``arguments`` have one entry each.

        ``memory`` is the kernel's working memory, in tails. Two options spare compilations where
        the tails `go_alone`. A ``roomy`` kernel is quick on a `RoomyTail`, and one program serves
        it at every length. With ``ragged``, each tail is padded to a size of its own.
        """
        self.sample.require_uncensored("this method")
        alone = (roomy or ragged) and self.go_alone and not run.batch
        work = 1 if alone else self.k.size * memory
        units = self.units(run.dtype, centre)
        flat = self.raveled()
        arguments, origin, unit = jax.tree.map(
            lambda a: np.reshape(a, (self.k.size, *a.shape[self.k.ndim :])),
            (arguments, units.origin, units.unit),
        )

        def size_for(k: np.ndarray) -> int:
            if alone and roomy:
                return _ROOM
            return padded_size(max(k.max(), _USUAL_SIZE if work <= FEW_ROWS else 1), work)

        common = size_for(self.k)

        def load(rows: slice) -> tuple[Tree, ...]:
            some = flat.select(rows)
            size = size_for(some.k) if alone else common
            tail = some.padded(size, Units(units.dtype, origin[rows], unit[rows]))
            own = jax.tree.map(lambda a: a[rows], arguments)
            return RoomyTail(*tail) if alone and roomy else tail, *own

        output = map_rows(
            kernel,
            load,
            self.k.size,
            run=run,
            cost=common * memory,
            shared=shared,
            batch=1 if alone else None,
            effort=Effort.SOME if alone and roomy else None,
        )
        return jax.tree.map(lambda a: a.reshape(self.k.shape + a.shape[1:]), output)

    def padded(self, size: int, units: Units) -> Tail:
        """A row of tails as the arrays of one batch."""
        level = np.nan_to_num(self.threshold)
        depth = self.k.max()
        values = np.empty((len(level), size))
        np.fmax(self.sample.descending[self.series, :depth], level[:, None], out=values[:, :depth])
        values[:, depth:] = level[:, None]
        values[self.k == 0] = level[self.k == 0, None]
        if units.dtype != np.float64:
            with np.errstate(over="ignore"):  # overflow becomes a status in the kernel
                values = ((values - units.origin[:, None]) / units.unit[:, None]).astype(
                    units.dtype
                )
            level = ((level - units.origin) / units.unit).astype(units.dtype)
        return Tail(values, self.k, self.n, level)  # type: ignore[arg-type]

    def _mapped(self, function: Callable[[np.ndarray], np.ndarray]) -> "Tails":
        return Tails(self.sample, *map(function, (self.series, self.k, self.threshold)))

    def at_face_value(self) -> "Tails":
        """With censored and rounded values taken as exact."""
        return Tails(self.sample.at_face_value(), self.series, self.k, self.threshold)

    def select(self, index: Index) -> "Tails":
        """The tails at a NumPy index."""
        return self._mapped(lambda a: np.asarray(a[index]))

    def raveled(self) -> "Tails":
        return self._mapped(np.ravel)

    def expanded(self, shape: tuple[int, ...]) -> "Tails":
        """Each tail repeated along new trailing axes."""
        require_room(self.k.shape + shape)
        return self._mapped(lambda a: expand(a, shape))

    def descending(self, size: int) -> np.ndarray:
        """The ``size`` largest values of the one series that this single tail belongs to."""
        return fit_to(self.sample.descending[self.series, : max(self.n, 1)], size)


def require_room(shape: tuple[int, ...]) -> None:
    """Raise if a result of this shape cannot fit in memory."""
    require_memory(math.prod(shape) * _BYTES_PER_RESULT, f"a result of shape {shape}")


def expand(array: np.typing.ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    """Repeat each entry along new trailing axes of this shape."""
    array = np.asarray(array)
    return np.broadcast_to(array.reshape(array.shape + (1,) * len(shape)), array.shape + shape)


def count_above(sample: Sample, series: np.ndarray, level: np.ndarray | float) -> np.ndarray:
    """How many values of each series exceed its level: one bisection for them all."""
    series, level = np.broadcast_arrays(series, level)
    n = sample.n[series]
    above = np.zeros(series.shape, np.int64)
    for bit in reversed(range(sample.descending.shape[1].bit_length())):
        trial = np.minimum(above + (1 << bit), n)
        above = np.where(sample.descending[series, trial - 1] > level, trial, above)
    return above

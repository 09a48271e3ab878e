"""The tails of a sample's series, and running a kernel on each."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np

from jaxtail.aliases import Index, Output, Tree
from jaxtail.core import order
from jaxtail.core.tail import RoomyTail, Tail
from jaxtail.data.sample import Sample
from jaxtail.engine.compiling import Effort
from jaxtail.engine.memory import require_memory
from jaxtail.engine.options import Run
from jaxtail.engine.padding import padded_size
from jaxtail.engine.plans import CPU
from jaxtail.engine.rows import map_rows

CACHED = ("constant", "n_above")
_BYTES_PER_RESULT = 80
_USUAL_SIZE = 4096  # a few tails of up to this many values all share one compiled program
_ROOM = 2**16
MOST_ALONE = 64  # tails or fits; more repay a batched program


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

    def knowing(self, **answers: np.ndarray) -> "Tails":
        """With some cached properties filled in, as each question to a device is a launch."""
        vars(self).update(answers)
        return self

    @classmethod
    def of_top(cls, sample: Sample, series: np.ndarray, k: np.ndarray) -> "Tails":
        """The top ``k`` values, with the next as threshold."""
        possible = (k > 0) & (k < sample.n[series])
        k = np.where(possible, k, 0)
        series, k = np.broadcast_arrays(series, k)
        level, last = sample.at(series, [k, np.maximum(k, 2) - 1])
        tails = cls(sample, series, k, np.where(possible, level, np.nan))
        tails.knowing(constant=possible & (tails.maximum == last))
        has_no_tie = (k != 1) & (last > level) | ~possible
        return tails.knowing(n_above=k) if has_no_tie.all() else tails

    @classmethod
    def above(cls, sample: Sample, series: np.ndarray, threshold: np.ndarray) -> "Tails":
        """The values strictly above a threshold."""
        k = sample.count_above(series, threshold)
        return cls(sample, series, k, threshold).knowing(n_above=k)

    @classmethod
    def whole(cls, sample: Sample) -> "Tails":
        """Each whole series, with its minimum as threshold."""
        n = sample.n[sample.series]
        return cls(sample, sample.series, n, sample.ends[1, sample.series])

    @property
    def n(self) -> np.ndarray:
        return self.sample.n[self.series]

    @property
    def tally(self) -> np.ndarray:
        """``n``, with any repeats."""
        return self.sample.tally[self.series]

    @property
    def streams(self) -> np.ndarray:
        return self.sample.streams(self.series)

    @property
    def level(self) -> np.ndarray:
        """The threshold as a level of the user's data."""
        return self.sample.sign * self.threshold

    @property
    def maximum(self) -> np.ndarray:
        return self.sample.ends[0, self.series]

    @functools.cached_property
    def constant(self) -> np.ndarray:
        """Where the tail's values are all equal; for one value, equal to the threshold."""
        last = self.sample.at(self.series, np.maximum(self.k, 2) - 1)
        return (self.k > 0) & (self.maximum == last)

    def settled(self, run: Run, memory: int = 1) -> Run:
        """The run, on the device that suits a kernel of this much working memory, in tails."""
        return run.for_work(self.k.size * int(self.k.max()) * memory)

    def go_alone(self, run: Run) -> bool:
        """Whether they are few and short enough to go one by one, with no batched program."""
        is_small = self.k.size <= MOST_ALONE and self.k.max() <= _ROOM
        return is_small and self.settled(run).plan.few_rows > 0

    @functools.cached_property
    def n_above(self) -> np.ndarray:
        """How many values lie strictly above each threshold."""
        return self.sample.count_above(self.series, self.threshold)

    def n_censored(self, k: np.ndarray) -> np.ndarray:
        """How many of the top ``k`` values of each series are only lower bounds."""
        law = self.sample.kaplan_meier
        return np.zeros_like(k) if law is None else law.n_censored[self.series, k]

    def strict(self) -> "Tails":
        """Without the values that tie with the threshold."""
        k = self.n_above
        return Tails(self.sample, self.series, k, self.threshold).knowing(n_above=k)

    def units(self, dtype: np.dtype, centre: bool) -> Units:
        """Units in which float32 loses nothing.

        A kernel that cannot be centred keeps float64 where float32 would blur the excesses.
        """
        if not centre and dtype != np.float64:
            middle = self.sample.at(self.series, self.k // 2) - self.threshold
            if ((middle > 0) & (middle < 1e-3 * np.abs(self.threshold))).any():
                dtype = np.dtype(np.float64)
        if dtype == np.float64:
            return Units(dtype, np.zeros(self.k.shape), np.ones(self.k.shape))
        origin = np.nan_to_num(self.threshold) * centre
        unit = self.maximum - origin if centre else np.abs(self.threshold)
        return Units(dtype, origin, np.where(unit > 0, unit, 1))

    def apply(
        self,
        kernel: Callable[..., Output],
        *arguments: Tree,
        run: Run,
        centre: bool = False,
        shared: tuple[Tree, ...] = (),
        memory: int = 1,
        roomy: bool = False,
        ragged: bool = False,
        hurried: Callable[..., tuple[Output, jax.Array]] | None = None,
    ) -> Output:
        """``kernel(tail, *arguments, *shared)`` for each tail; ``arguments`` have one entry each.

        ``memory`` is the kernel's working memory, in tails. Two options spare compilations where
        the tails `go_alone`. A ``roomy`` kernel is quick on a `RoomyTail`, and one program serves
        it at every length. With ``ragged``, each tail is padded to a size of its own.
        """
        self.sample.require_uncensored("this method")
        run = self.settled(run, memory)
        alone = (roomy or ragged) and self.go_alone(run) and not run.batch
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
            return padded_size(max(k.max(), _USUAL_SIZE if work <= CPU.few_rows else 1), work)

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
            hurried=hurried,
        )
        return jax.tree.map(lambda a: a.reshape(self.k.shape + a.shape[1:]), output)

    def padded(self, size: int, units: Units) -> Tail:
        """A row of tails as the rows of one batch."""
        level = np.nan_to_num(self.threshold)
        each = (self.series, self.k, level)
        if units.dtype == np.float64:
            values = self.sample.sorted.cut(order.floored, *each, static=(size,))
        else:
            scale = (units.origin, units.unit)
            static = (size, units.dtype)
            values = self.sample.sorted.cut(order.floored_in_units, *each, *scale, static=static)
            level = order.in_units(level[:, None], *scale, units.dtype)[:, 0]
        return Tail(values, self.k, self.n, level)  # type: ignore[arg-type]

    def mapped(self, function: Callable[[np.ndarray], np.ndarray]) -> "Tails":
        known = {name: function(vars(self)[name]) for name in CACHED if name in vars(self)}
        mapped = Tails(self.sample, *map(function, (self.series, self.k, self.threshold)))
        return mapped.knowing(**known)

    def at_face_value(self) -> "Tails":
        """With censored and rounded values taken as exact."""
        if self.sample.kaplan_meier is None and self.sample.resolution is None:
            return self
        return Tails(self.sample.at_face_value(), self.series, self.k, self.threshold)

    def select(self, index: Index) -> "Tails":
        """The tails at a NumPy index."""
        return self.mapped(lambda a: np.asarray(a[index]))

    def raveled(self) -> "Tails":
        return self.mapped(np.ravel)

    def expanded(self, shape: tuple[int, ...]) -> "Tails":
        """Each tail repeated along new trailing axes."""
        require_room(self.k.shape + shape)
        return self.mapped(lambda a: expand(a, shape))


def require_room(shape: tuple[int, ...]) -> None:
    """Raise if a result of this shape cannot fit in memory."""
    require_memory(math.prod(shape) * _BYTES_PER_RESULT, f"a result of shape {shape}")


def expand(array: np.typing.ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    """Repeat each entry along new trailing axes of this shape."""
    array = np.asarray(array)
    return np.broadcast_to(array.reshape(array.shape + (1,) * len(shape)), array.shape + shape)

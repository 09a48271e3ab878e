"""An array with a row for each series, which answers questions wherever it lies."""

from collections.abc import Callable, Hashable
from typing import NamedTuple

import jax
import numpy as np

from jaxtail.aliases import Device, Numbers, Tree
from jaxtail.core.order import with_rows
from jaxtail.engine.batches import cut, join, length
from jaxtail.engine.padding import close_size, fit_to
from jaxtail.engine.plans import CPU, plan_for
from jaxtail.engine.resident import Cutting, fetch, launch

_FEWEST = 16  # rows in a question, so that small ones share a program


class _Patched:
    """A host's array with a few of its rows replaced, which spares a copy of all the others."""

    def __init__(self, whole: Tree, series: np.ndarray, rows: np.ndarray) -> None:
        self.shape = whole.shape
        self._whole = whole
        self._rows = rows
        self._places = np.full(whole.shape[0], -1)
        self._places[series] = np.arange(len(series))

    def __getitem__(self, series: np.ndarray) -> np.ndarray:
        places = self._places[series]
        found = self._whole[series]
        found[places >= 0] = self._rows[places[places >= 0]]
        return found

    def __array__(self, dtype: None = None, copy: bool | None = None) -> np.ndarray:
        return self[np.arange(self.shape[0])]


class Table(NamedTuple):
    """``home`` is its device, or None for the host. On a device, rows may end in extra NaN.

    A question is ``function(*static, (array, *shared), *each)``, where ``each`` has arrays with an
    entry for each row of the answer. It must run under both NumPy and JAX: see `core.arrays`.
    """

    array: Tree
    home: Device | None = None

    def cut(
        self,
        function: Callable[..., Tree],
        *each: Tree,
        static: tuple[Hashable, ...] = (),
        shared: tuple[Tree, ...] = (),
    ) -> Tree:
        """The answer as rows for the engine. On a device, it is made there when they are due."""
        if self.home is None:
            return function(*static, (self.array, *shared), *each)
        return Cutting(self.home, function, static, (self.array, *shared), each)

    def ask(
        self,
        function: Callable[..., Tree],
        *each: Tree,
        static: tuple[Hashable, ...] = (),
        shared: tuple[Tree, ...] = (),
        cost: int = 1,
    ) -> Tree:
        """The answer on the host. Each of its rows works on about ``cost`` elements."""
        count = length(each)
        if self.home is not None and not count:
            empty = Table(np.full((1, self.array.shape[1]), np.nan))
            return empty.cut(function, *each, static=static, shared=shared)
        plan = CPU if self.home is None else plan_for(self.home)
        height = max(1, plan.elements // cost)
        if self.home is not None:
            height = min(height, close_size(max(count, _FEWEST)))

        def part(first: int) -> Tree:
            some = each if count <= height else cut(each, first, first + height)
            found = self.cut(function, *some, static=static, shared=shared)
            return cut(fetch(found.run(height)), 0, length(some)) if self.home else found

        return join([part(first) for first in range(0, max(count, 1), height)])

    def at_each(self, function: Callable[..., Tree], series: Numbers, given: Numbers) -> np.ndarray:
        """`ask`, for series and one number each that broadcast together."""
        series, given = np.broadcast_arrays(series, given)
        if self.home is None and series.size <= CPU.elements:
            return np.asarray(function((self.array,), series, given))
        each = [series.ravel(), given.ravel()]
        if self.home is not None:
            each = jax.tree.map(lambda a: a.astype(np.int32) if a.dtype.kind == "i" else a, each)
        return self.ask(function, *each).reshape(series.shape)

    def with_rows(self, rows: Callable[[np.ndarray], Tree], series: np.ndarray) -> "Table":
        """One in which some series are what ``rows`` will `cut` for them."""
        plan = CPU if self.home is None else plan_for(self.home)
        height = min(max(1, plan.elements // self.array.shape[1]), close_size(len(series)))
        parts = np.split(series, range(height, len(series), height))
        if self.home is None:
            return Table(_Patched(self.array, series, np.concatenate(list(map(rows, parts)))))
        array = self.array
        for some in parts:
            found = rows(some).run(height)
            array = launch(self.home, with_rows, (), array, fit_to(some, height), found)
        return Table(array, self.home)

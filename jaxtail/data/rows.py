"""A sample's values and their sorted copy, on the host or on a device as the engine's plan says."""

import functools
import math
from typing import NamedTuple

import jax
import numpy as np

from jaxtail.aliases import Data, Device
from jaxtail.core import order
from jaxtail.data.near_ties import merge_near_ties
from jaxtail.data.sorting import sorted_rows
from jaxtail.data.table import Table
from jaxtail.engine.batches import is_out_of_memory
from jaxtail.engine.options import home_for
from jaxtail.engine.padding import close_size, fit_to
from jaxtail.engine.plans import plan_for
from jaxtail.engine.resident import fetch, launch, moved

_SMALL = 2**18  # values; so few are padded before they are sent, so that lengths share programs


class Unread(NamedTuple):
    """The user's own array of numbers, of any type and anywhere. Its series run along ``axis``."""

    array: Data
    axis: int = -1

    @property
    def shape(self) -> tuple[int, ...]:
        """With the series along the last axis."""
        sizes = list(self.array.shape)
        length = sizes.pop(self.axis)
        return (*sizes, length)

    def on_the_host(self) -> np.ndarray:
        values = np.asarray(fetch(self.array)).astype(np.float64, copy=False)
        return np.moveaxis(values, self.axis, -1)


def _send(data: Unread, sign: int, home: Device) -> tuple[Table, order.Census] | None:
    """None if the device has no room for them, or might not read them exactly."""
    if isinstance(data.array, np.ndarray) and data.array.size < _SMALL:
        *others, length = data.shape
        padded = np.full((*others, close_size(length)), np.nan)
        padded[..., :length] = data.on_the_host()
        data = Unread(padded)
    try:
        array = moved(data.array, home) if isinstance(data.array, jax.Array) else data.array
        axis = data.axis % array.ndim
        values, census = launch(home, order.checked, (axis,), array, np.float64(sign))
        census = fetch(census)
        return None if census.has_subnormals else (Table(values, home), census)
    except Exception as error:
        if not is_out_of_memory(error):
            raise
        return None


def _count_on_the_host(values: np.ndarray) -> tuple[np.ndarray, int]:
    n = np.full(len(values), values.shape[1])
    height = max(1, _SMALL // values.shape[1])
    n_infinite = 0
    for first in range(0, len(values), height):
        piece = values[first : first + height]
        if not (present := np.isfinite(piece)).all():
            n[first : first + height] = np.count_nonzero(present, axis=1)
            n_infinite += int(np.count_nonzero(np.isinf(piece)))
    return n, n_infinite


class Rows:
    """Series of one ``length``, of which ``n`` values are not NaN. Each form is made when needed.

    ``in_float32`` says that they came as float32, in which the host sorts them twice as fast.
    """

    def __init__(self, values: np.ndarray | Table, n: np.ndarray, length: int = 0) -> None:
        self.n = n
        self.in_float32 = False
        if isinstance(values, Table):
            self.table = values
            self.length = length or values.array.shape[1]
        else:
            self.values = values
            self.length = values.shape[1]

    @classmethod
    def read(cls, data: Unread, sign: int, host_too: bool = False) -> tuple["Rows", int]:
        """The user's values times ``sign``, and how many of them are infinite.

        With ``host_too``, values that came from the host need not be fetched back from a device.
        """
        length = data.shape[-1]
        home = home_for(data.array)
        if home is None or (sent := _send(data, sign, home)) is None:
            values = data.on_the_host().reshape(-1, length)
            n, n_infinite = _count_on_the_host(values)
            return cls(Table(values if sign > 0 else -values), n), n_infinite
        table, census = sent
        rows = cls(table, np.array(census.n, np.int64), length)
        rows.extremes = float(census.least), float(census.most)
        if host_too and isinstance(data.array, np.ndarray):
            rows.values = sign * data.on_the_host().reshape(-1, length)
        return rows, int(census.n_infinite)

    @classmethod
    def of_sorted(cls, descending: np.ndarray, n: np.ndarray) -> "Rows":
        """Values that are to be taken as they stand."""
        rows = cls(descending, n)
        rows.sorted = rows.table
        return rows

    def rearranged(self, values: Table) -> "Rows":
        """The same values of each series, in another order."""
        rows = Rows(values, self.n, self.length)
        rows.sorted = self.sorted
        return rows

    def __reduce__(self) -> Data:
        """A pickle holds NumPy arrays, with the sorted ones, as the values may have changed."""
        state = {"sorted": Table(self.descending)} if self.are_sorted else {}
        return Rows, (Table(self.values), self.n), state

    @property
    def size(self) -> int:
        return math.prod((len(self.n), self.length))

    @property
    def are_sorted(self) -> bool:
        return "sorted" in vars(self)

    @property
    def are_on_the_host(self) -> bool:
        return "values" in vars(self) or self.table.home is None

    @property
    def has_gaps(self) -> bool:
        return bool((self.n < self.length).any())

    @functools.cached_property
    def table(self) -> Table:
        """The values, where the plan keeps them."""
        home = home_for(self.values)
        sent = home and _send(Unread(self.values), 1, home)
        return sent[0] if sent else Table(self.values)

    @functools.cached_property
    def values(self) -> np.ndarray:
        """On the host."""
        return fetch(self.table.array)[:, : self.length]

    @functools.cached_property
    def extremes(self) -> tuple[float, float]:
        """The least and the largest of all the values."""
        return np.fmin.reduce(self.values, axis=None), np.fmax.reduce(self.values, axis=None)

    @functools.cached_property
    def sorted(self) -> Table:
        """Each row descending, with its missing values last and near ties made exact."""
        if self.table.home is not None:
            try:
                return self._sorted_on(self.table.home)
            except Exception as error:
                if not is_out_of_memory(error):
                    raise
        dtype = np.float32 if self.in_float32 else np.float64
        descending = sorted_rows(self.values, dtype, self.has_gaps)
        merge_near_ties(descending, self.n)
        return Table(descending)

    def _sorted_on(self, home: Device) -> Table:
        """The rare series that may hold near ties are merged by the host, and sent back."""
        values = self.table.array
        at_once = min(max(1, plan_for(home).elements // values.shape[1]), len(values))
        descending, doubtful, ends = launch(home, order.sort_rows, (at_once,), values)
        table = Table(descending, home)
        if not len(series := np.flatnonzero(fetch(doubtful))):
            self.ends = np.asarray(fetch(ends))
            return table
        series = fit_to(series, close_size(len(series)))
        width = values.shape[1]
        merged = np.array(table.ask(order.leading, series, static=(width,), cost=width))
        merge_near_ties(merged[:, : self.length], self.n[series])
        return Table(launch(home, order.with_rows, (), descending, series, merged), home)

    @functools.cached_property
    def descending(self) -> np.ndarray:
        """`sorted`, on the host."""
        return fetch(self.sorted.array)[:, : self.length]

    @functools.cached_property
    def ends(self) -> np.ndarray:
        """Of each sorted series, as rows: its values at the `order.end_ranks`."""
        table = self.sorted
        if "ends" in vars(self):  # a device gives them as it sorts
            return self.ends
        ranks = order.end_ranks(self.n)
        return table.at_each(order.entries, np.arange(len(self.n)), ranks)

"""The windows that precede each day of a series. They are cut when needed, and never kept."""

import functools
from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np

from jaxtail.aliases import Tree
from jaxtail.core import windows as kernels
from jaxtail.data.layout import Layout
from jaxtail.data.rows import Rows
from jaxtail.data.sample import Sample
from jaxtail.data.table import Table
from jaxtail.data.time_series import time_order_of
from jaxtail.engine.resident import Cutting, fetch, launch


@dataclass(frozen=True, eq=False)
class Windows:
    """One for each series and each day from the ``length``-th to the one after the last."""

    sample: Sample
    shape: kernels.Shape

    @classmethod
    def of(cls, sample: Sample, length: int, growing: bool) -> "Windows":
        longest = sample.length if growing else length
        return cls(sample, kernels.Shape(length, longest, sample.length - length + 1, growing))

    @functools.cached_property
    def _on_the_host(self) -> tuple[np.ndarray, np.ndarray]:
        """The values that are present, series after series, and how many precede each day."""
        timeline = self.sample.timeline
        rows = self.sample.values if timeline is None else self.sample.values[:, timeline.order]
        present = ~np.isnan(rows)
        before = np.cumsum(present, axis=1)[:, self.shape.length - 1 :]
        return np.append(rows[present], np.full(self.shape.longest, np.nan)), before

    @functools.cached_property
    def _on_the_device(self) -> Tree:
        array, home = self.sample.rows.table
        return launch(home, kernels.closed_up, (self.shape,), array, time_order_of(self.sample))

    @functools.cached_property
    def n(self) -> np.ndarray:
        """How many values each has, which is 0 where too few came before its day."""
        is_here = self.sample.rows.table.home is None
        before = self._on_the_host[1] if is_here else fetch(self._on_the_device[1])
        return np.asarray(self.shape.counts(before.ravel().astype(np.int64)))

    @functools.cached_property
    def _starts(self) -> np.ndarray:
        earlier_series = np.cumsum(self.sample.n) - self.sample.n
        return (self._on_the_host[1] + earlier_series[:, None]).ravel() - self.n

    def series(self, some: np.ndarray) -> np.ndarray:
        return some // self.shape.days

    def cut(self, some: np.ndarray) -> np.ndarray:
        """Some of the windows as rows on the host, each followed by NaN."""
        n = self.n[some]
        longest = self.shape.longest
        every = np.lib.stride_tricks.sliding_window_view(self._on_the_host[0], longest)
        rows = every[self._starts[some]]
        if (n < longest).any():
            rows[np.arange(longest) >= n[:, None]] = np.nan
        return rows

    def as_sample(self, some: np.ndarray) -> Sample:
        n = self.n[some]
        return Sample(Rows(Table(self.cut(some)), n), Layout(n.shape))

    def loader(
        self,
        on_the_host: Callable[[np.ndarray], Tree],
        on_the_device: Callable[..., Tree],
        static: tuple[Hashable, ...],
        cuts: kernels.Cuts,
        may_decline: bool = False,
    ) -> Callable[[np.ndarray], Tree]:
        """Loads the windows of some numbers, by one of two ways to prepare the same rows.

        If the device's ``may_decline`` a batch, the host's takes it.
        """
        home = self.sample.rows.table.home
        if home is None:
            return on_the_host
        shared = (*self._on_the_device, cuts)
        kind = np.int32 if len(self.n) < 2**31 else np.int64

        def load(some: np.ndarray) -> Cutting:
            index = some.astype(kind)
            otherwise = functools.partial(on_the_host, some) if may_decline else None
            return Cutting(home, on_the_device, (self.shape, *static), shared, (index,), otherwise)

        return load

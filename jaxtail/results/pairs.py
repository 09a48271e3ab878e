"""Results with a row and a column for each series, and their tables with a row for each pair."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from jaxtail.aliases import Data, Frame, Tree, Value
from jaxtail.data.layout import Layout
from jaxtail.results import grids
from jaxtail.results.base import Result
from jaxtail.results.export import STATUS_NAMES, frame_of
from jaxtail.results.interval import Interval
from jaxtail.results.printing import show, show_status


def layout_of_pairs(layout: Layout) -> Layout:
    """For one axis of series. A DataArray's coordinates come twice, the second time as other_*."""
    labels = layout.labels_to_match
    if not layout.dims:
        return Layout(layout.shape * 2, labels, layout.name)
    (dim,) = layout.dims
    own = layout.coords.to_dataset()
    along = {dim, *(name for name in own.coords if own[name].ndim)}
    both = own.merge(own.rename({name: f"other_{name}" for name in along}), compat="override")
    return Layout(layout.shape * 2, labels, layout.name, (dim, f"other_{dim}"), both.coords)


def as_matrix(by_pair: np.ndarray, sweep: tuple[int, ...]) -> np.ndarray:
    """From a row for each pair of `numpy.triu_indices`, and a column for each threshold."""
    count = math.isqrt(2 * len(by_pair))
    first, second = np.triu_indices(count)
    places = np.empty((count, count), np.int64)
    places[first, second] = places[second, first] = np.arange(len(by_pair))
    return by_pair[places].reshape(count, count, *sweep)


@dataclass(frozen=True, eq=False, repr=False)
class OfPairs(Result):
    """Its arrays are symmetric matrices, with a last axis for any sweep of thresholds."""

    def _of_each_pair(self, matrix: np.ndarray) -> np.ndarray:
        """Each pair once, and no series with itself."""
        return matrix[np.triu_indices(len(matrix), 1)]

    def _shown(self, matrix: np.ndarray, if_alike: bool = False) -> str:
        """The pairs' values in a line. Those of a lone pair come once, as may those that agree."""
        values = self._of_each_pair(matrix)
        is_one = len(values) == 1 or (if_alike and (values == values[0]).all())
        return show(values[0] if is_one else values)

    def _lines(self, values: Mapping[str, object]) -> dict[str, str]:
        status = self._of_each_pair(vars(self)["status"])
        return super()._lines(values) | {"status": show_status(status)}

    def to_frame(self) -> Frame:
        """A pandas DataFrame with a row for each pair and threshold.

        The columns ``series`` and ``other`` name the pair. It comes once, and no series is paired
        with itself.

        Examples
        --------
        >>> import jaxtail
        >>> x = np.random.default_rng(0).normal(size=(3, 1000))
        >>> jaxtail.tail_dependence(x, p=0.1).to_frame()["other"].tolist()
        [1, 2, 2]
        """
        shape = vars(self)["status"].shape
        labels = list(self.labels or range(shape[0]))
        columns: dict[str, Tree] = {
            name: [labels[place] for place in np.repeat(places, math.prod(shape[2:]))]
            for name, places in zip(("series", "other"), np.triu_indices(shape[0], 1), strict=True)
        }
        for name, value in self._columns().items():
            columns[name] = self._of_each_pair(value).ravel() if np.ndim(value) else value
        return frame_of(columns | {"status": STATUS_NAMES[columns["status"]]})

    def to_xarray(self) -> Data:
        """An xarray Dataset of the matrices, along ``series`` and ``other``.

        For a DataArray they lie along its own dimension, such as ``site``, and ``other_site``.

        Examples
        --------
        >>> import jaxtail
        >>> x = np.random.default_rng(0).normal(size=(3, 1000))
        >>> jaxtail.tail_dependence(x, p=[0.1, 0.2]).to_xarray()["chi"].dims
        ('series', 'other', 'sweep')
        """
        dataset = grids.as_dataset(self)
        if self._layout.dims:
            return dataset
        dataset = dataset.rename(series_0="series", series_1="other")
        if self.labels is None:
            return dataset
        names = list(map(str, self.labels))
        return dataset.assign_coords(series=names, other=names)


@dataclass(frozen=True, eq=False, repr=False)
class PairInterval(OfPairs, Interval[Value]):
    """An `Interval` for each pair of series."""

    _thresholds: dict[str, np.ndarray] = field(default_factory=dict, kw_only=True)
    """The matrices of ``k`` and ``p``, which tell the rows of a sweep apart."""

    def _columns(self) -> dict[str, Tree]:
        names = ("parameter", "estimate", "low", "high", "confidence_level", "method", "status")
        # For other intervals p is one list for all the series, which a Dataset makes an axis of.
        return self._thresholds | {name: getattr(self, name) for name in names}

    def _variables(self) -> dict[str, Tree]:
        return {name: value for name, value in self._columns().items() if name != "p"}

    def __repr__(self) -> str:
        title = f"{100 * self.confidence_level:g}% interval for {self.parameter} ({self.method})"
        ends = f"{self._shown(self.low)} to {self._shown(self.high)}"
        return self._describe(title, estimate=self._shown(self.estimate), range=ends)

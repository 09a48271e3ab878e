"""The shape and labels that the user gave, so that arguments align and results go back."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import NamedTuple

import numpy as np

from jaxtail.aliases import Data, Index
from jaxtail.data import tables
from jaxtail.data.arguments import as_float_array, is_from, is_pandas
from jaxtail.notices import warn

_LABELS_SHOWN = 8


class Labelled(NamedTuple):
    """Numbers whose first axis has labels."""

    labels: Sequence[Hashable]
    values: np.ndarray
    is_counted: bool = False
    """Whether the labels are only 0, 1, 2, ..., which pandas gives to whatever has none."""


class Aligned(NamedTuple):
    """An argument's numbers. If matched ``by_label``, their first axis runs over the series."""

    values: np.ndarray
    by_label: bool = False


@dataclass(frozen=True, eq=False)
class Layout:
    """``shape`` is that of the batch axes, and is empty for one series.

    ``labels`` name the series of a table, and ``name`` is a lone series' own. ``dims`` and
    ``coords`` are those of a DataArray's batch axes.
    """

    shape: tuple[int, ...] = ()
    labels: tuple[Hashable, ...] | None = None
    name: Hashable = None
    dims: tuple[Hashable, ...] = ()
    coords: Data = None
    quiet_labels: tuple[Hashable, ...] | None = None
    """Those of a DataArray that is read as an array. Arguments match them; results lack them."""
    units: str | None = None
    """Those of the values, if the user or the container has named them."""

    @property
    def labels_to_match(self) -> tuple[Hashable, ...] | None:
        return self.quiet_labels if self.labels is None else self.labels

    def relabelled(self, labels: Sequence[Hashable] | None) -> "Layout":
        """The same series under other names."""
        if labels is self.labels:
            return self
        if labels is None:
            return replace(self, labels=None)
        if self.shape[:1] not in ((), (len(labels),)):
            raise ValueError(f"labels must name the {self.shape[0]} series; got {len(labels)}")
        return Layout(self.shape or (len(labels),), tuple(labels), self.name, units=self.units)

    def labels_along(self, axis: int) -> Sequence[Hashable]:
        """The labels of one axis of a result, or else its positions."""
        if axis < len(self.dims) and self.dims[axis] in self.coords.indexes:
            return self.coords.indexes[self.dims[axis]]
        return self.labels if self.labels and not axis else range(self.shape[axis])

    def index_of(self, series: Hashable, argument: str) -> tuple[int, ...]:
        """Where a series stands, from its label or its position along each axis."""
        parts = (series,) if len(self.shape) == 1 else series
        if not isinstance(parts, tuple) or len(parts) != len(self.shape):
            raise ValueError(
                f"{argument} must be a tuple with a label or a position for each of the "
                f"{len(self.shape)} axes of series; got {series!r}"
            )
        return tuple(self._place_along(axis, part, argument) for axis, part in enumerate(parts))

    def _place_along(self, axis: int, wanted: Hashable, argument: str) -> int:
        """Labels that are whole numbers could be taken for positions, so they rule those out."""
        labels = self.labels_along(axis)
        if isinstance(labels, range) and self.quiet_labels and not axis:
            labels = self.quiet_labels
        is_usable = isinstance(wanted, Hashable) and not isinstance(wanted, bool | np.bool_)
        places = [place for place, label in enumerate(labels) if is_usable and label == wanted]
        if len(places) > 1:
            raise ValueError(f"{argument} must name one series; {len(places)} are {wanted!r}")
        if places:
            return places[0]
        count = len(labels)
        by_position = isinstance(labels, range) or not any(isinstance(a, Integral) for a in labels)
        if by_position and is_usable and isinstance(wanted, Integral) and -count <= wanted < count:
            return int(wanted) % count
        shown = ", ".join(map(repr, list(labels[:_LABELS_SHOWN]))) + ", ..." * (
            count > _LABELS_SHOWN
        )
        ways = [f"one of the labels {shown}"] * (not isinstance(labels, range))
        ways += [f"a position below {count}"] * by_position
        raise ValueError(f"{argument} must be {', or '.join(ways)}; got {wanted!r}")

    def name_of(self, index: Sequence[Index]) -> str:
        """What to call one entry of a result."""
        parts = [
            str(self.labels_along(a)[i] if a < len(self.shape) else i) for a, i in enumerate(index)
        ]
        for axis, dim in enumerate(self.dims if len(self.dims) > 1 else ()):
            parts[axis] = f"{dim}={parts[axis]}"
        return " ".join(", ".join(parts).split())

    def _on_the_grid(self, value: Data, argument: str) -> np.ndarray:
        """A DataArray, with the batch axes first and in their order."""
        extra = [dim for dim in value.dims if dim not in self.dims]
        if len(extra) > 1 or any(value[dim].dtype.kind in "MO" or dim == "time" for dim in extra):
            raise ValueError(
                f"{argument} may have the dimensions {self.dims} and one of values to try, but not "
                f"time; got {value.dims}"
            )
        for axis, dim in enumerate(self.dims):
            wanted = list(self.labels_along(axis))
            if dim not in value.dims:
                value = value.expand_dims({dim: len(wanted)})
            elif dim in value.indexes and dim in self.coords.indexes:
                given = list(value.indexes[dim])
                if (order := order_of(wanted, given)) is not None:
                    value = value.isel({dim: order})
                elif len(given) == len(wanted) and set(wanted).isdisjoint(given):
                    _warn_of_position(argument)
                else:
                    raise mismatch(wanted, given, argument)
        return as_float_array(value.transpose(*self.dims, ...), argument)

    def _are_row_numbers(self, reading: Labelled) -> bool:
        """Whether labels are what filtering leaves of 0, 1, 2, ..., and the series have names."""
        are_names = all(isinstance(label, str) for label in self.labels_to_match or ())
        return are_names and all(isinstance(label, Integral) for label in reading.labels)

    def align(self, value: Data, argument: str) -> Aligned:
        """Put an argument that has labels in the order of the series."""
        if isinstance(value, Aligned):
            return value
        is_grid = self.dims and is_from(value, "xarray", "DataArray")
        if is_grid and is_bare(value) and not set(value.dims) & set(self.dims):
            return Aligned(as_float_array(value, argument))
        if is_grid:
            return Aligned(self._on_the_grid(value, argument), by_label=True)
        labels = self.labels_to_match
        readings = _readings(value, argument)
        if labels is None and isinstance(value, Mapping):
            raise ValueError(f"{argument} has labels, but the series of x have none to match them")
        if labels is None or not readings:
            return Aligned(readings[0].values if readings else as_float_array(value, argument))
        for reading in sorted(readings, key=lambda reading: reading.is_counted):
            if (order := order_of(labels, reading.labels)) is not None:
                return Aligned(reading.values[order], by_label=not reading.is_counted)
        if isinstance(value, Mapping | Labelled):  # such keys are always meant
            raise mismatch(labels, readings[-1].labels, argument)
        labelled = [r for r in readings if not (r.is_counted or self._are_row_numbers(r))]
        if not labelled:
            return Aligned(readings[0].values)
        for reading in labelled:
            if not set(labels).isdisjoint(reading.labels):
                raise mismatch(labels, reading.labels, argument)
        return Aligned(self._without_labels(as_float_array(value, argument), argument))

    def _without_labels(self, values: np.ndarray, argument: str) -> np.ndarray:
        """An argument whose labels name no series, as those of a few quantiles do not."""
        if values.shape == self.shape and argument != "k":  # a list of counts is always a sweep
            _warn_of_position(argument)
        elif values.ndim == 1 and argument == "threshold":
            return values[None]
        return values


def _warn_of_position(argument: str) -> None:
    warn(
        f"none of the labels of {argument} names a series of x, so its values go to the series in "
        "their order; pass a plain array if that is meant"
    )


def is_counted(index: Data) -> bool:
    """Whether it is only 0, 1, 2, ..., which pandas gives to whatever has no labels."""
    return is_pandas(index, "RangeIndex") and (index.start, index.step) == (0, 1)


def is_bare(grid: Data) -> bool:
    """Whether a DataArray only wraps an array, with no names or coordinates of its own."""
    unnamed = tuple(f"dim_{axis}" for axis in range(grid.ndim))
    return grid.dims == unnamed and not grid.coords and grid.name is None


def _readings(value: Data, argument: str) -> list[Labelled]:
    """The ways to take a value as having one entry, or one row, for each label."""
    if isinstance(value, Labelled):
        return [value]
    if isinstance(value, Mapping):
        return [Labelled(list(value), as_float_array(list(value.values()), argument))]
    if tables.is_table(value := tables.in_memory(value)) and not is_pandas(value, "DataFrame"):
        labels, columns = zip(*tables.numeric_columns(value), strict=True)
        rows = np.stack([as_float_array(column, argument) for column in columns])
        return [Labelled(labels, rows[:, 0] if rows.shape[1] == 1 else rows)]
    if is_from(value, "xarray", "DataArray") and value.ndim in (1, 2):
        value = value.to_pandas()
    if not is_pandas(value, "Series", "DataFrame"):
        return []
    values = as_float_array(value, argument)
    return [
        Labelled(list(index), np.moveaxis(values, axis, 0), is_counted(index))
        for axis, index in enumerate(value.axes)
    ]


def order_of(wanted: Sequence[Hashable], given: Sequence[Hashable]) -> np.ndarray | None:
    """Where each wanted label stands among the given ones; None if one is absent or repeated."""
    found = places_among(wanted, given)
    return found if found is not None and (found >= 0).all() else None


def places_among(wanted: Sequence[Hashable], given: Sequence[Hashable]) -> np.ndarray | None:
    """As `order_of`, with -1 for an absent label. None if all are absent, or one is repeated."""
    if list(wanted) == list(given):
        return np.arange(len(given))
    places = {label: place for place, label in enumerate(given)}
    found = np.array([places.get(label, -1) for label in wanted], np.int64)
    return found if len(places) == len(given) and (found >= 0).any() else None


def mismatch(wanted: Sequence[Hashable], given: Sequence[Hashable], argument: str) -> ValueError:
    """The error for labels that `order_of` could not match."""
    known = set(given)
    absent = [label for label in wanted if label not in known]
    fault = f"it has none for {absent[0]!r}" if absent else "some of its labels are repeated"
    return ValueError(
        f"{argument} is matched by label, but {fault}; mend the labels, or pass a plain array to "
        "match by position"
    )


def in_order_of(model: Data, value: Data, argument: str, may_differ: bool = False) -> Data:
    """Reorder a pandas object to the labels of another, along each axis. Others are unchanged.

    If they ``may_differ``, an axis that shares no label at all goes by position.
    """
    if not all(is_pandas(item, "Series", "DataFrame") for item in (model, value)):
        return value
    for axis, (wanted, given) in enumerate(zip(model.axes, value.axes, strict=False)):
        if may_differ and set(wanted).isdisjoint(given):
            continue
        order = order_of(list(wanted), list(given))
        if order is not None:
            value = value.take(order, axis=axis)
        elif not (is_counted(wanted) or is_counted(given)):
            raise mismatch(list(wanted), list(given), argument)
    return value

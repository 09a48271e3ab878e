"""How a result declares the axes of a field, in its annotation.

A field that declares nothing runs over the series, then over any sweep of thresholds, and last over
what the user asked for. `grids` names its dimensions from this, and `joining` its rows.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, TypeAlias, TypeVar

import numpy as np

from jaxtail.aliases import Data
from jaxtail.data.layout import Layout

T = TypeVar("T")
Along: TypeAlias = np.ndarray | Mapping[str, np.ndarray]
"""The values along an axis, or several coordinates of it by name."""
Axis: TypeAlias = tuple[str, Along] | Sequence[tuple[str, Along]] | None
"""The name and the values of a last axis that the user asked for, such as ``p``; or of several."""


@dataclass(frozen=True)
class Axes:
    """As in ``replicates: Annotated[Tree, Axes(own="replicate")]``."""

    is_shared: bool = False
    is_asked: bool = False
    is_ragged: bool = False
    own: str | None = None
    """The name of the axis after the series, if that is no sweep. A table leaves the field out."""
    choose: Callable[..., object] | None = None
    """For a setting on which a grid's chunks may differ, picks that of the whole."""


Shared: TypeAlias = Annotated[T, Axes(is_shared=True)]
"""The same for every series, whatever its shape."""
Coordinate: TypeAlias = Annotated[T, Axes(is_shared=True, is_asked=True)]
"""Shared too; if it is a list, the other fields have a last axis of its name and values."""
Ragged: TypeAlias = Annotated[T, Axes(is_ragged=True)]
"""For many series, a tuple with an item for each."""


def coordinates_of(name: str, along: Along) -> Mapping[str, np.ndarray]:
    return along if isinstance(along, Mapping) else {name: along}


def apart_from(layout: Layout, name: str) -> str:
    """A name for what was asked that the grid does not use, as it may ``level`` for its heights."""
    return f"asked_{name}" if name in layout.dims or name in (layout.coords or ()) else name


def sweep_name(place: int, own: str | None = None) -> str:
    kind = own or "sweep"
    return f"{kind}_{place}" if place else kind


def later_axes(sizes: tuple[int, ...], asked: Axis, own: str | None = None) -> dict[str, Along]:
    """The axes that follow those of the series, by name: any sweep, and then what was asked."""
    axes: Data = asked if isinstance(asked, list) else [asked] if asked else []
    last = [
        (name, along)
        for (name, along), size in zip(axes[::-1], sizes[::-1], strict=False)
        if all(len(values) == size for values in coordinates_of(name, along).values())
    ]
    others = [sweep_name(axis, own) for axis in range(len(sizes) - len(last))]
    return {name: {} for name in others} | dict(last[::-1])


def axes_in(annotation: object) -> Axes:
    """What the annotation of a field, or of what a method returns, declares."""
    return next(iter(getattr(annotation, "__metadata__", ())), Axes())


def axes_of(holder: object, field: str) -> Axes:
    """What the class of a result, or of a record within one, declares of a field."""
    annotations = map(inspect.get_annotations, type(holder).__mro__)
    return axes_in(next((own[field] for own in annotations if field in own), None))

"""How a result declares the axes of a field, in its annotation.

A field that declares nothing runs over the series, then over any sweep of thresholds, and last over
what the user asked for. `grids` names its dimensions from this, and `joining` its rows.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, TypeAlias, TypeVar

T = TypeVar("T")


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


def axes_in(annotation: object) -> Axes:
    """What the annotation of a field, or of what a method returns, declares."""
    return next(iter(getattr(annotation, "__metadata__", ())), Axes())


def axes_of(holder: object, field: str) -> Axes:
    """What the class of a result, or of a record within one, declares of a field."""
    annotations = map(inspect.get_annotations, type(holder).__mro__)
    return axes_in(next((own[field] for own in annotations if field in own), None))

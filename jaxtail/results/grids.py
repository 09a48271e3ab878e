"""Results for a grid as xarray objects, on the coordinates that the data came with."""

import copy
import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import fields
from types import ModuleType

import jax
import numpy as np

from jaxtail.aliases import Data, Tree
from jaxtail.core import Status
from jaxtail.data.layout import Layout
from jaxtail.engine.devices import back_on
from jaxtail.results.axes import axes_in, axes_of

Axis = tuple[str, np.ndarray] | list[tuple[str, np.ndarray]] | None
"""The name and the values of a last axis that the user asked for, such as ``p``; or of several."""


class Source:
    """Answers for a result whose attributes are DataArrays, from the ``plain`` one."""

    def __init__(self, plain: Data) -> None:
        self.plain = plain

    def call(self, name: str, *args: Data, **kwargs: Data) -> Tree:
        """A method or a property."""
        member = getattr(self.plain, name)
        return member(*args, **kwargs) if inspect.ismethod(member) else member

    def part(self, name: str) -> "Source":
        return Source(getattr(self.plain, name))


def _xarray() -> ModuleType:
    try:
        import xarray
    except ImportError as error:
        raise ImportError("to_xarray needs xarray: pip install xarray") from error
    return xarray


def asked_axis(given: Mapping[str, Data]) -> Axis:
    """The first of these arguments that was given, if it is a list."""
    name = next((name for name, value in given.items() if value is not None), None)
    return (name, np.asarray(given[name])) if name and np.ndim(given[name]) == 1 else None


def as_data_array(
    array: np.ndarray, layout: Layout, name: str, asked: Axis, own: str | None
) -> Data:
    """An array whose first axes run over the series, on their coordinates."""
    dims = list(layout.dims or (f"series_{axis}" for axis in range(len(layout.shape))))
    coords = dict(layout.coords or {})
    if not layout.dims and len(dims) == 1:
        dims = ["series"]
        coords = {} if layout.labels is None else {"series": list(map(str, layout.labels))}
    extra = array.shape[len(dims) :]
    last: list[str] = []
    axes = asked if isinstance(asked, list) else [asked] if asked else []
    for (axis_name, values), size in zip(axes[::-1], extra[::-1], strict=False):
        if len(values) == size:
            last.insert(0, axis_name)
            coords[axis_name] = values
    kind = own or "sweep"
    others = [f"{kind}_{axis}" if axis else kind for axis in range(len(extra) - len(last))]
    return _xarray().DataArray(array, coords, [*dims, *others, *last], name=name)


def _is_result(item: object) -> bool:
    return hasattr(item, "_layout")


def labelled(
    item: Tree,
    layout: Layout,
    source: Source | None,
    name: str,
    asked: Axis = None,
    own: str | None = None,
) -> Tree:
    """The same thing, with a DataArray for each array that runs over the series."""
    if _is_result(item):
        source = source or Source(item)
        twin = copy.copy(item)
        for field in (f.name for f in fields(item) if not f.name.startswith("_")):
            value, axes = getattr(item, field), axes_of(item, field)
            if not axes.is_shared:
                inner = source.part(field) if _is_result(value) else None
                asked = item._asked_axis(field)
                vars(twin)[field] = labelled(value, layout, inner, field, asked, axes.own)
        vars(twin)["_source"] = source
        return twin
    if isinstance(item, np.ndarray):
        runs_over_series = item.shape[: len(layout.shape)] == layout.shape
        return as_data_array(item, layout, name, asked, own) if runs_over_series else item
    if isinstance(item, Mapping):
        each = {
            key: labelled(value, layout, None, name if own else str(key), asked, own)
            for key, value in item.items()
        }
        return type(item)(each)  # type: ignore[call-arg]
    if hasattr(item, "_fields"):
        return type(item)(*(labelled(value, layout, None, name, asked, own) for value in item))
    return item


def through_source(member: Callable[..., Tree], name: str) -> Callable[..., Tree]:
    """Run a method where its result was made; for a labelled result, on the plain one."""

    @functools.wraps(member)
    def wrapped(self: Data, *args: Data, **kwargs: Data) -> Tree:
        with back_on(self._device):
            if self._source is None:
                return member(self, *args, **kwargs)
            output = self._source.call(name, *args, **kwargs)
        if name.startswith(("to_", "_")):
            return output
        signature = inspect.signature(member)
        call = signature.bind(self, *args, **kwargs)
        call.apply_defaults()
        asked = self._axes_of({n: value for n, value in call.arguments.items() if n != "self"})
        own = axes_in(signature.return_annotation).own
        return labelled(output, self._layout, None, name, asked, own)

    return wrapped


def as_dataset(result: Data) -> Data:
    """A variable for each array, and an attribute for each setting, all fit for NetCDF."""
    variables = {}
    attributes: dict[str, object] = {}
    layout = result._layout
    for column, tree in result._variables().items():
        asked, axes = result._asked_axis(column), axes_of(result, column)
        for path, leaf in jax.tree.leaves_with_path(tree):
            parts = [column, *(jax.tree_util.keystr((step,), simple=True) for step in path)]
            name = "_".join(part for part in parts if part != "value")
            array = np.asarray(leaf)
            if axes.is_shared:
                if array.ndim == 0:
                    attributes[name] = array.item()
            elif isinstance(leaf, str) or name == "key":  # a key may not fit in 63 bits
                attributes[name] = str(leaf)
            elif not isinstance(leaf, np.ndarray | np.generic | Status) or array.ndim < len(
                layout.shape
            ):
                attributes[name] = array.item()
            else:
                variables[name] = as_data_array(array, layout, name, asked, axes.own)
                if parts[-1] == "status":
                    variables[name] = variables[name].astype(np.int8).assign_attrs(_STATUS_CODES)
    return _xarray().Dataset(variables, attrs=attributes)


_STATUS_CODES = {
    "flag_values": np.array(list(Status), np.int8),
    "flag_meanings": " ".join(status.name for status in Status),
}

"""Results for a grid as xarray objects, on the coordinates that the data came with."""

import copy
import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from types import ModuleType

import jax
import numpy as np

from jaxtail.aliases import Data, Tree
from jaxtail.core import Status
from jaxtail.data.layout import Layout
from jaxtail.engine.devices import back_on
from jaxtail.results.axes import Axis, apart_from, axes_in, axes_of, coordinates_of, later_axes
from jaxtail.results.netcdf import fit_for_netcdf
from jaxtail.results.units import ASKED_IN_UNITS

__all__ = ["Axis", "Source", "as_dataset", "asked_axis", "dataset_of", "labelled", "through_source"]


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

    def of_answer(
        self, answer: Data, name: str, args: tuple[Data, ...], kwargs: Mapping[str, Data]
    ) -> "Source":
        """That of a result which a method gave."""
        return Source(answer)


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
    array: np.ndarray, layout: Layout, name: str, asked: Axis, own: str | None, has_units: bool
) -> Data:
    """An array whose first axes run over the series, on their coordinates."""
    dims = list(layout.dims or (f"series_{axis}" for axis in range(len(layout.shape))))
    coords = dict(layout.coords or {})
    if not layout.dims and len(dims) == 1:
        dims = ["series"]
        coords = {} if layout.labels is None else {"series": list(map(str, layout.labels))}
    later = later_axes(array.shape[len(dims) :], asked, own)
    for dim, along in later.items():
        for label, values in coordinates_of(dim, along).items():
            attributes = _units(layout, label in ASKED_IN_UNITS)
            coords[apart_from(layout, label)] = (apart_from(layout, dim), values, attributes)
    dims += [apart_from(layout, dim) for dim in later]
    return _xarray().DataArray(array, coords, dims, name, _units(layout, has_units))


def _units(layout: Layout, has_units: bool) -> dict[str, str]:
    return {"units": layout.units} if has_units and layout.units is not None else {}


def _is_result(item: object) -> bool:
    return hasattr(item, "_layout")


def labelled(
    item: Tree,
    layout: Layout,
    source: Source | None,
    name: str,
    asked: Axis = None,
    own: str | None = None,
    has_units: Callable[..., bool] = lambda *_: False,
) -> Tree:
    """The same thing, with a DataArray for each array that runs over the series.

    ``has_units`` is given the names that lead from the item to an array within it.
    """
    if _is_result(item):
        source = source or Source(item)
        twin = copy.copy(item)
        for field in (f.name for f in fields(item) if not f.name.startswith("_")):
            value, axes = getattr(item, field), axes_of(item, field)
            if not axes.is_shared:
                inner = source.part(field) if _is_result(value) else None
                asked = item._asked_axis(field)
                within = functools.partial(item._has_units, field)
                vars(twin)[field] = labelled(value, layout, inner, field, asked, axes.own, within)
        vars(twin)["_source"] = source
        return twin
    if isinstance(item, np.ndarray):
        runs_over_series = item.shape[: len(layout.shape)] == layout.shape
        if runs_over_series:
            return as_data_array(item, layout, name, asked, own, has_units())

    def part(value: Tree, key: str, called: str) -> Tree:
        return labelled(value, layout, None, called, asked, own, functools.partial(has_units, key))

    if isinstance(item, Mapping):
        each = {
            key: part(value, str(key), name if own else str(key)) for key, value in item.items()
        }
        return type(item)(each)  # type: ignore[call-arg]
    if hasattr(item, "_fields"):
        return type(item)(*(part(getattr(item, key), key, name) for key in item._fields))
    return item


def through_source(member: Callable[..., Tree], name: str) -> Callable[..., Tree]:
    """Run a method where its result was made; for a labelled result, on the plain one."""

    @functools.wraps(member)
    def wrapped(self: Data, *args: Data, **kwargs: Data) -> Tree:
        with back_on(self._device):
            if self._source is None:
                return member(self, *args, **kwargs)
            output = self._source.call(name, *args, **kwargs)
        is_of_one_series = _is_result(output) and not output._layout.shape
        if name.startswith(("to_", "_")) or is_of_one_series:
            return output
        signature = inspect.signature(member)
        if axes_in(signature.return_annotation).is_shared:
            return output
        call = signature.bind(self, *args, **kwargs)
        call.apply_defaults()
        asked = self._axes_of({n: value for n, value in call.arguments.items() if n != "self"})
        own = axes_in(signature.return_annotation).own
        has_units = functools.partial(self._has_units, name)
        source = None
        if _is_result(output) and output._goes_back_to_the_data:
            source = self._source.of_answer(output, name, args, kwargs)
        layout = self._layout
        if _is_result(output) and output._layout.units not in (None, layout.units):
            layout = replace(layout, units=output._layout.units)  # as an intensity's differ
        return labelled(output, layout, source, name, asked, own, has_units)

    return wrapped


def as_dataset(result: Data) -> Data:
    """A variable for each array, and an attribute for each setting, all fit for NetCDF."""
    variables = {}
    attributes: dict[str, object] = {}
    layout = result._layout
    years = result._observed_years()
    observed = {} if years is None else {"years_observed": np.asarray(years)}
    for column, tree in (result._variables() | observed).items():
        asked = None if column in observed else result._asked_axis(column)
        axes = axes_of(result, column)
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
                has_units = result._has_units(*parts)
                variables[name] = as_data_array(array, layout, name, asked, axes.own, has_units)
                if parts[-1] == "status":
                    variables[name] = variables[name].astype(np.int8).assign_attrs(_STATUS_CODES)
    return fit_for_netcdf(_xarray().Dataset(variables, attrs=attributes | result._settings()))


def dataset_of(
    arrays: Mapping[str, np.ndarray], axes: Mapping[str, Data], attributes: Mapping[str, object]
) -> Data:
    """A Dataset of arrays that all run over the same axes."""
    variables = {name: (list(axes), array) for name, array in arrays.items()}
    return _xarray().Dataset(variables, dict(axes), dict(attributes))


_STATUS_CODES = {
    "flag_values": np.array(list(Status), np.int8),
    "flag_meanings": " ".join(status.name for status in Status),
}

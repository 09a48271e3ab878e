"""Taking numbers, labels and dates out of arrays, tables and grids."""

import re
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from jaxtail.aliases import Data
from jaxtail.data.arguments import as_float_array, as_numbers_in_place, count, is_from, is_pandas
from jaxtail.data.dates import Dates, dates_in, given_dates
from jaxtail.data.layout import Layout, in_order_of, is_bare
from jaxtail.data.rows import Unread
from jaxtail.notices import warn

_TIME_WORD = re.compile(r"time|date|year|month|week|day|hour|step|^t$", re.IGNORECASE)


class Where(NamedTuple):
    """The arguments that say where time runs."""

    axis: int | None = None
    dim: Hashable = None
    times: Data = None


class Unpacked(NamedTuple):
    """``values`` have the shape of the layout, and then time, which ``row_labels`` may name."""

    values: Data
    layout: Layout
    dates: Dates | None
    row_labels: Data = None


def unpack(x: Data, where: Where, name: str) -> Unpacked:
    """Take any container apart, into float64 on the host."""
    found = unpack_unread(x, where, name)
    if not isinstance(found.values, Unread):
        return found
    values = found.values.on_the_host()
    return found._replace(values=values.reshape(*found.layout.shape, values.shape[-1]))


def unpack_unread(x: Data, where: Where, name: str) -> Unpacked:
    """As `unpack`, but an array of numbers is left as it is and where it is, as `Unread`."""
    if is_from(x, "xarray", "Dataset") or is_from(x, "polars", "LazyFrame"):
        remedy = "collect it first" if is_from(x, "polars", "LazyFrame") else "choose one variable"
        raise ValueError(f"{name} is a {type(x).__name__}; {remedy}")
    if is_grid(x, where):
        dim, layout, dates = grid_axes(x, where, name)
        values = Unread(as_numbers_in_place(x.data, name), x.dims.index(dim))
        return Unpacked(values, layout, dates, x.indexes.get(dim))
    if where.dim is not None:
        raise ValueError("dim names a dimension of an xarray DataArray; for other data use axis")
    if is_pandas(x, "DataFrame") or is_from(x, "polars", "DataFrame"):
        return _from_table(x, where, name)
    if is_from(x, "xarray", "DataArray") and not is_bare(x):
        _warn_if_last_axis_is_in_doubt(x, name)
        plain = unpack(as_float_array(x, name), where, name)
        across, along = (x.indexes.get(dim) for dim in x.dims)
        if not plain.layout.shape:  # a single column
            return plain._replace(row_labels=across)
        labels = None if across is None else tuple(across)
        return Unpacked(plain.values, Layout(x.shape[:1], quiet_labels=labels), None, along)
    array = as_numbers_in_place(x, name)
    if not array.ndim:
        raise ValueError(f"{name} must be one series or an array of them; got shape ()")
    is_column = where.axis is None and array.shape[1:] == (1,)
    values = Unread(array, 0 if is_column else _checked_axis(where.axis, array.ndim, usual=-1))
    shape = () if is_column else values.shape[:-1]
    named = is_pandas(x, "Series") or is_from(x, "polars", "Series")
    layout = Layout(shape, name=x.name if named and str(x.name) else None)
    index = x.index if is_pandas(x, "Series") else None
    own = None if index is None else dates_in(index)
    return Unpacked(values, layout, _dates(x, where.times, own, values.shape[-1]), index)


def _checked_axis(axis: int | None, ndim: int, usual: int) -> int:
    return count(usual if axis is None else axis, "axis", -ndim, ndim - 1) % ndim


def _dates(x: Data, times: Data, own: Dates | None, length: int) -> Dates | None:
    """Those that were given, or else the container's own if none of them is missing."""
    if times is None:
        if own is not None and (missing := np.count_nonzero(np.isnan(own.days))):
            warn(
                f"{missing} date(s) are missing, so the values are taken as undated, in their order"
            )
            return None
        return own
    if isinstance(times, str):
        raise ValueError(f"times names a column or coordinate, but there is none called {times!r}")
    dates = given_dates(in_order_of(x, times, "times"))
    if len(dates.days) != length:
        raise ValueError(f"times must hold {length} dates, one a value; got {len(dates.days)}")
    return dates


def _kind(column: Data) -> str:
    """NumPy's letter for a column's type: "b" for booleans, and "O" for text."""
    if not is_from(column, "polars", "Series"):
        if column.dtype != object:
            return column.dtype.kind
        kinds = set(map(type, column.dropna()))
        return "b" if kinds and kinds <= {bool, np.bool_} else "O" if str in kinds else "f"
    return "f" if column.dtype.is_numeric() else "b" if str(column.dtype) == "Boolean" else "O"


def _from_table(table: Data, where: Where, name: str) -> Unpacked:
    """A series for each numeric column, or with ``axis=1`` for each row."""
    in_pandas = is_pandas(table, "DataFrame")
    by_row = _checked_axis(where.axis, 2, usual=0) == 1
    times = where.times
    own = dates_in(table.axes[by_row]) if in_pandas else None
    labels = list(table.columns)
    names_a_column = isinstance(times, str) and times in labels
    plain = in_pandas and all(isinstance(t, np.dtype) and t.kind in "iuf" for t in table.dtypes)
    if plain and not names_a_column:
        values = table.to_numpy(np.float64).T
    else:
        columns = list(table.items()) if in_pandas else [(c.name, c) for c in table]
        if names_a_column:
            times = columns.pop(labels.index(times))[1]
        dated = {label: found for label, c in columns if (found := dates_in(c)) is not None}
        if len(dated) > 1 and times is None and own is None:
            raise ValueError(f"{name} has the date columns {list(dated)}; name one as times=")
        own = own if own or by_row else next(iter(dated.values()), None)
        columns = [(label, c) for label, c in columns if label not in dated and _kind(c) != "b"]
        text = [label for label, column in columns if _kind(column) == "O"]
        if text and (own or times is not None):
            warn(f"the column(s) {text} hold text and not numbers, and are left out")
            columns = [(label, column) for label, column in columns if label not in text]
        if not columns:
            raise ValueError(f"{name} has no column of numbers")
        labels = [label for label, _ in columns]
        values = np.stack([_numbers_of(column, label) for label, column in columns])
    if by_row:
        values = values.T
        labels = list(table.index) if in_pandas else list(range(len(values)))
    layout = Layout(values.shape[:1], labels=tuple(labels))
    dates = _dates(None if by_row else table, times, own, values.shape[1])
    return Unpacked(values, layout, dates, table.axes[by_row] if in_pandas else None)


def _numbers_of(column: Data, label: Hashable) -> np.ndarray:
    try:
        return as_float_array(column, f"column {label!r}")
    except ValueError as error:
        raise ValueError(f"{error}. If it holds the dates, pass times={label!r}") from None


def _dated_dims(grid: Data) -> dict[Hashable, Dates]:
    return {
        coordinate.dims[0]: dates
        # A dimension's own coordinate comes last, and so prevails over others along it.
        for label, coordinate in sorted(grid.coords.items(), key=lambda pair: pair[0] in grid.dims)
        if coordinate.ndim == 1 and (dates := dates_in(coordinate)) is not None
    }


def is_grid(x: Data, where: Where) -> bool:
    """Whether it is a DataArray to be read by name. One of two axes and no time is an array."""
    if not is_from(x, "xarray", "DataArray"):
        return False
    if is_bare(x):
        return where.dim is not None
    is_told = any(given is not None for given in where)
    return is_told or x.ndim != 2 or "time" in x.dims or len(_dated_dims(x)) == 1


def _warn_if_last_axis_is_in_doubt(grid: Data, name: str) -> None:
    first, last = grid.dims
    reads_as_time = [bool(_TIME_WORD.search(str(dim))) for dim in grid.dims]
    is_shorter = 1 < grid.sizes[last] < grid.sizes[first] and not reads_as_time[1]
    if is_shorter or reads_as_time[0] or _dated_dims(grid):
        warn(
            f"{name} has no single dimension of dates, so each series is taken to run along the "
            f"last, {last!r}; say with dim= which is meant"
        )


def grid_axes(grid: Data, where: Where, name: str) -> tuple[Hashable, Layout, Dates | None]:
    """A DataArray's time dimension, the layout of its others, and its dates. No value is read."""
    dated = _dated_dims(grid)
    times = where.times
    if isinstance(times, str) and times in grid.coords:
        times = grid.coords[times]
    dim = where.dim
    if where.axis is not None:
        if dim is not None:
            raise ValueError("give dim or axis, not both")
        dim = grid.dims[_checked_axis(where.axis, grid.ndim, usual=-1)]
    if dim is None:
        likely = getattr(times, "dims", ()) or (["time"] if "time" in grid.dims else list(dated))
        likely = grid.dims if grid.ndim == 1 else likely
        if len(likely) != 1:
            raise ValueError(
                f"{name} has the dimensions {grid.dims}; say with dim= which runs along a series"
            )
        dim = likely[0]
    if dim not in grid.dims:
        raise ValueError(f"dim must be one of {grid.dims}; got {dim!r}")
    dims = tuple(other for other in grid.dims if other != dim)
    layout = Layout(
        shape=tuple(grid.sizes[other] for other in dims),
        labels=tuple(grid.get_index(dims[0])) if len(dims) == 1 else None,
        name=grid.name,
        units=grid.attrs.get("units"),
        dims=dims,
        coords=grid.coords.to_dataset().drop_dims(dim, errors="ignore").coords if dims else None,
    )
    return dim, layout, _dates(None, times, dated.get(dim), grid.sizes[dim])

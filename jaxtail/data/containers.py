"""Taking numbers, labels and dates out of arrays, tables and grids."""

import math
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxtail.aliases import Data
from jaxtail.data import leftovers, tables
from jaxtail.data.arguments import as_float_array, as_numbers_in_place, count, is_from, is_pandas
from jaxtail.data.layout import Layout, in_order_of, is_bare, is_counted
from jaxtail.data.reading import About, Reading, Where
from jaxtail.data.rows import Unread
from jaxtail.data.time.timeline import Timeline, Undated, why_undated
from jaxtail.notices import warn

_TIME_WORD = re.compile(r"time|date|year|month|week|day|hour|step|^t$", re.IGNORECASE)
_PART_OF_A_DATE = re.compile(r"year|month|day|hour|unnamed: 0", re.IGNORECASE)


class _When(NamedTuple):
    """The dates that were found, or else why some were not."""

    timeline: Timeline | None = None
    undated: Undated | None = None


def unpack(x: Data, where: Where, name: str) -> Reading:
    """Take any container apart. An array of numbers is left as it is, and where it is."""
    if type(x) is np.ndarray and where.dim is None and where.times is None:
        return _from_numbers(_numbers_of(x, name, as_numbers_in_place), where, name)
    if isinstance(own := getattr(x, "_reading", x), Reading):  # a record
        return own
    x = tables.in_memory(x)
    if is_grid(x, where):
        return _from_grid(x, where, name)
    if where.dim is not None:
        raise ValueError("dim names a dimension of an xarray DataArray; for other data use axis")
    if tables.is_table(x):
        return _from_table(x, where, name)
    tables.require_no_columns(x, name)
    if is_from(x, "xarray", "DataArray") and not is_bare(x):
        _warn_if_last_axis_is_in_doubt(x, name)
        plain = unpack(as_float_array(x, name), where, name)
        across, along = (x.indexes.get(dim) for dim in x.dims)
        if not plain.layout.shape:  # a single column
            return replace(plain, row_labels=across)
        labels = None if across is None else tuple(across)
        layout = Layout(x.shape[:1], quiet_labels=labels, units=_units_of(x))
        return Reading(plain.data, layout, None, along)
    return _from_array(x, where, name)


def _units_of(x: Data) -> str | None:
    has_them = is_pandas(x, "Series", "DataFrame") or is_from(x, "xarray", "DataArray")
    units = x.attrs.get("units") if has_them else None
    return units if isinstance(units, str) else None


def _checked_axis(axis: int | None, ndim: int, usual: int) -> int:
    return count(usual if axis is None else axis, "axis", -ndim, ndim - 1) % ndim


def _from_numbers(array: Data, where: Where, name: str) -> Reading:
    if not array.ndim:
        raise ValueError(f"{name} must be one series or an array of them; got shape ()")
    is_column = where.axis is None and array.shape[1:] == (1,)
    data = Unread(array, 0 if is_column else _checked_axis(where.axis, array.ndim, usual=-1))
    return Reading(data, Layout(() if is_column else data.shape[:-1]))


def _from_array(x: Data, where: Where, name: str) -> Reading:
    index = x.index if is_pandas(x, "Series") else None
    own = _When() if index is None else _in_the_index(index, [x.name], where.times)
    array = _numbers_of(x, name, as_numbers_in_place)
    if index is not None:
        leftovers.check_split_numbers(index, array)
    bare = _from_numbers(array, where, name)
    layout = Layout(bare.layout.shape, name=tables.name_of(x), units=_units_of(x))
    return _dated(Reading(bare.data, layout, row_labels=index), x, where.times, own)


def _numbers_of(column: Data, name: str, convert: Data = as_float_array) -> Data:
    try:
        return convert(column, name)
    except ValueError as error:
        column = tables.as_column(column)
        is_array = isinstance(column, np.ndarray) or is_pandas(column, "Series")
        raise (is_array and leftovers.not_numbers(column, name)) or error from None


def _in_the_index(index: Data, columns: Sequence[Hashable], times: Data) -> _When:
    if times is not None:
        return _When()
    leftovers.check_header(index, columns)
    if (timeline := Timeline.found_in(index)) is not None:
        return _When(timeline)
    leftovers.check_labels(index, columns)
    return _When(undated=why_undated(index, index.name))


def _dated(reading: Reading, x: Data, times: Data, own: _When) -> Reading:
    """With the dates that were given, or else the container's own if none of them is missing."""
    if isinstance(times, str):
        raise ValueError(f"times names a column or coordinate, but there is none called {times!r}")
    if times is not None:
        timeline = Timeline.given(in_order_of(x, times, "times"))
        if len(timeline) != (length := reading.data.shape[-1]):
            raise ValueError(f"times must hold {length} dates, one a value; got {len(timeline)}")
        return replace(reading, timeline=timeline)
    lost, place, label = own.timeline.unread if own.timeline else (0, 0, "")
    if not lost:
        return replace(reading, timeline=own.timeline, about=About(undated=own.undated))
    leftovers.check_last_row(label, place)
    reason = (
        f"{lost} date(s) are missing, such as {label!r} at position {place}, so the values are "
        "taken as undated, in their order; drop blank rows with dropna(how='all'), a total or "
        "notes at the end with read_csv's skipfooter=, and lines at the top with skiprows="
    )
    warn(reason)
    return replace(reading, about=About(undated=Undated(reason, is_known=True)))


def _likeliest(dated: Mapping[Hashable, Timeline]) -> list[Hashable]:
    """Text and digits, which may be mere labels, give way to a type for dates."""
    return [label for label, found in dated.items() if not found.was_converted] or list(dated)


def _split(columns: list[tuple[Hashable, Data]], is_dated: bool, name: str) -> tuple[Data, _When]:
    """The columns of numbers, and the dates that another holds."""
    dated = {label: found for label, c in columns if (found := dates_in_a_column(label, c))}
    likeliest = _likeliest(dated)
    if len(likeliest) > 1 and not is_dated:
        choose = f"{name} has the date columns {likeliest}; name one as times="
        if any(tables.kind_of(dict(columns)[label]) != "numbers" for label in likeliest):
            raise ValueError(choose)
        warn(f"{choose}, or the first is taken")
    when = _When(dated[likeliest[0]] if dated else None)
    kinds = [tables.kind_of(column) for _, column in columns]
    kept, text = [], []
    for (label, column), kind in zip(columns, kinds, strict=True):
        if label in dated or kind == "booleans":
            continue
        undated = why_undated(column, label)
        when = when._replace(undated=when.undated or undated)
        if kind != "text":
            kept.append((label, column))
        elif not undated:
            text.append((label, column))
        if undated and kind != "text":
            warn(f"a column is fitted as a series, but {undated.reason}")
    if text and kept and (is_dated or any(when)):
        reasons = {label: leftovers.why_not_numbers(column) for label, column in text}
        causes = "".join(f"; in {label!r}, {cause}" for label, cause in reasons.items() if cause)
        labels = [label for label, _ in text]
        warn(f"the column(s) {labels} hold text and not numbers, and are left out{causes}")
    elif text:
        errors = (leftovers.not_numbers(column, f"column {label!r}") for label, column in text)
        label, column = text[0]
        raise next(filter(None, errors), None) or ValueError(
            f"column {label!r} must hold real numbers; got text (str), such as "
            f"{np.asarray(column)[0]!r:.60}. If it holds the dates, pass times={label!r}"
        )
    return kept, when


def dates_in_a_column(label: Hashable, column: Data) -> Timeline | None:
    """Whole numbers are values unless their name or their order says that they spell dates."""
    found = Timeline.found_in(column)
    if found is None or tables.kind_of(column) != "numbers" or not found.was_converted:
        return found
    numbers = np.asarray(column)
    is_ordered = (numbers[1:] >= numbers[:-1]).all() or (numbers[1:] <= numbers[:-1]).all()
    return found if _TIME_WORD.search(str(label)) or (is_ordered and len(numbers) >= 20) else None


def _from_table(table: Data, where: Where, name: str) -> Reading:
    """A series for each numeric column, or with ``axis=1`` for each row."""
    in_pandas = is_pandas(table, "DataFrame")
    by_row = _checked_axis(where.axis, 2, usual=0) == 1
    times = where.times
    index: Data = table.axes[by_row] if in_pandas else None
    own = _When() if index is None else _in_the_index(index, table.axes[not by_row], times)
    types = set(table.dtypes) if in_pandas else {None}
    # Thousands of columns of plain numbers are taken at once, unless some may hold dates.
    is_plain = all(isinstance(kind, np.dtype) and kind.kind in "iuf" for kind in types)
    if is_plain and (own.timeline or by_row or table.shape[1] > 100) and not isinstance(times, str):
        labels, values = list(table.columns), table.to_numpy(np.float64).T
    else:
        columns = tables.columns_of(table)
        if isinstance(times, str) and times in (names := [label for label, _ in columns]):
            times = columns.pop(names.index(times))[1]
        elif isinstance(times, str) and in_pandas and times in index.names:
            times = index.get_level_values(times)
        columns, found = _split(columns, own.timeline is not None or times is not None, name)
        own = (
            own if own.timeline or by_row else found._replace(undated=own.undated or found.undated)
        )
        labels = [label for label, _ in columns]
        values = np.array([_numbers_of(column, f"column {label!r}") for label, column in columns])
    if (
        not labels
        and own.timeline
        and in_pandas
        and not is_counted(index)
        and tables.kind_of(index) == "numbers"
    ):
        raise ValueError(
            f"{name} has no column of numbers, only one of dates; if its index holds the values, "
            "let read_csv's index_col= name the dates"
        )
    if not labels:
        raise ValueError(
            f"{name} is empty, or has no column of numbers; if it came from a file, check "
            "read_csv's sep= and index_col="
        )
    if by_row:
        values = values.T
        labels = list(table.index) if in_pandas else list(range(len(values)))
    else:
        _warn_of_parts_of_dates(labels, values)
    if index is not None:
        leftovers.check_split_numbers(index, values)
    layout = Layout(values.shape[:1], labels=tuple(labels), units=_units_of(table))
    reading = Reading(Unread(values), layout, row_labels=index)
    return _dated(reading, None if by_row else table, times, own)


def _warn_of_parts_of_dates(labels: Sequence[Hashable], values: np.ndarray) -> None:
    for label, column in zip(labels, values, strict=True):
        is_named_so = isinstance(label, str) and _PART_OF_A_DATE.fullmatch(label)
        if is_named_so and len(column) > 2 and np.isin(abs(np.diff(column)), (0, 1)).mean() > 0.8:
            warn(
                f"the column {label!r} counts rows or times, and is fitted as a series; drop it, "
                "make it the index with read_csv's index_col=, or give years as times="
            )


def _dated_dims(grid: Data) -> dict[Hashable, Timeline]:
    def rank(pair: tuple[Hashable, Data]) -> tuple[bool, bool]:
        """Of the coordinates along a dimension, the last prevails."""
        return pair[1].dtype.kind not in "iuU", pair[0] in grid.dims

    found: dict[Hashable, Timeline] = {}
    for label, coordinate in sorted(grid.coords.items(), key=rank):
        # Whole numbers along another dimension are more likely to number its stations.
        may_be_dates = coordinate.dtype.kind not in "iu" or _TIME_WORD.search(str(label))
        if coordinate.ndim == 1 and may_be_dates and (timeline := Timeline.found_in(coordinate)):
            earlier = found.get(coordinate.dims[0])
            is_stacked = is_pandas(grid.indexes.get(label), "MultiIndex") and label in grid.dims
            if not (earlier and timeline.was_converted and not earlier.was_converted) or is_stacked:
                found[coordinate.dims[0]] = timeline
    return found


def is_grid(x: Data, where: Where) -> bool:
    """Whether it is a DataArray to be read by name. One of two axes and no time is an array."""
    if not is_from(x, "xarray", "DataArray"):
        return False
    if is_bare(x):
        return where.dim is not None
    is_told = any(given is not None for given in where)
    return is_told or x.ndim != 2 or "time" in x.dims or len(_likeliest(_dated_dims(x))) == 1


def _warn_if_last_axis_is_in_doubt(grid: Data, name: str) -> None:
    first, last = grid.dims
    reads_as_time = [bool(_TIME_WORD.search(str(dim))) for dim in grid.dims]
    is_shorter = 1 < grid.sizes[last] < grid.sizes[first] and not reads_as_time[1]
    if is_shorter or reads_as_time[0] or _dated_dims(grid):
        warn(
            f"{name} has no single dimension of dates, so each series is taken to run along the "
            f"last, {last!r}; say with dim= which is meant"
        )


def _dims_of_a_series(grid: Data, where: Where, dated: Sequence[Hashable], name: str) -> list[Data]:
    """Those that are pooled, and then that of time."""
    dim = where.dim
    if where.axis is not None:
        if dim is not None:
            raise ValueError("give dim or axis, not both")
        dim = grid.dims[_checked_axis(where.axis, grid.ndim, usual=-1)]
    likely = getattr(where.times, "dims", ()) or (["time"] if "time" in grid.dims else dated)
    likely = grid.dims if grid.ndim == 1 else likely
    if dim is None and len(likely) != 1:
        raise ValueError(
            f"{name} has the dimensions {grid.dims}; say with dim= which runs along a series"
        )
    is_list = isinstance(dim, list) or (isinstance(dim, tuple) and dim not in grid.dims)
    dims = list(dim) if is_list else [likely[0] if dim is None else dim]
    if not dims or len(set(dims)) < len(dims) or not set(dims) <= set(grid.dims):
        raise ValueError(f"dim must be one of {grid.dims}, or a list of them; got {dim!r}")
    return sorted(dims, key=lambda each: each in likely)


def time_dim_of(grid: Data, where: Where) -> Hashable:
    return _dims_of_a_series(grid, where, _likeliest(_dated_dims(grid)), "x")[-1]


def _from_grid(grid: Data, where: Where, name: str) -> Reading:
    """No value is read."""
    dated = _dated_dims(grid)
    if isinstance(where.times, str) and where.times in grid.coords:
        where = where._replace(times=grid.coords[where.times])
    *members, dim = _dims_of_a_series(grid, where, _likeliest(dated), name)
    dims = tuple(other for other in grid.dims if other not in (*members, dim))
    coords = grid.coords.to_dataset().drop_dims([*members, dim], errors="ignore")
    layout = Layout(
        shape=tuple(grid.sizes[other] for other in dims),
        labels=tuple(grid.get_index(dims[0])) if len(dims) == 1 else None,
        name=grid.name,
        dims=dims,
        coords=coords.compute().coords if dims else None,
        units=_units_of(grid),
    )
    array = (grid.variable.transpose(*dims, *members, dim) if members else grid).data
    if not is_from(array, "dask.array", "Array"):
        array = as_numbers_in_place(array, name)
    data = Unread(array, -1 if members else grid.dims.index(dim))
    index = grid.indexes.get(dim)
    undated = None if index is None or dim in dated else why_undated(index, dim)
    own = _When(dated.get(dim), undated)
    reading = _dated(Reading(data, layout, row_labels=index), None, where.times, own)
    return end_to_end(reading, len(members)) if members else reading


def end_to_end(reading: Reading, n_axes: int) -> Reading:
    """With the last axes of series pooled into one record. The layout must already lack them."""
    array, axis = reading.data
    array = np.moveaxis(array if reading.is_lazy else as_float_array(array, "x"), axis, -1)
    members = math.prod(array.shape[-1 - n_axes : -1])
    return replace(
        reading,
        data=Unread(array.reshape(*array.shape[: -1 - n_axes], members * array.shape[-1])),
        timeline=reading.timeline and reading.timeline.repeated(members),
        row_labels=None,
    )

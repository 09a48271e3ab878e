"""Reading covariates: from any container to named columns, in the order of the data."""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxtail.aliases import Data
from jaxtail.data.arguments import as_float_array, finite, is_from, is_pandas
from jaxtail.data.containers import Where, unpack
from jaxtail.data.dates import Dates, dates_in
from jaxtail.data.layout import is_counted, mismatch, order_of, places_among
from jaxtail.data.rows import Rows
from jaxtail.data.sample import Sample

Columns = dict[str, np.ndarray]


class _Column(NamedTuple):
    name: str | None
    values: Data
    labels: Data = None
    dates: Dates | None = None


def _is_table(value: Data) -> bool:
    return is_pandas(value, "DataFrame") or is_from(value, "polars", "DataFrame")


def _named(value: Data, name: Hashable, argument: str) -> _Column:
    if is_from(value, "xarray", "DataArray") and value.ndim > 1:
        raise ValueError(
            f"{argument} is shared by all series, so it may run along time alone; got {value.dims}"
        )
    labels = value.index if is_pandas(value, "Series") else None
    if is_from(value, "xarray", "DataArray") and value.ndim:
        labels = value.indexes.get(value.dims[0])
    dates = None if labels is None else dates_in(labels)
    return _Column(None if name in (None, "") else str(name), value, labels, dates)


def _columns(value: Data, argument: str) -> list[_Column]:
    if _is_table(value):
        pairs = (
            list(value.items()) if is_pandas(value, "DataFrame") else list(value.to_dict().items())
        )
        dated = {label: found for label, column in pairs if (found := dates_in(column)) is not None}
        columns = [_named(column, label, argument) for label, column in pairs if label not in dated]
        dates = next(iter(dated.values()), None)
        return [column._replace(dates=column.dates or dates) for column in columns]
    if isinstance(value, Mapping):
        return [_named(column, label, argument) for label, column in value.items()]
    if np.ndim(value) == 2 and not is_from(value, "xarray", "DataArray"):
        matrix = np.ma.asarray(value)
        names = getattr(getattr(value, "design_info", None), "column_names", None)  # patsy's
        return list(map(_Column, names or [None] * matrix.shape[1], matrix.T))
    return [_named(value, getattr(value, "name", None), argument)]


def _numbers(values: Data, name: str) -> np.ndarray:
    """Booleans are 0 and 1 here, as indicators are good covariates."""
    array = np.asarray(values)
    if array.dtype.kind == "M":
        raise ValueError(f"{name} holds dates; give numbers, such as years, or their harmonics")
    if array.dtype == bool and not np.ma.is_masked(values):
        return array.astype(np.float64)
    return as_float_array(values, name)


def _order(
    column: _Column, sample: Sample, argument: str, may_lack: bool = False
) -> np.ndarray | None:
    """Where each of the data's times stands in a column, or -1; None if it goes by position."""
    blocks = getattr(sample, "blocks", None)
    wanted: Sequence[Hashable]
    if column.dates is not None and blocks is not None and blocks.bounds is not None:
        wanted, given = blocks.labels.tolist(), blocks.holding(column.dates)
    elif column.dates is not None and sample.timeline is not None:
        dates = sample.timeline.dates
        order = order_of(dates.days.tolist(), column.dates.days.tolist())
        if order is not None:
            return order
        wanted, given = ([d.label(i) for i in range(len(d.days))] for d in (dates, column.dates))
    elif column.labels is not None and sample.row_labels is not None:
        wanted, given = np.asarray(sample.row_labels).tolist(), np.asarray(column.labels).tolist()
        if is_counted(column.labels) or is_counted(sample.row_labels):
            return order_of(wanted, given)
    else:
        return None
    if (order := (places_among if may_lack else order_of)(wanted, given)) is None:
        raise mismatch(wanted, given, argument)
    return order


def _in_order(column: _Column, sample: Sample, argument: str) -> np.ndarray:
    name = argument if column.name is None else f"{argument}'s {column.name!r}"
    values = _numbers(column.values, name)
    order = _order(column, sample, argument) if values.ndim == 1 else None
    values = values if order is None else values[order]
    if values.shape != sample.values.shape[1:]:
        raise ValueError(
            f"{name} must hold one number for each of the {sample.length} times of the "
            f"data, with several covariates as columns; got shape {values.shape}"
        )
    return values


def along_time(value: Data, sample: Sample, argument: str) -> np.ndarray:
    """One column, such as a threshold that varies, in the order of the data."""
    columns = _columns(value, argument)
    if len(columns) != 1:
        raise ValueError(f"{argument} must be a single column; got {len(columns)}")
    return _in_order(columns[0], sample, argument)


def as_numbers(value: Data) -> Data:
    """The same container, with any booleans as 0 and 1."""
    if is_from(value, "polars", "DataFrame", "Series"):
        import polars

        is_table = is_from(value, "polars", "DataFrame")
        return value.cast({polars.Boolean: polars.Float64} if is_table else polars.Float64)
    if is_pandas(value, "DataFrame"):
        return value.astype(dict.fromkeys(value.select_dtypes(["bool", "boolean"]), float))
    if np.asarray(value).dtype == bool:
        return value.astype(float) if hasattr(value, "astype") else np.asarray(value, float)
    return value


def beside(
    value: Data, sample: Sample, where: Where, argument: str, *, may_lack: bool = False
) -> np.ndarray:
    """An argument that has a number for each of the data's, or for each time, in their order.

    If it ``may_lack`` some of their labels, it is NaN at those.
    """
    own = unpack(
        as_numbers(value), where._replace(times=None) if np.ndim(value) > 1 else Where(), argument
    )
    rows = own.values.reshape(-1, own.values.shape[-1])
    if own.layout.shape:
        rows = (
            Sample(Rows(rows, np.zeros(len(rows))), own.layout).matched_to(sample, argument).values
        )
    order = _order(_Column(None, rows, own.row_labels, own.dates), sample, argument, may_lack)
    rows = rows if order is None else np.where(order >= 0, rows[:, order], np.nan)
    if rows.shape[1] != sample.length:
        raise ValueError(
            f"{argument} must hold one entry for each of the {sample.length} times of the "
            f"data; got {rows.shape[1]}"
        )
    return np.broadcast_to(rows, (len(sample.n), sample.length))


def has_dates(value: Data) -> bool:
    """Whether it is a column that is labelled by time."""
    is_column = is_pandas(value, "Series") or is_from(value, "xarray", "DataArray")
    return is_column and value.ndim == 1 and _named(value, None, "").dates is not None


def read_covariates(
    sample: Sample, given: Mapping[str, Data], most: int
) -> tuple[Columns, dict[str, tuple[str, ...]]]:
    """Every covariate by name, and the names that each argument gave.

    A column of ones, as a formula library adds, is left out. Unnamed ones are ``x0``, ``x1``, ...
    """
    columns: Columns = {}
    names: dict[str, list[str]] = {argument: [] for argument in given}
    used = sample.times_with_data
    for argument, value in given.items():
        if isinstance(value, int | float):
            raise ValueError(f"{argument} takes covariates; to hold a parameter, use fixed=")
    offered = {name: _columns(value, name) for name, value in given.items() if value is not None}
    for argument, own_columns in offered.items():
        for column in own_columns:
            values = _in_order(column, sample, argument)
            if bad := np.count_nonzero(~np.isfinite(values[used])):
                raise ValueError(
                    f"{argument} holds {bad} missing or infinite value(s) at times that have data; "
                    "fill them, or drop those times"
                )
            if (values[used] == 1).all():
                continue
            if sum(map(len, names.values())) == most:  # at once, as each meets all before it
                count = sum(map(len, offered.values()))
                raise ValueError(f"a fit takes at most {most} slopes; got {count:,}")
            same = [
                name for name, old in columns.items() if np.array_equal(old[used], values[used])
            ]
            name = column.name or next(iter(same), f"x{len(columns)}")
            if name in columns and name not in same:
                raise ValueError(f"two different covariates are both called {name!r}")
            columns[name] = values
            names[argument].append(name)
    return columns, {argument: tuple(own) for argument, own in names.items()}


def read_setting(at: Data, names: Sequence[str], argument: str) -> tuple[Columns, tuple[int, ...]]:
    """The covariates at which a question is asked, as equally long columns, and their shape."""
    if is_pandas(at, "Series") and names and set(names) <= set(map(str, at.index)):
        at = at.to_dict()  # a row of a table
    is_array = not (_is_table(at) or isinstance(at, Mapping))
    if is_array and len(names) > 1 and np.ndim(at) == 1 and len(at) == len(names):
        at = dict(zip(names, np.asarray(at), strict=True))
    found = _columns(at, argument)
    if is_array and (len(found) == len(names) == 1 or all(c.name is None for c in found)):
        found = (
            [c._replace(name=n) for c, n in zip(found, names, strict=False)]
            if len(found) == len(names)
            else found
        )
    known = {column.name: column.values for column in found}
    if absent := [name for name in names if name not in known]:
        raise ValueError(f"{argument} must give {list(names)} by name; it lacks {absent[0]!r}")
    arrays = [finite(_numbers(known[name], argument), argument) for name in names]
    shapes = {np.shape(values) for values in (arrays or known.values())} - {()}
    if len(shapes) > 1 or any(len(shape) > 1 or 0 in shape for shape in shapes):
        raise ValueError(f"{argument} must hold numbers, or lists of one length; got {shapes}")
    shape = shapes.pop() if shapes else ()
    columns = (np.broadcast_to(array, shape or (1,)) for array in arrays)
    return dict(zip(names, columns, strict=True)), shape

"""The columns of any library's table, as pandas' or NumPy's.

Narwhals reads those of polars, Arrow and the like. It is imported only when one of them appears.
"""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from jaxtail.aliases import Data
from jaxtail.data.arguments import is_from, is_pandas

_READ_DIRECTLY = {"builtins", "dask", "numpy", "jax", "jaxlib", "pandas", "xarray"}
_SIGNS_OF_COLUMNS = ("columns", "column_names", "__dataframe__", "__arrow_c_stream__")


class Zoned(NamedTuple):
    """A column of dates with a time zone, which NumPy has no type for."""

    universal: np.ndarray
    local: np.ndarray


def in_memory(x: Data) -> Data:
    """A Dask table or Series as pandas', which keeps its index. Anything else is unchanged."""
    return x.compute() if is_from(x, "dask.dataframe", "DataFrame", "Series", "Index") else x


def _through_narwhals(x: Data) -> Data:
    """Its table or series; None for what it need not or cannot read."""
    library = type(x).__module__.partition(".")[0]
    if library in _READ_DIRECTLY or is_pandas(x, "DataFrame", "Series", "Index"):
        return None
    if is_from(x, "pyarrow", "Array", "RecordBatch"):
        import pyarrow

        x = pyarrow.table(x) if isinstance(x, pyarrow.RecordBatch) else pyarrow.chunked_array([x])
    if not any(hasattr(type(x), sign) for sign in _SIGNS_OF_COLUMNS):
        return None
    import narwhals.stable.v2 as nw

    found = nw.from_native(x, allow_series=True, pass_through=True)
    return found if isinstance(found, nw.DataFrame | nw.Series) else None


def is_table(x: Data) -> bool:
    """Whether `columns_of` can read it."""
    return is_pandas(x, "DataFrame") or hasattr(_through_narwhals(x), "columns")


def require_common_rows(x: Data) -> None:
    """A list of series is read by position, which would pair rows whose labels differ."""
    items = x if isinstance(x, list | tuple) else ()
    labels = [item.index for item in items if is_pandas(item, "Series")]
    labels += [
        item.get_index(item.dims[-1])
        for item in items
        if is_from(item, "xarray", "DataArray") and item.ndim
    ]
    if not all(own.equals(labels[0]) for own in labels):
        raise ValueError(
            "x is a list of series whose dates or labels differ, so their rows cannot be paired; "
            "align them with pandas.concat(x, axis=1), or pass arrays to pair them by position"
        )


def require_no_columns(x: Data, name: str) -> None:
    """For what is no table that can be read. As an array it would have a series in each row."""
    if is_from(x, "polars", "LazyFrame"):
        raise ValueError(f"{name} is a LazyFrame; collect it first")
    if is_from(x, "xarray", "Dataset"):
        raise ValueError(f"{name} is a Dataset; choose one variable")
    if is_pandas(x, "Series") or is_from(x, "xarray", "DataArray"):  # a label passes for one
        return
    if any(hasattr(x, sign) for sign in _SIGNS_OF_COLUMNS[:3]):
        raise ValueError(
            f"{name} is a {type(x).__name__}, whose columns cannot be read; convert it to a "
            "pandas, polars or Arrow table"
        )


def _plain(series: Data) -> np.ndarray | Zoned:
    import narwhals.stable.v2 as nw

    kind = series.dtype
    if getattr(kind, "time_zone", None):
        universal = series.dt.convert_time_zone("UTC")
        return Zoned(*(own.dt.replace_time_zone(None).to_numpy() for own in (universal, series)))
    if kind == nw.Date:
        return series.cast(nw.Datetime("ms")).to_numpy().astype("M8[D]")
    if kind == nw.Int64 or kind == nw.Int32 or not kind.is_numeric():  # those may spell dates
        return series.to_numpy()
    return series.cast(nw.Float64).to_numpy()


def as_column(x: Data) -> Data:
    """Another library's series as an array, or `Zoned`. Anything else is unchanged."""
    found = _through_narwhals(x)
    return x if found is None or hasattr(found, "columns") else _plain(found)


def name_of(x: Data) -> Hashable:
    """That of a series of any library, or None."""
    series = x if is_pandas(x, "Series") else _through_narwhals(x)
    name = getattr(series, "name", None)
    return name if str(name) else None


def columns_of(table: Data) -> list[tuple[Hashable, Data]]:
    """Each with its label: a pandas Series, an array, or `Zoned`."""
    if is_pandas(table, "DataFrame"):
        return list(table.items())
    return [(series.name, _plain(series)) for series in _through_narwhals(table).iter_columns()]


def kind_of(column: Data) -> str:
    """What a column holds: "numbers", "booleans", "text" or something "other"."""
    if isinstance(column, Zoned):
        return "other"
    letter = column.dtype.kind
    if letter == "O":  # also pandas' text, categories and Arrow's decimals
        kinds = set(map(type, np.asarray(column, object)))
        if any(issubclass(kind, str) for kind in kinds):
            return "text"
        return "booleans" if kinds & {bool, np.bool_} else "numbers"
    names = dict.fromkeys("iuf", "numbers") | dict.fromkeys("UT", "text") | {"b": "booleans"}
    return names.get(letter, "other")


def numeric_columns(table: Data) -> list[tuple[Hashable, Data]]:
    return [(label, column) for label, column in columns_of(table) if kind_of(column) == "numbers"]


def with_booleans_as_numbers(value: Data) -> Data:
    """The same container, with any booleans as 0 and 1."""
    if is_pandas(value := in_memory(value), "DataFrame"):
        return value.astype(dict.fromkeys(value.select_dtypes(["bool", "boolean"]), float))
    if (found := _through_narwhals(value)) is not None:
        import narwhals.stable.v2 as nw

        if isinstance(found, nw.Series):
            return found.cast(nw.Float64).to_native()
        return found.with_columns(nw.selectors.boolean().cast(nw.Float64)).to_native()
    if np.asarray(value).dtype == bool:
        return value.astype(float) if hasattr(value, "astype") else np.asarray(value, float)
    return value


def without(table: Data, label: Hashable) -> Data:
    if is_pandas(table, "DataFrame"):
        return table.drop(columns=label)
    return _through_narwhals(table).drop(label).to_native()

"""What the user states of a record, in the place of what would be inferred."""

from dataclasses import replace

import numpy as np

from jaxtail.aliases import Data
from jaxtail.data import arguments, tables
from jaxtail.data.containers import end_to_end, time_dim_of, unpack
from jaxtail.data.layout import Layout, in_order_of
from jaxtail.data.reading import Reading, Where, checked_floor

KINDS = ("readings", "events", "maxima")
_SAME_CODE = 1e-6  # relative; a code may have passed through float32, or through a message


def _labels_named(x: Data, name: Data) -> tuple[Data, Data]:
    """The container without the column of this name, and the labels that the name stands for."""
    if tables.is_table(x) and name in (columns := dict(tables.columns_of(x))):
        return tables.without(x, name), columns[name]
    if arguments.is_pandas(x, "Series", "DataFrame") and name in x.index.names:
        return x, x.index.get_level_values(name)
    if arguments.is_from(x, "xarray", "DataArray") and name in x.coords and x[name].ndim == 1:
        return x, x[name].values
    raise ValueError(
        f"pool names a column, an index level or a dimension, but there is none called {name!r}"
    )


def _by_labels(reading: Reading, labels: Data) -> Reading:
    labels = np.asarray(labels)
    if labels.shape != (length := reading.data.shape[-1],):
        raise ValueError(
            f"pool must be True, False, a name, or a label for each of the {length:,} rows; got "
            f"shape {labels.shape}"
        )
    members = np.unique(
        labels.astype(str) if labels.dtype == object else labels, return_inverse=True
    )
    return _with_pool(reading, members[1])


def _with_pool(reading: Reading, pool: np.ndarray | bool) -> Reading:
    return replace(reading, timeline=reading.timeline and replace(reading.timeline, pool=pool))


def _pooled(x: Data, where: Where, pool: Data) -> Reading:
    if pool is None:
        return unpack(x, where, "x")
    if isinstance(pool, bool | np.bool_):
        reading = unpack(x, where, "x")
        layout = reading.layout
        if not (pool and layout.shape):
            return _with_pool(reading, bool(pool))
        lone = replace(reading, layout=Layout(name=layout.name, units=layout.units))
        if np.prod(layout.shape) == 1:  # the members share its one column
            return _with_pool(lone, True)
        return end_to_end(lone, len(layout.shape))
    names = [pool] if isinstance(pool, str) else pool
    dims = x.dims if arguments.is_from(x, "xarray", "DataArray") else ()
    if dims and isinstance(names, list | tuple) and names and all(name in dims for name in names):
        dim = list(dict.fromkeys([*names, time_dim_of(x, where)]))
        return unpack(x, Where(None, dim, where.times), "x")
    x, labels = (
        _labels_named(x, pool) if isinstance(pool, str) else (x, in_order_of(x, pool, "pool"))
    )
    return _by_labels(unpack(x, where, "x"), labels)


def _blanked(values: Data, codes: np.ndarray) -> np.ndarray:
    """Always a copy, so that a record does not change with the user's array."""
    values = np.array(arguments.as_float_array(values, "x"))
    for code in codes:
        values[np.abs(values - code) <= _SAME_CODE * abs(code)] = np.nan
    return values


def _without_codes(reading: Reading, missing: Data) -> Reading:
    is_said = missing is not None
    codes = np.ravel(arguments.finite(missing if is_said else [], "missing"))
    array = reading.data.array
    if reading.is_lazy:
        array = array.map_blocks(_blanked, codes, dtype=np.float64) if len(codes) else array
    elif len(codes) or isinstance(array, np.ndarray):
        array = _blanked(array, codes)
    earlier = (reading.about.codes or ()) * bool(len(codes))
    about = reading.about._replace(codes=(*earlier, *codes.tolist())) if is_said else reading.about
    return replace(reading, data=reading.data._replace(array=array), about=about)


def _with_years(reading: Reading, years: Data) -> Reading:
    shape = reading.layout.shape
    stated = arguments.positive(reading.layout.align(years, "years").values, "years")
    if stated.shape not in ((), shape):
        raise ValueError(f"years must be one number, or one for each series; got {stated.shape}")
    each = np.broadcast_to(stated, shape).ravel()
    return replace(reading, about=reading.about._replace(years=each))


def _with_floor(reading: Reading, floor: Data) -> Reading:
    def least() -> float:
        return np.inf if reading.is_lazy else np.fmin.reduce(reading.values, None, initial=np.inf)

    return replace(reading, about=reading.about._replace(floor=checked_floor(floor, least)))


def stated(
    x: Data,
    where: Where,
    *,
    kind: Data,
    years: Data,
    missing: Data,
    units: Data,
    pool: Data,
    floor: Data,
) -> Reading:
    """The reading behind a record."""
    if kind is not None:
        arguments.choice(kind, "kind", KINDS)
    if not isinstance(units, str | None):
        raise ValueError(f"units must be text, such as 'mm'; got {units!r}")
    reading = _without_codes(_pooled(tables.in_memory(x), where, pool), missing)
    if years is not None:
        reading = _with_years(reading, years)
    if floor is not None:
        reading = _with_floor(reading, floor)
    if kind is not None:
        timeline = reading.timeline and replace(reading.timeline, kind=kind)
        reading = replace(reading, timeline=timeline, about=reading.about._replace(kind=kind))
    return replace(
        reading,
        layout=replace(reading.layout, units=units or reading.layout.units),
        about=reading.about._replace(where=reading.about.where or where._replace(times=None)),
        samples={},
    ).settled()

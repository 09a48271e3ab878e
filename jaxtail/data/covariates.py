"""Reading covariates: from any container to named columns, in the order of the data."""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxtail.aliases import Data
from jaxtail.data import tables
from jaxtail.data.arguments import as_float_array, finite, is_from, is_pandas
from jaxtail.data.containers import dates_in_a_column, unpack
from jaxtail.data.layout import is_counted, mismatch, order_of, places_among
from jaxtail.data.reading import Where
from jaxtail.data.rows import Rows
from jaxtail.data.sample import Sample
from jaxtail.data.time.matching import places_in
from jaxtail.data.time.timeline import Timeline
from jaxtail.notices import warn

Columns = dict[str, np.ndarray]


class _Column(NamedTuple):
    name: str | None
    values: Data
    labels: Data = None
    timeline: Timeline | None = None


def _named(value: Data, name: Hashable, argument: str) -> _Column:
    value = tables.in_memory(value)
    if is_from(value, "xarray", "DataArray") and value.ndim > 1:
        raise ValueError(
            f"{argument} is shared by all series, so it may run along time alone; got {value.dims}"
        )
    labels = value.index if is_pandas(value, "Series") else None
    if is_from(value, "xarray", "DataArray") and value.ndim:
        labels = value.indexes.get(value.dims[0])
    timeline = None if labels is None else _whole(Timeline.found_in(labels))
    return _Column(None if name in (None, "") else str(name), value, labels, timeline)


def _whole(timeline: Timeline | None) -> Timeline | None:
    return None if timeline is None or timeline.unread[0] else timeline


def _columns(value: Data, argument: str) -> list[_Column]:
    if tables.is_table(value := tables.in_memory(value)):
        pairs = tables.columns_of(value)
        dated = {label: found for label, c in pairs if (found := dates_in_a_column(label, c))}
        columns = [_named(column, label, argument) for label, column in pairs if label not in dated]
        timeline = _whole(next(iter(dated.values()), None))
        return [column._replace(timeline=column.timeline or timeline) for column in columns]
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


def _as_years(labels: Data) -> Timeline | None:
    """Labels that can only be years, one each."""
    years = np.asarray([] if labels is None or is_counted(labels) else labels)
    if years.dtype.kind not in "iuf" or years.ndim != 1 or len(years) < 2:
        return None
    are_years = (years % 1 == 0).all() and len(np.unique(years)) == len(years) < 2000
    return Timeline.of_years(years) if are_years and 0 < years.min() < years.max() < 5000 else None


def _by_label(column: _Column, sample: Sample, may_lack: bool) -> np.ndarray | None:
    if column.labels is None or sample.row_labels is None:
        return None
    wanted, given = np.asarray(sample.row_labels).tolist(), np.asarray(column.labels).tolist()
    is_partial = may_lack and not (is_counted(column.labels) or is_counted(sample.row_labels))
    return (places_among if is_partial else order_of)(wanted, given)


def _by_year_or_position(found: np.ndarray, argument: str) -> np.ndarray | None:
    """Labels that pass for years may be what filtering left of 0, 1, 2, ..."""
    if len(np.unique(found)) <= len(found) / 2:
        return None
    if (found >= 0).all():
        return found
    warn(
        f"{argument} is indexed by year, but lacks some years of the data, so it is matched by "
        "position; pass a plain array if that is meant"
    )
    return None


def _order(
    column: _Column, sample: Sample, argument: str, may_lack: bool = False, coarsely: bool = False
) -> np.ndarray | None:
    """Where each of the data's times stands in a column, or -1; None if it goes by position.

    ``coarsely``, a column with one value a month or a year serves every time within that.
    """
    blocks = getattr(sample, "blocks", None)
    if column.timeline is not None and blocks is not None and blocks.bounds is not None:
        wanted, given = blocks.labels.tolist(), blocks.holding(column.timeline)
        if (order := (places_among if may_lack else order_of)(wanted, given)) is None:
            if set(wanted) <= set(given):
                raise ValueError(
                    f"{argument} is matched by label, but its labels are repeated: it has several "
                    "dates in a block; give one value for each, such as their mean"
                )
            raise mismatch(wanted, given, argument)
        return order
    ours, theirs = sample.timeline, column.timeline
    if not (ours and theirs):
        if (order := _by_label(column, sample, may_lack)) is not None:
            return order
        labels = (sample.row_labels, column.labels)
        is_labelled = not any(own is None or is_counted(own) for own in labels)
        if coarsely and (ours or theirs):
            ours, theirs = ours or _as_years(labels[0]), theirs or _as_years(labels[1])
        if ours and theirs and not is_labelled and len(theirs) == len(ours):
            return _by_year_or_position(places_in(theirs, ours, coarsely=True), argument)
        if not (ours and theirs) and is_labelled:
            raise mismatch(np.asarray(labels[0]).tolist(), np.asarray(labels[1]).tolist(), argument)
        if not (ours and theirs):
            return None
    found = places_in(theirs, ours, coarsely=coarsely)
    if (found >= 0).all() or (may_lack and (found >= 0).any()):
        return found
    if (order := _by_label(column, sample, False)) is not None and not is_counted(column.labels):
        return order  # the other levels of an index tell repeated dates apart
    wanted = [ours.label(int(found.argmin()))]
    raise mismatch(wanted, wanted * int(theirs.has_repeats), argument)


def _in_order(column: _Column, sample: Sample, argument: str) -> np.ndarray:
    name = argument if column.name is None else f"{argument}'s {column.name!r}"
    values = _numbers(column.values, name)
    order = _order(column, sample, argument, coarsely=True) if values.ndim == 1 else None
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


def beside(
    value: Data, sample: Sample, where: Where, argument: str, *, may_lack: bool = False
) -> np.ndarray:
    """An argument that has a number for each of the data's, or for each time, in their order.

    If it ``may_lack`` some of their labels, it is NaN at those.
    """
    is_wide = not hasattr(value, "_reading") and np.ndim(value := tables.in_memory(value)) > 1
    where = (sample.about.where or where)._replace(times=None) if is_wide else Where()
    if not hasattr(value, "_reading"):
        value = tables.with_booleans_as_numbers(value)
    own = unpack(value, where, argument)
    rows = own.values.reshape(-1, own.data.shape[-1])
    if len(rows) > 1 or (own.layout.shape and sample.shape == own.layout.shape):
        other = Sample(Rows(rows, np.zeros(len(rows))), own.layout)
        rows = other.matched_to(sample, argument, may_differ=len(rows) == 1).values
    order = _order(_Column(None, rows[0], own.row_labels, own.timeline), sample, argument, may_lack)
    rows = rows if order is None else np.where(order >= 0, rows[:, order], np.nan)
    if rows.shape[1] != sample.length:
        raise ValueError(
            f"{argument} must hold one entry for each of the {sample.length} times of the "
            f"data; got {rows.shape[1]}"
        )
    return np.broadcast_to(rows, (len(sample.n), sample.length))


def places_of_dates(labels: Data, sample: Sample) -> np.ndarray | None:
    """Where some dates stand in the data, or -1, however each is spelt. None if none does."""
    theirs = _whole(Timeline.found_in(labels))
    if theirs is None or sample.timeline is None:
        return None
    found = places_in(sample.timeline, theirs, coarsely=False)
    return found if (found >= 0).any() else None


def has_dates(value: Data) -> bool:
    """Whether it is a column that is labelled by time."""
    is_column = is_pandas(value, "Series") or is_from(value, "xarray", "DataArray")
    return is_column and value.ndim == 1 and _named(value, None, "").timeline is not None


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
    at = tables.in_memory(at)
    if is_pandas(at, "Series") and names and set(names) <= set(map(str, at.index)):
        at = at.to_dict()  # a row of a table
    is_array = not (tables.is_table(at) or isinstance(at, Mapping))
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

"""Results as plain Python values, and as pandas tables."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from types import ModuleType
from typing import Any

import jax
import numpy as np

from jaxtail.aliases import Frame, Labels, Tree
from jaxtail.core import Status
from jaxtail.data.arguments import is_pandas
from jaxtail.data.layout import Layout
from jaxtail.results.axes import Axis, apart_from, later_axes

STATUS_NAMES = np.array([status.name for status in Status], object)


def _readable(name: object, value: Tree) -> Tree:
    is_code = name == "status" and np.asarray(value).dtype.kind in "iu"
    if is_code and np.isin(value, list(Status)).all():
        return STATUS_NAMES[np.asarray(value)]
    return value


def as_plain(value: Tree) -> Any:
    """Arrays as lists, NumPy scalars as Python's, results and named tuples as dicts, and any other
    label, such as a date, as text."""
    if is_pandas(value, "Index") or (isinstance(value, np.ndarray) and value.dtype.kind in "MO"):
        return [as_plain(item) for item in value] if value.ndim else as_plain(value.item())
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, dict):
        return {name: as_plain(_readable(name, item)) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind not in "Mm":
        return value.tolist()
    return value if value is None or isinstance(value, str | int | float) else str(value)


def _pandas() -> ModuleType:
    try:
        import pandas
    except ImportError as error:
        raise ImportError("to_frame needs pandas: pip install pandas; or use to_dict") from error
    return pandas


def axis_names(shape: tuple[int, ...], layout: Layout, asked: Axis = None) -> list[Hashable]:
    """What a Dataset calls the axes of an array of this shape."""
    depth = len(layout.shape)
    series = layout.dims or (["series"] if depth == 1 else [f"series_{i}" for i in range(depth)])
    return [*series, *(apart_from(layout, name) for name in later_axes(shape[depth:], asked))]


def _index(shape: tuple[int, ...], layout: Layout, asked: Axis, columns: Collection[str]) -> Frame:
    pandas = _pandas()
    if not shape and layout.name is not None:
        return pandas.RangeIndex(1, name=layout.name)  # programs select this row as 0
    if len(shape) < 2:
        name = layout.dims[0] if layout.dims else None
        return None if layout.labels is None else pandas.Index(layout.labels, name=name)
    levels = [
        pandas.Index(
            layout.labels_along(axis) if axis < len(layout.shape) else range(size),
            tupleize_cols=False,
        )
        for axis, size in enumerate(shape)
    ]
    # pandas can neither group by a name that a level and a column share, nor reset such an index.
    names = [
        f"{name}_index" if name in columns and name not in layout.dims else name
        for name in axis_names(shape, layout, asked)
    ]
    return pandas.MultiIndex.from_product(levels, names=names)


def as_frame(
    values: Mapping[str, Tree], shape: tuple[int, ...], layout: Layout, asked: Axis = None
) -> Frame:
    """A row for each entry of ``shape``. Pytrees and further axes are spread over columns."""
    columns = {}
    for name, tree in values.items():
        for path, leaf in jax.tree.leaves_with_path(tree):
            parts = [name, *(jax.tree_util.keystr((step,), simple=True) for step in path)]
            array = np.asarray(_readable(parts[-1], leaf), object if name == "key" else None)
            extra = array.shape[len(shape) :]
            array = np.broadcast_to(array, shape + extra)
            for place in np.ndindex(extra):
                columns[".".join([*parts, *map(str, place)])] = array[..., *place].ravel()
    return _pandas().DataFrame(columns, index=_index(shape, layout, asked, columns))


def frame_of(columns: Mapping[str, object]) -> Frame:
    """A table of these columns, as they are."""
    return _pandas().DataFrame(dict(columns))


def stack_frames(frames: list[Frame], keys: Sequence[Hashable], name: str | None) -> Frame:
    """One table under the other, with a first level of the index that is called ``name``."""
    return _pandas().concat(frames, keys=keys, names=name and [name])


def index_of_each(names: Sequence[Hashable], times: Labels) -> Frame:
    """The index of `stack_frames`, for tables that all have the same rows."""
    pandas = _pandas()
    one_each = stack_frames([pandas.DataFrame(index=[0])] * len(names), names, None).index
    series = one_each.take(np.repeat(np.arange(len(names)), len(times)))
    days = pandas.MultiIndex.from_product([pandas.Index(times, tupleize_cols=False)])
    return pandas.MultiIndex(
        levels=[*series.levels[:-1], *days.levels],
        codes=[*series.codes[:-1], np.tile(days.codes[0], len(names))],
        names=[
            *(["series"] if series.nlevels == 2 else series.names[:-1]),
            days.names[0] or "time",
        ],
        verify_integrity=False,
    )

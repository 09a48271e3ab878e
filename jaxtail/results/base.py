"""What all results share: frozen NumPy values, labels, export and a readable repr."""

import dataclasses
import inspect
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar, TypeAlias

import jax
import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxtail.aliases import Data, Device, Frame, Key, Tree, Value
from jaxtail.core import Status
from jaxtail.data.layout import Layout
from jaxtail.engine.devices import unusual_device
from jaxtail.results import grids, units
from jaxtail.results.axes import Shared, axes_of
from jaxtail.results.export import as_frame, as_plain
from jaxtail.results.printing import show, show_status
from jaxtail.results.provenance import Provenance

Statuses: TypeAlias = NDArray[np.int8] | Status
"""A `Status` for one series and one choice of tail, and otherwise an array of codes."""


def _frozen(leaf: Tree) -> Tree:
    if not isinstance(leaf, np.ndarray):
        return leaf
    view = leaf.view()
    view.flags.writeable = False
    return view[()]


def _all_frozen(tree: Tree) -> Tree:
    if type(tree) is dict:  # as a pytree it would come back sorted
        return {name: _all_frozen(item) for name, item in tree.items()}
    return jax.tree.map(_frozen, tree)


def first_status(*checks: tuple[ArrayLike, ArrayLike]) -> NDArray[np.int8]:
    """The status of the first ``(condition, status)`` pair that holds, else ``OK``."""
    conditions, codes = zip(*checks, strict=True)
    return np.select(conditions, [np.asarray(code, np.int8) for code in codes], 0).astype(np.int8)


class ByName(Mapping[str, Value]):
    """A value for each of a model's parameters, which can be read as ``["xi"]`` or as ``.xi``."""

    def __init__(self, values: Mapping[str, Value]) -> None:
        self._values = _all_frozen(dict(values))

    def __getitem__(self, name: str) -> Value:
        return self._values[name]

    def __getattr__(self, name: str) -> Value:
        if name not in vars(self).get("_values", ()):
            raise AttributeError(f"there is no parameter {name!r}")
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return "{" + ", ".join(f"{name!r}: {show(value)}" for name, value in self.items()) + "}"


def _answer_through_source(kind: type) -> None:
    """Let a class's methods be written for plain arrays, and yet serve a grid's DataArrays."""
    for name, member in list(vars(kind).items()):
        if name.startswith("_") and name not in ("__repr__", "_repr_html_"):
            continue
        if inspect.isfunction(member):
            setattr(kind, name, grids.through_source(member, name))
        elif isinstance(member, property) and member.fget is not None:
            setattr(kind, name, property(grids.through_source(member.fget, name)))


class _OfTheLayout:
    """Stands for labels that were left out, since None says that there are none."""

    def __repr__(self) -> str:
        return "<those of the data>"


_OF_THE_LAYOUT: Data = _OfTheLayout()


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Freezes its arrays, and makes scalars of those with no axes.

    Attributes
    ----------
    labels : tuple or None
        The names of a table's series.
    provenance : Provenance or None
        How a call that takes run options was run.
    """

    labels: tuple[Hashable, ...] | None = dataclasses.field(default=_OF_THE_LAYOUT, kw_only=True)
    provenance: Shared[Provenance | None] = dataclasses.field(default=None, kw_only=True)
    _layout: Layout = dataclasses.field(default=Layout(), kw_only=True)

    _source: ClassVar[grids.Source | None] = None
    """Set on a result whose attributes are DataArrays."""
    _device: ClassVar[Device | None] = None
    """Set on a result that was made on another device than the usual one, for its methods."""
    _goes_back_to_the_data: ClassVar[bool] = False
    """Whether, as the answer of a method, it must keep hold of a grid's chunks."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        _answer_through_source(cls)

    def __post_init__(self) -> None:
        if self.labels is not _OF_THE_LAYOUT:
            object.__setattr__(self, "_layout", self._layout.relabelled(self.labels))
        object.__setattr__(self, "labels", self._layout.labels)
        if device := unusual_device():
            object.__setattr__(self, "_device", device)
        for name, value in self._public().items():
            if name == "status" and not np.ndim(value):
                object.__setattr__(self, name, Status(int(value)))
            elif name != "provenance":
                object.__setattr__(self, name, _all_frozen(value))

    @property
    def series_name(self) -> Hashable:
        """The name of a pandas Series, or None."""
        return self._layout.name

    def _public(self) -> dict[str, Tree]:
        names = (field.name for field in fields(self) if field.name != "labels")
        return {name: getattr(self, name) for name in names if not name.startswith("_")}

    def _exported(self) -> dict[str, Tree]:
        return {n: dict(v) if isinstance(v, ByName) else v for n, v in self._public().items()}

    def _columns(self) -> dict[str, Tree]:
        """What a table of this result holds. Replicates, curves and inner results are left out."""
        return {
            name: value
            for name, value in self._exported().items()
            if not (name == "provenance" or axes_of(self, name).own or isinstance(value, Result))
        }

    def _has_units(self, *path: str) -> bool:
        """Whether an attribute, a method's answer or a part of one is in the data's units."""
        return units.is_among(path, units.IN_UNITS)

    def _shows_units(self) -> bool:
        """Whether a table of it has anything in the data's units."""
        return any(self._has_units(name) for name in self._public())

    def _observed_years(self) -> Value | None:
        """How long each series was observed, for a result that keeps this of dated data."""
        return None

    def _context(self, ndim: int = 0) -> dict[str, Tree]:
        """What is known of what its numbers refer to, for a table with ``ndim`` axes of rows."""
        found: dict[str, Tree] = {}
        if (years := self._observed_years()) is not None:
            found["years_observed"] = np.reshape(
                years, np.shape(years) + (1,) * (ndim - np.ndim(years))
            )
        if self._layout.units is not None and self._shows_units():
            found["units"] = self._layout.units
        return found

    def _settings(self) -> dict[str, object]:
        """Attributes for a Dataset, beyond the single values among its `_variables`."""
        return {}

    def _frame_of(self, columns: dict[str, Tree]) -> Frame:
        """A row for each entry of ``status``. The context is last, so others keep their places."""
        shape = np.shape(vars(self)["status"])
        columns = columns | self._context(len(shape))
        return as_frame(columns, shape, self._layout, self._asked_axis("status"))

    def to_dict(self) -> dict[str, Any]:
        """The attributes as plain Python: numbers, lists, dicts, and statuses by name.

        Examples
        --------
        >>> import jaxtail
        >>> jaxtail.hill(jaxtail.datasets.danish_fire(), 109).to_dict()["status"]
        'OK'
        """
        names = {"labels": self.labels, "series_name": self.series_name}
        return as_plain(self._exported() | names | self._context())

    def to_frame(self) -> Frame:
        """A pandas DataFrame with a row for each entry of ``status``, under the series' labels.

        Examples
        --------
        >>> import jaxtail
        >>> jaxtail.hill(jaxtail.datasets.danish_fire(), [50, 109]).to_frame()["k"].tolist()
        [50, 109]
        """
        return self._frame_of(self._columns())

    def _asked_axis(self, attribute: str) -> grids.Axis:
        """The last axes of an attribute, with their values."""
        asked = {name: at for name, at in self._public().items() if axes_of(self, name).is_asked}
        return grids.asked_axis(asked)

    def _axes_of(self, given: Mapping[str, Data]) -> grids.Axis:
        """The axes that a method's arguments add to what it returns."""
        return grids.asked_axis(given)

    def _key_for(self, given: Mapping[str, Data]) -> Key:
        """The key that a method takes with these arguments, which all of a grid's chunks need."""
        return given.get("key")

    def _variables(self) -> dict[str, Tree]:
        """What a Dataset of this result holds."""
        return self._columns()

    def to_xarray(self) -> Data:
        """An xarray Dataset on the data's coordinates, which can be written to NetCDF.

        Statuses are integer codes, with their names in the attribute ``flag_meanings``.

        Examples
        --------
        >>> import jaxtail
        >>> list(jaxtail.hill(jaxtail.datasets.danish_fire(), [50, 109]).to_xarray()["xi"].dims)
        ['sweep']
        """
        return grids.as_dataset(self)

    def _lines(self, values: Mapping[str, object]) -> dict[str, str]:
        """The values in words, between the names of the series and the status."""
        lines = {} if self.series_name is None else {"series": str(self.series_name)}
        if self.labels:
            lines["series"] = show(np.array([str(label) for label in self.labels]))
        lines |= {name: show(value) for name, value in values.items()}
        return lines | {"status": show_status(vars(self)["status"])}

    def _describe(self, title: str, /, **values: object) -> str:
        lines = self._lines(values)
        width = max(map(len, lines))
        return "\n".join([title, *(f"  {name:{width}}  {text}" for name, text in lines.items())])

    def _listing(self, title: str, *names: str) -> str:
        return self._describe(title, **{name: getattr(self, name) for name in names})


_answer_through_source(Result)


def named_leaves(tree: Tree) -> dict[str, Tree]:
    """The leaves of a statistic's output by name, but for status codes."""
    named = {
        jax.tree_util.keystr(path, simple=True, separator="."): leaf
        for path, leaf in jax.tree.leaves_with_path(tree)
    }
    return {name: leaf for name, leaf in named.items() if name.split(".")[-1] != "status"}

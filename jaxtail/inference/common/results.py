"""What all results share: frozen NumPy values and a readable repr."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

import jax
import numpy as np

from jaxtail.core import Status
from jaxtail.inference.common.export import as_frame, as_plain

Value = Any
"""A NumPy scalar for one series and one choice of tail, and otherwise an array."""


def _frozen(leaf: Any) -> Any:
    if not isinstance(leaf, np.ndarray):
        return leaf
    view = leaf.view()
    view.flags.writeable = False
    return view[()]


def _all_frozen(tree: Any) -> Any:
    if type(tree) is dict:  # as a pytree it would come back sorted
        return {name: _all_frozen(item) for name, item in tree.items()}
    return jax.tree.map(_frozen, tree)


def first_status(*checks: tuple[Any, Any]) -> np.ndarray:
    """The status of the first ``(condition, status)`` pair that holds, else ``OK``."""
    conditions, codes = zip(*checks, strict=True)
    return np.select(conditions, [np.asarray(code, np.int8) for code in codes], 0).astype(np.int8)


def show(value: Any) -> str:
    """A number, or a long array, in one short line."""
    if isinstance(value, str | int):
        return str(value)
    array = np.asarray(value)
    if not array.ndim:
        return f"{array.item():.6g}" if array.dtype.kind == "f" else str(array.item())
    items = [show(item) for item in (array.flat if array.size <= 6 else array.flat[[0, 1, 2, -1]])]
    if array.size > 6:
        items.insert(3, "...")
    return f"[{', '.join(items)}]" + (
        f" shape {array.shape}" if array.size > 6 or array.ndim > 1 else ""
    )


def show_status(status: Any) -> str:
    """A status with its cause, or how many there are of each."""
    codes, counts = np.unique(status, return_counts=True)
    names = [Status(c).name + (f" ({Status(c).message})" if c else "") for c in codes]
    if not np.ndim(status):
        return names[0]
    return "; ".join(f"{n} {name}" for n, name in zip(counts, names, strict=True))


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Freezes its arrays, and makes scalars of those with no axes.

    ``provenance`` records how a call that takes run options was run.
    """

    provenance: Any = dataclasses.field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if field.name == "status" and not np.ndim(value):
                object.__setattr__(self, "status", Status(int(value)))
            elif field.name not in ("labels", "provenance") and not field.name.startswith("_"):
                object.__setattr__(self, field.name, _all_frozen(value))

    def _public(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self) if not f.name.startswith("_")}

    def to_dict(self) -> dict[str, Any]:
        """The attributes as plain Python: numbers, lists, dicts, and statuses by name."""
        return as_plain(self._public())

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each entry of ``status``, under the series' labels.

        Replicates, curves and results within this one are left out.
        """
        shown = {
            name: value
            for name, value in self._public().items()
            if name not in ("provenance", "labels", "replicates", "curve")
            and not isinstance(value, Result)
        }
        return as_frame(shown, np.shape(shown["status"]), getattr(self, "labels", None))

    def _describe(self, title: str, /, **lines: Any) -> str:
        lines["status"] = show_status(self.status)  # type: ignore[attr-defined]
        if getattr(self, "labels", None):
            lines = {"series": np.array([str(label) for label in self.labels])} | lines  # type: ignore[attr-defined]
        width = max(map(len, lines))
        return "\n".join([title, *(f"  {name:{width}}  {show(v)}" for name, v in lines.items())])


@dataclass(frozen=True, eq=False, repr=False)
class Interval(Result):
    """A confidence interval, which unpacks as ``low, high``.

    Attributes
    ----------
    low, high
        Shaped like the estimate. An end may be infinite; where it is NaN, ``status`` says why.
    confidence_level : float
    method : str
    status : Status or array
    key : int or None
        The key of an interval that was bootstrapped on request.
    labels : tuple or None
    """

    low: Value
    high: Value
    confidence_level: float
    method: str
    status: Value
    key: int | None = None
    labels: tuple[Any, ...] | None = None

    def __iter__(self) -> Iterator[Value]:
        return iter((self.low, self.high))

    def __len__(self) -> int:
        return 2

    def __getitem__(self, end: int) -> Value:
        return (self.low, self.high)[end]

    def __repr__(self) -> str:
        title = f"{100 * self.confidence_level:g}% interval ({self.method})"
        pairs = zip(named_leaves(self.low).items(), named_leaves(self.high).values(), strict=True)
        lines = {name or "range": f"{show(low)} to {show(high)}" for (name, low), high in pairs}
        return self._describe(title, **lines)


def named_leaves(tree: Any) -> dict[str, Any]:
    """The leaves of a statistic's output by name, but for status codes."""
    named = {
        jax.tree_util.keystr(path, simple=True, separator="."): leaf
        for path, leaf in jax.tree.leaves_with_path(tree)
    }
    return {name: leaf for name, leaf in named.items() if name.split(".")[-1] != "status"}

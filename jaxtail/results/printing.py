"""Numbers and statuses in a few characters."""

import numpy as np
from numpy.typing import ArrayLike

from jaxtail.core import Status
from jaxtail.data.exposure import Sampling, describe


def show(value: object) -> str:
    """A number, or a long array, in one short line."""
    if isinstance(value, str | int):
        return str(value)
    if isinstance(value, Sampling):
        return describe(value)
    array = np.asarray(value)
    if not array.ndim:
        return f"{array.item():.6g}" if array.dtype.kind == "f" else str(array.item())
    items = [show(item) for item in (array.flat if array.size <= 6 else array.flat[[0, 1, 2, -1]])]
    if array.size > 6:
        items.insert(3, "...")
    return f"[{', '.join(items)}]" + (
        f" shape {array.shape}" if array.size > 6 or array.ndim > 1 else ""
    )


def show_status(status: ArrayLike) -> str:
    """A status with its cause, or how many there are of each."""
    codes, counts = np.unique(status, return_counts=True)
    names = [Status(c).name + (f" ({Status(c).message})" if c else "") for c in codes]
    if not np.ndim(status):
        return names[0]
    return "; ".join(f"{n} {name}" for n, name in zip(counts, names, strict=True))

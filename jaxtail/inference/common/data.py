"""The one path by which users' data come in: checked, one series a row, and sorted once."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxtail.engine.memory import require_memory
from jaxtail.inference.common.arguments import as_float_array, choice, count, is_pandas
from jaxtail.inference.common.near_ties import merge_near_ties

MAX_LENGTH = 2**31 - 1  # ranks are 32-bit
_BYTES_PER_VALUE = 8


@dataclass(frozen=True, eq=False)
class Sample:
    """Series as the rows of ``values``. Missing values are NaN, and ``n`` counts the others."""

    values: np.ndarray
    n: np.ndarray
    many: bool
    labels: tuple[Any, ...] | None

    def sorted(self) -> "Sample":
        """A copy with each row descending, its missing values last, and near ties made exact."""
        return self._sorted

    @functools.cached_property
    def _sorted(self) -> "Sample":
        self.require_variation()
        values = np.array(self.values, order="C")
        if (self.n == values.shape[1]).all():
            values.sort()
            values = values[:, ::-1]
        else:
            np.negative(values, out=values).sort()
            np.negative(values, out=values)
        merge_near_ties(values, self.n)
        return Sample(values, self.n, self.many, self.labels)

    def require_variation(self) -> None:
        """Raise if this is one series, and constant."""
        if not self.many and np.ptp(row := self.row(0)) == 0:
            raise ValueError(f"the sample is constant: all {len(row)} values equal {row[0]:g}")

    def is_monotone(self) -> np.ndarray:
        """Which series only rise or only fall, as sorted data do."""
        steps = (np.diff(self.row(index)) for index in range(len(self.n)))
        return np.reshape([(s >= 0).all() or (s <= 0).all() for s in steps], self.shape)

    def row(self, index: int) -> np.ndarray:
        """One series, without its missing values."""
        values = self.values[index]
        return values if self.n[index] == len(values) else values[~np.isnan(values)]

    @property
    def longest(self) -> int:
        """The length that arguments are checked against. Shorter series get a status."""
        return self.values.shape[1] if self.many else int(self.n[0])

    @property
    def shape(self) -> tuple[int, ...]:
        """The leading shape of results."""
        return (len(self.n),) if self.many else ()


def read(x: Any, axis: int | None, nan_policy: str, name: str = "x") -> Sample:
    """Check the data and return them in time order."""
    if isinstance(x, Sample):
        return x
    choice(nan_policy, "nan_policy", ("raise", "omit"))
    frame = is_pandas(x, "DataFrame")
    values = _from_frame(x) if frame else as_float_array(x, name)
    if values.ndim not in (1, 2):
        raise ValueError(
            f"{name} must be one series or a 2-D array of them; got shape {values.shape}"
        )
    if axis is None:
        if values.ndim == 2 and values.shape[1] == 1 and not frame:
            values = values[:, 0]
        axis = 0 if frame else -1
    axis = count(axis, "axis", -values.ndim, values.ndim - 1) % values.ndim
    labels = tuple(x.index if axis else x.columns) if frame else None
    rows = np.atleast_2d(np.moveaxis(values, axis, -1))
    if not rows.size:
        raise ValueError(f"{name} is empty: it has shape {values.shape}")
    if rows.shape[1] > MAX_LENGTH:
        raise ValueError(f"a series may hold at most {MAX_LENGTH:,} values; got {rows.shape[1]:,}")
    require_memory(rows.size * _BYTES_PER_VALUE, f"sorting {rows.size:,} values")
    sample = Sample(rows, _count_present(rows, nan_policy, name), values.ndim == 2, labels)
    if sample.longest < 2:
        raise ValueError(f"{name} must hold at least 2 values in a series; got {sample.longest}")
    return sample


def _from_frame(frame: Any) -> np.ndarray:
    if all(isinstance(dtype, np.dtype) and dtype.kind in "iuf" for dtype in frame.dtypes):
        return frame.to_numpy(np.float64)
    columns = [as_float_array(column, f"column {label!r}") for label, column in frame.items()]
    return np.stack(columns).T


def _count_present(rows: np.ndarray, nan_policy: str, name: str) -> np.ndarray:
    present = np.isfinite(rows)
    if present.all():
        return np.full(len(rows), rows.shape[1])
    if infinite := np.count_nonzero(np.isinf(rows)):
        raise ValueError(
            f"{name} holds {infinite} infinite value(s); remove or replace them, as "
            "nan_policy='omit' drops missing values only"
        )
    if nan_policy == "raise":
        raise ValueError(
            f"{name} holds {np.count_nonzero(~present)} missing value(s), such as NaN or NA; "
            'pass nan_policy="omit" to drop them'
        )
    return np.count_nonzero(present, axis=1)

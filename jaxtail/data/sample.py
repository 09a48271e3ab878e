"""The one path by which users' data come in: checked, one series a row, and sorted once."""

import copy
import functools
from dataclasses import dataclass
from typing import Self

import numpy as np

from jaxtail.aliases import Data, Frame
from jaxtail.data.arguments import as_float_array, choice, count, is_pandas
from jaxtail.data.layout import Layout, mismatch, order_of
from jaxtail.data.near_ties import merge_near_ties
from jaxtail.engine.memory import require_memory

MAX_LENGTH = 2**31 - 1  # ranks are 32-bit
NEGATED = "the lower tail is the upper tail of -x, for which "
_BYTES_PER_VALUE = 8


@dataclass(frozen=True, eq=False)
class Sample:
    """Series as the rows of ``values``, in time order. Missing ones are NaN; ``n`` counts the rest.

    The values are the user's times ``sign``, so the extreme ones are always the largest.
    """

    values: np.ndarray
    n: np.ndarray
    layout: Layout
    sign: int = 1

    @property
    def shape(self) -> tuple[int, ...]:
        """The leading shape of results."""
        return self.layout.shape

    @property
    def many(self) -> bool:
        return bool(self.shape)

    @property
    def series(self) -> np.ndarray:
        """The row of each series, in the user's own shape."""
        return np.arange(len(self.n)).reshape(self.shape)

    @property
    def longest(self) -> int:
        """The length that arguments are checked against. Shorter series get a status."""
        return self.values.shape[1] if self.many else int(self.n[0])

    @functools.cached_property
    def descending(self) -> np.ndarray:
        """Each row sorted, with its missing values last and near ties made exact."""
        self.require_variation()
        values = np.array(self.values, order="C")
        if (self.n == values.shape[1]).all():
            values.sort()
            values = values[:, ::-1]
        else:
            np.negative(values, out=values).sort()
            np.negative(values, out=values)
        merge_near_ties(values, self.n)
        return values

    def row(self, series: int) -> np.ndarray:
        """One series, without its missing values."""
        values = self.values[series]
        return values if self.n[series] == len(values) else values[~np.isnan(values)]

    def positions(self, series: int) -> np.ndarray:
        """Where in its `row` each of a series' values stands, from the most extreme down."""
        return np.argsort(-self.row(series), kind="stable")

    def is_monotone(self) -> np.ndarray:
        """Which series only rise or only fall, as sorted data do."""
        steps = (np.diff(self.row(series)) for series in range(len(self.n)))
        return np.reshape([(s >= 0).all() or (s <= 0).all() for s in steps], self.shape)

    def require_variation(self) -> None:
        """Raise if this is one series, and constant."""
        if not self.many and np.ptp(row := self.row(0)) == 0:
            value = self.sign * row[0]
            raise ValueError(f"the sample is constant: all {len(row)} values equal {value:g}")

    def error(self, message: str) -> ValueError:
        """An error whose message speaks of ``values``, and so of ``-x`` for a lower tail."""
        return ValueError(message if self.sign > 0 else NEGATED + message)

    def with_sign(self, sign: int) -> Self:
        """The same ``values``. With a sign of 1, a lower tail becomes the upper one of ``-x``."""
        twin = copy.copy(self)  # keeps the sorted rows
        object.__setattr__(twin, "sign", sign)
        return twin

    def matched_to(self, other: "Sample", argument: str) -> "Sample":
        """These series in the order of another sample's, by label if both have labels."""
        wanted = other.layout.labels
        given = self.layout.labels
        if wanted is not None and given is not None:
            order = order_of(wanted, given)
            if order is not None:
                return Sample(self.values[order], self.n[order], other.layout, self.sign)
            if given != tuple(range(len(given))) and wanted != tuple(range(len(wanted))):
                raise mismatch(wanted, given, argument)
        if self.shape != other.shape:
            raise ValueError(
                f"x and {argument} must hold equally many series; got {len(other.n)} and "
                f"{len(self.n)}"
            )
        return self

    def random_halves(self, seed: int) -> tuple["Sample", "Sample"]:
        """Split each series in two at random. The halves are sorted, so their order is lost."""
        values = np.full((2, len(self.n), (self.values.shape[1] + 1) // 2), np.nan)
        for series, n in enumerate(self.n):
            in_second = np.random.default_rng([seed, series]).permutation(n) % 2 == 0
            for half, members in zip(values, (~in_second, in_second), strict=True):
                half[series, : members.sum()] = self.descending[series, :n][members]
        first = Sample(values[0], self.n // 2, self.layout, self.sign)
        second = Sample(values[1], (self.n + 1) // 2, self.layout, self.sign)
        for half in (first, second):
            vars(half)["descending"] = half.values
        return first, second


def read(
    x: Data,
    *,
    tail: str = "upper",
    axis: int | None = None,
    nan_policy: str = "raise",
    name: str = "x",
) -> Sample:
    """Check the data, and the arguments that say how to read them."""
    if isinstance(x, Sample):
        return x
    sign = 1 if choice(tail, "tail", ("upper", "lower")) == "upper" else -1
    choice(nan_policy, "nan_policy", ("raise", "omit"))
    values, layout = _time_last(x, axis, name)
    if not values.size:
        raise ValueError(f"{name} is empty: it has shape {values.shape}")
    length = values.shape[-1]
    if length > MAX_LENGTH:
        raise ValueError(f"a series may hold at most {MAX_LENGTH:,} values; got {length:,}")
    require_memory(values.size * _BYTES_PER_VALUE, f"sorting {values.size:,} values")
    rows = values.reshape(-1, length)
    n = _count_present(rows, nan_policy, name)
    sample = Sample(rows if sign > 0 else -rows, n, layout, sign)
    if sample.longest < 2:
        raise ValueError(f"{name} must hold at least 2 values in a series; got {sample.longest}")
    return sample


def _time_last(x: Data, axis: int | None, name: str) -> tuple[np.ndarray, Layout]:
    is_frame = is_pandas(x, "DataFrame")
    values = _from_frame(x) if is_frame else as_float_array(x, name)
    if not values.ndim:
        raise ValueError(f"{name} must be one series or an array of them; got shape ()")
    if axis is None:
        if values.ndim == 2 and values.shape[1] == 1 and not is_frame:
            values = values[:, 0]
        axis = 0 if is_frame else -1
    axis = count(axis, "axis", -values.ndim, values.ndim - 1) % values.ndim
    values = np.moveaxis(values, axis, -1)
    layout = Layout(
        shape=values.shape[:-1],
        labels=tuple(x.axes[1 - axis]) if is_frame else None,
        name=x.name if is_pandas(x, "Series") else None,
    )
    return values, layout


def _from_frame(frame: Frame) -> np.ndarray:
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

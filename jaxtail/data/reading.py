"""A user's data once taken apart, and the arguments that say how to read them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from jaxtail.aliases import Data
from jaxtail.data.arguments import (
    as_float_array,
    as_numbers_in_place,
    choice,
    is_from,
    require,
    single,
    warn_of_unused,
)
from jaxtail.data.layout import Layout
from jaxtail.data.rows import Unread
from jaxtail.data.time.timeline import Timeline, Undated

NAMES = ("tail", "axis", "dim", "times", "nan_policy")
NAN_POLICIES = ("raise", "omit")


class Where(NamedTuple):
    """The arguments that say where time runs."""

    axis: int | None = None
    dim: Data = None
    times: Data = None


class About(NamedTuple):
    """What is known of a record beside its values and its dates."""

    kind: str | None = None
    years: np.ndarray | None = None
    """Those that the user has stated, for each series."""
    codes: tuple[float, ...] | None = None
    """Those that the user has stated for missing values. None are sought if that is none."""
    undated: Undated | None = None
    where: Where | None = None
    """How a record was read, which holds for an argument of its shape too."""
    floor: float | None = None
    """The least that the user says a value can be."""
    bounds: np.ndarray | None = None
    """Those of a sample's ``values``, in a row for each series, if they are not to be guessed."""
    find_step: Callable[[np.ndarray, np.ndarray, float], float] | None = None
    """How the rounding step is sought, if not by `grid_steps.step_of_levels`."""

    def of(self, series: np.ndarray) -> "About":
        years, bounds = (None if own is None else own[series] for own in (self.years, self.bounds))
        return self._replace(years=years, bounds=bounds)

    def for_rows(self, count: int, sign: int) -> "About":
        """With any stated floor as the bounds of ``count`` series of values times ``sign``."""
        if self.floor is None:
            return self
        bounds = np.sort([sign * self.floor, sign * np.inf])
        return self._replace(bounds=np.broadcast_to(bounds, (count, 2)))


@dataclass(frozen=True, eq=False)
class Reading:
    """``data`` have the shape of the layout, and then time, which ``row_labels`` may name.

    They are left where they were found, be it on a device or in Dask's chunks.
    """

    data: Unread
    layout: Layout
    timeline: Timeline | None = None
    row_labels: Data = None
    about: About = field(default_factory=About)
    samples: dict[int, Data] | None = None
    """A record keeps the sample of each tail, so that it is checked and sorted once."""

    @property
    def is_lazy(self) -> bool:
        return is_from(self.data.array, "dask.array", "Array")

    @property
    def is_chunked(self) -> bool:
        """Whether it is a grid that Dask holds."""
        return self.is_lazy and bool(self.layout.dims)

    def loaded(self, name: str = "x") -> "Reading":
        if not self.is_lazy:
            return self
        array = as_numbers_in_place(self.data.array, name)
        return replace(self, data=self.data._replace(array=array))

    @property
    def values(self) -> np.ndarray:
        """In float64, on the host."""
        values = self.loaded().data.on_the_host()
        return values.reshape(*self.layout.shape, values.shape[-1])

    def _totals(self) -> np.ndarray:
        array, axis = self.data
        others = tuple(np.delete(np.arange(array.ndim), axis).tolist())
        if self.is_lazy:
            array = array.map_blocks(as_float_array, "x", dtype=np.float64)
        else:
            array = as_float_array(array, "x")
        return np.asarray(np.where(np.isfinite(array), array, 0).sum(axis=others))

    def settled(self) -> "Reading":
        """With a timeline that has seen the values, if its dates alone do not tell the order."""
        if self.timeline is None:
            return self
        return replace(self, timeline=self.timeline.beside(self._totals))


def checked_floor(floor: Data, least: Callable[[], float]) -> float:
    """The user's ``floor``, beside the ``least`` of the values."""
    level = as_float_array(floor, "floor")
    require(level < np.inf, level, "floor", "a number, or -inf for none")
    if (found := least()) < single(level, "floor"):
        raise ValueError(f"floor must not lie above the least value, {found:g}; got {level:g}")
    return float(level)


def tail_sign(tail: Data) -> int:
    """1 for the upper tail, which is the default for plain data, and -1 for the lower."""
    return 1 if tail is None or choice(tail, "tail", ("upper", "lower")) == "upper" else -1


def check_against(
    sign: int | None,
    what: str,
    *,
    tail: Data = None,
    nan_policy: Data = "raise",
    **where: Data,
) -> None:
    """For a result that brings its own data, whose tail has this ``sign`` if that is known.

    The other tail would give other answers, so it is refused. The rest can do no harm.
    """
    asked = tail_sign(tail)
    if tail is not None and sign not in (None, asked):
        raise ValueError(
            f"tail={tail!r} contradicts {what}, made for the {'lower' if asked > 0 else 'upper'} "
            f"tail; leave tail out here, and give tail={tail!r} to the call that reads the series"
        )
    warn_of_unused(
        f"on {what}, whose series were read before",
        tail=tail is not None and sign is None,
        **{name: value is not None for name, value in where.items()},
        # Either policy is true of a result, which has dealt with its missing values.
        nan_policy=not (isinstance(nan_policy, str) and nan_policy in NAN_POLICIES),
    )

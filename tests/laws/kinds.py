"""The kinds of data that the laws are tried on, and the forms that one record can take.

All have one size, so that they share their compiled programs.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import polars as pl
import xarray as xr

N, K = 600, 60
BLOCK = 12  # the values are monthly
DATES = pd.date_range("1971", periods=N, freq="MS")
LABELS = ("north", "east", "south")
STEP = 0.25
N_CAPPED = 8


def seeded(name):
    """A generator whose seed follows from a name, so that nobody picks a lucky one."""
    return np.random.default_rng(zlib.crc32(name.encode()))


def gpd(rng, xi, size=N):
    return np.expm1(xi * rng.exponential(size=size)) / xi


def gev(rng, xi, size):
    return np.expm1(xi * rng.gumbel(size=size)) / xi


def rounded(values):
    return np.round(values / STEP) * STEP


def _law(xi, size=N):
    """Positive, so that the estimators that take logarithms apply."""
    return lambda rng: 5 + 2 * gpd(rng, xi, size)


def _gapped(rng):
    values = _law(0.2)(rng)
    values[10 * BLOCK : 12 * BLOCK] = np.nan
    values[rng.choice(N, 5, replace=False)] = np.nan
    return values


def _two_populations(rng):
    """In two years of five, one month brings an event of another order."""
    values = _law(0.05)(rng)
    values[::BLOCK] += 40 * (rng.random(N // BLOCK) < 0.4)
    return values


def _clustered(rng):
    """Each peak is followed by two values that are nearly as high."""
    peaks = _law(0.1, N // 3)(rng)
    return np.ravel(peaks[:, None] * np.sort(rng.uniform(0.9, 1, (N // 3, 3)))[:, ::-1])


def mixed_maxima():
    """Short records of two populations, whose likelihood may have two peaks."""
    rng, count = seeded("two peaks"), 700
    shape = (count, 36)
    return gev(rng, 0.1, shape) + rng.uniform(10, 20, (count, 1)) * (rng.random(shape) < 0.4)


class Kind(NamedTuple):
    draw: Callable
    dated: bool = False
    sign: int = 1


KINDS = {
    "heavy": Kind(_law(0.4)),
    "very_heavy": Kind(_law(0.9)),
    "light": Kind(lambda rng: 5 + 2 * rng.exponential(size=N)),
    "bounded": Kind(_law(-0.3)),
    "rounded": Kind(lambda rng: rounded(_law(0.1)(rng))),
    "dated": Kind(_law(0.2), dated=True),
    "gapped": Kind(_gapped, dated=True),
    "clustered": Kind(_clustered, dated=True),
    "two_populations": Kind(_two_populations),
    "lower_tail": Kind(_law(0.2), sign=-1),
    "labelled_batch": Kind(_law(0.2, (len(LABELS), N)), dated=True),
}
# For what is slow, or differs little from something that is tried on every kind.
SOME = ("heavy", "gapped", "lower_tail", "labelled_batch")
# For what compiles again for a batch or for another length.
ONE_SHAPE = ("heavy", "lower_tail")


@cache
def _drawn(kind):
    values = KINDS[kind].draw(seeded(kind))
    values.flags.writeable = False
    return values


@dataclass(frozen=True)
class Data:
    """One kind's sample, in one form. The form is what must not change an answer."""

    kind: str
    unit: float = 1.0
    shift: float = 0.0
    mirrored: bool = False
    container: str = "usual"
    rows: str = "in order"
    series: int | None = None
    with_dates: bool = False

    @property
    def values(self):
        """As drawn, with the extremes at the top."""
        return _drawn(self.kind) if self.series is None else _drawn(self.kind)[self.series]

    @property
    def dated(self):
        return self.with_dates or KINDS[self.kind].dated

    @property
    def sign(self):
        return KINDS[self.kind].sign * (-1 if self.mirrored else 1)

    @property
    def tail(self):
        return "upper" if self.sign > 0 else "lower"

    @property
    def reading(self):
        """The arguments that say how to read `x`."""
        gaps = {"nan_policy": "omit"} if np.isnan(self.values).any() else {}
        apart = self.dated and self.container in ("numpy", "list", "polars")
        dates = {"times": DATES[self._order].to_numpy()} if apart else {}
        return {"tail": self.tail} | gaps | dates

    @property
    def x(self):
        return self.holding(self.values)

    def level(self, drawn):
        """A level as drawn, in this form's units."""
        return self.sign * (drawn * self.unit + self.shift)

    def as_drawn(self, level):
        return (self.sign * np.asarray(level) - self.shift) / self.unit

    def holding(self, drawn):
        return self.beside(self.level(drawn))

    @property
    def _order(self):
        shuffled = seeded("rows").permutation(N)
        return {"in order": np.arange(N), "reversed": np.arange(N)[::-1], "shuffled": shuffled}[
            self.rows
        ]

    def beside(self, array):
        """Values, a mask or a covariate, in this form's container and order."""
        array, dates = array[..., self._order], DATES[self._order]
        if self.container == "numpy" or not self.dated:
            return array
        if self.container == "list":
            return array.tolist()
        if array.ndim == 1:
            if self.container == "xarray":
                return xr.DataArray(array, {"time": dates})
            return pl.Series(array) if self.container == "polars" else pd.Series(array, dates)
        columns = dict(zip(LABELS, array, strict=True))
        if self.container == "xarray":
            return xr.DataArray(array.T, {"time": dates, "site": list(LABELS)})
        return pl.DataFrame(columns) if self.container == "polars" else pd.DataFrame(columns, dates)

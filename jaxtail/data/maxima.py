"""Reading block maxima, or the few largest values of each block."""

import functools
from dataclasses import dataclass, fields, replace

import numpy as np

from jaxtail.aliases import Data
from jaxtail.data import arguments, tables
from jaxtail.data.containers import unpack
from jaxtail.data.exposure import Sampling, few_of
from jaxtail.data.intake import checked_sample, read
from jaxtail.data.layout import Layout
from jaxtail.data.reading import Reading, Where, check_against, tail_sign
from jaxtail.data.rows import Unread
from jaxtail.data.sample import Sample
from jaxtail.data.time.blocks import Blocks
from jaxtail.notices import held_back, warn

MOST_RANKS = 50_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Maxima(Sample):
    """A sample of maxima. With runners-up, ``largest`` holds all by series, rank and block.

    If the values on a stated floor have been taken out, ``whole`` is the sample that had them.
    """

    largest: np.ndarray | None = None
    blocks: Blocks | None = None
    whole: "Maxima | None" = None

    @property
    def as_observed(self) -> "Maxima":
        return self.whole or self

    @property
    def depth(self) -> int:
        """How many values of each block it holds."""
        return 1 if self.largest is None else self.largest.shape[1]

    @functools.cached_property
    def _by_the_dates(self) -> tuple[np.ndarray | None, tuple[str, ...]]:
        """How many blocks make each series' year, and what is odd about their dates."""
        if self.blocks is not None:
            count = self.blocks.per_year
            return None if count is None else np.full(len(self.n), count), ()
        if self.timeline is None:
            undated = self.about.undated
            is_annual = self.about.kind == "maxima" or undated is None or undated.may_be_annual
            return np.ones(len(self.n)) if is_annual else None, ()
        patterns, which = np.unique(~np.isnan(self.values), axis=0, return_inverse=True)
        counts, notes = zip(*map(self.timeline.blocks_in_a_year, patterns), strict=True)
        return np.array(counts)[which.ravel()], few_of(sum(notes, ()))

    @property
    def per_year(self) -> np.ndarray | None:
        """How many blocks make each series' year. Maxima that say nothing of it are annual."""
        if self.whole is not None:
            return self.whole.per_year
        years = self.about.years
        return self._by_the_dates[0] if years is None else np.maximum(self.n, 1) / years

    @property
    def knows_years(self) -> bool:
        return self.per_year is not None

    @property
    def count_is_random(self) -> np.ndarray:
        return np.zeros(len(self.n), bool)

    @property
    def sampling(self) -> Sampling | None:
        """None unless dates, or the user, have said how many blocks make a year."""
        if self.whole is not None:
            return self.whole.sampling
        is_told = self.blocks is not None or super().knows_years
        if self.per_year is None or not is_told:
            return None
        return self._sampled("maxima", None, self.n / self.per_year, self._by_the_dates[1])

    @property
    def years_or_places(self) -> np.ndarray:
        """When each block was."""
        if self.blocks is not None:
            return self.blocks.labels if self.blocks.years is None else self.blocks.years
        if self.timeline is not None:
            return 1970 + self.timeline.cycles
        labels = np.asarray(self.row_labels)
        are_numbers = labels.dtype.kind in "iuf" and np.isfinite(labels).all()
        are_times = are_numbers and len(np.unique(labels)) == len(labels)
        return labels if are_times else np.arange(self.length)

    @property
    def calendar_years(self) -> np.ndarray | None:
        """The year that each block is named after, or lies in; None if nothing tells."""
        if self.blocks is not None:
            if self.blocks.years is None:
                return None
            is_named = self.blocks.labels.dtype.kind in "iu"
            return self.blocks.labels if is_named else np.floor(self.blocks.years).astype(int)
        if self.timeline is not None:
            return self.timeline.years_from()
        years = np.floor(self.years_or_places).astype(int)
        return years if years.min() > 1000 else None


def step_of_readings(sample: Sample) -> str | None:
    """The step of dated values that are not the maxima of blocks.

    It is that of one series, since a table of several gauges' peaks has all of their dates.
    """
    if sample.timeline is None:
        return None
    return sample.timeline.step_of_readings(~np.isnan(sample.row(int(sample.n.argmax()))))


def abscissae(sample: Sample) -> tuple[np.ndarray, str]:
    """The times of any sample as the axis of a figure: dates, years, or else positions."""
    if sample.timeline is not None:
        return sample.timeline.abscissae
    if not isinstance(sample, Maxima):
        return np.arange(sample.length), "position"
    when = sample.years_or_places
    return when, "year" if when[0] > 1000 else "block"


def maxima_of(sample: Sample, largest: np.ndarray | None, blocks: Blocks | None = None) -> Maxima:
    own = {field.name: getattr(sample, field.name) for field in fields(Sample)}
    has_runners_up = largest is not None and largest.shape[1] > 1
    return Maxima(**own, largest=largest if has_runners_up else None, blocks=blocks)


def _ranked(z: Data, where: Where) -> tuple[Reading, np.ndarray]:
    """The container's first rank, and all of its values by series, rank and block."""
    if arguments.is_from(z, "xarray", "DataArray") and z.ndim > 1:
        parts = [unpack(z.isel({z.dims[-1]: i}, drop=True), where, "z") for i in range(z.shape[-1])]
        return parts[0], np.stack([part.values for part in parts], axis=-2)
    if tables.is_table(z := tables.in_memory(z)) or hasattr(z, "_reading"):
        with held_back() as messages:  # the error below says more
            table = unpack(z, where, "z")
        if len(table.layout.shape) != 1:
            raise ValueError("with r, a record must be of a table with a column for each rank")
        for label, column in zip(table.layout.labels or (), table.values, strict=True):
            if (np.diff(column) >= 1).all() and np.median(np.diff(column)) == 1:
                raise ValueError(
                    f"the column {label!r} counts upwards, as years do, and so is not among the "
                    f"largest values; drop it, or pass times={label!r}"
                )
        for message in messages:
            warn(message)
        return replace(table, layout=Layout(units=table.layout.units)), table.values
    values = arguments.as_float_array(z, "z")
    if values.ndim < 2:
        raise ValueError(f"with r, z needs a last axis of each block's values; got {values.shape}")
    parts = [unpack(rank, where, "z") for rank in np.moveaxis(values, -1, 0)]
    return parts[0], np.stack([part.values for part in parts], axis=-2)


def read_maxima(
    z: Data, *, r: int | None, tail: str | None, where: Where, nan_policy: str
) -> Maxima:
    """Check the maxima. A block's later ranks may be missing under any ``nan_policy``."""
    if r is not None:
        r = arguments.count(r, "r", 1, MOST_RANKS)
    if hasattr(z, "_maxima"):  # the result of block_maxima
        z = z._maxima()
        check_against(
            z.sign, "the block maxima", tail=tail, nan_policy=nan_policy, **where._asdict()
        )
    if isinstance(z, Maxima):
        depth = None if r is None else arguments.count(r, "r", 1, z.depth)
        return maxima_of(z, None if z.largest is None else z.largest[:, :depth], z.blocks)
    is_lone = not z._layout.shape if hasattr(z, "_reading") else r == 1 and np.ndim(z) == 1
    if r is None or (r == 1 and is_lone):
        sample = read(z, tail=tail, nan_policy=nan_policy, name="z", **where._asdict())
        largest = None
    else:
        first, values = _ranked(z, where)
        depth = arguments.count(r, "r", 1, values.shape[-2])
        sign = tail_sign(tail)
        arguments.require(~np.isinf(values), values, "z", "finite")
        values = -np.sort(-sign * values, axis=-2)[..., :depth, :]
        about = first.about.of(np.arange(values[..., 0, 0].size))
        sample = checked_sample(
            replace(first, data=Unread(sign * values[..., 0, :]), about=about, samples=None),
            tail=tail,
            nan_policy=nan_policy if first.samples is None else "omit",
            name="z",
            may_be_empty=bool(first.layout.dims),
        )
        largest = values.reshape(-1, *values.shape[-2:])
    maxima = maxima_of(sample, largest)
    lower = ", tail='lower'" * (sample.sign < 0)
    if step := step_of_readings(sample):
        warn(
            f"these values are {step} apart, so they look like readings and not maxima; take "
            f"block_maxima(x, 'year'{lower}) first, or say otherwise with record(x, "
            "kind='maxima'), and pool=True if they are the peaks of many gauges"
        )
    elif not (maxima.about.undated and maxima.about.kind == "maxima"):
        maxima.report_on_dates()
    return maxima

"""Reading block maxima, or the few largest values of each block."""

import functools
from dataclasses import dataclass, fields

import numpy as np

from jaxtail.aliases import Data
from jaxtail.data import arguments
from jaxtail.data.blocks import Blocks
from jaxtail.data.containers import Unpacked, Where, unpack
from jaxtail.data.dates import Dates, duration_in_words, years_since_1970
from jaxtail.data.layout import Layout
from jaxtail.data.reading import check_against, tail_sign
from jaxtail.data.sample import Sample, checked_sample, read
from jaxtail.data.timeline import quiet_season
from jaxtail.notices import warn

MOST_RANKS = 50_000
_SHORTEST_BLOCK = 6.5  # days; values closer than this are readings


@dataclass(frozen=True, eq=False, kw_only=True)
class Maxima(Sample):
    """A sample of maxima. With runners-up, ``largest`` holds all by series, rank and block."""

    largest: np.ndarray | None = None
    blocks: Blocks | None = None

    @property
    def depth(self) -> int:
        """How many values of each block it holds."""
        return 1 if self.largest is None else self.largest.shape[1]

    @functools.cached_property
    def per_year(self) -> np.ndarray | None:
        """How many blocks make each series' year. Maxima that say nothing of it are annual."""
        if self.blocks is not None:
            count = self.blocks.per_year
            return None if count is None else np.full(len(self.n), count)
        if self.timeline is None:
            return np.ones(len(self.n))
        dates = self.timeline.dates
        patterns, which = np.unique(~np.isnan(self.values), axis=0, return_inverse=True)
        counts = [_blocks_in_a_year(dates.only(np.flatnonzero(present))) for present in patterns]
        return np.array(counts)[which.ravel()]

    @property
    def years_or_places(self) -> np.ndarray:
        """When each block was."""
        if self.blocks is not None:
            return self.blocks.labels if self.blocks.years is None else self.blocks.years
        if self.timeline is not None:
            return 1970 + years_since_1970(self.timeline.dates)
        labels = np.asarray(self.row_labels)
        are_numbers = labels.dtype.kind in "iuf" and np.isfinite(labels).all()
        are_times = are_numbers and len(np.unique(labels)) == len(labels)
        return labels if are_times else np.arange(self.length)


def usual_wait(dates: Dates) -> float:
    """The median step between distinct dates, in days."""
    steps = np.diff(np.unique(dates.days))
    return float(np.median(steps)) if len(steps) else np.inf


def _blocks_in_a_season(dates: Dates) -> float | None:
    """How many blocks a year has, if it has several and they always leave out the same part."""
    years = np.unique(years_since_1970(dates))
    if np.ptp(years) < 2 or len(years) < 1.5 * len(np.unique(np.floor(years + 0.01))):
        return None
    middle, length = quiet_season(dates)
    if length < 1.5 * np.quantile(np.diff(years), 0.4):
        return None
    return float(np.unique(np.floor(years - middle), return_counts=True)[1].max())


def _blocks_in_a_year(dates: Dates) -> float:
    waits = np.diff(np.unique(dates.days)) / dates.year_length
    if not len(waits):
        return 1.0
    if (count := _blocks_in_a_season(dates)) is not None:
        return count
    # A maximum may be dated anywhere in its block, so only the usual wait is known, roughly.
    rate = 1 / float(np.median(waits))
    if rate < 1 and waits.min() < 1.5:  # annual maxima, with years missing
        return 1.0
    shortest = waits[waits < 1.15 * waits.min()]
    if rate > 1.3 and len(shortest) > len(waits) / 4:  # dated by their blocks, with some missing
        rate = 1 / float(np.median(shortest))
    return next((whole for whole in (1.0, 2.0, 4.0, 12.0) if 0.75 < rate / whole < 1.3), rate)


def dates_of_the_fullest(values: np.ndarray, dates: Dates | None) -> Dates | None:
    """Those of one series, since a table of several gauges' peaks has all of their dates."""
    present = ~np.isnan(values.reshape(-1, values.shape[-1]))
    return dates and dates.only(np.flatnonzero(present[present.sum(axis=1).argmax()]))


def are_readings(dates: Dates | None) -> bool:
    """Whether values at these dates lie too close to be the maxima of blocks."""
    return dates is not None and usual_wait(dates) < _SHORTEST_BLOCK


def maxima_of(sample: Sample, largest: np.ndarray | None, blocks: Blocks | None = None) -> Maxima:
    own = {field.name: getattr(sample, field.name) for field in fields(Sample)}
    has_runners_up = largest is not None and largest.shape[1] > 1
    return Maxima(**own, largest=largest if has_runners_up else None, blocks=blocks)


def _ranked(z: Data, where: Where) -> tuple[Unpacked, np.ndarray]:
    """The container's first rank, and all of its values by series, rank and block."""
    if arguments.is_from(z, "xarray", "DataArray") and z.ndim > 1:
        parts = [unpack(z.isel({z.dims[-1]: i}, drop=True), where, "z") for i in range(z.shape[-1])]
        return parts[0], np.stack([part.values for part in parts], axis=-2)
    if arguments.is_pandas(z, "DataFrame") or arguments.is_from(z, "polars", "DataFrame"):
        table = unpack(z, where, "z")
        for label, column in zip(table.layout.labels or (), table.values, strict=True):
            if (np.diff(column) >= 1).all() and np.median(np.diff(column)) == 1:
                raise ValueError(
                    f"the column {label!r} counts upwards, as years do, and so is not among the "
                    f"largest values; drop it, or pass times={label!r}"
                )
        return table._replace(layout=Layout()), table.values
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
    if r is None or (r == 1 and np.ndim(z) == 1):
        sample = read(z, tail=tail, nan_policy=nan_policy, name="z", **where._asdict())
        largest = None
    else:
        first, values = _ranked(z, where)
        depth = arguments.count(r, "r", 1, values.shape[-2])
        sign = tail_sign(tail)
        arguments.require(~np.isinf(values), values, "z", "finite")
        values = -np.sort(-sign * values, axis=-2)[..., :depth, :]
        sample = checked_sample(
            first._replace(values=sign * values[..., 0, :]),
            tail=tail,
            nan_policy=nan_policy,
            name="z",
            may_be_empty=bool(first.layout.dims),
        )
        largest = values.reshape(-1, *values.shape[-2:])
    dates = sample.timeline and dates_of_the_fullest(sample.values, sample.timeline.dates)
    if dates and are_readings(dates):
        lower = ", tail='lower'" * (sample.sign < 0)
        warn(
            f"these values are {duration_in_words(usual_wait(dates))} apart, so they look like "
            f"readings and not maxima; take block_maxima(x, 'year'{lower}) first"
        )
    return maxima_of(sample, largest)

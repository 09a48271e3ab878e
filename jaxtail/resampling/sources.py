"""Setting up resamplers: which series can share a program, and what they are drawn from."""

from collections.abc import Callable, Hashable, Iterator
from typing import NamedTuple

import jax
import numpy as np

from jaxtail.aliases import Tree
from jaxtail.core import order, time_series
from jaxtail.core.models.law import TailLaw
from jaxtail.data.sample import Sample
from jaxtail.data.tails import Tails
from jaxtail.data.time_series import Question, clock_of, own_ticks
from jaxtail.engine.options import Run
from jaxtail.engine.padding import beyond_reach, close_size, padded_size
from jaxtail.engine.statistic import Statistic
from jaxtail.engine.tiles import in_blocks
from jaxtail.resampling.resampler import Resampler
from jaxtail.resampling.schemes import NONE_OMITTED, SeriesScheme, Source, TailScheme

MANY = 2**20


def alike(
    numbers: list[np.ndarray], kind: Callable[..., Hashable], *, count: int, singly: bool
) -> Iterator[np.ndarray]:
    """The rows whose ``numbers`` are of one ``kind``, in blocks for ``count`` replicates each.

    ``singly`` gives each row alone and in order, as a checkpoint holds them.
    """
    every = np.arange(len(numbers[0]))
    if singly or len(every) < 2:
        yield from every[:, None]
        return
    if all((own == own[0]).all() for own in numbers):
        yield from in_blocks(every, count)
        return
    distinct, which = np.unique(np.stack(numbers, axis=1), axis=0, return_inverse=True)
    labels: dict[Hashable, int] = {}
    label_of = [labels.setdefault(kind(*own), len(labels)) for own in distinct.tolist()]
    label = np.array(label_of)[which.ravel()]
    for rows in np.split(np.argsort(label, kind="stable"), np.cumsum(np.bincount(label))[:-1]):
        yield from in_blocks(rows, count)


def scaled_k(k: np.ndarray | int, m: int, n: np.ndarray | int) -> np.ndarray:
    """The tail of a resample of ``m`` that is the same share of it as ``k`` is of ``n``."""
    return np.minimum(np.round(k * m / np.maximum(n, 1)), m - 1).astype(np.int64)


def _source(n: np.ndarray, m: int | None, **fields: Tree) -> Source:
    """The rows of some series, which the engine takes to a kernel one by one."""
    fields |= {"n": n, "m": n if m is None else np.full(len(n), m)}
    return Source(
        **fields,
        observed=np.zeros(len(n), bool),
        omitted=np.broadcast_to(NONE_OMITTED, (len(n), len(NONE_OMITTED))),
    )


def _require_sharp(sample: Sample, series: np.ndarray, k: np.ndarray, dtype: np.dtype) -> None:
    """Raise if a narrower type would blur the top ``k + 1`` values of a series.

    An arbitrary statistic cannot be centred and scaled on the user's behalf.
    """
    if dtype == np.float64:
        return
    depth = close_size(int(k.max()) + 1)
    table = sample.rows.sorted
    blurred = table.ask(order.is_blurred, series, k, static=(depth, dtype), cost=depth)
    for row, last in zip(series[blurred], k[blurred], strict=True):
        most, least = table.at_each(order.entries, row, np.array([0, last]))
        raise ValueError(
            f"dtype={dtype.name} cannot hold these data, which run from {least:.9g} to "
            f"{most:.9g}; subtract their offset or change their units, or use float64"
        )


class Drawing(NamedTuple):
    """How tails are resampled. ``m`` is the size of a resample, if not that of the data."""

    statistic: Statistic
    run: Run
    by_threshold: bool
    scheme: str = "nonparametric"
    m: int | None = None

    def scheme_for(self, k: int, n: int, block_size: int = 0, span: int = 0) -> TailScheme:
        """Tails for which this is equal share a program."""
        k = k if self.m is None else int(scaled_k(k, self.m, n))
        padded = self.by_threshold or self.statistic.ignores_padding
        size = reach(k, n, block_size) if self.by_threshold else k
        size = padded_size(size, MANY) if padded else size
        room = block_size and padded_size(span // block_size + 1, MANY)
        return TailScheme(self.scheme, size, None if padded else k, self.by_threshold, room)

    def _depth(self, size: int, n: np.ndarray, block_size: np.ndarray | None) -> int:
        """How many of the largest values a resample's own top ``size`` can be drawn from."""
        if block_size is None:
            longest = int(n.max())
            deepest = min(int(beyond_reach((size + 1) * longest / (self.m or longest))), longest)
            return padded_size(max(deepest, size + 2), len(n))
        pairs = np.unique(np.stack([n, block_size], axis=1), axis=0).tolist()
        return padded_size(max(size + 2, *(reach(size + 1, *pair) for pair in pairs)), MANY)

    def source(self, tails: Tails, depth: int, law: TailLaw | None = None) -> Source:
        """The top ``depth`` values of the series of a row of tails."""
        sample, n, dtype = tails.sample, tails.n, self.run.dtype
        _require_sharp(sample, tails.series, np.minimum(tails.k, n - 1), dtype)
        return _source(
            n,
            self.m,
            values=sample.sorted.cut(order.extended, tails.series, n, static=(depth, dtype)),
            k=np.asarray(tails.k, np.int64) if self.m is None else scaled_k(tails.k, self.m, n),
            threshold=tails.threshold.astype(dtype),
            law=jax.tree.map(lambda field: np.asarray(field, dtype), law),
        )

    def of(
        self, tails: Tails, law: TailLaw | None = None, blocks: tuple[np.ndarray, ...] = ()
    ) -> Resampler:
        """For a row of tails that share a scheme, with their fitted laws or their blocks.

        ``blocks`` has their sizes and the `spans`.
        """
        sample, n = tails.sample, tails.n
        scheme = self.scheme_for(*(int(own[0]) for own in (tails.k, n, *blocks)))
        depth = self._depth(scheme.size, n, blocks[0] if blocks else None)
        source = self.source(tails, depth, law)
        if not blocks:
            return Resampler(scheme, source, tails.streams, self.statistic, self.run)
        ranked = Question(sample, time_series.times_by_rank, (depth,), (clock_of(sample),))
        times = ranked.ask(tails.series, blocks[0], own_ticks(sample, tails.series))
        in_time = source.with_rows(block_size=blocks[0], times=times, span=blocks[1])
        memory = -(-max(depth, scheme.room) // scheme.size)
        return Resampler(scheme, in_time, tails.streams, self.statistic, self.run, memory)


def reach(count: int, n: int, block_size: int) -> int:
    """A bound on a count in a resample. At worst large values share blocks, and come together."""
    if block_size:
        return min(block_size * int(beyond_reach(count / block_size + 1)), n)
    return min(int(beyond_reach(count)), n)


def spans(sample: Sample, series: np.ndarray, block_size: np.ndarray) -> np.ndarray:
    """How many times each series has, with its gaps.

    No block reaches across a gap of its own length, so a longer one is shortened to that.
    """
    question = Question(sample, time_series.duration, (), (clock_of(sample),))
    return question.ask(series, block_size, own_ticks(sample, series))


def whole_series(
    sample: Sample,
    series: np.ndarray,
    statistic: Statistic,
    run: Run,
    *,
    m: int | None = None,
    block_size: np.ndarray | None = None,
) -> Resampler:
    """For series of one length, and a statistic that takes each whole."""
    n = sample.n[series]
    _require_sharp(sample, series, n - 1, run.dtype)
    values = Question(sample, time_series.first_values, (int(n[0]), run.dtype)).cut(series)
    source = _source(n, m, values=values, block_size=block_size)
    return Resampler(SeriesScheme(m or int(n[0])), source, sample.streams(series), statistic, run)

"""A statistic with the scheme and the data of one series' bootstrap."""

from dataclasses import dataclass, replace

import jax
import numpy as np
from jax import Array
from scipy import special

from jaxtail.aliases import Tree
from jaxtail.core.models.law import TailLaw
from jaxtail.data.courses import course_of
from jaxtail.data.tails import Tails
from jaxtail.engine.batches import batch_size, cut
from jaxtail.engine.options import Run, scope
from jaxtail.engine.padding import beyond_reach, fit_to, padded_size
from jaxtail.engine.replicates import replicate
from jaxtail.engine.rows import elementwise
from jaxtail.engine.statistic import Statistic, abstract_key
from jaxtail.resampling.schemes import MOST_OMISSIONS, SeriesScheme, Source, TailScheme

Known = dict[TailScheme | SeriesScheme, Statistic]
"""A user's statistic as it was identified under each scheme."""


@dataclass(frozen=True)
class _Replicate:
    scheme: TailScheme | SeriesScheme
    statistic: Statistic
    indexed = True

    def __call__(self, key: Array, source: Source, index: Array) -> Tree:
        draw_key, statistic_key = jax.random.split(key)
        data = self.scheme.draw(draw_key, source, source.omitted[index % MOST_OMISSIONS])
        return self.statistic.evaluate(statistic_key, data)


@dataclass(frozen=True, eq=False)
class Resampler:
    """A statistic with one series' scheme and data. ``memory`` is a replicate's, in tails."""

    scheme: TailScheme | SeriesScheme
    source: Source
    statistic: Statistic
    run: Run
    memory: int = 1

    def pinned(self, known: Known | None = None) -> "Resampler":
        """Identify a user's statistic by what it computes now.

        That takes a trace, so the series of one call share theirs through ``known``.
        """
        if self.statistic.built_in:
            return self
        if known is not None:
            if self.scheme not in known:
                known[self.scheme] = self.pinned().statistic
            return replace(self, statistic=known[self.scheme])
        with scope():
            example = jax.eval_shape(self.scheme.draw, abstract_key(), self.source)
        if isinstance(self.scheme, TailScheme) and self.scheme.k:
            example = example._replace(k=self.scheme.k)
        return replace(self, statistic=self.statistic.pinned(example))

    def unchanged(self, known: Known) -> "Resampler":
        """Raise if the statistic no longer computes what it did when it was `pinned`."""
        if not self.pinned(known).statistic.is_like(self.statistic):
            raise ValueError(
                "the statistic has changed since the bootstrap ran, through a variable that it "
                "reads; restore that, or bootstrap again"
            )
        return self

    def replicates(
        self, count: int, seed: int, stream: int, *, keep_all: bool = True, estimate: Tree = None
    ) -> Tree:
        return replicate(
            _Replicate(self.scheme, self.statistic),
            self.source,
            count,
            seed=seed,
            run=self.run,
            cost=self.scheme.size * self.memory,
            stream=stream,
            keep_all=keep_all,
            estimate=estimate,
        )

    def pilot(self, wanted: int, count: int, seed: int, stream: int, *, observed: bool) -> Tree:
        """The statistic of the data or of resamples, ``wanted`` times, aside from the run.

        It comes from the program that ``count`` replicates would use.
        """
        batch = batch_size(self.run, count, self.scheme.size * self.memory)
        run = replace(self.run.aside(), batch=batch, progress=False)
        aside = replace(self, source=self.source._replace(observed=np.bool_(observed)), run=run)
        return cut(aside.replicates(max(wanted, batch), seed, stream), 0, wanted)

    def estimate(self, count: int, seed: int, stream: int) -> Tree:
        """The statistic of the data, from the program that ``count`` replicates would use."""
        once = self.pilot(1, count, seed, ~stream & 0xFFFFFFFF, observed=True)
        return jax.tree.map(lambda a: a[0], once)

    def of_the_law(self, count: int, seed: int, stream: int) -> Tree:
        """The statistic of the fitted law, as `estimate` gives that of the data.

        Each exceedance is moved to the mean hazard of its share of that law.
        """
        law = self.source.law
        assert law is not None
        k = round(float(law.rate) * int(self.source.n))
        shares = np.arange(k + 1) / k
        hazards = k * np.diff(shares + special.entr(shares))
        values = self.source.values.copy()
        with np.errstate(over="ignore"):
            values[:k] = law.threshold + elementwise(
                law.model.isf, np.exp(-hazards), *law.parameters
            )
        typical = replace(self, source=self.source._replace(values=values))
        return typical.estimate(count, seed, stream)


def scaled_k(k: int, m: int, n: int) -> int:
    """The tail of a resample of ``m`` that is the same share of it as ``k`` is of ``n``."""
    return min(round(k * m / n), m - 1)


def tail_resampler(
    tail: Tails,
    statistic: Statistic,
    run: Run,
    *,
    by_threshold: bool,
    scheme: str = "nonparametric",
    m: int | None = None,
    law: TailLaw | None = None,
) -> Resampler:
    """Set up one tail's bootstrap. The fitted schemes draw from ``law``."""
    n = int(tail.n)
    k = int(tail.k) if m is None else scaled_k(int(tail.k), m, n)
    m = m or n
    padded = by_threshold or statistic.ignores_padding
    size = min(beyond_reach(k), n) if by_threshold else k
    size = padded_size(size, 2**20) if padded else size
    depth = padded_size(max(min(beyond_reach((size + 1) * n / m), n), size + 2))
    source = Source(
        values=cast(tail.descending(depth), run.dtype, int(tail.k)),
        n=np.int64(n),
        m=np.int64(m),
        k=np.int64(k),
        threshold=np.asarray(tail.threshold, run.dtype),
        law=jax.tree.map(lambda field: np.asarray(field, run.dtype), law),
    )
    drawing = TailScheme(scheme, size, k=None if padded else k, by_threshold=by_threshold)
    return Resampler(drawing, source, statistic, run)


def block_resampler(
    tail: Tails, statistic: Statistic, run: Run, *, by_threshold: bool, block_size: int
) -> Resampler:
    """Set up the bootstrap of one tail, by blocks of its series."""
    n = int(tail.n)
    plain = tail_resampler(tail, statistic, run, by_threshold=by_threshold)

    def reach(count: int) -> int:  # at worst the largest values share blocks, and come together
        return min(block_size * beyond_reach(count / block_size + 1), n)

    length = padded_size(reach(int(tail.k)), 2**20) if by_threshold else plain.scheme.size
    depth = padded_size(max(reach(length + 1), length + 2), 2**20)
    course = course_of(tail.sample, int(tail.series))
    # No block reaches across a gap of its own length, so a longer one may be shortened to that.
    clock = course.clock(longest_gap=block_size)
    span = int(clock[-1]) + 1
    source = plain.source._replace(
        values=cast(tail.descending(depth), run.dtype, int(tail.k)),
        block_size=np.int64(block_size),
        times=fit_to(clock[np.argsort(-course.values, kind="stable")], depth),
        span=np.int64(span),
    )
    room = padded_size(span // block_size + 1, 2**20)
    scheme = TailScheme("block", length, getattr(plain.scheme, "k", None), by_threshold, room)
    return Resampler(scheme, source, statistic, run, memory=-(-max(depth, room) // length))


def series_resampler(
    series: np.ndarray,
    statistic: Statistic,
    run: Run,
    *,
    m: int | None = None,
    block_size: int | None = None,
) -> Resampler:
    """Set up the bootstrap of a statistic that takes a whole series."""
    n = len(series)
    source = Source(cast(series, run.dtype, n), np.int64(n), np.int64(m or n))
    source = source._replace(block_size=block_size and np.int64(block_size))
    return Resampler(SeriesScheme(m or n), source, statistic, run)


def cast(values: np.ndarray, dtype: np.dtype, k: int) -> np.ndarray:
    """Change precision, unless that would blur the first ``k + 1`` values.

    An arbitrary statistic cannot be centred and scaled on the user's behalf.
    """
    if dtype == np.float64:
        return values.copy()
    with np.errstate(over="ignore"):
        rounded = values.astype(dtype)
    top = values[: k + 1]
    spread = np.median(top - top.min()) or np.ptp(top)
    error = np.abs(rounded[: k + 1] - top)
    if not np.isfinite(rounded).all() or np.median(error) > 1e-4 * spread or 0 < spread < 1e-33:
        raise ValueError(
            f"dtype={dtype.name} cannot hold these data, which run from {top.min():.9g} to "
            f"{top.max():.9g}; subtract their offset or change their units, or use float64"
        )
    return rounded

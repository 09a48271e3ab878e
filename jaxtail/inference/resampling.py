"""The bootstrap schemes: how a key becomes a resampled tail or series."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from jaxtail.core import (
    Tail,
    TailModel,
    gpd,
    resample_excesses,
    resample_top,
    smallest_uniforms,
    spliced_top,
)
from jaxtail.core.blocks import block_times, block_top
from jaxtail.engine.batches import batch_size, cut
from jaxtail.engine.options import Run, scope
from jaxtail.engine.padding import fit_to, padded_size
from jaxtail.engine.replicates import replicate
from jaxtail.engine.statistic import Statistic
from jaxtail.inference.common.tails import Tails

FITTED_SCHEMES = ("parametric", "semiparametric")
SCHEMES = ("nonparametric", *FITTED_SCHEMES, "m_out_of_n", "block")
MOST_OMISSIONS = 128
_NONE = np.iinfo(np.int32).max


class Source(NamedTuple):
    """What resamples of size ``m`` are drawn from: the sorted top of a series, or all of it."""

    values: Any
    n: Any
    m: Any
    k: Any = None
    model: Any = None
    observed: Any = np.False_
    """Return the data themselves, so that the estimate needs no program of its own."""
    block_size: Any = None
    times: Any = None
    """For blocks: when each of the sorted ``values`` occurred."""
    omitted: Any = np.full(MOST_OMISSIONS, _NONE, np.int32)
    """With ``observed``, the rank that each replicate leaves out: a jackknife, likewise."""


@dataclass(frozen=True)
class TailScheme:
    """Draws tails of ``size`` values. ``k`` is static, unless they are padded.

    ``room`` bounds the number of blocks in the block scheme.
    """

    name: str
    size: int
    k: int | None
    by_threshold: bool
    room: int = 0

    def cut(self, top: Array, source: Source, n: Array) -> Tail:
        if self.by_threshold:
            return Tail.above(top[: self.size], source.model.threshold, n)
        return Tail.from_descending(top[: self.size + 1], self.k or source.k, n)

    def draw(self, key: Array, source: Source, omitted: Array | int = _NONE) -> Tail:
        data, model, size = source.values, source.model, self.size + 1
        if self.name == "parametric":
            count = jnp.round(model.rate * source.n)
            survival = smallest_uniforms(key, count, size, data.dtype)
            top = model.threshold + gpd.isf(survival, model.xi, model.sigma)
        elif self.name == "semiparametric":
            top = spliced_top(key, data, source.n, size, model)
        elif self.name == "block":
            top = block_top(key, data, source.times, source.n, size, source.block_size, self.room)
        else:
            top = resample_top(key, data, source.n, size, source.m)
        fewer = (omitted != _NONE) * jnp.ones_like(source.n)
        kept = jnp.where(jnp.arange(size) < omitted, data[:size], data[1 : size + 1])
        least = data[source.n - 1 - (omitted == source.n - 1)]
        whole = self._ended(kept, source.n - fewer, least, shortened=fewer > 0)
        return self.cut(jnp.where(source.observed, whole, top), source, source.m - fewer)

    def _ended(self, top: Array, n: Array, least: Array, shortened: Any = True) -> Array:
        """If only ``k`` values are left, the least of them has to serve as the threshold too."""
        past_the_end = jnp.where(shortened & (not self.by_threshold), least, -jnp.inf)
        return jnp.where(jnp.arange(len(top)) < n, top, past_the_end)

    def without(self, index: Array, source: Source) -> Tail:
        """The tail with the value of this rank left out, or with this block."""
        ranks = jnp.arange(self.size + 1)
        if source.block_size is None:
            n, kept = source.n - 1, ranks + (ranks >= index)
        else:
            n = source.n - jnp.minimum(source.block_size, source.n - index * source.block_size)
            (kept,) = jnp.nonzero(source.times // source.block_size != index, size=len(ranks))
        top = source.values[kept]
        return self.cut(self._ended(top, n, top[jnp.minimum(n - 1, self.size)]), source, n)

    def redraw(self, key: Array, tail: Tail) -> Tail:
        return resample_excesses(key, tail)


@dataclass(frozen=True)
class SeriesScheme:
    """Draws ``size`` values of a series with replacement, one by one or in blocks."""

    size: int

    def draw(self, key: Array, source: Source, omitted: Array | int = _NONE) -> Array:
        if source.block_size is None:
            picks = jax.random.randint(key, (self.size,), 0, len(source.values), jnp.int32)
        else:
            picks = block_times(key, self.size, source.block_size)
        return source.values[jnp.where(source.observed, jnp.arange(self.size), picks)]

    def without(self, index: Array, source: Source) -> Array:
        times = jnp.arange(self.size - 1)
        return source.values[times + (times >= index)]

    def redraw(self, key: Array, series: Array) -> Array:
        return self.draw(key, Source(series, self.size, self.size))


@dataclass(frozen=True)
class _Replicate:
    scheme: TailScheme | SeriesScheme
    statistic: Statistic
    indexed = True

    def __call__(self, key: Array, source: Source, index: Array) -> Any:
        draw_key, statistic_key = jax.random.split(key)
        data = self.scheme.draw(draw_key, source, source.omitted[index % MOST_OMISSIONS])
        return self.statistic.evaluate(statistic_key, data)


@dataclass(frozen=True, eq=False)
class Resampler:
    """A statistic with one series' scheme and data. ``effort`` scales a replicate's cost."""

    scheme: TailScheme | SeriesScheme
    source: Source
    statistic: Statistic
    run: Run
    effort: int = 1

    def pinned(self, known: dict[Any, Statistic] | None = None) -> "Resampler":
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
            example = jax.eval_shape(self.scheme.draw, jax.random.key(0), self.source)
        if isinstance(self.scheme, TailScheme) and self.scheme.k:
            example = example._replace(k=self.scheme.k)
        return replace(self, statistic=self.statistic.pinned(example))

    def unchanged(self, known: dict[Any, Statistic]) -> "Resampler":
        """Raise if the statistic no longer computes what it did when it was `pinned`."""
        if self.pinned(known).statistic != self.statistic:
            raise ValueError(
                "the statistic has changed since the bootstrap ran, through a variable that it "
                "reads; restore that, or bootstrap again"
            )
        return self

    def replicates(
        self, count: int, seed: int, stream: int, keep_all: bool = True, estimate: Any = None
    ) -> Any:
        kernel, cost = _Replicate(self.scheme, self.statistic), self.scheme.size * self.effort
        return replicate(
            kernel,
            self.source,
            count,
            seed=seed,
            run=self.run,
            cost=cost,
            stream=stream,
            keep_all=keep_all,
            estimate=estimate,
        )

    def pilot(self, wanted: int, count: int, seed: int, stream: int, *, observed: bool) -> Any:
        """The statistic of the data or of resamples, ``wanted`` times, aside from the run.

        It comes from the program that ``count`` replicates would use.
        """
        batch = batch_size(self.run, count, self.scheme.size * self.effort)
        run = replace(self.run.aside(), batch=batch, progress=False)
        aside = replace(self, source=self.source._replace(observed=np.bool_(observed)), run=run)
        return cut(aside.replicates(max(wanted, batch), seed, stream), 0, wanted)

    def estimate(self, count: int, seed: int, stream: int) -> Any:
        """The statistic of the data, from the program that ``count`` replicates would use."""
        once = self.pilot(1, count, seed, ~stream & 0xFFFFFFFF, observed=True)
        return jax.tree.map(lambda a: a[0], once)

    def of_the_model(self, count: int, seed: int, stream: int) -> Any:
        """The statistic of the fitted law, as `estimate` gives that of the data.

        Each exceedance is moved to the mean hazard of its share of that law.
        """
        model, values = self.source.model, self.source.values.copy()
        k = round(float(model.rate) * int(self.source.n))
        shares = np.arange(k + 1) / k
        hazards = k * np.diff(shares + special.entr(shares))
        with np.errstate(over="ignore"):
            values[:k] = model.threshold + model.sigma * hazards * special.exprel(
                model.xi * hazards
            )
        typical = replace(self, source=self.source._replace(values=values))
        return typical.estimate(count, seed, stream)


def beyond_reach(count: float) -> int:
    """A bound that a binomial or gamma count of this mean passes with probability under 1e-14."""
    return math.ceil(count + 8 * math.sqrt(count) + 14)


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
    model: TailModel | None = None,
) -> Resampler:
    """Set up one tail's bootstrap. The fitted schemes draw from ``model``."""
    n, k = int(tail.n), int(tail.k)
    k, m = (k, n) if m is None else (scaled_k(k, m, n), m)
    padded = by_threshold or statistic.ignores_padding
    size = min(beyond_reach(k), n) if by_threshold else k
    size = padded_size(size, 2**20) if padded else size
    depth = padded_size(max(min(beyond_reach((size + 1) * n / m), n), size + 2))
    model = model or TailModel(np.nan, np.nan, tail.threshold, np.nan)
    source = Source(
        cast(tail.descending(depth), run.dtype, int(tail.k)),
        np.int64(n),
        np.int64(m),
        np.int64(k),
        TailModel(*(np.asarray(field, run.dtype) for field in model)),
    )
    return Resampler(
        TailScheme(scheme, size, None if padded else k, by_threshold), source, statistic, run
    )


def block_resampler(
    tail: Tails, series: np.ndarray, statistic: Statistic, run: Run, by_threshold: bool, size: int
) -> Resampler:
    """Set up the bootstrap of one tail of ``series``, by blocks of this ``size``."""
    n, plain = len(series), tail_resampler(tail, statistic, run, by_threshold=by_threshold)

    def reach(count: int) -> int:  # at worst the largest values share blocks, and come together
        return min(size * beyond_reach(count / size + 1), n)

    length = padded_size(reach(int(tail.k)), 2**20) if by_threshold else plain.scheme.size
    depth = padded_size(max(reach(length + 1), length + 2), 2**20)
    source = plain.source._replace(
        values=cast(tail.descending(depth), run.dtype, int(tail.k)),
        block_size=np.int64(size),
        times=fit_to(np.argsort(-series, kind="stable"), depth),
    )
    room = padded_size(n // size + 1, 2**20)
    scheme = TailScheme("block", length, getattr(plain.scheme, "k", None), by_threshold, room)
    return Resampler(scheme, source, statistic, run, effort=-(-max(depth, room) // length))


def series_resampler(
    series: np.ndarray, statistic: Statistic, run: Run, m: int | None, block_size: int | None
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

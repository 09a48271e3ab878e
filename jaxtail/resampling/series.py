"""The bootstrap of each series of a sample: setting it up, and running it."""

import math
from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np

from jaxtail.aliases import Tree
from jaxtail.calibration.null_laws import Draws
from jaxtail.core import Status
from jaxtail.core.models.law import TailLaw
from jaxtail.data import arguments
from jaxtail.data.courses import course_of
from jaxtail.data.sample import Sample
from jaxtail.data.tails import Tails
from jaxtail.engine.memory import require_memory
from jaxtail.engine.options import Run
from jaxtail.engine.statistic import Statistic
from jaxtail.resampling.jackknife import Jackknife, jackknife
from jaxtail.resampling.padding_check import may_read_padding, require_padding_safe
from jaxtail.resampling.resampler import (
    Known,
    Resampler,
    block_resampler,
    scaled_k,
    series_resampler,
    tail_resampler,
)
from jaxtail.resampling.schemes import SCHEMES, TailScheme
from jaxtail.results.base import named_leaves

Setup = tuple[Resampler, Resampler] | Status
"""Resamplers for a series' estimate and for its replicates, or why it has none."""


class Design(NamedTuple):
    """The checked arguments that say what to resample, and how."""

    statistic: Statistic
    scheme: str
    m: int | None
    block_size: int | None
    run: Run

    def checked(self, longest: int) -> "Design":
        scheme = self.scheme
        m = self.m
        block_size = self.block_size
        arguments.choice(scheme, "scheme", SCHEMES)
        if (m is None) == (scheme == "m_out_of_n"):
            raise ValueError(
                f"m goes with scheme='m_out_of_n', and only with it; got {m=}, {scheme!r}"
            )
        if block_size is not None and scheme != "block":
            raise ValueError(f"block_size goes with scheme='block'; got scheme={scheme!r}")
        if m is not None:
            m = arguments.count(m, "m", 2, longest)
        if block_size is not None:
            block_size = arguments.count(block_size, "block_size", 1, longest // 2)
        return self._replace(m=m, block_size=block_size)

    def block(self, n: int) -> int | None:
        """The size of a block in a series of ``n``, if this scheme has blocks."""
        return (self.block_size or math.isqrt(n)) if self.scheme == "block" else None

    def _suits(self, n: int) -> bool:
        return n >= max(2, self.m or 0, 2 * (self.block_size or 0))

    def of_a_series(self, sample: Sample, index: int) -> Setup:
        series = course_of(sample, index).values
        if not self._suits(len(series)):
            return Status.TOO_FEW
        whole = series_resampler(
            series, self.statistic, self.run, block_size=self.block(len(series))
        )
        if self.m is None:
            return whole, whole
        return whole, series_resampler(series, self.statistic, self.run, m=self.m)

    def of_a_tail(self, tail: Tails, by_threshold: bool, law: TailLaw | None) -> Setup:
        k = int(tail.k)
        n = int(tail.n)
        if not self._suits(n) or (self.m and scaled_k(k, self.m, n) < 2):
            return Status.TOO_FEW
        shared = (tail, self.statistic, self.run)
        if size := self.block(n):
            blocks = block_resampler(*shared, by_threshold=by_threshold, block_size=size)
            return blocks, blocks
        whole = tail_resampler(*shared, by_threshold=by_threshold, scheme=self.scheme, law=law)
        if self.m is None:
            return whole, whole
        return whole, tail_resampler(
            *shared, by_threshold=by_threshold, scheme=self.scheme, m=self.m
        )


class SeriesBootstrap(NamedTuple):
    """One series' run.

    ``shrink`` rescales deviations from a smaller resample to the data, and ``centre`` is the
    statistic of a fitted law. The default interval's ``jackknife`` is taken with the run, so that
    it outlives pickling and any change to the statistic.
    """

    status: Status
    estimate: Tree = None
    replicates: Tree = None
    shrink: float = 1.0
    whole: Resampler | None = None
    drawn: Resampler | None = None
    centre: Tree = None
    jackknife: Jackknife | None = None
    stream: int = 0


def _shapes(tree: Tree) -> list[tuple[int, ...]]:
    return [np.shape(leaf) for leaf in jax.tree.leaves(tree)]


def _run_one(
    setup: Setup, draws: Draws, stream: int, *, check_padding: bool, keep_all: bool, known: Known
) -> SeriesBootstrap:
    if isinstance(setup, Status):
        return SeriesBootstrap(setup)
    count = draws.count
    seed = draws.seed
    whole = setup[0].pinned(known)
    drawn = whole if setup[1] is setup[0] else setup[1].pinned(known)
    estimate = whole.estimate(count if drawn is whole else 1, seed, stream)
    if all(np.isnan(leaf).all() for leaf in named_leaves(estimate).values()):
        own = (
            estimate.get("status") if isinstance(estimate, dict) else getattr(estimate, "status", 0)
        )
        return SeriesBootstrap(Status(own or Status.UNDEFINED), estimate)
    if check_padding and may_read_padding(whole):
        require_padding_safe(whole, count, seed)
    if drawn is not whole and _shapes(drawn.estimate(1, seed, stream)) != _shapes(estimate):
        raise ValueError("scheme='m_out_of_n' needs a statistic whose shape does not depend on k")
    replicates = drawn.replicates(count, seed, stream, keep_all=keep_all, estimate=estimate)
    centre = deleted = None
    if drawn is whole and isinstance(whole.scheme, TailScheme):
        quiet = replace(whole, run=replace(whole.run.aside(), progress=False))
        deleted = jackknife(quiet, grouped=True, count=count)
        if whole.source.law is not None:
            centre = whole.of_the_law(count, seed, stream)
    sizes = [r.source.m if r.source.k is None else r.source.k for r in (drawn, whole)]
    return SeriesBootstrap(
        status=Status.OK,
        estimate=estimate,
        replicates=replicates,
        shrink=math.sqrt(sizes[0] / sizes[1]),
        whole=replace(whole, run=whole.run.aside()),
        drawn=replace(drawn, run=drawn.run.aside()),
        centre=centre,
        jackknife=deleted,
        stream=stream,
    )


def run_each(
    setups: list[Setup], streams: np.ndarray, draws: Draws, keep_all: bool
) -> list[SeriesBootstrap]:
    """Bootstrap each series, in a stream of its own."""
    parts: list[SeriesBootstrap] = []
    known: Known = {}
    unchecked = True
    for stream, setup in zip(streams.tolist(), setups, strict=True):
        is_first = all(part.status for part in parts)
        part = _run_one(
            setup, draws, stream, check_padding=unchecked, keep_all=keep_all, known=known
        )
        unchecked &= not (part.whole and may_read_padding(part.whole))
        parts.append(part)
        if is_first and keep_all:
            size = sum(leaf.nbytes for leaf in jax.tree.leaves(part.replicates))
            require_memory(size * len(setups), f"keeping {draws.count:,} replicates of each series")
    return parts

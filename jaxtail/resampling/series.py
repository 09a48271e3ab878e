"""The bootstraps of a sample's series: setting them up in groups, and running each group."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np

from jaxtail.aliases import Tree
from jaxtail.calibration.null_laws import Draws
from jaxtail.core import Status
from jaxtail.core.models.law import TailLaw
from jaxtail.data import arguments
from jaxtail.data.sample import Sample
from jaxtail.data.tails import Tails
from jaxtail.engine.memory import require_memory
from jaxtail.engine.options import Run
from jaxtail.engine.resident import fetch, take
from jaxtail.engine.statistic import Statistic
from jaxtail.resampling.jackknife import Jackknife, estimate_with_jackknife, units_of
from jaxtail.resampling.padding_check import may_read_padding, require_padding_safe
from jaxtail.resampling.pairing import PAIRED_SCHEMES, PairedTails, count_rows, with_shared_rows
from jaxtail.resampling.resampler import Known, Resampler
from jaxtail.resampling.schemes import SCHEMES, TailScheme
from jaxtail.resampling.sources import Drawing, alike, scaled_k, spans, whole_series
from jaxtail.resampling.summaries import overview
from jaxtail.results.base import named_leaves


class Setup(NamedTuple):
    """Some series, with resamplers for their estimates and for their replicates."""

    rows: np.ndarray
    whole: Resampler
    drawn: Resampler


class Design(NamedTuple):
    """The checked arguments that say what to resample, and how."""

    statistic: Statistic
    scheme: str
    m: int | None
    block_size: int | None
    run: Run
    n_resamples: int
    keep_all: bool
    paired: bool = False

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
        if self.paired and scheme not in PAIRED_SCHEMES:
            raise ValueError(
                "paired=True draws whole rows of the table, so it needs scheme='nonparametric' or "
                f"'block'; got scheme={scheme!r}"
            )
        if m is not None:
            m = arguments.count(m, "m", 2, longest)
        if block_size is not None:
            block_size = arguments.count(block_size, "block_size", 1, longest // 2)
        return self._replace(m=m, block_size=block_size)

    def for_the_table(self, sample: Sample) -> "Design":
        """Paired series share the size of a block, which by default follows the number of rows."""
        sizes = self.blocks(np.array(count_rows(sample)))
        return self if sizes is None else self._replace(block_size=max(int(sizes), 1))

    def blocks(self, n: np.ndarray) -> np.ndarray | None:
        """The size of a block in series of ``n``, if this scheme has blocks."""
        if self.scheme != "block":
            return None
        return np.full_like(n, self.block_size) if self.block_size else np.sqrt(n).astype(np.int64)

    def are_too_short(self, n: np.ndarray, k: np.ndarray | None = None) -> np.ndarray:
        too_short = n < max(2, self.m or 0, 2 * (self.block_size or 0))
        return too_short | (scaled_k(k, self.m, n) < 2) if self.m and k is not None else too_short

    def _alike(self, numbers: list[np.ndarray], kind: Tree) -> Iterator[np.ndarray]:
        """Summaries are for runs so long that one series fills the devices."""
        singly = bool(self.run.checkpoint) or not self.keep_all
        return alike(numbers, kind, count=self.n_resamples, singly=singly)

    def of_series(self, sample: Sample, rows: np.ndarray) -> Iterator[Setup]:
        for some in self._alike([sample.n[rows]], int):
            shared = (sample, rows[some], self.statistic, self.run)
            whole = whole_series(*shared, block_size=self.blocks(sample.n[rows[some]]))
            if self.paired:
                whole = with_shared_rows(whole, sample, rows[some], self.block_size or 0)
            yield Setup(rows[some], whole, whole_series(*shared, m=self.m) if self.m else whole)

    def _of_paired_tails(self, drawing: Drawing, tails: Tails) -> Iterator[Setup]:
        if len(tails.k):
            paired = PairedTails.of(drawing, tails, self.block_size or 0)
            for some in self._alike([tails.k], paired.scheme_for):
                resampler = paired.resampler(some)
                yield Setup(tails.series[some], resampler, resampler)

    def of_tails(self, tails: Tails, by_threshold: bool, law: TailLaw | None) -> Iterator[Setup]:
        """``tails`` and ``law`` are rows."""
        of_all = Drawing(self.statistic, self.run, by_threshold, self.scheme)
        if self.paired:
            yield from self._of_paired_tails(of_all, tails)
            return
        of_m = of_all._replace(m=self.m)
        sizes = self.blocks(tails.n)
        blocks = () if sizes is None else (sizes, spans(tails.sample, tails.series, sizes))

        def schemes(*numbers: int) -> Tree:
            return of_all.scheme_for(*numbers), of_m.scheme_for(*numbers)

        for some in self._alike([tails.k, tails.n, *blocks], schemes):
            own = tails.select(some)
            whole = of_all.of(own, take(law, some), take(blocks, some))
            yield Setup(own.series, whole, of_m.of(own) if self.m else whole)


class Group(NamedTuple):
    """What the intervals of some series need, beside their estimates and replicates.

    ``shrink`` rescales deviations from a smaller resample to the data, and ``centre`` is the
    statistic of a fitted law. The default interval's ``jackknife`` is taken with the run, so that
    it outlives pickling and any change to the statistic.
    """

    rows: np.ndarray
    shrink: np.ndarray
    whole: Resampler | None
    drawn: Resampler | None
    centre: Tree
    jackknife: Jackknife | None
    kept: Tree
    """The summaries, or the replicates where they lie on a device; otherwise None."""
    valid: Tree
    """How many replicates of each number are not NaN."""
    units: np.ndarray | None = None
    """For paired tails, the rows or blocks that the ``jackknife`` leaves out."""

    def on_the_host(self) -> "Group":
        """With no copy of the replicates on a device."""
        is_there = any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(self.kept))
        return self._replace(kept=None) if is_there else self


class Outcome(NamedTuple):
    """One setup's run. The series whose ``status`` is ``OK`` make the ``group``."""

    rows: np.ndarray
    status: np.ndarray
    estimate: Tree
    group: Group | None = None
    replicates: Tree = None
    deviation: Tree = None
    n_failed: Tree = None


def _status_of(estimate: Tree, count: int) -> np.ndarray:
    """A series whose estimate is all NaN is not resampled. The statistic may say why."""
    leaves = [np.isnan(leaf).reshape(count, -1) for leaf in named_leaves(estimate).values()]
    undefined = np.concatenate([np.ones((count, 1), bool), *leaves], axis=1).all(axis=1)
    if not undefined.any():
        return np.zeros(count, np.int8)
    own = (
        estimate.get("status", 0) if isinstance(estimate, dict) else getattr(estimate, "status", 0)
    )
    own = np.reshape(own, (count, -1))[:, 0] if np.ndim(own) else own
    return np.where(undefined, np.where(own != 0, own, Status.UNDEFINED), 0).astype(np.int8)


def shapes_of(tree: Tree) -> list[tuple[int, ...]]:
    """Of one series' share."""
    return [np.shape(leaf)[1:] for leaf in jax.tree.leaves(tree)]


class _Runner:
    """Runs the setups of one call, of which the first that can tell checks the statistic."""

    def __init__(self, draws: Draws, keep_all: bool, n_series: int) -> None:
        self._draws = draws
        self._keep_all = keep_all
        self._n_series = n_series
        self._known: Known = {}
        self._padding_is_safe = False

    def _check(self, whole: Resampler, drawn: Resampler, estimate: Tree) -> None:
        count, seed = self._draws.count, self._draws.seed
        if not self._padding_is_safe and (padded := may_read_padding(whole)).any():
            require_padding_safe(whole.only([padded.argmax()]), count, seed)
            self._padding_is_safe = True
        if drawn is not whole and shapes_of(drawn.only([0]).estimate(1, seed)) != shapes_of(
            estimate
        ):
            raise ValueError(
                "scheme='m_out_of_n' needs a statistic whose shape does not depend on k"
            )

    def _replicates(self, drawn: Resampler, estimate: Tree) -> Tree:
        count, seed = self._draws.count, self._draws.seed
        if not self._keep_all:
            return drawn.summaries(count, seed, estimate)
        size = self._n_series * count * sum(leaf[0].nbytes for leaf in jax.tree.leaves(estimate))
        if self._n_series > 1:
            require_memory(size, f"keeping {count:,} replicates of each series")
        return drawn.replicates(count, seed, stay=size <= drawn.run.plan.room)

    def __call__(self, setup: Setup) -> Outcome:
        count, seed = self._draws.count, self._draws.seed
        is_smaller = setup.drawn is not setup.whole
        whole = setup.whole.pinned(self._known)
        if is_smaller:
            estimate, jackknife = whole.estimate(1, seed), None
        else:
            estimate, jackknife = estimate_with_jackknife(whole, count, seed)
        status = _status_of(estimate, len(setup.rows))
        outcome = Outcome(setup.rows, status, estimate)
        if status.all():
            return outcome
        usable = np.flatnonzero(status == 0) if status.any() else slice(None)
        whole = whole.only(usable)
        drawn = setup.drawn.only(usable).pinned(self._known) if is_smaller else whole
        estimate = take(estimate, usable)
        self._check(whole, drawn, estimate)
        found = self._replicates(drawn, estimate)
        is_on_the_host = isinstance(jax.tree.leaves(found)[0], np.ndarray)
        sizes = [r.source.m if r.source.k is None else r.source.k for r in (drawn, whole)]
        deviation, valid, n_failed = overview(found, estimate)
        is_paired = isinstance(whole.scheme, TailScheme) and whole.scheme.paired
        group = Group(
            rows=setup.rows[usable],
            shrink=np.sqrt(sizes[0] / sizes[1]),
            whole=replace(whole, run=whole.run.aside()),
            drawn=replace(drawn, run=drawn.run.aside()),
            centre=None if whole.source.law is None else whole.of_the_law(count, seed),
            jackknife=take(jackknife, usable),
            kept=None if is_on_the_host else found,
            valid=valid,
            units=units_of(whole.source) if is_paired else None,
        )
        replicates = fetch(found) if self._keep_all else None
        return Outcome(*outcome[:3], group, replicates, deviation, n_failed)


def run_each(setups: Iterable[Setup], draws: Draws, keep_all: bool, n_series: int) -> list[Outcome]:
    """Bootstrap each series, in its own stream or in that of all."""
    return list(map(_Runner(draws, keep_all, n_series), setups))

"""A study's runs of the engine: for each law and size, one for each kind of input."""

import contextlib
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import jax
import numpy as np

from jaxtail.aliases import Device, Tree
from jaxtail.calibration.null_laws import Draws
from jaxtail.distributions.base import Source
from jaxtail.engine.batches import Batches, Pieces, batch_size, cut, join
from jaxtail.engine.collect import collect
from jaxtail.engine.memory import require_memory
from jaxtail.engine.options import scope
from jaxtail.engine.replicates import Replicator
from jaxtail.engine.statistic import Statistic, digest_of
from jaxtail.notices import held_back
from jaxtail.resampling.on_samples import OnSamples
from jaxtail.resampling.studies import simulation
from jaxtail.resampling.sweeps import (
    DRAW_SERIES,
    DRAW_TAIL,
    MOST_UNPADDED,
    AtEachK,
    evaluate_each,
)

_BLOCK_VALUES = 2**24  # in the table of samples that a function on the host is given
_BLOCK_ROWS = 2**14
_NOT_JAX = (jax.errors.ConcretizationTypeError, jax.errors.TracerArrayConversionError)


class Setting(NamedTuple):
    """A law and a size, with the ascending values of ``k`` that go with them."""

    name: Hashable
    law: Source
    n: int
    k: tuple[int, ...]

    def cell(self, statistic: Hashable = None, k: int | None = None) -> str:
        parts = {"law": self.name, "statistic": statistic, "n": self.n, "k": k}
        return ", ".join(f"{name}={at!r}" for name, at in parts.items() if at is not None)


@contextlib.contextmanager
def blaming(cell: str) -> Iterator[None]:
    """Let an error name the cell of the study that caused it."""
    try:
        yield
    except _NOT_JAX as error:
        raise ValueError(
            f"in the cell {cell}: the function is not pure JAX. Write it with jax.numpy, or if it "
            "is a statistic let it take an array of samples and mark it with jaxtail.on_samples"
        ) from error
    except (ValueError, AttributeError) as error:  # the second, as from law.isf on a GARCH
        raise ValueError(f"in the cell {cell}: {error}") from error
    except Exception as error:
        error.add_note(f"in the cell {cell}")
        raise


@dataclass
class StudyRun:
    """Its pieces hold, in the order of ``names``, the answers of each statistic by draw and k.

    ``shapes`` are those of a batch, where they are known beforehand.
    """

    setting: Setting
    names: list[Hashable]
    batches: Batches
    program: str = ""
    shapes: Tree = None

    def into(self, absorb: Callable[[Pieces, int], Tree], count: int) -> None:
        collect(self.batches, count, absorb, program=self.program)


class _Blocks(Batches):
    """Computes on the caller's thread, in blocks whose bounds depend on ``n`` alone.

    A function on the host may number its random streams by row, so a block always starts at its
    first row, however little of it is wanted.
    """

    def __call__(self, start: int, stop: int) -> Pieces:
        while start < stop:
            first = start - start % self.size
            last = min(first + self.size, stop)
            found = self.step(first, last - first, self.run.devices[0])
            yield start, cut(found, start - first, last - first)
            start = last


@dataclass
class Planner:
    """Checks and traces each run, and computes nothing. ``warnings`` gathers those on the host."""

    statistics: Mapping[Hashable, Statistic | OnSamples]
    draws: Draws
    warnings: list[tuple[str, str]] = field(default_factory=list)
    _pinned: dict[Hashable, Statistic] = field(default_factory=dict)

    def runs(self, setting: Setting) -> Iterator[StudyRun]:
        on_host = {n: s for n, s in self.statistics.items() if isinstance(s, OnSamples)}
        for draw in (DRAW_TAIL, DRAW_SERIES):
            alike = {
                name: statistic
                for name, statistic in self.statistics.items()
                if isinstance(statistic, Statistic) and statistic.needs_series == draw.needs_series
            }
            if alike:
                yield self._on_the_device(setting, draw, alike)
        if on_host:
            yield self._on_the_host(setting, on_host)

    def _drawing(self, setting: Setting, draw: Statistic) -> tuple[Batches, Replicator, Tree, str]:
        """The batches of samples, their step, their shapes, and the digest of a user's law."""
        count = self.draws.count
        with blaming(setting.cell()):
            k = None if draw.needs_series else setting.k[-1]
            kernel, shared, cost = simulation(
                setting.law, draw, self.draws.run.dtype, n=setting.n, k=k
            )
            run = self.draws.run.for_work(count * cost * max(len(setting.k), 1))
            step = Replicator(kernel, shared, seed=self.draws.seed, run=run, cost=cost)
            size = batch_size(run, count, cost)
            batches = Batches(step, size, replace(run, progress=False), job=(kernel, cost))
            return batches, step, step.shapes(size), digest_of(kernel)

    def _kernel(self, name: Hashable, statistic: Statistic, k: Tree, drawn: Tree) -> Statistic:
        """Identifying a user's statistic takes a trace, which settings of one shape share."""
        k = () if statistic.needs_series else k
        if len(k) > MOST_UNPADDED and not statistic.ignores_padding:
            raise ValueError(
                f"a plain function is compiled for each k, so it takes at most {MOST_UNPADDED}; "
                f"got {len(k):,}. A core.Estimator, which allows for padding, takes any number"
            )
        example = jax.tree.map(lambda a: jax.ShapeDtypeStruct(a.shape[1:], a.dtype), drawn[1])
        known = (name, k, *jax.tree.leaves(example))
        if known not in self._pinned:
            sweep = AtEachK(statistic, k)
            kernel = Statistic(sweep, sweep, needs_key=True, built_in=statistic.built_in)
            self._pinned[known] = kernel.pinned(example)
        return self._pinned[known]

    def _on_the_device(
        self, setting: Setting, draw: Statistic, statistics: Mapping[Hashable, Statistic]
    ) -> StudyRun:
        samples, draw_step, drawn, digest = self._drawing(setting, draw)
        drawn = jax.tree.map(lambda a: jax.ShapeDtypeStruct(a.shape, a.dtype), drawn)
        kernels, shapes = [], []
        for name, statistic in statistics.items():
            with blaming(setting.cell(name)), scope(), jax.default_device(samples.run.devices[0]):
                kernels.append(self._kernel(name, statistic, setting.k, drawn))
                program = draw_step.program(evaluate_each, kernels[-1], samples.size)
                shapes.append(program.output_shapes(drawn))

        def step(start: int, size: int, device: Device) -> Tree:
            batch = draw_step(start, size, device)
            return [draw_step.program(evaluate_each, each, size)(batch) for each in kernels]

        job = (tuple(kernels), draw_step.cost)
        batches = Batches(step, samples.size, samples.run, job=job)
        digest += "".join(map(digest_of, kernels))
        return StudyRun(setting, list(statistics), batches, digest, shapes)

    def _answers(
        self, setting: Setting, name: Hashable, statistic: OnSamples, x: np.ndarray, key: int
    ) -> Tree:
        each = []
        for k in setting.k if "k" in statistic.asks else (None,):
            cell = setting.cell(name, k)
            with blaming(cell), held_back() as messages:
                each.append(statistic.answers(x, k=k, law=setting.law, n=setting.n, key=key))
                if len({jax.tree.structure(answers) for answers in (each[0], each[-1])}) > 1:
                    raise ValueError("the statistic must give the same answers at every k")
            self.warnings += [(cell, message) for message in messages]
        return OrderedDict(jax.tree.map(lambda *at: np.stack(at, axis=1), *each))

    def _on_the_host(self, setting: Setting, statistics: Mapping[Hashable, OnSamples]) -> StudyRun:
        samples, _, _, digest = self._drawing(setting, DRAW_SERIES)
        rows = min(max(_BLOCK_VALUES // setting.n, 1), _BLOCK_ROWS)
        with blaming(setting.cell()):
            require_memory(32 * setting.n * rows, f"a table of samples of {setting.n:,}")

        def step(start: int, size: int, _: Device) -> Tree:
            x = join([piece[1] for _, piece in samples(start, start + size)])
            x.flags.writeable = False  # the next statistic must see the same samples
            # The samples come from the study's own key, so a statistic needs another.
            entropy = np.random.SeedSequence([self.draws.seed, start])
            key = int(entropy.generate_state(1, np.uint64)[0] >> np.uint64(2))
            return [self._answers(setting, *named, x, key) for named in statistics.items()]

        # Each process of a cluster makes the same calls, which share their own work.
        batches = _Blocks(step, rows, replace(samples.run, hosts=False))
        return StudyRun(setting, list(statistics), batches, digest)

"""A statistic with a scheme and the data of some series, whose bootstraps share a program."""

from dataclasses import dataclass, replace

import jax
import numpy as np
from jax import Array
from scipy import special

from jaxtail.aliases import Index, Tree
from jaxtail.engine.options import Run, scope
from jaxtail.engine.resident import row_shapes, take, to_the_host
from jaxtail.engine.rows import elementwise
from jaxtail.engine.statistic import Statistic, abstract_key
from jaxtail.engine.tiles import replicate_all, replicate_one
from jaxtail.resampling.schemes import SeriesScheme, Source, TailScheme

Known = dict[TailScheme | SeriesScheme, Statistic]
"""A user's statistic as it was identified under each scheme."""


@dataclass(frozen=True)
class _Replicate:
    scheme: TailScheme | SeriesScheme
    statistic: Statistic
    indexed = True

    def __call__(self, key: Array, source: Source, index: Array) -> Tree:
        draw_key, statistic_key = jax.random.split(key)
        data = self.scheme.draw(draw_key, source, source.omitted[index % len(source.omitted)])
        return self.statistic.evaluate(statistic_key, data)


@dataclass(frozen=True, eq=False)
class Resampler:
    """``source`` has a row for each series, and so has every result.

    ``memory`` is that of a replicate, in tails.
    """

    scheme: TailScheme | SeriesScheme
    source: Source
    streams: np.ndarray
    statistic: Statistic
    run: Run
    memory: int = 1

    @property
    def cost(self) -> int:
        return self.scheme.size * self.memory

    def only(self, rows: Index) -> "Resampler":
        return replace(self, source=take(self.source, rows), streams=self.streams[rows])

    def aside(self) -> "Resampler":
        """For work that is not part of the call's own sequence, and shows no progress."""
        return replace(self, run=replace(self.run.aside(), progress=False))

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
            example = jax.eval_shape(self.scheme.draw, abstract_key(), row_shapes(self.source))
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

    def replicates(self, count: int, seed: int, **how: Tree) -> Tree:
        """By series and then replicate. ``how`` goes to `replicate_all`."""
        kernel = _Replicate(self.scheme, self.statistic)
        return replicate_all(
            kernel, self.source, self.streams, count, seed=seed, run=self.run, cost=self.cost, **how
        )

    def summaries(self, count: int, seed: int, estimate: Tree) -> Tree:
        """Those of the replicates of a single series, whose ``estimate`` is a row of one."""
        found = replicate_one(
            _Replicate(self.scheme, self.statistic),
            self.source,
            count,
            seed=seed,
            run=self.run,
            cost=self.cost,
            stream=int(self.streams[0]),
            keep_all=False,
            estimate=take(estimate, 0),
        )
        for summary in jax.tree.leaves(found):
            summary.shape = (1, *summary.shape)
        return found

    def pilot(self, wanted: int, count: int, seed: int, *, observed: bool) -> Tree:
        """The statistic of the data or of resamples, ``wanted`` times, beside a longer run."""
        source = self.source._replace(observed=np.full(len(self.streams), observed))
        return replace(self.aside(), source=source).replicates(wanted, seed, like=count)

    def of_the_data(self, count: int, seed: int, omitted: np.ndarray | None = None) -> Tree:
        """The statistic of the data, and after it with each of some ranks left out."""
        source, wanted = self.source, 1
        if omitted is not None:
            ranks = np.array(source.omitted)
            wanted += omitted.shape[1]
            ranks[:, 1:wanted] = omitted
            source = source._replace(omitted=ranks)
        apart = replace(self, source=source, streams=~self.streams & 0xFFFFFFFF)
        return apart.pilot(wanted, count, seed, observed=True)

    def estimate(self, count: int, seed: int) -> Tree:
        return take(self.of_the_data(count, seed), (slice(None), 0))

    def of_the_law(self, count: int, seed: int) -> Tree:
        """The statistic of the fitted law, as `estimate` gives that of the data.

        Each exceedance is moved to the mean hazard of its share of that law.
        """
        law = jax.tree.map(lambda a: a[:, None], self.source.law)
        k = np.round(law.rate.astype(np.float64) * self.source.n[:, None])
        shares = np.minimum(np.arange(k.max() + 1) / k, 1)
        hazards = k * np.diff(shares + special.entr(shares))
        values = np.array(to_the_host(self.source.values))
        with np.errstate(over="ignore"):
            top = law.threshold + elementwise(law.model.isf, np.exp(-hazards), *law.parameters)
            np.copyto(values[:, : top.shape[1]], top, where=shares[:, :-1] < 1)
        source = self.source._replace(values=values)  # type: ignore[arg-type]
        return replace(self, source=source).estimate(count, seed)

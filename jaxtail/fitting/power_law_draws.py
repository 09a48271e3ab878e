"""The bootstraps of a power law: from the fit, for its tests, and from the data, for intervals."""

from collections.abc import Callable, Iterator

import jax
import numpy as np

from jaxtail.aliases import Data, Tree
from jaxtail.calibration.null_laws import Draws
from jaxtail.core import zeta
from jaxtail.core.power_law import Population, Resample, Tally
from jaxtail.data.tallies import count_from, levels_of, log_over
from jaxtail.engine.padding import beyond_reach, close_size, fit_to
from jaxtail.engine.replicates import Kernel
from jaxtail.engine.rows import elementwise
from jaxtail.fitting.power_laws import PowerLaws, Search, by_kind

_LEAST_SIZE = 32
_DRAWS_IN_A_CELL = 8  # a uniform costs this much less than a row of a tally

Cells = tuple[np.ndarray, np.ndarray]
"""Descending values, and the chance of at least each."""


def _common_values(beta: float, least: float, k: int, discrete: bool) -> tuple[Cells, float]:
    """Those that a tail of ``k`` is expected to hold at least once, and the chance of the rest."""
    if not discrete:
        return (np.array([least]), np.ones(1)), 1.0
    count = max(int(least * np.expm1(np.log(k * beta / least) / (1 + beta))), 1)
    values = least + np.arange(count, -1, -1)
    chances = elementwise(zeta.survival, beta, 1 / least, log_over(values, values[-1]))
    return (values[1:], np.append(chances[1:-1], 1)), float(chances[0])


def _observed(laws: PowerLaws, row: int, search: Search | None) -> Cells:
    """The values of a series that a search can reach, or else those of its tail."""
    tail = laws.tails.raveled().select([row])
    if search is None:
        depth, n = tail.k, tail.k
    else:
        lowest = search.lowest(tail.sample, tail.series)
        depth, n = count_from(tail.sample, tail.series, lowest), tail.n
    levels = levels_of(tail.sample, tail.series, depth, None if search else tail.threshold)
    count = np.argmax(levels.values[0] == levels.values[0, -1]) + 1
    return levels.values[0, :count], levels.at_least[0, :count] / n


def _population(
    laws: PowerLaws, row: int, search: Search | None, from_the_fit: bool, dtype: np.dtype
) -> Population:
    """With no search, the tail is drawn alone. With one, the data below it are resampled too."""
    tails = laws.tails
    beta, discrete, least, k, series = (
        a.flat[row] for a in (laws.beta, laws.discrete, tails.threshold, tails.k, tails.series)
    )
    n = tails.sample.n[series] if search else k
    values, chances = _observed(laws, row, search)
    far = 0.0
    if from_the_fit:
        (common, within), beyond = _common_values(beta, least, k, discrete)
        is_body = values < least
        values, chances = np.r_[common, values[is_body]], np.r_[within * k / n, chances[is_body]]
        far = beyond * k / n

    def typed(number: Data) -> Tree:
        return np.asarray(number, dtype)

    steps = typed(1 / values) if discrete else None
    return Population(
        cells=Tally(typed(log_over(values, least)), steps, typed(chances)),
        n=n,
        far=typed(far),
        rate=typed(k / n),
        beta=typed(beta),
        least=typed(least if discrete else 1),  # a continuous law has no use for it
        candidates=search.candidates(np.asarray(least), discrete, dtype) if search else None,
    )


def _room(size: int) -> int:
    return close_size(max(size, _LEAST_SIZE))


def _reach(law: Population, chance: float) -> int:
    """How many of a resample may fall within this chance."""
    return min(int(beyond_reach(float(law.n * chance))), int(law.n)) if chance else 0


def _stacked(laws: list[Population]) -> tuple[Resample, Population]:
    """A sampler with room for each, and their rows."""
    width = _room(max(len(law.cells.t) for law in laws))
    n_far = max(_reach(law, float(law.far)) for law in laws)
    chances = (np.asarray(law.cells.at_least) for law in laws)
    depth = max(map(_reach, laws, (own[own < 1].max(initial=0) for own in chances)))
    padded = (
        law._replace(cells=jax.tree.map(lambda a: fit_to(a, width), law.cells)) for law in laws
    )
    resample = Resample(_room(max(depth, n_far)), n_far and _room(n_far))
    return resample, jax.tree.map(lambda *rows: np.stack(rows), *padded)


def simulate(
    laws: PowerLaws,
    kernel_of: Callable[[Resample], Kernel],
    draws: Draws,
    *,
    search: Search | None,
    from_the_fit: bool,
    cost: int = 0,
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The replicates of each fit that succeeded, a block at a time, after their flat rows."""
    streams = np.ravel(laws.tails.streams)
    for rows, _ in by_kind(laws.status == 0, laws.discrete, laws.tails.sample.length):
        each = [_population(laws, row, search, from_the_fit, draws.run.dtype) for row in rows]
        resample, settings = _stacked(each)
        work = settings.cells.t.shape[1] + resample.n_far + resample.depth // _DRAWS_IN_A_CELL
        blocks = draws.of_each(kernel_of(resample), settings, streams[rows], cost=work + cost)
        for some, replicates in blocks:
            yield rows[some], replicates

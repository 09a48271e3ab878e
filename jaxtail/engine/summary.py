"""Running moments and quantiles of replicates, in constant memory."""

import math

import jax
import numpy as np

from jaxtail.aliases import Tree
from jaxtail.engine.batches import Pieces, cut, join, length

_PILOT = 1024  # replicates that set the histogram's centre and scale, whatever the batch size
_BLOCK = 2**17  # values absorbed at once
_STEP = 0.002
_HALF = 11_750  # bins on each side of the centre, enough for every finite float
BYTES_PER_NUMBER = 3 * 8 * (2 * _HALF + 1)


def failed(replicates: Tree, estimate: Tree = None) -> np.ndarray:
    """Which replicates hold a NaN, other than where ``estimate`` does, as at a path's start."""
    if estimate is not None:
        replicates = jax.tree.map(
            lambda e, v: v[:, ~np.isnan(e)] if np.isnan(e).any() else v, estimate, replicates
        )
    leaves = jax.tree.leaves(replicates)
    return np.logical_or.reduce([np.isnan(a).any(axis=tuple(range(1, a.ndim))) for a in leaves])


def where_undefined(replicates: Tree) -> Tree:
    """Stands for the estimate of a simulation, which has no data of its own.

    It is NaN at an entry that none of the first replicates has, although they have others of the
    same array, as the moment estimator's path has none at k = 1.
    """

    def marked(values: np.ndarray) -> np.ndarray:
        never = np.isnan(values[:_PILOT]).all(axis=0)
        return np.where(never & ~never.all(), np.nan, 0)

    return jax.tree.map(marked, replicates)


def count_failed(replicates: Tree) -> np.int64:
    """How many simulated replicates have `failed`, whether they were kept or summarised."""
    first = jax.tree.leaves(replicates)[0]
    if isinstance(first, Summary):
        return np.int64(first.n_failed)
    return np.int64(failed(replicates, where_undefined(replicates)).sum())


class Summary:
    """One array of a statistic: power sums, extremes and a histogram of each of its numbers.

    Bins are even near the pilot's median and widen in proportion to the distance from it. They
    depend on the replicates alone, so neither batches nor interruptions change the result.
    """

    def __init__(self, pilot: np.ndarray) -> None:
        self.shape = pilot.shape[1:]
        self.is_boolean = pilot.dtype == bool
        columns = pilot.reshape(len(pilot), -1).T.astype(np.float64)
        self._centre, self._scale = np.transpose(
            [_centre_and_scale(c[np.isfinite(c)]) for c in columns]
        )
        self._counts = np.zeros((len(columns), 2 * _HALF + 1), np.int64)
        self._sums = np.zeros((4, len(columns)))
        self._least, self._most = np.full((2, len(columns)), [[np.inf], [-np.inf]])
        self.total = self.n_failed = 0

    def add(self, values: np.ndarray, lost: np.ndarray) -> None:
        """Absorb replicates. A boolean cannot be NaN, so it fails where its replicate does."""
        self.total = self.total + len(values)
        self.n_failed = self.n_failed + int(lost.sum())
        for j, column in enumerate(values.reshape(len(values), -1).T):
            x = column[~lost if self.is_boolean else ~np.isnan(column)].astype(np.float64)
            with np.errstate(over="ignore", invalid="ignore"):
                z = (x - self._centre[j]) / self._scale[j]
                squares = z * z
                self._sums[:, j] += z.sum(), squares.sum(), (squares * z).sum(), (squares**2).sum()
            self._counts[j] += np.bincount(_bin(z), minlength=2 * _HALF + 1)
            self._least[j] = x.min(initial=self._least[j])
            self._most[j] = x.max(initial=self._most[j])

    @property
    def valid(self) -> np.ndarray:
        """How many replicates of each number are not NaN."""
        return self._counts.sum(axis=1).reshape(self.shape)

    def at(self, rank: np.ndarray) -> np.ndarray:
        """The middle of the bin that holds the replicate of this rank, counted from zero."""
        ranks = rank.reshape(-1, len(self._counts), 1)
        bins = np.sum(np.cumsum(self._counts, axis=1) <= ranks, axis=2) - _HALF
        with np.errstate(over="ignore"):
            value = self._centre + self._scale * np.sinh(4 * np.sinh(bins * _STEP / 4))
        return np.clip(value, self._least, self._most).reshape(rank.shape)

    def below(self, value: np.ndarray) -> np.ndarray:
        """How many replicates lie in bins below that of ``value``, and half of those in it."""
        with np.errstate(over="ignore"):
            z = (np.ravel(value) - self._centre) / self._scale
        place = np.arange(len(z)), _bin(np.nan_to_num(z))
        count = np.cumsum(self._counts, axis=1)[place] - self._counts[place] / 2
        return np.where(np.isnan(z), 0, count).reshape(self.shape)

    def moments(self, about: Tree) -> np.ndarray:
        """The means of the first four powers of ``replicate - about``."""
        with np.errstate(all="ignore"):  # no valid replicates give NaN, and infinite ones inf
            shift = (self._centre - np.broadcast_to(about, self.shape).ravel()) / self._scale
            means = [np.ones_like(shift), *(self._sums / self.valid.ravel())]
            moments = [
                sum(math.comb(n, j) * means[j] * shift ** (n - j) for j in range(n + 1))
                * self._scale**n
                for n in range(1, 5)
            ]
        infinite = np.isinf(self._sums)
        return np.where(infinite, self._sums, moments).reshape(4, *self.shape)


def _bin(z: np.ndarray) -> np.ndarray:
    steps = np.rint(4 * np.arcsinh(np.arcsinh(z) / 4) / _STEP)
    return np.clip(steps, -_HALF, _HALF).astype(np.int64) + _HALF


def _centre_and_scale(pilot: np.ndarray) -> tuple[float, float]:
    if not len(pilot):
        return 0.0, 1.0
    low, middle, high = np.quantile(pilot, [0.25, 0.5, 0.75])
    return middle, (high - low) or np.ptp(pilot) or abs(middle) or 1.0


def summarize(pieces: Pieces, count: int, estimate: Tree = None) -> Tree:
    """Reduce the pieces to a pytree with a `Summary` for each array."""
    summaries = None
    waiting = []
    absorbed = 0
    for start, piece in pieces:
        waiting.append(piece)
        seen = start + length(piece)
        width = sum(a[0].size for a in jax.tree.leaves(piece))
        if seen == count or seen - absorbed >= max(_PILOT, _BLOCK // max(width, 1)):
            block = join(waiting)
            waiting = []
            absorbed = seen
            if summaries is None:
                summaries = jax.tree.map(Summary, cut(block, 0, _PILOT))
                estimate = where_undefined(block) if estimate is None else estimate
            lost = failed(block, estimate)
            for summary, values in zip(*map(jax.tree.leaves, (summaries, block)), strict=True):
                summary.add(values, lost)
    return summaries

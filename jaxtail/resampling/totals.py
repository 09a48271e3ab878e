"""The law of simulated yearly totals, from all of them or from a histogram of constant size.

Totals pile up at zero and at a cover's end, and their tail mean is wanted. So this histogram counts
those two apart, and keeps the sum in each bin, which the engine's general summary does not.
"""

import numpy as np

from jaxtail.engine.batches import Pieces
from jaxtail.resampling.summaries import Ranked, Simulated, simulated_quantile

_BITS = 11  # of a float32's 23 that choose a bin, after its exponent
_BINS = 2 ** (8 + _BITS)
BIN_WIDTH = 2.0**-_BITS
"""At most, as a share of the totals in the bin."""
USUAL_BINS = 2**15
"""About as many as a long run fills."""
BYTES_PER_HISTOGRAM = 16 * _BINS
_BLOCK = 2**17  # totals that are absorbed at once, so that they stay in the cache


class Totals(Ranked):
    """Ascending ``values``, each of which ``counts`` years had. Failed years are left out.

    A value is known to within the share ``blur`` of itself, but for zero and the ``cover``.
    """

    def __init__(self, values: np.ndarray, counts: np.ndarray, cover: float, blur: float) -> None:
        self.values, self.counts, self.cover, self.blur = values, counts, cover, blur
        self.valid = np.asarray(counts.sum())

    @classmethod
    def of(cls, years: np.ndarray, cover: float, blur: float) -> "Totals":
        return cls(*np.unique(years[~np.isnan(years)], return_counts=True), cover, blur)

    def at(self, rank: np.ndarray) -> np.ndarray:
        return self.values[np.searchsorted(np.cumsum(self.counts), rank, "right")]

    def _average(self, terms: np.ndarray) -> tuple[float, float]:
        """The mean and the deviation of a term for each value, whose square may not be a float."""
        size = np.abs(terms).max()
        if size == 0 or np.isinf(size):
            return size, size
        shares = self.counts / self.valid
        mean = np.sum(shares * terms)
        variance = np.sum(shares * ((terms - mean) / size) ** 2) * self.valid / (self.valid - 1)
        return mean, size * np.sqrt(variance)

    def mean_of(self, terms: np.ndarray) -> Simulated:
        mean, deviation = self._average(terms.astype(np.float64, copy=False))
        return Simulated(np.float64(mean), deviation / np.sqrt(self.valid))

    def deviation(self) -> Simulated:
        """With its error by the delta method."""
        mean, deviation = map(np.float64, self._average(self.values))
        if deviation == 0 or np.isinf(deviation):
            return Simulated(deviation, deviation)
        squares = self.mean_of(((self.values - mean) / deviation) ** 2)
        return Simulated(deviation, deviation * squares.error / 2)

    def quantile(self, q: float) -> Simulated:
        value, error = simulated_quantile(self, np.asarray(q))
        blur = value * self.blur / np.sqrt(12) if 0 < value < self.cover else 0
        return Simulated(value, np.hypot(error, blur))

    def tail_mean(self, q: float) -> Simulated:
        """The mean of the worst ``1 - q`` of the years, which splits any pile at the quantile.

        An error in the quantile moves its two terms by opposite amounts, so only one is uncertain.
        """
        level = self.at(np.ceil(q * self.valid) - 1)
        if np.isinf(level):
            return Simulated(level, level)
        excess, error = self.mean_of(np.maximum(self.values - level, 0))
        is_unseen = level == self.values[-1] and 0 < level < self.cover and self.counts[-1] == 1
        return Simulated(level + excess / (1 - q), np.inf if is_unseen else error / (1 - q))

    def sf(self, level: float) -> Simulated:
        """A pile at the level itself, such as that of one whole limit, is not beyond it."""
        is_beyond = self.values > level * (1 + self.blur)
        return self.mean_of(is_beyond | ((self.values == self.cover) & (level < self.cover)))


class _Histogram:
    """Its bins are the leading bits of a float32, so each is a like share of its totals wide."""

    def __init__(self, cover: float) -> None:
        self._cover = cover
        self._counts, self._sums = np.zeros(_BINS, np.int64), np.zeros(_BINS)
        self._n_free = self._n_exhausted = 0

    def add(self, years: np.ndarray) -> None:
        is_free, is_exhausted = years == 0, years == self._cover
        self._n_free += np.count_nonzero(is_free)
        self._n_exhausted += np.count_nonzero(is_exhausted)
        between = np.compress((years > 0) & ~is_exhausted, years)
        if not len(between):
            return
        with np.errstate(over="ignore"):
            bins = between.astype(np.float32).view(np.int32) >> (23 - _BITS)
        first = bins.min()
        places = np.subtract(bins, first, dtype=np.intp)
        counts = np.bincount(places)
        self._counts[first : first + len(counts)] += counts
        self._sums[first : first + len(counts)] += np.bincount(places, between)

    def totals(self, unit: float, cover: float) -> Totals:
        """Each bin stands at its mean, so that the mean of all the years is exact."""
        filled = np.flatnonzero(self._counts)
        means = np.minimum(unit * self._sums[filled] / self._counts[filled], cover)
        values = np.concatenate([[0], means, [cover]])
        counts = np.concatenate([[self._n_free], self._counts[filled], [self._n_exhausted]])
        return Totals(values[counts > 0], counts[counts > 0], cover, BIN_WIDTH)


def summarised(
    pieces: Pieces, _: int, *, covers: np.ndarray, unit: float, ends: np.ndarray
) -> list[Totals]:
    """The law of each layer, from pieces by year and layer that are multiples of ``unit``.

    ``ends`` are the ``covers`` as the pieces have them.
    """
    histograms = [_Histogram(end) for end in ends]
    waiting: list[np.ndarray] = []

    def absorb() -> None:
        years = waiting[0] if len(waiting) == 1 else np.concatenate(waiting)
        waiting.clear()
        for start in range(0, len(years), _BLOCK):
            for histogram, own in zip(histograms, years[start : start + _BLOCK].T, strict=True):
                histogram.add(own)

    size = 0
    for start, piece in pieces:
        waiting.append(piece)
        if start + len(piece) >= size + _BLOCK:
            size = start + len(piece)
            absorb()
    if waiting:
        absorb()
    return [own.totals(unit, cover) for own, cover in zip(histograms, covers, strict=True)]

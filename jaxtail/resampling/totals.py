"""The law of simulated yearly totals, from all of them or from a histogram of constant size.

Totals pile up at zero, at whole limits and at the cover's end, and their tail mean is wanted. So
unlike the engine's general summary, this one counts the piles apart and keeps each bin's sum.
"""

import numpy as np

from jaxtail.core.compound import ROUNDING, Layers
from jaxtail.engine.batches import Pieces, join
from jaxtail.engine.resident import take
from jaxtail.resampling.summaries import Ranked, Simulated, simulated_quantile

_BITS = 11  # of a float32's 23 that choose a bin, after its exponent
_BINS = 2 ** (8 + _BITS)
BIN_WIDTH = 2.0**-_BITS
"""At most, as a share of the totals in the bin."""
USUAL_BINS = 2**15
"""About as many as a long run fills."""
BYTES_PER_HISTOGRAM = 16 * _BINS
_BLOCK = 2**16  # totals that are absorbed at once, so that they stay in the cache
_PILES = 2**_BITS  # whole numbers of limits that are counted apart


def _rounding(dtype: np.dtype) -> float:
    return ROUNDING * float(np.finfo(dtype).eps)


class Totals(Ranked):
    """Ascending ``values``, each of which ``counts`` years had. Failed years are left out.

    As shares of a value, ``rounding`` is its error in the last bits, and ``blur`` any bin's width.
    """

    def __init__(
        self,
        values: np.ndarray,
        counts: np.ndarray,
        cover: float,
        rounding: float,
        blur: float = 0.0,
    ) -> None:
        self.values, self.counts, self.cover = values, counts, cover
        self.rounding, self.blur = rounding, blur
        self.valid = np.asarray(counts.sum())

    @classmethod
    def of(cls, years: np.ndarray, cover: float, dtype: np.dtype) -> "Totals":
        values, counts = np.unique(years[~np.isnan(years)], return_counts=True)
        return cls(values, counts, cover, _rounding(dtype))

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
        return Simulated(value, np.hypot(error, value * self.blur / np.sqrt(12) if error else 0))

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

    def _chance(self, happens: np.ndarray) -> Simulated:
        """Agresti and Coull's error, which is not zero for what no year has yet shown."""
        count = self.counts[happens].sum()
        shrunk = (count + 2) / (self.valid + 4)
        return Simulated(count / self.valid, np.sqrt(shrunk * (1 - shrunk) / self.valid))

    def sf(self, level: float) -> Simulated:
        """A pile at the level itself, such as that of one whole limit, is not beyond it."""
        if not 0 <= level < self.cover:
            return Simulated(np.float64(level < 0), np.float64(0))
        return self._chance(
            (self.values > level * (1 + self.rounding)) | (self.values == self.cover)
        )

    def exhaustion(self) -> Simulated:
        return self.sf(np.inf) if np.isinf(self.cover) else self._chance(self.values == self.cover)


class _Histogram:
    """Its bins are the leading bits of a float32, so each is a like share of its totals wide."""

    def __init__(self, layer: Layers) -> None:
        self._layer = layer
        self._rounding = _rounding(np.result_type(layer.limit))
        self._counts, self._sums = np.zeros(_BINS, np.int64), np.zeros(_BINS)
        self._n_free = self._n_exhausted = 0
        self._n_whole = np.zeros(_PILES, np.int64)

    def _without_piles(self, years: np.ndarray) -> np.ndarray:
        """Count the years whose losses were a whole number of limits, and return the others."""
        limits = (years + self._layer.deductible) / self._layer.limit
        whole = np.rint(limits)
        is_whole = (np.abs(limits - whole) < self._rounding * whole) & (whole < _PILES)
        if not is_whole.any():
            return years
        self._n_whole += np.bincount(np.compress(is_whole, whole).astype(np.intp), minlength=_PILES)
        return np.compress(~is_whole, years)

    def add(self, years: np.ndarray) -> None:
        is_exhausted = years == self._layer.cover
        self._n_free += int(np.count_nonzero(years == 0))
        self._n_exhausted += int(np.count_nonzero(is_exhausted))
        others = self._without_piles(np.compress((years > 0) & ~is_exhausted, years))
        if not len(others):
            return
        with np.errstate(over="ignore"):
            bins = others.astype(np.float32).view(np.int32) >> (23 - _BITS)
        first = bins.min()
        places = np.subtract(bins, first, dtype=np.intp)
        counts = np.bincount(places)
        self._counts[first : first + len(counts)] += counts
        self._sums[first : first + len(counts)] += np.bincount(places, others)

    def totals(self, layer: Layers, unit: float) -> Totals:
        """In the data's units. Each bin stands at its mean, so the mean of all years is exact."""
        filled, piles = np.flatnonzero(self._counts), np.flatnonzero(self._n_whole)
        means = unit * self._sums[filled] / self._counts[filled]
        values = np.hstack([0, layer.cover, piles * layer.limit - layer.deductible, means])
        counts = [self._n_free, self._n_exhausted, self._n_whole[piles], self._counts[filled]]
        values, every = np.minimum(values, layer.cover), np.hstack(counts)
        order = np.argsort(values)
        order = order[every[order] > 0]
        return Totals(values[order], every[order], float(layer.cover), self._rounding, BIN_WIDTH)


def summarised(
    pieces: Pieces, _: int, *, layers: Layers, in_units: Layers, unit: float
) -> list[Totals]:
    """The law of each layer, from pieces by year and layer.

    Those are multiples of ``unit``, and ``in_units`` are the ``layers`` as the kernel had them.
    """
    histograms = [_Histogram(Layers(*own)) for own in zip(*in_units, strict=True)]
    waiting: list[np.ndarray] = []

    def absorb() -> None:
        years = join(waiting)
        waiting.clear()
        for start in range(0, len(years), _BLOCK):
            for histogram, own in zip(histograms, years[start : start + _BLOCK].T, strict=True):
                histogram.add(own)

    absorbed = 0
    for start, piece in pieces:
        waiting.append(piece)
        if start + len(piece) >= absorbed + _BLOCK:
            absorbed = start + len(piece)
            absorb()
    if waiting:
        absorb()
    return [own.totals(take(layers, place), unit) for place, own in enumerate(histograms)]

"""The law of simulated yearly totals, and its figures with their Monte Carlo errors."""

import numpy as np

from jaxtail.aliases import Data
from jaxtail.core.compound import ROUNDING
from jaxtail.resampling.summaries import Ranked, Simulated, simulated_quantile


def rounding_of(dtype: np.dtype) -> float:
    """The share of a total by which it may miss a sum of whole limits."""
    return ROUNDING * float(np.finfo(dtype).eps)


def _figure(value: Data, error: Data) -> Simulated:
    return Simulated(*np.array([value, error], np.float64))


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
        return cls(values, counts, cover, rounding_of(dtype))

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
        return _figure(mean, deviation / np.sqrt(self.valid))

    def deviation(self) -> Simulated:
        """With its error by the delta method."""
        mean, deviation = self._average(self.values)
        if deviation == 0 or np.isinf(deviation):
            return _figure(deviation, deviation)
        squares = self.mean_of(((self.values - mean) / deviation) ** 2)
        return _figure(deviation, deviation * squares.error / 2)

    def quantile(self, q: float) -> Simulated:
        value, error = simulated_quantile(self, np.asarray(q))
        return _figure(value, np.hypot(error, value * self.blur / np.sqrt(12) if error else 0))

    def tail_mean(self, q: float) -> Simulated:
        """The mean of the worst ``1 - q`` of the years, which splits any pile at the quantile.

        An error in the quantile moves its two terms by opposite amounts, so only one is uncertain.
        """
        level = self.at(np.ceil(q * self.valid) - 1)
        if np.isinf(level):
            return _figure(level, level)
        excess, error = self.mean_of(np.maximum(self.values - level, 0))
        is_unseen = level == self.values[-1] and 0 < level < self.cover and self.counts[-1] == 1
        return _figure(level + excess / (1 - q), np.inf if is_unseen else error / (1 - q))

    def _chance(self, happens: np.ndarray) -> Simulated:
        """Agresti and Coull's error, which is not zero for what no year has yet shown."""
        count = self.counts[happens].sum()
        shrunk = (count + 2) / (self.valid + 4)
        return _figure(count / self.valid, np.sqrt(shrunk * (1 - shrunk) / self.valid))

    def sf(self, level: float) -> Simulated:
        """A pile at the level itself, such as that of one whole limit, is not beyond it."""
        if not 0 <= level < self.cover:
            return _figure(level < 0, 0)
        return self._chance(
            (self.values > level * (1 + self.rounding)) | (self.values == self.cover)
        )

    def exhaustion(self) -> Simulated:
        return self.sf(np.inf) if np.isinf(self.cover) else self._chance(self.values == self.cover)

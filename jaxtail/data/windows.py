"""The windows that precede each day of a series. They are cut when needed, and never kept."""

from dataclasses import dataclass

import numpy as np

from jaxtail.data.layout import Layout
from jaxtail.data.sample import Sample


@dataclass(frozen=True, eq=False)
class Windows:
    """One for each series and each day from the ``length``-th to the one after the last.

    ``values`` are those that are present, series after series. A window is
    ``values[stop - n:stop]``, and ``n`` is 0 where too few came before its day.
    """

    values: np.ndarray
    stop: np.ndarray
    n: np.ndarray
    longest: int

    @classmethod
    def of(cls, rows: np.ndarray, length: int, growing: bool) -> "Windows":
        """``rows`` are the series in time order."""
        present = ~np.isnan(rows)
        before = np.cumsum(present, axis=1)[:, length - 1 :]
        earlier_series = np.cumsum(before[:, -1]) - before[:, -1]
        n = np.where(before >= length, before if growing else length, 0)
        longest = rows.shape[1] if growing else length
        values = np.append(rows[present], np.full(longest, np.nan))
        return cls(values, (before + earlier_series[:, None]).ravel(), n.ravel(), longest)

    def cut(self, some: slice) -> np.ndarray:
        """Some of the windows as rows, each followed by NaN."""
        n = self.n[some]
        every = np.lib.stride_tricks.sliding_window_view(self.values, self.longest)
        rows = every[self.stop[some] - n]
        if (n < self.longest).any():
            rows[np.arange(self.longest) >= n[:, None]] = np.nan
        return rows

    def as_sample(self, some: slice) -> Sample:
        n = self.n[some]
        return Sample(self.cut(some), n, Layout(n.shape))

"""Which exceedances belong together? Runs declustering."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxtail.engine.options import plan
from jaxtail.inference.common import arguments
from jaxtail.inference.common.data import read
from jaxtail.inference.common.export import as_frame
from jaxtail.inference.common.results import Result, Value
from jaxtail.inference.dependence import estimate_theta, exceedances


@dataclass(frozen=True, eq=False, repr=False)
class Clusters(Result):
    """Clusters of exceedances. For many series, the first three attributes are tuples of arrays.

    Attributes
    ----------
    peaks
        The largest value of each cluster, in time order.
    positions
        Where each peak stands in ``x``, counted from 0 with missing values included.
    sizes
        How many exceedances each cluster holds.
    declustered
        The series, one a row, with every exceedance but the peaks lowered to the threshold.
        ``fit_gpd(declustered, threshold=threshold)`` fits the peaks at their own rate.
    n_clusters, k, threshold, run_length
    status : Status or array
    labels : tuple or None
    """

    peaks: Any
    positions: Any
    sizes: Any
    declustered: np.ndarray
    n_clusters: Value
    k: Value
    threshold: Value
    run_length: Value
    status: Value
    labels: tuple[Any, ...] | None

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each cluster, under its series' label."""
        columns = {"position": self.positions, "peak": self.peaks, "size": self.sizes}
        if not np.ndim(self.status):
            return as_frame(columns, (len(self.peaks),), None)
        names = self.labels or range(len(self.peaks))
        owners = tuple(n for n, peaks in zip(names, self.peaks, strict=True) for _ in peaks)
        return as_frame({n: np.concatenate(c) for n, c in columns.items()}, (len(owners),), owners)

    def __repr__(self) -> str:
        names = ("n_clusters", "k", "threshold", "run_length")
        return self._describe("Clusters of exceedances", **{n: getattr(self, n) for n in names})


def _implied_run_length(gaps: np.ndarray, theta: float) -> int:
    """The length that leaves ``floor(theta k) + 1`` clusters, or fewer if gaps are tied."""
    breaks = np.floor(np.nan_to_num(theta, nan=1) * (len(gaps) + 1)).astype(int)
    return int(np.sort(gaps)[::-1][breaks]) if breaks < len(gaps) else 0


def _clusters(
    series: np.ndarray, level: float, run_length: int | None, theta: float
) -> tuple[np.ndarray, np.ndarray, int]:
    """The peaks' positions, the clusters' sizes, and the run length that was used."""
    positions = np.flatnonzero(series > level)
    gaps = np.diff(np.cumsum(~np.isnan(series))[positions])
    run_length = _implied_run_length(gaps, theta) if run_length is None else run_length
    member_of = np.cumsum(np.append(False, gaps > run_length))[: len(positions)]
    sizes = np.bincount(member_of)
    largest_first = np.lexsort((-series[positions], member_of))
    return positions[largest_first[np.cumsum(sizes) - sizes]], sizes, run_length


def decluster(
    x: Any,
    k: Any = None,
    *,
    threshold: Any = None,
    run_length: int | None = None,
    axis: int | None = None,
    nan_policy: str = "raise",
) -> Clusters:
    """Group the exceedances into clusters, and find the peak of each.

    Parameters
    ----------
    x, k, threshold, axis, nan_policy
        As for `extremal_index`, with one threshold for each series.
    run_length : int, optional
        This many values in a row at or below the threshold end a cluster. By default it is the
        length that the intervals estimator implies (Ferro and Segers, 2003).

    Returns
    -------
    Clusters

    Examples
    --------
    >>> clusters = decluster([5, 7, 0, 6, 0, 0, 9], threshold=1, run_length=2)
    >>> clusters.peaks.tolist(), clusters.positions.tolist(), clusters.sizes.tolist()
    ([7.0, 9.0], [1, 6], [3, 1])
    """
    run_length = None if run_length is None else arguments.count(run_length, "run_length", 0)
    sample = read(x, axis, nan_policy)
    tails, status = exceedances(sample, k, threshold, least=1)
    if tails.k.shape != sample.shape:
        raise ValueError("k or threshold must be a single value for each series")
    index = estimate_theta(sample, tails, status, "intervals", None, plan())
    levels = tails.threshold.ravel()
    found = (
        _clusters(series, level, run_length, theta)
        for series, level, theta in zip(sample.values, levels, np.ravel(index.theta), strict=True)
    )
    positions, sizes, lengths = zip(*found, strict=True)
    peaks = tuple(series[at] for series, at in zip(sample.values, positions, strict=True))
    lowered = np.where(sample.values > levels[:, None], levels[:, None], sample.values)
    for series, at, values in zip(lowered, positions, peaks, strict=True):
        series[at] = values
    each: Any = slice(None) if sample.many else 0
    return Clusters(
        peaks[each], positions[each], sizes[each], lowered[each],
        np.array([len(values) for values in peaks])[each], index.k, tails.threshold,
        np.array(lengths)[each], index.status, sample.labels,
    )  # fmt: skip

"""Which exceedances belong together? Runs declustering."""

from dataclasses import dataclass

import numpy as np

from jaxtail.aliases import Data, Frame, Value
from jaxtail.data import arguments
from jaxtail.data.layout import Layout
from jaxtail.data.sample import read
from jaxtail.docstrings import documented
from jaxtail.engine.options import plan
from jaxtail.inference.dependence import estimate_theta, exceedances
from jaxtail.results.base import Result
from jaxtail.results.export import as_frame


@dataclass(frozen=True, eq=False, repr=False)
class Clusters(Result):
    """Clusters of exceedances. For many series, the first three attributes are flat tuples.

    Attributes
    ----------
    peaks
        The most extreme value of each cluster, in time order.
    positions
        Where each peak stands in ``x``, counted from 0 with missing values included.
    sizes
        How many exceedances each cluster holds.
    declustered
        The series, one a row, with every exceedance but the peaks moved to the threshold.
        ``fit_gpd(declustered, threshold=threshold)`` fits the peaks at their own rate.
    n_clusters, k
        How many clusters there are, and how many exceedances.
    threshold, run_length
        What defined them.
    status : Status or array
        Why a series has none, or why they are in doubt.
    """

    peaks: Value
    positions: Value
    sizes: Value
    declustered: np.ndarray
    n_clusters: Value
    k: Value
    threshold: Value
    run_length: Value
    status: Value

    def to_frame(self) -> Frame:
        """A pandas DataFrame with a row for each cluster, under its series' label.

        Examples
        --------
        >>> decluster([5, 7, 0, 0, 9], threshold=1, run_length=2).to_frame()["peak"].tolist()
        [7.0, 9.0]
        """
        columns = {"position": self.positions, "peak": self.peaks, "size": self.sizes}
        if not np.ndim(self.status):
            return as_frame(columns, (len(self.peaks),), Layout())
        names = self.labels or (i if i[1:] else i[0] for i in np.ndindex(np.shape(self.status)))
        owners = tuple(n for n, peaks in zip(names, self.peaks, strict=True) for _ in peaks)
        joined = {name: np.concatenate(column) for name, column in columns.items()}
        return as_frame(joined, (len(owners),), Layout(labels=owners))

    def __repr__(self) -> str:
        return self._listing(
            "Clusters of exceedances", "n_clusters", "k", "threshold", "run_length"
        )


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


@documented
def decluster(
    x: Data,
    k: Data = None,
    *,
    threshold: Data = None,
    run_length: int | None = None,
    tail: str = "upper",
    axis: int | None = None,
    nan_policy: str = "raise",
) -> Clusters:
    """Group the exceedances into clusters, and find the peak of each.

    Each series takes one ``k`` or one threshold.

    Parameters
    ----------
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
    sample = read(x, tail=tail, axis=axis, nan_policy=nan_policy)
    tails, status = exceedances(sample, k, threshold, least=1)
    if tails.k.shape != sample.shape:
        raise ValueError("k or threshold must be a single value for each series")
    index = estimate_theta(tails, status, "intervals", None, plan())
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
    each = slice(None) if sample.many else 0
    return Clusters(
        peaks=tuple(sample.sign * values for values in peaks)[each],
        positions=positions[each],
        sizes=sizes[each],
        declustered=sample.sign * lowered.reshape(*sample.shape, -1),
        n_clusters=np.reshape([len(values) for values in peaks], sample.shape),
        k=index.k,
        threshold=tails.level,
        run_length=np.reshape(lengths, sample.shape),
        status=index.status,
        _layout=sample.layout,
    )

"""Do the extremes cluster? The extremal index, and declustering."""

from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
from scipy import special

from jaxtail.core import Status, extremal_index_intervals, extremal_index_runs
from jaxtail.engine.options import Run, RunOptions, plan
from jaxtail.engine.padding import padded_size
from jaxtail.engine.rows import map_rows
from jaxtail.inference import arguments
from jaxtail.inference.calls import with_run_options
from jaxtail.inference.data import Sample, read
from jaxtail.inference.export import as_frame
from jaxtail.inference.results import Interval, Result, Value, first_status
from jaxtail.inference.tails import Tails, choose_tails

_KERNELS: dict[str, Any] = {"intervals": extremal_index_intervals, "runs": extremal_index_runs}


@dataclass(frozen=True, eq=False, repr=False)
class ExtremalIndex(Result):
    """An estimate of the extremal index. Arrays run over series and thresholds.

    Attributes
    ----------
    theta
        In (0, 1]: the reciprocal of the mean cluster size. NaN unless ``status`` is ``OK``.
    standard_error
        The asymptotic one if cluster sizes are geometric.
    k
        How many values lie strictly above ``threshold``.
    n, threshold
    status : Status or array
    method : str
    run_length : int or None
    labels : tuple or None
    """

    theta: Value
    standard_error: Value
    k: Value
    n: Value
    threshold: Value
    status: Value
    method: str
    run_length: int | None
    labels: tuple[Any, ...] | None

    def confidence_interval(self, confidence_level: float = 0.95) -> Interval:
        """The values of ``theta`` whose own standard error puts the estimate within reach.

        An upper limit below 1 is evidence of clustering by the intervals estimator only: the runs
        estimator also counts exceedances that are neighbours by chance.
        """
        level = arguments.confidence(confidence_level)
        ceiling, count = _variance_terms(self.method, self.k, self.n)
        share, margin = self.theta / ceiling, special.ndtri((1 + level) / 2) ** 2 / (2 * count)
        reach = np.sqrt(margin * (2 * share * (1 - share) + margin))
        low, high = (ceiling * (share + margin + s * reach) / (1 + 2 * margin) for s in (-1, 1))
        return Interval(low, np.minimum(high, 1), level, "score", self.status, labels=self.labels)

    def __repr__(self) -> str:
        names = ("theta", "standard_error", "k", "n", "threshold")
        title = f"Extremal index, by the {self.method} estimator"
        return self._describe(title, **{name: getattr(self, name) for name in names})


def _variance_terms(method: str, k: Any, n: Any) -> tuple[float, np.ndarray]:
    """The variance of an estimate is ``theta (ceiling - theta) / count``."""
    k = np.maximum(k, 2)
    if method == "runs":
        return 1.0, k
    return 2.0, (k - 1) * np.maximum(1 - k / np.maximum(n, 1), 1 / k) ** 2


def _estimate(
    sample: Sample, tails: Tails, method: str, run_length: int | None, run: Run
) -> ExtremalIndex:
    series, levels = tails.series.ravel(), tails.threshold.ravel()
    size = padded_size(max(sample.n.max(), 2), len(series))

    def load(rows: slice) -> tuple[np.ndarray, ...]:
        above = np.zeros((len(levels[rows]), size))
        for row, index, level in zip(above, series[rows], levels[rows], strict=True):
            row[: sample.n[index]] = sample.row(index) > level
        return (above,)

    shared = (np.float64(0.5), *(() if run_length is None else (np.int64(run_length),)))
    theta = map_rows(_KERNELS[method], load, len(series), run=run, cost=size, shared=shared)
    k = tails.exceedances()
    status = first_status((tails.constant, Status.CONSTANT_TAIL), (k < 2, Status.TOO_FEW))
    theta = np.where(status == 0, theta.reshape(k.shape), np.nan)
    ceiling, count = _variance_terms(method, k, tails.n)
    error = np.sqrt(theta * (ceiling - theta) / count)
    return ExtremalIndex(
        theta, error, k, tails.n, tails.threshold, status, method, run_length, sample.labels
    )


@with_run_options
def extremal_index(
    x: Any,
    k: Any = None,
    *,
    threshold: Any = None,
    method: str = "intervals",
    run_length: int | None = None,
    axis: int | None = None,
    nan_policy: str = "raise",
    **options: Unpack[RunOptions],
) -> ExtremalIndex:
    """Estimate the extremal index, which is 1 if extremes come singly and less if they cluster.

    Parameters
    ----------
    x, k, threshold, axis, nan_policy
        As for `fit_gpd`, in time order. ``"omit"`` closes up the gaps.
    method : {"intervals", "runs"}
        See `core.extremal_index_intervals` and `core.extremal_index_runs`.
    run_length : int, optional
        For ``"runs"``: this many values in a row at or below the threshold end a cluster. The
        default is 1.
    **options
        See `RunOptions`.

    Returns
    -------
    ExtremalIndex

    Examples
    --------
    >>> from jaxtail import distributions
    >>> series = distributions.MaxAR(0.5).sample(0, 100_000)
    >>> print(f"{extremal_index(series, 2000).theta:.1f}")
    0.5
    """
    if arguments.choice(method, "method", _KERNELS) == "runs":
        run_length = arguments.count(1 if run_length is None else run_length, "run_length")
    elif run_length is not None:
        raise ValueError(f"run_length applies to method='runs'; got method={method!r}")
    sample = read(x, axis, nan_policy)
    tails = choose_tails(sample.sorted(), k, threshold, least=2)
    return _estimate(sample, tails, method, run_length, plan(options))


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
    tails = choose_tails(sample.sorted(), k, threshold, least=2)
    if tails.k.shape != sample.shape:
        raise ValueError("k or threshold must be a single value for each series")
    index, levels = _estimate(sample, tails, "intervals", None, plan()), tails.threshold.ravel()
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

"""Which exceedances belong together? Runs declustering."""

import itertools
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from jaxtail.aliases import Count, Data, Frame, Labels, Tree, Value
from jaxtail.data.arguments import as_float_array
from jaxtail.data.intake import read
from jaxtail.data.sample import Sample
from jaxtail.data.time_series import (
    RunLength,
    exceeding,
    moments_of,
    report_on_order,
    run_length_of,
    runs_of,
    time_series_of,
)
from jaxtail.data.unloaded import Unloaded
from jaxtail.docstrings import documented
from jaxtail.engine.options import plan
from jaxtail.fitting.replaced import agree
from jaxtail.inference.dependence import estimate_theta, exceedances
from jaxtail.results.axes import Axes, Ragged
from jaxtail.results.base import Result, Statuses
from jaxtail.results.calls import takes_data
from jaxtail.results.export import frame_of, stack_frames


@dataclass(frozen=True, eq=False, repr=False)
class Clusters(Result):
    """Clusters of exceedances. For many series, the first four attributes are flat tuples.

    `fit_gpd` takes it as it is, and fits the peaks at their own threshold and rate.

    Attributes
    ----------
    peaks
        The most extreme value of each cluster, in time order.
    times
        The date of each peak; None if the data have no dates.
    positions
        Where each peak stands in ``x``, counted from 0 with missing values included.
    sizes
        How many exceedances each cluster holds.
    declustered
        The series, one a row, with every exceedance but the peaks moved to the threshold.
    n_clusters, k
        How many clusters there are, and how many exceedances.
    threshold, run_length
        What defined them. The length is in sampling steps.
    status : Status or array
        Why a series has none, or why they are in doubt.
    """

    peaks: Ragged[np.ndarray | tuple[np.ndarray, ...]]
    positions: Ragged[np.ndarray | tuple[np.ndarray, ...]]
    sizes: Ragged[np.ndarray | tuple[np.ndarray, ...]]
    declustered: Annotated[np.ndarray, Axes(own="time")]
    n_clusters: Count
    k: Count
    threshold: Value
    run_length: Value
    status: Statuses
    times: Ragged[Labels]
    _original: Sample
    _peaks_alone: Sample

    def __post_init__(self) -> None:
        """Fits read the series of peaks, which must follow the fields if those are replaced."""
        super().__post_init__()
        sample = self._peaks_alone
        if sample is None or isinstance(sample, Unloaded):
            return
        shown = as_float_array(self.declustered, "declustered")
        if shown.size != sample.rows.size:
            raise ValueError(f"declustered must keep its {sample.rows.size:,} values")
        values = sample.sign * shown.reshape(sample.values.shape)
        if agree(values, sample.values):
            each = (self.positions, self.peaks) if sample.many else ([self.positions], [self.peaks])
            for row, positions, peaks in zip(values, *each, strict=True):
                if np.shape(peaks) not in ((), np.shape(positions)):
                    raise ValueError("peaks must have a value for each of the positions")
                row[positions] = sample.sign * np.asarray(peaks)
        level = sample.layout.align(self.threshold, "threshold").values
        cut_at = np.broadcast_to(sample.sign * level, sample.shape)
        if not (agree(values, sample.values) and agree(cut_at, sample.cut_at)):
            object.__setattr__(self, "_peaks_alone", sample.with_values(values, cut_at=cut_at))

    def to_frame(self) -> Frame:
        """A pandas DataFrame with a row for each cluster, under its series' label.

        Examples
        --------
        >>> decluster([5, 7, 0, 0, 9], threshold=1, run_length=2).to_frame()["peak"].tolist()
        [7.0, 9.0]
        """
        columns = {"position": self.positions, "peak": self.peaks, "size": self.sizes}
        if self.times is not None:
            columns["time"] = self.times
        if not np.ndim(self.status):
            return frame_of(columns).assign(**self._context())
        shape = np.shape(self.status)
        names = self.labels or [i if i[1:] else i[0] for i in np.ndindex(shape)]
        if len(self._layout.dims) > 1:
            names = list(itertools.product(*map(self._layout.labels_along, range(len(shape)))))
        tables = [
            frame_of({title: c[i] for title, c in columns.items()}) for i in range(len(names))
        ]
        return stack_frames(tables, names, None).droplevel(-1).assign(**self._context())

    def _variables(self) -> dict[str, Tree]:
        names = ("declustered", "n_clusters", "k", "threshold", "run_length", "status")
        return {name: getattr(self, name) for name in names}

    def __repr__(self) -> str:
        return self._listing(
            "Clusters of exceedances", "n_clusters", "k", "threshold", "run_length"
        )


def _implied_run_length(gaps: np.ndarray, theta: float) -> int:
    """The length that leaves ``floor(theta k) + 1`` clusters, or fewer if gaps are tied."""
    breaks = np.floor(np.nan_to_num(theta, nan=1) * (len(gaps) + 1)).astype(int)
    return int(np.sort(gaps)[::-1][breaks]) if breaks < len(gaps) else 0


def clusters_of(
    sample: Sample, series: int, level: float, run_length: RunLength | None, theta: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Where the exceedances and the peaks stand, the clusters' sizes, and the run length."""
    ordered = time_series_of(sample, series)
    indices = exceeding(sample, series, ordered, level)
    if run_length is None:
        run_length = RunLength(_implied_run_length(np.diff(ordered.ticks[indices]), theta))
    moments, longest = moments_of(sample, ordered, run_length)
    peaks, sizes = runs_of(ordered.values[indices], moments[indices], longest)
    places = ordered.places[indices]
    return places, places[peaks], sizes, run_length.steps


@takes_data
@documented
def decluster(
    x: Data,
    k: Data = None,
    *,
    threshold: Data = None,
    run_length: Data = None,
    tail: str | None = None,
    axis: int | None = None,
    dim: Hashable = None,
    times: Data = None,
    nan_policy: str = "raise",
) -> Clusters:
    """Group the exceedances into clusters, and find the peak of each.

    Each series takes one ``k`` or one threshold.

    Parameters
    ----------
    run_length : int, str or timedelta, optional
        This many steps in a row with no exceedance end a cluster, and a gap in the record counts
        for its own length. For dated data it may be a duration, such as ``"48h"``: exceedances
        further apart are in different clusters. By default it is the length that the intervals
        estimator implies (Ferro and Segers, 2003).

    Returns
    -------
    Clusters

    Examples
    --------
    >>> clusters = decluster([5, 7, 0, 6, 0, 0, 9], threshold=1, run_length=2)
    >>> clusters.peaks.tolist(), clusters.positions.tolist(), clusters.sizes.tolist()
    ([7.0, 9.0], [1, 6], [3, 1])
    """
    sample = read(x, tail=tail, axis=axis, dim=dim, times=times, nan_policy=nan_policy)
    quiet = None if run_length is None else run_length_of(sample, run_length, 0)
    tails, status = exceedances(sample, k, threshold, least=1)
    if tails.k.shape != sample.shape:
        raise ValueError("k or threshold must be a single value for each series")
    report_on_order(sample, "a cluster")
    index = estimate_theta(tails, status, "intervals", None, plan())
    levels = tails.threshold.ravel()
    thetas = np.ravel(index.theta)
    found = (clusters_of(sample, i, levels[i], quiet, thetas[i]) for i in range(len(levels)))
    exceeded, positions, sizes, lengths = zip(*found, strict=True)
    peaks = tuple(series[at] for series, at in zip(sample.values, positions, strict=True))
    lowered = np.array(sample.values)
    for series, level in enumerate(levels):
        lowered[series, np.setdiff1d(exceeded[series], positions[series])] = level
    stamps = None if sample.timeline is None else sample.timeline.stamps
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
        times=None if stamps is None else tuple(stamps[at] for at in positions)[each],
        _original=sample,
        _peaks_alone=sample.with_values(lowered, cut_at=tails.threshold),
        _layout=sample.layout,
    )

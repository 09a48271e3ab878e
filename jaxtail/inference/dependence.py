"""Do the extremes cluster? The extremal index."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Unpack

import numpy as np
from scipy import special

from jaxtail.aliases import Count, Data, Flag, Numbers, Tree, Value
from jaxtail.core import Status, time_series
from jaxtail.core.clusters import index_by_intervals, index_by_runs
from jaxtail.data import arguments
from jaxtail.data.cutting import choose_tails
from jaxtail.data.intake import read
from jaxtail.data.sample import Sample
from jaxtail.data.tails import Tails
from jaxtail.data.time_series import (
    Question,
    RunLength,
    clear_of_ties,
    clock_of,
    own_ticks,
    report_on_order,
    run_length_of,
)
from jaxtail.docstrings import documented
from jaxtail.engine.options import Run, RunOptions, plan
from jaxtail.engine.padding import padded_size
from jaxtail.engine.rows import map_rows
from jaxtail.results.base import Result, Statuses, first_status
from jaxtail.results.calls import takes_data, with_run_options
from jaxtail.results.interval import Interval

_KERNELS: dict[str, Callable[..., Numbers]] = {
    "intervals": index_by_intervals,
    "runs": index_by_runs,
}
_IMPLAUSIBLE = 1e-6
_PEAK = 0.3678  # just under 1 / e, the largest value of x exp(-x)


@dataclass(frozen=True, eq=False, repr=False)
class ExtremalIndex(Result):
    """An estimate of the extremal index. Arrays run over series and thresholds.

    Attributes
    ----------
    theta
        In (0, 1]: the reciprocal of the mean cluster size. NaN unless ``status`` is ``OK`` or
        ``UNEVEN``, which says that the exceedances fill too little of the record for chance.
    standard_error
        The asymptotic one if cluster sizes are geometric.
    k
        How many values lie strictly above ``threshold``.
    n, threshold
        The number of values that are not missing, and the level that an exceedance passes.
    status : Status or array
        Why there is no estimate, or why it is in doubt.
    method : str
        The estimator.
    run_length : int or None
        That of the runs estimator, in sampling steps.
    """

    theta: Value
    standard_error: Value
    k: Count
    n: Count
    threshold: Value
    status: Statuses
    method: str
    run_length: float | None

    @property
    def clustered(self) -> Flag:
        """Whether the 95% interval lies below 1."""
        return self.confidence_interval().high < 1

    @documented
    def confidence_interval(self, confidence_level: float = 0.95) -> Interval[Value]:
        """The values of ``theta`` whose own standard error puts the estimate within reach.

        The runs estimator also joins clusters that are neighbours by chance, which lowers it to
        ``theta (1 - k / n)**(theta run_length)``. Its interval allows for that.

        Examples
        --------
        >>> from jaxtail import datasets
        >>> print(f"{extremal_index(datasets.danish_fire(), 200).confidence_interval().high:.2f}")
        1.00
        """
        level = arguments.confidence(confidence_level)
        ceiling, count = _variance_terms(self.method, self.k, self.n)
        share = self.theta / ceiling
        margin = special.ndtri((1 + level) / 2) ** 2 / (2 * count)
        reach = np.sqrt(margin * (2 * share * (1 - share) + margin))
        low, high = (ceiling * (share + margin + s * reach) / (1 + 2 * margin) for s in (-1, 1))
        if self.run_length:
            chance = -self.run_length * np.log1p(-self.k / (np.maximum(self.n, 1) + 1))
            low = np.minimum(_unjoined(low, chance), self.theta)
            # Past theta = 1 / chance the estimate falls again, so a low one may mean theta = 1.
            high = np.where(high >= np.exp(-chance), 1, _unjoined(high, chance))
        return Interval(
            low=low,
            high=np.minimum(high, 1),
            confidence_level=level,
            method="score",
            status=self.status,
            estimate=self.theta,
            parameter="theta",
            _layout=self._layout,
        )

    def __repr__(self) -> str:
        title = f"Extremal index, by the {self.method} estimator"
        return self._listing(title, "theta", "standard_error", "k", "n", "threshold")


def _unjoined(estimate: np.ndarray, chance: np.ndarray) -> np.ndarray:
    """The least ``theta`` with ``theta exp(-chance theta) = estimate``, or 1 if there is none."""
    root = np.exp(-special.lambertw(-np.minimum(chance * estimate, _PEAK)).real) * estimate
    return np.where(chance * estimate > _PEAK, 1, root)


def _variance_terms(method: str, k: Data, n: Data) -> tuple[float, np.ndarray]:
    """The variance of an estimate is ``theta (ceiling - theta) / count``."""
    k = np.maximum(k, 2)
    if method == "runs":
        return 1.0, k
    return 2.0, (k - 1) * np.maximum(1 - k / np.maximum(n, 1), 1 / k) ** 2


def exceedances(sample: Sample, k: Data, threshold: Data, least: int) -> tuple[Tails, np.ndarray]:
    """The tails and their status. Above a given level, equal values will do, as for events."""
    tails = choose_tails(sample, k, threshold, least=least, may_be_constant=k is None)
    count = tails.n_above
    constant = tails.constant & ((k is not None) | (count == tails.n))
    return tails, first_status((constant, Status.CONSTANT_TAIL), (count < least, Status.TOO_FEW))


def _are_uneven(sample: Sample, series: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Whether the exceedances span under half of the record, and far too little for chance."""
    k, span = Question(sample, time_series.spans).ask(series, levels)
    share = np.minimum(span / np.maximum(sample.n[series], 1), 1)
    return (share < 0.5) & (k * share ** np.maximum(k - 1, 0) < _IMPLAUSIBLE)


def estimate_theta(
    tails: Tails, status: np.ndarray, method: str, run_length: RunLength | None, run: Run
) -> ExtremalIndex:
    """Estimate at the thresholds of ``tails``."""
    sample = tails.sample
    series = tails.series.ravel()
    levels = clear_of_ties(sample, series, tails.threshold.ravel())
    size = padded_size(max(tails.k.max(), 16384 if len(series) <= 16 else 2), len(series))

    waits = Question(sample, time_series.waits, (size,), (clock_of(sample, run_length),))

    def load(rows: slice) -> tuple[Tree]:
        return (waits.cut(series[rows], levels[rows], own_ticks(sample, series[rows])),)

    # With a run length, the kernel is told only which waits end a cluster.
    shared = () if run_length is None else (np.int64(1),)
    theta = map_rows(
        _KERNELS[method],
        load,
        len(series),
        run=run,
        cost=max(size, sample.length // 8),
        shared=shared,
    )
    k = tails.n_above
    theta = np.where(status == 0, np.reshape(theta, k.shape), np.nan)
    uneven = _are_uneven(sample, series, levels).reshape(k.shape) & ~np.isnan(theta)
    status = first_status(
        (uneven, Status.UNEVEN),
        (status != 0, status),
        (np.isnan(theta), Status.TOO_FEW),
    )
    ceiling, count = _variance_terms(method, k, tails.n)
    error = np.sqrt(theta * (ceiling - theta) / count)
    return ExtremalIndex(
        theta=theta,
        standard_error=error,
        k=k,
        n=tails.n,
        threshold=tails.level,
        status=status,
        method=method,
        run_length=run_length and run_length.steps,
        _layout=sample.layout,
    )


@takes_data
@with_run_options
@documented
def extremal_index(
    x: Data,
    k: Data = None,
    *,
    threshold: Data = None,
    method: str = "intervals",
    run_length: Data = None,
    tail: str | None = None,
    axis: int | None = None,
    dim: Hashable = None,
    times: Data = None,
    nan_policy: str = "raise",
    **options: Unpack[RunOptions],
) -> ExtremalIndex:
    """Estimate the extremal index, which is 1 if extremes come singly and less if they cluster.

    Parameters
    ----------
    method : {"intervals", "runs"}
        See `core.extremal_index_intervals` and `core.extremal_index_runs`.
    run_length : int, str or timedelta, optional
        For ``"runs"``: this many steps in a row with no exceedance end a cluster. The default is
        1. For dated data it may be a duration, such as ``"48h"``.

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
    by_runs = arguments.choice(method, "method", _KERNELS) == "runs"
    if run_length is not None and not by_runs:
        raise ValueError(f"run_length applies to method='runs'; got method={method!r}")
    sample = read(x, tail=tail, axis=axis, dim=dim, times=times, nan_policy=nan_policy)
    quiet = run_length_of(sample, 1 if run_length is None else run_length, 1) if by_runs else None
    tails, status = exceedances(sample, k, threshold, least=2)
    report_on_order(sample, "the extremal index")
    return estimate_theta(tails, status, method, quiet, plan(options))

"""How heavy is the tail? Estimates of the extreme value index, at one k or along a path."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from jax import Array
from scipy import special

from jaxtail import core
from jaxtail.calibration.moment_law import moment_limits
from jaxtail.calibration.pickands_law import pickands_limits
from jaxtail.core import Status, Tail
from jaxtail.core.index import hill_deviation, moment_deviation, pickands_deviation
from jaxtail.engine.options import Run, plan
from jaxtail.inference.common import arguments
from jaxtail.inference.common.data import Sample, read
from jaxtail.inference.common.results import Interval, Result, Value, first_status
from jaxtail.inference.common.tails import (
    Tails,
    at_counts,
    choose_tails,
    constant_tail,
    largest_positive_k,
    per_series,
)
from jaxtail.inference.intervals.pareto_intervals import hill_limits


@dataclass(frozen=True)
class Estimator:
    """An estimator's path, its asymptotic deviation, and the least k that it takes."""

    title: str
    path: Callable[[Tail], Array]
    deviation: Callable[[Array], Array]
    least: int = 1
    on_quantiles: bool = False
    """Compares the k-th, 2k-th and 4k-th values, where the others take logs of the top k."""
    limits: Callable[[Any, Any, float], Any] | None = None
    """Maps the estimate, ``k`` and a level to an interval. Left out, it is the normal one."""

    def __call__(self, tail: Tail) -> tuple[Array, Array]:
        path = self.path(tail)
        return path, self.deviation(path)


ESTIMATORS = {
    "hill": Estimator("Hill's estimator", core.hill_path, hill_deviation, limits=hill_limits),
    "moment": Estimator(
        "The moment estimator", core.moment_path, moment_deviation, least=2, limits=moment_limits
    ),
    "pickands": Estimator(
        "Pickands's estimator",
        core.pickands_path,
        pickands_deviation,
        on_quantiles=True,
        limits=pickands_limits,
    ),
}


@dataclass(frozen=True, eq=False, repr=False)
class IndexEstimate(Result):
    """An estimate of the extreme value index. Arrays have shape ``(series, k)``, or part of it.

    Attributes
    ----------
    xi
        Positive for a heavy tail. NaN wherever ``status`` is not ``OK``.
    standard_error
        The asymptotic one, at the estimate.
    k, n
    threshold
        The lowest value used: the ``k + 1``-th largest, or for Pickands the ``4 k``-th.
    status : Status or array
    method : str
    labels : tuple or None
        The names of a DataFrame's series.
    """

    xi: Value
    standard_error: Value
    k: Value
    n: Value
    threshold: Value
    status: Value
    method: str
    labels: tuple[Any, ...] | None

    def confidence_interval(
        self, confidence_level: float = 0.95, *, calibration: str = "auto"
    ) -> Interval:
        """An interval for ``xi``.

        The default inverts the estimator's law at this ``k``: Hill's on a Pareto tail,
        Pickands's on a GPD, and the moment estimator's, which is simulated, on a Pareto tail or
        a bounded one far from zero. With ``calibration="asymptotic"`` it is the estimate plus or
        minus a normal multiple of the standard error.
        """
        level = arguments.confidence(confidence_level)
        calibrated = not arguments.is_asymptotic(calibration)
        limits = ESTIMATORS[self.method].limits
        if calibrated and limits is not None:
            method, (low, high) = "inversion", limits(self.xi, self.k, level)
        else:
            reach = special.ndtri((1 + level) / 2) * self.standard_error
            method, low, high = "wald", self.xi - reach, self.xi + reach
        return Interval(low, high, level, method, self.status, labels=self.labels)

    def __repr__(self) -> str:
        names = ("xi", "standard_error", "k", "n", "threshold")
        return self._describe(ESTIMATORS[self.method].title, **{n: getattr(self, n) for n in names})


def _quantile_tails(sample: Sample, k: Any) -> tuple[np.ndarray, Tails]:
    """The tails of ``4 k`` values, with the last as threshold."""
    largest = sample.longest // 4
    if not largest:
        raise ValueError(f"x must hold at least 4 values for this estimator; got {sample.longest}")
    if k is None:
        k = np.arange(1, max(sample.n.max() // 4, 1) + 1)
    k = arguments.integers(k, "k", 1, largest, f", as 4 k may not exceed n = {sample.longest}")
    below = at_counts(sample, 4 * k - 1)
    tails = Tails(sample, below.series, np.where(below.k > 0, below.k + 1, 0), below.threshold)
    if not tails.k.ndim and tails.constant:
        raise constant_tail(sample)
    return k, tails


def index_tails(method: str, sample: Sample, k: Any) -> tuple[np.ndarray, Tails]:
    """The checked ``k``, or the whole path, and the tails that an estimator reads for it."""
    estimator = ESTIMATORS[method]
    if estimator.on_quantiles:
        return _quantile_tails(sample, k)
    least = estimator.least
    if k is None:
        k, least = np.arange(1, max(largest_positive_k(sample), 1) + 1), 1
    tails = choose_tails(sample, k, None, least=least, logarithmic=estimator.title)
    return arguments.integers(k, "k", least), tails


def estimate_index(method: str, sample: Sample, k: Any, run: Run) -> IndexEstimate:
    """Compute each sorted series' path as far as it is needed, and pick the wanted k from it."""
    estimator = ESTIMATORS[method]
    quantiles = estimator.on_quantiles
    k, tails = index_tails(method, sample, k)
    series, k = per_series(sample, k, "k")
    nonpositive = (tails.threshold <= 0) & (not quantiles)
    depths = np.where(nonpositive, 0, tails.k).reshape(len(sample.n), -1)
    deepest = np.arange(len(depths)) * depths.shape[1] + depths.argmax(axis=1)
    flat = Tails(sample, *(a.ravel() for a in (tails.series, tails.k, tails.threshold)))
    paths = flat.select(deepest).apply(estimator, run=run, centre=quantiles)
    xi, deviation = (path[series, np.minimum(k, path.shape[1]) - 1] for path in paths)
    status = first_status(
        ((tails.k == 0) | (k < estimator.least), Status.TOO_FEW),
        (nonpositive, Status.NONPOSITIVE_THRESHOLD),
        (tails.constant, Status.CONSTANT_TAIL),
        (np.isnan(xi), Status.TIED_QUANTILES if quantiles else Status.OUT_OF_RANGE),
    )
    xi, error = (
        np.where(status == 0, a, np.nan).astype(run.dtype) for a in (xi, deviation / np.sqrt(k))
    )
    return IndexEstimate(xi, error, k, tails.n, tails.threshold, status, method, sample.labels)


def hill(
    x: Any, k: Any = None, *, axis: int | None = None, nan_policy: str = "raise", dtype: Any = None
) -> IndexEstimate:
    """Hill's (1975) estimator of a positive index: the mean of ``ln(D[i] / D[k+1])``, ``i <= k``.

    Parameters
    ----------
    x : array_like
        One series; a 2-D array with a series in each row; or a DataFrame with one in each column.
    k : int or sequence of int, optional
        How many of the largest values to use. Left out, every k that works.
    axis : int, optional
        The axis that runs along a series, to override the above.
    nan_policy : {"raise", "omit"}
    dtype : {"float64", "float32"}

    Raises
    ------
    ValueError
        If the threshold ``D[k+1]`` is not positive, or the tail is constant. Among many series
        these give NaN and a status.

    Examples
    --------
    >>> from jaxtail import datasets
    >>> print(f"{hill(datasets.danish_fire(), 109).xi:.4f}")
    0.6312
    """
    return estimate_index("hill", read(x, axis, nan_policy).sorted(), k, plan({"dtype": dtype}))


def moment(
    x: Any, k: Any = None, *, axis: int | None = None, nan_policy: str = "raise", dtype: Any = None
) -> IndexEstimate:
    """The moment estimator of Dekkers, Einmahl and de Haan (1989), for an index of any sign.

    It is ``M1 + 1 - 1 / (2 (1 - M1**2 / M2))``, with ``Mj`` the mean of ``ln(D[i] / D[k+1])**j``.
    Arguments and failures are those of `hill`. It needs ``k >= 2``, so a path starts with NaN.

    Examples
    --------
    >>> from jaxtail import datasets
    >>> print(f"{moment(datasets.danish_fire(), 109).xi:.4f}")
    0.5409
    """
    return estimate_index("moment", read(x, axis, nan_policy).sorted(), k, plan({"dtype": dtype}))


def pickands(
    x: Any, k: Any = None, *, axis: int | None = None, nan_policy: str = "raise", dtype: Any = None
) -> IndexEstimate:
    """Pickands's (1975) estimator: ``log2((D[k] - D[2k]) / (D[2k] - D[4k]))``.

    Arguments are those of `hill`. It needs ``4 k <= n``, and takes data of any sign. If two of
    the three values are tied, the estimate is NaN with status ``TIED_QUANTILES``.

    Examples
    --------
    >>> from jaxtail import datasets
    >>> print(f"{pickands(datasets.danish_fire(), 109).xi:.4f}")
    1.1199
    """
    return estimate_index("pickands", read(x, axis, nan_policy).sorted(), k, plan({"dtype": dtype}))

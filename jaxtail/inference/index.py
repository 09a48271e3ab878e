"""How heavy is the tail? Estimates of the extreme value index, at one k or along a path."""

from collections.abc import Hashable, Mapping
from typing import Unpack

from numpy.typing import DTypeLike

from jaxtail.aliases import Data
from jaxtail.core.estimators import HILL, MOMENT, PICKANDS, estimator_of
from jaxtail.core.estimators.record import Estimator
from jaxtail.data.inexact import with_censoring
from jaxtail.data.intake import read
from jaxtail.data.reading import Where
from jaxtail.data.sample import Sample
from jaxtail.docstrings import documented
from jaxtail.engine.options import Run, RunOptions, plan
from jaxtail.engine.users_records import as_it_is_now
from jaxtail.fitting.indices import allowing_for_rounding, estimate_index
from jaxtail.fitting.ties import warn_if_ties_bias
from jaxtail.inference.corrected_index import estimate_corrected
from jaxtail.inference.index_estimate import IndexEstimate
from jaxtail.results.calls import takes_data, with_run_options


def _estimate(
    estimator: Estimator, sample: Sample, given: Mapping[str, Data], run: Run
) -> IndexEstimate:
    """``given`` has the arguments of the call, by name."""
    sample, threshold = allowing_for_rounding(
        estimator, sample, given["resolution"], given["threshold"]
    )
    if estimator.tuned.second_order is not None:
        corrected, tails = estimate_corrected(estimator, sample, given["k"], threshold, run)
        warn_if_ties_bias(given["x"], tails)
        return corrected
    found = estimate_index(estimator, sample, given["k"], threshold, run)
    warn_if_ties_bias(given["x"], found.tails, by_quantiles=estimator.tuned.span > 1)
    return IndexEstimate._of(found)


@takes_data
@with_run_options
@documented
def tail_index(
    x: Data,
    k: Data = None,
    *,
    threshold: Data = None,
    method: str | Estimator = "hill",
    censored: Data = None,
    resolution: Data = None,
    tail: str | None = None,
    axis: int | None = None,
    dim: Hashable = None,
    times: Data = None,
    nan_policy: str = "raise",
    **options: Unpack[RunOptions],
) -> IndexEstimate:
    """Estimate the extreme value index ``xi``.

    With neither ``k`` nor a threshold, it gives the path over every ``k`` that works.

    Parameters
    ----------
    method : str or core.Estimator
        ``"hill"``, ``"moment"`` or ``"pickands"``, as for the functions of those names;
        ``"generalised_hill"``, for an index of any sign; ``"corrected_hill"``, which takes out
        Hill's leading bias and chooses its own ``k`` if given ``k="auto"``; or your own.

    Returns
    -------
    IndexEstimate or CorrectedIndex

    Raises
    ------
    ValueError
        If the tail is constant, or if the estimator takes logarithms and the threshold is not
        beyond zero. Among many series these give NaN and a status.

    Examples
    --------
    >>> from jaxtail import datasets
    >>> print(f"{tail_index(datasets.danish_fire(), threshold=10, method='moment').xi:.2f}")
    0.55
    """
    sample = read(x, tail=tail, axis=axis, dim=dim, times=times, nan_policy=nan_policy)
    sample = with_censoring(sample, censored, Where(axis, dim))
    estimator = as_it_is_now(estimator_of(method))
    return _estimate(estimator, sample, locals(), plan(options))


@takes_data
@documented
def hill(
    x: Data,
    k: Data = None,
    *,
    threshold: Data = None,
    censored: Data = None,
    resolution: Data = None,
    tail: str | None = None,
    axis: int | None = None,
    dim: Hashable = None,
    times: Data = None,
    nan_policy: str = "raise",
    dtype: DTypeLike | None = None,
) -> IndexEstimate:
    """Hill's (1975) estimator of a positive index: the mean of ``ln(D[i] / D[k+1])``, ``i <= k``.

    ``D[i]`` is the i-th most extreme value. If some of the top ``k`` are censored, the estimate is
    divided by the share that are not. Of rounded values it maximises the Pareto likelihood of their
    intervals, and leaves out ties with the threshold. Paths and failures are as for `tail_index`.

    Returns
    -------
    IndexEstimate

    Examples
    --------
    >>> from jaxtail import datasets
    >>> print(f"{hill(datasets.danish_fire(), 109).xi:.4f}")
    0.6312
    """
    sample = read(x, tail=tail, axis=axis, dim=dim, times=times, nan_policy=nan_policy)
    sample = with_censoring(sample, censored, Where(axis, dim))
    return _estimate(HILL, sample, locals(), plan({"dtype": dtype}))


@takes_data
@documented
def moment(
    x: Data,
    k: Data = None,
    *,
    threshold: Data = None,
    resolution: Data = None,
    tail: str | None = None,
    axis: int | None = None,
    dim: Hashable = None,
    times: Data = None,
    nan_policy: str = "raise",
    dtype: DTypeLike | None = None,
) -> IndexEstimate:
    """The moment estimator of Dekkers, Einmahl and de Haan (1989), for an index of any sign.

    It is ``M1 + 1 - 1 / (2 (1 - M1**2 / M2))``, with ``Mj`` the mean of ``ln(D[i] / D[k+1])**j``.
    Paths and failures are as for `tail_index`. It needs ``k >= 2``, so a path starts with NaN.

    Returns
    -------
    IndexEstimate

    Examples
    --------
    >>> from jaxtail import datasets
    >>> print(f"{moment(datasets.danish_fire(), 109).xi:.4f}")
    0.5409
    """
    sample = read(x, tail=tail, axis=axis, dim=dim, times=times, nan_policy=nan_policy)
    return _estimate(MOMENT, sample, locals(), plan({"dtype": dtype}))


@takes_data
@documented
def pickands(
    x: Data,
    k: Data = None,
    *,
    threshold: Data = None,
    resolution: Data = None,
    tail: str | None = None,
    axis: int | None = None,
    dim: Hashable = None,
    times: Data = None,
    nan_policy: str = "raise",
    dtype: DTypeLike | None = None,
) -> IndexEstimate:
    """Pickands's (1975) estimator: ``log2((D[k] - D[2k]) / (D[2k] - D[4k]))``.

    It needs ``4 k <= n``, and takes data of any sign. Given a threshold, ``k`` is a quarter of the
    exceedances. If two of the three values are tied, the status is ``TIED_QUANTILES``.

    Returns
    -------
    IndexEstimate

    Examples
    --------
    >>> from jaxtail import datasets
    >>> print(f"{pickands(datasets.danish_fire(), 109).xi:.4f}")
    1.1199
    """
    sample = read(x, tail=tail, axis=axis, dim=dim, times=times, nan_policy=nan_policy)
    return _estimate(PICKANDS, sample, locals(), plan({"dtype": dtype}))

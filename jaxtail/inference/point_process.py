"""How high is the 100-year level, judged by every large value and not by one a year?"""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np
import optax

from jaxtail.aliases import Count, Data, Tree, Value
from jaxtail.core.models import POINT_PROCESS
from jaxtail.data import arguments
from jaxtail.data.cutting import choose_tails
from jaxtail.data.design import Design
from jaxtail.data.exceedances import Exceedances, exceedances_in, exceedances_of, varying_threshold
from jaxtail.data.intake import read
from jaxtail.data.sample import Sample
from jaxtail.data.time_series import in_time_order, yearly_rates
from jaxtail.docstrings import documented
from jaxtail.engine.options import RunOptions, plan
from jaxtail.fitting.estimation import checked_method, fit_cases
from jaxtail.fitting.models import held_parameters, read_design
from jaxtail.fitting.point_cases import PointCases
from jaxtail.inference.gev import GEVFit
from jaxtail.notices import warn
from jaxtail.results.calls import takes_data_whole, with_run_options

_RUNS = 0.3  # of the exceedances; more that follow another call for a warning


@dataclass(frozen=True, eq=False, repr=False)
class PointProcessFit(GEVFit):
    """The GEV of a period's maximum, from the values over a threshold. See also `GEVFit`.

    Its `residuals` are unit exponential. An answer short of the threshold is NaN.

    Attributes
    ----------
    threshold
        The level beyond which values were fitted. One that varies has a last axis for time.
    k
        How many values lie strictly beyond it.
    per_period
        How many values make up the period whose maximum it describes.
    """

    threshold: Value
    k: Count
    per_period: Value

    def _columns(self) -> dict[str, Tree]:
        varies = np.ndim(self.threshold) > np.ndim(self.k)
        return {n: v for n, v in super()._columns().items() if n != "threshold" or not varies}

    def _inputs(self) -> tuple[object, ...]:
        return *super()._inputs(), self.per_period, self.n

    @property
    def _facts(self) -> dict[str, Tree]:
        varies = np.ndim(self.threshold) > np.ndim(self.k)
        facts = super()._facts | {"maximum of": f"{np.nanmax(self.per_period):.6g} values"}
        return facts | ({"threshold": "varies"} if varies else {})


def _periods(
    sample: Sample, design: Design, found: Exceedances, per_period: Data
) -> tuple[np.ndarray, np.ndarray]:
    """How many values each series has in a period, and how many periods in a year."""
    if (design.terms or found.threshold.shape[1] > 1) and sample.count_is_random.any():
        raise ValueError(
            "a list of events does not say what the covariates or the threshold were between them; "
            "give the whole record, with a low value at each time that had no event"
        )
    if per_period is None and not sample.knows_years:
        remedy = ", or per_period=, the number of values in a year or in some other period"
        raise sample.lack_of_dates("a point process needs dates", remedy)
    series = np.arange(len(sample.n))
    in_a_year = None
    if sample.knows_years:
        counts = np.count_nonzero(~np.isnan(found.excesses), axis=1)
        in_a_year = yearly_rates(sample, series, lambda i: found.places[i][: counts[i]])
    if per_period is None:
        assert in_a_year is not None
        return in_a_year, np.ones(len(series))
    each = arguments.single(arguments.positive(per_period, "per_period"), "per_period")
    periods = np.ones(len(series)) if in_a_year is None else in_a_year / each
    return np.full(len(series), each), periods


def _warn_of_runs(sample: Sample, found: Exceedances) -> None:
    """Each reading of one flood would count as a flood of its own."""
    if sample.cut_at is not None:
        return
    order = in_time_order(sample)
    steps = np.argsort(order)[found.places]
    steps = np.sort(np.where(np.isnan(found.excesses), np.nan, steps))
    count = np.count_nonzero(~np.isnan(steps), axis=1)
    in_runs = np.count_nonzero(np.diff(steps) == 1, axis=1)
    by_chance = count**2 / np.maximum(sample.n, 1)
    are_many = (in_runs > _RUNS * count) & (in_runs > 3 * by_chance + 5)
    # Values sorted by size make one long run, which says nothing of storms.
    changes = np.diff(np.asarray(sample.values)[are_many][:, order])
    are_many[are_many] = (changes > 0).any(axis=1) & (changes < 0).any(axis=1)
    if are_many.any():
        warn(
            f"{in_runs[are_many].sum() / count[are_many].sum():.0%} of the exceedances directly "
            "follow another, so each storm counts many times and the levels are too high; fit the "
            "result of decluster(x, threshold=)"
        )


@takes_data_whole(lambda _: True)
@with_run_options
@documented
def fit_point_process(
    x: Data,
    k: Data = None,
    *,
    threshold: Data = None,
    per_period: float | None = None,
    optimizer: optax.GradientTransformation | None = None,
    location: Data = None,
    scale: Data = None,
    shape: Data = None,
    xi: float | None = None,
    fixed: Data = None,
    tail: str | None = None,
    axis: int | None = None,
    dim: Hashable = None,
    times: Data = None,
    nan_policy: str = "raise",
    **options: Unpack[RunOptions],
) -> PointProcessFit:
    """Fit the values over a threshold as a Poisson process, by maximum likelihood (Smith, 1989).

    Its parameters are those of the GEV of a year's maximum, so they do not depend on the threshold.
    The exceedances are taken as independent; if they cluster, pass the result of `decluster`.

    Parameters
    ----------
    k : int, optional
        How many of the most extreme values to fit. The next value is the threshold.
    threshold : float or array_like, optional
        Instead of ``k``: one level, one for each series, or one for each time.
    per_period : float, optional
        How many values make up the period whose maximum is described. By default it is a year, by
        the dates. Without dates, such a period is taken to be a year.
    location, scale, shape : array_like, dict or DataFrame, optional
        Covariates on which ``mu``, ``ln sigma`` and ``xi`` depend linearly, with a row for each
        value of ``x`` and no intercept.

    Returns
    -------
    PointProcessFit

    Examples
    --------
    >>> from jaxtail import datasets
    >>> fit = fit_point_process(datasets.rain(), threshold=30, per_period=365)
    >>> print(f"{fit.mu:.2f} {fit.sigma:.2f} {fit.xi:.3f} {fit.return_level(100):.1f}")
    39.55 9.20 0.184 106.2
    """
    method = checked_method(POINT_PROCESS, "mle", optimizer)
    sample = read(x, tail=tail, axis=axis, dim=dim, times=times, nan_policy=nan_policy)
    covariates = {"location": location, "scale": scale, "shape": shape}
    design = read_design(POINT_PROCESS, sample, covariates)
    if (levels := None if k is not None else varying_threshold(sample, threshold)) is None:
        tails, found = exceedances_in(choose_tails(sample, k, threshold, least=3))
    else:
        tails, found = exceedances_of(sample, levels, sample.values > levels)
    _warn_of_runs(sample, found)
    each, in_a_year = _periods(sample, design, found, per_period)
    cases = PointCases(design, tails, exceedances=found, per_period=each, periods_a_year=in_a_year)
    cases = replace(cases, held=held_parameters(design, fixed, xi, sample.sign))
    return PointProcessFit._of(fit_cases(cases, plan(options), method, optimizer))

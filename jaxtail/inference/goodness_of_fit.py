"""Are the exceedances really generalised Pareto? The bootstrap tests of Gonzalo and Olmo."""

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple, Unpack

import numpy as np

from jaxtail.aliases import Data, Key
from jaxtail.core import Fit, Model, Rule, Status
from jaxtail.core.models import model_of
from jaxtail.data import arguments
from jaxtail.data.design import Design
from jaxtail.data.intake import read
from jaxtail.data.reading import Where
from jaxtail.data.rounding import rounded_to, unrounded
from jaxtail.data.sample import Sample
from jaxtail.data.tails import Tails
from jaxtail.docstrings import documented
from jaxtail.engine.options import RunOptions, plan
from jaxtail.fitting.cases import Cases
from jaxtail.fitting.distances import LEAST_K, Comparison, Request, by_null_law, by_refitting
from jaxtail.fitting.estimation import fit_cases, fit_tails
from jaxtail.fitting.fitted import Fitted
from jaxtail.fitting.models import held_parameters, prepared
from jaxtail.fitting.search import checked_policy, plan_search
from jaxtail.inference.declustering import Clusters
from jaxtail.inference.fit import tails_for
from jaxtail.inference.fit_test import FitTest, checked_request, fit_test
from jaxtail.inference.fitted_result import FittedResult, fitted_of
from jaxtail.inference.threshold import choose_threshold
from jaxtail.notices import warn
from jaxtail.results.base import first_status
from jaxtail.results.calls import takes_data, with_run_options

_SPLIT = "the threshold was chosen on a random half of the data, and the other half was tested"
SAME_DATA = "the threshold was chosen on the data that were tested, so it may reject too rarely"


class _Where(NamedTuple):
    """The arguments that say where the tail begins."""

    k: Data
    threshold: Data
    select: str | Rule | bool | None
    k_min: int | None
    k_max: int | None


def _tails_to_test(
    sample: Sample, where: _Where, request: Request
) -> tuple[Tails, np.ndarray, str | None]:
    """The strict exceedances, the status of the rule that chose them, and a note on the choice."""
    limits = {"k_min": where.k_min, "k_max": where.k_max}
    if where.select is None:
        if any(limit is not None for limit in limits.values()):
            raise ValueError("k_min and k_max go with select")
        tails = tails_for(request.model, sample, where.k, where.threshold, least=LEAST_K)
        return tails.strict(), first_status((tails.constant, Status.CONSTANT_TAIL)), None
    if where.k is not None or where.threshold is not None:
        raise ValueError("give just one of k, threshold and select")
    method = "auto" if where.select is True else where.select or ""
    policy = checked_policy(method, request.model.name, argument="select")
    seed = request.draws.seed
    chooser = tested = sample
    if not request.measure.as_printed:
        chooser, tested = sample.random_halves(seed)
        for name, limit in limits.items():
            if limit:  # a count in the whole sample
                half = arguments.count(limit, name, LEAST_K, sample.longest - 1) // 2
                limits[name] = max(min(half, chooser.longest - 1), LEAST_K)
    choice = choose_threshold(plan_search(chooser, policy, **limits), seed ^ 1, request.draws.run)
    tails = Tails.above(tested, sample.series, np.asarray(sample.sign * choice.threshold))
    return tails, np.asarray(choice.status), SAME_DATA if chooser is tested else _SPLIT


def _fitted(tails: Tails, request: Request) -> Fit:
    run = replace(request.draws.run.aside(), batch=None)
    return fit_tails(tails, request.model, run).as_gpd


def _given(tails: Tails, model: Model, xi: Data, sigma: Data) -> Fit:
    scaled_by_threshold = model.tuned.logarithmic
    if xi is None or (sigma is None) != scaled_by_threshold:
        raise ValueError("give both xi and sigma for a GPD, xi alone for a Pareto law, or neither")
    check = arguments.positive if scaled_by_threshold else arguments.finite
    xi = np.full(tails.k.shape, arguments.single(check(xi, "xi"), "xi"))
    if scaled_by_threshold:
        sigma = xi * tails.threshold
    else:
        sigma = np.full(xi.shape, arguments.single(arguments.positive(sigma, "sigma"), "sigma"))
    status = first_status((~(sigma > 0), Status.NONPOSITIVE_THRESHOLD))
    return Fit(xi, sigma, xi * np.nan, status)


def _test_of_a_fit(request: Request, fitted: Fitted) -> FitTest:
    request = request._replace(model=fitted.model)
    verb = "follow" if fitted.tails.sample.resolution is None else "are rounded values of"
    hypothesis = f"the excesses over the threshold {verb} {{}}"
    return fit_test(request, by_refitting(request, fitted), hypothesis, None)


@takes_data
@with_run_options
@documented
def gpd_test(
    x: Data,
    k: Data = None,
    *,
    threshold: Data = None,
    select: str | Rule | bool | None = None,
    k_min: int | None = None,
    k_max: int | None = None,
    statistic: str = "ks",
    model: str | Model = "gpd",
    xi: float | None = None,
    sigma: float | None = None,
    resolution: Data = None,
    calibration: str = "auto",
    n_resamples: int | None = None,
    key: Key = None,
    tail: str | None = None,
    axis: int | None = None,
    dim: Hashable = None,
    times: Data = None,
    nan_policy: str = "raise",
    **options: Unpack[RunOptions],
) -> FitTest:
    """Test that the excesses over a threshold follow a GPD (Gonzalo and Olmo, 2004, Algorithm 1).

    Each replicate draws from the fitted tail spliced onto the data, so that its number of
    exceedances is binomial, and is fitted again. The p-value is ``(1 + #{t* >= t}) / (1 + B)``.
    Given a ``resolution``, the replicates are rounded as the data were.

    Parameters
    ----------
    x : array_like, TailFit or GPDRegression
        Data; or a fit, whose model, method, threshold and options are then used. Its replicates
        have as many exceedances as the data, as have those of rounded values or your own model.
    select : str, core.Rule or True, optional
        Instead of ``k`` or ``threshold``, a method of `select_threshold`. It chooses on a random
        half of the data, and the other half is tested.
    statistic : {"ks", "ad", "cvm"}
        Kolmogorov-Smirnov, Anderson-Darling or Cramer-von Mises; see `core.fit_statistic`.
    model : {"gpd", "pareto"} or core.Model
        The law that is tested.
    xi, sigma : float, optional
        Test these parameters, and fit none. A Pareto law takes ``xi`` alone.
    calibration : {"auto", "simulated", "paper"}
        By default the law of the Kolmogorov-Smirnov statistic of a fit is read from a shipped
        table, unless ``n_resamples`` is given. ``"paper"``, or ``"asymptotic"``, scales that
        distance by ``sqrt(n)``, and lets ``select`` see the data that are tested, after which the
        test almost never rejects.
    n_resamples : int, optional
        The number ``B`` of replicates; by default 999.

    Returns
    -------
    FitTest

    Examples
    --------
    >>> from jaxtail import datasets
    >>> test = gpd_test(datasets.danish_fire(), threshold=10, key=0)
    >>> print(f"{test.distance:.4f} {test.pvalue > 0.05}")
    0.0433 True
    """
    record = prepared(model_of(model))
    request = checked_request(
        statistic=statistic,
        model=record if record.is_built_in else "gpd",
        calibration=calibration,
        n_resamples=n_resamples,
        key=key,
        run=plan(options),
    )._replace(model=record)
    reading: Data = {"tail": tail, "axis": axis, "dim": dim, "times": times}
    reading["nan_policy"] = nan_policy
    where = _Where(k, threshold, select, k_min, k_max)
    if isinstance(x, FittedResult):
        fitted = fitted_of(x, **reading)
        if any(given is not None for given in (*where, xi, sigma, resolution)) or model != "gpd":
            raise ValueError(
                "a fit brings its own model, threshold and options; give none beside it"
            )
        return _test_of_a_fit(request, fitted)
    sample = read(x, **reading)
    refit = xi is None and sigma is None
    has_intervals = resolution is not None and refit and not request.measure.as_printed
    if not record.is_built_in or (has_intervals and select is None):
        if select is not None:
            raise ValueError(f"no threshold rule knows the law of {record!r}; give k or threshold")
        tails = _tails_to_test(rounded_to(sample, resolution), where, request)[0]
        held = held_parameters(Design(record), None if sigma is None else {"sigma": sigma}, xi, 1)
        fitted = fit_cases(Cases.of_tails(record, tails, held), request.draws.run.in_float64())
        return _test_of_a_fit(request, fitted)
    sample, threshold = unrounded(sample, resolution, threshold)
    tails, problem, note = _tails_to_test(sample, where._replace(threshold=threshold), request)
    fit = _fitted(tails, request) if refit else _given(tails, request.model, xi, sigma)
    outcome = by_null_law(request, Comparison(tails, fit, (tails,), fit, refit, problem))
    which = "" if refit else " with the given parameters"
    return fit_test(request, outcome, "the excesses over the threshold follow {}" + which, note)


def _read_both(x: Data, y: Data, where: Where, **reading: Data) -> tuple[Sample, Sample]:
    """If just one of them holds clusters, ``where`` is about the other."""
    of_x = where
    of_y = where._replace(times=where.times if isinstance(where.times, str) else None)
    if isinstance(x, Clusters) != isinstance(y, Clusters):
        of_x, of_y = (Where(), of_y) if isinstance(x, Clusters) else (of_x, Where())
    first = read(x, **of_x._asdict(), **reading)
    second = read(y, **of_y._asdict(), **reading, name="y")
    if first.sign != second.sign:
        warn(
            f"the {first.tail} tail of x is compared with the {second.tail} tail of y, as clusters "
            "bring their own; tail= sets that of plain data"
        )
    return first, second.matched_to(first, "y", may_differ=True)


@takes_data
@with_run_options
@documented
def same_tail_test(
    x: Data,
    y: Data,
    k: Data = None,
    *,
    threshold: Data = None,
    select: str | Rule | bool | None = None,
    k_min: int | None = None,
    k_max: int | None = None,
    refit: bool = False,
    statistic: str = "ks",
    model: str = "gpd",
    resolution: Data = None,
    calibration: str = "auto",
    n_resamples: int = 999,
    key: Key = None,
    tail: str | None = None,
    axis: int | None = None,
    dim: Hashable = None,
    times: Data = None,
    nan_policy: str = "raise",
    **options: Unpack[RunOptions],
) -> FitTest:
    """Test that the excesses of ``y`` follow the tail fitted to ``x``, beyond ``x``'s threshold.

    This is Gonzalo and Olmo's Algorithm 2.

    Parameters
    ----------
    y : array_like
        A sample that is independent of ``x``, or one for each of its series. The columns of two
        DataFrames are paired by label.
    select : str, core.Rule or True, optional
        Instead of ``k`` or ``threshold``, a method of `select_threshold`, to be run on ``x``.
    refit : bool
        Measure ``y`` against its own fit. That tests only that the threshold suits ``y`` too.
    statistic : {"ks", "ad", "cvm"}
        Kolmogorov-Smirnov, Anderson-Darling or Cramer-von Mises; see `core.fit_statistic`.
    model : {"gpd", "pareto"}
        The law that is fitted.
    calibration : {"auto", "paper"}
        By default each replicate draws both samples, so the null law allows for the error of the
        fit. ``"paper"``, or ``"asymptotic"``, takes that of `gpd_test` on ``x``, under which the
        test rejects about half of all true nulls.
    n_resamples : int
        The number of replicates.

    Returns
    -------
    FitTest

    Examples
    --------
    >>> from jaxtail import datasets
    >>> losses = datasets.danish_fire()
    >>> bool(same_tail_test(losses[::2], losses[1::2], threshold=10, key=0).pvalue > 0.05)
    True
    """
    request = checked_request(
        statistic=statistic,
        model=model,
        calibration=calibration,
        n_resamples=n_resamples,
        key=key,
        run=plan(options),
    )._replace(simulates=True)
    refit = arguments.flag(refit, "refit")
    sample, second = _read_both(x, y, Where(axis, dim, times), tail=tail, nan_policy=nan_policy)
    second = unrounded(second, resolution)[0]
    sample, threshold = unrounded(sample, resolution, threshold)
    first, problem, note = _tails_to_test(
        sample, _Where(k, threshold, select, k_min, k_max), request
    )
    tested = Tails.above(second, first.series, first.threshold)
    null = _fitted(first, request)
    against = _fitted(tested, request) if refit else null
    drawn: tuple[Tails, ...] = (first,)
    if request.measure.as_printed:
        note = None
    elif refit:
        drawn = (tested,)
        null = against
    else:
        drawn = (first, tested)
    outcome = by_null_law(request, Comparison(tested, against, drawn, null, True, problem))
    which = "" if refit else " that they share with those of x"
    return fit_test(request, outcome, "the excesses of y follow {}" + which, note)

"""Are the exceedances really generalised Pareto? The bootstrap tests of Gonzalo and Olmo."""

from typing import Any, Unpack

import numpy as np

from jaxtail.core import Fit, Status
from jaxtail.engine.options import RunOptions, plan
from jaxtail.inference.common import arguments
from jaxtail.inference.common.calls import with_run_options
from jaxtail.inference.common.data import Sample, read
from jaxtail.inference.common.hypothesis import warn_of_ties
from jaxtail.inference.common.models import MODEL_METHODS, fit_tails
from jaxtail.inference.common.results import first_status
from jaxtail.inference.common.tails import Tails, choose_tails, count_above
from jaxtail.inference.fit_bootstrap import (
    LEAST_K,
    FitTest,
    Request,
    bootstrap_test,
    checked_request,
)
from jaxtail.inference.rules import RULES, checked_rule
from jaxtail.inference.search import plan_search
from jaxtail.inference.threshold import run_search

_SPLIT = "the threshold was chosen on a random half of the data, and the other half was tested"
SAME_DATA = "the threshold was chosen on the data that were tested, so it may reject too rarely"


def _halves(sample: Sample, seed: int) -> list[Sample]:
    """Split each sorted series at random into two sorted halves."""
    values = np.full((2, len(sample.n), (sample.values.shape[1] + 1) // 2), np.nan)
    for index, n in enumerate(sample.n):
        second = np.random.default_rng([seed, index]).permutation(n) % 2 == 0
        for half, members in zip(values, (~second, second), strict=True):
            half[index, : members.sum()] = sample.values[index, :n][members]
    sizes = (sample.n // 2, (sample.n + 1) // 2)
    return [Sample(v, n, sample.many, sample.labels) for v, n in zip(values, sizes, strict=True)]


def _above(sample: Sample, like: Tails) -> Tails:
    return Tails(
        sample, like.series, count_above(sample, like.series, like.threshold), like.threshold
    )


def _tails_to_test(
    sample: Sample, k: Any, threshold: Any, select: Any, request: Request, **limits: Any
) -> tuple[Tails, Any, str | None]:
    """The strict exceedances, the status of the rule that chose them, and a note on the choice."""
    if select is None:
        if any(limit is not None for limit in limits.values()):
            raise ValueError("k_min and k_max go with select")
        logarithmic = "The Pareto model" if request.model == "pareto" else None
        tails = choose_tails(sample, k, threshold, least=LEAST_K, logarithmic=logarithmic)
        return _above(sample, tails), first_status((tails.constant, Status.CONSTANT_TAIL)), None
    if k is not None or threshold is not None:
        raise ValueError("give just one of k, threshold and select")
    name = arguments.choice("auto" if select is True else select, "select", ("auto", *RULES))
    rule = checked_rule(name, request.model, None)
    same = request.measure.as_printed
    chooser, tested = (sample, sample) if same else _halves(sample, request.seed)
    if not same:  # the limits are counts in the whole sample
        limits = {
            n: v
            and max(
                min(arguments.count(v, n, LEAST_K, sample.longest - 1) // 2, chooser.longest - 1),
                LEAST_K,
            )
            for n, v in limits.items()
        }
    search = plan_search(chooser, rule, **limits)
    choice = run_search(search, request.seed ^ 1, request.run)
    chosen = Tails(chooser, search.tails.series, np.asarray(choice.k), np.asarray(choice.threshold))
    return _above(tested, chosen), np.asarray(choice.status), SAME_DATA if same else _SPLIT


def _fitted(tails: Tails, request: Request) -> Fit:
    return fit_tails(tails, MODEL_METHODS[request.model], plan())[0]


def _given(tails: Tails, model: str, xi: Any, sigma: Any) -> Fit:
    if xi is None or (sigma is None) == (model == "gpd"):
        raise ValueError("give both xi and sigma for a GPD, xi alone for a Pareto law, or neither")
    check = arguments.finite if model == "gpd" else arguments.positive
    xi = np.full(tails.k.shape, arguments.single(check(xi, "xi"), "xi"))
    scale = (
        xi * tails.threshold
        if sigma is None
        else arguments.single(arguments.positive(sigma, "sigma"), "sigma")
    )
    status = first_status((~(scale + 0 * xi > 0), Status.NONPOSITIVE_THRESHOLD))
    return Fit(xi, scale + 0 * xi, xi * np.nan, status)  # type: ignore[arg-type]


@with_run_options
def gpd_test(
    x: Any,
    k: Any = None,
    *,
    threshold: Any = None,
    select: str | bool | None = None,
    k_min: int | None = None,
    k_max: int | None = None,
    statistic: str = "ks",
    model: str = "gpd",
    xi: float | None = None,
    sigma: float | None = None,
    calibration: str = "auto",
    n_resamples: int = arguments.Usual(999),
    key: Any = None,
    axis: int | None = None,
    nan_policy: str = "raise",
    **options: Unpack[RunOptions],
) -> FitTest:
    """Test that the excesses over a threshold follow a GPD (Gonzalo and Olmo, 2004, Algorithm 1).

    Each replicate draws from the fitted tail spliced onto the data, so that its number of
    exceedances is binomial, and is fitted again. The p-value is ``(1 + #{t* >= t}) / (1 + B)``.

    Parameters
    ----------
    x, k, threshold, axis, nan_policy
        As for `fit_gpd`.
    select : str or True, optional
        Instead of ``k`` or ``threshold``, a method of `select_threshold`. It chooses on a random
        half of the data, and the other half is tested.
    k_min, k_max : int, optional
        For ``select``.
    statistic : {"ks", "ad", "cvm"}
        See `core.fit_statistic`.
    model : {"gpd", "pareto"}
    xi, sigma : float, optional
        Test these parameters, and fit none. A Pareto law takes ``xi`` alone.
    calibration : {"auto", "simulated", "asymptotic"}
        By default the law of the Kolmogorov-Smirnov statistic of a fit is read from a shipped
        table, unless ``n_resamples`` is given. ``"asymptotic"`` is the paper's procedure. It
        scales the Kolmogorov-Smirnov distance by ``sqrt(n)``, and lets ``select`` see the data
        that are tested, after which the test almost never rejects.
    n_resamples, key, **options
        As for `bootstrap`.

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
    request = checked_request(statistic, model, calibration, n_resamples, key, options)
    sample = read(x, axis, nan_policy).sorted()
    tails, problem, note = _tails_to_test(
        sample, k, threshold, select, request, k_min=k_min, k_max=k_max
    )
    refit = xi is None and sigma is None
    fit = _fitted(tails, request) if refit else _given(tails, model, xi, sigma)
    hypothesis = "the excesses over the threshold follow {}" + (
        "" if refit else " with the given parameters"
    )
    test = bootstrap_test(
        request,
        tails,
        tails,
        fit,
        fit,
        problem,
        refit=refit,
        paired=False,
        hypothesis=hypothesis,
        note=note,
    )
    warn_of_ties(test.ties)
    return test


@with_run_options
def same_tail_test(
    x: Any,
    y: Any,
    k: Any = None,
    *,
    threshold: Any = None,
    select: str | bool | None = None,
    k_min: int | None = None,
    k_max: int | None = None,
    refit: bool = False,
    statistic: str = "ks",
    model: str = "gpd",
    calibration: str = "auto",
    n_resamples: int = 999,
    key: Any = None,
    axis: int | None = None,
    nan_policy: str = "raise",
    **options: Unpack[RunOptions],
) -> FitTest:
    """Test that the excesses of ``y`` follow the tail fitted to ``x``, above ``x``'s threshold.

    This is Gonzalo and Olmo's Algorithm 2. By default each replicate draws both samples, so the
    null law allows for the error of the fit. With ``calibration="asymptotic"`` it is the paper's,
    that of `gpd_test` on ``x``, under which the test rejects about half of all true nulls.

    Parameters
    ----------
    x, y : array_like
        Independent samples, or equally many series of them.
    refit : bool
        Measure ``y`` against its own fit. That tests only that the threshold suits ``y`` too.
    k, threshold, select, and the rest
        As for `gpd_test`.

    Examples
    --------
    >>> from jaxtail import datasets
    >>> losses = datasets.danish_fire()
    >>> bool(same_tail_test(losses[::2], losses[1::2], threshold=10, key=0).pvalue > 0.05)
    True
    """
    request = checked_request(statistic, model, calibration, n_resamples, key, options)
    sample, second = read(x, axis, nan_policy).sorted(), read(y, axis, nan_policy, "y").sorted()
    if sample.shape != second.shape:
        raise ValueError(
            f"x and y must hold equally many series; got {len(sample.n)} and {len(second.n)}"
        )
    first, problem, note = _tails_to_test(
        sample, k, threshold, select, request, k_min=k_min, k_max=k_max
    )
    tested, null, as_printed = (
        _above(second, first),
        _fitted(first, request),
        request.measure.as_printed,
    )
    against = _fitted(tested, request) if refit else null
    if refit and not as_printed:
        first, null = tested, against
    test = bootstrap_test(
        request,
        first,
        tested,
        null,
        against,
        problem,
        refit=True,
        paired=not (refit or as_printed),
        hypothesis="the excesses of y follow {}"
        + ("" if refit else " that they share with those of x"),
        note=None if as_printed else note,
    )
    warn_of_ties(test.ties)
    return test

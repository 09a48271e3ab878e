"""Does extreme value theory apply? Tests of the extreme value condition."""

import functools
from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple, Unpack

import numpy as np
from scipy import special

from jaxtail.aliases import Count, Data, Key, Value, Words
from jaxtail.calibration.evc_laws import finite_pvalues, limit_scores, null_law
from jaxtail.calibration.null_laws import Draws
from jaxtail.core import Status, fit_mle
from jaxtail.core.models.gpd_mle import hurried_mle
from jaxtail.core.statistics.evc import CONDITIONS, Condition
from jaxtail.data import arguments
from jaxtail.data.cutting import choose_tails
from jaxtail.data.intake import read
from jaxtail.data.rounding import unrounded
from jaxtail.data.tails import Tails
from jaxtail.docstrings import documented
from jaxtail.engine.options import Run, RunOptions, plan, seed_of
from jaxtail.inference.limit_law import checked_eta
from jaxtail.results.base import first_status
from jaxtail.results.calls import takes_data, with_run_options
from jaxtail.results.hypothesis import HypothesisTest, warn_of_ties

_CLEARLY_HEAVY = 0.05  # the paper's advice: T if both estimates of xi exceed this
_LEAST_K = 5


@dataclass(frozen=True, eq=False, repr=False)
class EVCTest(HypothesisTest):
    """A `HypothesisTest` of the extreme value condition.

    Attributes
    ----------
    method
        ``"E"``, ``"PE"`` or ``"T"``: the statistic that was used on each tail.
    eta
        The exponent of its weight.
    xi
        The estimate that goes with it: moment, Hill or maximum likelihood.
    k
        The number of values used: for T, those strictly above the threshold.
    threshold
        The level at which the tail begins.
    ties
        What ties add to a statistic of fit. Above 0.01 they distort the test.
    """

    method: Words
    eta: Value
    xi: Value
    k: Count
    threshold: Value
    ties: Value


class _Observed(NamedTuple):
    """What a test finds on each tail."""

    statistic: np.ndarray
    status: np.ndarray
    xi: np.ndarray
    k: np.ndarray
    ties: np.ndarray
    method: np.ndarray
    eta: np.ndarray


def _observe(tails: Tails, test: Condition, eta: float, run: Run) -> _Observed:
    fits = test.estimator is None
    fit = (
        tails.apply(fit_mle, run=run, centre=True, roomy=True, hurried=hurried_mle)
        if fits
        else None
    )
    statistic, xi, code, ties = tails.apply(
        test, fit, run=run, centre=fits, shared=(np.float64(eta),)
    )
    k = tails.n_above if fits else tails.k
    status = first_status(
        (tails.constant, Status.CONSTANT_TAIL),
        (k < _LEAST_K, Status.TOO_FEW),
        ((tails.threshold <= 0) & (not fits), Status.NONPOSITIVE_THRESHOLD),
        (fits & (xi <= -0.5), Status.USE_E),
        (code != 0, code),
        (~np.isfinite(statistic), Status.OUT_OF_RANGE),
    )
    return _Observed(
        statistic=np.where(status == 0, statistic, np.nan),
        status=status,
        xi=np.asarray(xi),
        k=k,
        ties=ties * (status == 0),
        method=np.full(k.shape, test.name),
        eta=np.full(k.shape, eta),
    )


def _advised(e: _Observed, t: _Observed) -> _Observed:
    heavy = (e.xi > _CLEARLY_HEAVY) & (t.xi > _CLEARLY_HEAVY) & (t.status == 0)
    use_t = heavy | (e.status == Status.NONPOSITIVE_THRESHOLD)
    return _Observed(*(np.where(use_t, *pair) for pair in zip(t, e, strict=True)))


@takes_data
@with_run_options
@documented
def evc_test(
    x: Data,
    k: Data = None,
    *,
    threshold: Data = None,
    method: str = "auto",
    eta: float | None = None,
    resolution: Data = None,
    calibration: str = "auto",
    n_resamples: int | None = None,
    n_draws: int | None = None,
    key: Key = None,
    tail: str | None = None,
    axis: int | None = None,
    dim: Hashable = None,
    times: Data = None,
    nan_policy: str = "raise",
    **options: Unpack[RunOptions],
) -> EVCTest:
    """Test that the data lie in a max-domain of attraction (Huesler and Li, 2006).

    The tail must hold at least 5 values.

    Parameters
    ----------
    method : {"auto", "E", "PE", "T"}
        E takes any ``xi``, and PE ``xi >= 0``; both need a positive threshold. T needs an
        estimate above -1/2. ``"auto"`` takes T where the moment and likelihood estimates both
        exceed 0.05, as the paper advises, or where the threshold rules out E; otherwise E.
    eta : float, optional
        A smaller exponent gives the largest values more weight. The defaults are 2, 0.5 and 1.
    calibration : {"auto", "simulated", "paper"}
        By default the null law at this ``k`` is read from a shipped table, and simulated only off
        it or if ``n_resamples`` is given. ``"paper"``, or ``"asymptotic"``, takes the `limit_law`.
    n_resamples : int, optional
        The number of simulated samples; by default 9,999.

    Returns
    -------
    EVCTest
        A small p-value speaks against extreme value theory at this threshold. Heavy ties raise
        a warning.

    Examples
    --------
    >>> from jaxtail import datasets
    >>> test = evc_test(datasets.danish_fire(), 109, calibration="paper")
    >>> print(f"{test.method} = {test.statistic:.3f}, p = {test.pvalue:.2f}")
    T = 0.137, p = 0.57
    """
    arguments.choice(method, "method", ("auto", *CONDITIONS))
    asymptotic = arguments.calibration(calibration, may_simulate=True) == "asymptotic"
    run = plan(options)
    given = arguments.replicates(n_resamples, n_draws)
    count, simulates = arguments.simulation(calibration, given, usual=9999, low=99)
    draws = Draws(count, seed_of(key), run)
    tests = [CONDITIONS[name] for name in (("E", "T") if method == "auto" else (method,))]
    etas = {test.name: test.eta if eta is None else checked_eta(eta) for test in tests}
    sample = read(x, tail=tail, axis=axis, dim=dim, times=times, nan_policy=nan_policy)
    sample, threshold = unrounded(sample, resolution, threshold)
    logarithmic = f"Test {method}" if all(test.estimator for test in tests) else None
    tails = choose_tails(sample, k, threshold, least=_LEAST_K, logarithmic=logarithmic)
    found = functools.reduce(
        _advised, (_observe(tails, test, etas[test.name], run) for test in tests)
    )
    warn_of_ties(found.ties)
    pvalue = np.full(tails.k.shape, np.nan)
    floor = np.zeros(tails.k.shape)
    source = "asymptotic" if asymptotic else "tabulated"
    for name, weight in etas.items():
        rows = (found.method == name) & (found.status == 0)
        if asymptotic:
            scores = limit_scores(name, weight, found.statistic[rows], found.xi[rows])
            pvalue[rows] = special.ndtr(-scores)
            continue
        tabulated = null_law(name, weight).covers(found.xi, found.k) & (not simulates)
        for some, how in ((rows & tabulated, None), (rows & ~tabulated, draws)):
            if some.any():
                pvalue[some], floor[some] = finite_pvalues(
                    name,
                    weight,
                    found.statistic[some],
                    xi=found.xi[some],
                    k=found.k[some],
                    draws=how,
                )
                source = "simulated" if how else source
    return EVCTest(
        pvalue=pvalue,
        name="Test of the extreme value condition",
        null=f"the distribution lies in a max-domain of attraction{tests[0].domain}",
        alternative="it does not",
        calibration=source,
        key=None if asymptotic else draws.seed,
        threshold=tails.level,
        _floor=floor,
        _layout=sample.layout,
        **found._asdict(),
    )

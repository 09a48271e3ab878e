"""Does extreme value theory apply? Tests of the extreme value condition."""

from dataclasses import dataclass
from typing import Any, Unpack

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from jaxtail import core
from jaxtail.calibration.evc_laws import finite_scores, limit_scores, null_law
from jaxtail.calibration.limit_laws import DEFAULT_ETA
from jaxtail.calibration.null_laws import Draws
from jaxtail.core import Status, Tail
from jaxtail.core.ties import tie_load
from jaxtail.engine.options import Run, RunOptions, plan, seed_of
from jaxtail.inference.common import arguments
from jaxtail.inference.common.calls import with_run_options
from jaxtail.inference.common.data import read
from jaxtail.inference.common.hypothesis import HypothesisTest, warn_of_ties
from jaxtail.inference.common.results import Value, first_status
from jaxtail.inference.common.tails import Tails, choose_tails
from jaxtail.inference.limit_law import checked_eta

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
    xi
        The estimate that goes with it: moment, Hill or maximum likelihood.
    k
        The number of values used: for T, those strictly above the threshold.
    threshold
    ties
        What ties add to a statistic of fit. Above 0.01 they distort the test.
    """

    method: Value
    eta: Value
    xi: Value
    k: Value
    threshold: Value
    ties: Value


@dataclass(frozen=True)
class _Observed:
    """A statistic, its estimate of ``xi``, the status of its fit, and the weight of ties."""

    method: str

    def __call__(self, tail: Tail, fit: Any, eta: Array) -> tuple[Any, ...]:
        if self.method == "T":
            return core.t_statistic(tail, fit, eta), fit.xi, fit.status, tie_load(tail)
        if self.method == "E":
            return core.e_statistic(tail, eta), core.moment(tail), jnp.int8(0), tie_load(tail)
        return core.pe_statistic(tail, eta), core.hill(tail), jnp.int8(0), tie_load(tail)


def _observe(tails: Tails, method: str, eta: float, run: Run) -> dict[str, np.ndarray]:
    is_t = method == "T"
    kernel, shared = _Observed(method), (np.float64(eta),)
    fit = tails.apply(core.fit_mle, run=run, centre=True, roomy=True) if is_t else None
    statistic, xi, code, ties = tails.apply(kernel, fit, run=run, centre=is_t, shared=shared)
    k = tails.exceedances() if is_t else tails.k
    status = first_status(
        (tails.constant, Status.CONSTANT_TAIL),
        (k < _LEAST_K, Status.TOO_FEW),
        ((tails.threshold <= 0) & (not is_t), Status.NONPOSITIVE_THRESHOLD),
        (is_t & (xi <= -0.5), Status.USE_E),
        (code != 0, code),
        (~np.isfinite(statistic), Status.OUT_OF_RANGE),
    )
    statistic = np.where(status == 0, statistic, np.nan)
    return {
        "statistic": statistic, "status": status, "xi": xi, "k": k, "ties": ties * (status == 0),
        "method": np.full(k.shape, method), "eta": np.full(k.shape, eta),
    }  # fmt: skip


@with_run_options
def evc_test(
    x: Any,
    k: Any = None,
    *,
    threshold: Any = None,
    method: str = "auto",
    eta: float | None = None,
    calibration: str = "auto",
    n_draws: int = arguments.Usual(9999),
    key: Any = None,
    axis: int | None = None,
    nan_policy: str = "raise",
    **options: Unpack[RunOptions],
) -> EVCTest:
    """Test that the data lie in a max-domain of attraction (Huesler and Li, 2006).

    Parameters
    ----------
    x, k, threshold, axis, nan_policy
        As for `fit_gpd`; ``k`` is at least 5.
    method : {"auto", "E", "PE", "T"}
        E takes any ``xi``, and PE ``xi >= 0``; both need a positive threshold. T needs an
        estimate above -1/2. ``"auto"`` takes T where the moment and likelihood estimates both
        exceed 0.05, as the paper advises, or where the threshold rules out E; otherwise E.
    eta : float, optional
        A smaller exponent gives the largest values more weight. The defaults are 2, 0.5 and 1.
    calibration : {"auto", "simulated", "asymptotic"}
        The null law at this ``k``, or the paper's `limit_law`. By default the first is read from
        a shipped table, and simulated only off it, or if ``n_draws`` is given.
    n_draws, key
        For the simulation.
    **options
        See `RunOptions`.

    Returns
    -------
    EVCTest
        A small p-value speaks against extreme value theory at this threshold. Heavy ties raise
        a warning.

    Examples
    --------
    >>> from jaxtail import datasets
    >>> test = evc_test(datasets.danish_fire(), 109, calibration="asymptotic")
    >>> print(f"{test.method} = {test.statistic:.3f}, p = {test.pvalue:.2f}")
    T = 0.137, p = 0.57
    """
    arguments.choice(method, "method", ("auto", *DEFAULT_ETA))
    asymptotic = arguments.is_asymptotic(calibration, "simulated")
    run, seed, count = plan(options), seed_of(key), arguments.count(n_draws, "n_draws", 99)
    methods = ("E", "T") if method == "auto" else (method,)
    etas = {name: DEFAULT_ETA[name] if eta is None else checked_eta(eta) for name in methods}
    sample = read(x, axis, nan_policy).sorted()
    logarithmic = f"Test {method}" if method in ("E", "PE") else None
    tails = choose_tails(sample, k, threshold, least=_LEAST_K, logarithmic=logarithmic)
    found, *others = (_observe(tails, name, etas[name], run) for name in methods)
    for t in others:
        heavy = (found["xi"] > _CLEARLY_HEAVY) & (t["xi"] > _CLEARLY_HEAVY) & (t["status"] == 0)
        use_t = heavy | (found["status"] == Status.NONPOSITIVE_THRESHOLD)
        found = {name: np.where(use_t, t[name], found[name]) for name in found}
    warn_of_ties(found["ties"])
    scores = np.full(tails.k.shape, np.nan)
    source = "asymptotic" if asymptotic else "tabulated"
    for name in methods:
        rows = (found["method"] == name) & (found["status"] == 0)
        if asymptotic:
            scores[rows] = limit_scores(
                name, etas[name], found["statistic"][rows], found["xi"][rows]
            )
            continue
        tabulated = null_law(name, etas[name]).covers(found["xi"], found["k"])
        tabulated &= not arguments.insists_on_simulation(calibration, n_draws, run)
        for some, draws in ((rows & tabulated, None), (rows & ~tabulated, Draws(count, seed, run))):
            if some.any():
                values, xi, counts = (found[field][some] for field in ("statistic", "xi", "k"))
                scores[some] = finite_scores(name, etas[name], values, xi=xi, k=counts, draws=draws)
                source = "simulated" if draws else source
    domain = "a max-domain of attraction" + {"PE": " with xi >= 0", "T": " with xi > -1/2"}.get(
        method, ""
    )
    return EVCTest(
        pvalue=special.ndtr(-scores),
        name="Test of the extreme value condition",
        null=f"the distribution lies in {domain}",
        alternative="it does not",
        calibration=source,
        key=None if asymptotic else seed,
        labels=sample.labels,
        threshold=tails.threshold,
        **found,
    )

"""Is the index what I think it is? Tests of a value of ``xi`` for independent data."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Unpack

import numpy as np

from jaxtail.aliases import Count, Data, Key, Value
from jaxtail.calibration.index_tests import FIT_PROCEDURES, FitProcedure, Problem, by_estimator
from jaxtail.calibration.null_laws import Draws
from jaxtail.core import Estimator, Status
from jaxtail.core.estimators import ESTIMATORS
from jaxtail.core.models import GPD
from jaxtail.core.records import look_up
from jaxtail.core.statistics.ties import tie_load
from jaxtail.data import arguments
from jaxtail.data.cutting import choose_tails
from jaxtail.data.intake import read
from jaxtail.docstrings import documented
from jaxtail.engine.memory import BYTES_PER_KEY
from jaxtail.engine.options import RunOptions, plan, seed_of
from jaxtail.engine.users_records import as_it_is_now
from jaxtail.fitting.estimation import fit_tails
from jaxtail.fitting.indices import allowing_for_rounding, estimate_index
from jaxtail.inference.fit_result import TailFit
from jaxtail.inference.index_estimate import IndexEstimate
from jaxtail.results.base import first_status
from jaxtail.results.calls import takes_data, with_run_options
from jaxtail.results.hypothesis import HypothesisTest, warn_of_ties
from jaxtail.results.interval import Interval

_RELATIONS = {"two-sided": ("=", "!="), "greater": ("<=", ">"), "less": (">=", "<")}
_HIGHEST_XI = 50
_TESTS: dict[str, Estimator | FitProcedure] = {
    # A correction that reads the whole sample has no null law that a simulated tail could give.
    **{name: each for name, each in ESTIMATORS.items() if each.tuned.second_order is None},
    **FIT_PROCEDURES,
}


@dataclass(frozen=True, eq=False, repr=False)
class IndexTest(HypothesisTest):
    """A `HypothesisTest` of the index. ``statistic`` is positive where ``xi`` looks above ``xi0``.

    Attributes
    ----------
    xi
        The estimate.
    xi0 : float
        The value that is tested.
    k, threshold
        Those of the estimate.
    method : str
        The test's name.
    """

    xi: Value
    xi0: float
    k: Count
    threshold: Value
    method: str
    _estimate: IndexEstimate | TailFit

    @documented
    def confidence_interval(self, confidence_level: float = 0.95) -> Interval[Value]:
        """The estimate's interval for ``xi``. For Hill and Pickands it inverts the test.

        Examples
        --------
        >>> from jaxtail import datasets
        >>> test = tail_index_test(datasets.danish_fire(), 0.5, 109)
        >>> print(f"{test.confidence_interval().low:.2f}")
        0.53
        """
        calibration = "asymptotic" if self.calibration == "asymptotic" else "auto"
        estimate = replace(self._estimate, xi=self.xi, k=self.k, threshold=self.threshold)
        return estimate.confidence_interval(
            confidence_level=confidence_level, calibration=calibration
        )


def _checked_xi0(xi0: Data, procedure: Estimator | FitProcedure, name: str) -> float:
    if isinstance(procedure, FitProcedure):
        lowest = procedure.lowest_xi
    else:  # a user's estimator that takes logarithms is simulated on a Pareto tail
        lowest = (
            0 if procedure.logarithmic and not procedure.is_built_in else procedure.tuned.lowest_xi
        )
    value = arguments.finite(xi0, "xi0")
    valid = (value >= lowest if lowest else value > 0) & (value <= _HIGHEST_XI)
    rule = f"from {lowest:g} to" if lowest else "positive and at most"
    arguments.require(valid, value, "xi0", f"{rule} {_HIGHEST_XI} for method={name!r}")
    return arguments.single(value, "xi0")


@takes_data
@with_run_options
@documented
def tail_index_test(
    x: Data,
    xi0: float,
    k: Data = None,
    *,
    threshold: Data = None,
    method: str | Estimator = "hill",
    alternative: str = "two-sided",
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
) -> IndexTest:
    """Test that the extreme value index equals ``xi0``.

    Parameters
    ----------
    xi0 : float
        The index under the null: positive for Hill's test, and at least -1 for the likelihood
        ratio.
    method : {"hill", "pickands", "moment", "zhang_stephens", "likelihood_ratio"} or core.Estimator
        The first two are the tests of Pekasiewicz, and the fourth is van Zyl's. The statistic is
        the estimate's error in standard deviations, or the signed root of the likelihood ratio.
    alternative : {"two-sided", "greater", "less"}
        ``"greater"`` is a heavier tail. The two-sided p-value is twice the smaller one-sided.
    calibration : {"auto", "paper"}
        By default the null law at this ``k``: exact for Hill on a Pareto tail and for Pickands
        on a GPD, and simulated for the others. ``"paper"``, or ``"asymptotic"``, is the normal
        law; for Zhang and Stephens's estimate, with the variance from resampling the excesses.
    n_resamples : int, optional
        Simulated samples, by default 9,999; or resamples for that variance, by default 999.

    Returns
    -------
    IndexTest

    Examples
    --------
    >>> from jaxtail import datasets
    >>> test = tail_index_test(datasets.danish_fire(), 0.5, 109, alternative="greater")
    >>> print(f"{test.pvalue:.3f}")
    0.005
    """
    procedure = as_it_is_now(look_up(method, _TESTS, Estimator, "method"))
    name = method if isinstance(method, str) else method.name
    relations = _RELATIONS[arguments.choice(alternative, "alternative", _RELATIONS)]
    asymptotic = arguments.calibration(calibration) == "asymptotic"
    xi0 = _checked_xi0(xi0, procedure, name)
    run = plan(options)
    usual = 999 if asymptotic else 9999
    given = usual if n_resamples is None else n_resamples
    count = arguments.resamples(given, 19, bytes_each=BYTES_PER_KEY)
    sample = read(x, tail=tail, axis=axis, dim=dim, times=times, nan_policy=nan_policy)
    sample, threshold = allowing_for_rounding(procedure, sample, resolution, threshold)
    if k is None and threshold is None:
        raise ValueError("give exactly one of k and threshold; got neither")
    estimate: IndexEstimate | TailFit
    if isinstance(procedure, Estimator):
        found = estimate_index(procedure, sample, k, threshold, run)
        estimate, tails = IndexEstimate._of(found), found.tails
        test = partial(by_estimator, procedure)
        exact = procedure.tuned.exact_tail is not None
        random = not (exact or asymptotic)
    else:
        run = run.in_float64() if procedure.needs_float64 else run
        tails = choose_tails(sample, k, threshold, least=3)
        estimate = TailFit._of(fit_tails(tails, GPD, run, method=procedure.method))
        test = partial(procedure.test)
        exact = False
        random = procedure.always_random or not asymptotic
    draws = Draws(count, seed_of(key), run)
    statistic = np.full(tails.k.shape, np.nan)
    pvalue = np.full(tails.k.shape, np.nan)
    floor = np.zeros(tails.k.shape)
    if (rows := ~np.isnan(estimate.xi)).any():
        if sample.resolution is None:
            warn_of_ties(tails.apply(tie_load, run=run, centre=True) * rows)
        size = estimate.k if sample.resolution is None else vars(estimate)["_exact_size"]
        xi = np.asarray(estimate.xi, np.float64)[rows]
        verdict = test(Problem(tails.select(rows), xi, size[rows], xi0, draws, asymptotic))
        statistic[rows] = verdict.statistic
        if alternative == "two-sided":
            upper, lower = verdict.pvalue(True), verdict.pvalue(False)
            pvalue[rows] = np.minimum(2 * np.minimum(upper.value, lower.value), 1)
            floor[rows] = np.minimum(2 * upper.floor, 1)
        else:
            pvalue[rows], floor[rows] = verdict.pvalue(alternative == "greater")
    undefined = rows & ~np.isfinite(statistic)
    return IndexTest(
        statistic=statistic,
        pvalue=np.where(undefined, np.nan, pvalue),
        status=first_status((undefined, Status.DEGENERATE), (True, estimate.status)),
        name="Test of the extreme value index",
        null=f"xi {relations[0]} {xi0:g}",
        alternative=f"xi {relations[1]} {xi0:g}",
        calibration="asymptotic" if asymptotic else "exact" if exact else "simulated",
        key=draws.seed if random else None,
        xi=estimate.xi,
        xi0=xi0,
        k=estimate.k,
        threshold=estimate.threshold,
        method=name,
        _estimate=estimate,
        _floor=floor,
        _layout=sample.layout,
    )

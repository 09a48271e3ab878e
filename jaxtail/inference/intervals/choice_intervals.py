"""Intervals that allow for a threshold having been chosen from the data."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.core import Status, Tail, TailModel
from jaxtail.core.candidates import MODELS
from jaxtail.engine.options import Run
from jaxtail.engine.statistic import built_in
from jaxtail.inference.common import arguments
from jaxtail.inference.common.models import fit_tails
from jaxtail.inference.common.results import Interval, first_status
from jaxtail.inference.common.tails import Tails, expand
from jaxtail.inference.fit import TailFit
from jaxtail.inference.intervals import bootstrap_intervals
from jaxtail.inference.intervals.fit_intervals import Fitted, fit_interval
from jaxtail.inference.resampling import tail_resampler
from jaxtail.inference.rules import Rule
from jaxtail.inference.search import Search

RESAMPLING_METHODS = ("basic", "percentile")
_FEWEST, _AMPLE = 20, 100  # exceedances at the higher threshold


def _higher(fitted: Fitted, fit: str, floor: np.ndarray, run: Run) -> Fitted:
    """The fits to a sixth of the exceedances, or to a third if few; and to at least ``floor``."""
    sample, series = fitted.tails.sample, fitted.tails.series
    share = np.clip(_AMPLE, fitted.k // 6, fitted.k // 3)
    k = np.minimum(fitted.k, np.maximum(share, floor)).astype(np.int64)
    tails = Tails(sample, series, k, sample.values[series, k])
    # Ties can leave too few values above that threshold to fit.
    usable = (tails.exceedances() >= (floor + 1) // 2) & ~tails.constant
    k, level = (
        np.where(usable, k, fitted.k),
        np.where(usable, tails.threshold, fitted.model.threshold),
    )
    tails = Tails(sample, series, k, level)
    found, count = fit_tails(tails, fit, replace(run, dtype=np.dtype(np.float64)))
    xi, sigma, _, status = map(np.asarray, found)
    return Fitted(tails, xi, sigma, count, status, fitted.inflation)


def envelope(
    fitted: Fitted, fit: str, parameter: str, p: np.ndarray, level: float, run: Run
) -> Interval:
    """The union of the profile intervals at the chosen threshold and at a higher one.

    A rule that aims at a small error leaves a bias as large as the standard error, which is
    much less at the higher threshold.
    """
    beneath = np.ceil(2 * fitted.tails.n * p) if parameter == "expected_shortfall" else 0 * fitted.k
    higher = _higher(fitted, fit, np.maximum(beneath, _FEWEST), run)
    narrow, wide = (
        fit_interval(fits, fit, parameter, p, level, run, calibration="where_needed")
        for fits in (fitted, higher)
    )
    status = first_status((narrow.status != 0, narrow.status), (True, wide.status))
    low, high = np.minimum(narrow.low, wide.low), np.maximum(narrow.high, wide.high)
    return Interval(low, high, level, "envelope", status, labels=wide.labels)


@dataclass(frozen=True)
class _ChosenAgain:
    """The statistic that chooses a resample's threshold, and gives its ``xi`` or quantiles."""

    rule: Rule
    tuning: float  # the rule's own is not compared, and here it is compiled in
    candidates: tuple[int, ...]
    p: tuple[float, ...] | None

    def __call__(self, key: Array, tail: Tail) -> Array:
        rule, dtype = self.rule, tail.values.dtype
        choice = rule(key, tail, jnp.array(self.candidates), rule.settings(dtype))
        if self.p is None:
            return choice.xi
        fit: Any = choice if rule.name != "pickands" else MODELS[rule.model](tail.top(choice.k))
        p, rate = jnp.array(self.p, dtype), (choice.k / tail.n).astype(dtype)
        modelled = TailModel(fit.xi, fit.sigma, choice.threshold, rate).value_at_risk(p)
        body = tail.values[jnp.floor(tail.n * p).astype(jnp.int32)]
        return jnp.where((p >= rate) & (choice.status == 0), body, modelled)


def too_deep(search: Search, p: np.ndarray | None) -> np.ndarray:
    """Where some quantile lies below every candidate threshold. For one series that is an error."""
    share = search.tails.k / np.maximum(search.tails.n, 1)
    if p is not None and not share.ndim:
        arguments.require(p < share, p, "p", f"below k_max / n = {share:g}")
    return share <= (-1 if p is None else p.max(initial=0))


def chosen_again(
    search: Search, fit: TailFit, p: np.ndarray | None, scheme: str, count: int, seed: int,
    run: Run, index: tuple[int, ...],
) -> np.ndarray:  # fmt: skip
    """Replicates of one series' ``xi``, or of its quantiles at ``p``, each at its own threshold."""
    rule, tail, candidates = search.rule, search.tails.select(index), search.candidates[index]
    chances = None if p is None else tuple(p.ravel().tolist())
    kernel = _ChosenAgain(rule, rule.tuning, tuple(candidates.tolist()), chances)
    resampler = tail_resampler(
        tail, built_in(kernel, needs_key=True), run,
        by_threshold=False, scheme=scheme, model=fit._fitted(()).select(index).model,
    )  # fmt: skip
    resampler = replace(resampler, effort=len(candidates) * rule.effort)
    return resampler.replicates(count, seed, int(tail.series)).reshape(
        count, *(() if p is None else p.shape)
    )


def resampled_interval(
    estimates: Any, status: Any, draw: Callable[[tuple[int, ...]], np.ndarray], level: float,
    method: str, seed: int, labels: tuple[Any, ...] | None, centres: Any = None,
) -> Interval:  # fmt: skip
    """The basic or percentile interval of each series, from the replicates that ``draw`` gives.

    ``centres`` are the values under the laws that are resampled, if not the estimates.
    """
    estimates, status = np.asarray(estimates), np.array(status, np.int8)
    limits, rule = np.full((2, *estimates.shape), np.nan), getattr(bootstrap_intervals, method)
    for index in filter(lambda index: status[index] == 0, np.ndindex(status.shape)):
        values = draw(index)
        centre = [] if centres is None or method != "basic" else [np.asarray(centres)[index]]
        limits[:, *index] = rule(estimates[index], values, *centre, level=level, widen=True)[:2]
        status[index] = Status.FAILED_REPLICATES if np.isnan(values).any() else Status.OK
    status = expand(status, estimates.shape[status.ndim :])
    return Interval(limits[0], limits[1], level, method, status, seed, labels)

"""Where does the tail begin? Choosing the threshold."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Unpack

import jax
import numpy as np
from jax import Array

from jaxtail.core import Choice, Curve, Fit, Status, Tail, fit_statistic
from jaxtail.core.candidates import without_repeats
from jaxtail.core.threshold_rules import anderson_darling_pvalue
from jaxtail.engine.compiling import Effort, Program
from jaxtail.engine.options import Run, RunOptions, plan, scope, seed_of
from jaxtail.engine.replicates import seed_words, stream_key
from jaxtail.inference.common import arguments
from jaxtail.inference.common.calls import with_run_options
from jaxtail.inference.common.data import read
from jaxtail.inference.common.models import MODEL_METHODS, fit_tails
from jaxtail.inference.common.results import Interval, Result, Value, first_status
from jaxtail.inference.common.tails import Tails, at_counts
from jaxtail.inference.fit import TailFit, resolve_parameter, tail_fit
from jaxtail.inference.intervals.choice_intervals import (
    RESAMPLING_METHODS,
    chosen_again,
    envelope,
    resampled_interval,
    too_deep,
)
from jaxtail.inference.rules import RULES, Rule, Settings, checked_rule
from jaxtail.inference.search import Search, plan_search


@dataclass(frozen=True)
class _Choose:
    rule: Rule

    def __call__(
        self, tail: Tail, candidates: Array, stream: Array, words: Array, settings: Settings
    ) -> Choice:
        return self.rule(stream_key(words, stream), tail, candidates, settings)


def _anderson_darling(tail: Tail, fit: Fit) -> Array:
    return fit_statistic(tail, fit, "ad")


@dataclass(frozen=True)
class _Stop:
    rule: Rule

    def __call__(self, curve: Curve, k_min: Array, n: Array, settings: Settings) -> Choice:
        read_table = jax.vmap(anderson_darling_pvalue, (0, 0, None))
        curve = curve._replace(distance=read_table(curve.distance, curve.xi, settings.table))
        assert self.rule.kind.from_pvalues is not None
        return self.rule.kind.from_pvalues(without_repeats(curve, k_min), settings.tuning, n)


def _in_steps(search: Search, run: Run) -> Choice:
    """Search one series with the programs that its fit needs anyway, whatever its length."""
    rule, sample = search.rule, search.tails.sample
    tails = at_counts(sample, search.candidates)
    tails = replace(tails, k=tails.exceedances())
    fit = fit_tails(tails, MODEL_METHODS[rule.model], run)[0]
    statistic = tails.apply_by_size(_anderson_darling, fit, run=run)
    curve = Curve(tails.k, tails.threshold, fit.xi, fit.sigma, statistic)
    program = Program(_Stop(rule), (), Effort.LEAST, run.progress)
    with scope(), jax.default_device(run.devices[0]):
        choice = program(curve, search.candidates[0], sample.n[0], rule.settings(run.dtype))
        return jax.tree.map(np.asarray, choice)


@dataclass(frozen=True, eq=False, repr=False)
class ThresholdChoice(Result):
    """A chosen threshold. If the rule failed, ``k`` is 0, the rest NaN, and ``status`` says why.

    Attributes
    ----------
    k
        How many values lie strictly above ``threshold``.
    threshold
    distance
        The rule's criterion there.
    xi
        The estimate that the rule used: that of ``fit``, except under Pickands's own rule.
    fit : TailFit
        Its intervals take the threshold as given; see `confidence_interval`.
    curve : core.Curve
        ``k``, ``threshold``, ``xi``, ``sigma`` and ``distance`` at every candidate.
    status : Status or array
    method, model : str
    key : int or None
        Repeats a rule that resamples.
    labels : tuple or None
    """

    k: Value
    threshold: Value
    distance: Value
    xi: Value
    fit: TailFit
    curve: Curve
    status: Value
    method: str
    model: str
    key: int | None
    labels: tuple[Any, ...] | None
    _search: Search

    def _inputs(self) -> tuple[Any, ...]:
        """What identifies this to a checkpoint."""
        return self.method, self.fit, self._search.candidates, self._search.rule.tuning

    @with_run_options
    def confidence_interval(
        self,
        parameter: str = "xi",
        confidence_level: float = 0.95,
        *,
        p: Any = None,
        period: Any = None,
        per_period: Any = None,
        extremal_index: Any = 1,
        method: str = "envelope",
        scheme: str | None = None,
        n_resamples: int = 999,
        key: Any = None,
        **options: Unpack[RunOptions],
    ) -> Interval:
        """An interval that allows for the choice of threshold.

        Parameters
        ----------
        parameter : {"xi", "value_at_risk", "return_level", "expected_shortfall"}
        confidence_level, p, period, per_period, extremal_index
            As for `TailFit.confidence_interval`.
        method : {"envelope", "basic", "percentile"}
            The envelope is the union of the profile intervals at the chosen threshold and at
            one with a third to a sixth of its exceedances, where the bias is smaller.
            The others are bootstrap intervals, for ``xi`` or a quantile
            of independent data, with the threshold chosen again in every resample.
        scheme : {"nonparametric", "semiparametric"}, optional
            For the bootstrap. As in Gonzalo and Olmo's equations 25 and 45, the default is the
            first for ``xi`` and the second for a quantile.
        n_resamples, key, **options
            As for `bootstrap`.
        """
        names = ("xi", "value_at_risk", "return_level", "expected_shortfall")
        arguments.choice(method, "method", ("envelope", *RESAMPLING_METHODS))
        arguments.choice(parameter, "parameter", names if method == "envelope" else names[:3])
        level, run = arguments.confidence(confidence_level), plan(options)
        fitted, name, chances = self.fit._question(parameter, p, period, per_period, extremal_index)
        if method == "envelope":
            if scheme is not None:
                raise ValueError("scheme applies to method='basic' or 'percentile'")
            return envelope(fitted, self.fit.method, name, chances, level, run)
        if (fitted.inflation > 1).any():
            raise ValueError(f"method={method!r} takes the values as independent; use 'envelope'")
        p = None if name == "xi" else resolve_parameter(parameter, p, period, per_period)[1]
        scheme = scheme or ("nonparametric" if p is None else "semiparametric")
        arguments.choice(scheme, "scheme", ("nonparametric", "semiparametric"))
        count, seed = arguments.count(n_resamples, "n_resamples", 2), seed_of(key)
        draw = partial(chosen_again, self._search, self.fit, p, scheme, count, seed, run)
        estimates = self.xi if p is None else self.fit.value_at_risk(p)
        status = first_status(
            (self.status != 0, self.status), (too_deep(self._search, p), Status.TOO_FEW)
        )
        centre = self.fit.xi if p is None and scheme == "semiparametric" else None
        return resampled_interval(estimates, status, draw, level, method, seed, self.labels, centre)

    def __repr__(self) -> str:
        shown = {
            name: getattr(self, name) for name in ("k", "threshold", "xi", "distance", "model")
        }
        return self._describe(f"Threshold chosen by {RULES[self.method].title}", **shown)


def run_search(search: Search, seed: int, run: Run) -> ThresholdChoice:
    """Apply the rule to each series, and fit the tail that it chooses."""
    rule, tails = search.rule, search.tails
    centre = not rule.logarithmic
    shared = (seed_words(seed), rule.settings(run.dtype))
    plain = run.dtype == np.float64 and not (run.checkpoint or tails.sample.many)
    if plain and rule.kind.from_pvalues and len(search.candidates) <= 64 and 0 < tails.k <= 2**16:
        found = _in_steps(search, run)
    else:
        found = tails.apply(
            _Choose(rule), search.candidates, tails.series.astype(np.uint32),
            run=run, centre=centre, shared=shared, effort=search.candidates.shape[-1] * rule.effort,
        )  # fmt: skip
    status = first_status(
        (tails.k == 0, Status.TOO_FEW), (tails.constant, Status.CONSTANT_TAIL), (True, found.status)
    )
    values, k = tails.sample.values, np.where(status == 0, found.k, 0).astype(np.int64)
    chosen = Tails(tails.sample, tails.series, k, np.where(k > 0, values[tails.series, k], np.nan))
    fit = tail_fit(chosen, MODEL_METHODS[rule.model], run)
    # Kernels in float32 work in units of their own.
    unit = tails.units(run.dtype, centre)[1]
    stretch = unit if rule.kind.distance_has_units else np.ones_like(unit)
    length = np.count_nonzero(np.diff(search.candidates), axis=-1).max() + 1
    counts, _, xi, sigma, distance = (a[..., :length] for a in found.curve)
    thresholds = values[tails.series[..., None], counts]
    curve = Curve(counts, thresholds, xi, sigma * unit[..., None], distance * stretch[..., None])
    return ThresholdChoice(
        k,
        chosen.threshold,
        found.distance * stretch,
        found.xi,
        replace(fit, status=np.where(status == 0, fit.status, status)),
        curve,
        status,
        rule.name,
        rule.model,
        seed if rule.n_resamples else None,
        tails.sample.labels,
        search,
    )


@with_run_options
def select_threshold(
    x: Any,
    *,
    method: str = "auto",
    model: str | None = None,
    k_min: int | None = None,
    k_max: int | None = None,
    n_candidates: int | None = None,
    epsilon: float | None = None,
    alpha: float | None = None,
    fraction: float | None = None,
    n_resamples: int | None = None,
    key: Any = None,
    axis: int | None = None,
    nan_policy: str = "raise",
    **options: Unpack[RunOptions],
) -> ThresholdChoice:
    """Choose the threshold, and fit the tail above it.

    Parameters
    ----------
    x, axis, nan_policy
        As for `fit_gpd`.
    method : str
        ``"tempered_stop"``, which ``"auto"`` means; ``"weighted_pickands"``; ``"pickands"``;
        ``"quantile_discrepancy"``; ``"forward_stop"``; ``"double_bootstrap"``; or ``"fraction"``.
        Formulas and citations are with the rules in `jaxtail.core`.
    model : {"gpd", "pareto"}, optional
        The GPD, except for the double bootstrap.
    k_min, k_max : int, optional
        By default 25 and half the sample, or as much of that as a Pareto model can use.
    n_candidates : int, optional
        The size of a geometric grid of ``k``. By default the two Pickands rules try every ``k``
        while that is quick and 64 otherwise, and the others 24. Given a range, those two and
        quantile discrepancy try every ``k`` in it, up to about ten seconds' work.
    epsilon, alpha, fraction : float, optional
        For weighted Pickands (0.5), ForwardStop (0.05; tempered, 0.02) and the fraction (0.1).
    n_resamples : int, optional
        For quantile discrepancy (100) and the double bootstrap (500).
    key
    **options
        See `RunOptions`.

    Returns
    -------
    ThresholdChoice

    Examples
    --------
    >>> from jaxtail import datasets
    >>> choice = select_threshold(datasets.danish_fire(), method="weighted_pickands", k_max=500)
    >>> print(f"{choice.k} {choice.threshold:.2f}")
    26 24.56
    """
    run, seed = plan(options), seed_of(key)
    tunings = {"epsilon": epsilon, "alpha": alpha, "fraction": fraction}
    rule = checked_rule(method, model, n_resamples, **tunings)
    sample = read(x, axis, nan_policy).sorted()
    return run_search(plan_search(sample, rule, k_min, k_max, n_candidates), seed, run)

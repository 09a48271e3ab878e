"""Where does the tail begin? Choosing the threshold, and intervals that allow for the choice."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Unpack

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.core import Choice, Curve, Status, Tail, TailModel
from jaxtail.core.candidates import MODELS
from jaxtail.engine.options import Run, RunOptions, plan, seed_of
from jaxtail.engine.replicates import seed_words, stream_key
from jaxtail.engine.statistic import built_in
from jaxtail.inference import arguments, bootstrap_intervals
from jaxtail.inference.calls import with_run_options
from jaxtail.inference.data import Sample, read
from jaxtail.inference.fit import TailFit, resolve_parameter, tail_fit
from jaxtail.inference.models import MODEL_METHODS
from jaxtail.inference.resampling import tail_resampler
from jaxtail.inference.results import Interval, Result, Value, first_status
from jaxtail.inference.rules import RULES, Rule, Settings, candidate_table, checked_rule
from jaxtail.inference.tails import (
    Tails,
    at_counts,
    constant_tail,
    count_above,
    require_positive_threshold,
)

_LEAST_K, _USUAL_K_MIN = 3, 25


class Search(NamedTuple):
    """A rule, with the deepest tail and the candidates of each series."""

    rule: Rule
    tails: Tails
    candidates: np.ndarray


@dataclass(frozen=True)
class _Choose:
    rule: Rule

    def __call__(
        self, tail: Tail, candidates: Array, stream: Array, words: Array, settings: Settings
    ) -> Choice:
        return self.rule(stream_key(words, stream), tail, candidates, settings)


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
        method: str = "basic",
        scheme: str | None = None,
        n_resamples: int = 999,
        key: Any = None,
        **options: Unpack[RunOptions],
    ) -> Interval:
        """A bootstrap interval, with the threshold chosen again in every resample.

        Parameters
        ----------
        parameter : {"xi", "value_at_risk", "return_level"}
        confidence_level, p, period, per_period
            As for `TailFit.confidence_interval`.
        method : {"basic", "percentile"}
        scheme : {"nonparametric", "semiparametric"}, optional
            As in Gonzalo and Olmo's equations 25 and 45, the default is the first for ``xi`` and
            the second for a quantile.
        n_resamples, key, **options
            As for `bootstrap`.
        """
        arguments.choice(parameter, "parameter", ("xi", "value_at_risk", "return_level"))
        parameter, p = resolve_parameter(parameter, p, period, per_period)
        level, run, seed = arguments.confidence(confidence_level), plan(options), seed_of(key)
        rule = getattr(
            bootstrap_intervals, arguments.choice(method, "method", ("basic", "percentile"))
        )
        scheme = scheme or ("nonparametric" if parameter == "xi" else "semiparametric")
        arguments.choice(scheme, "scheme", ("nonparametric", "semiparametric"))
        count, search = arguments.count(n_resamples, "n_resamples", 2), self._search
        status, fit = np.array(self.status, np.int8), self.fit
        estimates = np.asarray(self.xi if parameter == "xi" else fit.value_at_risk(p))
        limits = np.full((2, *estimates.shape), np.nan)
        models = np.array([fit.xi, fit.sigma, fit.threshold, fit.k / np.maximum(fit.n, 1)])
        chances = None if parameter == "xi" else tuple(p.ravel().tolist())
        for index in filter(lambda index: status[index] == 0, np.ndindex(status.shape)):
            tail, candidates = search.tails.select(index), search.candidates[index]
            if (beyond := p >= tail.k / tail.n).any():
                arguments.require(
                    ~beyond | (status.ndim > 0), p, "p", f"below k_max / n = {tail.k / tail.n:g}"
                )
                status[index] = Status.TOO_FEW
                continue
            kernel = _ChosenAgain(
                search.rule, search.rule.tuning, tuple(candidates.tolist()), chances
            )
            resampler = tail_resampler(
                tail, built_in(kernel, needs_key=True), run,
                by_threshold=False, scheme=scheme, model=TailModel(*models[:, *index]),
            )  # fmt: skip
            resampler = replace(resampler, effort=len(candidates) * search.rule.effort)
            values = resampler.replicates(count, seed, int(tail.series)).reshape(count, *p.shape)
            limits[:, *index] = rule(estimates[index], values, level, True)[:2]
            status[index] = Status.FAILED_REPLICATES if np.isnan(values).any() else Status.OK
        status = np.broadcast_to(status.reshape(status.shape + (1,) * p.ndim), estimates.shape)
        return Interval(limits[0], limits[1], level, method, status, seed)

    def __repr__(self) -> str:
        shown = {
            name: getattr(self, name) for name in ("k", "threshold", "xi", "distance", "model")
        }
        return self._describe(f"Threshold chosen by {RULES[self.method].title}", **shown)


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


def plan_search(
    sample: Sample,
    rule: Rule,
    k_min: Any = None,
    k_max: Any = None,
    n_candidates: Any = None,
) -> Search:
    """Work out each sorted series' range of ``k``, and its candidates."""
    given, last = k_min is not None or k_max is not None, sample.longest - 1
    if last < 2 * _LEAST_K:
        raise ValueError(
            f"x must hold more than {2 * _LEAST_K} values to choose a threshold; got {last + 1}"
        )
    k_min = None if k_min is None else arguments.count(k_min, "k_min", _LEAST_K, last)
    k_max = None if k_max is None else arguments.count(k_max, "k_max", k_min or _LEAST_K, last)
    n_candidates = (
        None if n_candidates is None else arguments.count(n_candidates, "n_candidates", 2, 4096)
    )
    logarithmic = rule.model == "pareto" or rule.name == "double_bootstrap"
    deepest = sample.n - 1
    if logarithmic:
        deepest = count_above(sample, np.arange(len(sample.n)), 0.0) - 1
        if not sample.many:
            wanted = at_counts(sample, np.array(k_max or k_min or _LEAST_K))
            require_positive_threshold(wanted, "The Pareto model")
    if rule.name == "fraction" and k_max is None:
        usual = np.round(rule.tuning * sample.n).astype(np.int64)
    else:
        usual = sample.n // 2
    highs = np.minimum(np.maximum(usual, k_min or 0) if k_max is None else k_max, deepest)
    lows = np.minimum(_USUAL_K_MIN, highs) if k_min is None else np.full_like(highs, k_min)
    highs = np.where((highs >= lows) & (highs >= _LEAST_K), highs, 0)
    ranges = list(zip(np.minimum(lows, highs).tolist(), highs.tolist(), strict=True))
    grids = {span: rule.candidates(*span, n_candidates, given) for span in set(ranges)}
    candidates = candidate_table([grids[span] for span in ranges])
    series, k = np.arange(len(highs)).reshape(sample.shape), highs.reshape(sample.shape)
    tails = Tails(sample, series, k, np.where(k > 0, sample.values[series, k], np.nan))
    if not sample.many and tails.constant:
        raise constant_tail(sample)
    return Search(rule, tails, candidates.reshape(*sample.shape, -1))


def run_search(search: Search, seed: int, run: Run) -> ThresholdChoice:
    """Apply the rule to each series, and fit the tail that it chooses."""
    rule, tails = search.rule, search.tails
    centre = rule.model == "gpd" and rule.name != "double_bootstrap"
    shared = (seed_words(seed), rule.settings(run.dtype))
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
    stretch = unit if rule.name == "quantile_discrepancy" else np.ones_like(unit)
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

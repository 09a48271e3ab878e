"""Where does the tail begin? Choosing the threshold."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Unpack

import numpy as np

from jaxtail.aliases import Count, Data, Flag, Key, Value
from jaxtail.calibration.null_laws import Draws
from jaxtail.core import Curve, Model, Status
from jaxtail.core.rules.record import Rule
from jaxtail.data import arguments
from jaxtail.data.intake import read
from jaxtail.data.rounding import unrounded
from jaxtail.data.tails import Tails
from jaxtail.docstrings import documented
from jaxtail.engine.options import Run, RunOptions, plan, seed_of
from jaxtail.fitting.bands import band_limits, is_band
from jaxtail.fitting.choice_intervals import RESAMPLING_METHODS, envelope
from jaxtail.fitting.chosen_again import Chosen, limits_choosing_again
from jaxtail.fitting.estimation import fit_tails
from jaxtail.fitting.interval_options import checked_options
from jaxtail.fitting.intervals import as_interval
from jaxtail.fitting.questions import ask
from jaxtail.fitting.replaced import agree
from jaxtail.fitting.search import Search, checked_policy, plan_search, run_search
from jaxtail.inference.fit_result import TailFit
from jaxtail.notices import warn
from jaxtail.results.axes import Axes
from jaxtail.results.base import Result, Statuses, first_status
from jaxtail.results.calls import takes_data, with_run_options
from jaxtail.results.interval import Interval
from jaxtail.results.summary import FitSummary


@dataclass(frozen=True, eq=False, repr=False)
class ThresholdChoice(Result):
    """A chosen threshold. If the rule failed, ``k`` is 0, the rest NaN, and ``status`` says why.

    Attributes
    ----------
    k
        How many values lie strictly beyond ``threshold``.
    threshold
        The level that was chosen.
    distance
        The older name of ``criterion``.
    xi
        The estimate that the rule used: that of ``fit``, except under Pickands's own rule.
    fit : TailFit
        Its intervals take the threshold as given; see `confidence_interval`.
    curve : core.Curve
        ``k``, ``threshold``, ``xi``, ``sigma`` and ``criterion`` at every candidate.
    status : Status or array
        Why there is no choice, if there is none.
    method, model : str
        The names of the rule and of the model.
    key : int or None
        Repeats a rule that resamples.
    """

    k: Count
    threshold: Value
    distance: Value
    xi: Value
    fit: TailFit
    curve: Annotated[Curve, Axes(own="candidate")]
    status: Statuses
    method: str
    model: str
    key: int | None
    _search: Search
    _of_readings: "ThresholdChoice | None" = None
    """That among all the values, where this one is among the peaks of storms."""

    @property
    def criterion(self) -> Value:
        """What the rule judged by, at its choice: a distance, or for ordered tests a p-value."""
        return self.distance

    @property
    def _rule(self) -> Rule:
        return self._search.policy.rule

    @property
    def _was_held_back(self) -> Flag:
        """Whether the rule stopped well short of its deepest candidate, the whole list aside."""
        k = np.asarray(self.curve.k)
        if self._rule.tuned.reads_a_list:
            is_whole = self._search.candidates[..., : k.shape[-1]] == self._search.n[..., None] - 1
            k = np.where(is_whole, 0, k)
        return self.k < 0.9 * k.max(axis=-1)

    def _observed_years(self) -> Value | None:
        return self.fit._observed_years()

    def _has_units(self, *path: str) -> bool:
        if path[-1] in ("distance", "criterion"):
            return self._rule.tuned.criterion_has_units
        return super()._has_units(*path)

    def _inputs(self) -> tuple[object, ...]:
        """What identifies this to a checkpoint."""
        return self.method, self.fit, self._search.candidates, self._search.policy.constant

    @with_run_options
    @documented
    def confidence_interval(
        self,
        parameter: str = "xi",
        confidence_level: float = 0.95,
        *,
        p: Data = None,
        period: Data = None,
        years: Data = None,
        per_period: Data = None,
        extremal_index: Data = 1,
        method: str = "envelope",
        scheme: str | None = None,
        n_resamples: int = 999,
        key: Key = None,
        simultaneous: bool = False,
        **options: Unpack[RunOptions],
    ) -> Interval[Value]:
        """An interval that allows for the choice of threshold.

        Parameters
        ----------
        parameter : {"xi", "value_at_risk", "return_level", "expected_shortfall"}
            What the interval is for. The scale moves with the threshold, so it has none.
        method : {"envelope", "basic", "percentile"}
            The envelope is the union of the profile intervals at the chosen threshold and at
            a higher one, where the bias is smaller. The others are bootstrap intervals, for ``xi``
            or a quantile of independent data, with the threshold chosen again in every resample.
        scheme : {"nonparametric", "semiparametric"}, optional
            For the bootstrap. As in Gonzalo and Olmo's equations 25 and 45, the default is the
            first for ``xi`` and the second for a quantile.
        n_resamples : int
            For the bootstrap.

        Examples
        --------
        >>> from jaxtail import datasets
        >>> low, high = select_threshold(datasets.danish_fire()).confidence_interval("xi")
        >>> print(f"{low:.2f} to {high:.2f}")
        0.25 to 0.80
        """
        arguments.choice(method, "method", ("envelope", *RESAMPLING_METHODS))
        if arguments.flag(simultaneous, "simultaneous") and method != "envelope":
            raise ValueError(f"simultaneous=True needs method='envelope'; got {method!r}")
        if isinstance(parameter, str):
            names = ("xi", "value_at_risk", "return_level", "expected_shortfall")
            arguments.choice(parameter, "parameter", names if method == "envelope" else names[:3])
        if self._of_readings is not None and parameter == "value_at_risk" and method != "envelope":
            given: Data = {"p": p, "period": period, "years": years, "per_period": per_period}
            given |= {"extremal_index": extremal_index, "method": method, "scheme": scheme}
            return self._of_readings.confidence_interval(
                parameter, confidence_level, **given, n_resamples=n_resamples, key=key, **options
            )
        if not (
            agree(self.threshold, self.fit.threshold) and agree(self.k, self.fit._fitted.tails.k)
        ):
            warn("the interval rests on fit, whose threshold is not this choice's k or threshold")
        target = ask(
            self.fit._fitted,
            parameter,
            p=p,
            period=period,
            years=years,
            per_period=per_period,
            extremal_index=extremal_index,
        )
        level = arguments.confidence(confidence_level)
        run = plan(options)
        if method == "envelope":
            if scheme is not None:
                raise ValueError("scheme applies to method='basic' or 'percentile'")
            how = checked_options(target.fitted, level, run)._replace(calibration="where_needed")
            how = how._replace(simultaneous=is_band(simultaneous, target, self.fit._fitted.k.ndim))
            union = partial(envelope, target, is_near=self._rule.tuned.is_cautious)
            return as_interval(target, band_limits(target, how, union), level, method)
        if (target.fitted.inflation > 1).any():
            raise ValueError(f"method={method!r} takes the values as independent; use 'envelope'")
        scheme = scheme or ("semiparametric" if target.is_level else "nonparametric")
        arguments.choice(scheme, "scheme", ("nonparametric", "semiparametric"))
        draws = Draws(arguments.resamples(n_resamples, 2), seed_of(key), run)
        choice = Chosen(self._search, self.fit._fitted, self.xi, np.asarray(self.status))
        limits = limits_choosing_again(choice, target, draws, scheme, level=level, method=method)
        return as_interval(target, limits, level, method, None if target.is_level else self.xi)

    @with_run_options
    @documented
    def summary(
        self,
        *,
        p: Data = None,
        period: Data = None,
        years: Data = None,
        per_period: Data = None,
        extremal_index: Data = 1,
        confidence_level: float = 0.95,
        **options: Unpack[RunOptions],
    ) -> FitSummary:
        """One table of ``xi`` and of any risk measures, with intervals that allow for the choice.

        Examples
        --------
        >>> from jaxtail import datasets
        >>> list(select_threshold(datasets.danish_fire()).summary(period=1000).intervals)
        ['xi', 'return_level']
        """
        return self.fit._summary(self.confidence_interval, {"xi": {}}, locals())

    def __repr__(self) -> str:
        title = f"Threshold chosen by {self._rule.title}"
        return self._listing(title, "k", "threshold", "xi", "criterion", "model")


def choose_threshold(search: Search, seed: int, run: Run) -> ThresholdChoice:
    """Apply the rule to each series, and fit the tail that it chooses."""
    selector = search.policy.selector
    tails = search.tails
    sample = tails.sample
    found = run_search(search, seed, run)
    status = first_status(
        (tails.k == 0, Status.TOO_FEW), (tails.constant, Status.CONSTANT_TAIL), (True, found.status)
    )
    chosen = Tails.of_top(sample, tails.series, np.where(status == 0, found.k, 0).astype(np.int64))
    fitted = fit_tails(chosen, selector.model, run).without(status != 0, status)
    unit = tails.units(run.dtype, centre=not search.policy.logarithmic).unit
    stretch = unit if selector.rule.tuned.criterion_has_units else np.ones_like(unit)
    length = np.count_nonzero(np.diff(search.candidates), axis=-1).max() + 1
    curve = Curve(*(field[..., :length] for field in found.curve))
    return ThresholdChoice(
        k=chosen.k,
        threshold=chosen.level,
        distance=np.asarray(found.criterion) * stretch,
        xi=np.asarray(found.xi),
        fit=TailFit._of(fitted),
        curve=curve._replace(
            k=curve.k.astype(np.int64),
            threshold=sample.sign * sample.at(tails.series[..., None], curve.k),
            sigma=curve.sigma * unit[..., None],
            distance=curve.criterion * stretch[..., None],
        ),
        status=status,
        method=selector.rule.name,
        model=selector.model.name,
        key=seed if selector.n_resamples else None,
        _search=search,
        _layout=sample.layout,
    )


@takes_data
@with_run_options
@documented
def select_threshold(
    x: Data,
    *,
    method: str | Rule = "auto",
    model: str | None = None,
    k_min: int | None = None,
    k_max: int | None = None,
    n_candidates: int | None = None,
    epsilon: float | None = None,
    alpha: float | None = None,
    fraction: float | None = None,
    resolution: Data = None,
    n_resamples: int | None = None,
    key: Key = None,
    tail: str | None = None,
    axis: int | None = None,
    dim: Hashable = None,
    times: Data = None,
    nan_policy: str = "raise",
    **options: Unpack[RunOptions],
) -> ThresholdChoice:
    """Choose the threshold, and fit the tail beyond it.

    Parameters
    ----------
    method : str or core.Rule
        ``"adaptive_count"``, ``"tempered_stop"``, ``"guarded_count"``, ``"weighted_pickands"``,
        ``"pickands"``, ``"quantile_discrepancy"``, ``"forward_stop"``, ``"double_bootstrap"``,
        ``"fraction"``, or your own rule. ``"auto"`` is the first for a GPD, and the second for a
        Pareto tail. Formulas and citations are with the rules in `jaxtail.core`. The first counts
        no pile at the least value, such as dry days, and takes all the rest if they fit well. For
        the result of `decluster`, every rule chooses among the peaks.
    model : {"gpd", "pareto"}, optional
        What is fitted. The default is the GPD, except for the double bootstrap.
    n_candidates : int, optional
        The size of a geometric grid of ``k``. By default the two Pickands rules try every ``k``
        while that is quick and 64 otherwise, and the others 24. Given a range, those two and
        quantile discrepancy try every ``k`` in it, up to about ten seconds' work. The default rule
        also tries the whole list, if that is within ``k_max``, or by default within 4,096.
    epsilon : float, optional
        The power of ``k`` in the weighted Pickands distance; by default 0.5.
    alpha : float, optional
        The false discovery rate of ForwardStop; by default 0.05, or 0.02 in the three rules that
        build on it.
    fraction : float, optional
        The share of the sample that the rule of that name takes; by default 0.1.
    n_resamples : int, optional
        For quantile discrepancy (100 by default) and the double bootstrap (500).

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
    if isinstance(model, Model) and not model.is_built_in:
        raise ValueError(
            f"no threshold rule knows the law of {model!r}; choose the threshold with a built-in "
            "model, and give it to fit_tail"
        )
    run = plan(options)
    seed = seed_of(key)
    policy = checked_policy(
        method, model, n_resamples=n_resamples, epsilon=epsilon, alpha=alpha, fraction=fraction
    )
    sample = read(x, tail=tail, axis=axis, dim=dim, times=times, nan_policy=nan_policy)
    if resolution is not None:  # once they are spread, dry days no longer tie
        sample = replace(unrounded(sample, resolution)[0], known_floor=sample.n_in_floor)
    search = plan_search(sample, policy, k_min=k_min, k_max=k_max, n_candidates=n_candidates)
    return choose_threshold(search, seed, run)

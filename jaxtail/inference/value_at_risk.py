"""Value at risk in one call, by each of the four routes that Gonzalo and Olmo compare."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import Unpack

import numpy as np

from jaxtail.aliases import Data, Key, Value
from jaxtail.calibration.null_laws import Draws
from jaxtail.core import Rule
from jaxtail.core.models import MODELS
from jaxtail.data import arguments
from jaxtail.data.intake import read
from jaxtail.data.tails import Tails, expand
from jaxtail.docstrings import documented
from jaxtail.engine.devices import inner_steps_on
from jaxtail.engine.options import RunOptions, plan, seed_of
from jaxtail.fitting.choice_intervals import RESAMPLING_METHODS, resampled_limits
from jaxtail.fitting.sample_quantiles import ROUTES, exact_limits
from jaxtail.fitting.search import rule_of
from jaxtail.fitting.subjects import years_observed
from jaxtail.fitting.ties import warn_if_ties_bias
from jaxtail.inference.threshold import ThresholdChoice, select_threshold
from jaxtail.notices import held_back, warn
from jaxtail.results.axes import Coordinate
from jaxtail.results.base import Result, Statuses
from jaxtail.results.calls import plain, takes_data, with_run_options
from jaxtail.results.interval import Interval


@dataclass(frozen=True, eq=False, repr=False)
class RiskEstimate(Result):
    """A value at risk. Arrays run over the series, and then over ``p``.

    Attributes
    ----------
    estimate
        The level.
    p
        The probability of passing it.
    method : str
        How it was estimated.
    choice : ThresholdChoice or None
        The threshold and fit behind a GPD or Pareto estimate.
    status : Status or array
        Why there is no estimate, if there is none.
    """

    estimate: Value
    p: Coordinate[Value]
    method: str
    choice: ThresholdChoice | None
    status: Statuses
    _tails: Tails | None

    def _observed_years(self) -> Value | None:
        if self.choice is not None:
            return self.choice._observed_years()
        return None if self._tails is None else years_observed(self._tails.sample)

    def _has_units(self, *path: str) -> bool:
        return path == ("estimate",)

    def _inputs(self) -> tuple[object, ...]:
        """What identifies this to a checkpoint."""
        return self.method, self.p, self.choice, self._tails and self._tails.sample.descending

    @with_run_options
    @documented
    def confidence_interval(
        self,
        confidence_level: float = 0.95,
        *,
        method: str = "auto",
        n_resamples: int = 999,
        key: Key = None,
        **options: Unpack[RunOptions],
    ) -> Interval[Value]:
        """An interval for the value at risk.

        Parameters
        ----------
        method : {"auto", "basic", "percentile"}
            By default the envelope of `ThresholdChoice.confidence_interval` for a fitted tail,
            two order statistics for the sample's own quantile, and ``"basic"`` for the normal
            law. The others are Gonzalo and Olmo's equation 45: resamples come from the law that
            the estimate assumes, and a threshold is chosen again in each.
        n_resamples : int
            For those two.

        Examples
        --------
        >>> from jaxtail import datasets
        >>> risk = value_at_risk(datasets.danish_fire(), 0.01, method="empirical")
        >>> print("{:.1f} to {:.1f}".format(*risk.confidence_interval()))
        2... to 3...
        """
        usual = arguments.choice(method, "method", ("auto", *RESAMPLING_METHODS)) == "auto"
        level = arguments.confidence(confidence_level)
        if self.choice is not None:
            interval = self.choice.confidence_interval(
                "value_at_risk",
                level,
                p=self.p,
                method="envelope" if usual else method,
                n_resamples=n_resamples,
                key=key,
                **options,
            )
            if not np.allclose(interval.estimate, self.estimate, atol=0, equal_nan=True):
                warn("the interval rests on choice, whose value at risk is not this estimate")
            return interval
        tails, route = self._tails, ROUTES[self.method]
        assert tails is not None
        estimate = tails.sample.sign * self.estimate
        p, status = np.broadcast_to(self.p, tails.k.shape), np.asarray(self.status)
        if usual and route.is_order_statistic:
            method = "exact"
            limits = exact_limits(tails, p, status, level)
        else:
            method = "basic" if usual else method
            draws = Draws(arguments.resamples(n_resamples, 2), seed_of(key), plan(options))
            draw = partial(route.draw, tails, p, draws)
            limits = resampled_limits(estimate, status, draw, level=level, method=method)
            limits = limits._replace(key=draws.seed)
        return limits.interval(
            level,
            method,
            estimate=estimate,
            parameter="value_at_risk",
            p=self.p,
            _layout=self._layout,
        )._times(tails.sample.sign)

    def __repr__(self) -> str:
        return self._listing(f"Value at risk ({self.method})", "p", "estimate")


@takes_data
@documented
def value_at_risk(
    x: Data,
    p: Data,
    *,
    method: str = "gpd",
    select: str | Rule = "auto",
    tail: str | None = None,
    axis: int | None = None,
    dim: Hashable = None,
    times: Data = None,
    nan_policy: str = "raise",
    **selection: Data,
) -> RiskEstimate:
    """Estimate the level that is passed with probability ``p``.

    Parameters
    ----------
    method : {"gpd", "pareto", "empirical", "gaussian"}
        A fitted tail beyond a chosen threshold; the sample's own quantile, which needs
        ``n p >= 1``; or the normal law with the sample's mean and standard deviation.
    select : str or core.Rule
        The method of `select_threshold`.
    **selection
        Its other arguments, such as ``resolution``. ``k_min=k, k_max=k`` fixes the threshold.

    Returns
    -------
    RiskEstimate

    Examples
    --------
    >>> from jaxtail import datasets
    >>> print(f"{value_at_risk(datasets.danish_fire(), 0.01, method='empirical').estimate:.1f}")
    26.2
    """
    arguments.choice(method, "method", (*MODELS, *ROUTES))
    p = arguments.exceedance_probabilities(p)
    reading: Data = {
        "tail": tail,
        "axis": axis,
        "dim": dim,
        "times": times,
        "nan_policy": nan_policy,
    }
    if method in MODELS:
        rule_of(select, method, "select")
        # It is given x itself, by which a checkpoint knows the call.
        choice = plain(select_threshold(x, method=select, model=method, **reading, **selection))
        with held_back(), inner_steps_on(selection.get("devices")):  # p has had its warning
            estimate = choice.fit.value_at_risk(p)
        warn_if_ties_bias(x, choice.fit._fitted.tails)
        return RiskEstimate(
            estimate=estimate,
            p=p,
            method=method,
            choice=choice,
            status=expand(choice.status, p.shape),
            provenance=choice.provenance,
            _tails=None,
            _layout=choice._layout,
        )
    if selection or select != "auto":
        raise ValueError(f"method={method!r} selects no threshold, and takes no further arguments")
    sample = read(x, **reading)
    tails = Tails.whole(sample).expanded(p.shape)
    estimate, status = ROUTES[method].levels(tails, p)
    return RiskEstimate(
        estimate=estimate,
        p=p,
        method=method,
        choice=None,
        status=status,
        _tails=tails,
        _layout=sample.layout,
    )

"""A fitted tail, and the risk measures that follow from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self, Unpack

import numpy as np

from jaxtail.aliases import Data, Key, Value
from jaxtail.data import arguments
from jaxtail.data.inexact import facts_on_inexactness, inexactness
from jaxtail.data.timeline import Sampling, describe
from jaxtail.docstrings import documented
from jaxtail.engine.options import RunOptions, plan
from jaxtail.fitting import replaced
from jaxtail.fitting.fit_intervals import fit_limits
from jaxtail.fitting.fitted import Fitted
from jaxtail.fitting.layers import ask_layer, layer_limits
from jaxtail.fitting.questions import ask, require_own_arguments
from jaxtail.fitting.recipe import checked_recipe
from jaxtail.results.base import ByName, Result
from jaxtail.results.calls import with_run_options
from jaxtail.results.interval import Interval
from jaxtail.results.printing import show, show_status
from jaxtail.results.summary import FitSummary


@dataclass(frozen=True, eq=False, repr=False)
class TailFit(Result):
    """A model beyond a threshold, and the sample itself short of it.

    For many series or thresholds the attributes are arrays. A method given an array adds its
    axes after theirs.

    Attributes
    ----------
    xi, sigma
        The shape and the scale. They are NaN if the fit failed, or if a model of your own has no
        parameter of that name.
    threshold
        The level of the data at which the model begins.
    k
        The number of values fitted: for a GPD, those strictly beyond the threshold.
    n
        The number of values that are not missing.
    loglik
        The log-likelihood of the excesses.
    status : Status or array
        With ``BOUNDARY`` or ``IMPOSSIBLE`` there are estimates, but they end the law too soon.
    method : str
        How it was fitted.
    """

    xi: Value
    sigma: Value
    threshold: Value
    k: Value
    n: Value
    loglik: Value
    status: Value
    method: str
    _fitted: Fitted

    @classmethod
    def _of(cls, fitted: Fitted) -> Self:
        layout = fitted.tails.sample.layout
        return cls(**replaced.fields_of_a_tail(fitted), _fitted=fitted, _layout=layout)

    def __post_init__(self) -> None:
        super().__post_init__()
        replaced.follow(self, "_fitted", replaced.fields_of_a_tail, replaced.tail_with)

    def _inputs(self) -> tuple[object, ...]:
        """What identifies this to a checkpoint."""
        sample = self._fitted.tails.sample
        return self.method, self.threshold, sample.descending, *inexactness(sample)

    def _exported(self) -> dict[str, Value]:
        return super()._exported() | dict(self.parameters)

    @property
    def parameters(self) -> ByName:
        """The model's parameters by name, in the order of the rows of `covariance`."""
        return ByName(
            dict(zip(self._fitted.model.parameters, self._fitted.parameters, strict=True))
        )

    @property
    def coefficients(self) -> ByName:
        """The `parameters`, which are all that a fit with no covariates has."""
        return self.parameters

    @property
    def sampling(self) -> Sampling | None:
        """How the dates were read, and how many years they count; None if there are no dates."""
        return self._fitted.tails.sample.sampling

    @property
    def n_censored(self) -> Value:
        """How many of the ``k`` values were capped."""
        return self._fitted.tails.n_censored(self._fitted.k)[()]

    @property
    def _record(self) -> dict[str, Value]:
        record = {"record": describe(self.sampling)} if self.sampling else {}
        return facts_on_inexactness(self._fitted.tails.sample, self.n_censored) | record

    @property
    def covariance(self) -> np.ndarray:
        """The asymptotic covariance of the `parameters`, on two last axes.

        It is NaN where the estimator has no normal limit, as for the likelihood at ``xi <= -1/2``.
        """
        positive = self._fitted.model.positive
        slopes = [v if name in positive else np.ones_like(v) for name, v in self.parameters.items()]
        slope = np.stack(slopes, axis=-1)
        return self._fitted.free_covariance(plan()) * slope[..., None] * slope[..., None, :]

    @property
    def standard_error(self) -> ByName:
        """The square roots of the diagonal of `covariance`, by name."""
        variances = np.moveaxis(np.diagonal(self.covariance, axis1=-2, axis2=-1), -1, 0)
        return ByName(dict(zip(self.parameters, np.sqrt(variances), strict=True)))

    @documented
    def value_at_risk(self, p: Data) -> Value:
        """The level passed with probability ``p``: ``u + sigma ((n p / k)**-xi - 1) / xi``.

        For ``p >= k / n`` it is the sample's own quantile.

        Examples
        --------
        >>> import jaxtail
        >>> fit = jaxtail.fit_gpd(jaxtail.datasets.danish_fire(), threshold=10)
        >>> fit.value_at_risk([0.01, 0.001]).round(1).tolist()
        [27.3, 94.3]
        """
        return ask(self._fitted, "value_at_risk", p=p).answer()

    @documented
    def expected_shortfall(self, p: Data) -> Value:
        """The mean beyond ``value_at_risk(p)``, which is infinite for ``xi >= 1``.

        It is the average of the value at risk over probabilities below ``p``, and so takes in
        part of the sample when ``p > k / n``.

        Examples
        --------
        >>> import jaxtail
        >>> fit = jaxtail.fit_gpd(jaxtail.datasets.danish_fire(), threshold=10)
        >>> print(f"{fit.expected_shortfall(0.001):.0f}")
        192
        """
        return ask(self._fitted, "expected_shortfall", p=p).answer()

    @documented
    def return_level(
        self,
        period: Data = None,
        *,
        years: Data = None,
        per_period: Data = None,
        extremal_index: Data = 1,
    ) -> Value:
        """The level passed once in so many ``years``, or periods of ``per_period`` observations.

        It is the value at risk at ``p = 1 / (theta * period * per_period)``, where ``theta`` is the
        extremal index, and NaN if that is no probability.

        Examples
        --------
        >>> import jaxtail
        >>> fit = jaxtail.fit_gpd(jaxtail.datasets.rain(), threshold=30)
        >>> print(f"{fit.return_level(100, per_period=365):.1f}")
        106.3
        >>> fit = jaxtail.fit_gpd(jaxtail.datasets.rain(dated=True), threshold=30)
        >>> print(f"{fit.return_level(years=100):.1f}")
        106.3
        """
        if period is None and years is None:
            raise ValueError("give period or years")
        return ask(
            self._fitted,
            "return_level",
            period=period,
            years=years,
            per_period=per_period,
            extremal_index=extremal_index,
        ).answer()

    @documented
    def layer_cost(
        self,
        attachment: Data,
        limit: Data = np.inf,
        *,
        period: float | None = None,
        years: float | None = None,
        per_period: float | None = None,
    ) -> Value:
        """The mean cost of a layer: that of ``min(max(x - attachment, 0), limit)``.

        The part of a layer that lies short of the threshold is taken from the sample. With a limit
        the cost is finite, however heavy the tail. For a lower tail the layer lies below its
        attachment.

        Parameters
        ----------
        period, years, per_period : float, optional
            By default the cost is that of one value, such as one claim. Otherwise it is the total
            over so many years, or over so many periods of ``per_period`` values each.

        Examples
        --------
        >>> import jaxtail
        >>> fit = jaxtail.fit_gpd(jaxtail.datasets.danish_fire(), threshold=10)
        >>> print(f"{fit.layer_cost(50, 150, per_period=197):.0f}")
        26
        """
        return ask_layer(
            self._fitted, attachment, limit, period=period, years=years, per_period=per_period
        ).answer()

    def sf(self, x: Data) -> Value:
        """The probability of passing a level; short of the threshold, the share of the sample.

        Parameters
        ----------
        x : float or array_like
            The levels. For a lower tail the probability is that of falling below them.

        Examples
        --------
        >>> import jaxtail
        >>> fit = jaxtail.fit_gpd(jaxtail.datasets.danish_fire(), threshold=10)
        >>> print(f"{fit.sf(94.3):.4f}")
        0.0010
        """
        levels = arguments.as_float_array(x, "x")
        arguments.require(~np.isnan(levels), levels, "x", "a number")
        return self._fitted.expanded(levels.shape).sf(self._fitted.tails.sample.sign * levels)[()]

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
        attachment: Data = None,
        limit: Data = None,
        method: str = "profile",
        calibration: str = "auto",
        n_resamples: int = 9999,
        key: Key = None,
        **options: Unpack[RunOptions],
    ) -> Interval:
        """An interval for a parameter or a risk measure, with the threshold taken as given.

        Where ``p >= k / n``, the interval for a quantile is a pair of order statistics.

        Parameters
        ----------
        parameter : str
            One of the `parameters`, or ``"value_at_risk"`` or ``"expected_shortfall"`` with ``p``,
            or ``"return_level"`` with ``period`` or ``years``, or ``"layer_cost"`` with the
            arguments of `layer_cost`.
        method : {"profile", "wald", "bootstrap"}
            The profile interval covers best. It rests on the likelihood, whichever method made
            the estimate. The bootstrap one is the percentile interval of refits to resamples.
        calibration : {"auto", "simulated", "paper"}
            For the profile interval. By default it allows for the error in ``k / n``, and a GPD's
            cut-offs come from a shipped simulation at this ``k``; ``"simulated"`` draws them
            afresh. A Pareto fit's are exact, and your own model's are chi-squared. ``"paper"``, or
            ``"asymptotic"``, takes the chi-squared cut-off, and ``k / n`` as known.
        n_resamples : int
            For the bootstrap interval, or for the simulation.

        Examples
        --------
        >>> import jaxtail
        >>> fit = jaxtail.fit_gpd(jaxtail.datasets.danish_fire(), threshold=10)
        >>> low, high = fit.confidence_interval("value_at_risk", p=0.001)
        >>> print(f"{low:.0f} to {high:.0f}")
        64 to 209
        """
        spans = {"period": period, "years": years, "per_period": per_period}
        question: Data
        if parameter == "layer_cost":
            require_own_arguments(parameter, None, p=p)
            question = ask_layer(
                self._fitted, attachment, limit, extremal_index=extremal_index, **spans
            )
        else:
            question = ask(self._fitted, parameter, p=p, extremal_index=extremal_index, **spans)
            require_own_arguments(parameter, None, attachment=attachment, limit=limit)
        fitted = question.fitted
        recipe = checked_recipe(
            confidence_level,
            plan(options),
            method=method,
            calibration=calibration,
            n_resamples=n_resamples,
            key=key,
            may_simulate=True,
        )
        if method == "bootstrap" and (fitted.inflation > 1).any():
            raise ValueError(
                "method='bootstrap' takes the values as independent; with an extremal_index use "
                "the profile interval, or jaxtail.bootstrap with scheme='block'"
            )
        if calibration == "simulated" and not (method == "profile" and fitted.model.tuned.profile):
            raise ValueError("calibration='simulated' applies to the profile interval of a GPD")
        if parameter == "layer_cost":
            limits = layer_limits(question, recipe)
        else:
            limits = fit_limits(fitted, question.quantity, question.chance, recipe)
        return question.interval(limits, recipe.level, method)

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
        """One table of the parameters and of any risk measures, with their default intervals.

        Examples
        --------
        >>> import jaxtail
        >>> jaxtail.fit_gpd(jaxtail.datasets.danish_fire(), threshold=10).summary(p=0.001)
        GPD tail, fitted by maximum likelihood
          threshold  10
          k          109
          n          2167
          status     OK
        <BLANKLINE>
                                         estimate   95% interval
          xi                                0.497  0.29 to 0.853
          sigma                              6.98   4.98 to 9.45
          value at risk, p = 0.001           94.3    64.2 to 209
          expected shortfall, p = 0.001       192   100 to 1,360
        """
        return self._summary(
            lambda name, **at: self.confidence_interval(
                name, confidence_level, extremal_index=extremal_index, **at, **options
            ),
            list(self.parameters),
            p=p,
            period=period,
            years=years,
            per_period=per_period,
        )

    def _summary(
        self,
        interval: Callable[..., Interval],
        parameters: Sequence[str],
        *,
        p: Data,
        period: Data,
        years: Data,
        per_period: Data,
    ) -> FitSummary:
        intervals = {name: interval(name) for name in parameters}
        if p is not None:
            for name in ("value_at_risk", "expected_shortfall"):
                intervals[name] = interval(name, p=np.ravel(arguments.probabilities(p, "p")))
        if not (period is None and years is None and per_period is None):
            intervals["return_level"] = interval(
                "return_level", period=period, years=years, per_period=per_period
            )
        facts = [(name, show(getattr(self, name))) for name in ("threshold", "k", "n")]
        facts += [(name, show(value)) for name, value in self._record.items()]
        if self.series_name is not None:
            facts.insert(0, ("series", str(self.series_name)))
        return FitSummary(
            intervals=intervals,
            confidence_level=intervals[parameters[0]].confidence_level,
            status=self.status,
            _title=self._title,
            _facts=[*facts, ("status", show_status(self.status))],
            _layout=self._layout,
        )

    @property
    def _title(self) -> str:
        fitted = self._fitted
        side = "tail" if fitted.tails.sample.sign > 0 else "lower tail"
        name = fitted.model.tuned.title or fitted.model.name
        return f"{name} {side}, fitted by {fitted.method.title}"

    def __repr__(self) -> str:
        rest = {name: getattr(self, name) for name in ("threshold", "k", "n", "loglik")}
        return self._describe(self._title, **(dict(self.parameters) | rest | self._record))

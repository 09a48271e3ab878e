"""A fitted tail, and the risk measures that follow from it."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from jaxtail.aliases import Count, Data, Key, Tree, Value
from jaxtail.data.exposure import Sampling
from jaxtail.docstrings import documented
from jaxtail.engine.options import RunOptions
from jaxtail.fitting.fitted import Fitted
from jaxtail.inference.annual_losses import FitOfExcesses
from jaxtail.results.base import ByName, Statuses
from jaxtail.results.calls import with_run_options
from jaxtail.results.interval import Interval
from jaxtail.results.summary import FitSummary


@dataclass(frozen=True, eq=False, repr=False)
class TailFit(FitOfExcesses):
    """A model beyond a threshold, and the sample itself short of it.

    For many series or thresholds the attributes are arrays. A method given an array adds its
    axes after theirs.

    The fit of an analysis counts clusters as its report does. If it is of storms' peaks,
    `value_at_risk`, `expected_shortfall`, `sf` and `layer_cost` come from a fit to the readings.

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
    k: Count
    n: Count
    loglik: Value
    status: Statuses
    method: str
    _fitted: Fitted

    def _inputs(self) -> tuple[object, ...]:
        """What identifies this to a checkpoint."""
        return self.method, self.threshold, self._fitted.tails.sample.descending, *self._options()

    def _exported(self) -> dict[str, Tree]:
        return super()._exported() | dict(self.parameters)

    @property
    def coefficients(self) -> ByName:
        """The `parameters`, which are all that a fit with no covariates has."""
        return self.parameters

    @property
    def sampling(self) -> Sampling | None:
        """How the dates were read, and how many years they count; None if there are no dates."""
        return self._fitted.tails.sample.sampling

    @property
    def aic(self) -> Value:
        """Akaike's criterion, with the likelihood of which values pass the threshold."""
        return self._fitted.information_criterion(by_size=False)[()]

    @property
    def bic(self) -> Value:
        """Schwarz's criterion, likewise. Each is smaller for a better model of the same data."""
        return self._fitted.information_criterion(by_size=True)[()]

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
        return self._answer("value_at_risk", p=p)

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
        return self._answer("expected_shortfall", p=p)

    @documented
    def return_level(
        self,
        period: Data = None,
        *,
        years: Data = None,
        per_period: Data = None,
        extremal_index: Data = None,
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
        spans = {"period": period, "years": years, "per_period": per_period}
        return self._answer("return_level", **spans, extremal_index=extremal_index)

    @documented
    def return_period(
        self, level: Data, *, per_period: Data = None, extremal_index: Data = None
    ) -> Value:
        """The inverse of `return_level`. It is infinite for a level beyond the end of the law.

        Parameters
        ----------
        per_period : float or "year", optional
            How many values make up the unit of the answer.

        Examples
        --------
        >>> import jaxtail
        >>> fit = jaxtail.fit_gpd(jaxtail.datasets.rain(dated=True), threshold=30)
        >>> print(f"{fit.return_period(106.3, per_period='year'):.0f}")
        100
        """
        given = {"level": level, "per_period": per_period, "extremal_index": extremal_index}
        return self._answer("return_period", **given)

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
        spans = {"period": period, "years": years, "per_period": per_period}
        return self._answer("layer_cost", attachment=attachment, limit=limit, **spans)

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
        return self._answer("sf", level=x, called="x")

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
        extremal_index: Data = None,
        attachment: Data = None,
        limit: Data = None,
        level: Data = None,
        risk: Data = None,
        method: str | None = None,
        calibration: str = "auto",
        n_resamples: int | None = None,
        key: Key = None,
        simultaneous: bool = False,
        **options: Unpack[RunOptions],
    ) -> Interval[Value]:
        """An interval for a parameter or a risk measure, with the threshold taken as given.

        Where ``p >= k / n``, the interval for a quantile is a pair of order statistics.

        Parameters
        ----------
        parameter : str
            One of the `parameters`, or the name of a method such as ``"return_level"``, with that
            method's arguments. ``"sf"`` takes ``level``.
        method : {"profile", "wald", "bootstrap", "reflected_bootstrap"}, optional
            The default is the profile interval for a fit by likelihood. Any other estimator is
            resampled, by the reflected bootstrap with a key of 0; its ``"profile"`` is that of the
            fit by likelihood. ``"bootstrap"`` gives the percentiles of refits.
        calibration : {"auto", "simulated", "paper"}
            For the profile interval. By default it allows for the error in ``k / n``, and a GPD's
            cut-offs come from a shipped simulation at this ``k``; ``"simulated"`` draws them
            afresh. A Pareto fit's are exact, and your own model's are chi-squared. ``"paper"``, or
            ``"asymptotic"``, takes the chi-squared cut-off, and ``k / n`` as known.
        n_resamples : int, optional
            By default 9,999, or 999 for the reflected bootstrap.

        Examples
        --------
        >>> import jaxtail
        >>> fit = jaxtail.fit_gpd(jaxtail.datasets.danish_fire(), threshold=10)
        >>> low, high = fit.confidence_interval("value_at_risk", p=0.001)
        >>> print(f"{low:.0f} to {high:.0f}")
        64 to 209
        """
        given = {"p": p, "period": period, "years": years, "per_period": per_period, "level": level}
        given |= {"attachment": attachment, "limit": limit, "risk": risk}
        given |= {"extremal_index": extremal_index}
        how = {"method": method, "calibration": calibration, "n_resamples": n_resamples, "key": key}
        return self._interval(
            parameter, confidence_level, given, options, simultaneous=simultaneous, **how
        )

    @with_run_options
    @documented
    def summary(
        self,
        *,
        p: Data = None,
        period: Data = None,
        years: Data = None,
        per_period: Data = None,
        extremal_index: Data = None,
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
        asked: Data = {name: {} for name in self.parameters if not self._fitted.is_held(name)}
        return self._summary(self.confidence_interval, asked, locals())

    def __repr__(self) -> str:
        facts = self._facts
        rest = {name: facts.pop(name) for name in ("threshold", "k", "n")} | {"loglik": self.loglik}
        return self._describe(self._fitted.title, **(dict(self.parameters) | rest | facts))

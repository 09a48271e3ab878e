"""How sure can I be? The posterior of a fit, or of an average over thresholds."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Self, Unpack

import numpy as np

from jaxtail.aliases import Count, Data, Key, Tree, Value
from jaxtail.data import arguments
from jaxtail.docstrings import documented
from jaxtail.engine.options import RunOptions, plan, seed_of
from jaxtail.fitting import posterior_answers as answers
from jaxtail.fitting import subjects
from jaxtail.fitting.fitted import Fitted
from jaxtail.fitting.periods import checked_theta
from jaxtail.fitting.posterior import Mixture, posterior_of
from jaxtail.fitting.priors import checked_prior
from jaxtail.fitting.questions import OF_READINGS
from jaxtail.results import grids
from jaxtail.results.axes import Axes
from jaxtail.results.base import ByName, Result, Statuses
from jaxtail.results.calls import with_run_options
from jaxtail.results.interval import Interval
from jaxtail.results.summary import FitSummary, summary_of

_BY_THRESHOLD = Axes(own="part")


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(Result):
    """What the data and a prior say of a tail. Each answer is a median, with a central interval.

    It is worked out by quadrature, so it needs no key and is the same on every call. For many
    series the answers are arrays, and a method given an array adds its axes after theirs.

    Attributes
    ----------
    thresholds, k, weights
        On a last axis, each threshold, how many values pass it, and its share of the posterior.
        That of a single fit has one, which for maxima is the least extreme of them.
    n
        The number of values that are not missing.
    status : Status or array
        Why the answers are NaN, if they are.
    prior : str
        The name of the prior of ``xi``, or how a function of your own was read.
    """

    thresholds: Annotated[np.ndarray, _BY_THRESHOLD]
    k: Annotated[np.ndarray, _BY_THRESHOLD]
    weights: Annotated[np.ndarray, _BY_THRESHOLD]
    n: Count
    status: Statuses
    prior: str
    _mixture: Mixture
    _of_readings: Mixture | None = None
    """That of all the values, where the other is of the peaks of storms."""
    _goes_back_to_the_data = True

    @classmethod
    def _of(cls, mixture: Mixture, of_readings: Mixture | None = None) -> Self:
        tails = mixture.tails
        return cls(
            thresholds=np.array(tails.level),
            k=np.array(tails.k),
            weights=mixture.shares,
            n=mixture.fitted.tails.n,
            status=mixture.status,
            prior=mixture.prior.name,
            _mixture=mixture,
            _of_readings=of_readings,
            _layout=tails.sample.layout,
        )

    @classmethod
    def _of_a_fit(cls, fitted: Fitted, prior: Data, theta: Data, options: RunOptions) -> Self:
        checked, run = checked_prior(prior), plan(options)
        own = posterior_of(fitted, checked_theta(fitted, theta), checked, run)
        if (readings := fitted.of_readings) is fitted:
            return cls._of(own)
        return cls._of(own, posterior_of(readings, checked_theta(readings, None), checked, run))

    def _inputs(self) -> tuple[object, ...]:
        """What identifies this to a checkpoint."""
        mixture = self._mixture
        return self.thresholds, mixture.theta, mixture.surface.table, mixture.prior.density

    def _observed_years(self) -> Value | None:
        return subjects.years_observed(self._mixture.tails.sample)

    def _axes_of(self, given: Mapping[str, Data]) -> grids.Axis:
        return None if "n_draws" in given else super()._axes_of(given)

    def _exported(self) -> dict[str, Tree]:
        return dict(self.parameters) | super()._exported()

    def _variables(self) -> dict[str, Tree]:
        return self._columns() | {name: vars(self)[name] for name in ("thresholds", "k", "weights")}

    def _question(self, name: str, **given: Data) -> answers.Asked:
        readings = self._of_readings if name in OF_READINGS else None
        return answers.question(readings or self._mixture, name, **given)

    def _median(self, name: str, **given: Data) -> Value:
        return answers.median(self._question(name, **given), plan())

    @property
    def parameters(self) -> ByName:
        """The median of each. An average has only ``xi``, as the scale moves with the threshold."""
        return ByName({name: self._median(name) for name in self._mixture.parameter_names})

    @property
    def xi(self) -> Value:
        """The median of the extreme value index."""
        return self._median("xi")

    @documented
    def value_at_risk(self, p: Data) -> Value:
        """The level that one value, or one block's maximum, passes with probability ``p``.

        Examples
        --------
        >>> import jaxtail
        >>> posterior = jaxtail.fit_gpd(jaxtail.datasets.danish_fire(), threshold=10).posterior()
        >>> print(f"{posterior.value_at_risk(0.001):.0f}")
        99
        """
        return self._median("value_at_risk", p=p)

    @documented
    def expected_shortfall(self, p: Data) -> Value:
        """The mean beyond the value at risk. It is infinite if ``xi`` is likelier over 1 than not.

        Examples
        --------
        >>> import jaxtail
        >>> posterior = jaxtail.fit_gpd(jaxtail.datasets.danish_fire(), threshold=10).posterior()
        >>> print(f"{posterior.expected_shortfall(0.01):.0f}")
        62
        """
        return self._median("expected_shortfall", p=p)

    @documented
    def return_level(
        self, period: Data = None, *, years: Data = None, per_period: Data = None
    ) -> Value:
        """The level passed once in so many ``years`` or periods, which mean what the fit's do.

        Examples
        --------
        >>> import jaxtail
        >>> posterior = jaxtail.fit_gev(jaxtail.datasets.port_pirie()["sea_level"]).posterior()
        >>> print(f"{posterior.return_level(100):.1f}")
        4.7
        """
        return self._median("return_level", period=period, years=years, per_period=per_period)

    @documented
    def predictive_level(
        self, period: Data = None, *, years: Data = None, per_period: Data = None
    ) -> Value:
        """The level that is passed as often as it claims, once the error of the fit is allowed for.

        Its chance of being passed, averaged over the posterior, is that of the period. A median is
        too high as often as too low, but a level that is too low is passed far more often.

        Examples
        --------
        >>> import jaxtail
        >>> fit = jaxtail.fit_gpd(jaxtail.datasets.rain(dated=True), threshold=30)
        >>> print(f"{fit.posterior().predictive_level(years=100):.0f}")
        120
        """
        spans = {"period": period, "years": years, "per_period": per_period}
        asked = self._question("return_level", **spans)
        return answers.predictive_level(asked, plan())

    @documented
    def return_period(self, level: Data, *, per_period: Data = None) -> Value:
        """The inverse of `return_level`.

        Parameters
        ----------
        per_period : float or "year", optional
            How many values or blocks make up the unit of the answer.

        Examples
        --------
        >>> import jaxtail
        >>> posterior = jaxtail.fit_gev(jaxtail.datasets.port_pirie()["sea_level"]).posterior()
        >>> print(f"{posterior.return_period(posterior.return_level(50)):.0f}")
        50
        """
        return self._median("return_period", level=level, per_period=per_period)

    @documented
    def sf(self, level: Data) -> Value:
        """The probability that one value, or one block's maximum, passes a level.

        Examples
        --------
        >>> import jaxtail
        >>> posterior = jaxtail.fit_gpd(jaxtail.datasets.danish_fire(), threshold=10).posterior()
        >>> print(f"{posterior.sf(100):.4f}")
        0.0010
        """
        return self._median("sf", level=level)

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

        Parameters
        ----------
        period, years, per_period : float, optional
            As for `TailFit.layer_cost`.

        Examples
        --------
        >>> import jaxtail
        >>> posterior = jaxtail.fit_gpd(jaxtail.datasets.danish_fire(), threshold=10).posterior()
        >>> print(f"{posterior.layer_cost(50, 150, per_period=197):.0f}")
        28
        """
        spans = {"period": period, "years": years, "per_period": per_period}
        return self._median("layer_cost", attachment=attachment, limit=limit, **spans)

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
        attachment: Data = None,
        limit: Data = None,
        level: Data = None,
        **options: Unpack[RunOptions],
    ) -> Interval[Value]:
        """The central interval of the posterior, for a parameter or a risk measure.

        Parameters
        ----------
        parameter : str
            One of the `parameters`, or the name of a method such as ``"return_level"``, with that
            method's arguments. The predictive level has no interval: it already allows for error.

        Examples
        --------
        >>> import jaxtail
        >>> posterior = jaxtail.fit_gpd(jaxtail.datasets.danish_fire(), threshold=10).posterior()
        >>> low, high = posterior.confidence_interval("xi")
        >>> print(f"{low:.2f} to {high:.2f}")
        0.29 to 0.84
        """
        given = {"p": p, "period": period, "years": years, "per_period": per_period, "level": level}
        given |= {"attachment": attachment, "limit": limit}
        asked = self._question(parameter, **given)
        return answers.intervals([asked], arguments.confidence(confidence_level), plan(options))[0]

    @with_run_options
    @documented
    def summary(
        self,
        *,
        p: Data = None,
        period: Data = None,
        years: Data = None,
        per_period: Data = None,
        confidence_level: float = 0.95,
        **options: Unpack[RunOptions],
    ) -> FitSummary:
        """One table of the parameters and of any risk measures, with their intervals.

        Examples
        --------
        >>> import jaxtail
        >>> posterior = jaxtail.fit_gpd(jaxtail.datasets.danish_fire(), threshold=10).posterior()
        >>> list(posterior.summary(period=1000).intervals)
        ['sigma', 'xi', 'return_level']
        """
        asked: Data = {name: {} for name in self._mixture.parameter_names}
        return summary_of(self, asked, locals(), self._title, self._facts)

    @with_run_options
    @documented
    def sample(
        self, n_draws: int = 1000, *, key: Key = None, **options: Unpack[RunOptions]
    ) -> Annotated[ByName, Axes(own="draw")]:
        """Independent draws of the parameters, by name, each with a last axis of ``n_draws``.

        A GPD's also have their ``threshold``, and two rates of passing it, each per value of the
        record. ``rate`` counts values, and gives value at risk. ``cluster_rate`` counts a cluster
        or a storm once, and gives return levels. Where `analyze` fitted the peaks of storms, the
        draws describe those alone, and ``rate`` is NaN.

        Parameters
        ----------
        n_draws : int
            How many. They come from the points of a fine quadrature, so a long run repeats some.

        Examples
        --------
        >>> import jaxtail
        >>> posterior = jaxtail.fit_gpd(jaxtail.datasets.danish_fire(), threshold=10).posterior()
        >>> draws = posterior.sample(1000, key=0)
        >>> list(draws), draws.xi.shape
        (['xi', 'sigma', 'threshold', 'rate', 'cluster_rate'], (1000,))
        """
        count = arguments.count(n_draws, "n_draws", 1, answers.MOST_DRAWS)
        return ByName(answers.draws(self._mixture, count, seed_of(key), plan(options)))

    @property
    def _title(self) -> str:
        mixture = self._mixture
        law = mixture.fitted.title.partition(",")[0]
        return f"Posterior of a {law}" + ", averaged over thresholds" * mixture.is_an_average

    @property
    def _facts(self) -> dict[str, Tree]:
        names: tuple[str, ...] = ("thresholds", "k", "weights")
        facts = {name: vars(self)[name] for name in names}
        if not self._mixture.is_an_average:
            facts = {"threshold": facts["thresholds"][..., 0], "k": facts["k"][..., 0]}
        return ({} if self._mixture.of_maxima else facts) | {"n": self.n, "prior": self.prior}

    def __repr__(self) -> str:
        return self._describe(self._title, **(dict(self.parameters) | self._facts))

"""What a GEV and a GPD with covariates share: coefficients, levels, chances and intervals."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Self, Unpack

import numpy as np

from jaxtail.aliases import Data, Key, Value
from jaxtail.core.models.law import Layer
from jaxtail.core.regression.families import LOCATION, SHAPE
from jaxtail.data import arguments
from jaxtail.docstrings import documented
from jaxtail.engine.options import RunOptions, plan
from jaxtail.fitting import regression_questions as questions
from jaxtail.fitting import replaced
from jaxtail.fitting.layers import checked_layer, values_in
from jaxtail.fitting.periods import ask_period, chance_in, per_year
from jaxtail.fitting.recipe import checked_recipe
from jaxtail.fitting.regression import WAYS, Regression
from jaxtail.fitting.regression_intervals import regression_limits
from jaxtail.results import grids
from jaxtail.results.base import ByName, Result
from jaxtail.results.calls import with_run_options
from jaxtail.results.interval import Interval
from jaxtail.results.printing import show, show_status
from jaxtail.results.summary import FitSummary

_TAKES = {
    "return_level": {"at", "period", "years", "per_period"},
    "return_period": {"at", "level", "per_period"},
    "risk_ratio": {"at", "level", "versus"},
    "value_at_risk": {"at", "p"},
    "layer_cost": {"at", "attachment", "limit", "period", "years", "per_period"},
}


@dataclass(frozen=True, eq=False, repr=False)
class RegressionFit(Result):
    """A fit whose parameters may be linear in covariates. For many series, arrays run over them.

    A method adds an axis for a list of covariates ``at`` which it is asked, and then one for a list
    of periods or levels.

    Attributes
    ----------
    xi, sigma
        The shape and the scale; with covariates, their values where all of those are zero. They are
        NaN if the fit failed.
    coefficients
        By name, in the units of the data and of the covariates. The intercepts are ``mu``,
        ``log_sigma``, ``xi`` and ``logit_rate``, and a slope is called, say, ``mu_year``.
    loglik, aic, bic
        The log-likelihood, and Akaike's and Schwarz's criteria, which are smaller for a better
        model of the same data.
    n
        The number of values that are not missing.
    status : Status or array
        With ``BOUNDARY``, ``LOCAL_PEAK`` or ``IMPOSSIBLE`` there are estimates, but doubtful ones.
    method : str
        How it was fitted.
    """

    xi: Value
    sigma: Value
    coefficients: ByName
    loglik: Value
    aic: Value
    bic: Value
    n: Value
    status: Value
    method: str
    _fit: Regression

    @classmethod
    def _of(cls, fit: Regression) -> Self:
        return cls(
            **replaced.fields_of_a_regression(fit), _fit=fit, _layout=fit.cases.sample.layout
        )

    def __post_init__(self) -> None:
        super().__post_init__()
        replaced.follow(self, "_fit", replaced.fields_of_a_regression, replaced.regression_with)

    def _inputs(self) -> tuple[object, ...]:
        """What identifies this to a checkpoint."""
        cases = self._fit.cases
        return (
            self.method,
            cases.values,
            cases.unit,
            cases.design.columns,
            cases.design.roles,
            cases.given_xi,
        )

    def _exported(self) -> dict[str, Value]:
        return super()._exported() | {"coefficients": dict(self.coefficients)}

    def _axes_of(self, method: str, given: Mapping[str, Data]) -> grids.Axis:
        asked = grids.asked_axis(given)
        axes = [asked] if isinstance(asked, tuple) else []
        if method in ("covariance", "standard_error", "residuals"):
            return axes
        cases = self._fit.cases
        if shape := questions.places_at(cases, given.get("at")).shape:
            labels = cases.sample.row_labels if given.get("at") is None else None
            axes.insert(0, ("at", np.arange(*shape) if labels is None else np.asarray(labels)))
        return axes

    @property
    def covariance(self) -> np.ndarray:
        """The asymptotic covariance of the `coefficients`, in their order, on two last axes.

        It is NaN where the estimator has no normal limit, as at ``xi <= -1/2``.
        """
        fit = self._fit
        rows = [
            np.outer(fit.to_own_units(role, False)[0], weights)
            for role, weights in fit.cases.design.in_own_units().values()
        ]
        weights = np.stack(rows, axis=1)
        covariance = weights @ fit.covariance @ weights.swapaxes(1, 2)
        return covariance.reshape(fit.cases.sample.shape + covariance.shape[1:])

    @property
    def standard_error(self) -> ByName:
        """That of each of the `coefficients` and of ``sigma``, by name."""
        variances = np.moveaxis(np.diagonal(self.covariance, axis1=-2, axis2=-1), -1, 0)
        errors = dict(zip(self.coefficients, np.sqrt(variances), strict=True))
        return ByName(errors | {"sigma": self.sigma * errors["log_sigma"]})

    @property
    def residuals(self) -> np.ndarray:
        """Each value on a standard scale: Gumbel for a maximum, and exponential for an excess.

        They have the shape of the data, and are NaN where nothing was fitted.
        """
        return self._fit.residuals().reshape(*self._layout.shape, -1)

    @documented
    def parameters_at(self, at: Data = None) -> ByName:
        """``sigma``, ``xi`` and a GEV's ``mu`` at some covariates, by name.

        Examples
        --------
        >>> import jaxtail
        >>> data = jaxtail.datasets.fremantle()
        >>> fit = jaxtail.fit_gev(data["sea_level"], location={"year": data["year"]})
        >>> fit.parameters_at({"year": [1900, 1989]}).mu.round(2).tolist()
        [1.39, 1.57]
        """
        fit = self._fit
        if at is None and fit.cases.design.columns:
            at = fit.cases.design.columns
        return ByName({name: questions.parameter_at(fit, name, at) for name in self._parameters})

    @property
    def _parameters(self) -> list[str]:
        terms = self._fit.cases.design.terms
        return [name for name, role in questions.PARAMETERS.items() if role in terms]

    def _ask(self, parameter: str, **given: Data) -> questions.Asked:
        """Check that a parameter has just its own arguments."""
        fit = self._fit
        cases = fit.cases
        if isinstance(parameter, Real):
            raise ValueError(
                "the first argument names what the interval is for; for this confidence level, "
                f"call confidence_interval('xi', {parameter})"
            )
        known = dict.fromkeys([*self._parameters, *self.coefficients], frozenset({"at"})) | _TAKES
        if cases.family.of_maxima:
            del known["layer_cost"]
        takes = known[arguments.choice(parameter, "parameter", known)]
        for name in {name for name, value in given.items() if value is not None} - takes:
            raise ValueError(f"{name} does not apply to {parameter}")
        for name in takes & {"p", "level", "attachment"}:
            if given[name] is None:
                raise ValueError(f"{parameter} needs {name}")
        at = given["at"]
        if parameter == "return_level":
            chance = chance_in(cases, given["period"], given["years"], given["per_period"])
            return questions.ask_level(cases, parameter, chance, at)
        if parameter == "value_at_risk":
            p = arguments.exceedance_probabilities(given["p"])
            return questions.ask_level(
                cases, parameter, np.broadcast_to(p, (len(fit.own), *p.shape)), at
            )
        if parameter == "layer_cost":
            sample = cases.sample
            attachment, limit = checked_layer(given["attachment"], given["limit"])
            shape = (len(fit.own), *attachment.shape)
            layer = Layer(*(np.broadcast_to(a, shape) for a in (sample.sign * attachment, limit)))
            span = (given["period"], given["years"], given["per_period"])
            count = values_in(sample, *span, lambda: per_year(cases))
            return questions.ask_layer(cases, layer, np.full(len(sample.n), count), at)
        if parameter == "return_period":
            return ask_period(cases, given["level"], at, given["per_period"])
        if parameter == "risk_ratio":
            return questions.ask_ratio(cases, given["level"], at, given["versus"])
        return questions.ask_coefficient(fit, parameter, at)

    @documented
    def return_level(
        self, period: Data = None, *, at: Data = None, years: Data = None, per_period: Data = None
    ) -> Value:
        """The level with a given return period, were the covariates to stay ``at`` some values.

        For a GEV, the period is one over the chance that the level is passed in a block. For a GPD
        it is the mean time between exceedances, which is shorter by up to a block.

        Parameters
        ----------
        period : float or array_like
            In blocks for a GEV and in single values for a GPD, or in periods of ``per_period``.
        years : float or array_like
            Instead of ``period``. Maxima that say nothing of their blocks are taken as annual.
        per_period : float, optional
            How many blocks or values make up a period, or a year.

        Examples
        --------
        >>> import jaxtail
        >>> fit = jaxtail.fit_gev(jaxtail.datasets.port_pirie()["sea_level"])
        >>> fit.return_level([10, 100]).round(2).tolist()
        [4.3, 4.69]
        """
        asked = self._ask("return_level", period=period, years=years, per_period=per_period, at=at)
        return asked.answer(self._fit)

    @documented
    def return_period(self, level: Data, *, at: Data = None, per_period: Data = None) -> Value:
        """The inverse of `return_level`. It is infinite for a level beyond the end of the law.

        Parameters
        ----------
        per_period : float or "year", optional
            How many blocks or values make up the unit of the answer.

        Examples
        --------
        >>> import jaxtail
        >>> fit = jaxtail.fit_gev(jaxtail.datasets.port_pirie()["sea_level"])
        >>> print(f"{fit.return_period(4.69):.0f}")
        101
        """
        return self._ask("return_period", level=level, at=at, per_period=per_period).answer(
            self._fit
        )

    @documented
    def value_at_risk(self, p: Data, *, at: Data = None) -> Value:
        """The level that one value, or a GEV's block maximum, passes with probability ``p``.

        Examples
        --------
        >>> import jaxtail
        >>> fit = jaxtail.fit_gev(jaxtail.datasets.port_pirie()["sea_level"])
        >>> print(f"{fit.value_at_risk(0.01):.2f}")
        4.69
        """
        return self._ask("value_at_risk", p=p, at=at).answer(self._fit)

    @documented
    def sf(self, level: Data, *, at: Data = None) -> Value:
        """The probability that one value, or for a GEV one block's maximum, passes a level.

        Examples
        --------
        >>> import jaxtail
        >>> fit = jaxtail.fit_gev(jaxtail.datasets.port_pirie()["sea_level"])
        >>> print(f"{fit.sf(4.69):.2f}")
        0.01
        """
        return questions.ask_chance(self._fit.cases, "sf", level, at).answer(self._fit)

    @documented
    def risk_ratio(self, level: Data, *, at: Data, versus: Data) -> Value:
        """How many times as likely a level is to be passed ``at`` some covariates as at others.

        It is infinite if the level lies beyond the end of the second law, and NaN if beyond both.

        Parameters
        ----------
        at, versus : float, dict or DataFrame
            The two settings of the covariates, by name.

        Examples
        --------
        >>> import jaxtail
        >>> data = jaxtail.datasets.fremantle()
        >>> fit = jaxtail.fit_gev(data["sea_level"], location={"year": data["year"]})
        >>> print(f"{fit.risk_ratio(1.8, at=1989, versus=1900):.1f}")
        8.3
        """
        return self._ask("risk_ratio", level=level, at=at, versus=versus).answer(self._fit)

    @with_run_options
    @documented
    def confidence_interval(
        self,
        parameter: str = "xi",
        confidence_level: float = 0.95,
        *,
        period: Data = None,
        years: Data = None,
        per_period: Data = None,
        p: Data = None,
        level: Data = None,
        at: Data = None,
        versus: Data = None,
        attachment: Data = None,
        limit: Data = None,
        method: str = "profile",
        calibration: str = "auto",
        n_resamples: int = 999,
        key: Key = None,
        **options: Unpack[RunOptions],
    ) -> Interval:
        """An interval for a parameter, a coefficient, or what one of the other methods gives.

        Parameters
        ----------
        parameter : str
            ``"mu"``, ``"sigma"``, ``"xi"``, one of the `coefficients`, or the name of a method such
            as ``"return_level"`` or ``"risk_ratio"``, with that method's arguments.
        period, years, per_period
            As for `return_level`.
        at, versus
            As for `risk_ratio`. A parameter is at zero covariates unless ``at`` is given.
        method : {"profile", "wald", "bootstrap"}
            The profile interval covers best. It rests on the likelihood, whichever method made the
            estimate. The bootstrap one is the percentile interval of refits to draws from the fit,
            or to resamples if any value is censored.
        calibration : {"auto", "paper"}
            By default the profile's cut-offs come from a shipped simulation at this number of
            values. ``"paper"``, or ``"asymptotic"``, takes the chi-squared one.
        n_resamples : int
            For the bootstrap interval.

        Examples
        --------
        >>> import jaxtail
        >>> fit = jaxtail.fit_gev(jaxtail.datasets.port_pirie()["sea_level"])
        >>> low, high = fit.confidence_interval("return_level", period=100, calibration="paper")
        >>> print(f"{low:.2f} to {high:.2f}")
        4.49 to 5.26
        """
        fit = self._fit
        given = {"p": p, "period": period, "years": years, "attachment": attachment, "limit": limit}
        asked = self._ask(
            parameter, per_period=per_period, level=level, at=at, versus=versus, **given
        )
        echoed: Data = {name: np.array(v, float) for name, v in given.items() if v is not None}
        if asked.role == SHAPE and not np.isnan(fit.cases.given_xi):
            raise ValueError("xi was given and not fitted, so it has no interval")
        recipe = checked_recipe(
            confidence_level,
            plan(options),
            method=method,
            calibration=calibration,
            n_resamples=n_resamples,
            key=key,
        )
        limits = regression_limits(fit, asked, recipe)
        return Interval(
            low=limits.ends[..., 0],
            high=limits.ends[..., 1],
            confidence_level=recipe.level,
            method=method,
            status=limits.status,
            key=limits.key,
            estimate=asked.estimates(fit).reshape(asked.shape),
            parameter=parameter,
            _layout=self._layout,
            **echoed,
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
        at: Data = None,
        confidence_level: float = 0.95,
        **options: Unpack[RunOptions],
    ) -> FitSummary:
        """One table of the parameters, the slopes and any levels, with their default intervals.

        Parameters
        ----------
        period, years, per_period
            As for `return_level`.
        at : float or dict, optional
            One setting of the covariates, for the parameters and the levels. Levels need it.

        Examples
        --------
        >>> import jaxtail
        >>> fit = jaxtail.fit_gev(jaxtail.datasets.port_pirie()["sea_level"])
        >>> list(fit.summary(period=100).intervals)
        ['mu', 'sigma', 'xi', 'return_level']
        """
        cases = self._fit.cases
        asked: dict[str, Data] = {name: {"at": at} for name in self._parameters}
        if not np.isnan(cases.given_xi):
            del asked["xi"]
        asked |= {name: {} for name in self._slopes}
        if p is not None:
            asked["value_at_risk"] = {"p": np.ravel(arguments.probabilities(p, "p")), "at": at}
        if not (period is None and years is None and per_period is None):
            asked["return_level"] = {
                "period": period,
                "years": years,
                "per_period": per_period,
                "at": at,
            }
        if (at is not None or asked.keys() & _TAKES.keys()) and questions.places_at(
            cases, at
        ).shape:
            raise ValueError("a summary of levels needs at=, with one value for each covariate")
        facts = [(name, show(value)) for name, value in self._facts.items()]
        if self.series_name is not None:
            facts.insert(0, ("series", str(self.series_name)))
        if cases.design.columns:
            facts.append(
                ("at", "covariates of zero" if at is None else questions.in_words(cases, at))
            )
        return FitSummary(
            intervals={
                name: self.confidence_interval(name, confidence_level, **given, **options)
                for name, given in asked.items()
            },
            confidence_level=arguments.confidence(confidence_level),
            status=self.status,
            _title=self._title,
            _facts=[*facts, ("status", show_status(self.status))],
            _layout=self._layout,
        )

    @property
    def _slopes(self) -> list[str]:
        design = self._fit.cases.design
        named = design.in_own_units().items()
        return [name for name, (role, weights) in named if not weights[design.places(role)[0]]]

    @property
    def _facts(self) -> dict[str, Value]:
        return {"n": self.n}

    @property
    def _title(self) -> str:
        cases = self._fit.cases
        upper = cases.sample.sign > 0
        what = (
            ("of maxima" if upper else "of minima")
            if LOCATION in cases.design.terms
            else ("tail" if upper else "lower tail")
        )
        name = "Gumbel law" if cases.given_xi == 0 else cases.family.name
        return f"{name} {what}, fitted by {WAYS[self.method].title}"

    def __repr__(self) -> str:
        lines = {name: getattr(self, name) for name in self._parameters}
        if self._fit.cases.design.columns:
            lines = dict(self.coefficients)
        return self._describe(self._title, **lines, **self._facts, loglik=self.loglik, aic=self.aic)

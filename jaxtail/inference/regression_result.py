"""What fits to maxima and tails with covariates share: coefficients, levels and intervals."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Unpack

import numpy as np

from jaxtail.aliases import Count, Data, Key, Value
from jaxtail.docstrings import documented
from jaxtail.engine.options import RunOptions
from jaxtail.fitting import misfit, questions, replaced, subjects
from jaxtail.fitting.fitted import Fitted
from jaxtail.inference.attribution import Attribution
from jaxtail.results import grids
from jaxtail.results.axes import Axes
from jaxtail.results.base import ByName, Statuses
from jaxtail.results.calls import with_run_options
from jaxtail.results.interval import Interval, settings_axis
from jaxtail.results.summary import FitSummary


@dataclass(frozen=True, eq=False, repr=False)
class RegressionFit(Attribution):
    """A fit whose parameters may be linear in covariates. For many series, arrays run over them.

    A method adds an axis for a list of covariates ``at`` which it is asked, and then one for a list
    of periods or levels.

    Attributes
    ----------
    xi, sigma
        The shape and the scale; with covariates, their values where all of those are zero. They are
        NaN if the fit failed, or if a model of your own has no parameter of that name.
    coefficients
        By name, in the units of the data and of the covariates. The intercepts are ``mu``,
        ``log_sigma``, ``xi`` and ``logit_rate``, and a slope is called, say, ``mu_year``. A list
        of events whose rate varies also has ``log_rate``, for its exceedances in a year.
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
    n: Count
    status: Statuses
    method: str
    _fitted: Fitted

    def _inputs(self) -> tuple[object, ...]:
        """What identifies this to a checkpoint."""
        cases = self._fitted.flat.cases
        design, rows = cases.design, np.arange(len(cases.count))
        found = [cases.values(rows), cases.scaling.unit, design.columns, design.slopes]
        found.append(cases.held.get("xi", np.nan))
        if cases.in_time is not None:
            found += [cases.in_time.places, " ".join(design.names_of(design.rate))]
        return self.method, *found, *self._options()

    def _axes_of(self, given: Mapping[str, Data]) -> grids.Axis:
        asked = grids.asked_axis({name: value for name, value in given.items() if name != "at"})
        axes = [asked] if isinstance(asked, tuple) else []
        if "at" not in given or {"years", "level"} <= given.keys() or "risk" in given:  # of a life
            return axes
        cases = questions.with_its_rate(self._fitted, "", given).cases
        settings = {
            n: questions.settings_at(cases, given[n], n)
            for n in ("at", "versus")
            if n == "at" or given.get(n) is not None
        }
        labels, covariates = subjects.of_settings(cases, settings, given["at"] is None)
        if labels is not None:
            axes.insert(0, settings_axis(labels, covariates))
        return axes

    @property
    def residuals(self) -> Annotated[np.ndarray, Axes(own="time")]:
        """Each value on a standard scale: Gumbel for a maximum, and exponential for an excess.

        They have the shape of the data, and are NaN where nothing was fitted.
        """
        return misfit.residuals(self._fitted).reshape(*self._layout.shape, -1)

    @documented
    def parameters_at(self, at: Data = None) -> ByName:
        """The model's parameters at some covariates, by name.

        Examples
        --------
        >>> import jaxtail
        >>> data = jaxtail.datasets.fremantle()
        >>> fit = jaxtail.fit_gev(data["sea_level"], location={"year": data["year"]})
        >>> fit.parameters_at({"year": [1900, 1989]}).mu.round(2).tolist()
        [1.39, 1.57]
        """
        at = (self._fitted.cases.design.columns or None) if at is None else at
        found = {name: self._answer(name, at=at) for name in self._fitted.parameter_names}
        return ByName(replaced.with_the_scale(self._fitted.model, found))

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
        return self._answer(
            "return_level", period=period, years=years, per_period=per_period, at=at
        )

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
        return self._answer("return_period", level=level, at=at, per_period=per_period)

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
        return self._answer("value_at_risk", p=p, at=at)

    @documented
    def expected_shortfall(self, p: Data, *, at: Data = None) -> Value:
        """The mean beyond ``value_at_risk(p)``, which is infinite for ``xi >= 1``.

        Examples
        --------
        >>> import jaxtail
        >>> fit = jaxtail.fit_gev(jaxtail.datasets.port_pirie()["sea_level"])
        >>> print(f"{fit.expected_shortfall(0.01):.2f}")
        4.84
        """
        return self._answer("expected_shortfall", p=p, at=at)

    @documented
    def layer_cost(
        self,
        attachment: Data,
        limit: Data = np.inf,
        *,
        at: Data = None,
        period: float | None = None,
        years: float | None = None,
        per_period: float | None = None,
    ) -> Value:
        """The mean cost of a layer ``at`` some covariates: for one value, or one block's maximum.

        Parameters
        ----------
        period, years, per_period : float, optional
            As for `TailFit.layer_cost`.

        Examples
        --------
        >>> import jaxtail
        >>> rain = jaxtail.datasets.rain()
        >>> fit = jaxtail.fit_gpd(rain, threshold=30, scale=np.arange(len(rain)))
        >>> bool(fit.layer_cost(50, 20, at=17000) > fit.layer_cost(50, 20, at=0))
        True
        """
        spans = {"period": period, "years": years, "per_period": per_period}
        return self._answer("layer_cost", attachment=attachment, limit=limit, at=at, **spans)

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
        return self._answer("sf", level=level, at=at)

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
        risk: Data = None,
        method: str | None = None,
        calibration: str = "auto",
        n_resamples: int = 999,
        key: Key = None,
        simultaneous: bool = False,
        **options: Unpack[RunOptions],
    ) -> Interval[Value]:
        """An interval for a parameter, a coefficient, or what one of the other methods gives.

        Parameters
        ----------
        parameter : str
            One of the `parameters` or of the `coefficients`, or the name of a method such as
            ``"return_level"`` or ``"risk_ratio"``, with that method's arguments.
        period, years, per_period
            As for `return_level`.
        at, versus
            As for `risk_ratio`. A parameter is at zero covariates unless ``at`` is given.
        method : {"profile", "wald", "bootstrap", "reflected_bootstrap"}, optional
            As for `TailFit.confidence_interval`. A penalised fit profiles its own likelihood. The
            bootstrap draws from the fit, or resamples the cases if it is censored or penalised.
        calibration : {"auto", "simulated", "paper"}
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
        given = {"p": p, "period": period, "years": years, "per_period": per_period, "level": level}
        given |= {"attachment": attachment, "limit": limit, "at": at, "versus": versus}
        given |= {"risk": risk}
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
        fitted = self._fitted
        cases, design = fitted.cases, fitted.cases.design
        needs_at = any(given is not None for given in (at, p, period, years, per_period))
        if needs_at and questions.settings_at(cases, at).shape:
            raise ValueError("a summary of levels needs at=, with one value for each covariate")
        asked = {name: {"at": at} for name in fitted.parameter_names if not fitted.is_held(name)}
        intercepts = (*design.predictors.values(), "log_rate")
        asked |= {name: {} for name in self.coefficients if name not in intercepts}
        where = "covariates of zero" if at is None else questions.in_words(cases, at)
        facts = {"at": where} if design.columns else {}
        return self._summary(self.confidence_interval, asked, locals(), facts)

    def __repr__(self) -> str:
        lines = dict(self.coefficients if self._fitted.cases.design.columns else self.parameters)
        lines |= self._facts | {"loglik": self.loglik, "aic": self.aic}
        return self._describe(self._fitted.title, **lines)

"""What the results of all fits share. They hold values, and ask `jaxtail.fitting` for answers."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Self, Unpack

import numpy as np

from jaxtail.aliases import Count, Data, Key, Tree, Value
from jaxtail.data.bounds import facts_on_bounds
from jaxtail.data.inexact import facts_on_inexactness, inexactness
from jaxtail.data.reading import check_against
from jaxtail.data.sample import as_a_count
from jaxtail.docstrings import documented
from jaxtail.engine.options import RunOptions, plan
from jaxtail.fitting import body, parameters, replaced, subjects
from jaxtail.fitting.bands import is_band
from jaxtail.fitting.fitted import Fitted
from jaxtail.fitting.interval_options import checked_options
from jaxtail.fitting.intervals import interval_of
from jaxtail.fitting.questions import OF_READINGS, ask
from jaxtail.fitting.targets import Target
from jaxtail.inference.posterior import Posterior
from jaxtail.notices import warn
from jaxtail.results.base import ByName, Result
from jaxtail.results.calls import plain, with_run_options
from jaxtail.results.interval import Interval
from jaxtail.results.summary import FitSummary, summary_of


def _as_independent(target: Target) -> Target:
    """For the bootstrap, which cannot allow for the clusters that an analysis found."""
    fitted = target.fitted
    if (fitted.inflation > 1).any():
        warn(
            "method='bootstrap' takes the values as independent, and these cluster, so its "
            "interval is too narrow; use the default one"
        )
    return replace(target, fitted=replace(fitted, inflation=np.ones_like(fitted.inflation)))


class FittedResult(Result):
    """A subclass has the field ``_fitted``, and the fields that `replaced.fields_of` gives."""

    _fitted: Fitted

    @classmethod
    def _of(cls, fitted: Fitted) -> Self:
        fields: dict[str, Tree] = replaced.fields_of(fitted) | {"_fitted": fitted}
        return cls(**fields, _layout=fitted.tails.sample.layout)

    def __post_init__(self) -> None:
        super().__post_init__()
        replaced.follow(self)

    @property
    def parameters(self) -> ByName:
        """The model's parameters by name; with covariates, where all of those are zero."""
        return ByName(parameters.by_name(self._fitted))

    @property
    def covariance(self) -> np.ndarray:
        """The asymptotic covariance of the `coefficients`, in their order, on two last axes.

        It is NaN where the estimator has no normal limit, as for the likelihood at ``xi <= -1/2``.
        """
        return parameters.covariance(self._fitted)

    @property
    def standard_error(self) -> ByName:
        """That of each of the `coefficients` and of the `parameters`, by name."""
        return ByName(parameters.standard_errors(self._fitted))

    @property
    def n_censored(self) -> Count:
        """How many of the values that were fitted are capped."""
        cases = self._fitted.cases
        count = cases.n_capped if cases.sample.repeats is None else as_a_count(cases.weight.capped)
        return count[()]

    @with_run_options
    @documented
    def posterior(
        self,
        prior: Data = "default",
        *,
        extremal_index: Data = None,
        **options: Unpack[RunOptions],
    ) -> Posterior:
        """The posterior of a GPD or a GEV with no covariates, by quadrature.

        It rests on the likelihood, whichever method made the fit. The prior of the scale is
        ``1 / sigma``, that of a location is flat, and that of a GPD's rate is Jeffreys's.

        Parameters
        ----------
        prior : {"default", "flat"}, function or SciPy law
            That of ``xi``, which lies between -1 and 15. The default falls as ``exp(-xi / 4)``,
            and faster beyond 0.5. A function takes an array of ``xi``, and gives a density up
            to any factor. If it is negative anywhere, it is taken for the log of one.

        Examples
        --------
        >>> import jaxtail
        >>> fit = jaxtail.fit_gpd(jaxtail.datasets.danish_fire(), threshold=10)
        >>> print(f"{fit.posterior('flat').xi:.2f} {fit.posterior(lambda xi: xi < 0.5).xi:.2f}")
        0.53 0.42
        """
        return Posterior._of_a_fit(self._fitted, prior, extremal_index, options)

    @documented
    def design_life_level(
        self, risk: Data, years: float | None = None, *, at: Data = None, per_period: Data = None
    ) -> Value:
        """The level that is passed at least once in a structure's life with the chance ``risk``.

        Parameters
        ----------
        risk : float or array_like
            That chance, such as 0.05.
        years : float, optional
            The length of the life. By default it is one year for each setting in ``at``.
        at : array_like, dict or DataFrame, optional
            The covariates through the life, such as the years 2030 to 2080. The settings share it
            equally, so twelve months with ``years=1`` make up one year.
        per_period : float, optional
            How many blocks or values make up a year, if the dates do not say.

        Examples
        --------
        >>> import jaxtail
        >>> data = jaxtail.datasets.fremantle()
        >>> fit = jaxtail.fit_gev(data["sea_level"], location={"year": data["year"]})
        >>> print(f"{fit.design_life_level(0.05, at=np.arange(2030, 2081)):.2f}")
        2.28
        """
        return self._answer(
            "design_life_level", risk=risk, years=years, at=at, per_period=per_period
        )

    @documented
    def chance_within(
        self, level: Data, years: float | None = None, *, at: Data = None, per_period: Data = None
    ) -> Value:
        """The chance that a level is passed within a life. It inverts `design_life_level`.

        Parameters
        ----------
        years, at, per_period
            As for `design_life_level`.

        Examples
        --------
        >>> import jaxtail
        >>> fit = jaxtail.fit_gev(jaxtail.datasets.port_pirie()["sea_level"])
        >>> print(f"{fit.chance_within(fit.return_level(100), years=50):.3f}")
        0.395
        """
        return self._answer("chance_within", level=level, years=years, at=at, per_period=per_period)

    def _observed_years(self) -> Value | None:
        return subjects.years_observed(self._fitted.tails.sample)

    def _has_units(self, *path: str) -> bool:
        return subjects.has_units(self._fitted.model, *path)

    def _shows_units(self) -> bool:
        return True

    def _options(self) -> list[object]:
        """What a checkpoint must know of its observations and its model, beyond the values."""
        cases = self._fitted.cases
        held = {n: v for n, v in cases.held.items() if n != "xi" or cases.is_plain}
        is_named = not (cases.is_plain or cases.model.name in ("gpd", "gev"))
        known = [cases.n_at_floor] * bool(cases.n_at_floor.any())
        known += [] if cases.regional_skew is None else [cases.regional_skew]
        known += cases.history[1:3] if cases.history else []
        known += (
            [cases.volumes.volume] if cases.volumes and cases.volumes.exposure is not None else []
        )
        return [*inexactness(cases.sample), *[held] * bool(held), *[cases.model] * is_named, *known]

    def _key_for(self, given: Mapping[str, Data]) -> Key:
        how = {name: given[name] for name in ("method", "calibration", "key") if name in given}
        draws = checked_options(self._fitted, 0.95, plan(), **how).draws
        return None if draws is None else draws.seed

    def _answer(self, name: str, **given: Data) -> Value:
        return body.estimates(ask(self._fitted, name, **given), warns=True)

    def _interval(
        self, name: str, level: float, given: Mapping[str, Data], options: RunOptions, **how: Data
    ) -> Interval[Value]:
        target = ask(self._fitted, name, **given)
        simultaneous = is_band(how.pop("simultaneous"), target, self._fitted.k.ndim)
        is_its_own = given.get("extremal_index") is None or name in OF_READINGS
        if how.get("method") == "bootstrap" and is_its_own and self._fitted.theta is not None:
            target = _as_independent(target)
        checked = checked_options(target.fitted, level, plan(options), **how)
        return interval_of(target, checked._replace(simultaneous=simultaneous))

    def _summary(
        self,
        interval: Callable[..., Interval[Value]],
        asked: dict[str, dict[str, Data]],
        given: Mapping[str, Data],
        facts: Mapping[str, str] = {},
    ) -> FitSummary:
        """``asked`` has the arguments of each parameter's interval, and ``given`` the call's."""
        title, has_shortfall = self._fitted.title, self._fitted.cases.is_plain
        facts = self._facts | dict(facts)
        return summary_of(self, asked, given, title, facts, interval, has_shortfall)

    @property
    def _facts(self) -> dict[str, Tree]:
        """What was fitted."""
        cases = self._fitted.cases
        sample = cases.sample
        names: list[str] = [name for name in ("threshold", "k", "n") if name in vars(self)]
        facts = {name: vars(self)[name] for name in names}
        facts |= {"threshold": "varies"} if cases.threshold_varies else {}
        facts |= {"r": cases.depth} if cases.depth > 1 else {}
        facts |= {"held": ", ".join(cases.held)} if cases.held else {}
        facts |= facts_on_inexactness(sample, lambda: self.n_censored) | facts_on_bounds(sample)
        facts |= subjects.facts_on_claims(self._fitted)
        sampling = sample.sampling
        return facts | ({"record": sampling} if sampling else {})


def fitted_of(fit: FittedResult, **reading: Data) -> Fitted:
    """The record of a user's fit, beside which ``reading`` may say nothing new of the data."""
    fitted = plain(fit)._fitted
    check_against(fitted.tails.sample.sign, "the fit", **reading)
    return fitted

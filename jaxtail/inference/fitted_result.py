"""What the results of all fits share. They hold values, and ask `jaxtail.fitting` for answers."""

from collections.abc import Callable, Mapping
from typing import Self

import numpy as np

from jaxtail.aliases import Count, Data, Key, Tree, Value
from jaxtail.data import arguments
from jaxtail.data.bounds import facts_on_bounds
from jaxtail.data.inexact import facts_on_inexactness, inexactness
from jaxtail.data.reading import check_against
from jaxtail.engine.options import RunOptions, plan
from jaxtail.fitting import body, parameters, replaced, subjects
from jaxtail.fitting.fitted import Fitted
from jaxtail.fitting.interval_options import checked_options
from jaxtail.fitting.intervals import interval_of
from jaxtail.fitting.questions import ask
from jaxtail.results.base import ByName, Result
from jaxtail.results.calls import plain
from jaxtail.results.interval import Interval
from jaxtail.results.summary import FitSummary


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
        return self._fitted.cases.n_capped[()]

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
        return [*inexactness(cases.sample), *[held] * bool(held), *[cases.model] * is_named]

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
        return interval_of(target, checked_options(target.fitted, level, plan(options), **how))

    def _summary(
        self,
        interval: Callable[..., Interval[Value]],
        asked: dict[str, dict[str, Data]],
        given: Mapping[str, Data],
        facts: Mapping[str, str] = {},
    ) -> FitSummary:
        """``asked`` has the arguments of each parameter's interval, and ``given`` the call's."""
        p, spans = given["p"], {name: given[name] for name in ("period", "years", "per_period")}
        at = {"at": given["at"]} if "at" in given else {}
        shared = {n: given[n] for n in ("confidence_level", "extremal_index") if n in given}
        if p is not None:
            names = ["value_at_risk", *["expected_shortfall"] * self._fitted.cases.is_plain]
            asked |= {
                name: {"p": np.ravel(arguments.probabilities(p, "p")), **at} for name in names
            }
        if any(span is not None for span in spans.values()):
            asked["return_level"] = {**spans, **at}
        if not asked:
            raise ValueError("every parameter was given, so a summary needs p, period or years")
        intervals = {
            name: interval(name, **own, **shared, **given["options"]) for name, own in asked.items()
        }
        return FitSummary(
            intervals=intervals,
            confidence_level=next(iter(intervals.values())).confidence_level,
            status=vars(self)["status"],
            _title=self._fitted.title,
            _years_observed=self._observed_years(),
            _facts=self._facts | dict(facts),
            _layout=self._layout,
        )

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
        sampling = sample.sampling
        return facts | ({"record": sampling} if sampling else {})


def fitted_of(fit: FittedResult, **reading: Data) -> Fitted:
    """The record of a user's fit, beside which ``reading`` may say nothing new of the data."""
    fitted = plain(fit)._fitted
    check_against(fitted.tails.sample.sign, "the fit", **reading)
    return fitted

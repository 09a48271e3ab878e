"""From covariates in the user's units to the rows that a model's coefficients multiply."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from jaxtail.aliases import Data
from jaxtail.core import Model
from jaxtail.data.covariates import Columns, read_covariates
from jaxtail.data.sample import Sample

_DEPENDENT = 1e-9  # the share of a column's spread that must be its own
_ROUNDING = 1e-11  # of a column's size; arithmetic can leave such a spread in a constant
_MOST_SLOPES = 24


class Terms(NamedTuple):
    """One predictor's covariates. Less ``centre`` and times ``whitening``, they are orthonormal."""

    names: tuple[str, ...]
    centre: np.ndarray
    whitening: np.ndarray

    def standardised(self, columns: Columns, count: int) -> np.ndarray:
        """A row for each of ``count`` times, and a column for each slope."""
        raw = np.reshape([columns[name] for name in self.names], (len(self.names), count)).T
        return (raw - self.centre) @ self.whitening


_NONE = Terms((), np.zeros(0), np.zeros((0, 0)))


def _terms(names: tuple[str, ...], columns: Columns, used: np.ndarray, argument: str) -> Terms:
    if len(names) >= used.sum():
        raise ValueError(f"{argument} has {len(names)} covariates for only {used.sum()} values")
    raw = np.stack([columns[name][used] for name in names], axis=1)
    centre = raw.mean(axis=0)
    size = np.ptp(raw, axis=0)
    came_as_float32 = (np.frexp(raw)[0] * 2**24 % 1 == 0).all(axis=0) & (raw % 1 != 0).any(axis=0)
    blur = np.where(came_as_float32, 5e-7, _ROUNDING) * np.abs(centre)
    if (is_constant := size <= blur).any():
        raise ValueError(
            f"the covariate {names[is_constant.argmax()]!r} of {argument} is constant, or differs "
            "only by rounding error; leave it out"
        )
    triangle = np.linalg.qr((raw - centre) / size / np.sqrt(len(raw)), mode="r")
    if (dependent := np.abs(np.diag(triangle)) < _DEPENDENT).any():
        raise ValueError(
            f"the covariate {names[dependent.argmax()]!r} of {argument} follows from the intercept "
            "and those before it; leave it out"
        )
    return Terms(names, centre, np.linalg.inv(triangle) / size[:, None])


def _place_of(model: Model, role: str) -> int:
    """That of the predictor which a kind of covariate moves. The rate's comes after the model's."""
    if role == "rate":
        return len(model._predictors)
    if role == "scaling":  # in that model, the location is the scale
        return model._place("mu")
    if role == "scale" and model.tuned.logarithmic:
        raise ValueError("a Pareto tail's scale is xi times its threshold; give shape= instead")
    if role not in model._roles:
        raise ValueError(
            f"{model!r} has no {role} for covariates to move; name it with Model(..., {role}=)"
        )
    return model._place(model._roles[role])


@dataclass(frozen=True, eq=False)
class Design:
    """The coefficients are the intercepts, their slopes, and any rate's intercept and slopes.

    ``terms`` has the covariates of each predictor that has some, under its place.
    """

    model: Model
    columns: Columns = field(default_factory=dict)
    terms: Mapping[int, Terms] = field(default_factory=dict)
    length: int = 0
    rate_name: str = "logit_rate"

    @classmethod
    def read(cls, model: Model, sample: Sample, given: Mapping[str, Data]) -> "Design":
        """``given`` has the covariates, or None, under the name of each role."""
        columns, names = read_covariates(sample, given, _MOST_SLOPES)
        terms = {
            _place_of(model, role): _terms(own, columns, sample.times_with_data, role)
            for role, own in names.items()
            if own
        }
        return cls(model, columns, dict(sorted(terms.items())), sample.length)

    @property
    def rate(self) -> int:
        """The place of the rate's predictor."""
        return len(self.model._predictors)

    @property
    def slopes(self) -> tuple[int, ...]:
        """The predictor of each slope but the rate's."""
        return tuple(p for p, own in self.terms.items() for _ in own.names if p != self.rate)

    def names_of(self, place: int) -> tuple[str, ...]:
        return self.terms.get(place, _NONE).names

    @functools.cached_property
    def predictors(self) -> dict[int, str]:
        """The name of each that is a parameter's or the rate's, under its place."""
        model = self.model
        named = {
            place: "log_" * (name in model.positive) + name
            for place, name in enumerate(model._predictors)
            if name is not None
        }
        return named if model.of_maxima else named | {self.rate: self.rate_name}

    def columns_of(self, place: int) -> list[int]:
        """Where a predictor's intercept and slopes stand among the coefficients."""
        slopes = self.slopes
        if place == self.rate:
            return [place + len(slopes) + i for i in range(1 + len(self.names_of(place)))]
        return [place, *(self.rate + i for i, own in enumerate(slopes) if own == place)]

    @property
    def size(self) -> int:
        return self.columns_of(self.rate)[-1] + 1 - self.model.of_maxima

    @property
    def is_slope(self) -> np.ndarray:
        """For each coefficient."""
        return ~np.isin(
            np.arange(self.size), [0, *(self.columns_of(p)[0] for p in self.predictors)]
        )

    def weights(self, place: int, columns: Columns, count: int) -> np.ndarray:
        """By time and coefficient: the weights that give one predictor."""
        weights = np.zeros((count, self.size))
        if place in self.predictors:
            own = self.terms.get(place, _NONE).standardised(columns, count)
            weights[:, self.columns_of(place)] = np.c_[np.ones(count), own]
        return weights

    def rows(self, columns: Columns, count: int) -> np.ndarray:
        """The `weights` by time, predictor and coefficient."""
        return np.stack([self.weights(p, columns, count) for p in range(self.rate + 1)], axis=1)

    def matrix(self, *places: int) -> np.ndarray:
        """The standardised covariates of some predictors as rows; 0 where there are no data."""
        parts = [self.terms.get(p, _NONE).standardised(self.columns, self.length) for p in places]
        return np.nan_to_num(np.concatenate(parts, axis=1).T, posinf=0, neginf=0)

    @functools.cached_property
    def in_own_units(self) -> dict[str, tuple[int, np.ndarray]]:
        """The user's coefficients by name, with their predictors and weights on the standard."""
        found: dict[str, tuple[int, np.ndarray]] = {}
        for place, predictor in self.predictors.items():
            own = self.terms.get(place, _NONE)
            weights = np.zeros((1 + len(own.names), self.size))
            weights[0, self.columns_of(place)] = np.append(1, -own.centre @ own.whitening)
            weights[1:, self.columns_of(place)[1:]] = own.whitening
            names = [predictor, *(f"{predictor}_{name}" for name in own.names)]
            found |= {name: (place, row) for name, row in zip(names, weights, strict=True)}
        return found

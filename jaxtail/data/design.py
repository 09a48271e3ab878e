"""From covariates in the user's units to the rows that a model's coefficients multiply."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxtail.aliases import Data
from jaxtail.core.regression.families import LOCATION, RATE, SCALE, SHAPE
from jaxtail.data.covariates import Columns, read_covariates
from jaxtail.data.sample import Sample

ROLES = {"location": LOCATION, "scale": SCALE, "shape": SHAPE, "rate": RATE}
PREDICTORS = {LOCATION: "mu", SCALE: "log_sigma", SHAPE: "xi", RATE: "logit_rate"}
_DEPENDENT = 1e-9  # the share of a column's spread that must be its own
_MOST_SLOPES = 24


class Terms(NamedTuple):
    """One role's covariates. Less ``centre`` and times ``whitening``, they are orthonormal."""

    names: tuple[str, ...]
    centre: np.ndarray
    whitening: np.ndarray

    def standardised(self, columns: Columns, count: int) -> np.ndarray:
        """A row for each of ``count`` times, and a column for each slope."""
        raw = np.reshape([columns[name] for name in self.names], (len(self.names), count)).T
        return (raw - self.centre) @ self.whitening


def _terms(names: tuple[str, ...], columns: Columns, used: np.ndarray, argument: str) -> Terms:
    if not names:
        return Terms((), np.zeros(0), np.zeros((0, 0)))
    if len(names) >= used.sum():
        raise ValueError(f"{argument} has {len(names)} covariates for only {used.sum()} values")
    raw = np.stack([columns[name][used] for name in names], axis=1)
    centre = raw.mean(axis=0)
    size = np.ptp(raw, axis=0)
    if not size.all():
        raise ValueError(f"the covariate {names[size.argmin()]!r} of {argument} is constant")
    triangle = np.linalg.qr((raw - centre) / size / np.sqrt(len(raw)), mode="r")
    if (dependent := np.abs(np.diag(triangle)) < _DEPENDENT).any():
        raise ValueError(
            f"the covariate {names[dependent.argmax()]!r} of {argument} follows from the intercept "
            "and those before it; leave it out"
        )
    return Terms(names, centre, np.linalg.inv(triangle) / size[:, None])


@dataclass(frozen=True, eq=False)
class Design:
    """The coefficients are three intercepts, their slopes, and any rate's intercept and slopes."""

    columns: Columns
    terms: Mapping[int, Terms]
    length: int

    @classmethod
    def read(cls, sample: Sample, given: Mapping[str, Data]) -> "Design":
        """``given`` has the covariates, or None, under the name of each role that the model has."""
        columns, names = read_covariates(sample, given, _MOST_SLOPES)
        used = sample.times_with_data
        terms = {ROLES[role]: _terms(names[role], columns, used, role) for role in given}
        return cls(columns, terms, sample.length)

    @property
    def roles(self) -> tuple[int, ...]:
        """That of each slope but the rate's."""
        return tuple(role for role, own in self.terms.items() for _ in own.names if role != RATE)

    def places(self, role: int) -> list[int]:
        """Where a role's intercept and slopes stand among the coefficients."""
        if role == RATE:
            return [3 + len(self.roles) + i for i in range(1 + len(self.terms[RATE].names))]
        return [role, *(3 + slope for slope, own in enumerate(self.roles) if own == role)]

    @property
    def size(self) -> int:
        return 3 + len(self.roles) + (len(self.places(RATE)) if RATE in self.terms else 0)

    def rows(self, columns: Columns, count: int) -> np.ndarray:
        """By time, role and coefficient: the weights that give each role's predictor."""
        rows = np.zeros((count, len(PREDICTORS), self.size))
        for role, own in self.terms.items():
            rows[:, role, self.places(role)] = np.c_[
                np.ones(count), own.standardised(columns, count)
            ]
        return rows

    def matrix(self, *roles: int) -> np.ndarray:
        """The standardised covariates of some roles as rows, with 0 where there are no data."""
        parts = [
            self.terms[r].standardised(self.columns, self.length) for r in roles if r in self.terms
        ]
        return np.nan_to_num(np.concatenate(parts, axis=1).T, posinf=0, neginf=0)

    def in_own_units(self) -> dict[str, tuple[int, np.ndarray]]:
        """The user's coefficients by name, with their roles and weights on the standard ones."""
        found: dict[str, tuple[int, np.ndarray]] = {}
        for role, own in self.terms.items():
            weights = np.zeros((1 + len(own.names), self.size))
            weights[0, self.places(role)] = np.append(1, -own.centre @ own.whitening)
            weights[1:, self.places(role)[1:]] = own.whitening
            names = [PREDICTORS[role], *(f"{PREDICTORS[role]}_{name}" for name in own.names)]
            found |= {name: (role, row) for name, row in zip(names, weights, strict=True)}
        return found

"""Cases with their fitted coefficients, on the host."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np
from scipy import special

from jaxtail.core import Status
from jaxtail.core.gev import gumbel_variate
from jaxtail.core.regression.families import LOCATION, RATE, SCALE, SHAPE
from jaxtail.core.regression.fit import (
    ByLikelihood,
    Estimates,
    Hurried,
    Information,
    needs_every_start,
)
from jaxtail.core.regression.likelihood import Observations, Structure
from jaxtail.core.regression.lmoments import by_lmoments
from jaxtail.core.regression.rate import fit_rate
from jaxtail.core.vector_solver import Minimum
from jaxtail.data import empirical
from jaxtail.data.tails import Tails
from jaxtail.engine.options import Run, plan
from jaxtail.engine.padding import padded_size
from jaxtail.engine.rows import elementwise, map_rows
from jaxtail.fitting.cases import Cases, rows_of
from jaxtail.results.base import first_status

_SURE = 40.0  # the logit of a rate of 1


class Way(NamedTuple):
    """One way to fit."""

    title: str
    kernel_for: Callable[[Structure], Callable[[Observations], Estimates]]


def _with_prior(structure: Structure) -> ByLikelihood:
    return ByLikelihood(structure._replace(penalised=True))


def _lmoments(_: Structure) -> Callable[[Observations], Estimates]:
    return by_lmoments


WAYS = {
    "mle": Way("maximum likelihood", ByLikelihood),
    "lmoments": Way("L-moments", _lmoments),
    "penalised": Way("penalised likelihood", _with_prior),
}


class Rate(NamedTuple):
    """The fit of the exceedance rate. ``root`` times its transpose is the covariance."""

    coefficients: np.ndarray
    root: np.ndarray
    loglik: np.ndarray
    status: np.ndarray


@dataclass(frozen=True, eq=False)
class Regression:
    """Arrays run over the series. ``own`` and ``rest`` are standardised, and ``loglik`` is not."""

    cases: Cases
    method: str
    own: np.ndarray
    """The coefficients but for the rate's."""
    rate: Rate
    loglik: np.ndarray
    status: np.ndarray
    rest: Minimum | None
    dtype: np.dtype
    inflation: np.ndarray | float = 1.0
    """What clusters multiply variances by, for the profile."""
    is_replaced: bool = False
    """Whether the user has changed it, so that it is no longer what its method found."""

    @property
    def failed(self) -> np.ndarray:
        return np.isnan(self.own[:, 0])

    @property
    def coefficients(self) -> np.ndarray:
        return np.concatenate([self.own, self.rate.coefficients], axis=1)

    @property
    def kernel(self) -> Callable[[Observations], Estimates]:
        return WAYS[self.method].kernel_for(self.cases.structure)

    @property
    def aic(self) -> np.ndarray:
        return 2 * self.cases.n_coefficients - 2 * (self.loglik + self.rate.loglik)

    @property
    def bic(self) -> np.ndarray:
        """Its sample size is the number of blocks or exceedances."""
        size = np.log(np.maximum(self.cases.count, 1))
        return size * self.cases.n_coefficients - 2 * (self.loglik + self.rate.loglik)

    def by_likelihood(self, run: Run) -> "Regression":
        """The same cases, fitted by maximum likelihood in float64."""
        is_so = self.method == "mle" and self.dtype == np.float64 and not self.is_replaced
        return self if is_so else fit_cases(self.cases, "mle", run.in_float64())

    def to_own_units(self, role: int, is_intercept: bool) -> tuple[np.ndarray, np.ndarray]:
        """The factor and the shift that take a standardised predictor, or slope, to the user's."""
        cases = self.cases
        if role == LOCATION:
            return cases.sample.sign * cases.unit, cases.sample.sign * cases.origin * is_intercept
        return np.ones_like(cases.unit), np.log(cases.unit) * (role == SCALE and is_intercept)

    def named(self) -> dict[str, np.ndarray]:
        """The coefficients in the user's units."""
        found = {}
        for name, (role, weights) in self.cases.design.in_own_units().items():
            factor, shift = self.to_own_units(role, weights[self.cases.design.places(role)[0]] != 0)
            found[name] = factor * (self.coefficients @ weights) + shift
        return found

    def residuals(self) -> np.ndarray:
        """The variate of each maximum or excess, by series and time."""
        cases = self.cases
        mu, sigma, xi = cases.parameters(self.own)
        variates = elementwise(gumbel_variate, cases.values[:, 0], xi, mu, sigma)
        series, case = np.nonzero(~np.isnan(cases.values[:, 0]))
        found = np.full(cases.sample.values.shape, np.nan)
        found[series, cases.places[series, case]] = variates[series, case]
        return found

    @functools.cached_property
    def covariance(self) -> np.ndarray:
        """Of the standardised coefficients; NaN where the estimator has no normal limit."""
        if self.method == "lmoments":
            raise ValueError(
                "a fit by L-moments has no Wald errors; use the profile or the bootstrap interval"
            )
        cases = self.cases
        structure = cases.structure._replace(penalised=self.method == "penalised")
        series = np.arange(len(self.own))
        information = cases.apply(Information(structure), series, rows_of(self.own), run=plan())
        present = ~np.isnan(cases.values[:, 0])
        lowest_xi = np.min(cases.parameters(self.own)[SHAPE], axis=1, where=present, initial=np.inf)
        regular = (lowest_xi > -0.5) & np.isfinite(information).all(axis=(1, 2))
        size = self.own.shape[1]
        information[~regular] = np.eye(size)
        covariance = np.zeros((len(series), cases.design.size, cases.design.size))
        covariance[:, :size, :size] = np.linalg.pinv(information, hermitian=True)
        covariance[:, size:, size:] = self.rate.root @ self.rate.root.swapaxes(1, 2)
        covariance[:, LOCATION, LOCATION] *= cases.family.of_maxima
        covariance[:, SHAPE, SHAPE] *= np.isnan(cases.given_xi)
        return np.where(regular[:, None, None], covariance, np.nan)


def _rate_with_covariates(cases: Cases, run: Run) -> Rate:
    sample = cases.sample
    size = padded_size(cases.design.length, len(sample.n))
    matrix = np.vstack([np.ones(cases.design.length), cases.design.matrix(RATE)])
    matrix = np.pad(matrix, ((0, 0), (0, size - cases.design.length)))

    def load(rows: slice) -> tuple[np.ndarray]:
        exceeds = np.full((len(sample.n[rows]), size), np.nan)
        exceeds[:, : cases.design.length] = 0 * sample.values[rows]
        series, case = np.nonzero(~np.isnan(cases.values[rows, 0]))
        exceeds[series, cases.places[rows][series, case]] = 1
        return (exceeds,)

    cost = size * len(matrix)
    found, information = map_rows(
        fit_rate, load, len(sample.n), run=run, cost=cost, shared=(matrix,)
    )
    information[found.status != 0] = np.eye(len(matrix))
    sizes, axes = np.linalg.eigh(information)
    root = axes / np.sqrt(np.maximum(sizes, 1e-12))[:, None]
    return Rate(found.coefficients, root, found.loglik, found.status)


def _rate(cases: Cases, run: Run) -> Rate:
    n = np.maximum(cases.sample.n, 1)
    fine = np.zeros(len(n), np.int8)
    if RATE not in cases.design.terms:
        return Rate(np.zeros((len(n), 0)), np.zeros((len(n), 0, 0)), np.zeros(len(n)), fine)
    if cases.design.terms[RATE].names:
        return _rate_with_covariates(cases, run.in_float64())
    k = np.maximum(cases.count, 1)
    loglik = special.xlogy(k, k / n) + special.xlog1py(n - k, -k / n)
    tails = Tails(cases.sample, np.arange(len(n)), k, cases.origin)
    return constant_rate(tails, k)._replace(loglik=loglik)


def constant_rate(tails: Tails, k: np.ndarray) -> Rate:
    """The share of each series that a row of tails takes up, with its error."""
    share = empirical.share_beyond(tails, k)
    variance = empirical.share_variance(tails, k) / np.maximum(k, 1)
    error = np.sqrt(variance) / np.where(share < 1, 1 - share, 1)
    logit = np.clip(special.logit(share), -_SURE, _SURE)
    return Rate(logit[:, None], error[:, None, None], 0 * logit, np.zeros(len(k), np.int8))


def fit_cases(cases: Cases, method: str, run: Run) -> Regression:
    """Fit each series. Trouble with the data of a lone series is an error."""
    if not cases.sample.many and cases.problem[0]:
        cases.sample.require_variation()
        raise ValueError(f"there is no fit: {Status(cases.problem[0]).message}")
    if cases.resolution is not None:  # an interval's chance is a difference, which float32 blurs
        run = run.in_float64()
    kernel = WAYS[method].kernel_for(cases.structure)
    are_short = needs_every_start(cases.structure, cases.count.mean())
    hurried = Hurried(kernel) if isinstance(kernel, ByLikelihood) and not are_short else None
    found = cases.apply(kernel, np.arange(len(cases.unit)), run=run, hurried=hurried)
    found = jax.tree.map(lambda a: a.astype(np.float64) if a.dtype.kind == "f" else a, found)
    rate = _rate(cases, run)
    lost = (cases.problem != 0) | (rate.status != 0)
    return Regression(
        cases=cases,
        method=method,
        own=np.where(lost[:, None], np.nan, found.coefficients),
        rate=rate,
        loglik=np.where(lost, np.nan, found.loglik - cases.log_units),
        status=first_status(
            (cases.problem != 0, cases.problem), (lost, rate.status), (True, found.status)
        ),
        rest=found.rest,
        dtype=run.dtype,
    )
